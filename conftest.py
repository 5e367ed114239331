"""Settings shared by the tests and the docstrings' examples.

Compilation takes most of a run's time. So graphs are kept between runs, and are compiled with the
least effort unless `--full-effort` is given.
"""

import gc
import os
import signal
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import settings

CACHE = Path(os.environ.get("JSARIMA_TEST_CACHE") or Path(__file__).with_name(".graph_cache"))
CACHE_BYTES = 500 * 2**20

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would starve other workers

# A shell starts background jobs with Ctrl-C ignored, and tests send it to themselves.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000, 20, 100)  # tracing makes objects by the million, and few cycles


def pytest_addoption(parser):
    parser.addoption("--full-effort", action="store_true", help="compile as jsarima does for users")


def pytest_configure(config):
    least_effort = not config.getoption("--full-effort")
    folder = CACHE.absolute() / ("least" if least_effort else "full")
    if not hasattr(config, "workerinput"):  # workers and subprocesses inherit the environment
        prune_cache()
        if least_effort:
            os.environ["XLA_FLAGS"] = f"{least_effort_flags()} {os.environ.get('XLA_FLAGS', '')}"

    import jax

    import jsarima

    # jsarima's cache spares tracing too, but only JAX's outlives a change to the source.
    jsarima.enable_cache(folder / "jsarima")
    for name, value in {
        "jax_compilation_cache_dir": str(folder / "jax"),
        "jax_persistent_cache_min_compile_time_secs": 0.1,
    }.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)
    if least_effort:
        config.pluginmanager.register(LeastEffort())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, pytest.DoctestItem):
            item.add_marker("slow")


def least_effort_flags():
    flags = "--xla_backend_optimization_level=0"
    if version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it does not know
        flags += " --xla_llvm_disable_expensive_passes=true --xla_cpu_use_fusion_emitters=false"
        flags += " --xla_cpu_parallel_codegen_split_count=1"
    return flags


class LeastEffort:
    """Kernels follow XLA's flags, and none is compiled before it is wanted."""

    def __init__(self):
        from jsarima.runtime import compilation, precompile

        compilation.Effort.LIGHT._value_ = ()  # its own level would override the flags
        self.precompile, self.start_dry_runs = precompile, precompile.compilation_begins

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        wanted = item.get_closest_marker("full_effort")
        self.precompile.compilation_begins = self.start_dry_runs if wanted else lambda: None


def prune_cache():
    """Delete the oldest graphs beyond `CACHE_BYTES`."""
    with suppress(FileNotFoundError):  # another run is pruning
        paths = [*CACHE.glob("*/jax/*-cache"), *CACHE.glob(f"*/jsarima/{'[0-9a-f]' * 64}")]
        total = 0
        for path in sorted(paths, key=os.path.getmtime, reverse=True):
            total += path.stat().st_size
            if total > CACHE_BYTES:
                path.unlink()
