"""How seasons, the calendar and regressors act on the mean of one series of counts.

It is a quasi-Poisson regression in logs. Each group of effects has a normal prior, whose variance
comes from the Laplace approximation to the evidence, a group at a time (Tipping and Faul 2003).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_VARIANCES = np.geomspace(1e-4, 3, 19)  # of a column's effect
_LEAST_GAIN = 3.0  # in log evidence, for a group to come in
_SWEEPS, _MOST_STEPS, _LONGEST_STEP, _CLOSE = 4, 25, 1.5, 1e-4
_LOUDEST = 2  # points that cannot bring in a group by themselves
_LEVEL_TERMS, _VAGUE = 24, 100.0
_NEGLIGIBLE = 1e-6  # a mean


class Group(NamedTuple):
    columns: np.ndarray  # (points, columns), whose effects have one prior variance
    least: float = 0.0  # that variance: a group that must earn its place has 0


class Effects(NamedTuple):
    variances: np.ndarray
    coefficients: list[np.ndarray]  # of each group's columns
    left_out: np.ndarray  # their total at each point, as the other points alone would give it


def estimated(y: np.ndarray, groups: Sequence[Group], lives: np.ndarray, at_most: float) -> Effects:
    """y has no gaps. The level wanders, and may jump between the `lives` that the points have.

    The dispersion is `at_most` so much at first.
    """
    jumps = lives[:, None] == np.unique(lives)
    own = [Group(jumps * 1.0, _VAGUE), Group(_wanderings(len(y)), _VARIANCES[0])]
    groups, offset = [*own, *groups], np.log(np.maximum(jumps @ (y @ jumps / jumps.sum(0)), 1e-3))
    x = np.hstack([group.columns for group in groups])
    owner = np.arange(len(groups)).repeat([group.columns.shape[1] for group in groups])
    variances, beta = np.array([group.least for group in groups]), np.zeros(len(owner))
    mean, spare = np.exp(offset), len(y) - jumps.shape[1]
    for sweep in range(_SWEEPS):
        dispersion = np.minimum(_dispersion(y, mean, spare), np.inf if sweep else at_most)
        revised = _revised(y, x, mean, beta, dispersion, variances, owner, groups)
        used = revised[owner] > 0
        precision = np.diag(1 / revised[owner][used])
        beta[~used] = 0
        beta[used], mean, inverse = _mode(y, x[:, used], offset, beta[used], dispersion, precision)
        spare = len(y) - used.sum() + np.trace(inverse @ precision)
        variances, before = revised, variances
        if np.array_equal(variances, before):
            break
    acting, pulled = x[:, used] * (owner[used] >= len(own)), x[:, used] @ inverse
    leverage = (pulled * x[:, used]).sum(1) * mean / dispersion
    own_part = (pulled * acting).sum(1) * (y - mean) / dispersion / (1 - leverage.clip(max=0.9))
    return Effects(
        variances[len(own) :],
        [beta[owner == i] for i in range(len(own), len(groups))],
        acting @ beta[used] - own_part.clip(-_LONGEST_STEP, _LONGEST_STEP),
    )


def _wanderings(points: int) -> np.ndarray:
    """The slowest components of a random walk."""
    k = np.arange(1, min(_LEVEL_TERMS, points // 4) + 1)
    return np.cos(np.pi * k * (np.arange(points)[:, None] + 0.5) / points) / k


def _dispersion(y: np.ndarray, mean: np.ndarray, spare: float) -> np.ndarray:
    """Each point's variance over its mean, as a line in the mean that is nowhere below 1."""
    pearson = (y - mean) ** 2 / mean * len(y) / max(spare, 1)
    overall, centred = max(pearson @ mean / mean.sum(), 1), mean - mean @ mean / mean.sum()
    slope = (pearson * mean) @ centred / max((centred * mean) @ centred, _NEGLIGIBLE)
    return overall + np.clip(slope, 0, (overall - 1) * mean.sum() / (mean @ mean)) * centred


def _mode(
    y: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    beta: np.ndarray,
    dispersion: np.ndarray,
    precision: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The likeliest coefficients by Newton's method, with the means and their covariance."""
    for _ in range(_MOST_STEPS):
        mean = np.maximum(np.exp(offset + x @ beta), _NEGLIGIBLE)
        curvature = x.T @ (x * (mean / dispersion)[:, None]) + precision
        step = np.linalg.solve(curvature, (y - mean) / dispersion @ x - precision @ beta)
        reach = np.abs(x @ step).max()
        beta = beta + step / max(reach / _LONGEST_STEP, 1)
        if reach < _CLOSE:
            break
    return beta, np.maximum(np.exp(offset + x @ beta), _NEGLIGIBLE), np.linalg.inv(curvature)


def _revised(
    y: np.ndarray,
    x: np.ndarray,
    mean: np.ndarray,
    beta: np.ndarray,
    dispersion: np.ndarray,
    variances: np.ndarray,
    owner: np.ndarray,
    groups: Sequence[Group],
) -> np.ndarray:
    """Each group's best variance in turn, in the normal model that matches these means."""
    residuals = (y - mean) / np.sqrt(mean * dispersion)
    quieter = np.minimum(residuals, np.sort(residuals)[-min(_LOUDEST + 1, len(y))])
    x = x * np.sqrt(mean / dispersion)[:, None]
    # The columns' products with each other and both responses, under the marginal precision.
    products = x.T @ np.column_stack([x, x @ beta + residuals, x @ beta + quieter])
    products, variances = (
        _widened(products, np.arange(len(owner)), variances[owner]),
        variances.copy(),
    )
    for i, group in enumerate(groups):
        if group.least >= _VAGUE or not len(at := np.flatnonzero(owner == i)):
            continue
        values, axes = np.linalg.eigh(products[np.ix_(at, at)])
        tried = np.r_[group.least, _VARIANCES[group.least < _VARIANCES]]
        change = tried[:, None] - variances[i]
        growth = np.maximum(1 + change * values, 1e-12)
        gains = (
            change / growth @ (axes.T @ products[at, -2:]) ** 2 - np.log(growth).sum(1)[:, None]
        ) / 2
        gained = gains.max(0) - gains[0]
        earns = (gained[0] if variances[i] else gained.min()) > _LEAST_GAIN
        if (best := tried[gains[:, 0].argmax()] * bool(group.least or earns)) != variances[i]:
            products = _widened(products, at, np.full(len(at), best - variances[i]))
            variances[i] = best
    return variances


def _widened(products: np.ndarray, at: np.ndarray, added: np.ndarray) -> np.ndarray:
    """After the priors of some columns have gained these variances, by Woodbury's identity."""
    at, added = at[added != 0], added[added != 0]
    inner = np.diag(1 / added) + products[np.ix_(at, at)]
    return products - products[:, at] @ np.linalg.solve(inner, products[at])
