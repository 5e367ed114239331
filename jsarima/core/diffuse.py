"""The exact diffuse start of an integrated series (Koopman 1997).

Differencing of total lag k leaves k unknown starting values with a flat prior. Which observations
are spent on them, and how, depends on the gaps alone and not on the ARMA coefficients.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jsarima.core.batching import max_in_batch
from jsarima.core.polynomials import degree, positions, shift


class Diffuse(NamedTuple):
    polynomial: Float[Array, "lags *batch"]  # of the differences
    unresolved: Bool[Array, "time *batch"]  # the point's prediction has infinite variance
    gains: Float[Array, "time lags *batch"]  # the Kalman gains at observed, unresolved points
    log_det: Float[Array, "*batch"]  # those points' log determinant; zero without gaps


def diffuse_start(
    polynomial: Float[Array, "lags *batch"], observed: Bool[Array, "time *batch"]
) -> Diffuse:
    """Follow a basis of the unknown directions of the state until none is left.

    Trailing zeros in `polynomial` lower its degree, so series may differ in their differences.
    """
    size, batch, dtype = len(polynomial), polynomial.shape[1:], polynomial.dtype
    start = Diffuse(
        polynomial,
        jnp.zeros(observed.shape, bool),
        jnp.zeros((len(observed), *polynomial.shape), dtype),
        jnp.zeros(batch, dtype),
    )
    if size == 1:
        return start
    lags, count = positions(polynomial), degree(polynomial)
    # Rounding leaves about eps^2 of a resolved direction; an unresolved one has about 1.
    negligible = jnp.finfo(dtype).eps ** 0.75

    State = tuple[Array, Array, Array, Diffuse]

    def unfinished(state: State) -> Array:
        t, unknowns, _, _ = state
        return (t < len(observed)) & max_in_batch(jnp.any(unknowns > 0))

    def step(state: State) -> State:
        t, unknowns, basis, result = state
        spread = jnp.sum(basis * basis[0], axis=1)
        unresolved = (spread[0] > negligible) & (unknowns > 0)
        spent = unresolved & observed[t]
        variance = jnp.where(spent, spread[0], 1)
        gain = spread * (spent / variance)
        basis = basis - gain[:, None] * basis[0]
        result = Diffuse(
            polynomial,
            lax.dynamic_update_index_in_dim(result.unresolved, unresolved, t, 0),
            lax.dynamic_update_index_in_dim(result.gains, gain, t, 0),
            result.log_det + jnp.log(variance),
        )
        return t + 1, unknowns - spent, shift(basis) - shift(polynomial)[:, None] * basis[0], result

    basis = ((lags[:, None] == lags) & (lags < count)).astype(dtype)
    return lax.while_loop(unfinished, step, (jnp.array(0), count, basis, start))[-1]
