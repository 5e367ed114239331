import sys
from pathlib import Path

import arviz as az
import numpy as np
import numpyro.distributions as dist
import pytest
from oracle import Dense
from scipy import special, stats

import jsarima as js
from jsarima.bayes import _pareto as pareto, _pointwise as pointwise


@pytest.fixture(scope="module")
def rival(airline):
    """A model with other differences."""
    return js.SARIMA((0, 1, 1)).sample_batch([airline.y])[0]


def brute_force(model, y, t):
    """log p(y_t | the observed others)."""
    held_out = np.where(np.arange(len(y)) == t, np.nan, y)
    mean, covariance = model.conditional(held_out)
    at = np.isnan(held_out[:t]).sum()
    return stats.norm.logpdf(y[t], mean[at], np.sqrt(covariance[at, at]))


def test_the_log_likelihood_is_of_each_point_given_all_the_others(airline, posterior, gappy):
    found = posterior.idata.log_likelihood["y"].to_numpy()[0, 7]
    model, y = airline.dense(*posterior.draws.iloc[7]), airline.y.to_numpy()
    np.testing.assert_allclose(found, [brute_force(model, y, t) for t in range(40)], atol=1e-8)

    found = gappy.posterior.idata.log_likelihood["y"][0, 7]
    drift, *rest = gappy.posterior.draws.iloc[7]
    seen, errors = np.flatnonzero(~np.isnan(gappy.y)), gappy.y - drift * gappy.time
    assert found["time"].to_numpy().tolist() == seen.tolist()
    expected = [brute_force(gappy.dense(*rest), errors, t) for t in seen]
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_one_step_densities_are_given_the_past(gappy):
    draws = gappy.posterior._state
    found = pointwise.given_past(draws.panel, draws.table([7]))[0]
    drift, *rest = gappy.posterior.draws.iloc[7]
    errors, scored = gappy.y - drift * gappy.time, np.flatnonzero(~np.isnan(gappy.y))[1:]
    assert np.flatnonzero(np.isfinite(found)).tolist() == scored.tolist()
    expected = [brute_force(gappy.dense(*rest), errors[: t + 1], t) for t in scored]
    np.testing.assert_allclose(found[scored], expected, atol=1e-8)


def test_leave_one_out_agrees_with_refits_and_with_arviz(gappy):
    found, points = gappy.posterior.leave_one_out()["elpd"], [1, 5, 16, 20, 30, 38]
    held_out = [np.where(np.arange(40) == t, np.nan, gappy.y) for t in points]
    for t, refit in zip(points, gappy.model.sample_batch(held_out, draws=300), strict=True):
        density = [
            np.exp(brute_force(gappy.dense(*rest), gappy.y - drift * gappy.time, t))
            for drift, *rest in refit.draws.to_numpy()
        ]
        assert abs(np.exp(found[t]) - np.mean(density)) < 4 * np.std(density) / np.sqrt(250)
    loo = az.loo(gappy.posterior.idata)
    assert found.sum() == pytest.approx(getattr(loo, "elpd_loo", None) or loo.elpd, abs=0.02)


@pytest.mark.slow
def test_leave_future_out_agrees_with_full_refits(airline, posterior):
    found, y = posterior.leave_future_out(start=12), airline.y.to_numpy()
    assert found["elpd"].notna().tolist() == [False] * 12 + [True] * 28
    assert found["pareto_k"].max() <= 0.7
    assert 1 <= found["refitted"].sum() < 6
    expected, variance = [], 0
    refits = airline.model.sample_batch([y[:t] for t in range(12, 40)], draws=4000)
    for t, refit in enumerate(refits, 12):
        (normal,) = refit.forecast(1)._mixture.kinds
        centre, scale = normal.centre[0, :, 0], normal.spread[0, :, 0]
        density = stats.norm.pdf(y[t], centre, scale)
        expected.append(np.log(density.mean()))
        variance += density.var() / density.mean() ** 2 / len(density)
    np.testing.assert_allclose(found["elpd"].iloc[12:], expected, atol=0.1)
    assert abs(found["elpd"].sum() - sum(expected)) < 4 * np.sqrt(3 * variance)
    assert posterior.leave_future_out(start=35, threshold=-np.inf)["refitted"].sum() == 5


