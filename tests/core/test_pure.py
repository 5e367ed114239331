"""The pure functions under JAX's transformations, at the edges, and on bad arguments."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import AIRLINE, AIRLINE_TRUTH, airline_series, params_of, run_python, with_gaps
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from oracle import Dense
from scipy import integrate, linalg, stats

import jsarima as js
from jsarima.core import boxcox
from jsarima.core.constraints import ar_to_pacf, pacf_to_ar

pytestmark = pytest.mark.usefixtures("x64")
PARAMS, Y = params_of(AIRLINE_TRUTH), airline_series(48)


def test_vmap_over_series_with_and_without_gaps():
    rows = np.stack([Y, with_gaps(Y, [2, 30]), with_gaps(Y, [0, 1, 47])])
    log_prob = jax.jit(jax.vmap(AIRLINE.log_prob, (None, 0)))
    for batch in rows, np.stack([Y, 2 * Y, 3 * Y]):
        assert_allclose(
            log_prob(PARAMS, batch), [AIRLINE_TRUTH.loglik(y) for y in batch], rtol=1e-11
        )
    mean, _ = jax.jit(jax.vmap(lambda y: AIRLINE.predict(PARAMS, y, 3)))(rows)
    assert_allclose(mean, [AIRLINE_TRUTH.forecast(y, 3)[0] for y in rows], rtol=1e-10)


def test_vmap_over_parameters():
    thetas = np.array([-1.0, 0.2, 1.5])  # on, inside and outside the unit circle
    found = jax.vmap(lambda theta: AIRLINE.log_prob(PARAMS._replace(ma=theta[None]), Y))(thetas)
    expected = [Dense([], [theta], [], [-0.6], 1, 1, 1, 12).loglik(Y) for theta in thetas]
    assert_allclose(found, expected, rtol=1e-11)


def test_the_hessian_in_the_data_is_minus_the_precision():
    whitener, _ = AIRLINE_TRUTH.whitener(len(Y))
    hessian = jax.jit(jax.hessian(AIRLINE.log_prob, 1))(PARAMS, Y)
    assert_allclose(hessian, -whitener.T @ whitener, atol=1e-10)


def test_a_forecast_is_its_gradient_times_the_data():
    y = with_gaps(Y, [5, 40])
    weights = jax.jacrev(lambda y: AIRLINE.predict(PARAMS, y, 2)[0])(y)
    assert_allclose(weights @ np.nan_to_num(y), AIRLINE_TRUTH.forecast(y, 2)[0], rtol=1e-10)
    assert not np.asarray(weights)[:, [5, 40]].any()


@pytest.mark.slow
def test_the_graph_scans_has_no_callback_and_does_not_grow_with_the_period():
    def graph(period):
        model = js.SARIMA((1, 1, 1), (1, 1, 1, period))
        params = js.Params([0.1], [0.2], [0.3], [0.4])
        return str(jax.make_jaxpr(jax.grad(model.log_prob))(params, jnp.zeros(800)))

    short, long = graph(4), graph(365)
    assert "scan" in long
    assert "callback" not in long
    assert long.count(" = ") == short.count(" = ")


def test_results_follow_the_dtype_of_the_arguments():
    single = jax.tree.map(np.float32, (PARAMS, Y - 100))
    value = AIRLINE.log_prob(*single)
    assert value.dtype == AIRLINE.predict(*single, 2)[0].dtype == np.float32
    assert_allclose(value, AIRLINE_TRUTH.loglik(Y), rtol=1e-5)


def test_a_seasonal_root_all_but_on_the_unit_circle():
    phi, y = 0.9999999, np.tile([3.0, -1, 4, 1], 6) + np.random.default_rng(0).normal(size=24)
    model = js.SARIMA((0, 0, 0), (1, 0, 0, 4), "n")
    value, gradient = jax.value_and_grad(model.log_prob)(js.Params(seasonal_ar=jnp.array([phi])), y)
    first = stats.norm.logpdf(y[:4], scale=(1 - phi**2) ** -0.5).sum()
    assert_allclose(value, first + stats.norm.logpdf(y[4:] - phi * y[:-4]).sum(), rtol=1e-8)
    assert_allclose(gradient.seasonal_ar, -4 * phi / (1 - phi**2), rtol=1e-4)


def test_outside_the_parameter_space_nothing_looks_like_an_answer():
    model = js.SARIMA((2, 0, 0), trend="n")
    assert model.log_prob(js.Params(ar=[0.6, 0.5]), Y) == -np.inf
    assert model.log_prob(js.Params(ar=[0.6, 0.1], sigma2=-1.0), Y) == -np.inf
    assert np.isnan(model.predict(js.Params(ar=[0.6, 0.5]), Y, 2)).all()
    assert np.isnan(js.SARIMA(trend="n", box_cox=0).log_prob(js.Params(), -Y))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AIRLINE.log_prob(js.Params(ma=[0.1]), Y), "params.seasonal_ma"),
        (lambda: AIRLINE.log_prob(PARAMS, Y[:13]), "more than 13 points"),
        (lambda: AIRLINE.log_prob(PARAMS, Y[None]), "jax.vmap"),
        (lambda: js.SARIMA().log_prob(js.Params(), Y), "params.beta needs 1"),
        (lambda: AIRLINE.predict(PARAMS._replace(beta=[1.0]), Y, 2, Y), "50 rows"),
        (lambda: js.SARIMA(box_cox="auto").log_prob(PARAMS, Y), "settled by fitting"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_simulated_series_have_the_stationary_covariance_from_the_first_point():
    dense = Dense([0.7], [0.4], [0.5], [], 2.0, period=3)
    model, keys = js.SARIMA((1, 0, 1), (1, 0, 0, 3)), jax.random.split(jax.random.key(0), 40_000)
    draws = jax.vmap(lambda key: model.simulate(params_of(dense, [5.0]), 8, key))(keys)
    gamma = dense.autocovariance(8)
    assert_allclose(draws.mean(0), 5, atol=4 * np.sqrt(gamma[0] / 40_000))
    assert_allclose(
        np.cov(draws.T), linalg.toeplitz(gamma), atol=4 * gamma[0] * np.sqrt(2 / 40_000)
    )


@given(st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=6))
def test_partial_autocorrelations_map_onto_stationary_polynomials(pacf):
    ar = pacf_to_ar(np.array(pacf))
    assert np.all(np.abs(np.roots(np.r_[1, -ar])) < 1)
    assert_allclose(ar_to_pacf(ar), pacf, atol=1e-9)


@pytest.mark.parametrize("lam", [0, 0.3, 1])
def test_box_cox_moments_match_numerical_integration(lam):
    def moment(power):
        inverse = np.exp if lam == 0 else lambda z: (1 + lam * z) ** (1 / lam)
        return integrate.quad(lambda z: inverse(z) ** power * stats.norm.pdf(z, 3, 0.4), 0, 8)[0]

    mean, variance = boxcox.moments(np.array(3.0), np.array(0.16), lam)
    assert_allclose([mean, variance], [moment(1), moment(2) - moment(1) ** 2], rtol=1e-8)


@pytest.mark.slow
def test_importing_and_fitting_change_no_setting_and_load_nothing_heavy():
    printed = run_python(
        "import sys, jax, jsarima as js\n"
        "js.SARIMA((0, 1, 1)).fit(js.datasets.load('nile')).forecast(2).interval()\n"
        "heavy = {'numpyro', 'arviz', 'matplotlib', 'statsmodels', 'dask', 'scipy.stats'}\n"
        "print(jax.config.jax_enable_x64, heavy & set(sys.modules))"
    )
    assert printed.strip() == "False set()"


def test_masks_and_dates_are_read_as_a_fit_reads_them():
    y = with_gaps(Y, [20, 30])
    dated = pd.Series(y, pd.date_range("2000-01-01", periods=48, freq="MS"))
    for form in np.ma.array(Y, mask=np.isnan(y)), dated.dropna(), dated[::-1]:
        assert_allclose(AIRLINE.log_prob(PARAMS, form), AIRLINE_TRUTH.loglik(y))
    with pytest.raises(ValueError, match="by position"):
        AIRLINE.log_prob(PARAMS._replace(beta=[1.0]), dated[::-1], np.ones(48))


@pytest.mark.full_effort
@pytest.mark.slow
def test_a_persistent_model_is_simulated_in_float32():
    params = js.Params(ar=np.float32([1.96, -0.9604]), ma=np.float32([0.9]), sigma2=np.float32(1))
    y = np.asarray(js.SARIMA((2, 0, 1), trend="n").simulate(params, 500))
    assert y.dtype == np.float32
    assert np.var(y[2:] - 1.96 * y[1:-1] + 0.9604 * y[:-2]) == pytest.approx(1.81, rel=0.25)


def test_regressors_may_be_a_frame_of_mixed_types():
    frame = pd.DataFrame({"price": np.sin(np.arange(48)), "promotion": np.arange(48) % 7 == 0})
    found = AIRLINE.log_prob(PARAMS._replace(beta=[1.0, 2.0]), Y, frame)
    assert_allclose(found, AIRLINE_TRUTH.loglik(Y - frame.to_numpy(float) @ [1, 2]))


@pytest.mark.slow
def test_integer_seeds_may_be_traced():
    paths = jax.vmap(lambda seed: AIRLINE.simulate(PARAMS, 20, seed))(jnp.arange(2))
    assert_allclose(paths[1], AIRLINE.simulate(PARAMS, 20, 1))


def test_a_lambda_of_one_is_only_a_shift():
    mean, variance = boxcox.moments(np.array([-0.5]), np.array([9.0]), 1.0)
    assert_allclose([mean, variance], [[0.5], [9]])
