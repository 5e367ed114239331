"""The pure functions against a dense joint Gaussian, over random orders, periods and gaps."""

import jax
import numpy as np
import pytest
from helpers import model_of, params_of, slow_after, with_gaps
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose
from oracle import Dense, random_model

pytestmark = pytest.mark.usefixtures("x64")


def random_case(seed, n=60):
    """A model, its series with two regressors, and gaps that include the start and a run."""
    rng = np.random.default_rng(seed)
    dense = random_model(rng)
    trend = ["ct", "t", "n", "n"][dense.d + dense.D]
    exog = rng.normal(size=(n + 15, 2))
    design = np.column_stack([np.ones(n + 15), np.arange(1, n + 16), exog])
    design = design[:, ["c" in trend, "t" in trend, True, True]]
    beta = rng.normal(size=design.shape[1])
    errors = dense.simulate(n, rng)
    while True:
        gaps = rng.random(n) < 0.12
        gaps[[0, 3, 20, 21, 22]] = True
        if dense.identified(with_gaps(errors, gaps)):
            return (
                dense,
                model_of(dense, trend),
                params_of(dense, beta),
                errors,
                gaps,
                exog,
                design @ beta,
            )


@pytest.mark.parametrize("seed", slow_after(3, range(12)))
def test_likelihood_and_forecasts(seed):
    dense, model, params, errors, gaps, exog, mean = random_case(seed)
    for u in errors, with_gaps(errors, gaps):
        y = u + mean[:60]
        assert_allclose(model.log_prob(params, y, exog[:60]), dense.loglik(u), rtol=0, atol=1e-8)
        found, expected = model.predict(params, y, 15, exog), dense.forecast(u, 15)
        assert_allclose(found[0], expected[0] + mean[60:], rtol=0, atol=1e-8)
        assert_allclose(found[1], expected[1], rtol=1e-8)


@pytest.mark.parametrize("seed", slow_after(1, range(20, 25)))
def test_gradients_match_finite_differences_of_the_oracle(seed):
    dense, _, _, errors, gaps, _, _ = random_case(seed)
    model, params = model_of(dense), params_of(dense)
    gradient = jax.jit(jax.grad(model.log_prob, argnums=(0, 1)))
    for y in errors, with_gaps(errors, gaps):
        point, unravel = ravel_pytree((params, y))

        def truth(point, unravel=unravel):
            moved, y = jax.tree.map(np.asarray, unravel(point))
            return Dense(*moved[:5], dense.d, dense.D, dense.period).loglik(y)

        found = ravel_pytree(gradient(params, y))[0]
        for step in 1e-4 * np.eye(len(point))[[*range(len(point) - 60), -1, -30, -38, -59]]:
            near, far = (truth(point + k * step) - truth(point - k * step) for k in (1, 2))
            assert_allclose(found @ step / 1e-4, (8 * near - far) / 12e-4, rtol=2e-6, atol=1e-5)


@pytest.mark.parametrize("seed", slow_after(1, range(30, 35)))
def test_smoothed_gaps(seed):
    dense, _, _, errors, gaps, _, _ = random_case(seed)
    model, y = model_of(dense), with_gaps(errors, gaps)
    values = np.r_[dense.ar, dense.ma, dense.seasonal_ar, dense.seasonal_ma, dense.sigma2]
    fit = model.fit(y, fixed=dict(zip(model._state.names(()), values, strict=True)))
    (filled, stderr), (mean, covariance) = fit.interpolate(stderr=True), dense.conditional(y)
    assert_allclose(fit.loglik, dense.loglik(y), rtol=0, atol=1e-8)
    assert_allclose(filled[gaps], mean, rtol=0, atol=1e-8)
    assert_allclose(stderr[gaps] ** 2, np.diag(covariance), rtol=1e-8)
    assert np.array_equal(filled[~gaps], y[~gaps])


def test_two_seasonal_differences_with_a_season_missing_for_years():
    dense = Dense(ma=[0.3], seasonal_ma=[-0.5], d=1, D=2, period=4)
    y = with_gaps(dense.simulate(80, np.random.default_rng(0)), np.arange(1, 50, 4))
    assert_allclose(model_of(dense).log_prob(params_of(dense), y), dense.loglik(y), atol=1e-8)
