"""Forecasts from rolling origins, scored against what happened."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from jsarima import limits
from jsarima.aliases import Exog, Levels, ManySeries, Periods
from jsarima.data import columns as kinds
from jsarima.data.inputs import read_panel, read_series
from jsarima.data.panel import Panel
from jsarima.data.with_terms import with_terms
from jsarima.estimation.options import Keywords, check_keywords, shows_keywords
from jsarima.facade import unwrap
from jsarima.model import SARIMA
from jsarima.results.forecast import read_levels
from jsarima.results.solution import Solution
from jsarima.selection import scores
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.backtest_result import Backtest
from jsarima.selection.recipe import AnyModel, Recipe
from jsarima.selection.seasons import read_period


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
    recipe, period, levels = Recipe.of(model, options), read_period(period), read_levels(levels)
    if isinstance(recipe.model, AutoSARIMA) and recipe.model.period is None:
        recipe = recipe.changed(period=period)
    if kinds.is_one_series(data):
        panel = read_series(data, exog)
    else:
        panel = read_panel(data, exog, id_col=id_col, time_col=time_col, target_col=target_col)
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
    solution = _fit_windows(recipe, panel, starts, ends, refit, progress)
    extended = with_terms(panel, solution.panel.optional_terms)
    if len(panel) == 1 and not solution.entries.usable[0]:
        raise ValueError(
            f"The first window ({ends[0, 0] - starts[0, 0]} points) cannot be fitted. "
            f"{solution.entries.outcome.reason(0)} "
            "Fewer windows or a shorter horizon leave it more."
        )

    seasons = solution.entries.model.layout.periods[1:] or (panel.period or 1,)
    period = period or getattr(model, "period", None)
    given: Any = [] if isinstance(period, str | None) else np.ravel(period)
    period = round(min(given, default=seasons[0]))
    limits.whole_number(period, "period", 1, limits.PERIOD)
    columns, losses = _score(solution, extended, ends, h, period, levels)
    for level in levels if conformal else ():
        factor = scores.running_conformal_quantile(scores.standardized_errors(columns), level, step)
        lower, upper = (columns["mean"] + sign * factor * columns["stderr"] for sign in (-1, 1))
        columns |= {f"conformal_lower_{level:g}": lower, f"conformal_upper_{level:g}": upper}
        losses["model"][f"conformal_coverage_{level:g}"] = scores.coverage(
            columns["y"], lower, upper
        )
    return Backtest(panel, solution.label, ends, solution.entries.outcome, columns, losses)


def _fit_windows(
    recipe: Recipe,
    panel: Panel,
    starts: np.ndarray,
    ends: np.ndarray,
    refit: bool,
    progress: bool | None,
) -> Solution:
    """A fit for each series and window, in that order."""
    series = np.arange(len(panel))
    rows = series.repeat(ends.shape[1])
    windows = panel.window(rows, starts.ravel(), ends.ravel())
    if refit:
        return unwrap(recipe.fit_batch(windows, progress=progress))
    first = unwrap(
        recipe.fit_batch(panel.window(series, starts[:, 0], ends[:, 0]), progress=progress)
    )
    windows = with_terms(windows, first.panel.optional_terms)
    return replace(first, candidates=None).take(rows).continued(windows)


def _score(
    solution: Solution,
    panel: Panel,
    ends: np.ndarray,
    h: int,
    period: int,
    levels: tuple[float, ...],
) -> tuple[dict[str, np.ndarray], dict[str, dict[str, np.ndarray]]]:
    positions = ends[..., None] + np.arange(h)
    inside = positions < panel.lengths[:, None, None]
    points = np.where(inside, panel.offsets[:-1, None, None] + positions, 0)
    actual = np.where(inside & np.isfinite(panel.values[points]), panel.values[points], np.nan)
    future = panel.exog[points].reshape(ends.size, h, len(panel.exog_names))
    mixture = solution.predict(np.nan_to_num(future, posinf=0, neginf=0), progress=False)
    unknown = ~np.isfinite(future.sum(2))[:, None]
    mixture = mixture.each_step(lambda x: np.where(unknown, np.nan, x))

    bare = solution.panel.without_regressors().checked()
    naive = SARIMA((0, 0, 0), (0, 1, 0, period)) if period > 1 else SARIMA((0, 1, 0))
    rival = unwrap(naive.fit_batch(bare, progress=False)).predict(future[..., :0], progress=False)
    scale = _mean_seasonal_change(bare, period).reshape(*ends.shape, 1)

    columns, loss = scores.losses(mixture, actual, scale, levels)
    # The rival is scored on the points that the model could forecast.
    shared = np.where(np.isnan(columns["mean"]), np.nan, actual)
    rival_columns, rival_loss = scores.losses(rival, shared, scale, levels)
    columns = {"y": actual} | columns | {"naive": rival_columns["mean"]}
    return columns, {"model": loss, "seasonal naive": rival_loss}


def _mean_seasonal_change(panel: Panel, period: int) -> np.ndarray:
    """The mean absolute change over one period in each series; NaN where there is none."""
    owner = np.arange(len(panel)).repeat(panel.lengths)
    y = np.where(np.isinf(panel.values), np.nan, panel.values)
    change = np.abs(y[period:] - y[:-period])
    known = (owner[period:] == owner[:-period]) & ~np.isnan(change)
    total, count = (
        np.bincount(owner[period:][known], x, len(panel)) for x in (change[known], None)
    )
    return total / np.where(total > 0, count, np.nan)
