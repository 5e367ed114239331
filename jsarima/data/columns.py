"""Read numbers, times and ids from users' arrays and frames, whichever library made them."""

from decimal import Decimal
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from jsarima.aliases import UserData
from jsarima.calendars.axis import Axis, Times, read_times

if TYPE_CHECKING:
    import narwhals as nw

Frame: TypeAlias = "pd.DataFrame | nw.DataFrame"  # what `as_frame` returns
Column: TypeAlias = "pd.Series | nw.Series"  # of such a frame
_Labels: TypeAlias = "np.ndarray | pd.api.extensions.ExtensionArray | nw.Series"

_FOREIGN = ("polars", "pyarrow", "narwhals", "modin", "cudf")
_SAMPLE = 512
_NUMBER_OBJECTS = ("decimal", "floating", "integer", "mixed-integer-float", "boolean")


def library(data: object) -> str:
    return type(data).__module__.partition(".")[0]


def is_frame(data: object) -> bool:
    return isinstance(data, pd.DataFrame) or (
        library(data) in _FOREIGN and hasattr(type(data), "columns")
    )


def is_series(data: object) -> bool:
    return isinstance(data, pd.Series) or (library(data) in _FOREIGN and not is_frame(data))


def is_one_series(data: UserData) -> bool:
    """Whether the data is a single series, for a function that also takes many."""
    if is_frame(data):
        return len(as_frame(data).columns) == 1
    if isinstance(data, list | tuple):
        return all(np.ndim(member) == 0 for member in data)
    return is_series(data) or np.ndim(data) == 1


def as_frame(data: UserData) -> Frame:
    """A pandas frame as it is, and any other as an eager narwhals frame."""
    if isinstance(data, pd.DataFrame):
        return data
    import narwhals as nw

    frame = nw.from_native(data)
    return frame.collect() if isinstance(frame, nw.LazyFrame) else frame


def is_numeric(column: Column) -> bool:
    if isinstance(column, pd.Series):
        if column.dtype == object:  # as databases return decimals, and flags with gaps
            return pd.api.types.infer_dtype(column) in _NUMBER_OBJECTS
        return column.dtype.kind in "biuf" or _is_decimal(column.dtype)
    import narwhals as nw

    return column.dtype.is_numeric() or column.dtype == nw.Boolean


def _is_decimal(dtype: object) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and dtype.type is Decimal


def is_temporal(column: Column) -> bool:
    if isinstance(column, pd.Series):
        return column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
    import narwhals as nw

    return column.dtype in (nw.Date, nw.Datetime)


def numbers(data: UserData, what: str) -> np.ndarray:
    """A float64 array with NaN for whatever is missing. It may share the user's memory."""
    array = _array(data, what)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    values, unreadable = _parse(array, what)
    if unreadable.any():
        raise TypeError(not_a_number(what, array[unreadable][0]))
    return values


def numbers_or_text(column: Column, what: str) -> tuple[np.ndarray, np.ndarray | None]:
    """As `numbers`, with a second array that holds each unreadable entry and None elsewhere."""
    array = _array(column, what)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False), None
    values, unreadable = _parse(array, what)
    if unreadable.any() and np.isnan(values).all():
        raise TypeError(not_a_number(what, array[unreadable][0]))
    return values, np.where(unreadable, array.astype(object), np.array(None))


def not_a_number(what: str, entry: object) -> str:
    shown = repr(str(entry) if isinstance(entry, str) else entry)[:60]
    return f"{what} holds {shown}, which is not a number: use numbers, and NaN for a gap"


def times(column: Column) -> Times:
    if isinstance(column, pd.Series):
        return read_times(column)
    import narwhals as nw

    dtype = column.dtype
    if dtype == nw.Date:
        if column.null_count():
            return Times(Axis("date", "s"), column.to_numpy().astype("M8[s]").view(np.int64))
        days = column.cast(nw.Int32).to_numpy()
        return Times(Axis("date", "s"), np.multiply(days, 86_400, dtype=np.int64))
    if isinstance(dtype, nw.Datetime):
        if dtype.time_zone:
            column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        stamps = column.to_numpy().astype(f"M8[{dtype.time_unit}]", copy=False).view(np.int64)
        return Times(Axis("datetime", dtype.time_unit, dtype.time_zone), stamps)
    if dtype.is_numeric() or dtype == nw.Duration:
        return read_times(column.to_numpy())
    codes, distinct = factorize(column)
    axis, stamps, _ = read_times(distinct.astype(object).insert(len(distinct), None))
    return Times(axis, stamps[codes])


