"""A distribution that is known only from sample paths."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar, Self

import numpy as np

from jsarima.prediction.components import Components

_SCORES = np.linspace(-4, 4, 401)  # the normal scores at which the quantiles are kept


@dataclass(frozen=True, eq=False)
class Sampled(Components):
    mean: np.ndarray
    variance: np.ndarray
    table: np.ndarray  # with one more axis, for the scores

    is_whole: ClassVar = True  # its paths were rounded, if they had to be

    @classmethod
    def of(cls, paths: np.ndarray, mean: np.ndarray) -> Self:
        """One component, from paths (count, steps) whose true mean is known."""
        from scipy.special import ndtr

        places = np.minimum(ndtr(_SCORES) * len(paths), len(paths) - 1).astype(int)
        table = np.sort(paths.T)[:, places]
        with np.errstate(all="ignore"):
            return cls(np.ones(1), mean[None], paths.var(0)[None], table[None])

    def moments(self, floored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mean, self.variance

    def quantile(self, probability: float) -> np.ndarray:
        place = np.interp(NormalDist().inv_cdf(probability), _SCORES, np.arange(len(_SCORES)))
        low, high = (self.table[..., int(side(place))] for side in (np.floor, np.ceil))
        with np.errstate(invalid="ignore"):
            return np.where(high < np.inf, low + place % 1 * (high - low), high)

    def tail(self, y: np.ndarray, upper: bool) -> np.ndarray:
        from scipy.special import ndtr

        edges = np.r_[-np.inf, (_SCORES[1:] + _SCORES[:-1]) / 2, np.inf]
        score = edges[(self.table <= y[..., None]).sum(-1)] + 0 * (y + self.mean)
        return ndtr(-score if upper else score)
