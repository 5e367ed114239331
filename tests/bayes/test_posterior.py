"""What a posterior offers, and the hard cases."""

import re
from dataclasses import replace
from pathlib import Path

import arviz as az
import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from matplotlib import pyplot as plt
from scipy import stats

import jsarima as js
from jsarima.bayes import (
    _density as density,
    _diagnostics as diagnostics,
    _nuts as nuts,
    _priors as priors,
    _saved as saved,
)
from jsarima.files import archive as files
from jsarima.runtime import compilation, kernels

SAVED = Path(__file__).with_name("format_1")


def test_arviz_data(airline, posterior, gappy):
    data = posterior.idata
    assert set(data.posterior.data_vars) == {"ma", "seasonal_ma", "sigma"}
    assert data.posterior["seasonal_ma"].sel(seasonal_ma_lag=4).shape == (4, 1000)
    assert data.sample_stats["diverging"].shape == (4, 1000)
    np.testing.assert_array_equal(data.observed_data["y"], airline.y)
    assert (data.observed_data["time"] == airline.y.index).all()
    assert gappy.posterior.idata.posterior["regressor"].to_numpy().tolist() == ["drift"]
    ours = posterior.summary().table.loc["sigma"]
    assert ours["ess"] == pytest.approx(float(az.ess(data)["sigma"]), rel=0.05)
    assert ours["r_hat"] == pytest.approx(float(az.rhat(data)["sigma"]), abs=1e-3)


def test_a_forecast_mixes_the_exact_forecasts_of_the_draws(airline, posterior):
    forecast, y = posterior.forecast(6, draws=50), airline.y.to_numpy()
    each = [airline.dense(*draw).forecast(y, 6) for draw in posterior.draws.to_numpy()[::80]]
    mean, variance = np.transpose(each, (1, 0, 2))
    np.testing.assert_allclose(forecast.mean, mean.mean(0))
    np.testing.assert_allclose(forecast.stderr**2, variance.mean(0) + mean.var(0))
    below = stats.norm.cdf(forecast.interval(90)[1], mean, np.sqrt(variance))
    np.testing.assert_allclose(below.mean(0), 0.95)
    assert forecast.mean.index[0] == pd.Timestamp("2010-01-01")


@pytest.mark.parametrize("draws", [4000, 100])
def test_sample_paths_match_the_forecast(gappy, draws):
    posterior = gappy.model.sample_batch([gappy.y], draws=draws)[0]
    paths, forecast = posterior.simulate(5, 4000), posterior.forecast(5)
    np.testing.assert_array_equal(paths, posterior.simulate(5, 4000))
    assert (np.abs(paths.mean(0) - forecast.mean) < 4 * forecast.stderr / np.sqrt(4000)).all()
    np.testing.assert_allclose(paths.std(0), forecast.stderr, rtol=0.05)


def test_the_acf_check_finds_a_season_that_the_model_lacks(airline, posterior):
    assert posterior.check_acf(8)["p"].min() > 0.01
    y = np.tile([3.0, -1, 0, -2], 10) + np.random.default_rng(0).normal(size=40)
    table = js.SARIMA((0, 1, 1)).sample_batch([y])[0].check_acf(8)
    assert table.loc[4, "observed"] == pytest.approx(np.asarray(js.analysis.acf(np.diff(y)))[4])
    assert table.loc[4, "observed"] > table.loc[4, "upper"]


def test_prior_draws_follow_the_stated_priors(custom, gappy):
    found = custom.model.sample_prior(custom.y, priors=custom.priors, draws=1000)
    phi, mean, sigma = (found.prior[name].to_numpy().ravel() for name in ("ar", "beta", "sigma"))
    for values, twin in zip((phi, mean, sigma), custom.twins.values(), strict=True):
        assert stats.kstest(values, twin.cdf).pvalue > 0.005
    y = found.prior_predictive["y"].to_numpy()[0].T - mean
    for shocks in y[0] * np.sqrt(1 - phi**2), y[9] - phi * y[8]:
        assert stats.kstest(shocks / sigma, "norm").pvalue > 0.005

    y = np.nan_to_num(gappy.y, nan=25)
    found, width = gappy.model.sample_prior(y), 2.5 * np.sqrt(np.mean(np.diff(y) ** 2))
    twins = {"ma": stats.uniform(-1, 2), "beta": stats.norm(0, width)}
    for name, twin in (twins | {"sigma": stats.halfnorm(0, width)}).items():
        assert stats.kstest(found.prior[name].to_numpy().ravel(), twin.cdf).pvalue > 0.005
    series = gappy.model.sample_prior(gappy.y).prior_predictive["y"].to_numpy()[0]
    assert (np.isnan(series) == np.isnan(gappy.y)).all()
    assert (series[:, 1] == gappy.y[1]).all()


