"""From the command's flags to a model."""

import argparse
import warnings

from jsarima.estimation.options import SHRUNK
from jsarima.model import SARIMA
from jsarima.selection.recipe import Recipe
from jsarima.selection.seasons import Period


def recipe_of(args: argparse.Namespace, dated_period: int | None) -> Recipe:
    """The model, and the options of its fit. `dated_period` is the dates' usual season."""
    effects = {"outliers": args.outliers, "critical": args.critical, "country": args.country}
    implied = args.country is not None and not args.best  # which chooses its own kind of calendar
    effects["calendar"] = SHRUNK if args.shrunk_calendar else args.calendar or implied
    effects = {name: x for name, x in effects.items() if x is not None and x is not False}
    period = args.period or dated_period
    if args.order is not None:
        return Recipe.of(_fixed(args, period), effects)
    if period is None:
        warnings.warn("the file's times show no season: set --period if it has one", stacklevel=1)
    return Recipe.of("best" if args.best else "auto", effects).changed(
        period=args.period,
        box_cox=args.box_cox,
        shift=args.shift,
        average=args.average or args.best,
        share=args.share,
        exact=args.exact,
        criterion=args.criterion or "aicc",
    )


def _fixed(args: argparse.Namespace, period: Period) -> SARIMA:
    if args.period and not args.seasonal_order:
        warnings.warn(
            "--period does nothing to a fixed model without --seasonal-order", stacklevel=1
        )
    given, seasons = args.seasonal_order or [], []
    periods = list(period) if isinstance(period, tuple) else [period]
    for i, season in enumerate(given):
        if len(season) == 3:
            given_period = periods[i] if len(periods) == len(given) else None
            if any(season) and (given_period or 1) == 1:
                raise ValueError(
                    "--seasonal-order needs a period, which the file's times do not give: "
                    "set --period, with one for each season"
                )
            season = (*season, given_period or 0)
        seasons.append(season)
    return SARIMA(args.order, seasons, args.trend, args.box_cox, args.shift)
