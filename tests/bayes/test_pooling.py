"""Pooling with fixed terms and Student t errors, against quadrature."""

import numpy as np
import numpyro.distributions as dist
import pytest
from oracle import Dense
from posteriors import rule
from scipy import stats

import jsarima as js

SCORE = np.linspace(-6, 6, 241)
PACF = 2 * stats.norm.cdf(SCORE) - 1
MA, SIGMA = js.SARIMA((0, 1, 1)), {"sigma": dist.LogNormal(0.0, 0.5)}


def assert_pooled(pooled, name, likelihoods):
    """`likelihoods` has a row for each series, of the one pooled term at PACF."""
    location, spread = np.meshgrid(np.linspace(-4, 4, 81), np.arange(0.025, 4, 0.05))
    member = stats.norm.pdf(SCORE, location[..., None], spread[..., None])
    member /= np.maximum(member.sum(2, keepdims=True), 1 / (SCORE[1] - SCORE[0]))
    likelihoods = np.transpose([x / x.max() for x in likelihoods])
    each = member @ likelihoods
    weight = stats.norm.pdf(location) * stats.halfnorm.pdf(spread) * each.prod(2)
    weight /= weight.sum()
    table = pooled.population
    assert table.index.tolist() == [f"{name} median", f"{name} spread"]
    expected = [(weight * x).sum() for x in (2 * stats.norm.cdf(location) - 1, spread)]
    assert (np.abs(table["mean"] - expected) < 4 * table["sd"] / np.sqrt(table["ess"])).all()
    means = np.tensordot(weight, member @ (likelihoods * PACF[:, None]) / each, 2)
    assert (np.abs(pooled.params[name] - means) < 4 * pooled.stderr[name] / pooled.ess**0.5).all()
    assert min(pooled.ess.min(), table["ess"].min()) > 200


def test_fixed_terms_hold_for_every_series_and_the_rest_are_pooled(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(25)
    errors = [Dense([0.3], [theta], d=1).simulate(25, rng) for theta in (-0.7, -0.5, 0.2)]
    model, fixed = js.SARIMA((1, 1, 1), trend="t"), {"drift": 2.0, "ar.L1": 0.3, "sigma": 1.1}
    pooled = model.sample_pooled([y + 2 * time for y in errors], fixed=fixed, draws=2000, thin=1)
    oracles = [Dense([0.3], [theta], sigma2=1.21, d=1) for theta in PACF]
    assert_pooled(pooled, "ma.L1", np.exp([[x.loglik(y) for x in oracles] for y in errors]))
    np.testing.assert_allclose(pooled.params[list(fixed)], [list(fixed.values())] * 3)
    pooled.save(tmp_path / "pooled")
    assert js.load(tmp_path / "pooled").population.equals(pooled.population)


@pytest.mark.slow
def test_student_errors_against_brute_force(tmp_path):
    rng = np.random.default_rng(0)
    shocks = rng.standard_t(5, (3, 22))
    shocks[0, 12] = 12
    series = np.cumsum(shocks[:, 1:] + np.c_[[-0.7, -0.5, 0.2]] * shocks[:, :-1], axis=1)

    def likelihood(y):
        """Over sigma, nu and the first innovation, which fixes all the others."""
        rules = (PACF, 0 * PACF), rule(0.25, 3.5, 24), rule(2.5, 15, 12), rule(-1.5, 1.5, 50)
        (theta, sigma, nu, angle), weights = (np.ix_(*x) for x in zip(*rules, strict=True))
        total = sum(weights) - 2 * np.log(np.cos(angle)) + stats.lognorm(0.5).logpdf(sigma)
        innovation, height = 2 * np.tan(angle), stats.t.logpdf(0, nu, scale=sigma)
        for step in [*np.diff(y), 0]:
            total = total + height - (nu + 1) / 2 * np.log1p((innovation / sigma) ** 2 / nu)
            innovation = step - theta * innovation
        return np.exp(total).sum((1, 2, 3))

    priors = SIGMA | {"nu": dist.Uniform(2.5, 15.0)}
    pooled = MA.sample_pooled(list(series), priors=priors, errors="student", draws=4000, thin=1)
    assert_pooled(pooled, "ma.L1", map(likelihood, series))
    assert pooled[0].weights.argmin() == 11
    pooled.save(tmp_path / "pooled")
    loaded = js.load(tmp_path / "pooled")
    np.testing.assert_array_equal(loaded.forecast(2).stderr, pooled.forecast(2).stderr)


def test_there_must_be_something_to_pool():
    with pytest.raises(ValueError, match="no free ARMA terms"):
        MA.sample_pooled([np.arange(9.0)] * 2, fixed={"ma.L1": 0.5})
    with pytest.raises(ValueError, match="errors must be"):
        MA.sample_pooled([np.arange(9.0)] * 2, errors="t")
