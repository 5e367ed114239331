"""`read_table`: a file of any format, which its first bytes tell."""

import os

import pandas as pd

from jsarima.aliases import Option
from jsarima.files.csv.options import Options
from jsarima.files.csv.reader import Reading, read_grid, read_plain
from jsarima.files.csv.text import OLD_EXCEL, PARQUET, ZIP, Source, opened
from jsarima.files.parquet import parts_of, read_parquet
from jsarima.files.workbooks import read_sheet

_NO_SHEETS = "only a workbook has sheets, and this file is not one: leave sheet= out"


def read_table(
    path: Source, *, sheet: str | int | None = None, **options: Option
) -> pd.Series | pd.DataFrame:
    """Read a local CSV, Excel or Parquet file, or a file object, by the rules of `read_csv`.

    The file's content says which it is. A workbook (.xlsx, .xls or .ods) needs `jsarima[excel]`.
    Parquet, which may be a folder of files, needs `jsarima[parquet]`.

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
    if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
        if sheet is not None:
            raise ValueError(_NO_SHEETS)
        return read_parquet(parts_of(source), options)
    with opened(source) as file:
        start = b"" if isinstance(file, str) else file.read(8)
        if not isinstance(file, str) and start.startswith((ZIP, OLD_EXCEL)):
            return read_grid(read_sheet(file, sheet, options), ",", options)
        if sheet is not None:
            raise ValueError(_NO_SHEETS)
        if not isinstance(file, str) and start.startswith(PARQUET):
            return read_parquet({file: {}}, options)
        return read_plain(file, options)
