"""Solve many equations at once, each for where a rising function reaches zero."""

from collections.abc import Callable

import numpy as np

_TOLERANCE, _STALLED = 5e-14, 1e-8  # of the function's value


def crossing(
    rising: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    x: np.ndarray,
    run: np.ndarray,
) -> np.ndarray:
    """Where each of many functions `rising(x, which)` reaches zero, between `low` and `high`.

    Secant steps go from x, where the slope is about 1 / `run`, and bisection takes over where they
    stall. SciPy's bracketing solver takes no start, so it needs more evaluations.
    """
    root, at, low = np.empty_like(x), np.arange(len(x)), np.nextafter(low, -np.inf)
    x = np.where((low < x) & (x < high), x, _halfway(low, high))
    last, last_value = x, np.full_like(x, np.inf)
    while len(at):
        value = rising(x, at)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        run = np.where(np.isinf(last_value), run, (x - last) / (value - last_value))
        secant, middle = x - value * run, _halfway(low, high)
        # Beside an atom the secant stalls too, but far from the probability.
        close = np.abs(value) < np.where(secant == x, _STALLED, _TOLERANCE)
        root[at] = np.where(close, x, high)
        gaining = (low < secant) & (secant < high) & (np.abs(value) < np.abs(last_value) / 2)
        state = at, low, high, run, x, value, np.where(gaining, secant, middle)
        unsolved = ~close & (low < middle) & (middle < high)
        at, low, high, run, last, last_value, x = (part[unsolved] for part in state)
    return root


def _halfway(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Zero if it lies between, or else the middle float: 64 halvings then close any bracket."""
    a, b = np.abs(low).view(np.int64), np.abs(high).view(np.int64)
    middle = (a + (b - a) // 2).view(float)
    return np.where(high <= 0, -middle, np.where(low < 0, 0, middle))
