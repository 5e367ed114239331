"""Posterior modes and their Hessians, by Newton's method.

The derivatives are central differences: a stencil fills the lanes that one gradient would leave
idle, and needs no graph beyond the one for values. Their errors only shape a proposal.
"""

from typing import NamedTuple

import numpy as np

from jsarima.bayes._density import Density

_SPACING = 1e-3
_STEPS = 100
_TOLERANCE = 1e-2  # of the log density
_LEAST_CURVATURE = 0.1  # the coordinates have no units, and a uniform prior alone gives 1


class Modes(NamedTuple):
    """The mode that each start reached, for each series."""

    point: np.ndarray
    value: np.ndarray  # -inf where the density has none
    covariance: np.ndarray  # the inverse of minus the Hessian


def find_modes(target: Density, starts: np.ndarray) -> Modes:
    """Climb from each of the starts (count, dimension)."""
    size, owner = target.dimension, np.arange(len(target)).repeat(len(starts))
    point = np.tile(starts, (len(target), 1))
    value, radius = np.full(len(owner), -np.inf), np.ones(len(owner))
    newton, step = np.zeros((2, *point.shape))
    gain, covariance = np.zeros(len(owner)), np.tile(np.eye(size), (len(owner), 1, 1))
    active = np.arange(len(owner))
    for _ in range(_STEPS):
        trial = point[active] + step[active]
        trial_value, gradient, hessian = _derivatives(target.take(owner[active]), trial)
        better = trial_value > value[active]
        moved, length = active[better], np.abs(step[active]).max(1)
        radius[active] = np.where(better, np.maximum(radius[active], 2 * length), length / 4)
        point[moved], value[moved] = trial[better], trial_value[better]
        # Taking curvatures by their size turns a step towards a saddle into one away from it.
        curvature, axes = np.linalg.eigh(hessian[better])
        curvature = np.maximum(np.abs(curvature), _LEAST_CURVATURE)
        covariance[moved] = (axes / curvature[:, None]) @ axes.mT
        newton[moved] = (covariance[moved] * gradient[better, None]).sum(2)
        gain[moved] = (newton[moved] * gradient[better]).sum(1)
        share = np.minimum(1, radius / np.maximum(np.abs(newton).max(1), 1e-300))
        step = share[:, None] * newton
        active = active[(share * gain)[active] > _TOLERANCE]
        if not len(active):
            break
    return Modes(*(x.reshape(len(target), -1, *x.shape[1:]) for x in (point, value, covariance)))


def _derivatives(target: Density, point: np.ndarray) -> tuple[np.ndarray, ...]:
    """Value, gradient and Hessian at one point for each series; the value is -inf if any fails."""
    size = point.shape[1]
    axes, (i, j) = np.eye(size), np.triu_indices(size, 1)
    ahead = np.vstack([axes, axes[i] + axes[j]])
    stencil = _SPACING * np.vstack([np.zeros(size), ahead, -ahead])
    values = target.log_density(point[:, None] + stencil)
    valued = np.isfinite(values).all(1)
    centre, up, down = np.split(np.where(valued[:, None], values, 0), [1, 1 + len(ahead)], axis=1)
    second = (up + down - 2 * centre) / _SPACING**2
    hessian = second[:, :size, None] * axes
    hessian[:, i, j] = hessian[:, j, i] = (second[:, size:] - second[:, i] - second[:, j]) / 2
    gradient = (up - down)[:, :size] / (2 * _SPACING)
    return np.where(valued, centre[:, 0], -np.inf), gradient, hessian
