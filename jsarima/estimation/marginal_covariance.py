"""The covariance of the estimates beside a shrunk calendar, from its marginal likelihood.

The calendar's variances count as known. The derivatives in the regression and in sigma2 are closed
forms, and those in the ARMA coefficients are central differences of the exact gradient.
"""

import numpy as np

from jsarima.data.panel import Panel
from jsarima.estimation.shrinking import Regression
from jsarima.regression.design import padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.marginal import Columns, Ridge, layout_for
from jsarima.runtime.blas import one_thread

_NUDGE, _FLAT = 1e-5, 1e-7


def covariance(panel: Panel, entry: Estimates) -> np.ndarray:
    """Of one entry's `parameters`: NaN for those that are absent, fixed or not identified."""
    (y,), (x,) = padded(panel, entry.series)
    y[entry.values.length[0] :] = np.nan
    data, layout = (
        Regression.of(entry.model.scale.transformed(y[None])[0], x, entry),
        layout_for(entry),
    )
    shrunk = entry.shrunk.scaled(0, panel, entry.series[0], data.first, data.stop)
    columns = Columns.of(
        layout, entry.model.spec(0).lags, np.column_stack([data.errors, data.free, shrunk])
    )
    coefficients = entry.model.layout.carry(entry.values.coefficients[0], layout)
    free = entry.model.layout.carry(entry.model.arma[0], layout) & ~np.isin(
        layout.names, entry.values.fixed
    )
    sigma2, m, k = entry.values.sigma2[0], data.free.shape[1], int(free.sum())

    def at(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of minus the log-likelihood in b, the coefficients and log sigma2."""
        whitened = columns.whitened(coefficients)
        ridge = Ridge.of(
            whitened.errors.T @ whitened.errors, np.ones(shrunk.shape[1]), estimates=False
        )
        slopes = columns.gradient(coefficients, ridge.slopes(whitened, sigma2))[free]
        left = ridge.left / sigma2
        return np.r_[-left[0, 1:], slopes, (whitened.nobs - left[0, 0]) / 2], left

    with one_thread(), np.errstate(all="ignore"):
        information, left = np.zeros((m + k + 1, m + k + 1)), at(coefficients)[1]
        information[:m, :m], information[-1, -1] = left[1:, 1:], left[0, 0] / 2
        information[:m, -1] = information[-1, :m] = left[0, 1:]
        for row, nudge in enumerate(_NUDGE * np.eye(layout.count)[free], m):
            slopes = (at(coefficients + nudge)[0] - at(coefficients - nudge)[0]) / (2 * _NUDGE)
            information[row], information[:, row] = slopes, slopes
    known = np.r_[np.ones(m + k, bool), "sigma2" not in entry.values.fixed]
    inverse, known = _inverse(information, known)

    names = entry.names
    to_parameters = np.zeros((len(names), m + k + 1))
    to_parameters[data.places, :m], to_parameters[-1, -1] = data.to_parameters, sigma2
    arma = entry.model.layout.carry(np.arange(entry.model.layout.count), layout)[free]
    to_parameters[entry.of_shocks.stop + arma, np.arange(m, m + k)] = 1
    lacking = ~to_parameters.any(1) | (to_parameters[:, ~known] != 0).any(1)
    return np.where(lacking[:, None] | lacking, np.nan, to_parameters @ inverse @ to_parameters.T)


def _inverse(information: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the `known` coordinates, less those along which the likelihood does not curve down."""
    known = known & (information.diagonal() > 0)
    inverse = np.zeros_like(information)
    while known.any():
        size = np.sqrt(information.diagonal()[known])
        values, axes = np.linalg.eigh(information[np.ix_(known, known)] / np.outer(size, size))
        if values[0] > _FLAT:
            inverse[np.ix_(known, known)] = axes / values @ axes.T / np.outer(size, size)
            break
        known[np.flatnonzero(known)[np.abs(axes[:, 0]).argmax()]] = False
    return inverse, known
