"""Forecasts from rolling origins, scored against what happened."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from jsarima import limits
from jsarima.aliases import Exog, Levels, ManySeries, Option, Periods
from jsarima.data import columns as kinds
from jsarima.data.inputs import read_panel, read_series
from jsarima.data.panel import Panel
from jsarima.data.terms import evaluate
from jsarima.estimation.options import Keywords, Options, check_keywords, shows_keywords
from jsarima.facade import unwrap
from jsarima.model import SARIMA
from jsarima.prediction.mixture import Mixture
from jsarima.results.batches import Batch
from jsarima.results.closed_steps import Steps
from jsarima.results.forecast import read_levels
from jsarima.results.solution import Solution
from jsarima.selection import scores
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.backtest_result import Backtest
from jsarima.selection.recipe import AnyModel, Recipe
from jsarima.selection.seasons import read_period
from jsarima.selection.shared_origins import shared_at_origins


@shows_keywords(before="progress", but=["covariance"])
def backtest(
    model: AnyModel | str,
    data: ManySeries,
    h: int,
    windows: int = 5,
    *,
    exog: Exog = None,
    step: int = 1,
    train_size: int | None = None,
    refit: bool = True,
    levels: Levels = (80, 95),
    conformal: bool = False,
    posterior: bool | Mapping[str, Option] = False,
    share: bool = False,
    period: Periods | str = None,
    progress: bool | None = None,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
    **options: Unpack[Keywords],
) -> Backtest:
    """Forecast `h` steps from each of `windows` origins, the last of them `h` before the end.

    All origins run as one batch. Orders, differences, lambda and the scale of MASE come from the
    data up to the origin. Regressors are taken as known in advance.

    Args:
        model: A `SARIMA`, an `ARFIMA`, an `AutoSARIMA`, "auto" for the default one, or "best"
            for that of `js.forecast`.
        data: One series, or many as in `SARIMA.fit_batch`.
        step: The distance between origins.
        train_size: The length of a sliding window. By default the window expands.
        refit: False fits at the first origin only, and appends the later points.
        conformal: Add conformal limits, from the errors that were known at each origin.
        posterior: Forecast from each origin's posterior: True, or a dict of further arguments for
            the model's `sample_batch`, such as `{"errors": "student"}`.
        share: Let the series of a search learn from each other, from what any of them had shown
            by each origin. Series without dates are taken to end together.
        period: For the seasonal naive forecast, MASE, and a search that has none of its own; by
            default the model's or the dates'. Of several, the scores take the shortest.
        options: Those of `SARIMA.fit`, such as `outliers`, from each origin's past alone.
            A search takes those that `AutoSARIMA` has.

    >>> import jsarima as js
    >>> result = js.backtest(js.SARIMA((0, 1, 1)), js.datasets.load("nile"), h=2, windows=20)
    >>> result.forecasts[["cutoff", "horizon", "y", "mean"]].tail(2).round({"mean": 1})
           cutoff  horizon      y   mean
    38 1968-01-01        1  714.0  866.8
    39 1968-01-01        2  740.0  866.8
    """
    check_keywords("backtest", options)
    if "covariance" in options:
        raise TypeError("A backtest uses no standard errors: leave covariance out.")
    asked = {**options, **({} if share is False else {"share": share})}
    recipe, period, levels = Recipe.of(model, asked), read_period(period), read_levels(levels)
    if isinstance(recipe.model, AutoSARIMA) and recipe.model.period is None:
        recipe = recipe.changed(period=period)
    sampling = _read_posterior(posterior, recipe, refit)
    _check_sharing(recipe, data)
    if kinds.is_one_series(data):
        panel = read_series(data, exog, recipe.reads_own_weeks)
    else:
        keys = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
        panel = read_panel(data, exog, recipe.reads_own_weeks, **keys)
    windows = limits.whole_number(windows, "windows", 1)
    step = limits.whole_number(step, "step", 1)
    h = limits.horizon(h, 32 * len(panel) * windows)
    copied = windows * (len(panel.values) + panel.exog.size)
    limits.check_size(
        copied, f"{windows:,} windows", "Use fewer windows, or fewer series at a time."
    )

    ends = np.maximum(panel.lengths[:, None] - h - step * np.arange(windows)[::-1], 0)
    size = limits.whole_number(limits.LENGTH if train_size is None else train_size, "train_size", 1)
    starts = np.maximum((ends if refit else ends[:, :1] + 0 * ends) - size, 0)
    rows, origins = np.arange(len(panel)).repeat(windows), ends.ravel()
    past = panel.window(rows, starts.ravel(), origins)

    def fitted(samples: Panel, ends: np.ndarray) -> Batch:
        if not recipe.share:
            return unwrap(recipe.fit_batch(samples, progress=progress))
        alone = unwrap(recipe.changed(share=False).fit_batch(samples, progress=progress))
        return shared_at_origins(alone, recipe, panel, ends, size)

    if sampling is not None:
        batch = Batch.of(past, lambda part: _sampled(recipe, part, h, sampling, progress))
    elif refit:
        batch = fitted(past, ends)
    else:
        first = panel.window(np.arange(len(panel)), starts[:, 0], ends[:, 0])
        batch = fitted(first, ends[:, :1])
        batch = batch.map(lambda part: replace(part, candidates=None)).take(rows).continued(past)
    outcome = batch.each(lambda part: part.entries.outcome)
    if len(panel) == 1 and not outcome.usable[0]:
        raise ValueError(
            f"The first window ({ends[0, 0] - starts[0, 0]} points) cannot be fitted. "
            f"{outcome.reason(0)} Fewer windows or a shorter horizon leave it more."
        )

    positions = origins[:, None] + np.arange(h)
    inside = positions < panel.lengths[rows, None]
    points = np.where(inside, panel.offsets[rows, None] + positions, 0)
    actual = np.where(inside & np.isfinite(panel.values[points]), panel.values[points], np.nan)
    given, period = panel.without_terms().exog[points], period or getattr(model, "period", None)
    mixture = batch.mixed(lambda at, part: _predicted(part, given[at]))
    rival = batch.mixed(lambda _, part: _seasonal_naive(part, h, _season(part, period)))
    scales = batch.each(lambda part: _seasonal_changes(part.data, _season(part, period)))

    actual, scales = actual.reshape(*ends.shape, h), scales.T.reshape(2, *ends.shape, 1)
    columns, loss = scores.losses(mixture, actual, scales, levels)
    # The rival is scored on the points that the model could forecast.
    shared = np.where(np.isnan(columns["mean"]), np.nan, actual)
    rival_columns, rival_loss = scores.losses(rival, shared, scales, levels)
    columns = {"y": actual} | columns | {"naive": rival_columns["mean"]}
    for level in levels if conformal else ():
        factor = scores.running_conformal_quantile(scores.standardized_errors(columns), level, step)
        plain = (columns["mean"] + sign * factor * columns["stderr"] for sign in (-1, 1))
        bounds = mixture.attainable(*(x.reshape(-1, h) for x in plain))
        lower, upper = (x.reshape(actual.shape) for x in bounds)
        columns |= {f"conformal_lower_{level:g}": lower, f"conformal_upper_{level:g}": upper}
        loss[f"conformal_coverage_{level:g}"] = scores.coverage(actual, lower, upper)
    losses = {"model": loss, "seasonal naive": rival_loss}
    return Backtest(panel, batch.label, ends, outcome, columns, losses)


def _check_sharing(recipe: Recipe, data: ManySeries) -> None:
    if not isinstance(recipe.share, bool):
        raise ValueError(
            "The fits given as share= may have seen what a backtest must not. Give share=True."
        )
    if recipe.share and kinds.is_one_series(data):
        raise ValueError("share=True needs a batch: give the series together with the others.")


def _read_posterior(posterior: object, recipe: Recipe, refit: bool) -> dict[str, Option] | None:
    """The arguments of `sample_batch`, or None for fits."""
    if not isinstance(posterior, bool | Mapping):
        raise TypeError(f"posterior must be True, False or a dict of arguments, not {posterior!r}.")
    if posterior is False:
        return None
    if recipe.is_best:
        raise ValueError("'best' has no posterior. Give 'auto' or a model, or drop posterior=.")
    if not refit:
        raise ValueError("A posterior takes in each new point, so it needs refit=True.")
    for name in recipe.options.keys() - {"fixed"}:
        raise TypeError(f"{name} is an option of a fit, and a posterior cannot take it.")
    return {**recipe.options, **({} if isinstance(posterior, bool) else posterior)}


def _sampled(
    recipe: Recipe, panel: Panel, h: int, options: dict[str, Option], progress: bool | None
) -> Solution:
    posteriors: Any = recipe.model.sample_batch(panel, progress=progress, **options)
    if isinstance(recipe.model, AutoSARIMA):
        return unwrap(posteriors).solution
    from jsarima.bayes._forecasting import solution_of  # only now, since it imports NumPyro

    return solution_of(unwrap(posteriors), h, many=True)


def _predicted(solution: Solution, given: np.ndarray) -> Mixture:
    """The steps whose given regressors are these. One that lacks a value has no forecast."""
    if solution.closed:
        ahead = Steps.of(solution.closed, solution.data.lengths, given.shape[1])
        opened = _predicted(solution.opened, ahead.packed(given))
        return ahead.spread(opened, solution.entries.usable)
    panel, future = solution.panel, given
    if panel.terms:
        steps = np.full(len(panel), given.shape[1])
        made = evaluate(panel.terms, panel.calendar, panel.elapsed, panel.lengths, steps)
        future = np.concatenate([given, made.reshape(*given.shape[:2], made.shape[1])], axis=2)
    mixture = solution.predict(np.nan_to_num(future, posinf=0, neginf=0), progress=False)
    unknown = ~np.isfinite(future.sum(2))[:, None]
    return mixture.each_step(lambda x: np.where(unknown, np.nan, x))


def _season(solution: Solution, period: Option) -> int:
    """That of the scores: the shortest that was given, or else the model's, or the dates'."""
    skips = solution.closed and solution.closed.skipped  # the model then counts only open steps
    seasons = () if skips else solution.entries.model.layout.periods[1:]
    seasons = seasons or (solution.data.period or 1,)
    given: Any = [] if isinstance(period, str | None) else np.ravel(period)
    return limits.whole_number(round(min(given, default=seasons[0])), "period", 1, limits.PERIOD)


def _seasonal_naive(solution: Solution, h: int, period: int) -> Mixture:
    naive = SARIMA((0, 0, 0), (0, 1, 0, period)) if period > 1 else SARIMA((0, 1, 0))
    bare = solution.data.without_regressors().checked()
    fits = Solution.fit(unwrap(naive), bare, Options(), vectorised=True, progress=False)
    return fits.predict(np.zeros((len(bare), h, 0)), progress=False)


def _seasonal_changes(panel: Panel, period: int) -> np.ndarray:
    """Each series' mean absolute and mean squared change over a period; NaN where there is none."""
    owner = np.arange(len(panel)).repeat(panel.lengths)
    y = np.where(np.isinf(panel.values), np.nan, panel.values)
    change = np.abs(y[period:] - y[:-period])
    known = (owner[period:] == owner[:-period]) & ~np.isnan(change)
    count, *totals = (
        np.bincount(owner[period:][known], change[known] ** k, len(panel)) for k in (0, 1, 2)
    )
    return np.transpose([total / np.where(total > 0, count, np.nan) for total in totals])
