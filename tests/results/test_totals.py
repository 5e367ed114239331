"""Totals, against a dense Gaussian, closed forms and sample paths."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import AIRLINE, airline_series, with_gaps
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import jsarima as js

AIR = js.datasets.load("air_passengers")
NILE = js.datasets.load("nile")
WALK = js.SARIMA((0, 1, 0))


def dense_covariance(fit, y, h):
    """Of an airline model's forecasts, from the precision of all the levels."""
    ma = np.convolve([1, fit.params["ma.L1"]], np.r_[1, np.zeros(11), fit.params["ma.S.L12"]])
    size = len(y) + h
    differences = np.diff(np.eye(size)[12:] - np.eye(size)[:-12], axis=0)
    autocovariance = np.pad(signal.correlate(ma, ma)[13:], (0, size))[: size - 13]
    precision = differences.T @ np.linalg.solve(linalg.toeplitz(autocovariance), differences)
    unknown = np.r_[np.isnan(y), np.ones(h, bool)]
    return fit.params["sigma2"] * np.linalg.inv(precision[unknown][:, unknown])[-h:, -h:]


@pytest.mark.parametrize("gaps", [[], [0, 50, 118, 119]])
def test_sums_of_a_normal_forecast_are_exact(gaps):
    y = with_gaps(airline_series(), gaps)
    fit = AIRLINE.fit(y)
    forecast, covariance = fit.forecast(20), dense_covariance(fit, y, 20)
    threes = np.kron(np.eye(7), np.ones(3))[:6, :20]
    cases = (
        (forecast.total(), np.ones((1, 20))),
        (forecast.total(3), threes),
        (forecast.cumulative(), np.tri(20)),
    )
    for found, weights in cases:
        mean, stderr = weights @ forecast.mean, np.sqrt(np.diag(weights @ covariance @ weights.T))
        assert_allclose([found.mean, found.stderr], [mean, stderr], rtol=1e-8)
        assert_allclose(found.quantile(0.9), stats.norm.ppf(0.9, mean, stderr), rtol=1e-8)
    assert forecast.total().notes == []
    assert "left out" in forecast.total(3).notes[0]


@pytest.mark.parametrize(
    "index", [AIR.index, AIR.index.to_period(), AIR.index + pd.offsets.MonthEnd()]
)
def test_a_period_that_has_begun_includes_what_was_observed(index):
    y = AIR.set_axis(index)[:-5]
    forecast = AIRLINE.fit(y).forecast(20)
    years = forecast.total("YS")
    assert years.mean.index.tolist() == [pd.Timestamp("1960"), pd.Timestamp("1961")]
    assert_allclose(years.mean, [y[-7:].sum() + forecast.mean[:5].sum(), forecast.mean[5:17].sum()])
    assert years.stderr.iloc[0] == pytest.approx(forecast.cumulative().stderr.iloc[4])
    assert forecast.total(5).mean.index.tolist() == forecast.mean.index[::5].tolist()
    drawn = years.plot().lines[0].get_ydata()
    plt.close("all")
    assert_allclose(drawn, AIR["1950":"1959"].resample("YS").sum())


def test_a_gap_in_the_period_leaves_its_total_unknown():
    years = AIRLINE.fit(AIR[:-5].where(AIR.index[:-5] != "1960-02")).forecast(17).total("YS")
    assert years.mean.isna().tolist() == [True, False]
    assert "has a gap" in years.notes[1]


def test_a_transformed_forecast_is_summed_by_paths():
    fit = js.SARIMA((0, 1, 0), box_cox=0).fit(NILE)
    forecast, noise = fit.forecast(4), np.random.default_rng(1).normal(size=(10**6, 4))
    truth = (NILE.iloc[-1] * np.exp(np.sqrt(fit.params["sigma2"]) * noise.cumsum(1))).sum(1)
    total = forecast.total()
    assert total.mean.item() == pytest.approx(forecast.mean.sum(), rel=1e-12)
    assert total.stderr.item() == pytest.approx(truth.std(), rel=0.03)
    for probability in 0.025, 0.5, 0.9:
        assert (truth < total.quantile(probability).item()).mean() == pytest.approx(
            probability, abs=0.015
        )
    assert "10,000 paths" in total.notes[0]
    assert total.median.equals(pickle.loads(pickle.dumps(forecast)).total().median)
    assert not total.median.equals(forecast.total(seed=1).median)


