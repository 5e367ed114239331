"""Minimise many independent problems on the device, a few side by side.

Each lane holds one problem. When it finishes, the lane takes the next from the queue, so no
problem waits for a slower one and nothing returns to the host until the queue is empty.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PyTree

from jsarima.estimation.optimizer import Evaluate, Optimizer
from jsarima.runtime.compilation import fused
from jsarima.runtime.kernels import batch_last


class Minimum(NamedTuple):
    """The best point seen for each problem."""

    point: Any
    value: Any
    by_products: Any
    evaluations: Any
    converged: Any

    @classmethod
    def from_rows(cls, table: np.ndarray, size: int) -> "Minimum":
        """Unpack the table that `minimize` returns, for points with `size` coordinates."""
        return cls(table[:, :size], table[:, size], table[:, size + 1 : -2], *table[:, -2:].T)


class _Lanes(NamedTuple):
    """Every array has the lanes last."""

    place: Int[Array, " lanes"]  # in the queue; past its end for an idle lane
    problem: PyTree
    point: Float[Array, "k lanes"]
    state: PyTree
    best: Minimum


def minimize(
    evaluate: Evaluate,
    optimizer: Optimizer,
    problems: PyTree,
    starts: Float[Array, "capacity k"],
    count: Int[Array, ""],
    *,
    by_products: int,
    lanes: int,
    max_steps: Int[Array, ""],
    fuse: bool,
) -> Float[Array, "capacity fields"]:
    """Minimise the first `count` problems, each from its start, and return a row for each.

    The problems and the result have them along the first axis; the optimiser, along the last.
    `by_products` is how many `evaluate` returns. With `fuse`, a step is `compilation.fused`.
    """
    capacity, size = starts.shape

    def loaded(place: Array, start: Array, problem: PyTree) -> _Lanes:
        zero = jnp.zeros(lanes, start.dtype)
        nothing = Minimum(start, zero + jnp.inf, jnp.tile(zero, (by_products, 1)), zero, zero)
        return _Lanes(place, problem, start, optimizer.init(start), nothing)

    def step(old: _Lanes, waiting: Array) -> tuple[Array, _Lanes, Array]:
        """Take one step in every lane, then give those that are done the next problems."""
        value, gradient, extras = evaluate(old.point, old.problem)
        moves, state = optimizer.update(
            gradient, old.state, old.point, value=value, problem=old.problem
        )
        seen = old.best._replace(point=old.point, value=value, by_products=extras)
        best = _where(value < old.best.value, seen, old.best)._replace(
            evaluations=old.best.evaluations + 1, converged=state.converged.astype(value.dtype)
        )
        done = state.converged | (best.evaluations >= max_steps) | (old.place >= count)
        place = waiting + jnp.cumsum(done) - 1
        taken = jax.tree.map(lambda x: x.at[place].get(mode="clip"), (starts, problems))
        going_on = old._replace(point=old.point + moves, state=state, best=best)
        new = _where(done, loaded(place, *batch_last(taken)), going_on)
        return jnp.vstack(best).T, new, waiting + done.sum()

    def advance(carry: tuple[Array, _Lanes, Array]) -> tuple[Array, _Lanes, Array]:
        table, old, waiting = carry
        rows, new, waiting = (fused(step) if fuse else step)(old, waiting)
        return table.at[old.place].set(rows, mode="drop"), new, waiting

    def unfinished(carry: tuple[Array, _Lanes, Array]) -> Array:
        return (carry[2] < count) | (carry[1].place < count).any()

    blank = jax.tree.map(lambda x: jnp.zeros((*x.shape[1:], lanes), x.dtype), (starts, problems))
    table = jnp.zeros((capacity, size + by_products + 3), starts.dtype)
    idle = loaded(jnp.full(lanes, capacity), *blank)
    return lax.while_loop(unfinished, advance, (table, idle, jnp.array(0)))[0]


def _where(condition: Array, new: PyTree, old: PyTree) -> PyTree:
    return jax.tree.map(lambda new, old: jnp.where(condition, new, old), new, old)
