"""What a posterior says of its own series: one-step errors, and the values in the gaps."""

import numpy as np

from jsarima.bayes._draws import Draws
from jsarima.bayes._heavy_tails import Paths
from jsarima.prediction import predict

_DRAWS = 1000  # each gives an exact mean, so the Monte Carlo error is small already
_NUMBERS = 2**24  # draws times points


def residuals(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The posterior means of each point's one-step error, and of that over its scale."""
    picks, z = _picks(draws, _DRAWS), draws.transformed
    if draws.unseen:
        paths = Paths(draws, picks)
        errors, scale = paths.innovations(paths.run(0.0)).T, paths.sigma[:, None]
        errors[:, np.flatnonzero(~np.isnan(z))[: sum(draws.spec.lags)]] = np.nan
    else:
        mean, scale = predict.one_step(draws.panel, draws.table(picks), vectorised=True)
        errors = z - mean
    return errors.mean(0), (errors / np.where(scale > 0, scale, np.inf)).mean(0)


def weights(draws: Draws) -> np.ndarray:
    if not draws.unseen:
        return np.where(np.isnan(draws.panel.values), np.nan, 1)
    return Paths(draws, _picks(draws, draws.values.shape[1])).weights()


def smoothed(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each point on the transformed scale, given the data."""
    z, panel = draws.transformed, draws.panel
    if not np.isnan(z).any():
        return z, np.zeros_like(z)
    if draws.unseen:
        paths = Paths(draws, _picks(draws, draws.values.shape[1]))
        means = paths.series(paths.run(0.0)).T
        means[:, np.isnan(panel.exog).any(1)], deviations = np.nan, np.zeros_like(means)
        if paths.steps:
            deviations[:, paths.known :] = paths.ahead(np.random.default_rng(0))[2].T
    else:
        entries = draws.table(_picks(draws, _DRAWS))
        each = [predict.smoothed(panel, entries.take([i])) for i in range(len(entries))]
        means, deviations = np.transpose(each, (1, 0, 2))
    variance = means.var(0) + (deviations**2).mean(0)
    return means.mean(0), np.where(np.isnan(z), np.sqrt(variance), 0)


def _picks(draws: Draws, most: int) -> np.ndarray:
    return draws.spaced(
        min(most, draws.affordable(1), max(50, _NUMBERS // len(draws.panel.values)))
    )
