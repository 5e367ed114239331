"""Trading days, leap years and Easter, as the X-13ARIMA-SEATS program defines them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from dateutil.easter import easter as easter_sunday

from jsarima.calendars.almanac import date_of
from jsarima.calendars.calendar import Calendar, Spacing
from jsarima.calendars.rules import month_of, weekday_of
from jsarima.calendars.schedule import Schedule
from jsarima.calendars.spans import spans, totals
from jsarima.data.terms.regressor import Points, Regressor
from jsarima.data.terms.role import Role
from jsarima.limits import whole_number

_DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat")
_LONG_RUN = range(1600, 2100)  # the years over which X-13 averages Easter
_TWO_LEAP_DAYS = 8  # in years


def trading_days(contrasts: int = 6) -> Regressor:
    """How many days of each kind a month, a quarter or another span holds.

    With 6 contrasts, the columns are the numbers of Mondays, ..., Saturdays, each less the number
    of Sundays. With 1, the column is the number of weekdays less 5/2 times that of weekend days.
    Daily and hourly points count the day that they fall on. February's length is `leap_year`.

    >>> trading_days(1).names, trading_days().names[:2]
    (('weekday',), ('trading.mon', 'trading.tue'))
    """
    if isinstance(contrasts, bool) or contrasts not in (1, 6):
        raise ValueError(
            "contrasts must be 6, for each day against Sunday, or 1, for weekdays against "
            f"the weekend, not {contrasts!r}"
        )
    return TradingDays(int(contrasts))


def leap_year() -> Regressor:
    """0.75 in a February of 29 days, -0.25 in other Februaries, and 0 in other months.

    A quarter or a year takes the value of the February that it holds.

    >>> leap_year().names
    ('leap_year',)
    """
    return LeapYear()


def easter(days: int = 8) -> Regressor:
    """The share of the `days` days before Western Easter Sunday that each point covers.

    For months and quarters, the share's mean over the years 1600 to 2099 is subtracted, so that
    the term holds no seasonal pattern. Hourly points take the share of their day.

    >>> easter().names
    ('easter[8]',)
    """
    return Easter(whole_number(days, "days", 1, 25))


class CalendarEffect(Regressor):
    """A term that counts days of some kind within the span of each point."""

    role = Role.CALENDAR

    def refusal(self, calendar: Calendar, row: int) -> str | None:
        spacing = calendar.spacing(row)
        if spacing is None or calendar.axis(row).kind == "timedelta":
            return "the series has no dates: give it an index or a time column of dates"
        return self._refusal_at(spacing)

    def _refusal_at(self, spacing: Spacing) -> str | None:
        return None


@dataclass(frozen=True, repr=False)
class TradingDays(CalendarEffect):
    kind = "trading_days"
    contrasts: int

    @property
    def names(self) -> tuple[str, ...]:
        return ("weekday",) if self.contrasts == 1 else tuple(f"trading.{d}" for d in _DAY_NAMES)

    def _refusal_at(self, spacing: Spacing) -> str | None:
        if spacing.skips_days:
            return "the series skips the closed days: use seasonal_dummies for the days of its week"
        if spacing.days % 7 == 0:
            return "every week holds the same days: leave it out"
        return None

    def columns(self, points: Points) -> np.ndarray:
        counts = totals(lambda days: weekday_of(days)[:, None] == np.arange(7), *spans(*points))
        if self.contrasts == 1:
            return counts @ np.array([1, 1, 1, 1, 1, -2.5, -2.5])[:, None]
        return counts[:, :6] - counts[:, 6:]


class LeapYear(CalendarEffect):
    kind = "leap_year"

    @property
    def names(self) -> tuple[str, ...]:
        return ("leap_year",)

    def least_points(self, period: int) -> float:
        return _TWO_LEAP_DAYS * period

    def _refusal_at(self, spacing: Spacing) -> str | None:
        if spacing.unit != "month":
            return "a leap day lengthens only months, quarters and years: leave it out"
        return None

    def columns(self, points: Points) -> np.ndarray:
        def quarter_days(days: np.ndarray) -> np.ndarray:
            date = date_of(days)[:, None]
            return 4 * (date == 229) - (date == 228)

        return totals(quarter_days, *spans(*points)) / 4


@dataclass(frozen=True, repr=False)
class Easter(CalendarEffect):
    kind = "easter"
    days: int

    @property
    def names(self) -> tuple[str, ...]:
        return (f"easter[{self.days}]",)

    def refusal(self, calendar: Calendar, row: int) -> str | None:
        spacing, week = calendar.spacing(row), (calendar.axis(row).schedule or Schedule()).week
        if spacing and spacing.skips_days and "1" not in week[5::-1][: self.days]:
            return "the series skips those days before Easter Sunday: use more days"
        return super().refusal(calendar, row)

    def _refusal_at(self, spacing: Spacing) -> str | None:
        if spacing.days >= 365:
            return "it needs dates that are less than a year apart: leave it out"
        return None

    def columns(self, points: Points) -> np.ndarray:
        def counts(days: np.ndarray) -> np.ndarray:
            years = np.unique(month_of(days) // 12 + 1970).tolist()
            usual = _long_run_counts(self.days)[date_of(days)]
            return np.column_stack([np.isin(days, _before_easter(years, self.days)), usual])

        actual, usual = totals(counts, *spans(*points)).T
        spacings, which = points.calendar.spacings()
        centred = np.array([s is not None and s.unit == "month" for s in spacings])[which]
        return (actual - centred[points.rows] * usual / len(_LONG_RUN))[:, None] / self.days


def _before_easter(years: list[int], days: int) -> np.ndarray:
    sundays = np.array([easter_sunday(year) for year in years], "M8[D]").view(np.int64)
    return (sundays[:, None] - np.arange(1, days + 1)).ravel()


@cache
def _long_run_counts(days: int) -> np.ndarray:
    """In how many years of the long run each date is one of the days before Easter."""
    return np.bincount(date_of(_before_easter(list(_LONG_RUN), days)), minlength=1232)
