"""The rate of a series of counts: a level that is smoothed, times what the date and regressors add.

The level is the discounted sum of the counts over that of their factors, as in the Poisson-gamma
filter of Harvey and Fernandes (1989).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jsarima.data.panel import Panel
from jsarima.regression.design import combined
from jsarima.regression.pool import Borrowed
from jsarima.regression.shrunk import Shrunk
from jsarima.table import Table

_PULL = 0.2  # the weight, in points, of the mean over the whole life: a level is never zero
_FEWEST_SALES = 0.5  # that a life is credited with, as under Jeffreys' prior
_LEAST_EXCESS, _LOWEST = 1e-9, -20.0
_MOST_PAIRS = 42


class Level(NamedTuple):
    """Of each point, given those before it. It is NaN before the first observation."""

    mean: np.ndarray  # of the count
    doubt: np.ndarray  # what the level's uncertainty adds to its variance, as a share
    growth: np.ndarray  # how much of that has come since the last observation: 1 for none

    def excess(self, linear: np.ndarray, quadratic: np.ndarray) -> np.ndarray:
        """Over Poisson's, where a known mean m has the variance m (1 + linear + quadratic m)."""
        own = linear + quadratic * self.mean
        return np.maximum(own + (1 + own) * self.doubt, _LEAST_EXCESS)


def smoothed(y: np.ndarray, factors: np.ndarray, discount: np.ndarray, start: np.ndarray) -> Level:
    """Time is the last axis. The first observation from `start` on begins a new life."""
    seen, time = ~np.isnan(y), np.arange(y.shape[-1])
    lived = seen & (time >= start)
    goes_on = 1.0 - (lived & (lived.cumsum(-1) == 1))
    terms = np.where(seen, y, 0), np.where(seen, factors, 0)
    sales, exposure = (_before(goes_on, x) for x in terms)
    recent, weight = (discount * _before(goes_on * discount**seen, x) for x in terms)
    exposure = np.where(exposure > 0, exposure, np.nan)
    level = (recent + _PULL * np.maximum(sales, _FEWEST_SALES) / exposure) / (weight + _PULL)
    growth = 1 + (1 - discount) * _before(1.0 - seen, 1.0 - seen)
    doubt = factors * growth / np.minimum(weight + _PULL, exposure)
    return Level(factors * level, doubt, growth)


def cut_down(y: np.ndarray, places: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
    """(rows, time), with the points at some places held to their ceilings. Those of 0 are spare."""
    for place, ceiling in zip(places.T[..., None], ceilings.T[..., None], strict=True):
        y = np.where((np.arange(y.shape[1]) == place) & (ceiling > 0), np.minimum(y, ceiling), y)
    return y


def _before(decay: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """s[t - 1], where s[t] = decay[t] s[t - 1] + terms[t]. Doubling spares a loop over time."""
    decay, total = (np.array(x) for x in np.broadcast_arrays(decay, terms))
    reach = 1
    while reach < total.shape[-1]:
        total[..., reach:] += decay[..., reach:] * total[..., :-reach]
        decay[..., reach:] = decay[..., reach:] * decay[..., :-reach]
        reach *= 2
    return np.concatenate([0 * total[..., :1], total[..., :-1]], -1)


@dataclass(frozen=True, eq=False)
class Factors(Table):
    """What multiplies each series' level, as a regression in logs."""

    periods: np.ndarray  # (rows, seasons)
    waves: np.ndarray  # the coefficients of `waves_of` those
    beta: np.ndarray  # those of the panel's first regressors
    constant: np.ndarray  # which gives the factors a mean of 1
    highest: np.ndarray  # that the logs can be, however far a regressor goes
    calendar: Shrunk | None
    borrowed: Borrowed

    def of(self, panel: Panel, series: np.ndarray, x: np.ndarray, h: int = 0) -> np.ndarray:
        """(rows, time), for regressors x (rows, time, columns) that run `h` steps past the end."""
        logs = self.constant[:, None] + combined(x, self.beta)
        for row in np.flatnonzero(self.waves.any(1)).tolist():
            time = panel.elapsed[series[row]] + np.arange(x.shape[1])
            waves = np.hstack([waves_of(time, s)[0] for s in self.periods[row]])
            logs[row] += (waves * self.waves[row, : waves.shape[1]]).sum(1)
        if self.calendar is not None:
            logs += self.calendar.effect(panel, series, x.shape[1], h)
        lent = self.borrowed.factors(panel.elapsed[series], x.shape[1])
        return lent * np.exp(logs.clip(_LOWEST, self.highest[:, None]))


def waves_of(time: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """Fourier terms, and the harmonic of each. Saved files hold their coefficients."""
    harmonics = np.arange(1, min(int(period // 2), _MOST_PAIRS) + 1)
    angles = 2 * np.pi * (time[:, None] % period) / period * harmonics
    return np.hstack([np.cos(angles), np.sin(angles)]), np.tile(harmonics, 2)
