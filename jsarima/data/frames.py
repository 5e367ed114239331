"""Results as frames of the kind that the user brought."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jsarima.aliases import FrameOut
from jsarima.calendars.axis import Axis
from jsarima.data.columns import Column

if TYPE_CHECKING:
    from narwhals.typing import IntoDType


class Dates(NamedTuple):
    """A time column: line i has `labels[lines[i]]`, or `labels[i]` if `lines` is None."""

    labels: pd.Index
    axis: Axis | None
    lines: np.ndarray | None


def long_frame(
    kind: str,
    ids: pd.Series,
    rows: np.ndarray,
    time_col: str,
    dates: Dates,
    columns: dict[str, np.ndarray],
) -> FrameOut:
    """A frame with the id of each row, the dates and the columns."""
    if clash := [name for name in columns if name in (ids.name, time_col)]:
        raise ValueError(f"results have a column {clash[0]!r}: rename the id or time column")
    times, lines = pd.Series(dates.labels, copy=False), dates.lines
    plain_dates = dates.axis is not None and dates.axis.kind == "date"
    if kind == "pandas":
        if plain_dates:
            codes, distinct = times.factorize(use_na_sentinel=False)
            times = pd.Series(distinct.date[codes])
        labels = {ids.name: _taken(ids, rows), time_col: _taken(times, lines)}
        return pd.DataFrame(labels | {name: np.array(v) for name, v in columns.items()}, copy=False)
    import narwhals as nw

    when = _polars_column(times)
    when = when.cast(nw.Date) if plain_dates else when
    data = {
        str(ids.name): _polars_column(ids)[rows],
        str(time_col): when if lines is None else when[lines],
    }
    data |= {name: _polars_column(pd.Series(v, copy=False)) for name, v in columns.items()}
    return _polars_frame(data)


def _taken(column: pd.Series, rows: np.ndarray | None) -> pd.Series:
    if rows is None:
        return column.copy()
    return pd.Series(column.array.take(rows), dtype=column.dtype, copy=False)


def native(kind: str, frame: pd.DataFrame) -> FrameOut:
    """A pandas frame as one of `kind`. For polars, an index of labels becomes columns."""
    if kind == "pandas":
        return frame
    bare = frame.index.names == [None] and frame.index.dtype.kind == "i"
    frame = frame.reset_index(drop=bare)
    return _polars_frame({str(name): _polars_column(column) for name, column in frame.items()})


def _polars_frame(columns: dict[str, Column]) -> FrameOut:
    import narwhals as nw

    data = {name: column.to_native() for name, column in columns.items()}
    return nw.from_dict(data, backend="polars").to_native()


def _polars_column(column: pd.Series) -> Column:
    """Convert through NumPy, because the direct way needs pyarrow."""
    import narwhals as nw

    def make(values: np.ndarray | list, dtype: "IntoDType | None" = None) -> Column:
        return nw.new_series("", values, dtype, backend="polars")

    dtype = column.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = _polars_column(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
        return utc.dt.convert_time_zone(str(dtype.tz))
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        seconds = dtype.kind in "mM" and column.dt.unit == "s"  # a unit that polars lacks
        return make((column.dt.as_unit("ms") if seconds else column).to_numpy())
    entries = column.to_numpy(object, na_value=None).tolist()
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.inferred_type == "string":
        return make(entries, nw.Enum(dtype.categories) if dtype.ordered else nw.Categorical)
    return make(entries, nw.String if pd.api.types.is_string_dtype(column) else None)
