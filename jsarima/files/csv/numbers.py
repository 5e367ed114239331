"""Cells as numbers, with the decimal mark that the file's evidence supports."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from jsarima.files.csv.cells import NONE, Cells, Kind, Texts
from jsarima.files.csv.numerals import read_numeral
from jsarima.files.csv.options import Options, note

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
# Old programs write a gap as nines: -9, -99.99, 9999.9 and the like.
_NINES = np.array([float(f"{'9' * a}.{'9' * b}") for a in range(1, 10) for b in range(5)])
_GAP_CODES = np.r_[-_NINES, _NINES[_NINES > 99]]


def read_numbers(cells: Cells, decimal: str, missing: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The cells' values, and which cells are neither numbers nor gaps."""
    texts, codes = cells.texts, _numerals(cells)
    values = np.full(len(texts.raw), np.nan)
    bare = str.maketrans({decimal: ".", _OTHER[decimal]: "", "'": "", " ": ""})
    for shape, at in texts.by_shape(codes):
        numeral = read_numeral(shape)
        if numeral and (numeral.point if decimal == "." else numeral.comma):
            digits, span = texts.plain[codes[at]], slice(numeral.start, numeral.stop)
            if shape[span] == "-":
                digits = np.zeros(len(at))
            elif shape != shape[span].translate(bare):
                joined = "\0".join([text[span] for text in digits])
                digits = np.array(joined.translate(bare).split("\0"), object)
            values[codes[at]] = digits.astype(float) * (-1 if numeral.negative else 1)
    numbers = values[cells.codes]
    unread = np.isnan(numbers) & (cells.kinds > Kind.MISSING)
    for word in missing:
        with suppress(ValueError):  # -999 is -999.0 too
            numbers[numbers == float(word.replace(decimal, "."))] = np.nan
    return numbers, unread


def not_a_number(cells: Cells, row: int, column: int, decimal: str, options: Options) -> str:
    if cells.kinds[row, column] == Kind.NUMBER:
        return (
            f"{cells.cite(row, column)}, but the file has a decimal {_NAMES[decimal]}: "
            f"mend it, or set decimal={_OTHER[decimal]!r}"
        )
    return (
        f"{cells.cite(row, column)}, which is not a number: mend it, or, if it marks a gap, "
        f"set {options.advise_missing(cells.text(row, column))}"
    )


def find_decimal(used: Cells, table: Cells, separator: str) -> str:
    """The decimal mark of the `used` cells. The rest of the table may have to show it."""
    point, comma, either = _evidence(used)
    if not (point.any() or comma.any() or either.any()):
        return "."
    if not (point.any() or comma.any()):
        point, comma, _ = _evidence(table.columns(table.column_kinds == Kind.NUMBER))
        if point.any() == comma.any():
            return _by_custom(used, either, separator)
    if point.any() and comma.any() and either.any():
        raise ValueError(
            f"{_first(used, point)} but {_first(used, comma)}, so the decimal mark varies: "
            "write all the numbers in one way"
        )
    return "." if point.sum() >= comma.sum() else ","


def check_units(cells: Cells, series: np.ndarray, values: np.ndarray) -> None:
    """Refuse a series that mixes currencies, or percentages and plain numbers."""
    texts = cells.texts
    numerals = map(read_numeral, texts.shapes)
    units = np.array([numeral.unit if numeral else "" for numeral in numerals], object)
    if not units.any():
        return
    unit, shape = pd.factorize(units)[0], texts.shape[cells.codes]
    counted = ~np.isnan(values) & (values != 0)
    series = np.broadcast_to(series, values.shape)
    in_percent = np.isin(series, series[(units == "%")[shape]])
    at = np.flatnonzero(counted & (units.astype(bool)[shape] | in_percent))
    pairs = pd.DataFrame({"series": series.flat[at], "unit": unit[shape].flat[at]}, at)
    pairs = pairs.drop_duplicates()
    if len(twice := pairs.series[pairs.series.duplicated()]):
        both = pairs.index[pairs.series == twice.iloc[0]][:2]
        one, other = (cells.cite(*divmod(cell, values.shape[1])) for cell in both)
        raise ValueError(f"{one} but {other}: give each series one unit")


