"""Cells as dates. Where they can be read in several ways, the calendar decides."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jsarima.calendars import frequency
from jsarima.calendars.axis import read_times
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.options import Options, note
from jsarima.files.csv.spellings import Spelling, read_spelling

Fields = dict[str, np.ndarray]

# The place of the day and month, in each way to read dates such as 01/02/03.
_READINGS = {"day": ("dmY", "dmy", "my"), "month": ("mdY", "mdy", "my"), "year": ("ymd", "ym")}
_YEARS_AHEAD = 5  # how far past today a year of two digits may lie
_POSIX_PIVOT = 1969
_MIDDLE_DAYS = ("Thu", "Wed", "Tue", "Fri", "Sat", "Sun", "Mon")


def read_dates(cells: Cells, options: Options) -> pd.Index:
    """A column of distinct cells as dates, with NaT for any that is not one."""
    codes = cells.codes[:, 0]
    if pd.api.types.infer_dtype(cells.texts.stored[codes[codes > 0]]) == "datetime":
        stored = pd.DatetimeIndex(cells.texts.stored[codes])
        return stored if (stored.nanosecond > 0).any() else stored.as_unit("us")
    if options.date_format:
        return _by_format(cells.text(slice(None), 0), options.date_format)
    groups = [
        (spelling, at, _digits(cells.texts.plain[codes[at]]))
        for shape, at in cells.texts.by_shape(codes)
        if (spelling := read_spelling(shape))
    ]
    readings = {True: ["day"], False: ["month"], None: list(_READINGS)}[options.day_first]
    if all(len(spelling.orders) == 1 for spelling, _, _ in groups):
        readings = readings[:1]
    fields = {first: _fields(groups, len(cells), first) for first in readings}
    if not any(spelling.month for spelling, _, _ in groups):
        fields = {first: parts_of_years(cells, parts) for first, parts in fields.items()}
    days = {first: assemble(parts).to_numpy("M8[D]") for first, parts in fields.items()}
    first = _choose(cells, days)
    _check_short_years(cells, fields[first], days[first])
    return _with_clock(cells, days[first], fields[first])


def mark_dates(cells: Cells, date_format: str | None) -> Cells:
    """The cells, where text that has the user's format counts as a date."""
    if not date_format:
        return cells
    kind = cells.texts.kind.copy()
    worded = np.flatnonzero(kind == Kind.TEXT)
    kind[worded[_by_format(cells.texts.raw[worded], date_format).notna()]] = Kind.DATE
    return replace(cells, texts=replace(cells.texts, kind=kind))


def assemble(fields: Fields) -> pd.DatetimeIndex:
    """Days from a year and its parts, lettered as in `spellings`. An absent part is -1."""
    parts = np.broadcast_arrays(*(fields.get(key, -1) for key in "YmdQHW"))
    year, month, day, quarter, half, week = map(np.ravel, parts)
    firsts = [3 * quarter - 2, 6 * half - 5, month]
    month = np.select([quarter >= 0, half >= 0, month >= 0], firsts, 1)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(day < 0, 0, day - 1).astype("m8[D]")
    valid = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    days = np.where(valid, days, np.datetime64("NaT", "D"))
    if (weekly := valid & (week >= 0)).any():
        days[weekly] = _mondays(days[weekly].astype("M8[Y]"), week[weekly])
    return pd.DatetimeIndex(days.astype("M8[us]"))


