"""Learn what a batch shares, from a bounded sample that depends on no order and no partition."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima.calendars.instants import phases
from jsarima.data.panel import Panel
from jsarima.data.with_terms import typical_row
from jsarima.estimation.pool_fit import (
    CYCLES_TO_SHOW,
    FEWEST_SERIES,
    Teacher,
    learned,
    longest_span,
)
from jsarima.regression.pool import Frequency, Pool
from jsarima.selection.seasons import Period

_MOST_POINTS, _FEWEST_POINTS = 150_000, 8  # of a frequency's sample; of a series in it

# From series of one frequency: those that the models see alike, with their rows and their period.
Opened = Callable[[Panel], Iterable[tuple[np.ndarray, Panel, Period]]]


class Nominee(NamedTuple):
    given: Frequency  # of the data, before any closed times leave it
    rank: tuple[bool, int]
    frequency: Frequency
    teacher: Teacher
    as_given: Teacher


def frequency_of(panel: Panel, period: Period) -> Frequency:
    """Of series that have one. A period that was given takes the place of the dates'."""
    row = typical_row(panel)
    spacing, cycles = panel.calendar.spacing(row), panel.calendar.cycles(row)
    if not isinstance(period, str | None):
        cycles = tuple(x for x in (period if isinstance(period, tuple) else [period]) if x > 1)
    return Frequency(f"{spacing.size} {spacing.unit}" if spacing else "", cycles)


def nominees(panel: Panel, period: Period, opened: Opened | None = None) -> list[Nominee]:
    """The series of each frequency that rank first: the long ones, by a hash of their ids."""
    seen, found = panel.observed_before(panel.lengths), []
    usable = (seen >= _FEWEST_POINTS) & ~np.isin(np.arange(len(panel)), list(panel.problems))
    hashes = pd.util.hash_array(panel.ids.astype(str).to_numpy(object))
    for kind in np.unique(panel.frequencies[usable]):
        rows = np.flatnonzero(usable & (panel.frequencies == kind))
        given = frequency_of(panel.take(rows[:1]), period)
        short = seen <= CYCLES_TO_SHOW * max(given.cycles, default=1)
        rows = rows[np.lexsort((hashes[rows], short[rows]))][: _most(given)]
        sample = panel.take(rows)
        whole = list(_teachers(sample, given))
        for at, part, own in opened(sample) if opened else [(np.arange(len(rows)), sample, period)]:
            frequency = frequency_of(part, own)
            for i, teacher in zip(at, _teachers(part, frequency), strict=True):
                rank = bool(short[rows[i]]), int(hashes[rows[i]])
                found.append(Nominee(given, rank, frequency, teacher, whole[i]))
    return found


def merged(*lists: list[Nominee]) -> list[Nominee]:
    """Those that would have been the nominees of all the panels together."""
    kept: dict[Frequency, list[Nominee]] = defaultdict(list)
    for nominee in sorted((x for part in lists for x in part), key=lambda x: x.rank):
        kept[nominee.given].append(nominee)
    return [x for given in sorted(kept) for x in kept[given][: _most(given)]]


def pool_of(sample: list[Nominee]) -> Pool:
    teachers, as_given = defaultdict(list), defaultdict(list)
    for nominee in merged(sample):
        teachers[nominee.frequency].append(nominee.teacher)
        as_given[nominee.given].append(nominee.as_given)
    # A series may be too short to show that it is closed when all the others are.
    teachers |= {x: as_given[x] for x in as_given if len(teachers[x]) < FEWEST_SERIES}
    enough = (x for x in sorted(teachers) if len(teachers[x]) >= FEWEST_SERIES)
    return Pool(tuple(learned(frequency, teachers[frequency]) for frequency in enough))


def _most(frequency: Frequency) -> int:
    return _MOST_POINTS // longest_span(frequency.cycles)


def _teachers(panel: Panel, frequency: Frequency) -> Iterable[Teacher]:
    cuts = (panel.lengths - longest_span(frequency.cycles)).clip(0)
    each = [phases(panel.calendar, panel.lengths, period) + cuts for period in frequency.cycles]
    for row, cut in enumerate(cuts):
        y = panel.values[panel.offsets[row] + cut : panel.offsets[row + 1]].copy()
        yield Teacher(y, tuple(x[row] for x in each))
