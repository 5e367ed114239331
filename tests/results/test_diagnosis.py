import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from oracle import Dense

import jsarima as js
from jsarima.core.layout import Layout
from jsarima.results import advice as advising, surface

AIRLINE, ARMA = js.SARIMA((0, 1, 1), (0, 1, 1, 12)), js.SARIMA((1, 0, 1))
AIR, NILE = np.log(js.datasets.load("air_passengers"))[:140], js.datasets.load("nile")
CANCELLING = {"ar.L1": 0.6, "ma.L1": -0.55}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def airline():
    return AIRLINE.fit(AIR)


def words(diagnosis):
    return " ".join(diagnosis.findings)


def test_the_textbook_checks(textbook):
    fit = AIRLINE.fit(textbook("co2_alert"))
    found = fit.diagnose()
    test = found.ljung_box
    assert (test.nobs, test.lags, test.df, round(test.pvalue, 2)) == (119, 24, 22, 0.27)
    # R's arima gives 25.578 on the differences, and the book's 25.59 from its approximate start.
    assert test.statistic == pytest.approx(25.578, abs=1e-3)
    assert (round(found.shapiro_wilk.statistic, 3), round(found.shapiro_wilk.pvalue, 2)) == (
        0.982,
        0.11,
    )
    assert found.outliers.index.tolist() == [pd.Timestamp("1998-09")]
    assert "Possible outlier at 1998-09-01" in words(found)
    assert found.autocorrelations.index.tolist() == [22]
    larger = fit.overfit().loc["ma.L2"]
    assert (larger.loglik, larger.estimate) == pytest.approx((-139.5329, -0.01637), abs=5e-5)


# w = diff(diff(log(AirPassengers)[1:140]), 12)
# g = function(o, s) arima(w, o, list(order=s, period=12), include.mean=F,
#                          optim.control=list(reltol=1e-14))
def test_the_tests_agree_with_r(airline):
    # z = resid(g(c(0,0,1), c(0,0,1)))
    # Box.test(z, 24, "Ljung", 2); Box.test(z, 24, fitdf=2); shapiro.test(z)
    # r = acf(z, 36)$acf[1 + 12 * 1:3]; 127 * 129 * sum(r^2 / (127 - 12 * 1:3))
    table = airline.diagnose().to_frame()
    rows = ["Ljung-Box", "Box-Pierce", "Shapiro-Wilk", "Ljung-Box, seasonal lags"]
    np.testing.assert_allclose(
        table.statistic[rows], [22.24804, 19.29715, 0.99242, 0.45314], rtol=1e-4
    )
    assert table.df.tolist() == [22, 22, 2, 2, pd.NA, 2]


def test_the_seasonal_box_pierce_test_sums_three_squared_autocorrelations(airline):
    z = airline.standardized_residuals.dropna().to_numpy()
    z = z - z.mean()
    statistic = len(z) * sum((z[lag:] @ z[:-lag] / (z @ z)) ** 2 for lag in (12, 24, 36))
    test = airline.diagnose().seasonal_box_pierce
    assert (test.statistic, test.df) == (pytest.approx(statistic), 2)
    assert test.pvalue == pytest.approx(np.exp(-statistic / 2))  # chi-squared on two degrees


def test_overfitting_agrees_with_r(airline):
    # g(c(0,0,1), c(0,0,1))$loglik, and so on; pchisq(2 * (loglik - loglik[1]), 1, lower=F)
    table = airline.overfit()
    assert table.index.tolist() == ["none", "ar.L1", "ma.L2", "ar.S.L12", "ma.S.L24"]
    np.testing.assert_allclose(
        table.loglik, [235.882519, 236.113764, 235.972243, 236.065645, 236.087877], atol=1e-5
    )
    np.testing.assert_allclose(table.pvalue[1:], [0.49646, 0.67185, 0.54505, 0.52161], atol=1e-4)
    assert table.aicc["none"] == pytest.approx(airline.aicc)
    assert table.model["ar.S.L12"] == "SARIMA(0,1,1)(1,1,1)[12]"


@pytest.mark.slow
def test_only_estimated_arma_terms_cost_degrees_of_freedom():
    short = NILE[:20]
    assert ARMA.fit(short).diagnose(lags=8).ljung_box.df == 6
    assert ARMA.fit(short, fixed={"sigma2": 1e4}).diagnose(lags=8).ljung_box.df == 6
    assert ARMA.fit(short).diagnose().ljung_box.lags == 5
    assert ARMA.fit(short, fixed=CANCELLING).diagnose(lags=8).ljung_box.df == 8
    with pytest.raises(ValueError, match="no degrees of freedom"):
        ARMA.fit(short).diagnose(lags=2)


