"""From a path or a file object to text with plain line ends."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from jsarima import limits
from jsarima.aliases import FilePath
from jsarima.files.csv.options import note

Source = FilePath | IO
ZIP, OLD_EXCEL, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_BLOCK = 2**24
_PLAIN_FILES = (io.BufferedReader, io.BytesIO)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")
_OTHER_FORMATS = {
    ZIP: "a workbook, for js.read_table, or a zip archive, to unpack first",
    OLD_EXCEL: "an Excel workbook: read it with js.read_table",
    b"\x1f\x8b": "compressed with gzip: unpack it",
    PARQUET: "Parquet: read it with js.read_table",
    b"%PDF-": "a PDF: export the table as CSV",
}
# The bytes that UTF-8 could not decode, as Windows-1252 reads them.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_text(file: str | IO[bytes], encoding: str | None) -> str:
    text = file if isinstance(file, str) else _decode(file, encoding)
    text = _INVISIBLE.sub("", text.rstrip("\x00\x1a"))
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ValueError(
            f"line {line} holds a zero byte, so the file is not text: "
            "save it as CSV, or name its encoding with encoding="
        )
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


@contextmanager
def opened(source: Source) -> Iterator[str | IO[bytes]]:
    """The text of a text file object, or else bytes that can be read in any order."""
    if isinstance(source, str | os.PathLike):
        if re.match(r"[A-Za-z][\w+.-]+://", str(source)):
            raise ValueError(f"{source} is a URL, and only local files are read: download it first")
        with open(os.path.expanduser(source), "rb") as file, opened(file) as content:
            yield content
    elif not hasattr(source, "read"):
        raise TypeError(f"the file must be a path or a file object, not {type(source).__name__}")
    elif type(source) in _PLAIN_FILES and source.seekable() and not source.tell():
        yield source
    else:
        blocks, size = [source.read(_BLOCK)], 0
        while blocks[-1]:
            _check_size(size := size + len(blocks[-1]))
            blocks.append(source.read(_BLOCK))
        yield "".join(blocks) if isinstance(blocks[0], str) else io.BytesIO(b"".join(blocks))


def _check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise ValueError(
            f"the file is larger than the limit of {limits.FILE_BYTES / 2**30:g} GiB: "
            "split it by series, or convert it to Parquet for js.distributed.forecast"
        )


def _decode(file: IO[bytes], encoding: str | None) -> str:
    _check_size(file.seek(0, os.SEEK_END))
    file.seek(0)
    data = file.read()
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"the file is not CSV but {what}")
    encoding = encoding or _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}: try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        where = f"line {line} holds the byte {data[error.start]:#04x}"
    if encoding:
        raise ValueError(f"{where}, which is not {encoding}: name the right one with encoding=")
    # Code pages agree on digits and separators, so only names can come out wrong.
    note(
        f"{where}, which is not UTF-8, and was read as Windows-1252: "
        "if names look wrong, set encoding="
    )
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN)


def _evident_encoding(data: bytes) -> str | None:
    for encoding in "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8":
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):  # the high bytes of plain digits
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
