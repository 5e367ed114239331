"""Fit a model to every series of a panel, or estimate fitted ones again, a block at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from jsarima.data.panel import Panel
from jsarima.estimation import covariance
from jsarima.estimation.estimator import Estimator
from jsarima.estimation.offer import Offer
from jsarima.estimation.options import Options
from jsarima.estimation.shrinking import FINE, Shrinker
from jsarima.estimation.shrunk_effects import search_for
from jsarima.prediction import predict
from jsarima.regression import refusals
from jsarima.regression.block import Block, each_block_of, split
from jsarima.regression.design import combined
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent
from jsarima.regression.outcome import FAILED, FALLBACK, NOT_CONVERGED, Note, Outcome
from jsarima.runtime import workers

_ROUNDED = 2e-3  # the most that float32 may have got a log-likelihood wrong by
_USUAL_HORIZON = 12
_NOT_STATIONARY = Note(
    "The conditional sum of squares is least where the AR part is not stationary. "
    "Difference the series, or use method='ml'.",
    FAILED,
)


def fit_panel(
    panel: Panel, estimator: Estimator, offer: Offer, progress: bool | None = None
) -> Estimates:
    """An entry for each series, in order. One that cannot be fitted has a status and a reason."""
    if offer and estimator.method != "ml":
        raise ValueError(f"outliers and calendar need method='ml', not {estimator.method!r}.")
    work = partial(_fit_series, panel, estimator, offer)
    return Estimates.join(workers.each_block(work, split(panel), "Fitting", progress))


def refit_panel(
    panel: Panel, entries: Estimates, *, vectorised: bool, progress: bool | None
) -> Estimates:
    """Each entry keeps its orders, lambda and effects. One without a fit stays so."""

    def work(rows: np.ndarray) -> tuple[np.ndarray, Estimates]:
        return np.sort(rows), _refit_series(panel, entries.take(np.sort(rows)), vectorised)

    refitted = each_block_of(entries, panel.lengths[entries.series], work, "Refitting", progress)
    return entries.updated(refitted)


def next_requests(panel: Panel, estimator: Estimator) -> list[Callable[[], object]]:
    """What a user asks next of a fit to one series, on white noise, to compile meanwhile."""

    def white_noise() -> Estimates:
        block = Block.of(panel, np.arange(1))
        return block.blank(estimator.spec, dict.fromkeys(estimator.fixed, 0)).with_values(sigma2=1)

    def standard_errors() -> None:
        with np.errstate(all="ignore"):
            covariance.covariances(panel, white_noise(), vectorised=False)

    future = np.zeros((1, _USUAL_HORIZON, len(panel.exog_names)))
    return [
        standard_errors,
        lambda: predict.forecasts(panel, white_noise(), future, vectorised=False),
        lambda: predict.one_step(panel, white_noise(), vectorised=False),
    ]


def _fit_series(panel: Panel, estimator: Estimator, offer: Offer, series: np.ndarray) -> Estimates:
    block, spec = Block.of(panel, np.sort(series) if offer else series), estimator.spec
    entries = block.blank(spec, estimator.fixed)
    entries = replace(entries, values=replace(entries.values, method=estimator.method))
    entries = _fit_block(block, estimator, entries, every_start=True)
    if estimator.maximiser.dtype == "float32":
        entries = _checked_in_double_precision(panel, estimator, entries)
    elif estimator.method == "css":
        entries = _scored(panel, estimator, entries)
    if not offer:
        return entries
    # Effects are estimated in turns with the model, which float32 is too coarse to settle.
    fit, vectorised = (
        partial(estimator.in_double_precision().fit, block),
        estimator.maximiser.vectorised,
    )
    if offer.almanac and estimator.maximiser.optimizer is not None:
        raise ValueError('calendar="shrunk" has an optimiser of its own: leave optimizer out.')
    shrinker = Shrinker(block, FINE, estimator.maximiser.max_steps)
    effects, entries = (
        search_for(block, offer, fit, vectorised, shrinker),
        entries.with_almanac(offer.almanac),
    )
    return effects.joint(
        effects.chosen(effects.with_runs(entries), spec.box_cox == "auto"), every_start=True
    )


def _checked_in_double_precision(
    panel: Panel, estimator: Estimator, entries: Estimates
) -> Estimates:
    """Score fits made in float32, and repeat in float64 those that rounding may have spoiled."""
    scored = _scored(panel, estimator, entries)
    spoiled = np.isin(scored.status, (FAILED, NOT_CONVERGED))
    if estimator.method != "css":
        spoiled |= ~np.isclose(scored.values.loglik, entries.values.loglik, 0, _ROUNDED, True)
    if not spoiled.any():
        return scored
    again = _fit_series(panel, estimator.in_double_precision(), Offer(), entries.series[spoiled])
    return scored.updated([(np.flatnonzero(spoiled), again)])


def _refit_series(panel: Panel, old: Estimates, vectorised: bool) -> Estimates:
    design, block = old.model.design, Block.of(panel, old.series)
    fixed = {name: old.parameters[0, old.names.index(name)] for name in old.values.fixed}
    entries = replace(old, outcome=Outcome.ok(len(old))).with_values(
        length=panel.lengths[old.series]
    )
    entries = refusals.by_values(entries, panel, block.y)
    # A regressor that never changed may have come into use, or the reverse.
    entries = entries.with_model((..., design.required), columns=~block.idle(entries))
    entries, half_slope = _with_new_patterns(block, entries)
    theta, drift = entries.pattern.halves_slope, design.names.index("drift")
    offset = entries.pattern.effect(block.y.shape[1]) + half_slope[:, None] * block.x[..., drift]
    offset += entries.calendar_effect(panel, block.y.shape[1])
    entries = entries.with_model((theta, drift), columns=False).with_values((theta, drift), beta=0)
    flat, x = replace(entries, calendar=None).flattened(block.x)
    options, parts = Options(method=old.values.method, fixed=fixed), []
    for spec, rows in flat.model.by_differences_and_trend():
        estimator = Estimator.of(
            spec, flat.model.design, options, panel.ids if vectorised else None
        )
        alike = Block(panel, old.series[rows], block.y[rows], x[rows], offset[rows])
        part = _fit_block(alike, estimator, flat.take(rows), every_start=False)
        part = part.unflattened(entries.take(rows))
        parts.append((rows, _scored(panel, estimator, part) if estimator.method == "css" else part))
    entries = entries.updated(parts).with_model((theta, drift), columns=True)
    entries = entries.with_values((theta, drift), beta=half_slope[theta])
    learns = np.flatnonzero(entries.calendar is not None and entries.calendar.observed.any(1))
    entries = entries.updated([(learns, Shrinker(block, FINE).maximised(entries.take(learns)))])
    still_short = np.flatnonzero((old.status == FALLBACK) & ~entries.usable)
    return entries.updated([(still_short, old.take(still_short))])


def _with_new_patterns(block: Block, entries: Estimates) -> tuple[Estimates, np.ndarray]:
    """The standard members of an average estimate those apart from the likelihood."""
    pattern = entries.pattern
    if not (pattern.present | pattern.halves_slope).any():
        return entries, np.zeros(len(entries))
    beta = entries.values.beta[:, entries.model.design.required]
    with np.errstate(invalid="ignore"):
        errors = block.cleaned(entries) - combined(block.required(entries), beta)
        cycles = Extent.of(errors).seen > 2 * pattern.levels.shape[1]
        pattern, half_slope = pattern.estimated(errors, pattern.present & cycles)
    return replace(entries, pattern=pattern), half_slope


def _fit_block(
    block: Block, estimator: Estimator, entries: Estimates, *, every_start: bool
) -> Estimates:
    y = np.where(entries.usable[:, None], block.original(entries), np.nan)
    entries = refusals.by_size(entries, estimator.spec, y, entries.estimated)
    return estimator.fit(block, entries, every_start=every_start)


def _scored(panel: Panel, estimator: Estimator, entries: Estimates) -> Estimates:
    """With the exact likelihood in float64, in place of the one that was maximised."""
    for block in entries.model.layout.blocks if estimator.method == "css" else ():
        size = np.abs(block.partials(entries.values.coefficients.T)).max(0)
        entries = entries.refused((size > 1 - 1e-6) & (block.side == "ar"), _NOT_STATIONARY)
    return predict.with_likelihood(panel, entries, vectorised=estimator.maximiser.vectorised)
