"""The inputs on which ARIMA tools are known to fail, in fits, batches and automatic search."""

from functools import partial
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import AIRLINE, airline_series, dense_of, with_gaps
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Dense
from scipy import optimize

import jsarima as js

Y, NOISE = airline_series(100), np.random.default_rng(0).normal(size=100)
ARMA, AUTO = js.SARIMA((1, 0, 1)), js.AutoSARIMA(4)


def alone(model, y, exog=None):
    return model.fit(y, exog)


def in_a_batch(model, y, exog=None):
    return model.fit_batch([y], None if exog is None else [exog])[0]


either_way = pytest.mark.parametrize("fit", [alone, in_a_batch])


def assert_finite_forecasts(fit):
    forecast = fit.forecast(12)
    assert np.isfinite([forecast.mean, *forecast.interval()]).all()
    assert (forecast.stderr > 0).all() or fit.status == "exact"


def test_an_autoregression_on_a_steadily_rising_series():
    y = np.arange(30) + 0.05 * NOISE[:30]
    fit = js.SARIMA((4, 0, 0)).fit(y)
    assert fit.converged
    assert_allclose(fit.forecast(3).mean, [30, 31, 32], atol=0.5)


@either_way
def test_an_ma_root_on_the_circle_is_reached_and_flagged(fit):
    found = fit(AIRLINE, np.tile(10 * NOISE[:12], 9)[:100] + NOISE)
    assert_allclose(found.params["ma.S.L12"], -1, atol=1e-4)
    assert "probably over-differenced" in " ".join(found.notes)
    assert "on the boundary" in found.summary().splitlines()[4]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [js.SARIMA((0, 0, 5)), js.SARIMA((1, 1, 1), (0, 1, 0, 12))], ids=str
)
def test_large_models_on_18_points_forecast(model):
    for seed in range(10):
        assert_finite_forecasts(model.fit(airline_series(18, seed)))


def test_nearly_cancelling_roots_reach_the_best_of_many_starts():
    y = Dense([1.0, -0.6], [-0.9, 0.5]).simulate(60, np.random.default_rng(3))
    model, rng = js.SARIMA((2, 0, 2), trend="n"), np.random.default_rng(0)
    pacfs = rng.uniform(-0.9, 0.9, (40, 4))
    starts = [js.Params([a * (1 - b), b], [c * (1 + d), d]) for a, b, c, d in pacfs]
    optima = [model.fit(y, start=start).loglik for start in starts]
    assert max(optima) - min(optima) > 0.1
    assert model.fit(y).loglik > max(optima) - 1e-4


@either_way
def test_too_short_says_how_many_points_would_do(fit):
    with pytest.raises(ValueError, match="at least 17 observations"):
        fit(AIRLINE, Y[:14])
    assert "too little to estimate seasonal terms" in " ".join(fit(AIRLINE, Y[:17]).notes)
    assert "short (7 observations)" in fit(AUTO, Y[:7]).notes[0]
    fallback = fit(AUTO, [1, 2, 6])
    assert (fallback.status, fallback.forecast(1).mean[0]) == ("fallback", pytest.approx(3))


@either_way
@pytest.mark.parametrize(
    ("y", "model", "continuation"),
    [
        ([5] * 30, ARMA, [5, 5, 5]),
        ([0] * 30, AIRLINE, [0, 0, 0]),
        (np.arange(1, 61) / 10, js.SARIMA((0, 1, 1), trend="t"), [6.1, 6.2, 6.3]),
        ([1, 2, 3, 4] * 8, js.SARIMA((0, 0, 1), (0, 1, 0, 4)), [1, 2, 3]),
        (with_gaps([1, 2, 3, 4] * 8, [2, 9]), js.SARIMA((0, 0, 1), (0, 1, 0, 4)), [1, 2, 3]),
    ],
)
def test_exact_patterns_continue_exactly(fit, y, model, continuation):
    for found in fit(model, y), fit(AUTO, y):
        assert found.status == "exact"
        assert "exactly" in found.summary()
        assert_allclose(found.forecast(3).interval(), [continuation] * 2, atol=1e-12)


def test_an_exact_period_is_found_without_being_given():
    assert_allclose(js.auto_sarima([1, 2, 3, 4] * 8).forecast(5).mean, [1, 2, 3, 4, 1])


def test_leaving_an_exact_pattern_brings_the_uncertainty_back():
    later = ARMA.fit([5] * 30).append([8])
    assert later.status == "ok"
    assert_allclose(later.params["sigma2"], 9 / 31)


@either_way
@pytest.mark.parametrize("model", [ARMA, AIRLINE, AUTO], ids=["arma", "airline", "auto"])
def test_mostly_zeros(fit, model):
    assert_finite_forecasts(fit(model, [0] * 40 + [2, 90]))


