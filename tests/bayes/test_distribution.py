import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide
from oracle import Dense, Scaled
from scipy import stats

import jsarima as js
from jsarima.bayes import SARIMADistribution


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


def test_batches_and_gaps_against_the_dense_gaussian():
    rng, model = np.random.default_rng(0), js.SARIMA((1, 1, 0))
    y, x = rng.normal(size=(2, 1, 20)), rng.normal(size=20)
    y[1, 0, [0, 7]] = np.nan
    phi, sigma2 = np.array([-0.5, 0.1, 0.8]), np.array([1.0, 2.0, 3.0])
    errors = SARIMADistribution(model, js.Params(phi[:, None], sigma2=sigma2, beta=2), 20, exog=x)
    assert (errors.batch_shape, errors.event_shape) == ((3,), (20,))
    oracles = [Dense(ar=[p], sigma2=s, d=1) for p, s in zip(phi, sigma2, strict=True)]
    expected = [[oracle.loglik(row - 2 * x) for oracle in oracles] for row in y[:, 0]]
    np.testing.assert_allclose(jax.jit(lambda d, y: d.log_prob(y))(errors, y), expected)


def test_samples_have_the_models_covariance():
    errors = SARIMADistribution(js.SARIMA((1, 0, 1)), js.Params([0.6], [0.3], beta=[5.0]), 6)
    y = errors.rsample(jax.random.key(0), (4000,))
    white = (y - 5) @ Dense(ar=[0.6], ma=[0.3]).whitener(6)[0].T
    np.testing.assert_allclose(np.cov(white.T), np.eye(6), atol=4 * np.sqrt(2 / 4000))
    assert stats.kstest(np.ravel(white), "norm").pvalue > 0.005


def test_a_transform_brings_its_jacobian():
    y = np.array([2.0, 3.0, 1.5])
    walk = SARIMADistribution(js.SARIMA((0, 1, 0), box_cox=0), js.Params(sigma2=0.25), 3)
    assert walk.log_prob(y) == pytest.approx(stats.lognorm(0.5, scale=y[:-1]).logpdf(y[1:]).sum())
    roots = SARIMADistribution(js.SARIMA((0, 1, 0), box_cox=0.5), js.Params(), 3)
    assert np.isnan(roots.log_prob(np.array([2.0, 0.0, 1.5])))


@pytest.mark.slow
def test_in_a_plate_under_nuts_and_svi():
    """Two random walks: an inverse gamma prior on each variance has a known posterior."""
    y = np.random.default_rng(0).normal(0, [[1], [3]], (2, 41)).cumsum(1)

    def model(y=None):
        with numpyro.plate("series", 2):
            sigma2 = numpyro.sample("sigma2", dist.InverseGamma(3.0, 2.0))
            walk = SARIMADistribution(js.SARIMA((0, 1, 0)), js.Params(sigma2=sigma2), 41)
            numpyro.sample("y", walk, obs=y)

    truth, key = stats.invgamma(23, scale=2 + (np.diff(y) ** 2).sum(1) / 2), jax.random.key(0)
    chain = MCMC(NUTS(model), num_warmup=200, num_samples=1000, progress_bar=False)
    chain.run(key, y)
    errors = chain.get_samples()["sigma2"].mean(0) - truth.mean()
    assert (np.abs(errors) < 4 * truth.std() / np.sqrt(500)).all()
    guide = autoguide.AutoDelta(model)
    found = SVI(model, guide, numpyro.optim.Adam(0.05), Trace_ELBO()).run(
        key, 1000, y, progress_bar=False
    )
    np.testing.assert_allclose(guide.median(found.params)["sigma2"], truth.mean() * 22 / 24, 1e-3)
    assert Predictive(model, num_samples=3)(key)["y"].shape == (3, 2, 41)


