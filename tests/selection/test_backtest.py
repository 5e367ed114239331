"""Backtests against a plain loop over origins."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import AIRLINE, airline_series
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jsarima as js

Y = pd.Series(airline_series(110), pd.date_range("2001-01-01", periods=110, freq="MS"))
WALK = js.SARIMA((0, 1, 0))


@pytest.mark.parametrize(
    ("options", "fit_at"),
    [
        ({}, lambda end: AIRLINE.fit(Y[:end])),
        ({"train_size": 80}, lambda end: AIRLINE.fit(Y[end - 80 : end])),
        (
            {"refit": False},
            lambda end: AIRLINE.fit(Y[:96]).append(Y[96:end]) if end > 96 else AIRLINE.fit(Y[:96]),
        ),
    ],
)
def test_forecasts_equal_a_loop_over_origins(options, fit_at):
    frame = js.backtest(AIRLINE, Y, h=4, windows=3, step=5, **options).forecasts
    for end in 96, 101, 106:
        rows, expected = frame[frame.cutoff == Y.index[end - 1]], fit_at(end).forecast(4).to_frame()
        assert list(rows.ds) == list(expected.index)
        assert_allclose(rows[expected.columns], expected, rtol=1e-7)
        assert_allclose(
            rows[["y", "naive"]], np.column_stack([Y[end : end + 4], Y[end - 12 : end - 8]])
        )


def test_scores_follow_their_definitions():
    result = js.backtest(AIRLINE, Y, h=2, windows=6, levels=50)
    rows = result.forecasts.query("horizon == 2")
    scale = np.array([Y[:cutoff].diff(12).abs().mean() for cutoff in rows.cutoff])
    error = (rows.y - rows["mean"]).abs()
    outside = (rows.lower_50 - rows.y).clip(lower=0) + (rows.y - rows.upper_50).clip(lower=0)

    def crps(y, mean, stderr):
        square = lambda x: (stats.norm.cdf(x, mean, stderr) - (x > y)) ** 2  # noqa: E731
        return integrate.quad(square, y - 20, y + 20, points=[y])[0]

    deciles = np.arange(1, 10)[:, None] / 10
    misses = rows.y.to_numpy() - stats.norm.ppf(deciles, rows["mean"], rows.stderr)
    squared_scale = np.array([(Y[:cutoff].diff(12) ** 2).mean() for cutoff in rows.cutoff])
    expected = {
        "pinball": 2 * (np.maximum(deciles * misses, (deciles - 1) * misses) / scale).mean(),
        "RMSSE": np.sqrt((error**2 / squared_scale).mean()),
        "bias": 100 * (rows["mean"].sum() / rows.y.sum() - 1),
        "MAE": error.mean(),
        "RMSE": np.sqrt((error**2).mean()),
        "sMAPE": (200 * error / (rows.y + rows["mean"])).mean(),
        "MASE": (error / scale).mean(),
        "CRPS": np.vectorize(crps)(rows.y, rows["mean"], rows.stderr).mean(),
        "MSIS_50": ((rows.upper_50 - rows.lower_50 + 4 * outside) / scale).mean(),
        "coverage_50": 100 * (outside == 0).mean(),
    }
    assert result.scores.loc["model", 2].to_dict() == pytest.approx(expected)
    assert result.scores.MAE["seasonal naive", 2] == pytest.approx(
        (rows.y - rows.naive).abs().mean()
    )


@pytest.mark.parametrize("refit", [True, False])
def test_no_choice_sees_the_future(refit):
    gas = js.datasets.load("uk_gas")[:60]
    spoiled = gas.where(np.arange(60) < 52, 1e4)
    model = js.AutoSARIMA(box_cox="auto")
    options = {"h": 4, "windows": 6, "step": 2, "refit": refit, "conformal": True, "levels": 50}
    true, false = (
        js.backtest(model, y, **options).forecasts.drop(columns="y") for y in (gas, spoiled)
    )
    early = true.cutoff <= gas.index[51]
    assert true[early].equals(false[early])
    assert true[early].conformal_lower_50.notna().any()
    assert not np.allclose(true["mean"][~early], false["mean"][~early])


def test_best_is_the_one_call_at_each_origin():
    y = js.datasets.load("uk_gas")[-60:].copy()
    y.iloc[30] *= 3
    falling = np.linspace(54, -5, 60).clip(0) + np.random.default_rng(0).uniform(0, 3, 60)
    data = {"shocked": y, "falling": pd.Series(falling, y.index)}
    frame = js.backtest("best", data, h=4, windows=2, step=3).forecasts
    for end in 53, 56:
        expected = js.forecast({name: x[:end] for name, x in data.items()}, 4)
        assert y.index[30] in expected.fit["shocked"].outliers.time.tolist()
        assert expected.interval(95)[0][1].min() == 0
        rows, expected = frame[frame.cutoff == y.index[end - 1]], expected.to_frame()
        numbers = expected.select_dtypes(float)
        assert_allclose(rows[numbers.columns], numbers, rtol=1e-6)


def test_many_series_with_a_regressor_and_one_that_fails():
    price = np.random.default_rng(1).normal(size=110)
    long = pl.DataFrame(
        {"unique_id": "a", "ds": Y.index.to_numpy(), "y": Y.to_numpy() + price, "price": price}
    )
    result = js.backtest(
        AIRLINE, pl.concat([long, long[:9].with_columns(unique_id=pl.lit("b"))]), 2, 2
    )
    expected = AIRLINE.fit(long["y"][:108], price[:108]).forecast(2, price[108:]).mean
    assert_allclose(result.forecasts["mean"][2:4], expected, rtol=1e-7)
    assert result.failures["unique_id"].to_list() == ["b", "b"]
    assert "2 windows have no forecast" in result.summary()


def test_conformal_limits_cover_where_normal_ones_do_not():
    y = np.random.default_rng(0).standard_t(2.2, size=(500, 61)).cumsum(1)
    result, forecast = js.backtest(WALK, y[:, :60], 1, 19), WALK.fit_batch(y[:, :60]).forecast(1)

    def coverage(limits):
        return np.mean((limits[0][:, 0] <= y[:, 60]) & (y[:, 60] <= limits[1][:, 0]))

    assert coverage(forecast.interval(50)) > 0.62
    for pooled in False, True:
        assert coverage(result.conformal_interval(forecast, 50, pooled=pooled)) == pytest.approx(
            0.5, abs=0.07
        )
    with pytest.raises(ValueError, match="need 99 errors"):
        result.conformal_interval(forecast, 99)


def test_too_many_windows_are_explained():
    with pytest.raises(ValueError, match=r"first window.*Fewer windows"):
        js.backtest(AIRLINE, Y, h=12, windows=9, step=12)


def test_conformal_limits_follow_the_ids():
    a, b = np.random.default_rng(0).normal(size=(2, 60)).cumsum(1)
    result = js.backtest(WALK, {"a": a, "b": b}, 1, 19)
    both, turned = (
        WALK.fit_batch(data).forecast(1) for data in ({"a": a, "b": b}, {"b": b, "a": a})
    )
    assert_allclose(result.conformal_interval(both)[0], result.conformal_interval(turned)[0][::-1])
    with pytest.raises(ValueError, match="lacks series 'c'"):
        result.conformal_interval(WALK.fit_batch({"c": a}).forecast(1))


@pytest.mark.slow
def test_a_search_without_a_period_takes_the_backtest_s():
    y, small = js.datasets.load("uk_gas").to_numpy()[-60:], {"max_p": 0, "max_q": 0, "max_P": 0}
    given = js.backtest(js.AutoSARIMA(**small), y, 2, 2, period=4).forecasts
    own = js.backtest(js.AutoSARIMA(4, **small), y, 2, 2).forecasts
    assert_allclose(given["mean"], own["mean"])
