"""Correlations by lag, and the roots behind them."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from jsarima.aliases import OneSeries, WholePeriods
from jsarima.analysis._reading import as_periods
from jsarima.plots import _style as style
from jsarima.plots._time import as_series, whole_ticks

Roots = ArrayLike | Mapping[int, ArrayLike]  # all together, or by period


def correlogram(
    values: OneSeries,
    *,
    band: ArrayLike | None = None,
    period: WholePeriods = None,
    theory: OneSeries | None = None,
    name: str = "ACF",
    ax: Axes | None = None,
) -> Axes:
    """Draw correlations from lag 1, with the multiples of `period`, or of each of several, marked.

    `values`, a model's values in `theory`, and `band` (a half-width, or one for each lag) all
    start at lag 0.

    >>> from jsarima import plots
    >>> ax = plots.correlogram([1, 0.55, 0.2, 0.1], band=0.2, theory=[1, 0.5, 0.25, 0.125])
    """
    values = as_series(values).to_numpy()[1:]
    if not len(values):
        raise ValueError("There is nothing to draw: the values start at lag 0, and need lag 1.")
    if band is not None and np.ndim(band) and np.shape(band) != (len(values) + 1,):
        raise ValueError(f"band must be a number, or {len(values) + 1} numbers from lag 0.")
    ax, lags = style.axes(ax), np.arange(1, len(values) + 1)
    if band is not None:
        width = np.broadcast_to(band, len(values) + 1)[np.append(lags, lags[-1])]
        edges = np.append(lags, lags[-1] + 1) - 0.5
        ax.fill_between(edges, -width, width, step="post", color=style.FAINT, linewidth=0)
    style.baseline(ax)
    thickness, seasons = np.clip(70 / len(lags), 0.6, 2.0), _seasons(period)
    colours, owner = np.full(len(lags), style.BLUE), np.zeros(len(lags), int)
    for season in seasons:  # a lag that several share goes to the longest
        owner[lags % season == 0] = season
    for season, colour, marker in zip(seasons, cycle(style.SEASONS), cycle("Ds^")):
        if (marked := owner == season).any():
            colours[marked] = colour
            label = f"Period {season}" if len(seasons) > 1 else "Seasonal lag"
            ax.plot(lags[marked], values[marked], marker, c=colour, ms=3.5, label=label)
    ax.vlines(lags, 0, values, colors=colours.tolist(), linewidth=thickness)
    model = values[:0]
    if theory is not None:
        model = as_series(theory).to_numpy()[1 : len(lags) + 1]
        rings: dict[str, Any] = {"c": style.INK, "fillstyle": "none", "ms": 2.5 * thickness}
        ax.plot(lags[: len(model)], model, "o", markeredgewidth=0.8, label="Model", **rings)
    if theory is not None or (len(seasons) > 1 and owner.any()):
        style.leave_headroom(
            ax, np.concatenate([values, model, [0 if band is None else np.max(band)]])
        )
        style.legend_row(ax)
    lag_axis(ax, len(lags), period)
    style.label(ax, y=name)
    return ax


def _seasons(period: WholePeriods) -> list[int]:
    if not np.any(period):  # None, or a model's 0
        return []
    return sorted(season for season in as_periods(period) if season > 1)


def lag_axis(ax: Axes, lags: int, periods: WholePeriods) -> None:
    """Ticks at multiples of the longest period that has some."""
    if period := max((season for season in _seasons(periods) if season <= lags / 2), default=0):
        step = period * -(-lags // (10 * period))
        ax.set_xticks(range(0, lags + 1, step))
    else:
        whole_ticks(ax)
    ax.set_xlim(0, lags + max(1, lags / 50))
    style.label(ax, x="Lag")


def inverse_roots(ar_roots: Roots = (), ma_roots: Roots = (), *, ax: Axes | None = None) -> Axes:
    """Draw the reciprocals of the AR and MA roots. Inside the unit circle they are stationary
    and invertible; a cross within a ring is a common factor.

    To tell seasons apart, give each side as a dict of roots by period, with 1 for the regular part.

    >>> from jsarima import plots
    >>> ax = plots.inverse_roots(ar_roots=[1 + 1j, 1 - 1j], ma_roots=[-2.5])
    """
    ax, reach = style.axes(ax, style.SQUARE), 1.0
    ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY, linewidth=0.9))
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color=style.FAINT, zorder=0)
    sides = ("AR", ar_roots, "x", style.BLUE), ("MA", ma_roots, "o", style.VERMILION)
    periods = {1}.union(*(roots for roots in (ar_roots, ma_roots) if isinstance(roots, Mapping)))
    colours = dict(zip(sorted(periods), cycle((style.BLUE, *style.SEASONS))))
    for name, roots, marker, colour in sides:
        for period, of_period in roots.items() if isinstance(roots, Mapping) else [(0, roots)]:
            points = 1 / np.asarray(of_period, dtype=complex)
            if points.size:
                look: dict[str, Any] = {
                    "c": colours.get(period, colour),
                    "fillstyle": "none",
                    "ms": 6,
                }
                if period > 1:  # the longer a season, the closer its roots, so they go behind
                    look |= {"ms": np.clip(30 / period**0.5, 2, 6), "zorder": 1 + 1 / period}
                label = f"{name} {period}" if period > 1 else name
                ax.plot(points.real, points.imag, marker, label=label, **look)
                reach = max(reach, np.abs(points).max())
    edge, top = 1.15 * reach, (1.25 + 0.15 * (len(periods) > 1)) * reach
    ax.set(xlim=(-edge, edge), ylim=(-edge, top), aspect="equal")
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    style.label(ax, x="Real part", y="Imaginary part")
    if ax.get_legend_handles_labels()[1]:
        style.legend_row(ax, 3)
    return ax
