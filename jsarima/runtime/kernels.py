"""Run kernels on host arrays.

A kernel is a function `kernel(plan, items)`. The plan is hashable and fixes the graph. The items
are a pytree of arrays with one independent piece of work along the first axis, and the result has
that axis too. Every call has the same shapes, so each kernel compiles once for each plan.
"""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree

from jsarima.runtime import compilation, devices, precompile, settings, workers
from jsarima.runtime.compilation import Effort, Kernel, fused

Items = TypeVar("Items")

_SHORTEST = 64
_MOST_ROUNDS, _NUMBERS_IN_A_CALL = 8, 2**18
_LITTLE_WORK = 2**17  # multiplications in a call, which take about a millisecond unoptimised


def bucket(length: np.ndarray | int) -> np.ndarray:
    """Round lengths up to a power of two, so that many lengths share a graph."""
    return np.maximum(_SHORTEST, 2 ** np.ceil(np.log2(np.maximum(length, 1))).astype(int))


def lane_count(numbers_per_lane: int, *, vectorised: bool) -> int:
    """How many series a kernel works on side by side, given the memory that one needs.

    It does not depend on the size of the batch, so a series meets the same code in any batch.
    """
    return devices.placement().lanes(numbers_per_lane) if vectorised else 1


def block_size() -> int:
    """The most series that a job of any size prepares at a time."""
    return devices.placement(np.inf).block_size


def run(
    kernel: Kernel,
    plan: Hashable,
    items: PyTree,
    capacity: int,
    *,
    shared: bool,
    effort: Effort = Effort.FULL,
) -> PyTree:
    """Run a kernel on host arrays, `capacity` items a call on each device.

    Spare places are filled with zeros. With `shared`, the items are a batch, which the job's
    devices share. Without, they run where small work does.
    """
    settings.refuse_after_fork()
    if effort is not Effort.NONE:
        precompile.abandon_dry_run()
    leaves, tree = jax.tree.flatten(items)
    count, placement = len(leaves[0]), devices.placement()
    chosen = placement.batch if shared else (placement.single,)
    width = capacity * len(chosen)
    shapes = tuple(((width, *leaf.shape[1:]), leaf.dtype.str) for leaf in leaves)
    request = compilation.Request(kernel, plan, tree, shapes, effort)
    # Dealing items out in turn gives each device an equal share of a call that is not full.
    places = np.arange(width).reshape(len(chosen), capacity).T.ravel()

    def call(start: int) -> PyTree:
        workers.stop_if_cancelled()
        used = places[: count - start] if len(chosen) > 1 else slice(count - start)
        arrays = parts = [np.ascontiguousarray(leaf[start : start + width]) for leaf in leaves]
        if len(chosen) > 1 or count - start < width:
            arrays = [np.zeros(shape, dtype) for shape, dtype in shapes]
            for array, part in zip(arrays, parts, strict=True):
                array[used] = part
        return jax.tree.map(lambda x: x[used], _execute(request, chosen, arrays))

    with settings.standard(chosen[0]):
        results = [call(start) for start in range(0, max(count, 1), width)]
    return jax.tree.map(lambda *x: np.concatenate(x), *results)


def _execute(request: compilation.Request, chosen: tuple[Any, ...], arrays: list[Any]) -> PyTree:
    def attempt(executable: Callable[..., PyTree]) -> PyTree:
        with devices.turn_on(chosen[0]):
            return jax.tree.map(np.asarray, executable(*arrays))

    executable = compilation.executable(request, chosen)
    try:
        return attempt(executable)
    except Exception as error:
        if devices.is_out_of_memory(error):
            raise
        rebuilt = compilation.executable(request, chosen, failed=executable)
        if rebuilt is executable:
            raise
    return attempt(rebuilt)


def run_lanes(
    function: Callable[..., Any],
    layout: Hashable,
    items: PyTree,
    lanes: int,
    *,
    shared: bool,
    work: float = np.inf,
    options: tuple[Hashable, ...] = (),
    fuse: bool = True,
    effort: Effort = Effort.LIGHT,
) -> PyTree:
    """`run` for `function(layout, items, *options)` in the core's convention: the items last.

    `work` is about how many multiplications an item takes. See `fused` for when not to `fuse`.
    """
    if not shared and lanes * work <= _LITTLE_WORK:
        effort = Effort.NONE
    plan = function, layout, options, fuse
    if not shared or devices.placement().accelerated:
        return run(_side_by_side, plan, items, lanes, shared=shared, effort=effort)
    # A CPU has so few lanes that calling it for each set would take as long as the work.
    leaves = jax.tree.leaves(items)
    numbers = lanes * sum(math.prod(leaf.shape[1:]) for leaf in leaves)
    capacity = lanes * int(np.clip(_NUMBERS_IN_A_CALL // numbers, 1, _MOST_ROUNDS))
    marked = items, np.ones(len(leaves[0]), bool)
    return run(_in_rounds, (*plan, lanes), marked, capacity, shared=True, effort=effort)


def _in_rounds(plan: tuple, marked: tuple[Any, jax.Array]) -> PyTree:
    """`_side_by_side` on one set of lanes after another, until the places in use run out."""
    (items, used), lanes = marked, plan[-1]

    @jax.jit  # so that it is traced once
    def results_from(start: jax.Array) -> PyTree:
        part = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, start, lanes), items)
        return _side_by_side(plan[:-1], part)

    def advance(done: jax.Array, results: PyTree) -> PyTree:
        paste = partial(lax.dynamic_update_slice_in_dim, start_index=done * lanes, axis=0)
        return jax.tree.map(paste, results, results_from(done * lanes))

    rounds = -(-used.sum() // lanes)
    shapes = jax.eval_shape(results_from, rounds)
    blank = jax.tree.map(lambda x: jnp.zeros((len(used), *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(0, rounds, advance, blank)


def _side_by_side(plan: tuple[Callable[..., Any], Hashable, tuple, bool], items: PyTree) -> PyTree:
    function, layout, options, fuse = plan

    def apply(items: PyTree) -> PyTree:
        results = function(layout, batch_last(items), *options)
        return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), results)

    return fused(apply)(items) if fuse else apply(items)


def rows_of(items: Items, rows: np.ndarray | slice | list[int] | int) -> Items:
    """Index the first axis of every array."""
    return jax.tree.map(lambda x: x[rows], items)


def batch_last(items: PyTree) -> PyTree:
    """Move the first axis of every array to the end."""
    return jax.tree.map(lambda x: x.transpose(*range(1, x.ndim), 0), items)
