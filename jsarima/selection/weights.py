"""Arithmetic on the weights of an average's members, series by series."""

import numpy as np

from jsarima.prediction.ensemble import Ensemble

_LEAST_WEIGHT = 0.01


def softmax(log_weight: np.ndarray, series: np.ndarray) -> np.ndarray:
    weight = np.exp(log_weight - largest(log_weight, series))
    return weight / np.bincount(series, weight)[series]


def largest(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """For each member, the largest value among its series' members."""
    maxima = np.full(series.max() + 1, -np.inf)
    np.maximum.at(maxima, series, values)
    return maxima[series]


def pruned(ensemble: Ensemble) -> Ensemble:
    """Without the slightest members. Each series keeps its weightiest ARIMA."""
    arima, kept = ensemble.arima, ensemble.weight >= _LEAST_WEIGHT
    kept[: len(arima)] |= arima.weight == largest(arima.weight, arima.series)
    series, weight = ensemble.series[kept], ensemble.weight[kept]
    return ensemble.only(kept).reweighted(weight / np.bincount(series, weight)[series])
