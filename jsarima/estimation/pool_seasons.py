"""The seasons that the series of a batch have in common, as factors on their levels."""

import numpy as np

from jsarima.regression.pool import Season, slots

_LONGEST = 400  # period
_FEWEST_SERIES, _CHANCE = 3, 0.001
_LEAST_FACTOR, _GREATEST_RATIO = 0.05, 10.0


def common_season(y: np.ndarray, phases: np.ndarray, period: float) -> Season:
    """From series (rows, time) that are never negative, and the phase of each of their points.

    It is shrunk towards none by how far the series disagree, as by James and Stein.
    """
    from scipy.special import chdtri

    size = round(period)
    if size > min(_LONGEST, y.shape[1]):
        return Season(period, ())
    level = _level(y, size)
    with np.errstate(all="ignore"):
        ratios = np.minimum(y / level, _GREATEST_RATIO)
    rows, times = np.nonzero((level > 0) & ~np.isnan(y))
    cells = rows * size + slots(phases[rows, times], period)
    sums, counts = (np.bincount(cells, x, len(y) * size) for x in (ratios[rows, times], None))
    sums, seen = (sums / counts.clip(1)).reshape(-1, size), counts.reshape(-1, size) > 0
    series = seen.sum(0)
    known = series >= _FEWEST_SERIES
    if 2 * known.sum() <= size:
        return Season(period, ())
    mean = sums.sum(0) / series.clip(1)
    noise = ((seen * (sums - mean) ** 2).sum(0) / (series * (series - 1)).clip(1))[known].mean()
    effects = np.where(known, mean / mean[known].mean() - 1, 0)
    signal = (effects[known] ** 2).mean()
    if not signal > noise * max(2, chdtri(known.sum() - 1, _CHANCE) / known.sum()):
        return Season(period, ())
    return Season(period, tuple((1 + effects * (1 - noise / signal)).clip(_LEAST_FACTOR).tolist()))


def _level(y: np.ndarray, size: int) -> np.ndarray:
    """The mean over the cycle about each point, carried on its trend to the series' ends.

    It is NaN for a series that is shorter than a cycle and a quarter.
    """
    seen, time = ~np.isnan(y), np.arange(y.shape[1])
    first, last = seen.argmax(1)[:, None], y.shape[1] - 1 - seen[:, ::-1].argmax(1)[:, None]
    sums, counts = (np.pad(x.cumsum(1), ((0, 0), (1, 0))) for x in (np.where(seen, y, 0), seen))

    def mean_from(starts: np.ndarray) -> np.ndarray:
        starts = starts.clip(0, y.shape[1] - size)
        total, count = (
            np.take_along_axis(x, starts + size, 1) - np.take_along_axis(x, starts, 1)
            for x in (sums, counts)
        )
        return total / np.where(count > 0, count, np.nan)

    room, starts = last + 1 - size - first, np.clip(time - size // 2, first, last + 1 - size)
    slope = (mean_from(first + room) - mean_from(first)) / np.where(4 * room >= size, room, np.nan)
    return mean_from(starts) + slope * (time - starts - (size - 1) / 2)
