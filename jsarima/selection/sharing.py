"""Bring what a batch has learned into the average of each of its series."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jsarima import ragged
from jsarima.calendars.instants import phases
from jsarima.data.panel import Panel
from jsarima.estimation.count_factors import LEAST_CYCLES
from jsarima.estimation.pool_fit import CYCLES_TO_SHOW, RECENT, usual_change
from jsarima.prediction.counts import Counts
from jsarima.prediction.members import Members
from jsarima.prediction.pooled import Pooled, predictions
from jsarima.regression.extent import aligned
from jsarima.regression.outcome import EXACT, OK
from jsarima.regression.pool import Autoregression, Borrowed, Lessons, Pool
from jsarima.results.batches import Batch
from jsarima.results.solution import Solution
from jsarima.runtime import workers
from jsarima.selection import weights
from jsarima.selection.options import SearchOptions
from jsarima.selection.seasons import Period, read_period
from jsarima.selection.teachers import Opened, frequency_of, nominees, pool_of

_SHORT = 40  # points. A longer series knows its own ways, so its batch counts for less.
_MOST_WEIGHT = 0.5  # beside a series' own season
_TOLERATED = 2.0  # the autoregression's errors, over those of the series' own model
_USUAL_VARIANCE, _AS_POINTS = 0.5, 3  # of an error, in usual changes; and that prior's weight
_MOST_RETURNS = 0.1  # negative values, over positive ones, for a season to act as a factor
_SERIES_AT_ONCE = 1024


def shared(batch: Batch, pool: Pool, period: Period) -> Batch:
    return batch.map(lambda solution: _shared(replace(solution, pool=pool), pool, period))


def as_asked(
    options: SearchOptions, panel: Panel, solve: Callable[[], Batch], opened: Opened | None = None
) -> Batch:
    """What `solve` gives, with whatever the option `share` adds."""
    period = read_period(options.period)
    if options.share is False:
        return solve()
    if options.share is True:
        return shared(solve(), pool_of(nominees(panel, period, opened)), period)
    batch = shared(solve(), options.share, period)
    if not any(lessons_for(solution, options.share, period) for solution in batch):
        raise ValueError(
            "The fits given as share= learned nothing from series like these. Give the data the "
            "same frequency and period= as theirs, or leave share out."
        )
    return batch


def check_one_series(options: SearchOptions) -> None:
    if options.share is True:
        raise ValueError(
            "share=True needs a batch, and this is one series. Give it together with the others, "
            "or give share= the fits of a batch that shared."
        )


def lessons_for(solution: Solution, pool: Pool, period: Period) -> Lessons | None:
    skips = solution.closed and solution.closed.skipped  # given periods count the closed times too
    return pool.of(frequency_of(solution.panel, None if skips else period))


def _shared(solution: Solution, pool: Pool, period: Period) -> Solution:
    panel, entries = solution.panel, solution.entries
    if (lessons := lessons_for(solution, pool, period)) is None:
        return solution
    if solution.average:
        lent = solution.average.map(lambda members: _lent_a_season(members, panel, lessons))
        solution = replace(solution, average=lent)
    # The autoregression knows no regressors, and would dilute their effects.
    takes = entries.usable & (entries.status != EXACT)
    takes &= ~entries.model.columns[:, entries.model.design.required].any(1)
    room = sum((np.bincount(x.series, x.weight, len(panel)) for x in solution.ensemble.arimas), 0)
    borrowed = _borrowed(panel, lessons, CYCLES_TO_SHOW)
    shown = (_span(panel)[:, None] > CYCLES_TO_SHOW * np.array(lessons.frequency.cycles)).sum(1)
    tables = []
    for count, fitted in enumerate(lessons.autoregressions):
        series = np.flatnonzero(takes & (room > 0) & (shown == count))
        if fitted and fitted.weight:
            for rows in workers.blocks(panel.lengths[series], _SERIES_AT_ONCE):
                members = _members(solution, series[rows], fitted, borrowed.take(series[rows]))
                tables.append(replace(members, weight=members.weight * room[members.series]))  # type: ignore[index]
    return weights.joined_by(solution, Pooled.stack(tables).ordered()) if tables else solution


def _members(
    solution: Solution, series: np.ndarray, fitted: Autoregression, borrowed: Borrowed
) -> Pooled:
    panel, ones = solution.panel, np.ones(len(series))
    coefficients, cycle = np.outer(ones, fitted.coefficients), np.full(len(series), fitted.cycle)
    rooted = ~panel.take(series).ever_negative
    members = Pooled(series, ones, coefficients, ones, ones, cycle, rooted, borrowed)
    width = 2 * RECENT + coefficients.shape[1]
    z = aligned(members.working(panel)[0], panel.lengths[series] - width, width, np.nan)
    size = usual_change(z, fitted.cycle)
    drift = fitted.constant * size
    errors = z - predictions(z, coefficients, drift, cycle)
    errors = np.where((~np.isnan(z)).cumsum(1) > fitted.cycle, errors, np.nan)[:, -RECENT:]
    squares = np.nansum(errors**2, 1) + _AS_POINTS * _USUAL_VARIANCE * size**2
    sigma = np.sqrt(squares / ((~np.isnan(errors)).sum(1) + _AS_POINTS))

    span, longest = _span(panel)[series], np.zeros(len(series))
    for season, phase in zip(borrowed.seasons, borrowed.phases.T, strict=True):
        longest[~np.isnan(phase)] = season.period
    most = np.where(borrowed.present & (cycle == 1), 1, _MOST_WEIGHT)
    weight = np.minimum(fitted.weight, most) * np.minimum(np.maximum(_SHORT, longest) / span, 1)
    weight *= np.minimum(_TOLERATED * _own_sigma(solution, series, z, rooted) / sigma, 1) ** 4
    return replace(members, weight=np.nan_to_num(weight), drift=drift, sigma=sigma)


def _own_sigma(
    solution: Solution, series: np.ndarray, z: np.ndarray, rooted: np.ndarray
) -> np.ndarray:
    """That of the chosen model, on the scale of z. It is infinite where that says little."""
    entries, recent = solution.entries.take(series), z[:, -RECENT:]
    level = np.nansum(np.abs(recent), 1) / (~np.isnan(recent)).sum(1).clip(1)
    y, lam = np.where(rooted, level**2, level), np.nan_to_num(entries.model.scale.lam, nan=1)
    with np.errstate(all="ignore"):
        slope = (y + entries.model.scale.shift) ** (1 - lam) / np.where(rooted, 2 * level, 1)
    return np.where(entries.status == OK, np.sqrt(entries.values.sigma2) * slope, np.inf)


def _lent_a_season(members: Members, panel: Panel, lessons: Lessons) -> Members:
    if not isinstance(members, Counts):
        return members
    borrowed = _borrowed(panel, lessons, LEAST_CYCLES - 1e-9).take(members.series)
    return replace(members, factors=replace(members.factors, borrowed=borrowed))


def _borrowed(panel: Panel, lessons: Lessons, cycles: float) -> Borrowed:
    """For every series, the seasons of which it has no more than so many cycles."""
    seasons = tuple(x for x in lessons.seasons if x.factors)
    found, span = np.full((len(panel), len(seasons)), np.nan), _span(panel)
    owners, y = ragged.owners(panel.lengths), np.nan_to_num(panel.values).clip(-1e100, 1e100)
    sales, returns = (np.bincount(owners, x.clip(0), len(panel)) for x in (y, -y))
    for i, season in enumerate(seasons):
        rows = (span <= cycles * season.period) & (_MOST_RETURNS * sales >= returns)
        found[rows, i] = (phases(panel.calendar, panel.lengths, season.period) - panel.elapsed)[
            rows
        ]
    return Borrowed(found, seasons)


def _span(panel: Panel) -> np.ndarray:
    return (panel.lengths - panel.first_observed).clip(1)
