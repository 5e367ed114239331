"""Shocks and calendar effects: found, estimated jointly, and carried through every verb."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    AIRLINE,
    AIRLINE_TRUTH,
    airline_series,
    dense_of,
    entries_of,
    model_of,
    with_gaps,
)
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Dense

import jsarima as js
from jsarima.estimation.outliers import critical_value
from jsarima.estimation.precision import Precision

AIR = js.datasets.load("air_passengers")
LOG_AIRLINE = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0)
TIME = np.arange(120)
RATES = {"AO": 0.0, "LS": 1.0, "TC": 0.7}
SHOCKS = [(30, "LS", 12), (70, "AO", -11), (95, "TC", 14)]


def shape(kind, at, time=TIME):
    return (time >= at) * RATES[kind] ** np.maximum(time - at, 0)


def shocked(y, shocks=SHOCKS):
    return y + sum(size * shape(kind, at) for at, kind, size in shocks)


def found_in(fit):
    return list(zip(fit.outliers.time, fit.outliers.kind, strict=True))


@pytest.fixture(scope="module")
def fit():
    return AIRLINE.fit(shocked(airline_series()), outliers=True)


@pytest.mark.full_effort
def test_air_passengers_give_the_results_of_x13():
    y = AIR.where(AIR.index.month != 2, AIR * 28.25 / AIR.index.days_in_month)
    terms = [js.regressors.trading_days(1), js.regressors.easter(1)]
    found = LOG_AIRLINE.fit(y, terms, outliers=True)
    assert found_in(found) == [(pd.Timestamp("1951-05-01"), "AO")]
    assert_allclose(found.params[:3], [-0.0029497, 0.017767, 0.10016], rtol=5e-5)
    assert_allclose(found.params[3:5], [-0.1157, -0.4974], atol=1e-4)


def test_the_precision_is_that_of_the_dense_gaussian():
    dense = Dense([0.6], [-0.3], [], [-1.0], 1, 1, 1, 4, (([0.4], 0, [], 6),))
    entry = entries_of(model_of(dense), [50], (0.6, -0.3, 0.4, -1.0))
    whitener, pulses = dense.whitener(50)[0], np.eye(128)[None, [2, 20, 21]]
    gaps = np.linalg.qr(whitener[:, [2, 20, 21]])[0]
    whitener -= gaps @ (gaps.T @ whitener)
    precision = Precision.of(entry, np.full(1, 50), 128, False).absorbing(pulses)
    assert_allclose(
        precision.times(np.eye(128)[None])[0, :50, :50], whitener.T @ whitener, atol=1e-9
    )
    shapes = np.array([[shape(kind, at, TIME[:50]) for at in range(50)] for kind in RATES])
    norms = ((shapes @ whitener.T) ** 2).sum(2)
    assert_allclose(precision.of_shocks(0.7)[0][0, :, :50], norms, atol=1e-8)


def test_each_kind_is_found_at_the_joint_maximum_and_carried_on(fit):
    assert found_in(fit) == [(at, kind) for at, kind, _ in SHOCKS]
    y, time = shocked(airline_series()), np.arange(126)
    effects = fit.outliers.effect.to_numpy() @ [shape(kind, at, time) for at, kind, _ in SHOCKS]
    assert_allclose(fit.cleaned, y - effects[:120])
    assert_allclose(fit.loglik, dense_of(fit).loglik(fit.cleaned), rtol=0, atol=1e-8)
    mean, variance = dense_of(fit).forecast(fit.cleaned, 6)
    assert_allclose(fit.forecast(6).mean, mean + effects[120:], rtol=1e-9)
    assert (fit.forecast(6).stderr > 1.1 * np.sqrt(variance)).all()
    by_hand = AIRLINE.fit(y, fit.terms)
    assert_allclose(fit.params, by_hand.params, rtol=1e-4)
    assert_allclose(fit.outliers.stderr, by_hand.stderr[:3], rtol=1e-4)
    assert fit.aicc == pytest.approx(by_hand.aicc, abs=1e-6)
    assert "TC[95]" in fit.summary()
    assert len(fit.plot_outliers().lines) == 5


def test_shocks_survive_saving_and_appending(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded, new = js.load(tmp_path / "fit"), fit.forecast(6).mean
    pd.testing.assert_frame_equal(loaded.outliers, fit.outliers)
    assert_allclose(loaded.append(new[:2]).forecast(4).mean, new[2:], rtol=1e-9)


@pytest.mark.parametrize(
    "shocks",
    [
        [(60, "AO", 9), (61, "AO", 9), (62, "AO", 9)],
        [(50, "AO", 8), (62, "AO", 8), (74, "AO", 8)],
        [(40, "AO", 1e4), (80, "LS", 8)],
    ],
    ids=["a patch", "a season apart", "one dwarfs the other"],
)
def test_shocks_that_mask_each_other_are_removed(shocks):
    y = airline_series(seed=1)
    cleaned = AIRLINE.fit(shocked(y, shocks), outliers=True).cleaned
    assert np.abs(cleaned - y).max() < 3


def test_a_batch_gives_each_series_its_own_shocks_through_gaps(fit):
    y = shocked(airline_series())
    data = {"all": y, "gaps": with_gaps(y, [0, 1, 50, 71]), "none": airline_series(), "bad": [1]}
    fits = AIRLINE.fit_batch(data, outliers=True)
    assert fits.outliers.unique_id.tolist() == ["all"] * 3 + ["gaps"] * 3
    assert fits.outliers.time.tolist() == [30, 70, 95] * 2
    assert_allclose(fits["all"].params, fit.params, rtol=1e-4)
    assert fits.params.columns.tolist() == ["ma.L1", "ma.S.L12", "sigma2"]
    gappy = fits["gaps"]
    assert_allclose(gappy.loglik, dense_of(gappy).loglik(gappy.cleaned), rtol=0, atol=1e-8)
    assert_array_equal(fits.cleaned.y[240:360], data["none"])


@pytest.mark.slow
def test_false_alarms_are_as_rare_as_the_critical_value_says():
    rng = np.random.default_rng(0)
    fits = AIRLINE.fit_batch(
        [AIRLINE_TRUTH.simulate(120, rng) for _ in range(300)], outliers=["AO"]
    )
    # X-13's critical values let about 0.014 n of n normal statistics through, and t's tails more.
    assert 1 <= len(fits.outliers) <= 15
    assert set(fits.outliers.kind) == {"AO"}


def test_what_cannot_be_told_or_bounded_is_said():
    y = airline_series()
    last = AIRLINE.fit(shocked(y, [(119, "AO", 15)]), outliers=True)
    assert found_in(last) == [(119, "AO")]
    assert "cannot be told from a level shift" in " ".join(last.notes)
    wild = AIRLINE.fit(y + (TIME % 5 == 0) * 10 * 1.2 ** (TIME / 5), outliers=True)
    assert "reached its bound of 13" in " ".join(wild.notes)
    zeros = AIRLINE.fit((TIME % 11 == 0) * y, outliers=True)
    assert zeros.outliers.empty
    assert "mostly zeros" in zeros.notes[0]


def test_without_the_option_a_gross_outlier_gets_a_note():
    assert not AIRLINE.fit(airline_series()).notes
    (note,) = AIRLINE.fit(shocked(airline_series(), [(70, "AO", 12)])).notes
    assert "at 70 is a gross outlier" in note
    assert "outliers=True" in note


def test_a_backtest_finds_shocks_from_each_past_alone():
    y = shocked(airline_series(), [(112, "LS", 15)])
    result = js.backtest(AIRLINE, y, h=2, windows=3, step=4, outliers=True)
    alone = [AIRLINE.fit(y[:end], outliers=True).forecast(2).mean for end in (110, 114, 118)]
    assert_allclose(result.forecasts["mean"], np.ravel(alone), rtol=1e-6)


@pytest.mark.slow
def test_calendar_terms_are_kept_for_the_series_that_they_pay_for():
    plain = pd.Series(np.exp(airline_series(144) / 50), AIR.index)
    fits = LOG_AIRLINE.fit_batch({"air": AIR, "plain": plain}, calendar=True)
    assert fits["plain"].terms == []
    air, terms = fits["air"], fits["air"].terms
    assert terms[:2] == [js.regressors.trading_days(1), js.regressors.leap_year()]
    assert_allclose(
        fits.forecast(6).mean[0], LOG_AIRLINE.fit(AIR, terms).forecast(6).mean, rtol=1e-6
    )
    assert air.overfit().loglik["none"] == pytest.approx(air.loglik, abs=1e-6)


def test_a_regressor_that_is_idle_for_one_series_drops_out_with_a_note():
    y, promotion = airline_series(), 1.0 * (TIME % 7 == 0)
    fits = AIRLINE.fit_batch([y + 5 * promotion, y], [promotion, 0 * promotion])
    assert fits.status.tolist() == ["ok", "ok"]
    assert "'x1'" in fits.reason[1]
    assert_allclose(fits[1].params, AIRLINE.fit(y).params, rtol=1e-5)
    assert fits[1].aicc == pytest.approx(AIRLINE.fit(y).aicc)
    with pytest.warns(UserWarning, match="Series 1: .* ignores future values of 'x1'"):
        found = fits.forecast(2, np.ones((2, 1)))
    assert_allclose(found.mean[1], AIRLINE.fit(y).forecast(2).mean, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outliers": ["XX"]}, "some of"),
        ({"critical": 4}, "outliers=True too"),
        ({"outliers": True, "critical": 0.05}, "t statistic"),
        ({"outliers": True, "method": "css"}, "method='ml'"),
        ({"calendar": True}, "needs dates"),
        ({"country": "US"}, "calendar=True too"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        AIRLINE.fit(airline_series(), **options)


def test_critical_values_are_those_that_x13_prints():
    printed = {2: 2.236, 5: 2.745, 12: 3.164, 24: 3.419, 36: 3.546, 100: 3.81, 144: 3.89}
    printed |= {360: 4.065, 720: 4.178, 1020: 4.23}
    assert_allclose(critical_value(np.array(list(printed))), list(printed.values()), atol=5e-4)
    # Beyond the longest series that it takes, a tenth of the tail for ten times the points.
    assert_allclose(critical_value(np.array([10_200])), 4.722, atol=1e-3)
