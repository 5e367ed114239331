"""When each point of each series falls, in the past and in the future."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.calendars.axis import NAT, PER_SECOND, POSITIONS, Axis, Times
from jsarima.calendars.rules import (
    ANCHOR,
    AXIS,
    CLOCK,
    ORIGIN,
    RULE,
    STEP,
    Rule,
    to_stamps,
    to_ticks,
)
from jsarima.calendars.schedule import Schedule
from jsarima.calendars.stated import with_frequency

_TIMING = ORIGIN, STEP, ANCHOR, CLOCK
_DAY, _WEEK = 86_400, 7 * 86_400
_PERIOD_SPANS = {
    "Y": ("month", 12),
    "Q": ("month", 3),
    "M": ("month", 1),
    "B": ("weekday", 1),
    "W": ("second", _WEEK),
    "D": ("second", _DAY),
    "h": ("second", 3600),
    "min": ("second", 60),
    "s": ("second", 1),
}


class Spacing(NamedTuple):
    """The length of a step."""

    unit: str  # "month", "second", or "weekday": an open day of the series' week
    size: Fraction

    @property
    def days(self) -> float:
        """About how many days a point covers."""
        if self.unit == "second":
            return float(self.size / _DAY)
        return float(self.size) * (30.44 if self.unit == "month" else 1)

    @property
    def skips_days(self) -> bool:
        return self.unit == "weekday"


@dataclass(frozen=True, eq=False)
class Calendar:
    """The regular grid of dates of each series, as one row of the integers that `rules` describes.

    A method that takes `rows` and `positions` works on pairs: series `rows[i]` at `positions[i]`.
    """

    axes: tuple[Axis, ...]
    grids: np.ndarray

    @staticmethod
    def undated(size: int) -> "Calendar":
        return Calendar((POSITIONS,), np.array([[0, Rule.ELAPSED, 0, 1, 0, 0]]).repeat(size, 0))

    @staticmethod
    def join(parts: list["Calendar"]) -> "Calendar":
        if len(parts) == 1:
            return parts[0]
        axes = tuple(dict.fromkeys(axis for part in parts for axis in part.axes))
        grids = np.concatenate([part.grids for part in parts])
        firsts = ragged.offsets_of(np.array([len(part.axes) for part in parts]))[:-1]
        numbers = np.array([axes.index(axis) for part in parts for axis in part.axes])
        grids[:, AXIS] = numbers[
            grids[:, AXIS] + firsts.repeat([len(part.grids) for part in parts])
        ]
        return Calendar(axes, grids)

    def axis(self, row: int) -> Axis:
        return self.axes[self.grids[row, AXIS]]

    @property
    def known(self) -> np.ndarray:
        """Which series have a grid."""
        return self.grids[:, RULE] != Rule.UNKNOWN

    def window(self, rows: np.ndarray, starts: np.ndarray) -> "Calendar":
        """The grids of `rows`, with position 0 moved to `starts`."""
        grids = self.grids[rows]
        grids[:, ORIGIN] += starts * grids[:, STEP]
        return Calendar(self.axes, grids)

    def groups(self, rows: np.ndarray) -> Iterator[tuple[Axis, int, slice | np.ndarray]]:
        """Split `rows` by axis and rule, leaving out the series that have no grid."""
        keys = self.grids[:, AXIS] * len(Rule) + self.grids[:, RULE]
        distinct = np.flatnonzero(np.bincount(keys)).tolist()
        for key in distinct:
            axis, rule = divmod(key, len(Rule))
            if rule != Rule.UNKNOWN:
                part = slice(None) if len(distinct) == 1 else np.flatnonzero(keys[rows] == key)
                if len(rows[part]):
                    yield self.axes[axis], rule, part

    def stamps(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The stamp of each point, or `NAT` in a series that has no grid."""
        stamps = np.full(len(rows), NAT)
        for axis, rule, part in self.groups(rows):
            series, at = rows[part], positions[part]
            origin, step, anchor, clock = (self.grids[series, field] for field in _TIMING)
            stamps[part] = to_stamps(axis, rule, origin + at * step, anchor, clock)
            if axis.unit == "ns":  # int64 nanoseconds overflow in 2262, with no error
                span = step * _mean_tick(axis, rule)
                start = to_stamps(axis, rule, origin, anchor, clock)
                if (abs(stamps[part] - (start + at * span)) > 2.0**62).any():
                    raise ValueError(
                        "the dates would pass the year 2262, where nanosecond dates end: "
                        "convert the series' dates with .as_unit('s')"
                    )
        return stamps

    def locate(self, rows: np.ndarray, times: Times) -> np.ndarray:
        """The position of each time in its series, or `NAT` if it is not on that grid."""
        positions = np.full(len(rows), NAT)
        for axis, rule, part in self.groups(rows):
            series, stamps = rows[part], Times(times.axis, times.stamps[part]).on(axis)
            origin, step, anchor, clock = (self.grids[series, field] for field in _TIMING)
            dated = stamps != NAT
            ticks = to_ticks(axis, rule, np.where(dated, stamps, 0))
            at, rest = np.divmod(ticks - origin, step)
            exact = dated & (rest == 0) & (to_stamps(axis, rule, ticks, anchor, clock) == stamps)
            exact &= ~Times(times.axis, times.stamps[part]).repeats_on(axis)
            positions[part] = np.where(exact, at, NAT)
        return positions

    def first_from(self, rows: np.ndarray, stamp: int) -> np.ndarray:
        """The position of each series' first point at or after a stamp, even before its start.

        The series share an axis and a rule.
        """
        axis, grids = self.axis(rows[0]), self.grids[rows]
        tick = to_ticks(axis, grids[0, RULE], np.array([stamp]))
        # A stamp between points may be given the tick of either neighbour, or one further on.
        earlier = (tick - grids[:, ORIGIN]) // grids[:, STEP] - 2
        return earlier + sum(self.stamps(rows, earlier + k) < stamp for k in range(4))

    def labels(self, rows: np.ndarray, positions: np.ndarray) -> tuple[Axis | None, pd.Index]:
        """The points' labels as one column, with their axis if they share one."""
        stamps, numbers = self.stamps(rows, positions), self.grids[:, AXIS]
        used = [0] if len(self.axes) == 1 or not len(rows) else np.unique(numbers[rows]).tolist()
        if len({self.axes[number]._replace(schedule=None) for number in used}) == 1:
            axis = self.axes[used[0]]
            return axis, axis.labels(
                np.where(stamps == NAT, positions, stamps) if axis.counts else stamps
            )
        labels = np.full(len(rows), None)
        for axis, _, part in self.groups(rows):
            labels[part] = axis.labels(stamps[part]).to_numpy(object)
        return None, pd.Index(labels)

    def label(self, row: int, position: int) -> str:
        """The label of one point as text, for a message."""
        axis = self.axis(row)
        if axis.kind == "position" or self.grids[row, RULE] == Rule.UNKNOWN:
            return f"position {position}"
        one = self.window(np.array([row]), np.array([position]))
        return axis.label(one.stamps(np.zeros(1, int), np.zeros(1, int))[0])

    def index(self, row: int, start: int, stop: int) -> pd.Index:
        """The labels of a run of points, with their frequency where pandas has a name for it."""
        axis, (_, rule, origin, step, anchor, _) = self.axis(row), self.grids[row].tolist()
        if rule == Rule.UNKNOWN:
            return pd.RangeIndex(start, stop)
        if axis.counts:
            return pd.RangeIndex(origin + start * step, origin + stop * step, step)
        one = Calendar(self.axes, self.grids[[row]])
        index = axis.labels(one.stamps(np.zeros(stop - start, int), np.arange(start, stop)))
        if isinstance(index, pd.DatetimeIndex) and len(index):
            return with_frequency(index, axis, rule, step, anchor)
        return index

    def frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        """One series for each distinct axis, rule and step, and which of them each series has."""
        return ragged.distinct_rows(self.grids[:, [AXIS, RULE, STEP]])

    def spacing(self, row: int) -> Spacing | None:
        """The length of a series' step, or None if it has no dates."""
        return _spacing(self.axis(row), *self.grids[row, [RULE, STEP]].tolist())

    def spacings(self) -> tuple[list[Spacing | None], np.ndarray]:
        """The spacing of each distinct frequency, and which of them each series has."""
        examples, which = self.frequencies()
        return [self.spacing(row) for row in examples.tolist()], which

    def periods(self) -> np.ndarray:
        """The seasonal period that each series' frequency suggests, or 0 where it has no dates."""
        examples, which = self.frequencies()
        usual = [_usual_period(self.spacing(row), self.axis(row)) for row in examples.tolist()]
        return np.array(usual, int)[which]

    def cycles(self, row: int) -> tuple[float, ...]:
        """The lengths in steps of the seasons that a series' dates suggest, the shortest first.

        They are the usual season, and the longer ones among the day, the week and the year. Weekly
        data has the true year in place of its usual 52 weeks.
        """
        spacing, axis = self.spacing(row), self.axis(row)
        usual = _usual_period(spacing, axis)
        if spacing is None or spacing.unit == "month":
            return (usual,) * (usual > 1)
        week = (axis.days_a_week if spacing.skips_days else _WEEK) / spacing.size
        day = week / (axis.days_a_week if spacing.skips_days else 7)
        year = round(float(week) * 365.25 / 7, 2)
        steps = {day, week, year if day <= 24 else 0, usual if week > 1 else 0}
        whole = (int(x) if x == int(x) else float(x) for x in steps if x >= 2)
        return tuple(sorted(whole))[:3]

    def seasons(self, rows: np.ndarray, positions: np.ndarray, period: int) -> np.ndarray:
        """Each point's season, with 0 for January, Monday or midnight.

        It is -1 where cycles of `period` steps do not divide the year or the week.
        """
        seasons = np.full(len(rows), -1)
        spacings, which = self.spacings()
        for number, spacing in enumerate(spacings):
            part = np.flatnonzero(which[rows] == number)
            if spacing is None or not len(part):
                continue
            (unit, size), row = spacing, rows[part[0]]
            cycle = {"month": 12, "weekday": self.axis(row).days_a_week, "second": _WEEK}[unit]
            if cycle % (size * period):
                continue
            axis, stamps = self.axis(row), self.stamps(rows[part], positions[part])
            if axis.kind == "period":
                stamps = axis.labels(stamps).to_timestamp().as_unit("s").asi8
                axis = Axis("datetime", "s")
            if unit == "second":
                since_monday = axis.to_wall(stamps) + 3 * axis.day * axis.has_dates
                steps = since_monday // int(size * PER_SECOND[axis.unit])
            elif unit == "weekday":
                steps = _open_steps(axis, stamps, size)
            elif size.denominator == 1:
                steps = to_ticks(axis, Rule.MONTH, stamps) // int(size)
            else:
                steps = to_ticks(axis, self.grids[row, RULE], stamps) // size.numerator
            seasons[part] = steps % period
        return seasons


