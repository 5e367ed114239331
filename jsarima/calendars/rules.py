"""The ways in which dates recur, such as every weekday or every month.

A rule numbers the dates that it allows consecutively. Such a number is called a tick.
"""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from jsarima.calendars.axis import PER_SECOND, Axis

# A series' grid is one row of integers. Its point i falls on tick ORIGIN + i * STEP of RULE,
# at the time of day CLOCK and, for Rule.MONTH, on day ANCHOR or the last of a shorter month.
AXIS, RULE, ORIGIN, STEP, ANCHOR, CLOCK = range(6)


class Rule(IntEnum):
    """Saved files hold these numbers: never change one."""

    UNKNOWN = 0
    ELAPSED = 1  # any moment: the tick is the stamp itself
    WALL = 2  # any moment, counted on the local clock
    DAY = 3
    WEEKDAY = 4  # Monday to Friday, or the open days of the axis' schedule
    MONTH = 5
    FIRST_WEEKDAY = 6  # of each month
    LAST_WEEKDAY = 7
    HALF_MONTH_START = 8  # the 1st and the 15th
    HALF_MONTH_END = 9  # the 15th and the last day
    OPEN_HOURS = 10  # a tick is a unit of the time for which the schedule is open
    LISTED = 11  # the days that the schedule lists


def to_ticks(axis: Axis, rule: int, stamps: np.ndarray) -> np.ndarray:
    """The tick at or near each stamp. To see whether it is exact, convert it back."""
    if rule == Rule.ELAPSED:
        return stamps
    wall = axis.to_wall(stamps)
    if rule == Rule.WALL:
        return wall
    days = wall // axis.day
    if schedule := axis.schedule:
        if rule == Rule.OPEN_HOURS:
            return schedule.open_time(wall, PER_SECOND[axis.unit])
        return _tabulated(
            schedule.listed_count if rule == Rule.LISTED else schedule.open_days_before, days
        )
    if rule == Rule.DAY:
        return days
    if rule == Rule.WEEKDAY:
        weeks, weekday = np.divmod(days + 3, 7)  # day 0 was a Thursday
        return 5 * weeks + weekday
    months = month_of(days)
    if rule in (Rule.HALF_MONTH_START, Rule.HALF_MONTH_END):
        second_half = 14 if rule == Rule.HALF_MONTH_START else 15
        return 2 * months + (days - first_day(months) >= second_half)
    return months


def to_stamps(
    axis: Axis, rule: int, ticks: np.ndarray, anchor: np.ndarray | int, clock: np.ndarray | int
) -> np.ndarray:
    """The stamp of each tick."""
    if rule == Rule.ELAPSED:
        return ticks
    if rule == Rule.WALL:
        return axis.from_wall(ticks)
    if not (schedule := axis.schedule):
        days = _days(rule, ticks, anchor)
    elif rule == Rule.OPEN_HOURS:
        return axis.from_wall(schedule.wall_time(ticks, PER_SECOND[axis.unit]))
    else:
        days = _tabulated(schedule.listed_day if rule == Rule.LISTED else schedule.open_day, ticks)
    return axis.from_wall(days * axis.day + clock)


def weekday_of(days: np.ndarray) -> np.ndarray:
    """0 for Monday. Day 0, 1 January 1970, was a Thursday."""
    return (days + 3) % 7


def month_of(days: np.ndarray) -> np.ndarray:
    return _tabulated(lambda d: d.view("M8[D]").astype("M8[M]").view(np.int64), days)


def first_day(months: np.ndarray) -> np.ndarray:
    return _tabulated(lambda m: m.view("M8[M]").astype("M8[D]").view(np.int64), months)


def _days(rule: int, ticks: np.ndarray, anchor: np.ndarray | int) -> np.ndarray:
    if rule == Rule.DAY:
        return ticks
    if rule == Rule.WEEKDAY:
        weeks, weekday = np.divmod(ticks, 5)
        return 7 * weeks + weekday - 3
    if rule in (Rule.HALF_MONTH_START, Rule.HALF_MONTH_END):
        early, late = (1, 15) if rule == Rule.HALF_MONTH_START else (15, 31)
        return _days(Rule.MONTH, ticks // 2, np.where(ticks % 2, late, early))
    first, last = first_day(ticks), first_day(ticks + 1) - 1
    if rule == Rule.MONTH:
        return np.minimum(first + (anchor - 1), last)
    if rule == Rule.FIRST_WEEKDAY:
        return np.busday_offset(first.view("M8[D]"), 0, "forward").view(np.int64)
    return np.busday_offset(last.view("M8[D]"), 0, "backward").view(np.int64)


def _tabulated(convert: Callable[[np.ndarray], np.ndarray], numbers: np.ndarray) -> np.ndarray:
    """Convert through a table, as NumPy's date arithmetic is slow and a batch repeats its dates."""
    if len(numbers) > 1000:
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < len(numbers) // 2:
            return convert(np.arange(low, high + 1))[numbers - low]
    return convert(numbers)
