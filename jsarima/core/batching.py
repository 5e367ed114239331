"""Control flow that stays control flow under `vmap`."""

from jax.custom_batching import custom_vmap
from jaxtyping import Array


@custom_vmap
def any_in_batch(flag: Array) -> Array:
    """The flag itself, but under `vmap` one flag for all.

    A `cond` then runs one branch only, and a loop keeps one counter.
    """
    return flag


@any_in_batch.def_vmap
def _reduce_over_batch(size: int, batched: list[bool], flag: Array) -> tuple[Array, bool]:
    return any_in_batch(flag.any()), False
