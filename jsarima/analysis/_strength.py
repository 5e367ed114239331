"""Seasonal strength of many series at once."""

import numpy as np

from jsarima.analysis._rows import equal_length_blocks, interpolate, seasons_seen, unit_free, varies
from jsarima.analysis._stl import fill_seasonal_gaps, stl


def seasonal_strength_rows(y: np.ndarray, period: int) -> np.ndarray:
    """Return 1 - var(remainder) / var(season + remainder), at least 0, for each row of `y`.

    NaN is a gap or padding. A row that spans no more than two periods, or is a straight line, gets
    0. The measure is that of Wang, Smith and Hyndman (2006).
    """
    strength = np.zeros(len(y))
    for rows, block in equal_length_blocks(y):
        if period > 1 and block.shape[1] > 2 * period:
            strength[rows] = _strength(unit_free(block), period)
    return strength


def _strength(block: np.ndarray, period: int) -> np.ndarray:
    observed = ~np.isnan(block)
    # STL leaks a little trend into the season, which is all that a straight line would show.
    informative = varies(np.diff(block)) | ~observed.all(axis=1)
    for row in np.flatnonzero(~observed.all(axis=1)):
        informative[row] = observed[row].sum() > period + 2 and varies(
            np.diff(interpolate(block[row]))
        )
        block[row] = fill_seasonal_gaps(block[row], period)
    block = block - block.mean(axis=1, keepdims=True)
    trend, season = stl(block, period)
    noise = np.var(block - trend - season, axis=1, where=observed)
    noise *= _overfit(observed, period)
    total = np.var(block - trend, axis=1, where=observed)
    ratio = np.divide(noise, total, out=np.ones(len(block)), where=informative & (total > 0))
    return np.maximum(1 - ratio, 0)


def _overfit(observed: np.ndarray, period: int) -> np.ndarray:
    """How much more of the noise the season absorbs than it would without the gaps."""
    seen, seasons = observed.sum(1), seasons_seen(observed, period)
    return (1 - period / observed.shape[1]) * seen / np.maximum(seen - seasons, 0.5)
