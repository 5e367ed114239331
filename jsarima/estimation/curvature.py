"""Invert information matrices that are known through their products with directions.

Near several unit roots, the likelihood is 10^10 times stiffer one way than another. In the
coefficients' own axes, rounding then swamps the soft directions, which are those that set the
standard errors. So such a matrix is measured again along its own eigenvectors.
"""

from collections.abc import Callable

import numpy as np

# (directions, the row of each) -> the information times each direction
Product = Callable[[np.ndarray, np.ndarray], np.ndarray]

_FLAT = 1e-7  # a smaller curvature, in natural units, counts as zero
_STIFF = 1e-5  # a smaller eigenvalue, after scaling to a unit diagonal, calls for another pass
_PASSES = 4
_NOISY = 0.02  # a curvature whose asymmetry exceeds this share of it is only rounding error
_INVOLVED = 0.02  # a parameter with a larger share in a flat direction is not identified


def inverse_information(
    product: Product, free: np.ndarray, natural: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse information of the identified parameters, and a mask of those.

    `free` (rows, parameters) says which to include, and `natural` what is a large change in each.
    Those that move along a direction without curvature are not identified. The one that moves most
    is then held, which removes that direction and leaves the others' variances whole.
    """
    inverse, known = np.zeros((*free.shape, free.shape[1])), free.copy()
    rows, free = np.arange(len(free)), free.copy()
    while len(rows):
        inverse[rows], shares = _invert(product, rows, free[rows], natural[rows])
        shares *= free[rows]
        known[rows] &= shares < _INVOLVED
        again = shares.sum(1) > _INVOLVED
        rows, shares = rows[again], shares[again]
        held = rows, shares.argmax(1)
        free[held] = known[held] = False
    return inverse, known


def _invert(
    product: Product, rows: np.ndarray, free: np.ndarray, natural: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse over the curved directions, and each parameter's largest share in another."""
    count, size = free.shape
    axes = np.tile(np.eye(size), (count, 1, 1))  # in natural units, a direction in each column
    curvature, noise = np.zeros((2, count, size))
    at, live = np.arange(count), free.copy()
    for earlier in range(_PASSES):
        matrix = _measure(product, axes[at] * natural[at, :, None], live[at], rows[at])
        if not earlier:
            stiffness = np.fmax(np.abs(np.einsum("rii->ri", matrix)), _FLAT)
        axes[at], curvature[at], noise[at], live[at], stiff = _diagonalise(
            matrix, axes[at], live[at]
        )
        if not len(at := at[stiff]):
            break
    curved = live & (curvature > _FLAT) & (noise < _NOISY * curvature)
    shares = axes**2 * np.minimum(stiffness, 1e100)[..., None]
    shares *= ~curved[:, None] / shares.sum(1, keepdims=True)
    axes *= natural[..., None]
    return (axes / np.where(curved, curvature, np.inf)[:, None]) @ axes.mT, shares.max(2)


def _measure(product: Product, axes: np.ndarray, live: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The information between each pair of live axes."""
    products, (row, axis) = np.zeros_like(axes), np.nonzero(live)
    if len(row):
        products[row, axis] = product(axes[row, :, axis], rows[row])
    return np.where(live[:, None], products @ axes, 0)


def _diagonalise(matrix: np.ndarray, axes: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, ...]:
    """New axes of unit length, the curvature along each and its noise, which of them are live,
    and whether the matrix was too stiff to trust."""
    diagonal = np.abs(np.einsum("rii->ri", matrix))
    live = live & np.isfinite(matrix).all(2) & (diagonal > _FLAT)
    scale = np.sqrt(np.where(live, diagonal, 1))
    scaled = (
        np.where(live[:, None] & live[..., None], matrix, 0) / scale[:, None] / scale[..., None]
    )
    # Distinct eigenvalues beyond all the others keep the remaining axes as they are.
    size = live.shape[1]
    apart = ~live[:, None] * np.diag(1e3 + np.arange(size))
    values, vectors = np.linalg.eigh((scaled + scaled.mT) / 2 + apart)
    live = (vectors**2 * live[..., None]).sum(1) > 0.5
    axes = axes @ (vectors / scale[..., None])
    squares = (axes**2).sum(1)
    noise = np.linalg.norm((scaled - scaled.mT) @ vectors, axis=1)
    stiff = (np.abs(values) < np.maximum(_STIFF, noise / _NOISY)).any(1)
    return axes / np.sqrt(squares)[:, None], values / squares, noise / squares, live, stiff
