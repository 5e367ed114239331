"""`read_table`: workbooks and Parquet become cells, which are then read as those of CSV are."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from importlib import import_module

import numpy as np
import pandas as pd

from jsarima.aliases import Option
from jsarima.data.rows import listed
from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.options import Options, note
from jsarima.files.csv.reader import Reading, read_grid, read_plain
from jsarima.files.csv.sections import first_of_substance
from jsarima.files.csv.text import Source, check_size, read_content

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"


def read_table(
    path: Source, *, sheet: str | int | None = None, **options: Option
) -> pd.Series | pd.DataFrame:
    """Read a local CSV, Excel or Parquet file, or a file object, by the rules of `read_csv`.

    The file's content says which it is. A workbook (.xlsx, .xls or .ods) needs `jsarima[excel]`,
    and Parquet needs `jsarima[parquet]`.

    Args:
        sheet: A workbook's sheet, by name or by position from 1. By default it is the first that
            holds a table of data, and a warning names any others.
        **options: Those of `read_csv`.

    >>> import io, jsarima as js, pandas as pd
    >>> workbook = io.BytesIO()
    >>> pd.DataFrame({"year": [1871, 1872], "flow": [1120, 1160]}).to_excel(workbook, index=False)
    >>> js.read_table(io.BytesIO(workbook.getvalue())).to_dict()
    {1871: 1120.0, 1872: 1160.0}
    """
    if unknown := options.keys() - vars(Options()):
        raise TypeError(f"read_table has no option {min(unknown)!r}: it takes those of read_csv")
    return read(path, sheet, Options(**options)).whole()


def read(source: Source, sheet: str | int | None, options: Options) -> Reading:
    content = read_content(source)
    if isinstance(content, bytes) and content.startswith((_ZIP, _OLD_EXCEL)):
        return read_grid(_sheet(_workbook(content), sheet, options), ",", options)
    if sheet is not None:
        raise ValueError("only a workbook has sheets, and this file is not one: leave sheet= out")
    if isinstance(content, bytes) and content.startswith(_PARQUET):
        return _read_parquet(content, options)
    return read_plain(content, options)


@contextmanager
def _through(libraries: list[str], extra: str, what: str) -> Iterator[str]:
    """Read with the first library that is installed, whose own faults mean little to our users."""
    if not (library := next(filter(_is_installed, libraries), None)):
        raise ImportError(f"reading {what} needs {libraries[0]}: pip install 'jsarima[{extra}]'")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield library.removeprefix("python_")
    except MemoryError:
        raise
    except Exception as error:  # each library has many kinds of its own
        raise ValueError(
            f"the file cannot be read as {what} ({error}): save it again, with no password"
        ) from error


def _is_installed(library: str) -> bool:
    with suppress(ImportError):
        return bool(import_module(library))
    return False


def _workbook(content: bytes) -> dict[str, pd.DataFrame]:
    libraries = ["python_calamine"]
    if content.startswith(_ZIP) and zipfile.is_zipfile(io.BytesIO(content)):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                libraries.append("openpyxl")  # slower, but often there already
            elif not {"xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                raise ValueError("the file is a zip archive, and not a workbook: unpack it")
    with _through(libraries, "excel", "Excel") as engine:
        as_stored = {"header": None, "dtype": object, "na_filter": False}
        return pd.read_excel(io.BytesIO(content), None, engine=engine, **as_stored)


def _sheet(frames: dict[str, pd.DataFrame], wanted: str | int | None, options: Options) -> Cells:
    names = [name for name, frame in frames.items() if frame.size]
    if wanted is not None:
        by_position = {str(at): name for at, name in enumerate(frames, 1)}
        by_name = {words.fold(name): name for name in frames} | {name: name for name in frames}
        known = by_position | by_name
        name = (by_position if isinstance(wanted, int) else known).get(str(wanted))
        if not (name := name or known.get(words.fold(str(wanted)))):
            raise ValueError(
                f"the workbook has no sheet {wanted!r}, among {listed(list(frames))}: "
                "give sheet= a name, or a position from 1"
            )
        names = [name] if name in names else []
    if not names:
        raise ValueError(f"the {'workbook' if wanted is None else 'sheet'} is empty")
    sheets = [_cells(frames[name], options) for name in names]
    # Covers and notes have numbers too, but seldom beside another number or a date.
    sizes = [_paired(cells) for cells in sheets]
    sizes = sizes if any(sizes) else [int(cells.typed.sum()) for cells in sheets]
    chosen = first_of_substance(sizes)
    if others := [name for at, name in enumerate(names) if at != chosen and sizes[at] > 2]:
        note(
            f"read the sheet {names[chosen]!r}, and left out {listed(others)}: "
            f"to read another, set sheet={others[0]!r}"
        )
    return sheets[chosen]


def _paired(cells: Cells) -> int:
    """How many numbers share a row with another number, or with a date."""
    numbers = (cells.kinds == Kind.NUMBER).sum(1)
    return int(np.minimum(numbers, np.maximum(cells.typed.sum(1) - 1, 0)).sum())


def _read_parquet(content: bytes, options: Options) -> Reading:
    with _through(["pyarrow"], "parquet", "Parquet") as engine:
        frame = pd.read_parquet(io.BytesIO(content), engine=engine)
    if any(frame.index.names) or frame.index.dtype.kind not in "iu" or _are_years(frame.index):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    if not frame.size:
        raise ValueError("the file is empty")
    options = replace(options, header_line=1, blank_lines=options.blank_lines or "gap")
    reading = read_grid(_cells(frame, options, named=True), ",", options)
    zones = {dtype.tz for dtype in frame.dtypes if isinstance(dtype, pd.DatetimeTZDtype)}
    return reading._replace(data=_in_zone(reading.data, *zones)) if len(zones) == 1 else reading


def _are_years(index: pd.Index) -> bool:
    """Whether a nameless index of whole numbers is more than what is left of row numbers."""
    return bool(len(index) and index.min() >= 1000 and index.max() <= 2200)


def _in_zone(data: pd.Series | pd.DataFrame, zone: dt.tzinfo) -> pd.Series | pd.DataFrame:
    """Text holds only offsets from UTC, so times get their named zone back."""
    long = isinstance(data.index, pd.RangeIndex) and data.ndim > 1 and "ds" in data
    times = pd.Index(data["ds"]) if long else data.index
    if times.dtype.kind != "M":
        return data
    summer = np.ones(len(times), bool)
    times = times.tz_convert(zone) if times.tz else times.tz_localize(zone, summer, "shift_forward")
    return data.assign(ds=times) if long else data.set_axis(times)


def _cells(frame: pd.DataFrame, options: Options, named: bool = False) -> Cells:
    """A frame's values as text, under its columns' names if it is `named`."""
    raw, columns = [""], []
    for name, column in frame.items():
        try:
            codes, distinct = column.factorize()
        except TypeError:  # lists and the like
            codes, distinct = column.astype(str).factorize()
        header = [len(raw) + len(distinct)] if named else []
        columns.append(np.r_[header, np.where(codes < 0, 0, codes + len(raw))].astype(np.int64))
        raw += [_as_text(value, options.decimal or ".") for value in distinct.tolist()]
        raw.append("/".join(map(str, name)) if isinstance(name, tuple) else str(name))
    grid = np.column_stack(columns)
    widths, lines = np.full(len(grid), grid.shape[1]), np.arange(len(grid)) + 1
    cells = Cells.of(raw, grid.ravel(), widths, lines, options.gaps)
    if named:
        return cells
    # A row of a sheet ends at its last cell, unless the header goes further.
    ends = ((cells.codes > 0) * np.arange(1, grid.shape[1] + 1)).max(1)
    return replace(cells, widths=np.maximum.accumulate(ends) * (ends > 0))


def _as_text(value: object, decimal: str) -> str:
    """A stored value, spelled so that it can be read in only one way."""
    if isinstance(value, float | Decimal):
        text = str(value).removesuffix(".0")
        thousands = re.fullmatch(r"-?\d{1,3}\.\d{3}", text)  # as 1.234 might be
        return (text + "0" * bool(thousands)).replace(".", decimal)
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, dt.datetime) and not value.tzinfo:
        return str(value).removesuffix(" 00:00:00")
    return str(value).replace("\0", "").strip()
