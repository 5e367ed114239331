"""Shocks: regressors of three shapes, which each series has at times of its own."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from jsarima.table import Table

KINDS = ("AO", "LS", "TC")  # an additive outlier, a level shift and a temporary change
NAMES = (*KINDS, "RUN")  # a point of a run is a pulse too, but stands or falls with the others
AO, LS, TC, RUN = range(len(NAMES))
NONE = -1

_MONTHLY_DECAY = 0.7


def decay_rate(period: int | None) -> float:
    """How much of a temporary change is left after a step: 0.7 for each twelfth of a season, as
    in X-13, or 0.7 a step without a season."""
    return _MONTHLY_DECAY ** (12 / period if period and period > 1 else 1)


@lru_cache(maxsize=4)
def shapes(rate: float, length: int) -> np.ndarray:
    """Each kind's effect from its own time on: (kinds, length)."""
    values = np.array([[0.0], [1.0], [rate], [0.0]]) ** np.arange(length)
    values.flags.writeable = False
    return values


def columns(times: np.ndarray, kinds: np.ndarray, rate: float, length: int) -> np.ndarray:
    """The regressor of each shock, along a new last axis. NONE gives zeros."""
    since = np.arange(length) - times[..., None]
    values = shapes(rate, length)[kinds[..., None], since.clip(0, length - 1)]
    return np.where((since >= 0) & (kinds[..., None] != NONE), values, 0)


@dataclass(frozen=True, eq=False)
class Shocks(Table):
    """Each array is (rows, places), and a spare place has the kind NONE."""

    times: np.ndarray  # positions in the series
    kinds: np.ndarray
    sizes: np.ndarray  # on the model's scale
    decay: float  # of a temporary change, in a step

    _PADDING: ClassVar = {"kinds": NONE}

    @classmethod
    def none(cls, rows: int, period: int | None = None) -> "Shocks":
        empty = np.zeros((rows, 0))
        return cls(empty.astype(np.int64), empty.astype(np.int8), empty, decay_rate(period))

    @property
    def places(self) -> int:
        return self.kinds.shape[1]

    @property
    def present(self) -> np.ndarray:
        return self.kinds != NONE

    def columns(self, length: int) -> np.ndarray:
        """(rows, places, length)."""
        return columns(self.times, self.kinds, self.decay, length)

    def effect(self, length: int) -> np.ndarray:
        """What each row's shocks add to its first `length` points."""
        total, lasts = np.zeros((len(self), length)), (self.kinds == LS) | (self.kinds == TC)
        pulses = np.nonzero(self.present & ~lasts & (self.times >= 0) & (self.times < length))
        np.add.at(total, (pulses[0], self.times[pulses]), self.sizes[pulses])
        for place in np.flatnonzero(lasts.any(0)):
            at = np.flatnonzero(lasts[:, place]), place
            x = columns(self.times[at], self.kinds[at], self.decay, length)
            total[at[0]] += self.sizes[at][:, None] * x
        return total

    def at(self, times: np.ndarray) -> np.ndarray:
        """Which places hold a shock at each row's given time."""
        return self.present & (self.times == times[:, None])

    def replaced(self, times: np.ndarray, kinds: np.ndarray, sizes: np.ndarray) -> "Shocks":
        return replace(self, times=times.astype(np.int64), kinds=kinds.astype(np.int8), sizes=sizes)

    def only(self, kept: np.ndarray) -> "Shocks":
        """Those that a mask marks, with the spare places last."""
        order = np.argsort(~(kept & self.present), axis=1, kind="stable")
        rest = self.put(~kept, times=0, kinds=NONE, sizes=0)
        return rest.map(lambda x: np.take_along_axis(x, order, axis=1))

    def beside(self, other: "Shocks") -> "Shocks":
        """Each row's shocks and the other table's, in order of time."""
        both = self.replaced(
            *(
                np.hstack([getattr(x, name) for x in (self, other)])
                for name in ("times", "kinds", "sizes")
            )
        )
        order = np.argsort(np.where(both.present, both.times, np.inf), axis=1, kind="stable")
        both = both.map(lambda x: np.take_along_axis(x, order, axis=1))
        return both.only(both.present).trimmed()

    @property
    def events(self) -> np.ndarray:
        """How many each row has, with a run as one."""
        in_a_run = self.kinds == RUN
        follows = in_a_run[:, 1:] & in_a_run[:, :-1] & (np.diff(self.times) == 1)
        return self.present.sum(1) - follows.sum(1)

    def trimmed(self) -> "Shocks":
        """Without the places that no row uses."""
        places = int(self.present.any(0).sum())
        return self if places == self.places else self.map(lambda x: x[:, :places])
