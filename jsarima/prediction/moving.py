"""Carry fitted patterns and shocks over to series that start at other times."""

from dataclasses import replace

import numpy as np

from jsarima.data.panel import Panel
from jsarima.regression.estimates import Estimates
from jsarima.regression.shocks import LS, TC, Shocks


def moved(entries: Estimates, old: Panel, new: Panel, offsets: np.ndarray) -> Estimates:
    """Each new series starts `offsets` points into the old one."""
    shocks = _shared_shocks(entries, old, new, offsets) if entries.shocks.places else entries.shocks
    return replace(entries, shocks=shocks, pattern=entries.pattern.moved(offsets[entries.series]))


def _shared_shocks(entries: Estimates, old: Panel, new: Panel, offsets: np.ndarray) -> Shocks:
    """A shock belongs to the data that showed it: it stays where the new series has that point.

    What is left of those before the new start becomes one level shift and one temporary change.
    """
    shocks, series = entries.shocks, entries.series[:, None]
    times = shocks.times - offsets[series]
    at = times.clip(0)
    kept = (at < new.lengths[series]) & (at + offsets[series] < old.lengths[series])
    before = old.values.take(old.offsets[series] + at + offsets[series], mode="clip")
    kept &= before == new.values.take(new.offsets[series] + at, mode="clip")
    lasting, fading = (kept & (times <= 0) & (shocks.kinds == kind) for kind in (LS, TC))
    kept &= (times >= 0) & ~lasting & ~fading
    lasting &= entries.model.lost[:, None] == 0  # differences ignore a level
    left = [(shocks.sizes * x).sum(1) for x in (lasting, fading * shocks.decay ** (at - times))]
    first = np.tile([LS, TC], (len(entries), 1))
    shocks = shocks.replaced(
        np.hstack([0 * first, at]),
        np.hstack([first, shocks.kinds]),
        np.column_stack([*left, shocks.sizes]),
    )
    return shocks.only(np.column_stack([lasting.any(1), fading.any(1), kept]))
