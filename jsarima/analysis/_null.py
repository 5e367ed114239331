"""Null distributions that no library has: simulated, or found by inverting a transform."""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np

_SEED = 1990
_CHUNK_NUMBERS = 2**17

# From this length on, a complete series takes ADF and KPSS p-values from their limiting laws.
LARGE_SAMPLE = 100


def simulation_shape(values: np.ndarray, usable: int, enough: int) -> tuple[int, tuple[int, ...]]:
    """Return the length and gaps to simulate: the sample's own, unless it is more than `enough`."""
    if usable > enough:
        return enough, ()
    return len(values), tuple(np.flatnonzero(np.isnan(values)).tolist())


@lru_cache(maxsize=128)
def simulate(
    statistics: Callable[..., np.ndarray],
    options: tuple[Hashable, ...],
    shape: tuple[int, tuple[int, ...]],
    *,
    width: int,
    integrate: tuple[int, ...] = (),
) -> np.ndarray:
    """Draw `statistics(rows, *options)` for Gaussian noise summed at each lag in `integrate`.

    `width`, the number of regressors, sets the cost of a draw: costly ones are fewer. One more than
    the number of draws is a multiple of 100, which makes tests at 1%, 5% and 10% exact.
    """
    length, gaps = shape
    draws = 100 * int(np.clip(4000 / np.sqrt(length * width), 4, 100)) - 1
    chunk = max(1, _CHUNK_NUMBERS // (length * width))
    generator = np.random.default_rng(_SEED)
    results = []
    for done in range(0, draws, chunk):
        rows = generator.standard_normal((min(chunk, draws - done), length))
        for lag in integrate:
            cycles = np.pad(rows, [(0, 0), (0, -length % lag)]).reshape(len(rows), -1, lag)
            rows = cycles.cumsum(axis=1).reshape(len(rows), -1)[:, :length]
        rows[:, list(gaps)] = np.nan
        results.append(statistics(rows, *options))
    return np.concatenate(results, dtype=np.float32)


def simulated_pvalue(
    statistic: np.ndarray | float, draws: np.ndarray, *, upper: np.ndarray | bool
) -> np.ndarray:
    """The share of draws as extreme as the statistic, which counts as one of them."""
    extreme = np.where(upper, draws >= statistic, draws <= statistic)
    return (1 + extreme.sum(axis=0)) / (1 + len(draws))


def kpss_limit_pvalue(statistic: float, *, slope: bool) -> float:
    """The upper tail of the integral of a squared Brownian bridge, of the second level if `slope`.

    The integral is a weighted sum of chi-squares. Smirnov's formula gives its tail as an
    alternating sum of integrals between successive zeros of the Fredholm determinant, which keeps
    its relative accuracy however small the tail.
    """
    if statistic < 0.003:  # the lower tail is below 1e-15
        return 1.0
    k = np.arange(1, 41)[:, None]
    if slope:
        root = (k + 0.5) * np.pi
        for _ in range(15):  # tan(root) = root
            root = k * np.pi + np.arctan(root)
        low, high = 2 * k * np.pi, 2 * root
    else:
        low, high = (2 * k - 1) * np.pi, 2 * k * np.pi
    # Chebyshev's substitution absorbs the square-root singularities at both ends.
    angle = (np.arange(256) + 0.5) * np.pi / 256
    z = low + (high - low) * (1 - np.cos(angle)) / 2
    determinant = 12 * (2 - z * np.sin(z) - 2 * np.cos(z)) / z**4 if slope else np.sin(z) / z
    integrand = np.exp(-statistic * z**2 / 2) / (z * np.sqrt(-determinant))
    terms = ((high - low) * np.sin(angle) * integrand).mean(axis=1)
    return float(np.clip(terms[::2].sum() - terms[1::2].sum(), 0, 1))
