"""The sample ACF, PACF and inverse ACF."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from jsarima.aliases import OneSeries, Rows, WholePeriods
from jsarima.analysis._reading import (
    ShownPeriods,
    between,
    centred,
    one_or_several,
    read_several,
)
from jsarima.estimation.autoregression import durbin_levinson, lagged_sums, sample_autocovariance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Correlogram:
    """Correlations by lag. It indexes, and converts to an array, from lag 0.

    Attributes:
        kind: "ACF", "PACF" or "IACF".
        values: the correlation at each lag.
        band: at each lag, the size that white noise stays within, `level` percent of the time.
        bartlett_band: the same at lag k for an MA(k - 1), or for an AR(k - 1) in the IACF,
            by Bartlett's formula. For the PACF of an AR(k - 1) that is `band` itself.
        level, nobs, period: the bands' level, the points observed, and any seasons known.

    >>> from jsarima import analysis
    >>> analysis.acf([1, 5] * 10, lags=3).to_frame().round(2)
          acf  band  bartlett_band
    lag
    0    1.00  0.00           0.00
    1   -0.95  0.44           0.44
    2    0.90  0.44           0.73
    3   -0.85  0.44           0.92
    """

    kind: str
    values: np.ndarray
    band: np.ndarray
    bartlett_band: np.ndarray
    level: float
    nobs: int
    period: ShownPeriods

    @property
    def significant(self) -> list[int]:
        """The lags, from 1, that lie outside the white-noise band."""
        return [int(k) for k in np.flatnonzero(np.abs(self.values) > self.band) if k]

    def to_frame(self) -> pd.DataFrame:
        """The values and both bands, a row for each lag."""
        bands = {"band": self.band, "bartlett_band": self.bartlett_band}
        return pd.DataFrame({self.kind.lower(): self.values, **bands}).rename_axis("lag")

    def plot(
        self, *, theory: ArrayLike | None = None, bartlett: bool = False, ax: Axes | None = None
    ) -> Axes:
        """Draw it, with a model's values (from lag 0) overlaid if `theory` is given."""
        from jsarima import plots

        band = self.bartlett_band if bartlett else self.band
        return plots.correlogram(
            self.values, band=band, period=self.period, theory=theory, name=self.kind, ax=ax
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, lag: int | Rows) -> np.ndarray:
        return self.values[lag]

    def __repr__(self) -> str:
        outside = ", ".join(f"{k} ({self[k]:+.2f})" for k in self.significant) or "none"
        return (
            f"{self.kind} of {self.nobs} observations, to lag {len(self) - 1}\n"
            f"Lags outside the {self.level:g}% white-noise band: {outside}"
        )


def acf(
    y: OneSeries, lags: int | None = None, *, period: WholePeriods = None, level: float = 95
) -> Correlogram:
    """The sample autocorrelations, which cut off after lag q for an MA(q).

    With gaps, each lag uses the pairs that were observed, as R does, and its band widens to
    match. By default the lags cover three seasons, or 10 log10(n), but at most half the series.
    `period` may give several seasons, such as (24, 168), which `plot` then marks.

    >>> from jsarima import analysis, datasets
    >>> analysis.acf(datasets.load("nile"), lags=3)
    ACF of 100 observations, to lag 3
    Lags outside the 95% white-noise band: 1 (+0.50), 2 (+0.38), 3 (+0.33)
    """
    w, pairs, period = _prepare(y, lags, period, "acf")
    gamma = lagged_sums(np.nan_to_num(w), len(pairs) - 1) / (pairs + np.arange(len(pairs)))
    return _with_bands("ACF", np.clip(gamma / gamma[0], -1, 1), pairs, period, level)


def pacf(
    y: OneSeries, lags: int | None = None, *, period: WholePeriods = None, level: float = 95
) -> Correlogram:
    """The sample partial autocorrelations, which cut off after lag p for an AR(p).

    They come from the Durbin-Levinson recursion. Gaps are integrated out under an AR(lags) model.

    >>> from jsarima import analysis, datasets
    >>> analysis.pacf(datasets.load("nile"), lags=10).significant
    [1]
    """
    w, pairs, period = _prepare(y, lags, period, "pacf")
    partial = durbin_levinson(sample_autocovariance(w, len(pairs) - 1))[1]
    return _with_bands("PACF", np.append(1.0, partial), pairs, period, level)


def iacf(
    y: OneSeries,
    lags: int | None = None,
    *,
    order: int | None = None,
    period: WholePeriods = None,
    level: float = 95,
) -> Correlogram:
    """The sample inverse autocorrelations (Cleveland 1972): the ACF of the model with its AR and
    MA sides swapped. They cut off for an AR, and die out slowly after one difference too many.

    They come from a Yule-Walker autoregression of `order` terms (by default `lags`), and so are
    zero beyond that lag.

    >>> from jsarima import analysis, datasets
    >>> analysis.iacf(datasets.load("nile"), lags=2, order=1).values.round(3)
    array([ 1.   , -0.399,  0.   ])
    """
    w, pairs, period = _prepare(y, lags, period, "iacf")
    lags = len(pairs) - 1
    order = lags if order is None else between(order, "order", 1, int(pairs[0]) - 1)
    polynomial = np.append(1.0, -durbin_levinson(sample_autocovariance(w, order))[0])
    dual = np.correlate(np.pad(polynomial, (0, lags)), polynomial)
    return _with_bands("IACF", dual / dual[0], pairs, period, level)


def _prepare(
    y: OneSeries, lags: int | None, period: WholePeriods, purpose: str
) -> tuple[np.ndarray, np.ndarray, ShownPeriods]:
    """The centred series, the number of observed pairs at each lag, and the period."""
    panel, periods = read_several(y, period)
    w = centred(panel.values, purpose)[0]
    if lags is None:
        lags = min(max(int(10 * np.log10(len(w))), 3 * max(periods, default=0)), len(w) // 2)
    lags = between(lags, "lags", 1, len(w) - 1)
    pairs = np.rint(lagged_sums(1.0 * ~np.isnan(w), lags))
    if not pairs.all():
        lag = int(np.argmin(pairs))
        advice = f"Ask for lags={lag - 1} or fewer." if lag > 1 else "Use a coarser time step."
        raise ValueError(f"The gaps leave no two observations at lag {lag}. {advice}")
    return w, pairs, one_or_several(periods)


def _with_bands(
    kind: str, values: np.ndarray, pairs: np.ndarray, period: ShownPeriods, level: float
) -> Correlogram:
    if not 1 <= level < 100:
        raise ValueError(f"level is a percentage from 1 to below 100, such as 95, not {level}.")
    lags = np.arange(len(values))
    band = (lags > 0) * NormalDist().inv_cdf(0.5 + level / 200) / np.sqrt(pairs + lags)
    earlier = np.append([0.0, 0.0], np.cumsum(values[1:-1] ** 2))
    bartlett = band if kind == "PACF" else band * np.sqrt(1 + 2 * earlier)
    return Correlogram(kind, values, band, bartlett, level, int(pairs[0]), period)
