"""What a posterior over orders holds, for one series or many, and its saved form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jsarima.aliases import FilePath
from jsarima.files import archive
from jsarima.prediction.arima import Drawn
from jsarima.prediction.ensemble import Ensemble
from jsarima.regression.estimates import Estimates
from jsarima.results import saved
from jsarima.results.solution import Solution
from jsarima.table import Table

_SAVED = "series", "terms", "constant", "probability", "prior", "log_evidence", "evidence_stderr"


@dataclass(frozen=True, eq=False)
class Visited(Table):
    """The visited models, by series and then from the most probable."""

    series: np.ndarray
    arma: np.ndarray
    constant: np.ndarray
    probability: np.ndarray
    prior: np.ndarray
    log_evidence: np.ndarray
    evidence_stderr: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["Visited"]) -> "Visited":
        models = cls.stack(parts)
        return models.take(np.lexsort((-models.probability, models.series)))

    @property
    def stderr(self) -> np.ndarray:
        """Of each probability, by the delta method."""
        variance, share = self._variance, self.probability
        others = np.maximum(np.bincount(self.series, variance)[self.series] - variance, 0)
        return np.sqrt((1 - share) ** 2 * variance + share**2 * others)

    def chance(self, marked: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The probability of the marked models in each of `count` series, and its error."""
        total = np.bincount(self.series, self.probability * marked, count).clip(max=1)
        parts = (marked - total[self.series]) ** 2 * self._variance
        return total, np.sqrt(np.bincount(self.series, parts, count))

    @property
    def _variance(self) -> np.ndarray:
        return (self.probability * self.evidence_stderr) ** 2


@dataclass(frozen=True, eq=False)
class Orders:
    # Its entries are the most probable models, without parameters, and its members are the draws.
    solution: Solution
    models: Visited
    unvisited: np.ndarray  # for each series
    ess: np.ndarray
    prior: str  # in words

    @property
    def entries(self) -> Estimates:
        return self.solution.entries

    @property
    def draws(self) -> Estimates:
        return self.solution.ensemble.arima.entries

    def one(self, row: int) -> "Orders":
        models = self.models.take(slice(*self.models.series.searchsorted([row, row + 1])))
        return replace(
            self,
            solution=self.solution.take(np.array([row])),
            models=models.put(..., series=0),
            unvisited=self.unvisited[[row]],
            ess=self.ess[[row]],
        )

    def save(self, path: FilePath, kind: str) -> None:
        meta, arrays = saved.dump(self.solution)
        arrays |= {
            f"models/{name}": x for name, x in zip(_SAVED, vars(self.models).values(), strict=True)
        }
        arrays |= {"unvisited": self.unvisited, "ess": self.ess}
        archive.write(path, kind, meta | {"order_prior": self.prior}, arrays)

    @classmethod
    def restore(
        cls, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray], one_series: bool
    ) -> "Orders":
        solution = saved.restore(meta, arrays, one_series=one_series)
        # Even one series has enough draws to fill the lanes of a kernel.
        draws = Ensemble(Drawn.of(solution.ensemble.arima.entries))
        solution = replace(solution, vectorised=True, average=draws)
        models = Visited(*(arrays[f"models/{name}"] for name in _SAVED))
        entries, count = solution.entries, len(models.series)
        if not (
            models.arma.shape == (count, entries.model.layout.count)
            and all(x.shape == (count,) for x in vars(models).values() if x is not models.arma)
            and (models.arma.dtype, models.constant.dtype) == (bool, bool)
            and models.series.dtype.kind == "i"
            and (np.diff(models.series) >= 0).all()
            and np.array_equal(np.unique(models.series), np.flatnonzero(entries.usable))
            and arrays["unvisited"].shape == arrays["ess"].shape == (len(entries),)
        ):
            raise ValueError("the models do not fit the data")
        return cls(solution, models, arrays["unvisited"], arrays["ess"], str(meta["order_prior"]))
