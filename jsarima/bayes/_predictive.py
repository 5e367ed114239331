"""Series drawn from a prior or a posterior, as replicates of the data, and a check by their ACF."""

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import Rows
from jsarima.bayes import _heavy_tails as heavy_tails, _pointwise as pointwise
from jsarima.bayes._draws import Draws
from jsarima.core.polynomials import difference
from jsarima.prediction.groups import runs
from jsarima.regression.design import padded
from jsarima.results.forecast import read_levels


def replicates(draws: Draws, picks: Rows, rng: np.random.Generator) -> np.ndarray:
    """A transformed series for each pick, with the data's gaps and its first d + sD points."""
    panel, entries = draws.panel, draws.table(picks)
    limits.check_size(4 * len(entries) * len(panel.values), "These series", "Ask for fewer draws.")
    z, trend = (
        draws.transformed[None],
        entries.values.beta @ padded(panel, np.zeros(1, int))[1][0].T,
    )
    seen, lags = ~np.isnan(z[0]), entries.model.spec(0).lags
    white = draws.entries.within(draws.spec.layout.with_terms(())).with_values(
        beta=0, coefficients=0, sigma2=1
    )
    starting = seen & np.isnan(pointwise.given_past(panel, white)[0])
    first = seen.argmax()
    start = np.flatnonzero(starting).max(initial=first - 1) + 1

    drawn, sigma = np.arange(len(seen)) >= start, np.sqrt(entries.values.sigma2)[:, None]
    shocks = 0 if draws.student else sigma * rng.standard_normal(trend.shape)
    values = np.where(drawn, shocks, z - trend)
    lengths = np.full(len(entries), len(seen))
    # One lane: compiling more would cost more.
    (run,) = runs(entries, values, lengths, sum(lags), vectorised=False)
    observed = run.sample.observed
    errors = run.paths(
        run.sample.values, observed & (np.arange(observed.shape[1]) >= start - first)
    )
    values[:, first:] = errors[:, : len(seen) - first, 0]
    if draws.student:
        values[:, start:] += heavy_tails.noise(draws, picks, len(seen) - start, rng).T
    return np.where(drawn & seen, values + trend, z)


def check_acf(draws: Draws, lags: int | None, level: float, count: int, seed: int) -> pd.DataFrame:
    from jsarima import analysis

    draws.require_noise("autocorrelations")
    (level,), panel, spec = read_levels([level]), draws.panel, draws.spec
    picks = draws.spaced(limits.whole_number(count, "draws", 20, 10**6))
    entries = draws.table(picks)
    _, (x,) = padded(panel, np.zeros(1, int))
    series = replicates(draws, picks, np.random.default_rng(seed))
    series = np.vstack([draws.transformed, series])
    data, *others = difference((series - x @ entries.values.beta.mean(0)).T, spec.lags).T
    period = spec.layout.period if spec.layout.period > 1 else panel.period
    observed = np.asarray(analysis.acf(data, lags, period=period if period != 1 else None))[1:]
    replicated = np.array([np.asarray(analysis.acf(w, len(observed)))[1:] for w in others])
    lower, median, upper = np.quantile(
        replicated, [0.5 - level / 200, 0.5, 0.5 + level / 200], axis=0
    )
    beyond = np.minimum((replicated <= observed).sum(0), (replicated >= observed).sum(0))
    table = {"observed": observed, "lower": lower, "median": median, "upper": upper}
    table["p"] = np.minimum(1, 2 * (beyond + 1) / (len(replicated) + 1))
    return pd.DataFrame(table, pd.RangeIndex(1, len(observed) + 1, name="lag"))
