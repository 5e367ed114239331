"""Effects that each series may or may not have: shocks, and optional terms such as the calendar's.

Their estimation alternates with that of the model. Given the ARMA coefficients, generalised least
squares chooses and estimates the effects. Given the effects, the model is fitted to the series less
them, on the same graph as without. Neither step lowers the exact likelihood, so together they reach
its joint maximum.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from jsarima import limits
from jsarima.data import boxcox
from jsarima.estimation import optional_terms, outliers
from jsarima.estimation.offer import Offer
from jsarima.estimation.precision import DEPENDENT, Precision, inverse_root
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent, aligned
from jsarima.regression.outcome import Note
from jsarima.regression.scale import Scale
from jsarima.regression.shocks import KINDS, NONE
from jsarima.runtime import kernels

_MOST_REVISIONS, _MOST_ALTERNATIONS = 8, 50
_SETTLED = 1e-8  # a gain in the log-likelihood
_NUMBERS_AT_ONCE, _COPIES = 2**20, 16
_LAMBDA_FOR_ZEROS = 0.1  # near the logarithm, which a zero does not have
_MOSTLY_EQUAL = Note(
    "Half or more of the values are equal, as in a series of mostly zeros. The others are not "
    "outliers, though a search would list them until it reached its bound, so none were sought."
)
_TOO_LARGE = Note(
    "No shocks or optional terms were sought, since with so many points and gaps that would take "
    "too much memory. To look for them, fit a shorter stretch."
)
_AT_THE_BOUND = Note(
    "The search for outliers reached its bound of {count}, so there may be more. So many suggest "
    "heavy tails: try a fit with box_cox, or with a larger critical value."
)


class FitModels(Protocol):
    def __call__(self, entries: Estimates, *, every_start: bool) -> Estimates:
        """Fit each entry's model to its series less its effects."""


