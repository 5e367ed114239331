"""The cells of a workbook's sheet of data."""

import datetime as dt
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from jsarima.data.rows import listed
from jsarima.files import xlsx
from jsarima.files.csv import sections, words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.dates import mark_dates
from jsarima.files.csv.options import Options, note
from jsarima.files.stored import cells_of, installed, reading_as


def read_sheet(file: IO[bytes], wanted: str | int | None, options: Options) -> Cells:
    """The sheet that is wanted, or else the first that holds data."""
    parts = xlsx.sheet_parts(file)
    engine = installed(["python_calamine", "openpyxl"] if parts else ["python_calamine"], "excel")
    file.seek(0)
    with reading_as("Excel"):
        book = pd.ExcelFile(file, engine)
    names = book.sheet_names if wanted is None else [_named(book.sheet_names, wanted)]
    errors = {name: xlsx.error_cells(file, parts[name], name) for name in names if name in parts}
    with reading_as("Excel"):
        frames = pd.read_excel(book, names, header=None, dtype=object, na_filter=False)
    sheets = {n: _cells(f, errors.get(n, []), options) for n, f in frames.items() if f.size}
    if not sheets:
        raise ValueError(f"the {'workbook' if wanted is None else 'sheet'} is empty")
    return sheets[_of_data(sheets)]


def _named(names: list[str], wanted: str | int) -> str:
    known: dict[object, str] = {words.fold(name): name for name in names}
    for at, sheet in enumerate(names, 1):
        known = {str(at): sheet, **known, sheet: sheet, at: sheet}
    if not (name := known.get(wanted) or known.get(words.fold(str(wanted)))):
        raise ValueError(
            f"the workbook has no sheet {wanted!r}, among {listed(names)}: "
            "give sheet= a name, or a position from 1"
        )
    return name


def _cells(frame: pd.DataFrame, errors: list[tuple[int, int]], options: Options) -> Cells:
    height, width = np.max([frame.shape, *np.add(errors, 1)], axis=0)
    grid = frame.reindex(index=range(height), columns=range(width)).to_numpy(object, copy=True)
    for place in errors:
        grid[place] = "#N/A"
    cells = cells_of(pd.DataFrame(_with_times_as_shown(grid), dtype=object), options.gaps)
    # A row of a sheet ends at its last cell, unless the header goes further.
    ends = (width - (cells.codes[:, ::-1] > 0).argmax(1)) * cells.codes.any(1)
    cells = replace(cells, widths=np.maximum.accumulate(ends) * (ends > 0))
    return mark_dates(cells, options.date_format)


def _with_times_as_shown(grid: np.ndarray) -> np.ndarray:
    """A sheet holds times as fractions of days. So 24:00 is a day in 1900, and sums drift."""
    is_a = np.vectorize(isinstance, [bool])
    clocks, dated = is_a(grid, dt.time), is_a(grid, dt.date)
    times = pd.DatetimeIndex(grid[dated])
    steps = times.unique().sort_values().diff().total_seconds()
    if times.microsecond.nunique() > 1 and np.nanmedian(steps) > 30:
        times = times.round("s")
    among_clocks = (clocks.sum(0) > 2) | (clocks.sum(1) > 2)[:, None]
    late = among_clocks[dated] & (times.year < 1905)
    clock = "24:00:00" if times[late].nunique() == 1 else times.time
    grid[dated] = np.where(late, clock, times.astype(object))
    return grid


def _of_data(sheets: dict[str, Cells]) -> str:
    """The first sheet that is more than a cover, notes or a list of contents."""
    # Covers and notes have numbers too, but seldom beside another number or a date.
    sizes = {name: _paired(cells) for name, cells in sheets.items()}
    if not any(sizes.values()):
        sizes = {name: int(cells.typed.sum()) for name, cells in sheets.items()}
    data = {name: sizes[name] for name, cells in sheets.items() if not _is_list(cells)}
    if any(size > 2 and sections.has_times(sheets[name].data) for name, size in data.items()):
        sizes = data
    chosen = list(sizes)[sections.first_of_substance(list(sizes.values()))]
    if others := [name for name, size in sizes.items() if name != chosen and size > 2]:
        note(
            f"read the sheet {chosen!r}, and left out {listed(others)}: "
            f"to read another, set sheet={others[0]!r}"
        )
    return chosen


def _paired(cells: Cells) -> int:
    """How many numbers share a row with another number, or with a date."""
    numbers = (cells.kinds == Kind.NUMBER).sum(1)
    return int(np.minimum(numbers, np.maximum(cells.typed.sum(1) - 1, 0)).sum())


def _is_list(cells: Cells) -> bool:
    """Whether each row describes a thing of its own, and time runs neither down nor across."""
    rows = cells.data
    varied = np.array([2 * len(pd.unique(column)) > len(rows) for column in rows.codes.T])
    timed = (rows.column_kinds == Kind.DATE) | (2 * (rows.years > 0).sum(0) > len(rows))
    down = timed.sum() == 1 and varied[timed].all()
    named = Kind.TEXT in rows.column_kinds[varied]
    return named and not down and not sections.times_across(cells).any()
