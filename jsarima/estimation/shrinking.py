"""Learn the shrunk calendar of fitted entries, one series at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jsarima.calendars.almanac import MONTH
from jsarima.core.layout import Layout
from jsarima.estimation.evidence import ArmaChart, Evidence, Summit
from jsarima.estimation.objective import Objective
from jsarima.estimation.recurring import recurring
from jsarima.estimation.starts import off_the_circle
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.layers import Layers
from jsarima.regression.marginal import Columns, layout_for
from jsarima.regression.outcome import NOT_CONVERGED, Note
from jsarima.regression.shocks import AO
from jsarima.regression.shrunk import Shrunk, days_of
from jsarima.runtime.blas import one_thread

FINE, ROUGH = 1e-7, 1.0  # tolerances in the log-likelihood: for a fit, and to choose or forecast
FEWEST_POINTS = 24
_INDEPENDENT = 1e-11
_OUT_OF_STEPS = Note(
    "The optimiser ran out of steps before it converged. Raise max_steps, or drop a term.",
    NOT_CONVERGED,
)

Climb = Callable[[int, Estimates, Evidence, np.ndarray], Summit]  # from a row and its variances


class Regression(NamedTuple):
    """One entry's series from its first observation to its last, with the columns to estimate."""

    first: int
    errors: np.ndarray  # the series less those columns at their present coefficients
    free: np.ndarray  # (time, columns): combinations of them that keep the digits
    places: np.ndarray  # of the columns, among the entry's parameters
    to_parameters: np.ndarray  # (places, columns)

    @classmethod
    def of(
        cls, y: np.ndarray, x: np.ndarray, entry: Estimates, holds_outliers: bool = False
    ) -> "Regression":
        """y is the transformed series, and x has the columns of the entry's design."""
        first, last = np.flatnonzero(~np.isnan(y))[[0, -1]].tolist()
        design, span = entry.model.design, slice(first, last + 1)
        held = design.named([*entry.values.fixed, *["drift"] * int(entry.pattern.halves_slope[0])])
        used, shocks = np.flatnonzero(entry.model.columns[0] & ~held), entry.shocks.present[0]
        shocks = shocks & ~(holds_outliers & (entry.shocks.kinds[0] == AO))
        errors, x = (y - entry.mean(x[None])[0])[span], x[span, used]
        if entry.model.lost[0]:  # differences ignore a level, but rounding does not
            errors = errors - errors[0]
        sizes = np.abs(x).max(0, initial=np.finfo(float).tiny)
        _, values, axes = np.linalg.svd(x / sizes, full_matrices=False)
        kept = values > _INDEPENDENT * values.max(initial=0)
        mixing = axes[kept].T / values[kept] / sizes[:, None]
        free = np.hstack(
            [x @ mixing, entry.shocks.map(lambda x: x[:, shocks]).columns(last + 1)[0, :, span].T]
        )
        places = np.r_[used, len(design) + np.flatnonzero(shocks)]
        to_parameters = np.zeros((len(places), free.shape[1]))
        to_parameters[: len(used), : kept.sum()] = mixing
        to_parameters[len(used) :, kept.sum() :] = np.eye(shocks.sum())
        return cls(first, errors, free, places, to_parameters)

    @property
    def stop(self) -> int:
        return self.first + len(self.errors)


