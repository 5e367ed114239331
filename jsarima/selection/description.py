"""What a search did, in words."""

from collections.abc import Iterator

import numpy as np

from jsarima.facade import unwrap
from jsarima.regression.outcome import OK
from jsarima.results import shocks
from jsarima.results.batch import BatchFit
from jsarima.results.fit import Fit
from jsarima.results.solution import Solution
from jsarima.selection.policy import policy_for

_SHOCKS_NAMED = 5


def describe(fit: Fit | BatchFit) -> list[str]:
    """What the search of `js.forecast` did."""
    solution = unwrap(fit)
    count, arima = solution.ensemble.size, solution.ensemble.arima
    if isinstance(fit, BatchFit):
        return [
            "Each series had its own search, and its forecast averages about "
            f"{count / len(fit):.0f} models.",
            *_of_seasons(solution),
            *describe_effects(solution),
            "A series that is never negative has no negative forecast or limit.",
            *_of_failures(solution),
        ]
    notes = [f"The search chose {solution.spec}."]
    if count > 1:
        bent = arima.weight[arima.entries.model.scale.has_transform].sum()
        notes[0] += f" The forecast averages {count} models"
        notes[0] += f", with {bent:.0%} of the weight on a Box-Cox scale."
    notes += describe_effects(solution) or ["It kept no shocks, and no further terms."]
    if not (solution.panel.values < 0).any():
        notes.append("The series is never negative, so neither are the forecasts and their limits.")
    return notes + fit.notes


def describe_effects(solution: Solution) -> list[str]:
    """The terms that a fit chose for itself, and its shocks."""
    panel, entries = solution.panel, solution.entries
    notes, has_shock = [], entries.shocks.present
    for term in panel.optional_terms:
        count = entries.model.columns[:, entries.model.design.named(term.names)].any(1).sum()
        notes.append(
            f"The term {term!r} paid{f' for {count:,} series' * (len(panel) > 1)}, and was kept."
        )
    if has_shock.any() and len(panel) > 1:
        notes.append(
            f"{has_shock.any(1).sum():,} series have {has_shock.sum():,} shocks (fit.outliers)."
        )
    elif has_shock.any():
        names = shocks.labels(panel, entries)
        more = f" and {len(names) - _SHOCKS_NAMED} more" * (len(names) > _SHOCKS_NAMED)
        notes.append(f"The shocks are {', '.join(names[:_SHOCKS_NAMED])}{more} (fit.outliers).")
    return notes


def describe_limits(solution: Solution, has_period: bool) -> Iterator[str]:
    """What `js.forecast` did not try on this data."""
    layout = solution.entries.model.layout
    if not policy_for(len(layout.periods[1:])).suits_shocks:
        yield (
            "With lags at several seasons, no shocks were sought. js.auto_sarima and "
            "js.auto_sarima_batch seek them with outliers=True."
        )
    if not has_period and layout.period == 1 and not solution.panel.has_dates:
        yield "The data has no dates, so no season was tried. If it has one, give period=."


def _of_seasons(solution: Solution) -> Iterator[str]:
    entries = solution.entries
    for i, period in enumerate(entries.model.layout.periods[1:], 1):
        seasonal = np.array([term[1] == period for term in entries.model.layout.terms], bool)
        count = (
            entries.model.arma[:, seasonal].any(1) | (entries.model.differences[:, i] > 0)
        ).sum()
        yield f"The chosen model has a season of period {period} for {count:,} series."


def _of_failures(solution: Solution) -> Iterator[str]:
    if count := (solution.entries.status != OK).sum():
        yield f'The status of {count:,} series is not "ok": see fit.status and fit.reason.'
