"""The cache may save time, and may never change an answer."""

import json
from dataclasses import dataclass

import jax
import numpy as np
import optax
import pytest
from helpers import run_python
from numpy.testing import assert_allclose

import jsarima as js
from jsarima.runtime import cache, compilation, kernels

pytestmark = pytest.mark.full_effort

COUNTING = """
import json, jax, jsarima as js
count = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, **k: count.append(1) if "backend_compile" in event else None)
"""


@pytest.fixture
def folder(forget, tmp_path):
    return js.enable_cache(tmp_path)


def applied(function):
    return kernels.run(call_plan, function, np.ones(1), 1, shared=False).item()


def call_plan(function, x):
    return function(x)


@pytest.mark.slow
def test_a_later_process_compiles_nothing_whatever_its_hash_seed(tmp_path):
    code = f"""{COUNTING}
js.enable_cache({str(tmp_path)!r})
fit = js.SARIMA((0, 1, 1)).fit(js.datasets.load("nile"))
print(fit.forecast(1).mean.item() + fit.stderr.sum(), len(count))
"""
    first, second = (
        run_python(code, PYTHONHASHSEED=seed, JAX_COMPILATION_CACHE_DIR="").split() for seed in "01"
    )
    assert (first[1], second) == ("3", [first[0], "0"])


@pytest.mark.slow
def test_a_prior_keeps_its_location_and_scale_apart_under_any_hash_seed(tmp_path):
    code = f"""{COUNTING}
from numpyro.distributions import Normal
js.enable_cache({str(tmp_path)!r})
priors = {{"ar": Normal(0.8, 0.02)}}
ar = js.SARIMA((1, 0, 0)).sample_batch([js.datasets.load("nile")], priors=priors)[0].draws["ar.L1"]
print(json.dumps([ar.mean(), ar.std()]))
"""
    for seed in "01":  # a set holds "loc" and "scale" in a different order under each
        found = json.loads(run_python(code, PYTHONHASHSEED=seed, JAX_COMPILATION_CACHE_DIR=""))
        assert_allclose(found, [0.788, 0.020], atol=0.003)


def test_a_user_s_class_is_keyed_by_what_it_computes(folder, forget, compilations):
    def version(factor):
        @dataclass(frozen=True)
        class Prior:
            def __call__(self, x):
                return factor * x

        return Prior()

    for factor, compiled in (2, 1), (3, 2), (2, 2):
        forget()
        assert (applied(version(factor)), len(compilations)) == (factor, compiled)


def test_a_python_callback_is_never_kept(folder):
    assert applied(lambda x: jax.pure_callback(np.negative, x, x)) == -1
    assert not list(folder.iterdir())


def test_only_jsarima_s_own_values_have_a_description(launched):
    js.SARIMA((0, 1, 1)).fit(js.datasets.load("nile")).forecast(1)
    assert len({cache.describe(request) for request in launched}) == len(launched) >= 2
    for foreign in optax.adam(0.1), call_plan, lambda: 0, {1, 2}, jax.tree.structure(optax.sgd(1)):
        with pytest.raises(TypeError):
            cache.describe((1, foreign))


def test_a_setting_that_shapes_graphs_has_its_own_files(folder, forget):
    applied(abs), forget()
    with jax.default_prng_impl("rbg"):
        applied(abs)
    assert len(list(folder.iterdir())) == 2


def test_a_file_that_is_damaged_or_fails_to_run_is_rebuilt(folder, forget, monkeypatch, x64):
    applied(abs), forget()
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert applied(abs) == 1
    assert cache.load(path, tuple(jax.devices()))(-np.ones(1)) == 1

    def broken(*_):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function not found")

    forget(), monkeypatch.setattr(cache, "load", lambda *_: broken)
    assert applied(abs) == 1
    forget(), monkeypatch.setattr(compilation, "_compile", lambda *_: lambda *_: broken())
    with pytest.raises(jax.errors.JaxRuntimeError):  # a new executable's error is the user's to see
        applied(abs)


@pytest.mark.slow
def test_jax_s_own_cache_may_be_on_as_well(tmp_path):
    code = f"""
import jax.numpy as jnp, numpy as np, jsarima as js
from jsarima.runtime import compilation, kernels
def run():
    compilation._slot.cache_clear()
    print(kernels.run(lambda _, x: jnp.exp(x) + x, None, np.zeros(1), 1, shared=False).item())
run()  # fills JAX's cache alone
folder = js.enable_cache({str(tmp_path / "ours")!r})
run(), run()
print(len(list(folder.iterdir())))
"""
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert run_python(code, **theirs).split() == ["1.0", "1.0", "1.0", "0"]
