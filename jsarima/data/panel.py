"""The checked form that all of users' data is read into. A single series is a panel of one."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jsarima import ragged
from jsarima.aliases import FrameOut, SeriesKey, SeriesOut
from jsarima.calendars.calendar import Calendar
from jsarima.data import frames
from jsarima.data.checks import find_problems
from jsarima.data.terms import Regressor


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Series end to end, each on a regular grid, with what it takes to label results."""

    values: np.ndarray  # float64, NaN at gaps; series i is values[offsets[i]:offsets[i + 1]]
    offsets: np.ndarray
    exog: np.ndarray  # (len(values), k): given columns, then the terms'; may be NaN at gaps
    exog_names: tuple[str, ...]
    ids: pd.Index
    problems: dict[int, str]  # why a series is unusable
    calendar: Calendar
    faults: dict[int, str]  # the problems found in reading; windows and appends keep them
    elapsed: np.ndarray  # the points that windows have cut from the start of each series
    terms: tuple[Regressor, ...] = ()
    name: Hashable = None
    kind: str = "pandas"  # of the frames that come out: "pandas" or "polars"
    id_col: str = "unique_id"
    time_col: str = "ds"
    target_col: str = "y"
    index_name: Hashable = None
    source_index: pd.Index | None = None  # a single series' index, if it needed no sorting or gaps
    beside_dates: bool = False  # whether it is a part of a batch that has dates
    drift_runs_on: bool = False  # whether a drift counts the `elapsed` points, as terms always do

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"<Panel of {len(self)} series, {len(self.values)} points>"

    @cached_property
    def lengths(self) -> np.ndarray:
        lengths = self.offsets[1:] - self.offsets[:-1]
        lengths.flags.writeable = False
        return lengths

    @property
    def first_observed(self) -> np.ndarray:
        """The position of each series' first observation. It is past the end if there is none."""
        seen = np.append(np.flatnonzero(~np.isnan(self.values)), len(self.values))
        return seen[seen.searchsorted(self.offsets[:-1])] - self.offsets[:-1]

    @property
    def ever_negative(self) -> np.ndarray:
        return np.bincount(ragged.owners(self.lengths), self.values < 0, len(self)) > 0

    @cached_property
    def periods(self) -> np.ndarray:
        """The seasonal period that each series' frequency suggests, or 0 where it has no dates."""
        return self.calendar.periods()

    @cached_property
    def frequencies(self) -> np.ndarray:
        """A number for each series, which those of one frequency share.

        A series that is unusable, or too short to show its frequency, gets the commonest.
        """
        examples, which = self.calendar.frequencies()
        if len(examples) == 1:
            return which
        kinds = [
            (self.calendar.spacing(row), self.calendar.cycles(row)) for row in examples.tolist()
        ]
        which = np.array([kinds.index(kind) for kind in kinds])[which]
        return np.where(self._votes > 0, which, np.bincount(which, self._votes).argmax())

    @cached_property
    def period(self) -> int | None:
        """The period that the dates suggest. If the series differ, that of the most points."""
        votes = np.bincount(self.periods, self._votes + 1e-9 * self.calendar.known, minlength=1)
        return int(votes.argmax()) or None

    @property
    def seasons(self) -> tuple[float, ...]:
        """All the seasons that the dates suggest, for the series that have the usual one."""
        usual = self.periods == self.period
        return self.calendar.cycles(int((usual * self.lengths).argmax())) if usual.any() else ()

    @property
    def lacks_dates(self) -> bool:
        """Whether an option that needs dates is a mistake. A batch's undated series go without."""
        return not (self.beside_dates or any(self.calendar.spacings()[0]))

    @property
    def optional_terms(self) -> tuple[Regressor, ...]:
        """The terms that a fit chose for itself, which come last."""
        return tuple(term for term in self.terms if term.optional)

    @property
    def given_names(self) -> tuple[str, ...]:
        """The regressors whose future values the user must supply."""
        made = sum(len(term.names) for term in self.terms)
        return self.exog_names[: len(self.exog_names) - made]

    def observed_before(self, positions: np.ndarray) -> np.ndarray:
        """How many observations each series has before a position."""
        counts, starts = np.r_[0, np.cumsum(~np.isnan(self.values))], self.offsets[:-1]
        return counts[starts + positions] - counts[starts]

    def checked(self) -> "Panel":
        """The panel with `problems` brought up to date with its numbers."""
        data = self.values, self.offsets, self.exog, self.exog_names
        return replace(self, problems=find_problems(*data, self.calendar, self.faults, self.terms))

    def with_columns_of(self, other: "Panel") -> "Panel":
        """With only the regressors and terms that another panel has."""
        exog = self.exog[:, np.array([self.exog_names.index(x) for x in other.exog_names], int)]
        return replace(self, exog=exog, exog_names=other.exog_names, terms=other.terms)

    def without_terms(self) -> "Panel":
        names = self.given_names
        return replace(self, exog=self.exog[:, : len(names)], exog_names=names, terms=())

    def without_regressors(self) -> "Panel":
        return replace(self, exog=self.exog[:, :0], exog_names=(), terms=())

    def padded(self, rows: ArrayLike, length: int) -> tuple[np.ndarray, np.ndarray]:
        """y (rows, length) and exog (rows, length, k), then NaN and 0 on the right."""
        rows = np.asarray(rows, np.int64)
        lengths = self.lengths[rows]
        if length < lengths.max(initial=0):
            raise ValueError(f"cannot pad a series of {lengths.max()} points to {length}")
        points = ragged.ranges(self.offsets[:-1][rows], lengths)
        filled = np.arange(length) < lengths[:, None]
        y, exog = np.full(filled.shape, np.nan), np.zeros((*filled.shape, self.exog.shape[1]))
        y[filled] = self.values[points]
        if self.exog_names:
            exog[filled] = self.exog.take(points, axis=0)
        return y, exog

    def take(self, rows: ArrayLike) -> "Panel":
        """The series at `rows`, which may repeat."""
        rows = np.asarray(rows, np.int64)
        return self.window(rows, 0, self.lengths[rows])

    def window(self, rows: ArrayLike, starts: ArrayLike, stops: ArrayLike) -> "Panel":
        """Positions `starts` to `stops` of the series at `rows`, keeping their dates and terms."""
        rows, starts, stops = np.broadcast_arrays(
            *(np.array(part, np.int64, ndmin=1) for part in (rows, starts, stops))
        )
        if ((starts < 0) | (stops < starts) | (stops > self.lengths[rows])).any():
            raise ValueError("a window must lie within its series")
        points = ragged.ranges(self.offsets[:-1][rows] + starts, stops - starts)
        sources = enumerate((rows % len(self)).tolist() if self.faults else [])
        named = len(rows) == 1 and not isinstance(self.ids, pd.RangeIndex)
        return replace(
            self,
            values=self.values[points],
            offsets=ragged.offsets_of(stops - starts),
            exog=self.exog.take(points, axis=0),
            ids=self.ids.take(rows),
            calendar=self.calendar.window(rows, starts),
            faults={new: self.faults[old] for new, old in sources if old in self.faults},
            elapsed=self.elapsed[rows] + starts,
            name=self.ids[rows[0]] if named and self.name is None else self.name,
            source_index=None,
        ).checked()

    def row_of(self, key: SeriesKey) -> int:
        """An integer is a position, and anything else an id."""
        if not isinstance(key, int | np.integer):
            return self.row_with_id(key)
        if not -len(self) <= key < len(self):
            advice = " For the series with that id, use by_id." * (key in self.ids)
            raise IndexError(f"There is no position {key} among {len(self):,} series.{advice}")
        return int(key) % len(self)

    def row_with_id(self, key: SeriesKey) -> int:
        if isinstance(key, slice | list | np.ndarray):
            raise TypeError(
                "Pick one series, by position or id. For several, index the arrays or frames."
            )
        if key not in self.ids:
            raise KeyError(f"No series has the id {key!r}.")
        return int(self.ids.get_indexer_for([key])[0])

    def among(self, rows: np.ndarray) -> str:
        """The opening of a note on some series of a batch, which names the first."""
        others = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
        return f"Series {self.ids[rows[0]]}{others}: " * (len(self) > 1 or self.beside_dates)

    def index(self, row: int) -> pd.Index:
        if self.source_index is not None:
            return self.source_index
        return self._index(row, 0, self.lengths[row])

    def future_index(self, row: int, h: int) -> pd.Index:
        return self._index(row, self.lengths[row], self.lengths[row] + h)

    def wrap(self, values: ArrayLike, name: Hashable = None) -> SeriesOut:
        """A value for each point of a single series: a Series if pandas came in, else an array."""
        return self._series(values, self.index(0), name) if self._indexed else np.asarray(values)

    def wrap_future(self, values: ArrayLike, name: Hashable = None) -> SeriesOut:
        """As `wrap`, for the steps after the end."""
        values = np.asarray(values)
        if not self._indexed:
            return values
        return self._series(values, self.future_index(0, len(values)), name)

    def wrap_paths(self, paths: np.ndarray) -> SeriesOut:
        """Sample paths (paths, h) of a single series: with dates for columns if pandas came in."""
        if not self._indexed:
            return paths
        dates = self.future_index(0, paths.shape[1])
        return pd.DataFrame(paths, pd.RangeIndex(len(paths), name="path"), dates)

    def future_frame(self, columns: dict[str, np.ndarray]) -> FrameOut:
        """A long frame of columns with shape (series, h)."""
        steps = np.full(len(self), np.shape(next(iter(columns.values())))[1])
        flat = {name: np.ravel(column) for name, column in columns.items()}
        # Series that end on the same date share their future dates.
        ahead = self.calendar.window(np.arange(len(self)), self.lengths)
        ends = np.column_stack([ahead.grids, np.where(ahead.known, 0, self.lengths)])
        examples, which = ragged.distinct_rows(ends)
        counts = steps[examples]
        positions = ragged.ranges(self.lengths[examples], counts)
        axis, labels = self.calendar.labels(examples.repeat(counts), positions)
        times = frames.Dates(labels, axis, ragged.ranges(which * steps, steps))
        return self._frame(ragged.owners(steps), times, flat)

    def frame_at(
        self, rows: ArrayLike, positions: ArrayLike, columns: dict[str, np.ndarray]
    ) -> FrameOut:
        """A long frame with a line for each pair of a row and a position, past or future."""
        rows = np.asarray(rows, np.int64)
        axis, labels = self.calendar.labels(rows, np.asarray(positions, np.int64))
        return self._frame(rows, frames.Dates(labels, axis, None), columns)

    def native(self, frame: pd.DataFrame) -> FrameOut:
        """A pandas frame as the kind that came in. For polars, a named index becomes columns."""
        return frames.native(self.kind, frame)

    @property
    def _votes(self) -> np.ndarray:
        """About the number of each series' usable points, where its frequency is known."""
        votes = (self.lengths + 1.0) * self.calendar.known
        votes[list(self.problems)] = 0
        return votes

    @property
    def _indexed(self) -> bool:
        return self.kind == "pandas" and self.calendar.axis(0).kind != "position"

    def _frame(
        self, rows: np.ndarray, times: frames.Dates, columns: dict[str, np.ndarray]
    ) -> FrameOut:
        ids = pd.Series(self.ids, dtype=self.ids.dtype, name=self.id_col)
        return frames.long_frame(self.kind, ids, rows, self.time_col, times, columns)

    def _index(self, row: int, start: int, stop: int) -> pd.Index:
        long = self.ids.name is not None and self.index_name is None
        index = self.calendar.index(row, int(start), int(stop))
        index.name = self.time_col if long else self.index_name
        return index

    def _series(self, values: ArrayLike, index: pd.Index, name: Hashable) -> pd.Series:
        return pd.Series(
            np.array(values), index, name=self.name if name is None else name, copy=False
        )
