"""Standard errors where rounding threatens them."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import jsarima as js
from jsarima.estimation.curvature import inverse_information


def autoregressive_loglik(point, y):
    """Up to a constant, in decimals: each point given its past, by Levinson's step-down."""
    ar, variance = point[:-1], point[-1]
    lagged = np.lib.stride_tricks.sliding_window_view(y, len(point))
    errors = lagged[:, -1] - lagged[:, -2::-1] @ ar
    total = len(errors) * variance.ln() + errors @ errors / variance
    while len(ar):
        remaining = 1 - ar[-1] ** 2
        ar, variance = (ar[:-1] + ar[-1] * ar[-2::-1]) / remaining, variance / remaining
        total += variance.ln() + (y[len(ar)] - sum(ar * y[: len(ar)][::-1])) ** 2 / variance
    return -total / 2


@pytest.mark.slow
def test_a_persistent_autoregression_matches_a_hessian_in_100_digits():
    y = signal.lfilter([1], np.poly([0.95] * 4), np.random.default_rng(1).normal(size=1000))[-120:]
    fit = js.SARIMA((4, 0, 0), trend="n").fit(y)
    point, y = (np.array([Decimal(x) for x in values]) for values in (fit.params, y))
    with localcontext(prec=100):
        steps = np.diag([Decimal("1e-30")] * 5)

        def second_difference(a, b):
            f = [autoregressive_loglik(point + x, y) for x in (a + b, a - b, b - a, -a - b)]
            return (f[0] - f[1] - f[2] + f[3]) / Decimal("4e-60")

        table = np.array([[-second_difference(a, b) for a in steps] for b in steps])
        for i in range(5):  # the sweep operator, which leaves minus the inverse
            pivot, row = table[i, i], table[i].copy()
            table -= np.outer(row, row) / pivot
            table[i] = table[:, i] = row / pivot
            table[i, i] = -1 / pivot
    assert_allclose(fit.stderr**2, -table.diagonal().astype(float), rtol=1e-4)


def inverted(matrix, free=(True, True, True)):
    def product(directions, rows):
        return directions @ np.array(matrix, float).T

    inverse, known = inverse_information(product, np.array([free]), np.ones((1, 3)))
    return inverse[0], known[0].tolist()


def test_a_ridge_spoils_only_the_parameters_along_it():
    inverse, known = inverted([[50, 50, 0], [50, 50, 0], [0, 0, 4]])
    assert known == [False, False, True]
    assert_allclose(inverse[2, 2], 1 / 4)


def test_a_fixed_parameter_is_left_out_before_inverting():
    inverse, known = inverted([[2, 1, 1], [1, 3, 1], [1, 1, 4]], (True, False, True))
    assert known == [True, False, True]
    assert_allclose(inverse[::2, ::2], np.linalg.inv([[2, 1], [1, 4]]))


def test_a_matrix_that_is_not_symmetric_is_not_trusted():
    assert inverted([[2, 1, 0], [0.5, 3, 0], [0, 0, 4]])[1] == [False, False, True]


@pytest.mark.slow
def test_a_likelihood_that_rounding_spoils_has_a_note():
    logistic = 1 / (1 + np.exp(10 - np.arange(400) / 20))
    assert any("rounding" in note for note in js.SARIMA((4, 0, 0)).fit(logistic).notes)
