import numpy as np
import pytest
from scipy import linalg, signal

from jsarima import analysis, datasets

NILE = datasets.load("nile")


def test_yule_walker_agrees_with_r_in_any_units():
    # ar.yw(Nile, FALSE, 2)$ar
    plain, scaled = (analysis.yule_walker(y, ar=2) for y in (NILE, NILE * 1e-9))
    for result in plain, scaled:
        np.testing.assert_allclose(
            result.coefficients, [0.408111072295, 0.181171005438], atol=1e-11
        )
    assert scaled.sigma2 == pytest.approx(plain.sigma2 * 1e-18, rel=1e-12, abs=0)


@pytest.mark.parametrize("estimator", [analysis.innovations, analysis.hannan_rissanen])
def test_names_and_recovers_the_terms(estimator):
    noise = np.random.default_rng(0).normal(scale=3, size=20_000)
    y = 10 + signal.lfilter([1, 0, 0, 0, -0.5], [1, -0.6], noise)
    result = estimator(y, ar=1, seasonal_ma=1, period=4)
    assert result.coefficients.to_dict() == pytest.approx({"ar.L1": 0.6, "ma.S.L4": -0.5}, abs=0.03)
    assert (result.sigma2, result.mean) == pytest.approx((9, 10), rel=0.03)


def test_fpe_from_the_normal_equations():
    w = NILE.to_numpy() - NILE.mean()
    gamma = np.correlate(w, w, "full")[99:] / 100
    variance = gamma[0] - gamma[1:4] @ linalg.solve_toeplitz(gamma[:3], gamma[1:4])
    table = analysis.fpe(NILE, 3)
    assert [table[0], table[3]] == pytest.approx([gamma[0] * 101 / 99, variance * 104 / 96])


@pytest.mark.parametrize("missing", [0, 0.03])
@pytest.mark.parametrize(("ar", "ma"), [([], []), ([0.5, -0.6], []), ([], [0.6]), ([0.7], [0.5])])
def test_minic_finds_the_orders(ar, ma, missing):
    rng = np.random.default_rng(0)
    rows = signal.lfilter([1, *ma], [1, *-np.array(ar)], rng.normal(size=(10, 1000)))
    rows[rng.random(rows.shape) < missing] = np.nan
    found = [analysis.minic(y, 3, 3).stack().idxmin() for y in rows]
    assert found.count((len(ar), len(ma))) >= 8


def test_minic_entry_from_its_definition():
    # R's ar.yw(Nile) takes order 2, so the long autoregression has the least it may: 3 terms.
    w = NILE.to_numpy() - NILE.mean()
    gamma = np.correlate(w, w, "full")[99:]
    shocks = signal.lfilter([1, *-linalg.solve_toeplitz(gamma[:3], gamma[1:4])], 1, w)
    past = np.column_stack([w[4:-1], shocks[4:-1], shocks[3:-2]])
    expected = np.log(np.linalg.lstsq(past, w[5:])[1][0] / 95) + 3 * np.log(95) / 95
    assert analysis.minic(NILE, 2, 2).loc[1, 2] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.minic(NILE[:20]), "Lower max_ar"),
        (lambda: analysis.fpe(NILE, 99), "too short"),
        (lambda: analysis.fpe([2] * 20), "constant"),
        (lambda: analysis.fpe(NILE * 1e-200), "Change its units"),
        (lambda: analysis.yule_walker(NILE * 1e200, ar=1), "Change its units"),
        (lambda: analysis.yule_walker(NILE.mask(np.arange(100) % 2 > 0), ar=1), "multiples of 2"),
        (lambda: analysis.minic(NILE.mask(np.arange(100) % 3 > 0), 1, 1), "multiples of 3"),
        (lambda: analysis.innovations(NILE, seasonal_ma=1), "period="),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
