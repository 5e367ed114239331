"""Evidence that time runs along a table's rows, where no header of dates says so."""

import re

import numpy as np
import pandas as pd

from jsarima.files.csv import headings, words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.dates import assemble
from jsarima.files.csv.options import note
from jsarima.files.csv.table import Table

_ONE_TO_12 = [str(month) for month in range(1, 13)]


def rows_are_series(table: Table, columns: list[int]) -> bool:
    """Whether each row is a name, and then values under no header or one that only counts."""
    body = table.body.data
    named = body.column_kinds[0] == Kind.TEXT and len(body.labels(0)) == len(body)
    if not named or table.folded[0] in words.TIME or words.are_periods(body.labels(0)[:40]):
        return False
    if Kind.DATE in body.column_kinds or not headings.count_up(np.array(table.names)[columns]):
        return False
    values = _rough(body.rows(slice(500)).columns(columns))
    along, down = _change(values, 1), _change(values.T, 1)
    return not along > (2 * down if len(columns) > len(body) else down / 2)


def times_within(table: Table, free: list[int], times: pd.Index) -> tuple[list[int], pd.Index]:
    """The columns that are parts of each row's year, month or day, and each cell's time."""
    if times.dtype.kind == "M":
        if offsets := _offsets(table, free, times.dropna()):
            since = np.tile(list(offsets.values()), len(times)).astype("m8[m]")
            starts = times.repeat(len(offsets))
            within = starts + since
            real = (within.month == starts.month) | (since <= np.timedelta64(1, "D"))
            return list(offsets), within.where(real)  # February has no 31st
        if not ((times.day_of_year == 1) & (times == times.normalize()))[times.notna()].all():
            return [], times
    years = np.nan_to_num(times.year if times.dtype.kind == "M" else times).astype(np.int64)
    if not (months := _months(table, free, years.max() >= 1000)):
        return [], times
    month = np.array(list(months.values()))
    later = np.r_[0, np.diff(month) < 0].cumsum()
    if later[-1] == 1:
        note(
            f"{table.header.cite(0, next(iter(months)))} first, so each row was read as starting "
            "in its year and ending in the next: if it ends in its year, subtract 1 from the years"
        )
    year = (years[:, None] + later * (later[-1] == 1)) * (years[:, None] > 0)
    return list(months), assemble({"Y": year, "m": month})


def periods_in(table: Table, body: Cells, column: int) -> list[tuple[int, int]]:
    """The part of the year that each distinct label of a column is, or none if they are not."""
    labels = list(pd.unique(body.text(slice(None), column)))
    part = next((part for part in "mQ" if table.folded[column] in words.PARTS[part]), "")
    labels = [part + label if label.isdecimal() else label for label in labels]
    known = words.are_periods(labels[:40]) or (part and labels[0].lower() in ("m1", "m01"))
    return [_month_of(label) for label in labels] if known else []


def _offsets(table: Table, free: list[int], times: pd.Index) -> dict[int, int]:
    """The minutes after its row's time of each column, under a header of hours or of days."""
    clocks = {c: re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", table.names[c]) for c in free}
    minutes = {c: 60 * int(clock[1]) + int(clock[2]) for c, clock in clocks.items() if clock}
    if len(minutes) > 2:
        late = np.r_[0, np.diff(list(minutes.values())) < 0].cumsum()  # a day may end at 00:00
        return {c: minutes[c] + 1440 * days for c, days in zip(minutes, late, strict=True)}
    columns = [c for c in free if re.fullmatch(r"(?:he?|hour|hr|d|day)?\d\d?", table.folded[c])]
    if len(columns) not in (24, 31) or not headings.count_up(np.array(table.folded)[columns]):
        return {}
    body, name = table.body.columns(columns), table.folded[columns[0]]
    if len(columns) == 31:  # the last is a gap, or one code for it, in five months of twelve
        last = body.codes[:, -1] * body.typed[:, -1]
        short = 3 * np.bincount(last).max() >= len(body) > 2 and (times.day == 1).all()
        return {column: 1440 * day for day, column in enumerate(columns) if short}
    values = _rough(body.rows(slice(500)))
    hours = name[0] == "h" or _change(values, 1) < _change(values, 8) / 2
    daily = hours and times.day.nunique() > 1
    return {c: 60 * hour for hour, c in enumerate(columns, int(name[-1])) if daily}


def _month_of(label: str) -> tuple[int, int]:
    """The first month of a part of the year, such as "Feb" or "Q3", and its length in months."""
    part = words.PERIODS.get(words.fold(label))
    if not part:
        return 1, 12
    length = {"Q": 3, "H": 6}.get(part[0], 1)
    return (words.MONTHS[part], 1) if length == 1 else (length * (int(part[1]) - 1) + 1, length)


def _months(table: Table, free: list[int], yearly: bool) -> dict[int, int]:
    """The month that heads each column. Columns for longer spans are totals."""
    known = [column for column in free if table.folded[column] in words.PERIODS]
    names = [table.names[column] for column in known]
    if words.are_periods(names) and len(set(names)) == len(names) and "q5" not in table.folded:
        spans = {column: _month_of(table.names[column]) for column in known}
        shortest = min(length for _, length in spans.values())
        months = [(c, month) for c, (month, length) in spans.items() if length == shortest]
        months = months[:12]  # seasons such as DJF may follow
        return dict(months) if yearly or len(months) in (4, 12) else {}
    if not yearly:
        return {}
    twelve = [column for column in free if table.body.column_kinds[column] < Kind.DATE][:14]
    counted = [table.folded[column].lstrip("0") for column in twelve]
    if [name for name in counted if name.isdecimal()] == counted[:12] == _ONE_TO_12:
        return dict(zip(twelve, range(1, 13), strict=False))
    if table.header.codes.any() or len(twelve) not in (12, 13):
        return {}
    values = _rough(table.body.columns(twelve))
    if len(twelve) == 13 and not _sums_up(values):
        return {}
    if not _change(values[:, :12], 1) < 0.8 * _change(values[:, :12], 6):
        note(
            "the twelve columns after the years have no names, and were read as months: "
            "if each is a series, set series_in='columns'"
        )
    return dict(zip(twelve, range(1, 13), strict=False))


def _sums_up(values: np.ndarray) -> bool:
    """Whether the last column is mostly the total or the mean of the others."""
    total, last = values[:, :-1].sum(1), values[:, -1]
    slack = 0.02 * abs(values[:, :-1]).sum(1)
    return bool(((abs(total - last) <= slack) | (abs(total - 12 * last) <= slack)).mean() > 0.5)


def _rough(cells: Cells) -> np.ndarray:
    """Values that are good enough to compare, before the decimal mark is settled."""
    point, comma = (values[cells.codes] for values in cells.texts.numbers.values())
    return comma if np.isnan(comma).sum() < np.isnan(point).sum() else point


def _change(values: np.ndarray, lag: int) -> float:
    """The usual difference between values that lie so far apart in a row."""
    values = np.where(np.isfinite(values), values, np.nan)
    steps = abs(values[:, lag:] - values[:, :-lag])
    steps = np.sort(steps[~np.isnan(steps)])
    return steps[: 1 + len(steps) * 9 // 10].mean() if len(steps) else np.nan  # less any shocks
