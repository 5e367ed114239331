"""What comes after sampling: new data, gaps, residuals and ArviZ."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from posteriors import assert_agrees
from scipy import stats

OLD_ARVIZ = az.__version__.startswith("0.")


def test_appending_reweights_to_the_new_posterior(gappy, quadrature):
    early = gappy.model.sample_batch([gappy.y[:32]], draws=4000)[0]
    later = early.append(gappy.y[32:36]).append(gappy.y[36:])
    assert set(later.draws["sigma"]) < set(early.draws["sigma"])
    assert later.nobs == gappy.posterior.nobs
    assert_agrees(later, quadrature(gappy.y, gappy.dense, 1, gappy.time))


def test_appending_a_jump_samples_again(airline, posterior, quadrature):
    later = posterior.append([airline.y.iloc[-1] + 60])
    assert not set(later.draws["sigma"]) & set(posterior.draws["sigma"])
    y = np.r_[airline.y, airline.y.iloc[-1] + 60]
    assert_agrees(later, quadrature(y, airline.dense, 2, nodes=24))
    assert later.forecast(1).mean.index[0] == pd.Timestamp("2010-04-01")


def test_a_batch_appends(airline):
    y = airline.y.to_numpy()
    later = airline.model.sample_batch([y[:30], y[:5]]).append([y[30:], y[5:]])
    np.testing.assert_array_equal(later.draws, airline.model.sample_batch([y, y]).draws)


def test_gaps_and_residuals_average_those_of_the_draws(gappy):
    posterior, gaps = gappy.model.sample_batch([gappy.y], draws=80)[0], np.isnan(gappy.y)
    means, variances, errors = [], [], []
    for drift, *rest in posterior.draws.to_numpy():
        model, trend = gappy.dense(*rest), drift * gappy.time
        mean, covariance = model.conditional(gappy.y - trend)
        means.append(mean + trend[gaps])
        variances.append(np.diag(covariance))
        errors.append(gappy.y[25] - trend[25] - model.forecast((gappy.y - trend)[:25], 1)[0][0])
    filled, stderr = posterior.interpolate(stderr=True)
    np.testing.assert_allclose(filled[gaps], np.mean(means, 0))
    np.testing.assert_allclose(stderr[gaps] ** 2, np.mean(variances, 0) + np.var(means, 0))
    np.testing.assert_array_equal(filled[~gaps], gappy.y[~gaps])
    assert posterior.residuals[25] == pytest.approx(np.mean(errors))
    assert posterior.fitted[25] == pytest.approx(gappy.y[25] - np.mean(errors))
    assert np.flatnonzero(np.isnan(posterior.standardized_residuals) & ~gaps).tolist() == [1]


def test_the_log_prior_is_the_stated_one(custom, gappy):
    data = custom.model.sample_batch([custom.y], priors=custom.priors)[0].idata
    for name, twin in zip(("ar", "beta", "sigma"), custom.twins.values(), strict=True):
        expected = twin.logpdf(data.posterior[name].to_numpy().ravel())
        np.testing.assert_allclose(data.log_prior[name].to_numpy().ravel(), expected)
    y = np.nan_to_num(gappy.y, nan=25)
    data, width = gappy.model.sample_batch([y])[0].idata, 2.5 * np.sqrt(np.mean(np.diff(y) ** 2))
    for name, twin in ("beta", stats.norm(0, width)), ("sigma", stats.halfnorm(0, width)):
        expected = twin.logpdf(data.posterior[name].to_numpy().ravel())
        np.testing.assert_allclose(data.log_prior[name].to_numpy().ravel(), expected)


@pytest.mark.slow
def test_arviz_checks_run_and_loo_pit_is_right(gappy):
    data, seen = gappy.posterior.idata, ~np.isnan(gappy.y)
    pit = az.loo_pit(data, y="y") if OLD_ARVIZ else az.loo_pit(data)["y"]
    drift, *rest = gappy.posterior.params
    errors = gappy.y - drift * gappy.time
    for t in 8, 30:
        mean, covariance = gappy.dense(*rest).conditional(
            np.where(np.arange(40) == t, np.nan, errors)
        )
        at = (~seen[:t]).sum()
        expected = stats.norm.cdf(errors[t], mean[at], np.sqrt(covariance[at, at]))
        assert float(pit[seen[:t].sum()]) == pytest.approx(expected, abs=0.05)
    assert (data.replicates["y"][..., 0] == gappy.y[1]).all()
    if OLD_ARVIZ:
        az.plot_ppc(data, num_pp_samples=5)
        assert az.psens(data, component="prior")["sigma"] < 0.05
    else:
        az.plot_ppc_dist(data, num_samples=5)
        assert az.psense(data, group="prior")["sigma"] < 0.05
    plt.close("all")


@pytest.mark.parametrize("kind", ["periods", "zoned"])
def test_netcdf_holds_any_dates(airline, kind, tmp_path):
    y = airline.y.to_period() if kind == "periods" else airline.y.tz_localize("Asia/Tokyo")
    data = airline.model.sample_batch([y], draws=100)[0].idata
    data.to_netcdf(str(tmp_path / "posterior.nc"))
    times = az.from_netcdf(str(tmp_path / "posterior.nc")).observed_data["time"]
    assert (times == airline.y.index - pd.Timedelta(hours=9 * (kind == "zoned"))).all()
