"""Reading and checking what a user hands over: one series, and its options."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jsarima.aliases import OneSeries, UserData, WholePeriods
from jsarima.analysis._rows import unit_free, varies
from jsarima.data.inputs import Panel, read_series
from jsarima.limits import LENGTH, whole_number

ShownPeriods = int | tuple[int, ...] | None  # several are sorted from the shortest


def read(y: OneSeries, period: WholePeriods) -> tuple[Panel, int | None]:
    """The series and its one period: that given, or else that of its dates."""
    panel, periods = read_several(y, period)
    if len(periods) > 1:
        raise ValueError(
            f"This takes one period at a time, not {periods}: call it with period={periods[0]}, "
            f"and again with period={periods[1]}."
        )
    return panel, periods[0] if periods else None


def read_several(y: OneSeries, period: WholePeriods) -> tuple[Panel, tuple[int, ...]]:
    """The series and its periods: those given, in their order, or else that of its dates."""
    panel = read_series(y)
    return panel, as_periods(panel.period if period is None else period)


def as_periods(period: WholePeriods, most: int = LENGTH) -> tuple[int, ...]:
    """None, one period or several, as a checked tuple."""
    given = () if period is None else as_sequence(period)
    periods = tuple(whole_number(season, "period", 1, most) for season in given)
    if len(set(periods)) < len(periods):
        raise ValueError(f"period={periods} repeats a season. Give each once.")
    return periods


def as_sequence(option: UserData, count: int = 1) -> Sequence[int]:
    """An option that takes several numbers, or one number that stands for `count` of them."""
    return option if np.ndim(option) else [option] * count


def one_or_several(periods: tuple[int, ...]) -> ShownPeriods:
    return tuple(sorted(periods)) if len(periods) > 1 else max(periods, default=None)


def observed_span(y: np.ndarray, purpose: str, minimum: int) -> slice:
    """The slice from the first observation to the last. Refuse a short or constant series."""
    seen = np.flatnonzero(~np.isnan(y))
    require_length(len(seen), minimum, purpose)
    if not varies(unit_free(y[seen])):
        raise ValueError(f"The series is constant, so {purpose} has nothing to measure.")
    return slice(seen[0], seen[-1] + 1)


def centred(y: np.ndarray, purpose: str, minimum: int = 3) -> tuple[np.ndarray, float, float]:
    """The observed span as (y - mean) / scale, at most 1 in size, with that mean and scale."""
    y = y[observed_span(y, purpose, minimum)]
    mean = float(np.nanmean(y))
    scale = float(np.nanmax(np.abs(y - mean)))
    return (y - mean) / scale, mean, scale


class Sample(NamedTuple):
    """A series from its first observation to its last, unit-free."""

    values: np.ndarray
    period: int | None

    @property
    def observed(self) -> np.ndarray:
        return self.values[~np.isnan(self.values)]

    @property
    def complete(self) -> bool:
        return not np.isnan(self.values).any()


def read_sample(
    y: OneSeries, test: str, *, minimum: int, period: WholePeriods = None, centre: bool = True
) -> Sample:
    """Read a series that varies and has at least `minimum` observations."""
    panel, period = read(y, period)
    values = unit_free(panel.values[observed_span(panel.values, test, minimum)])
    return Sample(values - np.nanmean(values) if centre else values, period)


def read_seasonal(
    y: OneSeries, test: str, period: int | None, *, cycles: int, centre: bool = True
) -> tuple[np.ndarray, int]:
    """Read a series with `cycles` periods' worth of observations, and return it with its period."""
    sample = read_sample(y, test, minimum=6, period=period, centre=centre)
    period = require_period(sample.period, test)
    require_length(len(sample.observed), cycles * period, f"{test} with period {period}")
    return sample.values, period


def require_period(period: int | None, test: str) -> int:
    if period is None or period < 2:
        raise ValueError(
            f"{test} needs a seasonal period of 2 or more: pass period=, such as 12 for monthly "
            "data, or a series whose dates imply one."
        )
    return period


def require_length(count: int, minimum: int, test: str) -> None:
    if count < minimum:
        raise ValueError(
            f"The series is too short: {test} needs at least {minimum} observations, "
            f"and it has {count}."
        )


def check_trend(trend: str, allowed: tuple[str, ...] = ("c", "ct")) -> None:
    if trend not in allowed:
        words = {"n": "nothing", "c": "a level", "ct": "a level and a linear trend"}
        options = " or ".join(f'"{name}" ({words[name]})' for name in allowed)
        raise ValueError(f"trend must be {options}; got {trend!r}.")


def between(value: int, name: str, low: int, high: int) -> int:
    """Check an option whose upper limit, `high`, comes from the length of the series."""
    if whole_number(value, name, low) > high:
        raise ValueError(f"The series is too short for {name}={value}: use {high} or less.")
    return int(value)
