"""Batches of series as rows of an array, left-aligned and padded with NaN."""

from collections.abc import Iterator

import numpy as np

_BLOCK_POINTS = 2**16  # keeps a block's temporaries small, whatever the size of the batch
_ROUNDING = 1e-12


def equal_length_blocks(y: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield row numbers and their series, cut from first to last observation, by equal length."""
    observed = np.isfinite(y)
    present = observed.any(axis=1)
    if not present.any():
        return
    first = observed.argmax(axis=1)
    lengths = y.shape[1] - observed[:, ::-1].argmax(axis=1) - first
    for length in np.unique(lengths[present]):
        members = np.flatnonzero(present & (lengths == length))
        size = max(1, _BLOCK_POINTS // length)
        for start in range(0, len(members), size):
            rows = members[start : start + size]
            block = y[rows[:, None], first[rows, None] + np.arange(length)]
            yield rows, np.where(np.isfinite(block), block, np.nan)


def unit_free(rows: np.ndarray) -> np.ndarray:
    """Scale each row exactly, by a power of two, to below 1: rounding error is then near 1e-16."""
    largest = np.fmax.reduce(np.abs(rows), axis=-1, keepdims=True, initial=0.0)
    return np.ldexp(rows, -np.frexp(largest)[1])


def varies(rows: np.ndarray) -> np.ndarray:
    """Whether each unit-free row, or a difference of one, moves by more than rounding error."""
    highest = np.fmax.reduce(rows, axis=-1, initial=-np.inf)
    lowest = np.fmin.reduce(rows, axis=-1, initial=np.inf)
    return highest - lowest > _ROUNDING


def interpolate(series: np.ndarray) -> np.ndarray:
    """Bridge one series' gaps with straight lines."""
    seen = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), seen, series[seen])


def seasons_seen(observed: np.ndarray, period: int) -> np.ndarray:
    """How many of the period's seasons each row observes at least once."""
    cycles = np.pad(observed, [(0, 0), (0, -observed.shape[1] % period)])
    return cycles.reshape(len(observed), -1, period).any(1).sum(1)
