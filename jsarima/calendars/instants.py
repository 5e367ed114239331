"""Place the points of different series in one time, to tell what is known when, and in what season.

Series without dates or numbers are taken to end together.
"""

import numpy as np

from jsarima import ragged
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.rules import STEP
from jsarima.calendars.spans import spans


def instants(calendar: Calendar, lengths: np.ndarray) -> np.ndarray:
    """When each point is known, end to end: in days, or without dates in steps."""
    rows, positions = ragged.owners(lengths), ragged.ranges(0 * lengths, lengths)
    found = (positions - lengths[rows]).astype(float)
    examples, which = calendar.frequencies()
    for number, example in enumerate(examples.tolist()):
        axis, spacing, at = calendar.axis(example), calendar.spacing(example), which[rows] == number
        if axis.kind == "position" or not calendar.known[example] or not at.any():
            continue
        stamps = calendar.stamps(rows[at], positions[at])
        if spacing is None:
            found[at] = stamps
        elif spacing.days >= 1 and axis.kind != "timedelta":
            found[at] = spans(calendar, rows[at], positions[at])[1]
        elif axis.kind == "period":
            found[at] = axis.labels(stamps).to_timestamp().as_unit("s").asi8 / 86_400
        else:
            found[at] = stamps / axis.day
    return found


def phases(calendar: Calendar, lengths: np.ndarray, period: float) -> np.ndarray:
    """How many steps into a cycle each series begins. They have one frequency."""
    rows = np.arange(len(lengths))
    found = -lengths.astype(float)
    examples, which = calendar.frequencies()
    for number, example in enumerate(examples.tolist()):
        axis, spacing, at = calendar.axis(example), calendar.spacing(example), rows[which == number]
        if axis.kind == "position" or not calendar.known[example]:
            continue
        if spacing is None:
            found[at] = calendar.stamps(at, 0 * at) / calendar.grids[at, STEP]
        elif period == int(period) and (named := calendar.seasons(at, 0 * at, int(period)))[0] >= 0:
            found[at] = named
        else:
            step = spacing.days * (7 / axis.days_a_week if spacing.skips_days else 1)
            found[at] = instants(calendar.window(at, 0 * at), 0 * at + 1) / step
    return found % period
