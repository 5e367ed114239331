"""`lax.scan`, arranged to suit the width of the batch, and able to stop early.

A GPU launches a dozen small kernels for each round of a loop. Given several steps in a round, XLA
merges most of them. On a CPU that only slows the compiler, and only a GPU gets wide batches.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PyTree

from jsarima.core.batching import max_in_batch
from jsarima.core.polynomials import pad, positions

# (carry, inputs) -> (the next carry, outputs)
Step = Callable[[PyTree, PyTree], tuple[PyTree, PyTree]]

_WIDE = 512
# The time to compile grows much faster than the stretch, and AR terms make each step larger.
_STRETCH, _STRETCH_WITH_AR = 16, 4


def is_wide(batch: tuple[int, ...]) -> bool:
    return math.prod(batch) >= _WIDE


def stretch(batch: tuple[int, ...], ar: bool) -> int:
    """How many steps a round should take, for a batch of this shape, with AR terms or without."""
    return (_STRETCH_WITH_AR if ar else _STRETCH) if is_wide(batch) else 1


def scan(
    step: Step,
    carry: PyTree,
    inputs: PyTree,
    stretch: int,
    count: Int[Array, ""] | None = None,
    *,
    reverse: bool = False,
    fill: float = 1,
) -> tuple[PyTree, PyTree]:
    """`lax.scan`, a `stretch` of steps at a time.

    With a `count`, only the stretches that hold the first so many inputs run, and the later outputs
    are `fill`. One graph then serves every length, but it has no reverse-mode derivative.
    """
    if count is None:
        return lax.scan(step, carry, inputs, reverse=reverse, unroll=stretch)
    length = len(jax.tree.leaves(inputs)[0])
    size = math.gcd(length, stretch)
    rounds = (max_in_batch(count) + size - 1) // size
    cut = partial(lax.dynamic_slice_in_dim, slice_size=size, allow_negative_indices=False)
    paste = partial(lax.dynamic_update_slice_in_dim, axis=0, allow_negative_indices=False)

    @jax.jit  # so that it is traced once
    def steps(carry: PyTree, inputs: PyTree, t: Array) -> tuple[PyTree, PyTree]:
        part = jax.tree.map(lambda x: cut(x, t), inputs)
        return lax.scan(step, carry, part, reverse=reverse, unroll=True)

    def advance(done: Array, both: tuple[PyTree, PyTree]) -> tuple[PyTree, PyTree]:
        t = size * (rounds - 1 - done if reverse else done)
        carry, outputs = steps(both[0], inputs, t)
        return carry, jax.tree.map(lambda x, part: paste(x, part, t), both[1], outputs)

    shapes = jax.eval_shape(steps, carry, inputs, rounds)[1]
    blank = jax.tree.map(lambda x: jnp.full((length, *x.shape[1:]), fill, x.dtype), shapes)
    return lax.fori_loop(0, rounds, advance, (carry, blank))


def prepend(first: Array, rest: Array) -> Array:
    """One more entry at the front, in the form that is fastest inside a loop."""
    if not is_wide(first.shape):
        return jnp.concatenate([first[None], rest])
    # XLA would not merge a GPU's kernels across a concatenation.
    moved = pad(rest, 1, 0)
    return jnp.where(positions(moved) == 0, first[None], moved)
