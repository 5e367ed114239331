"""`js.forecast` on the data of shops and offices: closed times, calendars and shocks."""

from functools import cache

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jsarima as js
from jsarima.facade import unwrap

pytestmark = pytest.mark.slow  # a search by the day has many graphs to compile
DAYS = pd.date_range("2021-01-01", "2022-12-15")


def noisy(level, index=DAYS, noise=0.05, seed=0):
    draws = np.random.default_rng(seed).normal(size=len(index))
    return pd.Series(np.asarray(level) * (1 + noise * draws), index)


def weekly(index):
    return np.array([90, 95, 100, 100, 120, 150, 0])[index.day_of_week]


@cache
def six_days():
    index = DAYS.append(pd.date_range("2022-12-16", periods=10))
    price = pd.DataFrame({"price": np.random.default_rng(1).normal(size=len(index))}, index)
    y = noisy(weekly(index), index) * (1 - 0.1 * price["price"])
    y["2022-03-08"] = 400
    return y, price, js.forecast(y[:-10], 10, exog=price[:-10], future=price[-10:])


def test_a_closed_weekday_is_zero_and_teaches_nothing():
    y, price, forecast = six_days()
    frame, sunday = forecast.to_frame(), y.index[-10:].day_of_week == 6
    assert frame.index.equals(y.index[-10:])
    assert (frame[sunday] == 0).all(axis=None)
    assert any("always zero at these times: Sundays" in note for note in forecast.notes)
    rows = y[:-10][y.index[:-10].day_of_week < 6]
    absent = js.forecast(rows, 8, exog=price.loc[rows.index], future=price[-10:][~sunday])
    assert_allclose(frame[~sunday], absent.to_frame(), rtol=1e-9)
    assert_allclose(frame["mean"], y[-10:], rtol=0.15)


def test_closed_times_go_through_every_verb(tmp_path):
    y, price, forecast = six_days()
    fit, expected, past, future = forecast.fit, forecast.to_frame(), price[:-10], price[-10:]
    sunday = y.index[:-10].day_of_week == 6
    assert (fit.fitted[sunday] == 0).all()
    assert fit.residuals[sunday].isna().all()
    assert fit.cleaned.index.equals(y.index[:-10])
    assert pd.Timestamp("2022-03-08") in fit.outliers["time"].tolist()
    assert "Ljung" in str(fit.diagnose())
    paths = fit.simulate(10, 20_000, exog=future)
    assert_allclose(paths.mean(), expected["mean"], rtol=0.005)
    assert_allclose(paths.std(), expected["stderr"], rtol=0.1)

    fit.save(tmp_path / "fit")
    longer = js.load(tmp_path / "fit").append(y[-10:], future)
    assert_allclose(longer.predict(-10, dynamic=True).to_frame(), expected, rtol=1e-8)
    assert_allclose(fit.predict(len(past), len(y) - 1, exog=future).to_frame(), expected, rtol=1e-8)
    late = fit.apply(y[303:-10], past[303:]).forecast(10, future).to_frame()
    assert_allclose(late, expected, rtol=0.02)
    again = fit.refit()  # members that shared their variances now get their own
    assert again.loglik >= fit.loglik
    moves = (again.forecast(10, future).mean - expected["mean"]).abs()
    assert (moves <= expected["stderr"] / 2).all()
    tested = js.backtest("best", y, 10, windows=1, exog=price).forecasts
    assert_allclose(tested["upper_95"], expected["upper_95"], rtol=1e-3)
    assert_allclose(tested["naive"][:7], y[-17:-10])
    with pytest.warns(UserWarning, match="The value at 2022-12-18 is ignored"):
        fit.append(y[-10:] + 1, future)


def test_each_series_of_a_batch_keeps_its_own_closed_times(tmp_path):
    y = six_days()[0][:-10]
    data = {
        "six": y,
        "open": noisy(100),
        "late": noisy(100 * (DAYS.year > 2021)),
        "none": y * np.nan,
    }
    forecast = js.forecast(data, 10)
    forecast.fit.save(tmp_path / "fits")
    fits = js.load(tmp_path / "fits")
    assert_array_equal(fits.forecast(10).mean, forecast.mean)
    assert (forecast.mean == 0).sum(1).tolist() == [2, 0, 0, 0]
    assert np.isnan(forecast.mean[3]).all()
    assert_allclose(forecast.mean[0], js.forecast(y, 10).mean, rtol=1e-3)
    assert_allclose(forecast.mean[2], 100, rtol=0.03)
    assert "The series begins at 2022-01-01" in " ".join(fits["late"].notes)
    assert (
        fits.outliers.query("unique_id == 'six'")["time"].tolist()
        == fits["six"].outliers["time"].tolist()
    )
    assert_array_equal(fits.cleaned.query("unique_id == 'six'")["y"], fits["six"].cleaned)
    new = {"six": noisy(weekly(x := pd.date_range("2022-12-16", periods=4)), x)}
    assert_allclose(
        fits.append(new).forecast(7).mean[0], fits["six"].append(new["six"]).forecast(7).mean
    )


def test_a_holiday_on_a_closed_day_says_nothing():
    index, dutch = pd.date_range("2019", "2022-12-15"), holidays.country_holidays("NL")
    y = noisy([200 * (day.weekday() < 5 and day not in dutch) for day in index], index)
    mean = js.forecast(y, 14, country="NL").mean
    assert mean["2022-12-24":"2022-12-26"].tolist() == [0, 0, 0]
    assert_allclose(mean["2022-12-27":], 200, rtol=0.05)


