"""ARFIMA against a dense Gaussian whose autocovariances are integrals of the spectrum."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, special, stats

import jsarima as js
from jsarima.core.layout import Layout
from jsarima.core.likelihood import Sample
from jsarima.estimation.objective import Objective, Problem

pytestmark = pytest.mark.usefixtures("x64")


def spectral_autocovariance(d, phi, theta, n):
    def smooth_part(w, lag):
        z = np.exp(1j * w)
        gain = abs((1 + theta * z) / (1 - phi * z)) ** 2
        return gain * np.sinc(w / (2 * np.pi)) ** (-2 * d) * np.cos(lag * w) / np.pi

    options = {"weight": "alg", "wvar": (-2 * d, 0), "limit": 400, "epsabs": 1e-13}
    return np.array([integrate.quad(smooth_part, 0, np.pi, (k,), **options)[0] for k in range(n)])


@pytest.mark.parametrize(
    ("d", "phi", "theta"), [(0.3, 0.5, -0.2), (-0.35, 0.95, 0.4), (0.48, -0.6, 0.9)]
)
def test_likelihood_and_forecasts(d, phi, theta):
    covariance = 1.7 * linalg.toeplitz(spectral_autocovariance(d, phi, theta, 45))
    past, across = covariance[:40, :40], covariance[40:, :40]
    y = 3 + np.linalg.cholesky(past) @ np.random.default_rng(0).normal(size=40)
    model, params = js.ARFIMA(1, 1), js.Params([phi], [theta], sigma2=1.7, beta=[3.0], d=d)
    expected = stats.multivariate_normal.logpdf(y - 3, cov=past)
    assert_allclose(model.log_prob(params, y), expected, rtol=0, atol=1e-8)
    mean, variance = model.predict(params, y, 5)
    weights = np.linalg.solve(past, across.T).T
    assert_allclose(mean, 3 + weights @ (y - 3), rtol=1e-8)
    assert_allclose(variance, np.diag(covariance[40:, 40:] - weights @ across.T), rtol=1e-8)


@pytest.mark.full_effort
def test_the_fit_of_the_nile_is_the_dense_optimum_with_its_curvature():
    y, lags = js.datasets.load("nile").to_numpy(), np.arange(100)

    def profile(d):
        log_ratio = special.gammaln(lags + d) - special.gammaln(lags + 1 - d)
        precision = np.linalg.inv(linalg.toeplitz(np.exp(log_ratio - log_ratio[0])))
        errors = y - precision.sum(0) @ y / precision.sum()
        squares = errors @ precision @ errors
        return 50 * (np.log(2 * np.pi * squares / 100) + 1) - np.linalg.slogdet(precision)[1] / 2

    best = optimize.minimize_scalar(profile, bounds=(0.01, 0.49), options={"xatol": 1e-9})
    curvature = (profile(best.x + 1e-4) - 2 * best.fun + profile(best.x - 1e-4)) / 1e-8
    fit = js.ARFIMA().fit(y)
    assert_allclose(fit.params["d"], best.x, atol=1e-5)
    assert_allclose(fit.loglik, -best.fun, atol=1e-8)
    assert_allclose(fit.stderr["d"], curvature**-0.5, rtol=1e-3)

    paths, forecast = fit.simulate(5, 4000), fit.forecast(5)
    assert_allclose(paths.mean(0), forecast.mean, atol=4 * forecast.stderr[-1] / np.sqrt(4000))
    assert_allclose(paths.std(0), forecast.stderr, rtol=0.05)
    held = js.ARFIMA().fit(y[:90]).append(y[90:])
    assert_allclose(held.loglik, js.ARFIMA().log_prob(held.to_params(), y), atol=1e-8)


@pytest.mark.slow
def test_memory_grows_linearly_with_the_gradient():
    def temporaries(n):
        problem = Problem(
            Sample(np.zeros((n, 1, 1)), np.ones((n, 1), bool)), np.ones((1, 1), bool), np.zeros(1)
        )
        evaluate = jax.jit(Objective(Layout(fractional=True)).evaluate)
        return (
            evaluate.lower(np.zeros((1, 1)), problem).compile().memory_analysis().temp_size_in_bytes
        )

    assert temporaries(8000) < 10 * temporaries(1000)


def test_gaps_are_refused():
    with pytest.raises(ValueError, match="ARFIMA cannot handle gaps"):
        js.ARFIMA().fit([1.0, 3, 2, np.nan, 5, 4, 6, 3])
    with pytest.raises(ValueError, match="ARFIMA cannot handle gaps"):
        js.ARFIMA().fit(js.datasets.load("nile")).append([np.nan, 900])
