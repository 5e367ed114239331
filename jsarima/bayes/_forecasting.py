"""A posterior's draws as the members that forecast it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jsarima import limits
from jsarima.bayes._draws import Draws
from jsarima.bayes._heavy_tails import Paths
from jsarima.data.panel import Panel
from jsarima.prediction import predict
from jsarima.prediction.arima import Drawn
from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.normal import Normal
from jsarima.results.solution import Solution

_NUMBERS_AT_ONCE = 2**22
_PATHS_FOR_A_PASS = 16
_DRAWS_IN_A_BATCH = 200


@dataclass(frozen=True, eq=False)
class _GivenScales(Normal):
    """Student t innovations are normal given their scales. A few wide draws of those make the heavy
    tails, and would unsettle the moments, which therefore take each scale at its mean."""

    typical: np.ndarray

    def _variance(self) -> np.ndarray:
        return self.typical**2


@dataclass(frozen=True, eq=False)
class _WithNormalErrors(Drawn):
    def _paths_in_a_pass(self, count: int) -> int:
        """The filter is the cost, so a draw that must serve many paths serves them together."""
        each = -(-count // len(self))
        return each if each >= _PATHS_FOR_A_PASS else 1


@dataclass(frozen=True, eq=False)
class _WithHeavyTails(Drawn):
    draws: Draws

    @property
    def is_normal(self) -> np.ndarray:
        return super().is_normal & ~np.isin(self.series, list(self.draws.unseen))

    def of_series(self, rows: np.ndarray) -> Self:
        members = super().of_series(rows)
        return replace(members, draws=self.draws.one(int(rows[0]))) if len(rows) == 1 else members

    def forecast(
        self, panel: Panel, future: np.ndarray, vectorised: bool, progress: bool | None
    ) -> Normal:
        moments = np.empty((3, len(self), future.shape[1]))
        picks = self.draws.spaced(int((self.series == self.series[0]).sum()))
        if (plain := ~np.isin(self.series, list(self.draws.unseen))).any():  # exact, or not sampled
            centre, spread = predict.forecasts(
                panel, self.entries.take(plain), future, vectorised=True
            )
            moments[:, plain] = centre, spread, spread
        for row in self.draws.unseen.keys() & set(self.series.tolist()):
            paths, rng = (
                Paths(self.draws.one(row), picks, future=future[[row]]),
                np.random.default_rng(self.draws.seed),
            )
            moments[:, self.series == row] = [x[-future.shape[1] :].T for x in paths.ahead(rng)]
        return _GivenScales(
            self.weight, moments[0], moments[1], self.entries.model.scale, moments[2]
        )

    def paths(
        self, panel: Panel, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        picks, h = np.resize(rng.permutation(self.draws.values.shape[1]), count), future.shape[1]
        size, drawn = max(1, _NUMBERS_AT_ONCE // (len(panel.values) + h)), []
        for start in range(0, count, size):
            paths = Paths(self.draws, picks[start : start + size], future=future)
            drawn.append(paths.series(paths.drawn(rng))[-h:].T)
        return self.draws.restored(np.vstack(drawn))


def solution_of(draws: Draws, h: int, count: int | None = None, *, many: bool) -> Solution:
    """With `count` evenly spaced draws of each series: by default as many as are affordable."""
    if count is None:
        count = draws.affordable(limits.horizon(h))
        count = min(count, _DRAWS_IN_A_BATCH) if many and not draws.student else count
    count = min(limits.whole_number(count, "draws", 1, limits.NUMBERS), draws.values.shape[1])
    members: Drawn = _WithNormalErrors.of(draws.table(draws.spaced(count)))
    if draws.unseen:
        members = _WithHeavyTails(**vars(members), draws=draws)
    return Solution(
        draws.panel,
        draws.entries,
        f"Posterior of {draws.spec if many else draws.entries.model.spec(0)}",
        average=Ensemble(members),
    )
