"""Maximise likelihoods from given starts, on host arrays with one row for each."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jsarima.core.layout import Layout
from jsarima.core.likelihood import Sample
from jsarima.estimation import whittle
from jsarima.estimation.objective import Objective, Problem
from jsarima.estimation.optimizer import Rival, bfgs, side_by_side
from jsarima.estimation.queue import Minimum, minimize
from jsarima.estimation.starts import off_the_circle, with_starts_inside
from jsarima.runtime import devices, kernels

if TYPE_CHECKING:
    from optax import GradientTransformation

MAX_STEPS = 1000
TOLERANCE = 1e-11  # of the log-likelihood, for each observation
_BARRIERS = 1e-2, 1e-4, 1e-6, 1e-9
_QUEUE_DEPTH = 32  # problems for each lane in one call; lanes idle only at its end
_LONG_VECTOR, _LONG_SERIES, _FEW_LANES = 128, 1024, 8

_SAME_HEIGHT, _WITHIN_REACH = 0.05, 2  # in Whittle's log-likelihood
_QUEUE_NUMBERS = 2**22
_TIE = 1e-6  # a later start must win by this much, so that rounding never picks the optimum


@dataclass(frozen=True)
class Maximiser:
    """How to maximise. With no `optimizer` it is by `bfgs`."""

    objective: Objective
    vectorised: bool  # whether kernels work on many problems side by side
    optimizer: "GradientTransformation | None" = None
    max_steps: int = MAX_STEPS
    dtype: str = "float64"


class Maxima(NamedTuple):
    coefficients: np.ndarray
    value: np.ndarray  # of the objective
    loglik: np.ndarray  # -inf where no point had a value
    sigma2: np.ndarray
    beta: np.ndarray
    evaluations: np.ndarray
    converged: np.ndarray


def from_starts(maximiser: Maximiser, problems: Problem, starts: np.ndarray) -> Maxima:
    """The highest maximum of each problem, from starts of shape (problems, tries, count)."""
    count, tries, size = starts.shape
    owner, points = np.arange(count).repeat(tries), starts.reshape(count * tries, size)
    if maximiser.objective.raw:
        problems = kernels.rows_of(problems, owner)
        for weight in _BARRIERS:
            walled = problems._replace(barrier=np.full(len(owner), weight))
            maxima = maximize(maximiser, walled, points, TOLERANCE)
            points = maxima.coefficients
        return best_of_each(maxima, owner)
    if worth_screening(maximiser.objective.layout) and tries > 1:
        points, owner = screened_starts(maximiser, problems, points, owner)
    first = np.diff(owner, prepend=-1) > 0
    leaders = maximize(maximiser, problems, points[first], TOLERANCE)
    return race(maximiser, problems, leaders, points[~first], owner[~first], TOLERANCE)


def worth_screening(layout: Layout) -> bool:
    """Whether each start is so dear that Whittle's likelihood should say which to try.

    It loses a few optima, so only models with several long seasons use it.
    """
    return (
        len({block.period for block in layout.blocks} - {1}) > 1
        and layout.state_size(0) >= _LONG_VECTOR
    )


def screened_starts(
    maximiser: Maximiser, problems: Problem, starts: np.ndarray, owner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct maxima of Whittle's likelihood near each problem's best, and their owners."""
    spectra = whittle.periodogram(problems.sample, problems.sample.observed.sum(1))
    rough = Maximiser(whittle.Whittle(maximiser.objective.layout), maximiser.vectorised)
    maxima = maximize(
        rough, kernels.rows_of(problems._replace(sample=spectra), owner), starts, 1e-7
    )
    order = np.lexsort((-maxima.loglik, owner))
    loglik, owner = maxima.loglik[order], owner[order]
    first = np.searchsorted(owner, owner)
    distinct = np.diff(loglik, prepend=np.inf) < -_SAME_HEIGHT
    kept = (first == np.arange(len(owner))) | (distinct & (loglik > loglik[first] - _WITHIN_REACH))
    return off_the_circle(maximiser.objective, maxima.coefficients[order[kept]]), owner[kept]


