"""The forecasters that a predictive distribution mixes. A kind of member is a subclass."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from jsarima import ragged
from jsarima.data.panel import Panel
from jsarima.prediction.components import Components
from jsarima.table import Table


@dataclass(frozen=True, eq=False)
class Members(Table):
    """A row for each pair of a series and a forecaster, ordered by series.

    A subclass adds what it has learned as arrays, which are then saved under their names. It needs
    `forecast`, `one_step` and `paths`. `vectorised` asks kernels to run many rows side by side.
    """

    series: np.ndarray
    weight: np.ndarray

    label: ClassVar[str]  # in `Fit.candidates`, and in saved files

    def forecast(
        self, panel: Panel, future: np.ndarray, vectorised: bool, progress: bool | None
    ) -> Components:
        """The steps after each series' end, whose regressors are `future` (series, h, columns)."""
        raise NotImplementedError

    def one_step(self, panel: Panel, vectorised: bool) -> Components:
        """Each point given those before it, gaps included, as far as the longest of the series."""
        raise NotImplementedError

    def paths(
        self, panel: Panel, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Sample paths (count, h) of a single series, each from a member drawn by its weight."""
        raise NotImplementedError

    @property
    def parameters(self) -> np.ndarray:
        """How many each has estimated, which counts against its weight in an average."""
        return np.zeros(len(self), int)

    @property
    def is_normal(self) -> np.ndarray:
        """Whether each one's steps are jointly normal on the data's scale."""
        return np.zeros(len(self), bool)

    @property
    def has_phase(self) -> bool:
        """Whether any has a season of its own, so that `apply` needs times in step with its own."""
        return False

    def notes(self, panel: Panel) -> list[str]:
        """What the members of a single series add to its notes."""
        return []

    def moved(self, old: Panel, new: Panel, offsets: np.ndarray) -> Self:
        """For `apply`, where each new series starts `offsets` points into the old one."""
        return self

    def knowing(self, points: np.ndarray) -> Self:
        """For a dynamic prediction: without events that only later points of each series showed."""
        return self

    def continued(self, panel: Panel, vectorised: bool) -> Self:
        """After `append` or `apply`: the members that the new data does not rule out."""
        return self

    def refitted(self, panel: Panel) -> Self:
        """Estimated again on the series as they now stand."""
        raise ValueError(f"The average holds {self.label!r}, which cannot be refitted. Fit anew.")

    def of_series(self, rows: np.ndarray) -> Self:
        """The members of the series at `rows`, which may repeat, and are numbered afresh."""
        at, series = ragged.select(self.series, rows)
        return self.take(at).renumbered(series)

    def renumbered(self, series: np.ndarray) -> Self:
        return replace(self, series=series)

    def ordered(self) -> Self:
        return self.take(np.argsort(self.series, kind="stable"))
