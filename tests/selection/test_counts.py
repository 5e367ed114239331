"""Distributions on the whole numbers, against SciPy's, plain sums and simulated truth."""

from dataclasses import replace

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jsarima as js
from jsarima.facade import unwrap
from jsarima.prediction import negative_binomial
from jsarima.prediction.mixture import Mixture
from jsarima.prediction.negative_binomial import NegativeBinomial
from jsarima.prediction.normal import Normal
from jsarima.regression.rate import smoothed
from jsarima.regression.scale import Scale

NUMBERS = np.arange(3000)
SMALL = js.AutoSARIMA(1, max_p=0, max_q=1, counts=True)


def monthly(y):
    return pd.Series(y, pd.date_range("1998-01", periods=len(y), freq="MS"))


def daily(y):
    return pd.Series(y, pd.date_range("2019-01-01", periods=len(y)))


def poisson(rate, size=None, seed=0):
    return np.random.default_rng(seed).poisson(rate, size).astype(float)


@pytest.mark.parametrize("seed", range(12))
def test_a_rounded_mixture_agrees_with_its_table_of_probabilities(seed):
    rng, one = np.random.default_rng(seed), np.ones((1, 1))
    mean, excess, share = 10 ** rng.uniform(-2, 2), 10 ** rng.uniform(-6, 1), rng.uniform()
    centre, spread = mean + rng.normal(), 10 ** rng.uniform(-1, 1)
    kinds = (
        NegativeBinomial(np.array([share]), mean * one, excess * one),
        Normal(np.array([1 - share]), centre * one, spread * one, Scale(np.array([np.nan]))),
    )
    yes = np.ones(1, bool)
    mixture = Mixture.gather([(np.zeros(1, int), kind) for kind in kinds], yes, yes)
    counts = stats.nbinom(mean / excess, 1 / (1 + excess))
    below = share * counts.cdf(NUMBERS) + (1 - share) * stats.norm.cdf(
        NUMBERS + 0.5, centre, spread
    )
    table = np.diff(below, prepend=0)
    expected = table @ NUMBERS, np.sqrt(table @ (NUMBERS - table @ NUMBERS) ** 2)
    assert_allclose(np.ravel(mixture.moments()), expected, rtol=1e-7)
    for probability in 0.001, 0.1, 0.5, 0.8, 0.999:
        assert mixture.quantile(probability).item() == below.searchsorted(probability)
    for y in 0, 3, 400:
        assert mixture.crps(y * one).item() == pytest.approx(
            ((below - (y <= NUMBERS)) ** 2).sum(), abs=1e-5
        )
        assert kinds[0].log_density(y * one).item() == pytest.approx(counts.logpmf(y), rel=1e-6)


def test_the_level_is_the_discounted_sum_since_its_life_began():
    y, factors = poisson(2, 30), np.random.default_rng(1).uniform(0.5, 2, 30)
    y[[0, 9, 10, 20, 29]] = np.nan
    found = smoothed(y, factors, np.array([0.8]), np.array([9])).mean
    assert np.isnan(found[:2]).all()
    for t in range(2, 30):
        past = [s for s in range(11 * (t > 11), t) if not np.isnan(y[s])]
        weights, overall = (
            0.8 ** np.arange(len(past), 0, -1),
            max(y[past].sum(), 0.5) / factors[past].sum(),
        )
        level = (weights @ y[past] + 0.2 * overall) / (weights @ factors[past] + 0.2)
        assert found[t] == pytest.approx(factors[t] * level, rel=1e-12)


@pytest.mark.parametrize(("mean", "excess"), [(0.2, 0.5), (6, 2), (900, 400)])
def test_paths_have_their_steps_distributions_and_share_a_level(mean, excess):
    rng, steps = (
        np.random.default_rng(0),
        NegativeBinomial(np.ones(1), np.full(2, mean), np.full(2, excess)),
    )
    levels = rng.standard_normal((60_000, 1)).repeat(2, 1)
    paths = negative_binomial.paths(steps, np.full(2, 0.25), levels, rng)
    truth = stats.nbinom(mean / excess, 1 / (1 + excess))
    for number in truth.ppf([0.3, 0.9, 0.99]):
        assert_allclose((paths <= number).mean(0), truth.cdf(number), atol=0.006)
    assert np.corrcoef(paths.T)[0, 1] == pytest.approx(0.25, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "size"), [(0.1, 1e9), (0.7, 0.4), (2, 1e9), (8, 2)])
