"""Trend, season and remainder, by STL or by moving averages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from jsarima.aliases import OneSeries, SeriesOut, WholePeriods
from jsarima.analysis._reading import (
    ShownPeriods,
    as_sequence,
    observed_span,
    one_or_several,
    read_several,
    require_period,
)
from jsarima.analysis._rows import interpolate, varies
from jsarima.analysis._stl import WINDOW, fill_seasonal_gaps, mstl
from jsarima.limits import whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Parts = tuple[np.ndarray, np.ndarray]  # the trend, and a row for each season
_WIDER = 4  # cycles that each longer season's window adds, as in MSTL
_REFILLS = 2
_NEGLIGIBLE_SHARE = 1e-20  # of the series' variance: only rounding is left


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`observed` as the sum, or the product, of `trend`, `seasonal` and `remainder`.

    Each strength runs from 0 to 1: it is 1 - var(remainder) / var(part + remainder), after
    Wang, Smith and Hyndman (2006), and on logarithms if the parts multiply.

    `seasonal` is all the seasons together. `seasons` and `seasonal_strengths` hold each by its
    period.

    >>> from jsarima import analysis, datasets
    >>> analysis.decompose(datasets.load("uk_gas"), method="classical").to_frame().shape
    (108, 4)
    """

    observed: SeriesOut = field(repr=False)
    trend: SeriesOut = field(repr=False)
    seasonal: SeriesOut = field(repr=False)
    remainder: SeriesOut = field(repr=False)
    method: str
    multiplicative: bool
    period: ShownPeriods
    seasonal_strength: float
    trend_strength: float
    seasons: dict[int, SeriesOut] = field(default_factory=dict, repr=False)
    seasonal_strengths: dict[int, float] = field(default_factory=dict, repr=False)

    @property
    def adjusted(self) -> SeriesOut:
        """The series with its season taken out."""
        if self.multiplicative:
            return self.observed / self.seasonal
        return self.observed - self.seasonal

    def to_frame(self) -> pd.DataFrame:
        """The series and its three parts, then each of several seasons, as in `seasonal_24`."""
        names = "observed", "trend", "seasonal", "remainder"
        columns = {name: getattr(self, name) for name in names}
        if len(self.seasons) > 1:
            columns |= {f"seasonal_{period}": part for period, part in self.seasons.items()}
        return pd.DataFrame(columns)

    def plot(self) -> Figure:
        """Draw the series above its parts."""
        from jsarima import plots

        return plots.decomposition(self.to_frame(), multiplicative=self.multiplicative)


def decompose(
    y: OneSeries,
    period: WholePeriods = None,
    *,
    method: Literal["stl", "classical"] = "stl",
    multiplicative: bool = False,
    window: int | Sequence[int] = WINDOW,
    robust: bool = False,
) -> Decomposition:
    """Split a series into trend, season and remainder. Gaps are bridged, and have no remainder.

    "stl" (Cleveland, Cleveland, McRae and Terpenning 1990) lets the season evolve, smoothing it
    over `window` cycles; `robust` keeps outliers in the remainder. "classical" takes a centred
    moving average, which is NaN for half a period at each end, and a fixed season.

    Several periods, such as (24, 168), are split by MSTL (Bandara, Hyndman and Bergmeir 2021).
    `window` then has a number for each, or is the shortest season's and grows by 4 for each next.

    >>> from jsarima import analysis, datasets
    >>> parts = analysis.decompose(datasets.load("air_passengers"), multiplicative=True)
    >>> round(parts.seasonal_strength, 3)
    0.964
    """
    panel, periods = read_several(y, period)
    windows, values = _windows(window, periods or (1,)), panel.values
    period = max(windows)
    span = observed_span(values, f"decompose with period {period}", 2 * period + 1)
    if multiplicative and np.any(values <= 0):
        raise ValueError(
            f"A multiplicative decomposition needs positive data, but the lowest value is "
            f"{np.nanmin(values):g}. Use multiplicative=False, or shift the series."
        )
    if method not in ("stl", "classical"):
        raise ValueError(f"method must be 'stl' or 'classical', not {method!r}.")
    if robust and method != "stl":
        raise ValueError("robust=True needs method='stl'.")
    if len(windows) > 1 and method != "stl":
        raise ValueError("Several periods need method='stl'.")
    filled = _fill(values[span], period, multiplicative)
    parts = np.full((1 + len(windows), len(values)), np.nan)
    trend, seasons = parts[0], parts[1:]
    if method == "stl":
        gaps = np.isnan(values[span])
        trend[span], seasons[:, span] = _stl(filled, gaps, windows, multiplicative, robust)
    else:
        trend[span], seasons[:, span] = _classical(filled, period, multiplicative)
    season = seasons.prod(0) if multiplicative else seasons.sum(0)
    remainder = values / (trend * season) if multiplicative else values - trend - season
    parts = np.array([values, remainder, trend, season, *seasons])
    of_trend, of_season, *of_each = _strengths(np.log(parts) if multiplicative else parts)
    observed, remainder, trend, season, *each = map(panel.wrap, parts)
    return Decomposition(
        observed,
        trend,
        season,
        remainder,
        method,
        multiplicative,
        one_or_several(periods),
        of_season,
        of_trend,
        dict(zip(windows, each, strict=True)),
        dict(zip(windows, of_each, strict=True)),
    )


