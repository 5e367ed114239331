"""What a fit may add to its model by itself: shocks, and the terms of the calendar or a season."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from jsarima import limits
from jsarima.calendars.almanac import Almanac
from jsarima.data.panel import Panel
from jsarima.data.terms import Regressor, as_optional, fourier
from jsarima.data.with_terms import almanac_for, calendar_candidates, is_a_year, with_terms
from jsarima.estimation.options import SHRUNK, Options

_MOST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Offer:
    shock_kinds: tuple[str, ...] = ()
    critical: float | None = None
    # For each group of alternative terms, of which a series takes at most one, a mask of each.
    choices: tuple[np.ndarray, ...] = ()
    least_points: tuple[float, ...] = ()  # how long a series must be to use each optional column
    almanac: Almanac | None = None  # the columns of a shrunk calendar

    def __bool__(self) -> bool:
        return bool(self.shock_kinds or self.choices or self.almanac)


def offered(
    panel: Panel, options: Options, smooth_seasons: Sequence[float] = ()
) -> tuple[Panel, Offer]:
    """The panel with every optional term, and the offer. A smooth season offers Fourier terms."""
    given, period = {term.smooth_period for term in panel.terms}, panel.period or 1
    if options.calendar and panel.lacks_dates:
        raise ValueError(
            f"calendar={options.calendar!r} needs dates: give the series a date index or column."
        )
    almanac = almanac_for(panel, options.country) if options.calendar == SHRUNK else None
    if almanac:  # it holds the year
        smooth_seasons = [x for x in smooth_seasons if not is_a_year(panel, x)]
    alternatives = [
        tuple(fourier(season, pairs) for pairs in range(1, min(_MOST_PAIRS, int(season // 2)) + 1))
        for season in smooth_seasons
        if season not in given and panel.lengths.max() >= fourier(season, 1).least_points(period)
    ]
    if options.calendar and options.calendar != SHRUNK:
        alternatives += calendar_candidates(panel, options.country)
    alternatives = [as_optional(group) for group in alternatives]
    terms = _widest(term for group in alternatives for term in group)
    names = _names(terms)
    limits.check_size(
        len(panel.values) * len(names), "The optional terms", "Fit fewer series at a time."
    )
    offer = Offer(
        options.shock_kinds,
        None if options.critical is None else float(options.critical),
        tuple(np.array([np.isin(names, term.names) for term in x]) for x in alternatives),
        tuple(term.least_points(period) for term in terms for _ in term.names),
        almanac,
    )
    return with_terms(panel, terms), offer


def narrowed(panel: Panel, used: Set[str]) -> Panel:
    """The panel with the least of its optional terms that holds the `used` columns."""
    kept = (x.narrowed(used) for x in panel.optional_terms if not used.isdisjoint(x.names))
    terms = (*(term for term in panel.terms if not term.optional), *kept)
    return panel.with_columns_of(
        replace(panel, exog_names=panel.given_names + _names(terms), terms=terms)
    )


def _names(terms: Iterable[Regressor]) -> tuple[str, ...]:
    return tuple(name for term in terms for name in term.names)


def _widest(terms: Iterable[Regressor]) -> tuple[Regressor, ...]:
    """Those whose columns no other term has as well."""
    columns = {frozenset(term.names): term for term in terms}
    return tuple(term for x, term in columns.items() if not any(x < other for other in columns))
