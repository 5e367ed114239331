"""A table's parts: its header and its data, without titles, footnotes and what stands beside."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jsarima.data.rows import listed
from jsarima.files.csv import headings, sections, words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.options import Columns, Options, as_list, note

_TITLE_ROWS = 200
_YEAR_OR_CODE = re.compile(r"(1[5-9]|2[01])\d\d((0[1-9]|1[0-2])([0-3]\d)?)?")


@dataclass(frozen=True, eq=False)
class Table:
    header: Cells  # one row, which is empty if the file has no header
    body: Cells
    across: np.ndarray  # the columns that are headed by dates

    @cached_property
    def names(self) -> list[str]:
        """The header's names. A column with none has its position, from 1."""
        return [name or str(at) for at, name in enumerate(self.header.text(0), 1)]

    @cached_property
    def folded(self) -> list[str]:
        return [words.fold(name) for name in self.header.text(0)]

    @cached_property
    def numbered(self) -> bool:
        """Whether the first column is the row labels that pandas and R write."""
        unnamed = self.folded[0] in ("", "unnamed0", "index", "rownames")
        return bool(unnamed and self.header.codes.any() and self.body.numeric[0])

    def find(self, wanted: Columns, keyword: str) -> list[int]:
        """Columns by name, in any case, or by position from 1. Commas may separate several."""
        names = [str(name) for name in as_list(wanted)]
        lists = [[name] if name in self.names else name.split(",") for name in names]
        return [self._find(name, keyword) for names in lists for name in names]

    def _find(self, name: str, keyword: str) -> int:
        matches = [at for at, heading in enumerate(self.names) if heading == name.strip()]
        if not matches and (folded := words.fold(name)):
            matches = [at for at, heading in enumerate(self.folded) if heading == folded]
        if not matches and name.isdecimal() and 1 <= int(name) <= len(self.names):
            matches = [int(name) - 1]
        if len(matches) != 1:
            raise ValueError(
                f"the file has {len(matches) or 'no'} columns named {name!r}, among "
                f"{listed(self.names)}: give {keyword}= a name, or a position from 1"
            )
        return matches[0]


def find_table(cells: Cells, spaced: bool, options: Options) -> Table:
    """`spaced` says that spaces separate the cells, so that each word of a sentence is one."""
    if not cells.typed.any():
        filled = cells.filled
        example = f"{filled.cite(-1, filled.kinds[-1].argmax())}, and " if len(filled) else ""
        raise ValueError(
            f"{example}the file has no numbers: check it, or set separator= or encoding="
        )
    cells = sections.main_table(headings.spell_out(cells), spaced, options.header_line)
    filled = cells.filled
    row, start = _place(filled, spaced, options.header_line)
    header = filled.rows([row or 0])
    body = cells.rows(cells.lines >= filled.lines[start])
    if row is not None:  # files that were joined repeat their header
        body = body.rows((body.codes != header.codes).any(1) | (header.kinds < Kind.DATE).all())
    if not body.typed.any():
        raise ValueError(f"there are no numbers below line {header.lines[0]}, which is the header")
    if row is None or _is_title(header, body):
        header = replace(header, codes=0 * header.codes, widths=0 * header.widths)
    if not _dates_in(header, 0, body).any():
        body = sections.without_footnotes(body)
    if all(given is None for given in (options.time_col, options.target_col, options.exog)):
        header, body = sections.leftmost(header, body)
    header = _aligned(header, body)
    used = body.data.kinds.any(0) | (header.kinds[0] > 0)
    header, body = header.columns(used), body.columns(used)
    return Table(header, body, np.flatnonzero(_dates_in(header, 0, body)))


def _place(filled: Cells, spaced: bool, header_line: int | None) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    if header_line is None:
        data = filled.data
        row = _dated_header(filled, data)
        return _header_and_start(filled, data, spaced) if row is None else (row, row + 1)
    if header_line and (len(filled) < 2 or filled.lines[0] != header_line):
        raise ValueError(
            f"line {header_line} is not a header with data below it: mend header_line="
        )
    return (0, 1) if header_line else (None, 0)


