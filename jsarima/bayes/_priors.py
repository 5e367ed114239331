"""Users' priors, checked, and the charts that map the real line onto their supports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, PyTree
from scipy.special import ndtri

from jsarima import limits
from jsarima.core.polynomials import AnyArray
from jsarima.runtime import settings

Priors = Mapping[str, dist.Distribution]

# The default priors of sigma and beta are this many times as wide as the differenced series.
WIDTH = 2.5
# Student t errors keep a finite variance. By default nu less this bound is gamma, with shape 2 and
# this rate: Juárez and Steel's (2010) prior, moved up.
LEAST_NU, NU_RATE = 2.0, 0.1
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_WITHOUT_DENSITY = dist.Delta, dist.ImproperUniform, dist.MaskedDistribution


@partial(jax.tree_util.register_dataclass, data_fields=["data"], meta_fields=["kind", "facts"])
@dataclass(frozen=True)
class _Sorted:
    """A distribution as a pytree with its fields sorted by name.

    NumPyro orders them by a set, which differs from one process to the next. A graph compiled in
    one would then read a scale for a location in another.
    """

    kind: type[dist.Distribution]
    facts: tuple[tuple[str, Any], ...]
    data: dict[str, Any]


def _sorted(tree: PyTree) -> PyTree:
    def is_distribution(x: object) -> bool:
        return getattr(type(x), "tree_flatten", None) is dist.Distribution.tree_flatten

    def convert(x: PyTree) -> PyTree:
        if not is_distribution(x):
            return np.asarray(x, float)
        data, facts = x.tree_flatten()
        data = dict(zip(x.gather_pytree_data_fields(), _sorted(data), strict=True))
        facts = dict(zip(x.gather_pytree_aux_fields(), facts, strict=True))
        return _Sorted(type(x), tuple(sorted((facts | {"_validate_args": False}).items())), data)

    return jax.tree.map(convert, tree, is_leaf=is_distribution)


def _restored(tree: PyTree) -> PyTree:
    def convert(x: PyTree) -> PyTree:
        if not isinstance(x, _Sorted):
            return x
        facts = tuple(map(dict(x.facts).get, x.kind.gather_pytree_aux_fields()))
        data = tuple(map(x.data.get, x.kind.gather_pytree_data_fields()))
        return x.kind.tree_unflatten(facts, _restored(data))

    return jax.tree.map(convert, tree, is_leaf=lambda x: isinstance(x, _Sorted))


class Prior(NamedTuple):
    """A distribution, truncated to its parameter's range. The arrays have its size."""

    form: PyTree
    low: np.ndarray
    high: np.ndarray
    log_mass: np.ndarray  # the log probability between `low` and `high`

    def log_probs(self, value: np.ndarray | Array) -> Array:
        """The log density of each of the values (size, *batch), or one row if they are joint."""
        distribution = _restored(self.form)
        density = distribution.log_prob(jnp.moveaxis(value, 0, -1))
        if distribution.event_shape:
            return density[None]
        return jnp.moveaxis(density, -1, 0) - self.log_mass.reshape(-1, *[1] * (value.ndim - 1))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of shape (count, size), by rejection if the distribution was truncated."""
        tries = int(
            2 * (count + 50) / np.exp(self.log_mass.min()) if self.log_mass.any() else count
        )
        limits.check_size(tries * len(self.low), "Drawing from this prior", "Truncate it yourself.")
        with settings.standard():
            distribution = _restored(self.form)
            if not distribution.event_shape:
                distribution = distribution.expand(self.low.shape)
            drawn = np.asarray(distribution.sample(jax.random.key(rng.integers(2**32)), (tries,)))
        outside = (drawn < self.low) | (drawn > self.high)
        return np.take_along_axis(drawn, outside.argsort(0, kind="stable")[:count], axis=0)


def log_prior_of_nu(nu: AnyArray) -> AnyArray:
    """The log density of the default prior of nu."""
    excess = nu - LEAST_NU
    return nu.__array_namespace__().log(NU_RATE**2 * excess) - NU_RATE * excess


def read_prior(name: str, prior: dist.Distribution, ranges: np.ndarray) -> Prior:
    """Check the prior of a variable whose entries must lie within `ranges` (2, size)."""
    what, size = f"The prior of {name}", ranges.shape[1]
    if not isinstance(prior, dist.Distribution):
        raise TypeError(f"{what} must be a NumPyro distribution, not {prior!r}.")
    if prior.shape() not in ((), (1,), (size,)):
        raise ValueError(f"{what} must have the shape () or ({size},), not {prior.shape()}.")
    while isinstance(prior, dist.Independent | dist.ExpandedDistribution):
        prior = prior.base_dist
    part = prior
    while part is not None:
        if isinstance(part, _WITHOUT_DENSITY) or part.is_discrete:
            raise ValueError(f"{what} must be continuous and proper, unlike {type(part).__name__}.")
        part = getattr(part, "base_dist", None)
    joint = name == "beta" and prior.support == dist.constraints.real_vector
    if prior.event_shape and not (joint and prior.event_shape == (size,)):
        raise ValueError(f"{what} must treat each entry alone: only beta's may be joint.")
    form = _sorted(prior)
    prior, allowed = _restored(form), tuple(ranges[:, np.diff(ranges, axis=0).argmin()].tolist())
    support = np.broadcast_to(np.reshape(np.broadcast_arrays(*_support(prior)), (2, -1)), (2, size))
    low, high = np.clip(support, *ranges)
    mass = np.ones(size)
    if (support != (low, high)).any():
        try:
            below = np.where(low > support[0], prior.cdf(low), 0)
            mass = np.where(high < support[1], prior.cdf(high), 1) - below
        except NotImplementedError:
            raise ValueError(
                f"{what} reaches outside {allowed}, and has no cdf to cut it there. "
                "Choose one whose support lies inside."
            ) from None
    if not ((low < high) & (mass > 1e-12)).all():
        raise ValueError(f"{what} has no mass in {allowed}, where {name} must lie.")
    return Prior(form, low, high, np.log(mass))


def _support(prior: dist.Distribution) -> tuple[Any, Any]:
    """The ends of the support. NumPyro's own forgets them under an affine transform."""
    if type(prior) is dist.TransformedDistribution and not prior.event_shape:
        ends: Any = [jnp.asarray(end, float) for end in _support(prior.base_dist)]
        for transform in prior.transforms:
            ends = [transform(end) for end in ends]
        return np.minimum(*ends), np.maximum(*ends)
    support = prior.support
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


