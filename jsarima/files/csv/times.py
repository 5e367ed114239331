"""Which columns say when, and the time of each row."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import TypeAlias

import numpy as np
import pandas as pd

from jsarima.calendars.axis import read_times as read_labels
from jsarima.data.rows import listed
from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells, Kind, Texts
from jsarima.files.csv.coded import from_numbers, whole_numbers
from jsarima.files.csv.dates import read_dates
from jsarima.files.csv.options import Options
from jsarima.files.csv.spellings import CLOCK, read_spelling
from jsarima.files.csv.table import Table

_HEAD = 100  # rows that show what a column holds
_LONG_HEAD = 1000  # rows that show how high a column counts
_FROM_YEAR = ("Y", "m", "d", "hour", "minute")
_LAST_OF = {"m": (4, 12, 13, 52, 53), "d": (29, 30, 31), "hour": (23, 24)}
_PART_NAMED = {name: part for part, names in words.PARTS.items() for name in names}
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}

# Distinct times, in the index, with NaN for any that is unreadable. The values are how many months
# each stands for: 12 for a year, and 0 for a week or less.
Times: TypeAlias = pd.Series


def find_time_columns(table: Table, free: list[int]) -> list[int]:
    """A column of dates, with any clock; or a year and its parts; or a count; or none."""
    body, names = table.body, table.folded
    if 0 in free and not names[0] and _are_years(body, 0):  # so a column "year" is yearly totals
        free = [c for c in free if _PART_NAMED.get(names[c]) != "Y" or _are_years(body, c)]
    used = [column for column in reversed(free) if body.column_kinds[column] != Kind.EMPTY]
    parts = {_PART_NAMED[names[column]]: column for column in used if names[column] in _PART_NAMED}
    parts = _unnamed_parts(table, free, parts.get("Y")) | parts
    named = [column for column in free if names[column] in words.TIME]
    dated = [c for c in free if body.column_kinds[c] == Kind.DATE and not _is_clock(table, c)]
    # A date that never changes says when the file was made, if another column can say when.
    if any(np.ptp(body.codes[:, column]) for column in [*named, *parts.values()]):
        dated = [c for c in dated if c in named or np.ptp(body.codes[:, c])]
    if dated:
        main = _main_dates(table, dated)
    elif "Y" in parts and parts.keys() & set("QmWj"):
        finer = "m d hour minute" if "m" in parts else next(p for p in "jWQ" if p in parts)
        return list(dict.fromkeys(parts[p] for p in ("Y", *finer.split()) if p in parts))
    elif named:
        main = max(named, key=lambda c: (names[c] in words.DATE, names[c] != "index", -c))
        if body.column_kinds[main] == Kind.EMPTY:
            return []
    else:
        return [column for column in free[:2] if _counts(table, column)][-1:]
    if ":" in _commonest(body, main):
        return [main]
    clocks = [column for column in free if column != main and _is_clock(table, column)]
    hours = [parts[part] for part in ("hour", "minute") if parts.get(part, main) != main]
    distinct = hours and len(body.labels(main)) == len(body)
    if distinct and not (whole_numbers(body, hours[0]) <= 24).all():
        hours = []  # a series that only has such a name, as HR may be Croatia
    return [main, *(clocks[:1] or hours)]


def read_times(cells: Cells, names: list[str], options: Options) -> tuple[np.ndarray, Times, Cells]:
    """Each row's place among distinct times, those times, and their cells."""
    parts = [_PART_NAMED.get(words.fold(name)) for name in names]
    if len(names) > 1 and "Y" not in parts[1:] and _are_years(cells, 0):
        weeks = len(names) == 2 and np.nan_to_num(whole_numbers(cells, 1)).max() in (52, 53)
        usual = ("Y", "W") if weeks else _FROM_YEAR
        parts = [part or other for part, other in zip(parts, (*usual, *parts), strict=False)]
    if len(names) > 1 and "Y" in parts:
        cells = filled_down(cells, parts.index("Y"))
    if parts == ["Y", "j"]:
        options = replace(options, date_format=options.date_format or "%Y %j")
    places = cells.row_keys()
    distinct = cells.rows(np.unique(places, return_index=True)[1])
    if len(names) > 1:
        distinct = _joined(distinct, parts, as_written=bool(options.date_format))
    if options.date_format:
        return places, Times(0, read_dates(distinct, options)), distinct
    return places, _with_spans(distinct, names[0], options), distinct


def filled_down(cells: Cells, column: int) -> Cells:
    """Tables often give a year or a name only on its first row. An empty row stays so."""
    codes = cells.codes.copy()
    above = np.maximum.accumulate(np.arange(len(codes)) * (codes[:, column] > 0))
    codes[:, column] = codes[above, column] * codes.any(1)
    return replace(cells, codes=codes)