@pytest.mark.parametrize("country", ["US", None])
def test_an_observed_day_has_an_effect_of_its_own(country):
    index = pd.date_range("2015", "2022-12-15")
    forecast = js.forecast(
        noisy(100 * (index.strftime("%m%d") != "1225"), index), 14, country=country
    )
    assert forecast.mean["2022-12-25"] == 0
    assert forecast.mean["2022-12-26"] == pytest.approx(100, rel=0.05)
    assert forecast.stderr["2022-12-26"] == pytest.approx(5, rel=0.25)
    assert len(forecast.fit.residuals) == len(index)
    assert any("on the last 2,000 points" in note for note in forecast.notes)


@pytest.mark.parametrize("noise", [0, 0.03, 0.2])
@pytest.mark.parametrize("day", ["01", "12-24", "02-14"])
def test_what_recurs_is_no_shock(day, noise):
    index = pd.date_range("2020", "2022-12-15")
    forecast = js.forecast(noisy(30 + 50 * index.astype(str).str.endswith(day), index, noise), 70)
    special = forecast.mean.index.astype(str).str.endswith(day)
    assert_allclose(forecast.mean[special], 80, rtol=0.05 + 1.5 * noise)
    assert_allclose(forecast.mean[~special], 30, rtol=0.05 + noise)
    assert len(forecast.fit.outliers) <= 4 * (noise > 0.1)


@pytest.mark.parametrize("seed", range(6))
def test_a_lockdown_is_as_good_as_a_gap(seed):
    index = pd.date_range("2016-07", periods=90, freq="MS")
    truth = 100 * (1 + 0.25 * np.sin(2 * np.pi * index.month / 12))
    y = noisy(truth, index, 0.05, seed)[:78]
    hit, gapped = y.copy(), y.copy()
    hit["2020-03":"2020-06"] *= [0.5, 0, 0, 0.4]
    gapped["2020-03":"2020-06"] = np.nan
    forecast, best = js.forecast(hit, 12), js.forecast(gapped, 12)
    assert_allclose(forecast.mean, best.mean, rtol=0.04)
    assert_allclose(forecast.stderr, best.stderr, rtol=0.4)
    assert forecast.fit.outliers["time"].tolist() == index[44:48].tolist()


def test_a_lockdown_of_days_does_not_come_back_a_year_later():
    index = pd.date_range("2019", "2021-03-01")
    level = (weekly(index) + 60) * np.where((index > "2020-03-15") & (index < "2020-05-20"), 0.2, 1)
    forecast = js.forecast(noisy(level, index, 0.1), 70)
    assert_allclose(forecast.mean, weekly(forecast.mean.index) + 60, rtol=0.1)


@pytest.mark.parametrize("rows", ["absent", "zero"])
def test_opening_hours_keep_the_week(rows):
    hours = pd.date_range("2023-01-02", periods=7 * 168, freq="h")

    def level(index):
        is_open = (index.hour >= 7) & (index.hour <= 17)
        return is_open * (100 + 3 * index.hour) * np.where(index.day_of_week > 4, 1.5, 1)

    y = noisy(level(hours), hours)
    frame = (y[y > 0] if rows == "absent" else y).rename_axis("ds").reset_index(name="y")
    forecast = js.forecast(frame.assign(unique_id="shop"), 168).to_frame()
    assert_allclose(forecast["mean"], level(pd.DatetimeIndex(forecast["ds"])), rtol=0.1)
    assert (forecast["mean"] == 0).sum() == (rows == "zero") * 13 * 7


def test_a_recent_shift_may_pass_and_an_old_one_stays():
    def low_share(days):
        forecast = js.forecast(
            noisy(np.where(np.arange(len(DAYS)) < len(DAYS) - days, 100, 20)), 28
        )
        return (100 - forecast.mean.iloc[-1]) / 80

    assert 0.4 < low_share(3) < 0.85
    assert low_share(40) == pytest.approx(1, abs=0.05)


def test_a_spike_and_a_few_low_days_do_not_end_a_cash_machine(textbook_folder):
    frame = pd.read_csv(textbook_folder / "business/nn5_daily.csv", parse_dates=["ds"])
    y = frame[frame["unique_id"] == "NN5-049"].set_index("ds")["y"]
    assert js.forecast(y[:-56], 56, country="GB").mean.mean() > 0.6 * y[-56:].mean()


@pytest.mark.parametrize("label", ["first", "last"])
def test_the_data_decides_which_week_holds_a_holiday(label):
    index, us = (
        pd.date_range("2018-01-07", periods=272, freq="W-SUN"),
        holidays.country_holidays("US"),
    )
    days = [pd.date_range(**{"start" if label == "first" else "end": x}, periods=7) for x in index]
    level = np.array(
        [100 + 60 * any("Thanksgiving" in us.get(x, "") for x in week) for week in days]
    )
    forecast = js.forecast(noisy(level, index)[:245], 27, country="US")
    assert_allclose(forecast.mean, level[245:], rtol=0.12)


def test_a_trend_goes_on():
    index = pd.date_range("2019-01-05", periods=173, freq="W-SAT")
    y = 100 + pd.Series(np.random.default_rng(0).normal(1, 1, len(index)).cumsum(), index)
    assert js.forecast(y[:160], 13).mean.iloc[-1] - y.iloc[159] == pytest.approx(13, rel=0.25)


def test_shocks_are_found_beside_several_seasons():
    hours = pd.date_range("2023-01-02", periods=6 * 168, freq="h")
    y = noisy(
        (100 + 40 * np.sin(hours.hour / 3.82)) * np.where(hours.day_of_week > 4, 1.5, 1),
        hours,
        0.03,
    )
    y.iloc[-30] *= 4
    fit = js.forecast(y, 24).fit
    assert unwrap(fit).entries.model.layout.periods == (1, 24, 168)
    assert fit.outliers["time"].tolist() == [hours[-30]]
