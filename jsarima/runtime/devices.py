"""Decide which devices run a job, and how many series a call works on side by side.

Each of those series has a *lane*: its place on the last axis of the kernel's arrays.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple

import jax

# An accelerator mostly waits for launches, so one series takes it as long as a thousand.
_REPAYS_AN_ACCELERATOR = 1000
_CPU_LANES, _CPU_BYTES = 32, 2**26
_ACCELERATOR_LANES = 8192
_SHARE_OF_MEMORY = 1 / 8  # for one call, which leaves room for XLA's copies and the user's arrays
_ASSUMED_MEMORY = 2**32


class Placement(NamedTuple):
    """Where a job runs."""

    batch: tuple[jax.Device, ...]  # the devices that share its batches
    single: jax.Device  # the device for work with few lanes, such as one fit or a run of NUTS
    accelerated: bool  # whether the `batch` devices are accelerators
    most_lanes: int

    def lanes(self, numbers_per_lane: int) -> int:
        """How many lanes fit in memory. The size of the batch plays no part."""
        size = 8 * numbers_per_lane
        if not self.accelerated:
            # Fewer lanes than a few vector registers hold are no faster than one.
            return self.most_lanes if size * self.most_lanes <= _CPU_BYTES else 1
        memory = min(_memory(device) for device in self.batch)
        fitting = int(memory * _SHARE_OF_MEMORY) // size
        return min(self.most_lanes, 1 << max(0, fitting.bit_length() - 1))

    @property
    def block_size(self) -> int:
        """How many series to prepare at a time, to keep every lane of every device busy."""
        return (4 if self.accelerated else 32) * self.most_lanes * len(self.batch)


_accelerator_lock = threading.Lock()
_current: ContextVar[Placement | None] = ContextVar("placement", default=None)


def placement(problems: float = 0) -> Placement:
    """The placement of the running job, or else one that suits so many independent problems."""
    if (current := _current.get()) is not None:
        return current
    if (chosen := jax.config.jax_default_device) is not None:  # type: ignore[attr-defined]
        device = jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen
        return _on((device,), device)
    available = tuple(jax.local_devices())
    if not is_accelerator(available[0]):
        return _on(available, available[0])
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return _on(available, available[0])
    return _on(available if problems >= _REPAYS_AN_ACCELERATOR else (cpu,), cpu)


@contextmanager
def placed(where: Placement) -> Iterator[None]:
    """Make this the placement of all that the thread runs inside."""
    token = _current.set(where)
    try:
        yield
    finally:
        _current.reset(token)


def turn_on(device: jax.Device) -> AbstractContextManager[object]:
    """Threads take turns on accelerators, so that only one call's arrays are there at a time."""
    return _accelerator_lock if is_accelerator(device) else nullcontext()


def is_accelerator(device: jax.Device) -> bool:
    return device.platform != "cpu"


def is_out_of_memory(error: BaseException) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error)


def _on(batch: tuple[jax.Device, ...], single: jax.Device) -> Placement:
    accelerated = is_accelerator(batch[0])
    return Placement(batch, single, accelerated, _ACCELERATOR_LANES if accelerated else _CPU_LANES)


def _memory(device: jax.Device) -> int:
    return (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY)
