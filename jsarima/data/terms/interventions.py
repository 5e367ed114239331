"""Effects that begin at a known moment."""

import datetime as dt
import re
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from jsarima.aliases import Time
from jsarima.calendars.axis import Axis, read_times
from jsarima.calendars.calendar import Calendar
from jsarima.data.terms.regressor import Points, Regressor
from jsarima.data.terms.role import Role

_USUAL_RATE = 0.7
_DURATION = re.compile(r"-?\d+ days")


def step(at: Time) -> Regressor:
    """A lasting shift: 0 before `at`, and 1 from then on.

    `at` is a date, year first; a label of an index of integers or durations; or, with no index,
    a position from 0.

    >>> step("1983-02").names
    ('step[1983-02-01]',)
    """
    return Step(_moment(at))


def pulse(at: Time) -> Regressor:
    """A single event: 1 at the first point on or after `at`, and 0 elsewhere.

    `at` is read as in `step`.

    >>> pulse(17).names
    ('pulse[17]',)
    """
    return Pulse(_moment(at))


def decay(at: Time, rate: float = _USUAL_RATE) -> Regressor:
    """A change that fades: 1 at the first point on or after `at`, then rate, rate^2, ...

    `at` is read as in `step`. The rate applies to each step of the series, whatever its length.

    >>> decay("2020-04").names, decay("2020-04", 0.9).names
    (('decay[2020-04-01]',), ('decay[2020-04-01, 0.9]',))
    """
    if not isinstance(rate, Real) or not 0 < float(rate) < 1:
        raise ValueError(
            f"rate must be between 0 and 1, not {rate!r}: for those limits, use pulse and step"
        )
    return Decay(_moment(at), float(rate))


@dataclass(frozen=True, repr=False)
class _Intervention(Regressor):
    role = Role.SHOCK
    at: int | str

    @property
    def names(self) -> tuple[str, ...]:
        return (f"{self.kind}[{self.at}]",)

    def _response(self, steps: np.ndarray) -> np.ndarray:
        """The effect so many steps after the first point on or after the moment."""
        raise NotImplementedError

    def columns(self, points: Points) -> np.ndarray:
        calendar, rows, positions = points
        series = np.flatnonzero(np.bincount(rows))
        onsets = np.full(len(calendar.grids), np.nan)
        for axis, _, part in calendar.groups(series):
            onsets[series[part]] = calendar.first_from(series[part], self._stamp(axis))
        steps = positions - onsets[rows]
        return np.where(np.isnan(steps), np.nan, self._response(steps))[:, None]

    def refusal(self, calendar: Calendar, row: int) -> str | None:
        axis = calendar.axis(row)
        if axis.counts and not isinstance(self.at, int):
            return "the series has no dates: give a position"
        if not axis.counts and isinstance(self.at, int):
            return "the series has dates: give one like '1983-02-01'"
        try:
            self._stamp(axis)
        except ValueError as error:
            return str(error)
        return None

    def _stamp(self, axis: Axis) -> int:
        if isinstance(self.at, int):
            return self.at
        if _DURATION.match(self.at):
            return read_times(pd.TimedeltaIndex([self.at])).on(axis)[0]
        moment = pd.DatetimeIndex([self.at])
        if axis.zone and moment.tz is None:
            return axis.from_wall(moment.as_unit(axis.unit).asi8)[0]
        return read_times(moment).on(axis)[0]


class Step(_Intervention):
    kind = "step"

    def _response(self, steps: np.ndarray) -> np.ndarray:
        return steps >= 0


class Pulse(_Intervention):
    kind = "pulse"

    def _response(self, steps: np.ndarray) -> np.ndarray:
        return steps == 0


@dataclass(frozen=True, repr=False)
class Decay(_Intervention):
    kind = "decay"
    rate: float

    @property
    def names(self) -> tuple[str, ...]:
        rate = "" if self.rate == _USUAL_RATE else f", {self.rate:g}"
        return (f"decay[{self.at}{rate}]",)

    def _response(self, steps: np.ndarray) -> np.ndarray:
        return (steps >= 0) * self.rate ** np.maximum(steps, 0)


def _moment(at: object) -> int | str:
    if isinstance(at, Integral) and not isinstance(at, bool | np.timedelta64):
        return int(at)
    if isinstance(at, dt.timedelta | np.timedelta64) or _DURATION.match(str(at)):
        return str(pd.Timedelta(at))
    # pandas would guess at other text, such as "01/02/1983" and "March".
    year_first = isinstance(at, str) and re.match(r"\d{4}", at)
    if year_first or isinstance(at, dt.date | np.datetime64 | pd.Period):
        try:
            moment = at.start_time if isinstance(at, pd.Period) else pd.Timestamp(at)
        except ValueError:
            moment = pd.NaT
        if moment is not pd.NaT:
            return moment.isoformat().removesuffix("T00:00:00")
    raise ValueError(f"at must be a date such as '1983-02-01', or a whole number, not {at!r}")
