import inspect
import os
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from helpers import AIRLINE

import jsarima as js

pytest.importorskip("sktime")
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.estimator_checks import check_estimator

from jsarima.adapters.sktime import AutoSARIMAForecaster, SARIMAForecaster

pytestmark = pytest.mark.slow

AIR = np.log(js.datasets.load("air_passengers"))[:140].to_period()
NILE = js.datasets.load("nile")[:64].to_period()
BOTH = SARIMAForecaster, AutoSARIMAForecaster
# These fit nothing. `make sktime-checks` runs them all.
CHEAP = ["test_constructor", "test_get_params", "test_set_params", "test_clone", "test_repr"]


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("forecaster", BOTH)
def test_sktimes_own_checks(forecaster):
    chosen = None if os.environ.get("JSARIMA_ALL_SKTIME_CHECKS") else CHEAP
    results = check_estimator(forecaster, tests_to_run=chosen, verbose=False)
    assert len(results) >= len(CHEAP)
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize("forecaster", BOTH)
def test_every_argument_of_the_model_is_offered_with_its_default(forecaster):
    offered = inspect.signature(forecaster).parameters
    defaults = {field.name: field.default for field in fields(forecaster._model_class)}
    assert {name: offered[name].default for name in defaults} == defaults


def test_regressors_intervals_and_updates():
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=64)}, NILE.index)
    forecaster = SARIMAForecaster((1, 0, 1)).fit(NILE[:50], X[:50])
    fit = js.SARIMA((1, 0, 1)).fit(NILE[:50], X[:50])
    limits = forecaster.predict_interval([-1, 1, 4], X.iloc[[50, 53]], coverage=0.8)
    expected = fit.predict(48, 53, exog=X[50:54]).to_frame(80).iloc[[0, 2, 5], 2:]
    assert limits.index.equals(expected.index)
    np.testing.assert_allclose(limits, expected)
    with pytest.raises(ValueError, match="lacks 1922"):
        forecaster.predict([1, 2], X.iloc[[50]])
    later = fit.append(NILE[50:60], X[50:60])
    for update_params, expected in (False, later), (True, later.refit()):
        forecaster.update(NILE[45:60], X[45:60], update_params=update_params)
        np.testing.assert_allclose(forecaster.predict([1], X), expected.forecast(1, X).mean)


def test_a_hierarchy_is_one_batch_and_each_series_keeps_its_own_end():
    series = {("z", 1): AIR, ("a", 2): AIR[:133]}
    y = pd.concat(series, names=["region", "shop", "month"]).to_frame()
    forecaster = SARIMAForecaster((0, 1, 1), (0, 1, 1, 12)).fit(y)
    assert isinstance(forecaster.fit_, js.BatchFit)
    found = forecaster.predict_quantiles([1, 2], alpha=[0.9])
    expected = pd.concat({k: AIRLINE.fit(x).forecast(2).quantile(0.9) for k, x in series.items()})
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found.iloc[:, 0], expected, rtol=1e-6)


WALK = (0, 1, 0)


def rising(index):
    """A line with a little noise, so that a forecast's value tells its step."""
    noise = np.random.default_rng(0).normal(0, 0.01, len(index))
    return pd.Series(np.arange(len(index)) + noise, index)


def assert_continues(found, y):
    np.testing.assert_allclose(np.ravel(found), y.loc[found.index], atol=0.1)


def without_freq(index):
    return pd.DatetimeIndex(index, freq=None)


