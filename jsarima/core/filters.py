"""The Kalman filter, in the two forms that ARIMA needs.

Both use Harvey's state-space form, in which y is the first entry of the state and the transition
is T a = shift(a) + phi a[0]. The columns of the data (a series and its regressors) share the
gains. Variances are in units of sigma2.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jsarima.core import loops, reversible
from jsarima.core.diffuse import Diffuse
from jsarima.core.layout import Process
from jsarima.core.polynomials import expand, multiply, resize, shift

Carry = tuple[Array, ...]


class Predictions(NamedTuple):
    """The mean and variance of each point, given the observed points before it."""

    mean: Float[Array, "time columns *batch"]
    variance: Float[Array, "time *batch"]


def chandrasekhar(
    process: Process,
    y: Float[Array, "time columns *batch"],
    observed: Bool[Array, "time *batch"] | None = None,
) -> Predictions:
    """Filter a stationary series without gaps, in O(state) a step.

    From the stationary start the state covariance P changes by a matrix of rank one,
    P' - P = -L L^T / F, so the filter carries the vector L in place of P (Morf, Sidhu and Kailath
    1974; Melard 1984). K = T P Z^T is the unnormalised gain and F the innovation variance.

    `observed` tells the points from the padding after them, where the result then means nothing.
    With it, the filter stops at the last point, and has only the derivatives of `reversible.scan`.
    """
    phi, start = _begin(process, y)
    if observed is None:
        # Recomputing the step costs the gradient less than storing its intermediates.
        outputs = lax.scan(
            jax.checkpoint(partial(_step, phi), prevent_cse=False),
            start,
            (y, jnp.ones(len(y), y.dtype)),
        )[1]
    else:
        inputs, count = (y, observed.astype(y.dtype)), observed.sum(0).max()
        outputs = reversible.scan(
            _step, _undo, loops.stretch(y.shape[2:], bool(process.ar)), phi, start, inputs, count
        )
    return Predictions(*outputs[:2])


def recursions(process: Process, y: Array) -> tuple[Carry, Callable[[Carry, Array], Carry]]:
    """The first (a, K, L, F) of `chandrasekhar`, and how an innovation advances them."""
    phi, start = _begin(process, y)
    return start, lambda carry, innovation: _advance(phi, carry, innovation, carry[2][0])


def _begin(process: Process, y: Array) -> tuple[Array | None, Carry]:
    g = process.covariance
    phi = -resize(expand(process.ar)[1:], len(g)) if process.ar else None
    K = _transition(phi, g, g[0])
    return phi, (jnp.zeros((len(g), *y.shape[1:]), y.dtype), K, K, g[0])


def _transition(phi: Array | None, x: Array, x0: Array) -> Array:
    if phi is None:
        return shift(x)
    return shift(x) + (phi if x.ndim == phi.ndim else phi[:, None]) * x0[None]


def _advance(phi: Array | None, carry: Carry, innovation: Array, L0: Array) -> Carry:
    a, K, L, F = carry
    precision = 1 / F
    reflection, TL = (L0 * precision)[None], _transition(phi, L, L0)
    a_next = _transition(phi, a, a[0]) + K[:, None] * (innovation * precision[None])[None]
    return a_next, K - reflection * TL, TL - reflection * K, F - reflection[0] * L0


def _step(phi: Array | None, carry: Carry, inputs: Carry) -> tuple[Carry, Carry]:
    """Filter one point. In the padding L only shifts, which `_undo` reverses without rounding."""
    (a, _, L, F), (y, live) = carry, inputs
    return _advance(phi, carry, (y - a[0]) * live[None], L[0] * live), (a[0], F, L[0])


def _undo(phi: Array | None, carry: Carry, inputs: Carry, outputs: Carry) -> Carry:
    """Recover the state before a step, which turned (K, T L) through a hyperbolic angle.

    The vector a enters linearly, so the gradient needs only its first entry.
    """
    (a, K, L, _), (_, live), (a0, F, L0) = carry, inputs, outputs
    reflection = (L0 * live / F)[None]
    TL = (L + reflection * K) * (1 / (1 - reflection**2))
    shifted = TL if phi is None else TL - phi * (L0 * live)[None]
    L = loops.prepend(L0, shifted[:-1])
    return jnp.broadcast_to(a0, a.shape), K + reflection * TL, L, F


def kalman(
    process: Process,
    diffuse: Diffuse,
    y: Float[Array, "time columns *batch"],
    observed: Bool[Array, "time *batch"],
    simulated: Bool[Array, "time *batch"] | None = None,
    scales: Float[Array, "time *batch"] | None = None,
    count: Int[Array, ""] | None = None,
) -> Predictions:
    """Filter an integrated series with gaps anywhere, in O(state^2) a step.

    The differences join the AR polynomial. The state covariance is P = P0 + A + A^T, and the
    filter carries A: that halves the work, and needs only the first column of the stationary P0.
    A step is non-linear in P's first column M alone, so the gradient stores no matrix either.

    At `simulated` steps, which also count as observed, y holds standard normal shocks and the
    filter goes on as if it had seen mean + sqrt(variance) * shock.

    `scales` multiply the innovations' standard deviations. Those before the sample keep 1.
    For `count`, see `loops.scan`.
    """
    integrated = multiply(diffuse.polynomial, process.ar)
    size = max(len(process.covariance), len(integrated))
    g, phi = resize(process.covariance, size), -resize(integrated[1:], size)
    theta = resize(expand(process.ma), size)  # what an innovation adds to the state
    # At gaps and diffuse steps the gain does not depend on P. Elsewhere these are zero.
    set_gains = jax.vmap(lambda gain: resize(multiply(gain, process.ar)[1:], size))(diffuse.gains)
    set_gains -= (~observed)[:, None] * phi

    def change(gain: Array, M: Array) -> Array:
        """Half of what a step with this gain adds to the shifted P (Joseph's form, less noise)."""
        return gain[:-1, None] * (gain[:-1] * (M[0] / 2) - M[1:])

    # Without observations or differences, P would stay at P0. That fixes the noise term.
    stationary = change(resize(expand(process.ar)[1:], size), g) if process.ar else 0

    def step(carry: Carry, inputs: Carry) -> tuple[Carry, Predictions]:
        a, A = carry
        y, ordinary, set_gain, simulated, scale = inputs
        if scale is not None:
            A = A + ((scale**2 - 1) / 2 * theta)[:, None] * theta[None]
        M = g + A[0] + A[:, 0]
        innovation = y - a[0]
        if simulated is not None:
            innovation = jnp.where(simulated, jnp.sqrt(M[0]) * y, innovation)
        gain = shift(M) * (ordinary / M[0]) + set_gain
        a_next = shift(a) + phi[:, None] * a[0] + (phi + gain)[:, None] * innovation
        A_next = A[1:, 1:] + change(gain, M) - stationary
        A_next = jnp.pad(A_next, [(0, 1)] * 2 + [(0, 0)] * (A.ndim - 2))
        return (a_next, A_next), Predictions(a[0], M[0])

    start = jnp.zeros((size, *y.shape[1:]), y.dtype), jnp.zeros((size, *g.shape), y.dtype)
    ordinary = (observed & ~diffuse.unresolved).astype(y.dtype)
    inputs = jnp.where(observed[:, None], y, 0), ordinary, set_gains, simulated, scales
    # Each step has so much work that merging a GPU's launches would gain nothing.
    return loops.scan(step, start, inputs, stretch=1, count=count)[1]
