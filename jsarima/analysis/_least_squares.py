"""Small regressions on many series at once. Time is the last axis, and all rows share their gaps.

The observed series is a batch of one, so it goes through the code that simulates its null.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ROUNDING = 1e-14  # root mean square of a unit-free residual that is only rounding error
_EXACT = (
    "The series has too little noise to test: it is constant or follows an exact rule (a line, a "
    "repeating pattern) over the points that the test can use. Model that rule directly."
)


class Deterministic(NamedTuple):
    """The fixed regressors: a mean for each of `seasons` seasons (1: a constant), and a slope."""

    seasons: int
    slope: bool = False

    @classmethod
    def of(cls, trend: str, seasons: int = 1) -> "Deterministic":
        return cls(0 if trend == "n" and seasons == 1 else seasons, trend == "ct")

    def size(self, times: np.ndarray) -> int:
        """Count the coefficients, leaving out seasons that never occur."""
        return len(np.unique(times % self.seasons)) + self.slope if self.seasons else 0

    def remove(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the least-squares residuals of `values`, which were observed at `times`."""
        if not self.seasons:
            return values
        values = _remove_means(values, times % self.seasons)
        if self.slope:
            values = remove_regressor(values, _remove_means(1.0 * times, times % self.seasons))
        return values


def _remove_means(values: np.ndarray, season: np.ndarray) -> np.ndarray:
    _, group, counts = np.unique(season, return_inverse=True, return_counts=True)
    in_order = values.take(np.argsort(group, kind="stable"), axis=-1)
    means = np.add.reduceat(in_order, np.cumsum(counts) - counts, axis=-1) / counts
    return values - means.take(group, axis=-1)


def remove_regressor(values: np.ndarray, regressor: np.ndarray) -> np.ndarray:
    slope = np.vecdot(values, regressor) / np.vecdot(regressor, regressor)
    return values - slope[..., None] * regressor


def require_noise(residuals: np.ndarray) -> np.ndarray:
    """Return residuals of unit-free data, unless they are nothing but rounding error."""
    if (np.vecdot(residuals, residuals) <= residuals.shape[-1] * _ROUNDING**2).any():
        raise ValueError(_EXACT)
    return residuals


def lagged(rows: np.ndarray, count: int) -> np.ndarray:
    """View lags 1 to `count` as (rows, lags, time), with NaN before the start."""
    padded = np.concatenate([np.full((len(rows), count), np.nan), rows], axis=1)
    return sliding_window_view(padded, rows.shape[1], axis=1)[:, ::-1][:, 1:]


def difference(rows: np.ndarray, lag: int) -> np.ndarray:
    """Difference without moving the time axis: the first `lag` values are NaN."""
    result = np.full_like(rows, np.nan)
    result[:, lag:] = rows[:, lag:] - rows[:, :-lag]
    return result


def lag_products(rows: np.ndarray, count: int, fixed: Deterministic) -> np.ndarray:
    """Cross-products of lags 0 to `count` of complete rows, net of the fixed regressors.

    Each differs from the one before it on its diagonal by a term at either end, so the cost
    hardly grows with the length. A strong fixed pattern would cancel digits: use it on noise.
    """
    lags = sliding_window_view(rows, rows.shape[1] - count, axis=1)[:, ::-1]
    times = np.arange(lags.shape[-1])
    ends = np.stack([rows[:, :count][:, ::-1], rows[:, ::-1][:, :count]], axis=-1)
    products = np.empty((len(rows), count + 1, count + 1))
    products[:, 0] = products[:, :, 0] = np.vecdot(lags, lags[:, :1])
    products[:, 1:, 1:] = ends @ (ends * [1, -1]).mT
    for lag in range(1, count + 1):
        products[:, lag, 1:] += products[:, lag - 1, :-1]
    if fixed.seasons:
        cycles, extra = divmod(len(times), fixed.seasons)
        sums = lags[..., : len(times) - extra].reshape(len(rows), count + 1, cycles, -1).sum(axis=2)
        sums[..., :extra] += lags[..., len(times) - extra :]
        sums /= np.sqrt(np.bincount(times % fixed.seasons))
        products -= sums @ sums.mT
    if fixed.slope:
        line = _remove_means(1.0 * times, times % fixed.seasons)
        along = np.vecdot(lags, line / np.linalg.norm(line))
        products -= along[:, :, None] * along[:, None]
    return products


def checked_cholesky(products: np.ndarray, nobs: int) -> np.ndarray:
    """Factor the cross-products of columns of that length, refusing dependent columns."""
    try:
        factor = np.linalg.cholesky(products)
    except np.linalg.LinAlgError:
        raise ValueError(_EXACT) from None
    floor = 1e-13 * np.linalg.diagonal(products) + nobs * _ROUNDING**2
    if (np.linalg.diagonal(factor) ** 2 <= floor).any():
        raise ValueError(_EXACT)
    return factor


class Regression(NamedTuple):
    """A regression in triangular form: `factor.T @ coefficients = effects`.

    The square of an effect is what its regressor explains beyond the ones before it.
    """

    factor: np.ndarray
    effects: np.ndarray
    rss: np.ndarray
    nobs: int
    df: int

    @classmethod
    def of(cls, products: np.ndarray, nobs: int, fixed_terms: int) -> "Regression":
        """Solve from the matrix of cross-products, in which the response comes last."""
        factor = checked_cholesky(products, nobs)
        df = nobs - fixed_terms - (products.shape[-1] - 1)
        return cls(factor[:, :-1, :-1], factor[:, -1, :-1], factor[:, -1, -1] ** 2, nobs, df)

    @property
    def scaled_effects(self) -> np.ndarray:
        """Effects in residual standard deviations. The last is its regressor's t statistic."""
        return self.effects / np.sqrt(self.rss / self.df)[:, None]


def regress(response: np.ndarray, regressors: list[np.ndarray], fixed: Deterministic) -> Regression:
    """Regress over the times at which no term is missing."""
    columns = np.concatenate([*regressors, response[:, None]], axis=1)
    times = np.flatnonzero(~np.isnan(columns[0]).any(axis=0))
    columns = fixed.remove(columns.take(times, axis=-1), times)
    return Regression.of(columns @ columns.mT, len(times), fixed.size(times))
