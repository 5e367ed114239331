"""Fixed seasonal patterns and trends, and the clock that seasons follow."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from jsarima.calendars.calendar import Calendar
from jsarima.data.terms.regressor import Points, Regressor
from jsarima.data.terms.role import Role
from jsarima.limits import whole_number

FEWEST_CYCLES = 1.9  # two years of weeks fall just short of two cycles
_MAX_COLUMNS = 1000


def seasonal_dummies(period: int) -> Regressor:
    """An indicator for each season but the first, whose level is the model's mean.

    Where the period divides the year or the week, season 1 is January, the first quarter, Monday
    or midnight, wherever the series starts. Otherwise it is that of the first observation.

    >>> seasonal_dummies(4).names
    ('season4.2', 'season4.3', 'season4.4')
    """
    return SeasonalDummies(whole_number(period, "period", 2, _MAX_COLUMNS))


def fourier(period: float, pairs: int) -> Regressor:
    """cos(2 pi k t / period) and sin(2 pi k t / period) for k = 1, ..., pairs.

    t is 0 at the first observation. The period may be long or fractional, such as 365.25.
    At k = period / 2 the sine is zero everywhere, and is left out.

    >>> fourier(4, 2).names
    ('cos4.1', 'sin4.1', 'cos4.2')
    """
    if not isinstance(period, Real) or not 2 <= float(period) < math.inf:
        raise ValueError(f"period must be a number of steps, 2 or more, not {period!r}")
    most = min(int(period // 2), _MAX_COLUMNS // 2)
    plain = int(period) if period == int(period) else float(period)
    return Fourier(plain, whole_number(pairs, f"with period {plain}, pairs", 1, most))


def trend(degree: int = 1) -> Regressor:
    """t, t^2, ..., t^degree, where t is 1 at the first observation.

    >>> trend().names
    ('trend',)
    """
    return Trend(whole_number(degree, "degree", 1, 10))


def local_clock(zone: str | None = None) -> Regressor:
    """Make seasonal lags and Fourier terms follow the local clock. It adds no column.

    Without it, zoned hourly data counts elapsed time, so a daily pattern slips by an hour when the
    clock changes. With it, every day has the same times: the hour that the clock skips is a gap,
    and the hour that it repeats is used once, the first time. Results are labelled with what the
    clock shows, without a zone. New data and regressors may come with or without one.

    `zone` names the clock for dates that are kept in another zone, such as UTC.

    >>> import pandas as pd, jsarima as js
    >>> hours = pd.date_range(end="2024-10-27 01:00", periods=100, freq="h", tz="Europe/Berlin")
    >>> fit = js.SARIMA((0, 1, 1)).fit(pd.Series(hours.hour, hours), exog=local_clock())
    >>> fit.forecast(3).mean.index.hour.tolist()
    [2, 3, 4]
    """
    if isinstance(zone, str | None) and zone != "":
        with suppress(KeyError, OSError, ValueError):
            pd.Timestamp(0, tz=zone)
            return LocalClock(zone)
    raise ValueError(f"zone must be a name such as 'Europe/Berlin', not {zone!r}")


@dataclass(frozen=True, repr=False)
class LocalClock(Regressor):
    kind = "local_clock"
    role = Role.CALENDAR
    zone: str | None

    def __repr__(self) -> str:
        return super().__repr__() if self.zone else "local_clock()"

    @property
    def names(self) -> tuple[str, ...]:
        return ()

    def refusal(self, calendar: Calendar, row: int) -> str | None:
        axis = calendar.axis(row)
        if axis.zone:
            return "the dates have been read already: pass it together with the data"
        if self.zone and not axis.clock_of:
            return "the series has no time zone to convert from: use .tz_localize() first"
        return None if calendar.spacing(row) else "the series has no dates: leave it out"

    def columns(self, points: Points) -> np.ndarray:
        return np.empty((len(points.rows), 0))


@dataclass(frozen=True, repr=False)
class SeasonalDummies(Regressor):
    kind = "seasonal_dummies"
    role = Role.SEASON
    period: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"season{self.period}.{season}" for season in range(2, self.period + 1))

    def columns(self, points: Points) -> np.ndarray:
        seasons = points.calendar.seasons(points.rows, points.positions, self.period)
        seasons = np.where(seasons < 0, points.positions % self.period, seasons)
        return seasons[:, None] == np.arange(1, self.period)


@dataclass(frozen=True, repr=False)
class Fourier(Regressor):
    kind = "fourier"
    role = Role.SEASON
    period: float
    pairs: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{wave.__name__}{self.period:g}.{k}" for wave, k in self._waves)

    @property
    def smooth_period(self) -> float:
        return self.period

    def least_points(self, period: int) -> float:
        return self.period * FEWEST_CYCLES

    def narrowed(self, used: Collection[str]) -> Regressor:
        last = max((i for i, name in enumerate(self.names) if name in used), default=0)
        return replace(self, pairs=1 + last // 2)

    @property
    def _waves(self) -> Sequence[tuple[np.ufunc, int]]:
        waves = [(wave, k) for k in range(1, self.pairs + 1) for wave in (np.cos, np.sin)]
        return waves[:-1] if 2 * self.pairs == self.period else waves

    def columns(self, points: Points) -> np.ndarray:
        first, period = points.positions.min(initial=0), self.period  # `apply` may go back in time
        t = np.arange(first, points.positions.max(initial=0) + 1)
        # Taking the remainder first makes a whole period repeat exactly, as differencing needs.
        waves = [wave(2 * np.pi * (k * t % period) / period) for wave, k in self._waves]
        return np.column_stack(waves).take(points.positions - first, axis=0)


@dataclass(frozen=True, repr=False)
class Trend(Regressor):
    kind = "trend"
    role = Role.TREND
    degree: int

    @property
    def names(self) -> tuple[str, ...]:
        return ("trend", *(f"trend^{power}" for power in range(2, self.degree + 1)))

    def columns(self, points: Points) -> np.ndarray:
        t = points.positions + 1.0
        return np.column_stack([t**power for power in range(1, self.degree + 1)])
