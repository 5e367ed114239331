"""The exact Gaussian likelihood, by the prediction-error decomposition."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jsarima.core.diffuse import diffuse_start
from jsarima.core.filters import chandrasekhar, kalman
from jsarima.core.layout import Layout
from jsarima.core.polynomials import expand, multiply, positions, resize, shift


class Sample(NamedTuple):
    """A series (column 0) and its regressors, finite throughout.

    Without `differencing`, the values are already differenced and only the end may be unobserved.
    With it, they are in levels, and gaps may be anywhere. A few gaps in a long season cost less as
    `dummies`: the differenced indicator of each, or zeros for a spare column. `scales`
    multiply the innovations' standard deviations, and need a sample in levels.
    """

    values: Float[Any, "time columns *batch"]
    observed: Bool[Any, "time *batch"]
    differencing: Float[Any, "lags *batch"] | None = None
    dummies: Float[Any, "time gaps *batch"] | None = None
    scales: Float[Any, "time *batch"] | None = None


class Innovations(NamedTuple):
    """One-step errors of each column. Points that do not count have zero precision."""

    errors: Float[Array, "time columns *batch"]
    precision: Float[Array, "time *batch"]
    log_det: Float[Array, "*batch"]  # of the covariance matrix of the points that count
    nobs: Float[Array, "*batch"]


def innovations(
    layout: Layout, coefficients: Array, sample: Sample, *, reverse_only: bool = True
) -> Innovations:
    """Run whichever form of the filter suits the sample.

    Rounding errors grow with the variance of the process. Where they would show, which takes
    several AR roots all but on the unit circle, the result is NaN.

    With `reverse_only`, the gradient is cheaper, but forward mode cannot differentiate the value
    itself. It can still differentiate the gradient, which gives the Hessian.
    """
    if sample.dummies is not None:
        joint = Sample(jnp.concatenate([sample.dummies, sample.values], axis=1), sample.observed)
        return _integrate_out(
            innovations(layout, coefficients, joint, reverse_only=reverse_only),
            sample.dummies.shape[1],
        )
    process = layout.process(coefficients, len(sample.values))
    if sample.differencing is None:
        # Long memory has a state as long as the series, and is differentiated forwards.
        ends = sample.observed if reverse_only and not layout.fractional else None
        mean, variance = chandrasekhar(process, sample.values, ends)
        counted, log_det = sample.observed, jnp.zeros((), variance.dtype)
    else:
        diffuse = diffuse_start(sample.differencing, sample.observed)
        mean, variance = kalman(
            process, diffuse, sample.values, sample.observed, scales=sample.scales
        )
        counted, log_det = sample.observed & ~diffuse.unresolved, diffuse.log_det
    variance = jnp.where(counted, variance, 1)
    eps = jnp.finfo(variance.dtype).eps
    # A prediction's variance is at least the innovation's, so a smaller one shows rounding.
    floor = 1 if sample.scales is None else jnp.where(counted, sample.scales**2, 1)
    accurate = (process.covariance[0] < eps**-0.75) & ((variance / floor).min(0) > 1 - eps**0.25)
    return Innovations(
        sample.values - mean,
        jnp.where(counted, 1 / variance, 0),
        jnp.where(accurate, log_det + jnp.log(variance).sum(0), jnp.nan),
        counted.sum(0).astype(variance.dtype),
    )


def _integrate_out(filtered: Innovations, count: int) -> Innovations:
    """Give the first columns' coefficients a flat prior (Gomez, Maravall and Pena 1999).

    Each in turn is projected out of the rest, adds to the determinant and uses up one point.
    """

    @jax.checkpoint
    def step(filtered: Innovations, _: None) -> tuple[Innovations, None]:
        errors, precision, log_det, nobs = filtered
        products = (errors * (errors[:, 0] * precision)[:, None]).sum(0)
        used = products[0] != 0
        norm = jnp.where(used, products[0], 1)
        errors = jnp.roll(errors - errors[:, :1] * (products / norm), -1, axis=1)
        return Innovations(errors, precision, log_det + jnp.log(norm), nobs - used), None

    filtered, _ = lax.scan(step, filtered, length=count)
    return filtered._replace(errors=filtered.errors[:, :-count])


def conditional_innovations(layout: Layout, coefficients: Array, sample: Sample) -> Innovations:
    """Errors for the conditional sum of squares: the first p + sP points and earlier errors are
    taken as given. The sample must have no gaps."""
    ar, ma = layout.polynomials(coefficients)
    length, given = len(sample.values), layout.degrees[0]
    counted = sample.observed & (positions(sample.observed) >= given)
    filtered = jnp.where(counted[:, None], resize(multiply(sample.values, ar), length), 0)
    theta = shift(expand(ma))[:, None]

    def step(a: Array, y: Array) -> tuple[Array, Array]:
        return shift(a) + theta * (y - a[0]), y - a[0]

    start = jnp.zeros((len(theta), *filtered.shape[1:]), filtered.dtype)
    precision = counted.astype(filtered.dtype)
    count = precision.sum(0)
    return Innovations(lax.scan(step, start, filtered)[1], precision, 0 * count, count)


def sum_of_squares(
    filtered: Innovations, beta: Float[Any, "regressors *batch"]
) -> Float[Any, "*batch"]:
    """The generalised sum of squares of the series less its regression."""
    residuals = filtered.errors[:, 0]
    if len(beta):
        residuals = residuals - (filtered.errors[:, 1:] * beta).sum(1)
    return (residuals**2 * filtered.precision).sum(0)


def log_likelihood(
    filtered: Innovations, squares: Float[Any, "*batch"], sigma2: Float[Any, "*batch"]
) -> Float[Any, "*batch"]:
    """The log-likelihood, constants included. NumPy arrays stay on the host."""
    log = filtered.nobs.__array_namespace__().log
    return -(filtered.nobs * log(2 * math.pi * sigma2) + filtered.log_det + squares / sigma2) / 2


def generalised_least_squares(filtered: Innovations) -> Float[Array, "regressors *batch"]:
    """The beta that minimises `sum_of_squares`, with 0 for a column of zeros.

    It carries no gradient: at the minimum, the sum of squares does not vary with beta.
    Gauss-Jordan elimination is written out because batched LAPACK calls can deadlock XLA.
    """
    errors, precision = lax.stop_gradient((filtered.errors, filtered.precision))
    size = errors.shape[1] - 1
    if size == 0:
        return errors[0, 1:]
    weighted = jnp.moveaxis(errors[:, 1:] * precision[:, None], 1, 0)
    normal = lax.map(lambda column: (errors * column[:, None]).sum(0), weighted)
    rows = positions(normal)

    def eliminate(i: Array, normal: Array) -> Array:
        pivot = normal[i, i + 1]
        row = jnp.where(pivot > 0, normal[i] / pivot, 0)
        return jnp.where(rows == i, row, normal - normal[:, i + 1][:, None] * row)

    return lax.fori_loop(0, size, eliminate, normal)[:, 0]
