"""The density of each point of one series, for each draw: given its past, or given all others.

They are densities of the transformed series. `Draws.jacobian` brings them to the original scale.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy  # scipy.signal is slow to import, and SciPy waits until it is used
from jaxtyping import PyTree

from jsarima import limits
from jsarima.bayes._density import value_lanes
from jsarima.bayes._priors import LOG_ROOT_TWO_PI
from jsarima.core.layout import Layout
from jsarima.core.likelihood import Sample, innovations
from jsarima.core.polynomials import difference, differencing_polynomial
from jsarima.data.panel import Panel
from jsarima.estimation.maximize import lanes_for
from jsarima.estimation.objective import Objective
from jsarima.regression.design import padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent, aligned
from jsarima.runtime import kernels

_NUMBERS_AT_ONCE = 2**20
_UNDETERMINED = 1e-9  # a share of a point's precision that is only rounding


def given_past(panel: Panel, draws: Estimates) -> np.ndarray:
    """log p(y_t | y_1..y_t-1, draw), as (draws, time); NaN at gaps and where differences start."""
    return log_normal(*_errors(_one_step, panel, draws, 1))


def given_others(panel: Panel, draws: Estimates) -> np.ndarray:
    """log p(y_t | all the other points, draw), likewise (Bürkner, Gabry and Vehtari 2021)."""
    return log_normal(*moments_given_others(panel, draws))


def moments_given_others(panel: Panel, draws: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """Each point less its mean given all the others, and its precision, likewise."""
    return _errors(_left_out, panel, draws, 1 + gaps_within(panel))


def log_normal(errors: np.ndarray, precision: np.ndarray) -> np.ndarray:
    return (np.log(precision) - precision * errors**2) / 2 - LOG_ROOT_TWO_PI


def gaps_within(panel: Panel) -> int:
    """How many gaps lie between the first and the last observation."""
    _, (span,), (count,) = Extent.of(panel.values[None])
    return span - count


def _errors(
    method: Callable[..., tuple[np.ndarray, ...]], panel: Panel, draws: Estimates, columns: int
) -> tuple[np.ndarray, np.ndarray]:
    """`method` gives the error and the precision of each point, for unit innovation variance."""
    length = len(panel.values)
    what = f"The densities of {length:,} points for {len(draws):,} draws"
    limits.check_size(length * len(draws), what, "Sample fewer draws.")
    y, (x,) = padded(panel, np.zeros(1, int))
    (first,), (span,), _ = Extent.of(y)
    at, lags = slice(first, first + span), draws.model.spec(0).lags
    z, results = (
        draws.model.scale.take([0]).transformed(y),
        np.full((2, len(draws), length), np.nan),
    )
    size = max(1, _NUMBERS_AT_ONCE // (span * columns))
    for start in range(0, len(draws), size):
        part = draws.take(slice(start, start + size))
        errors = z[:, at] - part.values.beta @ x[at].T
        if lags:  # differences ignore the level; rounding does not
            errors -= errors[:, :1]
        errors, precision = method(part, lags, errors)
        precision = np.where(precision > 0, precision, np.nan) / part.values.sigma2[:, None]
        results[:, start : start + size, at] = errors, precision
    return results[0], results[1]


def _one_step(draws: Estimates, lags: tuple[int, ...], y: np.ndarray) -> tuple[np.ndarray, ...]:
    if np.isnan(y[0]).any():
        polynomial = np.tile(differencing_polynomial(lags), (len(y), 1))
        sample, lost = as_samples(y)._replace(differencing=polynomial), 0  # type: ignore[arg-type]
    else:
        sample, lost = as_samples(difference(y.T, lags).T), sum(lags)
    errors, precision = run_filter(draws.model.layout, draws.values.coefficients, sample)
    results = errors[..., 0], precision
    return tuple(np.pad(x, ((0, 0), (lost, 0)))[:, : y.shape[1]] for x in results)


def _left_out(draws: Estimates, lags: tuple[int, ...], y: np.ndarray) -> tuple[np.ndarray, ...]:
    """With Q the precision matrix, a point's precision is Q_tt and its error (Q y)_t / Q_tt.

    The weights of the last standardised innovation on the points before it fix all of Q, by Gohberg
    and Semencul's formula Q = A A' - B B' with A and B lower triangular and Toeplitz. So the cost
    grows as n log n. Gaps are integrated out by a Schur complement.
    """
    count, length = y.shape
    steps, gaps = length - sum(lags), np.flatnonzero(np.isnan(y[0]))
    sample = as_samples(np.zeros((count, steps)))
    last = np.broadcast_to(np.arange(sample.observed.shape[1]) == steps - 1, sample.observed.shape)
    items, layout = (draws.values.coefficients, sample, last), draws.model.layout
    lanes, fuse = lanes_for(Objective(layout), sample, True), not layout.fractional
    weights = kernels.run_lanes(_weights, layout, items, lanes, shared=True, fuse=fuse)[:, :steps]
    a = scipy.signal.fftconvolve(weights[:, ::-1], differencing_polynomial(lags)[None], axes=1)
    b = np.pad(a[:, :0:-1], ((0, 0), (1, 0)))

    def product(column: np.ndarray, v: np.ndarray) -> np.ndarray:
        for _ in range(2):  # by the transpose, and then by the matrix
            v = scipy.signal.fftconvolve(column[:, None], v[..., ::-1], axes=2)[..., :length]
        return v

    dummies = np.broadcast_to(gaps[:, None] == np.arange(length), (count, len(gaps), length))
    vectors = np.concatenate([np.nan_to_num(y)[:, None], dummies], axis=1)
    images = product(a, vectors) - product(b, vectors)
    score, at_gaps, whole = images[:, 0], images[:, 1:], np.cumsum(a**2 - b**2, axis=1)
    solved = np.linalg.solve(at_gaps[..., gaps], at_gaps)
    score = score - (solved * score[:, gaps, None]).sum(1)
    precision = whole - (solved * at_gaps).sum(1)
    known = ~np.isnan(y) & (precision > _UNDETERMINED * whole.max(1, keepdims=True))
    return score / np.where(known, precision, 1), precision * known


def as_samples(y: np.ndarray) -> Sample:
    """Rows with NaN where they are unobserved, as samples of a bucket's length."""
    y = aligned(y, np.zeros(len(y), int), int(kernels.bucket(y.shape[1])), np.nan)
    return Sample(np.nan_to_num(y)[..., None], ~np.isnan(y))  # type: ignore[arg-type]


def run_filter(layout: Layout, coefficients: np.ndarray, sample: Sample) -> tuple[np.ndarray, ...]:
    """The errors and the precision of `innovations`, for host arrays with a row for each."""
    items, lanes, fuse = (coefficients, sample), value_lanes(layout, sample), not layout.fractional
    return kernels.run_lanes(_innovations, layout, items, lanes, shared=True, fuse=fuse)


def _innovations(layout: Layout, items: PyTree) -> tuple[jax.Array, ...]:
    return innovations(layout, *items)[:2]


def _weights(layout: Layout, items: PyTree) -> jax.Array:
    coefficients, sample, last = items

    def last_innovation(values: jax.Array) -> jax.Array:
        results = innovations(layout, coefficients, sample._replace(values=values[:, None]))
        return jnp.where(last, results.errors[:, 0] * jnp.sqrt(results.precision), 0).sum()

    return jax.grad(last_innovation)(jnp.zeros(last.shape))