def _with_spans(cells: Cells, name: str, options: Options) -> Times:
    """The times and their lengths. Among dates, a year stands for its first day."""

    def read(cells: Cells) -> pd.Index:
        dated = cells.column_kinds[0] == Kind.DATE
        return read_dates(cells, options) if dated else from_numbers(cells, name)

    years, months = _whole_years(cells), np.zeros(len(cells), np.int8)
    for shape, at in cells.texts.by_shape(cells.codes[:, 0]):
        months[at] = spelling.months if (spelling := read_spelling(shape)) else 0
    rest = cells.rows(years == 0)
    fractions = rest.texts.having(r"9999[.,]9+")[rest.codes].any()  # R's January has none
    index = read(rest if years.any() and rest.typed.sum() > 2 and not fractions else cells)
    if len(index) < len(cells) and index.dtype.kind == "M" and index.tz is None:
        stamps = (years - 1970).astype("M8[Y]").astype(index.dtype)
        stamps[years == 0], months[years > 0] = index, 12
        index = pd.DatetimeIndex(stamps)
    elif len(index) < len(cells):
        index = read(cells)
    if index.dtype.kind != "M":
        return Times(months, index)
    if (index[months == 0].dropna().day == 1).all():
        months[months == 0] = 1  # they are only spelled as days
    return Times(months, _with_days_ended(index))


def _with_days_ended(times: pd.Index) -> pd.Index:
    """Where each day runs on from 23:00 to 00:00 under one date, that is the next midnight."""
    midnight, day = times == times.normalize(), pd.Timedelta(days=1)
    steps = pd.Series(times).diff()
    runs_on = (steps + day == steps.shift()) & (steps < -day / 2)
    return times.where(~midnight, times + day) if runs_on[midnight].all() else times


def _whole_years(cells: Cells) -> np.ndarray:
    """The year that each cell stands for as a whole, as "2010", "Total 2010" and "2010M13" do."""
    years = np.zeros(len(cells), np.int64)
    at = np.flatnonzero(cells.texts.having(r"\D*9999\D*(?:99)?")[cells.codes[:, 0]])
    parts = [re.split(r"(\d{4})", text) for text in cells.texts.plain[cells.codes[at, 0]]]
    labels = [(int(year), words.fold(before + after)) for before, year, after in parts]
    last = {n: {year for year, label in labels if label == n} for n in ("12", "13", "14")}
    thirteenth = ["13"] if last["12"] & last["13"] and not last["14"] else []  # and not a week
    whole = {"", *words.WHOLE_YEAR, *thirteenth}
    years[at] = [year * (label in whole and 1000 <= year <= 2200) for year, label in labels]
    return years


def _are_years(cells: Cells, column: int) -> bool:
    """Whether a column holds years that follow on, though it may give each only once."""
    head = cells.rows(slice(_LONG_HEAD))
    head = head.rows(np.count_nonzero(head.codes, axis=1) > 1).columns([column])  # not remarks
    years = np.unique(head.years[head.years > 0])
    mostly = np.count_nonzero(head.years) > 0.7 * np.count_nonzero(head.codes)
    return bool(mostly and np.ptp(years) < 2 * len(years))


def _unnamed_parts(table: Table, free: list[int], year: int | None) -> dict[str, int]:
    """A column of years, and those that run through each year, by name or by number."""
    body = table.body
    numeric = [column for column in free if body.numeric[column]][:12]
    if year is None and len(numeric) > 1:
        year = next((column for column in numeric if _are_years(body, column)), None)
    if year is None or not _are_years(body, year):
        return {}
    for column in free:
        if body.column_kinds[column] == Kind.TEXT and words.are_periods(body.labels(column)[:40]):
            return {"Y": year, "m": column}
    head = filled_down(body.rows(slice(_LONG_HEAD)), year)
    candidates = [column for column in free[:-1] if table.folded[column] not in words.ID]
    for side in (1, -1):
        columns = takewhile(candidates.__contains__, range(year + side, year + 4 * side, side))
        names = {column: table.folded[column] for column in columns}
        if (side > 0 or not any(names.values())) and (parts := _counting(head, year, names)):
            return {"Y": year} | parts
    return {}


def _counting(head: Cells, year: int, names: dict[int, str]) -> dict[str, int]:
    """Which of the columns beside the years count months, then days, then hours."""
    parts, key = {}, whole_numbers(head, year)
    for (column, name), (part, lasts) in zip(names.items(), _LAST_OF.items(), strict=False):
        numbers = whole_numbers(head, column)
        steps = np.diff(key := 100 * key + numbers)
        ordered = max((steps >= 0).sum(), (steps <= 0).sum()) > max(0.9 * len(steps), 4)
        cycles = len(head.labels(year)) < len(head) / 2 and np.nan_to_num(numbers).max() in lasts
        unsure = name and (part != "m" or (abs(steps) == 1).sum() < 0.6 * len(steps))
        if unsure or not (ordered and cycles):  # a named column needs more evidence
            break
        parts[part] = column
    return parts


def _commonest(cells: Cells, column: int) -> str:
    return cells.texts.shapes[np.bincount(cells.texts.shape[cells.codes[:_HEAD, column]]).argmax()]