@pytest.mark.slow
def test_the_future_and_the_gaps_against_the_dense_gaussian():
    rng, key = np.random.default_rng(0), jax.random.key(0)
    x, scales, y = rng.normal(size=13), rng.uniform(0.5, 2, 13), 450 + rng.normal(size=10)
    y[[0, 4, 5]] = np.nan
    params = js.Params(ma=[-0.4], sigma2=2.0, beta=[3.0])
    series = SARIMADistribution(js.SARIMA((0, 1, 1)), params, 10, exog=x[:10], scales=scales[:10])
    oracle, errors = (
        Scaled(ma=[-0.4], sigma2=2.0, d=1, scales=scales),
        np.r_[y, [np.nan] * 3] - 3 * x,
    )
    assert series.log_prob(y) == pytest.approx(oracle.loglik(errors[:10]))
    mean, covariance = oracle.conditional(errors)
    mean += 3 * x[np.isnan(errors)]
    future = series.given(y, 3, exog=x[10:], scales=scales[10:])
    for found, at in (series.given(y), slice(3)), (future, slice(3, 6)):
        truth = stats.multivariate_normal(mean[at], covariance[at, at])
        np.testing.assert_allclose([found.mean, found.variance], [truth.mean, np.diag(truth.cov)])
        draws = jax.jit(lambda d: d.sample(key, (4000,)))(found)
        assert found.log_prob(draws[0]) == pytest.approx(truth.logpdf(draws[0]))
        white = np.linalg.solve(np.linalg.cholesky(truth.cov), (draws - truth.mean).T)
        np.testing.assert_allclose(white @ white.T / 4000, np.eye(3), atol=4 * np.sqrt(2 / 4000))
    with pytest.raises(ValueError, match="exog must cover the 10 points of y and 3 steps"):
        series.given(y, 3)


def test_predictive_gives_true_forecasts_and_replicates():
    y = np.array([400.0, 420, 450])

    def model(observed=None):
        sigma2 = numpyro.sample("sigma2", dist.HalfNormal(0.1))
        walk = SARIMADistribution(
            js.SARIMA((0, 1, 0), box_cox=0), js.Params(sigma2=sigma2), 3, initial=y
        )
        numpyro.sample("y", walk, obs=observed)
        numpyro.sample("future", walk.given(y, 2))
        numpyro.deterministic("moments", jnp.stack([walk.mean, walk.variance]))

    found = Predictive(model, {"sigma2": jnp.full(2000, 0.01)})(jax.random.PRNGKey(0))
    assert (found["y"][:, 0] == 400).all()
    for draws, level in (found["y"][:, 2], 400), (found["future"][:, 1], 450):
        assert stats.kstest(draws, stats.lognorm(np.sqrt(0.02), scale=level).cdf).pvalue > 0.005
    expected = stats.lognorm(np.sqrt([1e-30, 0.01, 0.02]), scale=400).stats()
    np.testing.assert_allclose(found["moments"][0], expected, atol=1e-8)


def test_gaps_keep_their_density_under_transforms_and_masks():
    y, walk = np.array([2.0, 3.0, np.nan, 1.5]), js.SARIMA((0, 1, 0))
    expected = stats.lognorm(np.sqrt([0.25, 0.5]), scale=[2, 3]).logpdf([3, 1.5]).sum()

    def transformed(scale):
        moves = [dist.transforms.AffineTransform(7.0, scale), dist.transforms.ExpTransform()]
        return dist.TransformedDistribution(SARIMADistribution(walk, js.Params(), 4), moves)

    def masked(scale):
        logs = SARIMADistribution(js.SARIMA((0, 1, 0), box_cox=0), js.Params(sigma2=scale**2), 4)
        return logs.mask(jnp.array([True, False]))

    slope = (np.log([1.5, 2]) ** 2 / [1, 2]).sum() / 0.5**3 - 2 / 0.5
    for build, data in (transformed, y), (masked, np.array([y, -y])):
        found = jax.jit(jax.value_and_grad(lambda x, b=build, y=data: b(x).log_prob(y).sum()))(0.5)
        np.testing.assert_allclose(found, [expected, slope])
    assert jax.jit(lambda d: d.log_prob(y))(transformed(0.5)) == pytest.approx(expected)


def test_partial_autocorrelations_give_stationary_invertible_models():
    pacf = np.random.default_rng(0).uniform(-1, 1, (50, 3))
    params = js.bayes.from_pacf(js.Params(ar=pacf, seasonal_ma=pacf))
    for polynomial in (*-np.asarray(params.ar), *np.asarray(params.seasonal_ma)):
        assert np.abs(np.roots([1, *polynomial])).max() < 1


def test_wrong_shapes_are_named():
    model = js.SARIMA((0, 1, 1))
    with pytest.raises(ValueError, match=r"params.ma of shape \(..., 1\)"):
        SARIMADistribution(model, js.Params(ma=jnp.zeros(3)), 10)
    with pytest.raises(ValueError, match="must have 10 points"):
        SARIMADistribution(model, js.Params(ma=[0.5]), 10).log_prob(np.zeros(9))
