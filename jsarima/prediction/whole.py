"""Quantiles, moments and scores of distributions on the whole numbers, from their tails."""

from collections.abc import Callable, Iterator

import numpy as np

from jsarima import ragged

# (whole numbers, the point that each belongs to, upper): the probability up to each, or above it.
Tail = Callable[[np.ndarray, np.ndarray, bool], np.ndarray]

MOST_TERMS = 2**12  # of a sum over the numbers that one point may take
_TERMS_AT_ONCE = 2**16
_LARGEST = 2.0**52


def rounded(values: np.ndarray) -> np.ndarray:
    return np.maximum(np.floor(values + 0.5), 0)


def quantiles(tail: Tail, probability: float, guess: np.ndarray) -> np.ndarray:
    """For each point, the least whole number that has this probability up to it.

    Steps from the `guess` double until they pass it, and then halve.
    """
    upper = probability >= 0.5  # the nearer tail keeps its digits
    low, high = np.full(len(guess), -1.0), np.where(np.isnan(guess), np.nan, np.inf)
    at, step = np.flatnonzero(~np.isnan(guess)), 1.0
    trial = rounded(guess[at]).clip(max=_LARGEST)
    while len(at):
        value = tail(trial, at, upper)
        short = (value > 1 - probability if upper else value < probability) & (trial < _LARGEST)
        low[at[short]], high[at[~short]] = trial[short], trial[~short]
        at = at[high[at] - low[at] > 1]
        middle = np.floor((low[at] + high[at]) / 2)
        trial = np.where(np.isinf(middle), low[at] + step, np.maximum(middle, high[at] - step))
        step *= 2
    return high


def moments(tail: Tail, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of points whose outcomes lie in at most `MOST_TERMS` numbers."""
    first, second = np.zeros((2, len(low)))
    for at, numbers, _ in _terms(low, high):
        above = tail(numbers, at, True)
        first += np.bincount(at, above, len(low))
        second += np.bincount(at, above * (2 * (numbers - low[at]) + 1), len(low))
    return low + first, np.maximum(second - first**2, 0)


def ranked_score(tail: Tail, low: np.ndarray, high: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The CRPS, which on whole numbers is the ranked probability score (Epstein 1969)."""
    total = np.abs(y - y.clip(low, high))
    for at, first, size in _terms(low, high):
        passed = ((first + size - y[at]) / size.clip(1)).clip(0, 1)
        below = tail(first + (size - 1) // 2, at, False)
        terms = passed * (1 - below) ** 2 + (1 - passed) * below**2
        total += np.bincount(at, size * terms, len(y))
    return total


def grid(places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Whole numbers from 0 to `widths`, at places from 0 to at most `MOST_TERMS`.

    A range that is too wide to list is listed at its start, and then in growing strides.
    """
    half = MOST_TERMS // 2
    far = half * (widths / half) ** (np.maximum(places - half, 0) / half)
    return np.where((widths <= MOST_TERMS) | (places <= half), places, far.round())


def _terms(low: np.ndarray, high: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Runs of the numbers from `low` to below `high`: the point of each, its first and its size."""
    widths = np.nan_to_num(high - low)
    counts = np.minimum(widths, MOST_TERMS).astype(np.int64)
    for rows in ragged.blocks(ragged.offsets_of(counts), _TERMS_AT_ONCE):
        at = rows.start + ragged.owners(counts[rows])
        places = ragged.ranges(0 * counts[rows], counts[rows])
        first, stop = grid(places, widths[at]), grid(places + 1, widths[at])
        yield at, low[at] + first, stop - first
