"""`calendar="shrunk"`, against a dense Gaussian and through the verbs."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import Dense

import jsarima as js
from jsarima.calendars.almanac import MOST_MARKS, Almanac, date_of
from jsarima.estimation.recurring import recurring
from jsarima.facade import unwrap
from jsarima.regression.layers import Layers

N, H = 230, 10
MODEL = js.SARIMA((1, 1, 1))
DAYS = pd.date_range("2021-06-01", periods=N + H)
WEEKS = pd.date_range("2018-01-06", periods=N + H, freq="W-SAT")


def sales(index, gaps=()):
    rng = np.random.default_rng(22)
    y = 100 + Dense(ar=[0.4], ma=[-0.8], d=1, sigma2=4).simulate(len(index), rng)
    y += 9 * np.sin(2 * np.pi * index.day_of_year / 365) + 6 * (index.day <= 7)
    y -= 20 * ((index.month == 12) & (index.day >= 25)) + 15 * (index.strftime("%m%d") == "0704")
    return pd.Series(y, index).mask(np.isin(np.arange(len(index)), gaps))


@cache
def fitted(step, gaps=()):
    y = sales({"day": DAYS, "week": WEEKS}[step], gaps)
    x = pd.DataFrame({"price": np.random.default_rng(1).normal(size=N + H)}, y.index)
    y = y + 3 * x["price"]
    return y, x, MODEL.fit(y[:N], x[:N], calendar="shrunk", country="US")


class Joint:
    """The effects and the unknown points, as one Gaussian. Only the columns are the package's."""

    def __init__(self, y, x, fit, **changes):
        solution, values = unwrap(fit), fit.params.to_dict() | changes
        calendar = solution.entries.calendar
        priors = changes.get("variances", calendar.variances[0]) @ calendar.almanac.shapes
        self.columns = calendar.columns(0, solution.panel, 0, 0, N + H)[:, priors > 0]
        self.priors = values["sigma2"] * priors[priors > 0]
        self.model = Dense([values["ar.L1"]], [values["ma.L1"]], sigma2=values["sigma2"], d=1)
        self.mean = values["price"] * x["price"].to_numpy()
        self.y = np.r_[y[:N], np.full(H, np.nan)] - self.mean

    def posterior(self):
        """Of the unknown points and then the effects, and the marginal likelihood."""
        gaps, (whitener, log_jacobian) = np.isnan(self.y), self.model.whitener(N + H)
        unknown = np.hstack([whitener[:, gaps], -whitener @ self.columns])
        known = whitener[:, ~gaps] @ self.y[~gaps]
        precision = unknown.T @ unknown + np.diag(np.r_[np.zeros(gaps.sum()), 1 / self.priors])
        mean = -np.linalg.solve(precision, unknown.T @ known)
        log_det = np.linalg.slogdet(precision)[1] + np.log(self.priors).sum()
        constant = (len(known) - gaps.sum()) * np.log(2 * np.pi)
        squares = known @ known - mean @ precision @ mean
        return mean, np.linalg.inv(precision), log_jacobian - (constant + log_det + squares) / 2


@pytest.mark.parametrize(
    ("step", "gaps"),
    [("day", ()), ("week", ()), pytest.param("day", (0, 5, 6, 207, N - 1), marks=pytest.mark.slow)],
)
def test_the_likelihood_effects_and_forecasts_are_those_of_a_dense_gaussian(step, gaps):
    y, x, fit = fitted(step, gaps)
    joint, unknown = Joint(y, x, fit), len(gaps) + H
    mean, covariance, loglik = joint.posterior()
    assert len(joint.priors) > 10
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    assert fit.apply(y[:N], x[:N]).loglik == pytest.approx(loglik, abs=1e-8)

    effects, spread = fit.calendar_effects(H), joint.columns @ covariance[unknown:, unknown:]
    assert_allclose(effects["total"], joint.columns @ mean[unknown:], atol=1e-8)
    assert_allclose(effects["stderr"], np.sqrt((spread * joint.columns).sum(1)), atol=1e-8)
    assert_allclose(effects.iloc[:, :5].sum(axis=1), effects["total"], atol=1e-10)

    points = mean[:unknown] + joint.mean[np.isnan(joint.y)]
    deviations, forecast = np.sqrt(covariance.diagonal()[:unknown]), fit.forecast(H, x[N:])
    assert_allclose(forecast.mean, points[-H:], atol=1e-8)
    assert_allclose(forecast.stderr, deviations[-H:], atol=1e-8)
    for got, expected in zip(fit.interpolate(stderr=True), (points, deviations), strict=True):
        assert_allclose(got.iloc[list(gaps)], expected[:-H], atol=1e-8)


