"""Immutable tables: dataclasses whose arrays share their first axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from jsarima.aliases import Rows

Cells = Rows | tuple[Rows | EllipsisType, Rows | int] | EllipsisType  # whole rows, or some columns


@dataclass(frozen=True, eq=False)
class Table:
    """Its arrays, and the tables within it, have a row for each entry. Other fields hold for all.

    The arrays are read-only, so a stage of the work can only return a new table.
    """

    _PADDING: ClassVar[dict[str, float]] = {}  # what widens an array in `stack`, if not zero

    def __post_init__(self) -> None:
        _freeze(vars(self))

    def __len__(self) -> int:
        return next(len(x) for x in vars(self).values() if isinstance(x, _COLUMN))

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With every array changed alike."""
        columns = self._columns().items()
        return self._with(
            {k: x.map(change) if isinstance(x, Table) else change(x) for k, x in columns}
        )

    def take(self, rows: Rows) -> Self:
        return self if self._is_every(rows) else self.map(lambda x: x[rows])

    def put(self, cells: Cells, **values: ArrayLike) -> Self:
        """With new values in these cells of the named arrays."""
        changed = {name: getattr(self, name).copy() for name in values}
        for name, value in values.items():
            changed[name][cells] = value
        return self._with(changed)

    def updated(self, changes: Sequence[tuple[np.ndarray, Self]]) -> Self:
        """With each table in place of the rows at its positions."""
        if len(changes) == 1 and self._is_every(changes[0][0]):
            return changes[0][1]
        source, start = np.arange(len(self)), len(self)
        for rows, part in changes:
            source[rows], start = start + np.arange(len(part)), start + len(part)
        return self.stack([self, *(part for _, part in changes)]).take(source)

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """The rows of one table after those of another. The first gives the other fields."""
        return parts[0]._followed_by(parts[1:])  # noqa: SLF001

    def _followed_by(self, others: Sequence[Self]) -> Self:
        stacked: dict[str, Any] = {}
        for name, first in self._columns().items() if others else ():
            parts = [first, *(getattr(other, name) for other in others)]
            is_table, padding = isinstance(first, Table), self._PADDING.get(name, 0)
            stacked[name] = first.stack(parts) if is_table else _concatenated(parts, padding)
        return self._with(stacked)

    def _is_every(self, rows: Rows) -> bool:
        """Whether these are the positions of all the rows in order, as they are for one series."""
        if not isinstance(rows, np.ndarray) or rows.dtype.kind != "i":
            return False
        return np.array_equal(rows, np.arange(len(self)))

    def _columns(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if isinstance(x, _COLUMN)}

    def _with(self, changes: dict[str, Any]) -> Self:
        """`dataclasses.replace`, without its checks, which would cost a small fit a tenth."""
        table = object.__new__(type(self))
        table.__dict__.update(self.__dict__ | _freeze(changes))
        return table


_COLUMN = np.ndarray, Table


def _freeze(fields: dict[str, Any]) -> dict[str, Any]:
    for value in fields.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    return fields


def _concatenated(parts: list[np.ndarray], padding: float) -> np.ndarray:
    if len({part.shape[1:] for part in parts}) > 1:
        width = max(part.shape[1] for part in parts)
        spare = (((0, 0), (0, width - part.shape[1])) for part in parts)
        parts = [np.pad(x, at, constant_values=padding) for x, at in zip(parts, spare, strict=True)]
    return np.concatenate(parts)
