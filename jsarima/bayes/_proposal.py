"""Mixtures of Student t distributions that learn the shape of a posterior, one for each series.

They adapt by weighted EM steps (Cappé, Douc, Guillin, Marin and Robert 2008).
"""

import math
from typing import NamedTuple

import numpy as np

from jsarima.bayes._density import Density
from jsarima.bayes._modes import Modes

_DOF = 10
_COMPONENTS = 4
_NEGLIGIBLE = 12  # a mode whose log mass is this far below the best gets no component
_LEAST_WEIGHT = 0.02
# A last component, wider than all the others together, bounds the weights (Hesterberg 1995).
# It is heavy because an MA likelihood levels off towards the unit circle, far from any mode.
_GUARD_WEIGHT = 0.4


class Proposal(NamedTuple):
    weight: np.ndarray  # (series, components)
    centre: np.ndarray  # (series, components, dimension)
    scatter: np.ndarray  # (series, components, dimension, dimension)

    @classmethod
    def around(cls, target: Density, modes: Modes) -> "Proposal":
        """Start from Laplace's approximation at each mode. Every series needs a finite mode."""
        mass = modes.value + np.linalg.slogdet(modes.covariance)[1] / 2
        mass -= mass.max(1, keepdims=True)
        start = np.arange(max(_COMPONENTS, mass.shape[1])) % mass.shape[1]
        start = np.where(mass[:, start] > -_NEGLIGIBLE, start, mass.argmax(1)[:, None])
        at = np.arange(len(mass))[:, None], start
        # Components that share a mode must differ, or EM could never part them.
        shift = target.random("standard_normal", (*modes.point[at].shape[1:], 1)) / 2
        shift = (np.linalg.cholesky(modes.covariance[at]) @ shift)[..., 0]
        centre = modes.point[at] + shift / math.sqrt(target.dimension)
        return cls(_floored(np.exp(mass[at])), centre, modes.covariance[at])

    def split(self, target: Density, ways: int) -> "Proposal":
        """About the same mixture with each component in several parts, for EM to pull apart."""
        weight, centre, scatter = (x.repeat(ways, axis=1) for x in self)
        shift = target.random("standard_normal", (*centre.shape[1:], 1)) / 2
        return Proposal(
            weight / ways, centre + (np.linalg.cholesky(scatter) @ shift)[..., 0], scatter
        )

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The overall centre and scatter matrix."""
        centre = (self.weight[..., None] * self.centre).sum(1)
        apart = self.centre - centre[:, None]
        second = self.scatter + apart[..., None] * apart[..., None, :]
        return centre, (self.weight[..., None, None] * second).sum(1)

    def draw(self, target: Density, count: int) -> np.ndarray:
        """Points (series, count, dimension)."""
        weight, centre, scatter = self._guarded()
        member = (target.random("random", count)[:, None] > weight.cumsum(1)[:, :-1, None]).sum(1)
        shocks = target.random("standard_normal", (target.dimension, count))
        shocks /= np.sqrt(target.random("chisquare", _DOF, count) / _DOF)[:, None]
        points = np.linalg.cholesky(scatter) @ shocks[:, None] + centre[..., None]
        return np.take_along_axis(points, member[:, None, None], axis=1)[:, 0].mT

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density of the mixture that `draw` samples, its wide component included."""
        parts = self._guarded().by_component(points)[0]
        top = parts.max(1)
        return top + np.log(np.exp(parts - top[:, None]).sum(1))

    def adapted(self, points: np.ndarray, weights: np.ndarray) -> "Proposal":
        """One EM step towards weighted points. A component with few points moves less."""
        parts, distance = self.by_component(points)
        share = np.exp(parts - parts.max(1, keepdims=True))
        share *= (weights / share.sum(1))[:, None]
        share += 1e-100
        mass, size = share.sum(2), points.shape[2]
        effective = mass / weights.max(1, keepdims=True)
        trust = (effective / (effective + size + 2))[..., None]
        pull = share * (_DOF + size) / (_DOF + distance)
        centre = pull @ points / pull.sum(2)[..., None]
        centre = self.centre + trust * (centre - self.centre)
        apart = np.ascontiguousarray(points.mT)[:, None] - centre[..., None]
        scatter = (apart * pull[:, :, None]) @ apart.mT / mass[..., None, None]
        scatter = self.scatter + trust[..., None] * (scatter - self.scatter)
        return Proposal(_floored(mass), centre, scatter)

    def _guarded(self) -> "Proposal":
        centre, scatter = self.moments()
        wider = 1 + min(3, 15 / centre.shape[1])
        guard = np.full(len(centre), _GUARD_WEIGHT), centre, wider * scatter
        rest = self._replace(weight=(1 - _GUARD_WEIGHT) * self.weight)
        return Proposal(*(np.hstack([x, y[:, None]]) for x, y in zip(rest, guard, strict=True)))

    def by_component(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's log of weight times density, and squared distance, at each point."""
        size, root = points.shape[2], np.linalg.cholesky(self.scatter)
        apart = np.ascontiguousarray(points.mT)[:, None] - self.centre[..., None]
        distance = np.square(np.linalg.inv(root) @ apart).sum(2)
        constant = math.lgamma((_DOF + size) / 2) - math.lgamma(_DOF / 2)
        constant -= size * math.log(_DOF * math.pi) / 2
        height = constant + np.log(self.weight) - np.log(np.einsum("...ii->...i", root)).sum(2)
        return height[..., None] - (_DOF + size) / 2 * np.log(1 + distance / _DOF), distance


def _floored(mass: np.ndarray) -> np.ndarray:
    weight = np.maximum(mass / mass.sum(1, keepdims=True), _LEAST_WEIGHT)
    return weight / weight.sum(1, keepdims=True)
