"""Which rows of a table are data, and which columns are ids and values."""

import re

import numpy as np
import pandas as pd

from jsarima.data.rows import listed
from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.coded import whole_numbers
from jsarima.files.csv.options import Options, note
from jsarima.files.csv.table import Table

_PARTS_OF_TIME = (24, 48, 52, 53, 96, 365, 366)


def dated_rows(body: Cells, time: list[int], unread: np.ndarray) -> np.ndarray:
    """Which rows are not notes, totals or a footer. Only rows with no readable time can be."""
    others = np.delete(body.kinds, time, axis=1)
    kept = ~unread | (others == Kind.NUMBER).any(1)
    first, last = np.flatnonzero(~unread)[[0, -1]]
    kept &= ~totals(body, kept & unread)
    for row in np.flatnonzero(kept & unread).tolist():
        label = " ".join(body.text(row, time))
        if row > last and not re.search(r"\d", label):
            kept[row] = False
            if not re.search(r"\w{4}", label):
                note(f"line {body.lines[row]} has a number but no date, and was left out")
        elif row < first and re.fullmatch(r"\D*[^\W\d]{3}\D*", label):
            kept[row] = False
            note(f"{body.cite(row, time[0])}, which is not a date, so the line was left out")
    return kept


def undated_rows(body: Cells, options: Options) -> np.ndarray:
    """Which rows are data, in a table without times, where each row is one step."""
    filled = body.kinds.any(1)
    numeric = body.kinds[:, body.numeric]
    data = ((numeric == Kind.NUMBER) | (numeric == Kind.MISSING)).any(1)
    once = np.bincount(body.codes.ravel())[body.codes] == 1
    data &= ~totals(body, (once & (body.kinds == Kind.TEXT)).any(1))
    last = len(body) - 1 - int(data[::-1].argmax())
    if last + 1 < len(body) and re.match(r"\W*\d\S*$", body.text(last + 1, 0)):
        last += 1  # a mistyped number, not a footer
    kept = np.arange(len(body)) <= last
    blank = kept & ~filled & ((body.widths == 0) | (body.codes.shape[1] > 1))
    spaced = blank.sum() > 1 and blank[1 : last + 1 : 2].all()
    if blank.any() and not spaced and options.blank_lines is None:
        raise ValueError(
            f"line {body.lines[blank.argmax()]} is empty, and with no dates it may be a gap or "
            "nothing: set blank_lines='gap' or blank_lines='skip'"
        )
    return kept if options.blank_lines == "gap" else kept & ~blank


def totals(cells: Cells, doubtful: np.ndarray) -> np.ndarray:
    """Which rows are doubtful and say "total" or the like, in words that no other row has."""
    worded = np.unique(cells.codes[doubtful][cells.kinds[doubtful] == Kind.TEXT])
    marks = [code for code in worded if words.SUMMARY.search(cells.texts.raw[code])]
    marks = np.setdiff1d(marks, cells.codes[~doubtful]).tolist() if marks else []
    return np.asarray(np.isin(cells.codes, marks).any(1))


def find_ids(table: Table, free: list[int], when: np.ndarray | None) -> list[int]:
    """The fewest columns that tell series apart. `when` numbers each row's time, if it has one."""
    body, across = table.body, len(table.across) > 0
    full = [c for c in free if 2 * np.count_nonzero(body.codes[:, c]) > len(body)]
    if not across:  # a column whose labels all differ holds no ids
        full = [column for column in full if when is None or _repeats(body.codes[:, column])]
    numeric = [column for column in full if body.numeric[column]]
    worded = [column for column in full if column not in numeric]
    last = max((c for c in free if body.numeric[c]), default=None)
    coded = [c for c in numeric if across or _repeats(body.codes[:, c])]
    explicit = [column for column in (*worded, *coded) if table.folded[column] in words.SERIES_ID]
    coded = [column for column in coded if across or column != last]
    named = [column for column in (*worded, *coded) if _names_ids(table, column)]
    if when is None:
        return explicit[:1] or sorted({*worded, *(c for c in named if _in_runs(body, c))})
    if not across and 4 * len(pd.unique(when)) > 3 * len(when):
        # Times seldom repeat: these are series in turn, or one series with a duplicate.
        runs = [column for column in worded if _in_runs(body, column)]
        ids = explicit[:1] or [column for column in runs if column in named or _repeats(when)][:1]
        if not ids:
            note_groups(table, runs)
        return ids
    plain = list(dict.fromkeys([*explicit, *named, *worded]))
    choices = [[column] for column in plain] + [sorted(plain)]
    choices += [sorted({*plain, column}) for column in coded[:3] if _groups(table, column)]
    for choice in choices:
        if choice and not _repeats(body.columns(choice).row_keys() * (when.max() + 1) + when):
            return choice
    return explicit[:1] or sorted(plain)


