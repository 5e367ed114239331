"""`read_csv`: from a file to a Series or a long frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima.files.csv import numbers, observations
from jsarima.files.csv.cells import Cells
from jsarima.files.csv.dates import mark_dates
from jsarima.files.csv.layouts import Layout, lay_out
from jsarima.files.csv.options import Columns, Options, as_list
from jsarima.files.csv.separators import read_cells
from jsarima.files.csv.table import find_table
from jsarima.files.csv.text import Source, read_content, read_text

_KEYS = ("unique_id", "ds", "y")


class Reading(NamedTuple):
    data: pd.Series | pd.DataFrame
    faults: dict[str, str]  # the series that were left out for an unreadable cell, and why
    id_names: tuple[str, ...]  # the columns that tell series apart

    def whole(self) -> pd.Series | pd.DataFrame:
        """The data, provided that none was left out."""
        if self.faults:
            raise ValueError(next(iter(self.faults.values())))
        return self.data


def read_csv(
    path: Source,
    *,
    id_col: Columns = None,
    time_col: Columns = None,
    target_col: Columns = None,
    exog: Columns = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    missing: str | Sequence[str] | None = None,
    header_line: int | None = None,
    blank_lines: str | None = None,
    series_in: str | None = None,
    duplicates: str | None = None,
) -> pd.Series | pd.DataFrame:
    """Read a local CSV file, or a file object, however it was saved.

    One series gives a Series, indexed by the file's times. Many, long or wide, give a long frame
    with the columns `unique_id`, `ds` and `y`. Each option is worked out from the file unless
    given. Where the file leaves a doubt, a ValueError names the line and the option to set.

    Args:
        id_col: The column of ids, or several. Columns go by name, or by position from 1.
            With this option the result is a long frame even for one series.
        time_col: The column of times, or several, such as `["year", "month"]`; 0 for none.
        target_col: The column of values, or several.
        exog: Columns of regressors, to keep beside the values. One series is then a frame too.
        encoding: Such as "cp1251".
        separator: One character, "tab" or "space".
        decimal: "." or ",". The other mark then parts thousands.
        day_first: Whether 01/02/1994 is in February.
        date_format: In the codes of `strptime`, such as "%d/%m/%Y".
        missing: Further spellings of a gap, such as "-999".
        header_line: The header's line, from 1, or 0 if there is none.
        blank_lines: "gap" or "skip": what an empty line is in a file with no times.
        series_in: "rows" or "columns": which of the two is a series.
        duplicates: "mean", "sum", "first" or "last": how to merge values that share a time.

    >>> import io, jsarima as js
    >>> js.read_csv(io.StringIO("Month;Sales\\nJan 1994;1.204,5\\nFeb 1994;987,25"))
    Month
    1994-01-01    1204.50
    1994-02-01     987.25
    Name: Sales, dtype: float64
    """
    options = Options(**{name: value for name, value in locals().items() if name != "path"})
    return read_plain(read_content(path), options).whole()


def read_plain(content: str | bytes, options: Options) -> Reading:
    return read_grid(*read_cells(read_text(content, options.encoding), options), options)


def read_grid(cells: Cells, separator: str, options: Options) -> Reading:
    """The series among some cells. The separator is evidence of how numbers are written."""
    if options.date_format:
        cells = mark_dates(cells, options.date_format)
    table = find_table(cells, separator == " ", options)
    layout = lay_out(table, options)
    columns, faults = _numbers(layout, table.body, separator, options)
    if len(faults) == len(layout.ids):
        raise ValueError(next(iter(faults.values())))
    many = len(layout.ids) > 1 or bool(as_list(options.id_col))
    series, index, columns = _in_order(layout, columns, list(faults), many, options.duplicates)
    if not many:
        return Reading(_one(layout, index, columns), {}, layout.id_names)
    if clash := [name for name in layout.regressors if name in _KEYS]:
        raise ValueError(f"a regressor cannot be named {clash[0]!r}: rename that column")
    ids = pd.Index(layout.ids.tolist())
    if ids.has_duplicates:
        raise ValueError(f"two series join into the id {ids[ids.duplicated()][0]!r}: rename one")
    frame = dict(zip((*_KEYS, *layout.regressors), (ids[series], index, *columns), strict=True))
    faults_by_id = {ids[number]: fault for number, fault in faults.items()}
    return Reading(pd.DataFrame(frame), faults_by_id, layout.id_names)


def _in_order(
    layout: Layout, columns: list[np.ndarray], failed: list[int], many: bool, duplicates: str | None
) -> tuple[np.ndarray, pd.Index, list[np.ndarray]]:
    """The series, time and values of each point that is kept, by series and then by time."""
    shape, observed = layout.values.codes.shape, ~np.isnan(columns[0])
    series, when = (np.broadcast_to(x, shape).ravel() for x in (layout.series, layout.when))
    rank, times = layout.times.index.factorize(sort=True)
    rank = rank[when]
    rows = np.flatnonzero(~np.isin(series, failed) & (rank >= 0))
    rows = rows[
        observations.of_shortest_span(series[rows], layout.times.months[when[rows]], observed[rows])
    ]
    present, place = np.unique(rank[rows], return_inverse=True)
    used = np.bincount(place, ~np.isnan([column[rows] for column in columns]).all(0)) > 0
    rows = rows[~observations.stray(times[present], used)[place]]

    times = times.astype(np.int64) if times.dtype.kind == "f" else times
    keys = series * len(times) + rank
    rows = rows[np.argsort(keys[rows], kind="stable")]
    if not duplicates and (not many or len(layout.series) == 1):  # the times are every series'
        first = rows[series[rows] == series[rows[0]]]
        observations.check_distinct(times[rank[first]], layout.values.lines[first // shape[1]])
    if layout.padded:
        rows = rows[observations.within_span(series[rows], observed[rows])]
    columns = [column[rows] for column in columns]
    if duplicates:  # a regressor, such as a price, is not added up
        ways = [duplicates] + [duplicates.replace("sum", "mean")] * len(layout.regressors)
        columns = [
            observations.merged(column, keys[rows], how)
            for column, how in zip(columns, ways, strict=True)
        ]
        rows = rows[np.unique(keys[rows], return_index=True)[1]]
    return series[rows], times[rank[rows]], columns


def _numbers(
    layout: Layout, body: Cells, separator: str, options: Options
) -> tuple[list[np.ndarray], dict[int, str]]:
    """The values and each regressor, cell by cell, and each series' first unreadable cell."""
    blocks, faults = [layout.values, *layout.regressors.values()], dict(layout.faults)
    shape, columns = layout.values.codes.shape, []
    series = np.broadcast_to(layout.series, shape)
    for cells in blocks:
        decimal = options.decimal or numbers.find_decimal(cells, body, separator)
        values, unread = numbers.read_numbers(cells, decimal, options.gaps)
        numbers.check_units(cells, series[:, : values.shape[1]], values)
        if len(layout.ids) > 1 or not unread.any():
            numbers.note_gaps(cells, series[:, : values.shape[1]], values, options)
        bad = np.flatnonzero(np.broadcast_to(unread, shape))
        for cell in np.sort(bad[np.unique(series.flat[bad], return_index=True)[1]]).tolist():
            row, column = divmod(cell, shape[1])
            fault = numbers.not_a_number(cells, row, column % values.shape[1], decimal, options)
            faults.setdefault(int(series[row, column]), fault)
        columns.append(np.broadcast_to(values, shape).ravel())
    return columns, faults


def _one(layout: Layout, index: pd.Index, columns: list[np.ndarray]) -> pd.Series | pd.DataFrame:
    name = layout.time_name
    index = pd.RangeIndex(len(index)) if name is None else index.rename(name or None)
    if not layout.regressors:
        return pd.Series(columns[0], index, name=layout.ids[0])
    names = [layout.ids[0] or "y", *layout.regressors]
    return pd.DataFrame(np.column_stack(columns), index, names)
