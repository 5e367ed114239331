"""Statistics beside R 4.2.2 (uroot, urca, forecast, fracdiff, tseries) and statsmodels.

In the R commands, air = log(AirPassengers), gas = log(UKgas) and odd = ts(c(Nile), frequency=7).
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import adfuller

from jsarima import analysis, datasets
from jsarima.analysis._least_squares import Deterministic
from jsarima.analysis._long_memory import _bridge_range_tails
from jsarima.analysis._null import kpss_limit_pvalue
from jsarima.analysis._root_regressions import (
    HEGY,
    OCSB,
    Specification,
    _hegy_of_complete_noise,
    _statistics,
    null_draws,
)

AIR = np.log(datasets.load("air_passengers"))
GAS = np.log(datasets.load("uk_gas"))
NILE = datasets.load("nile")
CO2 = datasets.load("co2")


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-8)


def both(result):
    return result.statistic, result.pvalue


def test_kpss_matches_urca():
    # ur.kpss(Nile, "mu"); ur.kpss(Nile, "tau"); ur.kpss(air, "tau", use.lag=12)
    close(analysis.kpss(NILE).statistic, 0.9654349078)
    close(analysis.kpss(NILE, trend="ct").statistic, 0.237586976)
    close(analysis.kpss(AIR, trend="ct", lags=12).statistic, 0.2047944865)


@pytest.mark.parametrize("x", [0.01, 0.05, 0.12, 0.46136, 1.5, 3.0])
def test_kpss_limit_is_the_cramer_von_mises_law(x):
    # Anderson and Darling's (1952) series of Bessel functions for the distribution function.
    from scipy.special import binom, kv

    j = np.arange(30)
    q = (4 * j + 1) ** 2 / (16 * x)
    terms = np.abs(binom(-0.5, j)) * np.sqrt(4 * j + 1) * np.exp(-q) * kv(0.25, q)
    tail = 1 - terms.sum() / (np.pi * np.sqrt(x))
    assert kpss_limit_pvalue(x, slope=False) == pytest.approx(tail, rel=1e-7)


@pytest.mark.parametrize(
    ("slope", "mean", "variance"), [(0, 1 / 6, 1 / 45), (1, 1 / 15, 11 / 6300)]
)
def test_kpss_limit_has_the_known_moments(slope, mean, variance):
    root, weights = np.polynomial.legendre.leggauss(150)
    x, weights = (root + 1) ** 2, weights * 2 * (root + 1)
    tail = np.array([kpss_limit_pvalue(value, slope=slope) for value in x])
    assert weights @ tail == pytest.approx(mean, rel=1e-6)
    assert weights @ (2 * x * tail) == pytest.approx(variance + mean**2, rel=1e-6)


def test_kpss_pvalue_is_not_clipped():
    assert 0 < analysis.kpss(CO2).pvalue < 1e-15
    assert analysis.kpss(CO2.diff()).pvalue > 0.9


@pytest.mark.parametrize(
    ("trend", "expected"), [("n", 0.9356550561), ("c", -1.608590665), ("ct", -7.133501617)]
)
def test_adf_matches_urca(trend, expected):
    # ur.df(air, "none" | "drift" | "trend", lags=3)
    close(analysis.adf(AIR, trend=trend, lags=3).statistic, expected)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("y", [AIR, GAS, NILE, CO2], ids=["air", "gas", "nile", "co2"])
def test_adf_matches_statsmodels(y, trend):
    result = analysis.adf(y, trend=trend)
    assert_allclose(
        [*both(result), result.lags, result.nobs], adfuller(y, regression=trend)[:4], rtol=1e-7
    )


def test_adf_leaves_out_the_equations_that_touch_a_gap():
    y = NILE.copy()
    y.iloc[[20, 21, 60]] = np.nan
    table = np.column_stack([y.diff(), y.shift(), y.diff().shift(), np.ones(100)])
    table = table[~np.isnan(table).any(axis=1)]
    x = table[:, 1:]
    beta, rss, *_ = np.linalg.lstsq(x, table[:, 0])
    t = beta[0] / np.sqrt(rss[0] / (len(x) - 3) * np.linalg.inv(x.T @ x)[0, 0])
    close(analysis.adf(y, lags=1).statistic, t)


# uroot puts frequency pi second; these are in our order, with pi after the other frequencies.
# fmt: off
HEGY_CASES = {
    'hegy.test(air, c(1,1,1), "fixed", 2)': (
        AIR, {"lags": 2},
        [-1.887252309, 3.136685488, 4.589952421, 9.90225359, 2.184882412, 8.922768589,
         -3.483971718, 6.688497426, 6.675567757],
    ),
    'hegy.test(gas, c(1,0,1), "AIC", 8)': (
        GAS, {"trend": "c", "max_lags": 8},
        [0.6684793365, 2.119766735, -2.911648622, 4.203876939, 3.270901816],
    ),
    "hegy.test(gas, c(1,0,0))": (
        GAS, {"trend": "c", "dummies": False, "lags": 0},
        [0.5134504646, 0.03269770385, -1.65912188, 0.93679545, 0.7725893532],
    ),
    'hegy.test(odd, c(1,1,0), "fixed", 1)': (
        NILE, {"period": 7, "dummies": False, "lags": 1},
        [-2.299791244, 12.46901297, 17.96329109, 17.57209315, 15.76275764, 14.85494849],
    ),
}
CANOVA_HANSEN_CASES = {
    'ch.test(air, "trigonometric", lag1=TRUE)': (
        AIR, {},
        [1.014827911, 0.9583526136, 0.2857544774, 0.7504968211, 0.5091674466, 0.1563924948,
         1.771602539],
    ),
    'ch.test(diff(gas), "trigonometric")': (
        GAS.diff(), {"autoregressive": False}, [2.002705268, 0.9392715223, 2.084527764],
    ),
    'ch.test(odd, "trigonometric")': (
        NILE, {"period": 7, "autoregressive": False},
        [0.2304133419, 0.3635785689, 0.259637758, 0.7443200836],
    ),
}
# fmt: on


@pytest.mark.parametrize("command", HEGY_CASES)
def test_hegy_matches_uroot(command):
    y, options, expected = HEGY_CASES[command]
    result = analysis.hegy(y, **options)
    close(result.table["statistic"], expected)
    assert both(result) == tuple(result.table.loc["seasonal", ["statistic", "pvalue"]])


@pytest.mark.parametrize("command", CANOVA_HANSEN_CASES)
def test_canova_hansen_matches_uroot(command):
    y, options, expected = CANOVA_HANSEN_CASES[command]
    result = analysis.canova_hansen(y, **options)
    close(result.table["statistic"], expected)
    assert both(result) == tuple(result.table.loc["seasonal"])


@pytest.mark.parametrize(
    ("lags", "expected"),
    [
        (0, [-1.950829753, -0.5010401637]),
        (1, [-1.422865403, 0.01596088303]),
        (3, [-1.338782669, 0.08199857248]),
    ],
)
def test_ocsb_matches_forecast(lags, expected):
    # ocsb.test(air, maxlag=lags); ocsb.test(gas, maxlag=lags)
    close([analysis.ocsb(y, lags=lags).statistic for y in (AIR, GAS)], expected)


def test_seasonality_tests_match_r():
    # t = seq_along(air); m = factor(cycle(air)); anova(lm(air ~ t), lm(air ~ t + m))
    close(both(analysis.seasonal_f_test(AIR)), [59.04753493, 2.57731433e-45])
    # anova(lm(air ~ m))
    close(both(analysis.seasonal_f_test(AIR, trend="c")), [1.108196616, 0.3598136444])
    # kruskal.test(resid(lm(air ~ t)), m); kruskal.test(c(air), m)
    close(both(analysis.kruskal_wallis(AIR)), [117.4548851, 5.887172327e-20])
    close(both(analysis.kruskal_wallis(AIR, trend="c")), [11.14840026, 0.4309158806])


def test_gaps_do_not_shift_the_seasons():
    y = GAS.diff()
    y.iloc[[5, 6, 7, 40]] = np.nan
    groups = [group.dropna() for _, group in y.groupby(y.index.month)]
    close(both(analysis.seasonal_f_test(y, trend="c")), stats.f_oneway(*groups))
    close(both(analysis.kruskal_wallis(y, trend="c")), stats.kruskal(*groups))


def test_residual_tests_match_r():
    # Box.test(diff(diff(air, 12)), 24, "Ljung-Box" | "Box-Pierce", 2)
    w = AIR.diff(12).diff()
    close(both(analysis.ljung_box(w, lags=24, fitted_terms=2)), [74.26518159, 1.387450913e-07])
    close(both(analysis.box_pierce(w, lags=24, fitted_terms=2)), [67.2491637, 1.77902964e-06])
    # shapiro.test(Nile); jarque.bera.test(Nile)
    assert_allclose(both(analysis.shapiro_wilk(NILE)), [0.9734349994, 0.04072447459], rtol=1e-6)
    close(both(analysis.jarque_bera(NILE)), [2.119404295, 0.3465590183])


def test_seasonal_ljung_box_sums_the_seasonal_terms():
    w = AIR.diff(12).diff()
    terms = [
        analysis.ljung_box(w, k).statistic - analysis.ljung_box(w, k - 1).statistic
        for k in (12, 24, 36)
    ]
    result = analysis.ljung_box(w, fitted_terms=1, seasonal=True)
    close(both(result), [sum(terms), stats.chi2.sf(sum(terms), 2)])


@pytest.mark.parametrize(
    ("n", "period", "terms", "lags"),
    [(200, 12, 0, 24), (200, None, 0, 10), (20, 12, 0, 4), (20, 12, 2, 5), (5, None, 2, 4)],
)
def test_default_lags_fit_the_sample(n, period, terms, lags):
    result = analysis.ljung_box(CO2.to_numpy()[:n], fitted_terms=terms, period=period)
    assert (result.lags, result.df) == (lags, lags - terms)


def test_long_memory_matches_fracdiff():
    # fdGPH(Nile); fdGPH(diff(co2), 0.6); diffseries(Nile, 0.4)[c(1, 2, 50, 100)]
    estimate = analysis.gph(NILE)
    close([estimate.d, estimate.stderr], [0.3896247455, 0.2935592005])
    estimate = analysis.gph(CO2.diff(), frequencies=int(467**0.6))
    close([estimate.d, estimate.stderr], [-0.2909610448, 0.1197597458])
    differenced = analysis.fractional_difference(NILE, 0.4)
    close(differenced.iloc[[0, 1, 49, 99]], [200.65, 160.39, -31.77314643, -66.10973182])
    assert differenced.index.equals(NILE.index)


def test_whole_fractional_differences_are_ordinary_ones():
    assert_allclose(analysis.fractional_difference(NILE, 2)[2:], np.diff(NILE, 2), atol=1e-10)
    close(analysis.fractional_difference(NILE, -1, demean=False), NILE.cumsum())
    padded = analysis.fractional_difference([np.nan, 1, 3, np.nan], 1, demean=False)
    close(padded, [np.nan, 1, 2, np.nan])


def test_lo_statistic_follows_its_definition():
    e = NILE.to_numpy() - NILE.mean()
    rho = e[1:] @ e[:-1] / (e @ e)
    q = int(150 ** (1 / 3) * (2 * rho / (1 - rho**2)) ** (2 / 3))
    variance = e @ e + 2 * sum((1 - k / (q + 1)) * (e[k:] @ e[:-k]) for k in range(1, q + 1))
    result = analysis.rescaled_range(NILE)
    close([result.statistic, result.lags], [np.ptp(e.cumsum()) / np.sqrt(variance), q])


@pytest.mark.parametrize("v", [0.5, 0.809, 0.999, 1.0, 1.862, 3.0])
def test_range_of_a_bridge_has_fellers_law(v):
    k = np.arange(1, 200)
    below = 1 + 2 * np.sum((1 - 4 * k**2 * v**2) * np.exp(-2 * k**2 * v**2))
    close(_bridge_range_tails(v), [below, 1 - below])


@pytest.mark.parametrize(
    ("family", "seasons", "column", "critical"),
    [
        # Dickey-Fuller points at n = 100: with a constant at 0, and as if without one at pi.
        (HEGY, 1, 0, -2.88),
        (HEGY, 1, 2, -1.95),
        (OCSB, 0, 0, -1.8927),  # ocsb.test(gas)$critical
    ],
)
def test_simulated_five_percent_points_match_published_ones(family, seasons, column, critical):
    spec = Specification(family, 4, Deterministic(seasons), lags=0, choose=False)
    draws = null_draws(np.zeros(104), spec, nobs=100)
    assert np.quantile(draws[:, column], 0.05) == pytest.approx(critical, abs=0.08)


@pytest.mark.parametrize("period", [1, 2, 7, 36])
@pytest.mark.parametrize(("trend", "dummies"), [("n", False), ("ct", False), ("ct", True)])
@pytest.mark.parametrize(("lags", "choose"), [(0, False), (3, False), (5, True)])
def test_hegy_is_simulated_as_it_is_observed(period, trend, dummies, lags, choose):
    spec = Specification(HEGY, period, Deterministic.of(trend, period**dummies), lags, choose)
    rows = np.random.default_rng(0).normal(size=(6, 151)).cumsum(axis=1)
    assert_allclose(_hegy_of_complete_noise(rows, spec), _statistics(rows, spec), rtol=1e-7)
