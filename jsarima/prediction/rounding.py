"""A mixture whose outcomes are rounded to whole numbers, with its negative part at 0."""

from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from jsarima.prediction import whole

if TYPE_CHECKING:
    from jsarima.prediction.mixture import Components, Mixture

_NEGLIGIBLE, _SLIGHT = 1e-12, 1e-7  # the tails that moments, and a score, can do without
_SMOOTH = 2  # the variance from which Sheppard's correction is exact to rounding


def quantile(mixture: "Mixture", probability: float) -> np.ndarray:
    mean, deviation = replace(mixture, zero=None).moments()
    guess = mean + NormalDist().inv_cdf(probability) * np.where(deviation < np.inf, deviation, 0)
    return whole.quantiles(_tail(mixture), probability, guess.ravel()).reshape(mean.shape)


def crps(mixture: "Mixture", actual: np.ndarray) -> np.ndarray:
    low, high = (mixture.zeroed(quantile(mixture, p)).ravel() for p in (_SLIGHT, 1 - _SLIGHT))
    return whole.ranked_score(_tail(mixture), low, high, actual.ravel()).reshape(actual.shape)


def moments(kind: "Components", unrounded: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Means and variances (series, components, h, 2), once the outcomes of some series are rounded.

    Far from zero, rounding a smooth distribution only adds 1/12 to its variance (Sheppard).
    """
    low, high = (whole.rounded(kind.quantile(p)) for p in (_NEGLIGIBLE, 1 - _NEGLIGIBLE))
    counted = (series[:, None] & (kind.weight > 0))[..., None]
    rough = (
        counted & ((low == 0) | (unrounded[..., 1] < _SMOOTH)) & (high - low <= whole.MOST_TERMS)
    )
    cells = np.nonzero(rough)
    each = kind.map(lambda a: a[cells][:, None] if a.ndim > 2 else a[cells[:2]])

    def tail(numbers: np.ndarray, at: np.ndarray, upper: bool) -> np.ndarray:
        with np.errstate(all="ignore"):
            return each.take(at).tail(numbers[:, None] + 0.5, upper)[:, 0]

    found = unrounded + counted[..., None] * np.array([0, 1 / 12])
    found[rough] = np.transpose(whole.moments(tail, low[rough], high[rough]))
    return found


def _tail(mixture: "Mixture") -> whole.Tail:
    def tail(numbers: np.ndarray, at: np.ndarray, upper: bool) -> np.ndarray:
        points = mixture.points(*np.divmod(at, mixture.horizon))
        with np.errstate(all="ignore"):
            return points.tail(numbers[:, None] + 0.5, upper)[:, 0]

    return tail
