"""Scores and conformal limits of forecasts, on arrays of shape (series, windows, h)."""

import numpy as np

from jsarima.prediction.mixture import Mixture

_DECILES = np.arange(1, 10) / 10


def losses(
    mixture: Mixture, actual: np.ndarray, scales: np.ndarray, levels: tuple[float, ...]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The forecasts' own columns, and each point's loss.

    `scales` holds the mean absolute and the mean squared seasonal change. sMAPE, MASE and MSIS are
    those of the M4 competition (Makridakis and others 2020).
    """
    scale, squared_scale = scales
    mean, stderr = (x.reshape(actual.shape) for x in mixture.moments())
    columns = {"mean": mean, "stderr": stderr}
    error = np.abs(actual - mean)
    size = np.abs(actual) + np.abs(mean)
    loss = {"MAE": error, "RMSE": error**2, "sMAPE": 200 * error / np.where(size == 0, 1, size)}
    loss |= {
        "MASE": error / scale,
        "CRPS": mixture.crps(actual.reshape(-1, actual.shape[2])).reshape(actual.shape),
    }
    for level in levels:
        tail = (100 - level) / 200
        lower, upper = (x.reshape(actual.shape) for x in mixture.limits(level))
        columns |= {f"lower_{level:g}": lower, f"upper_{level:g}": upper}
        missed = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
        loss[f"MSIS_{level:g}"] = (upper - lower + missed / tail) / scale
        loss[f"coverage_{level:g}"] = coverage(actual, lower, upper)
    misses = ((actual - mixture.quantile(p).reshape(actual.shape), p) for p in _DECILES)
    loss["pinball"] = 2 * sum(x * (p - (x < 0)) for x, p in misses) / len(_DECILES) / scale
    return columns, loss | {"RMSSE": error**2 / squared_scale, "bias": mean - actual}


def means(
    loss: dict[str, np.ndarray], actual: np.ndarray, axes: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """The scores over these axes. RMSSE takes each series' root first, as in M5."""
    found = {name: mean_of_known(x, axes) for name, x in loss.items()}
    size = mean_of_known(np.abs(actual) + 0 * loss["bias"], axes)
    return found | {
        "RMSE": np.sqrt(found["RMSE"]),
        "RMSSE": mean_of_known(np.sqrt(mean_of_known(loss["RMSSE"], axes[1:])), 0),
        "bias": 100 * found["bias"] / np.where(size > 0, size, np.nan),
    }


def coverage(actual: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """100 for an outcome within its limits and 0 outside, so that the mean is in per cent."""
    inside = 100.0 * ((lower <= actual) & (actual <= upper))
    return np.where(np.isnan(actual + lower), np.nan, inside)


def mean_of_known(x: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    known = ~np.isnan(x)
    count = known.sum(axis)
    return np.where(known, x, 0).sum(axis) / np.where(count > 0, count, np.nan)


def conformal_quantile(scores: np.ndarray, level: float) -> np.ndarray:
    """Along axis 1, the score that a new one stays within at this level (Vovk and others 2005).

    Of n known scores it has rank ceil((n + 1) level), and is NaN where that exceeds n.
    """
    known = (~np.isnan(scores)).sum(1, keepdims=True)
    rank = np.ceil((known + 1) * level / 100 - 1e-9).astype(int)
    ordered = np.sort(np.pad(scores, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan), axis=1)
    return np.take_along_axis(ordered, rank - 1, axis=1)[:, 0]


def running_conformal_quantile(scores: np.ndarray, level: float, step: int) -> np.ndarray:
    """`conformal_quantile` at each origin, from the outcomes that had been seen by then."""
    _, windows, h = scores.shape
    outcome = step * np.arange(windows)[:, None] + np.arange(1, h + 1)
    seen = (np.where(outcome <= step * window, scores, np.nan) for window in range(windows))
    return np.stack([conformal_quantile(known, level) for known in seen], axis=1)


def standardized_errors(columns: dict[str, np.ndarray]) -> np.ndarray:
    error, stderr = np.abs(columns["y"] - columns["mean"]), columns["stderr"]
    return error / np.where(stderr > 0, stderr, np.nan)
