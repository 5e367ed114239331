"""Text cut into cells at a separator."""

import csv
import re
from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.files.csv.cells import Cells, Texts

NONE = "\0"  # the separator of a lone column: text never holds it


def split(text: str, separator: str, missing: Sequence[str] = ()) -> Cells:
    """Cut text into cells, and trim them."""
    if separator == NONE:  # a line of spaces is an empty line, not an empty cell
        text = re.sub(r"(?m)^[^\S\n]+$", "", text)
    elif separator == " ":
        text = re.sub(r"(?m) +$", "", text.replace("\t", " "))
    elif '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text)
    try:
        raw, codes, widths, lines = _tokenize(text, separator)
    except ValueError:
        raw, codes, widths, lines = _tokenize(_with_quotes_mended(text, separator), separator)
    raw = [cell.strip() for cell in raw]
    if '="' in text:  # a spreadsheet's way to keep leading zeros
        raw = [re.sub(r'^="(.*)"$', r"\1", cell) for cell in raw]
    merged, distinct = pd.factorize(np.array(["", *raw], object))
    width = widths.max(initial=1)
    limits.check_size(
        len(widths) * int(width),
        f"{len(widths):,} rows as wide as row {widths.argmax() + 1}, with its {width:,} cells,",
        "Mend that row, or split the file.",
    )
    grid = np.zeros((len(widths), width), np.int32)
    grid[np.arange(width) < widths[:, None]] = merged[1:][codes]
    return Cells(Texts.of(distinct, missing), grid, lines, widths)


def _tokenize(text: str, separator: str) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """The distinct texts, each cell's place among them, and each row's width and first line."""
    source = map(re.Match.group, re.finditer(r".*\n|.+", text))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    places: dict[str, int] = defaultdict(count().__next__)
    codes, widths, ends = array("i"), array("q"), array("q", [0])
    try:
        for row in reader:
            codes.extend(map(places.__getitem__, row))
            widths.append(len(row))
            ends.append(reader.line_num)
    except csv.Error:
        shown = text.split("\n", ends[-1] + 1)[ends[-1]].strip()[:60]
        raise ValueError(
            f"line {ends[-1] + 1} holds {shown!r}, which cannot be cut into cells: close its "
            "quotation mark, or set separator="
        ) from None
    return list(places), np.asarray(codes), np.asarray(widths), np.asarray(ends)[:-1] + 1


def _with_quotes_mended(text: str, separator: str) -> str:
    """Quote anew any words with stray quotation marks, provided that no number joins them."""
    mark = re.escape(separator)
    sound = rf'"(?:[^"]|"")*+"(?={mark}|$)'
    prose = rf'"(?=.*[^\W\d]{{3}})((?:(?!{mark} *["\d.-]).)*?)(?:"(?={mark})|"?$)'
    return re.sub(
        rf"(?m)(?:^|(?<={mark})) *(?:{sound}|{prose})",
        lambda cell: cell[0] if cell[1] is None else '"' + cell[1].replace('"', '""') + '"',
        text,
    )
