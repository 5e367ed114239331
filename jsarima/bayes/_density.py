"""The posterior density that every sampler works on.

A point holds beta, the partial autocorrelations, sigma and nu, each mapped onto the real line and
free of units. Under its default prior beta is integrated out, and drawn exactly afterwards: that
keeps the dimension low, and removes the funnel between a mean and an AR root near 1.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

from jsarima.aliases import Rows
from jsarima.bayes._priors import LOG_ROOT_TWO_PI, Prior, constrain, log_prior_of_nu
from jsarima.core.constraints import pacf_to_ar
from jsarima.core.layout import Block, Layout
from jsarima.core.likelihood import Innovations, Sample, innovations, log_likelihood, sum_of_squares
from jsarima.core.polynomials import AnyArray
from jsarima.runtime import kernels
from jsarima.runtime.compilation import fused

_ROUNDS = 64  # how many points each lane evaluates in one call
_MOST_SERIES, _MOST_POINTS = 2**9, 2**16  # in one call, since every call is padded to full size
_FEW_LANES = 8


class Series(NamedTuple):
    """A standardised sample, with what links it to the user's units. See `Standardized`."""

    sample: Sample
    scale: Any
    least_squares: Any
    to_beta: Any
    from_beta: Any
    # By default, `sharpness` times the standardised beta is normal about `centre`, with variance 1.
    sharpness: Any
    centre: Any
    width: Any  # of sigma's default prior, in units of `scale`
    low: Any  # the bounds of each coordinate's parameter
    high: Any
    offset: Any  # what `constrain` receives at the origin
    chart: Any  # the matrix that takes beta's coordinates to a move from `offset`
    held: Any  # the value of each term that is fixed


@dataclass(frozen=True)
class Plan:
    """What determines the graph. The priors' parameters are arguments, so only their kinds count.

    The terms are the ARMA coefficients, any fractional d, sigma, and nu for Student t errors.
    """

    layout: Layout
    free: tuple[bool, ...]  # whether each term is sampled
    raw: tuple[Block, ...]  # their terms are the coefficients, not the partial autocorrelations
    priors: jax.tree_util.PyTreeDef  # the tree structure of a dict of `Prior`
    places: tuple[tuple[str, tuple[int, ...]], ...]  # the terms of each prior but beta's

    @property
    def student(self) -> bool:
        return len(self.free) > self.layout.count + 1

    def coefficients(self, terms: AnyArray) -> AnyArray:
        """The ARMA coefficients and any d, given the terms along the first axis."""
        blocks: list = [
            terms[b.at] if b in self.raw else b.sign * pacf_to_ar(b.sign * terms[b.at])
            for b in self.layout.blocks
        ]
        d = terms[len(self.layout.terms) : self.layout.count]
        return terms.__array_namespace__().concat([*blocks, d])


def inside(block: Block, coefficients: np.ndarray) -> np.ndarray:
    """Whether each of the vectors (count, draws) makes the block stationary, or invertible."""
    admissible = np.abs(coefficients[block.at]).sum(0) < 1  # that suffices, and is quick to tell
    if not admissible.all():
        with np.errstate(all="ignore"):
            partials = block.partials(coefficients[:, ~admissible])
            admissible[~admissible] = (np.abs(partials) < 1).all(0)
    return admissible


def log_density(
    plan: Plan, leaves: PyTree, series: Series, point: Array, noise: Array
) -> tuple[Array, Array]:
    """The log of prior times likelihood, up to `Target.constant`, and the parameters.

    Those are beta, the coefficients, sigma and any nu, in the user's units. Standard normal `noise`
    draws beta where it is integrated out. Batch axes come last. Student t errors need their latent
    values, so `_student.py` adds their likelihood.
    """
    priors: dict[str, Prior] = plan.priors.unflatten(leaves)
    layout, sample, first = plan.layout, series.sample, len(point) - sum(plan.free)
    moved = jnp.concatenate([_times(series.chart, point[:first]), point[first:]])
    value, log_slope = constrain(series.offset + moved, series.low, series.high)
    beta, terms = value[:first], value[first:]
    if not all(plan.free):
        sampled, held = iter(terms), iter(series.held)
        terms = jnp.stack([next(sampled if free else held) for free in plan.free])
    coefficients, relative = plan.coefficients(terms), terms[layout.count] / series.scale
    total = log_slope.sum(0) + _log_prior(plan, priors, series, terms)

    if first:
        total += priors["beta"].log_probs(beta).sum(0)
        standardized = _times(series.from_beta, beta - series.least_squares)
        regression = (sample.values[:, 1:] * standardized).sum(1, keepdims=True)
        sample = sample._replace(values=sample.values[:, :1] - regression)
    if plan.student:
        beta = beta if first else series.least_squares
    else:
        filtered = innovations(layout, coefficients, sample)
        if sample.values.shape[1] > 1:
            penalty, standardized = _without_beta(filtered, relative**2, series, noise)
            squares, beta = penalty * relative**2, _times(series.to_beta, standardized)
            beta += series.least_squares
        else:
            squares = sum_of_squares(filtered, point[:0])
        total += log_likelihood(filtered, squares, relative**2)
    parameters = jnp.concatenate([beta, coefficients, terms[layout.count :]])
    return jnp.where(jnp.isfinite(total), total, -jnp.inf), parameters


