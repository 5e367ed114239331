"""Extend a panel past its end, with future regressors or with new observations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.aliases import Exog, ManySeries, UserData
from jsarima.calendars import clock
from jsarima.calendars.axis import NAT, Times
from jsarima.calendars.frequency import too_sparse
from jsarima.data import columns, rows
from jsarima.data.checks import missing_term, unusable
from jsarima.data.exog import match, rows_of, split
from jsarima.data.panel import Panel
from jsarima.data.rows import Rows, Span, listed
from jsarima.data.terms import evaluate


def future_exog(panel: Panel, exog: Exog, h: int) -> np.ndarray:
    """Every regressor over the next `h` steps: (series, h, k), and 0 for unusable series."""
    steps = np.full(len(panel), h)
    values = _regressors(panel, exog, Span(panel.lengths, steps, steps), {})
    values = values.reshape(len(panel), h, len(panel.exog_names))
    values[list(panel.problems)] = 0.0
    if panel.given_names and any(axis.clock_of for axis in panel.calendar.axes):
        _fill_skipped_times(panel, values[..., : len(panel.given_names)])
    lacking = ~np.isfinite(values).all(axis=2)
    if lacking.any():
        row, step = np.argwhere(lacking)[0].tolist()
        at = panel.calendar.label(row, panel.lengths[row] + step)
        _refuse(
            panel,
            row,
            missing_term(values[row, step], panel.exog_names, panel.terms, at)
            or f"future {unusable(values[row, step], panel.exog_names)} at {at}: "
            f"exog covers {h - lacking[row].sum()} of the {h} steps to forecast",
        )
    return values


def append(panel: Panel, new: ManySeries | Panel, exog: Exog = None) -> Panel:
    """The panel with new observations after the ends of its series."""
    parts, targets = _read_new(panel, new, exog)
    bounds = ragged.offsets_of(np.array([len(part.counts) for part in parts]))
    old = panel.lengths
    placings = [
        _place(panel, old, part, targets[start:stop])
        for part, start, stop in zip(parts, bounds, bounds[1:], strict=False)
    ]
    values, given = rows.lay_out(parts, placings)

    # The new series may come in any order. Rearrange them to match the panel's.
    lengths, counts = np.zeros((2, len(panel)), np.int64)
    lengths[targets], counts[targets] = given.lengths, given.counts
    moved = ragged.ranges(ragged.offsets_of(lengths)[targets], given.lengths)
    where = moved if given.where is None else np.append(moved, clock.IGNORED)[given.where]
    carried = {k: ragged.spread(v, where, len(values)) for k, v in parts[0].regressors.items()}
    span = Span(old, lengths, counts, where[targets.repeat(given.counts).argsort(kind="stable")])
    values = ragged.spread(values, moved, len(values))
    if exog is None and not carried and np.isnan(values).all():  # gaps need no regressors
        carried = dict.fromkeys(panel.given_names, values)
    regressors = _regressors(panel, exog, span, carried)

    offsets = ragged.offsets_of(old + lengths)
    fresh = np.zeros(offsets[-1], bool)
    fresh[ragged.ranges(offsets[:-1] + old, lengths)] = True
    all_values, all_exog = np.empty(len(fresh)), np.empty((len(fresh), regressors.shape[1]))
    all_values[fresh], all_values[~fresh] = values, panel.values
    if panel.exog_names:
        all_exog[fresh], all_exog[~fresh] = regressors, panel.exog
    faults = {
        int(targets[start + row]): fault
        for part, start in zip(parts, bounds, strict=False)
        for row, fault in part.faults.items()
    }
    result = replace(
        panel,
        values=all_values,
        offsets=offsets,
        exog=all_exog,
        faults=faults | panel.faults,
        source_index=None,
    ).checked()
    if len(panel) == 1 and result.problems and not panel.problems:
        raise ValueError(result.problems[0])
    return result


def _fill_skipped_times(panel: Panel, future: np.ndarray) -> None:
    """A time that the clock skips has no row in a zoned table. It takes its neighbour's values."""
    size, h, _ = future.shape
    steps = np.full(size, h)
    skipped = clock.skipped(
        panel.calendar, ragged.owners(steps), ragged.ranges(panel.lengths, steps)
    )
    empty = skipped.reshape(size, h) & np.isnan(future).all(axis=2)
    for row in np.flatnonzero(empty.any(axis=1) & ~empty.all(axis=1)).tolist():
        absent, present = np.flatnonzero(empty[row]), np.flatnonzero(~empty[row])
        following = present.searchsorted(absent).clip(max=len(present) - 1)
        future[row, absent] = future[row, present[following]]


def _regressors(panel: Panel, exog: Exog, span: Span, carried: dict[str, np.ndarray]) -> np.ndarray:
    """Every regressor over a span. `exog` may repeat the model's terms, but not add any."""
    items, _, terms = split(exog, len(panel))
    if foreign := [term for term in terms if term not in panel.terms]:
        raise ValueError(f"the model was fitted without {foreign[0]!r}: leave it out, or fit again")
    wanted, size = panel.given_names, span.lengths.sum()
    if items and not wanted:
        reason = "'s terms extend themselves" if panel.terms else " has no regressors"
        raise ValueError(f"exog was given, but the model{reason}: leave it out")
    if not wanted or not size:
        given = np.empty((size, len(wanted)))
    elif items:
        given, _, faults = match(items, panel, span, wanted)
        for row in faults.keys() - panel.problems.keys():
            _refuse(panel, row, faults[row])
    elif carried:
        given = np.column_stack([carried[name] for name in wanted])
    else:
        raise ValueError(
            f"the model needs future values of the regressor {listed(wanted)}: "
            "pass them as exog=, with a row for each step"
        )
    if not panel.terms:
        return given
    made = evaluate(panel.terms, panel.calendar, panel.elapsed, span.starts, span.lengths)
    return np.concatenate([given, made], axis=1)