def check_ids(table: Table, ids: list[int], yearly: bool) -> None:
    """Refuse to take a column for ids, unasked, if it seems rather to count parts of the time."""
    last = table.names[np.flatnonzero(table.body.numeric).max(initial=0)]
    for column in ids:
        name, numbers = table.folded[column], np.unique(whole_numbers(table.body, column))
        counts = len(numbers) in _PARTS_OF_TIME and numbers[0] <= 1 and set(np.diff(numbers)) == {1}
        periods = yearly and words.are_periods(table.body.labels(column)[:40])
        if words.WITHIN_TIME.search(name) or (counts and not name) or periods:
            raise ValueError(
                f"{table.body.cite(0, column)}, in a column that may be part of the time or may "
                "tell series apart: if the rows are one series, in order, set time_col=0 and "
                f"target_col={last!r}; if not, set id_col="
                f"{[table.names[c] for c in ids] if len(ids) > 1 else table.names[column]!r}"
            )
        cycles = yearly and not _in_runs(table.body, column) and len(ids) == 1
        if cycles and len(table.body.labels(column)) == 12 and not _names_ids(table, column):
            note(
                f"{table.body.cite(0, column)}, one of twelve names in each year, which were read "
                f"as series: confirm it with id_col={table.names[column]!r}, or, if they are "
                f"months, set time_col=0 and target_col={last!r}"
            )


def note_groups(table: Table, left_out: list[int]) -> None:
    """Warn of columns that were not read as ids, although they split the rows into groups."""
    for column in left_out:
        name, groups = table.names[column], len(pd.unique(table.body.codes[:, column]))
        if 1 < groups <= len(table.body) / 2 and table.folded[column] not in words.TIME:
            note(f"left out {name!r}: if it tells series apart, set id_col={name!r}")


def find_values(table: Table, free: list[int], single: bool) -> list[int]:
    """The columns of values. Beside ids or regressors, there is a `single` one."""
    body, names = table.body, table.folded
    numeric = [column for column in free if body.numeric[column]]
    if len(numeric) > 1:
        numeric = [c for c in numeric if not _describes_rows(table, c)] or numeric
    if not numeric:
        where = f"{body.cite(0, free[-1])}, and " if body.codes[0, free[-1:]].any() else ""
        raise ValueError(
            f"{where}the file has no column of values, among {listed(table.names)}: "
            "set target_col=, separator= or missing="
        )
    for column in free:
        with_unit = re.fullmatch(r"\W*\d[\d.,]* ?\D{1,5}", body.text(0, column))
        if with_unit and body.column_kinds[column] == Kind.TEXT:
            note(f"{body.cite(0, column)}, which is not a number, so its column was left out")
    varied = [names[c] for c in numeric if np.ptp(body.codes[:, c])]
    described = varied in (["value"], ["obsvalue"])  # the other numbers are codes, such as a scale
    if single or described or ("ds" in names and "y" in names):
        chosen = [column for column in numeric if names[column] in words.TARGET] or numeric
        if len(chosen) > 1:
            raise ValueError(
                f"the columns {listed([table.names[column] for column in chosen])} all hold "
                "numbers: name the one to forecast, as in "
                f"target_col={table.names[chosen[0]]!r}"
            )
        if rest := [table.names[column] for column in numeric if column not in chosen]:
            note(f"left out {listed(rest)}: name any regressors with exog=")
        return chosen
    # Among several series, one that is empty or mostly text must still be accounted for.
    has_numbers = (body.kinds == Kind.NUMBER).any(0)
    empty = (body.column_kinds == Kind.EMPTY) & (table.header.kinds[0] > 0) & (len(numeric) > 1)
    spoilt = has_numbers & (body.column_kinds != Kind.NUMBER) & (len(numeric) > 1)
    return sorted({*numeric, *(column for column in free if empty[column] or spoilt[column])})


def without_labels(body: Cells, free: list[int], time: int, years: pd.Index) -> list[int]:
    """The columns, less a lone code before the times, and copies of the year or its fraction."""
    yearly = body.texts.having(r"9999(?:[.,]9+)?")
    copies = [column for column in free if yearly[body.codes[:, column]].all()]
    starts = np.floor(np.fmin(*body.texts.numbers.values()))
    rest = [c for c in free if c not in copies or (starts[body.codes[:, c]] != years).any()]
    rest = [column for column in rest if column > time or np.ptp(body.codes[:, column])]
    return rest if Kind.NUMBER in body.column_kinds[rest] else free


def _repeats(keys: np.ndarray) -> bool:
    return len(pd.unique(keys)) < len(keys)


def _names_ids(table: Table, column: int) -> bool:
    name = table.names[column]
    return table.folded[column] in words.ID or bool(re.search(r"(?i:[\W_]id)$|[a-z]I[dD]$", name))


def _in_runs(body: Cells, column: int) -> bool:
    codes = body.codes[:, column]
    return np.count_nonzero(np.diff(codes)) + 1 == len(pd.unique(codes)) <= len(codes) / 2


def _groups(table: Table, column: int) -> bool:
    """Whether a column that is mostly numbers could be ids."""
    body = table.body
    few = len(table.across) or len(pd.unique(body.codes[:, column])) <= len(body) / 2
    numbers = body.kinds[:, column] == Kind.NUMBER
    return bool(few and not np.isnan(whole_numbers(body, column)[numbers]).any())


def _describes_rows(table: Table, column: int) -> bool:
    """Whether a column of numbers is a count of the rows, a part of their dates, or one code."""
    name, body = table.folded[column], table.body
    if name == "index":  # of rows, or of prices
        return bool(2 * (np.diff(whole_numbers(body, column)) == 1).sum() >= len(body))
    coded = _names_ids(table, column) or name.endswith("code")
    constant = not np.ptp(body.codes[:, column])
    return (coded and constant) or name == "id" or (len(name) > 2 and name in words.TIME)