def _windows(window: int | Sequence[int], periods: tuple[int, ...]) -> dict[int, int]:
    """Each period's window, from the shortest period."""
    widths = as_sequence(window)
    if not np.ndim(window):
        first = whole_number(window, "window", 3)
        widths = [first + _WIDER * sorted(periods).index(period) for period in periods]
    if len(widths) != len(periods):
        raise ValueError(f"window must be one number, or have one for each period of {periods}.")
    windows = {}
    for period, width in sorted(zip(periods, widths, strict=True)):
        if whole_number(width, "window", 3) % 2 == 0:
            raise ValueError(f"window must be odd, such as {width + 1}, not {width}.")
        windows[require_period(period, "decompose")] = int(width)
    return windows


def _stl(
    y: np.ndarray, gaps: np.ndarray, windows: dict[int, int], multiplicative: bool, robust: bool
) -> _Parts:
    y = np.log(y) if multiplicative else y
    level, size = y.mean(), np.ptp(y)
    y = (y - level) / size
    trend, seasons = mstl(y, windows, robust=robust)
    # The gaps were filled from the longest season, which misses one that does not divide it.
    for _ in range(_REFILLS if len(windows) > 1 and gaps.any() else 0):
        y = seasons.sum(0) + interpolate(np.where(gaps, np.nan, y - seasons.sum(0)))
        trend, seasons = mstl(y, windows, robust=robust)
    trend, seasons = trend * size + level, seasons * size
    return (np.exp(trend), np.exp(seasons)) if multiplicative else (trend, seasons)


def _classical(y: np.ndarray, period: int, multiplicative: bool) -> _Parts:
    remove = np.divide if multiplicative else np.subtract
    weights = np.ones(period) if period % 2 else np.convolve(np.ones(period), [0.5, 0.5])
    trend = np.convolve(np.pad(y, period // 2, constant_values=np.nan), weights / period, "valid")
    detrended = np.pad(remove(y, trend), (0, -len(y) % period), constant_values=np.nan)
    figure = np.nanmean(detrended.reshape(-1, period), axis=0)
    return trend, np.resize(remove(figure, figure.mean()), len(y))


def _fill(y: np.ndarray, period: int, multiplicative: bool) -> np.ndarray:
    gaps = np.isnan(y)
    count = np.bincount(np.flatnonzero(~gaps) % period, minlength=period)
    if not count.all():
        raise ValueError(
            f"{np.sum(count == 0)} of the {period} seasons are never observed, so the pattern is "
            "unknown there. Drop those points and use a shorter period."
        )
    filled = fill_seasonal_gaps(np.log(y) if multiplicative else y, period)
    return np.where(gaps, np.exp(filled) if multiplicative else filled, y)


def _strengths(parts: np.ndarray) -> list[float]:
    """The strength of the trend and of each season, from additive parts."""
    time = np.flatnonzero(~np.isnan(parts[1]))
    observed, remainder, trend, *seasons = parts[:, time] / np.nanmax(np.abs(parts[0]))
    # STL leaks a little trend into the season, which is all that a straight line would show.
    straight = not varies(np.diff(observed) / np.diff(time))

    def strength(part: np.ndarray) -> float:
        together = np.var(part + remainder)
        if together <= _NEGLIGIBLE_SHARE * np.var(observed):
            return 0.0
        return max(0.0, float(1 - np.var(remainder) / together))

    return [strength(trend), *(0.0 if straight else strength(season) for season in seasons)]
