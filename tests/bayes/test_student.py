"""Student t errors, against brute force and against the Gaussian model that they generalise."""

import numpy as np
import numpyro.distributions as dist
import pytest
from matplotlib import pyplot as plt
from oracle import Scaled
from posteriors import assert_agrees, on_a_grid, rule
from scipy import special, stats

import jsarima as js
from jsarima.bayes import _backcasts as backcasts
from jsarima.core.polynomials import difference

MODEL = js.SARIMA((0, 1, 1))
PRIORS = {"sigma": dist.LogNormal(0.0, 0.5), "nu": dist.Uniform(2.5, 15.0)}
SHOCKS = np.random.default_rng(0).standard_t(5, 25)
SHOCKS[12] = 9
Y = 50 + np.r_[0, np.cumsum(SHOCKS[1:] - 0.5 * SHOCKS[:-1])]


def brute_force(y):
    """On a grid of theta, sigma, nu and the first innovation, which fixes all the others."""
    rules = rule(-1, 1, 30), rule(0.25, 3, 24), rule(2.5, 15, 12), rule(-1.5, 1.5, 50)
    (theta, sigma, nu, angle), weights = (np.ix_(*x) for x in zip(*rules, strict=True))
    innovation = 2 * np.tan(angle)
    total = (
        sum(weights) + np.log(2 / np.cos(angle) ** 2 / 2 / 12.5) + stats.lognorm(0.5).logpdf(sigma)
    )
    height = stats.t.logpdf(0, nu, scale=sigma)
    for step in [*np.diff(y), 0]:
        total = total + height - (nu + 1) / 2 * np.log1p((innovation / sigma) ** 2 / nu)
        last, innovation = innovation, step - theta * innovation
    truth = on_a_grid(total, theta, sigma, nu)
    centre, share = y[-1] + theta * last, special.softmax(total)
    truth.next_below = lambda x: (share * stats.t.cdf(x, nu, centre, sigma)).sum()
    return truth


@pytest.fixture(scope="module")
def heavy():
    return MODEL.sample(Y[:22], priors=PRIORS, errors="student", draws=600, warmup=100)


def test_moments_evidence_and_limits_agree_with_brute_force(heavy):
    truth = brute_force(Y[:22])
    assert_agrees(heavy, truth)
    lower, upper = heavy.forecast(1).interval(95)
    assert truth.next_below(lower[0]) == pytest.approx(0.025, abs=0.004)
    assert truth.next_below(upper[0]) == pytest.approx(0.975, abs=0.004)


def test_the_shock_is_discounted_and_named(heavy):
    assert heavy.weights.argmin() == np.nanargmax(heavy.residuals) == 12
    assert heavy.weights[12] < 0.15 < 0.8 < np.median(heavy.weights)
    assert "the lowest at 12" in heavy.summary()
    assert [text.get_text() for text in heavy.plot_weights().texts] == ["12"]
    assert heavy.plot_joint("sigma", "nu").get_ylabel() == "nu"
    plt.close("all")


def test_paths_have_the_forecasts_tails(heavy):
    paths, forecast = heavy.simulate(4, 20_000), heavy.forecast(4)
    for probability in 0.005, 0.2, 0.975:
        error = 5 * np.sqrt(probability * (1 - probability) / 20_000)
        np.testing.assert_allclose(
            (paths < forecast.quantile(probability)).mean(0), probability, atol=error
        )
    np.testing.assert_allclose(paths.std(0), forecast.stderr, rtol=0.1)
    average = js.bayes.average_forecast({"a": heavy}, 4, weights={"a": 1})
    np.testing.assert_allclose(average.stderr, forecast.stderr)


def test_appending_and_saving(heavy, tmp_path):
    assert_agrees(heavy.append(Y[22:23]), brute_force(Y[:23]))
    gappy = heavy.append([np.nan, Y[23], np.nan])
    assert gappy._facts["pareto_k"] < 0.7
    assert min(Y[21], Y[23]) - 2 < gappy.interpolate()[22] < max(Y[21], Y[23]) + 2
    gappy.save(tmp_path / "saved")
    loaded = js.load(tmp_path / "saved")
    assert loaded.forecast(3).to_frame().equals(gappy.forecast(3).to_frame())
    assert loaded.summary() == gappy.summary()
    assert set(loaded.idata.posterior.data_vars) == {"ma", "sigma", "nu"}


