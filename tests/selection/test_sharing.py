"""`share=True`: what a batch learns, who gets it, and that nothing leaks."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import jsarima as js
from jsarima.calendars.instants import phases
from jsarima.data.inputs import read_panel
from jsarima.facade import unwrap
from jsarima.prediction.pooled import Pooled
from jsarima.regression.pool import Borrowed, Pool
from jsarima.selection import teachers

MONTHS = pd.date_range("2015-01-01", periods=72, freq="MS")
SEASON = np.array([0.8, 0.8, 0.9, 1, 1, 1.1, 1.2, 1.1, 0.9, 0.8, 0.9, 1.5])
ALONE = js.AutoSARIMA(max_p=0, max_q=1, max_P=0, max_Q=0)
SHARING = replace(ALONE, share=True)


def shops(count=20, seed=0):
    rng = np.random.default_rng(seed)
    values = (
        rng.uniform(50, 900, (count, 1))
        * SEASON[MONTHS.month - 1]
        * rng.normal(1, 0.04, (count, 72))
    )
    return {f"shop {i}": pd.Series(y, MONTHS) for i, y in enumerate(values)}


@cache
def shared():
    data = shops()
    data["new"] = data.pop("shop 0")["2020-03":"2020-10"]
    return data, SHARING.fit_batch(data)


def pool_of(data, period=None):
    return teachers.pool_of(teachers.nominees(read_panel(data, None), period))


def test_it_recovers_a_common_autoregression():
    changes = lfilter([1], [1, -0.6, 0.3], np.random.default_rng(0).normal(size=(400, 40)))
    (lessons,) = pool_of(list((100 + changes.cumsum(1)) ** 2)).lessons
    (fitted,) = lessons.autoregressions
    assert_allclose([*fitted.coefficients, fitted.constant], [0.6, -0.3, 0, 0], atol=0.04)
    assert fitted.weight > 0.5


@pytest.mark.slow
def test_the_member_forecasts_as_the_arima_that_it_is():
    y = 100 + np.random.default_rng(0).normal(size=30).cumsum()
    y[-1], one = np.nan, np.ones(1)
    fixed = {"ar.L1": 0.6, "ar.L2": -0.3, "drift": 0.2, "sigma2": 4 * 0.05**2}
    expected = js.SARIMA((2, 1, 0), trend="t", box_cox=0.5).fit(y, fixed=fixed).forecast(5)
    first = np.zeros(1, int)
    member = Pooled(
        first,
        one,
        np.array([[0.6, -0.3]]),
        0.07 * one,
        0.05 * one,
        first + 1,
        one > 0,
        Borrowed.none(1),
    )
    panel, future = read_panel([y], None), np.zeros((1, 5, 0))
    found = member.forecast(panel, future, False, False)
    assert_allclose(found.quantile(0.9)[0], expected.quantile(0.9), rtol=1e-9)
    paths = member.paths(panel, future, 40_000, np.random.default_rng(0))
    truth = expected.fit.simulate(5, 40_000)
    assert_allclose(np.cov(paths.T), np.cov(truth.T), rtol=0.05)


def test_a_short_series_borrows_the_season_in_step_by_date():
    data, fits = shared()
    level = (data["new"] / SEASON[2:10]).mean()
    assert_allclose(fits["new"].forecast(4).median / level, SEASON[[10, 11, 0, 1]], rtol=0.06)
    assert "brings the batch's season" in fits["new"].notes[0]


@pytest.mark.parametrize(
    ("freq", "period"), [("D", 7), ("D", 365.25), ("W-SAT", 52.18), ("B", 5), ("h", 168), ("QS", 4)]
)
def test_phases_follow_the_dates(freq, period):
    index = pd.date_range("2021-02-03", periods=90, freq=freq)
    panel = read_panel([pd.Series(1.0, index[start:]) for start in (0, 3, 61)], None)
    found = phases(panel.calendar, panel.lengths, period)
    assert_allclose((found - found[0]) % period, np.array([0, 3, 61]) % period, atol=1e-6)


@pytest.mark.parametrize("months", [30, 72])
def test_neither_short_teachers_nor_one_unlike_series_stop_the_borrowing(months):
    data = {name: y[-months:] for name, y in shops().items()}
    data["smooth"] = pd.Series(np.random.default_rng(0).normal(200, 0.2, 72), MONTHS)[-months:]
    assert pool_of(data).lessons[0].autoregressions[0].weight > 0.7


@pytest.mark.slow
def test_a_series_too_short_to_show_that_it_closes_borrows_the_week():
    days, rng = pd.date_range("2023-01-01", periods=70), np.random.default_rng(0)
    week = 200 * np.array([1, 1, 1, 1, 1.3, 2, 0])[days.day_of_week]
    data = [pd.Series(week * rng.normal(1, 0.05, 70), days) for _ in range(6)]
    sunday, *others, saturday = js.forecast([*data, data[0][-5:]], 7, share=True).median[-1]
    assert 10 * sunday < min(others) < saturday / 1.5


def test_a_slow_mover_borrows_it_too():
    rng = np.random.default_rng(0)
    data = [pd.Series(rng.poisson(SEASON[MONTHS.month - 1] ** 3), MONTHS) for _ in range(40)]
    data.append(pd.Series([1, 0, 2, 1, 1, 0], MONTHS[-8:-2]))
    fit = replace(SHARING, counts=True).fit_batch(data)[-1]
    for result in fit, fit.refit():
        november, december = result.forecast(2).mean
        assert december / november == pytest.approx((1.5 / 0.9) ** 3, rel=0.25)


def test_unlike_series_share_next_to_nothing():
    rng, t = np.random.default_rng(0), np.arange(48)
    noise = rng.normal(size=(5, 30, 48))
    waves = 30 * np.sin(t * np.pi / 2 + rng.uniform(0, 7, (30, 1)))
    kinds = (
        noise[0],
        noise[1].cumsum(1),
        3 * t + noise[2],
        waves + noise[3],
        lfilter([1], [1, 0.7], noise[4]),
    )
    (lessons,) = pool_of(list(500 + np.vstack(kinds)), 4).lessons
    assert lessons.seasons[0].factors == ()
    assert lessons.autoregressions[1].weight <= 0.1


def test_frequencies_do_not_mix_and_order_does_not_matter():
    data, rng = shops(), np.random.default_rng(1)
    quarters = pd.date_range("2001", periods=40, freq="QS")
    others = {f"q{i}": pd.Series(90 + rng.normal(size=40).cumsum(), quarters) for i in range(9)}
    together = pool_of(dict(reversed((data | others).items())))
    assert together.lessons == (*pool_of(data).lessons, *pool_of(others).lessons)
    assert Pool.restored(json.loads(json.dumps(together.lessons))) == together


def test_the_sample_is_bounded_and_the_same_however_it_is_gathered(monkeypatch):
    monkeypatch.setattr(teachers, "_MOST_POINTS", 150 * 7)
    data = list(shops().items())
    parts = (teachers.nominees(read_panel(dict(data[i::3]), None), None) for i in range(3))
    pool = teachers.pool_of(teachers.merged(*parts))
    assert pool == pool_of(dict(data))
    assert pool.lessons[0].teachers == 7


def test_what_was_learned_is_saved_and_serves_append_and_a_new_series(tmp_path):
    data, fits = shared()
    fits.save(tmp_path / "fits")
    loaded, expected = js.load(tmp_path / "fits"), fits["new"].forecast(2).to_frame()
    later = shops()["shop 0"]["2020-11":]
    longer = loaded.append({"new": later})["new"]
    assert_allclose(longer.predict(-2, dynamic=True).to_frame(), expected, rtol=1e-9)
    alone = replace(ALONE, share=loaded).fit(data["new"])
    assert_allclose(alone.forecast(2).to_frame(), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="learned nothing from series like these"):
        replace(ALONE, share=loaded).fit(data["new"].to_numpy())


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"train_size": 50}])
@pytest.mark.parametrize("dated", [True, False])
def test_nothing_leaks_in_a_backtest(options, dated):
    """Some series run on past the origins of others."""
    data = [
        y[: 72 - 5 * (i % 3) * dated][-20 if i == 0 else 0 :]
        for i, y in enumerate(shops(12).values())
    ]
    spoiled = [y.where(y.index < "2019-11", y * (i + 2)) for i, y in enumerate(data)]
    if not dated:
        data, spoiled = ([y.to_numpy() for y in x] for x in (data, spoiled))

    def tested(data, share=True):
        return js.backtest(ALONE, data, 3, 4, step=5, period=12, share=share, **options).forecasts

    ours, theirs, alone = tested(data), tested(spoiled), tested(data, False)
    last = ours.groupby("unique_id")["ds"].transform("max")
    before = ours["cutoff"] < "2019-11" if dated else last - ours["cutoff"] >= 14
    assert 0 < before.sum() < len(before)
    assert_allclose(
        ours[before][["mean", "upper_95"]], theirs[before][["mean", "upper_95"]], rtol=1e-9
    )
    assert not np.allclose(ours["mean"][before], alone["mean"][before], rtol=1e-3)


def test_a_backtest_forecasts_as_the_batch_would_have():
    data = shops(8)
    tested = js.backtest(SHARING, data, 3, 1).forecasts
    expected = SHARING.fit_batch({name: y[:-3] for name, y in data.items()}).forecast(3)
    assert_allclose(tested["upper_95"], expected.interval(95)[1].ravel(), rtol=1e-9)


def test_it_is_refused_where_it_means_nothing():
    data, fits = shared()
    y = data["shop 1"]
    for call in (
        SHARING.fit,
        lambda y: js.forecast(y, 1, share=True),
        lambda y: js.backtest(SHARING, y, 1),
    ):
        with pytest.raises(ValueError, match="needs a batch"):
            call(y)
    with pytest.raises(TypeError, match="share is an option of a search"):
        js.backtest(js.SARIMA(), data, 1, share=True)
    with pytest.raises(ValueError, match="may have seen"):
        js.backtest(ALONE, data, 1, share=fits)
    with pytest.raises(ValueError, match="Drop share"):
        SHARING.sample_batch(data)
    with pytest.raises(ValueError, match="have shared nothing"):
        js.AutoSARIMA(share=ALONE.fit_batch(data))
    with pytest.raises(ValueError, match="share must be"):
        js.AutoSARIMA(share="yes")


@pytest.mark.slow
def test_the_notes_say_what_was_shared_or_could_be():
    data = shared()[0]
    assert any("share=True" in note for note in js.forecast(data, 2).notes)
    forecast = js.forecast(data, 2, share=True)
    assert any("borrow the batch's" in note for note in forecast.notes)
    assert unwrap(forecast.fit["new"]).pool.lessons[0].teachers == 20
    assert any("Nothing is shared" in x for x in js.forecast(shops(2), 2, share=True).notes)
