"""Where two features meet: the right value of each case, from a route that does not cross them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsarima as js
from jsarima import regressors

NILE, AIR = js.datasets.load("nile").astype(float), js.datasets.load("air_passengers").astype(float)
AR, AIRLINE = js.SARIMA((1, 0, 0)), js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0)
SMALL = {"max_p": 1, "max_q": 2, "max_P": 1, "max_Q": 1}
COUNTS = pd.Series(np.random.default_rng(0).poisson(0.8, 100).astype(float), AIR.index[:100])


def days(seed, n=1100, after=0):
    dates = pd.date_range("2019-01-01", periods=n)
    holidays = regressors.columns(regressors.holidays("US", pooled=False), pd.Series(0.0, dates))
    effect = holidays @ np.linspace(-40, -5, holidays.shape[1])
    return (
        100
        + effect
        + after * effect.shift(1, fill_value=0)
        + np.random.default_rng(seed).normal(size=n)
    )


@pytest.fixture(scope="module")
def shifted():
    return AR.fit(NILE[:80], outliers=True)


def test_a_level_shift_carries_on_into_later_data(shifted):
    applied, appended = shifted.apply(NILE[80:]).forecast(5), shifted.append(NILE[80:]).forecast(5)
    assert round(applied.mean.iloc[-1]) == 839
    assert_allclose(applied.to_frame(), appended.to_frame(), rtol=1e-10)
    assert round(shifted.apply(NILE[75:80]).forecast(1).stderr.item()) == 143


def test_revised_data_keeps_the_shift_that_it_shows_and_loses_one_that_it_lacks(shifted):
    revised, flat = NILE[:80] + 1, shifted.cleaned + 1
    assert shifted.apply(revised).outliers["kind"].tolist() == ["LS"]
    assert shifted.apply(flat).outliers.empty


@pytest.mark.parametrize("trend", ["ct", "t"])
def test_the_parameters_after_apply_give_its_likelihood(trend, x64):
    applied = js.SARIMA((1, 0, 0), trend=trend).fit(NILE).apply(NILE[50:])
    loglik = applied.model.log_prob(applied.to_params(), NILE[50:], applied.terms or None)
    assert float(loglik) == pytest.approx(applied.loglik, abs=1e-8)


@pytest.mark.slow
def test_each_series_of_a_batch_has_its_own_frequency():
    data = {"days": days(0, 100), "air": AIR[:100], "undated": NILE.to_numpy()}
    fits = js.auto_sarima_batch(data, calendar=True, **SMALL)
    assert [fit.model.seasonal_order[-1] for fit in fits] == [7, 12, 0]
    alone = js.auto_sarima(AIR[:100], calendar=True, **SMALL)
    assert_allclose(fits.forecast(12).mean[1], alone.forecast(12).mean, rtol=1e-6)
    assert_allclose(fits.predict(-3).mean[1], alone.predict(-3).mean, rtol=1e-6)
    assert_allclose(fits.params.loc["air"].dropna()[alone.params.index], alone.params, rtol=1e-4)
    later = fits.apply({"air": AIR[20:120], "days": days(0, 110)}).refit()
    assert later["air"].loglik == pytest.approx(alone.apply(AIR[20:120]).refit().loglik, abs=1e-6)


def test_a_series_that_repeats_exactly_shows_its_period_in_a_batch_too():
    cycle = np.tile([1.0, 5, 2, 9], 25)
    fits = js.auto_sarima_batch([NILE.to_numpy(), cycle], **SMALL)
    assert_allclose(fits.forecast(4).mean[1], cycle[:4])


def test_a_backtest_scores_each_frequency_by_its_own_season():
    data = {"days": days(0, 100), "air": AIR[:100]}
    naive = js.backtest(AR, data, 1, 1).forecasts["naive"]
    assert_allclose(naive, [data["days"].iloc[-8], AIR.iloc[99 - 12]])


def test_a_member_of_a_batch_has_only_its_own_terms():
    data = {"a": days(0), "b": days(1, after=0.5)}
    fits, alone = (
        AR.fit_batch(data, calendar=True, country="US"),
        AR.fit(data["a"], calendar=True, country="US"),
    )
    assert fits["a"].terms == alone.terms != fits["b"].terms
    assert len(fits["a"].to_params().beta) == len(alone.to_params().beta)


def test_a_term_that_a_window_cannot_tell_apart_drops_out():
    y = days(0)
    refitted = AR.fit(y, calendar=True, country="US").apply(y[-180:]).refit()
    assert "holiday[US, Christmas Day]" in refitted.params
    assert "holiday[US, Memorial Day]" not in refitted.params
    with_step = js.backtest(AR, NILE, 1, 2, exog=regressors.step("1899"), train_size=50)
    without = js.backtest(AR, NILE, 1, 2, train_size=50)
    assert_allclose(with_step.forecasts["mean"], without.forecasts["mean"], rtol=1e-7)


def test_a_leap_year_drops_out_of_a_window_that_has_none():
    y = AIR["1953":"1955"]
    fit = AIRLINE.fit(y, regressors.leap_year())
    assert fit.loglik == pytest.approx(AIRLINE.fit(y).loglik)
    assert "cannot tell from its other terms: 'leap_year'" in fit.notes[0]


@pytest.mark.parametrize("kind", ["robust", "opg"])
def test_a_shock_of_one_point_has_the_standard_error_of_the_hessian(kind):
    y = NILE.mask(NILE.index.year == 1940, 1600)
    fit, usual = AR.fit(y, outliers=True, covariance=kind), AR.fit(y, outliers=True)
    assert fit.stderr.notna().all()
    assert fit.stderr["AO[1940-01-01]"] == pytest.approx(usual.stderr["AO[1940-01-01]"], rel=0.02)
    assert fit.stderr["ar.L1"] != pytest.approx(usual.stderr["ar.L1"], rel=0.02)
    assert "comes from the Hessian" in " ".join(fit.notes)


def test_a_dynamic_prediction_foresees_no_shock():
    y = AIR * np.where(np.arange(len(AIR)) >= 70, 1.3, 1)
    fit = AIRLINE.fit(y, outliers=True)
    assert pd.Timestamp("1954-11") in fit.outliers["time"].tolist()
    cut = fit.apply(y[:"1954-05"]).forecast(12)
    assert_allclose(fit.predict("1954-06", "1955-05", True).to_frame(), cut.to_frame(), rtol=1e-9)


def test_conformal_limits_stop_where_the_forecasts_do():
    search = js.AutoSARIMA(1, max_p=0, max_q=1, nonnegative=True)
    tested = js.backtest(search, COUNTS, 1, 25, conformal=True, levels=90)
    assert tested.forecasts["conformal_lower_90"].min() == 0
    assert tested.conformal_interval(search.fit(COUNTS).forecast(1), 90)[0].item() == 0


def test_a_backtest_can_turn_off_what_a_search_has_on():
    y, search = NILE.mask(NILE.index.year == 1965, 3000), js.AutoSARIMA(max_p=0, max_q=1)
    seeking = js.AutoSARIMA(max_p=0, max_q=1, outliers=True, critical=5)
    on, off, plain = (
        js.backtest(model, y, 1, 1, **options).forecasts["mean"].item()
        for model, options in ((seeking, {}), (seeking, {"outliers": False}), (search, {}))
    )
    assert off == plain != on


def test_an_average_leaves_out_a_member_that_the_bounds_rule_out():
    tried = js.auto_sarima(AIR[:100], average=True, **SMALL | {"max_q": 1}).candidates["model"]
    assert [x for x in tried if "fixed season" in x] == ["SARIMA(0,1,1) with drift, fixed season"]


def test_every_verb_warns_of_a_regressor_that_it_must_ignore():
    fit = AR.fit(NILE, np.zeros(100))
    with pytest.warns(UserWarning, match="ignores future values of 'x1'"):
        fit.predict(99, 100, exog=[1.0])
    with pytest.warns(UserWarning, match="ignores future values of 'x1'"):
        fit.simulate(1, 2, exog=[1.0])


def test_the_candidates_are_marked_after_append_and_true_after_refit():
    longer = js.auto_sarima(NILE[:80], max_p=0, max_q=1).append(NILE[80:])
    assert "candidates is the search's" in " ".join(longer.notes)
    refitted = longer.refit()
    assert refitted.candidates["aicc"].dropna().tolist() == [refitted.aicc]


def test_a_refit_of_an_average_on_the_same_data_is_that_average():
    fit = js.auto_sarima(AIR[:100], average=True, **SMALL)
    assert fit.candidates.query("weight > 0")["model"].str.contains("drift, fixed season").any()
    assert_allclose(fit.refit().forecast(12).to_frame(), fit.forecast(12).to_frame(), rtol=1e-4)
    longer = fit.append(AIR[100:120])
    assert longer.refit().loglik > longer.loglik


def test_the_estimates_of_a_fit_with_effects_serve_as_a_start():
    fit = AIRLINE.fit(AIR, outliers=True, calendar=True)
    again = AIRLINE.fit(AIR, outliers=True, calendar=True, start=fit.params)
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-6)


def test_a_shock_among_durations_is_a_term(shifted):
    y = NILE[:80].set_axis(pd.timedelta_range("0h", periods=80, freq="h"))
    assert AR.fit(y, AR.fit(y, outliers=True).terms).loglik == pytest.approx(shifted.loglik)


@pytest.mark.slow
def test_float32_is_obeyed_beside_shocks():
    single, double = (
        AR.fit_batch([NILE, AIR[:20] * 0 + NILE.to_numpy()[50:70]], outliers=True, dtype=x)
        for x in ("float32", "float64")
    )
    assert_allclose(single.loglik, double.loglik, atol=2e-3)
    assert single.loglik[1] != double.loglik[1]


@pytest.mark.slow
def test_a_batch_of_posteriors_keeps_its_lambdas():
    model = js.SARIMA((0, 1, 1), box_cox="auto")
    batch = model.sample_batch({"air": AIR[:40], "nile": NILE[:60]}, draws=100)
    longer = batch.append({"air": AIR[40:70], "nile": NILE[60:]})
    assert [x.model for x in longer] == [x.model for x in batch]
    assert batch["air"].model == model.fit(AIR[:40]).model != model.fit(AIR[:70]).model


@pytest.mark.slow
def test_a_student_t_that_is_all_but_normal_has_the_moments_of_its_paths_in_logs():
    model = js.SARIMA((0, 1, 0), box_cox=0)
    posterior = model.sample_batch([AIR[:14]], errors="student", fixed={"nu": 1e4}, draws=2000)[0]
    paths = posterior.simulate(12, 400_000)
    assert_allclose(posterior.forecast(12).stderr, paths.std(), rtol=0.02)


@pytest.mark.slow
def test_a_backtest_of_posteriors_forecasts_as_they_do():
    model, options = js.SARIMA((0, 1, 1)), {"draws": 200, "seed": 3}
    tested = js.backtest(model, NILE, 2, 1, posterior=options).forecasts
    expected = model.sample_batch([NILE[:-2]], **options).forecast(2)
    assert_allclose(tested["upper_95"], expected.interval(95)[1][0], rtol=1e-9)
    with pytest.raises(TypeError, match="outliers is an option of a fit, and a posterior"):
        js.backtest(model, NILE, 2, posterior=True, outliers=True)


def test_a_shift_carries_on_into_an_array_that_fits_it():
    y = js.datasets.load("nile").to_numpy()
    fit = js.SARIMA((1, 0, 0)).fit(y[:80], outliers=True)
    assert_allclose(fit.apply(y[80:]).forecast(5).mean, fit.append(y[80:]).forecast(5).mean)
    for early in y[:20], y[3:20]:
        assert fit.apply(early).forecast(30).mean[-1] == pytest.approx(fit.params["const"])


def test_the_one_call_has_no_posterior_to_backtest():
    with pytest.raises(ValueError, match="'best' has no posterior"):
        js.backtest("best", js.datasets.load("nile"), 2, posterior=True)
