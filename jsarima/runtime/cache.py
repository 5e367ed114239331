"""Keep executables between runs, under keys that cover all that could change an answer.

JAX's own persistent cache is keyed by the traced graph, and tracing takes as long as the rest of a
short job. So a request made wholly of jsarima's code is keyed by its description and by that
code's source. One with anyone else's code in it, such as a prior or an optimiser, is traced first
and keyed by its graph.
"""

import dataclasses
import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from jsarima.files.atomic import replacing

_DIGEST = hashlib.sha256().digest_size
_JAX_SETTINGS = sorted(jax.config.values)  # later imports add more, which our graphs do not use
_folder: Path | None = None
_hits_in_jax_cache = 0


def enable_cache(directory: str | os.PathLike[str] | None = None) -> Path:
    """Keep jsarima's compiled graphs on disk, so that later processes start sooner.

    Call it before the first fit. It returns the folder, by default `jsarima` in the user's cache
    folder, which can be deleted at any time. Its files are code that will be run, so do not use
    one that others can write to.

    >>> import jsarima as js
    >>> js.enable_cache()  # doctest: +SKIP
    PosixPath('.../.cache/jsarima')
    """
    global _folder
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "jsarima"
    folder = Path(default if directory is None else directory).expanduser().absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if _folder is None:
        jax.monitoring.register_event_listener(_count_hits_in_jax_cache)
    _installation()  # read the source now, before an upgrade can replace it
    _folder = folder
    return folder


def path_for(
    request: object, effort: Enum, devices: tuple[jax.Device, ...], graph: Callable[[], str]
) -> Path | None:
    """The file for a request's executable, or None if it is not to be kept."""
    if _folder is None:
        return None
    try:
        key = describe(request)
    except TypeError:
        key = graph()
        if "callback" in key:  # the graph does not show what a Python callback does
            return None
        key += effort.name
    hardware = [(x.id, x.device_kind, x.client.platform_version) for x in devices]
    values = jax.config.values
    settings = [values[name] for name in _JAX_SETTINGS], os.environ.get("XLA_FLAGS")
    digest = hashlib.sha256(repr((key, _installation(), hardware, settings)).encode())
    return _folder / digest.hexdigest()


def load(path: Path, devices: tuple[jax.Device, ...]) -> Compiled | None:
    """The executable, or None. A file that is absent or fails in any way only costs a rebuild."""
    with suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            parts = pickle.loads(content[_DIGEST:])
            return serialize_executable.deserialize_and_load(*parts, devices[0].client, devices)  # type: ignore[call-arg]
    return None


def build_and_keep(path: Path, build: Callable[[], Compiled]) -> Compiled:
    """What `build` returns. It is saved too, unless the folder or the executable forbids that."""
    hits = _hits_in_jax_cache
    built = build()
    with suppress(Exception):
        path.unlink(missing_ok=True)
        # An executable that came from JAX's own cache would be saved without its machine code.
        if hits == _hits_in_jax_cache:
            content = pickle.dumps(serialize_executable.serialize(built))
            with replacing(path) as file:
                file.write(hashlib.sha256(content).digest() + content)
    return built


def describe(x: object) -> str:
    """Text that identifies a value, given jsarima's source. Raise a TypeError if none can."""
    if x is None or type(x) in (bool, int, float, str):
        return repr(x)
    if isinstance(x, type | FunctionType):
        named = getattr(sys.modules.get(x.__module__), x.__qualname__, None) is x
        if not (x in (tuple, list, dict, type(None)) or (named and _is_ours(x))):
            raise TypeError(f"{x!r} is not defined by jsarima's source alone.")
        return f"{x.__module__}.{x.__qualname__}"
    if isinstance(x, jax.tree_util.PyTreeDef):
        return f"tree{describe(x.node_data())}{describe(x.children())}"
    if isinstance(x, np.generic):
        return repr(x)
    if isinstance(x, Enum):
        parts: Any = [x.name]
    elif dataclasses.is_dataclass(x):
        parts = [getattr(x, field.name) for field in dataclasses.fields(x)]
    elif isinstance(x, tuple | list):
        parts = x
    else:
        raise TypeError(f"{type(x)} has no description.")
    return f"{describe(type(x))}({', '.join(map(describe, parts))})"


def _is_ours(x: object) -> bool:
    return x.__module__.partition(".")[0] == "jsarima"


def _count_hits_in_jax_cache(event: str, **_: object) -> None:
    global _hits_in_jax_cache
    _hits_in_jax_cache += event == "/jax/compilation_cache/cache_hits"


@cache
def _installation() -> str:
    """A digest of the package's source, its libraries and the processor's instruction set."""
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    versions = [sys.version, *map(version, ("jax", "jaxlib", "numpy", "numpyro", "optax"))]
    return hashlib.sha256(source + repr((processor, versions)).encode()).hexdigest()
