"""What a fit and a forecast offer."""

import numpy as np
import pandas as pd
import pytest
from helpers import AIRLINE, airline_series, dense_of, mixture_of, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import jsarima as js

DATES = pd.date_range("2001-01-01", periods=100, freq="MS")
Y = pd.Series(with_gaps(airline_series(100), [4, 70]), DATES, name="<b>sales</b>")


@pytest.fixture(scope="module")
def fit():
    return AIRLINE.fit(Y)


def test_residuals_are_the_dense_one_step_errors(fit):
    dense, y = dense_of(fit), Y.to_numpy()
    for t in 17, 40, 71, 99:
        (mean,), (variance,) = dense.forecast(y[:t], 1)
        assert_allclose(fit.fitted.iloc[t], mean, rtol=1e-10)
        assert_allclose(
            fit.standardized_residuals.iloc[t], (y[t] - mean) / variance**0.5, rtol=1e-7
        )
    # May 2001 is missing, so May 2002 is the first of its season and cannot be predicted.
    assert np.flatnonzero(fit.residuals.isna()).tolist() == [*range(13), 16, 70]
    assert fit.residuals.count() == fit.nobs
    assert_allclose((fit.standardized_residuals**2).mean(), 1)


def test_forecasts_are_dense_and_dated(fit):
    forecast, (mean, variance) = fit.forecast(14), dense_of(fit).forecast(Y.to_numpy(), 14)
    assert forecast.mean.index.equals(pd.date_range("2009-05-01", periods=14, freq="MS"))
    assert_allclose(forecast.mean, mean, rtol=1e-10)
    assert_allclose(
        forecast.interval(99.5), stats.norm.interval(0.995, mean, variance**0.5), rtol=1e-10
    )
    assert list(forecast.to_frame(90)) == ["mean", "stderr", "lower_90", "upper_90"]
    assert isinstance(AIRLINE.fit(Y.to_numpy()).forecast(2).mean, np.ndarray)


def test_criteria_follow_their_definitions(fit):
    n, deviance = 85, -2 * fit.loglik
    expected = 6, 6 + 24 / (n - 4), 3 * np.log(n), 6 * np.log(np.log(n))
    assert_allclose([fit.aic, fit.aicc, fit.bic, fit.hqic], deviance + np.array(expected))


def test_sample_paths_are_seeded_and_have_the_joint_distribution(fit):
    paths = fit.simulate(14, paths=20_000, seed=1)
    mean, covariance = dense_of(fit).conditional(np.r_[Y, np.full(14, np.nan)])
    scale = np.sqrt(np.diag(covariance)[2:])
    assert paths.equals(fit.simulate(14, paths=20_000, seed=1))
    assert paths.columns[0] == pd.Timestamp("2009-05-01")
    assert_allclose((paths.mean() - mean[2:]) / scale, 0, atol=4 / np.sqrt(20_000))
    assert_allclose((paths.cov() - covariance[2:, 2:]) / np.outer(scale, scale), 0, atol=0.04)


def test_append_equals_filtering_the_whole_series():
    early = AIRLINE.fit(Y[:88])
    later, dense = early.append(Y[88:]), dense_of(early)
    assert_array_equal(later.params, early.params)
    assert_allclose(later.stderr, early.stderr)
    assert_allclose(later.loglik, dense.loglik(Y.to_numpy()), atol=1e-8)
    assert_allclose(later.forecast(3).mean, dense.forecast(Y.to_numpy(), 3)[0], rtol=1e-10)
    assert (early.nobs, later.nobs) == (73, 85)


def test_box_cox_results_return_on_the_original_scale(x64):
    y = js.datasets.load("air_passengers")[:100]
    fit, logged = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0).fit(y), AIRLINE.fit(np.log(y))
    found, normal = fit.forecast(12), logged.forecast(12)
    truth = stats.lognorm(normal.stderr, scale=np.exp(normal.mean))
    assert_allclose(
        [found.mean, found.median, found.stderr], [truth.mean(), truth.median(), truth.std()]
    )
    assert_allclose(found.interval(80), truth.interval(0.8))
    assert_allclose(fit.fitted, np.exp(logged.fitted))
    assert_allclose(fit.simulate(3, 5), np.exp(logged.simulate(3, 5)))
    assert_allclose(fit.model.predict(fit.to_params(), y, 12), [truth.mean(), truth.var()])
    assert_allclose(fit.model.log_prob(fit.to_params(), y), fit.loglik)
    assert "means, on the original scale" in repr(found)


def test_the_summary_shows_the_numbers_and_keeps_names_as_text(fit):
    summary = fit.summary()
    assert "Fit for <b>sales</b>: SARIMA(0,1,1)(0,1,1)[12]" in summary
    assert f"{fit.params['ma.L1']:.5g}" in summary
    assert "<b>" not in summary._repr_html_() + fit.forecast(2)._repr_html_()
    assert "<table" in summary._repr_html_()


def test_the_plot_draws_the_forecast_after_the_history(fit):
    ax = fit.forecast(12).plot(history=30)
    drawn = [np.asarray(line.get_ydata(), float) for line in ax.lines]
    assert any(len(y) == 30 and y[-1] == Y.iloc[-1] for y in drawn)
    assert any(np.array_equal(y[-12:], fit.forecast(12).mean) for y in drawn)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(0), "from 1 to"),
        (lambda fit: fit.forecast(10**9), "100,000"),
        (lambda fit: fit.simulate(10**5, 10**5), "GiB"),
        (lambda fit: fit.forecast(2).interval(0.95), "percentage"),
        (lambda fit: fit.forecast(2).quantile(95), "between 0 and 1"),
    ],
)
def test_bad_requests_are_named(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


def test_a_mixture_across_scales_has_the_quantiles_and_crps_of_its_distribution():
    mixture = mixture_of((10, 2, 0.5, np.nan, 5), (2.5, 0.3, 0.3, 0, np.inf), (7, 0.5, 0.2, 0.5, 9))

    def cdf(x):
        positive = max(x, 1e-300)
        logged, rooted = np.log(positive), 2 * (np.sqrt(positive) - 1)
        return (
            0.5 * stats.t.cdf(x, 5, 10, 2)
            + 0.3 * stats.norm.cdf(logged, 2.5, 0.3)
            + 0.2 * stats.t.cdf(rooted, 9, 7, 0.5)
        )

    for probability in 0.01, 0.5, 0.975:
        assert_allclose(cdf(mixture.quantile(probability).item()), probability, rtol=1e-9)
    crps = integrate.quad(lambda x: (cdf(x) - (x > 14)) ** 2, -50, 100, points=[14])[0]
    assert_allclose(mixture.crps(np.array([[14.0]])), crps, rtol=3e-3)
