"""Times written as numbers: counts, years, and the codes that stand for dates."""

import numpy as np
import pandas as pd

from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells
from jsarima.files.csv.dates import Fields, assemble, parts_of_years
from jsarima.files.csv.options import note

_SERIAL = (10_000, 80_000)  # a spreadsheet's numbers for 1927 to 2119
_UNIX_UNITS = {"s": (3e8, 5e9), "ms": (3e11, 5e12)}
_CLOCKED = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by their digits


def whole_numbers(cells: Cells, column: int) -> np.ndarray:
    """A column's plain whole numbers, and NaN for anything else."""
    texts, codes = cells.texts, cells.codes[:, column]
    return np.where(texts.having("-?9{1,15}")[codes], texts.plain[codes], np.nan).astype(float)


def from_numbers(cells: Cells, name: str) -> pd.Index:
    """Counts and years stay numbers. Numbers that stand for dates become dates."""
    texts, codes = cells.texts, cells.codes[:, 0]
    decimals = np.fmin(*texts.numbers.values())[codes]  # as a time, 1.234 is never 1234
    values = np.where(texts.having(r"9{1,15}[.,]9+")[codes], decimals, whole_numbers(cells, 0))
    if (month_first := texts.having(r"99?\.9999")[codes])[:1].any():
        values = np.where(month_first, (values % 1 * 1e4).round() + values // 1 / 100, values)
    known = values[~np.isnan(values)]
    if not len(known):
        return pd.Index(values)
    low, high = known.min(), known.max()
    if words.fold(name) in {*words.DATE, "time"} and _SERIAL[0] <= low <= high <= _SERIAL[1]:
        seconds = np.round((values - 25_569) * 86_400)  # 25,569 is 1970-01-01
        dates = pd.to_datetime(seconds, unit="s").as_unit("us")
        note(f"{cells.cite(0)}, which was read as a spreadsheet's number for {dates[0]}")
        return dates
    if (known % 1).any():
        if not 1000 <= low <= high < 2200:
            return pd.Index(values * np.nan)
        return assemble(parts_of_years(cells, _fractional_years(values)))
    for digits, spelling in _CLOCKED.items():
        if 1900 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2200:
            dates = pd.to_datetime(texts.plain[codes], format=spelling, errors="coerce")
            if 2 * dates.notna().sum() > len(known):  # few Unix times would pass for these
                return dates.as_unit("us")
    for unit, (least, most) in _UNIX_UNITS.items():
        if least <= low <= high <= most and words.fold(name) in words.TIME:
            return pd.to_datetime(values, unit=unit, utc=True).as_unit("us")
    whole = np.nan_to_num(values).astype(np.int64)
    if 1800_01 <= low <= high <= 2200_99:
        if (whole % 100 > 12).mean() > 0.5:
            return assemble({"Y": whole // 100, "W": whole % 100})
        return assemble(parts_of_years(cells, {"Y": whole // 100, "m": whole % 100}))
    if 1800_01_01 <= low <= high <= 2200_12_31:
        return assemble({"Y": whole // 10_000, "m": whole // 100 % 100, "d": whole % 100})
    return pd.Index(values)


def _fractional_years(values: np.ndarray) -> Fields:
    """February 1994 as 1994.083, which R writes, as its middle, 1994.125, or as 1994.02."""
    year, fraction = np.divmod(np.nan_to_num(values), 1)
    month = 12 * fraction + 1
    if (abs(month % 1 - 0.5) < 0.1)[year > 0].all() and len(np.unique(month.astype(int))) > 4:
        month = np.floor(month)
    if (abs(month - month.round()) > 0.05).any():
        tenths = np.isin((100 * fraction).round(), (0, 10, 20, 30, 40)).all()
        month = (10 if tenths else 100) * fraction
    month = np.where(abs(month - month.round()) > 0.05, 0, month.round())
    return {"Y": year.astype(np.int64), "m": month.astype(np.int64)}
