"""Turn kernels into executables: once for each shape, and tuned for XLA's CPU backend."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import Enum
from functools import cache as remembered, lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.sharding import Mesh, PartitionSpec
from jax.stages import Compiled, Lowered
from jaxtyping import PyTree

from jsarima.runtime import cache, precompile, settings

Devices = tuple[jax.Device, ...]
Kernel = Callable[[Any, PyTree], PyTree]
Function = TypeVar("Function", bound=Callable[..., Any])

# From JAX 0.12, XLA emits a loop as one piece of machine code without the hint in `fused`.
NEEDS_HINT = jax.__version_info__ < (0, 12)
_CPU_OPTIONS = {"xla_cpu_experimental_ynn_fusion_type": ""}  # these fusions would split a loop

_tracing = threading.local()
_registry = threading.Lock()


class Effort(Enum):
    """How hard XLA optimises a kernel for a CPU, as compiler options."""

    # For a kernel with so little work that optimising it would cost more time than it saves.
    NONE = (("xla_backend_optimization_level", 0),)
    # For one pass over the data. Higher levels unroll its loops, slowly and to no gain.
    LIGHT = (("xla_backend_optimization_level", 1),)
    # For derivatives and samplers, which then run up to twice as fast.
    FULL = (("xla_cpu_prefer_vector_width", 512),)


class Request(NamedTuple):
    """All that determines an executable, except the devices."""

    kernel: Kernel
    plan: Hashable
    tree: jax.tree_util.PyTreeDef  # the structure of the items
    shapes: tuple[tuple[tuple[int, ...], str], ...]  # the shape and dtype of each array
    effort: Effort

    @property
    def arrays(self) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(*shape) for shape in self.shapes]

    def apply(self, *arrays: jax.Array) -> PyTree:
        """The kernel on bare arrays, so that no executable holds a structure of a user's."""
        return self.kernel(self.plan, self.tree.unflatten(arrays))


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    executable: Compiled | None = None
    loaded: Compiled | None = None  # what came from the disk, if anything did


def executable(request: Request, devices: Devices, failed: Compiled | None = None) -> Compiled:
    """A function of the request's arrays, compiled once however many threads ask.

    If the executable that `failed` came from the disk, it is replaced by a new one.
    """
    with _registry:
        slot = _slot(request, devices)
    with slot.lock:
        if slot.executable is None or failed is slot.executable is slot.loaded:
            with settings.standard(devices[0]):
                slot.executable = _load_or_build(slot, request, devices)
        return slot.executable


@lru_cache(maxsize=256)
def _slot(request: Request, devices: Devices) -> _Slot:
    return _Slot()


def _load_or_build(slot: _Slot, request: Request, devices: Devices) -> Compiled:
    lower = remembered(partial(_lower, request, devices))
    fuse = NEEDS_HINT and devices[0].platform == "cpu"
    build = partial(_compile, request, devices, lower, fuse)
    path = cache.path_for(request, request.effort, devices, lambda: lower(fuse).as_text())
    if path and slot.loaded is None and (loaded := cache.load(path, devices)):
        slot.loaded = loaded
        return loaded
    return cache.build_and_keep(path, build) if path else build()


def fused(function: Function) -> Function:
    """Within a kernel on a CPU, have XLA emit `function` as one piece of machine code.

    Before JAX 0.12, XLA otherwise dispatches each small operation of a loop on its own, which costs
    up to ten times the arithmetic. The function may not scatter, sort, or call FFT or LAPACK, and
    its first output must be used. If the compiler refuses the hint, the kernel is compiled without.
    """

    def call(*args: PyTree) -> PyTree:
        if not getattr(_tracing, "fuse", False):
            return function(*args)
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        inputs = [*traced.consts, *jax.tree.leaves(args)]

        def region(passed: list[Any]) -> tuple[jax.Array, list[jax.Array]]:
            values = [
                (x if np.size(x) else jnp.zeros_like(x)) if y is None else y
                for x, y in zip(inputs, passed, strict=True)
            ]
            consts, leaves = values[: len(traced.consts)], values[len(traced.consts) :]
            touched = sum((x.ravel()[0] != 0).astype("int32") for x in passed if x is not None)
            return jnp.asarray(touched), jax.core.eval_jaxpr(traced.jaxpr, consts, *leaves)

        # XLA copies a constant input into the region, which would leave the input unused.
        varying = [x if np.size(x) and isinstance(x, jax.core.Tracer) else None for x in inputs]
        touched, (first, *rest) = jax.jit(region)(varying)
        touched = set_xla_metadata(touched, xla_cpu_small_call="true", inlineable="false")
        # XLA aborts on a region with an unused input, and rejects one with a single output. It
        # cannot see that `touched`, which reads every input, is never negative, so it keeps it.
        first = jnp.where(touched < 0, jnp.zeros_like(first), first)
        return jax.tree.unflatten(jax.tree.structure(shapes), [first, *rest])

    return call  # type: ignore[return-value]


def _lower(request: Request, devices: Devices, fuse: bool) -> Lowered:
    function: Any = request.apply
    if len(devices) > 1:
        mesh, split = Mesh(np.array(devices), "items"), PartitionSpec("items")
        function = jax.shard_map(
            function, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
    _tracing.fuse = fuse
    try:
        # JAX would reuse the trace of a function that it has seen, whatever `fuse` is now.
        return jax.jit(partial(function)).lower(*request.arrays)
    finally:
        _tracing.fuse = False


def _compile(
    request: Request, devices: Devices, lower: Callable[[bool], Lowered], fuse: bool
) -> Compiled:
    lowered = lower(fuse)
    precompile.compilation_begins()
    if devices[0].platform != "cpu":
        return lowered.compile()
    options: dict = _CPU_OPTIONS | dict(request.effort.value)
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError:  # this XLA lacks an option, or cannot fuse an operation
        return lower(False).compile()
