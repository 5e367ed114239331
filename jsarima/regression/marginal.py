"""The exact marginal likelihood of a regression with ARIMA errors and shrunk columns.

The model is y = F b + X beta + u, where u is ARIMA and b is estimated freely. Each beta_j is normal
with mean 0 and variance sigma2 d_j. The d_j are sums of a few groups' variances: d = shapes' tau.

The filter turns every column into standardised innovations. With G their cross-products and
C = I + D^1/2 G D^1/2, integrating beta out adds log det C to the log determinant, and makes the sum
of squares that of a ridge regression. That costs time in proportion to the length.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jsarima.core.layout import SHORT_SEASON, Layout
from jsarima.core.likelihood import Sample, innovations
from jsarima.core.polynomials import difference, differencing_polynomial
from jsarima.regression.estimates import Estimates
from jsarima.runtime import kernels
from jsarima.runtime.compilation import Effort

WIDTH = 64  # the columns in one pass of the filter, so that one graph serves any number
_SHORTEST = 256
_DEPENDENT = 1e-11


class Whitened(NamedTuple):
    errors: np.ndarray  # (time, columns): standardised innovations, and 0 where none counts
    log_det: float
    nobs: int


@dataclass(frozen=True, eq=False)
class Columns:
    """One series and its regressors, in pieces that are ready for the filter."""

    layout: Layout
    pieces: Sample
    count: int
    length: int

    @classmethod
    def of(cls, layout: Layout, lags: tuple[int, ...], values: np.ndarray) -> "Columns":
        """`values` (time, columns) has NaN in its first column at gaps, but at neither end."""
        observed, polynomial = ~np.isnan(values[:, 0]), None
        if observed.all():
            values, observed = difference(values, lags), observed[sum(lags) :]
        else:
            values = np.where(observed[:, None], values, 0)
            polynomial = differencing_polynomial(lags)
        shortest = 1 if layout.fractional else _SHORTEST
        pieces = in_pieces(values, int(kernels.bucket(max(len(values), shortest))))
        observed = np.pad(observed, (0, pieces.shape[1] - len(observed)))
        shared = (x if x is None else np.tile(x, (len(pieces), 1)) for x in (observed, polynomial))
        return cls(layout, Sample(pieces, *shared), values.shape[1], len(values))

    def whitened(self, coefficients: np.ndarray) -> Whitened:
        errors, log_det, nobs = self._launch(_whitened, coefficients)
        return Whitened(joined(errors, self.length, self.count), log_det[0], int(nobs[0]))

    def gradient(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """In the coefficients, of the sum of `weights` times the errors, and half the log_det."""
        first = np.arange(len(self.pieces.values)) == 0
        weights = in_pieces(weights, self.pieces.values.shape[1])
        return self._launch(_gradient, coefficients, weights, first / 2).sum(0)

    def _launch(self, kernel: PyTree, coefficients: np.ndarray, *more: np.ndarray) -> PyTree:
        items = np.tile(coefficients, (len(self.pieces.values), 1)), self.pieces, *more
        how = {"fuse": not self.layout.fractional, "effort": Effort.FULL}
        return kernels.run_lanes(kernel, self.layout, items, 1, shared=False, **how)  # type: ignore[arg-type]


def whitened(entry: Estimates, values: np.ndarray) -> Whitened:
    """Columns as `Columns.of` takes them, through the filter of one entry's model."""
    layout = layout_for(entry)
    coefficients = entry.model.layout.carry(entry.values.coefficients[0], layout)
    return Columns.of(layout, entry.model.spec(0).lags, values).whitened(coefficients)


def layout_for(entry: Estimates) -> Layout:
    """One entry's layout, without the terms of long seasons that it lacks."""
    layout = entry.model.layout
    cheap = [period <= SHORT_SEASON for _, period, _ in layout.terms]
    return layout if all(cheap) else layout.keeping(entry.model.arma[0, : len(cheap)] | cheap)