def _read_new(panel: Panel, new: UserData, exog: Exog) -> tuple[list[Rows], np.ndarray]:
    """The new observations, and the row of the panel that each of their series continues."""
    ids = None
    if isinstance(new, type(panel)):
        parts = [_rows_of_panel(new, panel)]
        ids = None if isinstance(new.ids, pd.RangeIndex) else new.ids
    elif columns.is_frame(new) and (len(panel) > 1 or len(columns.as_frame(new).columns) > 1):
        frame = rows.long_frame(new, panel.id_col, panel.time_col)
        names = () if split(exog, len(panel))[0] else panel.given_names
        part, ids = rows.from_long(frame, panel.id_col, panel.time_col, panel.target_col, names)
        parts = [part]
    elif len(panel) == 1 and (getattr(new, "shape", ())[1:] == (1,) or not _is_collection(new)):
        alone = new is not None and np.ndim(new) == 0
        parts = [rows.from_series([new] if alone else new, "the new data")[0]]
    elif isinstance(new, Mapping):
        parts, ids = rows.from_collection({k: [v] if np.isscalar(v) else v for k, v in new.items()})
    elif columns.is_series(new) or not _is_collection(new):
        raise ValueError(
            f"the new data must have a row for each of the {len(panel)} series: "
            "pass a 2-D array, a list or dict of series, or a long frame"
        )
    else:
        parts, ids = rows.from_collection(new)
    if ids is None:
        if (size := sum(len(part.counts) for part in parts)) != len(panel):
            raise ValueError(f"the new data has {size} series, but there are {len(panel)}")
        return parts, np.arange(size)
    targets = rows_of(panel, ids)
    if (targets < 0).any():
        unknown = listed(ids[targets < 0].tolist())
        raise ValueError(f"the new data has the unknown id {unknown}: fit new series on their own")
    return parts, targets


def _is_collection(new: UserData) -> bool:
    if isinstance(new, list | tuple):
        return any(np.ndim(member) > 0 for member in new)
    return isinstance(new, Mapping) or (not columns.is_frame(new) and np.ndim(new) == 2)


def _rows_of_panel(new: Panel, panel: Panel) -> Rows:
    if absent := [name for name in panel.given_names if name not in new.exog_names]:
        raise ValueError(f"the new data lacks the regressor {listed(absent)}")
    if len(new.calendar.axes) > 1:
        raise ValueError("the new series have different kinds of index: pass them as a list")
    axis, lengths = new.calendar.axes[0], new.lengths
    stamps = new.calendar.stamps(ragged.owners(lengths), ragged.ranges(0 * lengths, lengths))
    times = None if axis.kind == "position" else Times(axis, stamps, new.source_index)
    given = {name: new.exog[:, new.exog_names.index(name)] for name in panel.given_names}
    return Rows(new.values, lengths, times, new.faults, given)


def _place(panel: Panel, old: np.ndarray, part: Rows, targets: np.ndarray) -> np.ndarray | None:
    """How many steps after the end of its series each new row falls, counting from 0."""
    times, calendar = part.times, panel.calendar
    if times is None or times.is_default:
        return None
    if times.source is not None and not times.can_date(calendar.axis(targets[0])):
        if not times.axis.counts and (times.stamps[1:] <= times.stamps[:-1]).any():
            raise ValueError(
                "the new dates do not ascend, and the series has none to place them by"
            )
        return None
    if len(targets) == 1:  # spare the work on every other series' grid
        calendar = calendar.window(targets, np.zeros(1, int))
        owner = np.zeros(len(times.stamps), int)
    else:
        owner = targets.repeat(part.counts)
    located, known = calendar.locate(owner, times), calendar.known[owner]
    ignored = np.zeros(len(owner), bool)
    for axis, _, on_axis in calendar.groups(owner):
        ignored[on_axis] = Times(times.axis, times.stamps[on_axis]).repeats_on(axis)
    ends = old[targets].repeat(part.counts)
    steps = np.where(known, located - ends, ragged.ranges(0 * targets, part.counts))
    steps[ignored] = clock.IGNORED
    offsets = ragged.offsets_of(part.counts)

    def check(wrong: np.ndarray, complaint: str) -> None:
        for series, point in ragged.first_flagged(wrong & ~ignored, offsets):
            row = targets[series]
            end = panel.calendar.label(row, old[row] - 1)
            date = times.axis.label(times.stamps[point])
            _refuse(panel, row, complaint.format(date=date, end=end))

    check(known & (located == NAT), "the new date {date} is not a whole number of steps from {end}")
    check(steps < 0, "the new data overlaps the series: {date} does not come after its end, {end}")
    check(
        too_sparse(ends + steps + 1, ends + part.counts.repeat(part.counts)),
        "the dates jump from {end} to {date}, which would leave the series nearly all gaps",
    )
    keys = ragged.owners(part.counts) * (steps.max(initial=0) + 2) + steps
    check(pd.Index(keys).duplicated(), "duplicate dates: {date} appears more than once")
    return steps


def _refuse(panel: Panel, row: int, reason: str) -> NoReturn:
    raise ValueError(reason if len(panel) == 1 else f"series {listed([panel.ids[row]])}: {reason}")
