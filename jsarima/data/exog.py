"""Match users' regressors with the points of a panel, by name, id and date, or by position."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.aliases import Exog, UserData
from jsarima.calendars.axis import NAT, Times, read_times
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.clock import IGNORED
from jsarima.data import columns
from jsarima.data.columns import Frame
from jsarima.data.panel import Panel
from jsarima.data.rows import Span, listed, long_frame
from jsarima.data.sorting import number_ids
from jsarima.data.terms import Regressor, Term
from jsarima.facade import unwrap

Names = tuple[str, ...] | None


class Matched(NamedTuple):
    """A row for each point of a span, NaN where none was given, and the series that failed."""

    values: np.ndarray
    names: Names
    faults: dict[int, str]


class _Table(NamedTuple):
    values: np.ndarray
    names: Names
    times: Times | None = None


def split(exog: Exog, size: int) -> tuple[list[UserData], list[str], tuple[Regressor, ...]]:
    """Sort `exog=` for `size` series into data, names of columns, and terms."""
    if exog is None:
        return [], [], ()
    items: list[object] = [exog]
    if isinstance(exog, list | tuple) and (
        any(isinstance(item, Term | Regressor | str) for item in exog)
        or (size == 1 and all(columns.is_series(i) or columns.is_frame(i) for i in exog))
        or not exog
    ):
        items = [*exog]
    items = [unwrap(item) if isinstance(item, Term) else item for item in items]
    return (
        [item for item in items if not isinstance(item, Regressor | str | None)],
        [item for item in items if isinstance(item, str)],
        tuple(item for item in items if isinstance(item, Regressor)),
    )


def match(items: list[UserData], panel: Panel, span: Span, wanted: Names = None) -> Matched:
    """Put the data side by side. With `wanted`, return those columns in that order."""
    parts = [_match_item(item, panel, span, wanted, len(items) == 1) for item in items]
    labels = [name for part in parts for name in part.names or [None] * part.values.shape[1]]
    values = np.concatenate([part.values for part in parts], axis=1)
    faults = {row: fault for part in parts for row, fault in part.faults.items()}
    if wanted is None:
        return Matched(values, tuple(n or f"x{i}" for i, n in enumerate(labels, 1)), faults)
    return Matched(values[:, choose(labels, wanted)], wanted, faults)


def choose(labels: list[str | None], wanted: tuple[str, ...]) -> list[int]:
    """The column for each wanted name. Unnamed columns take the remaining names, in order."""
    absent = [name for name in wanted if name not in labels]
    unnamed = [i for i, label in enumerate(labels) if label is None]
    if not unnamed and absent == [f"x{i}" for i in range(1, len(labels) + 1)] == list(wanted):
        return list(range(len(labels)))
    if len(unnamed) == len(absent):
        spare = iter(unnamed)
        return [labels.index(name) if name in labels else next(spare) for name in wanted]
    if unnamed:
        raise ValueError(
            f"exog has {len(labels)} columns, but the model has {len(wanted)} regressors: "
            f"{listed(wanted)}"
        )
    raise ValueError(f"exog lacks the regressor {listed(absent)}")


def _match_item(item: UserData, panel: Panel, span: Span, wanted: Names, alone: bool) -> Matched:
    size = len(panel)
    if columns.is_frame(item):
        item = long_frame(item, panel.id_col)
        if panel.id_col in item.columns:
            return _match_long(long_frame(item, panel.time_col), panel, span, wanted)
    elif isinstance(item, Mapping):
        if any(key in panel.ids for key in item):
            return _match_each([item.get(key) for key in panel.ids], panel, span, wanted, alone)
        item = pd.DataFrame({k: [v] if np.isscalar(v) else v for k, v in item.items()})
    elif isinstance(item, list | tuple) and _holds_tables(item):
        if len(item) == size:
            return _match_each(list(item), panel, span, wanted, alone)
        if any(np.ndim(member) > 1 or columns.is_series(member) for member in item):
            raise ValueError(f"exog has {len(item)} entries, but there are {size} series")
    if not columns.is_frame(item) and not columns.is_series(item):
        item = columns.numbers(item, "exog")
        if item.ndim == 2 and 1 < size == len(item) and span.counts.max() == item.shape[1] != size:
            item = item[:, :, None]  # one regressor, with a series in each row
        if item.ndim == 3:
            if len(item) != size:
                raise ValueError(f"exog has {len(item)} entries, but there are {size} series")
            return _by_position(item, None, span)
    table = _read_table(item, panel.time_col, wanted, alone and span.counts.max() == 1)
    return _match_table(table, panel.calendar, span)


def _holds_tables(item: Sequence[UserData]) -> bool:
    """Whether a list has an entry for each series, as opposed to being one nested array."""
    if any(np.isscalar(member) for member in item):
        return False
    nested = all(isinstance(member, list | tuple) for member in item)
    return not nested or len(set(map(len, item))) > 1


def _read_table(data: UserData, time_col: Hashable, wanted: Names, one_row: bool) -> _Table:
    if isinstance(data, pd.Series) and wanted and set(wanted) <= set(data.index):
        data = data.to_frame().T.infer_objects()  # a row taken from a frame
    if columns.is_frame(data):
        frame = long_frame(data)
        dated = [c for c in frame.columns if c == time_col or columns.is_temporal(frame[c])][:1]
        values, names = _read_columns(frame, dated, wanted)
        return _Table(values, names, columns.times(frame[dated[0]]) if dated else _index(frame))
    values = columns.numbers(data, "exog")
    if values.ndim > 2:
        raise ValueError(f"exog for one series must have two dimensions, not shape {values.shape}")
    if values.ndim < 2:
        as_row = one_row and wanted and len(wanted) > 1
        values = values.reshape((1, -1) if as_row else (-1, 1))
    name = getattr(data, "name", None)
    named = isinstance(name, str) and name and values.shape[1] == 1
    return _Table(values, (str(name),) if named else None, _index(data))


def _index(data: object) -> Times | None:
    if isinstance(data, pd.Series | pd.DataFrame):
        with suppress(TypeError):  # an index that is not of times only names the rows
            return read_times(data.index)
    return None


def _read_columns(frame: Frame, skip: list[Hashable], wanted: Names) -> tuple[np.ndarray, Names]:
    labels = [label for label in frame.columns if label not in skip]
    if wanted and any(str(label) in wanted for label in labels):
        labels = [label for label in labels if str(label) in wanted]
    values = np.empty((len(frame), len(labels)))
    for i, label in enumerate(labels):
        values[:, i] = columns.numbers(frame[label], f"regressor {label!r}")
    return values, None if labels == list(range(len(labels))) else tuple(map(str, labels))


def _match_table(table: _Table, calendar: Calendar, span: Span) -> Matched:
    """Match one table that every series shares."""
    times, size = table.times, len(span.counts)
    if times is None or not any(times.can_date(axis) for axis in calendar.axes):
        return _by_position(table.values[None], table.names, span)
    rows = ragged.owners(span.lengths)
    stamps = calendar.stamps(rows, ragged.ranges(span.starts, span.lengths))
    table_rows = np.full(len(rows), -1)
    for axis, _, part in calendar.groups(rows):
        if times.can_date(axis):
            kept = np.flatnonzero(~times.repeats_on(axis))
            given = pd.Index(times.on(axis)[kept])
            if not given.is_unique:
                twice = axis.label(given[given.duplicated()][0])
                raise ValueError(f"exog has duplicate dates: {twice} appears more than once")
            table_rows[part] = np.append(kept, -1)[given.get_indexer(stamps[part])]
    if times.is_default and (table_rows < 0).any():  # the index was only pandas' row numbers
        return _by_position(table.values[None], table.names, span)
    if not times.is_default and size == 1 and times.axis.counts and (table_rows < 0).all():
        first = calendar.label(0, span.starts[0])
        raise ValueError(
            f"the index of exog lacks the labels of the series, from {first} on: "
            "give it the same labels, or pass exog.to_numpy() to match by position"
        )
    padded = np.concatenate([table.values, np.full((1, table.values.shape[1]), np.nan)])
    return Matched(padded[table_rows], table.names, {})


def _by_position(values: np.ndarray, names: Names, span: Span) -> Matched:
    """`values` has shape (series or 1, rows, columns)."""
    size, (_, n, k) = len(span.counts), values.shape
    fits = span.counts == n
    faults = {
        row: f"exog has {n} row{'s' * (n != 1)}, but needs {span.counts[row]}: one for each step"
        for row in np.flatnonzero(~fits & (span.counts > 0)).tolist()
    }
    if faults and not fits.any():
        raise ValueError(next(iter(faults.values())))
    given = np.broadcast_to(values, (size, n, k))[fits].reshape(fits.sum() * n, k)
    given = ragged.spread(
        given, None if fits.all() else np.flatnonzero(fits.repeat(span.counts)), span.counts.sum()
    )
    return Matched(ragged.spread(given, span.where, span.lengths.sum()), names, faults)


def _match_each(
    items: list[UserData], panel: Panel, span: Span, wanted: Names, alone: bool
) -> Matched:
    """Match a table for each series. The first that can be read decides the columns."""
    points, given = ragged.offsets_of(span.lengths), ragged.offsets_of(span.counts)
    values, names, faults = None, None, {}
    for row, item in enumerate(items):
        if not span.counts[row]:
            continue
        one = slice(row, row + 1)
        where = span.where
        if where is not None:
            where = (where[given[row] : given[row + 1]] - points[row]).clip(IGNORED)
        one_span = Span(span.starts[one], span.lengths[one], span.counts[one], where)
        try:
            if item is None:
                raise ValueError("exog has no entry for the series")
            table = _read_table(item, panel.time_col, wanted, alone and span.counts[row] == 1)
            part = _match_table(
                table, Calendar(panel.calendar.axes, panel.calendar.grids[one]), one_span
            )
            k = part.values.shape[1]
            if values is None:
                values, names = np.full((points[-1], k), np.nan), part.names
            first = names or tuple(f"x{i + 1}" for i in range(values.shape[1]))
            chosen = choose(list(part.names or [None] * k), first)
            values[points[row] : points[row + 1]] = part.values[:, chosen]
        except (TypeError, ValueError) as error:
            faults[row] = str(error)
    if values is None:
        raise ValueError(next(iter(faults.values()), "there are no points to match exog with"))
    return Matched(values, names, faults)


def _match_long(frame: Frame, panel: Panel, span: Span, wanted: Names) -> Matched:
    """Match a long frame. Rows for other series or other dates are ignored."""
    if panel.time_col not in frame.columns:
        raise ValueError(f"exog has no column {panel.time_col!r}, so its rows have no dates")
    values, names = _read_columns(frame, [panel.id_col, panel.time_col, panel.target_col], wanted)
    codes, ids, lengths = number_ids(frame[panel.id_col])
    rows = np.append(rows_of(panel, ids), -1)[codes]
    rows = rows if lengths is None else rows.repeat(lengths)
    source = np.flatnonzero(rows >= 0)
    rows, (axis, stamps, _) = rows[source], columns.times(frame[panel.time_col])
    positions = panel.calendar.locate(rows, Times(axis, stamps[source]))
    steps = np.where(positions == NAT, -1, positions - span.starts[rows])
    inside = (steps >= 0) & (steps < span.lengths[rows])
    offsets = ragged.offsets_of(span.lengths)
    where = (offsets[rows] + steps)[inside]
    faults = {}
    for row, point in ragged.first_flagged(np.bincount(where) > 1, offsets):
        twice = panel.calendar.label(row, span.starts[row] + point - offsets[row])
        faults[row] = f"exog has duplicate dates: {twice} appears more than once"
    return Matched(ragged.spread(values[source[inside]], where, offsets[-1]), names, faults)


def rows_of(panel: Panel, ids: pd.Index) -> np.ndarray:
    """The row of each id, or -1."""
    if not panel.ids.is_unique:
        raise ValueError("some series share an id, so they cannot be matched by it: use arrays")
    return panel.ids.get_indexer(ids)
