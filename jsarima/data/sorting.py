"""Sort the rows of a long frame by id and time, with as little work as their order allows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.calendars.axis import Times
from jsarima.data import columns
from jsarima.data.columns import Column

Reorder = Callable[[np.ndarray], np.ndarray]


class Sorted(NamedTuple):
    ids: pd.Index
    counts: np.ndarray  # the rows of each id
    times: Times
    in_order: Reorder  # sorts another column, or returns it if sorted


def number_ids(column: Column) -> tuple[np.ndarray, pd.Index, np.ndarray | None]:
    """As `columns.factorize`, with a code for each run of rows, and the runs' lengths.

    The lengths are None where each row has its own code. Comparing neighbours is several times
    quicker than hashing every id.
    """
    starts = columns.runs(column)
    if starts is None:
        return *columns.factorize(column), None
    return *columns.factorize(columns.take(column, starts)), np.diff(starts, append=len(column))


def sort_rows(id_column: Column, time_column: Column) -> Sorted:
    axis, stamps, _ = columns.times(time_column)
    ids, counts, in_order = _by_id(id_column, stamps)
    if not _ascend(ordered := in_order(stamps), counts):
        by_id, by_time = in_order, _by_id_and_time(ragged.owners(counts), ordered)
        ordered, in_order = by_time(ordered), lambda values: by_time(by_id(values))
    return Sorted(ids, counts, Times(axis, ordered), in_order)


def _by_id(column: Column, stamps: np.ndarray) -> tuple[pd.Index, np.ndarray, Reorder]:
    """The ids, their numbers of rows, and a sort by id that may leave the times unsorted."""
    size = int((stamps != stamps[0]).argmax()) if len(stamps) > 1 and stamps[0] == stamps[1] else 0
    if size and columns.repeats_every(column, size):  # each date lists the same ids
        codes, ids = columns.factorize(columns.take(column, np.arange(size)))
        if len(ids) == size:  # none is missing or listed twice
            order, counts = codes.argsort(), np.full(size, len(column) // size)
            return ids, counts, lambda values: values.reshape(-1, size).T[order].ravel()
    codes, ids, lengths = number_ids(column)
    if len(codes) and codes.min() < 0:
        raise ValueError(f"column {column.name!r} has missing ids: fill them in or drop those rows")
    counts = np.bincount(codes, lengths, len(ids)).astype(np.int64, copy=False)
    if (codes[1:] >= codes[:-1]).all():
        return ids, counts, lambda values: values
    if lengths is None:
        return ids, counts, _by_id_and_time(codes, stamps)
    order = codes.argsort(kind="stable")
    starts, sizes = ragged.offsets_of(lengths)[order], lengths[order]
    return ids, counts, lambda values: ragged.gather(values, starts, sizes)


def _ascend(stamps: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the times fall only where one series gives way to the next."""
    falls = stamps[1:] < stamps[:-1]
    falls[counts.cumsum()[:-1] - 1] = False
    return not falls.any()


def _by_id_and_time(codes: np.ndarray, stamps: np.ndarray) -> Reorder:
    ranks, distinct = pd.factorize(stamps, sort=True)
    keys = np.multiply(codes, len(distinct), dtype=np.int64)
    keys += ranks
    order = _stable_order(keys)
    return lambda values: values.take(order)


def _stable_order(keys: np.ndarray) -> np.ndarray:
    """The argsort of whole numbers from 0, which may be overwritten."""
    largest, row_bits = int(keys.max()), len(keys).bit_length()
    if largest < 4 * len(keys):  # dense keys need no sort, unless some are equal
        slots: np.ndarray = np.full(largest + 1, -1, np.int32 if row_bits < 32 else np.int64)
        slots[keys] = np.arange(len(keys), dtype=slots.dtype)
        if len(order := slots[slots >= 0]) == len(keys):
            return order
    if largest.bit_length() + row_bits > 63:
        return keys.argsort(kind="stable")
    # With the row number in its low bits, a plain sort is far quicker than an argsort.
    keys <<= row_bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << row_bits) - 1
    return keys
