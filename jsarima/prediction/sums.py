"""Runs of steps ahead, to be summed."""

from typing import NamedTuple

import numpy as np


class Sums(NamedTuple):
    """The steps that each sum covers. All are arrays (series, sums)."""

    first: np.ndarray
    stop: np.ndarray
    known: np.ndarray  # what is added to it; NaN where there is no sum

    def take(self, rows: np.ndarray) -> "Sums":
        return Sums(*(x[rows] for x in self))

    def of(self, steps: np.ndarray) -> np.ndarray:
        """The sums of `steps` (series, ..., h), without what is known."""
        shape = len(self.first), *[1] * (steps.ndim - 2), -1
        running = np.concatenate([0 * steps[..., :1], steps.cumsum(-1)], -1)
        first, stop = (np.take_along_axis(running, x.reshape(shape), -1) for x in self[:2])
        return stop - first
