"""The posteriors of many series."""

import numpy as np
import pandas as pd
from scipy.special import erf

from jsarima.aliases import Exog, FilePath, FrameOut, ManySeries
from jsarima.bayes import (
    _diagnostics as diagnostics,
    _sampling as sampling,
)
from jsarima.bayes._draws import SAMPLERS, Draws
from jsarima.bayes._evidence import Evidence
from jsarima.bayes._forecasting import solution_of
from jsarima.bayes._pooling import pooled_terms
from jsarima.bayes._posterior import Posterior
from jsarima.data import extend
from jsarima.facade import Facade
from jsarima.results.collection import Collection
from jsarima.results.fit_notes import about_data
from jsarima.results.forecast import Forecast
from jsarima.results.summary import Summary, summarize

_POPULATION_R_HAT, _POPULATION_ESS = 1.05, 100


class PosteriorBatch(Collection[Posterior], Facade[Draws]):
    """A posterior for each series, as `SARIMA.sample_batch` returns it.

    Arrays and frames follow the order of `ids`, with NaN for a series that has no posterior.
    `posteriors[i]` is the `Posterior` at a position, and `posteriors["name"]` the one with that id.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile")
    >>> posteriors = js.SARIMA((0, 1, 1)).sample_batch({"all": y, "late": y[30:]})
    >>> (posteriors.ess > 400).tolist(), posteriors["late"].nobs
    ([True, True], 69)
    """

    _kind, _noun = "posterior_batch", "posterior"

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws.panel, draws.entries.outcome, draws.entries.values.nobs)
        self._state: Draws = draws
        self._entries = draws.entries

    @property
    def params(self) -> FrameOut:
        """A frame of posterior means."""
        return self._frame(self._of_each(self._state.values.mean(1)), self._state.names)

    @property
    def stderr(self) -> FrameOut:
        """A frame of posterior standard deviations."""
        return self._frame(self._of_each(self._state.values.std(1, ddof=1)), self._state.names)

    @property
    def draws(self) -> np.ndarray:
        """A read-only array (series, draws, parameters), with the columns of `params` last."""
        view = self._state.values.view()
        view.flags.writeable = False
        return view

    @property
    def sampler(self) -> np.ndarray:
        """What made each series' draws: "importance", "metropolis", "pooled", or "" for nothing."""
        return np.array(SAMPLERS)[self._state.facts["sampler"]]

    @property
    def ess(self) -> np.ndarray:
        """The effective size of each series' draws; for chains, the smallest bulk ESS."""
        return self._state.facts["ess"].copy()

    @property
    def pareto_k(self) -> np.ndarray:
        """Of the importance weights, also where they failed the check and chains took over."""
        return self._state.facts["pareto_k"].copy()

    def log_evidence(self) -> Evidence:
        """As `Posterior.log_evidence`, with arrays for `.value` and `.stderr`."""
        facts = self._state.facts
        return Evidence(facts["log_evidence"].copy(), facts["evidence_stderr"].copy())

    def to_frame(self) -> FrameOut:
        """A row for each series: its status, reason, sampler, diagnostics and evidence."""
        columns = {name: getattr(self, name) for name in ("status", "reason", "nobs", "sampler")}
        numbers = "ess", "pareto_k", "r_hat", "log_evidence", "evidence_stderr"
        return self._frame(columns | {name: self._state.facts[name] for name in numbers})

    def summary(self) -> Summary:
        """How the posterior means and diagnostics are spread, and what became of the series."""
        table = pd.DataFrame(self._of_each(self._state.values.mean(1)), columns=self._state.names)
        table = pd.concat(
            [table, pd.DataFrame({"ess": self.ess, "pareto_k": self.pareto_k})], axis=1
        )
        table = table.dropna(axis=1, how="all") if self._entries.usable.any() else table
        table = table.quantile([0, 0.25, 0.5, 0.75, 1]).T
        table = table.set_axis(["min", "25%", "50%", "75%", "max"], axis=1)
        title = f"Posteriors of {self._state.spec}, on {len(self):,} series"
        return summarize(title, self._counts(), table, self._notes())

    def forecast(
        self, h: int, exog: Exog = None, *, draws: int | None = None, progress: bool | None = None
    ) -> Forecast:
        """Forecast `h` steps of every series, mixing the exact forecasts of `draws` draws.

        By default that is 200, or fewer where gaps in a long season make each one slow.
        `progress` is as in `SARIMA.fit_batch`.
        """
        solution = solution_of(self._state, h, draws, many=True)
        return Forecast(solution.forecast(h, exog, progress), many=True)

    def append(
        self, new: ManySeries, exog: Exog = None, *, progress: bool | None = None
    ) -> "PosteriorBatch":
        """The posteriors given further observations, which come as for `BatchFit.append`.

        They are sampled afresh, since in a batch that costs no more than reweighting.
        """
        if self._state.population is not None:
            raise ValueError("Pooled series move on together: run sample_pooled on all the data.")
        blank = self._state.anew(extend.append(self._panel, new, exog))
        return PosteriorBatch(sampling.sample_panel(blank, progress))

    def save(self, path: FilePath) -> None:
        """Write the draws and their data to one file, atomically. `js.load` reads it."""
        from jsarima.bayes import _saved as saved

        saved.save(path, self._kind, self._state)

    def __repr__(self) -> str:
        return self._describe(self._state.spec)

    def _of_each(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._state.present, values, np.nan)

    def _about_data(self) -> list[str]:
        return about_data(self._panel, self._entries)

    def _member(self, row: int) -> Posterior:
        return Posterior(self._state.one(row))


class PooledPosterior(PosteriorBatch):
    """Posteriors that share a population, as `SARIMA.sample_pooled` returns them.

    The same draw of different series belongs together. There is no evidence for a series alone.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile")
    >>> pooled = js.SARIMA((0, 1, 1)).sample_pooled([y[:70], y[10:], y[30:]])
    >>> bool(pooled.population.loc["ma.L1 median", "mean"] < 0)
    True
    """

    _kind = "posterior_pooled"

    @property
    def population(self) -> pd.DataFrame:
        """The posterior of each partial autocorrelation's median and spread over the series.

        The spread is the standard deviation of its normal score, which is 1 for a uniform one.
        In a polynomial with chosen lags or a fixed term, both are of the coefficient itself.
        """
        draws = np.asarray(self._state.population)
        terms = pooled_terms(self._state.spec.layout, self._state.fixed)
        location, spread = np.split(draws.reshape(-1, draws.shape[2]), 2, axis=1)
        median = np.where([*terms.values()], erf(location / np.sqrt(2)), location)
        median[:, np.isin([*terms], "d")] /= 2  # d lies within a half
        columns = [f"{name} {what}" for what in ("median", "spread") for name in terms]
        frame = pd.DataFrame(np.hstack([median, spread]), columns=columns)
        return diagnostics.describe(frame, len(draws))

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the population, in words. The summary prints them."""
        table, limits = self.population, (_POPULATION_ESS, _POPULATION_R_HAT)
        worst = table["ess"].min(), table["r_hat"].max()
        return diagnostics.sampling_faults(*worst, 0, "Raise `thin`", *limits)

    def log_evidence(self) -> Evidence:
        """Refused: pooled series are not independent."""
        raise ValueError("Pooled series have no evidence of their own. Use sample_batch.")

    def _notes(self) -> list[str]:
        return [f"The population: {note}" for note in self.notes] + super()._notes()
