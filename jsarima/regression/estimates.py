"""Fitted models as a table: what estimation returns, results wrap and storage keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jsarima.aliases import Rows
from jsarima.calendars.almanac import Almanac
from jsarima.core.layout import Layout
from jsarima.data.panel import Panel
from jsarima.data.terms import Role
from jsarima.regression.design import Design, Group, combined
from jsarima.regression.models import Models
from jsarima.regression.outcome import EXACT, Note, Outcome
from jsarima.regression.pattern import Pattern
from jsarima.regression.shocks import Shocks
from jsarima.regression.shrunk import Shrunk
from jsarima.table import Cells, Table

HOW_TO_SHRINK = 'give calendar="shrunk", with dates that are less than a year apart.'
CRITERIA = ("aic", "aicc", "bic", "hqic")


@dataclass(frozen=True, eq=False)
class Values(Table):
    """The numbers that a fit gives. A term that the model lacks has a 0."""

    coefficients: np.ndarray  # of the layout
    beta: np.ndarray  # of the design
    sigma2: np.ndarray
    loglik: np.ndarray
    nobs: np.ndarray
    length: np.ndarray  # how many of the series' points the estimates come from
    method: str = "ml"
    fixed: tuple[str, ...] = ()  # the parameters that were given, and not estimated


@dataclass(frozen=True, eq=False)
class Estimates(Table):
    """A row, or entry, for each pair of a series and a fitted model."""

    series: np.ndarray  # the row in the panel
    model: Models
    values: Values
    shocks: Shocks
    pattern: Pattern
    outcome: Outcome
    calendar: Shrunk | None = None

    @classmethod
    def blank(
        cls, model: Models, series: np.ndarray, length: np.ndarray, period: int | None = None
    ) -> "Estimates":
        """Entries that are yet to be fitted. `period` sets how fast their shocks would fade."""
        rows, unknown = len(series), np.full(len(series), np.nan)
        zeros = np.zeros(model.arma.shape), np.zeros(model.columns.shape)
        values = Values(*zeros, unknown, unknown, np.zeros(rows, np.int64), np.array(length))
        effects = Shocks.none(rows, period), Pattern.none(rows)
        return cls(np.array(series), model, values, *effects, Outcome.ok(rows))

    @classmethod
    def join(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """All the entries, ordered by series."""
        joined = cls.stack(parts)
        return joined.take(np.argsort(joined.series, kind="stable")) if len(joined) > 1 else joined

    def __len__(self) -> int:
        return len(self.series)

    @property
    def status(self) -> np.ndarray:
        return self.outcome.status

    @property
    def usable(self) -> np.ndarray:
        return self.outcome.usable

    def with_model(self, cells: Cells = ..., **values: ArrayLike) -> "Estimates":
        return replace(self, model=self.model.put(cells, **values))

    def with_values(self, cells: Cells = ..., **values: ArrayLike) -> "Estimates":
        return replace(self, values=self.values.put(cells, **values))

    def with_lambda(self, lam: ArrayLike, rows: Cells = ...) -> "Estimates":
        return replace(self, model=replace(self.model, scale=self.model.scale.put(rows, lam=lam)))

    def with_outcome(self, outcome: Outcome) -> "Estimates":
        return self if outcome is self.outcome else replace(self, outcome=outcome)

    def noted(self, rows: Rows, note: Note, **facts: object) -> "Estimates":
        return self.with_outcome(self.outcome.noted(rows, note, **facts))

    def refused(self, rows: Rows, note: Note, **facts: object) -> "Estimates":
        return self.with_outcome(self.outcome.refused(rows, note, **facts))

    def overruled(self, rows: Rows, note: Note) -> "Estimates":
        return self.with_outcome(self.outcome.overruled(rows, note))

    def mean(self, x: np.ndarray, role: Role | None = None) -> np.ndarray:
        """What the regression adds to each transformed series, or its part that has one role.

        A shrunk calendar's part needs the dates: see `calendar_effect`.
        """
        beta = self.values.beta
        total = combined(
            x, beta if role is None else beta * self.model.design.where(lambda x: x.role is role)
        )
        if self.shocks.places and role in (None, Role.SHOCK):
            total += self.shocks.effect(x.shape[1])
        if self.pattern.levels.size and role in (None, Role.SEASON):
            total += self.pattern.effect(x.shape[1])
        return total

    def calendar_effect(self, panel: Panel, length: int, h: int = 0) -> np.ndarray | float:
        """What a shrunk calendar adds to each series and its next `h` steps."""
        return 0.0 if self.calendar is None else self.calendar.effect(panel, self.series, length, h)

    @property
    def shrunk(self) -> Shrunk:
        """The `calendar`, for work that needs one."""
        if self.calendar is None:
            raise ValueError(f"The fit has no shrunk calendar: {HOW_TO_SHRINK}")
        return self.calendar

    @property
    def has_calendar(self) -> np.ndarray:
        """Which entries have learned some effect of a shrunk calendar."""
        return self.usable & (self.calendar is not None and self.calendar.present)

    def with_almanac(self, almanac: Almanac | None) -> "Estimates":
        """Ready to learn a shrunk calendar, and with none so far."""
        return replace(self, calendar=Shrunk.none(almanac, len(self)) if almanac else None)

    def within(self, layout: Layout) -> "Estimates":
        """The same models in another layout that holds them."""
        if layout == self.model.layout:
            return self
        coefficients = self.model.layout.carry(self.values.coefficients, layout)
        values = replace(self.values, coefficients=coefficients)
        return replace(self, model=self.model.within(layout), values=values)

    def on(self, design: Design) -> "Estimates":
        """With only the columns of a narrower design."""
        beta = self.values.beta[:, self.model.design.places_of(design)]
        return replace(self, model=self.model.on(design), values=replace(self.values, beta=beta))

    def trimmed(self) -> "Estimates":
        """The same models in the smallest layout, and without spare places for shocks."""
        entries, used = replace(self, shocks=self.shocks.trimmed()), self.model.arma.any(0)
        return entries if used.all() else entries.within(self.model.layout.keeping(used))

    def flattened(self, x: np.ndarray) -> tuple["Estimates", np.ndarray]:
        """As plain regressions, in which optional terms and shocks are required columns.

        Also returns those columns, which are zero where an entry lacks them.
        """
        model, shocks = self.model, self.shocks
        groups = (group._replace(optional=False) for group in model.design.groups)
        design = Design((*groups, Group(Role.SHOCK, self._shock_names, may_drop=True)))
        model = replace(model, design=design, columns=np.hstack([model.columns, shocks.present]))
        values = replace(self.values, beta=np.hstack([self.values.beta, shocks.sizes]))
        x = np.concatenate([x, shocks.columns(x.shape[1]).mT], axis=2) * model.columns[:, None]
        return replace(self, model=model, values=values, shocks=shocks.map(lambda x: x[:, :0])), x

    def unflattened(self, before: "Estimates") -> "Estimates":
        """With the design and the shocks that these entries had `before` they were flattened."""
        at = ..., before.of_shocks
        shocks = replace(before.shocks, sizes=self.values.beta[at]).only(self.model.columns[at])
        return replace(self.on(before.model.design), shocks=shocks, calendar=before.calendar)

    @property
    def names(self) -> list[str]:
        """Of the columns of `parameters` and `present`."""
        return [*self.model.design.names, *self._shock_names, *self.model.layout.names, "sigma2"]

    @property
    def of_shocks(self) -> slice:
        """Where the shocks lie among those."""
        return slice(len(self.model.design), len(self.model.design) + self.shocks.places)

    @property
    def parameters(self) -> np.ndarray:
        values = self.values
        return np.column_stack([values.beta, self.shocks.sizes, values.coefficients, values.sigma2])

    @property
    def present(self) -> np.ndarray:
        """Which parameters each entry's model has."""
        sigma2 = np.ones((len(self), 1), bool)
        return np.hstack([self.model.columns, self.shocks.present, self.model.arma, sigma2])

    @property
    def estimated(self) -> np.ndarray:
        """How many of them were estimated, with the variances of a shrunk calendar."""
        variances = 0 if self.calendar is None else self.calendar.parameters
        return self.present.sum(1) - len(self.values.fixed) + variances

    def criterion(self, name: str) -> np.ndarray:
        """An information criterion. Every estimated parameter counts, sigma2 too."""
        loglik = np.where(self.usable & (self.status != EXACT), self.values.loglik, np.nan)
        value = penalty(name, self.estimated, self.values.nobs) - 2 * loglik
        return np.where(self.status == EXACT, -np.inf, value)

    @property
    def _shock_names(self) -> tuple[str, ...]:
        return tuple(f"shock {place + 1}" for place in range(self.shocks.places))


def penalty(criterion: str, k: np.ndarray, n: np.ndarray) -> np.ndarray:
    """What a criterion adds to -2 log L, for k parameters and n observations."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if criterion == "aicc":
            return np.where(n > k + 1, 2 * k * n / (n - k - 1), np.inf)
        return k * {"aic": 2.0, "bic": np.log(n), "hqic": 2 * np.log(np.log(n))}[criterion]
