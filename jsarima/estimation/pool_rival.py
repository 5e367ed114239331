"""Quick stand-ins for each series' own forecast, to weigh what its batch teaches against.

A search at an earlier origin would double the work, and one that has seen the later points would
flatter itself. The Theta method stands for an average's cautious members, and an autoregression
for the model that a search would choose.
"""

import numpy as np

_SMOOTHINGS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])[:, None]
_MOST_LAGS, _POINTS_FOR_EACH = 3, 3


def rival_forecasts(z: np.ndarray, cycle: int, h: int, drifts: bool) -> np.ndarray:
    """(2, rows, h), for series (rows, time) that end together. Each has an observation.

    A series that cannot show its season would mistake that for a drift.
    """
    season = _season(z, cycle)[:, np.arange(z.shape[1] + h) % cycle]
    plain = z - season[:, :-h]
    cautious = _theta(plain, h, drifts)
    chosen = _autoregression(plain, h) if drifts else cautious
    return np.array([cautious, np.where(np.isnan(chosen), cautious, chosen)]) + season[:, -h:]


def _theta(z: np.ndarray, h: int, drifts: bool) -> np.ndarray:
    seen, time = ~np.isnan(z), np.arange(z.shape[1] + h)
    centred = seen * (time[:-h] - (seen * time[:-h]).sum(1)[:, None] / seen.sum(1)[:, None])
    slope = np.nansum(centred * z, 1) / (centred**2).sum(1).clip(1)
    line = np.outer(slope / 2 * drifts, time)
    level, squares = np.zeros((2, len(_SMOOTHINGS), len(z)))
    for values, count in zip((z - line[:, :-h]).T, seen.cumsum(1).T, strict=True):
        errors = np.nan_to_num(values - level)
        squares += errors**2 * (count > 1)
        level += errors * np.maximum(_SMOOTHINGS, 1 / count.clip(1))
    return level[squares.argmin(0), np.arange(len(z)), None] + line[:, -h:]


def _autoregression(z: np.ndarray, h: int) -> np.ndarray:
    """Dickey and Fuller's regression, with each series' terms chosen by BIC. It may be NaN."""
    centre, spread, width = np.nanmean(z, 1)[:, None], np.nanstd(z, 1)[:, None], z.shape[1]
    if width <= _MOST_LAGS + 1:
        return np.full((len(z), h), np.nan)
    z = (z - centre) / np.where(spread > 0, spread, 1)

    def terms(past: np.ndarray, time: np.ndarray) -> np.ndarray:
        """From runs of points, the latest last: the constant, level, trend and recent changes."""
        last = past[..., -1:]
        return np.concatenate(
            [1 + 0 * last, last, time / width - 1 + 0 * last, np.diff(past)[..., ::-1]], -1
        )

    runs = np.lib.stride_tricks.sliding_window_view(z, _MOST_LAGS + 2, 1)
    x = terms(runs[..., :-1], np.arange(_MOST_LAGS + 1, width)[:, None])
    x = np.concatenate([x, np.diff(runs[..., -2:])], 2)
    whole = ~np.isnan(x).any(2)
    x, count = np.where(whole[..., None], x, 0), whole.sum(1).clip(1)
    gram, least, beta = x.mT @ x, np.full(len(z), np.inf), np.zeros((len(z), x.shape[2] - 1))
    for fixed, lags in np.ndindex(4, _MOST_LAGS + 1):
        at = np.r_[:fixed, 3 : 3 + lags]
        solved = np.linalg.solve(gram[:, at][..., at] + 1e-9 * np.eye(len(at)), gram[:, at, -1:])[
            ..., 0
        ]
        squares = (gram[:, -1, -1] - (solved * gram[:, at, -1]).sum(1)).clip(1e-12)
        bic = count * np.log(squares) + len(at) * np.log(count)
        better = (bic < least) & (count >= _POINTS_FOR_EACH * len(at))
        least[better], beta[better] = bic[better], 0
        beta[np.ix_(better, at)] = solved[better]
    for time in np.arange(width, width + h):
        z = np.c_[z, z[:, -1] + (terms(z[:, -_MOST_LAGS - 1 :], time) * beta).sum(1)]
    # An explosive one is held to a few times the range that it has seen.
    return centre + spread * z[:, -h:].clip(-10, 10)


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
