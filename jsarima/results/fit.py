"""A model fitted to one series."""

import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import Exog, FilePath, FrameOut, OneSeries, SeriesOut, Time, WholePeriods
from jsarima.core.params import Params
from jsarima.data.terms import Term
from jsarima.estimation import covariance
from jsarima.estimation.options import COVARIANCES
from jsarima.facade import Facade
from jsarima.prediction import predict
from jsarima.prediction.pooled import Pooled
from jsarima.regression.estimates import CRITERIA
from jsarima.regression.outcome import EXACT, NOT_CONVERGED, STATUSES
from jsarima.results import (
    applying,
    calendar_effects,
    fit_notes,
    missed_effects,
    saved,
    shocks,
    spans,
    uncertainty,
)
from jsarima.results.batches import Batch
from jsarima.results.forecast import Forecast
from jsarima.results.solution import Solution
from jsarima.results.summary import Summary, summarize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jsarima.model import ARFIMA, SARIMA
    from jsarima.results.diagnosis import Diagnosis

_METHODS = {
    "ml": "exact maximum likelihood",
    "css": "conditional sum of squares",
    "yule_walker": "Yule-Walker",
    "innovations": "the innovations algorithm",
    "hannan_rissanen": "Hannan-Rissanen",
}


class Fit(Facade[Solution]):
    """A model fitted to one series, as `SARIMA.fit` and `auto_sarima` return it. It is immutable.

    With a Box-Cox transform, the parameters, likelihood and residuals are those of the transformed
    series, and fitted values, forecasts and sample paths are on the original scale.

    >>> import jsarima as js
    >>> y = js.datasets.load("air_passengers")
    >>> fit = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0).fit(y)
    >>> fit.params.round(4)
    ma.L1      -0.4018
    ma.S.L12   -0.5569
    sigma2      0.0013
    Name: estimate, dtype: float64
    >>> round(fit.loglik, 4), fit.nobs
    (244.6965, 131)
    """

    def __init__(self, solution: Solution) -> None:
        self._state: Solution = solution
        self._panel, self._entry = solution.panel, solution.entries
        if not self._entry.usable[0]:
            raise ValueError(self._entry.outcome.reason(0))

    @property
    def model(self) -> "SARIMA | ARFIMA":
        """The model, with any automatic choice settled."""
        from jsarima.model import model_of

        return model_of(self._state.spec)

    @property
    def params(self) -> pd.Series:
        """The estimates: const, drift, the regressors, any shocks, the ARMA terms and sigma2."""
        return pd.Series(self._entry.parameters[0, self._present], self._names, name="estimate")

    @property
    def stderr(self) -> pd.Series:
        """Standard errors, by default from the Hessian; NaN where fixed or not identified."""
        return pd.Series(self._uncertainty[1][self._present], self._names, name="stderr")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        correlation, stderr = self._uncertainty
        covariance = (correlation * stderr * stderr[:, None])[np.ix_(self._present, self._present)]
        return pd.DataFrame(covariance, self._names, self._names)

    @property
    def loglik(self) -> float:
        """The exact log-likelihood at the estimates, whichever method found them.

        With a Box-Cox transform it is that of the transformed series, without the Jacobian.
        """
        return float(self._entry.values.loglik[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion. In all four criteria, sigma2 counts as a parameter."""
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """AIC with Hurvich and Tsai's correction for small samples."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._criterion("bic")

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return self._criterion("hqic")

    @property
    def nobs(self) -> int:
        """The observations in the likelihood: n - d - sD, less the gaps."""
        return int(self._entry.values.nobs[0])

    @property
    def converged(self) -> bool:
        """Whether the optimiser stopped at an optimum."""
        return bool(self._entry.status[0] != NOT_CONVERGED)

    @property
    def status(self) -> str:
        """One of "ok", "exact" (the series has no noise), "fallback" (it is too short for an
        automatic search to compare models) and "not_converged"."""
        return STATUSES[self._entry.status[0]]

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the fit, in words. The summary prints them."""
        solution, entry = self._state, self._entry
        notes = [note for members in solution.ensemble for note in members.notes(self._panel)]
        if solution.pool and not any(isinstance(x, Pooled) for x in solution.ensemble):
            notes.append("It gives no weight to the autoregression of its batch.")
        if not solution.ensemble.arimas:  # the chosen model's faults do not reach the forecasts
            closed = fit_notes.about_closed(solution.closed) if solution.closed else []
            return [*notes, *filter(None, entry.outcome.reasons), *closed]
        notes += [*fit_notes.about_fit(entry), *fit_notes.about_data(self._panel, entry)]
        return notes + self._further_notes

    @property
    def candidates(self) -> pd.DataFrame | None:
        """The models that an automatic search tried, best first; None for one chosen by hand."""
        if self._state.candidates is None:
            return None
        tried = self._state.candidates.to_frame()
        others = [
            (x.label, x.weight.sum(), "", False) for x in self._state.ensemble.others if len(x)
        ]
        rows = pd.DataFrame(others, columns=["model", "weight", "rejected", "screened"])
        return pd.concat([tried, rows], ignore_index=True) if others else tried

    @property
    def outliers(self) -> FrameOut:
        """A frame of the shocks that `outliers=True` found: time, kind, effect, stderr and t.

        The kinds are "AO" (one point), "LS" (a lasting shift) and "TC" (a change that fades).
        Each point of a run, if those were sought, is a "RUN".
        With a Box-Cox transform, the effects are on its scale.
        """
        entry = self._entry
        stderr = (
            self._uncertainty[1][None, entry.of_shocks]
            if entry.shocks.places
            else entry.shocks.sizes
        )
        _, times, columns = shocks.table(entry, stderr)
        return self._panel.native(pd.DataFrame({"time": self._panel.index(0)[times]} | columns))

    @property
    def cleaned(self) -> SeriesOut:
        """The series without the effects of its `outliers`."""
        return self._wrap(shocks.cleaned(self._panel, self._entry), None, 0)

    @property
    def terms(self) -> list[Term]:
        """The model's `js.regressors` terms: those given, those it chose, and one for each shock.

        Pass them as `exog=` to any verb: `fit.model.sample(y, exog=fit.terms)`. A shrunk calendar
        is one term, whose column is its total effect, taken as known.
        """
        return [Term(term) for term in shocks.terms(self._panel, self._entry)]

    @property
    def fitted(self) -> SeriesOut:
        """Each point's prediction from those before it; NaN for those that differences use up."""
        median = self._entry.model.scale.restored(self._one_step[0])
        return self._wrap(median[0].copy(), "fitted", 0)

    @property
    def residuals(self) -> SeriesOut:
        """One-step errors; NaN at gaps and for the points that differences use up."""
        return self._wrap(self._errors(), "residual")

    @property
    def standardized_residuals(self) -> SeriesOut:
        """Residuals over their standard deviations: standard normal, if the model is right."""
        return self._wrap(self._standardized(), "standardized_residual")

    def calendar_effects(self, h: int = 0) -> FrameOut:
        """What `calendar="shrunk"` has learned, at each point and `h` more, on the model's scale.

        The columns year, month, dates, easter and holidays make up the total, which has a stderr.

        >>> import jsarima as js
        >>> y = js.datasets.load("air_passengers")
        >>> fit = js.SARIMA((0, 1, 1), box_cox=0).fit(y, calendar="shrunk")
        >>> int(fit.calendar_effects(12)["year"][-12:].idxmax().month)
        7
        """
        return self._panel.native(self._calendar_effects(h))

    def to_params(self) -> Params:
        """The estimates as `Params`, for the pure functions with `exog=fit.terms`."""
        entry, layout = self._entry, self._entry.model.layout
        coefficients = entry.values.coefficients[0].copy()
        return Params(
            **{name: coefficients[at] for name, at in layout.fields.items()},
            sigma2=entry.values.sigma2[0],
            beta=shocks.beta(self._panel, entry),
            d=coefficients[-1] if layout.fractional else (),
        )

    def summary(self) -> Summary:
        """The estimates with their tests, the criteria and any notes."""
        params, stderr, boundary = self.params, self.stderr, fit_notes.on_boundary(self._entry)
        z = (params / stderr).where(~params.index.isin([*boundary, "sigma2"]))
        pvalue = z.map(lambda z: math.erfc(abs(z) / math.sqrt(2)))
        table = pd.DataFrame({"estimate": params, "stderr": stderr, "z": z.round(2), "p": pvalue})
        remarks = dict.fromkeys(params.index[stderr.isna()], "not identified")
        remarks = {} if self._entry.status[0] == EXACT else remarks
        remarks |= dict.fromkeys(boundary, "on the boundary") | dict.fromkeys(
            self._entry.values.fixed, "fixed"
        )
        facts = {"observations": self.nobs, "log-likelihood": self.loglik}
        facts |= {name.upper().replace("CC", "Cc"): self._criterion(name) for name in CRITERIA}
        of = "" if self._panel.name is None else f"Fit for {self._panel.name}: "
        title = f"{of}{self._state.label}, by {_METHODS[self._entry.values.method]}"
        if (kind := self._state.options.covariance) != "hessian":
            title += f", with {COVARIANCES[kind]} standard errors"
        return summarize(title, facts, table, self.notes, remarks)

    def diagnose(self, *, lags: int | None = None, period: WholePeriods = None) -> "Diagnosis":
        """Check the residuals and the roots, and say what to try next. It prints, and can `plot`.

        `lags` is the longest in the Ljung-Box and Box-Pierce tests: by default two seasons, or 10,
        as far as the sample allows. `period` is one season or several, each of which is tested: by
        default the model's, or that of the dates.
        """
        from jsarima.results.diagnosis import diagnose

        return diagnose(self._opened, lags, period)

    def overfit(self, *, period: WholePeriods = None) -> pd.DataFrame:
        """A table of this model and of each with one more term, with likelihood-ratio tests.

        Each term that `diagnose` suggests has a row too, with the lags before it held at zero.
        Seasonal terms are tried at each of the model's periods and of `period`, or else at that of
        the dates. The effects of a shrunk calendar are taken as one known column.
        """
        from jsarima.results.overfitting import overfit

        return overfit(self._opened, period)

    def plot_roots(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the inverse AR and MA roots in the unit circle, and return the axes."""
        from jsarima import analysis, plots

        roots = analysis.roots(self.model, self.to_params())
        sides = [roots[roots["side"] == side] for side in ("ar", "ma")]
        if "season" in roots:
            return plots.inverse_roots(
                *(dict(list(x.groupby("season")["root"])) for x in sides), ax=ax
            )
        return plots.inverse_roots(*(x["root"] for x in sides), ax=ax)

    def plot_outliers(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the series with its shocks marked, beside `cleaned`, and return the axes."""
        from jsarima.plots import _shocks

        panel, entry = self._panel, self._entry
        both = panel.values, shocks.cleaned(panel, entry)
        y, cleaned = (pd.Series(values, panel.index(0), name=panel.name) for values in both)
        return _shocks.draw(y, cleaned, entry.shocks.times[0], entry.shocks.kinds[0], ax=ax)

    def plot_calendar(self, h: int = 0, *, history: int | None = None) -> "Figure":
        """Draw the `calendar_effects` of the last `history` points and `h` more; return the figure.

        By default those are two years of points.
        """
        from jsarima.plots import _calendar

        effects, shown = (
            self._calendar_effects(h),
            2 * max(self._panel.seasons, default=len(self._panel.values)),
        )
        shown = int(shown) if history is None else limits.whole_number(history, "history", 1)
        return _calendar.draw(effects.iloc[-(shown + h) :])

    def plot_likelihood(
        self, x: str, y: str, *, points: int = 61, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the likelihood-ratio confidence regions of two ARMA terms, and return the axes.

        The other ARMA terms stay at their estimates, and the regression and sigma2 are profiled
        out. The grid has `points` values on each side. A shrunk calendar is one known column.
        """
        from jsarima import plots
        from jsarima.results import surface

        grid = surface.over_grid(self, (x, y), points)
        return plots.surface(*grid, names=(x, y), optimum=(self.params[x], self.params[y]), ax=ax)

    def forecast(self, h: int, exog: Exog = None) -> Forecast:
        """Forecast `h` steps. `exog` holds the future values of any given regressors."""
        return Forecast(self._state.forecast(h, exog), self, many=False)

    def simulate(self, h: int, paths: int = 1000, seed: int = 0, exog: Exog = None) -> SeriesOut:
        """Sample paths (paths, h) from the end of the data; the columns are dates for pandas."""
        return self._state.simulate(h, paths, seed, exog)

    def append(self, new_y: OneSeries, exog: Exog = None) -> "Fit":
        """The fit with further observations, and the same parameters and standard errors."""
        return Fit(self._state.append(new_y, exog))

    def predict(
        self,
        start: Time | None = None,
        end: Time | None = None,
        dynamic: bool | Time = False,
        exog: Exog = None,
    ) -> Forecast:
        """Predict the points from `start` to `end`, within the sample or past it.

        Args:
            start, end: Dates, or positions that count from the end if negative. Both are
                included. By default they are the first point and the last.
            dynamic: False predicts each point from all those before it. True uses no data from
                `start` on. A number of steps after `start`, or a date, moves that cut.
            exog: Past the end, any given regressors, from the first step on.

        >>> import jsarima as js
        >>> y = js.datasets.load("air_passengers")
        >>> fit = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0).fit(y)
        >>> fit.predict("1960-01", "1961-06", dynamic=True).horizon
        18
        """
        return Forecast(
            spans.predicted(Batch.whole(self._state), start, end, dynamic, exog), self, many=False
        )

    def apply(self, y: OneSeries, exog: Exog = None) -> "Fit":
        """The same parameters and standard errors on another series, with its given regressors.

        The drift and terms of time keep their phase by date, and earlier shocks their lasting
        effects. An additive outlier stays only if `y` has the same value on its date.

        >>> import jsarima as js
        >>> y = js.datasets.load("nile")
        >>> js.SARIMA((1, 0, 1)).fit(y).apply(y[-30:]).nobs
        30
        """
        return Fit(applying.to_series(self._state, y, exog))

    def refit(self) -> "Fit":
        """The same model, estimated again from the present estimates: after `append` or `apply`.

        It keeps the orders, lambda, fixed values, calendar terms, the dates of any outliers and the
        weights of an average. A term or a shock that the data can no longer tell apart drops out.

        >>> import jsarima as js
        >>> y = js.datasets.load("nile")
        >>> js.SARIMA((1, 0, 1)).fit(y[:80]).append(y[80:]).refit().params.round(2)["ar.L1"].item()
        0.86
        """
        fit = Fit(self._state.refit().one())
        if not fit.converged:
            warnings.warn(fit.notes[0], stacklevel=2)
        return fit

    def interpolate(self, *, stderr: bool = False) -> SeriesOut:
        """The series with each gap estimated from all the observed points.

        With `stderr`, also the standard errors, on the transformed scale if there is one.
        """
        mean, deviation = predict.smoothed(self._panel, self._entry)
        values = self._panel.values
        filled = self._entry.model.scale.restored(mean[None])[0]
        series = self._wrap(np.where(np.isnan(values), filled, values), None, 0)
        return (series, self._wrap(deviation, "stderr", 0)) if stderr else series

    def save(self, path: FilePath) -> None:
        """Write the fit and its data to one file, atomically. `js.load` reads it."""
        saved.save(path, "fit", self._state)

    def __repr__(self) -> str:
        return f"<Fit of {self._state.label}: {self.nobs:,} observations, AICc {self.aicc:.2f}>"

    @cached_property
    def _further_notes(self) -> list[str]:
        solution, source = self._state, self._state.origin or self._state
        notes = missed_effects.notes(solution, self._standardized())
        notes += calendar_effects.notes(self._entry)
        notes += fit_notes.about_closed(solution.closed) if solution.closed else []
        if solution.candidates is not None and solution.has_new_data[0]:
            notes.append("The table of candidates is the search's, on the data that it was given.")
        if solution.options.covariance != "hessian" and covariance.has_rare_columns(
            source.panel, source.entries
        ):
            notes.append(
                "A shock or regressor rests on too few points to show its own variance, so that "
                "part of the covariance comes from the Hessian."
            )
        return notes

    @cached_property
    def _present(self) -> np.ndarray:
        return self._entry.present[0]

    @cached_property
    def _names(self) -> pd.Index:
        names = self._entry.names
        names[self._entry.of_shocks] = shocks.labels(self._panel, self._entry)
        return pd.Index(names)[self._present]

    @cached_property
    def _uncertainty(self) -> tuple[np.ndarray, np.ndarray]:
        return uncertainty.of_one(self._state)

    @cached_property
    def _one_step(self) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = predict.one_step(self._panel, self._entry, vectorised=False)
        return np.where(np.isnan(self._panel.exog).any(1), np.nan, mean), deviation

    @property
    def _opened(self) -> "Fit":
        return Fit(self._state.opened) if self._state.closed else self

    def _wrap(self, values: np.ndarray, name: str | None, when_closed: float = np.nan) -> SeriesOut:
        return self._state.data.wrap(self._state.spread(values, when_closed), name)

    def _standardized(self) -> np.ndarray:
        deviation = self._one_step[1][0]
        return self._errors() / np.where(deviation > 0, deviation, np.inf)

    def _calendar_effects(self, h: int) -> pd.DataFrame:
        panel, h = self._panel, limits.whole_number(h, "h", 0, limits.HORIZON)
        index = panel.index(0).append(panel.future_index(0, h)) if h else panel.index(0)
        index = index if panel.kind == "pandas" else index.rename(index.name or panel.time_col)
        return pd.DataFrame(calendar_effects.table(panel, self._entry, h), index)

    def _errors(self) -> np.ndarray:
        return (self._entry.model.scale.transformed(self._panel.values[None]) - self._one_step[0])[
            0
        ]

    def _criterion(self, name: str) -> float:
        return float(self._entry.criterion(name)[0])
