import numpy as np
import pandas as pd
import pytest

import jsarima as js
from jsarima.adapters.statsforecast import Model

pytestmark = pytest.mark.slow

StatsForecast = pytest.importorskip("statsforecast").StatsForecast

ARMA, NILE = js.SARIMA((1, 0, 1)), js.datasets.load("nile").to_numpy(float)
SERIES = {"a": NILE[:60], "b": NILE[40:]}
LONG = pd.concat(pd.DataFrame({"unique_id": k, "ds": range(60), "y": y}) for k, y in SERIES.items())


def test_levels_and_fitted_values():
    engine = StatsForecast([Model(ARMA, "ours")], freq=1)
    found, fit = engine.forecast(3, LONG, level=[95, 80], fitted=True)[3:], ARMA.fit(SERIES["b"])
    theirs = ["ours", "ours-lo-80", "ours-hi-80", "ours-lo-95", "ours-hi-95"]
    np.testing.assert_allclose(found[theirs], fit.forecast(3).to_frame().drop(columns="stderr"))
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