@dataclass(frozen=True, eq=False)
class Shrinker:
    """Each method also estimates the regression, the shocks' sizes and sigma2, and gives the
    marginal likelihood. An entry without noise comes back as it is."""

    block: Block
    tolerance: float = ROUGH
    max_steps: int | None = None
    holds_outliers: bool = False  # whether additive outliers keep their sizes
    yearly: bool = True  # whether the year may have effects

    def effects(self, entries: Estimates) -> Estimates:
        """At the entries' own coefficients and variances."""

        def climb(_: int, entry: Estimates, evidence: Evidence, variances: np.ndarray) -> Summit:
            return evidence.at(_coefficients(entry), variances, revise=False)

        return self._each(entries, climb, learns=False)

    def variances(self, entries: Estimates) -> Estimates:
        """The best ones for the entries' coefficients."""

        def climb(_: int, entry: Estimates, evidence: Evidence, variances: np.ndarray) -> Summit:
            return evidence.at(_coefficients(entry), variances, revise=True)

        return self._each(entries, climb)

    def maximised(self, entries: Estimates) -> Estimates:
        """The best coefficients and variances together."""

        def climb(_: int, entry: Estimates, evidence: Evidence, variances: np.ndarray) -> Summit:
            layout, start, fixed = layout_for(entry), _coefficients(entry), entry.values.fixed
            held = np.isin(layout.names, fixed)
            objective = Objective(layout, tuple(x for x in layout.blocks if held[x.at].any()))
            free = entry.model.layout.carry(entry.model.arma[0], layout) & ~held
            point = objective.point(off_the_circle(objective, start[None])[0])
            return evidence.maximum(ArmaChart(objective), point, free, variances, self.max_steps)[0]

        return self._each(entries, climb)

    def maximised_in(
        self, charts: Sequence[Layers], entries: Estimates, points: np.ndarray
    ) -> tuple[Estimates, np.ndarray]:
        """Likewise, where each entry's coefficients follow from a point. Also the new points."""
        points = points.copy()

        def climb(row: int, _: Estimates, evidence: Evidence, variances: np.ndarray) -> Summit:
            start = charts[row], points[row], charts[row].free, variances
            summit, points[row] = evidence.maximum(*start, self.max_steps)
            return summit._replace(converged=True)

        return self._each(entries, climb), points

    def _each(self, entries: Estimates, climb: Climb, learns: bool = True) -> Estimates:
        if entries.calendar is None:
            return entries
        rows = np.flatnonzero(entries.outcome.has_noise)
        with one_thread(), np.errstate(over="ignore", invalid="ignore"):
            learned = [
                (at, self._learned(entries.take(at), partial(climb, at[0]), learns))
                for at in rows[:, None]
            ]
        return entries.updated(learned)

    def _learned(self, entry: Estimates, climb: Callable[..., Summit], learns: bool) -> Estimates:
        block, calendar, almanac = self.block, entry.shrunk, entry.shrunk.almanac
        data = Regression.of(
            block.transformed(entry)[0], block.columns(entry)[0], entry, self.holds_outliers
        )
        first, stop = days_of(block.panel, entry.series[0], data.first, data.stop)
        learns = learns and entry.values.nobs[0] >= FEWEST_POINTS
        is_new = learns and not calendar.observed.any()
        groups = almanac.learnable(stop[-1] - first[0]) if learns else calendar.variances[0] > 0
        groups = groups & (self.yearly | (almanac.group_parts != "year"))
        start, marks, shapes = (
            calendar.variances[0, groups],
            calendar.marks[0],
            almanac.shapes[groups],
        )

        def evidence_with(marks: np.ndarray) -> tuple[Evidence, np.ndarray]:
            x = almanac.columns(first, stop, marks)
            used = shapes.any(0) & x.any(0, where=~np.isnan(data.errors)[:, None])
            return evidence_of(entry, data, x[:, used], shapes[:, used], self.tolerance), used

        evidence, used = evidence_with(marks)
        summit = climb(entry, evidence, np.where(is_new, np.nan, start))
        if is_new and almanac.step != MONTH:
            residuals = summit.whitened.errors @ summit.ridge.weights
            marks = recurring(
                residuals, *(x[-len(residuals) :] for x in (almanac.slots(first, stop), first))
            )
            if marks.any():
                evidence, used = evidence_with(marks)
                summit = climb(
                    entry, evidence, np.where(summit.variances > 0, summit.variances, np.nan)
                )
        if not np.isfinite(summit.loglik):
            return entry
        learned, effects = np.zeros(len(groups)), np.zeros(len(used))
        learned[groups] = summit.variances * ~summit.negligible
        effects[used] = -summit.ridge.weights[1 + data.free.shape[1] :]
        effects *= learned @ almanac.shapes > 0
        observed = np.r_[np.zeros(data.first, bool), ~np.isnan(data.errors)]
        observed &= learns or calendar.observed.any()
        fields = learned, marks, effects, observed, block.panel.elapsed[entry.series[0]]
        calendar = Shrunk(almanac, *(np.array([x]) for x in fields))
        return _with_summit(replace(entry, calendar=calendar), data, layout_for(entry), summit)


def evidence_of(
    entry: Estimates, data: Regression, x: np.ndarray, shapes: np.ndarray, tolerance: float
) -> Evidence:
    values = np.column_stack([data.errors, data.free, x])
    columns = Columns.of(layout_for(entry), entry.model.spec(0).lags, values)
    sigma2 = float(entry.values.sigma2[0]) if "sigma2" in entry.values.fixed else 0.0
    return Evidence(columns, shapes, tolerance, sigma2)


def _coefficients(entry: Estimates) -> np.ndarray:
    return entry.model.layout.carry(entry.values.coefficients[0], layout_for(entry))


def _with_summit(entry: Estimates, data: Regression, layout: Layout, summit: Summit) -> Estimates:
    parameters = entry.parameters[0]
    parameters[data.places] -= data.to_parameters @ summit.ridge.weights[1 : 1 + data.free.shape[1]]
    entry = replace(entry, shocks=entry.shocks.put(..., sizes=parameters[entry.of_shocks]))
    entry = entry.with_outcome(entry.outcome.reopened()).with_values(
        beta=parameters[: len(entry.model.design)],
        coefficients=layout.carry(summit.coefficients, entry.model.layout),
        sigma2=summit.sigma2,
        loglik=summit.loglik,
    )
    return entry.noted(np.array([not summit.converged]), _OUT_OF_STEPS)