def in_pieces(values: np.ndarray, length: int) -> np.ndarray:
    """(time, columns) as (pieces, length, WIDTH), padded with zeros."""
    pieces = np.zeros((-(-values.shape[1] // WIDTH), length, WIDTH))
    for piece, start in zip(pieces, range(0, values.shape[1], WIDTH), strict=True):
        part = values[:, start : start + WIDTH]
        piece[: len(part), : part.shape[1]] = part
    return pieces


def joined(pieces: np.ndarray, length: int, count: int) -> np.ndarray:
    """The inverse of `in_pieces`."""
    return np.hstack([x[:length, : count - i * WIDTH] for i, x in enumerate(pieces)])


class Ridge(NamedTuple):
    """The regression at given coefficients and variances."""

    weights: np.ndarray  # 1, -b and -beta: what combines the columns into the errors u
    inverse: np.ndarray  # of C
    deviations: np.ndarray  # the roots of d
    standardized: np.ndarray  # beta over those
    squares: float
    log_det: float  # of C
    left: np.ndarray  # the cross-products of y and F, with beta integrated out

    @classmethod
    def of(cls, gram: np.ndarray, variances: np.ndarray, estimates: bool = True) -> "Ridge":
        """`gram` is that of the whitened y, F and X, and `variances` holds d.

        Unless it `estimates` b, that stays at 0.
        """
        free, deviations = len(gram) - len(variances), np.sqrt(variances)
        inverse, log_det = inverse_of_c(gram[free:, free:], deviations)
        crossed = gram[free:, :free] * deviations[:, None]
        shares = inverse @ crossed
        left = gram[:free, :free] - crossed.T @ shares
        # A column that the others explain gets no coefficient to speak of.
        sizes = gram.diagonal()[1:free]
        normal = left[1:, 1:] + np.diag(np.where(sizes > 0, _DEPENDENT * sizes, 1))
        plain = np.concatenate([[1], -np.linalg.solve(normal, left[1:, 0] * estimates)])
        standardized = shares @ plain
        weights = np.concatenate([plain, -deviations * standardized])
        squares = max(plain @ left @ plain, 1e-14 * gram[0, 0])
        return cls(weights, inverse, deviations, standardized, squares, log_det, left)

    def loglik(self, whitened: Whitened, sigma2: float) -> float:
        """A `sigma2` of 0 is profiled out."""
        n, log_det = whitened.nobs, whitened.log_det + self.log_det
        sigma2 = sigma2 or self.squares / n
        return -(n * math.log(2 * math.pi * sigma2) + log_det + self.squares / sigma2) / 2

    def slopes(self, whitened: Whitened, sigma2: float) -> np.ndarray:
        """The derivative of minus the log-likelihood in each whitened error."""
        errors, free = whitened.errors, len(self.weights) - len(self.deviations)
        mixing = np.outer(self.weights, self.weights / sigma2)
        mixing[free:, free:] += self.inverse * np.outer(self.deviations, self.deviations)
        return errors @ mixing


def inverse_of_c(gram: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of I + D^1/2 G D^1/2, and its log determinant."""
    from scipy.linalg import lapack

    if not len(gram):
        return gram, 0.0
    matrix = gram * np.outer(deviations, deviations)
    matrix.flat[:: len(gram) + 1] += 1
    root, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    log_det = np.nan if failed else 2 * np.log(root.diagonal()).sum()
    upper = lapack.dpotri(root, overwrite_c=True)[0]
    inverse = upper + upper.T
    inverse.flat[:: len(gram) + 1] /= 2
    return inverse, log_det


def _whitened(layout: Layout, items: PyTree) -> tuple[jax.Array, ...]:
    errors, precision, log_det, nobs = innovations(layout, *items)
    counted = precision > 0
    return errors * (jnp.sqrt(jnp.where(counted, precision, 1)) * counted)[:, None], log_det, nobs


def _gradient(layout: Layout, items: PyTree) -> jax.Array:
    coefficients, sample, weights, share = items

    def total(coefficients: jax.Array) -> jax.Array:
        errors, log_det, _ = _whitened(layout, (coefficients, sample))
        return (weights * errors).sum() + (share * log_det).sum()

    # For why long memory needs forward mode, see `Objective.evaluate`.
    return (jax.jacfwd if layout.fractional else jax.grad)(total)(coefficients)
