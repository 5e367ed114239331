"""The posterior under Student t innovations.

The model is that of `log_prob`, with `scales` whose squares are inverse gamma. With the scales
integrated out, the likelihood is a product of t densities, given the unseen values: backcasts,
gaps, and beta under its default prior. So the chains alternate between two exact moves.

1. The ARMA terms, sigma and nu move together, with no scales to hold them back. The unseen values
   go along: each keeps its standardised place in a weighted regression that follows the terms.
2. The scales are drawn, and given them the unseen values, which are then normal.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import betaln, gammaln

from jsarima.bayes import _backcasts as backcasts, _importance as importance, _metropolis as chains
from jsarima.bayes._density import Density, Target
from jsarima.bayes._evidence import Evidence, bridge
from jsarima.bayes._modes import find_modes
from jsarima.bayes._priors import LOG_ROOT_TWO_PI
from jsarima.bayes._proposal import Proposal
from jsarima.core.polynomials import difference
from jsarima.regression.spec import Spec
from jsarima.runtime import kernels

_NUMBERS_AT_ONCE = 2**19
_MOST_WORK = 2**29  # points times the square of the unseen values, for each try
_REWEIGHTINGS = 8
_LEARNING_RATE = 0.02  # of the regression's weights, during warm-up


def log_t(squares: np.ndarray, nu: np.ndarray, size: np.ndarray | int = 1) -> np.ndarray:
    """The log density of `size` standardised innovations that share a scale, from their squares."""
    height = gammaln(size / 2) - betaln(nu / 2, size / 2) - size / 2 * np.log(np.pi * nu)
    return height - (nu + size) / 2 * np.log1p(squares / nu)


def by_scale(standardized: np.ndarray, opening: int) -> tuple[np.ndarray, np.ndarray]:
    """For each point's scale, its innovations' sum of squares (draws, time), and their count."""
    squares = standardized[:, opening - 1 :] ** 2
    sizes = np.ones(squares.shape[1], int)
    squares[:, 0], sizes[0] = (standardized[:, :opening] ** 2).sum(1), opening
    return squares, sizes


class _Regression(NamedTuple):
    """The innovations, as `columns` times the unseen values and a final 1. Draws come first."""

    columns: np.ndarray
    log_prior: np.ndarray  # of the terms, with the Jacobians
    parameters: np.ndarray
    sigma: np.ndarray  # (draws, 1), in units of the series' scale
    nu: np.ndarray

    def standardized(self, unseen: np.ndarray) -> np.ndarray:
        errors = (self.columns[..., :-1] @ unseen[..., None])[..., 0] + self.columns[..., -1]
        return errors / self.sigma


class _Joint(Density):
    """The density of a point of the terms, followed by the standardised unseen values."""

    def __init__(self, prior: Target, spec: Spec, z: np.ndarray, x: np.ndarray) -> None:
        self.prior, self.layout, self.series = prior, spec.layout, kernels.rows_of(prior.series, 0)
        self.constant, self.generators = prior.constant, prior.generators
        errors = backcasts.extended(spec, z - x @ self.series.least_squares)
        self.level = np.nanmedian(errors) if spec.lags else 0.0  # it would only add rounding
        unseen, before = np.isnan(errors), backcasts.count(spec)
        self.x = np.pad(x, ((before, 0), (0, 0)))[: len(errors)] * ~unseen[:, None]
        self.latent, self.integrated = unseen.sum(), prior.dimension == sum(prior.plan.free)
        dummies = np.arange(len(errors))[:, None] == np.flatnonzero(unseen)
        known = np.nan_to_num(errors - self.level)
        regressors = np.column_stack([-self.x @ self.series.to_beta, known]) / self.series.scale
        self.w = difference(np.hstack([dummies, regressors]), spec.lags)[..., None]
        self.opening, self.weights = backcasts.opening(spec), np.ones(len(errors) - before)
        self.size = self.latent + self.integrated * x.shape[1]
        # Beta's default prior enters the regression as further rows.
        rows = np.column_stack([self.series.sharpness, -self.series.centre])
        self.rows = np.pad(rows if self.integrated else rows[:0, -1:], ((0, 0), (self.latent, 0)))

    @property
    def dimension(self) -> int:
        return self.prior.dimension + self.size

    def log_density(self, points: np.ndarray) -> np.ndarray:
        each = max(1, _NUMBERS_AT_ONCE // self.w.size)
        values = []
        for start in range(0, points.shape[1], each):
            terms, places = np.hsplit(points[0, start : start + each], [self.prior.dimension])
            regression = self.regression(terms)
            root = self.root(regression, self.weights)
            values.append(self.value(regression, root, _solve(root, places)))
        return np.concatenate(values)[None]

    def regression(self, terms: np.ndarray) -> _Regression:
        (log_prior,), (parameters,) = self.prior.evaluate(terms[None])
        beta, coefficients, sigma, nu = np.hsplit(parameters, [self.x.shape[1], -2, -1])
        columns, log_jacobian = backcasts.whitened(self.layout, coefficients.T, self.w)
        if not self.integrated:
            standardized = (beta - self.series.least_squares) @ self.series.from_beta.T
            given = columns[..., self.latent : -1] @ standardized[..., None] + columns[..., -1:]
            columns = np.concatenate([columns[..., : self.latent], given], axis=2)
        return _Regression(
            columns, log_prior + log_jacobian, parameters, sigma / self.series.scale, nu
        )

    def root(self, regression: _Regression, weights: np.ndarray) -> np.ndarray:
        """A triangle that turns the unseen values and a 1 into standard normal ones, as long as
        the innovations are normal with these weights."""
        weights = weights[..., np.maximum(np.arange(len(self.w)) + 1 - self.opening, 0)]
        weighted = regression.columns * (np.sqrt(weights) / regression.sigma)[..., None]
        rows = np.broadcast_to(self.rows, (len(weighted), *self.rows.shape))
        stacked = np.concatenate([weighted, rows], axis=1)
        root = np.asarray(np.linalg.qr(stacked, mode="r"))[:, : self.size]
        signs = np.sign(np.einsum("dii->di", root[..., :-1]))
        broken = ~(np.isfinite(root).all((1, 2)) & signs.all(1))
        root *= signs[..., None]
        root[broken, :, :-1], root[broken, :, -1] = np.eye(self.size), np.nan
        return root

    def value(self, regression: _Regression, root: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        squares, sizes = by_scale(regression.standardized(unseen), self.opening)
        total = log_t(squares[:, 1:], regression.nu).sum(1)
        total -= len(self.w) * np.log(regression.sigma[:, 0])
        total += log_t(squares[:, 0], regression.nu[:, 0], sizes[0])
        of_beta = unseen @ self.rows[:, :-1].T + self.rows[:, -1]
        total -= (of_beta**2 / 2 + LOG_ROOT_TWO_PI).sum(1)
        total += regression.log_prior - np.log(np.einsum("dii->di", root[..., :-1])).sum(1)
        return np.where(np.isfinite(total), total, -np.inf)

    def gamma(self, regression: _Regression, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape and rate of each weight, which is one over a squared scale."""
        squares, sizes = by_scale(regression.standardized(unseen), self.opening)
        return (regression.nu + sizes) / 2, (regression.nu + squares) / 2


