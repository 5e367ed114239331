"""Models fitted to many series."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.aliases import Exog, FilePath, FrameOut, ManySeries, Time
from jsarima.facade import Facade
from jsarima.regression.estimates import CRITERIA
from jsarima.regression.outcome import NOT_CONVERGED
from jsarima.results import applying, saved, shocks, spans, uncertainty
from jsarima.results.collection import Collection
from jsarima.results.fit import Fit
from jsarima.results.forecast import Forecast
from jsarima.results.solution import Solution
from jsarima.results.summary import Summary, summarize


class BatchFit(Collection[Fit], Facade[Solution]):
    """A fit for each series, as `SARIMA.fit_batch` and `auto_sarima_batch` return it.

    Arrays and frames follow the order of `ids`, with NaN for a series that could not be fitted.
    `fits[i]` is the `Fit` at a position, and `fits["name"]` the one with that id.

    >>> import jsarima as js
    >>> y = js.datasets.load("air_passengers").to_numpy()
    >>> fits = js.SARIMA((0, 1, 1), (0, 1, 1, 12)).fit_batch([y, y[:100], y[:14]])
    >>> fits.status.tolist()
    ['ok', 'ok', 'too_short']
    >>> fits.forecast(6).mean.shape, fits[1].nobs
    ((3, 6), 87)
    """

    _noun = "fit"

    def __init__(self, solution: Solution) -> None:
        self._state: Solution = solution
        self._panel, self._entries = solution.panel, solution.entries

    @property
    def params(self) -> FrameOut:
        """A frame of estimates, with NaN where a series' model lacks the parameter."""
        return self._parameter_frame(self._entries.parameters)

    @property
    def stderr(self) -> FrameOut:
        """Standard errors, laid out as `params`."""
        return self._parameter_frame(self._stderr)

    @property
    def outliers(self) -> FrameOut:
        """The shocks that `outliers=True` found: as `Fit.outliers`, with the ids first."""
        entries = self._entries
        stderr = (
            self._stderr[:, entries.of_shocks] if entries.shocks.places else entries.shocks.sizes
        )
        return replace(self._panel, time_col="time").frame_at(*shocks.table(entries, stderr))

    @property
    def cleaned(self) -> FrameOut:
        """A long frame of the series without the effects of their `outliers`."""
        panel = self._panel
        points = ragged.owners(panel.lengths), ragged.ranges(0 * panel.lengths, panel.lengths)
        return panel.frame_at(*points, {panel.target_col: shocks.cleaned(panel, self._entries)})

    @property
    def converged(self) -> np.ndarray:
        """Whether the optimiser stopped at an optimum."""
        return self._entries.status < NOT_CONVERGED

    @property
    def loglik(self) -> np.ndarray:
        """The exact log-likelihoods."""
        return np.where(self._entries.usable, self._entries.values.loglik, np.nan)

    @property
    def aic(self) -> np.ndarray:
        """As `Fit.aic`."""
        return self._entries.criterion("aic")

    @property
    def aicc(self) -> np.ndarray:
        """As `Fit.aicc`."""
        return self._entries.criterion("aicc")

    @property
    def bic(self) -> np.ndarray:
        """As `Fit.bic`."""
        return self._entries.criterion("bic")

    @property
    def hqic(self) -> np.ndarray:
        """As `Fit.hqic`."""
        return self._entries.criterion("hqic")

    def to_frame(self) -> FrameOut:
        """A row for each series: its model, status, reason, log-likelihood and criteria."""
        entries = self._entries
        columns = {
            "model": np.where(entries.usable, entries.model.labels(), ""),
            "box_cox": entries.model.scale.lam,
            "status": self.status,
            "reason": self.reason,
        }
        columns |= {"nobs": self.nobs, "loglik": self.loglik}
        return self._frame(columns | {name: entries.criterion(name) for name in CRITERIA})

    def summary(self) -> Summary:
        """How the estimates are spread, and what became of the series."""
        table = pd.DataFrame(self._by_name(self._entries.parameters)).describe().T
        table = table.astype({"count": int})[["count", "min", "25%", "50%", "75%", "max"]]
        return summarize(
            f"{self._state.label}, on {len(self):,} series", self._counts(), table, self._notes()
        )

    def forecast(self, h: int, exog: Exog = None, *, progress: bool | None = None) -> Forecast:
        """Forecast `h` steps of every series. `exog` holds the regressors' future values.

        `progress` is as in `SARIMA.fit_batch`.
        """
        return Forecast(self._state.forecast(h, exog, progress), self, many=True)

    def append(self, new: ManySeries, exog: Exog = None) -> "BatchFit":
        """The fits with further observations, in any form that `fit_batch` takes; no refitting."""
        return BatchFit(self._state.append(new, exog))

    def predict(
        self,
        start: Time | None = None,
        end: Time | None = None,
        dynamic: bool | Time = False,
        exog: Exog = None,
    ) -> Forecast:
        """As `Fit.predict`, in each series. Shorter spans are padded with NaN at the end."""
        return Forecast(spans.predicted(self._state, start, end, dynamic, exog), self, many=True)

    def apply(self, data: ManySeries, exog: Exog = None) -> "BatchFit":
        """As `Fit.apply`, for some or all of the series: by id, or else by position."""
        return BatchFit(applying.to_batch(self._state, data, exog))

    def refit(self, *, progress: bool | None = None) -> "BatchFit":
        """As `Fit.refit`. A series without a fit stays so."""
        return BatchFit(self._state.refit(progress))

    def save(self, path: FilePath) -> None:
        """Write the fits and their data to one file, atomically. `js.load` reads it."""
        saved.save(path, "batch", self._state)

    def __repr__(self) -> str:
        return self._describe(self._state.label)

    def _member(self, row: int) -> Fit:
        return Fit(self._state.one(row))

    @cached_property
    def _stderr(self) -> np.ndarray:
        return uncertainty.of_each(self._state)

    def _by_name(self, values: np.ndarray) -> dict[str, np.ndarray]:
        present, names = self._entries.present, self._entries.names
        values = np.where(present & self._entries.usable[:, None], values, np.nan)
        shown = np.array(present.any(0))
        shown[self._entries.of_shocks] = False  # see `outliers`
        return {names[i]: values[:, i] for i in np.flatnonzero(shown)}

    def _parameter_frame(self, values: np.ndarray) -> FrameOut:
        return self._frame(self._by_name(values))
