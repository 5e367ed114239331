"""Public holidays, copied out of the `holidays` package so that a fit never depends on it again."""

import datetime as dt
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jsarima.calendars.rules import first_day, month_of

if TYPE_CHECKING:
    from holidays import HolidayBase

OTHER = "other"
_YEARS = range(1900, 2101)
# A holiday keeps its name if it occurs in enough of these years, whatever a series' own span.
_NAMING_YEARS, _ENOUGH_YEARS = range(2001, 2041), 10
_REMARK = re.compile(r"\s*\([^()]*(observed|estimated|in lieu|substituted)[^()]*\)", re.IGNORECASE)


class Listing(NamedTuple):
    """A country's holidays from `first_year` to `last_year`, as days since 1970."""

    first_year: int
    last_year: int
    weekend: tuple[int, ...]  # 0 is Monday
    days: dict[str, np.ndarray]  # by name; rare and former holidays are together under OTHER

    def covers(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Whether each span lies within the listed years."""
        low, high = first_day(12 * (np.array([self.first_year, self.last_year + 1]) - 1970))
        return (first >= low) & (stop <= high)


@cache
def listing(place: str) -> Listing:
    """The holidays of a country such as "US", or of a subdivision such as "US-CA"."""
    import holidays

    country, _, subdivision = place.partition("-")
    try:
        blank = holidays.country_holidays(country)
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"the holidays package has no country {country!r}: give an ISO code such as 'US', "
            "'GB' or 'DE', or one with a subdivision, such as 'US-CA'"
        ) from None
    # With no language given, the names would follow the machine's locale.
    language = "en_US" if "en_US" in blank.supported_languages else blank.default_language
    try:
        calendar = holidays.country_holidays(country, subdivision or None, language=language)
    except NotImplementedError:
        known = ", ".join(f"{country}-{code}" for code in blank.subdivisions) or country
        raise ValueError(f"the holidays package has no {place!r}: use one of {known}") from None
    years = _fill(
        calendar, range(max(blank.start_year, _YEARS[0]), min(blank.end_year, _YEARS[-1]) + 1)
    )
    dates = defaultdict(list)
    for date in list(calendar):
        for name in calendar.get_list(date):
            dates[_REMARK.sub("", name)].append(date)
    days = {name: np.array(listed, "M8[D]").view(np.int64) for name, listed in dates.items()}
    # A few countries list every Sunday, which is a weekly season and no holiday.
    days = {name: on for name, on in days.items() if len(on) < 40 * len(set(_year_of(on)))}
    return Listing(years[0], years[-1], tuple(sorted(calendar.weekend)), _by_usual_name(days))


def recent(days: np.ndarray) -> np.ndarray:
    """The days that lie in the years by which holidays are named and grouped."""
    return days[np.isin(_year_of(days), _NAMING_YEARS)]


def _fill(calendar: "HolidayBase", years: range) -> Sequence[int]:
    """Have the package list these years, and return those that it knows in full.

    It warns of a year for which it lacks some dates, as it does of India's lunar holidays.
    """
    complete = []
    with warnings.catch_warnings(record=True, action="always") as raised:
        for year in years:
            raised.clear()
            calendar.get(dt.date(year, 1, 1))
            if not any(warning.category is UserWarning for warning in raised):
                complete.append(year)
    return complete or years


def _by_usual_name(days: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    usual = [name for name in days if len(set(_year_of(recent(days[name])))) >= _ENOUGH_YEARS]
    usual.sort(key=lambda name: (np.median(_day_of_year(recent(days[name]))), name))
    named = {name: np.unique(days[name]) for name in usual}
    if rare := [dates for name, dates in days.items() if name not in named]:
        named[OTHER] = np.unique(np.concatenate(rare))
    return named


def _year_of(days: np.ndarray) -> np.ndarray:
    return month_of(days) // 12 + 1970


def _day_of_year(days: np.ndarray) -> np.ndarray:
    return days - first_day(month_of(days) // 12 * 12)
