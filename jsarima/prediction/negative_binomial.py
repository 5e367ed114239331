"""The negative binomial distribution, and paths of counts that move together."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jsarima.prediction import whole
from jsarima.prediction.components import Components

_NEGLIGIBLE = 1e-9
_HERMITE_TERMS, _HALVINGS = 40, 30


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Components):
    mean: np.ndarray
    excess: np.ndarray  # the variance over the mean, less 1: positive, and 0 for Poisson's

    is_whole: ClassVar = True

    @property
    def least(self) -> np.ndarray:
        return np.zeros(self.weight.shape)

    def moments(self, floored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mean, self.mean * (1 + self.excess)

    def quantile(self, probability: float) -> np.ndarray:
        mean, excess = self.mean.ravel(), self.excess.ravel()
        found = whole.quantiles(
            lambda y, at, upper: _tail(y, mean[at], excess[at], upper), probability, mean
        )
        return found.reshape(self.mean.shape)

    def tail(self, y: np.ndarray, upper: bool) -> np.ndarray:
        return _tail(y, self.mean, self.excess, upper)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return log_probability(y, self.mean, self.excess)


def log_probability(y: np.ndarray, mean: np.ndarray, excess: np.ndarray) -> np.ndarray:
    from scipy.special import betaln

    y, size, excess = np.broadcast_arrays(y, mean / excess, excess)
    total, sold = -size * np.log1p(excess), y != 0
    y, size, excess = y[sold], size[sold], excess[sold]
    total[sold] -= y * np.log1p(1 / excess) + np.log(y) + betaln(size, y)
    return total


def paths(
    steps: NegativeBinomial, shared: np.ndarray, levels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Paths (count, h) that have exactly these distributions, one for each step.

    Each count is a rising function of a normal variable. That holds enough of the standard normal
    `levels` (count, h) to give them the `shared` part of the count's variance.
    """
    from scipy.special import ndtr, ndtri

    noise, drawn = rng.standard_normal(levels.shape), np.empty(levels.shape)
    for step, top in enumerate(steps.quantile(1 - _NEGLIGIBLE).tolist()):
        mean, excess = steps.mean[step], steps.excess[step]
        numbers = np.unique(whole.grid(np.arange(min(top, whole.MOST_TERMS) + 1), np.array(top)))
        edges = -ndtri(_tail(numbers, mean, excess, True).clip(1e-300, 1 - 1e-16))
        sizes = np.diff(numbers, append=top + 1)
        part = _normal_share(edges, sizes, shared[step] * mean * (1 + excess))
        score = np.sqrt(part) * levels[:, step] + np.sqrt(1 - part) * noise[:, step]
        if top < whole.MOST_TERMS:
            drawn[:, step] = edges.searchsorted(score)
        else:
            from scipy.stats import nbinom

            drawn[:, step] = nbinom.isf(ndtr(-score), mean / excess, 1 / (1 + excess)).clip(0)
    return drawn


def _normal_share(edges: np.ndarray, sizes: np.ndarray, covariance: float) -> float:
    """The correlation of two normal variables that gives this covariance to the counts which rise
    by `sizes` at their `edges`. By Mehler's formula, that is a power series in the correlation."""
    before, term, squares = 0 * edges, sizes * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), [0.0]
    for k in range(1, _HERMITE_TERMS):
        squares.append(term.sum() ** 2 / k)
        before, term = term, (edges * term - np.sqrt(k - 1) * before) / np.sqrt(k)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_low = middle ** np.arange(_HERMITE_TERMS) @ squares < covariance
        low, high = (middle, high) if too_low else (low, middle)
    return low


def _tail(y: np.ndarray, mean: np.ndarray, excess: np.ndarray, upper: bool) -> np.ndarray:
    from scipy.special import betainc

    size, count = mean / excess, np.floor(y).clip(0) + 1
    if upper:
        return np.where(y < 0, 1 + 0 * mean, betainc(count, size, excess / (1 + excess)))
    return np.where(y < 0, 0 * mean, betainc(size, count, 1 / (1 + excess)))
