"""The ARIMA models that an average adds to the search's: on another scale, and standard ones."""

from dataclasses import replace

import numpy as np

from jsarima.estimation.rounding import RUINOUS, rounding_error
from jsarima.prediction import predict
from jsarima.prediction.arima import Arima
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import OK, Outcome
from jsarima.selection.orders import effect_search
from jsarima.selection.search import Search
from jsarima.selection.standard_models import STANDARD_MODELS, fit_standard_models

# In logs, the mean of a doubly integrated forecast explodes. The cube root removes most of the
# same growth in variance, and its tails are polynomial.
_CUBE_ROOT = 1 / 3
_SOON, _WIDEST = 12, 0.5  # steps; a standard deviation, over the distance to the scale's end


def arima_rivals(block: Block, search: Search, best: Estimates) -> Arima:
    """A model that cannot be trusted gets no weight, and stays only to be listed as a candidate."""
    best = best.with_outcome(Outcome.ok(len(best)))
    moved, was_transformed = (
        _refitted(block, search, on_the_other_scale(block, search, best)),
        search.options.box_cox is not None,
    )
    has_other = np.isin(best.series, moved.series)
    # A standard model for one scale takes the transformed one.
    every, few = STANDARD_MODELS, [model for model in STANDARD_MODELS if model.on_both_scales]
    plans = [
        (best.take(~has_other), every),
        (best.take(has_other), every if was_transformed else few),
        (moved.take(moved.status == OK), few if was_transformed else every),
    ]
    standard = (
        fit_standard_models(block, search, like, models) for like, models in plans if len(like)
    )
    rivals = Arima.stack([Arima.of(moved), *standard]).ordered()
    return rivals.put(~trusted(block, search, rivals.entries), weight=0)


def on_the_other_scale(
    block: Block, search: Search, best: Estimates, zeros: bool = False
) -> Estimates:
    """The cube root for positive data, or no transform if lambda was chosen. They are not refitted.

    With `zeros`, data that reaches zero gets the cube root too. It has no density there.
    """
    if search.options.box_cox is None:
        least = np.nanmin(block.original(best), 1, initial=np.inf)
        return best.take(least >= 0 if zeros else least > 0).with_lambda(_CUBE_ROOT)
    chosen = (best.model.scale.lam < 1) & (search.options.box_cox == "auto")
    return best.take(chosen).with_lambda(np.nan)


def _refitted(block: Block, search: Search, moved: Estimates) -> Estimates:
    if not len(moved):
        return moved
    effects = effect_search(block, search)
    return effects.fit(
        effects.estimated(moved, revise=False) if search.offer else moved, every_start=False
    )


def trusted(block: Block, search: Search, entries: Estimates) -> np.ndarray:
    """Whether a fit is sound, and if transformed, keeps its errors well below the series' level.

    Otherwise its mean comes from a far tail, and would swamp the average even at a small weight.
    """
    values, lam = entries.values, entries.model.scale.lam
    rounding = rounding_error(entries.model.layout, values.coefficients, values.nobs)
    sound = (entries.status == OK) & (rounding < RUINOUS)
    if len(rows := np.flatnonzero(sound & (lam > 0) & (lam < 1))):
        panel, bent = block.panel, entries.take(rows)
        future = np.broadcast_to(0.0, (len(panel), _SOON, len(panel.exog_names)))
        bent = replace(bent, calendar=None)  # which adds little, and takes long
        deviation = predict.forecasts(panel, bent, future, vectorised=search.vectorised)[1][:, -1]
        level = np.nanmean(bent.model.scale.shifted(block.original(bent)), 1)
        sound[rows] = ~(deviation > _WIDEST * level ** lam[rows] / lam[rows])
    return sound
