"""What a predictive distribution mixes. A kind of distribution is a subclass of `Components`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from jsarima.table import Table


@dataclass(frozen=True, eq=False)
class Components(Table):
    """Distributions of one kind, on the data's scale. A subclass adds its parameters as arrays.

    Each array has the shape of `weight`, or one more axis for the steps. The methods work element
    by element, and give NaN for NaN. A kind needs `moments`, `quantile` and `tail`.
    """

    weight: np.ndarray  # (members,), or in a mixture (series, components)

    is_whole: ClassVar[bool] = False  # whether its outcomes need no rounding to be whole numbers

    def moments(self, floored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and variances. Where a component is `floored`, negative outcomes count as zero."""
        raise NotImplementedError

    def quantile(self, probability: float) -> np.ndarray:
        raise NotImplementedError

    def tail(self, y: np.ndarray, upper: bool) -> np.ndarray:
        """The probability of an outcome up to y, or with `upper` of one above it."""
        raise NotImplementedError

    def log_density(self, y: np.ndarray) -> np.ndarray:
        """An average needs it, to weigh members by their one-step predictions."""
        raise NotImplementedError

    def crps(self, y: np.ndarray) -> np.ndarray | None:
        """The continuous ranked probability score, if it has a closed form."""
        return None

    @property
    def has_transform(self) -> np.ndarray:
        return np.zeros(self.weight.shape, bool)

    @property
    def has_mean(self) -> np.ndarray:
        return np.ones(self.weight.shape, bool)

    @property
    def least(self) -> np.ndarray:
        """The lower end of each component's range."""
        return np.full(self.weight.shape, -np.inf)

    def on_a_common_scale(self) -> tuple[Self, Callable[[np.ndarray], np.ndarray]]:
        """The components on a scale where they are cheaper to mix, and the way back from it."""
        return self, lambda values: values

    def each_step(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With a change to the arrays that have an axis for the steps."""
        return self.map(lambda x: change(x) if x.ndim > self.weight.ndim else x)
