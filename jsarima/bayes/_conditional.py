"""The future or the gaps of one series, given its other points, in pure JAX."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.scipy.stats import norm
from jaxtyping import Array

from jsarima.core import series
from jsarima.core.likelihood import Sample
from jsarima.core.params import Params
from jsarima.core.polynomials import differencing_polynomial
from jsarima.prediction import pure
from jsarima.regression.spec import Spec


def future(
    spec: Spec,
    params: Params,
    y: Array,
    start: int,
    key: Array,
    exog: Array | None,
    scales: Array | None,
) -> Array:
    """One draw of the points from `start` on, which are NaN in y."""
    h, drawn = len(y) - start, np.arange(len(y)) >= start
    regression = pure.regression(spec, params, y[:start], h, exog, scales)
    coefficients, sigma2, errors, trend, scales, invalid = regression
    first = 1 if scales is None else scales[0]
    sigma, observed = jnp.sqrt(sigma2) * first, ~jnp.isnan(errors)
    known = jnp.where(observed, errors, 0) / sigma
    sample = Sample(
        jnp.concatenate([known, jax.random.normal(key, (h,), errors.dtype)])[:, None],
        jnp.pad(observed, (0, h)),
        jnp.asarray(differencing_polynomial(spec.lags), errors.dtype),
        scales=None if scales is None else scales / first,
    )
    path = pure.simulate_path(spec.layout, coefficients, sample, drawn, fast=spec.fractional)
    invalid = invalid | series.outside(spec.layout, coefficients, sigma2)
    return pure.restored(spec, jnp.where(invalid, jnp.nan, sigma * path[:, 0] + trend)[start:])


class Gaps(NamedTuple):
    """A joint normal, on the transformed scale."""

    mean: Array
    root: Array  # the lower Cholesky factor of the precision
    spec: Spec

    def draw(self, key: Array) -> Array:
        noise = jax.random.normal(key, self.mean.shape, self.mean.dtype)
        z = self.mean + solve_triangular(self.root, noise, trans="T", lower=True)
        return pure.restored(self.spec, z)

    def moments(self) -> tuple[Array, Array]:
        variance = jnp.diag(
            cho_solve((self.root, True), jnp.eye(len(self.mean), dtype=self.mean.dtype))
        )
        return pure.restored_moments(self.spec, self.mean, variance)


def gaps(
    spec: Spec,
    params: Params,
    y: Array,
    places: tuple[int, ...],
    exog: Array | None,
    scales: Array | None,
) -> Gaps:
    """The log density is quadratic in the gaps' values, so one Newton step finds their mean."""
    at, seen = np.array(places), np.delete(np.arange(len(y)), places)
    neighbours = seen[np.minimum(np.searchsorted(seen, at), len(seen) - 1)]
    regression = pure.regression(spec, params, y.at[at].set(y[neighbours]), 0, exog, scales)
    coefficients, sigma2, errors, trend, scales, invalid = regression

    def log_density(values: Array) -> Array:
        z = errors.at[at].set(values)
        return series.log_density(spec.layout, spec.lags, coefficients, sigma2, z, False, scales)

    guess = errors[neighbours]
    root = jnp.linalg.cholesky(-jax.hessian(log_density)(guess))
    mean = guess + cho_solve((root, True), jax.grad(log_density)(guess)) + trend[at]
    return Gaps(jnp.where(invalid, jnp.nan, mean), root, spec)


def long_memory(
    spec: Spec,
    params: Params,
    y: Array,
    places: range | tuple[int, ...],
    exog: Array | None,
    scales: Array | None,
) -> Array:
    """The log density of y at `places` given the rest, for ARFIMA, whose filter skips no point."""
    joint = pure.log_prob(spec, params, y, exog, scales)
    if isinstance(places, tuple):
        mean, root, _ = gaps(spec, params, y, places, exog, scales)
        whole = pure.regression(spec, params, y, 0, exog, scales)
        white = ((whole.errors + whole.trend)[np.array(places)] - mean) @ root
        density = (norm.logpdf(white) + jnp.log(jnp.diag(root))).sum()
    elif n := places.start:
        density = joint - pure.log_prob(spec, params, y[:n], None if exog is None else exog[:n])
    else:
        density = joint
    return jnp.where(jnp.isneginf(joint), joint, density)
