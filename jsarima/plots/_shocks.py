"""A series with its shocks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jsarima.plots import _style as style
from jsarima.plots._time import time_axis

# By the kind's code.
_MARKS = ("Outlier", "o"), ("Level shift", "s"), ("Temporary change", "^"), ("Run", "x")


def draw(
    y: pd.Series, cleaned: pd.Series, times: np.ndarray, kinds: np.ndarray, *, ax: Axes | None
) -> Axes:
    ax = style.axes(ax)
    x = time_axis(ax, y.index)
    style.line(ax, x, y.to_numpy(), label="Observed", zorder=2)
    if len(times):
        style.line(ax, x, cleaned.to_numpy(), color=style.BLUE, label="Cleaned", zorder=1)
    for kind in np.unique(kinds):
        at, (label, marker) = times[kinds == kind], _MARKS[kind]
        look = {"marker": marker, "color": style.VERMILION, "markersize": 5, "label": label}
        ax.plot(x[at], y.to_numpy()[at], linestyle="", zorder=3, **look)  # type: ignore[arg-type]
    style.leave_headroom(ax, np.concatenate([y, cleaned]))
    style.label(ax, y=y.name)
    style.legend_row(ax)
    return ax
