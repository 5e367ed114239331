"""Find calendars that keep only some days of the week, or some hours of the day."""

import numpy as np

from jsarima import ragged
from jsarima.calendars.axis import NAT, PER_SECOND, Axis
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.rules import AXIS, Rule, to_stamps, to_ticks, weekday_of
from jsarima.calendars.schedule import Schedule

_FEWEST_DAYS = 26  # from the first date to the last: every weekday comes four times, or nearly
_LEAST_FILLED = 0.75  # the share of its calendar's points that a series must have


def on_own_weeks(
    calendar: Calendar,
    stamps: np.ndarray,
    counts: np.ndarray,
    positions: np.ndarray,
    rows: np.ndarray,
) -> tuple[Calendar, np.ndarray, list[int]]:
    """With each of the series at `rows` on a week of its own, if it keeps one.

    Also returns the points' new positions, and the rows that were moved.
    """
    (axis,), offsets = calendar.axes, ragged.offsets_of(counts)
    axes, grids, positions, moved = {axis: 0}, calendar.grids.copy(), positions.copy(), []
    for row in rows.tolist() if axis.has_dates else ():
        points = slice(offsets[row], offsets[row + 1])
        if own := own_week(axis, stamps[points]):
            own_axis, grids[row], positions[points] = own
            grids[row, AXIS] = axes.setdefault(own_axis, len(axes))
            moved.append(row)
    if len(moved) == len(counts):
        grids[:, AXIS] -= 1
        del axes[axis]
    return Calendar(tuple(axes), grids), positions, moved


def own_week(axis: Axis, stamps: np.ndarray) -> tuple[Axis, np.ndarray, np.ndarray] | None:
    """One series' axis, grid and positions, if it has only some weekdays or times of day."""
    if len(stamps) < 2 or stamps[0] == NAT or (stamps[1:] <= stamps[:-1]).any():
        return None
    days, clocks = np.divmod(axis.to_wall(stamps), axis.day)
    if days[-1] - days[0] < _FEWEST_DAYS:
        return None
    placed = on_week(axis, np.unique(weekday_of(days)), np.unique(clocks), stamps)
    return placed if placed and len(stamps) >= _LEAST_FILLED * (placed[2].max() + 1) else None


def on_week(
    axis: Axis, weekdays: np.ndarray, clocks: np.ndarray, stamps: np.ndarray
) -> tuple[Axis, np.ndarray, np.ndarray] | None:
    """The same for the calendar of these weekdays and times of day, if the stamps lie on it."""
    week, second = "".join(str(int(day in weekdays)) for day in range(7)), PER_SECOND[axis.unit]
    step = int(np.diff(clocks).min()) if len(clocks) > 1 else axis.day
    is_whole = len(weekdays) == 7 and len(clocks) * step == axis.day
    if (
        is_whole
        or len(weekdays) * len(clocks) == 1
        or axis.day % step
        or (np.diff(clocks) % step).any()
    ):
        return None
    rule, schedule, clock = Rule.WEEKDAY, Schedule(week), int(clocks[0])
    if len(clocks) > 1:
        if step % second or clock % second:
            return None
        openings = np.split(clocks, np.flatnonzero(np.diff(clocks) > step) + 1)
        hours = tuple((int(x[0]) // second, len(x) * step // second) for x in openings)
        rule, schedule = Rule.OPEN_HOURS, Schedule(week, hours=hours)
    axis = axis._replace(schedule=None if schedule == Schedule() else schedule)
    ticks, step = to_ticks(axis, rule, stamps), step if schedule.hours else 1
    if (to_stamps(axis, rule, ticks, 0, clock) != stamps).any():
        return None
    return axis, np.array([0, rule, ticks[0], step, 0, clock]), (ticks - ticks[0]) // step
