"""Forecasts that do not take the chosen model for the true one.

The mixture holds the search's best models and their rivals. Likelihoods cannot compare models with
different differences or transforms, so they share by how well they predicted the same points, one
step ahead, on the original scale. That says little about longer horizons, so its evidence is
tempered. The search's models divide their share by their criterion weights (Burnham and Anderson
2002).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jsarima.prediction.arima import Arima
from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.members import Members
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import OK
from jsarima.results.candidates import Candidates
from jsarima.selection import readings, weights
from jsarima.selection.rivals import arima_rivals
from jsarima.selection.search import Search

# Each is given the chosen models, and returns members for any of their series. A member's weight
# is its prior one, where the search's choice has 1.
RIVALS: tuple[Callable[[Block, Search, Estimates], Members], ...] = (arima_rivals,)

MODELS_OF_THE_SEARCH = 3
_TEMPERATURE = 4.0  # what a log score is divided by


def average_models(
    block: Block, search: Search, best: Estimates, leaders: Estimates, candidates: Candidates
) -> tuple[Candidates, Ensemble]:
    """All the candidates with their weights, and the members.

    `best` has each series' chosen model, and `leaders` the best few of its search, in order.
    """
    mixes = best.take(best.status == OK)  # an exact, unfitted or very short series keeps its model
    ensemble = Ensemble.of([Arima.of(best), *(rival(block, search, mixes) for rival in RIVALS)])
    competes = np.isin(ensemble.series, mixes.series) & (ensemble.weight > 0)
    scores = np.where(ensemble.weight > 0, 0, -np.inf)
    scores[competes] = _log_scores(block, search, ensemble.only(competes)) / _TEMPERATURE
    scores[competes] += np.log(ensemble.weight[competes])
    ensemble = ensemble.reweighted(weights.softmax(scores, ensemble.series))

    is_chosen = np.diff(ensemble.arima.series, prepend=-1) > 0
    searched = _shared_among_leaders(
        ensemble.arima.take(is_chosen), leaders, search.options.criterion
    )
    rivals = ensemble.arima.take(~is_chosen)
    ensemble = weights.pruned(Ensemble.of([searched, rivals, *ensemble.others]))
    candidates = candidates.including(rivals.entries.take(rivals.entries.usable))
    candidates = candidates.weighted(ensemble.arima.entries, ensemble.arima.weight)
    return candidates, replace(
        ensemble, arima=readings.mixed(block, search, ensemble.arima.widened())
    )


def _log_scores(block: Block, search: Search, ensemble: Ensemble) -> np.ndarray:
    """The log density of the points that all a series' members predict, less Akaike's penalty."""
    densities, shared = [], np.ones(block.y.shape, bool)
    for members in ensemble:
        rows = np.searchsorted(block.series, members.series)
        y = block.y[rows, : block.panel.lengths[members.series].max()]
        density = members.one_step(block.panel, search.vectorised).log_density(y)
        distinct, first = np.unique(rows, return_index=True)
        shared[distinct, : y.shape[1]] &= np.logical_and.reduceat(np.isfinite(density), first)
        densities.append((rows, density, members.parameters))
    # A running sum has the same digits at any padding.
    totals = (
        np.where(shared[rows, : x.shape[1]], x, 0).cumsum(1)[:, -1] - k for rows, x, k in densities
    )
    return np.concatenate([[], *totals])


def _shared_among_leaders(chosen: Arima, leaders: Estimates, criterion: str) -> Arima:
    runners_up = leaders.take(np.diff(leaders.series, prepend=-1) == 0)
    entries = Estimates.join([chosen.entries, runners_up])
    scores = np.where(entries.status == OK, entries.criterion(criterion), 0)
    weight = chosen.weight[np.searchsorted(chosen.series, entries.series)]
    return Arima.of(entries, weight * weights.softmax(-scores / 2, entries.series))
