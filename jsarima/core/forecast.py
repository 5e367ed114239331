"""Predictions, sample paths and smoothed gaps of a zero-mean series."""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from jsarima.core import loops
from jsarima.core.diffuse import diffuse_start
from jsarima.core.filters import Carry, Predictions, chandrasekhar, kalman, recursions
from jsarima.core.layout import Layout, Process
from jsarima.core.likelihood import Sample
from jsarima.core.polynomials import degree, difference, multiply, pad, positions, resize, shift


def predictions(
    layout: Layout,
    coefficients: Array,
    sample: Sample,
    simulated: Bool[Array, "time *batch"] | None = None,
    horizon: int = 0,
    end: Int[Array, "*batch"] | None = None,
) -> Predictions:
    """Predict each point of a sample in levels from the observed points before it.

    A forecast is the prediction of a gap at the end. The variance is infinite where too little
    has been observed to undo the differences. For `simulated`, see `kalman`.

    A `horizon` says that the only gap is that at the end, and how many of its steps matter. A step
    then costs O(state), not its square.

    Given where each series `end`s, its forecasts included, the filter skips the padding after that.
    There is then no reverse-mode derivative.
    """
    if sample.differencing is None:
        raise ValueError("Predictions need a sample in levels, with its differencing polynomial.")
    process = layout.process(coefficients, len(sample.values))
    if horizon and sample.scales is None:
        return _without_gaps(process, sample.differencing, sample, simulated, horizon, end)
    diffuse = diffuse_start(sample.differencing, sample.observed)
    mean, variance = kalman(
        process, diffuse, sample.values, sample.observed, simulated, sample.scales, _most(end)
    )
    return Predictions(mean, jnp.where(diffuse.unresolved, jnp.inf, variance))


def _without_gaps(
    process: Process,
    differencing: Array,
    sample: Sample,
    simulated: Array | None,
    horizon: int,
    end: Array | None,
) -> Predictions:
    """`chandrasekhar` on the differences, beside a state `b` that sums them to levels.

    The gains stay as they are over the points that the differences use up, and after the last
    observation.
    """
    start, advance = recursions(process, sample.values)
    time = positions(sample.observed)
    unresolved = time < degree(differencing)

    def step(carry: tuple[Carry, Array], inputs: Carry) -> tuple[tuple[Carry, Array], Predictions]:
        ((a, K, L, F), b), (y, observed, counted, simulated) = carry, inputs
        mean = a[0] + b[0]
        if simulated is not None:
            y = jnp.where(simulated, mean + jnp.sqrt(F) * y, y)
        y = jnp.where(observed, y, mean)
        a, *gains = advance((a, K, L, F), jnp.where(counted, y - mean, 0))
        kept = (jnp.where(counted, new, old) for new, old in zip(gains, (K, L, F), strict=True))
        return ((a, *kept), shift(b) - shift(differencing)[:, None] * y), Predictions(mean, F)

    b = jnp.zeros((len(differencing), *sample.values.shape[1:]), sample.values.dtype)
    inputs = sample.values, sample.observed, sample.observed & ~unresolved, simulated
    stretch, origin = loops.stretch(b.shape[2:], bool(process.ar)), sample.observed.sum(0)
    ((_, *gains), _), (mean, variance) = loops.scan(step, (start, b), inputs, stretch, _most(end))
    needed = None if end is None else (end - origin).max()
    ahead = _forecast_variances(process, differencing, gains, horizon, needed)
    lead = jnp.clip(time - origin, 0, horizon - 1)
    variance = jnp.where(sample.observed, variance, jnp.take_along_axis(ahead, lead, 0))
    return Predictions(mean, jnp.where(unresolved, jnp.inf, variance))


def _forecast_variances(
    process: Process,
    differencing: Array,
    gains: Sequence[Array],
    horizon: int,
    needed: Array | None,
) -> Float[Array, "horizon *batch"]:
    """The variances of the next `needed` levels, from the gains at the forecast's origin.

    The covariances of an innovation with the later levels are the power series
    N(z) = (F phi(z) + z K(z)) / (phi(z) delta(z)). With M(z) = L(z) / (phi(z) delta(z)), the
    recursions for K and L become Schur's for N and M. An innovation adds N^2 / F to the variances.
    """
    K, L, F = gains
    integrated = multiply(differencing, process.ar)
    size = max(len(K) + 1, len(integrated))
    phi = resize(multiply(jnp.ones_like(F)[None], process.ar), size)
    numerators = jnp.stack([F * phi + resize(pad(K, 1, 0), size), resize(L, size)], 1)
    tail = resize(integrated[1:], size)[:, None]
    stretch = loops.stretch(F.shape, bool(process.ar))
    repeat = partial(loops.scan, inputs=jnp.arange(horizon), stretch=stretch, count=needed)
    series = repeat(lambda x, _: (shift(x) - tail * x[0], x[0]), numerators, fill=0)[1]

    def step(carry: Carry, _: None) -> tuple[Carry, Array]:
        N, M, earlier = carry
        variance, reflection = earlier + N * N / N[0], M[0] / N[0]
        return (N - reflection * M, shift(M - reflection * N), shift(variance)), variance[0]

    N, M = series[:, 0], series[:, 1]
    return repeat(step, (N, M, jnp.zeros_like(N)))[1]


def _most(end: Array | None) -> Array | None:
    return None if end is None else end.max()


def simulate(
    layout: Layout,
    coefficients: Array,
    sample: Sample,
    simulated: Bool[Array, "time *batch"],
    fast: bool = False,
    end: Int[Array, "*batch"] | None = None,
) -> Float[Array, "time columns *batch"]:
    """Turn the standard normal shocks that a sample holds at `simulated` steps into a path.

    Each column is one exact draw, given the observed steps before it, for sigma2 = 1. The `fast`
    recursions need a sample without gaps. For `end`, see `predictions`.
    """
    known = sample._replace(observed=sample.observed | simulated)
    mean, variance = predictions(layout, coefficients, known, simulated, int(fast), end)
    path = mean + jnp.sqrt(jnp.where(simulated, variance, 1))[:, None] * sample.values
    return jnp.where(simulated[:, None], path, sample.values)


def smooth(
    layout: Layout,
    coefficients: Float[Array, " count"],
    lags: Sequence[int],
    y: Float[Array, " time"],
    gaps: Int[Array, " gaps"],
) -> tuple[Float[Array, " gaps"], Float[Array, " gaps"]]:
    """The mean and variance of one series at `gaps`, given all its other points.

    Each gap is a dummy regressor, and the answer its generalised least-squares estimate (Gomez,
    Maravall and Pena 1999). `lags` are those of the differences.
    """
    dummies = (jnp.arange(len(y))[:, None] == gaps).astype(y.dtype)
    columns = difference(jnp.column_stack([-dummies, y.at[gaps].set(0)]), lags)
    mean, variance = chandrasekhar(layout.process(coefficients, len(columns)), columns)
    triangle = jnp.linalg.qr((columns - mean) / jnp.sqrt(variance)[:, None], mode="r")[: len(gaps)]
    inverse = solve_triangular(triangle[:, :-1], jnp.eye(len(gaps), dtype=y.dtype))
    return inverse @ triangle[:, -1], (inverse**2).sum(1)
