"""Daylight saving: where elapsed time and the local clock differ, and how to follow the clock."""

import numpy as np

from jsarima.calendars.axis import NAT, Axis
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.rules import ORIGIN, RULE, STEP, Rule

IGNORED = -1  # the position of a row that is left out
_DAYS_AHEAD = 31  # how far past its end a series is likely to be forecast


def on_the_clock(
    calendar: Calendar, stamps: np.ndarray, positions: np.ndarray, counts: np.ndarray
) -> tuple[Calendar, np.ndarray, dict[int, str]]:
    """Move series with one zoned axis to their local clock: the calendar, positions and faults.

    A time that the clock skips becomes a gap, and one that it shows again is ignored.
    """
    zoned, grids = calendar.axes[0], calendar.grids.copy()
    axis = zoned._replace(zone=None, clock_of=zoned.zone)
    moved = grids[:, RULE] == Rule.ELAPSED
    grids[moved, ORIGIN] = zoned.to_wall(grids[moved, ORIGIN])
    points = np.flatnonzero(moved.repeat(counts))
    rows = np.flatnonzero(moved).repeat(counts[moved])
    steps, rest = np.divmod(zoned.to_wall(stamps[points]) - grids[rows, ORIGIN], grids[rows, STEP])
    positions = positions.copy()
    positions[points] = np.where(zoned.shown_before(stamps[points]), IGNORED, steps.clip(IGNORED))
    fault = (
        "the series' steps do not keep to the same times of day when the clock changes: "
        "resample it in local time, or leave out local_clock()"
    )
    return Calendar((axis,), grids), positions, dict.fromkeys(rows[rest != 0].tolist(), fault)


def skipped(calendar: Calendar, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Which points are at times that the local clock jumps over."""
    absent = np.zeros(len(rows), bool)
    for axis, _, part in calendar.groups(rows):
        if axis.clock_of:
            wall, zoned = calendar.stamps(rows[part], positions[part]), axis.zoned
            absent[part] = zoned.to_wall(zoned.from_wall(wall)) != wall
    return absent


def first_change(calendar: Calendar, lengths: np.ndarray) -> np.ndarray:
    """For series in steps of elapsed time, a stamp on the first day that their clock changes.

    It is `NAT` if there is no change within a series or soon after it.
    """
    change, every = np.full(len(lengths), NAT), np.arange(len(lengths))
    for axis, rule, part in calendar.groups(every):
        if axis.zone and rule == Rule.ELAPSED:
            rows = every[part][calendar.grids[part, STEP] < axis.day]
            if not len(rows):
                continue
            start, span = calendar.grids[rows, ORIGIN], calendar.grids[rows, STEP] * lengths[rows]
            stop = start + span + span.clip(max=_DAYS_AHEAD * axis.day)
            changes = np.append(_changes(axis, start.min(), stop.max()), stop.max() + 1)
            first = changes[changes.searchsorted(start, "right")]
            change[rows] = np.where(first <= stop, first, NAT)
    return change


def _changes(axis: Axis, start: int, stop: int) -> np.ndarray:
    """The first whole hour after each change of the clock."""
    hour = axis.day // 24
    days = np.arange(start // hour * hour, stop + axis.day, axis.day)
    hours = days[:-1][np.diff(axis.to_wall(days) - days) != 0, None] + hour * np.arange(25)
    shifts = axis.to_wall(hours.ravel()).reshape(hours.shape) - hours
    return hours[:, 1:][np.diff(shifts) != 0]
