"""Importance sampling over the models of one series, spent where the probability lies.

Laplace's approximation to Whittle's likelihood gives every model a rough evidence. Each round then
shares some packets of points among the models, by the best guess of their probabilities, and weighs
them by the exact likelihood. A packet's centres are earlier points of its own model and of the
probable ones nested in it, as in population Monte Carlo (Cappé, Guillin, Marin and Robert 2004).
The first rounds only adapt. The evidence is the mean weight in the later ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from jsarima.bayes._importance import copies
from jsarima.bayes._priors import WIDTH
from jsarima.selection.grid import Grid
from jsarima.selection.order_posterior import proposal
from jsarima.selection.order_posterior.densities import Densities
from jsarima.selection.order_posterior.proposal import CENTRES, PACKET

LEAST_ESS, MOST_UNVISITED = 100, 0.25  # for a posterior to be trusted

_ADAPTING, _MEASURING = 0.14, (0.24, 0.24, 0.24)  # each round's share of the packets
_MOST_ADAPTING, _STILL_RISING = 12, 1.0  # rounds; the gain in log evidence that earns another
_LEADERS, _CONVINCING = 8, 2  # the models that vouch for their neighbours; packets that overrule
_ATTEMPTS, _EFFICIENT = 3, 0.04  # the share of points that is effective, once adapted
_BREADTH = 0.65  # packets go by this power of the probability, so small models get some too
_BORROWED, _LENDERS = 4, 48  # centres in a packet, and the models that they may come from
_COST_OF_A_TERM = 2.5  # what dropping one takes from the log odds of lending
_NEARNESS = 0.1  # a model tells this much about the screen's error at the next one
_CAUTION = 0.5  # taken from the log evidence that a neighbour implies
_MARGIN = 3.0  # on the guess of what the unvisited models hold
_LEVELLED = 4  # so many of a model's heaviest points are equally likely as centres
_PACKETS_AT_ONCE = 128


class Screened(NamedTuple):
    """The maximum of Whittle's likelihood in each cell."""

    coefficients: np.ndarray
    sigma2: np.ndarray
    loglik: np.ndarray
    nobs: int


class Sampled(NamedTuple):
    """The first four are of the visited models, and `owners` are positions among those."""

    cells: np.ndarray
    probability: np.ndarray
    log_evidence: np.ndarray
    evidence_stderr: np.ndarray
    unvisited: float
    ess: float
    owners: np.ndarray  # of the draws
    parameters: np.ndarray


class _Tally:
    """The weighed points of one model. Those from `first` on are the ones that count."""

    def __init__(self, dimension: int) -> None:
        self.points, self.log_weights, self.first = np.empty((0, dimension)), np.empty(0), 0

    def add(self, points: np.ndarray, log_weights: np.ndarray) -> None:
        self.points = np.concatenate([self.points, points])
        self.log_weights = np.concatenate([self.log_weights, log_weights])

    @property
    def counted(self) -> np.ndarray:
        return self.log_weights[self.first :]

    def evidence(self) -> tuple[float, float]:
        """Its log and the standard error of that. If no point counts yet, all do."""
        log_weights = self.counted if len(self.counted) else self.log_weights
        weights = np.exp(log_weights - log_weights.max())
        mean = weights.sum() / len(log_weights)
        return log_weights.max() + np.log(mean), np.sqrt(
            max(0, weights @ weights / len(log_weights) / mean**2 - 1) / len(log_weights)
        )

    def centres(self, uniform: np.ndarray) -> np.ndarray:
        ceiling = np.partition(self.log_weights, -_LEVELLED)[-_LEVELLED]
        edges = np.exp(np.minimum(self.log_weights - ceiling, 0)).cumsum()
        return self.points[edges.searchsorted(uniform * edges[-1])]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each coordinate's mean and variance. The variance is positive, even of an absent term."""
        points = self.centres((np.arange(PACKET) + 0.5) / PACKET)
        return points.mean(0), points.var(0) + 1e-6


