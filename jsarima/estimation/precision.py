"""The inverse covariance matrix of series in levels, as an operator that costs a few FFTs.

With fixed ARMA coefficients, all of generalised least squares follows from it. That lets every
series try regressors of its own, at every time, without a graph for each choice.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jsarima.core.filters import chandrasekhar
from jsarima.core.layout import Layout
from jsarima.core.polynomials import differencing_polynomial
from jsarima.regression import shocks
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import aligned
from jsarima.runtime import kernels

DEPENDENT = 1e-9  # what is left of a column's squared norm when others explain it


@dataclass(frozen=True)
class Precision:
    """Q = D' G D - E' E for each row, in units of 1 / sigma2. Time is the last axis.

    D takes the differences, and G is the inverse of their covariance matrix. By Gohberg and
    Semencul's formula G = A' A - B' B, where A and B are the causal filters whose weights are the
    last innovation's, forwards and backwards. E accounts for the regressors that are `absorbed`.
    """

    polynomial: np.ndarray  # (rows, lags), of the differences
    counted: np.ndarray  # (rows, 1, time): where there is a difference
    filters: np.ndarray  # (2, rows, 1, frequencies): the transforms of A and B
    absorbed: np.ndarray  # (rows, regressors, time)

    @classmethod
    def of(cls, entries: Estimates, span: np.ndarray, length: int, vectorised: bool) -> "Precision":
        """For series of `span` points without gaps, padded to `length`."""
        lost, time, layout = entries.model.lost, np.arange(length), entries.model.layout
        polynomial = np.zeros((len(entries), lost.max() + 1))
        for spec, rows in entries.model.by_differences_and_trend():
            polynomial[rows, : sum(spec.lags) + 1] = differencing_polynomial(spec.lags)
        within = time < (span - lost)[:, None]
        padded = int(kernels.bucket(length))
        state = layout.state_size(padded)
        weights = kernels.run_lanes(
            _last_innovation,
            layout,
            (entries.values.coefficients, np.pad(within, ((0, 0), (0, padded - length)))),
            kernels.lane_count(16 * (padded + state), vectorised=vectorised),
            shared=vectorised,
            work=20 * padded * state,
            fuse=not layout.fractional,
        )[:, :length]
        forwards = aligned(weights[:, ::-1], length - (span - lost), length, 0)
        backwards = np.pad(weights, ((0, 0), (1, 0)))[:, :-1] * within
        counted = (time >= lost[:, None]) & (time < span[:, None])
        filters = np.fft.rfft([forwards, backwards], 2 * length)[:, :, None]
        return cls(polynomial, counted[:, None], filters, np.zeros((len(span), 0, length)))

    def take(self, rows: np.ndarray) -> "Precision":
        parts = self.polynomial[rows], self.counted[rows], self.filters[:, rows]
        return Precision(*parts, self.absorbed[rows])

    def times(self, x: np.ndarray) -> np.ndarray:
        """Q x, for columns of shape (rows, columns, time)."""
        length = x.shape[2]
        first, second = np.fft.rfft(self._filtered(x), 2 * length) * self.filters.conj()
        weighted = np.fft.irfft(first - second)[..., :length] * self.counted
        back = self._differenced(weighted[..., ::-1])[..., ::-1]
        return back - (x @ self.absorbed.mT) @ self.absorbed

    def absorbing(self, x: np.ndarray) -> "Precision":
        """With the coefficients of these columns profiled out. A gap is such a column: a pulse."""
        if not x.any():
            return self
        weighted = self.times(x)
        further = inverse_root(weighted @ x.mT) @ weighted
        return replace(self, absorbed=np.concatenate([self.absorbed, further], axis=1))

    def shrinking(self, x: np.ndarray) -> "Precision":
        """With these columns' coefficients, which have standard normal priors, integrated out."""
        from scipy.linalg import solve_triangular

        if not x.any():
            return self
        weighted = self.times(x)
        roots = np.linalg.cholesky(weighted @ x.mT + np.eye(x.shape[1]))
        further = [
            solve_triangular(*pair, lower=True) for pair in zip(roots, weighted, strict=True)
        ]
        return replace(self, absorbed=np.concatenate([self.absorbed, further], axis=1))

    def diagonal(self) -> np.ndarray:
        return self.of_shocks(0, kinds=1)[0][:, 0]

    def of_shocks(
        self, rate: float, kinds: int = len(shocks.KINDS)
    ) -> tuple[np.ndarray, np.ndarray]:
        """x' Q x for a shock x of each kind at each time, and the same before any absorbing.

        A causal filter of a later shock is that of an earlier one, delayed and cut short. So one
        running sum gives them all (Chen and Liu 1993), but for the shocks that begin before the
        first difference.
        """
        rows, _, length = self.counted.shape
        time, span = np.arange(length), length - self.counted[:, 0, ::-1].argmax(1)
        shapes = np.broadcast_to(shocks.shapes(rate, length)[:kinds], (rows, kinds, length))
        spectrum = np.fft.rfft(self._differenced(shapes), 2 * length)
        first, second = np.fft.irfft(spectrum * self.filters)[..., :length] ** 2
        left = (span[:, None] - 1 - time)[:, None]
        norms = np.take_along_axis((first - second).cumsum(2), left.clip(0), 2) * (left >= 0)
        early = time[: self.polynomial.shape[1] - 1]
        for kind in range(kinds):
            x = shocks.columns(early, np.full_like(early, kind), rate, length)
            first, second = self._filtered(np.broadcast_to(x, (rows, *x.shape))) ** 2
            before = ~self.counted[:, 0, early]
            norms[:, kind, early] = np.where(before, (first - second).sum(2), norms[:, kind, early])
        return norms - (against_shocks(self.absorbed, rate) ** 2).sum(1)[:, :kinds], norms

    def _filtered(self, x: np.ndarray) -> np.ndarray:
        """A D x and B D x."""
        length = x.shape[2]
        spectrum = np.fft.rfft(self._differenced(x) * self.counted, 2 * length)
        return np.fft.irfft(spectrum * self.filters)[..., :length] * self.counted

    def _differenced(self, x: np.ndarray) -> np.ndarray:
        result = np.array(x, float)
        for lag in np.flatnonzero(self.polynomial.any(0))[1:]:
            result[..., lag:] += self.polynomial[:, lag, None, None] * x[..., :-lag]
        return result


