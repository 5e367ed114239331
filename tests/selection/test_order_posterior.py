"""Two layouts serve every test: the monthly default, and that of the docstrings."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from oracle import Dense
from scipy import linalg, special, stats

import jsarima as js
from jsarima.core.layout import Layout
from jsarima.files import archive
from jsarima.selection.order_posterior import proposal

SMALL = js.AutoSARIMA(max_p=1, max_q=1)
NILE = js.datasets.load("nile")


class Persistent(Dense):
    def autocovariance(self, n):
        """By Lyapunov's equation, since psi weights take too long to die out near the circle."""
        phi, theta = self.polynomials()
        size = max(len(phi), len(theta))
        transition, noise = np.eye(size, k=1), np.pad(theta, (0, size - len(theta)))
        transition[: len(phi) - 1, 0] = -phi[1:]
        columns = [linalg.solve_discrete_lyapunov(transition, np.outer(noise, noise))[:, 0]]
        while len(columns) < n:
            columns.append(transition @ columns[-1])
        return np.array(columns)[:, 0]


def quadrature(y, x, orders, nodes=16):
    """For a model with d = 1 and these regressors: its log evidence, and the posterior mean of the
    next point, which is the last of y and NaN. The priors are as README_bayes.md states them."""
    gaps, columns = np.isnan(y), np.column_stack([np.nan_to_num(y), x])

    def whitened(model):
        whitener, log_jacobian = model.whitener(len(y))
        q, r = np.linalg.qr(whitener[:, gaps])
        z = whitener[:, ~gaps] @ columns[~gaps]
        ahead = -np.linalg.solve(r, q.T @ z)[-1]
        z -= q @ (q.T @ z)
        return z.T @ z, log_jacobian - np.log(np.abs(np.diag(r))).sum(), ahead

    n, white = (~gaps).sum() - 1, whitened(Dense(d=1))[0]
    width = 2.5 * np.sqrt(white[0, 0] / n)
    sharpness = white[1:, 1:] / n / width**2
    sigma, step = np.linspace(width / 25, width, 120, retstep=True)
    base = (
        stats.halfnorm.logpdf(sigma, 0, width) + np.log(step) - n * np.log(2 * np.pi * sigma**2) / 2
    )
    masses, means = [], []
    for pairs in product(
        zip(*np.polynomial.legendre.leggauss(nodes), strict=True), repeat=sum(orders)
    ):
        partials, weights = np.reshape(pairs, (-1, 2)).T
        blocks = np.split(partials, np.cumsum(orders)[:-1])
        for block, sign in zip(blocks, (1, -1, 1, -1), strict=True):
            block[:-1] *= 1 - sign * block[1:]  # Durbin and Levinson's step, up to order 2
        gram, log_jacobian, ahead = whitened(Persistent(*blocks, d=1, period=12))
        gram = gram / sigma[:, None, None] ** 2
        beta = np.linalg.solve(gram[:, 1:, 1:] + sharpness, gram[:, 1:, :1])[..., 0]
        misfit = gram[:, 0, 0] - (beta * gram[:, 0, 1:]).sum(1) - np.linalg.slogdet(sharpness)[1]
        misfit += np.linalg.slogdet(gram[:, 1:, 1:] + sharpness)[1]
        masses.append(base + log_jacobian - misfit / 2 + np.log(weights / 2).sum())
        means.append(ahead[0] + beta @ (x[-1] - ahead[1:]))
    return special.logsumexp(masses), (special.softmax(masses) * means).sum()


def check_by_quadrature(found, y, x, weight, future=None):
    models, y = found.models, np.r_[y, np.nan]
    designs = x, np.column_stack([np.arange(len(y)), x])
    evidence, means = np.array(
        [quadrature(y, designs[m.constant], m[-5:-1]) for m in models.itertuples()]
    ).T
    prior = np.array([weight(m) for m in models.itertuples()], float)
    truth = special.softmax(evidence + np.log(prior))
    assert found.unvisited == 0
    np.testing.assert_allclose(models["prior"], prior / prior.sum())
    assert (np.abs(models["log_evidence"] - evidence) < 4 * models["evidence_stderr"]).all()
    assert (np.abs(models["probability"] - truth) < 4 * models["stderr"]).all()
    assert models["stderr"].max() < 0.005
    needed = found.inclusion
    for name, marked in ("ma.L1", models["q"] > 0), ("drift", models["constant"]):
        error = needed.loc[name, "probability"] - truth[marked].sum()
        assert abs(error) < 4 * needed.loc[name, "stderr"] < 0.02
    assert found.forecast(1, future).mean[0] == pytest.approx(truth @ means, abs=0.03)