def _dated_header(filled: Cells, data: Cells) -> int | None:
    """The first row that is dates or steps above numbers, unless a header of names comes first."""
    numeric = data.numeric
    for row in range(min(len(filled) - 1, _TITLE_ROWS)):
        dates = _dates_in(filled, row, data)
        if dates.any() and (filled.kinds[row + 1, dates] < Kind.DATE).mean() > 0.5:
            return row
        if numeric.sum() > 2 and filled.kinds[row, numeric].all():
            steps = filled.typed[row, numeric].all() and filled.text(row, numeric)[0] in ("0", "1")
            return row if steps and headings.count_up(filled.text(row, numeric)) else None
    return None


def _dates_in(cells: Cells, row: int, data: Cells) -> np.ndarray:
    """Which cells of a row are dates that head columns of numbers; none, unless most are."""
    kinds, below = cells.kinds[row], data.column_kinds
    dates = (kinds == Kind.DATE) & (below != Kind.TEXT)
    has_dates = (data.kinds[1 : 2 * _TITLE_ROWS] == Kind.DATE).any(0) & (below == Kind.DATE)
    if (has_dates & dates).any():
        return np.zeros_like(dates)
    if dates.sum() < 2 and not has_dates.any() and (numbers := kinds == Kind.NUMBER).sum() > 2:
        texts = cells.texts.plain[cells.codes[row, numbers]]
        if all(_YEAR_OR_CODE.fullmatch(text) for text in texts):
            steps = np.diff(texts.astype(np.int64))
            even = len(texts[0]) > 4 or (abs(steps) == 1).mean() > 0.7
            dates = numbers & (even and abs(np.sign(steps).sum()) == len(steps))
    elif dates.sum() > 2:  # yearly totals may stand among them
        dates |= cells.rows([row]).years[0] > 0
    varied = 2 * len(set(cells.codes[row, dates])) > dates.sum()  # unlike each series' last update
    most = dates.sum() >= max(2, data.numeric.sum() / 2)
    return dates & (varied and most and Kind.NUMBER in below[dates])


def _header_and_start(filled: Cells, data: Cells, spaced: bool) -> tuple[int | None, int]:
    expected, kinds = data.column_kinds, filled.kinds
    typed = np.isin(expected, (Kind.NUMBER, Kind.DATE))
    if not typed.any():
        return None, 0
    counts = (data.kinds == expected).sum(0) * typed
    common = counts > counts.max() / 3
    dated = common & (expected == Kind.DATE)
    anchor = (dated if dated.any() else common).argmax()
    anchored = kinds[:, anchor] == expected[anchor]
    twice = anchored & np.r_[anchored[1:], True]
    start = int((twice if twice.any() else anchored).argmax())

    above = filled.rows(slice(start))
    width = int(np.median(data.widths[-_TITLE_ROWS:])) if spaced else None
    named = np.zeros(start)
    for row in range(max(0, start - _TITLE_ROWS), start):
        named[row] = _naming(above.rows([row]), typed, anchor, width)
    # A row of data with a slip in its date still has the labels of those below.
    if start and above.typed[-1].any():
        below = filled.rows(np.flatnonzero(anchored)[:_TITLE_ROWS]).codes
        named[-1] *= not ((below == above.codes[-1]) & (above.kinds[-1] == Kind.TEXT)).any()
    if not (named >= 1).any():
        starts_with_zero = kinds.shape[1] == 1 and filled.text(0, 0) == "0"
        if starts_with_zero and (filled.codes == filled.codes[0]).sum() == 1:
            note(
                f"{filled.cite(0)}, which was read as a value: if it is the name that pandas "
                f"gives a column, set header_line={filled.lines[0]}"
            )
        titles = np.flatnonzero(sections.is_prose(above, typed))
        first = int(titles.max(initial=-1)) + 1
        return None, first + _states_range(filled.rows(slice(first, None)))
    row = start - 1 - int(named[::-1].argmax())
    row = int((above.codes == above.codes[row]).all(1).argmax())  # it may be repeated
    if (corner := words.fold(filled.text(row, 0))) in ("", *words.UNITS):
        # Names come before units, in the same paragraph.
        alike = (named >= named[row]) & ((above.kinds[:, 0] > 0) == bool(corner))
        paragraph = above.lines - np.arange(start)
        row = int((alike & (paragraph == paragraph[row])).argmax())
    if row and kinds.shape[1] == 1 and re.search(r"\d", filled.text(row, 0)):
        note(f"{filled.cite(row)}, which was read as the header: if not, set header_line=")
    # Units may follow the header, on rows of their own.
    worded = (above.kinds[:, typed] == Kind.TEXT).any(1)
    worded &= ~(above.kinds == expected)[:, typed].any(1)
    return row, row + 1 + int(np.r_[worded[row + 1 :], False].argmin())


