"""The joint distribution of the steps ahead, and from it that of their sums.

A sum of normal steps is normal, and is found exactly. Any other is read from sample paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jsarima.data.panel import Panel
from jsarima.prediction.components import Components
from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.mixture import Mixture
from jsarima.prediction.sampled import Sampled
from jsarima.prediction.sums import Sums
from jsarima.prediction.whole import rounded
from jsarima.runtime import workers

_SERIES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Source:
    """What forecasts some series of a batch, or has a `share` of their forecast."""

    rows: np.ndarray  # among the batch's series
    panel: Panel
    ensemble: Ensemble
    future: np.ndarray
    floored: np.ndarray
    whole: np.ndarray
    vectorised: bool
    closed: tuple[np.ndarray, np.ndarray] | None = None  # which steps are, and the open one of each
    share: float = 1.0

    @property
    def is_normal(self) -> np.ndarray:
        """Whether each series' steps are jointly normal under each of its members."""
        normal = ~self.floored & (self.closed is None)
        for members in self.ensemble:
            normal[members.series[~members.is_normal]] = False
        return normal

    def normal_sums(self, wanted: np.ndarray, sums: Sums) -> list[tuple[np.ndarray, Components]]:
        """Of the series that are `wanted`, with their rows in the batch."""
        ensemble = self.ensemble.only(wanted[self.rows][self.ensemble.series])
        totals = np.bincount(self.ensemble.series, self.ensemble.weight)
        found: list[tuple[np.ndarray, Components]] = []
        for members in ensemble.arimas:
            rows, weight = self.rows[members.series], members.weight / totals[members.series]
            summed = members.summed(self.panel, self.future, sums.take(rows), self.vectorised)
            found.append((rows, replace(summed, weight=self.share * weight)))
        return found

    def paths(self, row: int, count: int, seed: int) -> np.ndarray:
        """(count, h), of one of its own series."""
        one = np.array([row])
        ensemble, panel = self.ensemble, self.panel
        if len(panel) > 1:
            ensemble, panel = ensemble.map(lambda x: x.of_series(one)), panel.take(one)
        drawn = ensemble.paths(panel, self.future[one], count, seed)
        drawn = rounded(drawn) if self.whole[row] else drawn
        drawn = np.maximum(drawn, 0) if self.floored[row] else drawn
        if self.closed is None:
            return drawn
        return np.where(self.closed[0][row], 0.0, drawn[:, self.closed[1][row]])


def summed(
    sources: Sequence[Source], steps: Mixture, sums: Sums, paths: int, seed: int
) -> tuple[Mixture, np.ndarray]:
    """Their distribution, and which series have it from paths."""
    mean = steps.moments()[0]
    unfitted = np.isnan(mean).all(1)
    exact = np.ones(len(mean), bool)
    for source in sources:
        exact[source.rows] &= source.is_normal
    means, has_mean = sums.of(mean) + sums.known, steps.has_mean

    def sampled(row: int) -> Sampled:
        workers.stop_if_cancelled()
        if unfitted[row]:
            return Sampled.of(means[[row]], means[row])
        drawn = np.vstack(
            [
                x.paths(
                    int(x.rows.searchsorted(row)),
                    max(1, round(paths * x.share)),
                    seed + i * (x.share < 1),
                )
                for i, x in enumerate(sources)
                if row in x.rows
            ]
        )
        with np.errstate(invalid="ignore"):
            totals = sums.take(np.array([row])).of(drawn[None])[0] + sums.known[row]
        return Sampled.of(totals, means[row] if has_mean[row] else np.median(totals, 0))

    kinds = [kind for source in sources for kind in source.normal_sums(exact, sums)]
    if len(rows := np.flatnonzero(~exact)):
        blocks = np.array_split(rows, -(-len(rows) // _SERIES_AT_ONCE))
        parts = workers.each_block(
            lambda x: Sampled.stack([sampled(i) for i in x]), blocks, "Summing"
        )
        kinds.append((rows, Sampled.stack(parts)))
    return Mixture.gather(kinds, np.zeros(len(mean), bool), steps.whole), ~exact & ~unfitted