@pytest.mark.parametrize("model", [ARMA, AIRLINE, AUTO], ids=["arma", "airline", "auto"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e12, 0), (1, 1e9), (-1e100, 0)])
def test_units_do_not_matter(model, scale, shift):
    plain, moved = model.fit(Y), model.fit(Y * scale + shift)
    terms = plain.params.index.str.contains(".L", regex=False)
    assert moved.model == plain.model
    assert_allclose(moved.params[terms], plain.params[terms], atol=2e-5)
    assert_allclose(moved.loglik, plain.loglik - plain.nobs * np.log(abs(scale)), atol=1e-4)
    assert_allclose((moved.forecast(3).mean - shift) / scale, plain.forecast(3).mean, atol=1e-4)


@pytest.mark.slow
def test_the_units_of_a_regressor_do_not_matter():
    plain, scaled = (ARMA.fit(Y + 2 * NOISE, NOISE * unit + 1e3 * unit) for unit in (1, 1e8))
    for name in "params", "stderr":
        assert_allclose(getattr(scaled, name) * [1, 1e8, 1, 1, 1], getattr(plain, name), rtol=1e-6)


@pytest.mark.parametrize(
    "convert",
    [list, np.int32, np.float32, jnp.array, pd.DataFrame, lambda y: pd.Series(y, dtype="Int64")],
)
def test_types_do_not_matter(convert):
    whole = np.round(10 * Y)
    assert_array_equal(AIRLINE.fit(convert(whole)).params, AIRLINE.fit(whole).params)


def test_the_label_shows_the_trend():
    labels = [
        str(js.SARIMA((0, d, 0), trend=trend))
        for d, trend in [(0, None), (0, "n"), (1, None), (1, "t")]
    ]
    assert [label.split(") ")[1] for label in labels] == [
        "with mean",
        "with zero mean",
        "without drift",
        "with drift",
    ]


@pytest.mark.full_effort
@pytest.mark.slow
@either_way
def test_a_long_season(fit):
    truth = Dense(ma=[-0.4], seasonal_ma=[-0.6], d=1, D=1, period=168)
    y = truth.simulate(600, np.random.default_rng(0))
    found = fit(js.SARIMA((0, 1, 1), (0, 1, 1, 168)), y)
    assert_allclose(found.loglik, dense_of(found).loglik(y), atol=1e-7)
    assert found.loglik > truth.loglik(y)
    assert_allclose(found.forecast(3).mean, dense_of(found).forecast(y, 3)[0], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 20, 40], ids=["8 dummies", "32 dummies", "covariance filter"])
def test_gaps_in_a_long_season(count):
    truth, rng = Dense([0.5], [], [], [-0.6], d=1, D=1, period=70), np.random.default_rng(count)
    y = with_gaps(
        truth.simulate(250, rng), rng.choice(70, count, False) + 70 * rng.integers(0, 3, count)
    )
    x = rng.normal(size=250)
    found = js.SARIMA((1, 1, 0), (0, 1, 1, 70)).fit(y + x, x)

    def loglik(step):
        beta, ar, ma, sigma2 = found.params + step
        return Dense([ar], [], [], [ma], sigma2, 1, 1, 70).loglik(y + x - beta * x)

    assert_allclose([found.loglik, found.nobs], [loglik(0), 179 - count], rtol=0, atol=1e-8)
    for step, information in zip(
        1e-3 * np.eye(4), np.diag(np.linalg.inv(found.covariance)), strict=True
    ):
        assert abs(loglik(step) - loglik(-step)) < 1e-5
        assert_allclose(2 * loglik(0) - loglik(step) - loglik(-step), 1e-6 * information, rtol=1e-3)


@either_way
@pytest.mark.parametrize("gaps", [range(9), range(95, 100), [1, 2, 7], range(40, 65)])
def test_gaps_anywhere_give_the_exact_optimum(fit, gaps):
    y = with_gaps(Y, list(gaps))
    found = fit(AIRLINE, y)

    def loss(x):
        return -Dense([], [x[0]], [], [x[1]], x[2], 1, 1, 12).loglik(y)

    assert_allclose(found.loglik, -loss(found.params.to_numpy()), atol=1e-8)
    assert found.loglik > -optimize.minimize(loss, found.params).fun - 1e-6
    assert_allclose(found.forecast(2).mean, dense_of(found).forecast(y, 2)[0], rtol=1e-9)


@pytest.mark.slow
def test_absent_dates_are_gaps_in_the_search_too():
    dated = pd.Series(Y[:60], pd.date_range("1990-01-01", periods=60, freq="QS"))
    found = js.auto_sarima(dated.drop(dated.index[[2, 30, 31]]))
    y, params = with_gaps(Y[:60], [2, 30, 31]), found.params
    trend = params.get("const", 0) + params.get("drift", 0) * np.arange(1, 61)
    assert_allclose(found.loglik, dense_of(found).loglik(y - trend), atol=1e-8)
    assert found.forecast(1).mean.index[0] == pd.Timestamp("2005-01-01")


@either_way
@pytest.mark.parametrize(
    ("model", "exog", "name"),
    [
        (js.SARIMA((0, 1, 1)), pd.DataFrame({"one": np.ones(100)}), "one"),
        (AIRLINE, pd.DataFrame({"march": np.arange(100) % 12 == 2}), "march"),
        (ARMA, pd.DataFrame({"a": NOISE, "b": NOISE}), "b"),
        (AUTO, pd.DataFrame({"a": NOISE, "b": NOISE}), "b"),
    ],
)
def test_collinear_regressors_are_named(fit, model, exog, name):
    for y in Y, with_gaps(Y, [50]):
        with pytest.raises(ValueError, match=f"'{name}' is collinear"):
            fit(model, y, exog)


