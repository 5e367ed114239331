"""From users' Dask frames to partitions of whole series, with ids and times of one plain type."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask
import dask.dataframe as dd
import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
from dask.dataframe.utils import make_meta
from pandas.api.extensions import ExtensionDtype

from jsarima.aliases import UserData
from jsarima.calendars.axis import NAT, Axis, read_times
from jsarima.data import columns
from jsarima.data.rows import listed, long_frame

# Dask would otherwise turn every Python object into text, be it a date or a decimal number.
_KEEP_OBJECTS = {"dataframe.convert-string": False}

Dtype: TypeAlias = np.dtype | ExtensionDtype


def from_parts(parts: list[Any], empty: pd.DataFrame) -> dd.DataFrame:
    with dask.config.set(_KEEP_OBJECTS):
        return dd.from_delayed(parts, empty)


def open_frame(source: UserData, what: str, id_col: str, time_col: str) -> dd.DataFrame:
    """The source as a Dask frame, with the ids and times moved from its index to columns."""
    keys = id_col, time_col
    if isinstance(source, str | os.PathLike):
        with dask.config.set(_KEEP_OBJECTS):
            source = _read_parquet(os.fspath(source), id_col)
    elif isinstance(source, pd.DataFrame):
        source = long_frame(source, *keys).reset_index(drop=True)
        with dask.config.set(_KEEP_OBJECTS):
            source = dd.from_pandas(source, npartitions=1, sort=False)
    elif not isinstance(source, dd.DataFrame):
        raise TypeError(
            f"{what} must be a Dask frame, a pandas frame or the path of a Parquet data set, "
            f"not {type(source).__name__}."
        )
    empty = make_meta(source)
    if any(key in empty.index.names and key not in empty.columns for key in keys):
        source = source.map_partitions(long_frame, *keys, meta=long_frame(empty, *keys))
    return _with_known_categories(source, *keys)


def _read_parquet(path: str, id_col: str) -> dd.DataFrame:
    """Arrow takes the folder "id=007" for the number 7. Keep text that a number would alter."""
    system, _, roots = fsspec.get_fs_token_paths(path)
    folders = defaultdict(set)
    for root in roots:
        for name, value in re.findall(r"([^/\n]+)=([^/\n]*)/", "\n".join(system.find(root))):
            folders[name].add(value)
    if not any(re.match(r"0.|-0", value) for value in folders[id_col]):
        return dd.read_parquet(path)
    types = {
        name: pa.int64() if name != id_col and all(map(str.isdecimal, values)) else pa.string()
        for name, values in folders.items()
    }
    partitioning = {"flavor": "hive", "schema": pa.schema(types)}
    frame = dd.read_parquet(path, dataset={"partitioning": partitioning})
    return frame.astype(dict.fromkeys(types, "category"))  # as Dask gives any folders


def numeric_columns(frame: dd.DataFrame, names: list[str]) -> list[str]:
    """Those of the named columns that hold numbers. For Python objects, the values tell."""
    is_numeric = {name: columns.is_numeric(make_meta(frame)[name]) for name in names}
    for name in names:
        if pd.api.types.is_object_dtype(frame.dtypes[name]):
            kinds = frame[name].map_partitions(_holds_numbers, meta=(name, bool)).compute()
            is_numeric[name] = len(kinds) > 0 and kinds.all()
    return [name for name in names if is_numeric[name]]


def _holds_numbers(column: pd.Series) -> pd.Series:
    """One answer, or none if the column has no values."""
    answers = [columns.is_numeric(column)] if column.notna().any() else []
    return pd.Series(answers, dtype=bool, name=column.name)


def _with_known_categories(frame: dd.DataFrame, *names: str) -> dd.DataFrame:
    """Dask may not know a column's categories, or even their type, until it has read them all."""
    for name in names:
        if isinstance(frame.dtypes.get(name), pd.CategoricalDtype) and not frame[name].cat.known:
            known = frame[name].cat.as_known()
            if not known.dtype.ordered:  # they come in the order in which they were met
                known = known.cat.set_categories(known.dtype.categories.sort_values())
            frame = frame.assign(**{name: known})
    return frame


def select(frame: dd.DataFrame, what: str, labels: list[str], numbers: list[str]) -> dd.DataFrame:
    """The named columns, checked, with labels of a type that hashes alike in every partition."""
    if absent := [name for name in labels + numbers if name not in frame.columns]:
        raise ValueError(
            f"{what} has no column {listed(absent)}, only {listed(list(frame.columns))}: "
            "see id_col=, time_col=, target_col= and exog=."
        )
    numeric = numeric_columns(frame, numbers)
    if text := [name for name in numbers if name not in numeric]:
        raise TypeError(f"Column {listed(text)} of {what} must hold numbers: use .astype(float).")
    types = {name: _plain(frame.dtypes[name]) for name in labels}
    return frame[labels + numbers].astype(types)


def _plain(dtype: Dtype) -> Dtype:
    """The type of a categorical column's values. Unlike its codes, they agree between frames."""
    if isinstance(dtype, pd.ArrowDtype) and pa.types.is_dictionary(dtype.pyarrow_dtype):
        return pd.ArrowDtype(dtype.pyarrow_dtype.value_type)
    if not isinstance(dtype, pd.CategoricalDtype):
        return dtype
    return dtype.categories.dtype


def with_plain_times(frame: dd.DataFrame, time_col: str) -> dd.DataFrame:
    """Read times that are text or numbers. Their meaning depends on the whole column."""
    dtype = frame.dtypes[time_col]
    if dtype.kind in "mM" and not isinstance(dtype, pd.ArrowDtype):
        return frame
    if isinstance(dtype, pd.PeriodDtype):
        return frame
    distinct = pd.Index(frame[time_col].dropna().unique().compute())
    axis, stamps, _ = read_times(distinct)
    meta = pd.Series(axis.labels(np.array([NAT])), name=time_col)[:0]
    table = _TimeTable(distinct, axis, np.append(stamps, NAT), meta.dtype)
    return frame.assign(**{time_col: frame[time_col].map_partitions(table.convert, meta=meta)})


@dataclass(frozen=True, eq=False)
class _TimeTable:
    given: pd.Index
    axis: Axis
    stamps: np.ndarray  # the last is for a missing label
    dtype: Dtype

    def convert(self, column: pd.Series) -> pd.Series:
        labels = self.axis.labels(self.stamps[self.given.get_indexer(column)])
        return pd.Series(labels, column.index, self.dtype, column.name)


def whole_series(frame: dd.DataFrame, id_col: str, count: int) -> list[Any]:
    """Partitions by a hash of the id, so that an id is in the same one in any frame."""
    return frame.shuffle(id_col, npartitions=count, ignore_index=True).to_delayed()


def future_parts(
    future: object, data: dd.DataFrame, names: list[str], count: int, id_col: str, time_col: str
) -> list[Any]:
    if future is None:
        return [None] * count
    future = open_frame(future, "future", id_col, time_col)
    labels = [id_col, time_col] if id_col in future.columns else [time_col]
    future = with_plain_times(select(future, "future", labels, names), time_col)
    if id_col in labels:
        return whole_series(future.astype({id_col: data.dtypes[id_col]}), id_col, count)
    return future.repartition(npartitions=1).to_delayed() * count
