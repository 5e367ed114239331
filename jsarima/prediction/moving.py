"""Carry fitted patterns and shocks over to series that start at other times."""

from dataclasses import replace

import numpy as np

from jsarima.data.panel import Panel
from jsarima.prediction import predict
from jsarima.regression.estimates import Estimates
from jsarima.regression.shocks import LS, TC


def moved(entries: Estimates, old: Panel, new: Panel, offsets: np.ndarray) -> Estimates:
    """Each new series starts `offsets` points into the old one.

    An outlier belongs to the value that showed it. What a shock does to later points belongs to the
    model, and so carries on into a series that starts after it.
    """
    entries = replace(entries, pattern=entries.pattern.moved(offsets[entries.series]))
    if not entries.shocks.places:
        return entries
    series, shocks = entries.series[:, None], entries.shocks
    times = shocks.times - offsets[series]
    within = (times >= 0) & (times < new.lengths[series]) & shocks.present
    then = old.values.take(old.offsets[series] + shocks.times, mode="clip")
    same = within & (then == new.values.take(new.offsets[series] + times, mode="clip"))
    lasts = np.isin(shocks.kinds, (LS, TC))
    kept = same | (lasts & (within | (times < 0)))

    def loglik(times: np.ndarray, kept: np.ndarray) -> np.ndarray:
        tried = _with(entries, times, kept)
        return predict.with_likelihood(new, tried, vectorised=len(new) > 1).values.loglik

    # Where the new series has another value on the date of a shock that lasts, the data decide.
    doubtful = lasts & within & ~same
    for place in np.flatnonzero(doubtful.any(0)):
        without = kept & (np.arange(shocks.places) != place)
        kept[:, place] &= ~(doubtful[:, place] & (loglik(times, without) > loglik(times, kept)))
    # They also decide whether a series that may lie anywhere comes after all the shocks.
    adrift = _unplaced(old, new)[series] & lasts.any(1, keepdims=True) & ~same.any(1, keepdims=True)
    if adrift.any():
        before = shocks.times - old.lengths[series]
        follows = adrift & (loglik(before, lasts) > loglik(times, kept))[:, None]
        times, kept = np.where(follows, before, times), np.where(follows, lasts, kept)
    return _with(entries, times, kept)


def _unplaced(old: Panel, new: Panel) -> np.ndarray:
    """Which new series neither an index nor a shared first value ties to the old ones."""
    one, other = (x.values.take(x.offsets[: len(x)], mode="clip") for x in (old, new))
    unlabelled = "position" in (old.calendar.axis(0).kind, new.calendar.axis(0).kind)
    return unlabelled & ~np.isclose(one, other, 0, 0, equal_nan=True)


def _with(entries: Estimates, times: np.ndarray, kept: np.ndarray) -> Estimates:
    """With the kept shocks at new times. What is left of those before the start becomes one level
    shift and one temporary change."""
    shocks, at = entries.shocks, times.clip(0)
    lasting, fading = (kept & (times <= 0) & (shocks.kinds == kind) for kind in (LS, TC))
    kept = kept & ~lasting & ~fading
    lasting &= entries.model.lost[:, None] == 0  # differences ignore a level
    left = [(shocks.sizes * x).sum(1) for x in (lasting, fading * shocks.decay ** (at - times))]
    first = np.tile([LS, TC], (len(entries), 1))
    shocks = shocks.replaced(
        np.hstack([0 * first, at]),
        np.hstack([first, shocks.kinds]),
        np.column_stack([*left, shocks.sizes]),
    )
    return replace(
        entries, shocks=shocks.only(np.column_stack([lasting.any(1), fading.any(1), kept]))
    )
