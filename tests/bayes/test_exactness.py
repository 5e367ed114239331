"""The samplers against quadrature of the dense likelihood, and against their own priors."""

import numpy as np
import numpyro.distributions as dist
import pytest
from oracle import Dense
from posteriors import assert_agrees
from scipy import signal, stats

import jsarima as js
from jsarima.bayes import _importance as importance


@pytest.fixture(scope="module")
def truth(airline, quadrature):
    return quadrature(airline.y.to_numpy(), airline.dense, 2, nodes=30)


@pytest.mark.full_effort
def test_an_interior_mode(airline, posterior, truth):
    assert_agrees(posterior, truth)
    assert_agrees(airline.model.sample_batch([airline.y])[0], truth)
    assert posterior.notes == []


@pytest.mark.slow
def test_a_mode_on_the_boundary(airline, quadrature):
    y = np.tile([3.0, -1, 0, -2], 10) + np.random.default_rng(1).normal(size=40)
    assert airline.model.fit(y).params["ma.L1"] < -0.999
    truth = quadrature(y, airline.dense, 2, nodes=30)
    with pytest.warns(UserWarning, match="unit circle: the series is probably over-differenced"):
        assert_agrees(airline.model.sample(y), truth)
    assert_agrees(airline.model.sample_batch([y])[0], truth)


def test_gaps_and_a_regressor_that_is_integrated_out(gappy, quadrature):
    truth = quadrature(gappy.y, gappy.dense, 1, gappy.time)
    assert_agrees(gappy.posterior, truth)
    assert_agrees(gappy.model.sample_batch([gappy.y])[0], truth)


def test_users_priors(custom, quadrature):
    truth = quadrature(custom.y, lambda phi: Dense(ar=[phi]), 1, np.ones(30), custom.twins)
    assert_agrees(custom.model.sample(custom.y, priors=custom.priors), truth)
    assert_agrees(custom.model.sample_batch([custom.y], priors=custom.priors)[0], truth)


def test_several_regressors_against_the_dense_marginal():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 2)) @ [[1, 1e8], [0, 3e7]] + [5, 0]
    y = 1e3 + x @ [1, 2e-8] + rng.normal(size=30)
    design = np.column_stack([np.ones(30), x / [1, 1e8]])
    prior = (2.5 * y.std()) ** 2 * np.linalg.inv(design.T @ design / 30)
    sigma = np.linspace(0.3, 3, 300)
    covariances = [s**2 * np.eye(30) + design @ prior @ design.T for s in sigma]
    density = np.array([stats.multivariate_normal(cov=c).pdf(y - y.mean()) for c in covariances])
    density *= stats.halfnorm(0, 2.5 * y.std()).pdf(sigma) * (sigma[1] - sigma[0])
    gains = np.array([prior @ np.linalg.solve(c, design).T for c in covariances])
    means, share = gains @ (y - y.mean()), density / density.sum()
    variance = share @ (np.einsum("sii->si", prior - gains @ design @ prior) + means**2)
    mean = share @ means

    found = js.SARIMA().sample_batch([y], x, draws=4000)[0]
    beta = found.draws.to_numpy()[:, :3] * [1, 1, 1e8] - [y.mean(), 0, 0]
    sd = np.sqrt(variance - mean**2)
    assert (np.abs(beta.mean(0) - mean) < 4 * sd / np.sqrt(3000)).all()
    np.testing.assert_allclose(beta.std(0), sd, rtol=4 / np.sqrt(2 * 3000))
    value, stderr = found.log_evidence()
    assert abs(value - np.log(density.sum())) < 4 * stderr < 0.05


@pytest.mark.full_effort
@pytest.mark.slow
def test_chains_take_over_where_the_check_fails(airline, truth, monkeypatch):
    monkeypatch.setattr(importance.pareto, "RELIABLE", -np.inf)
    posteriors = airline.model.sample_batch([airline.y[:30], airline.y])
    assert posteriors.sampler.tolist() == ["metropolis"] * 2
    assert_agrees(posteriors[1], truth)


