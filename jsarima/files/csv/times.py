"""Which columns say when, and the time of each row."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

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
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}


class Times(NamedTuple):
    """Distinct times, with NaN for any that is unreadable."""

    index: pd.Index
    months: np.ndarray  # how many each stands for: 12 for a year, and 0 for a week or less

    @staticmethod
    def alike(index: pd.Index) -> "Times":
        return Times(index, np.zeros(len(index), np.int8))


def find_time_columns(table: Table, free: list[int]) -> list[int]:
    """A column of dates, with any clock; or a year and its parts; or a count; or none."""
    body, names = table.body, table.folded
    if 0 in free and not names[0] and _are_years(body, 0):  # so a column "year" is yearly totals
        free = [c for c in free if _part(names[c]) != "Y" or _are_years(body, c)]
    parts = {
        part: column
        for column in reversed(free)
        if (part := _part(names[column])) and body.column_kinds[column] != Kind.EMPTY
    }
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
    parts = [_part(words.fold(name)) for name in names]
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
        return places, Times.alike(read_dates(distinct, options)), distinct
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
    rest, index = cells.rows(years == 0), None
    fractions = rest.texts.having(r"9999[.,]9+")[rest.codes].any()  # R's January has none
    if years.any() and rest.typed.sum() > 2 and not fractions:
        dates = read(rest)
        if dates.dtype.kind == "M" and dates.tz is None:
            stamps = (years - 1970).astype("M8[Y]").astype(dates.dtype)
            stamps[years == 0], months[years > 0] = dates, 12
            index = pd.DatetimeIndex(stamps)
    index = read(cells) if index is None else index
    if index.dtype.kind == "M" and (index[months == 0].dropna().day == 1).all():
        months[months == 0] = 1  # they are only spelled as days
    return Times(index, months)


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


def _part(name: str) -> str | None:
    return next((part for part, names in words.PARTS.items() if name in names), None)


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
    if year is None:
        numeric = [column for column in free if body.column_kinds[column] == Kind.NUMBER][:12]
        year = next(
            (column for column in numeric if len(numeric) > 1 and _are_years(body, column)), None
        )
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
        if not (
            ordered
            and len(head.labels(year)) < len(head) / 2
            and np.nan_to_num(numbers).max() in lasts
        ):
            break
        if name and (
            part != "m" or (abs(steps) == 1).mean() < 0.6
        ):  # a named column needs more evidence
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
    sizes = [len(pd.unique(table.body.codes[:, column])) for column in dated]
    finest = [column for column, size in zip(dated, sizes, strict=True) if size == max(sizes)]
    best = [column for column in dated if table.folded[column] in words.DATE] or finest
    if len(best) > 1 and np.ptp(table.body.codes[:, best], axis=1).any():
        best = [column for column in best if table.folded[column] in words.TIME] or best
    if len(best) > 1 and np.ptp(table.body.codes[:, best], axis=1).any():
        raise ValueError(
            f"the columns {listed([table.names[column] for column in best])} all hold dates: "
            f"name the one to use, as in time_col={table.names[best[0]]!r}"
        )
    return best[0]


def _counts(table: Table, column: int) -> bool:
    """Whether a column with no telling name is years, coded dates or row numbers."""
    body = table.body
    numeric = body.column_kinds == Kind.NUMBER
    if not (numeric[column] and numeric[column + 1 :].any()):
        return False
    shape = _commonest(body, column)
    if column == table.numbered and re.fullmatch(r"9999[.,]9+|99?\.9999", shape):
        first = body.columns([column]).rows(
            np.flatnonzero(body.kinds[:_HEAD, column] == Kind.NUMBER)
        )
        times = from_numbers(first, "").unique()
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
    if read_labels(distinct).axis.has_dates:
        return True
    if column and body.column_kinds[0] == Kind.NUMBER and not table.numbered:
        return False
    in_years = ((distinct >= 1000) & (distinct <= 2200)).all()
    if in_years and len(distinct) > 7 and np.ptp(distinct) + 1 == len(values):  # in any order
        return True
    ordered = (steps > 0).all() or (in_years and (steps < 0).all())
    return bool(ordered and (abs(steps) == 1).mean() > 0.7)


def _joined(cells: Cells, parts: list[str | None], as_written: bool) -> Cells:
    """Times that lie in several columns, as one column of text."""
    order = list(range(len(parts)))
    if "Y" in parts and not as_written:
        order.sort(key=lambda at: [*words.PARTS, None].index(parts[at]))
    text = pd.Series(cells.text(slice(None), order[0]), dtype=object)
    for at in order[1:]:
        column = pd.Series(cells.text(slice(None), at), dtype=object)
        part = None if as_written else parts[at]
        column = column.str.replace(r"^(\d+)\.0$", r"\1", regex=True) if part else column
        if "Y" in parts and not as_written:
            column = column.map(
                {label: words.PERIODS.get(words.fold(label), label) for label in set(column)}
            )
        elif not (part or as_written) and cells.column_kinds[order[0]] == Kind.DATE:
            column = _as_clock(column)
        if part in ("Q", "W"):
            column = column.replace(_ROMAN).str.replace(r"^(?=\d+$)", part, regex=True)
        elif part == "hour":
            column = _as_clock(column)
        elif part == "minute":
            text, column = text.str.removesuffix(":00"), column.str.zfill(2)
        text = text + (":" if part == "minute" else " ") + column
    codes, raw = pd.factorize(np.array(["", *text.str.strip()], object))
    return replace(cells, texts=Texts.of(raw), codes=codes[1:, None])


def _as_clock(texts: pd.Series) -> pd.Series:
    """Times of day such as 7, 730, 7.30, 7h30 and 7:30-8:00, as 7:00 or 7:30."""
    if texts.str.fullmatch(r"\d{3,4}").any():
        texts = texts.str.replace(r"^\d+$", lambda number: number[0].zfill(4), regex=True)
    texts = texts.str.replace(
        r"^(\d\d?)(?:[.h:]?(\d\d))(?: ?- ?\d\d?:\d\d)?$", r"\1:\2", regex=True
    )
    return texts.str.replace(r"^(\d\d?)$", r"\1:00", regex=True)