@pytest.fixture(scope="module")
def monthly():
    y = Dense(ma=[-0.4], seasonal_ar=[0.3], d=1, period=12).simulate(44, np.random.default_rng(1))
    return y + 0.2 * np.arange(44)


@pytest.fixture(scope="module")
def nile():
    return SMALL.sample(NILE, effort=0.25)


def test_probabilities_agree_with_quadrature(monthly):
    allowed = {(0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0, 1), (0, 2, 0, 0)}
    allowed |= {(1, 1, 0, 0), (0, 0, 1, 0)}

    def weight(m):
        return ((m.p, m.q, m.P, m.Q) in allowed) * (1 + 2 * m.constant)

    found = js.AutoSARIMA(12, d=1, D=0).sample(monthly, prior=weight, effort=0.5)
    assert len(found.models) == 2 * len(allowed)
    check_by_quadrature(found, monthly, np.zeros((45, 0)), weight)


@pytest.mark.slow
def test_and_with_gaps_and_a_regressor(monthly):
    x = np.random.default_rng(2).normal(size=(45, 1))
    y = monthly + 2 * x[:-1, 0]
    y[[0, 17, 18]] = np.nan
    found = js.AutoSARIMA(d=1, max_p=1, max_q=1).sample(y, x[:-1], effort=0.5)
    check_by_quadrature(found, y, x, lambda m: 0.5 ** (m.p + m.q), x[-1:])


@pytest.mark.full_effort
@pytest.mark.slow
def test_the_unvisited_models_hold_about_what_is_said(monthly):
    some = js.AutoSARIMA(12, d=1, D=0).sample(monthly, prior=1, effort=0.25)
    every = js.AutoSARIMA(12, d=1, D=0, stepwise=False).sample(monthly, prior=1, effort=0.25)
    assert every.unvisited == 0
    assert len(every.models) == 6 * 6 * 2 * 2 * 2  # 44 points bear one seasonal lag
    left = every.models.loc[~every.models["model"].isin(some.models["model"]), "probability"].sum()
    assert 0 < left < some.unvisited < 6 * left


@pytest.mark.full_effort
@pytest.mark.slow
def test_a_distant_model_is_found():
    y = Dense(ar=[0, 0, 0, 0, 0.7]).simulate(120, np.random.default_rng(3))
    found = js.AutoSARIMA(12, d=0, D=0).sample(y, effort=0.25)
    assert found.inclusion.loc["ar.L5", "probability"] > 0.95
    assert found.draws["ar.L5"].mean() == pytest.approx(0.7, abs=0.15)
    assert found.inclusion.index[0] == "const"


@pytest.mark.full_effort
@pytest.mark.slow
def test_no_model_takes_all_where_the_screen_is_poor():
    """A needless term costs about the root of n, so the best model's neighbours keep a share."""
    truth = Dense(ar=[1.6, -0.97], ma=[0.9], seasonal_ar=[0.97], period=12)
    y = truth.simulate(100, np.random.default_rng(0))
    best = js.AutoSARIMA(12, d=0, D=0).sample(y, effort=0.25).models.iloc[0]
    assert best["probability"] < 0.85
    assert (best[["p", "q", "P"]] >= [2, 1, 1]).all()


def test_the_information_is_that_of_the_textbook():
    phi, theta, n = 0.6, 0.3, 10**6
    scores = stats.norm.ppf((1 + np.array([phi, theta])) / 2)
    cross = 1 / (1 + phi * theta)
    known = np.array([[1 / (1 - phi**2), cross], [cross, 1 / (1 - theta**2)]])
    slopes = 2 * stats.norm.pdf(scores)
    found = proposal.information(Layout.of(1, 1), np.r_[scores, 0][None], np.ones((1, 2), bool), n)
    np.testing.assert_allclose(found[0, :2, :2] / n, known * np.outer(slopes, slopes), rtol=0.01)


