"""The columns of a regression, in named groups that each have a role."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jsarima.data.panel import Panel
from jsarima.data.terms import Role
from jsarima.regression.spec import TREND_NAMES, Spec


class Group(NamedTuple):
    role: Role
    names: tuple[str, ...]
    optional: bool = False  # whether each series chooses for itself to have these columns or not
    is_term: bool = False  # whether they are a function of time
    # Whether a column that the data cannot tell from the others drops out, rather than being an
    # error. That goes for dated events, which a window may miss, and for what a fit added.
    may_drop: bool = False


@dataclass(frozen=True)
class Design:
    """The mean and the drift, the user's columns, the terms that they gave, then optional terms.

    Nothing else knows that order: code asks for `trend`, `exog`, `required`, `optional` or a role.
    """

    groups: tuple[Group, ...] = (Group(Role.TREND, TREND_NAMES),)

    @classmethod
    def of(cls, panel: Panel) -> "Design":
        events = Role.CALENDAR, Role.SHOCK
        terms = (
            Group(x.role, x.names, x.optional, True, x.optional or x.role in events)
            for x in panel.terms
        )
        return cls((*cls().groups, Group(Role.GIVEN, panel.given_names), *terms))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for group in self.groups for name in group.names)

    @property
    def trend(self) -> slice:
        """The mean and the drift."""
        return slice(0, len(TREND_NAMES))

    @property
    def exog(self) -> slice:
        """All the others, which are the panel's."""
        return slice(self.trend.stop, len(self))

    @property
    def required(self) -> slice:
        """Those of the panel's that the user asked for."""
        return slice(self.trend.stop, self.optional.start)

    @cached_property
    def optional(self) -> slice:
        return slice(
            sum(len(group.names) for group in self.groups if not group.optional), len(self)
        )

    def where(self, test: Callable[[Group], bool]) -> np.ndarray:
        """A mask of the columns whose group passes a test."""
        return np.array([test(group) for group in self.groups for _ in group.names])

    def named(self, names: Collection[str]) -> np.ndarray:
        """A mask of the columns that have one of these names."""
        return np.array([name in names for name in self.names])

    def filled(self, values: Mapping[str, float]) -> np.ndarray:
        """A coefficient for each column: 0 unless it is named."""
        return np.array([values.get(name, 0.0) for name in self.names])

    def places_of(self, other: "Design") -> list[int]:
        """Where the columns of a narrower design lie in this one."""
        return [self.names.index(name) for name in other.names]

    def estimated(self, spec: Spec, fixed: Collection[str] = ()) -> np.ndarray:
        """The columns that are estimated together with a model's ARMA coefficients."""
        free = set(spec.regressor_names(self.names[self.required])) - set(fixed)
        return np.flatnonzero(self.named(free))


def padded(
    panel: Panel, series: np.ndarray, future: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """y (series, time), and the columns of the panel's design (series, time, columns).

    With the panel's `future` regressors (panel, h, columns), each series runs on for h steps.
    """
    lengths, h = panel.lengths[series], 0 if future is None else future.shape[1]
    y, exog = panel.padded(series, int(lengths.max(initial=1)) + h)
    if future is not None and future.size:
        exog[np.arange(len(y))[:, None], lengths[:, None] + np.arange(h)] = future[series]
    x = np.empty((*y.shape, len(TREND_NAMES) + exog.shape[2]))
    x[..., 0], x[..., 1] = 1, np.arange(1, y.shape[1] + 1)
    if panel.drift_runs_on:
        x[..., 1] += panel.elapsed[series, None]
    x[..., len(TREND_NAMES) :] = np.where(np.isfinite(exog), exog, 0)
    return y, x


def combined(x: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """Each row's columns times its coefficients. Columns that no row uses cost nothing."""
    total = np.zeros(x.shape[:2])
    for column in np.flatnonzero(beta.any(0)):
        total += x[..., column] * beta[:, [column]]
    return total
