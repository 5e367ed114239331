"""From a path or a file object to text with plain line ends."""

import codecs
import os
import re
from typing import IO

from jsarima import limits
from jsarima.aliases import FilePath
from jsarima.files.csv.options import note

Source = FilePath | IO
_BLOCK = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook, for js.read_table, or a zip archive, to unpack first",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: read it with js.read_table",
    b"\x1f\x8b": "compressed with gzip: unpack it",
    b"PAR1\x15": "Parquet: read it with js.read_table",
    b"%PDF-": "a PDF: export the table as CSV",
}
# The bytes that UTF-8 could not decode, as Windows-1252 reads them.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_text(content: str | bytes, encoding: str | None) -> str:
    text = content if isinstance(content, str) else _decode(content, encoding)
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise ValueError(
            f"line {_line(text, text.index(chr(0)))} holds a zero byte, so the file is not text: "
            "save it as CSV, or name its encoding with encoding="
        )
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def read_content(source: Source) -> str | bytes:
    if hasattr(source, "read"):
        blocks = [source.read(_BLOCK)]
        size = len(blocks[0])
        while blocks[-1]:
            check_size(size)
            blocks.append(source.read(_BLOCK))
            size += len(blocks[-1])
        return blocks[0][:0].join(blocks)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"the file must be a path or a file object, not {type(source).__name__}")
    if re.match(r"[A-Za-z][\w+.-]+://", str(source)):
        raise ValueError(f"{source} is a URL, and only local files are read: download it first")
    with open(os.path.expanduser(source), "rb") as file:
        check_size(os.fstat(file.fileno()).st_size)
        return read_content(file)


def check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise ValueError(
            f"the file is larger than the limit of {limits.FILE_BYTES / 2**30:g} GiB: "
            "split it by series, or convert it to Parquet for Dask"
        )


def _decode(data: bytes, encoding: str | None) -> str:
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"the file is not CSV but {what}")
    encoding = encoding or _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}: try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding or "utf-8", "replace")
        where = f"line {_line(before, len(before))} holds the byte {data[error.start]:#04x}"
    if encoding:
        raise ValueError(
            f"{where}, which is not {encoding}: name the right encoding with encoding="
        )
    # Code pages agree on digits and separators, so only names can come out wrong.
    note(
        f"{where}, which is not UTF-8, and was read as Windows-1252: "
        "if names look wrong, set encoding="
    )
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):  # the high bytes of plain digits
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
