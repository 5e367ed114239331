"""Which steps each total of a forecast covers, and the dates that it goes by."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima import limits, ragged
from jsarima.calendars.axis import Axis
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.rules import STEP
from jsarima.data.inputs import read_series
from jsarima.data.panel import Panel
from jsarima.prediction.sums import Sums


class Totals(NamedTuple):
    sums: Sums
    past: Panel  # the earlier totals, which these follow
    title: str
    notes: list[str]


def running(panel: Panel, h: int) -> Totals:
    stop = np.tile(np.arange(1, h + 1), (len(panel), 1))
    past = _with(panel, np.full(len(panel.values), np.nan), panel.lengths, panel.calendar)
    return Totals(Sums(0 * stop, stop, 0.0 * stop), past, "Running totals", [])


def by_steps(panel: Panel, h: int, size: int) -> Totals:
    """Each goes by the date of its first step."""
    size = limits.whole_number(size, "The steps in a total", 1, h, "Forecast further ahead.")
    first = np.tile(size * np.arange(h // size), (len(panel), 1))
    counts, skipped = np.divmod(panel.lengths, size)
    values = ragged.gather(panel.values, panel.offsets[:-1] + skipped, counts * size)
    calendar = panel.calendar.window(np.arange(len(panel)), skipped)
    grids = calendar.grids.copy()
    grids[:, STEP] *= size
    past = _with(panel, values.reshape(-1, size).sum(1), counts, Calendar(calendar.axes, grids))
    notes = [f"The steps after the first {h - h % size} make no whole total, and are left out."]
    return Totals(
        Sums(first, first + size, 0.0 * first),
        past,
        f"Totals of {size} steps",
        notes * bool(h % size),
    )


def by_period(panel: Panel, h: int, rule: str) -> Totals:
    """Each point belongs to the period that holds its date. Labels are those of pandas."""
    examples, which = ragged.distinct_rows(np.column_stack([panel.calendar.grids, panel.lengths]))
    layouts = [_layout(panel, row, h, rule) for row in examples.tolist()]
    each = [layouts[i] for i in which]
    if not (width := max(len(x.ahead) - 1 for x in each)):
        raise ValueError(f"The {h} steps complete no period of {rule!r}: forecast further ahead.")
    edges = np.array([np.pad(x.ahead, (0, width + 1 - len(x.ahead)), "edge") for x in each])
    known, histories = np.where(np.diff(edges) > 0, 0.0, np.nan), []
    for row, layout in enumerate(each):
        y = panel.values[panel.offsets[row] : panel.offsets[row + 1]]
        *earlier, present = (part.sum() for part in np.split(y, layout.behind))
        known[row, 0] += present
        histories.append(np.r_[earlier][1:])  # the first may have begun before the series
    lengths = np.array([len(x) for x in histories])
    past = _with(
        panel, np.concatenate(histories), lengths, Calendar.join([x.calendar for x in each])
    )
    sums = Sums(edges[:, :-1], edges[:, 1:], known)
    return Totals(sums, past, f"Totals by {rule}", list(_notes(panel, each, sums, h)))


class _Layout(NamedTuple):
    behind: np.ndarray  # where each period begins in the series, from the second to the present one
    ahead: np.ndarray  # the edges of the periods that the steps complete
    calendar: Calendar  # from the first of the earlier totals


def _layout(panel: Panel, row: int, h: int, rule: str) -> _Layout:
    length, calendar = int(panel.lengths[row]), panel.calendar
    if not calendar.known[row]:
        return _Layout(
            np.zeros(0, int), np.zeros(1, int), calendar.window(np.array([row]), np.zeros(1, int))
        )
    axis, stamps = (
        calendar.axis(row),
        calendar.stamps(np.full(length + h + 1, row), np.arange(length + h + 1)),
    )
    if not (axis.has_dates or axis.kind == "period"):
        raise ValueError(f"Totals by {rule!r} need dates. Give a number of steps, as in total(3).")
    if axis.kind == "period":
        dates = axis.labels(stamps).to_timestamp()
    else:
        dates = Axis("datetime", axis.unit, axis.zone).labels(stamps)
    try:
        counts = pd.Series(0, dates).resample(rule).count()
    except ValueError as error:
        raise ValueError(
            f"{rule!r} is no frequency of pandas, such as 'YS', 'QS', 'MS' or 'W'."
        ) from error
    if not counts.all():
        raise ValueError(f"Some periods of {rule!r} hold no point of the series: give longer ones.")
    starts = counts.cumsum().to_numpy()[:-1]
    behind = starts[starts <= length]
    labels = pd.date_range(counts.index[min(1, len(behind))], periods=3, freq=counts.index.freq)
    ahead = np.r_[0, starts[starts > length] - length]
    periods = read_series(pd.Series(0.0, labels), None).calendar
    axes = (periods.axis(0)._replace(kind="date"),) if axis.kind == "date" else periods.axes
    return _Layout(behind, ahead, Calendar(axes, periods.grids))


def _notes(panel: Panel, each: list[_Layout], sums: Sums, h: int) -> Iterator[str]:
    begun = np.array([np.r_[0, x.behind][-1] for x in each]) < panel.lengths
    if begun.any():
        yield "A period that has begun includes what was observed."
    if len(rows := np.flatnonzero(np.isnan(sums.known[:, 0]) & (sums.stop[:, 0] > 0))):
        yield f"{panel.among(rows)}The first total is unknown, since its period has a gap."
    if (sums.stop[:, -1] < h).any():
        yield "A period that the forecast does not complete is left out."


def _with(panel: Panel, values: np.ndarray, lengths: np.ndarray, calendar: Calendar) -> Panel:
    data = {
        "values": values,
        "exog": np.empty((len(values), 0)),
        "offsets": ragged.offsets_of(lengths),
    }
    return replace(panel.without_regressors(), calendar=calendar, source_index=None, **data)  # type: ignore[arg-type]
