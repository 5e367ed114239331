"""Correlations by lag, and the roots behind them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from jsarima.plots import _style as style
from jsarima.plots._time import as_series, whole_ticks


def correlogram(
    values: Any,
    *,
    band: Any = None,
    period: int | None = None,
    theory: Any = None,
    name: str = "ACF",
    ax: Axes | None = None,
) -> Axes:
    """Draw correlations from lag 1, with the multiples of `period` marked.

    `values`, a model's values in `theory`, and `band` (a half-width, or one for each lag) all
    start at lag 0.

    >>> from jsarima import plots
    >>> ax = plots.correlogram([1, 0.55, 0.2, 0.1], band=0.2, theory=[1, 0.5, 0.25, 0.125])
    """
    values = as_series(values).to_numpy()[1:]
    if not len(values):
        raise ValueError("There is nothing to draw: the values start at lag 0, and need lag 1.")
    if np.ndim(band) and np.shape(band) != (len(values) + 1,):
        raise ValueError(f"band must be a number, or {len(values) + 1} numbers from lag 0.")
    ax, lags = style.axes(ax), np.arange(1, len(values) + 1)
    if band is not None:
        width = np.broadcast_to(band, len(values) + 1)[np.append(lags, lags[-1])]
        edges = np.append(lags, lags[-1] + 1) - 0.5
        ax.fill_between(edges, -width, width, step="post", color=style.FAINT, linewidth=0)
    style.baseline(ax)
    marked = lags % period == 0 if period and period > 1 else np.zeros(len(lags), bool)
    colours = np.where(marked, style.VERMILION, style.BLUE).tolist()
    thickness = np.clip(70 / len(lags), 0.6, 2.0)
    ax.vlines(lags, 0, values, colors=colours, linewidth=thickness)
    if marked.any():
        ax.plot(lags[marked], values[marked], "D", c=style.VERMILION, ms=3.5, label="Seasonal lag")
    if theory is not None:
        model = as_series(theory).to_numpy()[1 : len(lags) + 1]
        rings: dict[str, Any] = {"c": style.INK, "fillstyle": "none", "ms": 2.5 * thickness}
        ax.plot(lags[: len(model)], model, "o", markeredgewidth=0.8, label="Model", **rings)
        style.leave_headroom(
            ax, np.concatenate([values, model, [0 if band is None else np.max(band)]])
        )
        style.legend_row(ax)
    lag_axis(ax, len(lags), period)
    style.label(ax, y=name)
    return ax


def lag_axis(ax: Axes, lags: int, period: int | None) -> None:
    """Ticks at multiples of the period, where there are some."""
    if period and 1 < period <= lags / 2:
        step = period * -(-lags // (10 * period))
        ax.set_xticks(range(0, lags + 1, step))
    else:
        whole_ticks(ax)
    ax.set_xlim(0, lags + max(1, lags / 50))
    style.label(ax, x="Lag")


def inverse_roots(ar_roots: Any = (), ma_roots: Any = (), *, ax: Axes | None = None) -> Axes:
    """Draw the reciprocals of the AR and MA roots. Inside the unit circle they are stationary
    and invertible; a cross within a ring is a common factor.

    >>> from jsarima import plots
    >>> ax = plots.inverse_roots(ar_roots=[1 + 1j, 1 - 1j], ma_roots=[-2.5])
    """
    ax, reach = style.axes(ax, style.SQUARE), 1.0
    ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY, linewidth=0.9))
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color=style.FAINT, zorder=0)
    for name, roots, marker, colour in (
        ("AR", ar_roots, "x", style.BLUE),
        ("MA", ma_roots, "o", style.VERMILION),
    ):
        points = 1 / np.asarray(roots, dtype=complex)
        if points.size:
            ax.plot(points.real, points.imag, marker, c=colour, fillstyle="none", ms=6, label=name)
            reach = max(reach, np.abs(points).max())
    ax.set(xlim=(-1.15 * reach, 1.15 * reach), ylim=(-1.15 * reach, 1.25 * reach), aspect="equal")
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    style.label(ax, x="Real part", y="Imaginary part")
    if np.size(ar_roots) or np.size(ma_roots):
        style.legend_row(ax)
    return ax