@either_way
def test_box_cox_stays_sane_and_names_non_positive_data(fit):
    tiny = fit(js.SARIMA(box_cox="auto"), [0.011, 0.009, 0.012, 0.0101])
    assert 0 <= tiny.model.box_cox <= 1
    assert_allclose(tiny.forecast(1).mean, 0.0105, rtol=0.01)
    for model in js.SARIMA(box_cox=0), js.AutoSARIMA(4, box_cox=0):
        with pytest.raises(ValueError, match="positive data, but y is 0 at 2"):
            fit(model, [3, 1, 0, 2, 5, 4])


FINITE = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0, np.nan])
ANY_SERIES = st.lists(
    st.lists(FINITE | st.floats(-9, 9), min_size=1, max_size=40), min_size=1, max_size=6
)


@pytest.mark.slow
@pytest.mark.parametrize("model", [ARMA, AIRLINE, AUTO], ids=["arma", "airline", "auto"])
@given(batch=ANY_SERIES)
def test_any_series_gives_a_finite_forecast_or_a_reason_whatever_its_company(model, batch):
    fits = model.fit_batch(batch, progress=False)
    limits = np.array(fits.forecast(5).interval())
    refused = np.isin(fits.status, ["too_short", "bad_data", "failed"])
    assert np.isfinite(limits[:, ~refused]).all()
    assert all(fits.reason[refused])
    assert_array_equal(
        model.fit_batch(batch[-1:], progress=False).forecast(5).interval(), limits[:, -1:]
    )


@either_way
def test_the_conditional_sum_of_squares_refuses_an_explosive_series(fit):
    y = np.exp(0.03 * np.arange(100)) + 1e-3 * NOISE
    model = SimpleNamespace(
        fit=partial(ARMA.fit, method="css"), fit_batch=partial(ARMA.fit_batch, method="css")
    )
    with pytest.raises(ValueError, match="not stationary"):
        fit(model, y)


def test_a_transform_that_rounds_the_data_away_is_refused():
    with pytest.raises(ValueError, match="rounds y away"):
        js.SARIMA((1, 0, 1), box_cox=-2).fit(1e7 + 1e5 * NOISE)


@pytest.mark.slow
def test_a_season_that_is_never_observed_leaves_the_others_their_pattern():
    y = np.tile([100, 180, 60, np.nan], 15) + NOISE[:60]
    found = AUTO.fit(y)
    assert "never observed" in found.notes[0]
    assert_allclose(found.forecast(3).mean, [100, 180, 60], atol=2)


def test_without_a_constant_exact_patterns_take_a_difference():
    for y, following in ([5] * 30, 5), (np.arange(30), 30):
        assert_allclose(js.auto_sarima(y, 4, constant=False).forecast(1).mean, following)


def test_a_start_on_the_ar_boundary_still_moves():
    assert_allclose(ARMA.fit(Y, start={"ar.L1": 1}).loglik, ARMA.fit(Y).loglik, atol=1e-6)


def test_a_long_ma_on_a_trend_reaches_r():
    # arima(y, c(0,0,5), method="ML") on this series gives estimates with this log-likelihood.
    y = np.arange(200) + 0.3 * np.random.default_rng(0).normal(size=200)
    assert js.SARIMA((0, 0, 5)).fit(y).loglik > -573.2


@pytest.mark.slow
def test_the_one_call_gives_a_forecast_or_a_reason_for_awkward_series():
    rng, line = np.random.default_rng(0), np.arange(40.0)
    awkward = {
        "one point": [3.0],
        "five points": [1, 4, 2, 8, 5],
        "constant": [5.0] * 30,
        "a line with a spike": line + 50 * (line == 20),
        "a step": 5.0 + (line > 15),
        "mostly zeros": rng.poisson(0.2, 60),
        "counts": rng.poisson(3, 60),
        "half missing": with_gaps(Y[:60], rng.choice(60, 30, False)),
        "gaps at both ends": with_gaps(Y[:60] + 40 * (np.arange(60) == 56), [0, 1, 57, 58, 59]),
        "huge": 1e120 * Y[:60],
        "far from zero": 1e10 + Y[:60],
        "heavy tails": rng.standard_cauchy(60),
        "explosive": np.exp(line / 2) * np.exp(0.1 * NOISE[:40]),
        "nothing": [np.nan] * 9,
    }
    forecast = js.forecast(awkward, 5, period=4)
    refused = np.isin(forecast.fit.status, ["too_short", "bad_data", "failed"])
    assert forecast.fit.ids[refused].tolist() == ["one point", "nothing"]
    assert np.isfinite([forecast.mean, *forecast.interval()])[:, ~refused].all()
    assert_allclose(forecast.median[2:4], [[5] * 5, range(40, 45)], atol=1e-4)
    assert forecast.fit["gaps at both ends"].outliers.time.tolist() == [56]