def _naming(row: Cells, typed: np.ndarray, anchor: int, width: int | None) -> float:
    """How much a row is like a header, which has distinct names where the data has none."""
    kinds, names = row.kinds[0], row.text(0)
    if width and not (words.names_time(names[:1]) or -1 <= row.widths[0] - width <= 2):
        return 0  # a sentence, cut at its spaces
    distinct = len(set(row.codes[0, typed & (kinds == Kind.TEXT)]))
    empty_corner = anchor == 0 and not kinds[0] and kinds[1:].all()
    labels = (kinds[~typed] > 0).sum() / len(typed)
    return distinct + labels + words.names_time(names[:8]) + empty_corner


def _states_range(rows: Cells) -> bool:
    """Whether the first row gives only the first and last years of those below it."""
    years = rows.years[0][rows.codes[0] > 0]
    ends = len(years) == 2 and years.all() and np.isin(years, rows.years[1:, 0]).all()
    return bool(ends and np.count_nonzero(rows.codes[1]) > 2)


def _is_title(header: Cells, body: Cells) -> bool:
    """Whether a would-be header is one cell, above several columns of data."""
    alone = header.kinds[0, 0] and not header.kinds[0, 1:].any()
    counts = body.typed.sum(0)
    several = (counts > counts.max() / 3).sum() > 1
    return bool(alone and several and not _has_row_names(header, body.data))


def _has_row_names(header: Cells, body: Cells) -> bool:
    """Whether the header is one name short, as R leaves it."""
    rows = body.filled
    if words.are_periods(header.text(0)[: header.widths[0]].tolist()) and rows.years[0, 0]:
        return words.fold(header.text(0, 0)) in words.MONTHS  # the years have no name
    if not (rows.widths == header.widths[0] + 1).all():
        return False
    counted = (rows.text(slice(None), 0) == np.arange(1, len(rows) + 1).astype(str)).all()
    dated = rows.column_kinds[0] == Kind.DATE and rows.numeric[1:].all()
    return bool(counted or (dated and header.widths[0] == 1))


def _aligned(header: Cells, body: Cells) -> Cells:
    """The header over its columns. A number beyond it is usually half of one that was cut."""
    width = header.widths[0]
    if not width:
        width = np.bincount(body.widths[body.kinds.any(1)]).argmax()
    elif width < body.codes.shape[1] and _has_row_names(header, body):
        return replace(header, codes=np.roll(header.codes, 1, 1))
    numbers = body.kinds == Kind.NUMBER
    beyond = numbers[:, width:].any(1) & numbers[:, :width].any(1)
    if beyond.any():
        row = int(beyond.argmax())
        cells = listed(body.text(row)[: body.widths[row]].tolist())
        raise ValueError(
            f"line {body.lines[row]} holds {cells}, which is more cells than the table's {width}: "
            "put quotation marks around numbers with commas, or set separator= or header_line="
        )
    return header
