"""The posterior of one series."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jsarima.aliases import ArvizData, Exog, FilePath, OneSeries, SeriesOut
from jsarima.bayes import (
    _crossvalidation as crossvalidation,
    _diagnostics as diagnostics,
    _idata as idata,
    _pareto as pareto,
    _predictive as predictive,
    _updating as updating,
    _within as within,
)
from jsarima.bayes._draws import IMPORTANCE, NONE, NUTS, POOLED, Draws
from jsarima.bayes._evidence import Evidence
from jsarima.bayes._forecasting import solution_of
from jsarima.data import extend
from jsarima.facade import Facade
from jsarima.model import ARFIMA, SARIMA, model_of
from jsarima.regression.outcome import EXACT, NOT_CONVERGED, STATUSES
from jsarima.results.fit_notes import about_data
from jsarima.results.forecast import Forecast
from jsarima.results.summary import Summary, summarize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHODS = (
    "",
    ", by importance sampling",
    ", by NUTS",
    ", pooled with other series",
    ", by multiple-try Metropolis",
)
_DISCOUNTED, _MOST_LISTED = 0.25, 5  # the weight below which the summary lists a point


class Posterior(Facade[Draws]):
    """Draws of a model's parameters given one series, as `SARIMA.sample` returns them.

    With a Box-Cox transform, the parameters are those of the transformed series. Forecasts, sample
    paths, the evidence and predictive densities are on the original scale.

    >>> import jsarima as js
    >>> posterior = js.SARIMA((0, 1, 1)).sample(js.datasets.load("nile"))
    >>> posterior.draws.shape, round(posterior.log_evidence().value)
    ((4000, 2), -638)
    >>> lower, upper = posterior.forecast(5).interval(95)
    """

    def __init__(self, draws: Draws) -> None:
        self._state: Draws = draws
        self._panel, self._entry = draws.panel, draws.entries
        self._facts = {name: x[0].item() for name, x in draws.facts.items()}
        if not self._entry.usable[0]:
            raise ValueError(self._entry.outcome.reason(0))

    @property
    def model(self) -> SARIMA | ARFIMA:
        """The model, with any automatic choice settled."""
        return model_of(self._entry.model.spec(0))

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw, chain after chain. The columns are `Fit.params`'s, with sigma.

        With Student t errors sigma is their scale, and `nu` their degrees of freedom.
        """
        draws = pd.DataFrame(self._state.values[0], columns=self._state.names, copy=True)
        return draws.loc[:, self._state.present[0]]

    @property
    def params(self) -> pd.Series:
        """The posterior means."""
        return self.draws.mean().rename("mean")

    @property
    def stderr(self) -> pd.Series:
        """The posterior standard deviations."""
        return self.draws.std().rename("sd")

    @property
    def nobs(self) -> int:
        """The observations in the likelihood: n - d - sD, less the gaps."""
        return int(self._entry.values.nobs[0])

    @property
    def status(self) -> str:
        """One of "ok", "exact" (the series has no noise) and "not_converged" (see `notes`)."""
        return STATUSES[self._entry.status[0]]

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the posterior, in words. The summary prints them."""
        notes = [*filter(None, self._entry.outcome.reasons), *about_data(self._panel, self._entry)]
        if self._entry.status[0] == EXACT:
            return notes
        coefficients = self._state.values[0, :, len(self._state.columns) : -1 - self._state.student]
        return notes + diagnostics.unit_circle_notes(self._state.spec, coefficients)

    @property
    def residuals(self) -> SeriesOut:
        """The posterior mean of each one-step error; NaN at gaps and where differences start."""
        return self._panel.wrap(self._residuals[0].copy(), "residual")

    @property
    def standardized_residuals(self) -> SeriesOut:
        """Likewise, of each error over its standard deviation, or for Student t over sigma."""
        return self._panel.wrap(self._residuals[1].copy(), "standardized_residual")

    @property
    def fitted(self) -> SeriesOut:
        """Each point less its residual, with any transform undone."""
        return self._panel.wrap(
            self._state.restored(self._state.transformed - self._residuals[0]), "fitted"
        )

    @property
    def weights(self) -> SeriesOut:
        """How much each point's innovation counts: about 1, or near 0 if it was discounted.

        A Student t innovation is a normal one with its own variance, and this is the posterior
        mean of sigma squared over that variance. With normal errors every weight is 1.
        """
        return self._panel.wrap(self._weights.to_numpy(copy=True), "weight")

    @cached_property
    def idata(self) -> ArvizData:
        """ArviZ data, made when first asked for. README_bayes.md lists its groups.

        `log_likelihood` and `posterior_predictive` are of each point given all the others, which
        is what leave-one-out needs. `replicates` holds whole series drawn from the posterior.
        """
        return idata.posterior_data(self._state)

    def summary(self) -> Summary:
        """Each parameter's mean, standard deviation and quantiles, the diagnostics and notes."""
        facts, sampler = self._facts, self._facts["sampler"]
        chains = None if sampler in (NONE, IMPORTANCE) else facts["chains"]
        table = diagnostics.describe(self._varying, chains)
        stated: dict[str, object] = {
            "observations": self.nobs,
            "draws": self._state.values.shape[1],
        }
        if chains:
            stated["chains"] = chains
        if sampler in (NUTS, POOLED):
            stated["divergences"] = facts["divergences"]
        if fixed := self._state.fixed:
            stated["fixed"] = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
        if sampler == IMPORTANCE:
            stated |= {"ESS": round(facts["ess"]), "Pareto k": round(facts["pareto_k"], 2)}
        if np.isfinite(value := facts["log_evidence"]):
            scale = "" if np.isnan(self._entry.model.scale.lam[0]) else " on the original scale"
            stated[f"log evidence{scale}"] = f"{value:.3f} ({facts['evidence_stderr']:.3f})"
        of = "" if self._panel.name is None else f" for {self._panel.name}"
        title = f"Posterior{of}: {self._label}{_METHODS[sampler]}"
        return summarize(title, stated, table, self.notes + self._discounted())

    def log_evidence(self) -> Evidence:
        """The log marginal likelihood, as `.value` and its Monte Carlo error `.stderr`.

        It is that of the points after the first d + sD, in the units of y. So it includes any
        Box-Cox Jacobian, (lambda - 1) times the sum of their logs, which `Fit.loglik` does not.
        """
        if self._facts["sampler"] == POOLED:
            raise ValueError("A pooled series has no evidence of its own. Use sample_batch.")
        if np.isnan(self._facts["log_evidence"]):
            raise ValueError("A zero has no density under this Box-Cox transform. Add a constant.")
        return Evidence(self._facts["log_evidence"], self._facts["evidence_stderr"])

    def leave_one_out(self) -> pd.DataFrame:
        """Each point's log predictive density `elpd` given all the others, with its Pareto k."""
        return crossvalidation.leave_one_out(self._state)

    def leave_future_out(
        self, *, start: int | None = None, threshold: float = pareto.RELIABLE
    ) -> pd.DataFrame:
        """Each point's log predictive density `elpd` given its past; NaN for the first `start`.

        By default `start` is half the series. The model is refitted wherever Pareto k exceeds
        `threshold` (Bürkner, Gabry and Vehtari 2020), so `-np.inf` refits at every point.
        """
        return crossvalidation.leave_future_out(self._state, start, float(threshold))

    def forecast(self, h: int, exog: Exog = None, *, draws: int | None = None) -> Forecast:
        """Forecast `h` steps, as the mixture of the exact forecasts of `draws` draws.

        By default that is all of them, or fewer where gaps in a long season make each one slow.
        """
        return Forecast(
            solution_of(self._state, h, draws, many=False).forecast(h, exog), many=False
        )

    def simulate(self, h: int, paths: int = 1000, seed: int = 0, exog: Exog = None) -> SeriesOut:
        """Sample paths (paths, h) from the end of the data; the columns are dates for pandas."""
        return solution_of(self._state, h, many=False).simulate(h, paths, seed, exog)

    def append(self, new_y: OneSeries, exog: Exog = None) -> "Posterior":
        """The posterior given further observations, as sampling the whole series would give it.

        The draws are reweighted. If Pareto k or their effective number says that they no longer
        serve, new ones are sampled. A lambda from `box_cox="auto"` stays as it is.

        >>> import jsarima as js
        >>> y = js.datasets.load("nile")
        >>> js.SARIMA((0, 1, 1)).sample(y[:95]).append(y[95:]).nobs
        99
        """
        draws = updating.continued(self._state, extend.append(self._panel, new_y, exog))
        if draws.entries.status[0] == NOT_CONVERGED:
            warnings.warn(draws.entries.outcome.reason(0), stacklevel=2)
        return Posterior(draws)

    def interpolate(self, *, stderr: bool = False) -> SeriesOut:
        """The series with each gap at its posterior mean, taken before any transform is undone.

        With `stderr`, also the posterior standard deviations, on the transformed scale.
        """
        (mean, deviation), values = within.smoothed(self._state), self._panel.values
        filled = self._state.restored(mean)
        series = self._panel.wrap(np.where(np.isnan(values), filled, values))
        return (series, self._panel.wrap(deviation, "stderr")) if stderr else series

    def check_acf(
        self, lags: int | None = None, *, level: float = 95, draws: int = 500, seed: int = 0
    ) -> pd.DataFrame:
        """The ACF of the differenced series, beside its range in series drawn from the posterior.

        The regression is removed first. `p` is the two-sided posterior predictive p-value.
        """
        return predictive.check_acf(self._state, lags, level, draws, seed)

    def plot(self) -> "Figure":
        """Draw each parameter's distribution and its chains, and return the figure."""
        from jsarima.plots import _posterior

        self._state.require_noise("posterior to draw")
        return _posterior.marginals(self._varying, self._facts["chains"])

    def plot_joint(
        self, x: str | None = None, y: str | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw two parameters' joint posterior with the ML estimate marked, and return the axes.

        By default they are the first and the last ARMA term: theta and Theta in the airline model.
        """
        from jsarima.plots import _posterior

        self._state.require_noise("posterior to draw")
        names = list(self._varying)
        terms = [name for name in self._state.spec.layout.names if name in names]
        defaults = terms if len(terms) > 1 else names[-2:]
        x, y = defaults[0] if x is None else x, defaults[-1] if y is None else y
        if x == y or not {x, y} <= set(names):
            raise ValueError(f"x and y must be two of {', '.join(names)}, not {x!r} and {y!r}.")
        fixed = {name: x for name, x in self._state.fixed.items() if name not in ("sigma", "nu")}
        estimate = self.model.fit(self._panel, fixed=fixed).params
        estimate["sigma"], estimate["nu"] = np.sqrt(estimate["sigma2"]), np.nan
        return _posterior.joint(self.draws[[x, y]], (estimate[x], estimate[y]), ax)

    def plot_acf(
        self, lags: int | None = None, *, level: float = 95, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `check_acf`, and return the axes."""
        from jsarima.plots import _posterior

        return _posterior.acf_check(self.check_acf(lags, level=level), level, ax)

    def plot_weights(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `weights` over time, with the discounted points named, and return the axes."""
        from jsarima.plots import _posterior

        return _posterior.weights(self._weights, self._lightest, ax)

    def save(self, path: FilePath) -> None:
        """Write the draws and their data to one file, atomically. `js.load` reads it."""
        from jsarima.bayes import _saved as saved

        saved.save(path, "posterior", self._state)

    def __repr__(self) -> str:
        count = self._state.values.shape[1]
        return f"<Posterior of {self._label}: {self.nobs:,} observations, {count:,} draws>"

    @property
    def _label(self) -> str:
        return f"{self.model}{', Student t errors' * self._state.student}"

    @property
    def _varying(self) -> pd.DataFrame:
        return self.draws.drop(columns=list(self._state.fixed))

    @cached_property
    def _residuals(self) -> tuple[np.ndarray, np.ndarray]:
        return within.residuals(self._state)

    @cached_property
    def _weights(self) -> pd.Series:
        return pd.Series(within.weights(self._state), self._panel.index(0))

    @property
    def _lightest(self) -> pd.Series:
        """The most discounted points' weights, by their labels."""
        lightest = self._weights[self._weights < _DISCOUNTED].nsmallest(_MOST_LISTED)
        return lightest.sort_index()

    def _discounted(self) -> list[str]:
        if not (count := (self._weights < _DISCOUNTED).sum()):
            return []
        places = ", ".join(self._lightest.index.astype(str))
        return [f"{count} point(s) have a weight below {_DISCOUNTED}, the lowest at {places}."]
