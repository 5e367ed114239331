import numpy as np
import pytest
from scipy import signal

from jsarima import datasets
from jsarima.analysis import decompose, find_period

AIR = datasets.load("air_passengers")
GAS = datasets.load("uk_gas")


def test_stl_agrees_with_r():
    # s <- stl(log(AirPassengers), s.window = 11)$time.series; s[c(1, 70, 144), ]
    # 1 - var(s[, 3]) / c(var(s[, 3] + s[, 1]), var(s[, 3] + s[, 2]))
    parts = decompose(np.log(AIR))
    rows = parts.to_frame().iloc[[0, 69, 143]]
    np.testing.assert_allclose(
        rows.seasonal, [-0.090671173836, -0.076494879751, -0.112701902504], atol=1e-10
    )
    np.testing.assert_allclose(
        rows.trend, [4.81545943853, 5.51729206314, 6.19895258264], atol=1e-10
    )
    for result in parts, decompose(AIR, multiplicative=True):
        assert result.seasonal_strength == pytest.approx(0.964453970045, abs=1e-10)
        assert result.trend_strength == pytest.approx(0.996602173677, abs=1e-10)


def test_stl_agrees_with_r_at_an_odd_period():
    # stl(ts(c(Nile), frequency = 7), 11)$time.series[c(1, 43, 100), ]
    # stl(ts(Nile[1:99], frequency = 7), 7, robust = TRUE)$time.series[c(1, 43, 99), ]
    nile = datasets.load("nile").to_numpy()
    plain, robust = decompose(nile, 7), decompose(nile[:99], 7, window=7, robust=True)
    np.testing.assert_allclose(
        [plain.seasonal[[0, 42, -1]], robust.seasonal[[0, 42, -1]], robust.trend[[0, 42, -1]]],
        [
            [-12.6040197832, -82.4168018214, 16.0572364263],
            [13.20698481153, -7.87476989389, 18.30315574195],
            [1198.03513920, 919.11213836, 687.73443962],
        ],
        rtol=1e-10,
    )


def test_classical_agrees_with_r():
    # decompose(UKgas)$figure; decompose(UKgas)$trend[c(3, 106)]; decompose(UKgas, "mult")$figure
    added = decompose(GAS, method="classical")
    np.testing.assert_allclose(
        added.seasonal[:4], [175.1381009615, -36.1412259615, -168.9676682692, 29.9707932692]
    )
    np.testing.assert_allclose(added.trend.iloc[[1, 2, 105, 106]], [np.nan, 123.675, 727.4, np.nan])
    factors = decompose(GAS, method="classical", multiplicative=True).seasonal[:4]
    np.testing.assert_allclose(
        factors, [1.453710655826, 0.955932592312, 0.558444080735, 1.031912671127]
    )


def test_robust_stl_leaves_an_outlier_in_the_remainder():
    y = np.log(AIR) + (np.arange(144) == 70)
    assert decompose(y).remainder.iloc[70] < 0.85
    assert decompose(y, robust=True).remainder.iloc[70] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("method", ["stl", "classical"])
def test_gaps_barely_move_the_parts(method):
    gappy = AIR.mask(np.isin(np.arange(144), [0, 30, 77, 78, 79]))
    whole, parts = (decompose(y, method=method, multiplicative=True) for y in (AIR, gappy))
    np.testing.assert_allclose(parts.trend[7:], whole.trend[7:], rtol=0.01)
    np.testing.assert_allclose(parts.seasonal[1:], whole.seasonal[1:], rtol=0.02)
    np.testing.assert_allclose((parts.trend * parts.remainder)[7:-6], parts.adjusted[7:-6])
    assert parts.remainder[gappy.isna()].isna().all()


@pytest.mark.parametrize("method", ["stl", "classical"])
@pytest.mark.parametrize(("y", "strengths"), [(np.arange(60), (0, 1)), ([1, 2, 7] * 20, (1, 0))])
def test_strengths_of_exact_patterns(y, strengths, method):
    parts = decompose(y, 3, method=method)
    assert (parts.seasonal_strength, parts.trend_strength) == pytest.approx(strengths, abs=1e-3)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (AIR[:24], {}, "at least 25"),
        (AIR * 0, {}, "constant"),
        (AIR - 104, {"multiplicative": True}, "positive"),
        (AIR.to_numpy(), {}, "period="),
        (AIR, {"method": "x11"}, "'stl' or 'classical'"),
        (AIR, {"window": 8}, "odd"),
        (AIR, {"method": "classical", "robust": True}, "needs method='stl'"),
        (AIR.mask(AIR.index.month == 3), {}, "never observed"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        decompose(y, **options)


@pytest.mark.parametrize(
    ("name", "period"),
    [("air_passengers", 12), ("co2", 12), ("uk_gas", 4), ("johnson_johnson", 4), ("nile", 1)],
)
def test_finds_the_period_of_real_series(name, period):
    assert find_period(datasets.load(name).to_numpy()) == period


@pytest.mark.parametrize("shape", ["sine", "rough"])
@pytest.mark.parametrize("period", [3, 7, 24, 52, 168])
def test_finds_a_period_under_a_random_walk_with_gaps(period, shape):
    rng, n = np.random.default_rng(period), 10 * period + 53
    sine = np.sin(2 * np.pi * np.arange(period) / period) * (2 + period / 4)
    pattern = sine if shape == "sine" else 3 * rng.normal(size=period)
    y = np.resize(pattern, n) + np.cumsum(rng.normal(size=n))
    y[rng.integers(n, size=n // 30)] = np.nan
    assert find_period(y) == period


@pytest.mark.parametrize(("ar", "ma"), [(0, 0), (1, 0), (0.7, 0), (0, -0.7)])
def test_seldom_finds_a_period_where_there_is_none(ar, ma):
    noise = np.random.default_rng(0).normal(size=(100, 120))
    assert np.mean([find_period(y) > 1 for y in signal.lfilter([1, ma], [1, -ar], noise)]) <= 0.1


def test_period_of_exact_patterns():
    assert find_period([1, 2, 3, 4] * 6) == 4
    assert find_period(np.arange(60)) == 1
    with pytest.raises(ValueError, match="constant"):
        find_period([5] * 30)
