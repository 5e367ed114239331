"""A Parquet file, or a folder of them, as the frame that was written."""

import re
from dataclasses import replace
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import FilePath
from jsarima.files.csv.options import Options
from jsarima.files.csv.reader import Reading, read_grid
from jsarima.files.stored import cells_of, installed, reading_as

Parts = dict[Path | IO[bytes], dict[str, str]]  # files, and the columns that their folders name
_WEEKS = re.compile(r"(?<=^period\[)W-(?!SUN)\w+")
_NAMELESS = ("__null_dask_index__", "__index_level_0__")


def parts_of(folder: FilePath) -> Parts:
    """A folder's files, with part.2 before part.10. A folder shop=007 gives a column of text."""
    root = Path(folder).expanduser()
    names = [path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()]
    names = [name for name in names if not re.search(r"(^|/)(\.|_[^/=]*(/|$))", name)]
    names = [name for name in names if ".parq" in Path(name).name] or names
    if not names:
        raise ValueError(f"the folder {folder} holds no Parquet files: name a file")
    names.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    keys = (re.findall(r"([^/=]+)=(?:__HIVE_DEFAULT_PARTITION__|([^/]*))/", name) for name in names)
    columns = ({unquote(key): unquote(value) for key, value in pairs} for pairs in keys)
    return dict(zip((root / name for name in names), columns, strict=True))


def read_parquet(parts: Parts, options: Options) -> Reading:
    installed(["pyarrow"], "parquet")
    frames = []
    for (file, keys), texts in zip(parts.items(), _checked_text_columns(parts), strict=True):
        with reading_as("Parquet"):  # as a dictionary, a text that recurs is held only once
            frame = pd.read_parquet(file, "pyarrow", partitioning=None, read_dictionary=texts)
        named = {key: value for key, value in keys.items() if key not in frame}
        frames.append(frame.assign(**named)[[*named, *frame]] if named else frame)
    if not (frames := [frame for frame in frames if frame.size]):
        raise ValueError("the file is empty")
    frame = _with_index(pd.concat(frames))
    names = ["/".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    cells = cells_of(frame, options.gaps, names)
    # A row with no number is a gap, even at an end, where an empty line would be nothing.
    if len(numeric := np.flatnonzero(cells.numeric)):
        cells = cells.rewritten((~cells.codes[:, numeric].any(1), numeric[-1]), ["NaN"])
    # A period becomes its first day. But as a date, any day but Monday would be a week's end.
    types = zip(names, map(str, frame.dtypes), strict=True)
    weeks = {name: week[0] for name, kind in types if (week := _WEEKS.search(kind))}
    options = replace(options, header_line=1, blank_lines=options.blank_lines or "gap")
    return read_grid(cells, ",", options, weeks)


def _checked_text_columns(parts: Parts) -> list[list[str]]:
    """Each file's columns of text, once the metadata shows that the whole is small enough."""
    from pyarrow.parquet import read_metadata

    cells, size, texts = 0, 0, []
    for file, keys in parts.items():
        with reading_as("Parquet", str(file) if isinstance(file, Path) else "the file"):
            metadata = read_metadata(file)
        cells += metadata.num_rows * len(keys)
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            cells += sum(group.column(at).num_values for at in range(group.num_columns))
            size += group.total_byte_size
            if cells > limits.TABLE_CELLS or size > limits.FILE_BYTES:
                raise ValueError(
                    f"the Parquet data holds more than the limit of {limits.TABLE_CELLS:,} cells "
                    f"or {limits.FILE_BYTES / 2**30:g} GiB: read fewer rows or columns from a "
                    "smaller file, or give a long table of many series to js.distributed.forecast"
                )
        texts.append([c.path for c in metadata.schema if c.physical_type == "BYTE_ARRAY"])
    return texts


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as columns, unless that is what is left of row numbers."""
    if nameless := [name for name in frame.columns if name in _NAMELESS]:
        frame = frame.set_index(nameless[0])
    index = frame.index
    names = ["" if name in (None, *_NAMELESS) else name for name in index.names]
    if names == [""] and index.dtype.kind in "iu":
        years = index.min() >= 1000 and index.max() <= 2200
        coded_dates = index.min() > 1800_00 and (index.to_numpy() % 100 < 60).all()
        if not (years or coded_dates):
            return frame
    return frame.reset_index(names=names, allow_duplicates=True)
