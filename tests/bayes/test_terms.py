"""Chosen lags, fixed terms, priors on coefficients, several seasons and long memory."""

import os
import subprocess
import sys

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from oracle import Dense
from posteriors import assert_agrees, on_a_grid, rule
from scipy import linalg, special, stats

import jsarima as js

SIGMA = {"sigma": dist.LogNormal(0.0, 0.5)}
Y = Dense(ma=[-0.6, 0, -0.3]).simulate(30, np.random.default_rng(0))
CHOSEN = js.SARIMA((0, 0, [1, 3]), trend="n")


def integrated(y, autocovariances, log_weights, *values):
    """Over nodes with these unit-variance autocovariances, and a log-normal sigma."""
    sigma, sigma_weight = rule(0.3, 3, 40)
    roots = np.linalg.cholesky([linalg.toeplitz(row) for row in autocovariances])
    squares = (np.linalg.solve(roots, y) ** 2).sum(1, keepdims=True)
    total = (log_weights - np.log(np.einsum("rii->ri", roots)).sum(1))[:, None] + sigma_weight
    total += stats.lognorm(0.5).logpdf(sigma) - len(y) * np.log(sigma * np.sqrt(2 * np.pi))
    return on_a_grid(total - squares / sigma**2 / 2, *(x[:, None] for x in values), sigma)


def of_chosen_lags(first, third):
    """1 + a B + c B^3 is invertible if |a + c| < 1 and |a c| < 1 - c^2 (Jury's conditions).

    `first` and `third` are the log priors, which are renormalised there.
    """
    c, weight = (
        np.concatenate(x)
        for x in zip(rule(-1, -0.5, 20), rule(-0.5, 0.5, 30), rule(0.5, 1, 20), strict=True)
    )
    reach = (1 - c**2) / np.abs(c)
    a, inner = rule(np.maximum(-1 - c, -reach)[:, None], np.minimum(1 - c, reach)[:, None], 30)
    a, c, weights = a.ravel(), c.repeat(30), (inner + weight[:, None]).ravel()
    weights = special.log_softmax(weights + first(a) + third(c))
    gamma = np.zeros((len(a), len(Y)))
    gamma[:, :4] = np.transpose([1 + a**2 + c**2, a, a * c, c])
    return integrated(Y, gamma, weights, a, c)


@pytest.mark.slow
def test_chosen_lags_are_uniform_on_their_region():
    truth = of_chosen_lags(np.zeros_like, np.zeros_like)
    with pytest.warns(UserWarning, match="unit circle"):
        posterior = CHOSEN.sample(Y, priors=SIGMA)
    assert_agrees(posterior, truth)
    assert_agrees(CHOSEN.sample_batch([Y], priors=SIGMA)[0], truth)
    assert posterior.idata.posterior["ma_lag"].to_numpy().tolist() == [1, 3]


def test_priors_on_coefficients_are_cut_to_the_region_and_renormalised():
    priors = SIGMA | {"ma.L1": dist.Normal(-1.0, 0.5), "ma.L3": dist.Normal(0.0, 1.0)}
    truth = of_chosen_lags(stats.norm(-1, 0.5).logpdf, stats.norm(0, 1).logpdf)
    model, fixed = js.SARIMA((0, 0, 3)), {"ma.L2": 0, "const": 5}
    posterior = model.sample_batch([Y + 5], priors=priors, fixed=fixed)[0]
    assert_agrees(posterior, truth)
    assert (posterior.draws[list(fixed)] == [0, 5]).all(axis=None)

    prior = model.sample_prior(Y, priors=priors, fixed=fixed).prior["ma"].to_numpy()[0]
    assert max(np.abs(np.roots([1, a, 0, c])).max() for a, c in prior) < 1
    with pytest.raises(ValueError, match=r"no room for .* invertible"):
        model.sample(Y, fixed={"ma.L3": 1.5})


