"""Public holidays, copied out of the `holidays` package so that a fit never depends on it again."""

import datetime as dt
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache, partial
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
_LUNAR_METHOD = re.compile(r"_add_(?!eastern)\w+_calendar_holiday(_set)?")
_NOTICE = 3  # no holiday is abolished more years ahead than this
NO_DAYS = np.zeros(0, np.int64)

Years = tuple[int, int]  # the first and the last


class Listing(NamedTuple):
    """A country's holidays from `first_year` to `last_year`, as days since 1970."""

    first_year: int
    last_year: int
    days: dict[str, np.ndarray]  # by name; rare and former holidays are together under OTHER
    known: dict[str, Years]  # for each name, which may reach beyond the years known in full
    on_weekends: np.ndarray = NO_DAYS  # the holidays that fall on the weekend of their time
    worked: np.ndarray = NO_DAYS  # the days of weekends that are worked, to make up for days off
    observed_label: str = "%s"  # how the country names a day off in return for a holiday
    in_return: np.ndarray = NO_DAYS  # the days off that are only that

    def of(self, names: Iterable[str]) -> "Listing":
        """Some holidays alone, over all the years in which those are known."""
        first, last = _shared([self.known[name] for name in names])
        return self._replace(first_year=first, last_year=last, worked=NO_DAYS)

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
        codes = ", ".join(f"{country}-{code}" for code in blank.subdivisions) or country
        raise ValueError(f"the holidays package has no {place!r}: use one of {codes}") from None
    years = max(blank.start_year, _YEARS[0]), min(blank.end_year, _YEARS[-1])
    undated = _fill(calendar, years)
    label = calendar.tr(getattr(calendar, "observed_label", "%s"))
    days = _days_by_name(calendar, label)
    named = _by_usual_name(days)
    known = dict.fromkeys(named, years)
    for name in days:
        column = name if name in named else OTHER
        known[column] = _shared([known[column], _known(days[name], undated[name], years)])
    on_weekends = _as_days(filter(calendar.is_weekend, list(calendar)))
    worked = _as_days(filter(calendar.is_working_day, sorted(calendar.weekend_workdays)))
    in_return = _as_days(
        date
        for date in list(calendar)
        if all(_is_in_return(x, label) for x in calendar.get_list(date))
    )
    shared = _shared([years, *known.values()])
    return Listing(*shared, named, known, on_weekends, worked, label, in_return)


def holiday_of(name: str, observed_label: str) -> str:
    """The holiday that a day of this name is, or is observed for."""
    prefix, _, suffix = observed_label.partition("%s")
    return _REMARK.sub("", name).removeprefix(prefix).removesuffix(suffix)


def _is_in_return(name: str, observed_label: str) -> bool:
    name = name.replace(" (estimated)", "")
    return holiday_of(name, observed_label) != name


def recent(days: np.ndarray) -> np.ndarray:
    """The days that lie in the years by which holidays are named and grouped."""
    return days[np.isin(_year_of(days), _NAMING_YEARS)]


def _fill(calendar: "HolidayBase", years: Years) -> dict[str, list[int]]:
    """Have the package list these years, and return those in which a lunar holiday got no date.

    It leaves such a holiday out when its tables end, mostly in silence, as if it did not exist.
    Only the methods that add them can tell the difference, so those are watched.
    """
    undated = defaultdict(list)

    def watched(add: Callable[..., object], name: str, *args: object, **options: object) -> object:
        if not (added := add(name, *args, **options)):
            undated[calendar.tr(name)].append(year)
        return added

    for method in filter(_LUNAR_METHOD.fullmatch, dir(calendar)):
        setattr(calendar, method, partial(watched, getattr(calendar, method)))
    with warnings.catch_warnings(action="ignore"):
        for year in range(years[0], years[1] + 1):
            calendar.get(dt.date(year, 1, 1))
    return undated


def _days_by_name(calendar: "HolidayBase", observed_label: str) -> dict[str, np.ndarray]:
    """Each holiday's days, with those that the country's label marks as observed for it."""
    dates = defaultdict(list)
    for date in list(calendar):
        for name in calendar.get_list(date):
            dates[holiday_of(name, observed_label)].append(date)
    days = {name: _as_days(listed) for name, listed in dates.items()}
    # A few countries list every Sunday, which is a weekly season and no holiday.
    return {name: on for name, on in days.items() if len(on) < 40 * len(set(_year_of(on)))}


def _known(days: np.ndarray, undated: list[int], years: Years) -> Years:
    """The years for which the package has a holiday's dates, or knows that there was none."""
    listed = np.unique(_year_of(days)).tolist()
    first, last = listed[0], listed[-1]
    # Any holiday can miss one year. A yearly one that stops far ahead has run out of dates.
    yearly = listed[-5:] == list(range(last - 4, last + 1))
    stops_far_ahead = yearly and dt.date.today().year + _NOTICE < last < years[1] - 1
    starts_late = {first - 1, first - 2} <= set(undated)
    ends_early = last + 1 in undated or stops_far_ahead
    return first if starts_late else years[0], last if ends_early else years[1]


def _shared(spans: list[Years]) -> Years:
    firsts, lasts = zip(*spans, strict=True)
    return max(firsts), min(lasts)


def _as_days(dates: Iterable[dt.date]) -> np.ndarray:
    return np.array(list(dates), "M8[D]").view(np.int64)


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
