"""Every effect that the calendar might have on a series, as columns in groups.

Each column is a function of the day, and a week or a month takes its mean over its days. Saved
files hold coefficients for these columns, so their meaning and their order must never change.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter

from jsarima.aliases import Json
from jsarima.calendars.calendar import Spacing
from jsarima.calendars.holidays import NO_DAYS, OTHER, Listing, listing, recent
from jsarima.calendars.rules import first_day, month_of, weekday_of

DAY, WEEK, MONTH = "day", "week", "month"  # about how long a point lasts
PARTS = ("year", "month", "dates", "easter", "holidays")
MOST_MARKS = 12  # the dates, or weeks, that a series can single out for itself
YEAR = 365.2425

_YEAR_PAIRS, _MONTH_PAIRS = {DAY: 20, WEEK: 26, MONTH: 6}, {DAY: 4, WEEK: 2}
# The days over which the year's smooth and rough effects, and the month's, stay correlated.
_SMOOTH, _ROUGH, _WITHIN_A_MONTH = 50, 10, 2
# The days that a series must span, to tell a part from its own wandering.
_LEAST_DAYS = {"year": 54 * 7, "month": 90}
_TURN_OF_THE_YEAR = np.r_[1218:1232, 101:105]
_PAGE = 1024  # days


class Family(NamedTuple):
    """Some columns, and for each group that covers them, the share of its variance in each."""

    part: str
    values: np.ndarray  # (days, columns)
    groups: dict[str, np.ndarray | float]


@dataclass(frozen=True, eq=False)
class Almanac:
    step: str
    place: str | None = None
    holidays: Listing | None = None

    @staticmethod
    def of(spacing: Spacing | None, place: str | None) -> "Almanac | None":
        """None without dates, or where each point holds a whole year."""
        if spacing is None or spacing.days >= 365:
            return None
        is_daily = spacing.days <= 1 or spacing.skips_days
        return _almanac(DAY if is_daily else WEEK if spacing.days < 28 else MONTH, place)

    @cached_property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for family in self._outline for name in family.groups))

    @cached_property
    def shapes(self) -> np.ndarray:
        """(groups, columns): a column's prior variance is the groups' variances times these."""
        return np.block(
            [
                [x.groups.get(name, 0) * np.ones(x.values.shape[1]) for x in self._outline]
                for name in self.groups
            ]
        )

    @cached_property
    def parts(self) -> np.ndarray:
        """Which of `PARTS` each column belongs to."""
        return np.array([x.part for x in self._outline for _ in range(x.values.shape[1])])

    @cached_property
    def group_parts(self) -> np.ndarray:
        return self.parts[self.shapes.argmax(1)]

    def learnable(self, days: int) -> np.ndarray:
        """Which groups a series that spans so many days can learn."""
        return np.array([days >= _LEAST_DAYS.get(part, 0) for part in self.group_parts])

    def columns(self, first: np.ndarray, stop: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """For ascending points that span these days, and a series that has these `marks`."""
        self.require(stop[-1])
        marked = self.slots(first, stop)[:, None] == marks
        return np.hstack([_shared_columns(self, first.tobytes(), stop.tobytes()), marked])

    def slots(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """A positive number for the time of year: the date as in 1225, or the ISO week."""
        if self.step == DAY:
            return date_of(first)
        middle = (first + stop) // 2
        thursday = middle + 3 - weekday_of(middle)
        week = 1 + (thursday - first_day(month_of(thursday) // 12 * 12)) // 7
        return week if self.step == WEEK else 1 + month_of(middle) % 12

    def festive(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Which points lie from late November to New Year, or within a week of Easter."""
        middle = (first + stop) // 2
        return (
            (date_of(middle) > 1117) | (date_of(middle) < 108) | (np.abs(since_easter(middle)) <= 7)
        )

    def require(self, stop: int) -> None:
        """Earlier years than those listed count as having no holidays, but later ones cannot."""
        if (
            self.holidays
            and month_of(np.array([stop - 1]))[0] // 12 + 1970 > self.holidays.last_year
        ):
            raise ValueError(
                f"The holidays of {self.place} are known only to {self.holidays.last_year}: keep "
                "to those years, or leave country out."
            )

    def saved(self) -> Json:
        """With its own copy of the holidays, each as the days since the one before."""
        if not (listed := self.holidays):
            return [self.step]
        lists = listed.on_weekends, listed.in_return, *listed.days.values()
        steps = [np.diff(days, prepend=0).tolist() for days in lists]
        return [
            self.step,
            self.place,
            listed.first_year,
            listed.last_year,
            list(listed.days),
            steps,
        ]

    @classmethod
    def restored(cls, step: str, place: str | None = None, *holidays: Json) -> "Almanac":
        if step not in (DAY, WEEK, MONTH):
            raise ValueError(f"the calendar's step {step!r} is unknown")
        if not holidays:
            return _almanac(step, None)
        first, last, names, steps = holidays
        on_weekends, in_return, *days = (np.cumsum(x, dtype=np.int64) for x in steps)
        listed = Listing(int(first), int(last), dict(zip(names, days, strict=True)), {})
        return cls(step, place, listed._replace(on_weekends=on_weekends, in_return=in_return))

    def families(self, days: np.ndarray) -> Iterator[Family]:
        """Those that are functions of the day alone."""
        waves, k = _waves(days / YEAR, _YEAR_PAIRS[self.step])
        # The spectra of a Gaussian and of an exponential correlation.
        smooth, rough = np.exp(-((k * _SMOOTH / YEAR) ** 2) / 2), 1 / (1 + (k * _ROUGH / YEAR) ** 2)
        yield Family("year", waves, {"smooth year": smooth, "rough year": rough})
        yield from _of_the_month(days, self.step)
        if self.step != MONTH:
            yield Family("dates", date_of(days)[:, None] == _TURN_OF_THE_YEAR, {"year's end": 1})
        if self.step == DAY:
            between = (date_of(days) > 1223) | (date_of(days) < 103)
            yield Family("dates", (between & (weekday_of(days) < 5))[:, None], {"year's end": 1})
        yield from _of_easter(days, self.step)
        if self.holidays:
            yield from _of_holidays(days, self.step, self.holidays)

    def weeks(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Weekly data repeats the same weekdays' week of a year before, as well as its dates."""
        return self.slots(first, stop)[:, None] == np.arange(1, 54 if self.step == WEEK else 1)

    @cached_property
    def _outline(self) -> list[Family]:
        """Every family, in the order of `columns`."""
        day = np.zeros(1, np.int64)
        families = [
            *self.families(day),
            Family("year", self.weeks(day, day), {"week of the year": 1}),
        ]
        marks = Family("dates", np.zeros((1, MOST_MARKS)), {"marked dates": 1})
        return [family for family in (*families, marks) if family.values.shape[1]]


def date_of(days: np.ndarray) -> np.ndarray:
    """Dates without their year, such as 229 for 29 February."""
    months = month_of(days)
    return 100 * (months % 12 + 1) + days - first_day(months) + 1


def since_easter(days: np.ndarray) -> np.ndarray:
    """The days since Western Easter Sunday of the same year."""
    years, which = np.unique(month_of(days) // 12 + 1970, return_inverse=True)
    sundays = np.array([easter(year) for year in years.clip(1, 9999).tolist()], "M8[D]")
    return days - sundays.view(np.int64)[which]


@cache
def _almanac(step: str, place: str | None) -> Almanac:
    return Almanac(step, place, listing(place) if place else None)


@lru_cache(maxsize=8)
def _shared_columns(almanac: Almanac, *spans: bytes) -> np.ndarray:
    """The series of a batch mostly have the same dates."""
    first, stop = (np.frombuffer(days, np.int64) for days in spans)
    pages = range(first[0] // _PAGE, (stop[-1] - 1) // _PAGE + 1)
    daily, at = np.vstack([_page(almanac, page) for page in pages]), first - pages[0] * _PAGE
    if almanac.step == DAY:
        return daily[at]
    totals = np.add.reduceat(daily[: stop[-1] - pages[0] * _PAGE], at)
    return np.hstack([totals / (stop - first)[:, None], almanac.weeks(first, stop)])


@lru_cache(maxsize=32)
def _page(almanac: Almanac, number: int) -> np.ndarray:
    families = almanac.families(number * _PAGE + np.arange(_PAGE))
    return np.hstack([family.values for family in families], dtype=float)


def _waves(cycles: np.ndarray, pairs: int) -> tuple[np.ndarray, np.ndarray]:
    """Fourier terms, and the frequency of each in radians a cycle."""
    frequencies = 2 * np.pi * np.arange(1, pairs + 1)
    angles = cycles[:, None] % 1 * frequencies
    return np.hstack([np.cos(angles), np.sin(angles)]), np.tile(frequencies, 2)


def _of_the_month(days: np.ndarray, step: str) -> Iterator[Family]:
    months, weekday = month_of(days), weekday_of(days)
    past, left = days - first_day(months), first_day(months + 1) - 1 - days
    if step == MONTH:
        yield Family("month", (weekday[:, None] == np.arange(7)) - 1 / 7, {"trading days": 1})
        yield Family("month", (weekday[:, None] < 5) - 5 / 7, {"working days": 1})
        leap = (date_of(days) == 229) - (date_of(days) == 228) / 4
        yield Family("month", leap[:, None], {"leap day": 1})
        return
    waves, k = _waves((past + 0.5) / (past + left + 1), _MONTH_PAIRS[step])
    yield Family("month", waves, {"smooth month": 1 / (1 + (k * _WITHIN_A_MONTH * 12 / YEAR) ** 2)})
    if step == DAY:
        yield Family("month", past[:, None] == np.arange(31), {"day of the month": 1})
        last_working = (weekday < 5) & (left <= 2 * (weekday == 4))
        first_working = (weekday < 5) & (past <= 2 * (weekday == 0))
        ends = left == 0, last_working, first_working, (weekday == 4) & (left < 7)
        yield Family("month", np.column_stack(ends), {"month's end": 1})


def _of_easter(days: np.ndarray, step: str) -> Iterator[Family]:
    since = since_easter(days)[:, None]
    # A week's label may be its first day or its last, so the weeks reach further back.
    offsets = {DAY: np.arange(-7, 8), WEEK: np.array([-14, -7, 0, 7]), MONTH: NO_DAYS}[step]
    yield Family("easter", since == offsets, {"days around Easter": 1})
    stretches = (since >= (-7, -2, 2)) & (since <= (-3, 1, 7))
    yield Family("easter", stretches, {"Easter's weeks": 1})


def _of_holidays(days: np.ndarray, step: str, listed: Listing) -> Iterator[Family]:
    def each(shifts: range | tuple[int, ...], named: list[np.ndarray]) -> np.ndarray:
        """For each holiday, whether it lies one of so many days ahead."""
        ahead = [np.isin(days[:, None] + shifts, x).any(1) for x in named]
        return np.array(ahead, bool).reshape(len(named), len(days)).T

    named = list(listed.days.values())
    on, off = each((0,), named), ~np.isin(days, listed.on_weekends)[:, None]
    is_holiday, in_return = on.any(1, keepdims=True), np.isin(days, listed.in_return)[:, None]
    yield Family("holidays", is_holiday & np.hstack([off, ~off]), {"all holidays": 1})
    yield Family("holidays", np.hstack([on & ~in_return, in_return]), {"each holiday": 1})
    if step != WEEK:
        yield Family("holidays", on & off, {"each day off": 1})
    if step != MONTH:
        reach, ordinary = (1, ~is_holiday) if step == DAY else (7, np.True_)
        sides = [each((shift,), named) & ordinary for shift in (reach, -reach)]
        pooled = np.column_stack([side.any(1) for side in sides])
        if step == DAY:  # also on working days alone, and on those between a holiday and a weekend
            weekday = weekday_of(days)[:, None]
            bridges = (pooled & (weekday == (0, 4))).any(1, keepdims=True)
            pooled = np.hstack([pooled, pooled & (weekday < 5), bridges])
        yield Family("holidays", pooled, {"beside all holidays": 1})
        yield Family("holidays", np.hstack(sides), {"beside each holiday": 1})
    if step == DAY:
        feasts = [x for name, x in listed.days.items() if name != OTHER and _roams(x)]
        weeks = [each(shifts, feasts) for shifts in (range(2, 8), range(-7, -1))]
        yield Family("holidays", np.hstack(weeks), {"around moving feasts": 1})


def _roams(days: np.ndarray) -> bool:
    """Whether a holiday moves by weeks, as the lunar ones do, but not with Easter."""
    days = recent(days)
    angles = np.exp(2j * np.pi * days / YEAR)
    moves = abs(angles.mean()) < np.cos(2 * np.pi * 5 / YEAR)
    return bool(moves and np.ptp(since_easter(days)) > 7)
