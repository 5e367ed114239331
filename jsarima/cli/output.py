"""Where the command's forecasts go: CSV, and a picture."""

import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jsarima.aliases import Levels
from jsarima.files.atomic import replacing
from jsarima.files.csv.writer import write_csv
from jsarima.results.forecast import Forecast

_MOST_PLOTTED = 8


def write(table: pd.DataFrame, output: str | None) -> None:
    if output not in (None, "-"):
        with replacing(str(output)) as file:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            write_csv(table, text)
            text.detach()  # flushes, and leaves the file open
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale
    write_csv(table, sys.stdout)
    sys.stdout.flush()


def plot(forecast: Forecast, rows: Sequence[int], levels: Levels, path: str) -> None:
    from matplotlib.figure import Figure

    if len(rows) > _MOST_PLOTTED:
        warnings.warn(f"the plot shows the first {_MOST_PLOTTED} series", stacklevel=1)
    rows = rows[:_MOST_PLOTTED]
    figure = Figure((7, 0.6 + 2.8 * len(rows)), layout="constrained")
    for row, ax in zip(rows, figure.subplots(len(rows), squeeze=False).flat, strict=True):
        forecast.plot(levels=levels, series=row, ax=ax)
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=150)