def test_a_common_root_leaves_the_process_as_it_was():
    layout, rng = Layout.of(3, 3), np.random.default_rng(0)
    had = np.tile([True, False, False], (4, 2))
    points = rng.uniform(-1, 1, (4, 7)) * np.c_[had, np.ones(4)]
    moved = proposal.carried(layout, points, had, np.ones_like(had), rng)
    assert (np.abs(moved) > 1e-4).all()
    for pair in zip(points, moved, strict=True):
        both = (layout.from_pacf(proposal.to_partials(point[:-1])) for point in pair)
        np.testing.assert_allclose(
            *(Dense(c[:3], c[3:]).autocovariance(5) for c in both), atol=1e-9
        )


def test_draws_forecasts_and_paths_follow_the_models(nile):
    models, draws = nile.models.set_index("model"), nile.draws
    shares = draws["model"].value_counts(normalize=True).reindex(models.index, fill_value=0)
    np.testing.assert_allclose(shares, models["probability"], atol=1 / len(draws))
    for name, column in ("ar.L1", "p"), ("ma.L1", "q"), ("drift", "constant"):
        assert (draws[name] != 0).tolist() == (models.loc[draws["model"], column] > 0).tolist()
    forecast, paths = nile.forecast(3), nile.simulate(3, 2000)
    np.testing.assert_allclose(paths.mean(), forecast.mean, rtol=0.01)
    np.testing.assert_allclose(paths.std(), forecast.stderr, rtol=0.05)
    assert str(nile.model) == models.index[0] == nile.summary().table.index[0]


def test_units_change_nothing_and_the_seed_does(nile):
    scaled, other = SMALL.sample(1e6 * NILE, effort=0.25), SMALL.sample(NILE, effort=0.25, seed=1)
    np.testing.assert_allclose(scaled.models["probability"], nile.models["probability"], atol=1e-4)
    shift = nile.models["log_evidence"][0] - scaled.models["log_evidence"][0]
    assert shift == pytest.approx(99 * np.log(1e6))
    assert 0 < abs(other.models["probability"][0] - nile.models["probability"][0]) < 0.03


def test_a_shift_and_a_transform_are_those_of_the_data_themselves():
    shifted = js.AutoSARIMA(max_p=1, max_q=1, box_cox=0, shift=500).sample(NILE - 500, effort=0.25)
    logs = SMALL.sample(np.log(NILE), effort=0.25)
    difference = shifted.models["log_evidence"] - logs.models["log_evidence"]
    np.testing.assert_allclose(difference, -np.log(NILE.iloc[1:]).sum())
    np.testing.assert_allclose(shifted.forecast(3).median, np.exp(logs.forecast(3).median) - 500)
    np.testing.assert_allclose(shifted.simulate(3, 20), np.exp(logs.simulate(3, 20)) - 500)
    assert shifted.model.shift == 500


def test_a_batch_gives_each_series_its_own_result(tmp_path):
    y = NILE.to_numpy(float)
    data = {"short": y[:1], "nile": y, "line": np.arange(30.0), "bad": y * np.inf, "few": y[:4]}
    batch = SMALL.sample_batch(data)
    assert batch.status.tolist() == ["too_short", "ok", "exact", "bad_data", "ok"]
    alone = SMALL.sample_batch([y])[0]
    pd.testing.assert_frame_equal(batch["nile"].models, alone.models)
    pd.testing.assert_frame_equal(batch.by_id("nile").models, alone.models)
    totals = batch.models["probability"].groupby(level=0).sum()
    assert totals.to_dict() == pytest.approx({"few": 1, "line": 1, "nile": 1})
    assert batch.inclusion.loc["line", ["drift", "ar.L1"]].tolist() == [1, 0]
    assert batch.inclusion.loc["bad"].isna().all()
    mean = batch.forecast(2).mean
    np.testing.assert_allclose(mean[1:3], [alone.forecast(2).mean, [30, 31]])
    assert np.isnan(mean[[0, 3]]).all()
    with pytest.raises(ValueError, match="has no posterior"):
        batch["short"]

    batch.save(tmp_path / "batch")
    loaded = js.load(tmp_path / "batch")
    assert loaded.summary() == batch.summary()
    pd.testing.assert_frame_equal(loaded.to_frame(), batch.to_frame())
    np.testing.assert_array_equal(loaded.forecast(2).mean, mean)


