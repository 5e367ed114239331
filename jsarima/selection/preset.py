"""The search of `js.forecast`: everything is on, as far as the data's dates allow."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from jsarima.calendars.almanac import YEAR
from jsarima.calendars.occasions import Kind, kind_of
from jsarima.data.closed import Closed
from jsarima.data.panel import Panel
from jsarima.data.with_terms import typical_row
from jsarima.estimation.options import SHRUNK
from jsarima.regression.outcome import Note
from jsarima.regression.shocks import NAMES
from jsarima.results import applying
from jsarima.results.batches import Batch, part_of
from jsarima.results.solution import Solution
from jsarima.selection import closures
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.choose import HIDDEN_SEASON
from jsarima.selection.seasons import Period, read_period

# Removing a slight shock, which is often part of a trend, costs a forecast more than it gains.
SEARCH = AutoSARIMA(
    average=True, nonnegative=True, outliers=NAMES, critical=5.0, calendar=True, counts=True
)

_WINDOW, _WIDEST_WINDOW = 2000, 20_000  # points, but days for daily and weekly data
_YEARS, _CYCLES = 2.05, 12  # that a window holds, within those bounds
_RECENT = Note("The models were chosen and estimated on the last {count:,} points.")

Solve = Callable[[AutoSARIMA, Panel], Batch]


def solved(search: AutoSARIMA, panel: Panel, asked: Collection[str], solve: Solve) -> Batch:
    """Series of one frequency. The options that the user `asked` for stay as they are."""
    if search.country is not None and panel.lacks_dates:
        raise ValueError("country needs dates: give the series a date index or column.")

    parts = []
    for rows, part, closed in _by_closed_times(search, panel):
        opened = closed.opened() if closed else part
        suited = _suited(
            _in_open_steps(search, closed, opened) if closed else search, opened, asked
        )
        for at, solution in _on_recent_points(suited, opened, solve).parts:
            parts.append((rows[at], _with_closed(solution, closed, at) if closed else solution))
    return Batch.joined(panel, parts)


def as_opened(search: AutoSARIMA, panel: Panel) -> Iterator[tuple[np.ndarray, Panel, Period]]:
    """Series of one frequency as their models see them, for `teachers.nominees`."""
    for rows, part, closed in _by_closed_times(search, panel):
        period = None if closed and closed.skipped else read_period(search.period)
        yield rows, closed.opened() if closed else part, period


def _by_closed_times(
    search: AutoSARIMA, panel: Panel
) -> Iterator[tuple[np.ndarray, Panel, Closed | None]]:
    """The series that have the same calendar once those times are left out, with their rows."""

    def closed_in(part: Panel) -> Closed | None:
        given = _given_periods(search)
        period = given[0] if len(given) == 1 and isinstance(given[0], int) else part.period or 1
        return closures.find_closed(part, period, search.country)

    everything = closed_in(panel)
    patterns = closures.patterns(everything) if everything else [None] * len(panel)
    for pattern in dict.fromkeys(patterns):
        rows = np.flatnonzero([x == pattern for x in patterns])
        part = panel if len(rows) == len(panel) else part_of(panel, rows)
        closed = everything if part is panel else closed_in(part)
        yield rows, part, closed and replace(closed, skipped=closures.patterns(closed)[0] or ())


def _suited(search: AutoSARIMA, panel: Panel, asked: Collection[str]) -> AutoSARIMA:
    period = "all" if search.period is None and panel.seasons else search.period
    calendar = search.calendar
    if "calendar" not in asked:
        calendar = calendar and not panel.lacks_dates
        # Months have too few calendar effects to need shrinking, and hours seldom span years.
        calendar = SHRUNK if calendar and 1 <= _days_in_a_step(panel) < 28 else calendar
    if calendar == SHRUNK:  # the calendar leaves little for high orders, and they slow every member
        search = replace(search, max_p=3, max_q=3, max_P=1, max_Q=1)
    return replace(search, period=period, calendar=calendar)


def _given_periods(search: AutoSARIMA) -> list[float]:
    period = search.period
    return [] if isinstance(period, str | None) else np.ravel(np.array(period, object)).tolist()


def _days_in_a_step(panel: Panel) -> float:
    """Of the open days, or 0 without dates."""
    spacing = panel.calendar.spacing(typical_row(panel))
    return spacing.days if spacing else 0


def _in_open_steps(search: AutoSARIMA, closed: Closed, opened: Panel) -> AutoSARIMA:
    """With any periods that were given counted on the calendar that skips the closed times."""
    if not (closed.skipped and _given_periods(search)):
        return search
    days, size = (_days_in_a_step(panel) for panel in (closed.data, opened))
    weekdays = opened.calendar.axis(0).days_a_week
    before = weekdays + np.count_nonzero(kind_of(np.array(closed.skipped)) == Kind.WEEKDAY)
    steps = (
        x * days / size * (weekdays / before if x * days > 1 else 1) for x in _given_periods(search)
    )
    return replace(search, period=[round(x, 6) for x in steps if x >= 2] or 1)


def _with_closed(solution: Solution, closed: Closed, rows: np.ndarray) -> Solution:
    entries = solution.entries
    entries = entries.with_outcome(entries.outcome.without(HIDDEN_SEASON))
    return replace(
        solution,
        entries=entries,
        closed=closed if len(rows) == len(closed.data) else closed.take(rows),
    )


def _on_recent_points(search: AutoSARIMA, panel: Panel, solve: Solve) -> Batch:
    """To bound the work, a long series is fitted on its last points, and then filtered whole."""
    window = _window(search, panel)

    def alike(part: Panel) -> Batch:
        starts = _starts(part, window)
        if not starts.any():
            return solve(search, part)
        batch = solve(search, part.window(np.arange(len(part)), starts, part.lengths))
        return batch.on(part, whole)

    def whole(solution: Solution, part: Panel) -> Solution:
        entries = solution.entries.noted(solution.entries.usable, _RECENT, count=window)
        return applying.moved_to(replace(solution, entries=entries), part, -_starts(part, window))

    return Batch.of(panel, alike, _starts(panel, window) > 0)


def _starts(panel: Panel, window: int) -> np.ndarray:
    """Where each series' last so many observations begin, or 0 if it has no more."""
    seen, ends = np.flatnonzero(~np.isnan(panel.values)), panel.observed_before(panel.lengths)
    first = seen.take(ends.cumsum() - window, mode="clip") if len(seen) else 0
    is_long = (ends > window) & ~np.isin(np.arange(len(panel)), list(panel.problems))
    return np.where(is_long, first - panel.offsets[:-1], 0)


def _window(search: AutoSARIMA, panel: Panel) -> int:
    row = typical_row(panel)
    if (spacing := panel.calendar.spacing(row)) is None:
        wanted = _CYCLES * max(_given_periods(search), default=1)
    else:
        week = panel.calendar.axis(row).days_a_week if spacing.skips_days else 7
        each_day = week / 7 / spacing.days
        if 1 <= spacing.days < 28:
            return round(_WINDOW * each_day)
        wanted = _YEARS * YEAR * each_day
    return int(np.clip(wanted, _WINDOW, _WIDEST_WINDOW))
