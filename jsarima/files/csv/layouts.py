"""Long, wide and crosswise tables, all as observations with a series and a time."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima.data.rows import listed
from jsarima.files.csv import grids, roles, words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.coded import whole_numbers
from jsarima.files.csv.dates import assemble, not_a_date
from jsarima.files.csv.options import Options, as_list, note
from jsarima.files.csv.table import Table
from jsarima.files.csv.times import Times, filled_down, find_time_columns, read_times

_Given = dict[str, list[int]]  # the columns that each keyword names
_Across = tuple[np.ndarray, np.ndarray, Times]  # columns of values, and their places among times


class Layout(NamedTuple):
    """`series` and `when` broadcast against `values`, and point into `ids` and `times`."""

    values: Cells
    series: np.ndarray
    ids: np.ndarray
    when: np.ndarray
    times: Times
    time_name: str | None = "ds"  # None if the file has no times
    padded: bool = True  # whether series are filled out with gaps to the size of the table
    regressors: Mapping[str, Cells] = {}
    faults: Mapping[int, str] = {}  # by series
    id_names: tuple[str, ...] = ()  # the columns that tell series apart


def lay_out(table: Table, options: Options) -> Layout:
    timeless = as_list(options.time_col) in ([0], ["0"])
    stated = replace(options, time_col=None) if timeless else options
    keywords = "id_col", "time_col", "target_col", "exog"
    given = {keyword: table.find(getattr(stated, keyword), keyword) for keyword in keywords}
    taken = [column for columns in given.values() for column in columns]
    if twice := [table.names[column] for column in set(taken) if taken.count(column) > 1]:
        raise ValueError(f"the column {listed(twice)} is named twice: give it one role")
    free = sorted(set(range(len(table.names))) - set(taken))
    numeric = [column for column in free if table.body.numeric[column]]
    down = [keyword for keyword in ("time_col", "target_col", "exog") if given[keyword]]
    if options.series_in == "rows" and down:
        raise ValueError(f"series_in='rows' leaves no column for {down[0]}: leave one of them out")
    dated = len(table.across) and down in ([], ["exog"]) and options.series_in != "columns"
    if dated and given["exog"]:
        raise ValueError("a file with dates across its header cannot hold regressors")
    if dated and (not timeless or table.across[0] or len(table.body) == 1):
        layout = _in_rows(table, given["id_col"], free, _dates_across(table, options))
        ranks = Times(0, layout.times.index.argsort().argsort())
        return layout._replace(times=ranks, time_name=None) if timeless else layout
    unsaid = not (down or options.series_in)
    if options.series_in == "rows" or (unsaid and grids.rows_are_series(table, numeric)):
        layout = _in_rows(table, given["id_col"], free, _steps_across(table, free))
        return layout._replace(time_name=None)
    table = replace(table, across=table.across[:0])
    if timeless:
        return _timeless(table, given, free, options)
    time = given["time_col"] or _time_columns(table, free, options)
    return _down(table, given, time, free, options)


def _timeless(table: Table, given: _Given, free: list[int], options: Options) -> Layout:
    """Rows in order, whatever their dates. Other text is neither a time nor an unnamed id."""
    body, kinds, time = table.body, table.body.column_kinds, []
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        if columns := _time_columns(table, free, options):
            names = [table.names[column] for column in columns]
            when, times, _ = read_times(body.columns(columns), names, options)
            dates = times.index[when].dropna()
            time = columns if dates.dtype.kind == "M" else []
    if time and 2 * (dates[1:] < dates[:-1]).sum() > (dates[1:] != dates[:-1]).sum():
        note("the newest dates come first, so the rows were read from the bottom up")
        table = replace(table, body=body.rows(np.flatnonzero(times.index[when].notna())[::-1]))
    rest = [column for column in free if column not in time]
    kept = [c for c in rest if kinds[c] == Kind.NUMBER or table.folded[c] in words.ID]
    if not given["id_col"]:
        roles.note_groups(table, [c for c in rest if c not in kept and kinds[c] == Kind.TEXT])
    return _down(table, given, [], kept, options)


def _steps_across(table: Table, free: list[int]) -> _Across:
    kinds = table.body.column_kinds
    columns = [c for c in free if kinds[c] < Kind.DATE and not (c == 0 and table.numbered)]
    columns = [column for column in columns if table.folded[column] not in words.ID]
    if not table.body.columns(columns).typed.any():
        raise ValueError("the rows hold no values: leave series_in out, or set separator=")
    return np.array(columns), np.arange(len(columns)), Times(0, range(len(columns)))


def _dates_across(table: Table, options: Options) -> _Across:
    header, inside = table.header, np.arange(table.across[0], table.across[-1] + 1)
    valued = (table.body.kinds[:, inside] == Kind.NUMBER).any(0)
    inside = np.union1d(inside[valued], table.across)
    dates = replace(header.rows(0 * inside), codes=header.codes[0, inside, None])
    kept = ~roles.totals(dates, np.ones(len(dates), bool))
    when, times, cited = read_times(dates.rows(kept), [""], options)
    if times.index.hasnans:
        raise ValueError(not_a_date(cited, int(times.index.isna().argmax())))
    return inside[kept], when, times


def _in_rows(table: Table, ids: list[int], free: list[int], across: _Across) -> Layout:
    """Rows that are series or, under years, the months of a series."""
    body, (columns, when, times) = table.body, across
    valued = (body.kinds[:, columns] == Kind.NUMBER).any(1)
    if not valued.any():
        raise ValueError(f"there are no numbers below the dates on line {table.header.lines[0]}")
    # A name with no values is a series, unless it is a heading above them all or a footer.
    at, (first, last) = np.arange(len(body)), np.flatnonzero(valued)[[0, -1]]
    named = body.codes[:, : columns[0]].any(1) & ((body.codes > 0).sum(1) > (at < first))
    body = body.rows(valued | (named & (at < last)))
    if len(body) > 1 and words.SUM.fullmatch(body.text(-1, 0).rstrip(":")):
        body = body.rows(slice(-1))
    free = [c for c in free if c < columns[0] or body.column_kinds[c] == Kind.TEXT]
    if table.numbered and len(free) > 1:
        free = free[1:]
    rows = np.zeros(len(body), int)
    yearly = times.index.dtype.kind != "M" and times.index.min() >= 1000
    parts = [column for column in free if yearly and grids.periods_in(table, body, column)]
    if parts:
        free.remove(parts[0])
        rows = body.columns(parts[:1]).row_keys()
        months, spans = np.array(grids.periods_in(table, body, parts[0])).T
        days = assemble({"Y": times.index.to_numpy(np.int64), "m": months[:, None]})
        when = rows[:, None] * len(times.index) + when
        times = Times(spans.repeat(len(times)), days)
    body = _with_names_filled(body, free)
    ids = ids or roles.find_ids(replace(table, body=body, across=columns), free, rows)
    series, labels = _series(body, ids)
    if not ids and parts:
        labels = np.array([None])
    elif not ids:
        series, labels = np.arange(len(body)), np.arange(1, len(body) + 1).astype(str)
    return Layout(body.columns(columns), series[:, None], labels, when, times)


def _down(
    table: Table, given: _Given, time: list[int], free: list[int], options: Options
) -> Layout:
    """A time in each row: one series, long or wide."""
    free = [c for c in free if c not in time and not (c == 0 and table.numbered)]
    body, cited = table.body, table.body
    if time:
        body = _with_dates_filled(body.filled, time)
        when, times, cited = read_times(body.columns(time), [table.names[c] for c in time], options)
        if times.index.isna().all():
            raise ValueError(
                f"{cited.cite(0)}, which cannot be read as a date: set date_format=, "
                "or name the column of dates with time_col=, where 0 means none"
            )
        kept = roles.dated_rows(body, time, times.index.isna()[when])
        body, when = body.rows(kept), when[kept]
        cited = replace(cited.rows(when), lines=body.lines)
        body = _with_names_filled(body, [c for c in [*given["id_col"], *free] if c < time[0]], when)
    else:
        body = body.rows(roles.undated_rows(body, options))
    table = replace(table, body=body)

    ids = given["id_col"] or roles.find_ids(table, free, when if time else None)
    if time and not given["id_col"]:
        roles.check_ids(table, ids, times.index.dtype.kind != "M")
    series, labels = _series(body, ids)
    if not time:
        if ids and len(labels) > max(1, len(body) / 2):
            raise ValueError(
                f"{body.cite(0, ids[0])}, which is neither a date nor the id of a series with "
                "several rows: set time_col= and date_format= if it is a date, time_col=0 if the "
                "rows are times in order, or series_in='rows' if each is a series"
            )
        if not given["id_col"]:
            roles.check_ids(table, [c for c in ids if words.are_periods(body.labels(c)[:40])], True)
        when = pd.Series(series).groupby(series).cumcount().to_numpy()
        times = Times(0, range(when.max() + 1))
    free = [column for column in free if column not in ids]
    regressors = {table.names[column]: body.columns([column]) for column in given["exog"]}
    time_name = " ".join(table.header.text(0, time)).strip() if time else None

    unread = pd.Series(series)[times.index.isna()[when]].drop_duplicates()
    faults = {number: not_a_date(cited, row) for row, number in unread.items()}
    if time and not (given["target_col"] or regressors or options.series_in):
        columns, within = grids.times_within(table, free, times.index)
        if columns:
            when = when[:, None] * len(columns) + np.arange(len(columns))
            labels = labels if ids else np.array([None])
            cells, times = body.columns(columns), Times(0, within)
            return Layout(cells, series[:, None], labels, when, times, faults=faults)

    if time and times.index.dtype.kind == "M":
        free = roles.without_labels(body, free, time[0], times.index.year[when])
    single = len(labels) > 1 or bool(regressors)
    values = given["target_col"] or roles.find_values(table, free, single)
    names, width = [table.names[column] for column in values], len(values)
    if (twice := pd.Index(names).duplicated()).any():
        raise ValueError(
            f"{table.header.cite(0, values[twice.argmax()])} twice: rename one column, or set "
            "target_col= to a position, or set header_line="
        )
    if len(labels) == 1 and not given["id_col"]:
        labels = np.array(names if width > 1 or table.folded[values[0]] else [None], object)
    elif width > 1:
        labels = np.array([f"{label}/{name}" for label in labels for name in names], object)
    series = series[: None if series.any() else 1, None] * width + np.arange(width)
    faults = {number * width + at: fault for number, fault in faults.items() for at in range(width)}
    layout = Layout(body.columns(values), series, labels, when[:, None], times, time_name)
    padded, id_names = width > 1 and not regressors, tuple(table.names[c] for c in ids)
    return layout._replace(padded=padded, regressors=regressors, faults=faults, id_names=id_names)


def _time_columns(table: Table, free: list[int], options: Options) -> list[int]:
    if table.body.column_kinds[table.body.column_kinds > 0].tolist() == [Kind.NUMBER]:
        return []
    filled = replace(table, body=table.body.data)
    time = find_time_columns(filled, free)
    rest = [column for column in free if not (column == 0 and table.numbered)]
    if options.date_format and time in ([], [0]):
        return rest[:1]
    if time == [0] and table.numbered and (filled.body.column_kinds[rest] == Kind.TEXT).any():
        years = np.nanmin(whole_numbers(filled.body, 0)) >= 1000
        return time if years else []  # row numbers run on from one series to the next
    return time


def _series(body: Cells, ids: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's series, and the series' ids: the text of their cells, joined by slashes."""
    cells = body.columns(ids)
    if ids and not (named := cells.codes.any(1)).all():
        raise ValueError(
            f"line {body.lines[named.argmin()]} has no id in column {ids[0] + 1}: fill it in, "
            "or name the column of ids with id_col="
        )
    keys = cells.row_keys()
    first = cells.text(np.unique(keys, return_index=True)[1])
    return keys, np.array(["/".join(row) for row in first], object)


def _with_names_filled(body: Cells, columns: list[int], when: np.ndarray | None = None) -> Cells:
    """Where only the names of groups of rows can tell the rows apart, each row with its group's."""
    for column in columns:
        named = body.codes[:, column] > 0
        if named[0] and 1 < named.sum() <= len(body) / 2:
            rest = body.columns(columns).row_keys() if when is None else when
            starts = body.column_kinds[column] == Kind.TEXT or not np.ptp(rest[named])
            if starts and pd.Index(rest).has_duplicates:
                body = filled_down(body, column)
    return body


def _with_dates_filled(body: Cells, time: list[int]) -> Cells:
    """Where a date heads its group of rows, as a merged cell does, each row with its date."""
    dated = body.data.kinds[:, time[0]]
    if not 1 < (dated == Kind.DATE).sum() < 1.5 * (dated == Kind.EMPTY).sum():
        return body
    body = body.rows(slice(np.flatnonzero(body.typed.any(1))[-1] + 1))
    return filled_down(body.rows(~roles.totals(body, body.codes[:, time[0]] == 0)), time[0])
