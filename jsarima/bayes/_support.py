"""Teach NumPyro that a series may have gaps, and that not every point of it has a density."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.distributions import Distribution, TransformedDistribution, biject_to, constraints
from numpyro.distributions.transforms import ComposeTransform, Transform

from jsarima.core.diffuse import diffuse_start
from jsarima.core.polynomials import differencing_polynomial


def counted(lags: tuple[int, ...], y: np.ndarray | Array) -> Array:
    """The points along the last axis that are neither gaps nor used up by the differences."""
    observed = jnp.moveaxis(~jnp.isnan(y), -1, 0)
    shared = differencing_polynomial(lags).reshape(-1, *[1] * (observed.ndim - 1))
    polynomial = jnp.broadcast_to(shared, (len(shared), *observed.shape[1:]))
    return jnp.moveaxis(observed & ~diffuse_start(polynomial, observed).unresolved, 0, -1)


class WithGaps(constraints.Constraint):
    """Series whose points meet a constraint, or are NaN."""

    event_dim = 1

    def __init__(self, each: constraints.Constraint) -> None:
        self.each = each

    def __call__(self, x: Array) -> Array:
        return (self.each(x) | jnp.isnan(x)).all(-1)

    def __repr__(self) -> str:
        return f"WithGaps({self.each})"

    def feasible_like(self, prototype: Array) -> Array:
        return self.each.feasible_like(prototype)

    def eq(self, other: object, static: bool = False) -> bool:
        return isinstance(other, WithGaps) and self.each == other.each

    def tree_flatten(self) -> tuple:
        return (self.each,), (("each",), {})


biject_to.register(WithGaps, lambda support: biject_to(constraints.independent(support.each, 1)))


class _PointByPoint(Transform):
    """Transforms of each point, with a Jacobian for just the points that count."""

    def __init__(self, each: ComposeTransform, lags: tuple[int, ...]) -> None:
        self.each, self.lags = each, lags

    @property
    def domain(self) -> constraints.Constraint:
        return WithGaps(self.each.domain)

    @property
    def codomain(self) -> constraints.Constraint:
        return WithGaps(self.each.codomain)

    def __call__(self, x: Array) -> Array:
        return self.each(x)

    def _inverse(self, y: Array) -> Array:
        return jnp.where(jnp.isnan(y), jnp.nan, self.each.inv(self._filled(y)))

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: object = None) -> Array:
        filled = self._filled(y)
        terms = self.each.log_abs_det_jacobian(self.each.inv(filled), filled)
        return jnp.where(counted(self.lags, y), terms, 0).sum(-1)

    def forward_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self.each.forward_shape(shape)

    def inverse_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self.each.inverse_shape(shape)

    def tree_flatten(self) -> tuple:
        return (self.each,), (("each",), {"lags": self.lags})

    def _filled(self, y: Array) -> Array:
        """A NaN would spoil the gradient, even where it is then left out."""
        return jnp.where(jnp.isnan(y), self.each.codomain.feasible_like(y), y)


class _NoTransforms(list):
    def __init__(self, lags: tuple[int, ...]) -> None:
        self.lags = lags

    def __add__(self, further: list) -> list:  # type: ignore[override]
        if not further or any(x.domain.event_dim or x.codomain.event_dim for x in further):
            return list(further)
        return [_PointByPoint(ComposeTransform(further), self.lags)]


class OfSeries(TransformedDistribution):
    """A distribution of series that stays right inside a `TransformedDistribution`.

    That class refuses NaN and takes a Jacobian at every point, whatever its base's support. It asks
    its base only one thing: if the base is transformed too, it adds the new transforms to the
    base's own. So this poses as a transform of itself, and wraps the transforms that are added.
    """

    _lags: tuple[int, ...]  # of the differences

    base_dist = property(lambda self: self, lambda self, _: None)  # type: ignore[assignment]
    transforms = property(lambda self: _NoTransforms(self._lags), lambda self, _: None)  # type: ignore[assignment]
    has_rsample = True  # type: ignore[assignment]
    rsample = Distribution.rsample
    sample_with_intermediates = Distribution.sample_with_intermediates
    cdf, icdf = Distribution.cdf, Distribution.icdf
