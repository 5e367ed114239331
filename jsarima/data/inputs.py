"""Read users' data, in any container, into a `Panel`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.aliases import Exog, ManySeries, OneSeries, Option
from jsarima.calendars import clock, frequency
from jsarima.calendars.axis import Times
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.own_week import on_own_weeks
from jsarima.calendars.stated import stated_grid
from jsarima.data import columns, rows
from jsarima.data.checks import find_problems
from jsarima.data.exog import match, split
from jsarima.data.panel import Panel
from jsarima.data.rows import Rows, Span
from jsarima.data.terms.seasons import LocalClock
from jsarima.data.with_terms import with_terms

_ONE_ID = pd.RangeIndex(1)
_OUT_OF_ORDER = (
    "the index holds whole numbers out of order: use .sort_index() if they are times, "
    "or .reset_index(drop=True) if the values are in time order already"
)


def read_series(y: OneSeries | Panel, exog: Exog = None, own_weeks: bool = False) -> Panel:
    """Read one series, or raise an error that says what is wrong with it."""
    if isinstance(y, Panel):
        panel = read_panel(y, exog)
        if len(panel) != 1:
            raise ValueError(f"y must be one series, not {len(panel)}")
    else:
        part, name = rows.from_series(y)
        panel = _build([part], _ONE_ID, exog, own_weeks, name=name, kind=_kind(y))
    if panel.problems:
        raise ValueError(panel.problems[0])
    return panel


def read_panel(
    data: ManySeries | Panel,
    exog: Exog = None,
    own_weeks: bool = False,
    *,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
) -> Panel:
    """Read many series. One that is unusable gets an entry in `problems`.

    Dates that fit no calendar may keep to some weekdays or times of day, which then make theirs.
    With `own_weeks`, so do dates that would otherwise have gaps.
    """
    if isinstance(data, Panel):
        if exog is not None:
            raise ValueError("the data already holds its regressors: leave exog out")
        return data
    keys = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    if not columns.is_frame(data):
        parts, ids = rows.from_collection(data)
        return _build(parts, ids, exog, own_weeks, **keys)
    frame = rows.long_frame(data, id_col, time_col)
    if exog is None:
        others = [name for name in frame.columns if name not in keys.values()]
        names = [str(name) for name in others if columns.is_numeric(frame[name])]
    else:
        names = split(exog, 0)[1]
        if target_col in names:
            raise ValueError(f"column {target_col!r} is the target, so it cannot be a regressor")
    part, ids = rows.from_long(frame, id_col, time_col, target_col, names)
    return _build([part], ids, exog, own_weeks, kind=_kind(data), **keys)


def _kind(data: object) -> str:
    return "polars" if columns.library(data) == "polars" else "pandas"


def _build(
    parts: list[Rows], ids: pd.Index | None, exog: Exog, own_weeks: bool, **labels: Option
) -> Panel:
    terms = split(exog, len(parts))[2]
    clocks = [term for term in terms if isinstance(term, LocalClock)]
    # A term's period counts steps, which a week of its own would change.
    placed = (
        _place_on_clock(part, clocks[0].zone)
        if clocks
        else _place_by_week(part, own_weeks and not terms)
        for part in parts
    )
    calendars, placings, part_faults = zip(*placed, strict=True)
    calendar = Calendar.join(list(calendars))
    if not len(calendar.grids):
        raise ValueError("the data holds no series")
    faults = {i + row: why for i, part in enumerate(part_faults) for row, why in part.items()}
    values, span = rows.lay_out(parts, list(placings))
    offsets = ragged.offsets_of(span.lengths)
    times = parts[0].times
    panel = Panel(
        values=values,
        offsets=offsets,
        exog=np.empty((len(values), 0)),
        exog_names=(),
        ids=pd.RangeIndex(len(span.lengths)) if ids is None else ids,
        problems=find_problems(values, offsets, values[:0], (), calendar, faults),
        calendar=calendar,
        faults=faults,
        elapsed=span.starts,
        index_name=parts[0].index_name,
        source_index=times.source if times and span.where is None else None,
        **labels,
    )
    if exog is None and not parts[0].regressors:
        return panel
    return _add_regressors(panel, parts[0].regressors, exog, span)


def _place(part: Rows) -> tuple[Calendar, np.ndarray | None, dict[int, str]]:
    """The calendar of some rows, and their positions on it (None if they are consecutive)."""
    if part.times is None:
        return Calendar.undated(len(part.counts)), None, part.faults
    axis, stamps, _ = part.times
    if stated := stated_grid(part.times):
        return Calendar(stated[:1], stated[1]), None, part.faults
    if len(part.counts) == 1 and (stamps[1:] < stamps[:-1]).any():
        order = stamps.argsort(kind="stable")
        grids, positions, faults = frequency.infer(axis, stamps[order], part.counts)
        positions[order] = positions.copy()
        # Sorting or reversing a frame leaves its old row numbers, which are not times.
        if axis.counts and (stamps.min() == 0 or (stamps[1:] > stamps[:-1]).any()):
            faults.setdefault(0, _OUT_OF_ORDER)
        return Calendar((axis,), grids), positions, faults | part.faults
    grids, gapped, faults = frequency.infer_batch(axis, stamps, part.counts)
    return Calendar((axis,), grids), gapped, faults | part.faults


def _place_by_week(
    part: Rows, with_gaps: bool
) -> tuple[Calendar, np.ndarray | None, dict[int, str]]:
    """As `_place`. The series that it refuses, and any `with_gaps`, may keep weeks of their own."""
    calendar, positions, faults = placed = _place(part)
    if (
        part.times is None
        or calendar.axes != (part.times.axis,)
        or not (faults or (with_gaps and positions is not None))
    ):
        return placed
    stamps, counts = part.times.stamps, part.counts
    places = ragged.ranges(0 * counts, counts) if positions is None else positions
    order = stamps.argsort(kind="stable") if len(counts) == 1 else np.arange(len(stamps))
    gapped = (
        places[order].take(counts.cumsum() - 1, mode="clip") >= counts if len(stamps) else False
    )
    rows = np.flatnonzero(~calendar.known | (gapped & with_gaps))
    calendar, ordered, moved = on_own_weeks(calendar, stamps[order], counts, places[order], rows)
    if not moved:
        return placed
    places[order] = ordered
    return calendar, places, {row: faults[row] for row in faults.keys() - moved} | part.faults


def _place_on_clock(
    part: Rows, zone: str | None
) -> tuple[Calendar, np.ndarray | None, dict[int, str]]:
    """As `_place`, on the clock of a zone: by default the rows' own."""
    if part.times is None or not part.times.axis.zone:
        return _place(part)
    axis, stamps, _ = part.times
    if zone not in (None, axis.zone):
        part = replace(part, times=Times(axis._replace(zone=zone), stamps))
    calendar, positions, faults = _place(part)
    if positions is None:
        positions = ragged.ranges(0 * part.counts, part.counts)
    calendar, positions, off_the_clock = clock.on_the_clock(
        calendar, stamps, positions, part.counts
    )
    return calendar, positions, off_the_clock | faults


def _add_regressors(panel: Panel, carried: dict[str, np.ndarray], exog: Exog, span: Span) -> Panel:
    items, wanted, terms = split(exog, len(panel))
    if wanted and not carried:
        raise ValueError(
            f"exog names the column {wanted[0]!r}, which needs a long frame: pass its values"
        )
    size, names, faults = len(panel.values), tuple(carried), panel.faults
    blocks = [ragged.spread(column, span.where, size)[:, None] for column in carried.values()]
    if items and size:
        matched = match(items, panel, span)
        blocks.append(matched.values)
        names, faults = names + (matched.names or ()), matched.faults | faults
    if blocks:
        exog = np.concatenate(blocks, axis=1)
        panel = replace(panel, exog=exog, exog_names=names, faults=faults).checked()
    return with_terms(panel, terms)
