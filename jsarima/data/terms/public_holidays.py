"""Public holidays, and the days around them, as regressors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jsarima.aliases import Json
from jsarima.calendars.calendar import Calendar, Spacing
from jsarima.calendars.holidays import NO_DAYS, OTHER, Listing, holiday_of, listing, recent
from jsarima.calendars.rules import first_day
from jsarima.calendars.spans import spans, totals
from jsarima.data.terms.calendar_effects import CalendarEffect
from jsarima.data.terms.regressor import Points, Regressor
from jsarima.limits import whole_number

Days = dict[str, np.ndarray]
_WIDEST, _CLOSE = 30, 3  # in days
_DEFAULTS = {"before": 0, "after": 0, "pooled": None, "only": None, "weekends": True}


def holidays(
    country: str,
    *,
    before: int = 0,
    after: int = 0,
    pooled: bool | None = None,
    only: str | Sequence[str] | None = None,
    weekends: bool = True,
) -> Regressor:
    """The number of public holidays that each point covers, from the `holidays` package.

    Each holiday has its own column, which includes the day on which it is observed. Rare ones
    share the column "other". In weekly and slower data, holidays that are days apart, such as Good
    Friday and Easter Monday, share the column of the first. A fit keeps its own copy of the dates,
    so its forecasts do not change when the package does.

    Args:
        country: An ISO code such as "US", or one with a subdivision, such as "US-CA" or "DE-BY".
        before, after: How many calendar days on each side have an effect too. In daily and hourly
            data each has its own column. In slower data they count as part of the holiday.
        pooled: Whether all holidays share one effect. By default they do in monthly and slower
            data, where a holiday that stays in its month cannot be told from the season.
        only: The names of the holidays to keep, which are then not pooled by default.
        weekends: False counts the working days that are lost. A holiday on the country's weekend
            is left out, and a day of a weekend that is worked in return for one counts as -1.

    >>> holidays("US").names[-1]
    'holiday[US, Christmas Day]'
    >>> holidays("DE-BY", after=1, pooled=True).names
    ('holiday[DE-BY]', 'holiday[DE-BY]+1')
    """
    place = read_place(country)
    if pooled not in (None, True, False) or weekends not in (True, False):
        raise ValueError("pooled and weekends must be True or False")
    listed = listing(place)
    chosen = None if only is None else (only,) if isinstance(only, str) else tuple(only)
    if chosen:
        chosen = tuple(dict.fromkeys(holiday_of(str(x), listed.observed_label) for x in chosen))
    if chosen is not None and not (chosen and set(chosen) <= set(listed.days)):
        raise ValueError(f"only must be among {list(listed.days)}, not {only!r}")
    listed = listed.of(chosen) if chosen else listed
    before = whole_number(before, "before", 0, _WIDEST)
    after = whole_number(after, "after", 0, _WIDEST)
    pooled = None if pooled is None else bool(pooled)
    term = Holidays(place, before, after, pooled, chosen, bool(weekends), listed, {}, {})
    return term.for_steps_of(1)


def read_place(country: object) -> str:
    """A country's code as the `holidays` package spells it, or an error if it has no such place."""
    if not isinstance(country, str):
        raise ValueError(f"country must be a code such as 'US' or 'US-CA', not {country!r}")
    place = "-".join(code.upper() if len(code) <= 3 else code for code in country.split("-"))
    listing(place)
    return place