def test_a_missing_seasonal_term_is_found():
    fit = ARMA.fit(Dense(ar=[0.5], ma=[0.4], seasonal_ar=[0.7], period=4).simulate(60, rng(0)))
    assert fit.diagnose().seasonal_ljung_box is fit.diagnose().seasonal_box_pierce is None
    assert "ma.S.L4: fit.overfit(period=4) tests" in words(fit.diagnose(period=4))
    assert fit.diagnose(period=4).seasonal_ljung_box.rejects()


@pytest.mark.slow
def test_overfitting_reaches_the_lag_that_stands_out():
    fit = ARMA.fit(Dense(ar=[0.6], ma=[0.5, 0, 0.7]).simulate(60, rng(0)))
    assert "Try ar.L3 or ma.L3: fit.overfit() tests" in words(fit.diagnose())
    table = fit.overfit()
    assert table.index.tolist() == ["none", "ar.L2", "ma.L2", "ar.L3", "ma.L3"]
    assert table.model["ma.L3"] == "SARIMA(1,0,3) with mean, ma.L2 = 0"
    # arima(y, c(3,0,1), fixed=c(NA,0,NA,NA,NA), transform.pars=F, optim.control=list(reltol=1e-14))
    found = table.loc["ar.L3"]
    assert (found.loglik, found.estimate) == pytest.approx((-98.505259, 0.353811), abs=1e-5)


@pytest.mark.parametrize(
    ("lags", "layout", "period", "advice"),
    [
        ([1], Layout.of(), 12, "Try ar.L1 or ma.L1:"),
        ([1, 3], Layout.of(2, 1), 12, "Try ar.L3 or ma.L2:"),
        ([2], Layout.of(0, 0, 1, 0, 2), 2, "Try ar.S.L4 or ma.S.L2:"),
        ([9, 24], Layout.of(period=12), 12, "Try ar.S.L24 or ma.S.L24:"),
        ([12], Layout(fractional=True), 12, "js.regressors.fourier"),
        ([7], Layout.of(Q=1, period=12), 7, "js.regressors.fourier"),
        ([9], Layout.of(period=12), 12, "Ignore a lag"),
        ([3], Layout.of([1, 2, 9], 1), 12, "Try ar.L3 or ma.L3:"),
    ],
)
def test_the_advice_names_terms_that_the_model_lacks_and_can_take(lags, layout, period, advice):
    assert advice in advising._advice_on_lags(pd.Index(lags), layout, [period], "overfit")


def rng(seed):
    return np.random.default_rng(seed)


def test_an_outlier_keeps_its_date_among_gaps():
    y = pd.Series(Dense(ar=[0.5]).simulate(60, rng(0)), AIR.index[60:120])
    y["1955-06-01"] += 12
    found = ARMA.fit(y.drop(y.index[[3, 4, 50]])).diagnose()
    assert found.outliers.pvalue.idxmin() == pd.Timestamp("1955-06")
    assert found.ljung_box.nobs == 57
    assert "at 1955-06-01 (+" in words(found)
    assert "outliers first" in words(found)
    assert len(found.plot().axes) == 6


def test_roots_and_common_factors(airline):
    assert airline.diagnose().common_factors.empty
    cancelling = ARMA.fit(NILE[:60], fixed=CANCELLING).diagnose()
    assert cancelling.common_factors.distance.tolist() == pytest.approx([0.05])
    assert "Lower both p and q" in words(cancelling)
    fixed_pattern = np.tile(rng(0).normal(0, 5, 12), 11) + rng(1).normal(size=132)
    assert "over-differenced" in words(AIRLINE.fit(fixed_pattern).diagnose())
    alternating = (-1.0) ** np.arange(60) + rng(0).normal(0, 0.05, 60)
    assert "a cycle of 2 steps" in words(ARMA.fit(alternating).diagnose())


def test_very_few_residuals():
    found = ARMA.fit(AIR[:12]).diagnose()
    assert (found.ljung_box.nobs, found.seasonal_ljung_box) == (12, None)
    assert "too few seasons" in words(found)
    found = ARMA.fit(NILE[:3], fixed=CANCELLING).diagnose()
    assert found.ljung_box is None
    assert "too few residuals" in str(found)


