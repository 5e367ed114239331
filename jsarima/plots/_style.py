"""The look that all plots share. It is set on each axes, never in matplotlib's rcParams."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from jsarima.aliases import Option

# From Okabe and Ito's palette, which survives colour blindness and greyscale.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
INK = "#222222"
GREY = "#8A8A8A"
FAINT = "#E4E4E4"
SEASONS = (VERMILION, GREEN, PURPLE)  # from the shortest

WIDE = (7.0, 3.4)  # inches: the width of a page's text
SQUARE = (4.6, 4.2)
SMALL_TEXT = 9


def escape(name: object) -> str:
    """A user's name as label text, which matplotlib will not read as mathematics."""
    return "" if name is None else str(name).replace("$", r"\$")


def axes(ax: Axes | None, size: tuple[float, float] = WIDE) -> Axes:
    """The given axes, or those of a new figure, in the shared style."""
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=SMALL_TEXT)
    return ax


def mosaic(
    layout: list, size: tuple[float, float], **options: Option
) -> tuple[Figure, dict[str, Axes]]:
    """A new figure and its styled panels by name, laid out as by `pyplot.subplot_mosaic`."""
    figure, panels = plt.subplot_mosaic(layout, figsize=size, layout="constrained", **options)
    return figure, {name: axes(ax) for name, ax in panels.items()}


def tint(strength: float) -> str:
    """Blue thinned with white. Unlike transparency, it survives every print format."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(BLUE))
    return to_hex((red, green, blue))


def label(ax: Axes, *, title: object = None, x: object = None, y: object = None) -> None:
    """Set whichever texts are given, escaped."""
    if title is not None:
        ax.set_title(escape(title), fontsize=11)
    if x is not None:
        ax.set_xlabel(escape(x))
    if y is not None:
        ax.set_ylabel(escape(y))


def legend_row(ax: Axes, most: int = 6) -> None:
    """The legend in rows of `most` along the top. See `leave_headroom`."""
    entries = len(ax.get_legend_handles_labels()[1])
    ax.legend(
        loc="upper left",
        ncols=min(entries, most),
        frameon=False,
        fontsize=SMALL_TEXT,
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.5,
        handletextpad=0.5,
    )


def leave_headroom(ax: Axes, values: np.ndarray) -> None:
    """Let the y axis cover these values, with room above them for a legend."""
    finite = values[np.isfinite(values)]
    if finite.size:
        reach = finite.min(), finite.max() + 0.1 * np.ptp(finite)
        ax.update_datalim([(0, y) for y in reach], updatex=False)
        ax.autoscale_view()


def baseline(ax: Axes, level: float = 0.0) -> None:
    ax.axhline(level, color=GREY, linewidth=0.8, zorder=1)


def dots(ax: Axes, x: ArrayLike, y: ArrayLike, **options: Option) -> None:
    look = {"color": BLUE, "markersize": 3.5, "markeredgewidth": 0, "alpha": 0.8, **options}
    ax.plot(x, y, "o", **look)


def line(ax: Axes, x: np.ndarray, y: np.ndarray, **options: Option) -> None:
    """A line that breaks at gaps, with a dot for each point that has no neighbour to join."""
    seen = np.pad(np.isfinite(y), 1)
    alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
    marks = {"marker": "o", "markersize": 3, "markevery": alone.tolist()} if alone.any() else {}
    ax.plot(x, y, **{"color": INK, "linewidth": 1.0, **marks, **options})
