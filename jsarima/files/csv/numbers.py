"""Cells as numbers, with the decimal mark that the file's evidence supports."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.numerals import read_numeral
from jsarima.files.csv.options import Options, note
from jsarima.files.csv.splitting import NONE

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
# Old programs write a gap as nines: -9, -99.99, 9999.9 and the like.
_NINES = np.array([float(f"{'9' * a}.{'9' * b}") for a in range(1, 10) for b in range(5)])
_GAP_CODES = np.r_[-_NINES, _NINES[_NINES > 99]]


def read_numbers(cells: Cells, decimal: str, missing: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The cells' values, and which cells are neither numbers nor gaps."""
    numbers = cells.texts.numbers[decimal][cells.codes]
    if Kind.NUMBER not in cells.column_kinds:  # such as a Boolean regressor
        numbers = pd.Index(cells.texts.plain).map(words.TRUTH).to_numpy(float)[cells.codes]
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
    if either.any() and not (point.any() or comma.any()):
        point, comma, _ = _evidence(table.columns(table.numeric))
        if point.any() == comma.any():
            return _by_custom(used, either, separator)
    if point.any() and comma.any() and either.any():
        raise ValueError(
            f"{used.cite_first(point)} but {used.cite_first(comma)}, so the decimal mark "
            "varies: write all the numbers in one way"
        )
    return "." if point.sum() >= comma.sum() else ","


def check_units(cells: Cells, series: np.ndarray, values: np.ndarray) -> None:
    """Refuse a series that mixes currencies, or percentages and plain numbers."""
    texts = cells.texts
    numerals = map(read_numeral, texts.shapes)
    units = np.array([numeral.unit if numeral else "" for numeral in numerals], object)
    if not units.any():
        return
    unit = units[texts.shape[cells.codes]]
    in_percent = np.isin(series, series[unit == "%"])
    at = np.flatnonzero((abs(values) > 0) & (unit.astype(bool) | in_percent))
    pairs = pd.DataFrame({"series": series.flat[at], "unit": unit.flat[at]}, at).drop_duplicates()
    if len(twice := pairs.series[pairs.series.duplicated()]):
        both = pairs.index[pairs.series == twice.iloc[0]][:2]
        one, other = (cells.cite(*divmod(cell, values.shape[1])) for cell in both)
        raise ValueError(f"{one} but {other}: give each series one unit")


def note_gaps(cells: Cells, series: np.ndarray, values: np.ndarray, options: Options) -> None:
    """Tell of numbers that may be gaps, and of gaps that may be numbers."""
    if (coded := _gap_codes(series, values)).any():
        codes = cells.texts.plain[cells.codes[coded][np.unique(values[coded], True)[1]]]
        note(
            f"{cells.cite_first(coded)}, which was read as a number, but looks like a code for "
            f"a gap: if it is, set {options.advise_missing(*codes)}"
        )
    if options.missing is None and (dashes := cells.texts.having("-+")[cells.codes]).any():
        note(
            f"{cells.cite_first(dashes)}, which was read as a gap: write 0 if it means zero, "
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


def _evidence(cells: Cells) -> list[np.ndarray]:
    """The cells that have a decimal point, that need a decimal comma, and that are like 1.234."""
    point, comma = cells.texts.numbers.values()
    stored = (point == comma) & cells.texts.having(r".*\..*")
    only_point = stored | (np.isnan(comma) > np.isnan(point))
    signs = only_point, np.isnan(point) > np.isnan(comma), (point < comma) | (point > comma)
    return [sign[cells.codes] for sign in signs]


def _by_custom(cells: Cells, either: np.ndarray, separator: str) -> str:
    """The decimal mark where every mark has three digits after it."""
    texts, first = cells.texts, cells.cite_first(either)
    marks = "".join(set(re.findall(r"\d([.,])\d", " ".join(texts.plain[cells.codes[either]]))))
    # No way of writing decimals gives both 987 and 1.050 in one column.
    below = texts.having(r"\D*999\D*")
    above = texts.having(r"\D*9[.,]999\D*") & pd.Index(texts.plain).str.contains(r"0\D*$")
    if (below[cells.codes].any(0) & above[cells.codes].any(0)).any():
        if marks in _OTHER and (marks, separator) != (".", ","):
            return _OTHER[marks]
    elif marks == "." and separator in (",", " ", NONE):
        return "."
    elif marks == "," == separator:
        note(
            f"{first}, whose comma was read as a thousands separator: "
            "if it is a decimal mark, set decimal=','"
        )
        return "."
    raise ValueError(
        f"{first}, and nothing in the file shows whether that mark parts thousands or decimals: "
        "set decimal='.' or decimal=','"
    )
