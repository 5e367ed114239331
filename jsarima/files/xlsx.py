"""What a workbook's archive shows before it is loaded: its size, and its cells of errors."""

import re
import zipfile
from typing import IO
from xml.etree import ElementTree

from jsarima import limits
from jsarima.files.stored import reading_as

_BLOCK = 2**20
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?=\s*<[^/])')


def sheet_parts(file: IO[bytes]) -> dict[str, str]:
    """Where each sheet lies in the archive of an .xlsx file. Other workbooks give none."""
    if not zipfile.is_zipfile(file):
        return {}
    with reading_as("Excel"):
        archive = zipfile.ZipFile(file)
    if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
        raise ValueError("the file is a zip archive, and not a workbook: unpack it")
    if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise ValueError(
            f"unpacked, the workbook is larger than the limit of {limits.WORKBOOK_BYTES / 2**30:g} "
            "GiB: save the sheet as CSV, or split it by series"
        )
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    with reading_as("Excel"):
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {to.get("Id"): re.sub("^/?(xl/)?", "xl/", to.attrib["Target"]) for to in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        ids = {s.attrib["name"]: to for s in sheets for key, to in s.items() if key.endswith("}id")}
    return {name: paths[to] for name, to in ids.items() if paths.get(to) in archive.namelist()}


def error_cells(file: IO[bytes], part: str, sheet: str) -> list[tuple[int, int]]:
    """The row and column of each error, which calamine leaves empty. A vast sheet is refused."""
    errors, height, last_column, rest = [], 1, b"A", b""
    with reading_as("Excel"), zipfile.ZipFile(file).open(part) as xml:
        while height * _number(last_column) <= limits.TABLE_CELLS and (block := xml.read(_BLOCK)):
            block, rest = rest + block, block[-200:]  # a cell may lie across two blocks
            if places := _FILLED.findall(block):
                columns, rows = map(set, zip(*places, strict=True))
                height = max(height, *map(int, rows))
                last_column = max(last_column, *columns, key=_number)
            if b't="e"' in block:
                spoilt = (cell for cell in _FILLED.finditer(block) if b't="e"' in cell[0])
                errors += [(int(cell[2]) - 1, _number(cell[1]) - 1) for cell in spoilt]
    if height * _number(last_column) > limits.TABLE_CELLS:
        raise ValueError(
            f"the sheet {sheet!r} reaches to {last_column.decode()}{height}, which is more than "
            f"the limit of {limits.TABLE_CELLS:,} cells: delete any stray cell in that row or "
            "column, far from the table, or split the sheet"
        )
    return errors


def _number(column: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(column[::-1]))
