"""Partial pooling: the series' partial autocorrelations come from one population.

Each one's normal score, u = Phi^-1((pacf + 1) / 2), is N(location, spread^2) over the series, with
location ~ N(0, 1) and spread ~ HalfNormal(1). Given the population the series are independent, so
Metropolis within Gibbs moves them all at once, from values of the likelihood alone. The population
moves twice a sweep: given the series, which mixes well when they say much, and carrying them
along, which mixes well when they say little (Yu and Meng 2011).

With Student t errors the likelihood is that of `_student.py`, given the places of each series'
unseen values. Those are drawn anew at the end of a sweep.
"""

from collections import defaultdict
from collections.abc import Container
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from tqdm import trange

from jsarima import limits
from jsarima.bayes import _sampling as sampling
from jsarima.bayes._density import Density, Plan, Target
from jsarima.bayes._draws import POOLED, Draws
from jsarima.bayes._metropolis import leap
from jsarima.bayes._proposal import Proposal
from jsarima.bayes._student import Terms
from jsarima.bayes._unknowns import is_raw
from jsarima.core.layout import Layout
from jsarima.runtime import workers

_CHAINS = 4
_WARMUP, _WINDOW = 500, 100  # sweeps; the population's step is relearned after each window
_ACCEPTANCE, _FIRST_TRIES = 0.3, 16
_WIDER = 1.25  # than the normal approximation, are the series' proposals
_R_HAT = 1.05  # among thousands of series, chance alone would exceed a stricter limit


_Part = tuple[np.ndarray, Target | Terms, Proposal]