def test_a_jump_is_scored_by_a_ratio_of_evidences(quadrature):
    """No draw from the past comes near the jump, so an average over them is far too low."""
    y = Dense(ma=[-0.4], d=1).simulate(40, np.random.default_rng(0)) + 40 * (np.arange(40) >= 30)
    twins, model = {"sigma": stats.halfnorm(0, 20)}, js.SARIMA((0, 1, 1))
    posterior = model.sample_batch([y], priors={"sigma": dist.HalfNormal(20.0)})[0]
    before, after, whole = (
        quadrature(y[:t], lambda theta: Dense(ma=[theta], d=1), 1, priors=twins).log_evidence
        for t in (30, 31, 40)
    )
    found = posterior.leave_future_out(start=20)["elpd"]
    assert found[30] == pytest.approx(after - before, abs=0.08)
    assert found[30:].sum() == pytest.approx(whole - before, abs=0.2)


@pytest.mark.slow
def test_scoring_starts_before_an_intervention():
    """Under proper priors, the scores from any start sum to a ratio of evidences."""
    law = 1.0 * (np.arange(40) >= 30)
    y = Dense(ma=[-0.6], d=1).simulate(40, np.random.default_rng(0)) - 5 * law
    model, priors = js.SARIMA((0, 1, 1)), {"sigma": dist.HalfNormal(2.0)}
    models = {"without": model.sample_batch([y], priors=priors)[0]}
    models["law"] = model.sample_batch(
        [y], law[:, None], priors | {"beta": dist.Normal(-2.0, 4.0)}
    )[0]
    table, factor = (
        js.compare(models, start=15),
        js.compare(models, method="evidence")["difference"],
    )
    assert (table["points"] == 25).all()
    assert table.loc["without", "difference"] == pytest.approx(factor["without"], abs=0.3)
    by_default = model.sample_batch([y], law[:, None])[0].leave_future_out(start=15)
    assert by_default["elpd"].notna().sum() == 25


def test_the_threshold_of_pareto_k_falls_with_the_draws():
    assert [pareto.threshold(count) for count in (100, 10**4)] == [0.5, 0.7]


@pytest.mark.filterwarnings("ignore:.*cannot score")
def test_scores_are_on_the_same_points_and_the_original_scale(airline, posterior, rival):
    logs = js.SARIMA((0, 1, 1), (0, 1, 1, 4), box_cox=0).sample_batch([airline.y])[0]
    of_logs = airline.model.sample_batch([np.log(airline.y)])[0]
    jacobian = -np.log(airline.y)
    expected = of_logs.log_evidence().value + jacobian.iloc[5:].sum()
    assert logs.log_evidence().value == pytest.approx(expected)
    assert "log evidence on the original scale" in logs.summary()
    for method in js.bayes.Posterior.leave_one_out, js.bayes.Posterior.leave_future_out:
        np.testing.assert_allclose(method(logs)["elpd"], method(of_logs)["elpd"] + jacobian, 1e-6)

    models = {"walk": rival, "airline": posterior, "logs": logs}
    with pytest.warns(UserWarning, match="cannot score [38] of the 39 points"):
        table = js.compare(models, start=1)
    assert table.index[-1] == "walk"
    assert (table["points"] == 40 - 9).all()  # the airline model needs nine to start
    scores = {name: x.leave_future_out(start=1)["elpd"].iloc[9:] for name, x in models.items()}
    apart = scores[table.index[0]] - scores["walk"]
    assert table.loc["walk", "difference"] == pytest.approx(apart.sum())
    assert table.loc["walk", "difference_stderr"] == pytest.approx(apart.std() * np.sqrt(31))
    # At the best mixture, moving weight to any model gains nothing.
    density = np.exp([scores[name] for name in table.index])
    assert (density / (table["weight"].to_numpy() @ density)).mean(1).max() < 1 + 1e-4
    assert js.compare(models, method="loo").index[-1] == "walk"