def _open_steps(axis: Axis, stamps: np.ndarray, size: Fraction) -> np.ndarray:
    """Steps of `size` open days since a Monday. Holidays count, so as not to shift the week."""
    schedule = (axis.schedule or Schedule())._replace(closed=())
    wall, monday = axis.to_wall(stamps), schedule.open_days_before(np.array([-3]))[0]
    if not schedule.hours:
        return (schedule.open_days_before(wall // axis.day) - monday) // int(size)
    day = schedule.seconds_a_day * PER_SECOND[axis.unit]
    return (schedule.open_time(wall, PER_SECOND[axis.unit]) - monday * day) // int(size * day)


def _mean_tick(axis: Axis, rule: int) -> float:
    """Roughly how much time passes in a tick, in nanoseconds."""
    spacing = _spacing(axis, rule, 1)
    if spacing is None:
        return 1.0
    days = spacing.days * (7 / axis.days_a_week if spacing.skips_days else 1)
    return days * _DAY * 1e9


def _spacing(axis: Axis, rule: int, step: int) -> Spacing | None:
    if axis.counts or rule == Rule.UNKNOWN:
        return None
    if axis.kind == "period":
        span = _PERIOD_SPANS.get(axis.unit.lstrip("0123456789").partition("-")[0])
        return Spacing(span[0], Fraction(span[1] * step)) if span else None
    if rule < Rule.DAY:
        return Spacing("second", Fraction(step, PER_SECOND[axis.unit]))
    if rule == Rule.DAY:
        return Spacing("second", Fraction(step * _DAY))
    if rule == Rule.OPEN_HOURS and axis.schedule:
        return Spacing(
            "weekday", Fraction(step, axis.schedule.seconds_a_day * PER_SECOND[axis.unit])
        )
    if rule == Rule.LISTED and axis.schedule:
        return Spacing("month", Fraction(max(round(axis.schedule.listed_apart / 15.22), 1), 2))
    if rule == Rule.WEEKDAY:
        return Spacing("weekday", Fraction(step))
    return Spacing("month", Fraction(step, 2 if rule >= Rule.HALF_MONTH_START else 1))


def _usual_period(spacing: Spacing | None, axis: Axis) -> int:
    if spacing is None:
        return 0
    unit, size = spacing
    if unit == "month":
        cycle = 12
    elif unit == "weekday":
        cycle = 1 if size < 1 else axis.days_a_week
    else:
        cycles = ((1, 1), (60, 60), (300, 3600), (_DAY, _DAY), (_WEEK, _WEEK))
        cycle = next((cycle for below, cycle in cycles if size < below), 52 * _WEEK)
    return 1 if cycle % size else cycle // size
