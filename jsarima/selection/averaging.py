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
from jsarima.regression.extent import Extent
from jsarima.regression.outcome import OK
from jsarima.regression.shocks import AO, LS
from jsarima.results.candidates import Candidates
from jsarima.selection.rivals import arima_rivals
from jsarima.selection.search import Search

# Each is given the chosen models, and returns members for any of their series. A member's weight
# is its prior one, where the search's choice has 1.
RIVALS: tuple[Callable[[Block, Search, Estimates], Members], ...] = (arima_rivals,)

MODELS_OF_THE_SEARCH = 3
_TEMPERATURE = 4.0  # what a log score is divided by
_LEAST_WEIGHT = 0.01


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
    ensemble = ensemble.reweighted(_softmax(scores, ensemble.series))

    is_chosen = np.diff(ensemble.arima.series, prepend=-1) > 0
    searched = _shared_among_leaders(
        ensemble.arima.take(is_chosen), leaders, search.options.criterion
    )
    rivals = ensemble.arima.take(~is_chosen)
    ensemble = _pruned(Ensemble.of([searched, rivals, *ensemble.others]))
    candidates = candidates.including(rivals.entries.take(rivals.entries.usable))
    candidates = candidates.weighted(ensemble.arima.entries, ensemble.arima.weight)
    arima = ensemble.arima
    if "LS" in search.offer.shock_kinds:
        arima = _with_both_readings(arima, Extent.of(block.original(arima.entries)).last)
    return candidates, replace(ensemble, arima=arima.widened())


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
    return Arima.of(entries, weight * _softmax(-scores / 2, entries.series))


def _pruned(ensemble: Ensemble) -> Ensemble:
    """Without the slightest members. Each series keeps its weightiest ARIMA."""
    arima, kept = ensemble.arima, ensemble.weight >= _LEAST_WEIGHT
    kept[: len(arima)] |= arima.weight == _group_maximum(arima.weight, arima.series)
    series, weight = ensemble.series[kept], ensemble.weight[kept]
    return ensemble.only(kept).reweighted(weight / np.bincount(series, weight)[series])


def _with_both_readings(members: Arima, last: np.ndarray) -> Arima:
    """A shock at the last point fits as well whether it passes or stays, so each gets half."""
    shocks = members.entries.shocks
    doubtful = shocks.at(last) & (shocks.kinds == AO)
    copies = 1 + doubtful.any(1)
    source = np.arange(len(members)).repeat(copies)
    entries, second = members.entries.take(source), np.diff(source, prepend=-1) == 0
    shocks = entries.shocks.put(doubtful[source] & second[:, None], kinds=LS)
    return Arima.of(replace(entries, shocks=shocks), (members.weight / copies)[source])


def _group_maximum(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    maxima = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(maxima, groups, values)
    return maxima[groups]


def _softmax(log_weight: np.ndarray, groups: np.ndarray) -> np.ndarray:
    weight = np.exp(log_weight - _group_maximum(log_weight, groups))
    return weight / np.bincount(groups, weight)[groups]
