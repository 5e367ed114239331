"""From users' series to their posterior densities, with the checks that a fit makes."""

import hashlib
from typing import NamedTuple

import numpy as np

from jsarima.bayes._density import Series, Target
from jsarima.bayes._draws import Draws
from jsarima.bayes._pointwise import run_filter
from jsarima.bayes._priors import WIDTH, unconstrain
from jsarima.core.layout import Layout
from jsarima.core.likelihood import Sample
from jsarima.regression import refusals
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent, aligned
from jsarima.regression.outcome import OK
from jsarima.regression.standardize import Standardized, standardize
from jsarima.runtime import kernels

_SINGULAR, _NOISELESS = 1e-10, 1e-13  # relative to the largest of their kind


class _Group(NamedTuple):
    """Series of one shape."""

    rows: np.ndarray  # among those that were read
    data: Standardized
    counted: np.ndarray  # the points that the likelihood is of
    start: np.ndarray  # the place in the series of the sample's first point


class _Defaults(NamedTuple):
    """The default priors of the standardised beta and of sigma."""

    mean: np.ndarray
    root: np.ndarray  # of the regressors' mean products
    width: np.ndarray


def read_targets(
    draws: Draws, rows: np.ndarray
) -> tuple[Estimates, list[tuple[np.ndarray, Target]]]:
    """An entry for each of `rows`, and the densities of those that are "ok", grouped by shape.

    An exact series has its least-squares beta in its entry.
    """
    block = Block.of(draws.panel, rows)
    entries, groups = _read(draws, block)
    jacobian, targets = entries.model.scale.log_jacobian(block.y), []
    for group, data, counted, start in groups:
        terms = aligned(jacobian[group], start, counted.shape[1], 0)
        target = _target(draws, data, _defaults(draws, data))
        target.constant[:] += np.where(counted, terms, 0).sum(1)
        targets.append((group, target))
    return entries, targets


class Pasts:
    """The posterior densities of one series' beginnings, without any Box-Cox Jacobian.

    They keep the whole series' shape and regressors, so one that has not yet moved is no obstacle.
    """

    def __init__(self, draws: Draws) -> None:
        entries, (self.group,) = _read(draws, Block.of(draws.panel, np.zeros(1, int)))
        self.draws, self.estimated = draws, _estimated(draws, entries)[0]
        self.white = _white(self.group.data.sample)[0][0]
        self.times = self.group.start[0] + np.arange(len(self.white))

    def target(self, end: int, known: int) -> Target | None:
        """Given the first `end` points, under the default priors that the first `known` imply.

        It is None if those are too few, or have no noise.
        """
        data, counted = self.group.data, self.group.counted[0]
        defaults = self._defaults(self.white[counted & (self.times < known)])
        if defaults is None:
            return None
        sample = data.sample._replace(observed=data.sample.observed & (self.times < end))
        nobs = (counted & (self.times < end)).sum(keepdims=True)
        return _target(self.draws, data._replace(sample=sample, nobs=nobs), defaults)

    def _defaults(self, white: np.ndarray) -> _Defaults | None:
        if len(white) <= self.estimated:
            return None
        y, x = white[:, 0], white[:, 1:]
        if np.abs(y - x @ np.linalg.lstsq(x, y)[0]).max() <= _NOISELESS * max(1, np.abs(y).max()):
            return None
        (mean,), root, _ = _defaults(self.draws, self.group.data)
        if _has_mean(self.draws):
            mean[0] = x[:, 0] @ (y - x @ mean) / (x[:, 0] @ x[:, 0])
        products = x.T @ x / len(x) + np.diag(~self.white[:, 1:].any(0))
        sizes = np.linalg.eigvalsh(products)
        # Regressors that the past cannot tell apart take their scale from the whole series.
        if (sizes > _SINGULAR * sizes[-1:]).all():
            root = np.linalg.cholesky(products).T[None]
        return _Defaults(mean[None], root, WIDTH * np.sqrt([np.mean((y - x @ mean) ** 2)]))


def _read(draws: Draws, block: Block) -> tuple[Estimates, list[_Group]]:
    spec, columns = draws.spec, draws.free_columns
    entries = block.blank(spec, draws.fixed, lam=draws.entries.model.scale.lam[block.series])
    y = block.less_fixed(entries, block.transformed(entries))
    entries = refusals.by_size(entries, spec, y, _estimated(draws, entries))
    first, settled, groups = Extent.of(y).first, [], []
    for rows, data in standardize(
        spec, y, block.columns(entries)[..., columns], np.flatnonzero(entries.usable)
    ):
        part = refusals.degenerate(entries.take(rows), spec, data, columns)
        part = part.with_values((..., columns), beta=data.least_squares)
        part = refusals.exact(part, data.exact & part.usable & ("sigma" not in draws.fixed))
        settled.append((rows, part))
        if (live := part.status == OK).any():
            data, lost = kernels.rows_of(data, live), sum(spec.lags)
            counted = data.sample.observed
            if data.sample.differencing is not None:
                (data, counted), lost = _in_differences(data), 0
            groups.append(_Group(rows[live], data, counted, first[rows[live]] + lost))
    return entries.updated(settled), groups


