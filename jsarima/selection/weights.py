"""Arithmetic on the weights of an average's members, series by series."""

from dataclasses import replace

import numpy as np

from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.members import Members
from jsarima.results.solution import Solution

_LEAST_WEIGHT = 0.01


def softmax(log_weight: np.ndarray, series: np.ndarray) -> np.ndarray:
    weight = np.exp(log_weight - largest(log_weight, series))
    return weight / np.bincount(series, weight)[series]


def largest(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """For each member, the largest value among its series' members."""
    maxima = np.full(series.max() + 1, -np.inf)
    np.maximum.at(maxima, series, values)
    return maxima[series]


def joined_by(solution: Solution, members: Members) -> Solution:
    """With one more member for some series, whose weight is the share that it takes of each."""
    members = members.take(members.weight >= _LEAST_WEIGHT)
    members = members.put(members.weight > 1 - _LEAST_WEIGHT, weight=1)
    if not len(members):
        return solution
    left, old, tried = np.ones(len(solution.panel)), solution.ensemble, solution.candidates
    left[members.series] -= members.weight
    old = old.reweighted(old.weight * left[old.series]).only(left[old.series] > 0)
    tried = tried and replace(tried, weight=tried.weight * left[tried.series])
    return replace(solution, average=Ensemble(old.arima, (*old.others, members)), candidates=tried)


def pruned(ensemble: Ensemble) -> Ensemble:
    """Without the slightest members. Each series keeps its weightiest ARIMA."""
    arima, kept = ensemble.arima, ensemble.weight >= _LEAST_WEIGHT
    kept[: len(arima)] |= arima.weight == largest(arima.weight, arima.series)
    series, weight = ensemble.series[kept], ensemble.weight[kept]
    return ensemble.only(kept).reweighted(weight / np.bincount(series, weight)[series])