def runs(column: Column) -> np.ndarray | None:
    """Where each run of equal labels starts, or None if the runs are too short to be of use."""
    if len(column) < _SAMPLE:
        return None
    labels = _labels(column)
    if _changes(labels[len(column) // 2 :][:_SAMPLE], 1).mean() > 0.25:
        return None
    return np.append(0, np.flatnonzero(_changes(labels, 1)) + 1)


def repeats_every(column: Column, size: int) -> bool:
    """Whether the column is its first `size` labels over and over."""
    if len(column) < max(_SAMPLE, 2 * size) or len(column) % size:
        return False
    labels = _labels(column)
    return not any(_changes(part, size).any() for part in (labels[: size + _SAMPLE], labels))


def take(column: Column, rows: np.ndarray) -> Column:
    return column.iloc[rows] if isinstance(column, pd.Series) else column[rows]


def _labels(column: Column) -> _Labels:
    if not isinstance(column, pd.Series):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes
    plain = isinstance(column.array, pd.arrays.NumpyExtensionArray)
    return np.asarray(column.array) if plain else column.array


def _changes(labels: _Labels, lag: int) -> np.ndarray:
    """Whether each label may differ from that `lag` rows on. A missing one may always differ."""
    try:
        differs: UserData = labels[lag:] != labels[:-lag]
    except (TypeError, ValueError, NotImplementedError):  # objects that do not compare, like pd.NA
        return np.ones(len(labels) - lag, bool)
    if isinstance(differs, np.ndarray):
        return differs
    if library(differs) == "narwhals":
        return differs.fill_null(True).to_numpy()
    return differs.to_numpy(bool, na_value=True)


def factorize(column: Column) -> tuple[np.ndarray, pd.Index]:
    """Number the distinct labels in sorted order. A missing label gets -1."""
    if isinstance(column, pd.Series):
        codes, distinct = column.factorize(sort=True)
        return codes, distinct.astype(column.dtype)
    import narwhals as nw

    dtype = column.dtype
    if dtype in (nw.Date, nw.Datetime):
        axis, stamps, _ = times(column)
        codes, distinct = axis.labels(stamps).factorize(sort=True)
        return codes, pd.Index(distinct.date) if dtype == nw.Date else distinct
    if dtype not in (nw.String, nw.Categorical, nw.Enum) or not column.implementation.is_polars():
        codes, distinct = pd.factorize(column.to_numpy(), sort=True)
        return codes, pd.Index(distinct)
    text = column.cast(nw.String)
    labels = text.drop_nulls().unique().sort().to_list()
    coded = text.cast(nw.Enum(labels)).to_native().to_physical()
    codes = nw.from_native(coded, series_only=True).cast(nw.Int64).fill_null(-1)
    if isinstance(dtype, nw.Enum):
        return codes.to_numpy(), pd.CategoricalIndex(labels, list(dtype.categories), ordered=True)
    return codes.to_numpy(), pd.Index(labels, dtype="category" if dtype != nw.String else None)


def _array(data: UserData, what: str) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray):
        gap = np.array(np.nan if data.dtype.kind in "biuf" else None)
        return np.where(np.ma.getmaskarray(data), gap, np.asarray(data))
    if isinstance(data, pd.Series | pd.Index):
        if data.dtype.kind in "biuf" and not isinstance(data.dtype, np.dtype):
            return data.to_numpy(np.float64, na_value=np.nan)
        return data.to_numpy()
    if library(data) in _FOREIGN:
        import narwhals as nw

        column = nw.from_native(data, series_only=True)
        return (column.cast(nw.Float64) if is_numeric(column) else column).to_numpy()
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"{what} has rows of unequal lengths") from None
    # JAX's narrow floats, such as bfloat16, are opaque to NumPy.
    return array.astype(np.float64) if array.dtype.name.startswith(("bfloat", "float8")) else array


def _parse(array: np.ndarray, what: str) -> tuple[np.ndarray, np.ndarray]:
    """The entries as floats, and which of them are neither numbers nor missing."""
    if array.dtype.kind not in "OUT":
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}")
    entries = array.astype(object).ravel()
    present = ~pd.isna(entries)
    values, unreadable = np.full(len(entries), np.nan), np.zeros(len(entries), bool)
    try:
        values[present] = entries[present].astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        for i in np.flatnonzero(present).tolist():
            try:
                values[i] = float(entries[i])
            except (TypeError, ValueError, OverflowError):
                unreadable[i] = True
    return values.reshape(array.shape), unreadable.reshape(array.shape)
