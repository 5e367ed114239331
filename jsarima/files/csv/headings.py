"""Times that a table's margins give in short, written out in full."""

import re

import numpy as np

from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells, Kind

_TOP = 40  # rows among which a header is sought
_YEAR = r"(?:1[5-9]|2[01])\d\d"


def spell_out(cells: Cells) -> Cells:
    """The cells, with a whole date wherever a heading or a row's label gives a part of one."""
    for row in range(min(len(cells) - 1, _TOP)):
        if (cells.kinds[row] == Kind.TEXT).sum() > 2 and (
            rewritten := _below_years(cells, row) or _named_years(cells, row)
        ):
            return rewritten
    return _after_years(cells) or cells


def count_up(names: np.ndarray) -> bool:
    """Whether many names are one stem with a count, as V1, V2, V3 and so on are."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names]
    counts = [int(part[2]) for part in parts if part and parts[0] and part[1] == parts[0][1]]
    return len(counts) == len(names) > 5 and bool((np.diff(counts) == 1).all())


def _below_years(cells: Cells, row: int) -> Cells | None:
    """A row of months or quarters, under a row that gives their years, perhaps once for each."""
    labels = cells.text(row)
    at = np.flatnonzero([words.fold(label) in words.PERIODS for label in labels])
    years = cells.rows([row - 1]).years[0]
    if not (row and years.any() and words.are_periods(list(labels[at]))):
        return None
    at = at[at >= years.astype(bool).argmax()]
    if years[0] or len(at) < 3:  # a row of data, or a title
        return None
    years = years[np.maximum.accumulate(np.arange(len(years)) * (years > 0))]
    dates = [f"{years[c]} {words.PERIODS[words.fold(labels[c])]}".strip() for c in at]
    return cells.rewritten((row, at), dates).rows(np.arange(len(cells)) != row - 1)


def _named_years(cells: Cells, row: int) -> Cells | None:
    """A row of names such as Y2010, Y2011 and Y2012, in a table with no other times."""
    parts = {c: re.fullmatch(rf"(\D+)({_YEAR})", name) for c, name in enumerate(cells.text(row))}
    matches = {column: part for column, part in parts.items() if part}
    years = [part[2] for part in matches.values()]
    if len(matches) < 3 or len({part[1] for part in matches.values()}) > 1:
        return None
    below = cells.rows(slice(row + 1, row + _TOP))
    timed = (below.column_kinds == Kind.DATE).any() or words.names_time(cells.text(row))
    labelled = Kind.TEXT in below.column_kinds[: min(matches)]
    if timed or not labelled or set(np.diff(np.array(years, int))) not in ({1}, {-1}):
        return None
    return cells.rewritten((row, list(matches)), years)


def _after_years(cells: Cells) -> Cells | None:
    """A first column that gives each year once, as in "2010 Jan", "Feb", "Mar"."""
    rows = np.flatnonzero(cells.codes[:, 0])
    labels = cells.rows(rows[:_TOP]).labels(0)
    if not words.are_periods([label for label in labels if words.fold(label) in words.PERIODS]):
        return None
    year, dates = None, {}
    for row, label in zip(rows.tolist(), cells.text(rows, 0), strict=True):
        if period := words.PERIODS.get(words.fold(label)):
            if not year:
                return None
            dates[row] = f"{year} {period}"
        elif stated := re.search(rf"\b{_YEAR}", label):
            year = stated[0] if cells.typed[row, 0] else None
    return cells.rewritten((list(dates), 0), dates.values())
