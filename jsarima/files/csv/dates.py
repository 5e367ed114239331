"""Cells as dates. Where they can be read in several ways, the calendar decides."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jsarima.calendars import frequency
from jsarima.calendars.axis import Axis
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.options import Options, note
from jsarima.files.csv.spellings import Spelling, read_spelling

Fields = dict[str, np.ndarray]

# The place of the day and month, in each way to read dates such as 01/02/03.
_READINGS = {"day": ("dmY", "dmy", "my"), "month": ("mdY", "mdy", "my"), "year": ("ymd", "ym")}
_YEARS_AHEAD = 5  # how far past today a year of two digits may lie
_POSIX_PIVOT = 1969


def read_dates(cells: Cells, options: Options) -> pd.Index:
    """A column of distinct cells as dates, with NaT for any that is not one."""
    if options.date_format:
        return _by_format(cells.text(slice(None), 0), options.date_format)
    codes = cells.codes[:, 0]
    groups = [
        (spelling, at, _digits(cells.texts.plain[codes[at]]))
        for shape, at in cells.texts.by_shape(codes)
        if (spelling := read_spelling(shape))
    ]
    readings = list(_READINGS)
    if options.day_first is not None:
        readings = ["day" if options.day_first else "month"]
    if all(len(spelling.orders) == 1 for spelling, _, _ in groups):
        readings = readings[:1]
    fields = {first: _fields(groups, len(cells), first) for first in readings}
    if not any(spelling.month for spelling, _, _ in groups):
        fields = {first: parts_of_years(cells, parts) for first, parts in fields.items()}
    days = {first: assemble(parts) for first, parts in fields.items()}
    first = _choose(cells, days)
    _check_short_years(cells, fields[first], days[first])
    return _with_clock(cells, days[first], fields[first])


def mark_dates(cells: Cells, date_format: str) -> Cells:
    """The cells, where text that has the user's format counts as a date."""
    kind = cells.texts.kind.copy()
    worded = np.flatnonzero(kind == Kind.TEXT)
    kind[worded[_by_format(cells.texts.raw[worded], date_format).notna()]] = Kind.DATE
    return replace(cells, texts=replace(cells.texts, kind=kind))


def assemble(fields: Fields) -> np.ndarray:
    """Days from a year and its parts, lettered as in `spellings`. An absent part is -1."""
    absent = np.full(len(fields["Y"]), -1)
    year, month, day, quarter, half, week = (fields.get(key, absent) for key in "YmdQHW")
    month = np.select(
        [quarter >= 0, half >= 0, month >= 0], [3 * quarter - 2, 6 * half - 5, month], 1
    )
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(day < 0, 0, day - 1).astype("m8[D]")
    valid = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    if (week >= 0).any():  # an ISO week belongs to the year of its Thursday
        thursdays = np.busday_offset(days, week - 1, roll="forward", weekmask="Thu")
        valid &= (week < 0) | (thursdays.astype("M8[Y]") == months.astype("M8[Y]"))
        days = np.where(week < 0, days, thursdays - np.timedelta64(3, "D"))
    return np.where(valid, days, np.datetime64("NaT", "D"))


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
                f"{cells.cite(read.argmax())}, and no year runs past {count}, so that was read as "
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
        if not fitting:
            continue
        fields["m"][at] = month or -1
        for key, span in zip(fitting[0], spans, strict=True):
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
    valid = (minute < 60) & (second < 60) & (hour <= (12 if clock["noon"] else 24)) & (ahead < 24)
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
        _check_one_order(cells, days["day"], days["month"])
    if not rivals:
        return best
    gaps = {first: _gaps(days[first]) for first in (best, *rivals)}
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


def _check_one_order(cells: Cells, day_first: np.ndarray, month_first: np.ndarray) -> None:
    only_day = np.isnat(month_first) & ~np.isnat(day_first)
    only_month = np.isnat(day_first) & ~np.isnat(month_first)
    if only_day.any() and only_month.any():
        raise ValueError(
            f"{cells.cite(only_day.argmax())} but {cells.cite(only_month.argmax())}, so the "
            "order of day and month varies: write all the dates in one way"
        )


def _gaps(days: np.ndarray) -> float:
    """How many dates are absent from the calendar that these lie on."""
    stamps = np.unique(days[~np.isnat(days)]).astype("M8[s]").view(np.int64)
    _, positions, faults = frequency.infer(Axis("datetime", "s"), stamps, np.array([len(stamps)]))
    return np.inf if faults or not len(stamps) else positions[-1] + 1 - len(stamps)


def _with_clock(cells: Cells, days: np.ndarray, fields: Fields) -> pd.Index:
    read = ~np.isnat(days)
    clock, zoned = fields["clock"], fields["zoned"] > 0
    fine = (clock[read] % 1000).any() and (abs(fields["Y"][read] - 1970) < 290).all()
    unit = "ns" if fine else "us"
    wall = pd.DatetimeIndex(
        days.astype(f"M8[{unit}]") + clock.astype("m8[ns]").astype(f"m8[{unit}]")
    )
    if not zoned[read].any():
        return wall
    if not zoned[read].all():
        raise ValueError(
            f"{cells.cite(zoned.argmax())} but {cells.cite((read & ~zoned).argmax())}: "
            "give a time zone to all the dates or to none"
        )
    offsets = np.unique(fields["ahead"][read])
    if len(offsets) == 1:
        return wall.tz_localize(dt.timezone(dt.timedelta(minutes=int(offsets[0]))))
    if len(np.unique(clock[read])) == 1:  # days by the local clock, which UTC would make uneven
        return wall
    return (wall - fields["ahead"].astype("m8[m]")).tz_localize("UTC")
