"""Published figures: R 4.2.2 `arima` on the differenced series; Cryer and Chan ch. 10."""

import numpy as np
import pytest
from helpers import slow_after
from numpy.testing import assert_allclose

import jsarima as js

# series, model, estimates, standard errors, sigma2, log-likelihood, n
FITS = [
    (
        "co2_alert",
        js.SARIMA((0, 1, 1), (0, 1, 1, 12)),
        [-0.57914, -0.82047],
        [0.0791, 0.1137],
        0.544766,
        -139.5479,
        119,
    ),
    (
        "co2_alert",
        js.SARIMA((0, 1, 2), (0, 1, 1, 12)),
        [-0.57145, -0.01637, -0.82719],
        [0.0897, 0.0948, 0.1223],
        0.542861,
        -139.5329,
        119,
    ),
    (
        "airline",
        js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0),
        [-0.40182, -0.55694],
        [0.0896, 0.0731],
        0.0013481,
        244.6965,
        131,
    ),
    (
        "jj_earnings",
        js.SARIMA((0, 1, 1), (0, 1, 1, 4), box_cox=0),
        [-0.68087, -0.31456],
        [0.0982, 0.1070],
        0.00793063,
        78.3765,
        79,
    ),
    (
        "us_electricity",
        js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0),
        [-0.50489, -0.82992],
        [0.0753, 0.0319],
        0.000734434,
        831.3384,
        383,
    ),
    (
        "denver_boardings",
        js.SARIMA((0, 0, 3), (1, 0, 0, 12)),
        [12.54554, 0.72892, 0.61156, 0.29510, 0.87763],
        [0.0354, None, None, None, 0.0507],
        0.000654228,
        143.5444,
        68,
    ),
    (
        "denver_boardings",
        js.SARIMA((0, 0, 4), (1, 0, 0, 12)),
        [12.54587, 0.72766, 0.66856, 0.42443, 0.14138, 0.89177],
        [],
        0.000627869,
        144.2248,
        68,
    ),
    (
        "colorado_flow",
        js.SARIMA((1, 0, 0), (0, 1, 1, 12), "t"),
        [-0.00111, 0.51492, -0.88275],
        [0.0007, 0.0353, 0.0237],
        0.468088,
        -620.3787,
        588,
    ),
]


@pytest.mark.parametrize("case", slow_after(3, FITS), ids=lambda case: f"{case[0]} {case[1]}")
def test_fit(textbook, case):
    name, model, estimates, stderr, sigma2, loglik, nobs = case
    fit = model.fit(textbook(name))
    assert_allclose(fit.params.iloc[:-1], estimates, rtol=0, atol=5e-4)
    assert_allclose(fit.params["sigma2"], sigma2, rtol=5e-4)
    assert_allclose(fit.loglik, loglik, rtol=0, atol=2e-3)
    assert (fit.nobs, fit.converged) == (nobs, True)
    assert_allclose(fit.aic, -2 * loglik + 2 * (len(estimates) + 1), rtol=0, atol=4e-3)
    for i, expected in enumerate(stderr):
        assert expected is None or fit.stderr.iloc[i] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "transform", "leads", "means", "stderr", "digits"),
    [
        (
            "co2_alert",
            np.array,
            [1, 12, 24, 48],
            [382.880, 383.128, 384.929, 388.529],
            [0.740, 1.270, 1.818, 2.898],
            3,
        ),
        ("airline", np.log, [1, 12, 24], [6.1102, 6.1680, 6.2643], [0.0367, 0.0816, 0.1384], 4),
    ],
)
def test_forecast(textbook, name, transform, leads, means, stderr, digits):
    forecast = FITS[0][1].fit(transform(textbook(name).to_numpy())).forecast(48)
    at = np.subtract(leads, 1)
    assert_allclose(forecast.mean[at], means, rtol=0, atol=10.0**-digits)
    # R forecasts from its approximate diffuse fit, whose estimates differ from the exact ones.
    assert_allclose(forecast.stderr[at], stderr, rtol=5e-4, atol=10.0**-digits / 2)


def test_seasonal_means_and_a_trend(textbook):
    y = textbook("co2_alert")
    fit = js.SARIMA(trend="ct").fit(y, js.regressors.seasonal_dummies(12))
    assert 1 - fit.params["sigma2"] / y.var(ddof=0) == pytest.approx(0.9902, abs=5e-5)
    assert js.analysis.ljung_box(fit.residuals, 24).pvalue < 1e-6