class Terms(Density):
    """The joint density in the terms alone, while each chain's unseen values keep their places."""

    def __init__(self, joint: _Joint) -> None:
        self.joint, self.constant, self.generators = joint, joint.constant, joint.generators
        self.places = np.zeros((1, joint.size))
        self.kept: list[tuple[np.ndarray, ...]] = []  # places, unseen values and parameters

    @property
    def dimension(self) -> int:
        return self.joint.prior.dimension

    def log_density(self, points: np.ndarray) -> np.ndarray:
        flat = points.reshape(-1, self.dimension)
        places = self.places.repeat(len(flat) // len(self.places), axis=0)
        return self.joint.log_density(np.hstack([flat, places])[None]).reshape(points.shape[:2])

    def reweigh(self, point: np.ndarray) -> None:
        """Iteratively reweighted least squares, at one point."""
        joint, regression = self.joint, self.joint.regression(point[None])
        for _ in range(_REWEIGHTINGS):
            unseen = _solve(joint.root(regression, joint.weights), self.places)
            joint.weights = np.divide(*joint.gamma(regression, unseen))[0]

    def refresh(self, points: np.ndarray, step: int, thin: int = 1) -> np.ndarray:
        """Draw the scales, and then the unseen values. After warm-up, keep one step in `thin`."""
        joint, rng, regression = self.joint, self.generators[0], self.joint.regression(points[0])
        root = joint.root(regression, joint.weights)
        shape, rate = joint.gamma(regression, _solve(root, self.places))
        weights, expected = rng.gamma(shape, 1 / rate), shape / rate
        noise = rng.standard_normal((len(root), joint.size))
        unseen = _solve(joint.root(regression, weights), noise)
        if step < 0:
            joint.weights = joint.weights + _LEARNING_RATE * (expected.mean(0) - joint.weights)
            root = joint.root(regression, joint.weights)
        self.places = (root[..., :-1] @ unseen[..., None])[..., 0] + root[..., -1]
        if step >= 0 and step % thin == 0:
            self.kept.append((self.places, unseen, regression.parameters))
        return joint.value(regression, root, unseen)[None]

    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """The kept parameters, and the backcasts and gaps in the units of the transformed series.

        Both are (1, draws, values), chain after chain.
        """
        joint = self.joint
        by_chain = (np.stack(x, axis=1) for x in zip(*self.kept, strict=True))
        _, unseen, parameters = (np.concatenate(x)[None] for x in by_chain)
        if joint.integrated:
            beta = unseen[..., joint.latent :] @ joint.series.to_beta.T
            parameters[..., : beta.shape[2]] += beta
        return parameters, joint.level + joint.series.scale * unseen[..., : joint.latent]


def too_large(spec: Spec, z: np.ndarray) -> str:
    """Why a series cannot be sampled in any reasonable time, or nothing."""
    unseen = np.isnan(backcasts.extended(spec, z))
    if len(unseen) * int(unseen.sum()) ** 2 <= _MOST_WORK:
        return ""
    return (
        f"Student t errors would need {unseen.sum():,} gaps and starting values for {len(z):,} "
        "points, which is too many. Use a shorter stretch, or Fourier terms for a long season."
    )


@np.errstate(all="ignore")  # a try far out may overflow, and is then refused
def prepare(
    prior: Target, spec: Spec, z: np.ndarray, x: np.ndarray, starts: np.ndarray
) -> tuple[Terms, Proposal] | None:
    """For one transformed series z with regressors x. It is None if no start has a density."""
    terms = Terms(_Joint(prior, spec, z, x))
    for _ in range(2):
        modes = find_modes(terms, starts)
        if not np.isfinite(modes.value).any():
            return None
        terms.reweigh(modes.point[0, modes.value[0].argmax()])
    return terms, importance.adapt(terms, Proposal.around(terms, modes))


@np.errstate(all="ignore")
def sample(terms: Terms, proposal: Proposal, settings: chains.Settings) -> Evidence:
    """Run the chains, which leave their draws in `terms`."""
    joint, tries = terms.joint, 2 * max(3, terms.dimension)
    points, values, proposal = chains.sample(terms, proposal, settings, tries, terms.refresh)
    places = np.stack([places for places, _, _ in terms.kept], axis=1)
    centre, scatter = proposal.moments()
    scatter = block_diag(scatter[0], np.eye(joint.size))[None, None]
    proposal = Proposal(np.ones((1, 1)), np.pad(centre, ((0, 0), (0, joint.size)))[None], scatter)
    return bridge(joint, proposal, np.concatenate([points, places[None]], axis=3), values)


def _solve(root: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The unseen values that have these standardised places."""
    return np.linalg.solve(root[..., :-1], (places - root[..., -1])[..., None])[..., 0]
