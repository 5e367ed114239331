"""The four additions of docs/architecture.md, made as it says, and tried through the verbs."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jsarima as js
from jsarima import regressors
from jsarima.data.terms import Regressor, Role
from jsarima.estimation.options import Keywords
from jsarima.facade import unwrap
from jsarima.prediction import ensemble
from jsarima.prediction.components import Components
from jsarima.prediction.members import Members
from jsarima.regression.design import padded
from jsarima.selection import averaging

SEARCH = js.AutoSARIMA(1, max_p=0, max_q=1, average=True)
COUNTS = np.random.default_rng(0).poisson(6, 70).astype(float)
NILE = js.datasets.load("nile").to_numpy(float)[:70]


@dataclass(frozen=True, eq=False)
class Poisson(Components):
    rate: np.ndarray

    def moments(self, floored):
        return self.rate, self.rate

    def quantile(self, probability):
        return stats.poisson.ppf(probability, self.rate)

    def tail(self, y, upper):
        return (stats.poisson.sf if upper else stats.poisson.cdf)(y, self.rate)

    def log_density(self, y):
        return stats.poisson.logpmf(y, self.rate)


@dataclass(frozen=True, eq=False)
class ConstantRate(Members):
    rate: np.ndarray

    label: ClassVar = "Poisson at a constant rate"

    def forecast(self, panel, future, vectorised, progress):
        return Poisson(self.weight, np.tile(self.rate[:, None], future.shape[1]))

    def one_step(self, panel, vectorised):
        return Poisson(self.weight, np.tile(self.rate[:, None], panel.lengths[self.series].max()))

    def paths(self, panel, future, count, rng):
        return rng.poisson(self.rate[0], (count, future.shape[1]))


def constant_rates(block, search, best):
    rate = np.nanmean(block.original(best), 1)
    return ConstantRate(best.series, np.full(len(best), 3.0), rate).take(rate < 10)


@pytest.fixture
def with_poisson(monkeypatch):
    monkeypatch.setattr(averaging, "RIVALS", (*averaging.RIVALS, constant_rates))
    monkeypatch.setattr(ensemble, "OTHER_KINDS", (ConstantRate,))


def test_a_new_member_brings_its_distribution_to_the_forecast_and_the_paths(with_poisson):
    fit = SEARCH.fit(COUNTS)
    weights = fit.candidates.groupby("model")["weight"].sum()
    assert weights.sum() == pytest.approx(1)
    assert 0.2 < (share := weights[ConstantRate.label]) < 0.8
    forecast, paths = fit.forecast(2), fit.simulate(2, 40_000)
    assert (paths == paths.round()).mean() == pytest.approx(share, abs=0.01)
    assert_allclose(forecast.mean, paths.mean(0), atol=0.05)
    assert_allclose(forecast.stderr, paths.std(0), atol=0.05)
    for probability in 0.05, 0.5, 0.62, 0.95:
        limit = forecast.quantile(probability)
        assert ((paths < limit).mean(0) < probability + 0.01).all()
        assert ((paths <= limit).mean(0) > probability - 0.01).all()
    within_an_atom = ((paths < 6).mean() + (paths <= 6).mean()) / 2
    assert_array_equal(forecast.quantile(within_an_atom), [6, 6])


def test_a_new_member_goes_through_every_verb(with_poisson, tmp_path):
    alone, fits = SEARCH.fit(COUNTS), SEARCH.fit_batch([NILE, COUNTS, NILE * np.nan])
    expected = alone.forecast(3).to_frame().to_numpy()
    fits.save(tmp_path / "fits")
    for batch in fits, js.load(tmp_path / "fits"), fits.apply([NILE, COUNTS, NILE]):
        frame = batch.forecast(3).to_frame().to_numpy()[:, 2:].astype(float)
        assert_allclose(frame[:3], SEARCH.fit(NILE).forecast(3).to_frame(), rtol=1e-5)
        assert_allclose(frame[3:6], expected, rtol=1e-5)
        assert np.isnan(frame[6:]).all()
    assert_allclose(fits[1].forecast(3).to_frame(), expected, rtol=1e-5)
    assert_allclose(alone.append([4, 9, 5]).predict(70, dynamic=True).to_frame(), expected)
    tested = js.backtest(SEARCH, np.r_[COUNTS, 4, 9, 5], 3, windows=1).forecasts
    assert_allclose(tested["upper_95"], expected[:, -1], rtol=1e-5)


@dataclass(frozen=True, repr=False)
class Payday(Regressor):
    every: int

    kind: ClassVar = "payday"
    role: ClassVar = Role.CALENDAR
    names: ClassVar = ("payday",)

    def columns(self, points):
        return (points.positions % self.every == 0)[:, None]


def payday(every):
    return Payday(every)


def test_a_new_group_of_regressors_has_its_role_and_is_saved(monkeypatch, tmp_path):
    monkeypatch.setitem(regressors.RESTORERS, "payday", None)  # so that it is removed again
    term, paid = regressors._public(payday)(10), np.arange(75) % 10 == 0
    y = pd.Series(NILE + 400 * paid[:70], pd.period_range("1871", periods=70, freq="Y"))
    fit = js.SARIMA((1, 0, 0)).fit(y, [term, js.regressors.fourier(7, 1)], outliers=["LS"])
    fit.save(tmp_path / "fit")
    assert js.load(tmp_path / "fit").forecast(5).mean.equals(fit.forecast(5).mean)
    solution = unwrap(fit)
    x = padded(solution.panel, np.arange(1))[1]
    parts = {role: solution.entries.mean(x, role)[0] for role in Role}
    assert_allclose(parts[Role.CALENDAR], fit.params["payday"] * paid[:70])
    assert_allclose(parts[Role.TREND], fit.params["const"])
    assert parts[Role.SHOCK].any()
    assert_allclose(parts[Role.SHOCK], y - fit.cleaned, atol=1e-9)
    assert_allclose(sum(parts.values()), solution.entries.mean(x)[0])


def test_a_new_option_of_fit_reaches_batches_backtests_and_files(monkeypatch, tmp_path):
    model, y = js.SARIMA((0, 1, 1)), COUNTS // 6
    with pytest.raises(TypeError, match=r"fit\(\) got an unexpected keyword argument 'nonneg"):
        model.fit(y, nonnegative=True)
    monkeypatch.setitem(Keywords.__annotations__, "nonnegative", bool)
    model.fit_batch([y], nonnegative=True).save(tmp_path / "fits")
    assert model.fit(y).forecast(1).quantile(0.01) < 0
    for fit in model.fit(y, nonnegative=True), js.load(tmp_path / "fits"):
        assert fit.forecast(1).quantile(0.01) == 0
    for recipe in model, js.AutoSARIMA(1, max_p=0, max_q=1):
        assert js.backtest(recipe, y, 1, 1, nonnegative=True).forecasts["lower_95"].item() == 0


def test_an_option_that_a_verb_cannot_take_is_refused():
    tested = js.backtest(js.SARIMA((0, 1, 1)), NILE, 1, 1, fixed={"ma.L1": 0})
    assert tested.forecasts["mean"].item() == pytest.approx(NILE[-2])
    with pytest.raises(TypeError, match="fixed is an option of a fixed model, and a search"):
        js.backtest("auto", NILE, 1, fixed={"ma.L1": 0})
    with pytest.raises(TypeError, match="leave covariance out"):
        js.backtest(js.SARIMA(), NILE, 1, covariance="robust")
