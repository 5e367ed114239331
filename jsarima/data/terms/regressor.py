"""What all regressors share, and how they are evaluated over a batch."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, NamedTuple

import numpy as np

from jsarima import ragged
from jsarima.calendars.calendar import Calendar
from jsarima.data.terms.role import Role

_FEWEST_POINTS = 24


class Points(NamedTuple):
    """Points of a calendar's series. Position 0 is the first observation of its series."""

    calendar: Calendar
    rows: np.ndarray
    positions: np.ndarray


@dataclass(frozen=True, repr=False)
class Regressor:
    """Columns that are a function of time. Users hold one through a `Term`."""

    kind: ClassVar[str]  # the function that makes it, whose arguments are the fields
    role: ClassVar[Role]
    # A term that a fit tries by itself must fail no series, so it is zero where it means nothing.
    optional: bool = field(default=False, compare=False, kw_only=True)
    # After `apply`, how many points before a series' first it began to count.
    elapsed: int = field(default=0, compare=False, kw_only=True)

    def __repr__(self) -> str:
        return f"{self.kind}({', '.join(map(repr, self.arguments))})"

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its columns, as they appear among a fit's parameters."""
        raise NotImplementedError

    @property
    def arguments(self) -> tuple[object, ...]:
        return tuple(getattr(self, part.name) for part in fields(self) if part.compare)

    @property
    def smooth_period(self) -> float | None:
        """The period of a Fourier term."""
        return None

    def columns(self, points: Points) -> np.ndarray:
        """Its values, with shape (points, names)."""
        raise NotImplementedError

    def refusal(self, calendar: Calendar, row: int) -> str | None:
        """Why it means nothing for a series, judged by the kind of its times and their step."""
        return None

    def why_missing(self) -> str | None:
        """Why a column can lack a value, although the term suits the series."""
        return None

    def suited_to(self, calendar: Calendar) -> "Regressor":
        """An equal term, with the columns that suit the calendar's frequency."""
        return self

    def least_points(self, period: int) -> float:
        """How long a series, whose dates have this period, must be to choose the term by itself."""
        return _FEWEST_POINTS

    def narrowed(self, used: Collection[str]) -> "Regressor":
        """The smallest term of its kind that holds those of its columns that are `used`."""
        return self

    def saved(self) -> list[object]:
        """The arguments from which it is restored, for JSON."""
        return list(self.arguments)


def as_optional(terms: Iterable[Regressor], optional: bool = True) -> tuple[Regressor, ...]:
    return tuple(replace(term, optional=optional) for term in terms)


def refusals(terms: tuple[Regressor, ...], calendar: Calendar) -> dict[int, str]:
    """The series for which a term means nothing, each with the reason."""
    examples, which = calendar.frequencies()
    reasons: dict[int, str] = {}
    for number, row in enumerate(examples.tolist()):
        for term in terms if calendar.known[row] else ():
            if not term.optional and (reason := term.refusal(calendar, row)):
                rows = np.flatnonzero(which == number).tolist()
                reasons |= dict.fromkeys(rows, f"cannot use {term!r}, because {reason}")
                break
    return reasons


def evaluate(
    terms: tuple[Regressor, ...],
    calendar: Calendar,
    elapsed: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
) -> np.ndarray:
    """The terms' columns over a run of positions in each series; NaN where they are refused.

    `elapsed` counts the points that a window has cut from the start of each series.
    """
    if len({term.elapsed for term in terms}) > 1:
        return np.hstack([evaluate((term,), calendar, elapsed, starts, lengths) for term in terms])
    elapsed = elapsed + terms[0].elapsed
    # Series that began on the same date have the same columns, which are computed only once.
    whole, starts = calendar.window(np.arange(len(lengths)), -elapsed), starts + elapsed
    examples, which = ragged.distinct_rows(whole.grids)
    shared = Calendar(calendar.axes, whole.grids[examples])
    first, stop = starts[examples], np.zeros(len(examples), np.int64)
    np.minimum.at(first, which, starts)
    np.maximum.at(stop, which, starts + lengths)
    rows, positions = ragged.owners(stop - first), ragged.ranges(first, stop - first)

    usable = np.ones(len(examples), bool)
    usable[list(refusals(terms, shared))] = False
    kept = usable[rows]
    points = Points(shared, rows[kept], positions[kept])
    columns = np.concatenate(
        [_columns_or_zeros(term, points) for term in terms], axis=1, dtype=np.float64
    )
    table = ragged.spread(columns, None if kept.all() else np.flatnonzero(kept), len(rows))
    origins = ragged.offsets_of(stop - first)[:-1] - first
    return ragged.gather(table, origins[which] + starts, lengths)


def _columns_or_zeros(term: Regressor, points: Points) -> np.ndarray:
    unsuited = list(refusals(as_optional([term], False), points.calendar)) if term.optional else []
    if not unsuited:
        return term.columns(points)
    kept = ~np.isin(points.rows, unsuited)
    columns = np.zeros((len(kept), len(term.names)))
    columns[kept] = term.columns(Points(points.calendar, points.rows[kept], points.positions[kept]))
    return columns
