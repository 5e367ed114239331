"""Whittle's approximate likelihood. It only says where to look: nothing reported comes from it.

It needs no filter, so it costs about a tenth of the exact one, whatever the period.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsarima.core.layout import Block
from jsarima.core.likelihood import Sample
from jsarima.estimation.objective import Objective, Problem

# A sharp peak leaks across the periodogram unless the ends fade, but fading them wastes points.
_TAPERED_FROM, _TAPER = 400, 0.05


class Periodogram(NamedTuple):
    """The ordinates at the frequencies pi (j + 1/2) / m, for a series padded to 2m points."""

    values: Float[Any, "m 1 *batch"]
    nobs: Float[Any, "*batch"]


@dataclass(frozen=True)
class Whittle(Objective):
    """The objective for a sample that is a `Periodogram`. The regression is by least squares."""

    def value(self, point: Array, problem: Problem) -> tuple[Array, Array]:
        """A stationary, invertible model's log spectrum integrates to zero, which leaves the mean
        of the periodogram over the spectrum as sigma2."""
        coefficients, (ordinates, nobs) = self.coefficients(point), problem.sample
        frequencies = np.pi * (np.arange(len(ordinates)) + 0.5) / len(ordinates)
        gains: dict[str, Any] = {"ar": ordinates[:, 0], "ma": 1}
        for block in self.layout.blocks:
            gains[block.side] *= _power(block, coefficients, frequencies)
        sigma2 = (gains["ar"] / gains["ma"]).mean(0)
        value = (jnp.log(2 * math.pi * sigma2) + 1) / 2
        return value, jnp.stack([-nobs * value, sigma2])

    def vector_length(self, sample: Sample) -> int:
        return 1  # its sums over frequencies run fastest across lanes

    def memory(self, sample: Sample) -> int:
        return 8 * sample.values.shape[1]


def periodogram(sample: Sample, nobs: np.ndarray) -> Periodogram:
    """The periodogram of each row's differenced series, with any gaps filled roughly."""
    w, (_, length) = _differences(sample), sample.observed.shape
    time, span = np.arange(length) + 0.5, length - (w != 0)[:, ::-1].argmax(1)[:, None]
    edge = np.clip(np.minimum(time, span - time) / (_TAPER * span), 0, 1)
    taper = np.where(span >= _TAPERED_FROM, np.sin(np.pi / 2 * edge) ** 2, 1)
    spectrum = np.fft.rfft(w * taper, 4 * length)[:, 1::2]
    ordinates = (spectrum.real**2 + spectrum.imag**2) / nobs[:, None]
    return Periodogram(ordinates[..., None], nobs.astype(float))


def _differences(sample: Sample) -> np.ndarray:
    y, observed = np.array(sample.values[..., 0]), np.asarray(sample.observed)
    if sample.dummies is not None:
        dummies = np.asarray(sample.dummies)
        normal = dummies.mT @ dummies + 1e-9 * np.eye(dummies.shape[2])
        return y - (dummies @ np.linalg.solve(normal, dummies.mT @ y[..., None]))[..., 0]
    if sample.differencing is None:
        return y
    w = np.zeros_like(y)
    for row, polynomial in enumerate(np.asarray(sample.differencing)):
        seen = np.flatnonzero(observed[row])
        filled = np.interp(np.arange(seen[-1] + 1), seen, y[row, seen])
        differenced = np.convolve(filled, np.trim_zeros(polynomial, "b"), "valid")
        w[row, : len(differenced)] = differenced
    return w


def _power(block: Block, coefficients: Array, frequencies: np.ndarray) -> Array:
    """The squared gain of a block's polynomial: a cosine series in its autocovariances."""
    terms = -block.sign * coefficients[block.at]
    covariances: defaultdict[int, Any] = defaultdict(int)
    for (early, a), (late, b) in combinations(zip((0, *block.lags), (1, *terms), strict=True), 2):
        covariances[late - early] += a * b
    total = 1 + (terms**2).sum(0, keepdims=True)
    for lag, covariance in covariances.items():
        wave = 2 * np.cos(lag * block.period * frequencies).astype(terms.dtype)
        total += wave[:, None] * covariance[None]
    return total
