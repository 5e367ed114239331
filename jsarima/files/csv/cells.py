"""A file's cells, as numbers that stand for its distinct texts.

Each distinct text has a shape: lower case, with every digit a 9. A million numbers or dates have
only a few shapes, so regular expressions run on those, and NumPy does the rest.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jsarima.aliases import Rows
from jsarima.files.csv import words
from jsarima.files.csv.numerals import read_numeral, read_values
from jsarima.files.csv.spellings import read_spelling, start_of_range

_At: TypeAlias = Rows | int | np.integer | np.bool_  # rows or columns: positions, or a mask
_Text: TypeAlias = Any  # a string for one cell, and an array of strings for several

_LOOKALIKES = str.maketrans(
    "\xa0\u202f\u2009\u2007\u2212\u2013\u2010\u2011\u2019\u0130"
    + "".join(chr(zero + digit) for zero in (0x660, 0x6F0) for digit in range(10)),
    "    ----'i" + "0123456789" * 2,
) | {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # full-width forms
_NINES = str.maketrans("012345678", "9" * 9)


class Kind(IntEnum):
    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    TEXT = 4


@dataclass(frozen=True, eq=False)
class Texts:
    """Distinct texts. The first is the empty one."""

    raw: np.ndarray
    plain: np.ndarray  # in lower case, with ASCII digits, spaces and dashes, and no flag
    shape: np.ndarray  # where each one's shape is in `shapes`
    shapes: np.ndarray
    kind: np.ndarray
    stored: np.ndarray  # the float or the Timestamp that a typed file holds, or else the text

    @staticmethod
    def of(raw: np.ndarray, missing: Sequence[str] = ()) -> "Texts":
        joined = "\0".join(raw).translate(_LOOKALIKES).lower()
        plain = np.array(joined.split("\0"), object)
        shape, shapes = pd.factorize(np.array(joined.translate(_NINES).split("\0"), object))
        gaps = pd.Index(plain, object).isin([word.strip().lower() for word in missing])
        bare = np.array([_without_flag(form) for form in shapes], object)
        kinds = np.fromiter(map(_kind_of, bare), np.int8)
        starts = np.array([start_of_range(form) for form in bare], object)
        ranges = starts.astype(bool) & (kinds == Kind.TEXT)
        if ranges[shape].sum() > max(2, (kinds == Kind.DATE)[shape].sum()):  # not a mere title
            bare[ranges], kinds[ranges] = starts[ranges], Kind.DATE
        for at in np.flatnonzero((bare != shapes)[shape]).tolist():
            plain[at] = plain[at][: len(bare[shape[at]])]
        kind = kinds[shape]
        kind[gaps & (kind != Kind.EMPTY)] = Kind.MISSING
        return Texts(raw, plain, shape, bare, kind, raw)

    def having(self, pattern: str) -> np.ndarray:
        """Which texts have a shape that matches."""
        return np.array([bool(re.fullmatch(pattern, shape)) for shape in self.shapes])[self.shape]

    @cached_property
    def years(self) -> np.ndarray:
        """Each text as a year, or 0."""
        years = np.where(self.having("9999"), self.plain, 0).astype(np.int16)
        return years * ((years >= 1000) & (years <= 2200))

    @cached_property
    def numbers(self) -> dict[str, np.ndarray]:
        """Each text's value under each decimal mark, or NaN."""
        values, numeric = np.full((2, len(self.raw)), np.nan), self.kind == Kind.NUMBER
        exact = np.fromiter((isinstance(value, float) for value in self.stored), bool)
        values[:, numeric & exact] = self.stored[numeric & exact]
        written = np.flatnonzero(numeric & ~exact)
        for shape, at in self.by_shape(written):
            values[:, written[at]] = read_values(shape, self.plain[written[at]])
        return {".": values[0], ",": values[1]}

    def by_shape(self, codes: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each shape among `codes`, and where it is among them."""
        for shape, at in pd.Series(codes).groupby(self.shape[codes]).indices.items():
            yield self.shapes[shape], at


@dataclass(frozen=True, eq=False)
class Cells:
    """A rectangle of cells, with the line of the file on which each row starts."""

    texts: Texts
    codes: np.ndarray
    lines: np.ndarray
    widths: np.ndarray  # how many cells each row had in the file

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def kinds(self) -> np.ndarray:
        return self.texts.kind[self.codes]

    @cached_property
    def typed(self) -> np.ndarray:
        """Which cells are numbers or dates."""
        return (self.kinds == Kind.NUMBER) | (self.kinds == Kind.DATE)

    @cached_property
    def years(self) -> np.ndarray:
        return self.texts.years[self.codes]

    @cached_property
    def column_kinds(self) -> np.ndarray:
        """The commonest of number, date and text in each column, if it has any."""
        counts = np.array([(self.kinds == kind).sum(0) for kind in range(Kind.NUMBER, len(Kind))])
        return np.where(counts.any(0), Kind.NUMBER + counts.argmax(0), Kind.EMPTY)

    @property
    def numeric(self) -> np.ndarray:
        """Which columns are mostly numbers."""
        return self.column_kinds == Kind.NUMBER

    @property
    def filled(self) -> "Cells":
        """The rows that are not empty."""
        return self.rows(self.kinds.any(1))

    @property
    def data(self) -> "Cells":
        """The rows that hold a number or a date."""
        return self.rows(self.typed.any(1))

    def rows(self, at: _At) -> "Cells":
        return Cells(self.texts, self.codes[at], self.lines[at], self.widths[at])

    def columns(self, at: _At) -> "Cells":
        return replace(self, codes=self.codes[:, at])

    def text(self, row: _At, column: _At = slice(None)) -> _Text:
        return self.texts.raw[self.codes[row, column]]

    def labels(self, column: int) -> list[str]:
        """The distinct texts of a column."""
        return [text for text in self.texts.raw[pd.unique(self.codes[:, column])] if text]

    def row_keys(self) -> np.ndarray:
        """Number the distinct rows, in order of appearance."""
        keys = np.zeros(len(self), np.int64)
        for column in self.codes.T:
            keys = pd.factorize(keys * len(self.texts.raw) + column)[0]
        return keys

    def rewritten(self, at: tuple, texts: Iterable[str]) -> "Cells":
        """These cells, with other texts at some of them."""
        codes, raw = pd.factorize(np.array(["", *texts], object))
        old, new, grid = self.texts, Texts.of(raw), self.codes.copy()
        grid[at] = np.where(codes[1:], codes[1:] + len(old.raw), 0)
        new = replace(new, shape=new.shape + len(old.shapes))
        both = (np.r_[getattr(old, part.name), getattr(new, part.name)] for part in fields(Texts))
        return replace(self, texts=Texts(*both), codes=grid)

    def cite(self, row: int | np.integer, column: int | np.integer = 0) -> str:
        """A cell, for a message."""
        text = self.text(row, column)
        return f"line {self.lines[row]} holds {text[:60] + '...' * (len(text) > 60)!r}"

    def cite_first(self, where: np.ndarray) -> str:
        return self.cite(*np.unravel_index(where.argmax(), where.shape))


def _without_flag(shape: str) -> str:
    bare = words.FLAG.sub("", shape)
    flagged = bare != shape and _kind_of(shape) == Kind.TEXT
    return bare if flagged and Kind.EMPTY < _kind_of(bare) < Kind.TEXT else shape


def _kind_of(shape: str) -> Kind:
    if not shape:
        return Kind.EMPTY
    if shape in words.MISSING:
        return Kind.MISSING
    if read_numeral(shape):
        return Kind.NUMBER
    return Kind.DATE if read_spelling(shape) else Kind.TEXT