def test_bayes_factors_and_their_refusals(airline, posterior, rival):
    drifting = js.SARIMA((0, 1, 1), trend="t").sample_batch([airline.y])[0]
    table = js.compare({"drift": drifting, "plain": rival}, method="evidence")
    values = [rival.log_evidence().value, drifting.log_evidence().value]
    assert table.index.tolist() == ["plain", "drift"]
    np.testing.assert_allclose(table["weight"], special.softmax(values))
    np.testing.assert_allclose(table["bayes_factor"], np.exp(np.array(values) - values[0]))

    logs = js.SARIMA((0, 1, 1), box_cox=0).sample_batch([airline.y])[0]
    shorter = rival.model.sample_batch([airline.y[1:]])[0]
    for other, cause in (posterior, "differences"), (logs, "Box-Cox"), (shorter, "data"):
        with pytest.raises(ValueError, match=f"different {cause}"):
            js.compare({"a": rival, "b": other}, method="evidence")
    with pytest.raises(ValueError, match="must be one of"):
        js.compare({"a": rival}, method="aic")
    with pytest.raises(TypeError, match="dict by name"):
        js.compare([rival, logs])


def test_fits_rank_by_a_criterion(airline, posterior):
    fit, plain = airline.model.fit(airline.y), js.SARIMA((0, 1, 0), (0, 1, 0, 4)).fit(airline.y)
    table = js.compare({"plain": plain, "airline": fit}, method="bic")
    assert table["bic"].tolist() == sorted([fit.bic, plain.bic])
    odds = table.loc["airline", "weight"] / table.loc["plain", "weight"]
    assert odds == pytest.approx(np.exp((plain.bic - fit.bic) / 2))
    with pytest.raises(ValueError, match="different differences"):
        js.compare({"a": fit, "b": js.SARIMA((0, 1, 0)).fit(airline.y)})
    with pytest.raises(TypeError, match="one kind at a time"):
        js.compare({"a": fit, "b": posterior})


def test_comparing_fits_needs_no_numpyro(monkeypatch):
    monkeypatch.delattr(js, "bayes")
    for name in list(sys.modules):
        if name.startswith("jsarima.bayes"):
            monkeypatch.delitem(sys.modules, name)
        elif name.startswith("numpyro"):
            monkeypatch.setitem(sys.modules, name, None)
    fit = js.load(Path(__file__).parents[1] / "formats" / "1" / "airline.jsarima")
    assert js.compare({"a": fit, "b": fit})["weight"].tolist() == [0.5, 0.5]


def test_an_average_is_the_mixture_of_the_forecasts(posterior, rival):
    models, weights = {"a": posterior, "b": rival}, {"b": 3, "a": 1}
    average = js.bayes.average_forecast(models, 4, weights=weights)
    a, b = posterior.forecast(4), rival.forecast(4)
    np.testing.assert_allclose(average.mean, (a.mean + 3 * b.mean) / 4)
    variance = (a.stderr**2 + 3 * b.stderr**2) / 4 + 3 / 16 * (a.mean - b.mean) ** 2
    np.testing.assert_allclose(average.stderr**2, variance)
    assert average.mean.index.equals(a.mean.index)
    with pytest.raises(ValueError, match="must map each"):
        js.bayes.average_forecast(models, 4, weights={"a": 1})
    with pytest.raises(ValueError, match="none of the models has regressors"):
        js.bayes.average_forecast(models, 4, np.ones(4), weights=weights)


@pytest.mark.parametrize("k", [-0.5, 0.3, 0.9])
def test_pareto_k_finds_a_known_tail(k):
    weights = 1 + stats.genpareto(k).rvs((50, 10_000), np.random.default_rng(0))
    smoothed, found = pareto.smooth(np.log(weights))
    assert found.mean() == pytest.approx(k, abs=0.06)
    np.testing.assert_allclose(smoothed.sum(1), 1)


def test_pareto_k_of_flat_and_of_degenerate_weights():
    assert pareto.smooth(np.array([np.zeros(100), [0] + [-1e9] * 99]))[1].tolist() == [0, np.inf]
