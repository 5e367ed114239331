"""Each test rejects its null about 5% of the time, and the obvious alternative far more often."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

from jsarima import analysis

pytestmark = pytest.mark.slow

N, PERIOD = 120, 4


def noise(rng, n=N):
    return rng.standard_normal(n)


def ar(rng, n=N, phi=0.5, lag=1):
    return lfilter([1], [1, *[0] * (lag - 1), -phi], noise(rng, n))


walk = partial(ar, phi=1)
seasonal_walk = partial(ar, phi=1, lag=PERIOD)


def double_walk(rng):
    return seasonal_walk(rng).cumsum()


def fixed_season(rng):
    return noise(rng) + np.resize([1.0, 0.5, -1.0, -0.5], N)


def heavy_tails(rng):
    return rng.standard_t(3, N)


def fractional(rng, n=2000, d=0.4):
    return analysis.fractional_difference(noise(rng, 2 * n), -d, demean=False)[n:]


def seasonal(test, **options):
    return partial(test, period=PERIOD, **options)


# name: the test, a process under its null, and one under its alternative
CASES = {
    "seasonal_f_test": (seasonal(analysis.seasonal_f_test), noise, fixed_season),
    "kruskal_wallis": (seasonal(analysis.kruskal_wallis), heavy_tails, fixed_season),
    "adf": (analysis.adf, partial(walk, n=250), ar),
    "adf, short": (analysis.adf, partial(walk, n=40), partial(noise, n=60)),
    "kpss": (analysis.kpss, noise, walk),
    "kpss, trend": (partial(analysis.kpss, trend="ct"), noise, walk),
    "hegy": (seasonal(analysis.hegy, max_lags=4), seasonal_walk, fixed_season),
    "canova_hansen": (seasonal(analysis.canova_hansen), fixed_season, seasonal_walk),
    "ocsb": (seasonal(analysis.ocsb), double_walk, walk),
    "ljung_box": (analysis.ljung_box, noise, ar),
    "box_pierce": (analysis.box_pierce, noise, ar),
    "ljung_box, seasonal": (
        seasonal(analysis.ljung_box, seasonal=True),
        noise,
        partial(ar, lag=PERIOD),
    ),
    "shapiro_wilk": (analysis.shapiro_wilk, noise, heavy_tails),
    "jarque_bera": (analysis.jarque_bera, noise, heavy_tails),
    "gph": (analysis.gph, noise, fractional),
    "rescaled_range": (analysis.rescaled_range, noise, fractional),
}


def rejection_rate(test, process, draws):
    rng = np.random.default_rng(0)
    return np.mean([test(process(rng)).rejects() for _ in range(draws)])


def assert_five_percent(rate, draws):
    assert np.abs(rate - 0.05).max() < 3.3 * np.sqrt(0.05 * 0.95 / draws)


@pytest.mark.parametrize("name", CASES)
def test_size_and_power(name):
    test, null, alternative = CASES[name]
    assert_five_percent(rejection_rate(test, null, 800), 800)
    assert rejection_rate(test, alternative, 60) > 0.65


@pytest.mark.parametrize(
    "name", ["adf", "kpss", "kpss, trend", "hegy", "canova_hansen", "ocsb", "ljung_box"]
)
def test_size_with_gaps(name):
    test, null, _ = CASES[name]

    def with_gaps(rng):
        y = null(rng)
        y[[9, 23, 24, 101]] = y[50:75] = np.nan
        return y

    assert_five_percent(rejection_rate(test, with_gaps, 600), 600)


@pytest.mark.parametrize(
    ("test", "null"),
    [
        (partial(analysis.hegy, lags=0), partial(ar, phi=1, lag=5)),
        (analysis.canova_hansen, noise),
    ],
)
def test_size_at_each_frequency_of_an_odd_period(test, null):
    rng = np.random.default_rng(0)
    pvalues = np.array([test(null(rng), 5).table["pvalue"] for _ in range(600)])
    assert_five_percent((pvalues <= 0.05).mean(axis=0), 600)


def test_the_frequency_with_the_unit_root_is_found():
    y = ar(np.random.default_rng(0), n=400, phi=-1)
    roots = analysis.hegy(y, PERIOD, lags=0).table["pvalue"] > 0.05
    assert list(roots.index[roots]) == ["pi"]
    assert "remain at pi." in analysis.hegy(y, PERIOD, lags=0).verdict
    unstable = analysis.canova_hansen(y, PERIOD, autoregressive=False).table["pvalue"] < 0.05
    assert list(unstable.index[unstable]) == ["pi", "seasonal"]


@pytest.mark.parametrize("d", [0.0, 0.3])
def test_memory_is_recovered(d):
    rng = np.random.default_rng(0)
    series = [fractional(rng, d=d) for _ in range(100)]
    estimates = [analysis.gph(y) for y in series]
    assert np.mean([e.d for e in estimates]) == pytest.approx(d, abs=0.035)
    assert np.std([e.d for e in estimates]) == pytest.approx(estimates[0].stderr, rel=0.2)
    # Rescaled ranges shrink d towards zero by about a quarter.
    assert np.mean([analysis.rescaled_range(y).d for y in series]) == pytest.approx(
        0.75 * d, abs=0.03
    )
