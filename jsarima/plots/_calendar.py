"""The parts of a shrunk calendar, one above another."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jsarima.plots import _style as style
from jsarima.plots._time import time_axis

_TITLES = {
    "total": "All effects, with 95% limits",
    "year": "Time of year",
    "month": "Days of the month",
    "dates": "Fixed dates",
    "easter": "Easter",
    "holidays": "Holidays",
}


def draw(effects: pd.DataFrame) -> Figure:
    """The panels share a scale, so that their sizes can be compared."""
    parts = [name for name in _TITLES if name == "total" or effects[name].any()]
    size, layout = (style.WIDE[0], 1.0 + 1.15 * len(parts)), [[name] for name in parts]
    figure, panels = style.mosaic(layout, size, sharex=True, sharey=True)
    for name, ax in panels.items():
        x = time_axis(ax, effects.index)
        style.baseline(ax)
        if name == "total":
            low, high = effects[name].to_numpy() + np.outer([-1.96, 1.96], effects["stderr"])
            ax.fill_between(x, low, high, color=style.tint(0.25), linewidth=0)
        style.line(ax, x, effects[name].to_numpy(), color=style.BLUE)
        ax.set_title(_TITLES[name], loc="left", fontsize=style.SMALL_TEXT + 1)
        ax.label_outer()
    return figure
