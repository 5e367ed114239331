"""`SARIMADistribution` inside NumPyro's own wrappers."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.distributions import transforms
from numpyro.infer.util import log_density
from oracle import Dense
from scipy import linalg, special, stats

import jsarima as js
from jsarima.bayes import SARIMADistribution

Y = np.array([2.0, 3.0, np.nan, 1.5])
LOGNORMAL = stats.lognorm(np.sqrt([0.25, 0.5]), scale=[2, 3]).logpdf([3, 1.5]).sum()
HALVE, EXP = transforms.AffineTransform(7.0, 0.5), transforms.ExpTransform()


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


def walk(sigma2=1.0, **options):
    return SARIMADistribution(js.SARIMA((0, 1, 0), **options), js.Params(sigma2=sigma2), 4)


@pytest.mark.parametrize(
    ("wrap", "shape", "copies"),
    [
        (lambda d: d.expand([1]), (1,), 1),
        (lambda d: d.expand([1]).expand_by([2]).expand([2, 3]), (2, 3), 1),
        (lambda d: d.expand([3]).to_event(1), (), 3),
        (lambda d: d.expand([3]).to_event(1).expand([2]), (2,), 3),
        (lambda d: d.mask(jnp.array([True, True])), (2,), 1),
    ],
)
def test_a_wrapped_series_has_a_jacobian_at_the_points_that_count(wrap, shape, copies):
    moved = dist.TransformedDistribution(wrap(walk()), [HALVE, EXP])
    y = np.broadcast_to(Y, moved.event_shape)
    assert moved.batch_shape == moved.log_prob(y).shape == shape
    np.testing.assert_allclose(moved.log_prob(y), copies * LOGNORMAL)
    np.testing.assert_allclose(jax.jit(lambda d: d.log_prob(y))(moved), copies * LOGNORMAL)


def test_transforms_may_come_one_by_one_or_in_wrappers():
    inner = dist.TransformedDistribution(walk(), HALVE)
    for base in inner, jax.tree.map(jnp.asarray, inner):
        assert dist.TransformedDistribution(base, EXP).log_prob(Y) == pytest.approx(LOGNORMAL)
    for axes, y in (1, Y), (2, np.array([Y, Y])):
        whole = transforms.IndependentTransform(transforms.ComposeTransform([HALVE, EXP]), axes)
        moved = dist.TransformedDistribution(walk().expand(y.shape[:-1]), whole)
        assert moved.batch_shape == ()
        assert moved.log_prob(y) == pytest.approx(axes * LOGNORMAL)
    with pytest.warns(UserWarning, match="acts on the whole series"):
        dist.TransformedDistribution(walk(), transforms.OrderedTransform())


def test_expanding_draws_as_numpyro_does():
    series, key = walk(jnp.array([[1.0], [2.0]])), jax.random.key(0)
    ours, plain = series.expand([2, 3]), dist.ExpandedDistribution(series, (2, 3))
    np.testing.assert_array_equal(ours.sample(key, (2,)), plain.sample(key, (2,)))
    np.testing.assert_array_equal(ours.variance, plain.variance)


@pytest.mark.parametrize("options", [{}, {"box_cox": 0}, {"box_cox": 0, "shift": 1}])
def test_a_mixture_of_series_with_a_gap(options):
    def model(y):
        mixing = dist.Categorical(jnp.array([0.3, 0.7]))
        with numpyro.plate("series", 2):
            either = dist.MixtureSameFamily(mixing, walk(jnp.array([0.5, 2.0]), **options))
            numpyro.sample("y", either, obs=y)

    z = np.log(Y + options.get("shift", 0)) if options else Y
    each = [Dense(sigma2=sigma2, d=1).loglik(z) for sigma2 in (0.5, 2.0)]
    expected = special.logsumexp(each, b=[0.3, 0.7]) - bool(options) * np.nansum(z[1:])
    assert log_density(model, (np.array([Y, Y]),), {}, {})[0] == pytest.approx(2 * expected)


@pytest.mark.slow
def test_long_memory_given_the_rest_against_the_dense_gaussian():
    rng, d, lags = np.random.default_rng(0), 0.3, np.arange(1, 11)
    correlations = np.r_[1, np.cumprod((lags - 1 + d) / (lags - d))]
    covariance = 0.5 * special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    covariance *= linalg.toeplitz(correlations)
    z, x = rng.normal(size=(2, 11))

    def truth(n, hidden):
        def density(at):
            return stats.multivariate_normal(1 + 2 * x[at], covariance[np.ix_(at, at)]).logpdf(
                z[at]
            )

        return density(np.arange(n)) - density(np.delete(np.arange(n), hidden)) - z[hidden].sum()

    params = js.Params(d=[[d], [0.7]], sigma2=0.5, beta=[1.0, 2.0])
    series = SARIMADistribution(js.ARFIMA(box_cox=0), params, 8, exog=x[:8])
    y, holed = np.exp(z), np.where(np.isin(np.arange(8), [0, 4]), np.nan, np.exp(z[:8]))
    future = series.given(y[:8], 3, exog=x[8:])
    np.testing.assert_allclose(future.log_prob(y[8:]), [truth(11, [8, 9, 10]), -np.inf])
    np.testing.assert_allclose(series.given(holed).log_prob(y[[0, 4]]), [truth(8, [0, 4]), -np.inf])
