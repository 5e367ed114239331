"""What a search did, in words."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from jsarima.facade import unwrap
from jsarima.prediction.counts import Counts
from jsarima.prediction.pooled import Pooled
from jsarima.results import shocks
from jsarima.results.batch import BatchFit
from jsarima.results.batches import Batch
from jsarima.results.fit import Fit
from jsarima.results.solution import Solution

_SHOCKS_NAMED, _LARGE_BATCH = 5, 20
_COULD_SHARE = "Each series was forecast by itself. With share=True they learn from each other."


def describe(fit: Fit | BatchFit) -> list[str]:
    """What the search of `js.forecast` did."""
    if isinstance(fit, BatchFit):
        batch = unwrap(fit)
        models, troubled = sum(x.ensemble.size for x in batch), (fit.status != "ok").sum()
        return [
            "Each series had its own search, and its forecast averages about "
            f"{models / len(fit):.2g} models.",
            *_of_seasons(batch),
            *describe_effects(fit),
            *_of_counts(batch),
            *(describe_sharing(fit) or [_COULD_SHARE] * (len(fit) >= _LARGE_BATCH)),
            "A series that is never negative has no negative forecast or limit.",
            *[f'The status of {troubled:,} series is not "ok": see fit.status and fit.reason.']
            * bool(troubled),
        ]
    solution = unwrap(fit)
    if not solution.ensemble.arimas:
        return fit.notes
    count = solution.ensemble.size
    notes = [f"The search chose {solution.spec}."]
    if count > 1:
        bent = sum(
            x.weight[x.entries.model.scale.has_transform].sum() for x in solution.ensemble.arimas
        )
        notes[0] += f" The forecast averages {count} models"
        notes[0] += f", with {bent:.0%} of the weight on a Box-Cox scale."
    notes += describe_effects(fit) or [
        "It found no outliers or shifts"
        + ("." if solution.entries.calendar else ", and added no regressors.")
    ]
    if not (solution.panel.values < 0).any():
        notes.append("The series is never negative, so neither are the forecasts and their limits.")
    if solution.whole[0]:
        notes.append(
            "It holds small whole numbers, and so do the quantiles, limits and sample paths."
        )
    return notes + fit.notes


def describe_effects(fit: Fit | BatchFit) -> list[str]:
    """The terms that a fit chose for itself, and its shocks."""
    if isinstance(fit, Fit):
        panel, names = unwrap(fit).panel, shocks.labels(unwrap(fit).panel, unwrap(fit).entries)
        more = f" and {len(names) - _SHOCKS_NAMED} more" * (len(names) > _SHOCKS_NAMED)
        terms = [f"The model includes {x!r}, which improved the fit." for x in panel.optional_terms]
        return terms + [
            f"The shocks are {', '.join(names[:_SHOCKS_NAMED])}{more} (fit.outliers)."
        ] * bool(names)
    batch, users = unwrap(fit), Counter[str]()
    for model, panel in ((part.entries.model, part.panel) for part in batch):
        for term in panel.optional_terms:
            users[repr(term)] += model.columns[:, model.design.named(term.names)].any(1).sum()
    notes = [
        f"Including {term} improved the fit of {count:,} series." for term, count in users.items()
    ]
    if count := batch.each(lambda part: part.entries.has_calendar).sum():
        notes.append(f"A shrunk calendar has effects in {count:,} series (fit.calendar_effects()).")
    if count := sum(len(part.panel) for part in batch if part.closed):
        notes.append(f"{count:,} series are always zero at some times, which are forecast as zero.")
    counts = batch.each(lambda part: part.entries.shocks.present.sum(1))
    return notes + [
        f"{(counts > 0).sum():,} series have {counts.sum():,} shocks (fit.outliers)."
    ] * bool(counts.any())


def describe_sharing(fits: BatchFit) -> list[str]:
    """What `share` did, if it was asked for."""
    batch = unwrap(fits)
    if not any(part.pool for part in batch):
        return []
    tables = [members for part in batch for members in part.ensemble]
    pooled = [members for members in tables if isinstance(members, Pooled)]
    lent = [x.borrowed for x in pooled] + [
        x.factors.borrowed for x in tables if isinstance(x, Counts)
    ]
    weights, notes = np.concatenate([[], *(x.weight for x in pooled)]), []
    if len(weights):
        notes.append(
            f"The series share an autoregression, which has {weights.mean():.0%} of the weight on "
            f"average in {len(weights):,} of them."
        )
    if any(x.present.any() for x in lent):
        notes.append("Series that are too short to show a season borrow the batch's.")
    return notes or [
        "Nothing is shared: the batch's past showed no gain, or it has too few series of one "
        "frequency that are without regressors and are not slow movers."
    ]


def describe_limits(solution: Solution, has_period: bool) -> Iterator[str]:
    """What `js.forecast` did not try on this data."""
    layout = solution.entries.model.layout
    if solution.origin and len(solution.panel) > 1:
        count = solution.origin.panel.observed_before(solution.origin.panel.lengths).max()
        yield f"Longer series had their models chosen and estimated on the last {count:,} points."
    if not has_period and layout.period == 1 and solution.panel.lacks_dates:
        yield "The data has no dates, so no season was tried. If it has one, give period=."


def _of_counts(batch: Batch) -> Iterator[str]:
    if count := sum(part.whole.sum() for part in batch):
        tables = (x for part in batch for x in part.ensemble if isinstance(x, Counts))
        alone = sum((members.weight == 1).sum() for members in tables)
        yield (
            f"There are small counts in {count:,} series, so the quantiles, limits and sample "
            f"paths are whole numbers. The distribution is negative binomial alone in {alone:,}."
        )


def _of_seasons(batch: Batch) -> Iterator[str]:
    counts = Counter[int]()
    for model in (part.entries.model for part in batch):
        for i, period in enumerate(model.layout.periods[1:], 1):
            seasonal = np.array([term[1] == period for term in model.layout.terms], bool)
            counts[period] += (model.arma[:, seasonal].any(1) | (model.differences[:, i] > 0)).sum()
    for period, count in (+counts).items():
        yield f"The chosen model has a season of period {period} for {count:,} series."