def test_the_estimates_maximise_it_and_their_errors_are_its_curvature():
    y, x, fit = fitted("week")
    names, variances = fit.params.index, unwrap(fit).entries.calendar.variances[0]

    def loglik(values, **changes):
        return Joint(y, x, fit, **dict(zip(names, values, strict=True)), **changes).posterior()[2]

    for group, factor in np.ndindex(len(variances), 2):
        changed = variances.copy()
        changed[group] = changed[group] * (0.8, 1.25)[factor] + 1e-4 * factor
        assert loglik(fit.params, variances=changed) < fit.loglik + 1e-5
    steps = np.diag(fit.stderr) / 300
    slopes = [(loglik(fit.params + x) - loglik(fit.params - x)) * 150 for x in steps]
    assert_allclose(slopes, 0, atol=5e-3)
    hessian = [
        [
            sum(a * b * loglik(fit.params + a * x + b * z) for a in (1, -1) for b in (1, -1))
            for x in steps
        ]
        for z in steps
    ]
    assert_allclose(np.linalg.inv(hessian).diagonal(), -(300**2) / 4, rtol=2e-3)


def test_it_recovers_the_year_and_finds_little_in_noise():
    y, _, fit = fitted("week")
    truth, year = 9 * np.sin(2 * np.pi * WEEKS.day_of_year / 365), fit.calendar_effects(H)["year"]
    assert np.corrcoef(truth, year)[0, 1] > 0.9
    walks = np.random.default_rng(3).normal(size=(7, N)).cumsum(1)
    fits = (MODEL.fit(pd.Series(walk, y.index[:N]), calendar="shrunk") for walk in walks)
    assert np.median([x.calendar_effects()["total"].std() for x in fits]) < 0.5


def test_the_effects_stay_as_they_are_until_a_refit(tmp_path):
    y, x, fit = fitted("day")
    longer, late = fit.append(y[N:], x[N:]), fit.apply(y[N - 90 : N], x[N - 90 : N])
    effects = fit.calendar_effects(H)
    assert_allclose(longer.calendar_effects(), effects, atol=1e-10)
    assert_allclose(late.calendar_effects(H), effects[N - 90 :], atol=1e-10)
    expected = fit.forecast(H, x[N:]).to_frame()
    assert_allclose(longer.predict(N, dynamic=True).to_frame(), expected, rtol=1e-9)
    assert_allclose(late.forecast(H, x[N:]).to_frame(), expected, rtol=1e-4)
    assert longer.refit().loglik > longer.loglik
    late.save(tmp_path / "fit")
    assert js.load(tmp_path / "fit").forecast(H, x[N:]).mean.equals(late.forecast(H, x[N:]).mean)
    with pytest.raises(ValueError, match="the shrunk calendar keeps its phase by date"):
        fit.apply(y[:N].to_numpy(), x[:N].to_numpy())


def test_its_term_gives_another_model_the_same_means(tmp_path):
    y, x, fit = fitted("day")
    held = fit.params.to_dict() | {"calendar": 1}
    plain = MODEL.fit(y[:N], [x[:N], *fit.terms], fixed=held)
    plain.save(tmp_path / "fit")
    for result in plain, js.load(tmp_path / "fit"):
        assert_allclose(result.forecast(H, x[N:]).mean, fit.forecast(H, x[N:]).mean, rtol=1e-10)
    assert_allclose(fit.to_params().beta, [held["price"], 1])
    with pytest.raises(ValueError, match="it was learned by the day"):
        MODEL.fit(sales(WEEKS), fit.terms)


