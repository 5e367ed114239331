"""Optimisers for batches: our BFGS, and an adapter for any of optax's."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from jsarima.runtime import settings

if TYPE_CHECKING:
    from optax import GradientTransformation

# (points, problems) -> (values, gradients, by-products), all with the lanes last.
Evaluate = Callable[[Array, PyTree], tuple[Array, Array, Array]]

_SUFFICIENT_DECREASE = 1e-4
_LEAST_CURVATURE = 0.2
_HOPELESS = 3e-4  # a start is given up if its next step would close less than this share of its lag
_SAME_MINIMUM = 0.12  # starts that are this near in every coordinate head for the same minimum
_FIRST_RADIUS, _LARGEST_RADIUS = 0.5, 1.0


class Optimizer(NamedTuple):
    """Optax's protocol, without the time that importing optax takes."""

    init: Callable[..., Any]
    update: Callable[..., Any]


class BFGSState(NamedTuple):
    point: Float[Array, "k *batch"]  # the last accepted one
    value: Float[Array, "*batch"]
    gradient: Float[Array, "k *batch"]
    inverse_hessian: Float[Array, "k k *batch"]
    fraction: Float[Array, "*batch"]  # of the quasi-Newton step, in the trial under way
    radius: Float[Array, "*batch"]  # no coordinate moves further in one step
    converged: Bool[Array, "*batch"]


class Rival(NamedTuple):
    """A minimum that another start has found. Its value is infinite where there is none."""

    point: Float[Any, "k *batch"]
    value: Float[Any, "*batch"]


def bfgs(tolerance: float) -> Optimizer:
    """Quasi-Newton steps within a trust radius, for independent problems on trailing axes.

    A line search is a loop inside the step, and in a batch every series would wait for the longest.
    Here `update` receives the value and gradient at a trial point, accepts or rejects it, and
    returns the move to the next trial. A value that is not finite is a rejected step. Powell's
    damping keeps the Hessian positive definite without Wolfe conditions (Nocedal and Wright 2006,
    procedure 18.2). The state is `converged` once the predicted decrease is below `tolerance`,
    or once it is plain that the problem's `rival` will not be beaten.
    """

    def init(params: Array) -> BFGSState:
        one, size = jnp.ones_like(params[0]), len(params)
        identity = jnp.eye(size, dtype=one.dtype).reshape(size, size, *(1,) * one.ndim) * one
        return BFGSState(
            params, one * jnp.inf, 0 * params, identity, one, one * _FIRST_RADIUS, one < 0
        )

    def update(
        updates: Array, state: BFGSState, params: Array, *, value: Array, problem: PyTree = None
    ) -> tuple[Array, BFGSState]:
        first = jnp.isinf(state.value)
        finite = jnp.isfinite(value + updates.sum(0))
        step = params - state.point
        slope, change = _dot(state.gradient, step), value - state.value
        accept = finite & (change <= _SUFFICIENT_DECREASE * slope)

        # A rejected trial tells about the curvature too, unless it is far off.
        informative = finite & ~first & (change < -2 * slope)
        learned = _damped_update(state, step, updates)
        inverse_hessian = jnp.where(informative, learned, state.inverse_hessian)

        length = jnp.abs(step).max(0)
        parabola = jnp.clip(jnp.where(finite, slope / (2 * (slope - change)), 0.25), 0.1, 0.5)
        grown = jnp.clip(3 * length, state.radius, _LARGEST_RADIUS)
        radius = jnp.where(accept, grown, parabola * length)

        point = jnp.where(accept, params, state.point)
        gradient = jnp.where(accept, updates, state.gradient)
        direction = -_dot(inverse_hessian, gradient[:, None])
        fraction = jnp.minimum(1, radius / jnp.abs(direction).max(0))
        decrease = -fraction * _dot(direction, gradient)
        value, converged = jnp.where(accept, value, state.value), ~(decrease > tolerance)
        if (rival := getattr(problem, "rival", None)) is not None:
            converged |= _beaten(point, direction, value, decrease, rival)
        state = BFGSState(point, value, gradient, inverse_hessian, fraction, radius, converged)
        return point + fraction * direction - params, state

    return Optimizer(init, update)


class AdaptedState(NamedTuple):
    inner: PyTree
    converged: Bool[Array, " lanes"]


