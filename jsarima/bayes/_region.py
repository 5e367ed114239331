"""A prior on a block's coefficients, cut to where the block is stationary or invertible.

The region has no simple shape, so importance sampling finds the prior's mass there, and its draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jsarima.bayes import _importance as importance
from jsarima.bayes._density import Density, inside
from jsarima.bayes._priors import Prior
from jsarima.bayes._proposal import Proposal
from jsarima.core.constraints import pacf_to_ar
from jsarima.core.layout import Block
from jsarima.runtime import settings

_SEARCHED, _DRAWS, _ADAPTATIONS, _WAYS = 20_000, 2**15, 3, 4

Placed = Sequence[tuple[Prior, tuple[int, ...]]]  # each prior, and the terms that it is for


class Region(NamedTuple):
    draws: np.ndarray  # (count, the block's lags), in no order
    log_mass: float
    stderr: float


@dataclass(eq=False)
class _Cut(Density):
    block: Block
    held: np.ndarray  # for each of the model's terms; NaN for those that are free
    priors: Placed
    constant: np.ndarray = field(default_factory=lambda: np.zeros(1))
    generators: np.ndarray = field(default_factory=lambda: np.array([np.random.default_rng(0)]))

    @property
    def free(self) -> np.ndarray:
        return self.block.start + np.flatnonzero(np.isnan(self.held[self.block.at]))

    @property
    def dimension(self) -> int:
        return len(self.free)

    def terms(self, points: np.ndarray) -> np.ndarray:
        terms = np.tile(np.nan_to_num(self.held)[:, None], len(points))
        terms[self.free] = points.T
        return terms

    def log_density(self, points: np.ndarray) -> np.ndarray:
        terms = self.terms(points[0])
        total = np.where(inside(self.block, terms), 0, -np.inf)
        for prior, at in self.priors:
            if (free := np.isin(at, self.free)).any():
                value = terms[list(at)]
                with settings.standard():
                    density = np.asarray(prior.log_probs(value))
                within = (prior.low < value.T) & (prior.high > value.T)
                total += np.where(within.T, density, -np.inf)[free].sum(0)
        return total[None]


def explore(block: Block, held: np.ndarray, priors: Placed, names: Sequence[str]) -> Region:
    """`held` has the value of each of the model's terms that is fixed, and NaN for the others."""
    cut = _Cut(block, held, priors)
    points = _search(cut) if cut.dimension else np.zeros((1, 0))
    points = points[np.isfinite(cut.log_density(points[None])[0])]
    if not len(points):
        wanted = "stationary" if block.side == "ar" else "invertible"
        raise ValueError(
            f"The priors and fixed values leave no room for {', '.join(names[block.at])} to be "
            f"{wanted}. Move them nearer to zero."
        )
    if not cut.dimension:
        return Region(held[None, block.at], 0.0, 0.0)
    scatter = np.cov(points.T, bias=True) + np.eye(cut.dimension) / (100 * len(points))
    proposal = Proposal(np.ones((1, 1)), points.mean(0)[None, None], scatter[None, None])
    proposal = proposal.split(cut, _WAYS)
    for _ in range(_ADAPTATIONS):
        proposal = importance.adapt(cut, proposal)
    weighed = importance.sample(cut, proposal, _DRAWS)[0]
    draws = cut.terms(cut.generators[0].permutation(weighed.points[0]))[block.at].T
    return Region(draws, weighed.log_evidence[0], weighed.evidence_stderr[0])


def _search(cut: _Cut) -> np.ndarray:
    """Points that may lie inside: the block's lags of full polynomials that do, large and small."""
    rng, block = cut.generators[0], cut.block
    pacf = np.zeros((block.lags[-1], _SEARCHED))
    lags = np.array(block.lags) - 1
    pacf[lags] = rng.uniform(-1, 1, (len(lags), _SEARCHED)) * rng.random(_SEARCHED) ** 0.5
    terms = np.zeros((len(cut.held), _SEARCHED))
    terms[block.at] = block.sign * pacf_to_ar(pacf)[lags]
    for prior, at in cut.priors:
        # Half the points come from the prior, which may be narrow, or far wider than the region.
        terms[list(at), ::2] = prior.draw(_SEARCHED // 2, rng).T
    return terms[cut.free].T
