"""Times at which a series is always zero, and the data without them that its models see.

Whole weekdays and times of day leave the calendar, so that a shop of six days has a season of six.
Any other closed time becomes a gap.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jsarima import ragged
from jsarima.calendars import occasions
from jsarima.calendars.almanac import Almanac
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.occasions import Kind
from jsarima.calendars.own_week import on_week
from jsarima.calendars.rules import weekday_of
from jsarima.data.panel import Panel

_WEEKS_SAMPLED = 3


class Marks(NamedTuple):
    """Of some points."""

    closed: np.ndarray
    kept: np.ndarray  # whether the open calendar has the point, if only as a gap


@dataclass(frozen=True, eq=False)
class Closed:
    data: Panel  # as it was given
    occasions: np.ndarray  # (series, places): on which each series is closed; 0 in a spare place
    launch: np.ndarray  # how many points at each series' start are closed, with those `elapsed`
    skipped: tuple[int, ...] = ()  # the occasions that leave the calendar, which all series share
    period: int = 0  # of data without dates
    almanac: Almanac | None = None  # for its holidays

    def take(self, rows: np.ndarray) -> "Closed":
        parts = {"occasions": self.occasions[rows], "launch": self.launch[rows]}
        return replace(self, data=self.data.take(rows), **parts)

    def marks(self, row: int, start: int, stop: int) -> Marks:
        """Of a run of a series' positions, which may reach beyond either end."""
        positions, data = np.arange(start, stop), self.data
        closed = (positions + data.elapsed[row] < self.launch[row]) & (self.launch[row] > 0)
        kept, numbers = np.ones(len(positions), bool), self.occasions[row]
        if numbers.any() and len(positions) and data.calendar.known[row]:
            for _, found in occasions_of(data, row, positions, self.period, self.almanac):
                closed |= np.isin(found, numbers[numbers > 0])
                kept &= ~np.isin(found, self.skipped)
        return Marks(closed, kept)

    def ahead(self, starts: np.ndarray, steps: int) -> Marks:
        """Arrays (series, steps), from a position in each series."""
        marks = (self.marks(row, start, start + steps) for row, start in enumerate(starts.tolist()))
        return Marks(*map(np.array, zip(*marks, strict=True)))

    def of_data(self) -> Marks:
        """End to end, as the data's values are."""
        marks = (
            self.marks(row, 0, length) for row, length in enumerate(self.data.lengths.tolist())
        )
        return Marks(*map(np.concatenate, zip(*marks, strict=True)))

    def open_before(self, positions: np.ndarray) -> np.ndarray:
        """What a position in each series is on the open calendar, or the next open one."""
        if not self.skipped:
            return positions
        spans = enumerate(np.sort([0 * positions, positions], axis=0).T.tolist())
        return np.sign(positions) * [self.marks(row, *span).kept.sum() for row, span in spans]

    def opened(self) -> Panel:
        """The data that the models see."""
        data, (closed, kept) = self.data, self.of_data()
        values = np.where(closed, np.nan, data.values)
        if not self.skipped:
            return replace(data, values=values)
        lengths = np.bincount(ragged.owners(data.lengths)[kept], minlength=len(data))
        return replace(
            data,
            values=values[kept],
            offsets=ragged.offsets_of(lengths),
            exog=data.exog[kept],
            calendar=Calendar.join([self.open_calendar(row) for row in range(len(data))]),
            elapsed=-self.open_before(-data.elapsed),
            source_index=None,
        ).checked()

    def open_calendar(self, row: int) -> Calendar:
        """Of one series. It has no grid if the open times make none, as when the clock changes."""
        calendar, spacing = self.data.calendar, self.data.calendar.spacing(row)
        axis, placed = calendar.axis(row), None
        if spacing and axis.has_dates:
            stop = max(int(self.data.lengths[row]), int(7 * _WEEKS_SAMPLED / spacing.days))
            positions = np.flatnonzero(self.marks(row, 0, stop).kept)
            stamps = calendar.stamps(np.full(len(positions), row), positions)
            days, clocks = np.divmod(axis.to_wall(stamps), axis.day)
            placed = on_week(axis, np.unique(weekday_of(days)), np.unique(clocks), stamps)
        if placed is None or (np.diff(placed[2]) != 1).any():
            return Calendar((axis,), np.zeros((1, 6), np.int64))
        return Calendar(placed[:1], placed[1][None])

    def names(self, row: int) -> list[str]:
        holidays = self.almanac.holidays if self.almanac else None
        return [occasions.name_of(x, holidays) for x in self.occasions[row].tolist() if x]


def occasions_of(
    panel: Panel, row: int, positions: np.ndarray, period: int, almanac: Almanac | None
) -> list[tuple[Kind, np.ndarray]]:
    """Of a series with dates, or else with this `period`."""
    if period:
        return [
            (
                Kind.SEASON,
                occasions.numbered(Kind.SEASON, (positions + panel.elapsed[row]) % period),
            )
        ]
    one = panel.calendar.window(np.array([row]), np.zeros(1, int))
    return list(occasions.of_points(one, positions, almanac.holidays if almanac else None))
