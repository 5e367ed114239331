"""A loop whose gradient runs it backwards, and so stores no state.

Reverse mode keeps the state of every step, which for a long season overflows the cache, and it
needs the number of steps when it compiles. Undoing the steps needs neither (Maclaurin, Duvenaud
and Adams 2015).
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PyTree

from jsarima.core import loops

# (constants, state, inputs) -> (the next state, outputs)
Step = Callable[[PyTree, PyTree, PyTree], tuple[PyTree, PyTree]]
# (constants, the next state, inputs, outputs) -> the state, as far as the step's gradient needs it
Undo = Callable[[PyTree, PyTree, PyTree, PyTree], PyTree]


@partial(jax.custom_vjp, nondiff_argnums=(0, 1, 2))
def scan(
    step: Step,
    undo: Undo,
    stretch: int,
    constants: PyTree,
    state: PyTree,
    inputs: PyTree,
    count: Int[Array, ""],
) -> PyTree:
    """The outputs of `loops.scan`.

    It has reverse-mode derivatives, and forward-mode derivatives of those, but no others.
    """
    return _forward(step, undo, stretch, constants, state, inputs, count)[0]


def _forward(
    step: Step,
    undo: Undo,
    stretch: int,
    constants: PyTree,
    state: PyTree,
    inputs: PyTree,
    count: Array,
) -> tuple[PyTree, PyTree]:
    state, outputs = loops.scan(partial(step, constants), state, inputs, stretch, count)
    return outputs, (constants, state, inputs, outputs, count)


def _backward(
    step: Step, undo: Undo, stretch: int, saved: PyTree, d_outputs: PyTree
) -> tuple[PyTree, ...]:
    constants, state, inputs, outputs, count = saved

    def retreat(carry: PyTree, at_step: PyTree) -> PyTree:
        (state, d_constants, d_state), (inputs, outputs, d_outputs) = carry, at_step
        state = undo(constants, state, inputs, outputs)
        more, d_state, d_inputs = jax.vjp(step, constants, state, inputs)[1]((d_state, d_outputs))
        return (state, jax.tree.map(jnp.add, d_constants, more), d_state), d_inputs

    end = state, *jax.tree.map(jnp.zeros_like, (constants, state))
    steps = inputs, outputs, d_outputs
    start, d_inputs = loops.scan(retreat, end, steps, stretch, count, reverse=True, fill=0)
    return *start[1:], d_inputs, None


scan.defvjp(_forward, _backward)
