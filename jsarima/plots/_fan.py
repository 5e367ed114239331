"""The forecast fan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jsarima.aliases import OneSeries
from jsarima.plots import _style as style
from jsarima.plots._time import as_series, time_axis


def fan(
    mean: OneSeries,
    bands: Mapping[float, tuple[ArrayLike, ArrayLike]],
    *,
    history: OneSeries | None = None,
    ax: Axes | None = None,
    title: str | None = None,
) -> Axes:
    """Draw a forecast inside its limits, after the history that led to it.

    `bands` maps each level, in percent, to its lower and upper limits. pandas Series are drawn
    at their index; an array of forecasts follows the history, counted in steps.

    >>> from jsarima import plots
    >>> ax = plots.fan([5, 6], {95: ([3, 3], [7, 9])}, history=[1, 3, 2, 4])
    """
    past, future = _on_one_axis(history, mean)
    limits = {level: _limits(level, bands[level], len(future)) for level in sorted(bands)}
    ax = style.axes(ax)
    if len(past):
        style.line(ax, time_axis(ax, past.index), past.to_numpy(), label="Observed")
    x = time_axis(ax, future.index)
    style.line(
        ax, x, future.to_numpy(), color=style.BLUE, linewidth=1.5, label="Forecast", zorder=3
    )
    drawn = np.concatenate([past, future, *(band.ravel() for band in limits.values())])
    style.leave_headroom(ax, drawn)
    top = np.inf
    if np.isposinf(drawn).any():  # Box-Cox can make a limit infinite: let it run off the top
        top = ax.set_ylim(ax.get_ylim())[1]
    for rank, (level, band) in enumerate(limits.items()):
        lower, upper = np.minimum(band, top)
        strength = 0.5 * (len(limits) - rank) / (len(limits) + 0.5)
        look: dict[str, Any] = {
            "color": style.tint(strength),
            "label": f"{level:g}%",
            "zorder": 1 + strength,
        }
        if len(x) == 1:  # a band of no width would be invisible
            ax.vlines(x, lower, upper, linewidth=7, **look)
        else:
            ax.fill_between(x, lower, upper, linewidth=0, **look)
    style.label(ax, title=title, y=past.name)
    style.legend_row(ax)
    return ax


def _on_one_axis(history: OneSeries | None, mean: OneSeries) -> tuple[pd.Series, pd.Series]:
    """The history and the forecast, with the indexes they have, if these can be joined."""
    past, future = as_series([] if history is None else history), as_series(mean)
    if not len(future):
        raise ValueError("There is no forecast to draw: `mean` is empty.")
    if not isinstance(mean, pd.Series):
        return past.reset_index(drop=True), future.set_axis(future.index + (len(past) or 1))
    if len(past) and not (isinstance(history, pd.Series) and _dated(past) == _dated(future)):
        past = past.reset_index(drop=True)
        return past, future.set_axis(pd.RangeIndex(len(past), len(past) + len(future)))
    return past, future


def _dated(series: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(series.index)


def _limits(level: float, band: tuple[ArrayLike, ArrayLike], steps: int) -> np.ndarray:
    if len(band) != 2 or any(np.shape(limit) != (steps,) for limit in band):
        raise ValueError(
            f"The {level:g}% band must be (lower, upper), each as long as the forecast: {steps}."
        )
    return np.array(band, dtype=float)
