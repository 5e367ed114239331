"""Quick estimates and order tables for a stationary series, without a likelihood."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jsarima.aliases import OneSeries
from jsarima.analysis._reading import between, centred, read, require_period
from jsarima.core.layout import FIELDS, Layout
from jsarima.data.inputs import read_series
from jsarima.estimation import classical
from jsarima.estimation.autoregression import (
    durbin_levinson,
    long_autoregression,
    long_order,
    sample_autocovariance,
)
from jsarima.limits import whole_number


@dataclass(frozen=True, eq=False, repr=False)
class ArmaEstimate:
    """A classical estimate: `coefficients` named as in a fit, `sigma2` and the sample `mean`.

    >>> from jsarima import analysis, datasets
    >>> analysis.yule_walker(datasets.load("nile"), ar=1).coefficients.round(3).to_dict()
    {'ar.L1': 0.498}
    """

    method: str
    coefficients: pd.Series
    sigma2: float
    mean: float

    def __repr__(self) -> str:
        values = {**self.coefficients, "sigma2": self.sigma2, "mean": self.mean}
        return f"{self.method}: " + ", ".join(f"{k} = {v:.5g}" for k, v in values.items())


def yule_walker(
    y: OneSeries, *, ar: int = 0, seasonal_ar: int = 0, period: int | None = None
) -> ArmaEstimate:
    """Estimate an autoregression by matching the sample autocovariances.

    >>> from jsarima import analysis, datasets
    >>> analysis.yule_walker(datasets.load("nile"), ar=2)
    yule_walker: ar.L1 = 0.40811, ar.L2 = 0.18117, sigma2 = 20609, mean = 919.35
    """
    return _estimate("yule_walker", y, period, ar, 0, seasonal_ar, 0)


def innovations(
    y: OneSeries,
    *,
    ar: int = 0,
    ma: int = 0,
    seasonal_ar: int = 0,
    seasonal_ma: int = 0,
    period: int | None = None,
) -> ArmaEstimate:
    """Estimate an ARMA model from the psi weights of the innovations algorithm.

    >>> from jsarima import analysis, datasets
    >>> w = analysis.difference(datasets.load("nile"))
    >>> analysis.innovations(w, ma=1).coefficients.round(1).to_dict()
    {'ma.L1': -0.6}
    """
    return _estimate("innovations", y, period, ar, ma, seasonal_ar, seasonal_ma)


def hannan_rissanen(
    y: OneSeries,
    *,
    ar: int = 0,
    ma: int = 0,
    seasonal_ar: int = 0,
    seasonal_ma: int = 0,
    period: int | None = None,
) -> ArmaEstimate:
    """Estimate an ARMA model by regression on its past and on a long autoregression's residuals.

    >>> from jsarima import analysis, datasets
    >>> w = analysis.difference(datasets.load("co2"), d=1, D=1)
    >>> analysis.hannan_rissanen(w, ma=1, seasonal_ma=1).coefficients.round(1).to_dict()
    {'ma.L1': -0.3, 'ma.S.L12': -0.7}
    """
    return _estimate("hannan_rissanen", y, period, ar, ma, seasonal_ar, seasonal_ma)


def _estimate(method: str, y: OneSeries, period: int | None, *counts: int) -> ArmaEstimate:
    panel, period = read(y, period)
    p, q, P, Q = map(whole_number, counts, FIELDS)
    period = require_period(period, "A seasonal term") if P + Q else 1
    w, mean, scale = centred(panel.values, method)
    layout = Layout.of(p, q, P, Q, period)
    coefficients, variance = classical.estimate(method, w, layout)
    return ArmaEstimate(
        method, pd.Series(coefficients, layout.names), variance * _squared(scale), mean
    )


def _squared(scale: float) -> float:
    """The unit of a variance, which must neither overflow nor round to zero."""
    if not 1e-140 < scale < 1e140:
        raise ValueError(
            f"The series varies by about {scale:.0e}, and a float cannot hold a variance of that "
            "order. Change its units."
        )
    return scale**2


def fpe(y: OneSeries, max_order: int | None = None) -> pd.Series:
    """Akaike's (1969) final prediction error of each AR order. The smallest is the best.

    It is sigma2 (n + p + 1) / (n - p - 1), with the Yule-Walker variance and 1 for the mean.

    >>> from jsarima import analysis, datasets
    >>> int(analysis.fpe(datasets.load("nile")).idxmin())
    2
    """
    w, _, scale = centred(read_series(y).values, "fpe")
    n = int(np.count_nonzero(~np.isnan(w)))
    if max_order is None:
        max_order = min(int(10 * np.log10(n)), n // 3)
    p = np.arange(between(max_order, "max_order", 0, n - 2) + 1)
    variance = durbin_levinson(sample_autocovariance(w, max_order))[2] * _squared(scale)
    return pd.Series(variance * (n + p + 1) / (n - p - 1), name="fpe").rename_axis("p")


def minic(y: OneSeries, max_ar: int = 5, max_ma: int = 5) -> pd.DataFrame:
    """Hannan and Rissanen's (1982) table: a row for each AR order p, a column for each MA order q.

    Each entry is log(sigma2) + (p + q) log(n) / n, from a regression on p past values and q past
    residuals of a long autoregression. All use the same n points. The smallest is the best.

    >>> from jsarima import analysis, datasets
    >>> table = analysis.minic(datasets.load("nile"), max_ar=2, max_ma=2)
    >>> p, q = table.stack().idxmin()
    """
    terms = whole_number(max_ar, "max_ar") + whole_number(max_ma, "max_ma")
    w, _, scale = centred(read_series(y).values, "minic")
    order = max(_best_ar_order(w), max_ar + 1)
    rows = np.flatnonzero(~np.isnan(w))
    rows = rows[rows >= order + max_ma]
    if len(rows) <= 2 * terms + 1:
        raise ValueError(
            f"The series is too short for minic: {len(rows)} points are left to fit up to "
            f"{terms} terms. Lower max_ar and max_ma."
        )
    filled, shocks, target, left_out = long_autoregression(w, order)
    past = rows[:, None] - np.arange(1, terms + 1)
    table = np.empty((max_ar + 1, max_ma + 1))
    for p, q in np.ndindex(table.shape):
        design = np.hstack([filled[past[:, :p]], shocks[past[:, :q]]])
        errors = target[rows] - design @ np.linalg.lstsq(design, target[rows])[0]
        # Exact fits all tie at the level of rounding, so that the smallest of them wins.
        variance = max(np.mean(errors**2) + left_out, 1e-24)
        table[p, q] = np.log(variance) + (p + q) * np.log(len(rows)) / len(rows)
    return pd.DataFrame(table + 2 * np.log(scale)).rename_axis(index="p", columns="q")


def _best_ar_order(w: np.ndarray) -> int:
    """The order of least AIC. A longer one adds noise to the residuals, which MA terms then fit."""
    gamma = sample_autocovariance(w, long_order(len(w), 0))
    variance, n = durbin_levinson(gamma)[2], np.count_nonzero(~np.isnan(w))
    return int(np.argmin(np.log(variance) + 2 * np.arange(len(gamma)) / n))
