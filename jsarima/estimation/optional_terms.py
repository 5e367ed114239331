"""Choose among optional regressors, for series whose ARMA coefficients are held fixed."""

import numpy as np

from jsarima.estimation.precision import DEPENDENT, inverse_root
from jsarima.regression.estimates import penalty

_POINTS_FOR_EACH = 4  # of the observations, for each column that is chosen


def choose_columns(
    gram: np.ndarray, groups: tuple[np.ndarray, ...], chosen: np.ndarray, nobs: np.ndarray
) -> np.ndarray:
    """Revise which columns each row uses, one group after another.

    `gram` holds the weighted cross-products of the columns and, last, the series. Each group has a
    mask (alternatives, columns). A group must beat its absence by BIC, since most series have no
    such effect. The prior odds against each alternative grow with their number, or else one would
    often win by chance. AICc then picks among them, since a real effect is seldom sparse.
    """
    sizes = np.sqrt(np.einsum("rii->ri", gram).clip(0))
    live = sizes[:, :-1] > 0
    sizes[sizes == 0] = np.inf
    gram = gram / sizes[:, None] / sizes[..., None]
    for group in groups:
        others = chosen & ~group.any(0)
        masks = np.array([others, *((others | mask) & live for mask in group)])
        counts = masks.sum(2)
        deviance = nobs * np.log([_squares(gram, mask) for mask in masks])
        deviance[1:][counts[1:] * _POINTS_FOR_EACH > nobs] = np.inf
        bic = deviance + penalty("bic", counts, nobs)
        pays = bic[1:].min(0) + 2 * np.log(len(masks)) < bic[0]
        best = (deviance + penalty("aicc", counts, nobs)).argmin(0)
        chosen = masks[best * pays, np.arange(len(gram))]
    independent = np.einsum(
        "rii->ri", inverse_root(gram[:, :-1, :-1] * chosen[:, None] * chosen[..., None])
    )
    return independent > 0


def _squares(gram: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The share of the series' sum of squares that the masked columns leave."""
    at = np.flatnonzero(mask.any(0))
    mask, normal, products = mask[:, at], gram[:, at[:, None], at], gram[:, at, -1]
    normal = normal * mask[:, None] * mask[..., None] + DEPENDENT * np.eye(len(at))
    effects = np.linalg.solve(normal, (products * mask)[..., None])[..., 0]
    return np.maximum(1 - (effects * products).sum(1), DEPENDENT)