def _estimated(draws: Draws, entries: Estimates) -> np.ndarray:
    return entries.estimated + draws.student


def _white(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The differences, and which count. With gaps they are the innovations of white noise."""
    if sample.differencing is None:
        return sample.values, sample.observed
    errors, precision = run_filter(Layout(), np.zeros((len(sample.values), 0)), sample)
    return errors * np.sqrt(precision)[..., None], precision > 0


def _in_differences(data: Standardized) -> tuple[Standardized, np.ndarray]:
    """Standardise samples with gaps as their differences would be, so that a gap moves no prior.

    Also returns the points that count.
    """
    white, counted = _white(data.sample)
    white = np.roll(white, -1, axis=2) / np.sqrt(data.nobs)[:, None, None]
    idle = ~white.any(1)[:, None] * np.eye(white.shape[2])
    triangle = np.linalg.qr(np.concatenate([white, idle], axis=1), mode="r")
    triangle *= np.sign(np.einsum("rii->ri", triangle))[..., None]
    inverse, scale = np.linalg.inv(triangle), triangle[:, -1, -1]
    values = np.roll(np.roll(data.sample.values, -1, axis=2) @ inverse, 1, axis=2)  # type: ignore[operator]
    data = data._replace(
        sample=data.sample._replace(values=values),  # type: ignore[arg-type]
        scale=data.scale * scale,
        least_squares=data.beta(-inverse[:, :-1, -1] * scale[:, None]),
        to_beta=data.to_beta @ inverse[:, :-1, :-1] * scale[:, None, None],
    )
    return data, counted


def _has_mean(draws: Draws) -> bool:
    return draws.spec.const and "const" not in draws.fixed


def _from_beta(data: Standardized) -> np.ndarray:
    units = np.abs(data.to_beta).max(2, initial=0)
    return np.linalg.inv(data.to_beta / units[..., None]) / units[:, None]


def _defaults(draws: Draws, data: Standardized) -> _Defaults:
    """Beta's is centred where the regressors have no effect, about the series' mean."""
    mean = -(_from_beta(data) * data.least_squares[:, None]).sum(2)
    mean[:, : _has_mean(draws)] = 0
    return _Defaults(mean, np.eye(mean.shape[1])[None], WIDTH * np.sqrt(1 + (mean**2).sum(1)))


def _target(draws: Draws, data: Standardized, defaults: _Defaults) -> Target:
    unknowns, (count, regressors) = draws.unknowns, data.least_squares.shape
    free, sigma = np.array(unknowns.plan.free), draws.spec.layout.count
    beta = slice(regressors * ("beta" in unknowns.priors))
    ends = unknowns.priors["beta"][1:3] if beta.stop else np.zeros((2, 0))
    low, high = np.hstack([ends, unknowns.bounds[:, free]])

    terms = np.zeros((count, len(free)))
    least, most = unknowns.bounds[:, sigma]
    terms[:, sigma] = unconstrain(data.scale, least, most, data.scale / 10)[0]
    step = np.abs(data.to_beta).max(2, initial=0)[:, beta] / np.sqrt(data.nobs)[:, None]
    offset, slope = unconstrain(data.least_squares[:, beta], low[beta], high[beta], step)
    chart = data.to_beta[:, beta, beta] / slope[..., None]
    sharpness = defaults.root / defaults.width[:, None, None]
    series = Series(
        sample=data.sample,
        scale=data.scale,
        least_squares=data.least_squares,
        to_beta=data.to_beta,
        from_beta=_from_beta(data),
        sharpness=sharpness,
        centre=(sharpness * defaults.mean[:, None]).sum(2),
        width=defaults.width,
        low=np.tile(low, (count, 1)),
        high=np.tile(high, (count, 1)),
        offset=np.hstack([offset, terms[:, free]]),
        chart=chart,
        held=np.tile(unknowns.held[~free], (count, 1)),
    )
    constant = np.log(np.abs(np.einsum("rii->ri", chart if beta.stop else sharpness))).sum(1)
    constant -= data.nobs * np.log(data.scale) + unknowns.log_mass[0]
    generators = np.array([_generator(draws.seed, values) for values in data.sample.values])
    return Target(unknowns.plan, unknowns.leaves, series, constant, generators)


def _generator(seed: int, values: np.ndarray) -> np.random.Generator:
    """Seeded by the series itself, rounded so that neither its place nor its units matter."""
    digest = hashlib.sha256((np.round(values[:, 0], 3) + 0.0).tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
