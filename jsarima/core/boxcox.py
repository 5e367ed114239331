"""The Box-Cox transform and the moments of its inverse, on JAX or NumPy arrays."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from jsarima.core.polynomials import AnyArray

Lambda = Float[Any, "..."]  # a number, or an array that broadcasts against the values
_NODES, _WEIGHTS = (x.tolist() for x in np.polynomial.hermite_e.hermegauss(32))
_NEGLIGIBLE_POWER = 1e-30  # the logarithm to the last digit, and safe from underflow


def transform(y: AnyArray, lam: Lambda) -> AnyArray:
    """(y^lam - 1) / lam, or log y at lam = 0."""
    xp, (logarithmic, power) = y.__array_namespace__(), _split(lam)
    exponent = power * xp.log(y)
    # Each of the two forms is accurate where the other loses digits.
    shifted = xp.where(abs(exponent) > 1, y**power - 1, xp.expm1(exponent))
    return xp.where(logarithmic, xp.log(y), shifted / power)


def inverse(z: AnyArray, lam: Lambda) -> AnyArray:
    """Undo `transform`. Beyond its range, the limit: 0 for lam > 0 and infinity for lam < 0.

    lam = 1 is only a shift, and so has no limit.
    """
    xp, (logarithmic, power) = z.__array_namespace__(), _split(lam)
    beyond = power * z <= -1
    step = xp.where(beyond | logarithmic, 0, power * z)
    y = xp.where(abs(step) > 0.5, (1 + step) ** (1 / power), xp.exp(xp.log1p(step) / power))
    y = xp.where(beyond, xp.where(power > 0, 0, xp.inf), y)
    y = xp.where(lam == 1, z + 1, y)
    return xp.where(logarithmic, xp.exp(xp.where(logarithmic, z, 0)), y)


def moments(mean: AnyArray, variance: AnyArray, lam: Lambda) -> tuple[AnyArray, AnyArray]:
    """The mean and variance of y, when its transform is normal with this mean and variance.

    In closed form for logs, and by Gauss-Hermite quadrature for lam > 0. For lam < 0 neither
    exists, so the median and the delta method's variance stand in.
    """
    xp, (logarithmic, _) = mean.__array_namespace__(), _split(lam)
    median, spread = inverse(mean, lam), xp.sqrt(variance) * (lam > 0)
    first = second = xp.zeros_like(mean)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        excess = inverse(mean + node * spread, lam) - median
        first = first + weight / sum(_WEIGHTS) * excess
        second = second + weight / sum(_WEIGHTS) * excess**2
    log_variance = xp.where(logarithmic, variance, 0)
    centre = median * xp.exp(log_variance / 2) + xp.where(logarithmic, 0, first)
    powered = xp.where(lam < 0, median ** (2 - 2 * lam) * variance, second - first**2)
    return centre, xp.where(logarithmic, centre**2 * xp.expm1(log_variance), powered)


def _split(lam: Lambda) -> tuple[Bool[Any, "..."], Lambda]:
    """Whether the transform is the logarithm, and a power that is safe to divide by."""
    logarithmic = abs(lam) < _NEGLIGIBLE_POWER
    return logarithmic, lam + logarithmic