def constrain(u: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Map reals into (low, high), with the log of the derivative.

    Between two bounds the map is the normal distribution function, so a uniform prior becomes a
    standard normal, and a posterior that piles up at a bound keeps light tails.
    """
    floored, capped = jnp.isfinite(low), jnp.isfinite(high)
    low, high = jnp.where(floored, low, 0), jnp.where(capped, high, 0)
    both, one = floored & capped, floored ^ capped
    width, distance = jnp.where(both, high - low, 1), jnp.exp(jnp.where(one, u, 0))
    between = low + width * jax.lax.erfc(-u / math.sqrt(2)) / 2
    beyond = jnp.where(floored, low + distance, high - distance)
    log_slope = jnp.where(both, jnp.log(width) - u**2 / 2 - LOG_ROOT_TWO_PI, jnp.where(one, u, 0))
    return jnp.where(both, between, jnp.where(one, beyond, u)), log_slope


def unconstrain(
    value: np.ndarray, low: np.ndarray, high: np.ndarray, step: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `constrain`, and its slope there, after moving values `step` inside."""
    floored, capped = np.isfinite(low), np.isfinite(high)
    step = np.minimum(step, (high - low) / 4)
    value = np.clip(value, low + step, high - step)
    with np.errstate(all="ignore"):
        between = ndtri((value - low) / (high - low)).clip(-8, 8)
        distance = np.where(floored, value - low, high - value)
        kinds = [floored & capped, floored | capped]
        density = np.exp(-(between**2) / 2 - LOG_ROOT_TWO_PI)
        return (
            np.select(kinds, [between, np.log(distance)], value),
            np.select(kinds, [(high - low) * density, distance], 1.0),
        )
