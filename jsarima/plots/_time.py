"""Where a series sits on a time axis, and in which season each of its points falls."""

import calendar

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from jsarima.aliases import OneSeries


def as_series(values: OneSeries) -> pd.Series:
    """Floats with an index: their own, or else their positions."""
    if isinstance(values, pd.Series):
        return values.astype(float)
    array = np.asarray(values, dtype=float)
    if array.ndim != 1:
        raise ValueError(f"A plot takes one series, not an array of shape {array.shape}.")
    return pd.Series(array)


def time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Give the x axis ticks that suit this index, and return its positions."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    if isinstance(index, pd.TimedeltaIndex):  # matplotlib has no axis for durations
        ax.set_xlabel("Hours")
        return (index / pd.Timedelta(hours=1)).to_numpy()
    if pd.api.types.is_integer_dtype(index):
        whole_ticks(ax)
    return index.to_numpy()


def whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def seasons(index: pd.Index, period: int) -> tuple[np.ndarray, list[str]]:
    """Each point's season from 0, and the seasons' names: the calendar's where it has this
    period, or else numbers that start at the first point."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        calendars = {
            4: (index.quarter - 1, ["Q1", "Q2", "Q3", "Q4"]),
            5: (index.day_of_week, calendar.day_abbr[:5]),
            7: (index.day_of_week, calendar.day_abbr[:]),
            12: (index.month - 1, calendar.month_abbr[1:]),
            24: (index.hour, [str(hour) for hour in range(24)]),
        }
        if period in calendars:
            season, names = calendars[period]
            if np.all(np.diff(season) % period == 1) and season.max() < period:
                return np.asarray(season), names
    return np.arange(len(index)) % period, [str(k + 1) for k in range(period)]