@dataclass(frozen=True, eq=False)
class EffectSearch:
    """Its methods take fitted entries, at most one for each series and in their order."""

    block: Block
    offer: Offer
    fit: FitModels
    vectorised: bool

    def chosen(self, entries: Estimates, choose_lambda: bool = False) -> Estimates:
        """Revise the effects and fit again, until none changes. They may then move lambda."""
        settled = []
        for _ in range(_MOST_REVISIONS):
            revised = self.estimated(entries, revise=True)
            changed = differ(revised, entries)
            settled.append(revised.take(~changed))
            entries = revised.take(changed)
            if not changed.any():
                break
            entries = self.fit(entries, every_start=False)
        entries = Estimates.join([*settled, entries])
        return self._rescaled(entries) if choose_lambda else entries

    def joint(self, entries: Estimates, *, every_start: bool) -> Estimates:
        """The maximum of the likelihood in the model's parameters and the effects together."""
        terms = entries.model.columns[:, entries.model.design.optional]
        moving, settled = (terms.any(1) | entries.shocks.present.any(1)) & entries.usable, []
        for _ in range(_MOST_ALTERNATIONS):
            settled.append(entries.take(~moving))
            entries = entries.take(moving)
            if not len(entries):
                break
            before = entries.values.loglik
            entries = self.fit(self.estimated(entries, revise=False), every_start=every_start)
            with np.errstate(invalid="ignore"):
                gain = np.abs(entries.values.loglik - before)
            moving, every_start = entries.outcome.has_noise & (gain > _SETTLED), False
        return self._with_notes(Estimates.join([*settled, entries]))

    def estimated(self, entries: Estimates, *, revise: bool) -> Estimates:
        """With the effects at their least-squares values, and with `revise` chosen again too."""
        sought = entries.outcome.has_noise & ~self._too_large(entries)
        parts = [entries.take(~sought)]
        for part, data in self._groups(entries.take(sought)):
            if revise and self.offer.choices:
                part = self._choose_terms(part, data)
            if revise and self.offer.shock_kinds:
                part = self._choose_shocks(part, data)
            parts.append(_least_squares(part, data))
        return Estimates.join(parts)

    def _rescaled(self, entries: Estimates) -> Estimates:
        """With lambda chosen for the series less their shocks, which would otherwise decide it."""
        scale = entries.model.scale
        y = scale.shifted(self.block.original(entries))
        with np.errstate(all="ignore"):
            cleaned = self.block.transformed(entries) - entries.shocks.effect(y.shape[1])
            cleaned = Scale(scale.lam).restored(cleaned)
        valid = ~((y < 0) | (cleaned <= 0) | np.isinf(cleaned)).any(1)
        again = valid & entries.shocks.present.any(1) & entries.outcome.has_noise
        if not again.any():
            return entries
        lam = boxcox.choose_lambda(cleaned[again], self.block.period(entries.model.layout))
        least = _LAMBDA_FOR_ZEROS * (y[again] == 0).any(1)
        moved = self.estimated(
            entries.take(again).with_lambda(np.maximum(lam, least)), revise=False
        )
        return Estimates.join(
            [entries.take(~again), self.chosen(self.fit(moved, every_start=True))]
        )

    def _with_notes(self, entries: Estimates) -> Estimates:
        entries = entries.noted(self._too_large(entries) & entries.outcome.has_noise, _TOO_LARGE)
        if not self.offer.shock_kinds:
            return entries
        count = entries.shocks.present.sum(1)
        full = (count > 0) & (count >= outliers.most_shocks(entries.values.nobs))
        equal = outliers.mostly_equal(self.block.transformed(entries)) & entries.outcome.has_noise
        return entries.noted(full, _AT_THE_BOUND, count=count).noted(equal, _MOSTLY_EQUAL)

    def _too_large(self, entries: Estimates) -> np.ndarray:
        numbers = _sizes(entries, Extent.of(self.block.original(entries)))[1]
        return _COPIES * numbers > limits.NUMBERS

    def _groups(self, entries: Estimates) -> Iterator[tuple[Estimates, "_Group"]]:
        y, x = self.block.transformed(entries), self.block.columns(entries)
        extent, y = Extent.of(y), self.block.less_fixed(entries, y)
        lengths, numbers = _sizes(entries, extent)
        keys = 2 * lengths + extent.has_gaps
        for key in np.unique(keys):
            rows, length = np.flatnonzero(keys == key), int(key // 2)
            pieces = min(len(rows), 1 + len(rows) * int(numbers[rows].max()) // _NUMBERS_AT_ONCE)
            for at in np.array_split(rows, pieces):
                part, first = entries.take(at), extent.first[at]
                data = aligned(y[at], first, length, np.nan), aligned(x[at], first, length, 0).mT
                yield part, self._group(part, *data, first, extent.span[at])

    def _group(
        self, entries: Estimates, y: np.ndarray, x: np.ndarray, first: np.ndarray, span: np.ndarray
    ) -> "_Group":
        observed, design = ~np.isnan(y), entries.model.design
        gaps = ~observed & (np.arange(y.shape[1]) < span[:, None])
        each_gap = 1 + np.arange(gaps.sum(1).max())[:, None]
        pulses = gaps[:, None] & (gaps.cumsum(1)[:, None] == each_gap)
        free = entries.model.columns & ~design.named(entries.values.fixed)
        free[:, design.optional] = False
        # The differences or the mean ignore a level, but rounding does not.
        levelled = (entries.model.lost > 0) | free[:, design.names.index("const")]
        y = np.where(observed, y - y[:, :1] * levelled[:, None], 0)
        known = np.concatenate([pulses, x[:, free.any(0)] * free[:, free.any(0), None]], axis=1)
        precision = Precision.of(entries, span, y.shape[1], self.vectorised).absorbing(known)
        return _Group(precision, y, observed, x[:, design.optional] * observed[:, None], first)

    def _choose_terms(self, entries: Estimates, data: "_Group") -> Estimates:
        optional, columns = (
            entries.model.design.optional,
            np.hstack([data.optional, data.y[:, None]]),
        )
        gram = data.precision.absorbing(data.shocks(entries)).times(columns) @ columns.mT
        # A column that the differences remove leaves only rounding.
        live = np.einsum("rii->ri", gram) > DEPENDENT**2 * 1e3 * (columns**2).sum(2)
        live[:, :-1] &= data.observed.sum(1)[:, None] >= self.offer.least_points
        gram *= live[:, None] & live[..., None]
        chosen = entries.model.columns[:, optional] & live[:, :-1]
        chosen = optional_terms.choose_columns(
            gram, self.offer.choices, chosen, entries.values.nobs
        )
        return entries.with_model((..., optional), columns=chosen)

    def _choose_shocks(self, entries: Estimates, data: "_Group") -> Estimates:
        shocks, nobs, critical = entries.shocks, entries.values.nobs, self.offer.critical
        sought = ~outliers.mostly_equal(self.block.transformed(entries))
        dof = nobs - entries.model.columns.sum(1) - entries.model.arma.sum(1)
        points = data.observed.sum(1)
        rules = outliers.Rules(
            data.observed[:, None] & np.isin(KINDS, self.offer.shock_kinds)[:, None],
            outliers.critical_value(points) if critical is None else np.full(len(dof), critical),
            np.minimum(outliers.most_shocks(nobs), dof // 2) * sought,
            dof,
        )
        precision = data.precision.absorbing(data.terms(entries))
        known = shocks.times - data.first[:, None], shocks.kinds.astype(int)
        times, kinds = outliers.find_shocks(precision, data.y, rules, shocks.decay, *known)
        times = np.where(kinds == NONE, 0, times + data.first[:, None])
        return replace(entries, shocks=shocks.replaced(times, kinds, np.zeros(kinds.shape)))


class _Group(NamedTuple):
    """Series of like length, each from its first observation, with time last."""

    precision: Precision  # with the gaps and the required columns absorbed
    y: np.ndarray
    observed: np.ndarray
    optional: np.ndarray  # the columns of all the optional terms
    first: np.ndarray

    def terms(self, entries: Estimates) -> np.ndarray:
        """The optional columns that any entry uses, and zeros for the entries that do not."""
        used = entries.model.columns[:, entries.model.design.optional]
        return (self.optional * used[..., None])[:, used.any(0)]

    def shocks(self, entries: Estimates) -> np.ndarray:
        times = entries.shocks.times - self.first[:, None]
        return replace(entries.shocks, times=times).columns(self.y.shape[1])


def with_effects_of(entries: Estimates, other: Estimates) -> Estimates:
    """With the other entries' transforms, optional terms and shocks."""
    at = ..., entries.model.design.optional
    entries = entries.with_model(at, columns=other.model.columns[at])
    entries = entries.with_values(at, beta=other.values.beta[at])
    return replace(entries, shocks=other.shocks).with_lambda(other.model.scale.lam)


def differ(one: Estimates, other: Estimates) -> np.ndarray:
    """Whether the entries of the same series have different effects."""
    both = Estimates.join([one, other])
    columns = both.model.columns[:, both.model.design.exog]
    marks = np.hstack([columns, both.shocks.times, both.shocks.kinds])
    return (marks[::2] != marks[1::2]).any(1)


def _least_squares(entries: Estimates, data: _Group) -> Estimates:
    at = ..., entries.model.design.optional
    x, used = (
        np.hstack([data.terms(entries), data.shocks(entries)]),
        entries.model.columns[at].any(0),
    )
    weighted = data.precision.times(x)
    root = inverse_root(weighted @ x.mT)
    solution = (root.mT @ (root @ (weighted @ data.y[..., None])))[..., 0]
    beta = np.zeros_like(entries.values.beta[at])
    beta[:, used], sizes = np.split(solution, [used.sum()], axis=1)
    return replace(entries.with_values(at, beta=beta), shocks=replace(entries.shocks, sizes=sizes))


def _sizes(entries: Estimates, extent: Extent) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's padded length, and the numbers in its columns."""
    lengths = np.maximum(kernels.bucket(extent.span), 128)
    columns = extent.span - extent.seen + len(entries.model.design) + entries.model.lost
    return lengths, lengths * columns
