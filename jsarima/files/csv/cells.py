"""A file's cells, as numbers that stand for its distinct texts.

Each distinct text has a shape: lower case, with every digit a 9. A million numbers or dates have
only a few shapes, so regular expressions run on those, and NumPy does the rest.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import Rows
from jsarima.files.csv import words
from jsarima.files.csv.numerals import read_numeral
from jsarima.files.csv.spellings import read_spelling

_At: TypeAlias = Rows | int | np.integer | np.bool_  # rows or columns: positions, or a mask
_Text: TypeAlias = Any  # a string for one cell, and an array of strings for several

NONE = "\0"  # the separator of a lone column: text never holds it
_ROWS_AT_ONCE = 2**14
_LOOKALIKES = str.maketrans(
    "\xa0\u202f\u2009\u2007\u2212\u2013\u2010\u2011\u2019\u0130"
    + "".join(chr(zero + digit) for zero in (0x660, 0x6F0) for digit in range(10)),
    "    ----'i" + "0123456789" * 2,
) | {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # full-width forms
_NINES = str.maketrans("012345678", "9" * 9)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060]")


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

    @staticmethod
    def of(raw: np.ndarray, missing: Sequence[str] = ()) -> "Texts":
        joined = "\0".join(raw).translate(_LOOKALIKES).lower()
        plain = np.array(joined.split("\0"), object)
        shape, shapes = pd.factorize(np.array(joined.translate(_NINES).split("\0"), object))
        gaps = pd.Index(plain, object).isin([word.strip().lower() for word in missing])
        bare = np.array([_without_flag(form) for form in shapes], object)
        for at in np.flatnonzero((bare != shapes)[shape]).tolist():
            plain[at] = plain[at][: len(bare[shape[at]])]
        kind = np.fromiter(map(_kind_of, bare), np.int8)[shape]
        kind[gaps & (kind != Kind.EMPTY)] = Kind.MISSING
        return Texts(raw, plain, shape, bare, kind)

    def having(self, pattern: str) -> np.ndarray:
        """Which texts have a shape that matches."""
        return np.array([bool(re.fullmatch(pattern, shape)) for shape in self.shapes])[self.shape]

    @cached_property
    def years(self) -> np.ndarray:
        """Each text as a year, or 0."""
        years, at = np.zeros(len(self.raw), np.int16), self.having("9999")
        years[at] = self.plain[at].astype(np.int16)
        return years * ((years >= 1000) & (years <= 2200))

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

    @staticmethod
    def of(
        raw: Sequence[str],
        codes: np.ndarray,
        widths: np.ndarray,
        lines: np.ndarray,
        missing: Sequence[str] = (),
    ) -> "Cells":
        """Build the rectangle from `codes`, which give each cell's place in `raw`, row by row."""
        merged, distinct = pd.factorize(np.array(["", *raw], object))
        width = widths.max(initial=1)
        limits.check_size(
            len(widths) * int(width),
            f"{len(widths):,} rows as wide as row {widths.argmax() + 1}, with its {width:,} cells,",
            "Mend that row, or split the file.",
        )
        grid = np.zeros((len(widths), width), np.int32)
        grid[np.arange(width) < widths[:, None]] = merged[1:][codes]
        return Cells(Texts.of(distinct, missing), grid, lines, widths)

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


def split(text: str, separator: str, missing: Sequence[str] = ()) -> Cells:
    """Cut text into cells, and trim them."""
    if separator == NONE:  # a line of spaces is an empty line, not an empty cell
        text = re.sub(r"(?m)^[^\S\n]+$", "", text)
    elif separator == " ":
        text = re.sub(r"(?m) +$", "", text.replace("\t", " "))
    elif '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text)
    codes, raw, widths = _tokenize(text, separator)
    spanned = np.zeros(len(widths), np.int64)
    if '"' in text:
        breaks = np.fromiter((cell.count("\n") for cell in raw), np.int64, len(raw))[codes]
        spanned = np.r_[0, breaks.cumsum()][widths.cumsum() - widths]
    raw = [cell.strip() for cell in raw]
    if _INVISIBLE.search(text):
        raw = [_INVISIBLE.sub("", cell).strip() for cell in raw]
    if '="' in text:  # a spreadsheet's way to keep leading zeros
        raw = [re.sub(r'^="(.*)"$', r"\1", cell) for cell in raw]
    return Cells.of(raw, codes, widths, np.arange(len(widths)) + 1 + spanned, missing)


def _tokenize(text: str, separator: str) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Every cell as a place in a list of texts, and the number of cells in each row."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    codes: list[np.ndarray] = []
    widths: list[np.ndarray] = []
    raw: list[str] = []
    while True:
        rows: list[list[str]] = []
        start = reader.line_num
        try:
            rows.extend(islice(reader, _ROWS_AT_ONCE))
        except csv.Error:
            line = start + len(rows) + sum(cell.count("\n") for cell in chain(*rows)) + 1
            shown = next(islice(_lines(text), line - 1, None)).strip()[:60]
            raise ValueError(
                f"line {line} holds {shown!r}, which cannot be cut into cells: close its "
                "quotation mark, or set separator="
            ) from None
        if not rows:
            return np.concatenate(codes), raw, np.concatenate(widths)
        places, distinct = pd.factorize(np.fromiter(chain.from_iterable(rows), object))
        codes.append(places + len(raw))
        widths.append(np.fromiter(map(len, rows), np.int64))
        raw.extend(distinct)


def _lines(text: str) -> Iterator[str]:
    return map(re.Match.group, re.finditer(r".*\n|.+", text))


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
