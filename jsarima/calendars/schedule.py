"""Calendars that users state through pandas offsets: working weeks, closures and opening hours."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_LONG_AGO = np.datetime64("0001-01-01")


class Schedule(NamedTuple):
    """When a series has points. Days count from 1970, and the fields are plain for saved files."""

    week: str = "1111100"  # the open days, from Monday
    closed: tuple[int, ...] = ()  # the days that are closed besides
    hours: tuple[tuple[int, int], ...] = ()  # each opening's start and length, in seconds
    listed: tuple[int, ...] = ()  # every day that has a point, in place of the fields above
    listed_ends: bool = False  # whether a listed day ends its span

    @property
    def days_a_week(self) -> int:
        return self.week.count("1")

    @property
    def seconds_a_day(self) -> int:
        return sum(length for _, length in self.hours)

    def open_days_before(self, days: np.ndarray) -> np.ndarray:
        """The number of open days from day 0 up to each day, negative before 1970."""
        calendar = _numpy_calendar(self)
        counts = np.busday_count(_LONG_AGO, np.append(days, 0).view("M8[D]"), busdaycal=calendar)
        return counts[:-1] - counts[-1]

    def open_day(self, counts: np.ndarray) -> np.ndarray:
        """The open day with each count."""
        zero, calendar = np.datetime64(0, "D"), _numpy_calendar(self)
        return np.busday_offset(zero, counts, "forward", busdaycal=calendar).view(np.int64)

    def open_time(self, wall: np.ndarray, second: int) -> np.ndarray:
        """The time spent open from day 0 up to each clock time. `second` is one second's length."""
        opens = self.hours[0][0]  # a night shift belongs to the day on which it begins
        days, clock = np.divmod(wall - opens * second, 86_400 * second)
        today = sum((clock - (at - opens) * second).clip(0, n * second) for at, n in self.hours)
        before = self.open_days_before(days)
        return (
            before * self.seconds_a_day * second
            + (self.open_days_before(days + 1) - before) * today
        )

    def wall_time(self, open_time: np.ndarray, second: int) -> np.ndarray:
        """The inverse of `open_time`."""
        counts, today = np.divmod(open_time, self.seconds_a_day * second)
        starts, lengths = np.array(self.hours).T * second
        ends = lengths.cumsum()
        opening = ends.searchsorted(today, "right")
        return self.open_day(counts) * 86_400 * second + today + (starts - ends + lengths)[opening]

    def listed_count(self, days: np.ndarray) -> np.ndarray:
        """The place in the list of each day, or of the next one that is listed."""
        first, apart = self.listed[0], self.listed_apart
        return np.where(days < first, (days - first) // apart, np.searchsorted(self.listed, days))

    def listed_day(self, counts: np.ndarray) -> np.ndarray:
        """The day at each place in the list. Before the list, days are evenly spaced."""
        if counts.max(initial=0) >= len(self.listed):
            raise ValueError(
                f"the dates would pass {np.datetime64(self.listed[-1], 'D')}, the last that is "
                "known of their stated frequency: use a shorter horizon, or pass the values alone"
            )
        return np.take(self.listed, counts.clip(0)) + counts.clip(max=0) * self.listed_apart

    @property
    def listed_apart(self) -> int:
        """The mean number of days from one listed day to the next."""
        return round((self.listed[-1] - self.listed[0]) / (len(self.listed) - 1))


@lru_cache(maxsize=64)
def _numpy_calendar(schedule: Schedule) -> np.busdaycalendar:
    return np.busdaycalendar(schedule.week, np.array(schedule.closed, "M8[D]"))