def test_an_exact_fit():
    fit = ARMA.fit([5.0] * 30)
    found = fit.diagnose()
    assert found.to_frame().empty
    assert "follows the model exactly" in str(found)
    for verb in found.plot, fit.overfit, lambda: fit.plot_likelihood("ar.L1", "ma.L1"):
        with pytest.raises(ValueError, match="follows the model exactly"):
            verb()


def test_names_stay_text():
    found = ARMA.fit(NILE[:60].rename("<b>flow")).diagnose()
    assert "&lt;b&gt;flow" in found._repr_html_()
    assert "<b>flow" in repr(found)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(8, 60), st.integers(-1, 2), st.sampled_from([1e-9, 1e9]))
def test_any_series_is_diagnosed_and_no_larger_model_is_worse(seed, n, sums, unit):
    y = rng(seed).standard_t(3, n + 1)
    y = [y, y.cumsum(), y.cumsum().cumsum(), np.diff(y)][sums]
    fit = ARMA.fit(unit * y)
    assert fit.diagnose().to_frame().pvalue.between(0, 1).all()
    table = fit.overfit()
    assert table.loglik["none"] == pytest.approx(fit.loglik, abs=1e-5)
    assert (table.loglik >= table.loglik["none"] - 1e-8).all()


def test_overfitting_compares_maxima_after_an_append():
    table = ARMA.fit(NILE[:30]).append(NILE[30:60]).overfit()
    assert table.loglik["none"] == pytest.approx(ARMA.fit(NILE[:60]).loglik, abs=1e-6)


def test_overfitting_keeps_fixed_values_and_reports_what_is_too_large():
    fit = ARMA.fit(NILE[:60], fixed={"sigma2": 1e4})
    assert fit.overfit().loglik["none"] == pytest.approx(fit.loglik, abs=1e-6)
    table = ARMA.fit(NILE[:5]).overfit()
    assert table.status.tolist() == ["ok", "too_short", "too_short"]
    assert table.pvalue.isna().all()


def test_the_surface_is_the_dense_profile_likelihood():
    y = NILE.to_numpy(float)[:60]
    fit = ARMA.fit(y)
    ma, ar, loglik = surface.over_grid(fit, ("ma.L1", "ar.L1"), 21)
    for i, j in (3, 15), (10, 10), (17, 2):
        whitener, log_jacobian = Dense(ar=[ar[j]], ma=[ma[i]]).whitener(60)
        squares = np.linalg.lstsq(whitener.sum(1, keepdims=True), whitener @ y)[1][0]
        expected = log_jacobian - 30 * (np.log(2 * np.pi * squares / 60) + 1)
        assert loglik[j, i] == pytest.approx(expected, abs=1e-8)
    # Each side of the box is beyond the 99.9% region, or at the end of the parameter space.
    for side, at in zip(
        [*loglik[[0, -1]], *loglik.T[[0, -1]]], [*ar[::20], *ma[::20]], strict=True
    ):
        assert side.max() < fit.loglik + np.log(0.001) or abs(at) > 0.999


def test_the_surface_keeps_fixed_values_and_is_blank_outside_the_parameter_space():
    fit = ARMA.fit(NILE[:60], np.arange(60.0) % 3, fixed={"sigma2": 1e4, "x1": 50.0})
    loglik = surface.likelihood(fit, ("ar.L1", "ma.L1"))
    found = loglik(np.array([fit.params["ar.L1"], 1.2]), fit.params["ma.L1"])
    np.testing.assert_allclose(found, [fit.loglik, np.nan])


def test_the_plots_of_a_fit():
    fit = ARMA.fit(NILE[:60])
    drawn = {line.get_label(): line.get_xydata() for line in fit.plot_roots().lines}
    np.testing.assert_allclose(drawn["AR"], [[fit.params["ar.L1"], 0]])
    np.testing.assert_allclose(drawn["MA"], [[-fit.params["ma.L1"], 0]])
    ax = fit.plot_likelihood("ma.L1", "ar.L1", points=15)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("ma.L1", "ar.L1")
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), [fit.params[["ma.L1", "ar.L1"]]])
    with pytest.raises(ValueError, match=r"The model has ar\.L1, ma\.L1"):
        fit.plot_likelihood("const", "ma.L1")
