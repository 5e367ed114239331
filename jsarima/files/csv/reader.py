"""`read_csv`: from a file to a Series or a long frame."""

from collections.abc import Mapping, Sequence
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from jsarima.files.csv import numbers, observations
from jsarima.files.csv.cells import Cells
from jsarima.files.csv.dates import mark_dates
from jsarima.files.csv.layouts import Layout, lay_out
from jsarima.files.csv.options import Columns, Options, as_list
from jsarima.files.csv.separators import read_cells
from jsarima.files.csv.table import find_table
from jsarima.files.csv.text import Source, opened, read_text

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
    with opened(path) as file:
        return read_plain(file, options).whole()


def read_plain(file: str | IO[bytes], options: Options) -> Reading:
    return read_grid(*read_cells(read_text(file, options.encoding), options), options)


def read_grid(cells: Cells, separator: str, options: Options, weeks: Mapping = {}) -> Reading:
    """The series among some cells. The separator is evidence of how numbers are written.

    `weeks` gives the frequency of each column whose dates are to come back as periods.
    """
    table = find_table(mark_dates(cells, options.date_format), separator == " ", options)
    layout = lay_out(table, options)
    points, faults = _points(layout, table.body, separator, options)
    if len(faults) == len(layout.ids):
        raise ValueError(next(iter(faults.values())))
    many = len(layout.ids) > 1 or bool(as_list(options.id_col))
    if points.ds.dtype.kind == "f":  # years and counts
        points = points.dropna(subset="ds").astype({"ds": np.int64})
    points = observations.of_shortest_span(points[points.ds.notna() & ~points.series.isin(faults)])
    points = observations.without_strays(points).sort_values(["series", "ds"], kind="stable")
    if not options.duplicates:
        observations.refuse_repeats(points, shared=len(layout.series) == 1 or not many)
    points = observations.within_span(points) if layout.padded else points
    points = observations.merged(points, options.duplicates) if options.duplicates else points
    times = pd.Index(points.ds)
    times = times.to_period(weeks[layout.time_name]) if layout.time_name in weeks else times
    values = points.loc[:, 0:].to_numpy()
    if not many:
        return Reading(_one(layout, times, values), {}, layout.id_names)
    if clash := [name for name in layout.regressors if name in _KEYS]:
        raise ValueError(f"a regressor cannot be named {clash[0]!r}: rename that column")
    ids = pd.Index(layout.ids.tolist())
    if ids.has_duplicates:
        raise ValueError(f"two series join into the id {ids[ids.duplicated()][0]!r}: rename one")
    columns = ids[points.series], times, *values.T
    frame = pd.DataFrame(dict(zip((*_KEYS, *layout.regressors), columns, strict=True)))
    return Reading(frame, {ids[n]: fault for n, fault in faults.items()}, layout.id_names)


def _points(
    layout: Layout, body: Cells, separator: str, options: Options
) -> tuple[pd.DataFrame, dict[int, str]]:
    """A point for each cell of values, and each series' first unreadable cell."""
    shape, faults = layout.values.codes.shape, dict(layout.faults)
    places = layout.series, layout.when, layout.values.lines[:, None]
    series, when, lines = (np.broadcast_to(place, shape) for place in places)
    points = layout.times.iloc[when.ravel()].rename_axis("ds").reset_index(name="months")
    points = points.assign(series=series.ravel(), line=lines.ravel())
    for at, cells in enumerate([layout.values, *layout.regressors.values()]):
        decimal = options.decimal or numbers.find_decimal(cells, body, separator)
        values, unread = numbers.read_numbers(cells, decimal, options.gaps)
        numbers.check_units(cells, series[:, : values.shape[1]], values)
        if len(layout.ids) > 1 or not unread.any():
            numbers.note_gaps(cells, series[:, : values.shape[1]], values, options)
        spoilt = points.series[np.broadcast_to(unread, shape).ravel()].drop_duplicates()
        for cell, number in spoilt.items():
            row, column = cell // shape[1], cell % values.shape[1]
            faults.setdefault(number, numbers.not_a_number(cells, row, column, decimal, options))
        points[at] = np.broadcast_to(values, shape).ravel()
    return points, faults


def _one(layout: Layout, index: pd.Index, values: np.ndarray) -> pd.Series | pd.DataFrame:
    name = layout.time_name
    index = pd.RangeIndex(len(index)) if name is None else index.rename(name or None)
    if not layout.regressors:
        return pd.Series(values[:, 0].copy(), index, name=layout.ids[0])
    return pd.DataFrame(values, index, [layout.ids[0] or "y", *layout.regressors], copy=True)
