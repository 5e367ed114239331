"""Choose each series' differences, before any model is fitted.

Differences are arrays with a row for each series and a column for each period of the layout.
"""

import numpy as np

from jsarima.analysis._rows import seasons_seen
from jsarima.core.polynomials import difference
from jsarima.data.panel import Panel
from jsarima.regression.block import split
from jsarima.regression.extent import Extent, aligned
from jsarima.regression.spec import Spec
from jsarima.regression.standardize import standardize
from jsarima.selection import difference_tests
from jsarima.selection.search import Search

_ROUNDING = 1e-14
_MOST_RETURNS = 64  # to a series' first value, that are tried as its period
_FEWEST = 4  # observations to leave after differencing


def choose_differences(y: np.ndarray, exog: np.ndarray, search: Search) -> np.ndarray:
    """By the tests, unless some differences make the series exactly flat.

    Only the shortest season that needs a difference gets one. That leaves a longer season too weak
    for another, which would also use up a whole long period and add to the noise.
    """
    layout, given = search.layout, search.differences
    errors = less_regression(y, exog) if exog.shape[2] else y
    chosen = np.tile([count or 0 for count in given], (len(y), 1))
    for i, period in enumerate(layout.periods):
        if i and given[i] is None:
            rows = np.flatnonzero(~chosen[:, 1:].any(1))
            test = search.options.seasonal_test
            chosen[rows, i] = difference_tests.seasonal_differences(errors[rows], period, test)
    if given[0] is None:
        lags = layout.periods[-1] * search.policy.seasons_in_kpss
        for counts in np.unique(chosen, axis=0):
            rows = np.flatnonzero((chosen == counts).all(1))
            w = difference(errors[rows].T, Spec.of(layout, counts).lags).T
            if w.size:
                chosen[rows, 0] = difference_tests.differences(
                    w, search.options.test, search.options.max_d, lags
                )

    regular, *seasonal = np.eye(len(given), dtype=int)
    simplest_first = np.array(
        [0 * regular, regular, *seasonal, 2 * regular, *(regular + one for one in seasonal)]
    )
    for counts in simplest_first[allowed(simplest_first, search)][::-1]:
        chosen[
            _flat(y, Spec.of(layout, counts).lags, counts.sum() < 2 and search.options.constant)
        ] = counts
    return lowered(chosen, y, exog, search)


def exact_periods(panel: Panel) -> np.ndarray:
    """The least lag at which each series repeats exactly, at least once in full; or else 0."""
    periods = np.zeros(len(panel), int)
    for rows in split(panel):
        y, _ = panel.padded(rows, panel.lengths[rows].max(initial=1))
        returns = (y == y[:, :1]) & (2 * np.arange(y.shape[1]) <= panel.lengths[rows, None])
        returns &= returns.cumsum(1) <= 1 + _MOST_RETURNS
        for lag in np.flatnonzero(returns.any(0))[1:].tolist():
            at = np.flatnonzero(returns[:, lag] & (periods[rows] == 0))
            periods[rows[at[_flat(y[at], (lag,), False)]]] = lag
    return periods


def hides_a_season(y: np.ndarray, period: int) -> np.ndarray:
    """Whether a row spans two periods, yet lacks a whole season: a shop closed on Sundays."""
    return (seasons_seen(~np.isnan(y), period) < period) & (Extent.of(y).span >= 2 * period)


def feasible(
    differences: np.ndarray, y: np.ndarray, exog: np.ndarray, search: Search
) -> np.ndarray:
    """Whether each row's differences leave enough points, and every season and regressor."""
    extent, used = Extent.of(y), np.asarray(exog.any(1, where=~np.isnan(y)[..., None]))
    possible = extent.seen - differences @ search.layout.periods >= _FEWEST - 1 + used.sum(1)
    doubtful = possible & (extent.has_gaps | used.any(1))
    for counts in np.unique(differences[doubtful], axis=0):
        rows = np.flatnonzero(doubtful & (differences == counts).all(1))
        for group, data in standardize(Spec.of(search.layout, counts), y, exog, rows):
            possible[group] = ~(data.unidentified | (data.collinear & used[group]).any(1))
    return possible


def allowed(differences: np.ndarray, search: Search) -> np.ndarray:
    """Whether the options leave each row open."""
    is_open = np.array([count is None for count in search.differences])
    given = np.array([count or 0 for count in search.differences])
    chosen = differences * is_open
    return (
        (np.where(is_open, differences >= 0, differences == given)).all(1)
        & (chosen[:, 0] <= search.options.max_d)
        & (chosen[:, 1:].sum(1) <= 1)
    )


def less_regression(y: np.ndarray, exog: np.ndarray) -> np.ndarray:
    """Residuals of least squares on the regressors and a constant, with the gaps in place."""
    errors, extent = np.full_like(y, np.nan), Extent.of(y)
    x = np.concatenate([np.ones_like(exog[..., :1]), exog], axis=2)
    for group, data in standardize(Spec(), y, x, np.flatnonzero(extent.seen)):
        residuals = np.where(data.sample.observed, data.sample.values[..., 0], np.nan)
        residuals[data.exact] *= 0
        errors[group] = aligned(residuals, -extent.first[group], y.shape[1], np.nan)
    return errors


def lowered(differences: np.ndarray, y: np.ndarray, exog: np.ndarray, search: Search) -> np.ndarray:
    """Drop chosen differences, the longest first, until the rest are feasible."""
    rows, is_open = np.arange(len(y)), [count is None for count in search.differences]
    differences = differences.copy()
    while len(rows):
        rows = rows[~feasible(differences[rows], y[rows], exog[rows], search)]
        droppable = ((differences[rows] > 0) & is_open) * search.layout.periods
        rows, longest = rows[droppable.any(1)], droppable.argmax(1)[droppable.any(1)]
        differences[rows, longest] -= 1
    return differences


def _flat(y: np.ndarray, lags: tuple[int, ...], at_any_level: bool) -> np.ndarray:
    w = difference(y.T, lags).T
    high, low = (f.reduce(w, axis=1, initial=np.nan) for f in (np.fmax, np.fmin))
    spread = high - low if at_any_level else np.maximum(high, -low)
    # A few equal differences may be chance, so a seasonal pattern must hold for a whole period.
    enough = (~np.isnan(w)).sum(1) >= max(3, *lags, 0)
    return enough & (spread <= _ROUNDING * np.fmax.reduce(np.abs(y), axis=1))
