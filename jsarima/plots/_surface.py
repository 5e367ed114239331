"""The log-likelihood over two parameters."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jsarima.plots import _style as style

_LEVELS = np.array([50, 80, 95, 99, 99.9])


def surface(
    x: ArrayLike,
    y: ArrayLike,
    loglik: ArrayLike,
    *,
    names: tuple[str, str],
    optimum: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the likelihood-ratio confidence regions of two parameters.

    `loglik[j, i]` belongs to `x[i]` and `y[j]`, as from `np.meshgrid(x, y)`. Values that are not
    finite are left blank. The regions are measured from the highest value, so the grid must
    cover the optimum.

    >>> import numpy as np
    >>> from jsarima import plots
    >>> x = y = np.linspace(-1, 1, 21)
    >>> ax = plots.surface(x, y, -20 * (x**2 + y[:, None] ** 2), names=("ar.L1", "ma.L1"))
    """
    x, y, loglik = np.asarray(x, float), np.asarray(y, float), np.asarray(loglik, float)
    if x.ndim != 1 or y.ndim != 1 or loglik.shape != (y.size, x.size) or min(loglik.shape) < 2:
        raise ValueError(
            "x and y must each be a row of two or more values, and loglik must have the shape "
            f"(len(y), len(x)). The shapes are {x.shape}, {y.shape} and {loglik.shape}."
        )
    if not np.isfinite(loglik).any():
        raise ValueError("No log-likelihood on this grid is finite. Move it nearer the optimum.")
    drop = np.ma.masked_invalid(loglik).max() - np.ma.masked_invalid(loglik)
    # Twice the drop is chi-squared on two degrees of freedom, whose tail is exp(-drop).
    drops = -np.log1p(-_LEVELS / 100)
    ax = style.axes(ax, style.SQUARE)
    tints = [style.tint(strength) for strength in np.linspace(0.55, 0.08, len(drops))]
    ax.contourf(x, y, drop, levels=[0, *drops], colors=tints)
    lines = ax.contour(x, y, drop, levels=drops, colors=style.BLUE, linewidths=0.6)
    labels = {value: f"{level:g}%" for value, level in zip(drops, _LEVELS, strict=True)}
    ax.clabel(lines, fmt=labels, fontsize=7, colors=style.INK, inline_spacing=2)
    if optimum is not None:
        ax.plot(*optimum, "+", color=style.INK, markersize=9, markeredgewidth=1.4)
    style.label(ax, x=names[0], y=names[1])
    return ax
