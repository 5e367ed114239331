"""Summaries that read well in a terminal and in a notebook."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

_WIDTH = 88


class Summary(str):
    """Text that shows as itself, and in a notebook as a table. `table` holds its numbers.

    >>> import jsarima as js
    >>> js.SARIMA((1, 0, 1)).fit(js.datasets.load("nile")).summary().table.columns.tolist()
    ['estimate', 'stderr', 'z', 'p']
    """

    table: pd.DataFrame
    _html: str

    def __new__(
        cls, text: str = "", table: pd.DataFrame | None = None, html: str = ""
    ) -> "Summary":
        summary = super().__new__(cls, text)
        vars(summary).update(table=table, _html=html)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summarize(
    title: str,
    facts: Mapping[str, object],
    table: pd.DataFrame,
    notes: Sequence[str] = (),
    remarks: Mapping[str, str] | None = None,
) -> Summary:
    """A title, a table with an optional remark beside each row, named facts, then notes."""
    cells = table.map(number).rename(index=str)
    if "p" in table:
        cells["p"] = ["<0.0001" if p < 1e-4 else number(round(p, 4)) for p in table["p"]]
    if remarks:
        cells[""] = [remarks.get(name, "") for name in table.index]
    stated = [f"{name} {number(value, 7)}" for name, value in facts.items()]
    paragraphs = [
        title,
        "\n".join(line.rstrip() for line in cells.to_string(col_space=10).splitlines()),
        _fill(stated),
        "\n".join(textwrap.fill(f"Note: {note}", _WIDTH, subsequent_indent="  ") for note in notes),
    ]
    html = (
        f"<div><p><strong>{escape(title)}</strong></p>{cells.to_html(border=0)}"
        f"<p>{' &middot; '.join(map(escape, stated))}</p>"
        f"{''.join(f'<p><em>Note:</em> {escape(note)}</p>' for note in notes)}</div>"
    )
    return Summary("\n\n".join(filter(None, paragraphs)), table, html)


def number(value: object, digits: int = 5) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _fill(items: list[str]) -> str:
    """Lines that break only between items."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) + 3 <= _WIDTH:
            lines[-1] += f"   {item}"
        else:
            lines.append(item)
    return "\n".join(lines)
