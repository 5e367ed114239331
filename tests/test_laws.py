"""Laws that hold for any mix of features. A new feature joins `draw`, and must then obey them all.

Each seed draws one case. JSARIMA_DRAWS sets how many there are, and JSARIMA_FIRST_DRAW
where they start.
"""

import os
import warnings
from dataclasses import dataclass, replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import jsarima as js
from jsarima import regressors

QUICK = {0, 2, 13}  # fixed models, since a search has many more graphs to compile
WITH_COUNTS = 26  # which the first draws lack
FIRST, DRAWS = (
    int(os.environ.get(f"JSARIMA_{name}", x)) for name, x in (("FIRST_DRAW", 0), ("DRAWS", 16))
)
SEEDS = [
    pytest.param(x, marks=() if x in QUICK else pytest.mark.slow)
    for x in sorted({*range(FIRST, FIRST + DRAWS), WITH_COUNTS})
]
N, H = 100, 6  # one length, so that the cases share their graphs
INDEXES = {
    "months": lambda n: pd.date_range("2001-01-01", periods=n, freq="MS"),
    "quarters": lambda n: pd.period_range("1980Q2", periods=n, freq="Q"),
    "days": lambda n: pd.date_range("2021-11-20", periods=n, tz="Europe/Berlin"),
    "weeks": lambda n: pd.date_range("2019-01-05", periods=n, freq="W-SAT"),
    "durations": lambda n: pd.timedelta_range("0h", periods=n, freq="6h"),
    "numbers": lambda n: pd.RangeIndex(500, 500 + n),
}
ORDERS = [
    {"order": (1, 0, 1), "trend": "ct"},
    {"order": (1, 0, 1)},
    {"order": (0, 1, 1), "trend": "t"},
    {"order": ([1, 3], 0, 0)},
    {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 4)},
    {"order": (1, 0, 0), "seasonal_order": [(0, 1, 1, 4), (1, 0, 0, 6)]},
]

