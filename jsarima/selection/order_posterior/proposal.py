"""Proposals for the parameters of many models at once, all within one layout.

A point holds the normal score of each partial autocorrelation, whose prior is then standard normal,
and last the log of sigma. A term that a model lacks has a score of 0.

Points come in *packets*. Each is drawn for one model, from an equal mixture of Student t
distributions about some centres, and each of those has the shape of Fisher's information at its
centre. So a mixture bends along the ridges where AR and MA roots cancel, with nothing to fit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf, gammaln, ndtri

from jsarima.core.constraints import ar_to_pacf, pacf_to_ar
from jsarima.core.layout import Block, Layout

CENTRES, _DRAWS_EACH = 16, 4
PACKET = CENTRES * _DRAWS_EACH

_DOF = 8
# The centres are spread as the posterior is, so each component should be narrower than that.
_NARROWING = 0.85
_GUARD_WIDTH = 0.3  # of the log of sigma
_STEP = 1e-6
# Primes, so that no season folds onto a few of the frequencies.
_FREQUENCIES = 41, 67, 131, 257, 521
_NEAREST_ROOT = 0.98


class Packets(NamedTuple):
    points: np.ndarray  # (packets, PACKET, dimension)
    log_density: np.ndarray  # of the mixture that drew each


def to_scores(partials: np.ndarray) -> np.ndarray:
    return ndtri((1 + partials) / 2)


def to_partials(scores: np.ndarray) -> np.ndarray:
    return erf(scores / np.sqrt(2))


def draw(
    layout: Layout, centres: np.ndarray, terms: np.ndarray, nobs: int, rng: np.random.Generator
) -> Packets:
    """A packet for each set of centres (packets, CENTRES, dimension) and each model's terms.

    The first component gives way to one as wide as the prior, which guards against lost modes.
    """
    count, _, dimension = centres.shape
    free = np.column_stack([terms, np.ones(count, bool)])
    centres = centres * free[:, None]
    centres[:, 0, :-1] = 0
    precision = information(
        layout, centres.reshape(-1, dimension), terms.repeat(CENTRES, 0), nobs
    ).reshape(count, CENTRES, dimension, dimension)
    precision /= _NARROWING**2
    precision[:, 0] = np.diag([*[1] * layout.count, _GUARD_WIDTH**-2])

    points, log_density = np.zeros((count, PACKET, dimension)), np.empty((count, PACKET))
    sizes = free.sum(1)
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        at = np.nonzero(free[rows])[1].reshape(-1, size)
        blocks = precision[rows[:, None, None], :, at[:, :, None], at[:, None]].transpose(
            0, 3, 1, 2
        )
        drawn, log_density[rows] = _from_mixture(centres[rows[:, None], :, at].mT, blocks, rng)
        points[rows[:, None], :, at] = drawn.mT
    return Packets(points, log_density)


def _from_mixture(
    centres: np.ndarray, precision: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    count, _, size = centres.shape
    root = np.linalg.cholesky(precision).mT
    shocks = rng.standard_normal((count, CENTRES, size, _DRAWS_EACH))
    shocks /= np.sqrt(rng.chisquare(_DOF, (count, CENTRES, 1, _DRAWS_EACH)) / _DOF)
    points = (centres[..., None] + np.linalg.solve(root, shocks)).mT.reshape(count, PACKET, size)
    white = root @ (np.ascontiguousarray(points.mT)[:, None] - centres[..., None])
    parts = -(_DOF + size) / 2 * np.log(1 + np.einsum("pkdn,pkdn->pkn", white, white) / _DOF)
    parts += np.log(np.einsum("...ii->...i", root)).sum(2, keepdims=True)
    top = parts.max(1)
    constant = gammaln((_DOF + size) / 2) - gammaln(_DOF / 2) - size / 2 * np.log(_DOF * np.pi)
    return points, constant + top + np.log(np.exp(parts - top[:, None]).mean(1))


def information(layout: Layout, points: np.ndarray, terms: np.ndarray, nobs: int) -> np.ndarray:
    """The prior's precision plus Fisher's information, at each point of the model with those terms.

    By Whittle's formula, that is n / 2 times the mean product of the log spectrum's derivatives.
    """
    count = next((x for x in _FREQUENCIES if x >= nobs / 3), _FREQUENCIES[-1])
    slopes = np.zeros((len(points), layout.count, count))
    for block in layout.blocks:
        orders = terms[:, block.at].sum(1)
        for order in np.unique(orders[orders > 0]):
            rows, at = np.flatnonzero(orders == order), slice(block.start, block.start + order)
            slopes[rows, at] = _slopes(block, points[rows, at], _waves(block, count, nobs))
    information = np.tile(np.diag([*[1.0] * layout.count, 2.0 * nobs]), (len(points), 1, 1))
    information[:, :-1, :-1] += slopes @ (slopes.mT * (nobs / 2 / count))
    return information


def _slopes(block: Block, scores: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Of the log spectrum (points, order, frequencies), in a block's scores (points, order)."""
    order = scores.shape[1]
    moved = scores.T[:, :, None] + _STEP * np.eye(order, order + 1, 1)[:, None]
    coefficients = np.moveaxis(pacf_to_ar(block.sign * to_partials(moved)), 0, 2)
    jacobian = (coefficients[:, 1:] - coefficients[:, :1]) / _STEP
    cosines, sines = waves[:, :order]
    real, imaginary = 1 - coefficients[:, :1] @ cosines, coefficients[:, :1] @ sines
    gain = 2 * block.sign / (real**2 + imaginary**2)
    return jacobian @ (cosines * (gain * real) - sines * (gain * imaginary))


@lru_cache(maxsize=64)
def _waves(block: Block, count: int, nobs: int) -> np.ndarray:
    """The cosines and sines of each lag. They fade with it, since a finite series tells only so
    much about a root on the unit circle."""
    lags = np.array(block.lags)[:, None]
    angles = lags * block.period * np.pi * (np.arange(count) + 0.5) / count
    fading = np.exp(-lags * max(block.period / nobs, 0.5 / count))
    return fading * np.array([np.cos(angles), np.sin(angles)])


def carried(
    layout: Layout, points: np.ndarray, had: np.ndarray, has: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Move points from models that `had` some terms to models that have others.

    Where both sides of a factor grow, they take a random common root or pair of roots. That leaves
    the likelihood as it was, and spreads the points along the larger model's ridge.
    """
    points = points.copy()
    points[:, :-1] *= has
    for period in layout.periods:
        blocks = [block for block in layout.blocks if block.period == period]
        if len(blocks) < 2:
            continue
        room = np.minimum(*(has[:, b.at].sum(1) - had[:, b.at].sum(1) for b in blocks))
        rows = np.flatnonzero(room > 0)
        partials = _NEAREST_ROOT * np.sin(np.pi * (rng.random((2, len(rows))) - 0.5))
        common = pacf_to_ar(partials * (room[rows] > [[0], [1]]))
        for block in blocks:
            factor = pacf_to_ar(block.sign * to_partials(points[rows, block.at].T))
            polynomial = np.vstack([np.zeros_like(factor[0]), -np.ones_like(factor[0]), factor])
            product = factor - common[0] * polynomial[1:-1] - common[1] * polynomial[:-2]
            partials = block.sign * ar_to_pacf(product).clip(-1 + 1e-9, 1 - 1e-9)
            points[rows, block.at] = to_scores(partials).T
    return points
