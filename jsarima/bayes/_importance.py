"""Adaptive importance sampling, for many series at once, from values of the density alone."""

from typing import NamedTuple

import numpy as np

from jsarima.bayes import _pareto as pareto
from jsarima.bayes._density import Density
from jsarima.bayes._proposal import Proposal
from jsarima.runtime import kernels

ENOUGH = 0.4  # the effective share of the kept draws that passes the check
_ROUNDS, _POINTS = 3, 512  # rounds of adaptation, and points in each for every four dimensions
_ATTEMPTS = 4  # each with twice the points of the one before


class Weighed(NamedTuple):
    """The outcome of importance sampling, with a row for each series."""

    points: np.ndarray  # resampled, so of equal weight
    ess: np.ndarray  # the effective sample size of those points
    pareto_k: np.ndarray
    log_evidence: np.ndarray
    evidence_stderr: np.ndarray

    @property
    def reliable(self) -> np.ndarray:
        draws = self.points.shape[1]
        return (self.pareto_k < pareto.threshold(_first_count(draws))) & (
            self.ess >= ENOUGH * draws
        )


def adapt(target: Density, proposal: Proposal, effort: int = 1) -> Proposal:
    """Improve a first proposal over a few small rounds."""
    count = effort * _POINTS * -(-target.dimension // 4)
    for _ in range(_ROUNDS):
        proposal = _learn(proposal, *_draw(target, proposal, count))
    return proposal


def sample(target: Density, proposal: Proposal, draws: int) -> tuple[Weighed, Proposal]:
    """Keep `draws` points for each series. Those that fail the check adapt and try again."""
    count, rows = _first_count(draws), np.arange(len(target))
    proposal = kernels.rows_of(proposal, rows)
    weighed = Weighed(np.empty((len(rows), draws, target.dimension)), *np.empty((4, len(rows))))
    for attempt in range(_ATTEMPTS):
        part, current = target.take(rows), kernels.rows_of(proposal, rows)
        points, log_weights = _draw(part, current, count << attempt)
        latest = _weigh(part, points, log_weights, draws)
        for whole, new in zip(weighed, latest, strict=True):
            whole[rows] = new
        failed = ~latest.reliable
        if not failed.any():
            break
        rows = rows[failed]
        learned = _learn(*kernels.rows_of((current, points, log_weights), failed))
        for whole, new in zip(proposal, learned, strict=True):
            whole[rows] = new
    return weighed, proposal


def copies(weights: np.ndarray, draws: int, uniform: np.ndarray) -> np.ndarray:
    """Systematic resampling: a point is kept as often as its weight asks, to within one."""
    edges = np.floor(draws * weights.cumsum(1) + uniform).clip(max=draws)
    edges[:, -1] = draws
    return np.diff(edges, axis=1, prepend=0).astype(int)


def _first_count(draws: int) -> int:
    return max(2 * draws, 2 * _POINTS)


def _draw(target: Density, proposal: Proposal, count: int) -> tuple[np.ndarray, np.ndarray]:
    points = proposal.draw(target, count)
    return points, np.maximum(target.log_density(points) - proposal.log_density(points), -1e300)


def _learn(proposal: Proposal, points: np.ndarray, log_weights: np.ndarray) -> Proposal:
    # Levelling the largest weights keeps a poor proposal from collapsing onto a few points.
    levelled = int(np.sqrt(log_weights.shape[1]))
    ceiling = np.partition(log_weights, -levelled, axis=1)[:, [-levelled]]
    weights = np.exp(np.minimum(log_weights - ceiling, 0))
    return proposal.adapted(points, weights).adapted(points, weights)


def _weigh(target: Density, points: np.ndarray, log_weights: np.ndarray, draws: int) -> Weighed:
    weights, k = pareto.smooth(log_weights)
    repeats = copies(weights, draws, target.random("random", 1))
    kept = points.reshape(-1, target.dimension).repeat(repeats.ravel(), axis=0)
    top = log_weights.max(1)
    raw = np.exp(log_weights - top[:, None])
    return Weighed(
        kept.reshape(len(target), draws, -1),
        np.minimum(draws**2 / (repeats**2).sum(1), 1 / (weights**2).sum(1)),
        k,
        top + np.log(raw.mean(1)) + target.constant,
        raw.std(1) / raw.mean(1) / np.sqrt(raw.shape[1]),
    )
