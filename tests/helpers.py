"""Bridges between the oracle and jsarima, and series that many tests share."""

import os
import subprocess
import sys

import numpy as np
import pytest
from oracle import Dense

import jsarima as js
from jsarima.facade import unwrap
from jsarima.prediction.mixture import Mixture
from jsarima.prediction.normal import Normal, StudentT
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.models import Models
from jsarima.regression.scale import Scale

AIRLINE = js.SARIMA((0, 1, 1), (0, 1, 1, 12))
AIRLINE_TRUTH = Dense(ma=[-0.4], seasonal_ma=[-0.6], d=1, D=1, period=12)
BLOCKS = "ar", "ma", "seasonal_ar", "seasonal_ma"


def slow_after(count, cases):
    """For `parametrize`, where each case compiles graphs of its own."""
    cases = list(cases)
    return cases[:count] + [pytest.param(case, marks=pytest.mark.slow) for case in cases[count:]]


def airline_series(n=120, seed=0):
    return 100 + AIRLINE_TRUTH.simulate(n, np.random.default_rng(seed))


def with_gaps(y, at):
    y = np.array(y, float)
    y[at] = np.nan
    return y


def _seasons(dense):
    return (dense.seasonal_ar, dense.D, dense.seasonal_ma, dense.period), *dense.further


def model_of(dense, trend="n"):
    """A coefficient of zero is a lag that the model leaves out."""

    def lags(block):
        return np.flatnonzero(block) + 1

    seasonal = [(lags(ar), D, lags(ma), period) for ar, D, ma, period in _seasons(dense)]
    return js.SARIMA((lags(dense.ar), dense.d, lags(dense.ma)), seasonal, trend)


def params_of(dense, beta=()):
    seasonal_ar, _, seasonal_ma, _ = zip(*_seasons(dense), strict=True)
    blocks = dense.ar, dense.ma, np.concatenate(seasonal_ar), np.concatenate(seasonal_ma)
    kept = (np.array([x for x in block if x], float) for block in blocks)
    return js.Params(*kept, sigma2=dense.sigma2, beta=np.array(beta, float))


def dense_of(fit):
    params, (p, d, q), seasons = fit.params, fit.model.order, fit.model.seasonal_order

    def block(label, order, period=1):
        longest = order if isinstance(order, int) else order[-1]
        return np.array([params.get(f"{label}.L{period * k}", 0) for k in range(1, longest + 1)])

    (ar, D, ma, period), *further = (
        (block("ar.S", P, s), D, block("ma.S", Q, s), s or 1)
        for P, D, Q, s in ([seasons] if isinstance(seasons[-1], int) else seasons)
    )
    regular = block("ar", p), block("ma", q)
    return Dense(*regular, ar, ma, params["sigma2"], d, D, period, tuple(further))


def entries_of(model, lengths, coefficients):
    """A model without regressors for series of these lengths, with unit variance."""
    models = Models.of(unwrap(model), Design(), len(lengths))
    entries = Estimates.blank(models, np.arange(len(lengths)), np.array(lengths))
    return entries.with_values(coefficients=coefficients, sigma2=1)


def mixture_of(*components, shift=0.0, floored=False):
    """For one series and step, from rows of centre, scale, weight, lambda and dof."""
    centre, spread, weight, lam, dof = np.array(components, float).T
    parts = weight, centre[:, None], spread[:, None], Scale(lam, shift)
    kind = Normal(*parts) if np.isinf(dof).all() else StudentT(*parts, dof)
    return Mixture.gather([(np.zeros(len(weight), int), kind)], np.array([floored]))


def run_python(code, **environment):
    """Run code in a new process, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
