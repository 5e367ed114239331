"""Where work runs. Virtual CPU devices play the accelerators, in a process of their own."""

import json
import threading
import time

import jax
import numpy as np
import pytest
from helpers import AIRLINE, airline_series, run_python
from numpy.testing import assert_allclose

import jsarima as js
from jsarima.runtime import compilation, devices, kernels, workers

pytestmark = pytest.mark.full_effort

SERIES = [airline_series(100, seed) for seed in range(7)]
VIRTUAL = """
import json, jax, numpy as np, jsarima as js
from jsarima.runtime import compilation, devices
used, found, executable = set(), {}, compilation.executable

def spy(request, chosen, **options):
    built = executable(request, chosen, **options)
    used.update(device.id for device in jax.tree.leaves(built.output_shardings)[0].device_set)
    return built

def note(name, result=None):
    found[name] = sorted(used), result
    used.clear()

compilation.executable = spy
js.enable_cache(FOLDER)
fits = js.SARIMA((0, 1, 1), (0, 1, 1, 12)).fit_batch(SERIES)
note("shared", [fits.loglik.tolist(), fits.forecast(3).mean.tolist()])

walk, y = js.SARIMA((0, 1, 0)), np.random.default_rng(0).normal(size=(1000, 20)).cumsum(1)
cpu, *others = jax.devices()
for name in "chosen", "chosen, from the cache":
    compilation._slot.cache_clear()
    with jax.default_device(others[1]):
        note(name, walk.fit_batch(y[:200]).loglik[0])

jax.local_devices = lambda backend=None: [cpu] if backend == "cpu" else others
devices.is_accelerator = lambda device: device != cpu
devices._ACCELERATOR_LANES = 32  # wider batches take longer to compile
note("one fit", walk.fit(y[0]).loglik)
note("small batch", walk.fit_batch(y[:200]).loglik[0])
note("large batch", walk.fit_batch(y).loglik[0])
with jax.default_device("cpu"):
    note("large batch, kept on the CPU", walk.fit_batch(y).loglik[0])
with jax.default_device(others[0]):
    note("one fit, sent to a device", walk.fit(y[0]).loglik)
print(json.dumps(found))
"""


@pytest.mark.slow
def test_work_goes_where_it_pays_or_where_the_user_says(tmp_path):
    given = f"FOLDER, SERIES = {str(tmp_path)!r}, {[y.tolist() for y in SERIES]}"
    environment = {"JAX_NUM_CPU_DEVICES": "3", "JSARIMA_THREADS": "1"}
    found = json.loads(run_python(given + VIRTUAL, JAX_COMPILATION_CACHE_DIR="", **environment))
    assert {name: used for name, (used, _) in found.items()} == {
        "shared": [0, 1, 2],
        "chosen": [2],
        "chosen, from the cache": [2],
        "one fit": [0],
        "small batch": [0],
        "large batch": [1, 2],
        "large batch, kept on the CPU": [0],
        "one fit, sent to a device": [1],
    }
    fits, (loglik, mean) = AIRLINE.fit_batch(SERIES), found.pop("shared")[1]
    assert_allclose(loglik, fits.loglik, rtol=1e-12)
    assert_allclose(mean, fits.forecast(3).mean, rtol=1e-10)
    steps = np.diff(np.random.default_rng(0).normal(size=20).cumsum())
    exact = -19 / 2 * (np.log(2 * np.pi * np.mean(steps**2)) + 1)
    assert_allclose([loglik for _, loglik in found.values()], exact, rtol=1e-12)


@pytest.fixture
def accelerator(monkeypatch):
    """Treat the CPU as an accelerator, beside 16 cores."""
    monkeypatch.setattr(devices, "is_accelerator", lambda device: True)
    monkeypatch.setenv("JSARIMA_THREADS", "16")


@pytest.mark.parametrize(("count", "sizes"), [(10_000, [10_000]), (100_000, [25_000] * 4)])
def test_an_accelerator_gets_few_blocks_however_many_cores_there_are(accelerator, count, sizes):
    assert list(map(len, workers.blocks(np.full(count, 120), kernels.block_size()))) == sizes


@pytest.mark.parametrize("numbers", [10**3, 10**5, 10**7])
def test_lanes_fit_in_a_share_of_the_memory(accelerator, numbers):
    lanes = kernels.lane_count(numbers, vectorised=True)
    assert lanes == 8192 or 2**32 / 16 < 8 * numbers * lanes <= 2**32 / 8


def doubled_on(monkeypatch, device, blocks):
    """Run blocks through a kernel, with a function in place of the executable."""
    monkeypatch.setattr(compilation, "executable", lambda *_, **__: device)

    def work(block):
        lanes = kernels.lane_count(1, vectorised=True)
        return kernels.run(abs, lanes, block, lanes, shared=True)

    return np.concatenate(workers.each_block(work, np.arange(1600).reshape(blocks, -1), ""))


def test_threads_take_turns_on_an_accelerator(accelerator, monkeypatch):
    alone = threading.Lock()

    def device(x):
        assert alone.acquire(blocking=False)
        time.sleep(0.005)
        alone.release()
        return 2 * x

    assert (doubled_on(monkeypatch, device, 16) == 2 * np.arange(1600)).all()


def test_running_out_of_memory_retries_with_fewer_lanes(accelerator, monkeypatch):
    widths, room = [], 600

    def device(x):
        widths.append(len(x))
        if len(x) > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return 2 * x

    assert (doubled_on(monkeypatch, device, 1) == 2 * np.arange(1600)).all()
    assert widths == [8192, 2048, 512, 512, 512, 512]
    room = 0
    with pytest.raises(MemoryError, match="default_device"):
        doubled_on(monkeypatch, device, 1)


def test_float32_products_keep_their_precision():
    x = jax.ShapeDtypeStruct((5, 2), "float32")
    model, params = js.SARIMA((0, 1, 0)), js.Params(beta=np.ones(2, "float32"))
    with jax.default_matmul_precision("tensorfloat32"):
        text = jax.jit(lambda x: model.log_prob(params, x[:, 0], x)).lower(x).as_text()
    assert 0 < text.count("dot_general") == text.count("[HIGHEST, HIGHEST]")
