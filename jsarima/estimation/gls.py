"""Generalised least squares for each series' own effects, with its ARMA coefficients held fixed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jsarima import limits
from jsarima.estimation.precision import Precision, inverse_root
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent, aligned
from jsarima.regression.shocks import Shocks
from jsarima.runtime import kernels

_NUMBERS_AT_ONCE, _COPIES = 2**19, 16


class Group(NamedTuple):
    """Series of like length, each from its first observation, with time last."""

    precision: Precision  # with the gaps and the required columns absorbed
    y: np.ndarray
    observed: np.ndarray
    optional: np.ndarray  # the columns of all the optional terms
    first: np.ndarray

    def terms(self, entries: Estimates) -> np.ndarray:
        """The optional columns that any entry uses, and zeros for the entries that do not."""
        used = entries.model.columns[:, entries.model.design.optional]
        return (self.optional * used[..., None])[:, used.any(0)]

    def columns_of(self, shocks: Shocks) -> np.ndarray:
        return replace(shocks, times=shocks.times - self.first[:, None]).columns(self.y.shape[1])


def groups(
    entries: Estimates, y: np.ndarray, x: np.ndarray, vectorised: bool
) -> Iterator[tuple[np.ndarray, Group]]:
    """Each with its rows. y is on the entries' scales, and x has the columns of their design."""
    extent = Extent.of(y)
    lengths, numbers = _sizes(entries, extent)
    keys = 2 * lengths + extent.has_gaps
    for key in np.unique(keys):
        rows, length = np.flatnonzero(keys == key), int(key // 2)
        pieces = min(len(rows), 1 + len(rows) * int(numbers[rows].max()) // _NUMBERS_AT_ONCE)
        for at in np.array_split(rows, pieces):
            first = extent.first[at]
            data = aligned(y[at], first, length, np.nan), aligned(x[at], first, length, 0).mT
            yield at, _group(entries.take(at), *data, first, extent.span[at], vectorised)


def too_large(entries: Estimates, y: np.ndarray) -> np.ndarray:
    return _COPIES * _sizes(entries, Extent.of(y))[1] > limits.NUMBERS


def least_squares(entries: Estimates, data: Group) -> Estimates:
    """With the optional terms and the shocks estimated."""
    at = ..., entries.model.design.optional
    x = np.hstack([data.terms(entries), data.columns_of(entries.shocks)])
    used, weighted = entries.model.columns[at].any(0), data.precision.times(x)
    root = inverse_root(weighted @ x.mT)
    solution = (root.mT @ (root @ (weighted @ data.y[..., None])))[..., 0]
    beta = np.zeros_like(entries.values.beta[at])
    beta[:, used], sizes = np.split(solution, [used.sum()], axis=1)
    return replace(entries.with_values(at, beta=beta), shocks=replace(entries.shocks, sizes=sizes))


def _group(
    entries: Estimates,
    y: np.ndarray,
    x: np.ndarray,
    first: np.ndarray,
    span: np.ndarray,
    vectorised: bool,
) -> Group:
    observed, design = ~np.isnan(y), entries.model.design
    gaps = ~observed & (np.arange(y.shape[1]) < span[:, None])
    each_gap = 1 + np.arange(gaps.sum(1).max())[:, None]
    pulses = gaps[:, None] & (gaps.cumsum(1)[:, None] == each_gap)
    free = entries.model.columns & ~design.named(entries.values.fixed)
    free[:, design.optional] = False
    # The differences or the mean ignore a level, but rounding does not.
    levelled = (entries.model.lost > 0) | free[:, design.names.index("const")]
    y = np.where(observed, y - y[:, :1] * levelled[:, None], 0)
    known = np.concatenate([pulses, x[:, free.any(0)] * free[:, free.any(0), None]], axis=1)
    precision = Precision.of(entries, span, y.shape[1], vectorised).absorbing(known)
    return Group(precision, y, observed, x[:, design.optional] * observed[:, None], first)


def _sizes(entries: Estimates, extent: Extent) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's padded length, and the numbers in its columns."""
    step = np.maximum(kernels.bucket(extent.span) // 4, 64)  # lengths that suit the FFT
    lengths = np.maximum(-(-extent.span // step) * step, 128)
    columns = extent.span - extent.seen + len(entries.model.design) + entries.model.lost
    if entries.calendar is not None:
        columns = columns + entries.calendar.effects.shape[1]
    return lengths, lengths * columns
