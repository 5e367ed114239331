"""What a batch of fits and a batch of posteriors have in common."""

from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from jsarima.aliases import FrameOut, SeriesKey
from jsarima.data.panel import Panel
from jsarima.regression.outcome import STATUSES, Outcome

Member = TypeVar("Member")

_REASONS_SHOWN = 5


class Collection(Generic[Member]):
    """A result for each series, found by position or by id."""

    _noun: str  # for a member, in messages

    def __init__(self, panel: Panel, outcome: Outcome, nobs: np.ndarray) -> None:
        self._panel, self._outcome, self._nobs = panel, outcome, nobs

    @property
    def ids(self) -> pd.Index:
        """Each series' id: sorted for a long frame, and its position where there is none."""
        return self._panel.ids.copy()

    @property
    def status(self) -> np.ndarray:
        """It is "ok" where all went well, and otherwise what `reason` explains.

        "exact", "fallback" and "not_converged" have forecasts, as in `Fit.status`. "too_short",
        "bad_data" and "failed" have none.
        """
        return self._outcome.names

    @property
    def reason(self) -> np.ndarray:
        """Why each status is not "ok", or what else there is to say; otherwise empty."""
        return self._outcome.reasons

    @property
    def nobs(self) -> np.ndarray:
        """The observations in each likelihood."""
        return self._nobs.copy()

    def by_id(self, key: SeriesKey) -> Member:
        """The result for the series with this id, even if ids are integers."""
        return self[self._panel.row_with_id(key)]

    def __len__(self) -> int:
        return len(self._panel)

    def __getitem__(self, key: SeriesKey) -> Member:
        row = self._panel.row_of(key)
        if not self._outcome.usable[row]:
            name, reason = self._panel.ids[row], self._outcome.reason(row)
            raise ValueError(f"Series {name} has no {self._noun}. {reason}")
        return self._member(row)

    def __contains__(self, key: SeriesKey) -> bool:
        return key in self._panel.ids

    def __iter__(self) -> Iterator[Member]:
        return (self[row] for row in range(len(self)))

    def _member(self, row: int) -> Member:
        raise NotImplementedError

    def _about_data(self) -> list[str]:
        raise NotImplementedError

    def _counts(self) -> dict[str, int]:
        counts = np.bincount(self._outcome.status).tolist()
        return {status: count for status, count in zip(STATUSES, counts, strict=False) if count}

    def _describe(self, label: object) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self._counts().items())
        return f"<{type(self).__name__} of {label}: {counts}>"

    def _notes(self) -> list[str]:
        troubled = np.flatnonzero(self._outcome.status)[:_REASONS_SHOWN]
        reasons = [f"Series {self._panel.ids[i]}: {self._outcome.reason(i)}" for i in troubled]
        return reasons + self._about_data()

    def _frame(
        self, values: np.ndarray | dict[str, np.ndarray], columns: Sequence[str] | None = None
    ) -> FrameOut:
        return self._panel.native(pd.DataFrame(values, self.ids, columns))
