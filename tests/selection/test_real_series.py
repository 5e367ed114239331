"""The search on series with several seasons, shocks and calendars, and `js.forecast`."""

import numpy as np
import pandas as pd
import pytest
from helpers import dense_of, mixture_of
from numpy.testing import assert_allclose
from oracle import Dense
from scipy import stats

import jsarima as js
from jsarima import limits
from jsarima.data.inputs import read_series
from jsarima.data.terms import evaluate
from jsarima.facade import unwrap
from jsarima.selection.seasons import seasons_for

GAS = js.datasets.load("uk_gas")[-60:]
DAYS = pd.date_range("2020-01-01", periods=1000)
SMALL = {"max_p": 1, "max_q": 1, "max_P": 1, "max_Q": 1}


def daily(seed, yearly=8):
    time, rng = np.arange(len(DAYS)), np.random.default_rng(seed)
    angle = 2 * np.pi * time / 365.25
    truth = 50 + 4 * (time % 7 > 4) + yearly * (np.sin(angle) + np.cos(2 * angle) / 2)
    return pd.Series(truth + Dense([0.3]).simulate(len(DAYS), rng), DAYS), truth


def test_a_season_that_helps_is_kept_and_one_that_does_not_is_dropped():
    rng = np.random.default_rng(0)
    two = Dense([], [], [0.6], [], period=3, further=(([0.7], 0, [], 10),)).simulate(120, rng)
    one = Dense([], [], [0.6], [], period=3).simulate(120, rng)
    both, single = (js.auto_sarima(y, (10, 3), criterion="bic", **SMALL) for y in (two, one))
    assert both.model.seasonal_order[1] == (1, 0, 0, 10)
    assert single.model.seasonal_order == (1, 0, 0, 3)
    assert_allclose(
        both.loglik, dense_of(both).loglik(two - both.params.get("const", 0)), atol=1e-8
    )
    assert both.candidates.loc[0, ["P3", "P10", "Q10"]].tolist() == [1, 1, 0]


def test_a_yearly_season_enters_as_fourier_terms_that_go_on(tmp_path):
    y, truth = daily(0)
    fit = js.auto_sarima(y[:900], "all", **SMALL)
    assert fit.terms[0] in [js.regressors.fourier(365.25, pairs) for pairs in (2, 3)]
    assert np.abs(fit.forecast(100).mean - truth[900:]).max() < 1.5
    assert fit.candidates.aicc[0] == pytest.approx(fit.aicc)
    fit.save(tmp_path / "fit")
    later = js.load(tmp_path / "fit").append(y[900:950])
    assert np.abs(later.forecast(50).mean - truth[950:]).max() < 1.5
    assert js.auto_sarima(daily(1, yearly=0)[0], "all", **SMALL).terms == []


def test_a_season_that_the_default_leaves_out_gets_a_note():
    (note,) = (n for n in js.auto_sarima(daily(0)[0], **SMALL).notes if "further season" in n)
    assert "period=(7, 365.25)" in note
    assert "further season" not in " ".join(js.auto_sarima(daily(1, 0)[0], **SMALL).notes)


@pytest.mark.parametrize(
    ("freq", "seasons"),
    [
        ("h", (24, 168, 8766)),
        ("D", (7, 365.25)),
        ("B", (5, 260.89)),
        ("W", (52.18,)),
        ("QS", (4,)),
        ("YS", ()),
    ],
)
def test_the_seasons_of_dates(freq, seasons):
    from jsarima.data.inputs import read_series

    assert (
        read_series(pd.Series(1.0, pd.date_range("2020", periods=9, freq=freq))).seasons == seasons
    )


def test_a_shock_decides_neither_the_transform_nor_the_model():
    spoiled = GAS.copy()
    spoiled.iloc[50] *= 6
    clean, found = (js.auto_sarima(y, box_cox="auto", outliers=True) for y in (GAS, spoiled))
    assert found.outliers.time.tolist() == [GAS.index[50]]
    assert found.model.box_cox == pytest.approx(clean.model.box_cox, abs=0.15)
    assert (found.model.order[1], found.model.seasonal_order[1]) == (clean.model.order[1], 1)
    assert_allclose(found.forecast(4).median, clean.forecast(4).median, rtol=0.03)


def test_an_average_mixes_both_readings_of_a_shock_at_the_end():
    spoiled = GAS.copy()
    spoiled.iloc[-1] += 900
    passing = js.auto_sarima(GAS[:-1], average=True).forecast(2).median.iloc[1]
    found = js.auto_sarima(spoiled, outliers=True, average=True).forecast(1)
    assert found.quantile(0.25).item() == pytest.approx(passing, abs=60)
    assert found.quantile(0.75).item() > passing + 700


def test_a_forecast_that_runs_away_says_why():
    y = js.datasets.load("air_passengers")[:100].copy()
    y.iloc[-2:] *= [0.48, 0.04]
    fit = js.SARIMA((0, 2, 0), (0, 1, 0, 12), box_cox=0).fit(y)
    assert "runs away" in " ".join(fit.notes)
    with pytest.warns(UserWarning, match="Box-Cox.*outliers=True"):
        fit.forecast(24)


def test_the_one_call_says_what_it_did_and_keeps_its_fit(tmp_path):
    y = GAS.copy()
    y.iloc[30] *= 3
    forecast = js.forecast(y, 4)
    assert f"AO[{y.index[30].date()}]" in " ".join(forecast.notes)
    assert "averages" in repr(forecast)
    forecast.fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        js.load(tmp_path / "fit").forecast(4).to_frame(), forecast.to_frame()
    )
    many = js.forecast({"y": y, "other": GAS[:40]}, 4)
    assert_allclose(many.median[0], forecast.median, rtol=1e-4)
    assert many.fit["y"].outliers.time.tolist() == [y.index[30]]


