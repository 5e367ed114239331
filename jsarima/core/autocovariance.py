"""Second moments of the process phi(B) y = theta(B) e, for unit innovation variance."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PyTree

from jsarima.core import loops
from jsarima.core.polynomials import LagPolynomial, expand, pad, positions, resize, shift

# The ARMA part of a fractional process is taken to have forgotten this many steps back.
_SHORT_MEMORY = 8192


def state_covariance(
    ar: Sequence[LagPolynomial], ma: Sequence[LagPolynomial]
) -> Float[Array, "state *batch"]:
    """The covariance of the state with y, which is all that the filters need to start.

    In Harvey's state-space form these are the coefficients of
    g(z) = phi(z) (gamma_0 + gamma_1 z + ...), a polynomial. So g[0] is the variance of y.
    """
    two_sided = expand([*ma, *(factor.mirrored() for factor in ma)])
    ma_covariance = two_sided[len(two_sided) // 2 :]
    if not ar:
        return ma_covariance
    phi = expand(ar)
    size = max(len(phi), len(ma_covariance))
    phi = resize(phi, size)
    x = _solve_symmetric(phi, resize(ma_covariance, size))
    return x + x[0] * phi


def _solve_symmetric(a: Array, c: Array) -> Array:
    """Solve x(z) a(1/z) + x(1/z) a(z) = c[0] + sum of c[j] (z^j + z^-j) for x.

    Euclid's algorithm, as in Tunnicliffe Wilson (1979): a step-down recursion lowers the degree
    of the equation by one, and a step-up recursion rebuilds the solution. Each polynomial travels
    with its mirror image, so that every step has the same shape.
    """
    places, stretch = positions(a), loops.stretch(a.shape[1:], ar=True)

    def step_down(carry: PyTree, _: None) -> tuple[PyTree, PyTree]:
        a, a_mirror, c_mirror = carry
        reflection, leading = a_mirror[0] / a[0], c_mirror[0] / a[0]
        lowered = (
            a - reflection * a_mirror,
            shift(a_mirror - reflection * a),
            shift(c_mirror - leading * a),
        )
        return lowered, (reflection, leading)

    def step_up(carry: PyTree, step: PyTree) -> tuple[PyTree, None]:
        x, x_mirror = carry[0], pad(carry[1], 1, -1)
        reflection, leading, degree = step
        return (
            x - reflection * x_mirror + jnp.where(places == degree, leading, 0),
            x_mirror - reflection * x + jnp.where(places == 0, leading, 0),
        ), None

    halved = jnp.where(places == 0, c / 2, c)
    _, steps = lax.scan(step_down, (a, a[::-1], halved[::-1]), length=len(a), unroll=stretch)
    zero, degrees = jnp.zeros_like(a), jnp.arange(len(a))[::-1]
    (x, _), _ = lax.scan(step_up, (zero, zero), (*steps, degrees), reverse=True, unroll=stretch)
    return x


def autocovariance(
    ar: Sequence[LagPolynomial], ma: Sequence[LagPolynomial], lags: int
) -> Float[Array, "lags+1 *batch"]:
    """gamma_0, ..., gamma_lags: the power series of g(z) / phi(z)."""
    g = state_covariance(ar, ma)
    if not ar:
        return resize(g, lags + 1)
    phi = resize(expand(ar)[1:], len(g))
    return lax.scan(lambda g, _: (shift(g) - phi * g[0], g[0]), g, length=lags + 1)[1]


def fractional_autocovariance(
    ar: Sequence[LagPolynomial], ma: Sequence[LagPolynomial], d: Float[Array, "*batch"], lags: int
) -> Float[Array, "lags+1 *batch"]:
    """gamma_0, ..., gamma_lags of phi(B) (1-B)^d y = theta(B) e, for |d| < 1/2.

    Those of fractional noise (Hosking 1981), convolved with the ARMA part's by FFT. The result is
    NaN, not inexact, where an AR root is so near the unit circle that the convolution wraps round.
    """
    half = 1 << (lags + (_SHORT_MEMORY if ar else len(expand(ma)))).bit_length()
    lag = jnp.arange(2, half + 1, dtype=d.dtype).reshape((-1,) + (1,) * d.ndim)
    # rho_k = rho_(k-1) (k - 1 + d) / (k - d). Only the first ratio can be negative or zero.
    decay = jnp.exp(pad(jnp.cumsum(jnp.log1p((2 * d - 1) / (lag - d)), 0), 1, 0))
    variance = jnp.exp(lax.lgamma(1 - 2 * d) - 2 * lax.lgamma(1 - d))
    noise = variance * jnp.concatenate([jnp.ones_like(d)[None], d / (1 - d) * decay])

    def power(factors: Sequence[LagPolynomial]) -> Array:
        transfer = jnp.fft.rfft(expand(factors), 2 * half, axis=0)
        return transfer.real**2 + transfer.imag**2

    gain = power(ma) / power(ar) if ar else power(ma)
    spectrum = jnp.fft.rfft(jnp.concatenate([noise, noise[-2:0:-1]]), axis=0).real
    gamma = jnp.fft.irfft(spectrum * gain, axis=0)[: lags + 1]
    arma = jnp.fft.irfft(lax.stop_gradient(gain), axis=0)
    wrapped = jnp.abs(arma[half - lags : half + 1]).max(0) / arma[0]
    return jnp.where(wrapped < jnp.finfo(d.dtype).eps ** 0.7, gamma, jnp.nan)
