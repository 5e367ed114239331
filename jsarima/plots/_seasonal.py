"""First looks at a seasonal series."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jsarima.aliases import OneSeries
from jsarima.analysis._reading import read, require_period
from jsarima.plots import _style as style
from jsarima.plots._time import seasons, time_axis

_MOST_SYMBOLS = 150  # beyond this many points the letters hide the line
_MOST_TICKS = 13


def series(
    y: OneSeries, period: int | None = None, *, symbols: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a series, each point marked with its season: J, F, M for months, else a number.

    By default the symbols appear when there is a period and they have room.

    >>> from jsarima import datasets, plots
    >>> ax = plots.series(datasets.load("air_passengers")[-48:])
    """
    panel, period = read(y, period)
    values, index = panel.values, panel.index(0)
    if symbols is None:
        symbols = 1 < (period or 0) <= 24 and len(values) <= _MOST_SYMBOLS
    season, names = seasons(index, require_period(period, "symbols=True") if symbols else 1)
    ax = style.axes(ax)
    x = time_axis(ax, index)
    style.line(ax, x, values, color=style.GREY if symbols else style.INK, linewidth=0.8)
    for t in np.flatnonzero(~np.isnan(values)) if symbols else ():
        name = names[season[t]]
        ax.text(
            x[t],
            values[t],
            name[0] if name.isalpha() else name.lstrip("Q"),
            color=style.BLUE,
            fontsize=8 if len(values) <= _MOST_SYMBOLS // 2 else 6.5,
            fontweight="bold",
            horizontalalignment="center",
            verticalalignment="center_baseline",
            bbox={"boxstyle": "circle,pad=0", "facecolor": "white", "linewidth": 0},
            clip_on=True,
        )
    style.label(ax, y=_name(y))
    return ax


def subseries(y: OneSeries, period: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each season's values over the years, side by side, with a bar at their mean.

    >>> from jsarima import datasets, plots
    >>> ax = plots.subseries(datasets.load("uk_gas"))
    """
    ax, groups = _by_season(y, period, ax, "subseries")
    for position, values in enumerate(groups):
        if not np.isnan(values).all():
            style.line(ax, position + np.linspace(-0.4, 0.4, len(values)), values)
            ax.hlines(np.nanmean(values), position - 0.42, position + 0.42, color=style.BLUE)
    return ax


def seasonal_boxplot(y: OneSeries, period: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a box plot of each season's values.

    >>> from jsarima import datasets, plots
    >>> ax = plots.seasonal_boxplot(datasets.load("uk_gas"))
    """
    ax, groups = _by_season(y, period, ax, "seasonal_boxplot")
    outline = {"color": style.INK, "linewidth": 0.8}
    ax.boxplot(
        [values[~np.isnan(values)] for values in groups],
        positions=range(len(groups)),
        widths=0.6,
        manage_ticks=False,
        patch_artist=True,
        showcaps=False,
        boxprops={"facecolor": style.FAINT, "edgecolor": style.INK, "linewidth": 0.8},
        whiskerprops=outline,
        medianprops={"color": style.BLUE, "linewidth": 1.8, "solid_capstyle": "butt"},
        flierprops={"markersize": 3, "markeredgecolor": style.INK},
    )
    return ax


def decomposition(parts: pd.DataFrame, *, multiplicative: bool = False) -> Figure:
    """Draw the columns observed, trend, seasonal and remainder, one above another.

    Columns such as `seasonal_24`, one for each of several seasons, take the place of seasonal.

    >>> from jsarima import analysis, datasets, plots
    >>> figure = plots.decomposition(analysis.decompose(datasets.load("uk_gas")).to_frame())
    """
    names = ["observed", "trend", "seasonal", "remainder"]
    if missing := [name for name in names if name not in parts]:
        raise ValueError(f"A decomposition needs the columns {names}, and lacks {missing}.")
    names[2:3] = [name for name in parts if str(name).startswith("seasonal_")] or ["seasonal"]
    size = style.WIDE[0], 1.6 * len(names)
    figure, panels = style.mosaic([[name] for name in names], size, sharex=True)
    x, neutral = time_axis(panels["remainder"], parts.index), float(multiplicative)
    for name, ax in panels.items():
        values = parts[name].to_numpy(float)
        if name == "remainder":
            ax.vlines(x, neutral, values, color=style.BLUE, linewidth=0.8)
            style.baseline(ax, neutral)
        else:
            style.line(ax, x, values, color=style.INK if name == "observed" else style.BLUE)
        style.label(ax, y=name.capitalize().replace("_", " "))
    figure.align_ylabels()
    return figure


def _by_season(
    y: OneSeries, period: int | None, ax: Axes | None, purpose: str
) -> tuple[Axes, list[np.ndarray]]:
    """Axes with a place for each season, and each season's values."""
    panel, period = read(y, period)
    season, names = seasons(panel.index(0), require_period(period, purpose))
    ax, step = style.axes(ax), -(-len(names) // _MOST_TICKS)
    ax.set_xticks(range(0, len(names), step), names[::step])
    ax.set_xlim(-0.6, len(names) - 0.4)
    style.label(ax, x="Season" if names[0].isdigit() else None, y=_name(y))
    return ax, [panel.values[season == k] for k in range(len(names))]


def _name(y: OneSeries) -> object:
    return y.name if isinstance(y, pd.Series) else None
