"""The occasions that a point falls on, such as a Sunday, 03:00 or 25 December, as numbers.

Saved files hold these numbers: never change one.
"""

import calendar as names
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from jsarima.calendars.almanac import date_of, since_easter
from jsarima.calendars.axis import PER_SECOND, Axis
from jsarima.calendars.calendar import Calendar
from jsarima.calendars.holidays import Listing
from jsarima.calendars.rules import first_day, month_of, weekday_of
from jsarima.calendars.spans import spans

_APART, _DAY = 10**7, 86_400  # a number is its kind times the first, plus a label
_FIRST_FEAST, _LAST_FEAST = -49, 60  # days from Easter: from Carnival to Corpus Christi


class Kind(IntEnum):
    """In the order in which they are asked to explain a zero."""

    WEEKDAY = 1
    TIME_OF_DAY = 2  # in seconds
    TIME_OF_WEEK = 3
    HOLIDAY = 4  # its place in the listing
    IN_RETURN = 5  # a day off for that holiday
    DATE = 6
    EASTER = 7  # the days since `_FIRST_FEAST`
    NTH_WEEKDAY = 8  # of a month, as 1143 for November's fourth Thursday
    LAST_WEEKDAY = 9
    SEASON = 10  # without dates: the position modulo the period


def kind_of(numbers: np.ndarray) -> np.ndarray:
    return numbers // _APART


def label_of(numbers: np.ndarray) -> np.ndarray:
    return numbers % _APART


def numbered(kind: Kind, labels: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
    """0 where a point has no occasion of this kind."""
    return (kind * _APART + labels) * where


def of_points(
    calendar: Calendar, positions: np.ndarray, holidays: Listing | None
) -> Iterator[tuple[Kind, np.ndarray]]:
    """For a calendar of one series, whose points last a day or less."""
    rows, spacing = np.zeros(len(positions), int), calendar.spacing(0)
    days = spans(calendar, rows, positions)[0]
    weekday, months = weekday_of(days), month_of(days)
    labels: list[tuple] = [(Kind.WEEKDAY, weekday)]
    if spacing and spacing.days < 1:
        clock = _seconds(calendar.axis(0), calendar.stamps(rows, positions)) % _DAY
        labels += [(Kind.TIME_OF_DAY, clock), (Kind.TIME_OF_WEEK, weekday * _DAY + clock)]
    if holidays and holidays.days:
        on = np.column_stack([np.isin(days, x) for x in holidays.days.values()])
        in_return, which, is_holiday = np.isin(days, holidays.in_return), on.argmax(1), on.any(1)
        labels += [
            (Kind.HOLIDAY, which, is_holiday & ~in_return),
            (Kind.IN_RETURN, which, is_holiday & in_return),
        ]
    since, in_month = since_easter(days), 100 * (months % 12 + 1) + weekday
    labels += [
        (Kind.DATE, date_of(days)),
        (Kind.EASTER, since - _FIRST_FEAST, (since >= _FIRST_FEAST) & (since <= _LAST_FEAST)),
        (Kind.NTH_WEEKDAY, in_month + 10 * ((days - first_day(months)) // 7 + 1)),
        (Kind.LAST_WEEKDAY, in_month, month_of(days + 7) > months),
    ]
    return ((kind, numbered(kind, *rest)) for kind, *rest in labels)


def name_of(number: int, holidays: Listing | None) -> str:
    kind, label = divmod(number, _APART)
    month, day = names.month_name[label // 100 % 13], names.day_name[label % 10 % 7]
    clock = f"{label % _DAY // 3600:02}:{label % 3600 // 60:02}"
    holiday = (
        list(holidays.days)[label] if holidays and kind in (Kind.HOLIDAY, Kind.IN_RETURN) else ""
    )
    return {
        Kind.WEEKDAY: f"{day}s",
        Kind.TIME_OF_DAY: clock,
        Kind.TIME_OF_WEEK: f"{names.day_name[label // _DAY % 7]}s at {clock}",
        Kind.HOLIDAY: holiday,
        Kind.IN_RETURN: f"{holiday} (observed)",
        Kind.DATE: f"{label % 100} {month}",
        Kind.EASTER: f"day {label + _FIRST_FEAST:+} from Easter",
        Kind.NTH_WEEKDAY: f"{day} {label // 10 % 10} of {month}",
        Kind.LAST_WEEKDAY: f"the last {day} of {month}",
        Kind.SEASON: f"season {label + 1}",
    }[Kind(kind)]


def _seconds(axis: Axis, stamps: np.ndarray) -> np.ndarray:
    """Since 1970, on the local clock."""
    if axis.kind == "period":
        return np.asarray(axis.labels(stamps).to_timestamp().as_unit("s").asi8)
    return axis.to_wall(stamps) // PER_SECOND[axis.unit]