def test_the_mean_is_unbiased_and_the_probability_transform_uniform(mean, size):
    rng = np.random.default_rng(2)
    past, future = np.hsplit(rng.negative_binomial(size, size / (size + mean), (300, 124)), [120])
    forecast = js.forecast(list(past), 4, period=1)
    assert forecast.mean.mean() == pytest.approx(past.mean(), rel=0.03)
    low, high = (unwrap(forecast).mixture.tail(future + x, False) for x in (-0.5, 0.5))
    transform = rng.uniform(np.where(future == 0, 0, low), high)
    assert stats.kstest(transform.ravel(), "uniform").pvalue > 0.01


def test_rare_sales_get_no_added_demand():
    y = daily(poisson(0.05, 730))
    forecast = js.forecast(y, 28)
    assert_allclose(forecast.mean, y.mean(), rtol=0.2)
    assert forecast.to_frame(95)[
        ["lower_95", "upper_95"]
    ].drop_duplicates().to_numpy().tolist() == [[0, 1]]
    assert "negative binomial" in forecast.notes[0]


def test_a_product_that_has_died_gets_the_limits_of_its_present_life():
    y = monthly(np.r_[poisson(3000, 20), 700, 200, poisson(2, 38)])
    forecast = js.forecast(y, 12)
    assert_allclose(forecast.mean, y[22:].mean(), rtol=0.15)
    assert forecast.interval(95)[1].max() <= 7
    assert "from 1999-11-01 on" in forecast.notes[1]
    assert js.forecast(monthly(np.r_[poisson(30, 40), np.zeros(9)]), 12).mean.max() < 0.1


@pytest.mark.slow
def test_so_does_one_that_still_sells_dozens():
    y = monthly(np.r_[poisson(3000, 20), 700, 200, poisson(40, 38)])
    assert_allclose(js.forecast(y, 12).interval(95), [[28] * 12, [53] * 12], rtol=0.25)


@pytest.mark.parametrize("lump", [12, 50, 5000])
def test_one_lump_at_the_end_is_no_new_life(lump):
    forecast = js.forecast(daily(np.r_[poisson(0.3, 700), lump]), 7)
    assert_allclose(forecast.mean, 0.3, rtol=0.35)
    assert forecast.stderr.max() < 1


def test_a_short_spell_without_sales_may_be_a_stock_out():
    means = [js.forecast(daily(np.r_[poisson(4, 700), np.zeros(x)]), 1) for x in (14, 90)]
    assert 0.5 < means[0].mean.item() < 2
    assert means[0].interval(95)[1].item() > 4
    assert "out of stock" in means[0].notes[1]
    assert means[1].mean.item() < 0.01


def test_the_score_of_a_very_long_tail():
    counts, one = stats.nbinom(0.01, 1 / 30_001), np.ones((1, 1))
    kind, yes = NegativeBinomial(np.ones(1), 300 * one, 30_000 * one), np.ones(1, bool)
    numbers = np.arange(10**6)
    expected = ((counts.cdf(numbers) - (numbers >= 2)) ** 2).sum()
    found = Mixture.gather([(np.zeros(1, int), kind)], yes, yes).crps(2 * one)
    assert found.item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_a_regressor_far_out_of_range_stays_bounded():
    price = np.random.default_rng(0).normal(10, 1, 300)
    fit = SMALL.fit(poisson(0.5 * np.exp(5 - price / 2)), price)
    near, far = fit.forecast(2, np.array([price.min(), -100])).mean
    assert far == pytest.approx(10 * near)


def test_a_late_launch_gets_the_level_since():
    y = np.r_[np.zeros(30), poisson(2, 12)]
    assert_allclose(js.forecast(monthly(y), 12).mean, y[30:].mean(), rtol=0.25)


@pytest.mark.parametrize("unit", [1, 1.1])
def test_two_sales_choose_no_term_and_leave_the_limits_some_width(unit):
    y = np.zeros(39)
    y[[14, 22]] = 4 * unit, unit
    forecast = js.forecast(monthly(y), 24)
    assert forecast.fit.terms == []
    assert np.ptp(forecast.mean) < 1e-9
    assert 0 < forecast.mean.max() < 0.4
    assert np.less(*forecast.interval(95)).all()


@pytest.mark.parametrize(("years", "rate"), [(6, 9), (3, 20)])
def test_a_few_sales_in_one_month_do_show_a_season(years, rate):
    mean = js.forecast(monthly(poisson(np.tile([0] * 11 + [rate], years))), 12).mean
    assert mean.iloc[-1] > 5
    assert mean.iloc[:-1].max() < 0.5


