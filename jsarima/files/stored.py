"""What workbooks and Parquet share: an optional library, and cells that have types."""

import datetime as dt
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from importlib.util import find_spec

import numpy as np
import pandas as pd

from jsarima.files.csv.cells import Cells, Texts


def installed(libraries: list[str], extra: str) -> str:
    """The first of the libraries that is installed, by the name that pandas has for it."""
    if not (library := next(filter(find_spec, libraries), None)):
        raise ImportError(f"this file needs {libraries[0]}: pip install 'jsarima[{extra}]'")
    return library.removeprefix("python_")


@contextmanager
def reading_as(form: str, what: str = "the file") -> Iterator[None]:
    """Give a way out with a library's faults, which mean little to our users."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except MemoryError:
        raise
    except Exception as error:  # each library has many kinds of its own
        stray = " and no stray cell far from the table" if form == "Excel" else ""
        raise ValueError(
            f"{what} cannot be read as {form} ({error}): save it again, with no password{stray}"
        ) from error


def cells_of(frame: pd.DataFrame, missing: list[str], header: Sequence[str] = ()) -> Cells:
    """A frame's values, below any header. Numbers and dates keep their stored values."""
    values: list[object] = ["", *header]
    grid = np.empty((bool(header) + len(frame), frame.shape[1]), np.int32)
    grid[0, : len(header)] = np.arange(len(header)) + 1
    for at, (_, column) in enumerate(frame.items()):
        try:
            codes, distinct = column.factorize()
        except (TypeError, NotImplementedError):  # lists and the like
            codes, distinct = column.map(str).factorize()
        grid[bool(header) :, at] = np.where(codes < 0, 0, codes + len(values))
        values += map(_simplified, distinct.tolist())
    # A fraction is no text's equal, since "1.234" may be a thousand times as much.
    keys = [v if isinstance(v, float) else str(v).removesuffix(" 00:00:00") for v in values]
    merged, distinct = pd.factorize(np.array(keys, object))
    stored = np.array(values, object)[np.unique(merged, return_index=True)[1]]
    texts = replace(Texts.of(np.fromiter(map(str, distinct), object), missing), stored=stored)
    lines = np.arange(len(grid)) + 1
    return Cells(texts, merged.astype(np.int32)[grid], lines, np.full(len(grid), frame.shape[1]))


def _simplified(value: object) -> float | pd.Timestamp | str:
    """A fraction, a time or a text. Whole numbers may be ids, and their text is exact."""
    if isinstance(value, float | Decimal):
        whole = float(value).is_integer() and abs(float(value)) < 1e38
        return str(int(value)) if whole else float(value)
    if isinstance(value, dt.date | pd.Period):
        return value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)
    if isinstance(value, dt.timedelta):  # a clock, which may show 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\0", "").strip()
