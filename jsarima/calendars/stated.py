"""From the frequency that a pandas index states to a grid, and back."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pandas import offsets

from jsarima.calendars.axis import PER_SECOND, Axis, Times
from jsarima.calendars.rules import Rule, to_stamps, to_ticks
from jsarima.calendars.schedule import Schedule

# The rule of a pandas offset, its ticks in a step, and its day of the month.
_OFFSETS = {
    offsets.Day: (Rule.DAY, 1, 0),
    offsets.Week: (Rule.DAY, 7, 0),
    offsets.BusinessDay: (Rule.WEEKDAY, 1, 0),
    offsets.MonthBegin: (Rule.MONTH, 1, 1),
    offsets.MonthEnd: (Rule.MONTH, 1, 31),
    offsets.QuarterBegin: (Rule.MONTH, 3, 1),
    offsets.QuarterEnd: (Rule.MONTH, 3, 31),
    offsets.YearBegin: (Rule.MONTH, 12, 1),
    offsets.YearEnd: (Rule.MONTH, 12, 31),
    offsets.BusinessMonthBegin: (Rule.FIRST_WEEKDAY, 1, 0),
    offsets.BusinessMonthEnd: (Rule.LAST_WEEKDAY, 1, 0),
    offsets.BQuarterBegin: (Rule.FIRST_WEEKDAY, 3, 0),
    offsets.BQuarterEnd: (Rule.LAST_WEEKDAY, 3, 0),
    offsets.BYearBegin: (Rule.FIRST_WEEKDAY, 12, 0),
    offsets.BYearEnd: (Rule.LAST_WEEKDAY, 12, 0),
    offsets.SemiMonthBegin: (Rule.HALF_MONTH_START, 1, 0),
    offsets.SemiMonthEnd: (Rule.HALF_MONTH_END, 1, 0),
}
_NAMES = {
    Rule.WEEKDAY: "B",
    Rule.FIRST_WEEKDAY: "BMS",
    Rule.LAST_WEEKDAY: "BME",
    Rule.HALF_MONTH_START: "SMS",
    Rule.HALF_MONTH_END: "SME",
}
_LISTED_AHEAD, _LAST_YEAR = 1200, 2255  # steps; nanosecond dates end in 2262


def stated_grid(times: Times) -> tuple[Axis, np.ndarray] | None:
    """The axis and grid of an ascending index that states a frequency and follows it."""
    axis, stamps, index = times
    if index is None or not len(stamps):
        return None
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return axis, np.array([[0, Rule.ELAPSED, index.start, index.step, 0, 0]])
    if axis.kind != "datetime" or index.freq is None or index.freq.n < 1:
        return None
    if not (stated := _read_offset(index.freq, index, axis)):
        return None
    rule, step, anchor, schedule = stated
    axis = axis._replace(schedule=schedule)
    # The earlier of two, in case the clock jumps over the usual time on the first day.
    clock = (axis.to_wall(stamps[:2]) % axis.day).min() if rule >= Rule.DAY else 0
    origin = to_ticks(axis, rule, stamps[:1])[0]
    # pandas 2 keeps a frequency through tz_convert, although the dates no longer follow it.
    ticks = origin + step * np.arange(len(stamps))
    if (to_stamps(axis, rule, ticks, anchor, clock) != stamps).any():
        return None
    return axis, np.array([[0, rule, origin, step, anchor, clock]])


def with_frequency(
    index: pd.DatetimeIndex, axis: Axis, rule: int, step: int, anchor: int
) -> pd.DatetimeIndex:
    """The dates of a grid, with their frequency if pandas has one that generates them."""
    # Besides ValueError, pandas 2 lets pytz's own errors through where a clock change falls.
    with suppress(Exception):
        return pd.DatetimeIndex(index, freq=_offset(axis, rule, step, anchor, index[0]))
    return index


def _read_offset(
    freq: offsets.BaseOffset, index: pd.DatetimeIndex, axis: Axis
) -> tuple[Rule, int, int, Schedule | None] | None:
    """The rule, step, anchor and schedule of an offset, or None to infer them from the dates."""
    if type(freq) in _OFFSETS and getattr(freq, "day_of_month", 15) == 15:
        rule, ticks, anchor = _OFFSETS[type(freq)]
        return rule, ticks * freq.n, anchor, None
    if isinstance(freq, offsets.Tick):
        step = freq.nanos * PER_SECOND[axis.unit] // 10**9
        return (Rule.ELAPSED, step, 0, None) if step else None
    if isinstance(freq, offsets.CustomBusinessDay):
        schedule = _open_days(freq)
        return Rule.WEEKDAY, freq.n, 0, None if schedule == Schedule() else schedule
    if isinstance(freq, offsets.BusinessHour):
        starts, ends = (
            [3600 * t.hour + 60 * t.minute for t in times] for times in (freq.start, freq.end)
        )
        hours = tuple((at, (end - at) % 86_400) for at, end in zip(starts, ends, strict=True))
        step = 3600 * freq.n * PER_SECOND[axis.unit]
        return Rule.OPEN_HOURS, step, 0, _open_days(freq)._replace(hours=hours)
    if type(freq) is pd.DateOffset or not (listed := _listed_days(freq, index)):
        return None
    return Rule.LISTED, 1, 0, listed


def _open_days(freq: offsets.BaseOffset) -> Schedule:
    if freq.calendar is None:
        return Schedule()
    week = "".join("01"[is_open] for is_open in freq.calendar.weekmask.tolist())
    return Schedule(week, tuple(freq.calendar.holidays.view(np.int64).tolist()))


def _listed_days(freq: offsets.BaseOffset, index: pd.DatetimeIndex) -> Schedule | None:
    """Any other offset, such as the third Friday of each month, as pandas continues it."""
    dates = index.tz_localize(None).normalize()
    ahead = [dates[-1]]
    while len(ahead) <= _LISTED_AHEAD and ahead[-1].year + freq.n < _LAST_YEAR:
        ahead.append(ahead[-1] + freq)
    days = np.append(dates[:-1].to_numpy("M8[D]"), pd.DatetimeIndex(ahead).to_numpy("M8[D]"))
    if len(days) < 2 or (days[1:] <= days[:-1]).any():
        return None
    ends = "Begin" not in type(freq).__name__
    return Schedule(listed=tuple(days.view(np.int64).tolist()), listed_ends=ends)


def _offset(axis: Axis, rule: int, step: int, anchor: int, first: pd.Timestamp) -> object:
    if rule == Rule.LISTED:
        return None
    if schedule := axis.schedule:
        days = {
            "weekmask": _day_names(schedule.week),
            "holidays": list(np.array(schedule.closed, "M8[D]")),
        }
        if not schedule.hours:
            return offsets.CustomBusinessDay(step, **days)
        start = [_clock(at) for at, _ in schedule.hours]
        end = [_clock(at + length) for at, length in schedule.hours]
        hours = step // (3600 * PER_SECOND[axis.unit])
        if schedule._replace(hours=()) == Schedule():
            return offsets.BusinessHour(hours, start=start, end=end)
        return offsets.CustomBusinessHour(hours, start=start, end=end, **days)
    if rule < Rule.DAY:
        return pd.Timedelta(step, axis.unit)
    if rule == Rule.DAY:
        return f"{step}D" if step % 7 else offsets.Week(step // 7, weekday=first.weekday())
    if rule == Rule.MONTH and anchor in (1, 31):
        begins, quarter_month = anchor == 1, (first.month - 1) % 3 + 1
        if step % 12 == 0:
            year = offsets.YearBegin if begins else offsets.YearEnd
            return year(step // 12, month=first.month)
        if step % 3 == 0 and begins:
            return offsets.QuarterBegin(step // 3, startingMonth=quarter_month)
        if step % 3 == 0:
            return offsets.QuarterEnd(step // 3, startingMonth=quarter_month + 9)
        return f"{step}MS" if begins else f"{step}ME"
    return f"{step}{_NAMES[Rule(rule)]}" if rule in _NAMES else None


def _clock(seconds: int) -> str:
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}"


def _day_names(week: str) -> str:
    names = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
    return " ".join(name for name, is_open in zip(names, week, strict=True) if is_open == "1")
