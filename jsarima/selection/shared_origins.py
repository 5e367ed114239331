"""Share within a backtest, from what any series had shown by each origin and from nothing later."""

from collections.abc import Iterator

import numpy as np

from jsarima import ragged
from jsarima.calendars.instants import instants
from jsarima.data.panel import Panel
from jsarima.results.batches import Batch
from jsarima.selection.recipe import Recipe
from jsarima.selection.sharing import shared
from jsarima.selection.teachers import pool_of

_MOST_POOLS = 32  # for each frequency, or else one for each window


def shared_at_origins(
    batch: Batch, recipe: Recipe, panel: Panel, ends: np.ndarray, size: int
) -> Batch:
    """`batch` has a fit for each of `ends` (series, windows), from `size` points at most."""
    parts = []
    for fits, (series, known) in _moments(panel, ends):
        pool = pool_of(recipe.nominees(panel.window(series, (known - size).clip(0), known)))
        part = shared(batch.take(fits), pool, recipe.period)
        parts += [(fits[rows], solution) for rows, solution in part.parts]
    return Batch.joined(batch.panel, parts)


def _moments(panel: Panel, ends: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The fits that share a pool, with the series that teach it and how much of each is known.

    Where the origins are too many, neighbours go back to the earliest among them.
    """
    times, owners = instants(panel.calendar, panel.lengths), ragged.owners(panel.lengths)
    origins = np.where(ends > 0, np.r_[times, 0][panel.offsets[:-1, None] + ends - 1], -np.inf)
    for kind in np.unique(panel.frequencies):
        alike = panel.frequencies == kind
        moments = np.unique(origins[alike])
        moments = moments[:: -(-len(moments) // max(_MOST_POOLS, ends.shape[1]))]
        which = np.where(alike[:, None], moments.searchsorted(origins, "right") - 1, -1).ravel()
        for number, moment in enumerate(moments):
            known = np.bincount(owners[times <= moment], minlength=len(panel))
            yield np.flatnonzero(which == number), np.array([np.flatnonzero(alike), known[alike]])
