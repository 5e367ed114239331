"""Find the times at which each series is closed: always zero, and not by chance."""

import math
from dataclasses import replace

import numpy as np

from jsarima import ragged
from jsarima.calendars.almanac import Almanac
from jsarima.calendars.occasions import Kind, kind_of, numbered
from jsarima.core.layout import SHORT_SEASON
from jsarima.data.closed import Closed, occasions_of
from jsarima.data.panel import Panel
from jsarima.data.with_terms import almanac_for, typical_row

_CHANCE = 0.005  # at most, that any occasion of a kind is always zero although it is open
_CHANCE_OF_A_HOLIDAY = 0.03  # likewise: being a holiday makes it likelier to be closed
_MOST_CLOSED = 0.15  # the share of a year's days, besides whole weekdays
_FEWEST_TIMES, _FEWEST_OPEN, _FEWEST_HOLIDAYS = 2, 8, 3


def find_closed(panel: Panel, period: int, country: str | None) -> Closed | None:
    """For series of one frequency. Without dates, only their `period` can show closed times."""
    zeros = np.bincount(ragged.owners(panel.lengths)[panel.values == 0], minlength=len(panel))
    zeros[list(panel.problems)] = 0
    if not zeros.any():
        return None
    almanac = None if panel.lacks_dates else almanac_for(panel, country)
    spacing = panel.calendar.spacing(typical_row(panel))
    is_daily = bool(almanac and spacing and spacing.days <= 1)
    season = period * (spacing is None and 1 < period <= SHORT_SEASON)
    found, launch = {}, np.zeros(len(panel), np.int64)
    for row in np.flatnonzero(zeros).tolist():
        y = panel.values[panel.offsets[row] : panel.offsets[row + 1]]
        start = _launch(y, period)
        launch[row] = (start + panel.elapsed[row]) * (start > 0)
        if is_daily or season:
            kinds = occasions_of(panel, row, np.arange(start, len(y)), season, almanac)
            found[row] = _always_zero(y[start:], kinds, almanac)
    occasions = np.zeros((len(panel), max(map(len, found.values()), default=0)), np.int64)
    for row, numbers in found.items():
        occasions[row, : len(numbers)] = numbers
    return (
        Closed(panel, occasions, launch, (), season, almanac)
        if occasions.size or launch.any()
        else None
    )


def patterns(closed: Closed) -> list[tuple[int, ...] | None]:
    """For each series, the occasions that can leave its calendar; None if it is never closed.

    Terms count the steps of the calendar that they were given, so with any it stays whole.
    """
    chosen: list[tuple[int, ...] | None] = []
    for row, numbers in enumerate(closed.occasions):
        skipped = tuple(
            numbers[np.isin(kind_of(numbers), (Kind.WEEKDAY, Kind.TIME_OF_DAY))].tolist()
        )
        if skipped and (
            closed.data.terms or not replace(closed, skipped=skipped).open_calendar(row).known[0]
        ):
            skipped = ()
        chosen.append(skipped if numbers.any() or closed.launch[row] else None)
    return chosen


def _launch(y: np.ndarray, period: int) -> int:
    """Where a series begins, if it opens with more zeros than its later life could explain."""
    start = int((np.nan_to_num(y) != 0).argmax())
    before, after = np.count_nonzero(y[:start] == 0), y[start:][~np.isnan(y[start:])]
    is_long = min(int(before), len(after)) >= max(_FEWEST_OPEN, 2 * min(period, SHORT_SEASON))
    # Zeros come in spells, so the longest of the later ones sets the bar too.
    spell = np.diff(np.flatnonzero(np.r_[1, after, 1])).max() - 1
    is_odd = _zero_rate(after) ** before < _CHANCE and before > 2 * spell
    return start if is_long and is_odd else 0


def _always_zero(
    y: np.ndarray, kinds: list[tuple[Kind, np.ndarray]], almanac: Almanac | None
) -> np.ndarray:
    """A point that one occasion explains says nothing of another, as a holiday on a Sunday."""
    closed, unexplained, holidays_close = [], ~np.isnan(y), False
    suspect = np.zeros(len(y), bool)
    for _, numbers in kinds:
        empty = _never_other_than_zero(y, numbers, unexplained, _FEWEST_TIMES)[0]
        suspect |= np.isin(numbers, empty)
    for kind, numbers in kinds:
        is_holiday = kind in (Kind.HOLIDAY, Kind.IN_RETURN)
        fewest = 1 if is_holiday else _FEWEST_TIMES
        names, times = _never_other_than_zero(y, numbers, unexplained, fewest)
        others = unexplained & ~np.isin(numbers, names)
        rate = _ordinary_rate(y[others], suspect[others])
        seen = len(np.unique(numbers[unexplained & (numbers > 0)]))
        names = names[rate**times < _bar(is_holiday, rate, times, seen)]
        if is_holiday and almanac and almanac.holidays:  # those not yet seen follow the others
            if seen:
                holidays_close = len(names) == seen >= (kind != Kind.HOLIDAY or _FEWEST_HOLIDAYS)
            if holidays_close:
                names = numbered(kind, np.arange(len(almanac.holidays.days)))
        if np.count_nonzero(y[unexplained & ~np.isin(numbers, names)]) >= _FEWEST_OPEN:
            closed.append(names)
            unexplained &= ~np.isin(numbers, names)
    return np.concatenate([np.zeros(0, np.int64), *closed])


def _ordinary_rate(y: np.ndarray, suspect: np.ndarray) -> float:
    """Of zeros at open times. Those that another kind may explain do not count, if they are few
    and the others far fewer."""
    whole, rest = _zero_rate(y), _zero_rate(y[~suspect])
    return rest if whole < _MOST_CLOSED and rest < whole / 2 else whole


def _bar(is_holiday: bool, rate: float, times: np.ndarray, seen: int) -> float:
    """How unlikely an occasion's zeros must be. Holidays that are zero together vouch for each."""
    if not is_holiday:
        return _CHANCE / max(seen, 1)
    together = math.comb(seen, len(times)) * rate ** times.sum() < _CHANCE / 10
    return _CHANCE_OF_A_HOLIDAY / (1 if together and len(times) > 1 else max(seen, 1))


def _never_other_than_zero(
    y: np.ndarray, numbers: np.ndarray, counted: np.ndarray, fewest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Those occasions, and how many times each came. The hours of one day are a single time."""
    counted = counted & (numbers > 0)
    names, which = np.unique(numbers[counted], return_inverse=True)
    begins = (np.diff(numbers, prepend=0) != 0).cumsum()[counted]
    times = np.bincount(which, np.diff(begins, prepend=0) > 0).astype(int)
    empty = (np.bincount(which, y[counted] != 0) == 0) & (times >= fewest)
    return names[empty], times[empty]


def _zero_rate(y: np.ndarray) -> float:
    """By Laplace's rule of succession."""
    return (np.count_nonzero(y == 0) + 1) / (len(y) + 2)
