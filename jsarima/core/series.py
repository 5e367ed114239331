"""The likelihood and forecasts of one series whose gaps may be unknown until it is run."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jsarima.core.batching import max_in_batch
from jsarima.core.forecast import predictions
from jsarima.core.layout import Layout
from jsarima.core.likelihood import Sample, innovations, log_likelihood, sum_of_squares
from jsarima.core.polynomials import difference, differencing_polynomial


@partial(jax.jit, static_argnames=("layout", "lags", "has_gaps"))
def log_density(
    layout: Layout,
    lags: tuple[int, ...],
    coefficients: Float[Array, " count"],
    sigma2: Float[Array, ""],
    y: Float[Array, " time"],
    has_gaps: bool | None = None,
    scales: Float[Array, " time"] | None = None,
) -> Float[Array, ""]:
    """The log density of a zero-mean series after differences at `lags`, gaps integrated out.

    It is -inf outside the parameter space. Stating `has_gaps` spares compiling the other filter.
    """

    def evaluate(sample: Sample) -> Array:
        filtered = innovations(layout, coefficients, sample, reverse_only=False)
        return log_likelihood(filtered, sum_of_squares(filtered, jnp.zeros(0)), sigma2)

    def complete() -> Array:
        w = difference(y, lags)
        return evaluate(Sample(w[:, None], jnp.ones(len(w), bool)))

    def with_gaps() -> Array:
        return evaluate(_from_first_observation(y, lags, scales)[0])

    if scales is not None:
        sigma2 = sigma2 * scales[0] ** 2
        value = with_gaps()
    elif has_gaps is None and not layout.fractional:
        value = lax.cond(max_in_batch(jnp.isnan(lax.stop_gradient(y)).any()), with_gaps, complete)
    else:
        value = with_gaps() if has_gaps and not layout.fractional else complete()
    return jnp.where(outside(layout, coefficients, sigma2) | jnp.isnan(value), -jnp.inf, value)


@partial(jax.jit, static_argnames=("layout", "lags", "h"))
def forecast_moments(
    layout: Layout,
    lags: tuple[int, ...],
    coefficients: Float[Array, " count"],
    sigma2: Float[Array, ""],
    y: Float[Array, " time"],
    h: int,
    scales: Float[Array, " time+h"] | None = None,
) -> tuple[Float[Array, " h"], Float[Array, " h"]]:
    """Means and variances of the next `h` points; NaN outside the parameter space."""
    extended = jnp.concatenate([y, jnp.full(h, jnp.nan, y.dtype)])
    sample, skipped = _from_first_observation(extended, lags, scales)
    sigma2 = sigma2 if scales is None else sigma2 * scales[0] ** 2
    predicted = predictions(layout, coefficients, sample, horizon=h if layout.fractional else 0)
    mean, variance = (lax.dynamic_slice_in_dim(x, len(y) - skipped, h) for x in predicted)
    invalid = outside(layout, coefficients, sigma2)
    return jnp.where(invalid, jnp.nan, mean[:, 0]), jnp.where(invalid, jnp.nan, sigma2 * variance)


def _from_first_observation(
    y: Array, lags: tuple[int, ...], scales: Array | None
) -> tuple[Sample, Array]:
    """Move leading gaps to the end: they say nothing, and would only inflate rounding errors.

    With scales they stay, as their innovations still matter. The scales become relative to the
    first, which the innovations before the sample share.
    """
    skipped = jnp.argmin(jnp.isnan(y)) * (scales is None)
    y = jnp.roll(y, -skipped)
    observed = ~jnp.isnan(y)
    polynomial = jnp.asarray(differencing_polynomial(lags), y.dtype)
    relative = None if scales is None else scales / scales[0]
    values = jnp.where(observed, y, 0)[:, None]
    return Sample(values, observed, polynomial, scales=relative), skipped


def outside(layout: Layout, coefficients: Array, sigma2: Array) -> Array:
    """Whether the parameters describe no stationary process. MA roots may lie anywhere."""
    fixed = lax.stop_gradient(coefficients)
    partials = [block.partials(fixed) for block in layout.blocks if block.side == "ar"]
    sizes = jnp.abs(jnp.concatenate([*partials, 2 * fixed[len(layout.terms) :]]))
    return (sigma2 <= 0) | jnp.any(sizes >= 1)
