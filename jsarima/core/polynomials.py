"""Lag polynomials, as coefficients along the first axis with the constant term first."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

AnyArray = TypeVar("AnyArray", np.ndarray, Array)


class LagPolynomial(NamedTuple):
    """The sum of coefficients[i] B^lags[i], with the lags in ascending order from 0."""

    lags: tuple[int, ...]
    coefficients: Float[Array, "terms *batch"]

    def mirrored(self) -> "LagPolynomial":
        """The reciprocal polynomial, which has the coefficients in reverse order."""
        lags = tuple(self.lags[-1] - lag for lag in reversed(self.lags))
        return LagPolynomial(lags, self.coefficients[::-1])


def pad(x: Array, before: int, after: int, between: int = 0) -> Array:
    """Pad the first axis with zeros; a negative amount cuts."""
    return lax.pad(
        x, jnp.zeros((), x.dtype), [(before, after, between)] + [(0, 0, 0)] * (x.ndim - 1)
    )


def resize(x: Array, size: int) -> Array:
    """Cut the first axis to `size`, or extend it with zeros."""
    return pad(x, 0, size - len(x))


def shift(x: Array) -> Array:
    """Drop the first entry and append a zero."""
    return pad(x, -1, 1)


def positions(x: Array) -> Array:
    """0, 1, 2, ... along the first axis, shaped to broadcast against x."""
    return jnp.arange(len(x)).reshape((-1,) + (1,) * (x.ndim - 1))


def degree(polynomial: Float[Array, "lags *batch"]) -> Int[Array, "*batch"]:
    """The highest lag whose coefficient is not zero."""
    return jnp.where(polynomial != 0, positions(polynomial), 0).max(0)


def monic(
    period: int, coefficients: Float[Array, "order *batch"], lags: Sequence[int]
) -> LagPolynomial:
    """1 + coefficients[0] B^(period lags[0]) + ..."""
    one = jnp.ones((1, *coefficients.shape[1:]), coefficients.dtype)
    return LagPolynomial((0, *(period * lag for lag in lags)), jnp.concatenate([one, coefficients]))


def multiply(polynomial: Array, factors: Sequence[LagPolynomial]) -> Array:
    """Multiply by each factor. The graph grows with a factor's terms, not with its lags."""
    for lags, coefficients in factors:
        terms = [
            pad(polynomial * coefficient, lag, lags[-1] - lag)
            for lag, coefficient in zip(lags, coefficients, strict=True)
        ]
        polynomial = sum(terms[1:], terms[0])
    return polynomial


def expand(factors: Sequence[LagPolynomial]) -> Float[Array, "lags *batch"]:
    """The product of one or more factors."""
    lags, coefficients = factors[0]
    steps = set(np.diff(lags).tolist())
    if len(steps) > 1:
        return multiply(jnp.ones_like(coefficients[:1]), factors)
    return multiply(pad(coefficients, 0, 0, max(steps, default=1) - 1), factors[1:])


def differencing_polynomial(lags: Sequence[int]) -> np.ndarray:
    """The product of 1 - B^lag over `lags`: (1, 12) gives (1 - B)(1 - B^12)."""
    polynomial = np.ones(1)
    for lag in lags:
        zeros = np.zeros(lag)
        polynomial = np.concatenate([polynomial, zeros]) - np.concatenate([zeros, polynomial])
    return polynomial


def difference(y: AnyArray, lags: Sequence[int]) -> AnyArray:
    """Apply 1 - B^lag along the first axis, for each of `lags`."""
    for lag in lags:
        y = y[lag:] - y[:-lag]
    return y
