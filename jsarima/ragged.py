"""Index arithmetic for series of unequal lengths that lie end to end in one array."""

from collections.abc import Iterator

import numpy as np


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each series starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Concatenate `arange(start, start + length)` over the series."""
    offsets = offsets_of(lengths)
    result = np.arange(offsets[-1])
    result += (starts - offsets[:-1]).repeat(lengths)
    return result


def owners(lengths: np.ndarray) -> np.ndarray:
    """The series that each point belongs to."""
    return np.arange(len(lengths)).repeat(lengths)


def gather(values: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """`values[ranges(starts, lengths)]`, without an index as long as the result."""
    offsets = offsets_of(lengths)
    if len(lengths) and lengths[0] and (lengths == lengths[0]).all():
        shape = (len(values) - lengths[0] + 1, lengths[0], *values.shape[1:])
        strides = (values.strides[0], *values.strides)
        windows = np.lib.stride_tricks.as_strided(values, shape, strides, writeable=False)
        return windows[starts].reshape(offsets[-1], *values.shape[1:])
    result = np.empty((offsets[-1], *values.shape[1:]), values.dtype)
    for rows in blocks(offsets):
        points = ranges(starts[rows], lengths[rows])
        result[offsets[rows.start] : offsets[rows.stop]] = values.take(points, axis=0)
    return result


def first_flagged(flags: np.ndarray, offsets: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pair each series that has a flagged point with the flat index of its first one."""
    points = np.flatnonzero(flags)
    rows, first = np.unique(offsets.searchsorted(points, "right") - 1, return_index=True)
    return zip(rows.tolist(), points[first].tolist(), strict=True)


def blocks(offsets: np.ndarray, size: int = 1 << 17) -> Iterator[slice]:
    """Runs of whole series with about `size` points, so that temporaries stay in the cache."""
    start = 0
    while start < len(offsets) - 1:
        stop = max(start + 1, int(offsets.searchsorted(offsets[start] + size, "right")) - 1)
        yield slice(start, stop)
        start = stop


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row of a table first occurs, and which of them every row equals."""
    varying = table[:, (table != table[:1]).any(axis=0)]
    if not varying.size:
        return np.arange(min(len(table), 1)), np.zeros(len(table), np.int64)
    order = np.lexsort(varying.T)
    ordered = varying[order]
    new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    which = np.empty(len(table), np.int64)
    which[order] = new.cumsum() - 1
    return order[new], which


def spread(values: np.ndarray, where: np.ndarray | None, size: int) -> np.ndarray:
    """Put `values` at `where` among `size` gaps, leaving out those at -1.

    None means that they fill every place.
    """
    if where is None:
        return values
    result = np.full((size + 1, *values.shape[1:]), np.nan)
    result[where] = values
    return result[:size]


def select(series: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In a list ordered by `series`: the places of each of `rows`, and which of them each is."""
    first, end = np.searchsorted(series, [rows, rows + 1])
    return ranges(first, end - first), owners(end - first)