@dataclass(frozen=True, repr=False)
class Holidays(CalendarEffect):
    kind = "holidays"
    place: str
    before: int
    after: int
    pooled: bool | None
    only: tuple[str, ...] | None
    weekends: bool
    listing: Listing = field(compare=False)
    days: Days = field(compare=False)  # those that each column counts
    worked: Days = field(compare=False)  # those that a column counts as -1, if it has any

    def __repr__(self) -> str:
        given = zip(_DEFAULTS.items(), self.arguments[1:], strict=True)
        options = [f", {name}={value!r}" for (name, usual), value in given if value != usual]
        return f"holidays({self.place!r}{''.join(options)})"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.days)

    def _refusal_at(self, spacing: Spacing) -> str | None:
        if spacing.days >= 365 and self.weekends:
            return "every year holds the same holidays: leave it out, or pass weekends=False"
        return None

    def columns(self, points: Points) -> np.ndarray:
        def counts(days: np.ndarray) -> np.ndarray:
            lost = [np.isin(days, counted) for counted in self.days.values()]
            gained = [np.isin(days, self.worked.get(name, NO_DAYS)) for name in self.days]
            return np.column_stack(lost).astype(np.int8) - np.column_stack(gained)

        first, stop = spans(*points)
        known = self.listing.covers(first, stop)
        if self.optional:  # a long series may still learn from its later years
            known |= first < first_day(np.array([12 * (self.listing.first_year - 1970)]))
        return np.where(known[:, None], totals(counts, first, stop), np.nan)

    def why_missing(self) -> str:
        years = f"{self.listing.first_year} to {self.listing.last_year}"
        return f"{self!r} is known only from {years}: keep to those years, or leave it out"

    def suited_to(self, calendar: Calendar) -> Regressor:
        lengths = [spacing.days for spacing in calendar.spacings()[0] if spacing]
        return self.for_steps_of(min(lengths, default=1))

    def narrowed(self, used: Collection[str]) -> Regressor:
        on_the_day = {name: days for name, days in self.days.items() if name.endswith("]")}
        if on_the_day.keys() == self.days.keys() or any(
            x in used for x in self.days.keys() - on_the_day
        ):
            return self
        return replace(self, before=0, after=0, days=on_the_day)

    def saved(self) -> list[object]:
        """The arguments, the listed years, and each column's dates as days since the one before."""
        steps = [[name, np.diff(days, prepend=0).tolist()] for name, days in self.days.items()]
        for column, name in zip(steps, self.days, strict=True):
            if name in self.worked:
                column.append(np.diff(self.worked[name], prepend=0).tolist())
        return [*self.arguments, [self.listing.first_year, self.listing.last_year], steps]

    @classmethod
    def restored(cls, *saved: Json) -> "Holidays":
        """The inverse of `saved`. It does not consult the `holidays` package."""
        place, before, after, pooled, only, weekends, (first, last), columns = saved
        days = {str(name): np.cumsum(steps, dtype=np.int64) for name, steps, *_ in columns}
        worked = {str(name): np.cumsum(more, dtype=np.int64) for name, _, *more in columns if more}
        years, only = Listing(int(first), int(last), {}, {}), only and tuple(only)
        return cls(place, before, after, pooled, only, weekends, years, days, worked)

    def for_steps_of(self, days_apart: float) -> "Holidays":
        """An equal term, with the columns for points that are so many days apart."""
        if not self.listing.days:  # a term from a saved file keeps the columns that it had
            return self
        named = {name: self.listing.days[name] for name in self.only or self.listing.days}
        if not self.weekends:
            named = {name: np.setdiff1d(on, self.listing.on_weekends) for name, on in named.items()}
        named = {name: days for name, days in named.items() if len(days)}
        if not named:
            raise ValueError(f"{self!r} leaves no holidays: pass weekends=True")
        if self.pooled or (self.pooled is None and days_apart > 28 and not self.only):
            gains = f"holiday[{self.place}]"
            groups = {gains: np.unique(np.concatenate(list(named.values())))}
        else:
            gains = f"holiday[{self.place}, working weekend]"
            if not self.only and not len(recent(named.get(OTHER, NO_DAYS))):
                named.pop(OTHER, None)
            named = _joined(named, _CLOSE if days_apart > 1 else 0)
            groups = {f"holiday[{self.place}, {name}]": days for name, days in named.items()}
        offsets = sorted(range(-self.before, self.after + 1), key=abs)
        if days_apart > 1:
            groups = {name: np.unique(np.add.outer(days, offsets)) for name, days in groups.items()}
        else:
            groups = _by_offset(groups, offsets)
        if self.weekends or not len(self.listing.worked):
            return replace(self, days=groups)
        groups.setdefault(gains, NO_DAYS)
        return replace(self, days=groups, worked={gains: self.listing.worked})


def _joined(named: Days, reach: int) -> Days:
    """Join the holidays that are nearly always within `reach` days, under the first one's name.

    Their columns would be too alike for a regression to tell apart.
    """
    groups: Days = {}
    for name, days in named.items():
        around = np.add.outer(recent(days), np.arange(-reach, reach + 1))
        for first, joined in groups.items():
            if name != OTHER and np.isin(around, joined).any(axis=1).sum() > 0.8 * len(around):
                groups[first] = np.union1d(joined, days)
                break
        else:
            groups[name] = days
    return groups


def _by_offset(groups: Days, offsets: list[int]) -> Days:
    """A column for each holiday and offset. A day counts only for the holidays nearest to it.

    Otherwise the day after Christmas would repeat the column of Boxing Day.
    """
    columns, taken = {}, NO_DAYS
    for offset in offsets:
        for name, days in groups.items():
            free = np.setdiff1d(days + offset, taken)
            if offset == 0 or 4 * len(recent(free)) > len(recent(days)):
                columns[name, offset] = free
        taken = np.concatenate(list(columns.values()))
    return {
        name + (f"{offset:+}" if offset else ""): columns[name, offset]
        for name in groups
        for offset in sorted(offsets)
        if (name, offset) in columns
    }