@pytest.mark.slow
def test_each_series_of_a_batch_has_the_totals_that_it_has_alone():
    quarters = js.datasets.load("uk_gas")
    data = {"early": AIR[:-5], "late": AIR - 300, "quarters": quarters[:-1], "short": AIR[:1]}
    fits = js.AutoSARIMA(1, max_p=0, max_q=1, nonnegative=True).fit_batch(data)
    frame = fits.forecast(12).total("YS").to_frame(90).dropna()
    assert frame["unique_id"].value_counts().to_dict() == {"early": 1, "late": 1, "quarters": 3}
    for name, rows in frame.groupby("unique_id"):
        alone = fits[name].forecast(12).total("YS").to_frame(90)
        assert rows["ds"].tolist() == alone.index.tolist()
        assert_allclose(rows[alone.columns], alone, rtol=1e-8)


def test_totals_of_counts_are_whole():
    y = np.random.default_rng(0).poisson(0.4, 2000)
    total = js.AutoSARIMA(1, counts=True).fit(y).forecast(30).total()
    limits = np.ravel(total.interval(90))
    assert (limits % 1 == 0).all()
    assert_allclose(limits, stats.poisson.ppf([0.05, 0.95], total.mean), atol=1)


def test_an_average_of_models_mixes_their_totals():
    fits = {"walk": WALK.fit(NILE), "ma": js.SARIMA((0, 1, 1)).fit(NILE)}
    mixed = js.bayes.average_forecast(fits, 5, weights={"walk": 1, "ma": 3}).total()
    each = [fit.forecast(5).total() for fit in fits.values()]
    below = [stats.norm.cdf(mixed.quantile(0.9), x.mean, x.stderr).item() for x in each]
    assert np.average(below, weights=[1, 3]) == pytest.approx(0.9, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["normal", "student"])
def test_posteriors_have_totals(errors):
    batch = js.SARIMA((0, 1, 1)).sample_batch([NILE[:60], NILE], errors=errors)
    paths = batch[1].simulate(5, 40_000, 3).sum(axis=1)
    for limit in (
        batch.forecast(5).total().quantile(0.9)[1],
        batch[1].forecast(5).total().quantile(0.9),
    ):
        assert (paths < limit.item()).mean() == pytest.approx(0.9, abs=0.015)


@pytest.mark.slow
def test_closed_days_and_a_shrunk_calendar_reach_the_totals():
    days = pd.date_range("2021-01-01", "2022-11-20")
    y = pd.Series(np.random.default_rng(0).normal(200 + 80 * (days.day == 1), 9), days)
    for fit in (
        js.SARIMA((1, 0, 0)).fit(y, calendar="shrunk"),
        js.forecast(y * (days.day_of_week < 6), 1).fit,
    ):
        forecast, paths = (
            fit.forecast(41),
            fit.simulate(41, 40_000, 3).loc[:, "2022-12":].sum(axis=1),
        )
        december = forecast.total("MS").to_frame().loc["2022-12-01"]
        assert_allclose(december[["mean", "stderr"]], [paths.mean(), paths.std()], rtol=0.03)
        assert forecast.cumulative().stderr.iloc[0] == pytest.approx(
            forecast.stderr.iloc[0], rel=0.05
        )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.forecast(3).total(4), "Forecast further"),
        (lambda fit: fit.forecast(3).total("YS"), "complete no period"),
        (lambda fit: fit.forecast(3).total("W"), "give longer ones"),
        (lambda fit: fit.forecast(3).total("yearly"), "no frequency of pandas"),
        (lambda fit: fit.forecast(3).cumulative().total(), "Take them of fit.forecast"),
        (lambda fit: fit.predict().total(), "Take them of fit.forecast"),
        (lambda fit: fit.apply(AIR.to_numpy()).forecast(3).total("YS"), "need dates"),
    ],
)
def test_what_has_no_total_is_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(WALK.fit(AIR))
