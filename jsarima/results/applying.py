"""Fitted parameters on other data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jsarima.aliases import Exog, ManySeries, OneSeries
from jsarima.calendars.axis import NAT, Times
from jsarima.data import columns
from jsarima.data.exog import choose, rows_of, split
from jsarima.data.inputs import read_panel, read_series
from jsarima.data.panel import Panel
from jsarima.data.rows import listed
from jsarima.data.terms import evaluate
from jsarima.prediction.moving import moved
from jsarima.results import forecast_warnings
from jsarima.results.batches import Batch
from jsarima.results.solution import Solution


def to_series(solution: Solution, y: OneSeries, exog: Exog) -> Solution:
    old = solution.data
    new = read_series(y, _with_terms(old, exog), _has_own_weeks(old))
    applied = _applied(solution, _in_order(old, new))
    if applied.panel.problems:
        raise ValueError(applied.panel.problems[0])
    return applied.one()


def to_batch(batch: Batch, data: ManySeries, exog: Exog) -> Batch:
    """Each series of `data` under the parameters of the fitted one with its id, or its position."""
    old = batch.panel
    keys = {"id_col": old.id_col, "time_col": old.time_col, "target_col": old.target_col}
    new = read_panel(
        data, _with_terms(old, exog, columns.is_frame(data)), _has_own_weeks(old), **keys
    )
    return batch.take(_sources(old, new)).on(_in_order(old, new), _applied)


def _has_own_weeks(old: Panel) -> bool:
    return any(axis.schedule for axis in old.calendar.axes)


def _applied(solution: Solution, new: Panel) -> Solution:
    return moved_to(solution, new, _offsets(solution, new))


def moved_to(solution: Solution, new: Panel, offsets: np.ndarray) -> Solution:
    """On data in which each series starts `offsets` points into the fitted one."""
    old, new = solution.panel, _in_phase(solution.data, new, offsets)
    if solution.closed:
        closed = replace(solution.closed, data=new)
        forecast_warnings.show_if_opened(closed)
        opened = closed.opened()
        return replace(
            moved_to(solution.opened, opened, opened.elapsed - old.elapsed), closed=closed
        )
    carried = replace(
        solution,
        entries=moved(solution.entries, old, new, offsets),
        average=solution.average and solution.average.map(lambda x: x.moved(old, new, offsets)),
        origin=solution.origin or replace(solution, candidates=None, average=None),
    )
    return carried.continued(new)


def _with_terms(old: Panel, exog: Exog, in_a_frame: bool = False) -> Exog:
    """The new data's regressors, checked against the fit's, and then the fit's terms."""
    items, names, terms = split(exog, len(old))
    if foreign := [term for term in terms if term not in old.terms]:
        raise ValueError(f"the model was fitted without {foreign[0]!r}: leave it out, or fit again")
    if in_a_frame and not items:
        names = names or list(old.given_names)
    if bool(items or names) != bool(old.given_names):
        raise ValueError(
            f"the model needs the regressor {listed(old.given_names)}: pass it as exog="
            if old.given_names
            else "exog was given, but the model has no regressors to be given: leave it out"
        )
    return exog if items and not (old.terms or names) else [*items, *names, *old.terms]


def _in_order(old: Panel, new: Panel) -> Panel:
    """With the given regressors in the order of the fit's."""
    labels = [None if name == f"x{i}" else name for i, name in enumerate(new.given_names, 1)]
    order = np.r_[
        choose(labels, old.given_names) if labels else [], len(labels) : len(new.exog_names)
    ]
    names = old.given_names + new.exog_names[len(labels) :]
    return replace(new, exog=new.exog[:, order.astype(int)], exog_names=names)


def _sources(old: Panel, new: Panel) -> np.ndarray:
    if isinstance(new.ids, pd.RangeIndex):
        if len(new) != len(old):
            raise ValueError(f"the new data has {len(new)} series, but there are {len(old)} fits")
        return np.arange(len(old))
    rows = rows_of(old, new.ids)
    if (rows < 0).any():
        unknown = listed(new.ids[rows < 0].tolist())
        raise ValueError(
            f"the new data has the unknown id {unknown}: fit new series on their own, with "
            "share= these fits if they shared"
        )
    return rows


def _offsets(solution: Solution, new: Panel) -> np.ndarray:
    """Where each new series starts within the old one; 0 if there are no dates to match."""
    old, offsets = solution.data, np.full(len(new), NAT)
    for axis, _, part in new.calendar.groups(np.arange(len(new))):
        rows = np.arange(len(new))[part]
        for theirs, _, within in old.calendar.groups(rows):
            same = rows[within]
            times = [Times(axis, new.calendar.stamps(same, 0 * same + at)) for at in (0, 1)]
            if "position" in (axis.kind, theirs.kind):
                offsets[same] = 0 if axis.counts and theirs.counts else NAT
            elif times[0].can_date(theirs):
                try:
                    first, second = (old.calendar.locate(same, x) for x in times)
                except ValueError:  # such as dates with a time zone, and dates without
                    continue
                in_step = (second == first + 1) | (new.lengths[same] == 1)
                offsets[same] = np.where(in_step, first, NAT)
    lost = (
        solution.entries.usable
        & (offsets == NAT)
        & ~np.isin(np.arange(len(new)), list(new.problems))
    )
    timed = [repr(term) for term in old.terms if term.names]
    timed += ["the average's seasonal pattern"] * any(x.has_phase for x in solution.ensemble)
    timed += ["the shrunk calendar"] * bool(solution.entries.has_calendar.any())
    timed += ["the pattern of closed times"] * bool(solution.closed)
    if lost.any() and timed:
        row = int(lost.argmax())
        which = "the new series" if len(new) == 1 else f"series {listed([new.ids[row]])}"
        raise ValueError(
            f"{timed[0]} keeps its phase by date, so {which} needs times in step with the "
            f"fitted ones, which start at {old.calendar.label(row, 0)}: give it such an index"
        )
    return np.where(offsets == NAT, -old.elapsed, offsets)


def _in_phase(old: Panel, new: Panel, offsets: np.ndarray) -> Panel:
    """With the old panel's terms and drift, which count time from the old first point."""
    elapsed, exog = offsets + old.elapsed, new.without_terms().exog
    if old.terms:
        made = evaluate(old.terms, new.calendar, elapsed, 0 * elapsed, new.lengths)
        exog = np.concatenate([exog, made], axis=1)
    named = {"exog_names": old.exog_names, "terms": old.terms}
    return replace(new, exog=exog, elapsed=elapsed, drift_runs_on=True, **named).checked()  # type: ignore[arg-type]
