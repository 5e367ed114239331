"""Models fitted to many series."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from jsarima import limits, ragged
from jsarima.aliases import Exog, FilePath, FrameOut, ManySeries, Time
from jsarima.calendars.calendar import Calendar
from jsarima.facade import Facade
from jsarima.regression.estimates import CRITERIA, HOW_TO_SHRINK, Estimates
from jsarima.regression.outcome import NOT_CONVERGED
from jsarima.results import applying, calendar_effects, saved, shocks, spans, uncertainty
from jsarima.results.batches import Batch
from jsarima.results.collection import Collection
from jsarima.results.fit import Fit
from jsarima.results.fit_notes import about_data
from jsarima.results.forecast import Forecast
from jsarima.results.summary import Summary, summarize


class BatchFit(Collection[Fit], Facade[Batch]):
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

    def __init__(self, batch: Batch) -> None:
        self._state: Batch = batch
        super().__init__(
            batch.panel,
            batch.each(lambda x: x.entries.outcome),
            self._each(lambda x: x.values.nobs),
        )

    @property
    def params(self) -> FrameOut:
        """A frame of estimates, with NaN where a series' model lacks the parameter."""
        return self._frame(self._estimates)

    @property
    def stderr(self) -> FrameOut:
        """Standard errors, laid out as `params`."""
        return self._frame(self._by_name(self._stderr))

    @property
    def outliers(self) -> FrameOut:
        """The shocks that `outliers=True` found: as `Fit.outliers`, with the ids first."""
        tables = []
        for i, (rows, part) in enumerate(self._state.parts):
            entries = part.entries
            stderr = (
                self._stderr[i][:, entries.of_shocks]
                if entries.shocks.places
                else entries.shocks.sizes
            )
            series, times, columns = shocks.table(entries, stderr)
            if part.closed:
                points = np.flatnonzero(part.closed.of_data().kept)[
                    part.panel.offsets[series] + times
                ]
                times = points - part.data.offsets[series]
            tables.append({"series": rows[series], "times": times} | columns)
        order = np.argsort(np.concatenate([table["series"] for table in tables]), kind="stable")
        joined = {
            name: np.concatenate([table[name] for table in tables])[order] for name in tables[0]
        }
        return replace(self._panel, time_col="time").frame_at(
            joined.pop("series"), joined.pop("times"), joined
        )

    @property
    def cleaned(self) -> FrameOut:
        """A long frame of the series without the effects of their `outliers`."""
        panel, values = self._panel, np.empty(len(self._panel.values))
        for rows, part in self._state.parts:
            at = ragged.ranges(panel.offsets[rows], panel.lengths[rows])
            values[at] = part.spread(shocks.cleaned(part.panel, part.entries), 0)
        points = ragged.owners(panel.lengths), ragged.ranges(0 * panel.lengths, panel.lengths)
        return panel.frame_at(*points, {panel.target_col: values})

    @property
    def converged(self) -> np.ndarray:
        """Whether the optimiser stopped at an optimum."""
        return self._outcome.status < NOT_CONVERGED

    @property
    def loglik(self) -> np.ndarray:
        """The exact log-likelihoods."""
        return np.where(self._outcome.usable, self._each(lambda x: x.values.loglik), np.nan)

    @property
    def aic(self) -> np.ndarray:
        """As `Fit.aic`."""
        return self._criterion("aic")

    @property
    def aicc(self) -> np.ndarray:
        """As `Fit.aicc`."""
        return self._criterion("aicc")

    @property
    def bic(self) -> np.ndarray:
        """As `Fit.bic`."""
        return self._criterion("bic")

    @property
    def hqic(self) -> np.ndarray:
        """As `Fit.hqic`."""
        return self._criterion("hqic")

    def calendar_effects(self, h: int = 0) -> FrameOut:
        """A long frame of `Fit.calendar_effects`, for the series that have a fit."""
        h, rows = (
            limits.whole_number(h, "h", 0, limits.HORIZON),
            np.flatnonzero(self._outcome.usable),
        )
        solutions = {
            row: x for row in rows.tolist() if (x := self._state.one(row)).entries.calendar
        }
        if not solutions:
            raise ValueError(f"No series has a shrunk calendar: {HOW_TO_SHRINK}")
        tables = [calendar_effects.table(x.panel, x.entries, h) for x in solutions.values()]
        counts = np.array([len(table["total"]) for table in tables])
        calendar = Calendar.join([x.panel.calendar for x in solutions.values()])
        panel = replace(self._panel, ids=self.ids[list(solutions)], calendar=calendar)
        columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        return panel.frame_at(ragged.owners(counts), ragged.ranges(0 * counts, counts), columns)

    def to_frame(self) -> FrameOut:
        """A row for each series: its model, status, reason, log-likelihood and criteria."""
        columns = {
            "model": np.where(self._outcome.usable, self._each(lambda x: x.model.labels()), ""),
            "box_cox": self._each(lambda x: x.model.scale.lam),
            "status": self.status,
            "reason": self.reason,
        }
        columns |= {"nobs": self.nobs, "loglik": self.loglik}
        return self._frame(columns | {name: self._criterion(name) for name in CRITERIA})

    def summary(self) -> Summary:
        """How the estimates are spread, and what became of the series."""
        table = pd.DataFrame(self._estimates).describe().T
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
        return BatchFit(self._state.map(lambda part: part.refit(progress)))

    def save(self, path: FilePath) -> None:
        """Write the fits and their data to one file, atomically. `js.load` reads it."""
        saved.save_batch(path, self._state)

    def __repr__(self) -> str:
        return self._describe(self._state.label)

    def _member(self, row: int) -> Fit:
        return Fit(self._state.one(row))

    def _about_data(self) -> list[str]:
        return [note for part in self._state for note in about_data(part.panel, part.entries)]

    def _each(self, column: Callable[[Estimates], np.ndarray]) -> np.ndarray:
        return self._state.each(lambda part: column(part.entries))

    def _criterion(self, name: str) -> np.ndarray:
        return self._each(lambda entries: entries.criterion(name))

    @property
    def _estimates(self) -> dict[str, np.ndarray]:
        return self._by_name([part.entries.parameters for part in self._state])

    @cached_property
    def _stderr(self) -> list[np.ndarray]:
        return [uncertainty.of_each(part) for part in self._state]

    def _by_name(self, parts: list[np.ndarray]) -> dict[str, np.ndarray]:
        """Columns for the parameters that any series has. The shocks are in `outliers`."""
        columns: dict[str, np.ndarray] = {}
        for (rows, part), values in zip(self._state.parts, parts, strict=True):
            entries, present, names = part.entries, part.entries.present, part.entries.names
            values = np.where(present & entries.usable[:, None], values, np.nan)
            for i in np.delete(np.arange(len(names)), entries.of_shocks):
                if present[:, i].any():
                    columns.setdefault(names[i], np.full(len(self), np.nan))[rows] = values[:, i]
        return columns | {"sigma2": columns.pop("sigma2")}
