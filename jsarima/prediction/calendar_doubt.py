"""What the uncertainty of a shrunk calendar's effects adds to predictions.

The effects' error has the posterior's covariance sigma2 D^1/2 C^-1 D^1/2. A prediction inherits it
through the part of the columns that the model's filter does not predict from the observed points.
"""

import numpy as np

from jsarima.data.panel import Panel
from jsarima.prediction.groups import longest_lag, runs
from jsarima.regression.estimates import Estimates
from jsarima.regression.marginal import Ridge, in_pieces, joined, layout_for, whitened
from jsarima.runtime.blas import one_thread


def added_variance(panel: Panel, entries: Estimates, length: int, h: int = 0) -> np.ndarray:
    """(entries, length): at each point of a series, or only at the `h` steps after it."""
    total = np.zeros((len(entries), length))
    for at in _with_calendars(entries):
        squares = (loadings(panel, entries.take(at), h) ** 2).sum(1)
        total[at, : len(squares)] = squares
    return total


def loadings(panel: Panel, entry: Estimates, h: int = 0) -> np.ndarray:
    """(time, factors): times standard normals, they give the errors that the effects cause."""
    (series,), start = entry.series, panel.lengths[entry.series[0]] * (h > 0)
    observed = ~np.isnan(panel.padded([series], panel.lengths[series] + h)[0][0])
    x = _scaled_columns(panel, entry, 0, len(observed))
    with one_thread():
        errors, variance = _unpredicted(entry, x, observed)
        return _times_root(panel, entry, errors[start:], observed, errors, variance)


def at_gaps(panel: Panel, entry: Estimates, gaps: np.ndarray) -> np.ndarray:
    """The added variance of one series' interpolated points."""
    x = _scaled_columns(panel, entry, 0, len(panel.values))
    pulses = np.arange(len(x))[:, None] == gaps
    with one_thread():
        innovations = whitened(entry, np.hstack([pulses, x])).errors
        errors = np.linalg.lstsq(innovations[:, : len(gaps)], innovations[:, len(gaps) :])[0]
        return (_times_root(panel, entry, errors) ** 2).sum(1)


def integrated(panel: Panel, entries: Estimates, errors: np.ndarray) -> Estimates:
    """With the marginal likelihood of `errors`: the series less all but their calendars."""
    loglik = entries.values.loglik.copy()
    for at in _with_calendars(entries):
        entry, seen = entries.take(at), np.flatnonzero(~np.isnan(errors[at[0]]))
        if entry.values.nobs[0] > 0:
            y = errors[at[0], seen[0] : seen[-1] + 1]
            x = _scaled_columns(panel, entry, seen[0], seen[-1] + 1)
            with one_thread():
                innovations = whitened(
                    entry, np.column_stack([y - y[0] * (entry.model.lost > 0), x])
                )
                ridge = Ridge.of(innovations.errors.T @ innovations.errors, np.ones(x.shape[1]))
            loglik[at] = ridge.loglik(innovations, entry.values.sigma2[0])
    return entries.with_values(loglik=loglik)


def root(panel: Panel, entry: Estimates) -> np.ndarray:
    """(columns, factors): a square root of the covariance of all the effects."""
    priors = entry.shrunk.priors(0)
    with one_thread():
        return _times_root(panel, entry, np.diag(np.sqrt(priors))[:, priors > 0])


def _with_calendars(entries: Estimates) -> np.ndarray:
    """The row of each, as an array of one."""
    return np.flatnonzero(entries.has_calendar)[:, None]


def _scaled_columns(panel: Panel, entry: Estimates, start: int, stop: int) -> np.ndarray:
    return entry.shrunk.scaled(0, panel, entry.series[0], start, stop)


def _unpredicted(entry: Estimates, x: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each column less its prediction from the observed points before, and the variance of that."""
    errors, variance = np.full(x.shape, np.nan), np.full(len(x), np.inf)
    blank, lengths = np.where(observed, 0.0, np.nan)[None], np.array([len(x)])
    small = entry.within(layout_for(entry))
    for run in runs(small, blank, lengths, longest_lag(entry), vectorised=False):
        first, length = int(run.first[0]), run.sample.observed.shape[1]
        mean, spread = run.of_columns(in_pieces((x * observed[:, None])[first:], length))
        errors[first:] = x[first:] - joined(mean, len(x) - first, x.shape[1])
        variance[first:] = spread[0, : len(x) - first]
    return errors, variance


def _times_root(
    panel: Panel, entry: Estimates, errors: np.ndarray, *filtered: np.ndarray
) -> np.ndarray:
    """`filtered` spares a pass over the points that were fitted, if they are the same ones."""
    from scipy.linalg import solve_triangular

    calendar = entry.shrunk
    fitted, shift = (
        np.flatnonzero(calendar.observed[0]),
        calendar.elapsed[0] - panel.elapsed[entry.series[0]],
    )
    if filtered and np.array_equal(np.flatnonzero(filtered[0]), fitted + shift):
        counted = filtered[0] & np.isfinite(filtered[2])
        innovations = filtered[1][counted] / np.sqrt(filtered[2][counted, None])
    else:
        x = _scaled_columns(panel, entry, fitted[0] + shift, fitted[-1] + 1 + shift)
        gaps = np.where(calendar.observed[0, fitted[0] : fitted[-1] + 1], 0.0, np.nan)
        innovations = whitened(entry, np.column_stack([gaps, x])).errors[:, 1:]
    factor = np.linalg.cholesky(innovations.T @ innovations + np.eye(innovations.shape[1]))
    solved = solve_triangular(factor, errors.T, lower=True, check_finite=False)
    return solved.T * np.sqrt(entry.values.sigma2[0])
