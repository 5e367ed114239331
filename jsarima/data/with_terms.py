"""Add terms to a panel, and say which calendar terms are worth trying on it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jsarima.calendars.almanac import YEAR, Almanac
from jsarima.calendars.calendar import Spacing
from jsarima.calendars.holidays import OTHER, listing, recent
from jsarima.calendars.rules import month_of
from jsarima.data.panel import Panel
from jsarima.data.terms import (
    Regressor,
    easter,
    evaluate,
    holidays,
    leap_year,
    refusals,
    trading_days,
)
from jsarima.data.terms.public_holidays import Holidays, read_place


def with_terms(panel: Panel, terms: Iterable[Regressor]) -> Panel:
    """The panel with further terms, whose columns come last.

    A series for which one means nothing becomes unusable. If that is every series, it is an error.
    """
    terms = tuple(term.suited_to(panel.calendar) for term in terms)
    names = panel.exog_names + tuple(name for term in terms for name in term.names)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"two regressors are named {twice!r}: rename or drop one")
    if not terms:
        return panel
    refused = refusals(terms, panel.calendar)
    if any(row not in panel.faults for row in refused) and len(refused | panel.faults) == len(
        panel
    ):
        raise ValueError(next(iter(refused.values())))
    starts = np.zeros_like(panel.lengths)
    made = evaluate(terms, panel.calendar, panel.elapsed, starts, panel.lengths)
    return replace(
        panel,
        exog=np.concatenate([panel.exog, made], axis=1) if panel.exog_names else made,
        exog_names=names,
        terms=panel.terms + terms,
        faults=refused | panel.faults,
    ).checked()


def typical_row(panel: Panel) -> int:
    """A series that has the frequency of most of the panel's points."""
    examples, which = panel.calendar.frequencies()
    return int(examples[np.bincount(which, panel.lengths * panel.calendar.known).argmax()])


def almanac_for(panel: Panel, country: str | None) -> Almanac | None:
    """The columns of a shrunk calendar, if the panel's dates give it any."""
    row, place = typical_row(panel), None if country is None else read_place(country)
    if panel.calendar.axis(row).kind == "timedelta":
        return None
    return Almanac.of(panel.calendar.spacing(row), place)


def is_a_year(panel: Panel, period: float) -> bool:
    row = typical_row(panel)
    if (spacing := panel.calendar.spacing(row)) is None:
        return False
    days = period * spacing.days * (7 / panel.calendar.axis(row).days_a_week) ** spacing.skips_days
    return abs(days / YEAR - 1) < 0.01


def calendar_candidates(panel: Panel, country: str | None = None) -> list[tuple[Regressor, ...]]:
    """Groups of alternative terms, of which a search keeps at most one each.

    They suit the frequency of most of the panel's points. A group is left out if the panel has a
    term of its kind already.
    """
    calendar, row = panel.calendar, typical_row(panel)
    spacing = calendar.spacing(row)
    pooled = None if country is None else holidays(country, pooled=True)
    if spacing is None or spacing.days >= 365:
        return []
    groups: list[tuple[Regressor, ...]] = []
    if spacing.unit == "month":
        groups += [(trading_days(1), trading_days(6)), (leap_year(),)]
    if spacing.days > 1:
        groups.append((easter(1), easter(8), easter(15)))
    elif spacing.days == 1:  # easter(1) would repeat the column of the day after Good Friday
        groups.append((easter(3), easter(8), easter(15)))
    if isinstance(pooled, Holidays):
        groups.append(_holiday_candidates(pooled.place, spacing))
    present = {term.kind for term in panel.terms}
    suited = [
        tuple(term.suited_to(calendar) for term in group if not term.refusal(calendar, row))
        for group in groups
        if group[0].kind not in present
    ]
    return [group for group in suited if group]


def _holiday_candidates(place: str, spacing: Spacing) -> tuple[Regressor, ...]:
    if spacing.unit == "month":
        lost_working_days = holidays(place, pooled=True, weekends=False)
        moving = _moving_holidays(place)
        return (lost_working_days, holidays(place, only=moving)) if moving else (lost_working_days,)
    reaches = (0, 1) if spacing.days <= 1 else (0,)
    return tuple(
        holidays(place, before=reach, after=reach, pooled=pooled)
        for reach in reaches
        for pooled in (True, False)
    )


def _moving_holidays(place: str) -> list[str]:
    """The holidays that often fall outside their usual month, such as the lunar New Year."""
    months = {name: month_of(recent(days)) % 12 for name, days in listing(place).days.items()}
    months.pop(OTHER, None)
    return [name for name, x in months.items() if np.bincount(x).max() < 0.7 * len(x)]
