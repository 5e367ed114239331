"""Find the dates, or the weeks, on which a series is unusual year after year.

Most dates have no effect and a few have large ones, which no one normal prior can say. So only
these get columns. The test uses ranks, since among heavy tails two spikes often fall a year apart.
"""

import numpy as np

from jsarima.calendars.almanac import MOST_MARKS

_FALSE_DISCOVERIES = 0.05  # their expected share, by Benjamini and Hochberg's (1995) rule


def recurring(residuals: np.ndarray, slots: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The marks, from each point's residual (0 for none), slot in the year and first day."""
    counted, marks = residuals != 0, np.zeros(MOST_MARKS, np.int64)
    _, first, which = np.unique(days[counted], return_index=True, return_inverse=True)
    daily = np.bincount(which, residuals[counted]) / np.sqrt(np.bincount(which))
    names, slot, counts = np.unique(slots[counted][first], return_inverse=True, return_counts=True)
    if not (tested := np.count_nonzero(counts > 1)):
        return marks
    chances = 2 * np.minimum(*(_chances(x, slot, counts) for x in (daily, -daily)))
    order = np.argsort(chances, kind="stable")[:MOST_MARKS]
    passed = chances[order] <= _FALSE_DISCOVERIES * np.arange(1, len(order) + 1) / tested
    best = np.sort(names[order[: np.flatnonzero(passed).max(initial=-1) + 1]])
    marks[: len(best)] = best
    return marks


def _chances(values: np.ndarray, slot: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each slot, how likely it is that two or more of its values would rank so high."""
    from scipy.special import bdtrc

    shares = (1 + np.argsort(np.argsort(-values, kind="stable"))) / (len(values) + 1)
    order = np.lexsort((shares, slot))
    slot, starts = slot[order], np.cumsum(counts) - counts
    higher = np.arange(len(slot)) - starts[slot]
    chances = bdtrc(higher, counts[slot], shares[order]) * (counts[slot] - 1)
    return np.minimum.reduceat(np.where(higher > 0, chances, 1), starts)
