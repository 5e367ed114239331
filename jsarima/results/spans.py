"""Predictions over any span of a series: within the sample, past its end, or across both."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jsarima import limits, ragged
from jsarima.aliases import Exog, Time
from jsarima.calendars.axis import NAT, read_times
from jsarima.data import extend
from jsarima.data.panel import Panel
from jsarima.prediction.components import Components
from jsarima.prediction.members import Members
from jsarima.prediction.mixture import Mixture
from jsarima.regression.extent import aligned
from jsarima.results.batches import Batch
from jsarima.results.closed_steps import Steps
from jsarima.results.forecast import Prediction
from jsarima.results.solution import Solution
from jsarima.runtime import kernels, workers


def predicted(
    batch: Batch, start: Time | None, end: Time | None, dynamic: bool | Time, exog: Exog
) -> Prediction:
    """`Fit.predict`: read the user's positions or dates, and label the result."""
    panel, usable = batch.panel, batch.each(lambda part: part.entries.usable)
    first = _positions(panel, usable, 0 if start is None else start, "start")
    last = _positions(panel, usable, -1 if end is None else end, "end")
    if end is None:
        last = np.maximum(first, last)
    _require(panel, usable & (last < first), f"end={end!r} comes before start={start!r}")
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        known = first if dynamic else panel.lengths
    elif isinstance(dynamic, int | np.integer):
        known = first + limits.whole_number(dynamic, "dynamic, as steps after start,")
    else:
        known = _positions(panel, usable, dynamic, "dynamic")
    mixture = over_span(batch, first, last, known, exog)
    # A forecast takes its dates from the end of its panel, so it gets one that ends at the start.
    blank = {"values": np.full(first.sum(), np.nan), "exog": np.empty((first.sum(), 0))}
    bare = replace(panel.without_regressors(), source_index=None)
    before = replace(bare, offsets=ragged.offsets_of(first), **blank)  # type: ignore[arg-type]
    return Prediction(before, mixture, batch.label, panel)


def over_span(
    batch: Batch, first: np.ndarray, last: np.ndarray, known: np.ndarray, exog: Exog
) -> Mixture:
    """Each series from its position `first` to `last`, given its first `known` points at most.

    Shorter spans are padded with NaN, as are positions before a series' start.
    """
    usable, members = batch.each(lambda x: x.entries.usable), sum(x.ensemble.size for x in batch)
    steps = int(np.max((last - first + 1)[usable], initial=1))
    limits.check_size(steps * members, "These predictions", "Ask for a shorter span.")
    ahead = int(np.max((last + 1 - batch.panel.lengths)[usable], initial=0))
    if exog is not None and not ahead:
        raise ValueError(
            "exog holds regressors past the end, where nothing is predicted: leave it out."
        )
    future = batch.future(exog, limits.horizon(ahead, members)) if ahead else lambda rows: None

    def of_part(rows: np.ndarray, solution: Solution) -> Mixture:
        span, given = (first[rows], last[rows], known[rows]), future(rows)
        if not (closed := solution.closed):
            return on_its_calendar(solution, given, *span)
        given = solution.open_future(given, ahead)[1] if ahead else None
        start, stop, cut = map(closed.open_before, (span[0], span[1] + 1, span[2]))
        mixture = on_its_calendar(solution.opened, given, start, stop - 1, cut)
        mixture = Steps.of(closed, span[0], steps).spread(mixture, solution.entries.usable)
        beyond = np.arange(steps) > (span[1] - span[0])[:, None, None]
        return mixture.each_step(lambda x: np.where(beyond, np.nan, x))

    def on_its_calendar(solution: Solution, given: Exog, *span: np.ndarray) -> Mixture:
        regressors = extend.future_exog(solution.panel, given, ahead) if ahead else None
        mixture = _over_span(solution, *span, steps, regressors)  # type: ignore[call-arg, arg-type]
        if regressors is not None:
            solution.warn(regressors, mixture)
        return mixture

    return batch.mixed(of_part)


