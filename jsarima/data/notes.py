"""What a user should know about the dates of a series before trusting a model of it."""

import numpy as np

from jsarima.calendars import clock
from jsarima.calendars.axis import NAT
from jsarima.calendars.rules import Rule
from jsarima.data.panel import Panel

_WEEK = 7  # in days; a longer season hardly notices a shift


def about_dates(panel: Panel, seasonal_lags: bool) -> list[str]:
    """One note for each way in which seasons slip against the dates, in any of the series."""
    calendar = panel.calendar
    notes: list[str] = []
    periods = [term.smooth_period for term in panel.terms if term.smooth_period]
    if not seasonal_lags and not periods:
        return notes
    changes = clock.first_change(calendar, panel.lengths)
    if len(rows := np.flatnonzero(changes != NAT)):
        axis, spacing = calendar.axis(rows[0]), calendar.spacing(rows[0])
        if seasonal_lags or (spacing and min(periods) * spacing.days <= _WEEK * 1.001):
            day = axis.labels(changes[rows[:1]])[0].date()
            notes.append(
                f"{_among(panel, rows)}The clock in {axis.zone} changes on {day}, but seasons "
                "count elapsed time, so a pattern that follows the clock is out of step after "
                "that. For such a pattern, add js.regressors.local_clock() to exog."
            )
    if len(rows := _with_closures(panel)) and (seasonal_lags or min(periods) <= _WEEK):
        notes.append(
            f"{_among(panel, rows)}The stated calendar skips holidays, and each one shifts a "
            "weekly season by a day. For such a season, use js.regressors.seasonal_dummies, "
            "which follows the weekday, or .asfreq() without the holidays, which makes them gaps."
        )
    return notes


def _among(panel: Panel, rows: np.ndarray) -> str:
    others = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
    return f"Series {panel.ids[rows[0]]}{others}: " * (len(panel) > 1)


def _with_closures(panel: Panel) -> np.ndarray:
    """The series in open days that skip a holiday."""
    calendar, every = panel.calendar, np.arange(len(panel))
    skips = np.zeros(len(panel), bool)
    for axis, rule, part in calendar.groups(every):
        if rule == Rule.WEEKDAY and axis.schedule:
            rows, lengths = every[part], panel.lengths[part]
            days = [
                axis.to_wall(calendar.stamps(rows, at)) // axis.day for at in (0 * rows, lengths)
            ]
            before, after = np.searchsorted(axis.schedule.closed, days)
            skips[part] = after > before
    return np.flatnonzero(skips)
