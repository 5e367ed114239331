"""What each entry has learned of the calendar, under `calendar="shrunk"`."""

from dataclasses import dataclass

import numpy as np

from jsarima.calendars.almanac import MOST_MARKS, Almanac
from jsarima.calendars.spans import spans
from jsarima.data.panel import Panel
from jsarima.table import Table

_SLIGHT = 0.25  # a column's prior variance, summed over time, beside that of one innovation


@dataclass(frozen=True, eq=False)
class Shrunk(Table):
    """The effects' covariance is too large to keep, and follows from `observed` and the model."""

    almanac: Almanac
    variances: np.ndarray  # (rows, groups): of the priors, over sigma2; all 0 for no calendar
    marks: np.ndarray  # (rows, MOST_MARKS): the slots of the year that recur; 0 in a spare place
    effects: np.ndarray  # (rows, columns): the posterior means, on the model's scale
    observed: np.ndarray  # (rows, time): which points they were learned from
    elapsed: np.ndarray  # the panel's, when they were

    @classmethod
    def none(cls, almanac: Almanac, rows: int) -> "Shrunk":
        variances, effects = (np.zeros((rows, size)) for size in almanac.shapes.shape)
        marks, observed = np.zeros((rows, MOST_MARKS), np.int64), np.zeros((rows, 0), bool)
        return cls(almanac, variances, marks, effects, observed, np.zeros(rows, np.int64))

    @property
    def present(self) -> np.ndarray:
        return np.asarray(self.variances.any(1))

    @property
    def parameters(self) -> np.ndarray:
        """The variances count. The effects are integrated out."""
        return (self.variances > 0).sum(1)

    def has(self, part: str) -> np.ndarray:
        return np.asarray(self.variances[:, self.almanac.group_parts == part].any(1))

    def without(self, part: str) -> "Shrunk":
        rest = self.put((..., self.almanac.group_parts == part), variances=0)
        return rest.put((..., self.almanac.parts == part), effects=0)

    def priors(self, row: int) -> np.ndarray:
        """The variance of each column's effect, over sigma2."""
        return self.variances[row] @ self.almanac.shapes

    def columns(self, row: int, panel: Panel, series: int, start: int, stop: int) -> np.ndarray:
        """At a run of a series' positions, which may reach beyond either end."""
        return self.almanac.columns(*days_of(panel, series, start, stop), self.marks[row])

    def scaled(self, row: int, panel: Panel, series: int, start: int, stop: int) -> np.ndarray:
        """Those of the `columns` that have a prior variance, each times its root."""
        x, priors = self.columns(row, panel, series, start, stop), self.priors(row)
        return x[:, priors > 0] * np.sqrt(priors[priors > 0])

    def weighty(self, row: int, panel: Panel, series: int, start: int, stop: int) -> np.ndarray:
        """The `scaled` columns that are large enough to sway a choice."""
        x = self.scaled(row, panel, series, start, stop)
        return x[:, np.einsum("tc,tc->c", x, x) > _SLIGHT]

    def effect(self, panel: Panel, series: np.ndarray, length: int, h: int = 0) -> np.ndarray:
        """(rows, length): on each row's series and `h` further steps, and 0 after those."""
        total = np.zeros((len(self), length))
        for row in np.flatnonzero(self.present).tolist():
            if stop := min(int(panel.lengths[series[row]]) + h, length):
                x = self.columns(row, panel, series[row], 0, stop)
                total[row, :stop] = x @ self.effects[row]
        return total


def days_of(panel: Panel, series: int, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each of a run of points, and the day after its last."""
    calendar = panel.calendar.window(np.array([series]), np.array([start]))
    return spans(calendar, np.zeros(stop - start, int), np.arange(stop - start))
