"""Automatic search and averaging."""

import numpy as np
import pytest
from helpers import airline_series, run_python
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Dense

import jsarima as js

GAS = js.datasets.load("uk_gas")[-60:]
TRUTH = Dense([0.6], [], [], [-0.5], 1, 0, 1, 4)
SERIES = [
    50 + TRUTH.simulate(60, np.random.default_rng(seed)) + np.tile([9, 0, -9, 0], 15)
    for seed in range(6)
]


@pytest.mark.full_effort
def test_log_air_passengers_get_the_airline_model_as_in_r():
    # forecast::auto.arima(AirPassengers, lambda=0)
    fit = js.auto_sarima(js.datasets.load("air_passengers"), box_cox=0)
    assert fit.model == js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0)
    assert fit.aicc == pytest.approx(-483.20, abs=0.01)


@pytest.mark.parametrize("criterion", ["aicc", "bic"])
def test_the_choice_is_the_best_accepted_candidate_and_equals_a_plain_fit(criterion):
    fit = js.auto_sarima(GAS, criterion=criterion)
    accepted = fit.candidates.query("rejected == ''")
    assert accepted[criterion].min() == pytest.approx(getattr(fit, criterion))
    assert fit.candidates.weight.tolist() == [1] + [0] * (len(fit.candidates) - 1)
    assert fit.candidates.model.is_unique
    plain = fit.model.fit(GAS)
    assert_allclose(fit.loglik, plain.loglik, atol=1e-6)
    assert_allclose(fit.forecast(4).mean, plain.forecast(4).mean, rtol=1e-5)


@pytest.mark.slow
def test_an_exhaustive_search_tries_the_whole_space_and_is_no_worse():
    whole = js.auto_sarima(SERIES[0], 4, stepwise=False, exact=True)
    assert len(whole.candidates) == 6 * 6 * 3 * 3 * 2
    assert whole.aicc <= js.auto_sarima(SERIES[0], 4).aicc + 1e-6
    assert "an MA root is near the unit circle" in set(whole.candidates.rejected)


def test_a_screened_search_reports_only_exact_values_and_chooses_as_well_as_the_exact_one():
    screened, exact = (js.auto_sarima_batch(SERIES, 4, exact=exact) for exact in (False, True))
    assert np.mean(screened.aicc < exact.aicc + 2) > 0.8
    table = screened[0].candidates
    assert not exact[0].candidates.screened.any()
    assert 0 < (~table.screened).sum() < table.screened.sum()
    assert table.aicc.isna().equals(table.screened)
    both = table[:2].merge(exact[0].candidates, on="model")
    assert_allclose(both.loglik_x, both.loglik_y, atol=0.01)


@pytest.mark.full_effort
@pytest.mark.slow
def test_the_screen_chooses_as_well_as_the_exact_search_on_m3(m3_monthly):
    data = dict(list(m3_monthly.items())[::4])
    screened, exact = (
        js.auto_sarima_batch(data, 12, exact=exact, progress=False) for exact in (False, True)
    )
    assert screened.status.tolist() == exact.status.tolist() == ["ok"] * 357
    loss = screened.aicc - exact.aicc  # either search may stop at a model that the other passes
    assert np.mean(loss < 2) > 0.92
    assert np.mean(loss) < 0.1
    same = (screened.to_frame().model == exact.to_frame().model).to_numpy()
    assert 0.74 < same.mean() < 1
    assert np.mean(np.abs(loss[same]) < 0.01) > 0.99


def test_a_batch_chooses_as_single_searches_do():
    fits = js.auto_sarima_batch([*SERIES, [np.nan] * 9], 4)
    assert fits.status.tolist() == ["ok"] * 6 + ["bad_data"]
    for i, y in enumerate(SERIES):
        alone = js.auto_sarima(y, 4)
        assert fits[i].model == alone.model
        assert fits[i].candidates.model[0] == fits.to_frame().model[i] == str(alone.model)
        assert_allclose(fits.params.iloc[i].dropna(), alone.params, rtol=1e-5)
    assert_allclose(fits.forecast(4).mean[5], alone.forecast(4).mean, rtol=1e-6)
    assert_allclose(fits.stderr.iloc[5].dropna(), alone.stderr, rtol=1e-4)


def test_given_differences_and_other_tests_are_obeyed():
    fit = js.auto_sarima(GAS, d=2, D=0)
    assert (fit.model.order[1], fit.model.seasonal_order[1]) == (2, 0)
    assert (
        js.auto_sarima(SERIES[0], 4, constant=False).candidates.model.str.contains("without").all()
    )
    walk = np.random.default_rng(0).normal(size=(15, 4)).cumsum(0).ravel()
    assert js.auto_sarima(walk, 4, seasonal_test="hegy", test="adf").model.seasonal_order[1] == 1


