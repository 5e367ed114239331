"""Shield jsarima's JAX code from the settings that a user has chosen for their own."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import jax

from jsarima.runtime import devices

_first_process: int | None = None


@contextmanager
def unchecked() -> Iterator[None]:
    """Turn JAX's optional checks off: we broadcast, mix types and use NaN and infinity on purpose.

    This is all that the pure functions need, as they follow the user's precision and device.
    """
    refuse_after_fork()
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.default_matmul_precision("highest"),  # a GPU would round float32 factors to 10 bits
    ):
        yield


@contextmanager
def standard(device: jax.Device | None = None) -> Iterator[None]:
    """The settings for work on host arrays: double precision, by default where small work runs."""
    with (
        unchecked(),
        _without_mesh(),
        jax.enable_x64(True),
        jax.default_device(device or devices.placement().single),
        jax.transfer_guard("allow"),
        jax.threefry_partitionable(True),
        jax.debug_key_reuse(False),
    ):
        yield


def _without_mesh() -> AbstractContextManager[None]:
    """Leave the mesh of a user's `jax.set_mesh`, since a job chooses its own devices."""
    if jax.sharding.get_abstract_mesh().empty:
        return nullcontext()
    try:
        return jax.set_mesh(None)
    except ValueError:  # JAX refuses while it traces, and what is traced then is the user's work
        return nullcontext()


def refuse_after_fork() -> None:
    """A forked process lacks the threads that XLA had started, and would wait for them for ever."""
    global _first_process
    _first_process = _first_process or os.getpid()
    if _first_process != os.getpid():
        raise RuntimeError(
            "This process was forked from one that had already used JAX, so JAX cannot run here. "
            "Use fit_batch, which works on every core, or start the processes with "
            "multiprocessing.get_context('spawn')."
        )