def _is_clock(table: Table, column: int) -> bool:
    """Whether a column is times of day. Those written like dates or numbers must show it."""
    shape, texts = _commonest(table.body, column), table.body.text(slice(_HEAD), column)
    if not table.folded[column] and set(texts) == set(map(str, range(24))):
        return True
    if re.fullmatch(r"99?\.99\.99", shape):
        return any(".00." in text for text in texts)  # there is no such month
    if re.fullmatch(r"99?[.h]99|9999", shape) and table.folded[column] in words.CLOCK:
        return all(re.fullmatch(r"(?:[01]?\d|2[0-4])?[.h]?[0-5]?[05]", text) for text in texts)
    return bool(re.fullmatch(rf"{CLOCK}|99?:99 ?- ?99?:99", shape))


def _main_dates(table: Table, dated: list[int]) -> int:
    sizes = {column: len(pd.unique(table.body.codes[:, column])) for column in dated}
    finest = [column for column in dated if sizes[column] == max(sizes.values())]
    best = [column for column in dated if table.folded[column] in words.DATE] or finest
    if np.ptp(table.body.codes[:, best], axis=1).any():
        best = [column for column in best if table.folded[column] in words.TIME] or best
    if np.ptp(table.body.codes[:, best], axis=1).any():
        raise ValueError(
            f"the columns {listed([table.names[column] for column in best])} all hold dates: "
            f"name the one to use, as in time_col={table.names[best[0]]!r}"
        )
    return best[0]


def _counts(table: Table, column: int) -> bool:
    """Whether a column with no telling name is years, coded dates or row numbers."""
    body = table.body
    if not (body.numeric[column] and body.numeric[column + 1 :].any()):
        return False
    if column == table.numbered and re.fullmatch(r"9999[.,]9+|99?\.9999", _commonest(body, column)):
        first = np.flatnonzero(body.kinds[:_HEAD, column] == Kind.NUMBER)
        times = from_numbers(body.columns([column]).rows(first), "").unique()
        if len(times) < 5 or times.hasnans:
            return False
        steps = np.diff(times.year * 12 + times.month if times.dtype.kind == "M" else times)
        return bool((steps == steps[0]).all() and abs(steps[0]) in (1, 3, 6))
    values = whole_numbers(body, column)
    values = values[~np.isnan(values)]
    if 2 * (values > 1800_00).sum() > len(values):  # yearly totals among codes
        values = values[values > 1800_00]
    distinct = pd.unique(values)
    if len(distinct) < 3 or 2 * len(values) < len(body):
        return False
    steps = np.diff(distinct)
    clocked = distinct.min() > 1e9 and from_numbers(body.columns([column]), "").dtype.kind == "M"
    if clocked or read_labels(distinct).axis.has_dates:
        return True
    if column and body.numeric[0] and not table.numbered:
        return False
    in_years = ((distinct >= 1000) & (distinct <= 2200)).all()
    if in_years and len(distinct) > 7 and np.ptp(distinct) + 1 == len(values):  # in any order
        return True
    ordered = (steps > 0).all() or (in_years and (steps < 0).all())
    return bool(ordered and (abs(steps) == 1).mean() > 0.7)


def _joined(cells: Cells, parts: list[str | None], as_written: bool) -> Cells:
    """Times that lie in several columns, as one column of text."""
    order = list(range(len(parts)))
    yearly, dated = "Y" in parts and not as_written, cells.column_kinds[0] == Kind.DATE
    if yearly:
        order.sort(key=lambda at: [*words.PARTS, None].index(parts[at]))
    text = cells.text(slice(None), order[0])
    for at in order[1:]:
        part = None if as_written else parts[at] or ("hour" if dated and not yearly else None)
        labels = cells.labels(at)
        compact = any(re.fullmatch(r"\d{3,4}", label) for label in labels)
        spelled = {label: _spelled(label, part, yearly, compact) for label in ["", *labels]}
        if part == "minute":
            text = np.array([start.removesuffix(":00") for start in text], object)
        text = text + np.array([spelled[label] for label in cells.text(slice(None), at)], object)
    codes, raw = pd.factorize(np.array(["", *map(str.strip, text)], object))
    return replace(cells, texts=Texts.of(raw), codes=codes[1:, None])


def _spelled(label: str, part: str | None, yearly: bool, compact: bool) -> str:
    """A part of a time, as it follows the larger parts. `compact` hours are like 730."""
    label = re.sub(r"^(\d+)\.0$", r"\1", label) if part else label
    label = words.PERIODS.get(words.fold(label), label) if yearly else label
    if part in ("Q", "W"):
        label = re.sub(r"^(?=\d+$)", part, _ROMAN.get(label, label))
    elif part == "hour":  # such as 7, 730, 7.30, 7h30 and 7:30-8:00
        label = label.zfill(4) if compact and label.isdecimal() else label
        if clock := re.fullmatch(r"(\d\d?)(?:[.h:]?(\d\d)(?: ?- ?\d\d?:\d\d)?)?", label):
            label = f"{clock[1]}:{clock[2] or '00'}"
    return f":{label.zfill(2)}" if part == "minute" else f" {label}"
