"""Which character separates the cells: the one that leaves the most numbers and dates."""

import re

import numpy as np

from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.options import SEPARATORS, Options
from jsarima.files.csv.splitting import NONE, split

_CANDIDATES = "\t;,| "
_SAMPLE_LINES, _SAMPLE_SIZE = 300, 2**17
_COMMENTS = re.compile(
    r"(?im)(?:[ \t]*(?:(?:#(?!\d|n/?[adbv]\b|[\w/]+[!?](?:$|[,;\t]))|%|//).*)?\n)*"
)


def read_cells(text: str, options: Options) -> tuple[Cells, str]:
    """The cells, and their separator."""
    if not text or text.isspace():
        raise ValueError("the file is empty")
    separator = options.separator and SEPARATORS.get(options.separator, options.separator)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):  # Excel's own hint
        text, separator = "\n" + text[declared.end() + 1 :], separator or declared[1]
    rest = _COMMENTS.sub("", text, count=1)
    if "\n" not in rest.strip():  # then the mark starts names, as it does hashtags
        rest = text
    comments = text[: len(text) - len(rest)].split("\n")[:-1]
    separator = separator or _find(rest, options)
    text = _header_among(comments, rest, separator, options.header_line) + rest
    return split(_aligned(text) if separator == " " else text, separator, options.gaps), separator


def _header_among(comments: list[str], rest: str, separator: str, header_line: int | None) -> str:
    """The opening comments as empty lines, but for a last one that has a name for each column."""
    names = [line.strip().lstrip("#%/") if separator == " " else line for line in comments]
    worded = [at for at, line in enumerate(comments, 1) if re.search(r"\w", line)]
    if header_line is None and worded:
        pair = f"{names[worded[-1] - 1]}\n{rest.partition(chr(10))[0]}\n"
        top = split(re.sub(r'"[^"]*"', _hide_separators, pair).replace('"', ""), separator)
        if top.widths[0] == top.widths[1] and top.typed[1].any() and not pair.startswith(" " * 6):
            header_line = worded[-1]
    return "".join(line * (at == header_line) + "\n" for at, line in enumerate(names, 1))


def _aligned(text: str) -> str:
    """Columns of a fixed width, with their blank cells marked and touching numbers parted."""
    lines = text.split("\n")
    counts = np.array([len(line.split()) for line in lines])
    usual = np.bincount(counts, counts).argmax()
    full = [_right_edges(lines[at]) for at in np.flatnonzero(counts == usual)[-3:]]
    if len(full) > 1 and all(edges == full[0] for edges in full):
        for at in np.flatnonzero((counts > 1) & (counts < usual)):
            cells = dict(zip(_right_edges(lines[at]), lines[at].split(), strict=True))
            if cells.keys() <= set(full[0]):
                lines[at] = " ".join(cells.get(edge, '""') for edge in full[0])
    return re.sub(r"(\.\d+)(?=-\d+\.\d+(?![.\d]))", r"\1 ", "\n".join(lines))


def _right_edges(line: str) -> list[int]:
    return [cell.end() for cell in re.finditer(r"\S+", line)]


def _find(text: str, options: Options) -> str:
    end = text.find("\n", _SAMPLE_SIZE)
    lines = (text if end < 0 else text[:end]).split("\n")[:_SAMPLE_LINES]
    # Quotation marks hide separators, and the sample may end within a pair of them.
    sample = re.sub(r'"[^"]*"', _hide_separators, "\n".join(lines)).replace('"', "") + "\n"
    trials = {mark: split(sample, mark) for mark in _CANDIDATES if mark in sample}
    whole = split(sample, NONE)
    scores = {mark: _score(cells) for mark, cells in trials.items()}
    # A space also frees the numbers in names, so it yields to a mark that cuts every line alike.
    even = [m for m, cut in trials.items() if _is_even(cut)]
    if any(2 * n > scores.get(" ", 0) or (n and m in even) for m, n in scores.items() if m != " "):
        scores.pop(" ", None)
    best = max(scores, key=scores.__getitem__, default=NONE)
    if best == NONE or not scores[best]:
        return next((mark for mark in trials if mark != " " and not _score(whole)), NONE)
    if scores[best] > 1.5 * _score(whole) or best not in ", ":
        return best
    return best if _are_columns(whole, trials[best], best, options) else NONE


def _is_even(cells: Cells) -> bool:
    """Whether all lines have as many cells as the first, which has no digits."""
    return len(set(cells.filled.widths)) == 1 and not re.search(r"\d", "".join(cells.text(0)))


def _hide_separators(quoted: re.Match[str]) -> str:
    inside = quoted[0][1:-1]
    return re.sub(r"[\t;,| \n]", "." if re.search(r"^\W*\d", inside) else "_", inside)


def _score(cells: Cells) -> int:
    """The digits that lie in numbers and dates."""
    digits = np.array([shape.count("9") for shape in cells.texts.shapes])[cells.texts.shape]
    return int(digits[cells.codes][cells.typed].sum())


def _are_columns(whole: Cells, parts: Cells, mark: str, options: Options) -> bool:
    """Whether lines such as "12,5" or "1 234" are two cells, and not one number."""
    numbers = np.flatnonzero(whole.kinds[:, 0] == Kind.NUMBER)
    if not len(numbers):
        return True
    if options.decimal == "," == mark:
        return False
    first = numbers[0]
    counts = [int(text) for text in parts.text(slice(first, None), 0) if text.isdecimal()]
    steps = np.diff(counts)
    above = parts.rows(slice(first))
    headed = (above.widths[above.kinds.any(1)][-1:] > 1).any()
    if (parts.widths[numbers] == 1).any():
        return False
    if len(steps) > 2 and steps[0] and (steps == steps[0]).mean() > 0.8:  # years, or row numbers
        return True
    padded = any(re.fullmatch(r"0\d+", text) for text in parts.text(numbers, 1))
    if mark == " " or padded or not parts.kinds[numbers, 1].all():
        return False
    if headed or above.kinds.any():
        return bool(headed)
    raise ValueError(
        f"{whole.cite(first)}, which may be one number or two: set decimal=',' or "
        "separator=';' for one, or separator=',' for two"
    )