def test_fixing_all_but_the_mean_and_one_term(custom):
    """With sigma known, the mean's normal prior integrates out in closed form."""
    y, (phi, weight) = custom.y, rule(-1, 1, 60)
    covariances = [
        0.8 * linalg.toeplitz(p ** np.arange(30)) / (1 - p**2) + (2.5 * y.std()) ** 2 for p in phi
    ]
    density = [stats.multivariate_normal.logpdf(y - y.mean(), cov=c) for c in covariances]
    truth = on_a_grid(density + weight - np.log(2), phi)
    posterior = custom.model.sample_batch([y], fixed={"sigma2": 0.8}, draws=4000)[0]
    assert posterior.params["ar.L1"] == pytest.approx(truth.mean[0], abs=4 * truth.sd[0] / 50)
    assert posterior.log_evidence().value == pytest.approx(truth.log_evidence, abs=0.04)
    assert posterior.params["sigma"] == pytest.approx(np.sqrt(0.8))


def test_two_seasons():
    def dense(short, long):
        return Dense(seasonal_ma=[short], period=2, further=(([], 0, [long], 5),))

    y, (nodes, weight) = dense(0.5, -0.4).simulate(30, np.random.default_rng(0)), rule(-1, 1, 24)
    short, long = nodes.repeat(24), np.tile(nodes, 24)
    gamma = [dense(*pair).autocovariance(30) for pair in zip(short, long, strict=True)]
    truth = integrated(y, gamma, (weight[:, None] + weight).ravel() - np.log(4), short, long)
    model = js.SARIMA((0, 0, 0), [(0, 0, 1, 2), (0, 0, 1, 5)], trend="n")
    assert_agrees(model.sample_batch([y], priors=SIGMA)[0], truth)
    pacf = js.Params(seasonal_ma=[0.5, 0.5])
    assert js.bayes.from_pacf(pacf, model).seasonal_ma.tolist() == [0.5, 0.5]


@pytest.mark.full_effort
@pytest.mark.slow
def test_long_memory():
    (d, weight), lag = rule(-0.5, 0.5, 40), np.arange(1, 30)
    rho = np.cumprod((lag - 1 + d[:, None]) / (lag - d[:, None]), axis=1)
    gamma = (
        np.c_[np.ones(40), rho] * (special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2)[:, None]
    )
    y = np.linalg.cholesky(linalg.toeplitz(gamma[23])) @ np.random.default_rng(1).normal(size=30)
    posterior = js.ARFIMA(trend="n").sample(y, priors=SIGMA, draws=400, warmup=100)
    assert_agrees(posterior, integrated(y, gamma, weight, d))


def test_pooling_chosen_lags_keeps_them_in_their_region():
    rng = np.random.default_rng(0)
    series = [Dense(ma=[-0.6, 0, -0.3]).simulate(60, rng) for _ in range(8)]
    with pytest.warns(UserWarning, match="Raise `thin`"):
        pooled = CHOSEN.sample_pooled(series, priors=SIGMA, draws=80, thin=1)
    np.testing.assert_allclose(pooled.population["mean"].iloc[:2], [-0.6, -0.3], atol=0.15)
    assert max(np.abs(np.roots([1, a, 0, c])).max() for a, c, _ in pooled.draws[0]) < 1


@pytest.mark.parametrize("gap", [False, True])
def test_a_regressor_that_is_idle_for_one_series_drops_out(gappy, gap):
    y, model = gappy.y if gap else np.nan_to_num(gappy.y, nan=25), js.SARIMA((0, 1, 1))
    offer = [pd.DataFrame({"offer": x}) for x in (np.zeros(40), np.arange(40.0) % 5 == 0)]
    batch, alone = model.sample_batch([y, y], offer), model.sample_batch([y])[0]
    assert batch.status.tolist() == ["ok", "ok"]
    assert "'offer'" in batch.reason[0]
    assert batch.params["offer"].isna().tolist() == [True, False]
    assert list(batch[0].draws) == ["ma.L1", "sigma"]
    assert batch[0].log_evidence().value == pytest.approx(alone.log_evidence().value, abs=0.06)
    np.testing.assert_allclose(batch[0].forecast(2, np.zeros(2)).mean, alone.forecast(2).mean, 0.01)
    with pytest.warns(UserWarning, match="offer"):
        batch[0].forecast(2, np.ones(2))


@pytest.mark.slow
def test_the_order_of_a_priors_numbers_is_the_same_in_every_process():
    script = (
        "import jax, numpy as np, numpyro.distributions as d\n"
        "from jsarima.bayes._priors import _sorted\n"
        "print(*jax.tree.flatten(_sorted(d.StudentT(3.0, 0.8, 0.02))))"
    )
    found = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(found) == 1
