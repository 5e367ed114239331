"""Where one table ends: at its footnotes, or at another table below or beside it."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jsarima.files.csv import words
from jsarima.files.csv.cells import Cells, Kind
from jsarima.files.csv.options import note

_FEW_ROWS = 3  # fewer say little about a table's shape
_ENOUGH = 24  # a table this long is not passed over for a longer one


@dataclass
class _Section:
    start: int  # the row at which its titles begin
    above: Cells  # the rows between it and the data before it
    longest: Cells  # its longest unbroken run of data
    length: int

    @property
    def heading(self) -> Cells:
        """The rows above that name most of the columns of numbers."""
        named = self.above.kinds[:, self.longest.numeric] > Kind.MISSING
        return self.above.rows(2 * named.sum(1) > max(named.shape[1], 1))

    @property
    def size(self) -> int:
        numeric = int(self.longest.numeric.sum())
        return numeric and max(self.length, numeric * bool(self.heading.typed.any()))


def first_of_substance(sizes: list[int]) -> int:
    """The first table or sheet that is more than a cover, a key or a summary."""
    least = min(max(0.4 * max(sizes), _FEW_ROWS), _ENOUGH, max(sizes))
    return next(at for at, size in enumerate(sizes) if size >= least)


def main_table(cells: Cells, spaced: bool, header_line: int | None) -> Cells:
    """The rows of one table, with its titles and notes. The user is told of any others."""
    if header_line:
        cells = cells.rows(cells.lines >= header_line)
    sections = _sections(cells, spaced)
    if len(sections) < 2:
        return cells
    chosen = 0 if header_line else first_of_substance([section.size for section in sections])
    main = sections.pop(chosen)
    for other in sections:
        alike = other.longest.column_kinds == main.longest.column_kinds
        tabular = other.size >= _FEW_ROWS and (len(other.heading) or alike[0])
        if tabular or alike.all():
            titles = other.above.lines[other.above.kinds.any(1)]
            lines = [*other.heading.lines[:1], *titles[-1:]]
            advice = f": to read it instead, set header_line={lines[0]}" if lines else ""
            note(f"left out another table, at line {[*lines, *other.longest.lines[:1]][0]}{advice}")
            break
    return cells.rows(slice(main.start, sections[chosen].start if sections[chosen:] else None))


def _sections(cells: Cells, spaced: bool) -> list[_Section]:
    worded = (cells.kinds == Kind.TEXT).sum(1)
    data = cells.typed.any(1) | (cells.kinds.any(1) & (worded == 0))
    if not data.all():  # a series' name, with no value, is a gap
        names = np.unique(cells.codes[data & (worded > 0), 0])
        data |= np.isin(cells.codes[:, 0], names[names > 0]) & ~cells.codes[:, -1].astype(bool)
    data &= ~times_across(cells) & ~(spaced & (worded > cells.typed.sum(1)))
    rows = np.flatnonzero(data)
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    if 3 * len(breaks) > len(rows):  # the file is double-spaced, so only words break it
        so_far = worded.cumsum()
        breaks = breaks[so_far[rows[breaks] - 1] > so_far[rows[breaks - 1]]]
    sections: list[_Section] = []
    for first, stop in pairwise([0, *breaks, len(rows)] if len(breaks) else []):
        start = rows[first - 1] + 1 if first else 0
        above, run = cells.rows(slice(start, rows[first])), cells.rows(rows[first:stop])
        new = _Section(start, above, run, len(run))
        if not sections or _is_another(sections[-1], new, spaced):
            sections.append(new)
        else:
            sections[-1].length += len(run)
            sections[-1].longest = max(sections[-1].longest, run, key=len)
    return sections


def times_across(cells: Cells) -> np.ndarray:
    """Which rows are distinct dates or successive years, and so head a table."""
    dates, years = cells.kinds == Kind.DATE, cells.years > 0
    heads = ((dates | years).sum(1) > 2) & ((cells.kinds == Kind.NUMBER) == years).all(1)
    for row in np.flatnonzero(heads).tolist():
        steps, codes = np.diff(cells.years[row, years[row]]), cells.codes[row, dates[row]]
        heads[row] = len(set(codes)) > 3 or (len(steps) > 1 and set(steps) in ({1}, {-1}))
    return heads


def _is_another(table: _Section, new: _Section, spaced: bool) -> bool:
    """Whether rows have a header of their own, columns of other kinds, or the same times again."""
    known, heading = table.heading.codes, new.heading
    apart = not new.above.kinds.any(1).all()  # by an empty line
    if spaced:  # a sentence has words above the numbers, too
        heading = heading.rows(abs(heading.widths - new.longest.widths.max()) < 2)
    repeated = (heading.codes[:, None] == known).all(2).any()
    if len(heading) and not repeated:
        names = heading.codes[heading.codes > 0]
        timed = words.names_time(heading.text(0)[:2])
        if apart or timed or heading.typed.any() or np.isin(names, known).any():
            return True
    ours, theirs = table.longest.column_kinds, new.longest.column_kinds
    differ = 3 * ((ours != theirs) & (ours > 0) & (theirs > 0)).sum() > (ours > 0).sum()
    if apart and differ and min(len(table.longest), len(new.longest)) >= _FEW_ROWS:
        return True
    # Names tell rows apart only under a header of times. Elsewhere, a series' name recurs.
    dated = has_times(table.longest) or table.heading.typed.any()
    shown = len(heading) or min(len(table.longest), len(new.longest)) > 1
    return bool(dated and shown) and _starts_again(table.longest, new.longest)


def has_times(rows: Cells) -> bool:
    """Whether a column holds dates, years or numbers that stand for dates."""
    numeric = np.flatnonzero(rows.numeric)
    codes = rows.texts.having("9999(?:99){0,3}")[rows.codes[:, numeric[:-1]]]
    return Kind.DATE in rows.column_kinds or bool(codes.all(0).any())


def _starts_again(rows: Cells, later: Cells) -> bool:
    """Whether later rows have the labels and times that earlier rows had."""
    numeric = rows.numeric
    # A number that never changes may be a series' code, and one that does may be a month. So the
    # key grows from the left, until it tells the rows apart.
    last = np.flatnonzero(numeric).max(initial=0)
    constant = (rows.codes == rows.codes[0]).all(0) & rows.texts.having("9+")[rows.codes[0]]
    key = ((constant & (len(rows) > 1)) | rows.years.all(0)) & (np.arange(len(numeric)) < last)
    key |= rows.column_kinds > Kind.NUMBER
    for column in range(last):
        key[column] = True
        seen = set(map(bytes, rows.codes[:, key]))
        if len(seen) == len(rows):
            again = seen.intersection(map(bytes, later.codes[:, key]))
            return 2 * len(again) > min(len(rows), len(later))
    return False


def is_prose(rows: Cells, typed: np.ndarray) -> np.ndarray:
    """Which rows have more words than numbers, in the columns that hold numbers and dates."""
    texts = np.where(rows.kinds[:, typed] == Kind.TEXT, rows.text(slice(None), typed), "")
    counts = np.array([len(re.findall(r"[^\W\d]{2,}", " ".join(row))) for row in texts], int)
    return counts > np.maximum(rows.typed.sum(1), 1)


def without_footnotes(body: Cells) -> Cells:
    """The rows down to the first remark after the last sound row. Slips stay, to be reported."""
    expected = body.data.column_kinds
    counts = body.typed.sum(0)
    typed = np.isin(expected, (Kind.NUMBER, Kind.DATE)) & (counts > counts.max() / 3)
    first = typed.argmax()
    sound = (body.kinds[:, first] == expected[first]) & (body.typed.sum(1) >= min(2, typed.sum()))
    if not (sound.any() and typed.any()):
        return body
    end = np.flatnonzero(sound)[-1] + 1
    tail = body.rows(slice(end, None))
    apart = ~np.logical_and.accumulate(tail.kinds.any(1))
    remark = is_prose(tail, typed) | (apart & (tail.kinds[:, first] == Kind.TEXT))
    if body.years[sound, first].all():  # a lone number that is no year, such as the code for a gap
        lone = tail.typed.sum(1) == 1
        remark |= lone & body.texts.having(r"-9.*|9+\..*|9")[tail.codes[:, first]]
    return body.rows(slice(end + np.r_[remark, True].argmax()))


def leftmost(header: Cells, body: Cells) -> tuple[Cells, Cells]:
    """The first of tables that stand side by side. An empty column parts them, unless the second
    is a short list of notes."""
    filled, kinds = body.codes > 0, body.column_kinds
    used = filled.any(0) | (header.kinds[0] > 0)
    short = (kinds == Kind.TEXT) & (2 * filled.sum(0) < len(body))
    for at in (np.flatnonzero(used[1:] & (short[1:] | ~used[:-1])) + 1).tolist():
        column, keyed = body.codes[:, at], filled[:, at]
        if used[at - 1]:
            keys = len(body.labels(at)) == keyed.sum() > 1 and not filled[~keyed, at:].any()
            another = keys and Kind.NUMBER in body.kinds[:, at:]
        else:
            timed = kinds[at] == Kind.DATE or words.fold(header.text(0, at)) in words.TIME
            another = (timed or short[at]) and Kind.NUMBER in body.kinds[:, at + 1 - short[at] :]
        whole = another and body.typed[:, :at].any(0).sum() > 1
        if whole and (body.codes[:, :at] != column[:, None]).any(0).all():
            note(f"left out another table, which starts in column {at + 1}")
            return header.columns(slice(at)), body.columns(slice(at))
    return header, body
