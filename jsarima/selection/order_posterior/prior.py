"""The prior probability of each choice of orders."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jsarima.aliases import UserData
from jsarima.core.layout import SIDES, Layout
from jsarima.selection.grid import Grid

OrderPrior = float | Callable[[Any], float]


def order_columns(layout: Layout, terms: np.ndarray, constant: np.ndarray) -> dict[str, np.ndarray]:
    """p, q, P, Q and constant. With several seasons, each gives its period, as in P24."""
    columns = {}
    for period in layout.periods:
        suffix = str(period) * (len(layout.periods) > 2)
        names = ("p", "q") if period == 1 else (f"P{suffix}", f"Q{suffix}")
        for name, side in zip(names, SIDES, strict=True):
            columns[name] = terms[:, [term[:2] == (side, period) for term in layout.terms]].sum(1)
    if len(layout.periods) == 1:
        columns |= dict.fromkeys("PQ", np.zeros(len(terms), int))
    return columns | {"constant": constant}


def log_weights(prior: OrderPrior, grid: Grid) -> np.ndarray:
    """The log of each cell's weight, up to a constant. It is -inf for one that is ruled out."""
    if not callable(prior):
        if not (_is_weight(prior) and prior > 0) or isinstance(prior, bool):
            raise ValueError(
                "prior must be a positive factor for each ARMA coefficient, like 0.5, or a "
                f"function that weighs a model, like lambda m: m.p + m.q <= 2. It is {prior!r}."
            )
        return grid.orders.sum(1) * math.log(prior)
    models = pd.DataFrame(order_columns(grid.layout, grid.arma, grid.constant))
    weights = []
    for model in models.itertuples(index=False, name="Orders"):
        if not _is_weight(weight := prior(model)):
            raise ValueError(
                f"prior must return a finite number that is not negative, but for {model} it "
                f"returns {weight!r}."
            )
        weights.append(float(weight))
    if not any(weights):
        raise ValueError("prior is zero for every model within max_p, max_q, max_P and max_Q.")
    with np.errstate(divide="ignore"):
        return np.log(weights)


def describe(prior: OrderPrior) -> str:
    return "the user's function" if callable(prior) else f"{prior:g} for each ARMA coefficient"


def _is_weight(value: UserData) -> bool:
    value = value.item() if getattr(value, "shape", None) == () else value
    return isinstance(value, Real) and 0 <= float(value) < math.inf