@pytest.mark.slow
def test_regressors_are_found_and_seasonal_dummies_replace_the_seasonal_difference():
    price = np.random.default_rng(9).normal(size=60)
    assert js.auto_sarima(SERIES[0] + 5 * price, 4, price).params["x1"] == pytest.approx(5, abs=0.4)
    fit = js.auto_sarima(GAS, exog=js.regressors.seasonal_dummies(4))
    assert fit.model.seasonal_order[1] == 0


@pytest.mark.full_effort
@pytest.mark.slow
def test_a_single_search_compiles_a_graph_to_screen_one_to_fit_and_one_to_forecast():
    printed = run_python(
        "import jax, jsarima as js\n"
        "count = []\n"
        "jax.monitoring.register_event_duration_secs_listener(\n"
        "    lambda event, _, **k: count.append(1) if 'backend_compile' in event else None)\n"
        "js.auto_sarima(js.datasets.load('uk_gas')).forecast(8).interval()\n"
        "print(len(count))"
    )
    assert int(printed) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "r2"}, "'aicc'"),
        ({"D": 1, "period": 1}, "needs a period"),
        ({"period": 9999}, "fourier"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        js.auto_sarima(airline_series(), **options)


@pytest.fixture(scope="module")
def averaged():
    return js.auto_sarima(GAS, average=True)


def test_an_average_mixes_differences_and_scales_around_the_chosen_model(averaged):
    members = averaged.candidates.query("weight > 0")
    assert members.weight.sum() == pytest.approx(1)
    assert len(members.groupby(["d", "D", "box_cox"], dropna=False)) > 2
    assert (members.rejected == "").all()
    assert averaged.model == js.auto_sarima(GAS).model


def test_the_limits_of_an_average_are_quantiles_of_its_sample_paths(averaged):
    paths, forecast = averaged.simulate(6, 20_000), averaged.forecast(6)
    for probability in 0.025, 0.5, 0.9:
        share = (paths < forecast.quantile(probability)).mean()
        assert_allclose(
            share, probability, atol=4 * np.sqrt(probability * (1 - probability) / 20_000)
        )


@pytest.mark.full_effort
@pytest.mark.slow
def test_averaging_mends_the_coverage_of_short_series_with_drift():
    steps = 0.3 + np.random.default_rng(0).normal(size=(400, 32))
    y = 100 + steps.cumsum(1)

    def coverage(average):
        lower, upper = (
            js.auto_sarima_batch(y[:, :24], 4, average=average, progress=False)
            .forecast(8)
            .interval()
        )
        return np.mean((lower <= y[:, 24:]) & (y[:, 24:] <= upper))

    assert coverage(False) < 0.88 < coverage(True) < 0.98


def test_an_averaged_batch_is_independent_of_its_order_and_survives_a_zero():
    fits = js.auto_sarima_batch([*SERIES[:3], [7.0] * 20, [1.0]], 4, average=True)
    turned = js.auto_sarima_batch(SERIES[2::-1], 4, average=True)
    assert_allclose(
        fits.forecast(3).interval()[0][:3], turned.forecast(3).interval()[0][::-1], rtol=1e-12
    )
    assert_array_equal(fits.forecast(1).mean[3:], [[7], [np.nan]])
    assert np.isfinite(turned.append([[-1.0], [50.0], [50.0]]).forecast(2).interval()).all()


def test_when_new_data_rules_out_every_member_the_chosen_model_carries_on():
    y = np.exp(0.1 * np.arange(60) + 0.1 * np.random.default_rng(0).normal(size=60))
    averaged = js.auto_sarima(y, 4, average=True)
    assert averaged.candidates.query("weight > 0").box_cox.notna().all()
    expected = js.auto_sarima(y, 4).append([-1.0]).forecast(2).mean
    assert_allclose(averaged.append([-1.0]).forecast(2).mean, expected)


def test_a_short_positive_series_is_not_forecast_to_be_zero():
    assert_allclose(js.auto_sarima([21, 14, 30, 18], 4, progress=False).forecast(1).mean, 20.75)


def test_a_search_in_logs_does_not_depend_on_units():
    y = np.exp(np.random.default_rng(3).normal(0, 0.5, 60))
    small, large = (js.auto_sarima(k * y, 4, box_cox=0).forecast(2).mean / k for k in (1, 1000))
    assert_allclose(small, large, rtol=1e-6)


def test_no_far_tail_swamps_the_mean_of_an_average():
    y = [39, 44, 33, 30, 53, 19, 13, 26, 15, 23]
    assert js.auto_sarima(y, 4, average=True).forecast(12).mean.max() < max(y)


def test_a_switch_must_be_true_or_false():
    with pytest.raises(ValueError, match="average must be True or False"):
        js.AutoSARIMA(average="no")
