"""Posterior draws and predictive checks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from jsarima.plots import _style as style

_MASSES = (95, 80, 50)
_CELLS = 120
_MOST_DOTS = 2000
_MOST_NAMED = 30  # series


def marginals(draws: pd.DataFrame, chains: int) -> Figure:
    """A row for each column: its histogram with the central 95% darker, and its chains."""
    rows = [[f"density {i}", f"trace {i}"] for i in range(draws.shape[1])]
    figure, panels = style.mosaic(rows, (style.WIDE[0], 0.4 + 1.35 * len(rows)))
    colours = style.BLUE, style.VERMILION, style.GREEN, style.GREY
    for (density, trace), (name, column) in zip(rows, draws.items(), strict=True):
        values = column.to_numpy()
        low, high = np.quantile(values, [0.025, 0.975])
        counts, edges = np.histogram(values, 40)
        inside = (edges[1:] > low) & (edges[:-1] < high)
        tints = [style.tint(0.75 if central else 0.3) for central in inside]
        panels[density].bar(edges[:-1], counts, np.diff(edges), align="edge", color=tints)
        panels[density].set_yticks([])
        panels[density].spines["left"].set_visible(False)
        style.label(panels[density], title=name)
        for i, chain in enumerate(values.reshape(chains, -1)):
            panels[trace].plot(chain, color=colours[i % len(colours)], linewidth=0.4, alpha=0.6)
    style.label(panels[trace], x="Draw")
    return figure


def joint(draws: pd.DataFrame, estimate: tuple[float, float], ax: Axes | None) -> Axes:
    """Two columns' draws inside their regions of highest density, with an estimate marked."""
    (x, y), ax = draws.to_numpy().T, style.axes(ax, style.SQUARE)
    counts, *edges = np.histogram2d(x, y, _CELLS)
    # Scott's bandwidth. Reflection at the edges keeps the mass that piles up at a bound.
    widths = [_CELLS * v.std() / np.ptp(v) * len(v) ** (-1 / 6) for v in (x, y)]
    density = gaussian_filter(counts, widths, mode="reflect")
    ranked = np.sort(density.ravel())[::-1]
    levels = ranked[np.searchsorted(ranked.cumsum(), np.array(_MASSES) / 100 * len(x))]
    grid = [np.linspace(edge[0], edge[-1], _CELLS) for edge in edges]
    tints = [style.tint(strength) for strength in (0.12, 0.28, 0.48)]
    ax.contourf(*grid, density.T, levels=[*levels, np.inf], colors=tints)
    for mass, tint in zip(_MASSES[::-1], tints[::-1], strict=True):
        ax.fill_between([], [], color=tint, label=f"{mass}%")
    shown = slice(None, None, -(-len(x) // _MOST_DOTS))
    style.dots(ax, x[shown], y[shown], markersize=1.5, alpha=0.45)
    look = {"markersize": 11, "markeredgewidth": 2, "clip_on": False}
    ax.plot(*estimate, "+", color=style.VERMILION, label="ML estimate", **look)  # type: ignore[arg-type]
    ax.use_sticky_edges = False
    style.leave_headroom(ax, y)
    style.label(ax, title="Joint posterior", x=draws.columns[0], y=draws.columns[1])
    style.legend_row(ax)
    return ax


def acf_check(table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """The observed autocorrelations against the range of those in replicated series."""
    ax, lags = style.axes(ax), table.index.to_numpy()
    lower, upper, observed = (table[name].to_numpy() for name in ("lower", "upper", "observed"))
    style.baseline(ax)
    band = f"{level:g}% of replicates"
    ax.bar(lags, upper - lower, 0.7, lower, color=style.tint(0.3), label=band)
    outside = (observed < lower) | (observed > upper)
    look = {"markersize": 4.5, "alpha": 1}
    style.dots(ax, lags[~outside], observed[~outside], color=style.INK, label="Observed", **look)
    if outside.any():
        marked = {"color": style.VERMILION, "label": "Observed, outside"}
        style.dots(ax, lags[outside], observed[outside], **marked, **look)
    ax.use_sticky_edges = False
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.leave_headroom(ax, np.concatenate([lower, upper, observed]))
    style.label(ax, title="Posterior predictive check", x="Lag", y="ACF of the differences")
    style.legend_row(ax)
    return ax


def weights(weight: pd.Series, lightest: pd.Series, ax: Axes | None) -> Axes:
    """Each point's weight, with the lightest marked and named."""
    ax, labels = style.axes(ax), lightest.index.astype(str)
    weight, lightest = (
        x.to_timestamp() if isinstance(x.index, pd.PeriodIndex) else x for x in (weight, lightest)
    )
    ax.vlines(weight.index, weight.to_numpy(), 1, color=style.tint(0.4), linewidth=0.8)
    style.dots(ax, weight.index, weight.to_numpy(), markersize=3, alpha=1)
    style.dots(
        ax, lightest.index, lightest.to_numpy(), color=style.VERMILION, markersize=5, alpha=1
    )
    for i, (label, (time, value)) in enumerate(zip(labels, lightest.items(), strict=True)):
        # A shock's echoes follow it closely, so the first name goes to the left of them all.
        offset, side = ((6, 0), "left") if i else ((-6, 0), "right")
        look: dict = {"ha": side, "va": "center", "fontsize": style.SMALL_TEXT}
        ax.annotate(style.escape(label), (time, value), offset, textcoords="offset points", **look)
    ax.set_ylim(bottom=-0.05)
    style.label(ax, title="How much each point counts", y="Weight")
    return ax


def orders(models: pd.DataFrame, terms: pd.DataFrame) -> Figure:
    """The probabilities of some models beside their priors, and those of the terms."""
    rows = max(len(models), len(terms))
    figure, panels = style.mosaic([["Models", "Terms"]], (style.WIDE[0], 1.4 + 0.24 * rows))
    for (title, ax), table in zip(panels.items(), (models, terms), strict=True):
        places = np.arange(len(table))
        ax.barh(places, table["probability"], 0.7, color=style.tint(0.6), label="Posterior")
        ax.set_yticks(places, table.index)
        ax.set(
            xlim=(0, 1 if table is terms else None),
            ylim=(max(len(table), min(rows, 5)) - 0.4, -0.6),
        )
        style.label(ax, title=title, x="Probability")
    marks = {"color": style.VERMILION, "alpha": 1, "clip_on": False, "label": "Prior"}
    style.dots(panels["Models"], models["prior"], np.arange(len(models)), **marks)
    entries = panels["Models"].get_legend_handles_labels()
    figure.legend(
        *entries, loc="outside lower left", ncols=2, frameon=False, fontsize=style.SMALL_TEXT
    )
    return figure


def inclusion(table: pd.DataFrame) -> Figure:
    """The probability of each term in each series, in grey where it can have no such term."""
    height = 1.8 + 0.18 * min(len(table), _MOST_NAMED)
    figure, panels = style.mosaic([["terms"]], (style.WIDE[0], height))
    ax, colours = panels["terms"], LinearSegmentedColormap.from_list("", ["white", style.BLUE])
    look: dict = {"vmin": 0, "vmax": 1, "aspect": "auto", "interpolation": "nearest"}
    image = ax.imshow(table.to_numpy(), colours.with_extremes(bad=style.FAINT), **look)
    figure.colorbar(image, label="Probability").ax.tick_params(labelsize=style.SMALL_TEXT)
    named = np.arange(0, len(table), -(-len(table) // _MOST_NAMED))
    ax.set_yticks(named, map(style.escape, table.index[named]))
    ax.set_xticks(
        range(table.shape[1]), table.columns, rotation=45, ha="right", rotation_mode="anchor"
    )
    style.label(ax, title="The terms of each series", x="Term (grey where it does not apply)")
    return figure
