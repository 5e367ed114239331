"""Warnings about a forecast that is computed rightly, but that nobody should take at its word."""

import inspect
import warnings
from collections.abc import Iterator

import numpy as np

from jsarima.data.closed import Closed
from jsarima.data.panel import Panel
from jsarima.data.rows import listed
from jsarima.prediction.mixture import Mixture
from jsarima.regression.estimates import Estimates

_MEAN_OVER_MEDIAN, _BEYOND_THE_DATA = 10, 1e6


def show(warning: str) -> None:
    """As from the user's own line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jsarima."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def show_if_opened(closed: Closed) -> None:
    """New data may have values at times that were always zero."""
    data = closed.data
    if len(points := np.flatnonzero(closed.of_data().closed & (np.nan_to_num(data.values) != 0))):
        rows = data.offsets.searchsorted(points, "right") - 1
        at = data.calendar.label(rows[0], points[0] - data.offsets[rows[0]])
        show(
            f"{data.among(np.unique(rows))}The value at {at} is ignored, since that time was "
            "always zero and counts as closed. If that has changed, call js.forecast on all the "
            "data."
        )


def of_idle_regressors(panel: Panel, entries: Estimates, future: np.ndarray) -> Iterator[str]:
    """A model leaves out a column that never moved."""
    unused = ~entries.model.columns[:, entries.model.design.required] & entries.usable[:, None]
    if not unused.any():
        return
    before = panel.exog.take(panel.offsets[:-1] + panel.first_observed, axis=0, mode="clip")
    ignored = unused & (future != before[:, None]).any(1)[:, : unused.shape[1]]
    if ignored.any():
        names = listed([panel.exog_names[i] for i in np.flatnonzero(ignored.any(0))])
        yield (
            f"{panel.among(np.flatnonzero(ignored.any(1)))}The forecast ignores future values of "
            f"{names}, since the data that was fitted could not show the effect. To state it, "
            "give fixed={name: effect} to a model's fit."
        )


def of_runaways(panel: Panel, entries: Estimates, mixture: Mixture) -> Iterator[str]:
    """A transformed model can be so unsure, or so steep, that undoing the transform explodes."""
    if not len(rows := np.flatnonzero(mixture.has_transform & entries.usable)):
        return
    last = mixture.each_step(lambda x: x[..., -1:]).take(rows)
    with np.errstate(all="ignore"):
        mean, typical = last.moments()[0][:, 0], last.mean_of_medians()[:, 0]
    size = np.fmax.reduceat(np.r_[np.abs(panel.values), 0], panel.offsets[:-1])[rows]
    size += abs(entries.model.scale.shift)
    absurd = mean > np.fmin(_MEAN_OVER_MEDIAN * np.maximum(typical, size), _BEYOND_THE_DATA * size)
    if absurd.any():
        yield (
            f"{panel.among(rows[absurd])}The forecast runs away: its mean at step "
            f"{mixture.horizon} is {mean[absurd][0]:.3g}, since undoing the Box-Cox "
            "transform blows up a steep or very uncertain trend. A shock near the end often causes "
            "that. Fit a model with outliers=True, fewer differences, or box_cox=None."
        )
