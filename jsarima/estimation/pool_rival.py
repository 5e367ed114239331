"""A quick stand-in for each series' own forecast, to weigh what its batch teaches against.

A search at an earlier origin would double the work, and one that has seen the later points would
flatter itself. This is the Theta method, with a shrunk season.
"""

import numpy as np

_SMOOTHINGS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])[:, None]


def rival_forecasts(z: np.ndarray, cycle: int, h: int, drifts: bool) -> np.ndarray:
    """(rows, h), for series (rows, time) that end together. Each has an observation.

    A series that cannot show its season would mistake that for a drift.
    """
    seen, time = ~np.isnan(z), np.arange(z.shape[1] + h)
    season = _season(z, cycle)[:, time % cycle]
    plain, counts = np.where(seen, z - season[:, :-h], 0), seen.sum(1, keepdims=True)
    centred = seen * (time[:-h] - (seen * time[:-h]).sum(1, keepdims=True) / counts)
    slope = (centred * plain).sum(1) / (centred**2).sum(1).clip(1)
    known = season + np.outer(slope / 2 * drifts, time)
    level, squares = np.zeros((2, len(_SMOOTHINGS), len(z)))
    for values, count in zip((z - known[:, :-h]).T, seen.cumsum(1).T, strict=True):
        errors = np.nan_to_num(values - level)
        squares += errors**2 * (count > 1)
        level += errors * np.maximum(_SMOOTHINGS, 1 / count.clip(1))
    return level[squares.argmin(0), np.arange(len(z)), None] + known[:, -h:]


def _season(z: np.ndarray, cycle: int) -> np.ndarray:
    """(rows, cycle): from the departures from a centred mean, shrunk by their noise."""
    if not 1 < cycle < z.shape[1]:
        return np.zeros((len(z), cycle))
    means = np.lib.stride_tricks.sliding_window_view(z, cycle, 1).mean(2)
    means = means if cycle % 2 else (means[:, 1:] + means[:, :-1]) / 2
    departures = np.full((len(z), -(-z.shape[1] // cycle) * cycle), np.nan)
    inside = slice(cycle // 2, cycle // 2 + means.shape[1])
    departures[:, inside] = z[:, inside] - means
    departures = departures.reshape(len(z), -1, cycle)
    counts = (~np.isnan(departures)).sum(1)
    effects, spare = np.nansum(departures, 1) / counts.clip(1), counts.sum(1) - cycle
    noise = np.nansum((departures - effects[:, None]) ** 2, (1, 2)) / spare.clip(1)
    noise, signal = noise * (1 / counts.clip(1)).mean(1), effects.var(1)
    kept = (1 - noise / np.where(signal > 0, signal, np.inf)).clip(0) * (spare > 0)
    return (effects - effects.mean(1, keepdims=True)) * kept[:, None]
