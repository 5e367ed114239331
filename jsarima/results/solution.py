"""What `Fit` and `BatchFit` both hold, and the work that they share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jsarima import limits, ragged
from jsarima.data import extend
from jsarima.data.panel import Panel
from jsarima.data.terms import Regressor
from jsarima.estimation import wanted
from jsarima.prediction import predict
from jsarima.regression.estimates import Estimates
from jsarima.regression.spec import Spec
from jsarima.results import doubts, shocks
from jsarima.results.candidates import Candidates
from jsarima.results.forecast import Forecast
from jsarima.results.mixture import Mixture


class Members(NamedTuple):
    """The components of averaged forecasts, ordered by series; every series has at least one.

    Each is a Student t with `dof` degrees of freedom, whose squared scale is the entry's sigma2.
    """

    entries: Estimates
    weight: np.ndarray
    dof: np.ndarray

    @staticmethod
    def of(entries: Estimates, weight: Any = 1.0) -> "Members":
        """Each entry as a normal forecast."""
        return Members(entries, weight + np.zeros(len(entries)), np.full(len(entries), np.inf))

    @staticmethod
    def join(parts: Sequence["Members"]) -> "Members":
        entries, weight, dof = zip(*parts, strict=True)
        order = np.argsort(np.concatenate([part.series for part in entries]), kind="stable")
        return Members(Estimates.join(entries), *(np.concatenate(x)[order] for x in (weight, dof)))


@dataclass(frozen=True, eq=False)
class Solution:
    panel: Panel
    entries: Estimates  # one for each series, in order
    label: str
    candidates: Candidates | None = None
    members: Members | None = None
    optional: int = 0  # how many of the panel's last terms the fit chose for itself
    nonnegative: bool = False  # whether forecasts stop at zero for series that never went below
    covariance: str = "hessian"  # the kind of standard errors
    origin: "Solution | None" = None  # after `apply`, the data that the estimates came from

    @property
    def spec(self) -> Spec:
        """The model of a solution that has a single series."""
        return replace(self.entries.spec(0), shift=self.panel.shift)

    @property
    def optional_terms(self) -> tuple[Regressor, ...]:
        return self.panel.terms[len(self.panel.terms) - self.optional :]

    def components(self) -> Members:
        return self.members or Members.of(shocks.with_their_risk(self.entries))

    def without_unused(self, offered: wanted.Wanted) -> "Solution":
        """Without the optional terms that no model took."""
        if not offered.terms:
            return self
        members = self.members
        tables = [self.entries, *([members.entries] if members else [])]
        terms = wanted.used_terms(offered, self.panel, tables)
        panel, columns = wanted.with_only(self.panel, len(offered.terms), terms)
        members = members and members._replace(entries=members.entries.with_design(columns))
        entries = self.entries.with_design(columns)
        return replace(self, panel=panel, entries=entries, members=members, optional=len(terms))

    def forecast(
        self, h: int, exog: Any, *, batched: bool, progress: bool | None = None
    ) -> Forecast:
        h = limits.horizon(h, len(self.components().entries))
        future = extend.future_exog(self.panel, exog, h)
        mixture = self.predict(future, batched=batched, progress=progress)
        given = len(self.panel.exog_names) - sum(len(term.names) for term in self.optional_terms)
        for doubt in (
            *doubts.of_idle_regressors(self.panel, self.entries, future[..., :given]),
            *doubts.of_runaways(self.panel, mixture),
        ):
            warnings.warn(doubt, stacklevel=3)
        return Forecast(self.panel, mixture, self.label, batched=batched)

    def predict(
        self, future: np.ndarray, *, batched: bool, progress: bool | None = None
    ) -> Mixture:
        """The distribution of the steps that have these regressors (series, h, k)."""
        entries, h = self.components().entries, future.shape[1]
        centre, scale = predict.forecasts(
            self.panel, entries, h, future, batched=batched, progress=progress
        )
        return self.mixed(centre, scale)

    def mixed(self, centre: np.ndarray, scale: np.ndarray) -> Mixture:
        """The predictive mixture, given the predictions of each of `components`."""
        entries, weight, dof = self.components()
        columns = centre, scale, weight, entries.lam, dof
        found = Mixture.gather(len(self.panel), entries.series, *columns)
        return found._replace(floor=self.floor()).shifted(self.panel.shift)

    def floor(self) -> np.ndarray | None:
        """The least value that each series' forecasts may take."""
        if not self.nonnegative:
            return None
        negative = np.bincount(
            ragged.owners(self.panel.lengths), self.panel.values < 0, len(self.panel)
        )
        return np.where(negative > 0, -np.inf, 0)

    def append(self, new: Any, exog: Any, *, batched: bool) -> "Solution":
        return self.continued(extend.append(self.panel, new, exog), batched=batched)

    def continued(self, panel: Panel, *, batched: bool) -> "Solution":
        """The same parameters, on a panel in which each series runs on."""
        panel = panel.shifted(self.panel.shift)
        entries = predict.with_likelihood(panel, self.entries, batched=batched)
        members = self.members
        if members:
            updated = predict.with_likelihood(panel, members.entries, batched=batched)
            # New data may rule out a member, as a zero does one in logs. The others carry on, or
            # failing any, the chosen model.
            kept = updated.usable & entries.usable[updated.series]
            alone = entries.take(np.bincount(updated.series, kept) == 0).within(updated.layout)
            survivors = Members(updated.take(kept), members.weight[kept], members.dof[kept])
            members = Members.join([survivors, Members.of(alone)])
        return replace(self, panel=panel, entries=entries, members=members)

    def take(self, rows: np.ndarray) -> "Solution":
        """The series at `rows`, which may repeat."""

        def select(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            first, end = np.searchsorted(series, [rows, rows + 1])
            return ragged.ranges(first, end - first), ragged.owners(end - first)

        entries = replace(self.entries.take(rows), series=np.arange(len(rows)))
        members, candidates = self.members, self.candidates
        if members:
            at, series = select(members.entries.series)
            own = replace(members.entries.take(at), series=series)
            members = Members(own, members.weight[at], members.dof[at])
        if candidates:
            at, series = select(candidates.series)
            candidates = replace(candidates.take(at), series=series)
        return replace(
            self,
            panel=self.panel.take(rows),
            entries=entries,
            candidates=candidates,
            members=members,
            origin=self.origin and self.origin.take(rows),
        )

    def one(self, row: int) -> "Solution":
        """One series, in the form that `Fit` wants."""
        part = self if len(self.panel) == 1 else self.take(np.array([row]))
        label = str(part.spec)
        label = f"Average of models around {label}" if part.members else label
        origin = part.origin and part.origin.one(0)
        return replace(part, entries=part.entries.tightened(), label=label, origin=origin)
