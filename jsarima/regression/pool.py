"""What the series of a batch have taught each other. It is plain data, which saved files hold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jsarima.aliases import Json
from jsarima.table import Table


class Frequency(NamedTuple):
    """Only series that agree in both learn from each other."""

    step: str
    cycles: tuple[float, ...]  # the periods of their seasons, the shortest first


class Season(NamedTuple):
    period: float
    factors: tuple[float, ...]  # at even spaces through the cycle; none if the batch shows none

    def at(self, phases: np.ndarray) -> np.ndarray:
        if not self.factors:
            return np.ones(phases.shape)
        return np.array(self.factors)[slots(phases, self.period)]


class Autoregression(NamedTuple):
    """Of the changes in a series' square root, over its usual change."""

    coefficients: tuple[float, ...]  # from lag 1
    constant: float
    cycle: int  # the season that its lags cover, or 1
    weight: float  # that the batch's past gives it in an average


class Lessons(NamedTuple):
    """From the series of one frequency."""

    frequency: Frequency
    teachers: int  # how many series they came from
    seasons: tuple[Season, ...]  # one for each cycle
    # For series that are long enough to show none of the seasons, one of them, and so on to all.
    # Each borrows the others. It is None where the batch has too little to learn from.
    autoregressions: tuple[Autoregression | None, ...]


@dataclass(frozen=True)
class Pool:
    lessons: tuple[Lessons, ...]

    def of(self, frequency: Frequency) -> Lessons | None:
        return next((x for x in self.lessons if x.frequency == frequency), None)

    def __repr__(self) -> str:
        return f"<what {sum(x.teachers for x in self.lessons):,} series shared>"

    @classmethod
    def restored(cls, saved: Json) -> "Pool":
        """From its `lessons`, as JSON gives them back."""

        def lessons(frequency: Json, teachers: int, seasons: Json, fitted: Json) -> Lessons:
            return Lessons(
                Frequency(str(frequency[0]), tuple(frequency[1])),
                int(teachers),
                restored_seasons(seasons),
                tuple(x and Autoregression(tuple(x[0]), *x[1:]) for x in fitted),
            )

        return cls(tuple(lessons(*x) for x in saved))


@dataclass(frozen=True, eq=False)
class Borrowed(Table):
    """The batch's seasons, for the series that are too short to show their own."""

    phases: np.ndarray  # (rows, seasons): before the points `elapsed`; NaN if it is not borrowed
    seasons: tuple[Season, ...] = ()

    @classmethod
    def none(cls, rows: int) -> "Borrowed":
        return cls(np.zeros((rows, 0)))

    @property
    def present(self) -> np.ndarray:
        return np.asarray((~np.isnan(self.phases)).any(1))

    def factors(self, elapsed: np.ndarray, length: int) -> np.ndarray:
        """(rows, length)."""
        total = np.ones((len(self), length))
        for season, phases in zip(self.seasons, self.phases.T, strict=True):
            rows = ~np.isnan(phases)
            total[rows] *= season.at((phases + elapsed)[rows, None] + np.arange(length))
        return total


def slots(phases: np.ndarray, period: float) -> np.ndarray:
    return np.floor(phases * (round(period) / period) + 0.5).astype(int) % round(period)


def restored_seasons(saved: Json) -> tuple[Season, ...]:
    seasons = tuple(Season(period, tuple(map(float, factors))) for period, factors in saved)
    if any(len(x.factors) not in (0, round(x.period)) for x in seasons):
        raise ValueError("a shared season does not fit its period")
    return seasons