class Sampler:
    """`log_prior` is -inf for the cells that the series may not visit."""

    def __init__(self, densities: Densities, screened: Screened, log_prior: np.ndarray) -> None:
        self.densities, self.nobs = densities, screened.nobs
        self.grid, self.rng = densities.grid, densities.first.generators[0]
        self.cells = cells = np.flatnonzero(np.isfinite(log_prior))
        self.log_prior, self.terms = log_prior[cells], self.grid.arma[cells]
        self.sizes = self.grid.size_by_axis[:, cells]
        self.modes, self.rough = _laplace(self.grid, screened, cells)
        self.tallies: dict[int, _Tally] = {}
        self.known = np.full(len(cells), np.nan)  # each model's log evidence, so far

    def run(self, packets: int, draws: int, *, everywhere: bool) -> Sampled | None:
        """None if no model has a density. With `everywhere`, or few models, all are visited."""
        least = int(everywhere or 4 * len(self.cells) <= packets)
        height = -np.inf
        for _ in range(_MOST_ADAPTING):
            self._forget()
            self._round(_ADAPTING * packets, least)
            before, height = height, np.nanmax(self.known + self.log_prior)
            if height < before + _STILL_RISING:
                break
        for _ in range(_ATTEMPTS):
            self._forget()
            for share in _MEASURING:
                self._round(share * packets, least)
            visited = np.flatnonzero(self._counted() * (self.known > -1e299))
            if not len(visited):
                return None
            weights = self._weights(visited)
            ess, unvisited = 1 / np.square(weights).sum(), self._unvisited()
            if ess >= _EFFICIENT * packets * PACKET and unvisited <= MOST_UNVISITED:
                break
        tallies = [self.tallies[i] for i in visited.tolist()]
        kept = copies(weights[None], draws, self.rng.random((1, 1)))[0]
        picks = np.arange(len(weights)).repeat(kept)
        owners = np.arange(len(visited)).repeat([len(x.counted) for x in tallies])[picks]
        points = np.concatenate([x.points[x.first :] for x in tallies])[picks]
        parameters = self.densities.evaluate(self.cells[visited[owners]], points, self.rng)[1]
        value, stderr = np.array([x.evidence() for x in tallies]).T
        probability, order = softmax(value + self.log_prior[visited]), self.rng.permutation(draws)
        models = self.cells[visited], probability, value, stderr
        return Sampled(*models, unvisited, ess, owners[order], parameters[order])

    def _round(self, packets: float, least: int) -> None:
        guess, done = self._guess(), self._counted()
        owners = np.arange(len(done)).repeat(
            _shared(softmax(_BREADTH * guess), done, packets, least)
        )
        centres, layout = self._centres(owners, guess), self.grid.layout
        parts = (
            proposal.draw(layout, centres[at], self.terms[owners[at]], self.nobs, self.rng)
            for at in np.array_split(np.arange(len(owners)), -(-len(owners) // _PACKETS_AT_ONCE))
        )
        points, proposed = (np.concatenate(x) for x in zip(*parts, strict=True))
        points = points.reshape(-1, points.shape[2])
        values = self.densities.evaluate(self.cells[owners].repeat(PACKET), points)[0]
        log_weights = np.maximum(values - proposed.ravel(), -1e300)
        for model, at in _runs(owners, PACKET):
            tally = self.tallies.setdefault(model, _Tally(points.shape[1]))
            tally.add(points[at], log_weights[at])
            self.known[model] = tally.evidence()[0]

    def _centres(self, owners: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Mostly a model's own points, and a few that probable models lend it."""
        lenders = np.argsort(-guess, kind="stable")[:_LENDERS]
        dropped = np.maximum(self.sizes[:, None, lenders] - self.sizes[:, owners, None], 0).sum(0)
        edges = softmax(guess[lenders] - _COST_OF_A_TERM * dropped, axis=1).cumsum(1)
        uniform = self.rng.random((len(owners), _BORROWED, 1))
        sources = owners[:, None].repeat(CENTRES, 1)
        sources[:, -_BORROWED:] = lenders[(uniform > edges[:, None, :-1]).sum(2)]
        sources = sources.ravel()
        centres, order = self.modes[sources], np.argsort(sources, kind="stable")
        uniform = self.rng.random(len(sources))
        for model, at in _runs(sources[order]):
            if model in self.tallies:
                # One uniform number in each of equal parts spreads the centres evenly.
                count = at.stop - at.start
                spread = (self.rng.permutation(count) + uniform[at]) / count
                centres[order[at]] = self.tallies[model].centres(spread)
        had, has = self.terms[sources], self.terms[owners].repeat(CENTRES, 0)
        centres = proposal.carried(self.grid.layout, centres, had, has, self.rng)
        return centres.reshape(len(owners), CENTRES, -1)

    def _guess(self) -> np.ndarray:
        """Of each model's log probability, up to a constant.

        A rough evidence is taken to err as those of the nearest sampled models do. One from few
        points is more often too low than too high, so it is drawn up towards that.
        """
        seen = np.flatnonzero(self.known > -1e299)
        if not len(seen):
            return self.rough + self.log_prior
        distance = np.abs(self.sizes[:, :, None] - self.sizes[:, None, seen]).sum(0, dtype=np.int16)
        weights = (_NEARNESS ** np.arange(distance.max() + 1.0))[distance]
        guess = self.rough + (weights * (self.known - self.rough)[seen]).sum(1) / weights.sum(1)
        packets = np.array([len(self.tallies[i].log_weights) for i in seen.tolist()]) / PACKET
        guess[seen] = self.known[seen] + (guess - self.known)[seen].clip(0, 1) / packets
        doubtful = self._counted() < _CONVINCING
        guess[doubtful] = np.maximum(guess, self._vouched(seen))[doubtful]
        return guess + self.log_prior

    def _vouched(self, seen: np.ndarray) -> np.ndarray:
        """The log evidence that the best models imply for those one term away.

        Near a unit root the screen can be far out, and so can a model's first points. This rests on
        neither. A needless term costs about the root of n, and dropping one multiplies the evidence
        by its posterior density at zero over its prior's (Savage and Dickey's ratio).
        """
        guesses = np.full(len(self.cells), -np.inf)
        for leader in seen[np.argsort(-(self.known + self.log_prior)[seen])[:_LEADERS]]:
            steps = self.sizes - self.sizes[:, [leader]]
            near = np.flatnonzero(np.abs(steps).sum(0) == 1)
            mean, variance = self.tallies[leader].moments()
            at_zero = -(mean**2 / variance + np.log(variance))[:-1] / 2
            dropped = self.terms[leader] & ~self.terms[near]
            change = np.where(dropped.any(1), dropped @ at_zero, -np.log(self.nobs) / 2)
            guesses[near] = np.maximum(guesses[near], self.known[leader] + change - _CAUTION)
        return guesses

    def _unvisited(self) -> float:
        visited, guess = self._counted() > 0, self._guess()
        if visited.all():
            return 0.0
        inside, outside = (
            logsumexp((self.known + self.log_prior)[visited]),
            logsumexp(guess[~visited]),
        )
        return softmax([inside, outside + np.log(_MARGIN)])[1]

    def _weights(self, visited: np.ndarray) -> np.ndarray:
        """Of all the points that count, model after model."""
        parts = ((self.tallies[i].counted, self.log_prior[i]) for i in visited)
        return softmax(np.concatenate([x + prior - np.log(len(x)) for x, prior in parts]))

    def _counted(self) -> np.ndarray:
        """How many of each model's packets count."""
        packets = np.zeros(len(self.cells), int)
        packets[list(self.tallies)] = [len(x.counted) // PACKET for x in self.tallies.values()]
        return packets

    def _forget(self) -> None:
        for tally in self.tallies.values():
            tally.first = len(tally.log_weights)


def _laplace(grid: Grid, screened: Screened, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's mode as a point, and its rough log evidence up to a constant."""
    layout, nobs = grid.layout, screened.nobs
    # A maximum on the unit circle would have an infinite score.
    limit = np.exp(-np.array([period for _, period, _ in layout.terms]) / nobs).clip(max=0.995)
    partials = np.nan_to_num(layout.to_pacf(screened.coefficients[cells].T).T)
    scores = proposal.to_scores(partials.clip(-limit, limit)) * grid.arma[cells]
    modes = np.column_stack([scores, np.log(screened.sigma2[cells]) / 2])
    volume = np.linalg.slogdet(proposal.information(layout, modes, grid.arma[cells], nobs))[1]
    volume += grid.constant[cells] * np.log(WIDTH**2 * nobs)
    return modes, screened.loglik[cells] - (np.square(scores).sum(1) + volume) / 2


def _shared(shares: np.ndarray, done: np.ndarray, packets: float, least: int) -> np.ndarray:
    """More packets for each model, which bring the totals near to their shares."""
    due = np.maximum(shares * (done.sum() + packets) - done, 0)
    due *= packets / due.sum()
    counts = due.astype(int)
    counts[np.argsort(counts - due, kind="stable")[: int(np.ceil(packets)) - counts.sum()]] += 1
    return np.maximum(counts, least - done)


def _runs(ascending: np.ndarray, each: int = 1) -> list[tuple[int, slice]]:
    """Each distinct value, and its places if every entry takes up so many."""
    values, first = np.unique(ascending, return_index=True)
    edges = (each * np.append(first, len(ascending))).tolist()
    return list(zip(values.tolist(), map(slice, edges, edges[1:]), strict=True))
