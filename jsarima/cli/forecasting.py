"""`jsarima forecast`: read a file, fit its series and report on them."""

import argparse
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima.cli import output, reading
from jsarima.cli.messages import say
from jsarima.cli.models import recipe_of
from jsarima.data.inputs import read_panel, read_series
from jsarima.results.forecast import Forecast, read_levels
from jsarima.selection.description import describe, describe_effects, describe_sharing

_MOST_LISTED, _MOST_MODELS = 20, 5
_DOUBTFUL = ("fallback", "not_converged")


class _Result(NamedTuple):
    forecast: Forecast
    table: pd.DataFrame
    rows: list[int]  # the series of `forecast` that are in the table


def forecast(args: argparse.Namespace) -> tuple[int, int]:
    """Write the forecasts. Return how many series have one, and how many failed."""
    read_levels(args.levels)
    data, failed, id_names = reading.read(args)
    many = reading.is_long(data)
    result = _many(data, failed, args) if many else _one(data, args)
    done = len(result.rows) if result else 0
    for name, reason in failed.items():
        say(f"failed: series {name!r}: {reading.keeping_ids(reason, id_names)}")
    if failed:
        say(f"{len(failed):,} of {len(failed) + done:,} series failed")
    if result:
        output.write(result.table, args.output)
        if args.plot:
            output.plot(result.forecast, result.rows, args.levels, args.plot)
    return done, len(failed)


def _one(data: pd.Series | pd.DataFrame, args: argparse.Namespace) -> _Result:
    y, past, future = data, None, None
    if isinstance(data, pd.DataFrame):  # rows after the last value hold the future regressors
        y = data.iloc[:, 0]
        y = y.loc[: y.last_valid_index()]
        past, future = data.iloc[: len(y), 1:], data.iloc[len(y) : len(y) + args.horizon, 1:]
        if (steps := int(future.notna().all(axis=1).sum())) < args.horizon:
            raise ValueError(_short_future(steps, args.horizon))
    panel = read_series(y, past, _reads_own_weeks(args))
    recipe = recipe_of(args, panel.period)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes repeat it
        fit = recipe.fit(panel)
    forecast = _summed(fit.forecast(args.horizon, future), args)
    if not args.quiet:
        say(f"{'Average of models around ' * (args.average or args.best)}{fit.model}")
        for remark in describe(fit) if args.best else [*describe_effects(fit), *fit.notes]:
            say(f"note: {remark}")
    return _Result(forecast, forecast.to_frame(args.levels).reset_index(names="ds"), [0])


def _many(data: pd.DataFrame, failed: dict[str, str], args: argparse.Namespace) -> _Result | None:
    """The series that cannot be forecast join `failed`."""
    future = None
    if args.exog:
        ids, observed = data["unique_id"], data["y"].notna()
        ahead = ~observed[::-1].groupby(ids).cummax()[::-1] & observed.groupby(ids).transform("any")
        needed = ahead & (ahead.groupby(ids).cumsum() <= args.horizon)
        steps = (needed & data.iloc[:, 3:].notna().all(axis=1)).groupby(ids).sum()
        short = steps[(steps < args.horizon) & observed.groupby(ids).any()]
        failed |= {name: _short_future(n, args.horizon) for name, n in short.items()}
        kept = ~ids.isin(short.index)
        data, future = data[kept & ~ahead], data[kept & needed]
        if data.empty:
            return None
    panel = read_panel(data, None, _reads_own_weeks(args))
    progress = False if args.quiet else None
    fits = recipe_of(args, panel.period).fit_batch(panel, progress=progress)
    usable = np.isin(fits.status, ("ok", "exact", *_DOUBTFUL))
    failed |= dict(zip(fits.ids[~usable], fits.reason[~usable], strict=True))
    if not usable.any():
        return None
    if not args.quiet:
        _report(fits.to_frame()[usable])
        for remark in (
            describe(fits) if args.best else [*describe_effects(fits), *describe_sharing(fits)]
        ):
            say(f"note: {remark}")
    forecast = _summed(fits.forecast(args.horizon, future, progress=progress), args)
    table = forecast.to_frame(args.levels)[usable.repeat(forecast.horizon)]
    return _Result(forecast, table, np.flatnonzero(usable).tolist())


def _summed(forecast: Forecast, args: argparse.Namespace) -> Forecast:
    if (by := args.total) is None:
        return forecast
    sums = forecast.cumulative() if by == "running" else forecast.total(None if by == "all" else by)
    for note in () if args.quiet else sums.notes:
        say(f"note: {note}")
    return sums


def _reads_own_weeks(args: argparse.Namespace) -> bool:
    return bool(args.best and args.period in (None, "all"))


def _short_future(steps: int, horizon: int) -> str:
    return (
        f"the regressors are known for {steps} of the {horizon} steps to forecast: add rows that "
        "give them and leave the value empty, or shorten --horizon"
    )


def _report(fits: pd.DataFrame) -> None:
    """Each series' model or, if there are many, the commonest. Doubtful fits are always named."""
    few = len(fits) <= _MOST_LISTED
    if not few:
        counts = Counter(fits["model"])
        for model, count in counts.most_common(_MOST_MODELS):
            say(f"{count:,} series: {model}")
        if len(counts) > _MOST_MODELS:
            say(f"and {len(counts) - _MOST_MODELS:,} other models")
    for row in (fits if few else fits[fits["status"].isin(_DOUBTFUL)]).itertuples():
        say(f"series {row.Index!r}: {row.model}" + f". {row.reason}" * bool(row.reason))
