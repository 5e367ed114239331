"""All the members that forecast a panel. Fits, averages and posteriors forecast through this."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jsarima.data.panel import Panel
from jsarima.prediction.arima import Arima
from jsarima.prediction.components import Components
from jsarima.prediction.counts import Counts
from jsarima.prediction.layered import Layered
from jsarima.prediction.members import Members
from jsarima.prediction.pooled import Pooled
from jsarima.regression.estimates import Estimates

# The kinds of member besides `Arima` that a saved file may hold.
OTHER_KINDS: tuple[type[Members], ...] = (Layered, Counts, Pooled)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A table for each kind of member. Every series has a member, if only a refused ARIMA."""

    arima: Arima
    others: tuple[Members, ...] = ()

    @classmethod
    def of(cls, tables: Iterable[Members]) -> "Ensemble":
        """From tables of any kinds, the first of them ARIMA. A series' members keep their order."""
        by_kind: dict[type, list[Any]] = {}
        for table in tables:
            by_kind.setdefault(type(table), []).append(table)
        arima, *others = (parts[0].stack(parts).ordered() for parts in by_kind.values())
        return cls(arima, tuple(others))

    def __iter__(self) -> Iterator[Members]:
        """The tables that have members."""
        return (members for members in (self.arima, *self.others) if len(members))

    @property
    def arimas(self) -> list[Arima]:
        """The tables whose members are ARIMA models of some kind."""
        return [members for members in self if isinstance(members, Arima)]

    @property
    def size(self) -> int:
        return sum(map(len, self))

    @property
    def series(self) -> np.ndarray:
        """Of every member, table after table, as `weight`, `reweighted` and `only` have them."""
        return np.concatenate([members.series for members in self])

    @property
    def weight(self) -> np.ndarray:
        return np.concatenate([members.weight for members in self])

    def reweighted(self, weight: np.ndarray) -> "Ensemble":
        parts = self._split(weight)
        return self.map(lambda members: replace(members, weight=next(parts)))

    def only(self, kept: np.ndarray) -> "Ensemble":
        parts = self._split(kept)
        return self.map(lambda members: members.take(next(parts)))

    def map(self, change: Callable[[Any], Any]) -> "Ensemble":
        return Ensemble(change(self.arima), tuple(map(change, self.others)))

    def with_entries(self, entries: Estimates) -> "Ensemble":
        return replace(self, arima=replace(self.arima, entries=entries))

    def forecast(
        self,
        panel: Panel,
        future: np.ndarray,
        vectorised: bool,
        progress: bool | None = None,
    ) -> list[tuple[np.ndarray, Components]]:
        return [(x.series, x.forecast(panel, future, vectorised, progress)) for x in self]

    def paths(self, panel: Panel, future: np.ndarray, count: int, seed: int) -> np.ndarray:
        """Sample paths (count, h) of a single series."""
        rng, tables = np.random.default_rng(seed), list(self)
        if len(tables) == 1:
            return tables[0].paths(panel, future, count, rng)
        shares = np.array([members.weight.sum() for members in tables])
        counts = zip(tables, rng.multinomial(count, shares / shares.sum()), strict=True)
        return rng.permutation(np.vstack([x.paths(panel, future, n, rng) for x, n in counts if n]))

    def continued(self, panel: Panel, chosen: Estimates, vectorised: bool) -> "Ensemble":
        return self.map(lambda members: members.continued(panel, vectorised)).of_usable(chosen)

    def of_usable(self, chosen: Estimates) -> "Ensemble":
        """New data may rule out a member, as a zero does one in logs. The others carry on, or
        failing any, the `chosen` model."""
        left = replace(self, arima=self.arima.take(self.arima.entries.usable))
        left = left.map(lambda members: members.take(chosen.usable[members.series]))
        kept = np.concatenate([members.series for members in (left.arima, *left.others)])
        alone = chosen.take(~np.isin(chosen.series, kept))
        alone = alone.within(self.arima.entries.model.layout)
        return Ensemble.of([left.arima, Arima.of(alone), *left.others])

    def _split(self, values: np.ndarray) -> Iterator[np.ndarray]:
        return iter(np.split(values, np.cumsum([len(x) for x in (self.arima, *self.others)])))
