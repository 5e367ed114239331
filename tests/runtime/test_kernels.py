"""Kernels that a GPU could run, and the hint that fuses them on a CPU."""

from functools import partial

import jax
import numpy as np
import pytest
from helpers import AIRLINE, airline_series, with_gaps
from numpy.testing import assert_allclose

import jsarima as js
from jsarima.core import loops
from jsarima.core.forecast import predictions
from jsarima.core.likelihood import Sample, innovations, log_likelihood, sum_of_squares
from jsarima.runtime import compilation

pytestmark = pytest.mark.full_effort

SERIES = [airline_series(100, seed) for seed in range(7)]


@pytest.mark.slow
def test_every_kernel_lowers_for_cuda_without_callbacks(launched, x64):
    fits = AIRLINE.fit_batch([SERIES[0], with_gaps(SERIES[1], [3, 50])])
    fits.forecast(3), fits.stderr, fits.append([[1.0], [2.0]]), fits[0].simulate(2)
    js.ARFIMA().fit(js.datasets.load("nile")).forecast(2)
    assert len(set(launched)) >= 9
    for request in launched:
        exported = jax.export.export(jax.jit(partial(request.apply)), platforms=["cuda"])
        text = exported(*request.arrays).mlir_module()
        assert "stablehlo.while" in text
        assert "stablehlo.custom_call" not in text  # as a callback or a LAPACK routine would be
        assert "xla_cpu" not in text


def test_fused_kernels_compile_as_fused_and_agree_with_plain_ones(launched, x64):
    if not compilation.NEEDS_HINT:
        pytest.skip("the hint is not used on this JAX")
    AIRLINE.fit(SERIES[0]).forecast(3)
    for request in list(launched):
        fused = compilation.executable(request, tuple(jax.devices()))
        assert 'inlineable="false"' in fused.as_text()
    rng = np.random.default_rng(0)
    request = next(request for request in launched if "_predictions" in repr(request.plan))
    fused = compilation.executable(request, tuple(jax.devices()))
    coefficients, sample, _ = request.tree.unflatten(request.arrays)
    values, observed = rng.normal(size=sample.values.shape), rng.random(sample.observed.shape) < 0.9
    polynomial = np.r_[1, -1, np.zeros(10), -1, 1][None]
    items = (
        rng.uniform(-1, 1, coefficients.shape),
        type(sample)(values, observed, polynomial),
        np.array([len(observed[0])]),
    )
    arrays = jax.tree.leaves(items)
    assert_allclose(fused(*arrays), jax.jit(partial(request.apply))(*arrays), 1e-10, 1e-10)


@pytest.mark.slow
def test_a_gpu_s_wide_batch_gets_the_answers_of_a_narrow_one(x64, monkeypatch):
    """It takes its steps in stretches, which overrun the end of a series."""
    layout, rng = js.SARIMA((1, 0, 1))._state.layout, np.random.default_rng(0)
    coefficients, ends = rng.uniform(-0.8, 0.8, (2, 3)), np.array([5, 13, 10])
    observed = np.arange(16)[:, None] < ends
    sample = Sample(rng.normal(size=(16, 1, 3)) * observed[:, None], observed)
    in_levels = sample._replace(differencing=np.array([[1.0] * 3, [-1.0] * 3]))

    def loglik(coefficients, values):
        found = innovations(layout, coefficients, sample._replace(values=values))
        return log_likelihood(found, sum_of_squares(found, np.zeros(0)), 1.0).sum()

    def results(coefficients):
        mean, variance = predictions(layout, coefficients, in_levels, horizon=8, end=ends + 2)
        ahead = ends + 1, np.arange(3)
        gradient = jax.value_and_grad(loglik, (0, 1))(coefficients, sample.values)
        return jax.tree.leaves((gradient, mean[:, 0][ahead], variance[ahead]))

    quickly = partial(jax.jit, compiler_options=dict(compilation.Effort.NONE.value))
    narrow = quickly(partial(results))(coefficients)
    monkeypatch.setattr(loops, "is_wide", lambda batch: True)
    for wide, expected in zip(quickly(partial(results))(coefficients), narrow, strict=True):
        assert_allclose(wide, expected, rtol=1e-12, atol=1e-14)
