import numpy as np
import pandas as pd
import pytest

import jsarima as js
from jsarima.adapters.statsforecast import Model

pytestmark = pytest.mark.slow

StatsForecast = pytest.importorskip("statsforecast").StatsForecast
theirs = pytest.importorskip("statsforecast.models")
ConformalIntervals = pytest.importorskip("statsforecast.utils").ConformalIntervals

ARMA, NILE = js.SARIMA((1, 0, 1)), js.datasets.load("nile").to_numpy(float)
SERIES = {"a": NILE[:60], "b": NILE[40:]}
LONG = pd.concat(pd.DataFrame({"unique_id": k, "ds": range(60), "y": y}) for k, y in SERIES.items())


def test_levels_and_fitted_values():
    engine = StatsForecast([Model(ARMA, "ours")], freq=1)
    found, fit = engine.forecast(3, LONG, level=[95, 80], fitted=True)[3:], ARMA.fit(SERIES["b"])
    columns = ["ours", "ours-lo-80", "ours-hi-80", "ours-lo-95", "ours-hi-95"]
    np.testing.assert_allclose(found[columns], fit.forecast(3).to_frame().drop(columns="stderr"))
    within = engine.forecast_fitted_values()[60:]
    np.testing.assert_allclose(within["ours"], fit.fitted)
    np.testing.assert_allclose(within["ours-hi-80"], fit.predict().quantile(0.9))
    np.testing.assert_allclose(engine.fit(LONG).predict(3)["ours"][3:], found["ours"])


@pytest.mark.parametrize("refit", [True, False])
def test_cross_validation(refit):
    engine = StatsForecast([Model(ARMA)], freq=1)
    found = engine.cross_validation(2, LONG, n_windows=2, step_size=3, refit=refit)
    y = SERIES["a"]
    first = ARMA.fit(y[:55])
    second = ARMA.fit(y[:58]) if refit else first.append(y[55:58])
    expected = np.r_[first.forecast(2).mean, second.forecast(2).mean]
    np.testing.assert_allclose(found["SARIMA"][:4], expected)


def test_a_sliding_window_keeps_the_drift_in_phase():
    y = NILE[:60] + 30 * np.arange(60)
    model = Model(js.SARIMA((1, 0, 1), trend="ct")).fit(y[:50])
    found = model.forward(y[10:], 2, fitted=True)
    np.testing.assert_allclose(found["mean"], model.model_.append(y[50:]).forecast(2).mean, 1e-4)
    assert len(found["fitted"]) == 50


@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_workers_forecast_after_jax_has_run():
    ARMA.fit(NILE[:60])
    found = StatsForecast([Model(js.SARIMA())], freq=1, n_jobs=2).cross_validation(1, LONG)
    np.testing.assert_allclose(found["SARIMA"], [y[:-1].mean() for y in SERIES.values()])


def test_bad_arguments():
    with pytest.raises(TypeError, match="outlier"):
        Model(ARMA, outlier=True)
    with pytest.raises(TypeError, match="must be a SARIMA"):
        Model("auto")
    with pytest.raises(ValueError, match="outliers must be"):
        Model(ARMA, outliers=["XX"])
    with pytest.raises(ValueError, match="no dates"):
        Model(js.AutoSARIMA(12, calendar=True))


WALK = js.SARIMA((0, 1, 0))


@pytest.mark.parametrize("h", [1, 3])
def test_conformal_limits_of_a_random_walk_are_those_of_its_naive_model(h):
    engine = StatsForecast([Model(WALK), theirs.Naive()], 1, fallback_model=theirs.ZeroModel())
    conformal = {"prediction_intervals": ConformalIntervals(4, h)}
    for found in (
        engine.forecast(3, LONG, level=[95, 80], **conformal),
        engine.fit(LONG, **conformal).predict(3, level=[95, 80]),
        engine.cross_validation(3, LONG, 2, level=[95, 80], **conformal),
        engine.cross_validation(3, LONG, 2, level=[95, 80], refit=False, **conformal),
    ):
        np.testing.assert_allclose(found.filter(like="SARIMA"), found.filter(like="Naive"))


def test_a_fallback_hides_nothing():
    engine = StatsForecast([Model(WALK)], 1, fallback_model=theirs.ZeroModel())
    with pytest.warns(UserWarning, match="fallback_model answers"):
        engine.forecast(3, LONG[:1])
    with pytest.warns(UserWarning, match=r"ConformalIntervals\(h=3\)"):
        found = engine.forecast(
            3, LONG[:60], level=[80], prediction_intervals=ConformalIntervals(h=2)
        )
    np.testing.assert_allclose(found["SARIMA"], NILE[59])
    assert found["SARIMA-lo-80"].isna().tolist() == [False, False, True]


def test_windows_that_slide_past_the_fitted_one_keep_the_trend_or_are_refused():
    line = LONG[:60].assign(y=2.0 * np.arange(60) + NILE[:60] / 1000)
    sliding = {"n_windows": 4, "step_size": 12, "refit": False}
    engine = StatsForecast([Model(js.SARIMA(trend="ct"))], 1)
    found = engine.cross_validation(1, line, input_size=20, **sliding)
    np.testing.assert_allclose(found["SARIMA"], found["y"], atol=1)
    with pytest.raises(ValueError, match="do not overlap"):
        engine.cross_validation(1, line, input_size=12, **sliding)
    found = StatsForecast([Model(WALK)], 1).cross_validation(1, line, input_size=12, **sliding)
    np.testing.assert_allclose(found["SARIMA"], line.y[found["cutoff"]])


def test_simulation():
    y, model = SERIES["a"], Model(ARMA)
    paths = model.simulate(h=3, n_paths=5, y=y, seed=np.int64(1), error_distribution="normal")
    np.testing.assert_array_equal(paths, ARMA.fit(y).simulate(3, 5, 1))
    np.testing.assert_array_equal(model.fit(y).simulate(3, 5, seed=1), paths)
    with pytest.raises(ValueError, match="normal errors"):
        model.simulate(3, 5, error_distribution="t")


def test_it_carries_counts_and_refuses_to_share():
    y, model = np.random.default_rng(0).poisson(1, 50) * 1.0, js.AutoSARIMA(1, counts=True)
    found = Model(model).forecast(y, 2, level=[90])
    assert found["hi-90"].tolist() == js.forecast(y, 2).quantile(0.95).tolist()
    with pytest.raises(ValueError, match="one series at a time"):
        Model(js.AutoSARIMA(share=True))
