"""Effects that each series may or may not have: shocks, and optional terms such as the calendar's.

Their estimation alternates with that of the model. Given the ARMA coefficients, generalised least
squares chooses and estimates the effects. Given the effects, the model is fitted to the series less
them, on the same graph as without. Neither step lowers the exact likelihood, so together they reach
its joint maximum.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Protocol

import numpy as np

from jsarima.data import boxcox
from jsarima.estimation import optional_terms, outliers, runs
from jsarima.estimation.gls import Group, groups, least_squares, too_large
from jsarima.estimation.offer import Offer
from jsarima.estimation.precision import DEPENDENT, Precision
from jsarima.regression.block import Block
from jsarima.regression.design import combined
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import Note
from jsarima.regression.scale import Scale
from jsarima.regression.shocks import KINDS, NONE, RUN, Shocks

_SETTLED = 1e-8  # a gain in the log-likelihood
_FOR_EACH_POINT = 9  # of a run, after its first: what it must gain, in variances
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
    _: KW_ONLY
    most_revisions: int = 8
    most_alternations: int = 50

    def with_runs(self, entries: Estimates) -> Estimates:
        """Fitted again without the runs that medians propose. `chosen` then tests each."""
        if "RUN" not in self.offer.shock_kinds:
            return entries
        y, panel = self.block.transformed(entries), self.block.panel
        y = y - combined(
            self.block.required(entries), entries.values.beta[:, entries.model.design.required]
        )
        sought = entries.outcome.has_noise & ~outliers.mostly_equal(y) & ~self._too_large(entries)
        periods = entries.model.layout.periods
        marked = runs.find_runs(
            np.where(sought[:, None], y, np.nan), periods[-1], (*periods[1:], *panel.seasons)
        )
        marked = self.without_recurring(entries, marked)
        if not len(rows := np.flatnonzero(marked.any(1))):
            return entries
        times = np.argsort(~marked[rows], axis=1, kind="stable")[:, : marked.sum(1).max()]
        present = np.take_along_axis(marked[rows], times, 1)
        shocks = entries.shocks.replaced(times * present, np.where(present, RUN, NONE), 0.0 * times)
        part = replace(entries.take(rows), shocks=shocks)
        return entries.updated(
            [(rows, self.fit(EffectSearch.estimated(self, part, revise=False), every_start=True))]
        )

    def chosen(self, entries: Estimates, choose_lambda: bool = False) -> Estimates:
        """Revise the effects and fit again, until none changes. They may then move lambda."""
        settled = []
        for _ in range(self.most_revisions):
            revised = self.estimated(entries, revise=True)
            changed = differ(revised, entries)
            settled.append(revised.take(~changed))
            entries = revised.take(changed)
            if not changed.any():
                break
            entries = self.refitted(entries, every_start=False)
        entries = Estimates.join([*settled, entries])
        return self._rescaled(entries) if choose_lambda else entries

    def joint(self, entries: Estimates, *, every_start: bool) -> Estimates:
        """The maximum of the likelihood in the model's parameters and the effects together."""
        terms = entries.model.columns[:, entries.model.design.optional]
        moving, settled = (terms.any(1) | entries.shocks.present.any(1)) & entries.usable, []
        for _ in range(self.most_alternations):
            settled.append(entries.take(~moving))
            entries = entries.take(moving)
            if not len(entries):
                break
            before = entries.values.loglik
            entries = self.fit(self.estimated(entries, revise=False), every_start=every_start)
            with np.errstate(invalid="ignore"):
                gain = np.abs(entries.values.loglik - before)
            moving, every_start = entries.outcome.has_noise & (gain > _SETTLED), False
        return self.with_notes(Estimates.join([*settled, entries]))

    def refitted(self, entries: Estimates, *, every_start: bool) -> Estimates:
        """After a change of the effects."""
        return self.fit(entries, every_start=every_start)

    def estimated(self, entries: Estimates, *, revise: bool) -> Estimates:
        """With the effects at their least-squares values, and with `revise` chosen again too."""
        sought = entries.outcome.has_noise & ~self._too_large(entries)
        parts = [entries.take(~sought)]
        for part, data in self.groups(entries.take(sought)):
            if revise and self.offer.choices:
                part = self._choose_terms(part, data)
            if revise and self.offer.shock_kinds:
                part = self._choose_shocks(part, data)
            parts.append(least_squares(part, data))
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
            [entries.take(~again), self.chosen(self.refitted(moved, every_start=True))]
        )

    def with_notes(self, entries: Estimates) -> Estimates:
        entries = entries.noted(self._too_large(entries) & entries.outcome.has_noise, _TOO_LARGE)
        if not self.offer.shock_kinds:
            return entries
        count = (entries.shocks.present & (entries.shocks.kinds != RUN)).sum(1)
        full = (count > 0) & (count >= outliers.most_shocks(entries.values.nobs))
        equal = outliers.mostly_equal(self.block.transformed(entries)) & entries.outcome.has_noise
        return entries.noted(full, _AT_THE_BOUND, count=count).noted(equal, _MOSTLY_EQUAL)

    def _too_large(self, entries: Estimates) -> np.ndarray:
        return too_large(entries, self.block.original(entries))

    def groups(self, entries: Estimates) -> Iterator[tuple[Estimates, Group]]:
        block = self.block
        y, x = block.less_fixed(entries, block.transformed(entries)), block.columns(entries)
        return ((entries.take(rows), data) for rows, data in groups(entries, y, x, self.vectorised))

    def places_for_shocks(self, entries: Estimates, data: Group) -> np.ndarray:
        """(rows, kinds, time)."""
        return data.observed[:, None] & np.isin(KINDS, self.offer.shock_kinds)[:, None]

    def without_recurring(self, entries: Estimates, runs: np.ndarray) -> np.ndarray:
        """Of a mask of runs, those that the dates give no reason to expect again."""
        return runs

    def _choose_terms(self, entries: Estimates, data: Group) -> Estimates:
        optional, columns = (
            entries.model.design.optional,
            np.hstack([data.optional, data.y[:, None]]),
        )
        gram = data.precision.absorbing(data.columns_of(entries.shocks)).times(columns) @ columns.mT
        # A column that the differences remove leaves only rounding.
        live = np.einsum("rii->ri", gram) > DEPENDENT**2 * 1e3 * (columns**2).sum(2)
        live[:, :-1] &= data.observed.sum(1)[:, None] >= self.offer.least_points
        gram *= live[:, None] & live[..., None]
        chosen = entries.model.columns[:, optional] & live[:, :-1]
        chosen = optional_terms.choose_columns(
            gram, self.offer.choices, chosen, entries.values.nobs
        )
        return entries.with_model((..., optional), columns=chosen)

    def _choose_shocks(self, entries: Estimates, data: Group) -> Estimates:
        nobs, critical = entries.values.nobs, self.offer.critical
        sought = ~outliers.mostly_equal(self.block.transformed(entries))
        dof = nobs - entries.model.columns.sum(1) - entries.model.arma.sum(1)
        points = data.observed.sum(1)
        rules = outliers.Rules(
            self.places_for_shocks(entries, data),
            outliers.critical_value(points) if critical is None else np.full(len(dof), critical),
            np.minimum(outliers.most_shocks(nobs), dof // 2) * sought,
            dof,
        )
        precision, shocks = data.precision.absorbing(data.terms(entries)), entries.shocks
        in_runs, shocks = (
            shocks.only(x).trimmed() for x in (shocks.kinds == RUN, shocks.kinds != RUN)
        )
        if in_runs.places:
            in_runs = _confirmed(in_runs, precision.absorbing(data.columns_of(shocks)), data, rules)
            precision = precision.absorbing(data.columns_of(in_runs))
            rules = rules._replace(dof=dof - in_runs.present.sum(1))
        known = shocks.times - data.first[:, None], shocks.kinds.astype(int)
        times, kinds = outliers.find_shocks(precision, data.y, rules, shocks.decay, *known)
        times = np.where(kinds == NONE, 0, times + data.first[:, None])
        shocks = shocks.replaced(times, kinds, np.zeros(kinds.shape))
        return replace(entries, shocks=shocks.beside(in_runs) if in_runs.places else shocks)


def with_effects_of(entries: Estimates, other: Estimates) -> Estimates:
    """With the other entries' transforms, optional terms, shocks and shrunk calendars."""
    at = ..., entries.model.design.optional
    entries = entries.with_model(at, columns=other.model.columns[at])
    entries = entries.with_values(at, beta=other.values.beta[at])
    return replace(entries, shocks=other.shocks, calendar=other.calendar).with_lambda(
        other.model.scale.lam
    )


def differ(one: Estimates, other: Estimates) -> np.ndarray:
    """Whether the entries of the same series have different effects."""
    both = Estimates.join([one, other])
    columns = both.model.columns[:, both.model.design.exog]
    marks = np.hstack([columns, both.shocks.times, both.shocks.kinds])
    return (marks[::2] != marks[1::2]).any(1)


def _confirmed(
    proposed: Shocks, precision: Precision, data: Group, rules: outliers.Rules
) -> Shocks:
    """The runs that gain as much as a shock must, beyond what so many free points gain anyway."""
    x, kept = data.columns_of(proposed), proposed.present.copy()
    weighted = precision.times(np.hstack([x, data.y[:, None]]))
    for row in np.flatnonzero(kept.any(1)):
        count = kept[row].sum()
        products, gram = (
            weighted[row, :count] @ data.y[row],
            weighted[row, :count] @ x[row, :count].T,
        )
        inverse = np.linalg.inv(gram + DEPENDENT * np.eye(count))
        sizes = inverse @ products
        variance = (weighted[row, -1] @ data.y[row] - sizes @ products) / max(
            rules.dof[row] - count, 1
        )
        which = runs.numbered(proposed.times[row, :count] - data.first[row], data.observed[row])
        for at in (np.flatnonzero(which == number) for number in np.unique(which)):
            gain = sizes[at] @ np.linalg.solve(inverse[np.ix_(at, at)], sizes[at])
            kept[row, at] = (
                gain > (rules.critical[row] ** 2 + _FOR_EACH_POINT * (len(at) - 1)) * variance
            )
    return proposed.only(kept).trimmed()
