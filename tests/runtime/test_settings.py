"""A user's JAX settings, and a user's fork, must not change or hang a result."""

import multiprocessing
import os
from contextlib import ExitStack

import jax
import numpy as np
import pytest
from helpers import run_python, with_gaps
from numpy.testing import assert_allclose

import jsarima as js

pytestmark = pytest.mark.full_effort

Y = js.datasets.load("nile").to_numpy()
MODEL = js.SARIMA((0, 1, 1))


def strictly():
    stack = ExitStack()
    stack.enter_context(jax.numpy_rank_promotion("raise"))
    stack.enter_context(jax.numpy_dtype_promotion("strict"))
    for setting in jax.debug_nans, jax.debug_infs, jax.disable_jit:
        stack.enter_context(setting(True))
    return stack


def test_kernels_give_the_same_results(request):
    def results():
        fit = MODEL.fit(Y)
        return np.r_[fit.params, fit.stderr, fit.forecast(3).stderr, fit.residuals]

    expected = results()
    request.getfixturevalue("forget")
    with strictly():
        assert_allclose(results(), expected, rtol=1e-12)


@pytest.mark.slow
def test_pure_functions_give_the_same_results(x64):
    y, params = with_gaps(Y[:30], [4, 9]), js.Params(ma=np.array([-0.7]), sigma2=2e4)

    def results():
        value, gradient = jax.value_and_grad(MODEL.log_prob)(params, y)
        found = value, gradient, MODEL.predict(params, y, 2), MODEL.simulate(params, 5, 0)
        return np.hstack(jax.tree.leaves(found))

    with strictly():  # first, so that nothing has been traced under the usual settings
        found = results()
    assert_allclose(found, results(), rtol=1e-12)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_says_at_once_what_to_do():
    MODEL.fit(Y)
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(RuntimeError, match=r"fit_batch.*spawn"),
    ):
        pool.apply_async(MODEL.fit, [Y]).get(60)


@pytest.mark.slow
def test_a_distribution_takes_gaps():
    walk = js.bayes.SARIMADistribution(js.SARIMA((0, 1, 0)), js.Params(sigma2=4.0), 3)
    with strictly():
        gap = walk.given([7.0, np.nan, 8.0])
        found = gap.mean[0], gap.variance[0]
    assert_allclose(found, [7.5, 2], rtol=1e-5)


IN_A_MESH = """
import jax, numpy as np, jsarima as js
walk, y = js.SARIMA((0, 1, 0)), np.random.default_rng(0).normal(size=(3, 20)).cumsum(1)
with jax.set_mesh(jax.make_mesh((2,), ("mine",))):
    found = walk.fit_batch(y).forecast(1).stderr[0], walk.fit(y[0]).forecast(1).stderr
    assert jax.sharding.get_abstract_mesh().axis_names == ("mine",)
np.testing.assert_allclose(np.hstack(found), np.mean(np.diff(y[0]) ** 2) ** 0.5)
"""


@pytest.mark.slow
def test_a_first_fit_leaves_the_users_mesh_alone():
    run_python(IN_A_MESH, JAX_NUM_CPU_DEVICES="2")