@pytest.mark.full_effort
@pytest.mark.slow
def test_the_stated_error_of_the_evidence_is_its_real_one(airline, truth, sample):
    by_batch = [airline.model.sample_batch([airline.y], seed=seed)[0] for seed in range(40)]
    short = {"draws": 200, "warmup": 100}
    by_nuts = [sample(airline.model, airline.y, seed=seed, **short) for seed in range(20)]
    for runs in by_batch, by_nuts:
        value, stderr = np.array([run.log_evidence() for run in runs]).T
        squares = (((value - truth.log_evidence) / stderr) ** 2).sum()
        assert 0.001 < stats.chi2(len(runs)).cdf(squares) < 0.999


@pytest.mark.full_effort
@pytest.mark.slow
def test_ranks_of_the_truth_are_uniform(custom, sample):
    rng = np.random.default_rng(0)
    truth = np.array(
        [custom.twins[name].rvs(200, rng) for name in ("beta", "coefficients", "sigma")]
    ).T
    series = []
    for mean, phi, sigma in truth:
        shocks = rng.normal(0, sigma, 20)
        shocks[0] /= np.sqrt(1 - phi**2)
        series.append(mean + signal.lfilter([1], [1, -phi], shocks))
    by_batch = custom.model.sample_batch(series, priors=custom.priors, draws=200).draws
    short = {"priors": custom.priors, "draws": 100, "warmup": 100}
    by_nuts = np.array([sample(custom.model, y, **short).draws for y in series[:50]])
    for draws in by_batch, by_nuts:
        for ranks in (draws < truth[: len(draws), None]).mean(1).T:
            assert stats.chisquare(np.histogram(ranks, 5, (0, 1))[0]).pvalue > 0.005


@pytest.mark.full_effort
@pytest.mark.slow
def test_limits_on_short_series_cover_better_than_plug_in_limits(airline):
    rng = np.random.default_rng(0)
    y = np.array([airline.dense(-0.4, -0.6).simulate(18, rng) for _ in range(300)])

    def coverage(result):
        lower, upper = result.forecast(4).interval(95)
        return ((lower < y[:, 14:]) & (y[:, 14:] < upper)).mean()

    bayes = coverage(airline.model.sample_batch(y[:, :14], draws=100))
    assert abs(bayes - 0.95) < 0.03 < 0.95 - coverage(airline.model.fit_batch(y[:, :14]))


@pytest.mark.full_effort
@pytest.mark.slow
def test_pooling_against_quadrature():
    """Three MA(1) series, with the population on a grid and each series' score integrated out."""
    rng = np.random.default_rng(0)
    series = [Dense(ma=[theta], d=1).simulate(25, rng) for theta in (-0.7, -0.5, 0.2)]
    score, sigma = np.linspace(-7, 7, 281), np.linspace(0.3, 3, 100)[:, None]
    theta, prior = 2 * stats.norm.cdf(score) - 1, stats.lognorm(0.5)
    location, spread = np.meshgrid(np.linspace(-4, 4, 81), np.arange(0.025, 4, 0.05))
    member = stats.norm.pdf(score, location[..., None], spread[..., None])
    member /= np.maximum(member.sum(2, keepdims=True), 1 / (score[1] - score[0]))
    weight, conditional = stats.norm.pdf(location) * stats.halfnorm.pdf(spread), []
    for y in series:
        constant, whole = np.array(
            [[Dense(ma=[t], d=1).loglik(v) for t in theta] for v in (0 * y, y)]
        )
        joint = np.exp(constant + (whole - constant) / sigma**2) / sigma**24 * prior.pdf(sigma)
        likelihood = joint.sum(0)
        weight = weight * (member @ likelihood)
        conditional.append(member @ (likelihood * theta) / (member @ likelihood))
    weight /= weight.sum()

    model, priors = js.SARIMA((0, 1, 1)), {"sigma": dist.LogNormal(0.0, 0.5)}
    pooled = model.sample_pooled(series, priors=priors, draws=4000, thin=2)
    table = pooled.population
    expected = [(weight * x).sum() for x in (2 * stats.norm.cdf(location) - 1, spread)]
    assert (np.abs(table["mean"] - expected) < 4 * table["sd"] / np.sqrt(table["ess"])).all()
    errors = pooled.params["ma.L1"] - [(weight * x).sum() for x in conditional]
    assert (np.abs(errors) < 4 * pooled.stderr["ma.L1"] / np.sqrt(pooled.ess)).all()
    assert min(pooled.ess.min(), table["ess"].min()) > 400