def test_the_week_holidays_and_regressors_act_on_the_mean():
    days, rng = pd.date_range("2019-01-01", "2023-07-09"), np.random.default_rng(0)
    listed = holidays.country_holidays("US", years=range(2019, 2024))
    offer = pd.Series(rng.random(len(days)) < 0.2, days, float, name="offer")
    rate = (
        0.5 * (1 + (days.day_of_week == 5)) * 2**offer * [1 + 3 * (day in listed) for day in days]
    )
    y = pd.Series(poisson(rate), days)
    forecast = js.forecast(y[:-14], 14, exog=offer[:-14], future=offer[-14:], country="US")
    assert_allclose(forecast.mean, rate[-14:], rtol=0.25)
    assert all(word in forecast.notes[0] for word in ("season", "holidays", "regressors"))


@pytest.mark.slow
def test_larger_counts_pass_into_the_usual_forecast():
    noise, shares = np.random.default_rng(0).uniform(size=72), []
    for level in 5, 30, 70, 95, 130:
        y = monthly(stats.poisson.ppf(noise, level))
        forecast = js.forecast(y, 6)
        usual = js.auto_sarima(y, average=True, nonnegative=True).forecast(6)
        assert (forecast.quantile(0.9) % 1 == 0).all() == (level < 100)
        assert_allclose(forecast.quantile(0.9), usual.quantile(0.9), atol=0.5 + level**0.5 / 3)
        shares.append(forecast.fit.candidates.query("model.str.contains('counts')").weight.sum())
    assert shares == sorted(shares, reverse=True)
    assert shares[0] > 0.9 > 0.02 > shares[3]


@pytest.mark.slow
def test_regular_counts_keep_their_narrow_limits_and_exact_ones_have_none():
    staff = js.forecast(monthly(5.0 + (np.random.default_rng(0).random(60) < 0.1).cumsum()), 6)
    assert 0 < np.subtract(*staff.interval(95)[::-1]).iloc[0] <= 2
    assert (js.forecast(monthly(np.tile([0, 0, 3, 1], 12)), 4).stderr == 0).all()


@pytest.mark.slow
def test_counts_go_through_every_verb(tmp_path):
    y = monthly(poisson(np.tile([3, 1, 0.5, 0.5], 20)))
    y.iloc[[0, 30, 73]] = np.nan
    model = replace(SMALL, period=4)
    fit = model.fit(y[:74])
    expected = fit.forecast(6).to_frame()
    paths = fit.simulate(6, 40_000)
    assert (paths % 1 == 0).all(axis=None)
    assert_allclose([paths.mean(), paths.std()], expected[["mean", "stderr"]].T, rtol=0.04)

    fit.save(tmp_path / "fit")
    longer = js.load(tmp_path / "fit").append(y[74:])
    assert_allclose(longer.predict(74, dynamic=True).to_frame(), expected, rtol=1e-12)
    assert_allclose(fit.apply(y).forecast(3).to_frame(), longer.forecast(3).to_frame(), rtol=1e-12)
    assert_allclose(longer.refit().forecast(3).mean, model.fit(y).forecast(3).mean, rtol=1e-9)
    assert_allclose(fit.apply(y[5:74]).forecast(6).mean, expected["mean"], rtol=0.1)
    with pytest.raises(ValueError, match="keeps its phase by date"):
        fit.apply(y.to_numpy())
    assert fit.append([-1.5]).forecast(1).quantile(0.01).item() < 0

    fits = model.fit_batch({"big": 500.5 + y, "bad": np.inf * y, "ours": y[:74]})
    assert fits.status.tolist() == ["ok", "bad_data", "ok"]
    assert_allclose(fits.forecast(6).to_frame().iloc[-6:, 2:], expected, rtol=1e-12)
    tested = js.backtest(model, y, 6, windows=1)
    assert_allclose(tested.forecasts[expected.columns], expected, rtol=1e-12)
    conformal = js.backtest(model, y, 1, 12, refit=False, levels=50, conformal=True).forecasts
    assert (conformal.filter(like="conformal").iloc[-1] % 1 == 0).all()
    below = np.array([(paths <= number).mean() for number in range(30)])
    ranked = ((below - (y[74:].to_numpy() <= np.arange(30)[:, None])) ** 2).sum(0)
    assert_allclose(tested.scores.loc["model", "CRPS"], ranked, atol=0.02)


def test_only_a_search_takes_the_option():
    y = poisson(1, 40)
    assert_array_equal(replace(SMALL, counts=False).fit(y).forecast(2).quantile(0.9) % 1 > 0, True)
    with pytest.raises(ValueError, match="Drop counts=True"):
        SMALL.sample(y)
    with pytest.raises(ValueError, match="counts must be True or False"):
        js.AutoSARIMA(counts="yes")