def _log_prior(plan: Plan, priors: dict[str, Prior], series: Series, terms: Array) -> Array:
    """The log prior of the terms. By default a raw coefficient is flat, and d has density 1."""
    total, sigma = jnp.zeros_like(terms[0]), plan.layout.count
    default = set(np.flatnonzero(plan.free).tolist())
    for name, at in plan.places:
        total += priors[name].log_probs(jnp.stack([terms[i] for i in at])).sum(0)
        default -= set(at)
    charted = (block.at for block in plan.layout.blocks if block not in plan.raw)
    total -= math.log(2) * sum(i in default for at in charted for i in range(at.start, at.stop))
    if sigma in default:
        width = series.width * series.scale
        total += jnp.log(2 / width) - LOG_ROOT_TWO_PI - (terms[sigma] / width) ** 2 / 2
    return total + log_prior_of_nu(terms[-1]) if sigma + 1 in default else total


def _without_beta(
    filtered: Innovations, sigma2: Array, series: Series, noise: Array
) -> tuple[Array, Array]:
    """What replaces squares / sigma2 once beta is integrated out, and a draw of beta.

    Cholesky's method on the normal equations with y last, written out because batched LAPACK
    calls can deadlock XLA. The prior enters as one more observation of each coefficient.
    """
    size = len(noise)
    errors = jnp.concatenate([filtered.errors[:, 1:], filtered.errors[:, :1]], axis=1)
    weighted = jnp.moveaxis(errors * (filtered.precision / sigma2)[:, None], 1, 0)
    normal = lax.map(lambda column: (errors * column[:, None]).sum(0), weighted)
    pseudo = jnp.concatenate([series.sharpness, series.centre[:, None]], axis=1)
    normal += (pseudo[:, :, None] * pseudo[:, None]).sum(0)
    places = jnp.arange(size + 1).reshape((-1,) + (1,) * sigma2.ndim)

    def eliminate(normal: Array, i: Array) -> tuple[Array, tuple[Array, Array]]:
        row = jnp.where(places[:, None] == i, normal, 0).sum(0)
        pivot = jnp.sqrt(jnp.where(places == i, row, 0).sum(0))
        row /= pivot
        return normal - row[:, None] * row, (row, pivot)

    def substitute(beta: Array, step: tuple[Array, ...]) -> tuple[Array, None]:
        i, row, pivot, noise = step
        entry = (row[-1] + noise - (row[:-1] * beta).sum(0)) / pivot
        return jnp.where(places[:-1] == i, entry, beta), None

    order = jnp.arange(size)
    rest, factor = lax.scan(eliminate, normal, order)
    rows, pivots = factor
    beta, _ = lax.scan(substitute, 0 * noise, (order, rows, pivots, noise), reverse=True)
    return rest[-1, -1] + 2 * jnp.log(pivots).sum(0), beta


def _times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(1)


class Density:
    """The interface through which samplers see a batch of densities, one for each series."""

    constant: np.ndarray  # what `log_density` leaves out
    generators: np.ndarray  # each series has its own, so no series affects another

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def dimension(self) -> int:
        raise NotImplementedError

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log densities (series, count) at points (series, count, dimension)."""
        raise NotImplementedError

    def take(self, rows: Rows) -> Self:
        """The densities at `rows`. The default suits a batch of one."""
        return self

    def random(self, method: str, *arguments: object) -> np.ndarray:
        """Call a method of each series' generator, and stack the results."""
        return np.stack([getattr(rng, method)(*arguments) for rng in self.generators])


