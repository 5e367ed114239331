"""STL (Cleveland, Cleveland, McRae and Terpenning 1990) of many series at once.

The settings are those of the paper, which are also R's. Without robustness it is a linear smoother
whose weights depend only on the length, so series of one length share them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jsarima.analysis._rows import interpolate

WINDOW = 11  # in cycles: the setting for which the threshold of seasonal strength was chosen
_PASSES, _ROBUST_PASSES = 2, 16


def stl(
    rows: np.ndarray, period: int, *, window: int = WINDOW, robust: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the trend and the season of each row, which has no gaps."""
    trend = season = np.zeros_like(rows)
    trust = None
    for _ in range(_ROBUST_PASSES if robust else _PASSES):
        cycles = _smooth_subseries(rows - trend, period, window, trust)
        low_pass = _moving_mean(_moving_mean(_moving_mean(cycles, period), period), 3)
        season = cycles[:, period:-period] - _loess(low_pass, period | 1, 1)
        trend = _loess(rows - season, _trend_window(period, window), 1, trust=trust)
        trust = _biweights(rows - trend - season) if robust else None
    return trend, season


def mstl(
    y: np.ndarray, windows: dict[int, int], *, robust: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The trend of one series, and a row for each season, given its period and window.

    Each season in turn is the STL season of the series without the others.
    """
    seasons = np.zeros((len(windows), len(y)))
    for _ in range(_PASSES if len(windows) > 1 else 1):
        for row, (period, window) in enumerate(windows.items()):
            rest = y - np.delete(seasons, row, axis=0).sum(0)
            (trend,), (seasons[row],) = stl(rest[None], period, window=window, robust=robust)
    return trend, seasons


def fill_seasonal_gaps(series: np.ndarray, period: int) -> np.ndarray:
    """Fill gaps with the seasonal pattern plus a line between the adjusted neighbours."""
    gaps = np.isnan(series)
    filled = interpolate(series)
    if not gaps.any():
        return filled
    season = np.arange(len(series)) % period
    counts = np.maximum(np.bincount(season[~gaps], minlength=period), 1)
    pattern = np.zeros(len(series))
    for _ in range(3):
        detrended = series - _loess((filled - pattern)[None], _trend_window(period, WINDOW), 1)[0]
        means = np.bincount(season[~gaps], detrended[~gaps], minlength=period) / counts
        pattern = (means - means.mean())[season]
        filled = np.where(gaps, pattern + interpolate(series - pattern), series)
    return filled


def _trend_window(period: int, window: int) -> int:
    return math.ceil(1.5 * period / (1 - 1.5 / window)) | 1


def _biweights(remainder: np.ndarray) -> np.ndarray:
    """The robustness weight of each point, which falls to 0 at six times the median remainder."""
    size = np.abs(remainder)
    limit = np.maximum(6 * np.median(size, axis=1, keepdims=True), np.finfo(float).tiny)
    return _taper(np.minimum(size, limit) / limit, 2)


def _taper(x: np.ndarray, power: int) -> np.ndarray:
    """(1 - x^power)^power, rounded off at both ends as in the authors' program."""
    return np.select([x <= 0.001, x <= 0.999], [1.0, (1 - x**power) ** power])


def _smooth_subseries(
    rows: np.ndarray, period: int, window: int, trust: np.ndarray | None
) -> np.ndarray:
    """Smooth each season's values across the years, and extend them a year at both ends."""
    count, n = rows.shape
    years, extra = divmod(n, period)

    def by_season(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0), (0, period - extra)]).reshape(count, -1, period).mT

    table, smooth = by_season(rows), np.zeros((count, period, years + 3))
    for seasons, length in ((slice(extra), years + 1), (slice(extra, period), years)):
        part = np.s_[:, seasons, :length]
        weights = None if trust is None else by_season(trust)[part]
        smooth[:, seasons, : length + 2] = _loess(table[part], window, 0, margin=1, trust=weights)
    return smooth.mT.reshape(count, -1)[:, : n + 2 * period]


def _moving_mean(rows: np.ndarray, width: int) -> np.ndarray:
    sums = np.cumsum(rows, axis=1)
    sums[:, width:] = sums[:, width:] - sums[:, :-width]
    return sums[:, width - 1 :] / width


class _Plan(NamedTuple):
    """As in the paper, loess is evaluated only at knots a tenth of a window apart, so its weights
    take about 10 n numbers whatever the window."""

    knots: np.ndarray
    neighbours: np.ndarray  # (knots, window)
    closeness: np.ndarray  # the tricube weight of each neighbour
    weights: np.ndarray  # the smoother's coefficients, without robustness weights
    left: np.ndarray  # the knot before each point
    share: np.ndarray  # how far each point lies from that knot to the next, from 0 to 1


def _loess(
    values: np.ndarray, window: int, degree: int, margin: int = 0, trust: np.ndarray | None = None
) -> np.ndarray:
    """Smooth along the last axis, and `margin` steps past both ends."""
    n = values.shape[-1]
    knots, neighbours, closeness, weights, left, share = _plan(n, window, degree, margin)
    if trust is not None:
        closeness = closeness * trust.take(neighbours, axis=-1)
        weights = _local_fit(closeness, neighbours - knots[:, None], degree, n)
    # Not a matrix product, whose rounding would depend on the other rows.
    smooth = np.einsum("...kw,...kw->...k", values.take(neighbours, axis=-1), weights)
    if trust is not None:
        # A knot that trusts no neighbour keeps its value, or in the margin takes the next knot's.
        lost, inward = ~closeness.any(axis=-1), np.searchsorted(knots, knots.clip(0, n - 1))
        smooth = np.where(lost, values.take(knots, axis=-1, mode="clip"), smooth)
        smooth = np.where(lost, smooth.take(inward, axis=-1), smooth)
    return smooth.take(left, axis=-1) * (1 - share) + smooth.take(left + 1, axis=-1) * share


@lru_cache(maxsize=32)
def _plan(n: int, window: int, degree: int, margin: int) -> _Plan:
    inner = np.arange(0, n - 1, math.ceil(window / 10))
    knots = np.concatenate([np.arange(-margin, 0), inner, np.arange(n - 1, n + margin)])
    width = min(window, n)
    neighbours = np.clip(knots - window // 2, 0, n - width)[:, None] + np.arange(width)
    offsets = neighbours - knots[:, None]
    reach = np.abs(offsets).max(axis=1, keepdims=True) + (window - width) // 2
    closeness = _taper(np.abs(offsets) / reach, 3)
    points = np.arange(-margin, n + margin)
    left = np.minimum(np.searchsorted(knots, points, side="right") - 1, len(knots) - 2)
    share = (points - knots[left]) / np.diff(knots)[left]
    weights = _local_fit(closeness, offsets, degree, n)
    return _Plan(knots, neighbours, closeness, weights, left, share)


def _local_fit(closeness: np.ndarray, offsets: np.ndarray, degree: int, n: int) -> np.ndarray:
    """The weights that give a weighted mean, or a weighted line's value at offset 0."""
    total = closeness.sum(axis=-1, keepdims=True)
    weights = closeness / np.where(total > 0, total, 1)
    if degree == 0:
        return weights
    centre = (weights * offsets).sum(axis=-1, keepdims=True)
    spread = (weights * (offsets - centre) ** 2).sum(axis=-1, keepdims=True)
    # STL fits no slope where the neighbours span a negligible part of the series.
    sloped = spread > (0.001 * (n - 1)) ** 2
    return weights * (1 - centre * (offsets - centre) / np.where(sloped, spread, np.inf))
