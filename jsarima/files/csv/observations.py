"""Which of a table's values to keep: no totals, no stray dates, and one for each time."""

from contextlib import suppress

import numpy as np
import pandas as pd

from jsarima.data.inputs import read_series
from jsarima.data.panel import Panel
from jsarima.files.csv.options import note

_SPANS = {12: "years", 6: "half-years", 3: "quarters", 1: "months", 0: "days"}


def of_shortest_span(series: np.ndarray, months: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The points of the shortest span for which each series has values. Longer ones are totals."""
    if months.min() == months.max():
        return np.ones(len(series), bool)
    points = pd.Series(observed).groupby([series, months])
    seen, most = points.transform("sum"), points.sum().groupby(level=0).max()
    counted = seen >= np.minimum(most[series].to_numpy(), 3)  # one or two may be slips
    shortest = pd.Series(np.where(counted, months, 12)).groupby(series).transform("min").to_numpy()
    kept = months == shortest
    if (lost := observed & ~kept).any():
        spans = " and ".join(_SPANS[span] for span in np.unique(months[lost])[::-1])
        note(
            f"left out {lost.sum():,} values for whole {spans}, "
            f"which stand among {_SPANS[shortest[lost][0]]}"
        )
    return kept


def stray(times: pd.Index, used: np.ndarray) -> np.ndarray:
    """Which of the sorted times have no value, and lie off the calendar of those that have."""
    if times.dtype.kind == "M" and not used.all() and not _is_regular(times.dropna()):
        with suppress(ValueError):  # the others have no calendar either
            panel = _panel(times[used & times.notna()])
            calendar = panel.index(0).append(panel.future_index(0, int((~used).sum())))
            return np.asarray(~used & ~times.isin(calendar))
    return np.zeros(len(times), bool)


def _is_regular(times: pd.Index) -> bool:
    """Whether dates fill most of a calendar."""
    with suppress(ValueError):
        return len(_panel(times).values) < 1.2 * len(times)
    return False


def _panel(times: pd.Index) -> Panel:
    return read_series(pd.Series(np.arange(len(times)), times))


def within_span(series: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The points from each series' first value to its last, or all of one that has none."""
    seen = pd.Series(observed).groupby(series)
    so_far, in_all = seen.cumsum().to_numpy(), seen.transform("sum").to_numpy()
    return observed | ((so_far > 0) & (so_far < in_all)) | (in_all == 0)


def merged(values: np.ndarray, keys: np.ndarray, how: str) -> np.ndarray:
    """One value for each of the sorted keys. Gaps count only where there is nothing else."""
    groups = pd.Series(values).groupby(keys)
    return np.asarray(groups.agg(how).where(groups.count() > 0))


def check_distinct(index: pd.Index, lines: np.ndarray) -> None:
    if not index.has_duplicates:
        return
    at = int(index.duplicated().argmax())
    complaint = f"lines {lines[at - 1]} and {lines[at]} have a duplicate time, "
    complaint += str(index[at]).removesuffix(" 00:00:00")
    if _clocks_go_back(index):
        raise ValueError(
            f"{complaint}, which looks like the clock change at the end of daylight saving time: "
            "set duplicates='mean' to merge the repeated hour"
        )
    raise ValueError(
        f"{complaint}: keep one, or merge them with duplicates='mean' or duplicates='sum', or, if "
        "they belong to different series, name the column of ids with id_col="
    )


def _clocks_go_back(index: pd.Index) -> bool:
    """Whether local times repeat only in the small hours, in either hemisphere's autumn."""
    if index.dtype.kind != "M" or index.tz or not index.hour.any():
        return False
    twice = index[index.duplicated()]
    autumn = twice.month.isin((3, 4, 9, 10, 11)) & twice.hour.isin((23, 0, 1, 2, 3, 4))
    return bool(autumn.all() and (twice.day_of_week >= 3).all())
