"""Standard models that steady an average, whatever the search has chosen.

A search takes a series' past at its word, and so carries chance trends and patterns too far. These
models shrink them: by a seasonal AR term in place of a difference, by a fixed pattern, and by a
halved or damped drift. One is the Theta method, which is ARIMA(0,1,1) with half the fitted slope as
its drift (Hyndman and Billah 2003).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jsarima.prediction.arima import Arima
from jsarima.regression.block import Block
from jsarima.regression.design import combined
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent
from jsarima.regression.pattern import Pattern
from jsarima.selection.differences import allowed, feasible
from jsarima.selection.orders import fit_orders
from jsarima.selection.search import Search
from jsarima.selection.seasons import LONGEST_FOR_LAGS


class StandardModel(NamedTuple):
    """A model with a regular difference. The coefficients are where its estimation starts."""

    prior: float  # its weight before the data, where the search's choice has 1 on each scale
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    season: str = "arma"  # or "difference", or "fixed"
    drift: str | None = None  # or "estimated", or "halved"
    on_both_scales: bool = False


STANDARD_MODELS = [
    StandardModel(1, ma=(-0.4,), drift="estimated", on_both_scales=True),
    StandardModel(1, ar=(0.3,), ma=(-0.4,), on_both_scales=True),
    StandardModel(1, ma=(-0.4,), season="difference"),
    StandardModel(2, ma=(-0.4,), season="fixed", drift="halved"),  # the Theta method
    StandardModel(1, ar=(0.8,), ma=(-1.1, 0.25), season="fixed"),  # a damped trend
]
_SEASONAL_STARTS = {"arma": {"ar": 0.7, "ma": -0.5}, "difference": {"ma": -0.5}, "fixed": {}}
_FEWEST_CYCLES, _POINTS_FOR_EACH = 2, 3


def fit_standard_models(
    block: Block, search: Search, like: Estimates, models: Sequence[StandardModel]
) -> Arima:
    """Each model for each series that the options and its length allow, with its prior weight.

    `like` holds the series' transforms and effects.
    """
    y, exog, design = block.cleaned(like), block.required(like), like.model.design
    seen, period = Extent.of(y).seen, search.layout.period
    seasonal = (seen > _FEWEST_CYCLES * period) & (1 < period <= LONGEST_FOR_LAGS)
    errors = y - combined(exog, like.values.beta[:, design.required])
    blank = Pattern(
        np.zeros((len(y), period * (1 < period <= LONGEST_FOR_LAGS))), np.ones(len(y), bool)
    )
    pattern, half_slope = blank.estimated(
        errors, seasonal & any(x.season == "fixed" for x in models)
    )

    parts, drifts = [], []
    for model in models:
        start = _start(model, like, seasonal, search)
        start = replace(
            start,
            pattern=Pattern(
                pattern.levels * (model.season == "fixed"), np.full(len(y), model.drift == "halved")
            ),
        )
        possible = allowed(start.model.differences, search) & (
            seasonal | (model.season != "difference")
        )
        possible &= _within_bounds(model, seasonal, search)
        possible &= seen - start.model.lost >= _POINTS_FOR_EACH * start.present.sum(1)
        at = np.flatnonzero(possible)
        at = at[feasible(start.model.differences[at], y[at], exog[at], search)]
        parts.append(Arima.of(start.take(at), model.prior))
        drifts.append(half_slope[at] * (model.drift == "halved"))
    members, drift = Arima.stack(parts), np.concatenate(drifts)
    if not len(members):
        return members
    entries, at, column = (
        members.entries,
        like.series.searchsorted(members.series),
        design.names.index("drift"),
    )
    fixed = entries.pattern.effect(y.shape[1]) + drift[:, None] * block.columns(like)[at, :, column]
    entries = fit_orders(entries, y[at] - fixed, exog[at], search, every_start=False)
    entries = entries.with_values((..., column), beta=entries.values.beta[:, column] + drift)
    return replace(members, entries=entries.with_model((drift != 0, column), columns=True))


def _within_bounds(model: StandardModel, seasonal: np.ndarray, search: Search) -> np.ndarray:
    """Whether the options allow all that the model has."""
    options, seasons = search.options, _SEASONAL_STARTS[model.season]
    regular = len(model.ar) <= options.max_p and len(model.ma) <= options.max_q
    seasonal_terms = ("ar" in seasons) <= options.max_P and ("ma" in seasons) <= options.max_Q
    return (regular and (options.constant or not model.drift)) & (seasonal_terms | ~seasonal)


def _start(
    model: StandardModel, like: Estimates, seasonal: np.ndarray, search: Search
) -> Estimates:
    layout = search.layout
    starts = {("ar", 1, lag): value for lag, value in enumerate(model.ar, 1)}
    starts |= {("ma", 1, lag): value for lag, value in enumerate(model.ma, 1)}
    if layout.period > 1:
        starts |= {
            (side, layout.period, 1): x for side, x in _SEASONAL_STARTS[model.season].items()
        }
    values = np.array([starts.get(term, 0.0) for term in layout.terms])
    regular = np.array([period == 1 for _, period, _ in layout.terms], bool)
    coefficients = values * (regular | seasonal[:, None])
    differences = [1, model.season == "difference", 0, 0][: len(layout.periods)]
    orders = like.model.put(..., arma=coefficients != 0, differences=differences)
    orders = orders.with_constant(model.drift == "estimated")
    return replace(like, model=orders).with_values(coefficients=coefficients)