def read_draws(draws: int) -> int:
    """Rounded up, so that the chains keep equally many."""
    return _CHAINS * -(-sampling.read_draws(draws) // _CHAINS)


@np.errstate(all="ignore")  # a try far out may overflow, and is then refused
def sample_pooled(draws: Draws, thin: int, progress: bool | None) -> Draws:
    """Fill in blank draws."""
    each, thin = draws.values.shape[1] // _CHAINS, limits.whole_number(thin, "thin", 1, 10**4)
    scored = np.array([*pooled_terms(draws.spec.layout, draws.fixed).values()])
    if not len(scored):
        raise ValueError(f"{draws.spec} has no free ARMA terms to pool. Use sample_batch.")
    if named := set(draws.priors or {}) - {"beta", "sigma", "nu"}:
        raise ValueError(f"The population is the prior of {min(named)}: leave it out of priors.")
    parts: list[_Part] = []

    def begin(draws: Draws, rows: np.ndarray, target: Target) -> None:
        prepare = sampling.student_proposals if draws.student else sampling.proposals
        parts.extend(prepare(draws, rows, target))

    draws = sampling.fill(draws, begin, progress)
    if sum(len(rows) for rows, _, _ in parts) < 2:
        why = next(filter(None, draws.entries.outcome.reasons), "")
        raise ValueError(f"Pooling needs at least two series that can be sampled. {why}".strip())

    rows, targets, centre, covariance, first = _joined(parts)
    rng = np.random.default_rng(draws.seed)
    chains = _Chains(targets, draws.unknowns.plan, scored, centre, covariance, first, rng)
    points = np.empty((len(rows), _CHAINS, each, centre.shape[1]))
    population = np.empty((_CHAINS, each, 2 * len(scored)))
    for sweep in trange(-_WARMUP, each * thin, desc="Pooling", **workers.bar_style(progress)):
        chains.sweep(adapting=sweep < 0)
        if draws.student:
            chains.refresh(sweep, thin)
        if sweep >= 0 and sweep % thin == 0:
            points[:, :, sweep // thin] = chains.points
            population[:, sweep // thin] = np.hstack([chains.location, chains.spread])

    draws.record(rows, sampler=POOLED, chains=_CHAINS)
    start = 0
    for target in targets:
        at, start = slice(start, start + len(target)), start + len(target)
        if isinstance(target, Terms):
            parameters, (draws.unseen[rows[at].item()],) = target.draws()
        else:
            parameters = target.parameters(points[at].reshape(len(target), _CHAINS * each, -1))
        draws.store(rows[at], parameters)
    for row in rows:
        sampling.judge(draws, row, "Raise `thin`", min(100, each), _R_HAT)
    return replace(draws.finished(), population=population)


def pooled_terms(layout: Layout, fixed: Container[str]) -> dict[str, bool]:
    """The free terms, and whether each is pooled by its normal score or else as it is."""
    scored = np.ones(layout.count, bool)
    for block in layout.blocks:
        scored[block.at] = not is_raw(block, any(x in fixed for x in layout.names[block.at]))
    return {name: x for name, x in zip(layout.names, scored, strict=True) if name not in fixed}


def _joined(parts: list[_Part]) -> tuple[Any, ...]:
    """The rows, a target for each shape, each series' unpooled moments, and its chains' starts."""
    shapes = defaultdict(list)
    for rows, target, proposal in sorted(parts, key=lambda part: part[0][0]):
        first = leap(target, proposal, proposal.draw(target, _CHAINS), None, _FIRST_TRIES)[0]
        shapes[_shape(target)].append((target, rows, *proposal.moments(), first))
    targets = [_merged([part[0] for part in same]) for same in shapes.values()]
    _, *columns = zip(*(part for same in shapes.values() for part in same), strict=True)
    rows, *rest = map(np.concatenate, columns)
    return rows, targets, *rest


def _shape(target: Target | Terms) -> object:
    """What series share if one call can evaluate them. With Student t errors each is alone."""
    if isinstance(target, Terms):
        return target
    return target.series.sample.observed.shape[1], target.series.sample.differencing is None


def _merged(alike: list) -> Density:
    if len(alike) == 1:
        return alike[0]
    arrays = ((target.series, target.constant, target.generators) for target in alike)
    joined = jax.tree.map(lambda *x: np.concatenate(x), *arrays)
    return Target(alike[0].plan, alike[0].leaves, *joined)


class _Chains:
    """The state of all the chains. Arrays are (series, chains, ...) or (chains, ...)."""

    def __init__(
        self,
        targets: list,
        plan: Plan,
        scored: np.ndarray,
        centre: np.ndarray,
        covariance: np.ndarray,
        first: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        count, size = len(scored), centre.shape[1]
        start = size - sum(plan.free)  # after any betas
        self.targets, self.rng, self.pooled = targets, rng, slice(start, start + count)
        self.embedding, self.scored = np.eye(size)[self.pooled], scored
        # A normal stand-in for each likelihood: the unpooled posterior without its N(0, 1) prior.
        precision = np.linalg.inv(covariance)
        curvature, axes = np.linalg.eigh(precision - np.diag(self.scored @ self.embedding))
        self.curvature = ((axes * curvature.clip(1e-3)[:, None]) @ axes.mT)[:, None]
        self.pull = (precision * centre[:, None]).sum(2)[:, None]

        self.location = rng.normal(0, 0.5, (_CHAINS, count))
        self.spread = rng.uniform(0.3, 1, (_CHAINS, count))
        self.points, self.values = first, self._likelihood(first)
        self.step, self.reach = np.eye(2 * count) / np.sqrt(len(centre)), 1.0
        self.history: list[np.ndarray] = []

    def sweep(self, *, adapting: bool) -> None:
        self._move_population_alone()
        accepted, standard, mean, root = self._move_together()
        self._move_series(standard, mean, root)
        if adapting:
            self.reach *= np.exp((accepted.mean() - _ACCEPTANCE) / 10)
            self.history.append(np.hstack([self.location, np.log(self.spread)]))
            if len(self.history) % _WINDOW == 0 and len(self.history) < _WARMUP:
                recent = np.concatenate(self.history[len(self.history) // 2 :])
                covariance = np.cov(recent.T)
                self.step = np.linalg.cholesky(covariance + np.diag(np.diag(covariance)) / 10)

    def refresh(self, sweep: int, thin: int) -> None:
        """Draw the unseen values of each series with Student t errors."""
        pairs = zip(self.targets, self.points[:, None], strict=True)
        values = np.concatenate([terms.refresh(points, sweep, thin) for terms, points in pairs])
        self.values = values - self._log_prior(self.points)

    def _move_population_alone(self) -> None:
        scores, rng = self.points[..., self.pooled], self.rng
        precision = 1 + len(scores) / self.spread**2
        self.location = rng.normal(scores.sum(0) / self.spread**2 / precision, precision**-0.5)
        # A draw under a flat prior on the spread, accepted by the ratio of the true prior.
        squares = ((scores - self.location) ** 2).sum(0)
        spread = np.sqrt(squares / rng.chisquare(len(scores) - 1, squares.shape))
        accepted = self._accept((self.spread**2 - spread**2) / 2)
        self.spread = np.where(accepted, spread, self.spread)

    def _move_together(self) -> tuple[np.ndarray, ...]:
        """A random walk of the population, in which each series keeps its standardised place."""
        mean, root, log_volume = self._conditional(self.location, self.spread)
        standard = np.linalg.solve(root, (self.points - mean)[..., None])[..., 0]
        walk = self.reach * self.rng.standard_normal((_CHAINS, len(self.step))) @ self.step.T
        shift, log_factor = np.split(walk, 2, axis=1)
        location, spread = self.location + shift, self.spread * np.exp(log_factor)
        new_mean, new_root, new_log_volume = self._conditional(location, spread)
        points = new_mean + _times(new_root, standard)
        values = self._likelihood(points)

        def total(values: np.ndarray, points: np.ndarray, *population: np.ndarray) -> np.ndarray:
            location, spread = population
            prior = (np.log(spread) - (location**2 + spread**2) / 2).sum(1)
            return prior + (values + self._membership(points, location, spread)).sum(0)

        new = total(values + new_log_volume, points, location, spread)
        old = total(self.values + log_volume, self.points, self.location, self.spread)
        moved = self._accept(new, old)
        self.location[moved], self.spread[moved] = location[moved], spread[moved]
        self.points[:, moved], self.values[:, moved] = points[:, moved], values[:, moved]
        mean[:, moved], root[:, moved] = new_mean[:, moved], new_root[:, moved]
        return moved, standard, mean, root

    def _move_series(self, standard: np.ndarray, mean: np.ndarray, root: np.ndarray) -> None:
        """Steps that leave the normal approximation invariant, from short to independent."""
        longest = 2 * np.sqrt(3 / max(3, standard.shape[2]))
        length = self.rng.uniform(0.1, longest, (*standard.shape[:2], 1)).clip(max=1)
        fresh = _WIDER * self.rng.standard_normal(standard.shape)
        proposed = np.sqrt(1 - length**2) * standard + length * fresh
        points = mean + _times(root, proposed)
        values = self._likelihood(points)

        def excess(values: np.ndarray, points: np.ndarray, standard: np.ndarray) -> np.ndarray:
            membership = self._membership(points, self.location, self.spread)
            return values + membership + (standard**2).sum(2) / (2 * _WIDER**2)

        moved = self._accept(
            excess(values, points, proposed), excess(self.values, self.points, standard)
        )
        self.points[moved], self.values[moved] = points[moved], values[moved]

    def _conditional(self, location: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each series' approximate mean, a root of its covariance, and that root's log volume."""
        prior = (spread**-2 @ self.embedding)[..., None] * np.eye(self.embedding.shape[1])
        lower = np.linalg.cholesky(self.curvature + prior)
        root = np.linalg.inv(lower).mT
        mean = _times(root, _times(root.mT, self.pull + (location / spread**2) @ self.embedding))
        return mean, root, -np.log(np.einsum("...ii->...i", lower)).sum(2)

    def _likelihood(self, points: np.ndarray) -> np.ndarray:
        """Each series' log density without the prior of its pooled coordinates."""
        parts = np.split(points, np.cumsum([len(target) for target in self.targets])[:-1])
        values = [target.log_density(x) for target, x in zip(self.targets, parts, strict=True)]
        return np.concatenate(values) - self._log_prior(points)

    def _log_prior(self, points: np.ndarray) -> np.ndarray:
        """Of the pooled coordinates, in a series that is not pooled."""
        return -(points[..., self.pooled] ** 2) @ self.scored / 2

    def _membership(
        self, points: np.ndarray, location: np.ndarray, spread: np.ndarray
    ) -> np.ndarray:
        return -(((points[..., self.pooled] - location) / spread) ** 2 / 2 + np.log(spread)).sum(2)

    def _accept(self, new: np.ndarray, old: np.ndarray | float = 0) -> np.ndarray:
        return new + self.rng.exponential(size=new.shape) > old


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrix, vector)