SIX_DAYS = pd.bdate_range("2024-01-01", periods=60, freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
INDEXES = {
    "weekdays": without_freq(pd.bdate_range("2024-01-03", periods=60)),
    "six days": SIX_DAYS,
    "months as numbers": pd.Index([100 * y + m for y in range(2017, 2022) for m in range(1, 13)]),
    "even numbers": pd.Index(np.arange(60) * 2),
    "every third period": pd.period_range("2000-01", periods=180, freq="M")[np.arange(60) * 3],
    "zoned days": pd.date_range("2024-02-11", periods=60, tz="Europe/Berlin"),
    "month ends": without_freq(pd.date_range("2000", periods=60, freq="ME")),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_each_value_belongs_to_its_label(index):
    y = rising(index)
    forecaster = SARIMAForecaster(WALK, trend="t").fit(y.iloc[:46])
    forecaster.update(y.iloc[45:48], update_params=False)  # for weekdays, Wednesday to Friday
    for fh in [0, 1, 2, 7], ForecastingHorizon(index[[47, 48, 49, 54]], is_relative=False):
        found = forecaster.predict(fh)
        assert found.index.tolist() == index[[47, 48, 49, 54]].tolist()
        assert_continues(found, y)


def test_a_time_that_the_series_never_has_is_refused():
    forecaster = SARIMAForecaster(WALK).fit(rising(INDEXES["weekdays"])[:48])
    with pytest.raises(ValueError, match=r"2024-03-09.*none of the times"):
        forecaster.predict(pd.DatetimeIndex(["2024-03-09"]))


def test_a_panel_skips_the_days_on_which_it_is_closed():
    index = pd.MultiIndex.from_product([["a", "b"], SIX_DAYS[:48]])
    y = rising(pd.date_range(SIX_DAYS[0], SIX_DAYS[-1]))
    panel = pd.DataFrame({"y": y[index.get_level_values(1)].to_numpy()}, index)
    forecaster = SARIMAForecaster(WALK, trend="t").fit(panel)
    for fh in range(1, 8), SIX_DAYS[48:55]:
        found = forecaster.predict(fh).loc["b"]
        assert found.index.tolist() == SIX_DAYS[48:55].tolist()
        assert_continues(found, y)


@pytest.mark.parametrize("end", ["2024-03-31 00:00", "2024-10-27 00:00"])
@pytest.mark.parametrize("gaps", [[], [5]])
def test_a_local_clock_gives_each_zoned_hour_the_value_of_its_reading(end, gaps):
    y = rising(pd.date_range(end=end, periods=48, freq="h", tz="Europe/Berlin"))
    y = y.drop(y.index[gaps]) if gaps else y
    forecaster = SARIMAForecaster(WALK, trend="t", terms=js.regressors.local_clock())
    found = forecaster.fit(y).predict(range(1, 6))
    assert found.index.equals(pd.date_range(y.index[-1], periods=6, freq="h")[1:])
    np.testing.assert_allclose(found, 47 + found.index.hour, atol=0.1)


def test_a_horizon_of_timedeltas():
    y = rising(pd.date_range("2024", periods=60))
    found = SARIMAForecaster(WALK, trend="t").fit(y[:48]).predict(pd.to_timedelta([1, 5], "D"))
    assert found.index.tolist() == y.index[[48, 52]].tolist()
    assert_continues(found, y)


def test_old_rows_move_the_cutoff_back_and_lose_nothing():
    y = NILE.astype(float)
    y.iloc[40] = 2000
    forecaster = SARIMAForecaster((1, 0, 1), outliers=["AO"]).fit(y[:60])
    expected = forecaster.fit_.append(y[60:62]).forecast(2).mean
    assert forecaster.update(y[30:32], update_params=False).predict([1]).index[0] == y.index[32]
    assert forecaster.update(y[60:62], update_params=False).fit_.nobs == 62
    assert len(forecaster.fit_.outliers) == 1
    np.testing.assert_allclose(forecaster.predict([1, 2]), expected)


def test_options_survive_a_clone_and_may_not_contradict_an_argument():
    assert SARIMAForecaster(options={"order": WALK}).clone().fit(NILE).fit_.model.order == WALK
    with pytest.raises(ValueError, match="order is given twice"):
        SARIMAForecaster((1, 0, 1), options={"order": WALK}).fit(NILE)


def test_a_series_without_a_calendar_does_not_stop_its_panel():
    y = rising(INDEXES["weekdays"])[:48]
    with pytest.warns(UserWarning, match="have no fit"):
        forecaster = SARIMAForecaster(WALK).fit(pd.concat({"a": y[-1:], "b": y}).to_frame())
    np.testing.assert_allclose(forecaster.predict([1]).iloc[:, 0], [np.nan, y.iloc[-1]])


def test_a_panel_carries_counts_and_shares():
    months = pd.period_range("2020-01", periods=40, freq="M")
    rates = np.tile([1, 1, 1, 3], 10) * np.arange(1, 9)[:, None] ** 2
    data = {
        i: pd.Series(y * 1.0, months) for i, y in enumerate(np.random.default_rng(0).poisson(rates))
    }
    data[7] = data[7][-6:]
    options = {"period": 4, "max_p": 0, "max_q": 1, "counts": True, "share": True}
    found = AutoSARIMAForecaster(**options).fit(pd.concat(data).to_frame("y"))
    expected = js.AutoSARIMA(**options).fit_batch(data).forecast(2).quantile(0.9).ravel()
    assert found.predict_quantiles([1, 2], alpha=0.9).iloc[:, 0].tolist() == expected.tolist()
    assert "batch's season" in " ".join(found.fit_[7].notes)
