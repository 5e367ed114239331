"""Users' observations as they come, in any container, before they are put on a calendar."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from jsarima import ragged
from jsarima.aliases import UserData
from jsarima.calendars.axis import Times, read_times
from jsarima.calendars.clock import IGNORED
from jsarima.data import columns
from jsarima.data.columns import Frame
from jsarima.data.sorting import sort_rows


@dataclass(frozen=True, eq=False)
class Rows:
    """Series end to end: `counts` rows each, with times of one kind or none."""

    values: np.ndarray
    counts: np.ndarray
    times: Times | None = None
    faults: dict[int, str] = field(default_factory=dict)
    regressors: dict[str, np.ndarray] = field(default_factory=dict)
    index_name: Hashable = None


class Span(NamedTuple):
    """A run of points in each series: `lengths` positions from `starts`.

    The user gave `counts` rows for them, which land at `where` (None: on each point in turn).
    A row that is left out has `IGNORED` there.
    """

    starts: np.ndarray
    lengths: np.ndarray
    counts: np.ndarray
    where: np.ndarray | None = None


def lay_out(parts: list[Rows], placings: list[np.ndarray | None]) -> tuple[np.ndarray, Span]:
    """Put rows at their positions (None: one after another), with gaps between them."""
    if len(parts) == 1:
        values, counts, positions = parts[0].values, parts[0].counts, placings[0]
    else:
        values = np.concatenate([part.values for part in parts])
        counts = np.concatenate([part.counts for part in parts])
        positions = np.concatenate(
            [np.arange(n) if at is None else at for n, at in zip(counts, placings, strict=True)]
        )
    starts = np.zeros(len(counts), np.int64)
    if positions is None:
        return values, Span(starts, counts, counts)
    lengths, filled = starts.copy(), counts > 0
    lengths[filled] = np.maximum.reduceat(positions, ragged.offsets_of(counts)[:-1][filled]) + 1
    offsets = ragged.offsets_of(lengths)
    where = positions + offsets[:-1].repeat(counts)
    where[positions == IGNORED] = IGNORED
    return ragged.spread(values, where, offsets[-1]), Span(starts, lengths, counts, where)


def from_series(y: UserData, what: str = "y") -> tuple[Rows, Hashable]:
    """One series and its name."""
    if columns.is_frame(y):
        frame = columns.as_frame(y)
        if len(frame.columns) != 1:
            raise ValueError(
                f"{what} must be one series, but the frame has {len(frame.columns)} columns: "
                "pick one, or use fit_batch for a long frame"
            )
        y = frame[frame.columns[0]]
    if isinstance(y, Mapping | set | str) or y is None:
        raise TypeError(f"{what} must be a list, an array or a Series, not {type(y).__name__}")
    values = columns.numbers(y, what)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"{what} must be one series, with one dimension, but its shape is {values.shape}"
            + (": use fit_batch for many series" if values.ndim == 2 else "")
        )
    counts = np.array([len(values)])
    if isinstance(y, pd.Series) and len(y):
        return Rows(values.copy(), counts, read_times(y.index), index_name=y.index.name), y.name
    return Rows(values.copy(), counts), getattr(y, "name", None) or None


def from_collection(data: UserData) -> tuple[list[Rows], pd.Index | None]:
    """The series of a 2-D array, a list, a dict or a Series of lists, and any keys."""
    if isinstance(data, Mapping):
        return _from_members(list(data.values())), pd.Index(list(data), tupleize_cols=False)
    if isinstance(data, str) or not (isinstance(data, Sequence) or hasattr(data, "__array__")):
        raise TypeError(
            "data must be a 2-D array, a list or dict of series, or a long frame, "
            f"not {type(data).__name__}"
        )
    if isinstance(data, Sequence) or np.asarray(data).dtype == object:
        ids = data.index.to_flat_index().rename(None) if isinstance(data, pd.Series) else None
        return _from_members(list(data)), ids
    values = columns.numbers(data, "data")
    if values.ndim != 2:
        raise ValueError(
            f"data must have a series in each row, but its shape is {values.shape}"
            + (": use fit for one series" if values.ndim == 1 else "")
        )
    return [Rows(values.flatten(), np.full(len(values), values.shape[1]))], None


def _from_members(members: list[UserData]) -> list[Rows]:
    if not members:
        return [Rows(np.empty(0), np.empty(0, np.int64))]
    if all(type(m) is np.ndarray and m.ndim == 1 and m.dtype.kind in "biuf" for m in members):
        counts = np.fromiter(map(len, members), np.int64, len(members))
        return [Rows(np.concatenate(members, dtype=np.float64), counts)]
    if all(np.isscalar(member) for member in members):
        raise ValueError(
            "data must hold series, but it holds single values: use fit for one series"
        )
    parts = [_from_member(member) for member in members]
    if any(part.times for part in parts):
        return parts
    faults = {row: part.faults[0] for row, part in enumerate(parts) if part.faults}
    values, counts = zip(*((part.values, part.counts) for part in parts), strict=True)
    return [Rows(np.concatenate(values), np.concatenate(counts), None, faults)]


def _from_member(member: UserData) -> Rows:
    try:
        return from_series(member, "the series")[0]
    except (TypeError, ValueError) as error:
        return Rows(np.empty(0), np.zeros(1, np.int64), None, {0: str(error)})


def long_frame(data: UserData, *keys: str) -> UserData:
    """The frame, with those of `keys` that are in a pandas index moved to its columns."""
    frame = columns.as_frame(data)
    if isinstance(frame, pd.DataFrame):
        if not frame.columns.is_unique:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise ValueError(f"the frame has two columns named {twice!r}: rename one")
        if levels := [key for key in keys if key in frame.index.names and key not in frame.columns]:
            return frame.reset_index(levels)
    return frame


def from_long(
    frame: Frame, id_col: str, time_col: str, target_col: str, regressors: Sequence[str]
) -> tuple[Rows, pd.Index]:
    """The series of a long frame, sorted by id and time, and their ids."""
    present = list(frame.columns)
    for option, name in (("id_col", id_col), ("time_col", time_col), ("target_col", target_col)):
        if name not in present:
            raise ValueError(
                f"the frame has no column {name!r}, only {listed(present)}: name the right one "
                f"with {option}=, or pass dict(frame) if each column is a series"
            )
    by_text = {str(name): name for name in present}
    if absent := [name for name in regressors if name not in by_text]:
        raise ValueError(f"the frame has no regressor {listed(absent)}, only {listed(present)}")
    ids, counts, times, in_order = sort_rows(frame[id_col], frame[time_col])
    faults: dict[int, str] = {}

    def read(name: str) -> np.ndarray:
        values, text = columns.numbers_or_text(frame[name], f"column {name!r}")
        if text is not None:
            text = in_order(text)
            for row, point in ragged.first_flagged(pd.notna(text), ragged.offsets_of(counts)):
                faults.setdefault(row, columns.not_a_number(f"column {name!r}", text[point]))
        ordered = in_order(values)
        return values.copy() if ordered is values else ordered

    values, given = read(target_col), {name: read(by_text[name]) for name in regressors}
    return Rows(values, counts, times, faults, given), ids.rename(id_col)


def listed(names: Sequence[object], most: int = 8) -> str:
    """Names for a message."""
    shown = ", ".join(repr(n.item() if isinstance(n, np.generic) else n) for n in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
