"""The log-likelihood of a fit over two of its ARMA coefficients."""

import math
from collections.abc import Callable

import jax
import numpy as np

from jsarima import limits
from jsarima.estimation.maximize import TOLERANCE, Maximiser, maximize
from jsarima.estimation.objective import Objective, Problem
from jsarima.facade import unwrap
from jsarima.regression.design import Design, padded
from jsarima.regression.standardize import standardize
from jsarima.results import shocks
from jsarima.results.fit import Fit

Likelihood = Callable[[np.ndarray, np.ndarray], np.ndarray]

_DROP = 7.5  # a little more than that of the 99.9% region, the widest drawn
_GROWTH = 1.3
_INSIDE = 1 - 1e-6  # an AR root on the circle has no likelihood
_LARGEST = 2**64  # the bound at a long chosen lag would overflow a float
_MOST_POINTS = 501


def over_grid(fit: Fit, names: tuple[str, str], points: int) -> tuple[np.ndarray, ...]:
    """x, y and the log-likelihood (y, x), over a box that holds the confidence regions."""
    layout = unwrap(fit).spec.layout
    if names[0] == names[1] or not set(names) <= set(layout.names):
        raise ValueError(
            f"Name two different ARMA terms, not {names[0]!r} and {names[1]!r}. "
            f"The model has {', '.join(layout.names) or 'none'}."
        )
    if fit.status == "exact":
        raise ValueError("The series follows the model exactly: its likelihood has no bound.")
    points = limits.whole_number(points, "points", 5, _MOST_POINTS)
    # No coefficient of a polynomial without roots inside the circle exceeds that of (1 + B)^n.
    largest = [
        float(min(math.comb(b.lags[-1], lag), _LARGEST)) for b in layout.blocks for lag in b.lags
    ]
    largest.append(0.4999)
    bounds = _INSIDE * np.array([largest[layout.names.index(name)] for name in names])
    loglik = likelihood(fit, names)
    box = _box(loglik, fit.params[list(names)].to_numpy(), bounds, 1 / fit.nobs, points)
    x, y = np.linspace(box[0], box[1], points).T
    return x, y, loglik(x, y[:, None])


def likelihood(fit: Fit, names: tuple[str, str]) -> Likelihood:
    """A function of the two coefficients, NaN where the model is not stationary and invertible.

    The other ARMA terms stay at their estimates. The regression and sigma2 are profiled out.
    """
    entry, spec, params, first = unwrap(fit).entries, unwrap(fit).spec, fit.params, np.zeros(1, int)
    panel, beta = shocks.as_regressors(unwrap(fit).panel, entry)
    (y, x), columns = padded(panel, first), Design.of(panel).estimated(spec, entry.values.fixed)
    y = entry.model.scale.transformed(y) - np.delete(x, columns, 2) @ np.delete(beta, columns)
    ((_, data),) = standardize(spec, y, x[..., columns], first)
    sigma2 = params["sigma2"] * ("sigma2" in entry.values.fixed) / data.scale**2
    problem = Problem(data.sample, np.zeros((1, spec.layout.count), bool), sigma2)  # type: ignore[arg-type]
    maximiser = Maximiser(Objective(spec.layout), vectorised=True)

    def loglik(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        values = params.to_dict() | dict(zip(names, (x, y), strict=True))
        grid = np.stack(np.broadcast_arrays(*(values[name] for name in spec.layout.names)))
        with np.errstate(all="ignore"):
            inside = maximiser.objective.admissible(grid)
        surface, count = np.full(inside.shape, np.nan), inside.sum()
        if count:
            problems = jax.tree.map(lambda a: np.broadcast_to(a, (count, *a.shape[1:])), problem)
            surface[inside] = maximize(maximiser, problems, grid[:, inside].T, TOLERANCE).loglik
        return surface - data.nobs * np.log(data.scale)

    return loglik


def _box(
    loglik: Likelihood, centre: np.ndarray, bounds: np.ndarray, reach: float, points: int
) -> np.ndarray:
    """The low and the high corner. Each side moves out until the likelihood along it is low."""
    floor = loglik(centre[:1], centre[1:])[0] - _DROP
    offsets = reach * np.array([[-1.0, -1.0], [1.0, 1.0]])
    while True:
        box = np.clip(centre + offsets, -bounds, bounds)
        along = np.linspace(box[0], box[1], points).T
        x, y = np.empty((2, 2, 2, points))  # each by corner, by coefficient, by point
        x[:, 0], y[:, 0] = box[:, :1], along[1]
        x[:, 1], y[:, 1] = along[0], box[:, 1:]
        growing = (loglik(x, y) > floor).any(2) & (box * [[-1], [1]] < bounds)
        if not growing.any():
            return box
        offsets[growing] *= _GROWTH