pytestmark = [
    pytest.mark.parametrize("seed", SEEDS),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@dataclass(frozen=True)
class Case:
    model: object
    options: dict
    y: pd.Series  # N + H points
    x: pd.DataFrame | None  # N + 2 H rows
    terms: list
    errors: str
    neighbour: pd.Series

    @property
    def is_shrunk(self):
        return "shrunk" in (self.options.get("calendar"), getattr(self.model, "calendar", None))

    def exog(self, y, *, terms=True):
        given = [] if self.x is None else [self.x.loc[y.index]]
        return given + self.terms * terms or None

    def future(self, start, h=H):
        return None if self.x is None else self.x.iloc[start : start + h]

    def fit(self, y=None, **changes):
        y = self.y.iloc[:N] if y is None else y
        return self.model.fit(y, self.exog(y), **self.options | changes)


def taught(period, index, rng):
    """The fits of a batch whose series have much to tell each other."""
    changes = lfilter([1], [1, -0.5], rng.normal(size=(12, N))).cumsum(1)
    season = 1 + 0.1 * np.sin(np.arange(N) * np.pi / 2) + 0.2 * (np.arange(N) % 52 > 40)
    data = [pd.Series(y, index) for y in (200 + changes) * season]
    return js.AutoSARIMA(period, max_p=0, max_q=0, max_P=0, max_Q=0, share=True).fit_batch(data)


def draw(seed):
    rng = np.random.default_rng([21, seed])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    kind, t = pick(*INDEXES), np.arange(N + H)
    index, dated = INDEXES[kind](N + 2 * H), kind not in ("durations", "numbers")
    noise = np.convolve(rng.normal(size=N + H + 2), [1, 0.6, 0.3], "valid")
    y = 30 + 0.05 * t + 2 * np.sin(t * np.pi / 2) + noise
    x = pick(None, pd.DataFrame({"price": rng.normal(size=len(index))}, index))
    y += 0 if x is None else 2 * x["price"].to_numpy()[: N + H]
    shocks = pick(False, True, True)
    for rate in pick([1.0], [0.0, 1.0], [0.8, 0.0]) if shocks else ():
        at = rng.integers(20, N)
        y += 14 * (t >= at) * rate ** (t - at).clip(0)
    y[pick([], [], [0, 41, 42], [17, N - 1])] = np.nan
    terms = pick([], [], [regressors.fourier(9.5, 1)], [regressors.step(index[45])])

    scale = pick({}, {}, {"box_cox": 0}, {"box_cox": 0.5, "shift": 3.0}, {"box_cox": "auto"})
    options = {"outliers": shocks, "calendar": dated and pick(False, True)}
    if options["calendar"] and pick(False, True):
        options["country"] = "US"
    later = np.random.default_rng([22, seed])  # a stream of its own keeps the other draws
    if dated and seed not in QUICK and later.random() < 0.45:
        options["calendar"] = "shrunk"
        y += 3 * (index[: N + H].day < 8) * (kind in ("days", "weeks"))
    if shocks and later.random() < 0.4:
        options["outliers"] = ("AO", "LS", "TC", "RUN")
        y[76:80] -= 12
    if pick(False, False, True):
        flags = {"average": pick(False, True, True), "nonnegative": pick(False, True)}
        bounds = {"max_p": 1, "max_q": 2, "max_P": 1, "max_Q": 1}
        model, options = js.AutoSARIMA(pick(4, None), **bounds, **flags, **scale, **options), {}
        y -= np.nanmin(y) * (flags["nonnegative"] and not scale)
        extra = np.random.default_rng([23, seed])
        if not scale and extra.random() < 0.6:
            rates = np.nan_to_num(np.abs(y) / np.nanmean(y)) * extra.choice([0.3, 2, 8, 40])
            y, model = extra.poisson(rates) + 0 * y, replace(model, counts=True)
        if extra.random() < 0.6:
            model = replace(model, share=taught(model.period, index[:N], extra))
    else:
        model = js.SARIMA(**pick(*ORDERS), **scale)
    other = pick(kind, *(["months", "quarters", "days"] * (dated and x is None and kind != "days")))
    length = pick(60, 90)
    neighbour = pd.Series(50 + rng.normal(size=length).cumsum(), INDEXES[other](length))
    neighbour += 9 * (np.arange(length) % 11 == 3)
    return Case(
        model, options, pd.Series(y, index[: N + H]), x, terms, pick("normal", "student"), neighbour
    )


@cache
def fitted(seed):
    case = draw(seed)
    return case, case.fit()


def numbers(forecast):
    return np.column_stack([forecast.mean, forecast.stderr, *forecast.interval(90)])


def assert_same(one, other, tolerance=1e-8):
    assert_allclose(numbers(one), numbers(other), rtol=tolerance, atol=tolerance)


def assert_paths_agree(result, future):
    forecast, paths = result.forecast(H, future), np.asarray(result.simulate(H, 20_000, 1, future))
    assert_allclose((paths.mean(0) - forecast.mean) / forecast.stderr, 0, atol=0.04)
    assert_allclose(paths.std(0), forecast.stderr, rtol=0.1)
    total, sums = forecast.total(), paths.sum(1)
    assert_allclose(
        [total.mean, total.stderr], [[sums.mean()], [sums.std()]], atol=0.1 * sums.std()
    )
    for probability in 0.05, 0.5, 0.95:
        limit = np.asarray(forecast.quantile(probability))
        assert ((paths < limit).mean(0) < probability + 0.015).all()
        assert ((paths <= limit).mean(0) > probability - 0.015).all()


def test_a_series_in_a_batch_gives_what_it_gives_alone(seed, tmp_path):
    case, alone = fitted(seed)
    data = {"other": case.neighbour, "ours": case.y.iloc[:N]}
    exog = [case.x, *case.terms] if case.terms else case.x
    fits = case.model.fit_batch(data, exog, **case.options)
    member, future = fits["ours"], case.future(N)
    assert repr(member.terms) == repr(alone.terms)  # a learned calendar's agree only to rounding
    assert member.params.index.tolist() == alone.params.index.tolist()
    assert member.loglik == pytest.approx(alone.loglik, abs=1e-5)
    assert_same(member.forecast(H, future), alone.forecast(H, future), 1e-3)

    fits.save(tmp_path / "fits")
    new = case.y.iloc[N:]
    longer = js.load(tmp_path / "fits").append({"ours": new}, case.x)
    ahead = longer.forecast(H, case.x)
    expected = member.append(new, case.exog(new, terms=False)).forecast(H, case.future(N + H))
    assert_allclose(
        [ahead.mean[1], ahead.stderr[1], ahead.quantile(0.95)[1]],
        numbers(expected).T[[0, 1, 3]],
        1e-7,
    )


def test_append_apply_and_predict_agree_and_see_nothing_later(seed):
    case, fit = fitted(seed)
    y, new, future = case.y, case.y.iloc[N:], case.future(N + H)
    longer = fit.append(new, case.exog(new, terms=False))
    assert_same(longer.predict(N, dynamic=True), fit.forecast(H, case.future(N)))
    assert_same(fit.apply(y, case.exog(y)).forecast(H, future), longer.forecast(H, future))
    for cut in 30, 70:
        before = fit.apply(y.iloc[:cut], case.exog(y.iloc[:cut]))
        assert_same(longer.predict(cut, cut + H - 1, True), before.forecast(H, case.future(cut)))
    # Dropping the first points is the same as not having seen them.
    late, hidden = y.iloc[60:], y.where(np.arange(len(y)) >= 60)
    assert_same(*(fit.apply(x, case.exog(x)).forecast(H, future) for x in (late, hidden)), 1e-6)
    assert longer.refit().loglik >= longer.loglik - 1e-6


def test_saving_changes_nothing(seed, tmp_path):
    case, fit = fitted(seed)
    late = case.y.iloc[55:]
    for result, future in (
        (fit, case.future(N)),
        (fit.apply(late, case.exog(late)), case.future(N + H)),
    ):
        result.save(tmp_path / "fit")
        loaded = js.load(tmp_path / "fit")
        assert (str(loaded.summary()), loaded.terms) == (str(result.summary()), result.terms)
        assert_same(loaded.forecast(H, future), result.forecast(H, future), 0)
        assert_same(loaded.refit().forecast(H, future), result.refit().forecast(H, future), 0)


def test_units_change_nothing(seed):
    case, fit = fitted(seed)
    if getattr(case.model, "counts", False):
        pytest.skip("a count has no other unit")
    scaled = replace(case, model=replace(case.model, shift=1000 * case.model.shift))
    forecast = scaled.fit(1000 * case.y.iloc[:N]).forecast(H, case.future(N))
    expected = numbers(fit.forecast(H, case.future(N)))
    assert_allclose(numbers(forecast) / 1000, expected, rtol=1e-3, atol=1e-3)


def test_paths_agree_with_the_moments_and_the_limits(seed):
    case, fit = fitted(seed)
    assert_paths_agree(fit, case.future(N))


def from_residuals(fit):
    """The log-likelihood of the one-step errors."""
    standardized, residuals = fit.standardized_residuals.dropna(), fit.residuals.dropna()
    return (stats.norm.logpdf(standardized) - np.log(residuals / standardized)).sum()


def test_terms_and_parameters_give_the_likelihood(seed):
    case, fit = fitted(seed)
    late = case.y.iloc[55:]
    for result, y in (fit, case.y.iloc[:N]), (fit.apply(late, case.exog(late)), late):
        given = case.exog(y, terms=False) or []
        columns = np.hstack([*given, regressors.columns(result.terms, y)])
        for exog in given + result.terms or None, columns:
            with jax.enable_x64(True):
                loglik = result.model.log_prob(result.to_params(), y, exog)
            # A learned calendar's term is a known effect, where the fit integrates that out.
            expected = from_residuals(result) if case.is_shrunk else result.loglik
            assert float(loglik) == pytest.approx(expected, abs=1e-7)


def test_every_option_changes_something_or_is_refused(seed):
    case, fit = fitted(seed)
    y = case.y.iloc[: N + 1]
    gross = y + 40 * (np.arange(len(y)) == 50)
    is_search = isinstance(case.model, js.AutoSARIMA)
    holds = case.model.outliers if is_search else case.options["outliers"]
    changes = [
        {"outliers": not holds},
        {"fixed": {"sigma2": 1e-4}},
        {"max_steps": 1},
        {"method": "css"},
    ]
    changes += [{"covariance": "opg"}, {"refit": False, "windows": 3}, {"train_size": 80}]
    change = changes[seed % len(changes)]
    # A backtest refuses what was learned beforehand, and a slow mover's forecast takes no shock.
    model = replace(case.model, share=False, counts=False) if is_search else case.model

    def tested(**change):
        options = {"windows": 1, "exog": case.exog(y)} | case.options | change
        return js.backtest(model, gross, 1, **options).forecasts["upper_95"].iloc[-1]

    try:
        changed = tested(**change)
    except (TypeError, ValueError) as error:
        assert any(str(word) in str(error) for word in (*change, *change.values(), "conditional"))  # noqa: PT017
    else:
        assert changed != pytest.approx(tested(), rel=1e-9)
    if case.is_shrunk:
        return  # it refuses the other kinds of covariance
    robust = (
        replace(case.model, covariance="robust").fit(y[:N], case.exog(y[:N]))
        if is_search
        else case.fit(covariance="robust")
    )
    assert robust.params.equals(fit.params)
    assert robust.stderr["sigma2"] != pytest.approx(fit.stderr["sigma2"], rel=1e-6)


@pytest.mark.slow
def test_a_posterior_obeys_them_too(seed, tmp_path):
    if seed % 4:
        pytest.skip("samplers are dear, so every fourth case serves")
    case, fit = fitted(seed)
    model = js.SARIMA((0, 1, 1), box_cox=case.model.box_cox, shift=case.model.shift)
    y, future = case.y.iloc[:N], case.future(N)
    exog = [case.x, *fit.terms] if fit.terms else case.x
    with warnings.catch_warnings(action="ignore"):
        batch = model.sample_batch(
            [y],
            exog,
            errors=case.errors,
            draws=2000,
            fixed={"nu": 8} if case.errors == "student" else None,
        )
    assert_paths_agree(batch[0], future)
    batch[0].save(tmp_path / "posterior")
    assert_same(
        js.load(tmp_path / "posterior").forecast(H, future), batch[0].forecast(H, future), 0
    )