def _mondays(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """The Monday in each week. A week belongs to the year of its middle day, which is Thursday
    for ISO and Wednesday for epidemiologists. The years that have 53 weeks show which it is."""

    def middles(day: str, years: np.ndarray, weeks: np.ndarray | int) -> np.ndarray:
        days = np.busday_offset(years, weeks - 1, "forward", day)
        return np.where(days.astype("M8[Y]") == years, days, np.datetime64("NaT", "D"))

    ended = np.intersect1d(years[weeks == 52], years[weeks == 1] - 1)
    short = np.setdiff1d(ended, years[weeks == 53])
    possible = [day for day in _MIDDLE_DAYS if not np.isnat(middles(day, years, weeks)).any()]
    fitting = [day for day in possible if np.isnat(middles(day, short, 53)).all()]
    if possible and "Thu" not in fitting:
        outcome = "were read as an unbroken run: for a gap, add an empty row for week 53"
        outcome = outcome if fitting else "have gaps: to ignore their dates, set time_col=0"
        note(f"the years of 53 weeks are not ISO's, and the weeks {outcome}")
    middle = middles([*fitting, *possible, "Thu"][0], years, weeks)
    return np.busday_offset(middle - 3, 0, "forward", "Mon")


def parts_of_years(cells: Cells, fields: Fields) -> Fields:
    """The number after a year is its month, unless the years together show that it is not."""
    read = (fields["Y"] > 0) & (fields["m"] >= 0)
    years, numbers = fields["Y"][read], fields["m"][read]
    if len(np.unique(years)) < 2 or ("d" in fields and (fields["d"] >= 0).any()):
        return fields
    no_months = fields | {"m": np.full(len(read), -1)}
    if (numbers == (years + 1) % 100).all():  # 1994/95
        return no_months
    for key, name, count in ("Q", "quarter", 4), ("H", "half-year", 2):
        if set(numbers.tolist()) == set(range(1, count + 1)):
            note(
                f"{cells.cite_first(read)}, and no year runs past {count}, so that was read as "
                f"a {name}: if it is a month, set date_format="
            )
            return no_months | {key: np.where(read, fields["m"], fields.get(key, -1))}
    return fields


def not_a_date(cells: Cells, row: int) -> str:
    if not cells.codes[row, 0]:
        return f"line {cells.lines[row]} has a value but no date: mend or drop it"
    return (
        f"{cells.cite(row)}, which is not a date like the others: mend it, or set "
        "day_first=, date_format= or time_col="
    )


def _by_format(texts: np.ndarray, date_format: str) -> pd.Index:
    if "%" not in date_format:
        raise ValueError(f"date_format takes codes such as '%d/%m/%Y', not {date_format!r}")
    try:
        return pd.to_datetime(texts, format=date_format, errors="coerce", utc="%z" in date_format)
    except (re.error, ValueError) as error:
        raise ValueError(f"date_format {date_format!r} cannot be used: {error}") from None


def _digits(texts: np.ndarray) -> np.ndarray:
    """Texts of one length, as a row of digits each."""
    characters = "".join(texts).encode("ascii", "replace")
    return np.frombuffer(characters, np.uint8).reshape(len(texts), -1) - ord("0")


def _number(digits: np.ndarray, span: tuple[int, int]) -> np.ndarray:
    """The number in a span, or 0 for a group that did not match."""
    return digits[:, slice(*span)] @ 10 ** np.arange(span[1] - span[0])[::-1]


def _fields(groups: list[tuple[Spelling, np.ndarray, np.ndarray]], size: int, first: str) -> Fields:
    fields = {key: np.full(size, -1) for key in "YymdQHW"}
    fields |= {key: np.zeros(size, np.int64) for key in ("clock", "ahead", "zoned")}
    for (orders, spans, month, clock), at, digits in groups:
        fitting = [order for order in orders if len(orders) == 1 or order in _READINGS[first]]
        fields["m"][at] = month or -1
        for key, span in zip(fitting[0] if fitting else "", spans, strict=False):
            fields[key][at] = _number(digits, span)
        if clock["hour"]:
            fields["clock"][at], fields["ahead"][at] = read_clock(clock, digits)
            fields["zoned"][at] = bool(clock["zone"])
    if (short := fields["y"] >= 0).any():
        fields["Y"][short] = _full_years(fields["y"][short])
    fields["Y"][fields["clock"] < 0] = -1
    return fields


def read_clock(clock: re.Match[str], digits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nanoseconds since midnight, or -1 for no such time, and minutes ahead of UTC."""
    hour, minute, second, fraction, ahead, ahead_minutes = (
        _number(digits, clock.span(name))
        for name in ("hour", "minute", "second", "fraction", "ahead", "ahead_minutes")
    )
    valid = (minute < 60) & (second < 60) & (hour <= (12 if clock["noon"] else 24)) & (ahead <= 24)
    if clock["noon"]:
        hour = hour % 12 + 12 * (clock["noon"] == "p")
    time = (3600 * hour + 60 * minute + second) * 10**9
    time += fraction * 10 ** (9 - len(clock["fraction"] or ""))
    sign = -1 if clock["sign"] == "-" else 1
    return np.where(valid, time, -1), sign * (60 * ahead + ahead_minutes)


def _full_years(short: np.ndarray) -> np.ndarray:
    """The years as one unbroken run, in the latest century that is not far in the future."""
    distinct = np.unique(short)
    last = distinct[np.diff(distinct, append=distinct[0] + 100).argmax()]
    latest = dt.date.today().year + _YEARS_AHEAD
    return latest - (latest - last) % 100 - (last - short) % 100


def _check_short_years(cells: Cells, fields: Fields, days: np.ndarray) -> None:
    short = np.flatnonzero((fields["y"] >= 0) & ~np.isnat(days))
    if not len(short):
        return
    month, number, day = (fields[key][short] for key in "myd")
    running = (np.diff(month) == 0) & (abs(np.diff(number)) <= 7) & (month[1:] > 0)
    if (day < 0).all() and number.max() <= 31 and 2 * running.sum() > len(running):
        raise ValueError(
            f"{cells.cite(short[0])}, which seems to be a day with no year: add the years, "
            "or set date_format="
        )
    if (year := fields["Y"][short[0]]) < _POSIX_PIVOT:
        note(f"{cells.cite(short[0])}, which was read as in {year}: if not, write years in full")


def _choose(cells: Cells, days: dict[str, np.ndarray]) -> str:
    """The reading that leaves the fewest cells unread, and then by far the fewest gaps."""
    unread = {first: np.isnat(dates).sum() for first, dates in days.items()}
    best, *rivals = (first for first in days if unread[first] == min(unread.values()))
    rivals = [first for first in rivals if not np.array_equal(days[first], days[best], True)]
    if unread[best] and len(days) > 1:
        by_day, by_month = ~np.isnat(days["day"]), ~np.isnat(days["month"])
        if (by_day > by_month).any() and (by_month > by_day).any():
            raise ValueError(
                f"{cells.cite_first(by_day > by_month)} but {cells.cite_first(by_month > by_day)}, "
                "so the order of day and month varies: write all the dates in one way"
            )
    if not rivals:
        return best
    gaps = {first: count_gaps(pd.Index(days[first])) for first in (best, *rivals)}
    best, rival, *_ = sorted(gaps, key=gaps.__getitem__)
    if gaps[rival] > 2 * gaps[best] + 2:
        return best
    row = int((days[best].view(np.int64) != days[rival].view(np.int64)).argmax())
    if {best, rival} == {"day", "month"} and cells.text(row, 0).count(".") >= 2:
        return "day"  # no country puts the month first between dots
    raise ValueError(
        f"{cells.cite(row)}, which may be {days[best][row]} or {days[rival][row]}: set "
        "day_first=True, day_first=False or date_format="
    )


def count_gaps(dates: pd.Index) -> float:
    """How many dates are absent from the calendar that these lie on."""
    axis, stamps, _ = read_times(dates.dropna().unique().sort_values())
    _, positions, faults = frequency.infer(axis, stamps, np.array([len(stamps)]))
    return np.inf if faults or not len(stamps) else positions[-1] + 1 - len(stamps)


def _with_clock(cells: Cells, days: np.ndarray, fields: Fields) -> pd.Index:
    read = ~np.isnat(days)
    clock, zoned = fields["clock"], fields["zoned"] > 0
    fine = (clock[read] % 1000).any() and (abs(fields["Y"][read] - 1970) < 290).all()
    unit = "ns" if fine else "us"
    wall = pd.DatetimeIndex(days + clock.astype("m8[ns]").astype(f"m8[{unit}]"))
    if not zoned[read].any():
        return wall
    if not zoned[read].all():
        raise ValueError(
            f"{cells.cite_first(zoned)} but {cells.cite_first(read & ~zoned)}: "
            "give a time zone to all the dates or to none"
        )
    offsets = np.unique(fields["ahead"][read])
    if len(offsets) == 1 and abs(offsets[0]) < 1440:
        return wall.tz_localize(dt.timezone(dt.timedelta(minutes=int(offsets[0]))))
    # UTC would make local days uneven. And no place has many offsets: 01:00-02:00 is a range.
    if len(np.unique(clock[read])) == 1 or (len(offsets) > 6 and offsets.max() <= 0):
        return wall
    return (wall - fields["ahead"].astype("m8[m]")).tz_localize("UTC")
