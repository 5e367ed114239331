"""The Theta method, the damped trend and their seasonal pattern, as saved files show them."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import with_gaps
from numpy.testing import assert_allclose
from oracle import Dense
from scipy import optimize, stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.seasonal import seasonal_decompose

import jsarima as js

DAMPED = Dense(ar=[0.85], ma=[-0.9, 0.3], d=1)


def series(seed, season=(1.5, 0, -2, 0.5), n=60):
    """It crosses zero, so that no member is transformed."""
    y = DAMPED.simulate(n, np.random.default_rng(seed)) + 0.1 * np.arange(n)
    return y - y.mean() + np.resize(season, n)


@pytest.fixture
def members_of(tmp_path):
    """Each member of an average, with its ARIMA part as the oracle. See docs/storage.md."""

    def read(fit):
        fit.save(tmp_path / "fit")
        with np.load(tmp_path / "fit") as file:
            regular, season = json.loads(file["jsarima.json"])["meta"]["members"]["factors"]
            saved = {name[8:]: file[name] for name in file if name.startswith("members/")}
        ends = np.cumsum([len(regular["ar"]), len(regular["ma"]), len(season["ar"])])
        members = []
        for row in range(len(saved["weight"])):
            own = SimpleNamespace(**{name: values[row] for name, values in saved.items()})
            blocks = (np.trim_zeros(x, "b") for x in np.split(own.coefficients, ends))
            own.dense = Dense(*blocks, own.sigma2, *own.differences, season["period"])
            own.orders = [x.sum() for x in np.split(own.terms, ends)] + list(own.differences)
            members.append(own)
        return members

    return read


def theta_and_damped(members):
    """They come last, so a model of the search with the same orders is passed over."""
    by_orders = {tuple(member.orders): member for member in members}
    return by_orders[0, 1, 0, 0, 1, 0], by_orders[1, 2, 0, 0, 1, 0]


def shrunk_classical_pattern(y, period):
    """statsmodels' seasonal figure times 1 - 1/F, for Fisher's F between the seasons."""
    parts = seasonal_decompose(y, period=period)
    seasons = pd.Series(y - parts.trend).dropna().groupby(lambda time: time % period)
    assert seasons.size().nunique() == 1  # otherwise F would centre the means differently
    share = 1 - 1 / stats.f_oneway(*(values for _, values in seasons)).statistic
    return max(share, 0) * parts.seasonal[:period], share


def profile(dense, y):
    """The log-likelihood at the best sigma2, and that sigma2."""
    unit, n = replace(dense, sigma2=1.0), np.isfinite(y).sum() - 1
    sigma2 = 2 * (unit.loglik(0 * y) - unit.loglik(y)) / n
    return replace(dense, sigma2=sigma2).loglik(y), sigma2


@pytest.mark.parametrize(
    ("y", "period", "shares"),
    [
        (series(0), 4, (0.9, 1)),
        (series(1, season=(0.3, 0, -0.3, 0)), 4, (0.1, 0.9)),
        (series(4, season=(0,)), 4, (-np.inf, 0)),
        pytest.param(series(3, (1, 0, 0, 0, 0, -1, 0), 62), 7, (0.1, 1), marks=pytest.mark.slow),
    ],
    ids=["strong", "weak", "none", "odd period"],
)
def test_the_pattern_is_the_classical_one_shrunk_by_its_noise(members_of, y, period, shares):
    expected, share = shrunk_classical_pattern(y, period)
    assert shares[0] < share < shares[1]
    for member in theta_and_damped(members_of(js.auto_sarima(y, period, average=True))):
        assert_allclose(member.pattern, expected, atol=1e-10)


def test_the_pattern_keeps_its_phase_and_its_scale(members_of):
    y = series(0) / 10
    fit = js.auto_sarima(np.exp(np.r_[np.nan, y]), 4, box_cox=0, average=True)
    expected, _ = shrunk_classical_pattern(y, 4)
    for member in theta_and_damped(members_of(fit)):
        assert member.box_cox == 0
        assert_allclose(member.pattern, np.roll(expected, 1), atol=1e-10)


@pytest.mark.parametrize("gaps", [[], pytest.param([7, 30, 31], marks=pytest.mark.slow)], ids=str)
def test_theta_is_exponential_smoothing_with_half_the_slope(members_of, gaps):
    y, time = with_gaps(series(0), gaps), np.arange(60)
    theta, _ = theta_and_damped(members_of(js.auto_sarima(y, 4, average=True)))
    adjusted, seen = y - np.resize(theta.pattern, 60), np.isfinite(y)
    drift = stats.linregress(time[seen], adjusted[seen]).slope / 2
    assert_allclose(theta.beta, [0, drift], rtol=1e-10)

    rest = adjusted - drift * time
    best = optimize.minimize_scalar(
        lambda ma: -profile(Dense(ma=[ma], d=1), rest)[0], bounds=(-1, 1)
    )
    assert_allclose(theta.dense.ma, best.x, atol=1e-3)
    assert theta.loglik == pytest.approx(-best.fun, abs=1e-5)
    n, k = seen.sum() - 1, 1 + 1 + 3  # the MA coefficient, the drift and the pattern
    assert theta.sigma2 == pytest.approx(profile(theta.dense, rest)[1] * (n + k) / (n - k - 2))


def test_the_damped_trend_is_statsmodels_arima_112_without_a_drift(members_of):
    y = series(1)
    _, damped = theta_and_damped(members_of(js.auto_sarima(y, 4, average=True)))
    adjusted = y - np.resize(shrunk_classical_pattern(y, 4)[0], 60)
    theirs = ARIMA(np.diff(adjusted), order=(1, 0, 2), trend="n").fit([0.85, -0.9, 0.3, 1])
    assert not damped.beta.any()
    assert 0.5 < damped.dense.ar[0] < 0.99
    assert_allclose([*damped.dense.ar, *damped.dense.ma], theirs.params[:3], atol=2e-3)
    assert damped.loglik == pytest.approx(theirs.llf, abs=1e-4)
    assert damped.loglik == pytest.approx(profile(damped.dense, adjusted)[0], abs=1e-8)


def test_an_average_mixes_the_dense_forecasts_of_its_members(members_of):
    y, h = series(0)[:58], 9  # it ends within a cycle, where the pattern must go on
    fit = js.auto_sarima(y, 4, average=True)
    members, forecast, each = members_of(fit), fit.forecast(h), []
    assert all(member.pattern.any() for member in theta_and_damped(members))
    for member in members:
        fixed = np.polyval(member.beta[::-1], np.arange(1, 59 + h))
        fixed += np.resize(member.pattern, 58 + h)
        mean, variance = member.dense.forecast(y - fixed[:58], h)
        each.append([mean + fixed[58:], variance])
    (mean, variance), weight = np.transpose(each, (1, 0, 2)), [x.weight for x in members]
    assert_allclose(forecast.mean, weight @ mean, rtol=1e-7)
    assert_allclose(forecast.stderr**2, weight @ (variance + (mean - weight @ mean) ** 2), 1e-7)
    below = stats.norm.cdf(forecast.interval(90)[1], mean, np.sqrt(variance))
    assert_allclose(weight @ below, 0.95, rtol=1e-6)
