"""Find runs of strange points, as in a lockdown or a stock-out, without a model.

A model that is fitted through a run bends to follow it, and then finds no point of it strange.
Running medians do not bend. What they propose is tested as a whole, once a model has been fitted
without it.
"""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

_SHORTEST, _LONGEST_SHARE = 3, 0.2  # of a run: in points, and of its series
_NARROWEST, _WIDEST, _GROWTH = 15, 405, 3  # of the medians' windows
_CORE, _EDGE = 4.0, 2.0  # robust standard deviations: that a run must reach, and that it keeps
_FEWEST_CYCLES = 3
_ECHO = 0.4  # the share of a run's size at which other years show that it recurs
_MEDIAN_SIZE = NormalDist().inv_cdf(0.75)


def find_runs(y: np.ndarray, period: int, cycles: tuple[float, ...]) -> np.ndarray:
    """A mask of the runs in rows that have this season. What recurs at any of the `cycles` is none.

    Nor is what reaches an end of its series, which is a level shift for all that anyone knows.
    """
    runs, seen = np.zeros(y.shape, bool), (~np.isnan(y)).sum(1)
    rows = np.flatnonzero(seen * _LONGEST_SHARE >= _SHORTEST)
    if not len(rows):
        return runs
    adjusted = _without_season(y[rows], period)
    noise = _scale(np.diff(adjusted)) / np.sqrt(2)
    width = _NARROWEST
    while width <= _WIDEST and (live := width < _GROWTH * 2 * _LONGEST_SHARE * seen[rows]).any():
        departures = adjusted - _running_median(adjusted, width)
        scale = np.fmax(_scale(departures), noise)
        sizes = departures / np.where(live & (scale > 0), scale, np.inf)[:, None]
        for at in np.flatnonzero((np.abs(sizes) > _CORE).sum(1) >= 2):
            for run in _stretches(sizes[at], width // _NARROWEST - 1, seen[rows[at]]):
                recurs = any(_recurs(sizes[at], run, x) for x in cycles)
                runs[rows[at], run] |= not recurs and _stands_out(adjusted[at], run)
        width *= _GROWTH
    return runs & ~np.isnan(y)


def numbered(times: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Which run each of some ascending times is in. A gap does not end one."""
    return np.cumsum(np.diff(np.cumsum(observed)[times], prepend=-1) > 1) - 1


def _stretches(sizes: np.ndarray, hole: int, seen: int) -> Iterator[slice]:
    """Of points that mostly depart far and to one side, with short `hole`s at most between them."""
    known = np.flatnonzero(~np.isnan(sizes))
    for signed in sizes[known], -sizes[known]:
        beyond = np.flatnonzero(signed > _EDGE)
        for part in np.split(beyond, np.flatnonzero(np.diff(beyond) > 1 + hole) + 1):
            if len(part) < max(_SHORTEST, 2 * hole) or part[0] == 0 or part[-1] == len(known) - 1:
                continue
            inside = signed[part[0] : part[-1] + 1]
            if len(inside) <= _LONGEST_SHARE * seen and np.median(inside) > (_CORE + _EDGE) / 2:
                yield slice(known[part[0]], known[part[-1]] + 1)


def _stands_out(y: np.ndarray, run: slice) -> bool:
    """From what lies on each side of it. In a restless era, a far point is nothing special."""
    reach = max(run.stop - run.start, _NARROWEST // 2)
    before, inside, after = (x[~np.isnan(x)] for x in np.split(y, [run.start, run.stop]))
    sides = before[-reach:], after[:reach]
    steps = np.array([np.median(inside) - np.median(x) for x in sides])
    noise = max(_scale(x - np.median(x)) for x in sides)
    return bool(steps.prod() > 0 and np.abs(steps).min() > _EDGE * noise)


def _recurs(sizes: np.ndarray, run: slice, cycle: float) -> bool:
    length, turns = run.stop - run.start, int(len(sizes) / cycle) + 1
    starts = run.start + np.round(cycle * np.r_[-turns:0, 1 : turns + 1]).astype(int)
    starts = starts[(starts >= 0) & (starts <= len(sizes) - length)]
    if length >= cycle or not len(starts):
        return False
    stretches = sizes[starts[:, None] + np.arange(length)]
    counts = (~np.isnan(stretches)).sum(1)
    echoes = np.nansum(stretches, 1) / np.where(counts > 0, counts, np.nan)
    return bool(_median(echoes) / np.nanmean(sizes[run]) > _ECHO)


def _without_season(y: np.ndarray, period: int) -> np.ndarray:
    if period == 1:
        return y
    spare = (0, 0), (0, -y.shape[1] % period)
    departures = np.pad(y - _running_median(y, 2 * period + 1), spare, constant_values=np.nan)
    cycles = departures.reshape(len(y), -1, period).mT
    enough = (~np.isnan(cycles)).sum(2) >= _FEWEST_CYCLES
    return y - np.where(enough, _median(cycles), 0)[:, np.arange(y.shape[1]) % period]


def _running_median(y: np.ndarray, width: int) -> np.ndarray:
    return pd.DataFrame(y.T).rolling(width, 1, center=True).median().to_numpy().T


def _scale(x: np.ndarray) -> np.ndarray:
    return _median(np.abs(x)) / _MEDIAN_SIZE


def _median(x: np.ndarray) -> np.ndarray:
    """Along the last axis, without the gaps. NumPy's is slow, and warns where all are gaps."""
    ordered, count = np.sort(x), (~np.isnan(x)).sum(-1, keepdims=True)
    middle = np.concatenate([(count - 1) // 2, count // 2], -1).clip(0, x.shape[-1] - 1)
    return np.take_along_axis(ordered, middle, -1).mean(-1)
