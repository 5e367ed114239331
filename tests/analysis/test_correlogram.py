import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import signal

from jsarima import datasets
from jsarima.analysis import acf, difference, iacf, pacf

LAGS = [1, 2, 3, 12, 13, 36]


@pytest.fixture
def w():
    return difference(np.log(datasets.load("air_passengers")), d=1, D=1)


def test_agrees_with_r(w):
    # w <- diff(diff(log(AirPassengers), 12)); acf(w, 36); pacf(w, 36)
    r_acf = [
        -0.341123798298,
        0.105046749624,
        -0.202138664158,
        -0.38661285965,
        0.151602012122,
        -0.009995010113,
    ]
    r_pacf = [
        -0.341123798298,
        -0.012809250258,
        -0.192662435167,
        -0.33869480526,
        -0.109178651683,
        -0.164879720539,
    ]
    np.testing.assert_allclose(np.asarray(acf(w))[[0, *LAGS]], [1, *r_acf], atol=1e-11)
    np.testing.assert_allclose(np.asarray(pacf(w))[[0, *LAGS]], [1, *r_pacf], atol=1e-11)


def test_acf_with_gaps_agrees_with_r(w):
    # w[c(5, 40, 41)] <- NA; acf(w, 36, na.action = na.pass)
    expected = [
        -0.374472569074,
        0.16103341921,
        -0.178546441198,
        -0.289881009421,
        0.187364741969,
        0.022526674805,
    ]
    gappy = w.mask(np.isin(np.arange(len(w)), [4, 39, 40]))
    np.testing.assert_allclose(acf(gappy)[LAGS], expected, atol=1e-11)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_bands_agree_with_statsmodels(w):
    from statsmodels.tsa import stattools

    ours = acf(w, 20, level=90)
    for band, bartlett in (ours.band, False), (ours.bartlett_band, True):
        values, limits = stattools.acf(w, nlags=20, alpha=0.1, bartlett_confint=bartlett)
        np.testing.assert_allclose(band[1:], (limits[:, 1] - values)[1:], rtol=1e-12)


def test_iacf_is_the_transform_of_the_reciprocal_ar_spectrum(w):
    from statsmodels.tsa.stattools import levinson_durbin

    ar = levinson_durbin(w, 15)[1]
    dual = np.fft.irfft(np.abs(np.fft.rfft(np.r_[1, -ar], 64)) ** 2)
    np.testing.assert_allclose(iacf(w, 20, order=15), dual[:21] / dual[0], atol=1e-12)


def test_gaps_do_not_disturb_the_cut_off_of_a_persistent_ar():
    rng = np.random.default_rng(0)
    y = signal.lfilter([1], [1, -0.98], rng.normal(size=12_000))
    y[rng.random(len(y)) < 0.2] = np.nan
    np.testing.assert_allclose(pacf(y, 6), [1, 0.98, 0, 0, 0, 0, 0], atol=0.04)
    np.testing.assert_allclose(iacf(y, 4), [1, -0.98 / (1 + 0.98**2), 0, 0, 0], atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("function", [acf, pacf])
def test_white_noise_leaves_the_band_one_time_in_twenty(function, missing):
    rng = np.random.default_rng(1)
    noise = np.where(rng.random((150, 400)) < missing, np.nan, rng.normal(size=(150, 400)))
    outside = np.mean([len(function(row, 10).significant) / 10 for row in noise])
    assert 0.033 < outside < 0.067  # three standard errors


@given(st.sampled_from([acf, pacf, iacf]), st.integers(0, 99), st.sampled_from([1e-200, -3, 1e200]))
def test_ignores_units_and_padding(function, seed, unit):
    y = np.cumsum(np.random.default_rng(seed).normal(size=50))
    y[5 + seed % 40] = np.nan
    plain = np.asarray(function(y))
    assert np.all(np.abs(plain) <= 1)
    np.testing.assert_allclose(function(np.r_[np.nan, (y + 7) * unit, np.nan]), plain, atol=1e-9)


def test_absent_dates_are_gaps(w):
    np.testing.assert_array_equal(acf(w.drop(w.index[9])), acf(w.mask(w.index == w.index[9])))
    assert acf(w).period == 12
    assert isinstance(acf(w).to_frame(), pd.DataFrame)


@pytest.mark.parametrize("function", [acf, pacf, iacf])
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0.1] * 30, {}, "constant"),
        ([1, 2], {}, "too short"),
        ([1, 2, 4, 3], {"lags": 4}, "too short for lags=4: use 3"),
        ([1, 2, 4, 3], {"lags": 1.5}, "whole number"),
        ([1, 2, 4, 3], {"level": 0.95}, "percentage"),
        ([1, np.nan, 3, np.nan, 2], {}, "no two observations at lag 1"),
    ],
)
def test_bad_input(function, y, options, message):
    with pytest.raises(ValueError, match=message):
        function(y, **options)