def test_plots(posterior):
    assert len(posterior.plot().axes) == 6
    ax = posterior.plot_joint()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("ma.L1", "ma.S.L4")
    (mark,) = (line for line in ax.lines if line.get_label() == "ML estimate")
    estimate = posterior.model.fit(posterior.idata.observed_data["y"].to_numpy()).params
    np.testing.assert_allclose(mark.get_xydata()[0], estimate.iloc[:2])
    assert len(posterior.plot_acf(8).patches) == 8
    with pytest.raises(ValueError, match="must be two of"):
        posterior.plot_joint("ar.L1")
    plt.close("all")


def test_poor_chains_warn_in_words(airline):
    with pytest.warns(UserWarning, match="steps diverged.*chains disagree.*worth only"):
        poor = airline.model.sample(airline.y, draws=50, target_accept=0.02)
    assert poor.status == "not_converged"


def test_only_draws_against_the_circle_get_a_note():
    spec, rng = js.SARIMA((1, 0, 0))._state, np.random.default_rng(0)
    (note,) = diagnostics.unit_circle_notes(spec, 1 - rng.exponential(0.03, (1000, 1)))
    assert "may need a further difference" in note
    assert not diagnostics.unit_circle_notes(spec, rng.normal(0.97, 0.005, (1000, 1)))
    assert not diagnostics.unit_circle_notes(spec, rng.uniform(-1, 1, (1000, 1)))


def test_a_second_call_compiles_nothing_and_changes_no_setting(custom, sample):
    sample(custom.model, custom.y, priors=custom.priors, draws=100)
    compiled = compilation._slot.cache_info().misses
    other = custom.priors | {"ar": dist.Normal(0.0, 0.2)}
    sample(custom.model, custom.y[:25], priors=other, seed=5, draws=150, chains=3, warmup=100)
    assert compilation._slot.cache_info().misses == compiled
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e12, 0), (1, 1e9)])
def test_units_change_nothing(gappy, factor, shift, sample):
    y = gappy.y * factor + shift
    plain, scaled = gappy.model.sample_batch([gappy.y, y])
    np.testing.assert_allclose(scaled.draws / [factor, 1, factor], plain.draws, atol=1e-4)
    expected = plain.log_evidence().value - plain.nobs * np.log(factor)
    assert scaled.log_evidence().value == pytest.approx(expected, abs=1e-4)
    chains = sample(gappy.model, y, draws=300)
    errors = chains.params / [factor, 1, factor] - plain.params
    assert (errors.abs() < 4 * plain.stderr / np.sqrt(300)).all()
    elpd = scaled.leave_one_out()["elpd"] + np.log(factor)
    np.testing.assert_allclose(elpd, plain.leave_one_out()["elpd"], atol=1e-4)


def test_no_series_affects_another(airline):
    y = airline.y.to_numpy()
    bad = [np.full(30, np.nan), y[:3], np.r_[y, np.inf], np.full(30, 5.0)]
    alone, mixed = airline.model.sample_batch([y]), airline.model.sample_batch([*bad, y[:20], y])
    assert mixed.status.tolist() == ["bad_data", "too_short", "bad_data", "exact", "ok", "ok"]
    np.testing.assert_array_equal(mixed.draws[-1], alone.draws[0])
    assert mixed.log_evidence().value[-1] == alone.log_evidence().value[0]
    mean = mixed.forecast(3).mean
    np.testing.assert_array_equal(mean[-1], alone.forecast(3).mean[0])
    assert np.isnan(mean[:3]).all()
    assert np.isnan(mixed.ess[:3]).all()
    assert "needs at least 9" in mixed.summary()
    assert mixed.to_frame()["sampler"].tolist() == [""] * 4 + ["importance"] * 2
    with pytest.raises(ValueError, match=r"Series 1 has no posterior\. The series is too short"):
        mixed[1]