def _over_span(
    solution: Solution,
    first: np.ndarray,
    last: np.ndarray,
    known: np.ndarray,
    steps: int,
    future: np.ndarray | None,
) -> Mixture:
    ensemble, panel = solution.ensemble, solution.panel
    # Nothing can be predicted until the differences have their first points, so those stay known.
    lost = np.zeros(len(panel), int)
    for members in ensemble.arimas:
        np.maximum.at(lost, members.series, members.entries.model.lost)
    known = np.maximum(known, panel.first_observed + lost)
    hidden = _with_gaps(panel, known, future)
    ensemble = solution.ensemble_knowing(known).map(lambda members: members.knowing(known))

    def over_the_span(members: Members) -> Components:
        def work(rows: np.ndarray) -> Components:
            series = members.series[rows]
            time = np.arange(hidden.lengths[series].max(initial=1))
            blank = np.isnan(hidden.padded(series, len(time))[1]).any(2) | (
                time > last[series, None]
            )
            predictions = members.take(rows).one_step(hidden, solution.vectorised)
            blank, starts = (
                x.repeat(len(predictions) // len(rows), 0) for x in (blank, first[series])
            )
            return predictions.each_step(
                lambda x: aligned(np.where(blank, np.nan, x), starts, steps, np.nan)
            )

        columns = 1 + len(panel.exog_names)
        blocks = workers.blocks(hidden.lengths[members.series], kernels.block_size(), columns)
        parts = workers.each_block(work, blocks, "Predicting")
        predictions = Components.stack(parts)
        owners = np.concatenate(blocks).repeat(len(predictions) // len(members))
        return predictions.take(np.argsort(owners, kind="stable"))

    return solution.mixture([(x.series, over_the_span(x)) for x in ensemble])


def _with_gaps(panel: Panel, known: np.ndarray, future: np.ndarray | None) -> Panel:
    """Each series through any `future` steps, with gaps from its position `known` on."""
    values, regressors, lengths = panel.values, panel.exog, panel.lengths
    if future is not None:
        ends, lengths = panel.offsets[1:].repeat(future.shape[1]), lengths + future.shape[1]
        values = np.insert(values, ends, np.nan)
        regressors = np.insert(regressors, ends, future.reshape(len(ends), -1), axis=0)
    values = np.where(ragged.ranges(0 * lengths, lengths) < known.repeat(lengths), values, np.nan)
    return replace(panel, values=values, exog=regressors, offsets=ragged.offsets_of(lengths))


def _positions(panel: Panel, usable: np.ndarray, key: Time, name: str) -> np.ndarray:
    """In each series: an integer is a position, from the end if negative; all else is a date."""
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        limits.whole_number(key, name, -limits.LENGTH)
        positions = int(key) + panel.lengths * (key < 0)
    else:
        positions = _located(panel, key, name)
        complaint = f"{name}={key!r} is none of the series' dates, past or future"
        _require(panel, usable & (positions == NAT), complaint)
    _require(panel, usable & (positions < 0), f"{name}={key!r} comes before the first point")
    return np.where(usable, positions, 0)


def _located(panel: Panel, key: Time, name: str) -> np.ndarray:
    """Text such as "1960-03" also names the one point of a series that falls within it."""
    wrong = ValueError(f"{name} must be a position or one of the series' dates, not {key!r}.")
    if isinstance(key, bool | float) or pd.api.types.is_list_like(key):
        raise wrong
    positions, calendar = np.full(len(panel), NAT), panel.calendar
    for axis, _, part in calendar.groups(np.arange(len(panel))):
        if axis.counts:
            raise ValueError(f"The series has no dates, so {name} must be a position, not {key!r}.")
        rows = np.arange(len(panel))[part]
        try:
            moments = _moments(key, axis.kind)
        except (TypeError, ValueError) as error:
            raise wrong from error
        if axis.zone and moments.tz is None:
            stamps = axis.from_wall(moments.as_unit(axis.unit).asi8)
        else:
            stamps = read_times(moments).on(axis)
        at = calendar.first_from(rows, stamps[0])
        exact = calendar.stamps(rows, at) == stamps[0]
        alone = (calendar.stamps(rows, at) <= stamps[1]) & (
            calendar.stamps(rows, at + 1) > stamps[1]
        )
        positions[rows] = np.where(exact | alone, at, NAT)
    return positions


def _moments(key: Time, kind: str) -> pd.Index:
    """The first and the last moment that a label covers."""
    if kind == "timedelta":
        return pd.TimedeltaIndex([key, key])
    if not isinstance(key, pd.Period):
        moment = pd.Timestamp(key)
        if not isinstance(key, str) or moment.tz or ":" in key:
            return pd.DatetimeIndex([moment, moment])
    span = pd.Period(key)
    return pd.DatetimeIndex([span.start_time, span.end_time.floor("s")])


def _require(panel: Panel, wrong: np.ndarray, complaint: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        ends = (panel.calendar.label(row, at) for at in (0, panel.lengths[row] - 1))
        which = "The series" if len(panel) == 1 else f"Series {panel.ids[row]}"
        raise ValueError(f"{complaint}. {which} runs from {' to '.join(ends)}.")