def test_saving_keeps_everything_and_damage_is_named(nile, tmp_path):
    nile.save(path := tmp_path / "orders")
    loaded = js.load(path)
    assert loaded.summary() == nile.summary()
    assert loaded.forecast(3).to_frame().equals(nile.forecast(3).to_frame())
    kind, meta, arrays = archive.read(path)
    archive.write(path, kind, meta, arrays | {"models/prior": np.ones(1)})
    with pytest.raises(ValueError, match="damaged"):
        js.load(path)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"average": True}, {}, "Drop average"),
        ({"criterion": "bic"}, {}, "drop criterion"),
        ({"outliers": True}, {}, r"AutoSARIMA\(period=1\).sample\(y, exog=fit.terms\)"),
        ({"period": (4, 10.5)}, {}, r"AutoSARIMA\(period=4\).sample"),
        ({"period": 4, "max_p": 40, "max_q": 40}, {}, "Lower max_p"),
        ({}, {"prior": 0}, "positive factor"),
        ({}, {"prior": "flat"}, "positive factor"),
        ({}, {"prior": lambda m: 1 - m.p}, "not negative"),
        ({}, {"prior": lambda m: m.p > 9}, "zero for every model"),
        ({}, {"effort": np.nan}, "effort must be"),
        ({}, {"draws": 3}, "draws must be"),
    ],
)
def test_what_does_not_apply_is_refused(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        js.AutoSARIMA(**options).sample(NILE, **arguments)


def test_a_prior_that_the_series_cannot_meet_is_refused():
    with pytest.raises(ValueError, match="rules out every model"):
        js.AutoSARIMA(d=2, max_p=1, max_q=1).sample(NILE, prior=lambda m: m.constant)


@pytest.mark.slow
def test_appending_agrees_with_quadrature_after_saving(monthly, tmp_path):
    def weight(m):
        return (m.p + m.q + m.P + m.Q <= 1) * (1 + m.constant)

    recipe = js.AutoSARIMA(period=12, d=1, D=0, stepwise=False)
    earlier = recipe.sample(monthly[:40], prior=weight, seed=3)
    earlier.save(tmp_path / "orders")
    later = js.load(tmp_path / "orders").append(monthly[40:])
    check_by_quadrature(later, monthly, np.zeros((45, 0)), weight)
    assert later.draws.equals(earlier.append(monthly[40:]).draws)
    assert later.draws.equals(recipe.sample(monthly, prior=weight, seed=3).draws)


def test_appending_keeps_lambda_and_the_differences(tmp_path):
    y = NILE.to_numpy(float)
    old, new = y[30:], y[:50] * np.exp(np.arange(1, 51) / 12)
    recipe = js.AutoSARIMA(max_p=1, max_q=1, box_cox="auto")
    earlier = recipe.sample_batch({"nile": old, "new": y[:1]})
    earlier.save(tmp_path / "batch")
    later = js.load(tmp_path / "batch").append({"nile": new, "new": y[1:]})
    afresh = recipe.sample_batch({"nile": np.r_[old, new], "new": y})
    was, now, free = (x["nile"].model for x in (earlier, later, afresh))
    assert (was.box_cox, was.order[1]) == (now.box_cox, now.order[1])
    assert was.box_cox != free.box_cox
    assert was.order[1] != free.order[1]
    pinned = js.AutoSARIMA(max_p=1, max_q=1, box_cox=was.box_cox, d=was.order[1])
    for expected in pinned.sample_batch([np.r_[old, new]])[0], earlier["nile"].append(new):
        pd.testing.assert_frame_equal(later["nile"].models, expected.models)
    pd.testing.assert_frame_equal(later["new"].models, afresh["new"].models)


def test_a_file_without_its_prior_cannot_append():
    with pytest.raises(ValueError, match="on the whole series"):
        js.load(Path(__file__).parents[1] / "formats/2/orders.jsarima").append([900.0])


def test_the_plots_show_the_probabilities(nile):
    for ax, table in zip(nile.plot().axes, (nile.models, nile.inclusion), strict=True):
        np.testing.assert_allclose([bar.get_width() for bar in ax.patches], table["probability"])
    batch = SMALL.sample_batch({"nile": NILE.to_numpy(), "short": [1.0]})
    (image,) = batch.plot().axes[0].images
    np.testing.assert_array_equal(image.get_array().filled(np.nan), batch.inclusion)
    plt.close("all")