def test_only_a_series_that_was_never_negative_is_kept_from_going_so():
    falling = np.linspace(30, 1, 40) + np.random.default_rng(0).uniform(-1, 1, 40)
    forecast = js.forecast([falling, falling - 5], 20, period=4)
    assert forecast.interval()[0][0].min() == 0
    assert forecast.mean[0].min() >= 0 > forecast.mean[1].max()
    assert forecast.fit[0].simulate(20, 50).min() == 0


def test_a_floor_gives_the_moments_of_a_censored_normal():
    centre = np.array([-1.0, 0.5, 60])
    mixtures = (mixture_of((m, 2, 1, np.nan, np.inf), floored=True) for m in centre)
    first, second = (
        np.array(
            [stats.norm(m, 2).expect(lambda x, k=k: x**k, lb=0, ub=m + 30) for m in centre.ravel()]
        )
        for k in (1, 2)
    )
    assert_allclose(
        np.hstack([np.vstack(x.moments()) for x in mixtures]),
        [first, np.sqrt(second - first**2)],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": (7, 7)}, "period 7 twice"),
        ({"period": (2, 3, 5, 7)}, "the most is 3"),
        ({"period": "weekly"}, 'or "all"'),
        ({"period": "all"}, "Give the periods"),
        ({"period": (4, 6), "D": (1, 0, 0)}, "each of the whole periods"),
    ],
)
def test_bad_periods_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        js.auto_sarima(GAS.to_numpy(), **options)


def long_frame(**series):
    parts = [
        pd.DataFrame({"unique_id": k, "ds": y.index, "y": y.values}) for k, y in series.items()
    ]
    return pd.concat(parts)


def walk(seed, length, freq="QS", start="2000"):
    steps = np.random.default_rng(seed).normal(size=length)
    return pd.Series(100 + steps.cumsum(), pd.date_range(start, periods=length, freq=freq))


def test_a_search_without_any_terms_only_differences():
    fit = js.auto_sarima(walk(0, 60), period=1, max_p=0, max_q=0)
    assert fit.model.order == (0, 1, 0)


@pytest.mark.slow
def test_a_regressor_that_is_zero_at_every_observation_changes_nothing():
    y = GAS.copy()
    y.iloc[30] = np.nan
    closed = pd.DataFrame({"closed": y.isna() * 1.0})
    assert js.auto_sarima(y, exog=closed, **SMALL).model == js.auto_sarima(y, **SMALL).model


def test_a_backtest_scores_at_the_period_that_the_search_states():
    found = js.backtest(js.AutoSARIMA(1, max_p=0, max_q=0), GAS, h=4, windows=1)
    error = np.abs(found.forecasts["y"] - found.forecasts["mean"]).mean()
    scale = np.abs(np.diff(GAS[:-4])).mean()
    assert found.scores.loc["model", "MASE"].mean() == pytest.approx(error / scale)


def test_optional_terms_fail_no_series_and_do_not_depend_on_the_batch(tmp_path):
    new, old = walk(0, 120, "MS", "2010"), walk(1, 100, "MS", "1985")
    term = js.regressors.holidays("DE", pooled=True, weekends=False)
    lost_days = evaluate((unwrap(term),), read_series(new).calendar, *np.array([[0], [0], [120]]))
    new -= 5 * lost_days[:, 0]
    data = long_frame(new=new, old=old, annual=walk(2, 30, "YS"), weekly=walk(3, 50, "W"))
    model, options = js.SARIMA((0, 1, 1)), {"calendar": True, "country": "DE"}
    batch, alone = model.fit_batch(data, **options), model.fit(new, **options)
    assert batch["new"].terms == alone.terms == [term]
    assert set(batch.status) == {"ok"}
    batch.save(tmp_path / "fit")
    assert_allclose(js.load(tmp_path / "fit").forecast(3).mean, batch.forecast(3).mean)
    assert np.isfinite(np.asarray(batch.forecast(3).mean)).all()


@pytest.mark.parametrize(("length", "most"), [(12, 0), (60, 0.1)])
def test_calendar_terms_seldom_pay_on_noise(length, most):
    data = long_frame(**{str(seed): walk(seed, length) for seed in range(100)})
    batch = js.SARIMA((0, 1, 1)).fit_batch(data, calendar=True)
    assert np.mean([bool(batch[name].terms) for name in batch.ids]) <= most


def test_a_shock_down_to_zero_does_not_decide_the_transform():
    y = js.datasets.load("air_passengers").astype(float)
    y.iloc[100] = 0
    fit = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox="auto").fit(y, outliers=True)
    assert 0 < fit.model.box_cox < 0.3
    assert js.regressors.pulse(y.index[100]) in fit.terms


def test_a_series_too_large_for_shocks_is_fitted_without(monkeypatch):
    whole = walk(0, 100)
    whole.iloc[20] += 30
    gappy = whole.mask(np.isin(np.arange(100), np.arange(40, 80)))
    monkeypatch.setattr("jsarima.estimation.gls._COPIES", limits.NUMBERS // 2000)
    batch = js.SARIMA((0, 1, 1)).fit_batch(long_frame(whole=whole, gappy=gappy), outliers=True)
    assert [len(batch[name].terms) for name in ("whole", "gappy")] == [1, 0]
    assert "too much memory" in batch["gappy"].notes[0]


@pytest.mark.parametrize(
    ("D", "expected"),
    [(1, ((7,), (365,), (1,))), ([0, 0], ((7,), (365,), (0,))), ([0, 1], ((7, 365), (), (0, 1)))],
)
def test_a_long_season_takes_lags_only_if_it_is_differenced(D, expected):
    assert seasons_for((7, 365), read_series(daily(0)[0]), D, exact=False) == expected