@pytest.mark.slow
def test_comparison_with_normal_errors(heavy):
    normal = MODEL.sample_batch([Y[:22]], priors={"sigma": PRIORS["sigma"]})[0]
    models = {"normal": normal, "student": heavy}
    assert js.compare(models, method="evidence").index[0] == "student"
    expected = brute_force(Y[:22]).log_evidence - brute_force(Y[:19]).log_evidence
    assert js.compare(models, start=19).loc["student", "elpd"] == pytest.approx(expected, abs=0.08)
    with pytest.raises(ValueError, match="no leave-one-out score"):
        js.compare(models, method="loo")


@pytest.mark.full_effort
@pytest.mark.slow
def test_endless_degrees_of_freedom_give_the_gaussian_posterior(gappy, quadrature):
    """With gaps at both ends and within, and a drift that is drawn with them."""
    batch = gappy.model.sample_batch(
        [gappy.y, [1.0]], errors="student", fixed={"nu": 1e7}, draws=2000
    )
    assert batch.status.tolist() == ["ok", "too_short"]
    assert_agrees(batch[0], quadrature(gappy.y, gappy.dense, 1, gappy.time))
    for ours, normal in zip(
        *(x.interpolate(stderr=True) for x in (batch[0], gappy.posterior)), strict=True
    ):
        np.testing.assert_allclose(ours, normal, atol=0.15)
    np.testing.assert_allclose(
        batch.forecast(3).stderr[0], gappy.posterior.forecast(3).stderr, 0.03
    )


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (
            js.SARIMA((2, 1, 1), (1, 1, 1, 4)),
            {
                "ar": [0.5, -0.3],
                "ma": [0.4],
                "seasonal_ar": [0.6],
                "seasonal_ma": [-0.7],
                "d": 1,
                "D": 1,
                "period": 4,
            },
        ),
        (js.SARIMA((1, 0, [1, 5])), {"ar": [0.8], "ma": [0.3, 0, 0, 0, -0.5]}),
    ],
)
def test_integrating_the_backcasts_out_gives_the_likelihood_with_scales(model, terms):
    rng, spec = np.random.default_rng(0), model._state
    y, scales = rng.normal(size=30), rng.uniform(0.3, 3, 30)
    y[[0, 3, 20]] = np.nan
    blocks = [terms.get(name, []) for name in ("ar", "ma", "seasonal_ar", "seasonal_ma")]
    coefficients = np.array([[x] for block in blocks for x in block if x])
    extended = backcasts.extended(spec, y)
    columns = np.column_stack(
        [np.eye(len(extended))[:, np.isnan(extended)], np.nan_to_num(extended)]
    )
    w = difference(columns, spec.lags)
    (innovations,), log_jacobian = backcasts.whitened(spec.layout, coefficients, w[..., None])
    each = np.r_[np.full(len(w) - 30, scales[0]), scales]
    diagonal = np.abs(np.diag(np.linalg.qr(innovations / each[:, None], mode="r")))
    found = (
        log_jacobian[0] - np.log(each).sum() - np.log(diagonal[:-1]).sum() - diagonal[-1] ** 2 / 2
    )
    found -= (27 - sum(spec.lags)) * np.log(2 * np.pi) / 2
    assert found == pytest.approx(Scaled(**terms, scales=scales).loglik(y), abs=1e-8)
    coloured = backcasts.coloured(spec.layout, coefficients, innovations[:, -1:])
    np.testing.assert_allclose(coloured[:, 0], w[:, -1], atol=1e-9)


def test_prior_series_have_t_innovations():
    fixed = {"ma.L1": 0, "sigma": 2}
    prior = MODEL.sample_prior(Y, errors="student", fixed=fixed, draws=3000)
    nu, y = prior.prior["nu"].to_numpy()[0], prior.prior_predictive["y"].to_numpy()[0]
    assert stats.kstest(nu, stats.gamma(2, 2, 10).cdf).pvalue > 0.005
    assert stats.kstest(stats.t.cdf(np.diff(y) / 2, nu[:, None]).ravel(), "uniform").pvalue > 0.005
    assert (y[:, 0] == Y[0]).all()


def test_what_cannot_have_heavy_tails_says_why():
    with pytest.raises(ValueError, match="sigma would collapse"):
        MODEL.sample(np.repeat([1.0, 4, 2, 7], 8), errors="student")
    with pytest.raises(ValueError, match="long memory"):
        js.ARFIMA().sample(Y, errors="student")


@pytest.mark.filterwarnings("error:target_accept")
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {"errors": "student"}),
        (js.ARFIMA(), {}),
        (js.SARIMA((2, 0, 0)), {"fixed": {"ar.L1": 0}}),
    ],
)
def test_an_option_of_nuts_is_not_ignored_in_silence(model, options):
    with pytest.raises(UserWarning, match="target_accept has no effect"):
        model.sample(Y, target_accept=0.99, **options)
