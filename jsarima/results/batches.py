"""A batch as a solution for each frequency in it, so that no series depends on its neighbours'."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from jsarima import limits
from jsarima.aliases import Exog, ManySeries
from jsarima.data import extend
from jsarima.data.panel import Panel
from jsarima.data.with_terms import with_terms
from jsarima.prediction.mixture import Mixture
from jsarima.results.forecast import Prediction
from jsarima.results.solution import Solution
from jsarima.table import Table

Column = TypeVar("Column", bound=np.ndarray | Table)


@dataclass(frozen=True, eq=False)
class Batch:
    """Most batches have one part, whose panel is then the batch's own."""

    panel: Panel
    parts: tuple[tuple[np.ndarray, Solution], ...]  # each with its series' rows, ascending

    @classmethod
    def whole(cls, solution: Solution) -> "Batch":
        return cls(solution.data, ((np.arange(len(solution.panel)), solution),))

    @classmethod
    def of(
        cls,
        panel: Panel,
        solve: Callable[[Panel], "Solution | Batch"],
        kinds: np.ndarray | None = None,
    ) -> "Batch":
        """Solve the series of each frequency apart, or else those of each of the `kinds`."""
        kinds, parts = panel.frequencies if kinds is None else kinds, []
        for rows in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
            solved = solve(panel if len(rows) == len(panel) else part_of(panel, rows))
            batch = solved if isinstance(solved, Batch) else cls.whole(solved)
            parts += [(rows[within], solution) for within, solution in batch.parts]
        return cls.joined(panel, parts)

    @classmethod
    def joined(cls, panel: Panel, parts: list[tuple[np.ndarray, Solution]]) -> "Batch":
        return cls.whole(parts[0][1]) if len(parts) == 1 else cls(panel, tuple(parts))

    def __iter__(self) -> Iterator[Solution]:
        return (solution for _, solution in self.parts)

    @property
    def label(self) -> str:
        return self.parts[0][1].label

    def each(self, column: Callable[[Solution], Column]) -> Column:
        """An array or a table with a row for each series, from that of each part."""
        return self.gathered([column(solution) for solution in self])

    def gathered(self, columns: list[Column]) -> Column:
        first, order = columns[0], np.argsort(np.concatenate([rows for rows, _ in self.parts]))
        if isinstance(first, Table):
            return first.stack(columns).take(order)  # type: ignore[arg-type, return-value]
        return np.concatenate(columns)[order]  # type: ignore[arg-type, return-value]

    def mixed(self, mixture: Callable[[np.ndarray, Solution], Mixture]) -> Mixture:
        return Mixture.join([(rows, mixture(rows, solution)) for rows, solution in self.parts])

    def future(self, exog: Exog, h: int) -> Callable[[np.ndarray], Exog]:
        """The future values of the given regressors, for the part that has some rows."""
        if len(self.parts) == 1:
            return lambda rows: exog
        values = extend.future_exog(self.panel, exog, h)[..., : len(self.panel.given_names)]
        return lambda rows: values[rows] if values.size else None

    def forecast(self, h: int, exog: Exog, progress: bool | None) -> Prediction:
        future = self.future(exog, limits.horizon(h, sum(x.ensemble.size for x in self)))
        parts = [(rows, x.forecast(h, future(rows), progress)) for rows, x in self.parts]
        mixture = Mixture.join([(rows, x.mixture) for rows, x in parts])
        sources = tuple(replace(x.sources[0], rows=rows) for rows, x in parts)
        return Prediction(self.panel, mixture, self.label, self.panel, sources)

    def append(self, new: ManySeries, exog: Exog) -> "Batch":
        return self.continued(extend.append(self.panel, new, exog))

    def continued(self, panel: Panel) -> "Batch":
        """The same parameters, on a panel in which each series runs on."""

        def continued(solution: Solution, part: Panel) -> Solution:
            old = solution.data
            if part.terms is not old.terms:
                part = replace(
                    part.without_terms(), elapsed=old.elapsed, drift_runs_on=old.drift_runs_on
                )
                part = with_terms(part, old.terms)
            return solution.continued(part)

        return self.on(panel, continued)

    def on(self, panel: Panel, change: Callable[[Solution, Panel], Solution]) -> "Batch":
        """Each solution, changed for its part of another panel of as many series."""
        if len(self.parts) == 1:
            return Batch.whole(change(self.parts[0][1], panel))
        return Batch(
            panel, tuple((rows, change(x, part_of(panel, rows))) for rows, x in self.parts)
        )

    def map(self, change: Callable[[Solution], Solution]) -> "Batch":
        return Batch.joined(self.panel, [(rows, change(solution)) for rows, solution in self.parts])

    def take(self, series: np.ndarray) -> "Batch":
        """The series at these rows, which may repeat."""
        places = ((np.flatnonzero(np.isin(series, rows)), rows, x) for rows, x in self.parts)
        parts = [(at, x.take(rows.searchsorted(series[at]))) for at, rows, x in places if len(at)]
        return Batch.joined(self.panel.take(series) if len(parts) > 1 else self.panel, parts)

    def one(self, row: int) -> Solution:
        rows, solution = next(part for part in self.parts if row in part[0])
        return solution.one(int(rows.searchsorted(row)))


def part_of(panel: Panel, rows: np.ndarray) -> Panel:
    """Some of the series, with the columns that their terms have at their own frequency."""
    part = replace(panel.without_terms().take(rows), beside_dates=not panel.lacks_dates)
    return with_terms(part, panel.terms)
