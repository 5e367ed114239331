"""Without gaps, forecasts and paths take the fast recursions, and must give the same answers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import entries_of, model_of
from numpy.testing import assert_allclose
from oracle import Dense, random_model

import jsarima as js
from jsarima.data.inputs import read_panel
from jsarima.facade import unwrap
from jsarima.prediction import predict


def held_at(dense, y):
    model = model_of(dense)
    values = np.r_[dense.ar, dense.ma, dense.seasonal_ar, dense.seasonal_ma, dense.sigma2]
    return model.fit(y, fixed=dict(zip(model._state.names(()), values, strict=True)))


def horizons(launched):
    """Of the forecasts' graphs; 0 is the covariance filter."""
    return {request.plan[2][0] for request in launched if "_predictions" in repr(request.plan)}


@pytest.mark.parametrize("seed", range(3))
def test_forecasts_residuals_and_updates_match_the_dense_gaussian(seed, launched):
    rng = np.random.default_rng(seed)
    dense = replace(random_model(rng), period=24, D=1)
    whole, lost = dense.simulate(110, rng), dense.d + 24
    y = np.r_[np.nan, whole[:90], np.nan, np.nan]
    fit = held_at(dense, y)
    launched.clear()
    forecast, (mean, variance) = fit.forecast(30), dense.forecast(y[1:], 30)
    assert_allclose(forecast.mean, mean, rtol=0, atol=1e-8)
    assert_allclose(forecast.stderr**2, variance, rtol=1e-8)
    assert np.isnan(fit.residuals[: 1 + lost]).all()
    white = dense.whitener(90)[0] @ whole[:90]
    assert_allclose(fit.standardized_residuals[1 + lost : -2], white, rtol=0, atol=1e-8)
    assert horizons(launched) == {64}
    longer = held_at(dense, whole[:90]).append(whole[90:])
    assert_allclose(longer.loglik, dense.loglik(whole), rtol=0, atol=1e-8)
    assert longer.nobs == 110 - lost


def test_a_batch_may_mix_gaps_and_lengths(launched):
    dense = Dense(ma=[-0.4], seasonal_ma=[-0.6], d=1, D=1, period=24)
    y = dense.simulate(100, np.random.default_rng(0))
    series = [y, y[:75], np.where(np.arange(100) == 60, np.nan, y)]
    panel = read_panel(series)
    entries = entries_of(model_of(dense), panel.lengths, (-0.4, -0.6))
    found = predict.forecasts(panel, entries, np.zeros((3, 26, 0)), vectorised=True)
    mean, variance = np.transpose([dense.forecast(one, 26) for one in series], (1, 0, 2))
    assert_allclose(found[0], mean, rtol=0, atol=1e-8)
    assert_allclose(found[1] ** 2, variance, rtol=1e-8)
    assert horizons(launched) == {0, 64}


def path_covariance(fit, h):
    """A path is linear in its shocks, so unit shocks give the exact covariance."""
    steps = predict.steps_to_simulate(unwrap(fit).panel, h)
    shocks = np.vstack([np.zeros(steps), np.eye(steps)])[None]
    mean, *paths = predict.sample_paths(
        unwrap(fit).panel, unwrap(fit).entries, np.zeros((1, h, 0)), shocks
    )[0]
    return mean, (paths - mean).T @ (paths - mean)


def test_paths_have_the_joint_distribution_when_the_series_ends_in_a_gap():
    dense = Dense(ar=[0.5], seasonal_ma=[-0.9], sigma2=2, D=1, period=24)
    y = np.r_[dense.simulate(70, np.random.default_rng(0)), np.nan, np.nan]
    mean, covariance = dense.conditional(np.r_[y, np.full(30, np.nan)])
    found = path_covariance(held_at(dense, y), 30)
    assert_allclose(found[0], mean[2:], rtol=0, atol=1e-8)
    assert_allclose(found[1], covariance[2:, 2:], rtol=0, atol=1e-8)


def test_long_memory_paths_pass_through_a_gap_at_the_end():
    y, model = js.datasets.load("nile").to_numpy(), js.ARFIMA()
    ragged = path_covariance(model.fit(np.r_[y, np.full(3, np.nan)]), 4)[1]
    assert_allclose(ragged, path_covariance(model.fit(y), 7)[1][3:, 3:], rtol=1e-8)
