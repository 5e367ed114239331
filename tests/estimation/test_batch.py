"""Batches: the same answers as one at a time, whatever else is in them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import AIRLINE, airline_series, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Dense

import jsarima as js

SERIES = [airline_series(n, seed) for seed, n in enumerate([120, 100, 90, 110])]
SERIES[3] = with_gaps(SERIES[3], [0, 5, 60, 109])


@pytest.fixture(scope="module")
def fits():
    return AIRLINE.fit_batch(SERIES)


@pytest.mark.full_effort
def test_a_batch_equals_its_series_fitted_alone(fits):
    forecast = fits.forecast(6)
    for i, y in enumerate(SERIES):
        alone = AIRLINE.fit(y)
        assert_allclose(fits.params.iloc[i], alone.params, rtol=1e-7)
        assert_allclose(fits.stderr.iloc[i], alone.stderr, rtol=1e-6)
        assert_allclose(
            [fits.loglik[i], fits.bic[i], fits[i].aicc], [alone.loglik, alone.bic, alone.aicc]
        )
        assert_allclose(forecast.interval(80)[1][i], alone.forecast(6).interval(80)[1], rtol=1e-9)


def test_bad_series_and_the_order_change_no_other_result_by_a_bit(fits):
    bad = [np.full(50, np.nan), [1.0, 2, 3], with_gaps(SERIES[0], slice(0, None, 12)), []]
    bad.append(np.r_[SERIES[0], np.inf])
    mixed = AIRLINE.fit_batch(
        [*bad, *SERIES[::-1], *[airline_series(95, seed) for seed in range(150)]]
    )
    assert mixed.status[:5].tolist() == [
        "bad_data",
        "too_short",
        "bad_data",
        "bad_data",
        "bad_data",
    ]
    assert "season" in mixed.reason[2]
    assert_array_equal(mixed.params.iloc[8:4:-1], fits.params)
    assert_array_equal(mixed.stderr.iloc[8:4:-1], fits.stderr)
    assert_array_equal(mixed.forecast(6).mean[8:4:-1], fits.forecast(6).mean)
    assert np.isnan(mixed.forecast(6).mean[:5]).all()
    assert mixed.params.iloc[:5].isna().all(axis=None)
    with pytest.raises(ValueError, match=r"Series 1 has no fit.*17 observations"):
        mixed[1]


def test_a_batch_with_nothing_to_fit_still_answers():
    fits = AIRLINE.fit_batch([[1.0, 2], [np.nan]])
    assert np.isnan(fits.forecast(2).interval()).all()
    assert fits.stderr.isna().all(axis=None)
    assert "too_short" in fits.summary()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_long_frames_with_regressors_come_back_as_they_went_in(kind):
    rng, dates = np.random.default_rng(0), pd.date_range("2000-01-01", periods=103, freq="MS")
    price = rng.normal(size=(2, 103))
    y = np.stack([airline_series(103, 1), airline_series(103, 2)]) + [[3], [-2]] * price
    long = pd.DataFrame({"unique_id": np.repeat(["a", "b"], 103), "ds": np.tile(dates, 2)})
    long = long.assign(y=y.ravel(), price=price.ravel()).sample(frac=1, random_state=0)
    past, future = long[long.ds < dates[100]], long[long.ds >= dates[100]].drop(columns="y")

    fits = AIRLINE.fit_batch(kind(past))
    frame = fits.forecast(3, kind(future)).to_frame()
    alone = AIRLINE.fit(y[1, :100], price[1, :100])
    assert isinstance(frame, kind)
    assert isinstance(fits.params, kind)
    assert list(frame["unique_id"]) == list("aaabbb")
    assert list(frame["ds"])[3:] == list(dates[100:])
    assert_allclose(frame["mean"][3:], alone.forecast(3, price[1, 100:]).mean, rtol=1e-8)
    assert_allclose(fits["b"].params, alone.params, rtol=1e-6)


def test_appending_to_a_batch_filters_with_the_same_parameters(fits):
    new = np.arange(8.0).reshape(4, 2) + 100
    later = fits.append(new)
    assert_array_equal(later.params, fits.params)
    assert_array_equal(later.nobs, fits.nobs + 2)
    assert_allclose(later.forecast(3).mean[3], fits[3].append(new[3]).forecast(3).mean, rtol=1e-10)


def test_float32_is_close_to_float64(fits):
    single = AIRLINE.fit_batch(SERIES[:3], dtype="float32")
    assert (single.status == "ok").all()
    assert_allclose(single.loglik, fits.loglik[:3], rtol=0, atol=1e-3)
    assert_allclose(single.params, fits.params[:3], rtol=0, atol=3e-3)


@pytest.mark.slow
def test_many_lengths_cause_a_handful_of_compilations(forget, compilations):
    model, rng = js.SARIMA((0, 1, 1), (0, 0, 0, 5)), np.random.default_rng(0)
    model.fit_batch([rng.normal(size=n).cumsum() for n in range(20, 250)]).forecast(5)
    assert 1 <= len(compilations) <= 6
    compilations.clear()
    model.fit_batch([rng.normal(size=n).cumsum() for n in (33, 201)]).forecast(9)
    assert not compilations


@pytest.mark.full_effort
@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "order", "seasonal", "share"),
    [
        (0, (0, 1, 1), (0, 1, 1, 12), 1),
        (1, (1, 1, 1), (1, 1, 1, 12), 0.998),
        (2, (2, 1, 2), (1, 1, 1, 12), 0.994),
    ],
)
def test_the_optima_of_m3_are_reached(m3_monthly, column, order, seasonal, share):
    data = Path(os.environ.get("JSARIMA_TEXTBOOK_DATA", Path(__file__).parents[3] / "shared/data"))
    path = data.parent / "reference" / "m3_monthly_optima.csv"
    if not path.exists():
        pytest.skip("the reference optima are absent: they lie beside JSARIMA_TEXTBOOK_DATA")
    fits = js.SARIMA(order, seasonal).fit_batch(m3_monthly, progress=False)
    best_of_peers = pd.read_csv(path, index_col=0).loc[fits.ids].iloc[:, column]
    assert (fits.status == "ok").all()
    assert np.mean(fits.loglik > best_of_peers - 0.01) >= share


def test_an_integer_is_a_position_except_in_by_id():
    fits = AIRLINE.fit_batch({1: SERIES[0], 0: SERIES[1], 70: SERIES[2], 9: [1.0]})
    assert [fits.by_id(key).nobs for key in (0, 1, 70)] == [100 - 13, 120 - 13, 90 - 13]
    assert [fits[row].nobs for row in (0, 1)] == [120 - 13, 100 - 13]
    with pytest.raises(IndexError, match="use by_id"):
        fits[70]
    with pytest.raises(KeyError, match="2"):
        fits.by_id(2)
    with pytest.raises(ValueError, match="Series 9 has no fit"):
        fits.by_id(9)


def test_progress_goes_to_standard_error(capsys):
    AIRLINE.fit_batch(SERIES, progress=True).forecast(3, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert all(text in printed.err for text in ("Fitting", "Forecasting", "4/4"))


@pytest.mark.full_effort
@pytest.mark.slow
def test_float32_gives_way_to_float64_near_a_unit_root():
    y = np.random.default_rng(0).normal(size=(2, 60))
    y[1] = y[1].cumsum().cumsum().cumsum()
    single, double = (js.SARIMA((2, 0, 0)).fit_batch(y, dtype=t) for t in ("float32", "float64"))
    assert_allclose(single.loglik, double.loglik, rtol=0, atol=1e-3)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_starts_are_matched_by_id(kind):
    def long(ids):
        parts = [pd.DataFrame({"unique_id": i, "ds": range(90), "y": SERIES[i][:90]}) for i in ids]
        return kind(pd.concat(parts))

    earlier = AIRLINE.fit_batch(long([1, 2]))
    resumed = AIRLINE.fit_batch(long([0, 1, 2]), start=earlier.params)
    assert_allclose(resumed.loglik[1:], earlier.loglik, rtol=1e-10)
    assert 2 in resumed


@pytest.mark.slow
def test_long_series_of_unequal_lengths_reach_the_dense_optimum():
    series = [airline_series(n, n) for n in (290, 500)]
    fits = AIRLINE.fit_batch(series)
    for fit, y in zip(fits, series, strict=True):

        def loglik(step, fit=fit, y=y):
            theta, seasonal_theta, sigma2 = fit.params + step
            return Dense([], [theta], [], [seasonal_theta], sigma2, 1, 1, 12).loglik(y)

        assert_allclose(fit.loglik, loglik(0), rtol=0, atol=1e-8)
        steps, information = 1e-3 * np.eye(3), np.diag(np.linalg.inv(fit.covariance))
        assert_allclose([loglik(s) - loglik(-s) for s in steps], 0, atol=1e-5)
        curvature = [2 * loglik(0) - loglik(s) - loglik(-s) for s in steps]
        assert_allclose(curvature, 1e-6 * information, rtol=1e-3)