def race(
    maximiser: Maximiser,
    problems: Problem,
    leaders: Maxima,
    starts: np.ndarray,
    owner: np.ndarray,
    tolerance: float,
) -> Maxima:
    """Each problem's leader, or a higher maximum from one of the starts that it owns.

    Most starts lose, so each is given up as soon as that is plain.
    """
    layout = maximiser.objective.layout
    if not (len(owner) and layout.count):
        return leaders
    starts, owner = with_starts_inside(layout, starts, owner, leaders.coefficients, problems.free)
    rivals = kernels.rows_of(leaders, owner)
    maxima = maximize(maximiser, kernels.rows_of(problems, owner), starts, tolerance, rivals)
    both = jax.tree.map(lambda *x: np.concatenate(x), leaders, maxima)
    owner = np.concatenate([np.arange(len(leaders.loglik)), owner])
    order = np.argsort(owner, kind="stable")
    return best_of_each(kernels.rows_of(both, order), owner[order])


def maximize(
    maximiser: Maximiser,
    problems: Problem,
    starts: np.ndarray,
    tolerance: float,
    rivals: Maxima | None = None,
) -> Maxima:
    """Climb from each start, until a step promises less than `tolerance` per observation."""
    _, length, columns = problems.sample.values.shape
    lanes = lanes_for(maximiser.objective, problems.sample, maximiser.vectorised)
    depth = max(1, min(_QUEUE_NUMBERS // (lanes * length * columns), _QUEUE_DEPTH))

    points = maximiser.objective.point(starts.T).T
    if not points.shape[1]:  # a model without coefficients still has a likelihood to evaluate
        points = np.zeros((len(points), 1))
    rival = Rival(points, np.full(len(points), np.inf))
    if rivals is not None:
        rival = Rival(maximiser.objective.point(rivals.coefficients.T).T, rivals.value)
    problems = problems._replace(rival=rival)
    tolerances = np.full(len(points), max(tolerance, 2 * np.finfo(maximiser.dtype).eps))
    items = jax.tree.map(
        lambda x: x.astype(maximiser.dtype, copy=False) if x.dtype.kind == "f" else x,
        (problems, points, tolerances, np.full(len(points), maximiser.max_steps)),
    )
    table = kernels.run(
        _kernel,
        (replace(maximiser, max_steps=0), lanes),
        items,
        lanes * depth,
        shared=maximiser.vectorised,
    )
    minimum = Minimum.from_rows(table, points.shape[1])
    by_products = minimum.by_products.astype(float)
    valued = np.isfinite(minimum.value)
    return Maxima(
        maximiser.objective.coefficients(minimum.point.astype(float).T[: starts.shape[1]]).T,
        minimum.value.astype(float),
        np.where(valued, by_products[:, 0], -np.inf),
        by_products[:, 1],
        by_products[:, 2:],
        minimum.evaluations.astype(int),
        (minimum.converged > 0) & valued,
    )


def best_of_each(maxima: Maxima, owner: np.ndarray) -> Maxima:
    """The highest of each problem's maxima, given their ascending owners."""
    first = np.searchsorted(owner, owner)
    ranked = maxima.loglik - _TIE * (np.arange(len(owner)) - first)
    return kernels.rows_of(maxima, np.lexsort((-ranked, owner))[np.unique(first)])


def lanes_for(objective: Objective, sample: Sample, vectorised: bool) -> int:
    """How many such samples to differentiate at once."""
    on_cpu = not devices.placement().accelerated
    # A long state fills a CPU's vector registers by itself, and one lane never waits for another.
    alone = on_cpu and objective.vector_length(sample) >= _LONG_VECTOR
    lanes = kernels.lane_count(objective.memory(sample), vectorised=vectorised and not alone)
    # Long series come in smaller numbers, which would leave most lanes idle.
    return min(lanes, _FEW_LANES) if on_cpu and sample.values.shape[1] >= _LONG_SERIES else lanes


def _kernel(plan: tuple[Maximiser, int], items: PyTree) -> jax.Array:
    (maximiser, lanes), (problems, starts, tolerances, steps) = plan, items
    objective = maximiser.objective

    def without_coefficients(point: jax.Array, problem: Problem) -> tuple[jax.Array, ...]:
        value, by_products = objective.value(point[:0], problem)
        return value, jnp.zeros_like(point), by_products

    evaluate: Any = objective.evaluate if objective.layout.count else without_coefficients
    optimizer = bfgs(tolerances[0])
    if custom := maximiser.optimizer is not None:
        optimizer = side_by_side(maximiser.optimizer, evaluate)
    return minimize(
        evaluate,
        optimizer,
        problems,
        starts,
        count=(tolerances > 0).sum(),  # spare places hold zeros
        by_products=1 + problems.sample.values.shape[2],
        lanes=lanes,
        max_steps=steps[0],
        fuse=not custom and not objective.layout.fractional,
    )
