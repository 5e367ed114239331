"""What the user has settled about a file, and notes on what was left open."""

import inspect
import traceback
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

Columns = str | int | Sequence[str | int] | None

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_CHOICES = {
    "decimal": (".", ","),
    "day_first": (True, False),
    "blank_lines": ("gap", "skip"),
    "series_in": ("rows", "columns"),
    "duplicates": ("mean", "sum", "first", "last"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `read_csv`. None leaves a question to the evidence in the file."""

    id_col: Columns = None
    time_col: Columns = None
    target_col: Columns = None
    exog: Columns = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    date_format: str | None = None
    missing: str | Sequence[str] | None = None
    header_line: int | None = None
    blank_lines: str | None = None
    series_in: str | None = None
    duplicates: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                allowed = " or ".join(map(repr, choices))
                raise ValueError(f"{name} must be {allowed}, not {value!r}")
        mark = self.separator
        single = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        if not (single or mark in (None, *SEPARATORS)):
            raise ValueError(f"separator must be one character, 'tab' or 'space', not {mark!r}")
        line = self.header_line
        if line is not None and (type(line) is not int or line < 0):
            raise ValueError(f"header_line must be a line number, or 0 for none, not {line!r}")

    @property
    def gaps(self) -> list[str]:
        return [str(word) for word in as_list(self.missing)]

    def advise_missing(self, *words: str) -> str:
        """The option that makes gaps of these words, and of those that it has named already."""
        gaps = [*self.gaps, *words]
        return f"missing={gaps if len(gaps) > 1 else gaps[0]!r}"


def as_list(given: object) -> list[Any]:
    """An option that takes one item or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def note(message: str) -> None:
    """Tell the user of a choice that the file left open."""
    stack = traceback.walk_stack(inspect.currentframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in stack)
    ours = takewhile(lambda name: name.startswith("jsarima.files."), modules)
    warnings.warn(message, stacklevel=len(list(ours)) + 1)