def against_shocks(x: np.ndarray, rate: float) -> np.ndarray:
    """The product of x (..., time) with a shock of each kind at each time: (..., kinds, time)."""
    fading, reach = np.array(x), 1
    while reach < x.shape[-1] and rate**reach > np.finfo(float).eps:
        fading[..., :-reach] += rate**reach * fading[..., reach:]
        reach *= 2
    return np.stack([x, x[..., ::-1].cumsum(-1)[..., ::-1], fading], axis=-2)


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """The inverse of each matrix's Cholesky factor, with a row of zeros for a column that those
    before it explain. LAPACK would fail there."""
    root = np.zeros_like(gram)
    for j in range(gram.shape[1]):
        shares = root[:, :j, :j] @ gram[:, :j, j, None]
        left = gram[:, j, j] - (shares**2).sum((1, 2))
        scale = 1 / np.sqrt(np.where(left > DEPENDENT * np.abs(gram[:, j, j]), left, np.inf))
        root[:, j, :j] = -(shares.mT @ root[:, :j, :j])[:, 0] * scale[:, None]
        root[:, j, j] = scale
    return root


def _last_innovation(layout: Layout, items: PyTree) -> jax.Array:
    """The weight of each point in the standardised innovation of the last: its gradient."""
    coefficients, within = items
    process = layout.process(coefficients, len(within))
    last = within & ~jnp.concatenate([within[1:], jnp.zeros_like(within[:1])])

    def innovation(y: jax.Array) -> jax.Array:
        mean, variance = chandrasekhar(process, y[:, None], within)
        return jnp.where(last, (y - mean[:, 0]) * jax.lax.rsqrt(variance), 0).sum()

    return jax.grad(innovation)(jnp.zeros(within.shape, coefficients.dtype))
