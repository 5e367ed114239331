"""Carry predictions from the open calendar, which the models see, to the data's own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jsarima.data.closed import Closed
from jsarima.prediction.mixture import Mixture


class Steps(NamedTuple):
    """Arrays (series, steps), on the data's own calendar."""

    closed: np.ndarray
    kept: np.ndarray

    @classmethod
    def of(cls, closed: Closed, starts: np.ndarray, count: int) -> "Steps":
        return cls(*closed.ahead(starts, count))

    @property
    def sources(self) -> np.ndarray:
        """The open step that each is, or else any."""
        return (self.kept.cumsum(1) - 1).clip(0)

    def packed(self, regressors: np.ndarray) -> np.ndarray:
        """(series, steps, columns), with the open steps first. The rest only fill the shape."""
        order = np.argsort(~self.kept, axis=1, kind="stable")
        return np.take_along_axis(regressors, order[..., None], 1)

    def spread(self, mixture: Mixture, usable: np.ndarray) -> Mixture:
        """From as many open steps."""
        mixture = mixture.each_step(lambda x: np.take_along_axis(x, self.sources[:, None], 2))
        return replace(mixture, zero=(self.closed & usable[:, None])[:, None] * 1.0)
