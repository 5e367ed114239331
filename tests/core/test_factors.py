"""Several seasons, chosen lags and scales, against a dense joint Gaussian."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers import dense_of, model_of, params_of, slow_after, with_gaps
from numpy.testing import assert_allclose
from oracle import Dense, Scaled, random_block

import jsarima as js
from jsarima.core.likelihood import Sample, innovations, log_likelihood, sum_of_squares


def random_factors(rng):
    """Up to three seasons, and blocks in which some lags are left out."""

    def block(most):
        if rng.random() < 0.5:
            return random_block(rng, rng.integers(0, 3), 0.7)
        chosen = np.zeros(most)
        chosen[rng.choice(most, 2, False)] = rng.uniform(-0.4, 0.4, 2)
        return np.trim_zeros(chosen, "b")

    periods = np.sort(rng.choice([2, 3, 4, 6, 7, 8], rng.integers(2, 4), False)).tolist()
    (ar, D, ma, period), *further = [
        (-block(3), int(rng.random() < 0.6), block(3), s) for s in periods
    ]
    d, sigma2 = int(rng.integers(0, 2)), rng.uniform(0.2, 3)
    return Dense(-block(14), block(9), ar, ma, sigma2, d, D, period, tuple(further))


def nudged(dense, step):
    """With the first coefficient of each block moved."""

    def moved(block):
        return block + step * (np.cumsum(np.asarray(block) != 0) == 1) * (np.asarray(block) != 0)

    further = tuple((moved(ar), D, moved(ma), s) for ar, D, ma, s in dense.further)
    blocks = {
        name: moved(getattr(dense, name)) for name in ("ar", "ma", "seasonal_ar", "seasonal_ma")
    }
    return replace(dense, **blocks, further=further)


def slope(function, step=1e-3):
    """By a central difference of the sixth order."""
    weights = zip((45, -9, 1), (step, 2 * step, 3 * step), strict=True)
    return sum(weight * (function(x) - function(-x)) for weight, x in weights) / (60 * step)


@pytest.mark.parametrize("seed", slow_after(2, range(6)))
def test_likelihood_forecasts_and_gradient_match_the_oracle(seed, x64):
    rng = np.random.default_rng(seed)
    dense = random_factors(rng)
    y = with_gaps(dense.simulate(70, rng), rng.choice(70, 6 * (seed % 2), False))
    model, params = model_of(dense), params_of(dense)
    direction = jax.tree.map(np.subtract, params_of(nudged(dense, 1)), params)
    value, gradient = jax.value_and_grad(model.log_prob)(params, y)
    assert_allclose(value, dense.loglik(y), rtol=0, atol=1e-8)
    along = sum(np.vdot(*pair) for pair in zip(gradient[:4], direction[:4], strict=True))
    assert_allclose(along, slope(lambda step: nudged(dense, step).loglik(y)), rtol=1e-8)
    assert_allclose(model.predict(params, y, 9), dense.forecast(y, 9), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("ar", [[0.5, -0.3], [1.9, -0.9005]], ids=["mild", "near two unit roots"])
def test_running_the_filter_backwards_gives_the_gradient_of_storing_it(ar, x64):
    layout = js.SARIMA((2, 0, 1), (1, 0, 1, 7))._state.layout
    y = Dense(ar, [0.4], [0.9], [-0.99], period=7).simulate(200, np.random.default_rng(0))
    observed = np.arange(200) < 170
    sample = Sample((y * observed)[:, None], observed)

    def loglik(coefficients, reverse_only):
        found = innovations(layout, coefficients, sample, reverse_only=reverse_only)
        return log_likelihood(found, sum_of_squares(found, coefficients[:0]), 1.0)

    gradient, at = jax.jit(jax.grad(loglik), static_argnums=1), np.r_[ar, 0.4, 0.9, -0.99]
    assert_allclose(gradient(at, True), gradient(at, False), rtol=1e-6)


@pytest.mark.parametrize("gaps", [[], [0, 1, 7, 20, 39]])
def test_scales_match_the_oracle(gaps, x64):
    rng = np.random.default_rng(0)
    scales = np.exp(rng.normal(0, 0.8, 45))
    dense = Scaled([0.5], [0.3], [-0.4], [-0.6], 1.7, 1, 1, 4, scales=scales)
    y, model, params = with_gaps(dense.simulate(40, rng), gaps), model_of(dense), params_of(dense)
    value, gradient = jax.value_and_grad(lambda s: model.log_prob(params, y, scales=s))(scales[:40])
    assert_allclose(value, dense.loglik(y), rtol=0, atol=1e-8)
    change = slope(lambda step: replace(dense, scales=scales * (1 + step * scales)).loglik(y))
    assert_allclose(gradient @ scales[:40] ** 2, change, rtol=1e-8)
    assert_allclose(model.predict(params, y, 5, scales=scales), dense.forecast(y, 5), rtol=1e-8)
    assert np.isnan(model.log_prob(params, y, scales=-scales[:40]))
    with pytest.raises(ValueError, match="45 values"):
        model.predict(params, y, 5, scales=scales[:40])


TWO = Dense([0.4, 0, 0, 0, 0.3], [], [], [-0.5], 1, 0, 1, 4, (([], 1, [-0.6], 6),))


@pytest.mark.parametrize("gaps", slow_after(1, [[], [3, 9, 30, 31]]))
def test_a_fit_is_the_exact_maximum_and_survives_batches_and_saving(gaps, tmp_path):
    y, model = with_gaps(TWO.simulate(60, np.random.default_rng(1)), gaps), model_of(TWO)
    fit = model.fit(y)
    assert fit.params.index.tolist() == ["ar.L1", "ar.L5", "ma.S.L4", "ma.S.L6", "sigma2"]
    found = dense_of(fit)
    assert_allclose(fit.loglik, found.loglik(y), rtol=0, atol=1e-8)
    assert abs(slope(lambda step: nudged(found, step).loglik(y))) < 1e-3
    assert fit.loglik > TWO.loglik(y)
    fit.save(tmp_path / "fit")
    loaded = js.load(tmp_path / "fit")
    assert loaded.model == model
    assert_allclose(loaded.forecast(8).mean, found.forecast(y, 8)[0], rtol=1e-8)
    if not gaps:
        assert_allclose(model.fit_batch([y, y[:50]])[0].params, fit.params, rtol=1e-5)


def test_patterns_of_two_seasons_are_continued_exactly_through_gaps():
    rng, time = np.random.default_rng(0), np.arange(68)
    y = rng.normal(size=4)[time % 4] + rng.normal(size=6)[time % 6] + time * (time % 2)
    fit = model_of(TWO).fit(with_gaps(y[:60], [3, 9, 30, 31]))
    assert fit.status == "exact"
    assert_allclose(fit.forecast(8).mean, y[60:], atol=1e-9)


def test_orders_have_one_form_and_shared_lags_have_distinct_names():
    assert js.SARIMA(([2, 1], 0, [1, 0, 1]), [(0, 1, 1, 12)]) == js.SARIMA(
        (2, 0, [1, 3]), (0, 1, 1, 12)
    )
    model = js.SARIMA(seasonal_order=[(1, 0, 0, 24), (2, 0, 0, 12)])
    assert model.seasonal_order == ((2, 0, 0, 12), (1, 0, 0, 24))
    assert model._state.layout.names == ["ar.S.L12", "ar.S12.L24", "ar.S.L24"]


@pytest.mark.parametrize(
    ("order", "seasons", "message"),
    [
        ((0, 0, 0), [(1, 0, 0, 7), (0, 0, 1, 7)], "period 7 twice"),
        ((0, 0, 0), [(1, 0, 0, s) for s in (2, 3, 5, 7)], "the most is 3"),
        ((0, 0, 0), [(2, 0, 0, 288), (1, 1, 0, 2016)], "longest lag"),
        (([2, 2], 0, 0), None, "each once"),
        (([0, 3], 0, 0), None, "A lag of p"),
        ((0, 0, 0), [(1, 0, 0, 7), (0, 0, 1, 365.25)], "whole number"),
    ],
)
def test_impossible_models_are_refused(order, seasons, message):
    with pytest.raises(ValueError, match=message):
        js.SARIMA(order, seasons)


@pytest.mark.slow
def test_two_long_seasons_on_a_long_series_reach_a_maximum():
    truth = Dense([0.5], [], [], [-0.4], 1, 0, 1, 24, (([], 0, [0.4], 168),))
    y = truth.simulate(2100, np.random.default_rng(0))
    fit = model_of(truth).fit(y)
    assert_allclose(fit.loglik, dense_of(fit).loglik(y), rtol=0, atol=1e-8)
    assert_allclose(fit.params, [0.5, -0.4, 0.4, 1], atol=0.08)