@dataclass(frozen=True, eq=False)
class Target(Density):
    """The posterior densities of some series of one shape, on the host with the series first."""

    plan: Plan
    leaves: tuple[np.ndarray, ...]
    series: Series
    constant: np.ndarray  # makes `log_density` that of the data in the user's units
    generators: np.ndarray

    @property
    def dimension(self) -> int:
        return self.series.offset.shape[1]

    def take(self, rows: Rows) -> Self:
        series, constant = kernels.rows_of((self.series, self.constant), rows)
        return replace(self, series=series, constant=constant, generators=self.generators[rows])

    def repeated_leaves(self, count: int) -> tuple[np.ndarray, ...]:
        return tuple(np.broadcast_to(leaf, (count, *leaf.shape)) for leaf in self.leaves)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.evaluate(points)[0]

    def parameters(self, points: np.ndarray) -> np.ndarray:
        """Beta, the coefficients, sigma and any nu at each point, along the last axis."""
        noise = self.random("standard_normal", (points.shape[1], self.series.centre.shape[1]))
        return self.evaluate(points, noise)[1]

    def evaluate(
        self, points: np.ndarray, noise: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log density and the parameters. Raw blocks are cut to their region here."""
        regressors = self.series.centre.shape[1]
        table = self._run(points, np.broadcast_to(noise, (*points.shape[:2], regressors)))
        coefficients = table.reshape(-1, table.shape[2]).T[1 + regressors :]
        for block in self.plan.raw:
            table[~inside(block, coefficients).reshape(points.shape[:2]), 0] = -np.inf
        return table[..., 0], table[..., 1:]

    def _run(self, points: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Cut the points into jobs of one shape, each with a table of the series that it needs."""
        lanes, each = value_lanes(self.plan.layout, self.series.sample), points.shape[1]
        table, places = min(2 * lanes, _MOST_SERIES), min(_ROUNDS * lanes, _MOST_POINTS)
        total = len(self) * each
        size = min(places, (table - 1) * each)
        place = np.arange(0, total, size)[:, None] + np.arange(places)
        counts = np.minimum(size, total - place[:, 0])
        place = np.minimum(place, (place[:, 0] + counts - 1)[:, None])
        owner = place // each
        rows = np.minimum(owner[:, :1] + np.arange(table), len(self) - 1)
        inputs = np.concatenate([points, noise], axis=2).reshape(total, -1).take(place, axis=0)
        series, leaves = kernels.rows_of(self.series, rows), self.repeated_leaves(len(rows))
        jobs = leaves, series, owner - owner[:, :1], inputs, counts
        outputs = kernels.run(value_kernel, (self.plan, lanes), jobs, 1, shared=True)
        return outputs[:, :size].reshape(-1, outputs.shape[2])[:total].reshape(len(self), each, -1)


def is_dear(layout: Layout) -> bool:
    """Whether an evaluation needs long Fourier transforms, so that idle lanes are costly."""
    return layout.fractional and layout.degrees[0] > 0


def value_lanes(layout: Layout, sample: Sample) -> int:
    """How many such samples to filter at once, without gradients."""
    length, columns = sample.values.shape[-2:]
    gaps = sample.differencing is not None
    state = layout.state_size(length, sample.differencing.shape[-1] - 1 if gaps else 0)  # type: ignore[union-attr]
    stored = (4 * length + state + columns**2) * columns + gaps * (length + 4 * state) * state
    lanes = kernels.lane_count(stored, vectorised=True)
    return min(lanes, _FEW_LANES) if is_dear(layout) else lanes


def value_kernel(static: tuple[Plan, int], jobs: PyTree) -> Array:
    """The log density, then the parameters, for the first `count` points of one job."""
    (plan, lanes), (leaves, table, owner, inputs, count) = static, kernels.rows_of(jobs, 0)
    dimension, regressors = table.offset.shape[1], table.centre.shape[1]

    def evaluate(owner: Array, inputs: Array) -> Array:
        series = kernels.batch_last(jax.tree.map(lambda x: x.at[owner].get(mode="clip"), table))
        value, parameters = log_density(plan, leaves, series, *jnp.split(inputs.T, [dimension]))
        return jnp.concatenate([value[None], parameters]).T

    evaluate = evaluate if plan.layout.fractional else fused(evaluate)

    def step(i: Array, outputs: Array) -> Array:
        part = (lax.dynamic_slice_in_dim(x, i * lanes, lanes) for x in (owner, inputs))
        return lax.dynamic_update_slice_in_dim(outputs, evaluate(*part), i * lanes, 0)

    outputs = jnp.zeros((len(owner), 1 + regressors + len(plan.free)))
    return lax.fori_loop(0, -(-count // lanes), step, outputs)[None]
