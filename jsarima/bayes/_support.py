"""Teach NumPyro that a series may have gaps, and that not every point of it has a density."""

import warnings
from collections.abc import Iterable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.distributions import Distribution, TransformedDistribution, biject_to, constraints
from numpyro.distributions.transforms import ComposeTransform, IndependentTransform, Transform

from jsarima.core.diffuse import diffuse_start
from jsarima.core.polynomials import differencing_polynomial


def counted(lags: tuple[int, ...], y: np.ndarray | Array) -> Array:
    """The points along the last axis that are neither gaps nor used up by the differences."""
    observed = jnp.moveaxis(~jnp.isnan(y), -1, 0)
    shared = differencing_polynomial(lags).reshape(-1, *[1] * (observed.ndim - 1))
    polynomial = jnp.broadcast_to(shared, (len(shared), *observed.shape[1:]))
    return jnp.moveaxis(observed & ~diffuse_start(polynomial, observed).unresolved, 0, -1)


class WithGaps(constraints.ParameterFreeConstraint):
    """Series whose points meet a constraint, or are NaN.

    The model sets it and its parameters do not, which is what a mixture asks of its components.
    """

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
    """A transform of each point, with a Jacobian for just the points that count."""

    def __init__(self, each: Transform, lags: tuple[int, ...]) -> None:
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


@jax.tree_util.register_pytree_node_class
class _Transforms(list):
    """The transforms of a series. It wraps those that are added to it, however often."""

    def __init__(self, lags: tuple[int, ...], held: Iterable[Transform] = ()) -> None:
        super().__init__(held)
        self.lags = lags

    def __add__(self, further: list) -> list:  # type: ignore[override]
        if not further:
            return self
        whole = ComposeTransform(further)
        each = _unwrapped(whole)
        if each.domain.event_dim or each.codomain.event_dim:
            if self.lags:
                warnings.warn(
                    "This transform acts on the whole series, so its Jacobian includes the points "
                    "that the differences start from, which have no density. Transform each "
                    "point by itself, or difference the series first.",
                    stacklevel=3,
                )
            return [*self, *further]
        added: Transform = _PointByPoint(each, self.lags)
        if whole.domain.event_dim > 1:
            added = IndependentTransform(added, whole.domain.event_dim - 1)
        return _Transforms(self.lags, [*self, added])

    def tree_flatten(self) -> tuple:
        return tuple(self), self.lags

    @classmethod
    def tree_unflatten(cls, lags: tuple[int, ...], held: tuple) -> "_Transforms":
        return cls(lags, held)


def _unwrapped(transform: Transform) -> Transform:
    """The same function, without the wrappers that only sum its Jacobian."""
    if isinstance(transform, ComposeTransform):
        return ComposeTransform([_unwrapped(part) for part in transform.parts])
    if isinstance(transform, IndependentTransform):
        return _unwrapped(transform.base_transform)
    return transform


class OfSeries(TransformedDistribution):
    """A distribution of series that stays right inside a `TransformedDistribution`.

    That class refuses NaN and takes a Jacobian at every point, whatever its base's support. It asks
    its base only one thing: if the base is transformed too, it adds the new transforms to the
    base's own. So this poses as a transform of itself, and wraps the transforms that are added.
    """

    _lags: tuple[int, ...]  # of the differences

    base_dist = property(lambda self: self, lambda self, _: None)  # type: ignore[assignment]
    transforms = property(lambda self: _Transforms(self._lags), lambda self, _: None)  # type: ignore[assignment]
    has_rsample = True  # type: ignore[assignment]
    rsample = Distribution.rsample
    sample_with_intermediates = Distribution.sample_with_intermediates
    cdf, icdf = Distribution.cdf, Distribution.icdf

    def expand(self, batch_shape: Sequence[int]) -> Distribution:
        """As in NumPyro: independent copies, in a larger batch."""
        return self._wrap(super().expand(batch_shape))

    def to_event(self, reinterpreted_batch_ndims: int | None = None) -> Distribution:
        """As in NumPyro: with the last axes of the batch in the event."""
        return self._wrap(super().to_event(reinterpreted_batch_ndims))

    def mask(self, mask: Array) -> Distribution:  # type: ignore[override]
        """As in NumPyro: a series that is masked out adds nothing to the density."""
        return self._wrap(super().mask(mask))

    def _wrap(self, made: Distribution) -> Distribution:
        return made if isinstance(made, OfSeries) else _Wrapped(made, self._lags)


class _Wrapped(OfSeries):
    """What NumPyro makes by `expand`, `to_event` or `mask`, still known to be of series."""

    pytree_data_fields = ("inner",)
    pytree_aux_fields = ("_lags",)

    def __init__(self, inner: Distribution, lags: tuple[int, ...]) -> None:
        self.inner, self._lags = inner, lags
        Distribution.__init__(self, inner.batch_shape, inner.event_shape)

    support = property(lambda self: self.inner.support)
    mean = property(lambda self: self.inner.mean)
    variance = property(lambda self: self.inner.variance)

    def log_prob(self, value: Array) -> Array:  # type: ignore[override]
        return jnp.asarray(self.inner.log_prob(value))

    def sample(self, key: Array | None, sample_shape: tuple[int, ...] = ()) -> Array:
        return jnp.asarray(self.inner.sample(key, sample_shape))

    def expand(self, batch_shape: Sequence[int]) -> Distribution:
        return self._wrap(self.inner.expand(batch_shape))
