"""The tasks that workers run, each on a pandas frame of whole series."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from jsarima.data.inputs import read_panel
from jsarima.data.panel import Panel
from jsarima.facade import unwrap
from jsarima.regression.estimates import CRITERIA
from jsarima.regression.pool import Pool
from jsarima.results.batch import BatchFit
from jsarima.runtime import workers
from jsarima.selection.recipe import Recipe
from jsarima.selection.sharing import shared
from jsarima.selection.teachers import Nominee


@dataclass(frozen=True, eq=False)
class Job:
    recipe: Recipe
    h: int
    levels: tuple[float, ...]
    exog: list[Any]
    keys: dict[str, str]
    empty: tuple[pd.DataFrame, pd.DataFrame]

    def nominees(self, part: pd.DataFrame) -> list[Nominee]:
        return self.recipe.nominees(self._panel(part)) if len(part) else []

    def run(
        self, part: pd.DataFrame, future: pd.DataFrame | None, pool: Pool | None
    ) -> tuple[pd.DataFrame, ...]:
        if not len(part):
            return self.empty
        with workers.inline():  # Dask already runs a task on each core
            fits = self.recipe.fit_batch(self._panel(part))
            if pool:
                fits = BatchFit(shared(unwrap(fits), pool, self.recipe.period))
            frames = (
                fits.forecast(self.h, future).to_frame(self.levels),
                fits.to_frame().reset_index(),
            )
        return tuple(
            frame[empty.columns].astype(empty.dtypes)
            for frame, empty in zip(frames, self.empty, strict=True)
        )

    def _panel(self, part: pd.DataFrame) -> Panel:
        panel = read_panel(part, self.exog, self.recipe.reads_own_weeks, **self.keys)
        # The series of one partition may all be too short to show their dates' frequency.
        return replace(panel, beside_dates=not panel.calendar.axis(0).counts)


def empty_results(
    dtypes: dict[str, Any], levels: tuple[float, ...]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns and types of the two results, which Dask must know in advance.

    `dtypes` holds those of the id column and then the time column.
    """
    id_col, time_col = dtypes
    bounds = [f"{side}_{level:g}" for level in levels for side in ("lower", "upper")]
    forecasts = dict.fromkeys(["mean", "stderr", *bounds], float)
    statuses = {"model": str, "box_cox": float, "status": str, "reason": str, "nobs": "int64"}
    statuses |= dict.fromkeys(["loglik", *CRITERIA], float)

    def empty(labels: list[str], types: dict[str, Any]) -> pd.DataFrame:
        if clash := [name for name in labels if name in types]:
            raise ValueError(f"Results have a column {clash[0]!r}: rename the id or time column.")
        types = {name: dtypes[name] for name in labels} | types
        return pd.DataFrame({name: pd.Series([], dtype=dtype) for name, dtype in types.items()})

    return empty([id_col, time_col], forecasts), empty([id_col], statuses)
