import numpy as np
import pytest
from statsmodels.tsa.seasonal import STL

from jsarima import datasets
from jsarima.analysis._stl import fill_seasonal_gaps
from jsarima.analysis._strength import seasonal_strength_rows


# forecast:::seas.heuristic(ts(rep_len(x, n), frequency=period)), in R 4.2.2 with forecast 8.20
@pytest.mark.parametrize(
    ("name", "n", "period", "expected"),
    [
        ("air_passengers", 144, 12, 0.9406724903),
        ("air_passengers", 25, 12, 0.965433337),
        ("uk_gas", 108, 4, 0.9830947826),
        ("johnson_johnson", 84, 4, 0.8209060452),
        ("co2", 468, 12, 0.9897715912),
        ("co2", 468, 52, 0.02277424272),
        ("nile", 100, 7, 0.174167829),
        ("nile", 100, 2, 0.2044965816),
        ("nile", 4000, 4, 0.3158070058),
    ],
)
def test_strength_matches_r(name, n, period, expected):
    y = np.resize(datasets.load(name), (1, n))
    assert seasonal_strength_rows(y, period)[0] == pytest.approx(expected, abs=1e-9)


def test_strength_matches_statsmodels():
    y = np.random.default_rng(0).standard_normal((3, 77)).cumsum(axis=1)
    jumps = {"seasonal_jump": 2, "trend_jump": 3, "low_pass_jump": 2}
    fits = [STL(row, 12, seasonal=11, seasonal_deg=0, **jumps).fit(inner_iter=2) for row in y]
    expected = [1 - fit.resid.var() / (fit.resid + fit.seasonal).var() for fit in fits]
    np.testing.assert_allclose(seasonal_strength_rows(y, 12), expected, atol=1e-10)


def test_gaps_are_filled_with_the_season():
    truth = datasets.load("co2").to_numpy()
    y = truth.copy()
    y[100:110] = y[5::17] = np.nan
    # The seasonal swing is about 6, all of which a straight line across the long gap would miss.
    assert np.abs(fill_seasonal_gaps(y, 12) - truth).max() < 1
    assert seasonal_strength_rows(y[None], 12)[0] == pytest.approx(0.9897715912, abs=0.005)


def test_gaps_neither_make_noise_seasonal_nor_hide_a_season():
    y = np.random.default_rng(0).normal(size=(100, 156))
    y[:, 39:117] = np.nan
    assert np.mean(seasonal_strength_rows(y, 52) > 0.64) < 0.1
    season = 4 * np.sin(2 * np.pi * np.arange(156) / 52)
    assert np.mean(seasonal_strength_rows(y + season, 52) > 0.64) > 0.9
