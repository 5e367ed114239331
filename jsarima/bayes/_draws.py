"""What `Posterior` and `PosteriorBatch` both hold, and the work that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jsarima import limits
from jsarima.aliases import Rows
from jsarima.bayes._density import is_dear
from jsarima.bayes._priors import Priors
from jsarima.bayes._unknowns import Unknowns, read_errors, read_fixed, read_unknowns, term_names
from jsarima.data.panel import Panel
from jsarima.regression.block import check_names
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.models import Models
from jsarima.regression.outcome import EXACT, Note
from jsarima.regression.spec import Spec
from jsarima.runtime import kernels

SAMPLERS = ("", "importance", "nuts", "pooled", "metropolis")
NONE, IMPORTANCE, NUTS, POOLED, METROPOLIS = range(len(SAMPLERS))
# A record for each series. NaN where its sampler has no such number.
FACTS = {"sampler": NONE, "chains": 1, "divergences": 0} | dict.fromkeys(
    ("ess", "r_hat", "pareto_k", "log_evidence", "evidence_stderr"), np.nan
)

_FORECAST_WORK = 2**32  # multiplications, over the draws of one series
_NUMBERS_IN_A_STEP = 8  # for each entry of the state; with gaps, as many as it has entries
_FEWEST_COMPONENTS, _DEAR_COMPONENTS = 50, 1000


@dataclass(frozen=True, eq=False)
class Draws:
    spec: Spec
    panel: Panel
    entries: Estimates  # each series' lambda, nobs, status and reason
    values: np.ndarray  # (series, draws, parameters): see `names`; chain after chain
    facts: dict[str, np.ndarray]
    priors: Priors | None  # as given; None if a saved file could not hold them
    seed: int
    stats: dict[str, np.ndarray] = field(default_factory=dict)  # NUTS's, for a single series
    population: np.ndarray | None = None  # if pooled: (chains, draws, locations then spreads)
    student: bool = False
    fixed: dict[str, float] = field(default_factory=dict)
    # For each series with Student t errors, (draws, backcasts and gaps). See `_backcasts.py`.
    unseen: dict[int, np.ndarray] = field(default_factory=dict)
    faults: dict[int, Note] = field(default_factory=dict)  # met in sampling; see `finished`

    @classmethod
    def blank(
        cls,
        spec: Spec,
        panel: Panel,
        draws: int,
        priors: Priors | None,
        seed: int,
        errors: str = "normal",
        fixed: Mapping[str, float] | None = None,
    ) -> "Draws":
        """To fill in, once the user's arguments are checked."""
        student = read_errors(errors, spec)
        check_names(spec.layout, panel.exog_names)
        for name in {*term_names(spec.layout, student)} & {*panel.exog_names}:
            raise ValueError(f"{name!r} names a parameter of the model: rename that regressor.")
        if priors is not None and not hasattr(priors, "items"):
            raise TypeError("priors must be a dict, like {'sigma': dist.HalfNormal(2.0)}.")
        seed, names = (
            limits.whole_number(seed, "seed", 0, 2**64 - 1),
            names_of(spec, panel, student),
        )
        parts = _empty(spec, panel, draws, len(names))
        held = read_fixed(fixed, names)
        blank = cls(spec, panel, *parts, dict(priors or {}), seed, student=student, fixed=held)
        blank.unknowns  # noqa: B018, so that a bad prior is refused before any work
        return blank

    def anew(self, panel: Panel, draws: int | None = None) -> "Draws":
        """Blank draws of the same model, for the same series. Each keeps its lambda."""
        spec, lam = self.spec, np.where(self.entries.usable, self.entries.model.scale.lam, np.nan)
        entries, values, facts = _empty(spec, panel, draws or self.values.shape[1], len(self.names))
        entries = entries.with_lambda(lam) if spec.box_cox == "auto" else entries
        blank = Draws(spec, panel, entries, values, facts, self.priors, self.seed)
        blank = replace(blank, student=self.student, fixed=self.fixed)
        vars(blank)["unknowns"] = self.unknowns
        return blank

    def with_entries(self, entries: Estimates) -> "Draws":
        """Other entries, and the same arrays for samplers to fill."""
        return self._changed(entries=entries)

    def finished(self) -> "Draws":
        """With the samplers' faults as statuses and reasons."""
        entries, faults = self.entries, self.faults
        for status in {note.status for note in faults.values()}:
            rows = [row for row, note in faults.items() if note.status == status]
            entries = entries.refused(rows, Note("{fault}", status), fault=faults.get)
        return self._changed(entries=entries, faults={})

    @cached_property
    def unknowns(self) -> Unknowns:
        if self.priors is None:
            raise ValueError(
                "Refits need the priors, which the saved file could not hold. Sample again."
            )
        regressors = self.names[: len(self.columns)]
        return read_unknowns(self.spec.layout, regressors, self.student, self.fixed, self.priors)

    @property
    def names(self) -> list[str]:
        """Of the parameters: beta, the coefficients, sigma and any nu."""
        return names_of(self.spec, self.panel, self.student)

    @property
    def columns(self) -> np.ndarray:
        """Where the betas belong in the design."""
        return self.entries.model.design.estimated(self.spec)

    @property
    def free_columns(self) -> np.ndarray:
        """Likewise, for those that are not fixed."""
        return self.entries.model.design.estimated(self.spec, self.fixed)

    @property
    def present(self) -> np.ndarray:
        """Which parameters each series has. A regressor that is idle for one has a beta of 0."""
        present = np.ones((len(self.panel), len(self.names)), bool)
        present[:, : len(self.columns)] = self.entries.model.columns[:, self.columns]
        return present

    @property
    def varying(self) -> np.ndarray:
        return self.present & ~np.isin(self.names, list(self.fixed))

    @property
    def jacobian(self) -> np.ndarray:
        """For each point of a single series; see `Scale.log_jacobian`."""
        return self.entries.model.scale.log_jacobian(self.panel.values[None])[0]

    @property
    def transformed(self) -> np.ndarray:
        """A single series, on its model's scale."""
        return self.entries.model.scale.transformed(self.panel.values[None])[0]

    def restored(self, z: np.ndarray) -> np.ndarray:
        """Values of a single series, of any shape, back on the scale of the data."""
        return self.entries.model.scale.restored(z[None])[0]

    def require_noise(self, what: str) -> None:
        if self.entries.status[0] == EXACT:
            raise ValueError(f"The series follows the model exactly, so there can be no {what}.")

    def record(self, rows: np.ndarray, **facts: np.ndarray | float) -> None:
        for name, value in facts.items():
            self.facts[name][rows] = value

    def store(self, rows: np.ndarray, parameters: np.ndarray, **facts: np.ndarray | float) -> None:
        """Enter what a sampler gives, which lacks the fixed betas."""
        held = np.array([self.fixed.get(name, np.nan) for name in self.names])
        sampled = np.isnan(held) | (np.arange(len(held)) >= len(self.columns))
        values = np.tile(held, (*parameters.shape[:2], 1))
        values[..., sampled] = parameters
        self.values[rows] = np.where(self.present[rows, None], values, 0)
        if "evidence_stderr" in facts:
            facts["evidence_stderr"] = np.hypot(facts["evidence_stderr"], self.unknowns.log_mass[1])
        self.record(rows, **facts)

    def one(self, row: int) -> "Draws":
        """The part that concerns one series."""
        entry = replace(self.entries.take([row]), series=np.zeros(1, int))
        values, facts = kernels.rows_of((self.values, self.facts), [row])
        panel, unseen = self.panel.take([row]), {0: self.unseen[row]} if row in self.unseen else {}
        return self._changed(panel=panel, entries=entry, values=values, facts=facts, unseen=unseen)

    def spaced(self, count: int) -> np.ndarray:
        """The places of `count` evenly spaced draws, which repeat if there are fewer."""
        return np.arange(count) * self.values.shape[1] // count

    def table(self, picks: Rows = slice(None)) -> Estimates:
        """An entry for each series and picked draw, for the filters to run."""
        values, columns = self.values[:, picks], self.columns
        entries = self.entries.take(np.arange(len(values)).repeat(values.shape[1]))
        values, sigma = values.reshape(len(entries), -1), -1 - self.student
        entries = entries.with_values((..., columns), beta=values[:, : len(columns)])
        return entries.with_values(
            coefficients=values[:, len(columns) : sigma], sigma2=values[:, sigma] ** 2
        )

    def affordable(self, h: int) -> int:
        """How many draws to forecast from: all, unless gaps in a long season make each one dear."""
        length, layout = int(kernels.bucket(self.panel.lengths.max() + h)), self.spec.layout
        state = layout.state_size(length, sum(self.spec.lags))
        step = state * (state if np.isnan(self.panel.values).any() else _NUMBERS_IN_A_STEP)
        most = _DEAR_COMPONENTS if is_dear(layout) else np.inf
        count = max(_FEWEST_COMPONENTS, min(most, _FORECAST_WORK // (length * step)))
        return int(min(self.values.shape[1], count))

    def _changed(self, **changes: object) -> "Draws":
        draws = replace(self, **changes)  # type: ignore[arg-type]
        if "unknowns" in vars(self):  # exploring a cut prior takes a while
            vars(draws)["unknowns"] = self.unknowns
        return draws


def names_of(spec: Spec, panel: Panel, student: bool) -> list[str]:
    return [*spec.regressor_names(panel.exog_names), *term_names(spec.layout, student)]


def _empty(
    spec: Spec, panel: Panel, draws: int, size: int
) -> tuple[Estimates, np.ndarray, dict[str, np.ndarray]]:
    count = len(panel)
    what = f"{draws:,} draws of {count:,} series"
    limits.check_size(count * draws * size, what, "Ask for fewer draws, or split the batch.")
    entries = Estimates.blank(
        Models.of(spec, Design.of(panel), count), np.arange(count), panel.lengths
    )
    facts = {name: np.full(count, value) for name, value in FACTS.items()}
    return entries, np.full((count, draws, size), np.nan), facts
