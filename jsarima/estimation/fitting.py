"""Fit a model to every series of a panel, or estimate fitted ones again, a block at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from jsarima.data.panel import Panel
from jsarima.estimation import covariance
from jsarima.estimation.effects import EffectSearch
from jsarima.estimation.estimator import Estimator
from jsarima.estimation.offer import Offer
from jsarima.estimation.options import Options
from jsarima.prediction import predict
from jsarima.regression import refusals
from jsarima.regression.block import Block, each_block_of, split
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import FAILED, FALLBACK, NOT_CONVERGED, Note, Outcome
from jsarima.regression.shocks import LS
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
    if offer:
        if estimator.method != "ml":
            raise ValueError(f"outliers and calendar need method='ml', not {estimator.method!r}.")
        # Effects are estimated in turns with the model, which float32 is too coarse to settle.
        estimator = estimator.in_double_precision()
    work = partial(_fit_series, panel, estimator, offer)
    return Estimates.join(workers.each_block(work, split(panel), "Fitting", progress))


def refit_panel(
    panel: Panel, entries: Estimates, *, vectorised: bool, progress: bool | None
) -> Estimates:
    """Each entry keeps its orders, lambda and effects. One without a fit stays so."""

    def work(rows: np.ndarray) -> Estimates:
        return _refit_series(panel, entries.take(np.sort(rows)), vectorised)

    refitted = each_block_of(entries, panel.lengths, work, "Refitting", progress)
    return Estimates.join([*refitted, entries.take(~entries.usable)])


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
    if offer:
        effects = EffectSearch(
            block, offer, partial(estimator.fit, block), estimator.maximiser.vectorised
        )
        entries = effects.joint(effects.chosen(entries, spec.box_cox == "auto"), every_start=True)
    if estimator.maximiser.dtype == "float64":
        return _scored(panel, estimator, entries) if estimator.method == "css" else entries
    # Fits in float32 are checked in float64, and repeated in it if rounding may have spoiled them.
    scored = _scored(panel, estimator, entries)
    spoiled = np.isin(scored.status, (FAILED, NOT_CONVERGED))
    if estimator.method != "css":
        spoiled |= ~np.isclose(scored.values.loglik, entries.values.loglik, 0, _ROUNDED, True)
    if not spoiled.any():
        return scored
    again = _fit_series(panel, estimator.in_double_precision(), offer, entries.series[spoiled])
    return Estimates.join([scored.take(~spoiled), again])


def _refit_series(panel: Panel, old: Estimates, vectorised: bool) -> Estimates:
    block, design = Block.of(panel, old.series), old.model.design
    fixed = {name: old.parameters[0, old.names.index(name)] for name in old.values.fixed}
    # A level shift at the first point, which `apply` may leave, is a part of the mean.
    absorbed = (old.shocks.kinds == LS) & (old.shocks.times == 0) & old.model.trend[:, :1]
    entries = replace(old, shocks=old.shocks.only(~absorbed), outcome=Outcome.ok(len(old)))
    entries = refusals.by_values(
        entries.with_values(length=panel.lengths[old.series]), panel, block.y
    )
    # A regressor that was zero throughout may have come into use, or the reverse.
    entries = entries.with_model((..., design.required), columns=~block.idle(entries))
    flat, x = entries.flattened(block.x)
    block, options, parts = replace(block, x=x), Options(method=old.values.method, fixed=fixed), []
    for spec, rows in flat.model.by_differences_and_trend():
        estimator = Estimator.of(
            spec, flat.model.design, options, panel.ids if vectorised else None
        )
        part = _fit_block(block, estimator, flat.take(rows), every_start=False)
        part = part.unflattened(entries.take(rows))
        parts.append(_scored(panel, estimator, part) if estimator.method == "css" else part)
    refitted = Estimates.join(parts)
    still_short = (old.status == FALLBACK) & ~refitted.usable
    return Estimates.join([refitted.take(~still_short), old.take(still_short)])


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