def test_a_batch_of_two_frequencies_gives_each_series_its_own():
    data = {"daily": sales(DAYS), "weekly": sales(WEEKS), "short": sales(DAYS)[:2]}
    fits = MODEL.fit_batch(data, calendar="shrunk", country="US")
    frame = fits.calendar_effects(3)
    for name in "daily", "weekly":
        alone = MODEL.fit(data[name], calendar="shrunk", country="US").calendar_effects(3)
        part = frame[frame["unique_id"] == name].set_index("ds")
        assert part.index.tolist() == alone.index.tolist()
        assert_allclose(part[alone.columns], alone, atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": "robust"}, "Leave covariance out, or give calendar=True"),
        ({"method": "css"}, "need method='ml'"),
        ({"calendar": "shrink"}, "True, False or 'shrunk'"),
        ({"country": "XX"}, "no country 'XX'"),
    ],
)
def test_what_it_cannot_do_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        MODEL.fit(sales(DAYS), **{"calendar": "shrunk"} | options)
    with pytest.raises(ValueError, match="calendar='shrunk' needs dates"):
        MODEL.fit(sales(DAYS).to_numpy(), calendar="shrunk")


def test_a_week_takes_the_mean_of_its_days_and_an_observed_day_has_its_own_column():
    spacings = [unwrap(fitted(x)[2]).panel.calendar.spacing(0) for x in ("day", "week")]
    daily, weekly = (Almanac.of(spacing, "US") for spacing in spacings)
    days, none = np.datetime64("2022-12-19").view(int) + np.arange(14), np.zeros(MOST_MARKS)
    x = daily.columns(days, days + 1, none)[:, daily.shapes[daily.groups.index("each holiday")] > 0]
    assert x[6:8].sum(1).tolist() == [1, 1]  # Sunday the 25th, and Monday
    assert x[6] @ x[7] == 0
    x = weekly.columns(days[::7], days[::7] + 7, none)
    assert_allclose(x[:, 0], np.cos(2 * np.pi * days / 365.2425).reshape(2, 7).mean(1))


def test_a_date_is_marked_if_it_recurs_and_seldom_by_the_chance_of_heavy_tails():
    rng, days = np.random.default_rng(0), np.arange(730)
    slots = date_of(days)
    alarms = [recurring(rng.standard_t(2, 730), slots, days).any() for _ in range(200)]
    assert np.mean(alarms) < 0.1
    residuals = rng.normal(size=730) + 8 * np.isin(slots, (214, 1111)) + 30 * (days == 100)
    assert recurring(residuals, slots, days)[:3].tolist() == [214, 1111, 0]


@pytest.mark.parametrize("period", [1, 5, 7])
def test_the_layers_arima_has_the_sum_of_their_spectra(period):
    layers, point = Layers(Layers.layout_for(period), period), np.array([-0.2, -0.7, -1.5, -2])
    coefficients, lag = layers.coefficients(point), np.exp(1j * np.linspace(0.05, 3.1, 40))
    gains = [1 + 0 * lag, 1 - 0.5 * lag, 1 - 0.9 * lag, 1 - lag, 1 - lag**period][
        : 4 + (period > 1)
    ]
    expected = sum(
        v / abs(x) ** 2 for v, x in zip(np.exp(np.r_[0, 3 * point]), gains, strict=False)
    )
    ar, ma = (
        np.polyval(x[::-1], lag) for x in (np.r_[1, -coefficients[:2]], np.r_[1, coefficients[2:]])
    )
    ratio = abs(ma / ar / (1 - lag**period)) ** 2 / expected
    assert_allclose(ratio, ratio[0], rtol=1e-7)
    assert (abs(np.roots(np.r_[1, coefficients[2:]])) < 1).all()
