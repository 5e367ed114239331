"""Sample autocovariances, and the autoregressions that they imply.

A series here is stationary with mean zero, and NaN in it is a gap.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_MOST_EM_STEPS = 100
_EM_SETTLED = 1e-8
_GAPS_AT_ONCE = 64


def lagged_sums(w: np.ndarray, lags: int) -> np.ndarray:
    """The sum of w[t] w[t + k] for k = 0 .. lags."""
    spectrum = np.fft.rfft(w, 1 << int(len(w) + lags).bit_length())
    return np.fft.irfft(np.abs(spectrum) ** 2)[: lags + 1]


def sample_autocovariance(w: np.ndarray, lags: int) -> np.ndarray:
    """Sample autocovariances about zero, with divisor n. With gaps, their expected values given
    what was observed, under an AR(lags) model found by EM.

    Averaging the observed pairs would be simpler, but the result need not be positive definite,
    and solving equations with it magnifies its errors without bound.
    """
    seen = np.flatnonzero(~np.isnan(w))
    if (step := np.gcd.reduce(np.diff(seen))) > 1:
        raise ValueError(
            f"The gaps leave observations only at multiples of {step} steps, which say nothing of "
            "the lags between. Use a coarser time step."
        )
    w = w[seen[0] : seen[-1] + 1]
    gaps, filled = np.flatnonzero(np.isnan(w)), np.nan_to_num(w)
    gamma = lagged_sums(filled, lags) / (len(w) - len(gaps))
    for _ in range(_MOST_EM_STEPS if len(gaps) else 0):
        filled, uncertainty = _expect_gaps(filled, gaps, gamma)
        previous, gamma = gamma, (lagged_sums(filled, lags) + uncertainty) / len(w)
        if np.all(np.abs(gamma - previous) < _EM_SETTLED * gamma[0]):
            break
    return gamma


def _expect_gaps(filled: np.ndarray, gaps: np.ndarray, gamma: np.ndarray) -> tuple:
    """Move the gaps to their conditional means, and sum their conditional covariances by lag.
    Taking the gaps a group at a time keeps the cost linear in their number."""
    ar, _, variance = durbin_levinson(gamma)
    order, filled, uncertainty = len(ar), filled.copy(), np.zeros(len(gamma))
    precision = np.convolve(lag_polynomial(-ar), lag_polynomial(-ar)[::-1]) / variance[-1]
    for group in np.array_split(gaps, -(-len(gaps) // _GAPS_AT_ONCE)):
        apart = np.minimum(np.abs(group[:, None] - group), order + 1)
        covariance = np.linalg.inv(np.append(precision[order:], 0.0)[apart])
        around = sliding_window_view(np.pad(filled, order), len(precision))[group]
        filled[group] -= covariance @ (around @ precision)
        uncertainty += np.bincount(apart.ravel(), np.triu(covariance).ravel(), order + 2)[:-1]
    return filled, uncertainty


def durbin_levinson(gamma: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best AR(m) predictor, the PACF at lags 1 .. m, and the error variances of 0 .. m."""
    ar, partial, variance = np.zeros(0), [], [gamma[0]]
    for k in range(1, len(gamma)):
        last = (gamma[k] - ar @ gamma[k - 1 : 0 : -1]) / variance[-1]
        ar = np.append(ar - last * ar[::-1], last)
        partial.append(last)
        variance.append(variance[-1] * (1 - last**2))
    return ar, np.array(partial), np.array(variance)


def long_order(n: int, reach: int) -> int:
    """The order of an autoregression that can stand in for an ARMA model of this reach."""
    return min(max(int(np.log(n) ** 2), 3 * reach), n // 3)


class LongFit(NamedTuple):
    """A long autoregression, the first step of Hannan and Rissanen (1982)."""

    filled: np.ndarray  # the series, with each gap predicted from its past
    shocks: np.ndarray  # its residuals
    target: np.ndarray  # what the regressions are to explain
    left_out: float  # the variance that is missing from the target


def long_autoregression(w: np.ndarray, order: int) -> LongFit:
    ar, _, variance = durbin_levinson(sample_autocovariance(w, order))
    padded = np.concatenate([np.zeros(order), w])
    gaps = np.flatnonzero(np.isnan(padded))
    for t in gaps:
        padded[t] = ar[::-1] @ padded[t - order : t]
    filled, shocks = padded[order:], np.convolve(padded, lag_polynomial(-ar), "valid")
    if not len(gaps):
        return LongFit(filled, shocks, filled, 0.0)
    # The residuals after a gap share its error, so they are correlated and would bias a
    # regression. Explaining the predictions instead has the same limit, without that bias.
    return LongFit(filled, shocks, filled - shocks, variance[-1])


def lag_polynomial(coefficients: np.ndarray, step: int = 1) -> np.ndarray:
    """1 + c1 B^step + c2 B^(2 step) + ..."""
    polynomial = np.zeros(len(coefficients) * step + 1)
    polynomial[::step] = np.append(1.0, coefficients)
    return polynomial
