"""Convert every kind of time label to an int64, called a stamp, and back."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima.calendars.schedule import Schedule

NAT = np.iinfo(np.int64).min
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CODES = {"yyyymm": ("%Y%m", 1800_01, 2200_12), "yyyymmdd": ("%Y%m%d", 1800_01_01, 2200_12_31)}


class Axis(NamedTuple):
    """What stamps mean. The fields are plain data, because saved files hold them.

    kind                     unit              stamp
    position, integer        a NumPy dtype     the number
    datetime, date           s, ms, us, ns     units since 1970, in UTC if there is a zone
    yyyymm, yyyymmdd         s                 the same, of a date written as a number
    timedelta                s, ms, us, ns     units
    period                   M, Q-DEC, ...     the period's ordinal
    """

    kind: str
    unit: str = "int64"
    zone: str | None = None
    clock_of: str | None = None  # with no zone: stamps are what the clock of this zone shows
    schedule: Schedule | None = None

    @property
    def has_dates(self) -> bool:
        return self.kind in ("datetime", "date", *_CODES)

    @property
    def counts(self) -> bool:
        """Whether the labels are whole numbers, with no dates behind them."""
        return self.kind in ("position", "integer")

    @property
    def day(self) -> int:
        """The length of a day, in the unit of the stamps."""
        return 86_400 * PER_SECOND[self.unit]

    @property
    def days_a_week(self) -> int:
        """The length of the working week."""
        return (self.schedule or Schedule()).days_a_week

    @property
    def zoned(self) -> "Axis":
        """The axis of elapsed time that a local clock was read from."""
        return Axis(self.kind, self.unit, self.clock_of)

    def labels(self, stamps: np.ndarray) -> pd.Index:
        """The labels that the stamps stand for."""
        if self.counts:
            narrow = stamps.astype(self.unit)
            return pd.Index(narrow if (narrow == stamps).all() else stamps, copy=False)
        if self.kind == "period":
            return pd.PeriodIndex.from_ordinals(stamps, freq=self.unit)
        if self.kind == "timedelta":
            return pd.TimedeltaIndex(stamps.view(f"m8[{self.unit}]"))
        dates = self._naive(stamps)
        if self.kind in _CODES:
            months = dates.year * 100 + dates.month
            codes = months if self.kind == "yyyymm" else months * 100 + dates.day
            return codes.astype("Int64" if dates.hasnans else "int64")
        return dates.tz_localize("UTC").tz_convert(self.zone) if self.zone else dates

    def label(self, stamp: int) -> str:
        """One stamp as text, for a message."""
        if self.counts:
            return str(stamp)
        return str(self.labels(np.array([stamp]))[0]).removesuffix(" 00:00:00")

    def to_wall(self, stamps: np.ndarray) -> np.ndarray:
        """The time that the local clock shows at each stamp."""
        return self.labels(stamps).tz_localize(None).asi8 if self.zone else stamps

    def from_wall(self, wall: np.ndarray) -> np.ndarray:
        """The stamp at which the local clock first shows each time, or else jumps over it."""
        if not self.zone:
            return wall
        summer = np.ones(len(wall), bool)
        return self._naive(wall).tz_localize(self.zone, summer, "shift_forward").asi8

    def shown_before(self, stamps: np.ndarray) -> np.ndarray:
        """Which times are in the hour that the local clock repeats when it goes back."""
        return self.from_wall(self.to_wall(stamps)) != stamps

    def _naive(self, stamps: np.ndarray) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(stamps.view(f"M8[{self.unit}]"), copy=False)


POSITIONS = Axis("position")


class Times(NamedTuple):
    """Time labels in the order given, with the pandas index that they came from, if any."""

    axis: Axis
    stamps: np.ndarray
    source: pd.Index | None = None

    @property
    def is_default(self) -> bool:
        """Whether these are the row numbers that pandas gives data which has no index."""
        source = self.source
        return isinstance(source, pd.RangeIndex) and source.start == 0 and source.step == 1

    def can_date(self, axis: Axis) -> bool:
        """Whether these labels give times on `axis`. If not, they only name their rows."""
        comparable = self.axis.counts == axis.counts or self.axis.kind in _CODES
        return comparable and axis.kind != "position"

    def repeats_on(self, axis: Axis) -> np.ndarray:
        """Which of these times an axis ignores, because its clock has shown them already."""
        if not (axis.clock_of and self.axis.zone):
            return np.zeros(len(self.stamps), bool)
        return axis.zoned.shown_before(self.on(axis.zoned))

    def on(self, axis: Axis) -> np.ndarray:
        """The same times as stamps of another axis."""
        mine = self.axis
        if mine == axis or (mine.counts and axis.counts):
            return self.stamps
        if mine.zone and axis.clock_of:
            return axis.zoned.to_wall(self.on(axis.zoned))
        if mine.kind in _CODES and axis.counts:  # numbers that were mistaken for dates
            return mine.labels(self.stamps).to_numpy(np.int64, na_value=NAT)
        if mine.has_dates and axis.kind == "period":
            wall = mine.to_wall(self.stamps).view(f"M8[{mine.unit}]")
            return pd.DatetimeIndex(wall).to_period(axis.unit).asi8
        dates = mine.has_dates and axis.has_dates and bool(mine.zone) == bool(axis.zone)
        if dates or mine.kind == axis.kind == "timedelta":
            given = self.stamps.view(f"M8[{mine.unit}]")
            converted = given.astype(f"M8[{axis.unit}]")
            if np.array_equal(converted.astype(given.dtype), given, equal_nan=True):
                return converted.view(np.int64)
        raise ValueError(
            f"these times are {_describe(mine)}, but the series has {_describe(axis)}: "
            "convert them to the same kind"
        )


def read_times(labels: pd.Index | pd.Series | np.ndarray) -> Times:
    """Read an index or a column. A label that is missing or unreadable becomes `NAT`."""
    if isinstance(labels, pd.RangeIndex) and not _may_be_coded(labels.start, labels.start):
        return Times(Axis("integer"), np.arange(labels.start, labels.stop, labels.step), labels)
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels, copy=False)
    if isinstance(index, pd.DatetimeIndex):
        return Times(Axis("datetime", index.unit, _zone_name(index.tz)), index.asi8, index)
    if isinstance(index, pd.PeriodIndex):
        return Times(Axis("period", index.freqstr), index.asi8, index)
    if isinstance(index, pd.TimedeltaIndex):
        return Times(Axis("timedelta", index.unit), index.asi8, index)
    if isinstance(index, pd.MultiIndex):
        raise TypeError("the index has several levels: keep only its dates, or use a long frame")
    if index.dtype.kind in "iuf":
        return _read_numbers(index)
    codes, distinct = index.factorize()  # parse each label once
    axis, stamps, _ = _read_objects(distinct.to_numpy(object))
    return Times(axis, np.append(stamps, NAT)[codes])


def _read_numbers(index: pd.Index) -> Times:
    missing = index.isna()
    numbers = index.fillna(0).to_numpy() if missing.any() else index.to_numpy()
    floats = numbers.dtype.kind == "f"
    if floats and not (np.isfinite(numbers) & (numbers == numbers.round())).all():
        raise TypeError(
            "the times are fractions: use dates or whole numbers, or pass the values alone"
        )
    stamps = numbers.astype(np.int64, copy=False)
    stamps = np.where(missing, NAT, stamps) if missing.any() else stamps
    known = stamps[~missing] if missing.any() else stamps
    # Read 199412 and 199501 as months. As plain numbers they would be 89 steps apart.
    if len(known) and (kind := _may_be_coded(known.min(), known.max())):
        codes, distinct = pd.factorize(stamps)
        dates = pd.to_datetime(distinct.astype(str), format=_CODES[kind][0], errors="coerce")
        if (dates.notna() | (distinct == NAT)).all():
            return Times(Axis(kind, "s"), dates.as_unit("s").asi8[codes])
    return Times(Axis("integer", numbers.dtype.name), stamps, index)


def _may_be_coded(low: int, high: int) -> str | None:
    """The kind of date that numbers in this range could spell, if any."""
    return next((k for k, (_, first, last) in _CODES.items() if first <= low <= high <= last), None)


def _read_objects(labels: np.ndarray) -> Times:
    kind = pd.api.types.infer_dtype(labels)
    if kind in ("integer", "floating", "mixed-integer-float", "empty"):
        return _read_numbers(pd.Index(pd.to_numeric(labels)))
    if kind in ("period", "timedelta"):
        index = pd.Index(list(labels))
        if index.dtype != object:
            return read_times(index)
    try:
        dates = pd.to_datetime(labels, format="ISO8601", errors="coerce")
    except ValueError:  # offsets from UTC that change with daylight saving
        dates = None
    if not isinstance(dates, pd.DatetimeIndex) or (dates.tz and dates.hasnans):
        dates = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
    if kind == "string" and dates.hasnans and all(label.isdecimal() for label in labels):
        return _read_numbers(pd.Index(pd.to_numeric(labels)))
    if dates.isna().all():
        raise TypeError(
            f"cannot read {labels[0]!r} as a date: convert the dates with pd.to_datetime, "
            "or pass the values alone"
        )
    if all(type(label) is dt.date for label in labels):
        return Times(Axis("date", "s"), dates.as_unit("s").asi8)
    return read_times(dates)


def _zone_name(zone: dt.tzinfo | None) -> str | None:
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    if match := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([^/].*)'\)", repr(zone)):
        return match[1]
    raise TypeError(f"the time zone {zone!r} has no name: use .tz_convert('Area/City') first")


def _describe(axis: Axis) -> str:
    if axis.has_dates:
        return f"dates [{axis.unit}] " + (f"in {axis.zone}" if axis.zone else "with no time zone")
    return "whole numbers" if axis.counts else f"{axis.kind}s [{axis.unit}]"
