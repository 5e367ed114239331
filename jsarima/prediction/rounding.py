"""The moments of continuous outcomes that are rounded to whole numbers, with none below 0."""

import numpy as np

from jsarima.prediction import whole
from jsarima.prediction.components import Components

_NEGLIGIBLE = 1e-12  # a tail
_SMOOTH = 2  # the variance from which Sheppard's correction is exact to rounding


def moments(kind: Components, unrounded: np.ndarray, series: np.ndarray) -> np.ndarray:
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
