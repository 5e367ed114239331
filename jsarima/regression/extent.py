"""Where the observed part of each padded series lies."""

from typing import NamedTuple

import numpy as np


class Extent(NamedTuple):
    first: np.ndarray
    span: np.ndarray  # from the first observation to the last
    seen: np.ndarray  # how many points

    @classmethod
    def of(cls, y: np.ndarray) -> "Extent":
        seen = ~np.isnan(y)
        first, count = seen.argmax(1), seen.sum(1)
        return cls(
            first, np.where(count > 0, y.shape[1] - seen[:, ::-1].argmax(1) - first, 0), count
        )

    @property
    def last(self) -> np.ndarray:
        return self.first + self.span - 1

    @property
    def has_gaps(self) -> np.ndarray:
        return self.seen < self.span


def aligned(x: np.ndarray, first: np.ndarray, length: int, fill: float) -> np.ndarray:
    """`length` points of each row from its `first`, with `fill` beyond the row's ends."""
    result = np.full((len(x), length, *x.shape[2:]), fill, x.dtype)
    kept = min(length, x.shape[1])
    result[:, :kept] = x[:, :kept]
    moved = np.flatnonzero(first)
    if len(moved):
        time = first[moved, None] + np.arange(length)
        inside = ((time >= 0) & (time < x.shape[1])).reshape(time.shape + (1,) * (x.ndim - 2))
        result[moved] = np.where(inside, x[moved[:, None], time.clip(0, x.shape[1] - 1)], fill)
    return result
