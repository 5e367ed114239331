"""The fitted models of a panel, and the work on them that every kind of result shares."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from jsarima import limits, ragged
from jsarima.aliases import Exog, ManySeries, SeriesOut
from jsarima.data import extend
from jsarima.data.closed import Closed
from jsarima.data.panel import Panel
from jsarima.data.with_terms import with_terms
from jsarima.estimation import fitting
from jsarima.estimation.estimator import Estimator
from jsarima.estimation.offer import narrowed, offered
from jsarima.estimation.options import Options
from jsarima.prediction import predict
from jsarima.prediction.arima import Arima, shock_risk
from jsarima.prediction.components import Components
from jsarima.prediction.counts import Counts, are_small_counts
from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.joint import Source
from jsarima.prediction.mixture import Mixture
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.pool import Pool
from jsarima.regression.spec import Spec
from jsarima.results import forecast_warnings
from jsarima.results.candidates import Candidates
from jsarima.results.closed_steps import Steps
from jsarima.results.forecast import Prediction
from jsarima.runtime import precompile


@dataclass(frozen=True, eq=False)
class Solution:
    panel: Panel
    entries: Estimates  # the chosen model of each series, in order
    label: str
    vectorised: bool = True  # whether kernels run many rows side by side
    options: Options = field(default_factory=Options)  # only the lasting ones
    candidates: Candidates | None = None
    average: Ensemble | None = None  # what forecasts, if not the chosen models alone
    origin: "Solution | None" = None  # after `apply`, the data that the estimates came from
    closed: Closed | None = None  # if the data has closed times, which `panel` leaves out
    pool: Pool | None = None  # what the batch has learned, if it shares

    @classmethod
    def fit(
        cls, spec: Spec, panel: Panel, options: Options, *, vectorised: bool, progress: bool | None
    ) -> "Solution":
        """One model, fitted to each series."""
        panel, offer = offered(panel, options)
        estimator = Estimator.of(spec, Design.of(panel), options, panel.ids if vectorised else None)
        requests = fitting.next_requests(panel, estimator)
        with nullcontext() if vectorised else precompile.in_background(*requests):
            entries = fitting.fit_panel(panel, estimator, offer, progress)
        return cls(panel, entries, str(spec), vectorised, options.lasting()).without_unused()

    @property
    def spec(self) -> Spec:
        """The model of a solution that has a single series."""
        return self.entries.model.spec(0)

    @property
    def data(self) -> Panel:
        """The series as they were given."""
        return self.closed.data if self.closed else self.panel

    @property
    def opened(self) -> "Solution":
        """As if the open times were all the data."""
        return replace(self, closed=None) if self.closed else self

    def spread(self, values: np.ndarray, when_closed: float = np.nan) -> np.ndarray:
        """From a value for each point of `panel`, one for each of `data`."""
        if not self.closed:
            return values
        closed, kept = self.closed.of_data()
        return np.where(closed, when_closed, ragged.spread(values, np.flatnonzero(kept), len(kept)))

    def open_future(self, exog: Exog, h: int) -> tuple[Steps, Exog]:
        """With closed times: the data's next steps, and the given regressors of the open ones."""
        data = self.data
        steps = Steps.of(self.closed, data.lengths, limits.horizon(h, self.ensemble.size))  # type: ignore[arg-type]
        given = steps.packed(extend.future_exog(data, exog, h)[..., : len(data.given_names)])
        return steps, (given if len(data) > 1 else given[0]) if given.size else None

    @cached_property
    def ensemble(self) -> Ensemble:
        return self.ensemble_knowing(self.panel.lengths)

    def ensemble_knowing(self, known: np.ndarray) -> Ensemble:
        """The members that forecast from each series' first `known` points.

        A single model allows for shocks at their rate in the fitted data and all points since.
        """
        entries, source = self.entries, self.origin or self
        if self.average or not source.entries.shocks.places:
            return self.average or Ensemble(Arima.of(entries))
        fitted, known = source.entries, np.minimum(known, self.panel.lengths)
        end = (fitted.values.length + source.panel.elapsed - self.panel.elapsed).clip(0, known)
        since = self.panel.observed_before(known) - self.panel.observed_before(end)
        nobs = source.panel.observed_before(fitted.values.length) - fitted.model.lost + since
        sigma2 = entries.values.sigma2 * shock_risk(fitted.shocks, nobs)
        return Ensemble(Arima.of(entries.with_values(sigma2=sigma2)))

    @property
    def floored(self) -> np.ndarray:
        """Whether each series' forecasts stop at zero."""
        return ~self.panel.ever_negative if self.options.nonnegative else self.whole

    @cached_property
    def whole(self) -> np.ndarray:
        """Whether each series' outcomes are whole numbers."""
        if not self.options.counts:
            return np.zeros(len(self.panel), bool)
        small = are_small_counts(self.panel)
        for members in self.ensemble.others:
            small[members.series] |= isinstance(members, Counts)
        return small

    def mixture(self, kinds: list[tuple[np.ndarray, Components]]) -> Mixture:
        """Of the members' predictions, each kind with the series that they belong to."""
        return Mixture.gather(kinds, self.floored, self.whole)

    def without_unused(self) -> "Solution":
        """With no more of the optional terms than the models took."""
        if not self.panel.optional_terms:
            return self
        tables = [
            self.entries,
            self.ensemble.arima.entries,
            *([self.origin.entries] if self.origin else []),
        ]
        used = np.vstack([entries.model.columns for entries in tables]).sum(0)
        panel = narrowed(self.panel, set(compress(self.entries.model.design.names, used)))
        design, average = Design.of(panel), self.average
        origin = self.origin and replace(
            self.origin,
            panel=self.origin.panel.with_columns_of(panel),
            entries=self.origin.entries.on(design),
        )
        average = average and average.with_entries(average.arima.entries.on(design))
        return replace(
            self, panel=panel, entries=self.entries.on(design), average=average, origin=origin
        )

    def forecast(self, h: int, exog: Exog, progress: bool | None = None) -> Prediction:
        source, steps = self._source(limits.horizon(h, self.ensemble.size), exog)
        mixture = self.predict(source.future, progress)
        self.warn(source.future, mixture)
        mixture = steps.spread(mixture, self.entries.usable) if steps else mixture
        return Prediction(self.data, mixture, self.label, self.data, (source,))

    def warn(self, future: np.ndarray, mixture: Mixture | None = None) -> None:
        """Of future regressors that have no effect, and of a forecast that runs away."""
        idle = forecast_warnings.of_idle_regressors(self.panel, self.entries, future)
        runaways = (
            forecast_warnings.of_runaways(self.panel, self.entries, mixture) if mixture else ()
        )
        for warning in *idle, *runaways:
            forecast_warnings.show(warning)

    def predict(self, future: np.ndarray, progress: bool | None = None) -> Mixture:
        """The distribution of the steps that have these regressors (series, h, columns)."""
        return self.mixture(self.ensemble.forecast(self.panel, future, self.vectorised, progress))

    def simulate(self, h: int, paths: int, seed: int, exog: Exog) -> SeriesOut:
        """Sample paths of a single series."""
        count = limits.whole_number(paths, "paths", 1, limits.NUMBERS)
        source, _ = self._source(limits.horizon(h, count), exog)
        self.warn(source.future)
        return self.data.wrap_paths(source.paths(0, count, seed))

    def _source(self, h: int, exog: Exog) -> tuple[Source, Steps | None]:
        steps, exog = self.open_future(exog, h) if self.closed else (None, exog)
        panel, future = self.panel, extend.future_exog(self.panel, exog, h)
        source = Source(
            np.arange(len(panel)),
            panel,
            self.ensemble,
            future,
            self.floored,
            self.whole,
            self.vectorised,
        )
        return replace(source, closed=(steps.closed, steps.sources)) if steps else source, steps

    def append(self, new: ManySeries, exog: Exog) -> "Solution":
        return self.continued(extend.append(self.data, new, exog))

    def continued(self, panel: Panel) -> "Solution":
        """The same parameters, on data in which each series runs on."""
        if self.closed:
            closed = replace(self.closed, data=panel)
            forecast_warnings.show_if_opened(closed)
            opened = with_terms(closed.opened(), self.panel.optional_terms)
            return replace(self.opened.continued(opened), closed=closed)
        entries = predict.with_likelihood(panel, self.entries, vectorised=self.vectorised)
        average = self.average and self.average.continued(panel, entries, self.vectorised)
        return replace(self, panel=panel, entries=entries, average=average)

    def refit(self, progress: bool | None = None) -> "Solution":
        """The same models estimated again. An average keeps its weights."""

        def refitted(entries: Estimates) -> Estimates:
            if not len(entries):
                return entries
            return fitting.refit_panel(
                self.panel, entries, vectorised=self.vectorised, progress=progress
            )

        entries, average, candidates = refitted(self.entries), self.average, self.candidates
        if average:
            others = tuple(members.refitted(self.panel) for members in average.others)
            arima = Arima.of(refitted(average.arima.entries), average.arima.weight).widened()
            average = Ensemble(arima, others).of_usable(entries)
        if candidates is not None:
            candidates = candidates.outdated(self.has_new_data).rescored(entries)
        return replace(self, entries=entries, average=average, candidates=candidates, origin=None)

    @property
    def has_new_data(self) -> np.ndarray:
        """Whether each series is no longer the one that its estimates came from."""
        return (self.entries.values.length != self.panel.lengths) | (self.origin is not None)

    def take(self, rows: np.ndarray) -> "Solution":
        """The series at `rows`, which may repeat."""
        return replace(
            self,
            panel=self.panel.take(rows),
            entries=replace(self.entries.take(rows), series=np.arange(len(rows))),
            candidates=None if self.candidates is None else self.candidates.of_series(rows),
            average=self.average and self.average.map(lambda members: members.of_series(rows)),
            origin=self.origin and self.origin.take(rows),
            closed=self.closed and self.closed.take(rows),
        )

    def one(self, row: int = 0) -> "Solution":
        """One series, in the form that `Fit` wants."""
        part = (self if len(self.panel) == 1 else self.take(np.array([row]))).without_unused()
        first, *others = part.ensemble
        label = f"Average of models around {part.spec}" if part.average else str(part.spec)
        if not (others or isinstance(first, Arima)):
            label = f"{first.label.capitalize()}, beside {part.spec}"
        return replace(
            part,
            entries=part.entries.trimmed(),
            label=label,
            vectorised=False,
            origin=part.origin
            and replace(part.origin, entries=part.origin.entries.trimmed(), vectorised=False),
        )