def test_a_posterior_is_found_by_an_integer_id(airline):
    batch = airline.model.sample_batch({1: airline.y, 0: airline.y[:30]})
    assert (batch.by_id(0).nobs, batch.by_id(1).nobs, batch[0].nobs) == (25, 35, 35)
    pooled = js.load(SAVED / "posterior_pooled.jsarima")
    assert pooled.by_id(pooled.ids[1]).draws.equals(pooled[1].draws)


def test_a_batch_forecasts_from_fewer_draws_where_they_are_dear(posterior, monkeypatch):
    batch = js.bayes.PosteriorBatch(posterior._state)
    assert batch.forecast(2).to_frame().equals(batch.forecast(2, draws=200).to_frame())
    monkeypatch.setattr("jsarima.bayes._draws._FORECAST_WORK", 1)
    assert batch.forecast(2).to_frame().equals(batch.forecast(2, draws=50).to_frame())


def test_an_exact_series_is_continued_and_flagged(gappy):
    with pytest.warns(UserWarning, match="follows the model exactly"):
        exact = gappy.model.sample(np.arange(1.0, 31))
    np.testing.assert_allclose(exact.forecast(2).interval(95), [[31, 32]] * 2)
    assert exact.idata.posterior["sigma"].max() == 0
    assert exact.summary().table.loc["drift", "mean"] == pytest.approx(1)
    with pytest.raises(ValueError, match="exactly"):
        js.compare({"exact": exact})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [1.0, 2, 4]}, "needs at least"),
        ({"exog": np.ones(40)}, "collinear"),
        ({"exog": pd.DataFrame({"sigma": np.arange(40.0) ** 2})}, "rename that regressor"),
        ({"priors": {"ar": dist.Normal()}}, "this model has ma, seasonal_ma, sigma"),
        ({"priors": {"ma": 0.5}}, "must be a NumPyro distribution"),
        ({"priors": {"ma": dist.Normal(np.zeros(2))}}, "shape"),
        ({"priors": {"ma": dist.Uniform(2, 3)}}, "no mass"),
        ({"priors": {"sigma": dist.Poisson(2.0)}}, "continuous and proper"),
        ({"priors": {"sigma": dist.HalfNormal().mask(False)}}, "proper, unlike Masked"),
        ({"priors": {"sigma": dist.FoldedDistribution(dist.Normal().mask(False))}}, "proper"),
        ({"priors": {"ma": dist.Normal(), "ma.L1": dist.Normal()}}, "overlap"),
        ({"priors": {"ma": dist.Normal()}, "fixed": {"ma.L1": 0}}, "has seasonal_ma, sigma"),
        ({"priors": {"nu": dist.Uniform(0, 2)}, "errors": "student"}, "no mass"),
        ({"fixed": {"nu": 4}}, "parameters are ma.L1, ma.S.L4, sigma"),
        ({"fixed": {"ma.L1": -1.5}}, "between -1 and 1"),
        ({"fixed": {"ma.L1": 0, "ma.S.L4": 0, "sigma2": 1}}, "no term to sample"),
        ({"errors": "laplace"}, "'normal' or 'student'"),
        ({"target_accept": 95}, "between 0 and 1"),
        ({"draws": 0}, "draws must be .*from 20"),
        ({"seed": -1}, "seed must be .*from 0"),
    ],
)
def test_bad_input_names_its_cause(airline, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        airline.model.sample(**{"y": airline.y.to_numpy()} | options)


def test_pooling_refuses_what_it_cannot_pool(airline):
    with pytest.raises(ValueError, match="at least two series"):
        airline.model.sample_pooled([airline.y, airline.y[:3]])
    with pytest.raises(ValueError, match="population is the prior of ma"):
        airline.model.sample_pooled([airline.y] * 2, priors={"ma": dist.Normal()})


def test_a_stretched_beta_prior_keeps_its_ends():
    affine = dist.transforms.AffineTransform(0.5, -1.0)
    given = dist.TransformedDistribution(dist.Beta(2.0, 2.0), affine)
    prior = priors.read_prior("ar", given, np.array([[-1.0, -1], [1, 1]]))
    np.testing.assert_array_equal(prior[1:], [[-0.5, -0.5], [0.5, 0.5], [0, 0]])


@given(st.floats(-5, 5), st.sampled_from([-np.inf, -1.0]), st.sampled_from([np.inf, 3.0]))
def test_a_chart_has_its_inverse_and_its_slope(u, low, high):
    with jax.enable_x64(True):
        found = jax.jvp(lambda u: priors.constrain(u, low, high), [u], [1.0])
    (value, log_slope), (slope, _) = jax.tree.map(float, found)
    assert low < value < high
    assert np.exp(log_slope) == pytest.approx(abs(slope))
    found = priors.unconstrain(np.asarray(value), low, high, 0)
    np.testing.assert_allclose(found, [u, abs(slope)], atol=1e-8)


def test_saved_posteriors_forecast_identically(posterior, custom, tmp_path):
    batch = custom.model.sample_batch({"a": custom.y, "b": [1.0]}, priors=custom.priors)
    for original in posterior, batch:
        original.save(tmp_path / "saved")
        loaded = js.load(tmp_path / "saved")
        assert loaded.forecast(3).to_frame().equals(original.forecast(3).to_frame())
        assert loaded.summary() == original.summary()
    assert ("a" in loaded, "b" in loaded, "c" in loaded) == (True, True, False)
    assert loaded["a"].leave_future_out().equals(batch["a"].leave_future_out())
    kind, meta, arrays = files.read(tmp_path / "saved")
    with pytest.raises(ValueError, match="do not fit"):
        saved.restore(kind, meta, arrays | {"draws": arrays["draws"][..., 1:]})


def test_a_prior_that_no_file_can_hold_stops_only_refits(custom, tmp_path):
    own = dist.TransformedDistribution(dist.Normal(0.0, 1.0), dist.transforms.ExpTransform())
    js.SARIMA((0, 1, 0)).sample_batch([custom.y], priors={"sigma": own})[0].save(tmp_path / "saved")
    loaded = js.load(tmp_path / "saved")
    np.testing.assert_allclose(loaded.forecast(1).mean, custom.y[-1])
    with pytest.raises(ValueError, match="Refits need the priors"):
        loaded.leave_future_out()


@pytest.mark.parametrize("kind", ["posterior", "posterior_batch", "posterior_pooled"])
def test_format_1_stays_readable(kind):
    """The files and the forecasts beside them were written together. Never write them again."""
    loaded = js.load(SAVED / f"{kind}.jsarima")
    forecast = loaded.forecast(3)
    expected = np.loadtxt(SAVED / f"{kind}.txt")
    np.testing.assert_allclose(np.ravel([forecast.mean, forecast.stderr]), expected, rtol=1e-9)
    assert "ma.L1" in loaded.summary()
    assert hasattr(loaded, "population") == (kind == "posterior_pooled")


def test_a_pooled_summary_warns_of_the_population():
    pooled = js.load(SAVED / "posterior_pooled.jsarima")
    apart = pooled._state.population + np.arange(4.0)[:, None, None]
    stuck = js.bayes.PooledPosterior(replace(pooled._state, population=apart))
    assert "The population: The chains disagree" in stuck.summary()


@pytest.mark.slow
def test_the_kernels_lower_for_cuda_without_callbacks(gappy, monkeypatch, sample):
    calls, run = {}, kernels.run

    def recording(kernel, plan, items, *rest, **options):
        calls[kernel] = plan, kernels.rows_of(items, slice(1))
        return run(kernel, plan, items, *rest, **options)

    monkeypatch.setattr(kernels, "run", recording)
    sample(gappy.model, gappy.y, draws=20, warmup=1)
    for kernel in density.value_kernel, nuts.kernel:
        plan, items = calls[kernel]
        with jax.enable_x64(True):
            function = jax.jit(jax.tree_util.Partial(kernel, plan))
            text = jax.export.export(function, platforms=["cuda"])(items).mlir_module()
        assert "stablehlo.while" in text
        assert not re.search(r"custom_call @\w*(callback|lapack)", text)


@pytest.mark.full_effort
@pytest.mark.slow
def test_chains_with_gaps_compile_as_fused(gappy, sample, launched, x64):
    if not compilation.NEEDS_HINT:
        pytest.skip("the hint is not used on this JAX")
    sample(gappy.model, gappy.y)
    (request,) = (request for request in launched if request.kernel is nuts.kernel)
    assert 'inlineable="false"' in compilation.executable(request, tuple(jax.devices())).as_text()
