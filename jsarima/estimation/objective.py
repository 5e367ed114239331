"""What the optimiser minimises, and in which coordinates."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from jsarima.core.layout import Block, Layout
from jsarima.core.likelihood import (
    Sample,
    conditional_innovations,
    generalised_least_squares,
    innovations,
    log_likelihood,
    sum_of_squares,
)
from jsarima.core.polynomials import AnyArray
from jsarima.estimation.optimizer import Rival

_LIMITS = {"ar": 1 - 1e-9, "ma": 1}  # the largest size of a partial autocorrelation
_D_LIMIT = 0.4999
# The angle at which each MA block folds back. Smaller is nearer to a straight line.
_FOLDS = {"ma": 1.2, "seasonal_ma": 0.7}


class Problem(NamedTuple):
    """One likelihood to maximise."""

    sample: PyTree  # a `Sample`, or what another objective takes in its place
    free: Bool[Any, "count *batch"]  # the other coordinates stay at their start
    sigma2: Float[Any, "*batch"]  # 0 to estimate it
    barrier: Float[Any, "*batch"] | None = None  # the weight of the raw blocks' log barrier
    rival: Rival | None = None


@dataclass(frozen=True)
class Objective:
    """Minus the log-likelihood per observation, with sigma2 and the regression profiled out.

    The coordinates are angles whose sines are partial autocorrelations. That keeps every point
    stationary and invertible, and makes the expected Hessian near the identity. An MA angle is
    folded back before the sine flattens. The likelihood is symmetric about the unit circle, so it
    stays smooth across the fold, and an optimum on the circle is reached as fast as any other.

    A block with fixed coefficients or skipped lags cannot use such coordinates. In these `raw`
    blocks they are the coefficients themselves, and a point outside the parameter space has no
    value. A logarithmic barrier lets the optimiser slide along that wall, where it would stick.
    """

    layout: Layout
    with_fixed: tuple[Block, ...] = ()
    conditional: bool = False  # the conditional sum of squares in place of the exact likelihood

    @property
    def raw(self) -> tuple[Block, ...]:
        return tuple(b for b in self.layout.blocks if b.skips or b in self.with_fixed)

    def coefficients(self, point: AnyArray) -> AnyArray:
        xp, (limit, fold, raw) = point.__array_namespace__(), self._chart(point)
        turns = xp.round(point / (2 * fold))
        folded = (point - 2 * fold * turns) * (1 - 2 * (turns % 2))
        coefficients = self.layout.from_pacf(limit * xp.sin(folded) / xp.sin(fold))
        return xp.where(raw, point, coefficients) if self.raw else coefficients

    def point(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`."""
        limit, fold, raw = self._chart(coefficients)
        pacf = np.clip(self.layout.to_pacf(coefficients) / limit, -1, 1)
        return np.where(raw, coefficients, np.arcsin(pacf * np.sin(fold)))

    def value(self, point: Array, problem: Problem) -> tuple[Array, Array]:
        """The value, and as by-products the log-likelihood, sigma2 and beta."""
        coefficients = self.coefficients(point)
        run_filter = conditional_innovations if self.conditional else innovations
        filtered = run_filter(self.layout, coefficients, problem.sample)
        beta = generalised_least_squares(filtered)
        squares = sum_of_squares(filtered, beta)
        sigma2 = jnp.where(problem.sigma2 > 0, problem.sigma2, squares / filtered.nobs)
        loglik = log_likelihood(filtered, squares, jax.lax.stop_gradient(sigma2))
        value = -loglik / filtered.nobs
        if self.raw:
            partials = jnp.concatenate([block.partials(coefficients) for block in self.raw])
            walls = jnp.log(jnp.maximum(1 - partials**2, jnp.finfo(point.dtype).eps)).sum(0)
            value -= 0 if problem.barrier is None else problem.barrier * walls
            value = jnp.where(self.admissible(coefficients), value, jnp.nan)
        return value, jnp.concatenate([loglik[None], sigma2[None], beta])

    def evaluate(self, point: Array, problem: Problem) -> tuple[Array, Array, Array]:
        """Value, gradient and by-products, for lanes side by side."""

        def value(point: Array) -> tuple[Array, Array]:
            return self.value(jnp.where(problem.free, point, jax.lax.stop_gradient(point)), problem)

        if self.layout.fractional:
            # The state is as long as the series, so reverse mode would store n^2 numbers.
            directions = jnp.eye(len(point), dtype=point.dtype)[..., None] + jnp.zeros_like(point)
            derivative = jax.vmap(
                lambda direction: jax.jvp(value, (point,), (direction,), has_aux=True),
                out_axes=(None, 0, None),
            )
            return derivative(directions)
        values, pullback, by_products = jax.vjp(value, point, has_aux=True)
        return values, pullback(jnp.ones_like(values))[0], by_products

    def vector_length(self, sample: Sample) -> int:
        """The length of the vectors that dominate an evaluation. Each row holds one sample."""
        return self.layout.state_size(sample.values.shape[1])

    def memory(self, sample: Sample) -> int:
        """About how many numbers a gradient stores for one series. Each row holds one sample."""
        (_, length, columns), layout = sample.values.shape, self.layout
        gaps = 0 if sample.dummies is None else sample.dummies.shape[2]
        if sample.differencing is not None:
            state = layout.state_size(length, sample.differencing.shape[1] - 1)
            return length * state * (columns + 4) + 4 * state**2
        state = layout.state_size(length)
        start = 8 * state**2 if layout.degrees[0] or layout.fractional else 0
        return start + (8 + gaps) * (length + state) * (columns + gaps)

    def admissible(self, coefficients: AnyArray, slack: float = 1e-12) -> AnyArray:
        """Whether the coefficients are stationary, and invertible or on the unit circle."""
        layout, xp = self.layout, coefficients.__array_namespace__()
        excess: list = [abs(b.partials(coefficients)) - _LIMITS[b.side] for b in layout.blocks]
        excess.append(abs(coefficients[len(layout.terms) :]) - _D_LIMIT)
        return (xp.concat(excess) <= slack).all(0)

    def _chart(self, like: AnyArray) -> tuple[np.ndarray, ...]:
        return _chart(self.layout, self.raw, like.ndim, like.dtype)


@cache
def _chart(
    layout: Layout, raw: tuple[Block, ...], ndim: int, dtype: np.dtype
) -> tuple[np.ndarray, ...]:
    """For each coordinate: its largest size, its fold and whether it is raw."""
    shape = (layout.count,) + (1,) * (ndim - 1)
    limit, fold = np.full(shape, _D_LIMIT, dtype), np.full(shape, np.pi / 2, dtype)
    is_raw = np.zeros(shape, bool)
    for block in layout.blocks:
        limit[block.at], is_raw[block.at] = _LIMITS[block.side], block in raw
        fold[block.at] = _FOLDS.get(block.field, np.pi / 2)
    return limit, fold, is_raw
