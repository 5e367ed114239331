"""Members whose errors are `regression.layers`, and that expect outliers as often as before."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from jsarima.data.panel import Panel
from jsarima.prediction.arima import Arima
from jsarima.prediction.normal import Normal


@dataclass(frozen=True, eq=False)
class Layered(Arima):
    """Each step is a mixture of two normals: an ordinary point, and an outlier."""

    point: np.ndarray  # the layers' variances, as `Layers.coefficients` takes them
    outlier_rate: np.ndarray
    outlier_mean: np.ndarray  # on the model's scale
    outlier_variance: np.ndarray
    stray: np.ndarray  # how they were fitted: see `LayeredFit`
    yearly: np.ndarray

    label: ClassVar = "layers of noise, swings, level and season"

    @property
    def is_normal(self) -> np.ndarray:
        return np.zeros(len(self), bool)

    def continued(self, panel: Panel, vectorised: bool) -> Self:
        members = super().continued(panel, vectorised)
        return members.take(members.entries.usable)

    def refitted(self, panel: Panel) -> Self:
        from jsarima.estimation.layered_fit import refitted

        return refitted(self, panel)  # type: ignore[return-value]

    def _components(self, centre: np.ndarray, spread: np.ndarray) -> Normal:
        both = super()._components(centre, spread).take(np.arange(len(self)).repeat(2))
        shares = np.column_stack([1 - self.outlier_rate, self.outlier_rate]).ravel()
        mean, variance = (
            np.outer(x, [0, 1]).reshape(-1, 1) for x in (self.outlier_mean, self.outlier_variance)
        )
        spread = np.sqrt(both.spread**2 + variance)
        return replace(both, weight=both.weight * shares, centre=both.centre + mean, spread=spread)

    def _further_errors(
        self, member: int, panel: Panel, shape: tuple[int, int], rng: np.random.Generator
    ) -> np.ndarray | float:
        sizes = rng.normal(self.outlier_mean[member], np.sqrt(self.outlier_variance[member]), shape)
        outliers = sizes * (rng.random(shape) < self.outlier_rate[member])
        return outliers + super()._further_errors(member, panel, shape, rng)
