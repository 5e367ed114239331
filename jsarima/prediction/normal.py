"""Forecasts that are normal on a model's scale, and so skewed on the data's after a transform."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np

from jsarima.core import boxcox
from jsarima.prediction.components import Components
from jsarima.prediction.mixture import PROBIT_WEIGHTS, PROBITS
from jsarima.regression.scale import Scale


@dataclass(frozen=True, eq=False)
class Normal(Components):
    centre: np.ndarray  # on the model's scale
    spread: np.ndarray  # likewise: the standard deviation
    scale: Scale

    @property
    def has_transform(self) -> np.ndarray:
        return self.scale.has_transform

    @property
    def has_mean(self) -> np.ndarray:
        return ~(self.scale.lam < 0)

    @property
    def least(self) -> np.ndarray:
        return np.where(self.has_transform & (self.scale.lam != 1), 0.0 - self.scale.shift, -np.inf)

    def moments(self, floored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lam, rows = self.scale.lam, self.has_transform
        mean, variance = self.centre.copy(), self._variance()
        if rows.any():
            with np.errstate(all="ignore"):
                mean[rows], variance[rows] = boxcox.moments(
                    mean[rows], variance[rows], lam[rows, None]
                )
        mean -= self.scale.shift
        if floored.any():
            linear = floored & (~rows | (lam == 1))
            mean[linear], variance[linear] = _censored(mean[linear], variance[linear])
            if self.scale.shift > 0:  # otherwise a transform keeps the outcomes above zero
                low = floored & ~linear
                lift, squares = self._below_zero(low)
                variance[low] -= squares + lift * (2 * mean[low] + lift)
                mean[low] += lift
        return mean, variance

    def quantile(self, probability: float) -> np.ndarray:
        return self.scale.restored(self.centre + self.spread * self._standard_quantile(probability))

    def tail(self, y: np.ndarray, upper: bool) -> np.ndarray:
        z = self.scale.shifted(y)
        if self.has_transform.any():
            bent = self.scale.transformed(np.broadcast_to(y, self.centre.shape))
            # A lambda of 1 is only a shift. Any other has no outcomes below its range.
            z = np.where(self.scale.lam[..., None] == 1, z - 1, np.fmax(bent, -np.inf))
        z = (z - self.centre) / np.maximum(self.spread, np.finfo(float).tiny)
        return self._standard_tail(-z if upper else z)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        z = (self.scale.transformed(y) - self.centre) / self.spread
        jacobian = np.nan_to_num(self.scale.log_jacobian(y))  # a zero counts as a 1 would
        return jacobian - z**2 / 2 - np.log(self.spread * np.sqrt(2 * np.pi))

    def crps(self, y: np.ndarray) -> np.ndarray | None:
        """Gneiting and Raftery (2007)."""
        if self.has_transform.any() or type(self) is not Normal:
            return None
        error = np.abs(self.scale.shifted(y) - self.centre)
        z = np.divide(error, self.spread, out=np.full_like(error, 40), where=self.spread > 0)
        sharpness = np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi)
        return error * (2 * self._standard_tail(z) - 1) + self.spread * sharpness

    def on_a_common_scale(self) -> tuple[Self, Callable[[np.ndarray], np.ndarray]]:
        """The components of a series that share a transform are mixed on its scale."""
        lam = self.scale.lam
        shared = (lam == lam[:, :1]).all(1)
        back = Scale(np.where(shared, lam[:, 0], np.nan), self.scale.shift)
        return replace(self, scale=Scale(np.where(shared[:, None], np.nan, lam))), back.restored

    def _variance(self) -> np.ndarray:
        return self.spread**2

    def _standard_quantile(self, probability: float) -> np.ndarray | float:
        return NormalDist().inv_cdf(probability)

    def _standard_tail(self, z: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr(z)

    def _below_zero(self, which: np.ndarray) -> np.ndarray:
        """The mean and mean square of how far these components fall below zero."""
        centre, spread = self.centre[which], np.sqrt(self._variance()[which])
        scale, total = self.scale.take(which), np.zeros((2, *centre.shape))
        for probit, weight in zip(PROBITS, PROBIT_WEIGHTS, strict=True):
            short = np.maximum(-scale.restored(centre + probit * spread), 0)
            total += weight * np.array([short, short**2])
        return total


@dataclass(frozen=True, eq=False)
class StudentT(Normal):
    """`spread` is the scale of a t. Under a transform, it has the moments of a normal as wide."""

    dof: np.ndarray

    def _variance(self) -> np.ndarray:
        return self.spread**2 / (1 - 2 / self.dof[..., None])

    def _standard_quantile(self, probability: float) -> np.ndarray:
        from scipy.special import stdtrit

        return stdtrit(self.dof[..., None], probability)

    def _standard_tail(self, z: np.ndarray) -> np.ndarray:
        from scipy.special import stdtr

        return stdtr(self.dof[..., None], z)


def _censored(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of max(y, 0), for a normal y."""
    from scipy.special import ndtr

    deviation = np.sqrt(variance)
    z = np.divide(mean, deviation, out=np.copysign(40.0, mean), where=deviation > 0).clip(-40, 40)
    below, density = ndtr(-z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    lift = density - z * below  # of the mean, in standard deviations
    share = 1 - below - lift * (z + lift)
    return np.maximum(mean + deviation * lift, 0), variance * np.maximum(share, 0)
