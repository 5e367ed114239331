"""Which effects a fit is to look for, from the options `outliers`, `critical` and `calendar`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from jsarima import limits
from jsarima.data.panel import Panel
from jsarima.data.terms import Regressor, as_optional, fourier
from jsarima.data.terms.seasons import FEWEST_CYCLES
from jsarima.data.with_terms import calendar_candidates, with_terms
from jsarima.regression.estimates import Estimates
from jsarima.regression.shocks import KINDS
from jsarima.regression.spec import TREND_NAMES

_MOST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Wanted:
    kinds: tuple[str, ...] = ()  # of shocks
    critical: float | None = None
    alternatives: tuple[
        tuple[Regressor, ...], ...
    ] = ()  # in groups, each of which gives at most one
    terms: tuple[Regressor, ...] = ()  # the last of the panel's, which hold all their columns
    groups: list[np.ndarray] = field(default_factory=list)  # a mask of those for each alternative
    period: int = 1  # of the dates

    def __bool__(self) -> bool:
        return bool(self.kinds or self.terms)

    @property
    def columns(self) -> int:
        return sum(len(term.names) for term in self.terms)

    @property
    def least_points(self) -> np.ndarray:
        """How long a series must be to use each column."""
        least = [term.least_points(self.period) for term in self.terms]
        return np.repeat(least, [len(term.names) for term in self.terms])


def check(outliers: Any, critical: Any, calendar: Any, country: Any) -> tuple[str, ...]:
    """Check the options, and return the kinds of shock."""
    if isinstance(outliers, bool | np.bool_ | None):
        outliers = KINDS if outliers else ()
    given = (
        list(outliers)
        if isinstance(outliers, Iterable) and not isinstance(outliers, str)
        else [outliers]
    )
    if not all(isinstance(kind, str) and kind.upper() in KINDS for kind in given):
        raise ValueError(f"outliers must be True, False or some of {KINDS}, not {outliers!r}.")
    if critical is not None:
        if not (isinstance(critical, Real) and 2 <= float(critical) < math.inf):
            raise ValueError(
                f"critical must be a t statistic of 2 or more, like 4, not {critical!r}."
            )
        if not given:
            raise ValueError("critical is the threshold for outliers: give outliers=True too.")
    if calendar not in (True, False):
        raise ValueError(f"calendar must be True or False, not {calendar!r}.")
    if country is not None and not calendar:
        raise ValueError("country names the holidays of the calendar: give calendar=True too.")
    return tuple(kind for kind in KINDS if kind in map(str.upper, given))


def read(
    panel: Panel,
    outliers: Any = False,
    critical: Any = None,
    calendar: Any = False,
    country: Any = None,
    smooth_seasons: Sequence[float] = (),
) -> tuple[Panel, Wanted]:
    """The panel with every optional term added, and what is wanted.

    Each of the `smooth_seasons` offers Fourier terms of its period.
    """
    kinds = check(outliers, critical, calendar, country)
    given = {term.smooth_period for term in panel.terms}
    alternatives = [
        tuple(fourier(period, pairs) for pairs in range(1, min(_MOST_PAIRS, int(period // 2)) + 1))
        for period in smooth_seasons
        if period not in given and panel.lengths.max() >= FEWEST_CYCLES * period
    ]
    if calendar:
        if not has_dates(panel):
            raise ValueError("calendar=True needs dates: give the series a date index or column.")
        alternatives += calendar_candidates(panel, country)
    alternatives = [as_optional(group) for group in alternatives]
    terms = _widest(term for group in alternatives for term in group)
    names = [name for term in terms for name in term.names]
    limits.check_size(
        len(panel.values) * len(names), "The optional terms", "Fit fewer series at a time."
    )
    groups = [np.array([np.isin(names, term.names) for term in group]) for group in alternatives]
    critical = None if critical is None else float(critical)
    wanted = Wanted(kinds, critical, tuple(alternatives), terms, groups, panel.period or 1)
    return with_terms(panel, terms) if terms else panel, wanted


def has_dates(panel: Panel) -> bool:
    return any(spacing is not None for spacing in panel.calendar.spacings()[0])


def used_terms(wanted: Wanted, panel: Panel, tables: Iterable[Estimates]) -> tuple[Regressor, ...]:
    """The narrowest terms that hold the optional columns which any entry uses."""
    end = len(TREND_NAMES) + len(panel.exog_names)
    used = np.vstack([entries.regressors[:, end - wanted.columns : end] for entries in tables])
    needed = []
    for terms, masks in zip(wanted.alternatives, wanted.groups, strict=True):
        own = used[:, masks.any(0)]
        for row in np.unique(own[own.any(1)], axis=0):
            holds = (masks[:, masks.any(0)] >= row).all(1)
            needed.append(terms[holds.argmax()])
    return _widest(needed)


def with_only(
    panel: Panel, optional: int, terms: tuple[Regressor, ...]
) -> tuple[Panel, np.ndarray]:
    """The panel with `terms` in place of its last `optional` ones, which hold their columns, and
    the columns of the design that remain."""
    own = panel.terms[: len(panel.terms) - optional]
    names = panel.given_names + tuple(name for term in own + terms for name in term.names)
    at = np.array([panel.exog_names.index(name) for name in names], int)
    narrowed = replace(panel, exog=panel.exog[:, at], exog_names=names, terms=own + terms)
    return narrowed, np.r_[: len(TREND_NAMES), len(TREND_NAMES) + at]


def _widest(terms: Iterable[Regressor]) -> tuple[Regressor, ...]:
    """Those whose columns no other term has as well."""
    columns = {frozenset(term.names): term for term in terms}
    return tuple(term for own, term in columns.items() if not any(own < other for other in columns))
