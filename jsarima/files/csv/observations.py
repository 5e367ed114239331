"""Which of a table's values to keep: no totals, no stray dates, and one for each time.

Points are the rows of a frame, with a `series`, a time `ds`, the `months` that it spans and a
`line`. The value is in column 0, and regressors follow it.
"""

from contextlib import suppress

import pandas as pd

from jsarima.data.inputs import read_series
from jsarima.files.csv.dates import count_gaps
from jsarima.files.csv.options import note

_SPANS = {12: "years", 6: "half-years", 3: "quarters", 1: "months", 0: "days"}


def of_shortest_span(points: pd.DataFrame) -> pd.DataFrame:
    """The points of the shortest span for which each series has values. Longer ones are totals."""
    if points.months.nunique() == 1:
        return points
    seen = points.groupby(["series", "months"])[0].transform("count")
    enough = seen.groupby(points.series).transform("max").clip(upper=3)  # one or two may be slips
    shortest = points.months.where(seen >= enough, 12).groupby(points.series).transform("min")
    if (lost := points[0].notna() & (points.months != shortest)).any():
        spans = " and ".join(
            name for span, name in _SPANS.items() if span in points.months[lost].array
        )
        note(
            f"left out {lost.sum():,} values for whole {spans}, "
            f"which stand among {_SPANS[shortest[lost].iloc[0]]}"
        )
    return points[points.months == shortest]


def without_strays(points: pd.DataFrame) -> pd.DataFrame:
    """Leave out times that have no value, and lie off the calendar of those that have."""
    used = points.loc[:, 0:].notna().any(axis=1).groupby(points.ds).any()
    if used.index.dtype.kind == "M" and not used.all() and count_gaps(used.index) >= len(used) / 5:
        with suppress(ValueError):  # the others have no calendar either
            panel = read_series(used[used].astype(float))
            calendar = panel.index(0).append(panel.future_index(0, int((~used).sum())))
            return points[points.ds.isin(calendar.union(used.index[used]))]
    return points


def within_span(points: pd.DataFrame) -> pd.DataFrame:
    """The points from each series' first value to its last, or all of one that has none."""
    seen = points[0].notna().groupby(points.series)
    so_far, in_all = seen.cumsum(), seen.transform("sum")
    return points[points[0].notna() | ((so_far > 0) & (so_far < in_all)) | (in_all == 0)]


def merged(points: pd.DataFrame, how: str) -> pd.DataFrame:
    """One point for each time. A regressor, such as a price, is not added up."""
    ways = dict.fromkeys(points.loc[:, 0:], how.replace("sum", "mean")) | {0: how}
    groups = points.groupby(["series", "ds"])
    return groups.agg(ways).where(groups.count() > 0).reset_index()


def refuse_repeats(points: pd.DataFrame, shared: bool) -> None:
    """Refuse a clock change, or repeats that all series share. Other series fail one by one."""
    again = (points.series.diff() == 0) & (points.ds == points.ds.shift())
    if not again.any():
        return
    twice, lines = pd.Index(points.ds[again]), points.line.iloc[again.argmax() - 1 :].array
    complaint = f"lines {lines[0]} and {lines[1]} have a duplicate time, "
    complaint += str(twice[0]).removesuffix(" 00:00:00")
    if twice.dtype.kind == "M" and not twice.tz and points.ds.dt.hour.any():
        autumn = twice.month.isin((3, 4, 9, 10, 11))  # in either hemisphere
        if (autumn & (twice.day_of_week >= 3) & twice.hour.isin((23, 0, 1, 2, 3, 4))).all():
            raise ValueError(
                f"{complaint}, which looks like the clock change at the end of daylight saving "
                "time: set duplicates='mean' to merge the repeated hour"
            )
    if shared:
        raise ValueError(
            f"{complaint}: keep one, or merge them with duplicates='mean' or duplicates='sum', or, "
            "if they belong to different series, name the column of ids with id_col="
        )