def side_by_side(optimizer: "GradientTransformation", evaluate: Evaluate) -> Optimizer:
    """A copy of any optimiser for each problem on the last axis, `converged` on a small gradient.

    `evaluate` serves a line search. Coordinates that are not `problem.free` stay where they are,
    though weight decay or noise would move them.
    """

    def init(params: Array) -> AdaptedState:
        inner = jax.vmap(optimizer.init, -1, -1)(params.astype(float))
        return AdaptedState(inner, jnp.zeros(params.shape[1], bool))

    def update_one(
        gradient: Array, state: PyTree, point: Array, value: Array, problem: PyTree
    ) -> tuple[Array, PyTree]:
        free = problem.free if problem.free.size else False

        def value_and_gradient(trial: Array) -> tuple[Array, Array]:
            trial = jnp.where(free, trial.astype(point.dtype), point)
            value, gradient, _ = evaluate(*jax.tree.map(lambda x: x[..., None], (trial, problem)))
            return value[0].astype(float), gradient[:, 0].astype(float)

        # A line search differentiates this, and `evaluate` has no derivative of its own.
        @jax.custom_jvp
        def value_fn(trial: Array) -> Array:
            return value_and_gradient(trial)[0]

        @value_fn.defjvp
        def _(primals: PyTree, tangents: PyTree) -> tuple[Array, Array]:
            value, gradient = value_and_gradient(*primals)
            return value, _dot(gradient, *tangents)

        # Optax's line searches mix float64 into their state, so only the objective may be float32.
        wide = (x.astype(float) for x in (gradient, point, value))
        moves, state = _step(optimizer, state, value_fn, *wide)
        return jnp.where(free, moves.astype(point.dtype), 0), state

    def update(
        updates: Array, state: AdaptedState, params: Array, **extras: PyTree
    ) -> tuple[Array, AdaptedState]:
        arguments = updates, state.inner, params, extras["value"], extras["problem"]
        moves, inner = jax.vmap(update_one, -1, -1)(*arguments)
        steep = jnp.abs(updates).max(0) > jnp.finfo(updates.dtype).eps ** 0.4
        return moves, AdaptedState(inner, ~steep)

    return Optimizer(init, update)


def check_optimizer(optimizer: "GradientTransformation") -> None:
    """Trace one step, to refuse what needs more than a point, its gradient and the objective."""
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise TypeError(
            f"optimizer must be one of optax's, like optax.adam(0.05), not {optimizer!r}."
        )
    state = None

    def step(point: Array) -> Array:
        nonlocal state
        state = optimizer.init(point)
        return _step(optimizer, state, jnp.sum, point, point, point.sum())[0]

    try:
        with settings.standard():
            if jax.eval_shape(step, jax.ShapeDtypeStruct((2,), float)).shape != (2,):
                raise ValueError("it wants a gradient for each example, and a likelihood has one")
    except (TypeError, ValueError, AttributeError, KeyError, IndexError, AssertionError) as error:
        name = " and ".join(dict.fromkeys(_parts_of(state))) or type(optimizer).__name__
        raise ValueError(
            f"The optimiser ({name}) cannot work on one vector of coefficients: "
            f"{str(error).splitlines()[0].rstrip('.') if str(error) else 'its step failed'}. "
            "Leave optimizer out, or use one such as optax.lbfgs() or optax.adam(0.05)."
        ) from error


def _parts_of(state: PyTree) -> Iterator[str]:
    """An optax optimiser has no name, but its states do: LookaheadState is lookahead's."""
    if type(state) in (tuple, list):
        for part in state:
            yield from _parts_of(part)
    elif state:
        name = type(state).__name__.removesuffix("State")
        yield re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()


def _step(
    optimizer: "GradientTransformation",
    state: PyTree,
    value_fn: Callable[[Array], Array],
    gradient: Array,
    point: Array,
    value: Array,
) -> tuple[Array, PyTree]:
    import optax

    extras: Any = {"value": value, "grad": gradient, "value_fn": value_fn}
    return optax.with_extra_args_support(optimizer).update(gradient, state, point, **extras)


def _beaten(point: Array, step: Array, value: Array, decrease: Array, rival: Rival) -> Array:
    """Whether a search that is behind has all but stopped, or is coming to the rival's point."""
    lag = value - rival.value
    distance = jnp.maximum(jnp.abs(point - rival.point), jnp.abs(point + step - rival.point))
    return (lag > 0) & ((decrease < _HOPELESS * lag) | (distance.max(0) < _SAME_MINIMUM))


def _damped_update(state: BFGSState, s: Array, gradient: Array) -> Array:
    H, y = state.inverse_hessian, gradient - state.gradient
    expected = -state.fraction * state.gradient  # the Hessian times s
    assumed, seen = _dot(s, expected), _dot(s, y)
    floor = _LEAST_CURVATURE * assumed
    weight = jnp.where(seen < floor, (assumed - floor) / (assumed - seen), 1)
    y = weight * y + (1 - weight) * expected
    curvature, Hy = jnp.maximum(seen, floor), _dot(H, y[:, None])
    u = (s * (1 + _dot(y, Hy) / curvature) / 2 - Hy) / curvature
    return H + s[:, None] * u + u[:, None] * s


def _dot(a: Array, b: Array) -> Array:
    """The dot product over the first axis. A BLAS call would cost more, and split a fused loop."""
    return (a * b).sum(0)
