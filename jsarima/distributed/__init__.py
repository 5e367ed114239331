"""Forecast more series than one machine holds, on Dask."""

import inspect
from typing import Any, NamedTuple

import pandas as pd

try:
    import dask
    import dask.dataframe as dd
    from dask.distributed import get_client
except ImportError as error:
    raise ImportError('js.distributed needs Dask: pip install "jsarima[dask]"') from error

from jsarima import limits
from jsarima.aliases import Exog, FilePath, Levels, Option
from jsarima.data.exog import split
from jsarima.data.rows import listed
from jsarima.data.terms.seasons import LocalClock
from jsarima.distributed import _frames
from jsarima.distributed._job import Job, empty_results
from jsarima.results.forecast import read_levels
from jsarima.runtime import workers
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.recipe import AnyModel, Recipe
from jsarima.selection.teachers import merged, pool_of

__all__ = ["Result", "forecast"]

_MOST_PARTITIONS, _MERGED_AT_ONCE = 10**6, 8


class Result(NamedTuple):
    """Two Dask frames from the same fits, laid out as `Forecast.to_frame` and `BatchFit.to_frame`.

    >>> Result._fields
    ('forecasts', 'statuses')
    """

    forecasts: dd.DataFrame
    statuses: dd.DataFrame


def forecast(
    data: "dd.DataFrame | pd.DataFrame | FilePath",
    h: int,
    model: AnyModel | str | None = None,
    *,
    exog: Exog = None,
    future: "dd.DataFrame | pd.DataFrame | FilePath | None" = None,
    levels: Levels = (80, 95),
    npartitions: int | None = None,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
    **options: Option,
) -> Result:
    """Fit every series of a long frame and forecast `h` steps, with the results of `fit_batch`.

    The work starts at once: in the background on the current Dask client, or else in this process.

    Args:
        data: A Dask frame or the path of a Parquet data set, in any row order and partitioning.
        model: A `SARIMA`, an `ARFIMA`, an `AutoSARIMA` (the default), or "best" for the search of
            `js.forecast`.
        exog: Names of columns and terms from `js.regressors`; by default all other numeric columns.
        future: The future values of those columns, in the same forms as `data`. Without an id
            column, it is one table that every series shares.
        levels: Those of the forecast limits, in per cent.
        npartitions: How many groups of whole series to make: by default as many as `data` has, and
            at least one for each thread.
        options: For the model's `fit_batch`, such as `outliers`, `calendar` or `fixed`. A search
            also takes `period`, `counts` and `share`.

    >>> import dask.dataframe as dd, pandas as pd, jsarima as js
    >>> nile = js.datasets.load("nile")
    >>> long = pd.DataFrame({"unique_id": "nile", "ds": range(100), "y": nile.to_numpy()})
    >>> forecasts, statuses = forecast(dd.from_pandas(long, 3), 1, js.SARIMA((1, 0, 1)))
    >>> forecasts.compute()[["unique_id", "ds", "mean"]].round(1)
      unique_id   ds   mean
    0      nile  100  800.4
    """
    recipe = Recipe.of("auto" if model is None else model, options)
    if isinstance(recipe.model, AutoSARIMA) and "period" in options:
        period = options.pop("period")
        recipe = Recipe.of("auto" if model is None else model, options).changed(period=period)
    # A misspelt option fails here, and not in a worker.
    inspect.signature(recipe.model.fit_batch).bind(data, **recipe.options)
    h, levels = limits.horizon(h), read_levels(levels)
    keys = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    data = _frames.open_frame(data, "data", id_col, time_col)
    names, terms = _regressors(data, exog, future, keys)
    id_type = data.dtypes.get(id_col)
    data = _frames.select(data, "data", [id_col, time_col], [target_col, *names])
    if npartitions is None:
        npartitions = max(data.npartitions, _threads())
    count = limits.whole_number(npartitions, "npartitions", 1, _MOST_PARTITIONS)
    data = _frames.with_plain_times(data, time_col)

    parts = _frames.whole_series(data, id_col, count)
    futures = _frames.future_parts(future, data, names, count, id_col, time_col)
    time_type = data.dtypes[time_col]
    if isinstance(time_type, pd.DatetimeTZDtype) and any(isinstance(t, LocalClock) for t in terms):
        time_type = time_type.base
    empty = empty_results({id_col: id_type, time_col: time_type}, levels)
    alone = recipe.changed(share=False) if recipe.share else recipe
    job = Job(alone, h, levels, [*names, *terms], keys, empty)
    pool = (
        _pool(job, parts)
        if recipe.share is True
        else dask.delayed(recipe.share or None, traverse=False)
    )
    # Keeping the pairs lets either frame be computed, at any time, without fitting again.
    run = dask.delayed(job.run)
    pairs = dask.persist(*(run(*part, pool) for part in zip(parts, futures, strict=True)))
    return Result(*(_frames.from_parts([pair[i] for pair in pairs], empty[i]) for i in (0, 1)))


def _pool(job: Job, parts: list[Any]) -> object:
    """Learned once. The partitions' nominees meet a few at a time, so no task holds them all."""
    samples = [dask.delayed(job.nominees)(part) for part in parts]
    while len(samples) > 1:
        starts = range(0, len(samples), _MERGED_AT_ONCE)
        samples = [dask.delayed(merged)(*samples[i : i + _MERGED_AT_ONCE]) for i in starts]
    return dask.delayed(pool_of)(samples[0])


def _regressors(
    data: dd.DataFrame, exog: Exog, future: object, keys: dict[str, str]
) -> tuple[list[str], tuple[Any, ...]]:
    tables, names, terms = split(exog, 0)
    if tables:
        raise TypeError("exog takes names of columns and terms: put the values in columns of data.")
    if keys["target_col"] in names:
        raise ValueError(f"Column {keys['target_col']!r} is the target: it cannot be a regressor.")
    if exog is None:
        others = [name for name in data.columns if name not in keys.values()]
        names = _frames.numeric_columns(data, others)
    if names and future is None:
        raise ValueError(
            f"The regressor {listed(names)} needs future values: pass them as future=, "
            "or pass exog=[] to fit without."
        )
    if future is not None and not names:
        raise ValueError("future was given, but no column of data is a regressor: leave it out.")
    return names, terms


def _threads() -> int:
    try:
        return sum(get_client().nthreads().values())
    except ValueError:  # there is no client
        return workers.cores()
