import inspect
import os
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from helpers import AIRLINE

import jsarima as js

pytest.importorskip("sktime")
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
