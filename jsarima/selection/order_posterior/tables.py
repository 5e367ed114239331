"""What a posterior over orders holds, for one series or many, and its saved form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np

from jsarima import limits
from jsarima.aliases import FilePath
from jsarima.bayes._sampling import read_draws
from jsarima.core.layout import Layout
from jsarima.estimation.offer import Offer
from jsarima.files import archive
from jsarima.prediction.arima import Drawn
from jsarima.prediction.ensemble import Ensemble
from jsarima.regression.estimates import Estimates
from jsarima.results import saved
from jsarima.results.solution import Solution
from jsarima.selection.grid import grid_of
from jsarima.selection.options import SearchOptions
from jsarima.selection.policy import policy_for
from jsarima.selection.search import Search
from jsarima.table import Table

_SAVED = "series", "terms", "constant", "probability", "prior", "log_evidence", "evidence_stderr"
_LEAST_EFFORT, _MOST_EFFORT = 0.25, 100
# The options of a search that a posterior obeys. The layout has the periods and the largest orders.
_OBEYED = (
    *("max_d", "test", "seasonal_test", "constant", "stepwise", "exact"),
    *("box_cox", "shift", "nonnegative"),
)


class Request(NamedTuple):
    """What the user asked for, which `append` asks for again."""

    search: Search
    log_weights: np.ndarray  # of the prior, for each cell
    draws: int
    effort: float
    seed: int

    def checked(self) -> "Request":
        effort = self.effort
        if not (isinstance(effort, Real) and _LEAST_EFFORT <= effort <= _MOST_EFFORT):
            raise ValueError(
                f"effort must be from {_LEAST_EFFORT} to {_MOST_EFFORT}, not {effort!r}."
            )
        seed = limits.whole_number(self.seed, "seed", 0, 2**64 - 1)
        return self._replace(draws=read_draws(self.draws), effort=float(effort), seed=seed)

    def dump(self) -> dict[str, Any]:
        """All but the weights, as plain values."""
        fields = {name: getattr(self.search.options, name) for name in _OBEYED}
        fields |= {"draws": self.draws, "effort": self.effort, "seed": self.seed}
        fields |= {"differences": self.search.differences, "batch": self.search.vectorised}
        return jax.tree.map(lambda x: np.asarray(x).item(), fields)

    @classmethod
    def restore(
        cls, fields: Mapping[str, Any], log_weights: np.ndarray, layout: Layout
    ) -> "Request":
        options = SearchOptions(**{name: fields[name] for name in _OBEYED})
        given, batch = tuple(fields["differences"]), bool(fields["batch"])
        if log_weights.shape != grid_of(layout).constant.shape or len(given) != len(layout.periods):
            raise ValueError("the prior on orders does not fit the models")
        search = Search(options, policy_for(len(given) - 1), layout, given, (), Offer(), batch)
        return cls(search, log_weights, fields["draws"], fields["effort"], fields["seed"]).checked()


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
    request: Request | None  # files before format 3 lack it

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
        if self.request:
            meta["request"], arrays["log_weights"] = self.request.dump(), self.request.log_weights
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
        request = None
        if "request" in meta:
            request = Request.restore(meta["request"], arrays["log_weights"], entries.model.layout)
        facts = arrays["unvisited"], arrays["ess"], str(meta["order_prior"])
        return cls(solution, models, *facts, request)
