"""Score members by their forecasts of many steps, from origins in their series' past.

A calendar pays over weeks and months, and a false trend costs there, where one step shows little of
either. At each origin the calendar's effects are learned from the points before it alone.
"""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from jsarima.core.polynomials import differencing_polynomial
from jsarima.estimation.shrinking import Regression
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.marginal import whitened
from jsarima.regression.shocks import AO, RUN
from jsarima.runtime.blas import one_thread

_ORIGINS = 4
_PROBABILITIES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_SCORES = np.array([NormalDist().inv_cdf(x) for x in _PROBABILITIES])


def losses(block: Block, entries: Estimates, leads: int) -> np.ndarray:
    """Each entry's mean pinball loss on the data's scale, over so many steps from each origin."""
    with one_thread():
        return np.array(
            [_loss(block, entries.take(x), leads) for x in np.arange(len(entries))[:, None]]
        )


def _loss(block: Block, entry: Estimates, leads: int) -> float:
    y, z = block.original(entry)[0], block.transformed(entry)[0]
    data = Regression.of(z, block.columns(entry)[0], entry)
    x = entry.shrunk.weighty(0, block.panel, entry.series[0], data.first, data.stop)
    errors = whitened(entry, np.column_stack([data.errors, x])).errors
    # The origins lie in the later half of the series, and the last a whole horizon from its end.
    leads = max(1, min(leads, len(data.errors) // 4))
    apart = min(leads, (len(data.errors) // 2 - leads) // (_ORIGINS - 1))
    before_the_end = np.unique(leads + max(apart, 0) * np.arange(_ORIGINS))[::-1]
    if before_the_end[0] > len(errors):
        return np.nan
    miss, variance = _misses(errors, len(errors) - before_the_end, _psi_matrix(entry, leads))
    # No member foresees an outlier, whichever of them have taken it out.
    z = z - entry.shocks.only(np.isin(entry.shocks.kinds, (AO, RUN))).effect(len(z))[0]
    at = data.stop - before_the_end[:, None] + np.arange(leads)
    quantiles = (z[at] - miss)[..., None] + np.sqrt(variance * entry.values.sigma2)[
        ..., None
    ] * _SCORES
    error = y[at][..., None] - entry.model.scale.restored(quantiles.reshape(1, -1)).reshape(
        quantiles.shape
    )
    return float(np.nanmean(error * (_PROBABILITIES - (error < 0))))


def _misses(errors: np.ndarray, origins: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """The forecasts' errors and their variances over sigma2: (2, origins, leads).

    `errors` are the innovations of the series, and of columns whose effects are standard normal.
    """
    from scipy.linalg import solve_triangular

    gram, results = np.eye(errors.shape[1]), []
    for earlier, origin in pairwise([0, *origins]):
        gram += errors[earlier:origin].T @ errors[earlier:origin]
        ahead, root = psi @ errors[origin : origin + len(psi)], np.linalg.cholesky(gram[1:, 1:])
        known = np.vstack([gram[0, 1:], ahead[:, 1:]]).T
        solved = solve_triangular(root, known, lower=True, check_finite=False)
        miss = ahead[:, 0] - solved[:, 0] @ solved[:, 1:]
        results.append((miss, (psi**2).sum(1) + (solved[:, 1:] ** 2).sum(0)))
    return np.swapaxes(results, 0, 1)


def _psi_matrix(entry: Estimates, leads: int) -> np.ndarray:
    """What each innovation after an origin adds to each forecast's error, once the filter has
    settled."""
    from scipy.linalg import solve_triangular, toeplitz

    sides = {"ar": differencing_polynomial(entry.model.spec(0).lags), "ma": np.ones(1)}
    for block in entry.model.layout.blocks:
        factor = np.zeros(1 + block.period * block.lags[-1])
        factor[:: block.period] = np.r_[1, -block.sign * block.dense(entry.values.coefficients[0])]
        sides[block.side] = np.convolve(sides[block.side], factor)
    ar, ma = (toeplitz(np.pad(x, (0, leads))[:leads], np.zeros(leads)) for x in sides.values())
    return solve_triangular(ar, ma, lower=True, check_finite=False)
