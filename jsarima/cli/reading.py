"""The command's input, and one line on what it holds."""

import argparse
import calendar
import sys
from dataclasses import fields

import numpy as np
import pandas as pd

from jsarima.cli.messages import say
from jsarima.files import tables
from jsarima.files.csv.options import Options
from jsarima.files.csv.reader import Reading

# The least and most days in a step.
_FREQUENCIES = {
    "hourly": (1 / 24, 1 / 24),
    "daily": (23 / 24, 25 / 24),
    "weekly": (6.9, 7.1),
    "twice a month": (14.5, 16.5),
    "monthly": (27, 33),
    "quarterly": (88, 94),
    "half-yearly": (180, 186),
    "yearly": (363, 368),
}
_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


def read(args: argparse.Namespace) -> Reading:
    options = Options(**{field.name: getattr(args, field.name) for field in fields(Options)})
    stdin = getattr(sys.stdin, "buffer", sys.stdin)
    reading = tables.read(stdin if args.file == "-" else args.file, args.sheet, options)
    if not args.quiet:
        say(describe(reading.data, len(reading.faults)))
    return reading


def is_long(data: pd.Series | pd.DataFrame) -> bool:
    return isinstance(data, pd.DataFrame) and list(data)[:2] == ["unique_id", "ds"]


def keeping_ids(reason: str, id_names: tuple[str, ...]) -> str:
    """Advice to ignore the times must name the ids, which only the times have shown."""
    advice = "pass the values alone"
    return reason.replace(advice, f"{advice} id_col={list(id_names)!r}") if id_names else reason


def describe(data: pd.Series | pd.DataFrame, unreadable: int = 0) -> str:
    """How many series there are, of what frequency, and from when to when they have values."""
    if is_long(data):
        ids, times, y = data["unique_id"].factorize()[0], pd.Index(data["ds"]), data["y"]
    else:
        ids, times = np.zeros(len(data), int), data.index
        y = data.iloc[:, 0] if data.ndim > 1 else data
    times = times.start_time if isinstance(times, pd.PeriodIndex) else times
    count = f"read {ids.max() + 1 + unreadable:,} series"
    if y.isna().all():
        return f"{count}, with no values"
    steps = pd.Series(times).groupby(ids).diff()
    first, last = times[y.notna()].min(), times[y.notna()].max()
    if times.dtype.kind != "M":
        yearly = first >= 1000 and last <= 2200 and steps.median() == 1
        return f"{count}, {'yearly' if yearly else 'with no dates'}, from {first} to {last}"
    usual = steps.dt.total_seconds().groupby(ids).quantile(0.5, "lower").dropna()
    names = usual.map({step: _frequency(step) for step in set(usual)}).value_counts().index
    frequency = " or ".join(names[:3]) or "with one date"
    if frequency == "daily" and (last - first).days > 7 and times.day_of_week.max() < 5:
        frequency = "daily on weekdays"
    days = sorted(set(times.day_of_week))
    if frequency.endswith(" days") and (last - first).days > 25 and 1 < len(days) < 5:
        frequency = "on " + ", ".join(f"{calendar.day_name[day]}s" for day in days)
    if (times == times.normalize()).all():
        first, last = first.date(), last.date()
    return f"{count}, {frequency}, from {first} to {last}"


def _frequency(seconds: float) -> str:
    for name, (least, most) in _FREQUENCIES.items():
        if least <= seconds / 86_400 <= most:
            return name
    if not seconds:
        return "with repeated dates"
    unit = next((unit for unit, length in _UNITS.items() if seconds % length == 0), "seconds")
    count = seconds / _UNITS[unit]
    return f"every {unit[:-1]}" if count == 1 else f"every {count:g} {unit}"