def note_gaps(cells: Cells, series: np.ndarray, values: np.ndarray, options: Options) -> None:
    """Tell of numbers that may be gaps, and of gaps that may be numbers."""
    if (coded := _gap_codes(np.broadcast_to(series, values.shape), values)).any():
        codes = cells.texts.plain[cells.codes[coded][np.unique(values[coded], True)[1]]]
        note(
            f"{_first(cells, coded)}, which was read as a number, but looks like a code for a "
            f"gap: if it is, set {options.advise_missing(*codes)}"
        )
    if options.missing is None and (dashes := cells.texts.having("-+")[cells.codes]).any():
        note(
            f"{_first(cells, dashes)}, which was read as a gap: write 0 if it means zero, "
            "or confirm it with missing='-'"
        )


def _gap_codes(series: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Nines, or a round negative number that recurs, far from the rest of their series."""
    least = values.min(initial=0, where=np.isfinite(values))
    recurs = least < 0 and least % 100 == 0 and (values == least).sum() > 1
    suspect = np.isin(values, np.r_[_GAP_CODES, [least] * bool(recurs)])
    if not suspect.any():
        return suspect
    others = ~suspect & np.isfinite(values)
    rest = pd.Series(values[others]).groupby(series[others]).agg(["min", "max", "std", "nunique"])
    low, high, spread, distinct = rest.reindex(series[suspect]).to_numpy().T
    code = values[suspect]
    far = np.maximum(low - code, code - high) > np.maximum(3 * spread, (high - low) / 2)
    suspect[suspect.copy()] = (far | ((code < -1) & (low >= 0))) & (distinct > 4)
    return suspect


def _numerals(cells: Cells) -> np.ndarray:
    """The distinct codes of the cells that hold numbers."""
    present = np.zeros(len(cells.texts.raw), bool)
    present[cells.codes] = True
    return np.flatnonzero(present & (cells.texts.kind == Kind.NUMBER))


def _evidence(cells: Cells) -> list[np.ndarray]:
    """The cells that need a decimal point, that need a decimal comma, and that are like 1.234."""
    texts, codes = cells.texts, _numerals(cells)
    verdict = np.full(len(texts.raw), "")
    for shape, at in texts.by_shape(codes):
        numeral, shaped = read_numeral(shape), codes[at]
        if numeral and numeral.point != numeral.comma:
            verdict[shaped] = "." if numeral.point else ","
        elif numeral and (mark := re.search("[.,]", shape[numeral.start : numeral.stop])):
            zero = _character(texts, shaped, numeral.start) == "0"  # no thousands start with one
            verdict[shaped] = np.where(zero, mark[0], "?")
    return [(verdict == sign)[cells.codes] for sign in ".,?"]


def _character(texts: Texts, codes: np.ndarray, position: int) -> np.ndarray:
    return texts.plain[codes].astype(f"U{position + 1}").view("U1")[position :: position + 1]


def _by_custom(cells: Cells, either: np.ndarray, separator: str) -> str:
    """The decimal mark where every mark has three digits after it."""
    first = _first(cells, either)
    marks = set(re.findall(r"\d([.,])\d", " ".join(cells.texts.plain[cells.codes[either]])))
    if len(marks) == 1:
        (mark,) = marks
        if _passes_a_thousand(cells):
            if (mark, separator) != (".", ","):
                return _OTHER[mark]
        elif mark == "." and separator in (",", " ", NONE):
            return "."
        elif mark == "," == separator:
            note(
                f"{first}, whose comma was read as a thousands separator: "
                "if it is a decimal mark, set decimal=','"
            )
            return "."
    raise ValueError(
        f"{first}, and nothing in the file shows whether that mark parts thousands or decimals: "
        "set decimal='.' or decimal=','"
    )


def _passes_a_thousand(cells: Cells) -> bool:
    """Whether a column has both 987 and 1.050, which no way of writing decimals gives."""
    plain = pd.Series(cells.texts.plain, dtype=object).str
    below, above = (
        plain.fullmatch(rf"\D*{digits}\D*").to_numpy(bool)[cells.codes].any(0)
        for digits in (r"\d{3}", r"\d[.,]\d\d0")
    )
    return bool((below & above).any())


def _first(cells: Cells, where: np.ndarray) -> str:
    return cells.cite(*divmod(int(where.argmax()), where.shape[1]))
