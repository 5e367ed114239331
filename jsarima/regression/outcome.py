"""What became of each fit: a status, and notes that stay data until they are shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from jsarima.aliases import Rows
from jsarima.table import Table

# The first four have forecasts.
STATUSES = ("ok", "exact", "fallback", "not_converged", "too_short", "bad_data", "failed")
OK, EXACT, FALLBACK, NOT_CONVERGED, TOO_SHORT, BAD_DATA, FAILED = range(len(STATUSES))


@dataclass(frozen=True)
class Note:
    """Text for `str.format`, with the status that it explains. A mere remark has OK."""

    text: str
    status: int = OK
    facts: Mapping[str, object] = field(default_factory=dict)

    def about(self, row: int, facts: Mapping[str, object]) -> "Note":
        """With the facts of one row: an array gives its element, and a function its result."""

        def of_row(fact: object) -> object:
            return (
                fact[row] if isinstance(fact, np.ndarray) else fact(row) if callable(fact) else fact
            )

        return replace(self, facts={k: of_row(x) for k, x in facts.items()}) if facts else self

    def __str__(self) -> str:
        return self.text.format(**self.facts) if self.facts else self.text


@dataclass(frozen=True, eq=False)
class Outcome(Table):
    status: np.ndarray  # an index into STATUSES
    notes: np.ndarray  # a tuple of them for each row

    @classmethod
    def ok(cls, rows: int) -> "Outcome":
        notes = np.empty(rows, object)
        notes.fill(())
        return cls(np.zeros(rows, np.int8), notes)

    @property
    def usable(self) -> np.ndarray:
        return self.status <= NOT_CONVERGED

    @property
    def has_noise(self) -> np.ndarray:
        """Whether a model was estimated, and does not follow the series exactly."""
        return (self.status == OK) | (self.status == NOT_CONVERGED)

    @property
    def names(self) -> np.ndarray:
        return np.array(STATUSES)[self.status]

    @property
    def reasons(self) -> np.ndarray:
        reasons = np.full(len(self), "", object)
        rows = np.flatnonzero(self.notes.astype(bool))
        reasons[rows] = [self.reason(row) for row in rows]
        return reasons

    def reason(self, row: int | np.integer) -> str:
        """A row's notes as text, which is empty if there is nothing to say."""
        return " ".join(map(str, self.notes[row]))

    def noted(self, rows: Rows, note: Note, **facts: object) -> "Outcome":
        """With a further note on some rows, and the status that it explains."""
        rows = np.arange(len(self))[rows]
        if not len(rows):
            return self
        notes = self.notes.copy()
        for row in rows.tolist():
            notes[row] += (note.about(row, facts),)
        return Outcome(self.put(rows if note.status else [], status=note.status).status, notes)

    def overruled(self, rows: Rows, note: Note, **facts: object) -> "Outcome":
        """With this note and its status in place of whatever some rows had."""
        if not len(rows := np.arange(len(self))[rows]):
            return self
        return self.updated([(rows, Outcome.ok(len(rows)))]).noted(rows, note, **facts)

    def refused(self, rows: Rows, note: Note, **facts: object) -> "Outcome":
        """Likewise, for the rows that are still "ok": the first reason for a refusal stands."""
        if not len(rows := np.arange(len(self.status))[rows]):
            return self
        return self.overruled(rows[self.status[rows] == OK], note, **facts)

    def without(self, remark: Note) -> "Outcome":
        notes = np.fromiter((tuple(x for x in row if x != remark) for row in self.notes), object)
        return replace(self, notes=notes)

    def reopened(self) -> "Outcome":
        """To fit again: "exact" and "not_converged" are "ok" once more, and only remarks stay."""
        rows = np.flatnonzero((self.status == EXACT) | (self.status == NOT_CONVERGED))
        if not len(rows):
            return self
        notes = self.notes.copy()
        for row in rows:
            notes[row] = tuple(note for note in notes[row] if note.status == OK)
        return Outcome(self.put(rows, status=OK).status, notes)
