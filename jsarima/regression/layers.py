"""Errors that are a sum of independent layers, written as the ARIMA model that they amount to.

The layers are noise, swings that fade within days, swings that fade within weeks, a wandering level
and a wandering season. Only their variances are unknown. So the model has few parameters, and
unlike a free ARIMA it cannot carry a chance trend or cycle into a long forecast.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from jsarima.core.layout import Factor, Layout

_FAST, _SLOW = np.array([1, -0.5]), np.array([1, -0.9])
_AR = np.convolve(_FAST, _SLOW)
_STRETCH, _FARTHEST = 3, 16  # a point times the first is a log variance, within the second
_LEAST_AT_FIRST = np.array([1e-2, 1e-2, 3e-3, 3e-4, 1e-3])  # of the variances' sum
_REWEIGHTINGS = 6
SIZE = 4  # of a point: each layer's variance beside that of the noise


@dataclass(frozen=True)
class Layers:
    """The way from variances to the coefficients of an ARMA(2, period + 2), for the differences at
    the period. With a period of 1 there is no season."""

    layout: Layout
    period: int

    @staticmethod
    def layout_for(period: int) -> Layout:
        return Layout((Factor.of(2, 0, period + 2), Factor(period))[: 1 + (period > 1)])

    @property
    def free(self) -> np.ndarray:
        return np.arange(SIZE) < SIZE - (self.period == 1)

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        """The moving average is the invertible factor of the layers' summed autocovariances."""
        roots = np.roots(_variances(point) @ _autocovariances(self.period))
        ma = np.poly(roots[np.argsort(np.abs(roots))[: self.period + 2]]).real
        return np.pad(np.r_[-_AR[1:], ma[1:]], (0, self.layout.count - self.period - 4))

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """(coefficients, SIZE). The autocovariances are linear in the variances, and quadratic in
        the factor."""
        from scipy.linalg import hankel, toeplitz

        size, variances = self.period + 3, _variances(point)
        layers = variances[:, None] * _autocovariances(self.period)[:, size - 1 :]
        ma = np.r_[1, self.coefficients(point)[2 : size + 1]]
        products = hankel(ma) + np.triu(toeplitz(ma))
        moves = _STRETCH * layers[1:].T * (np.abs(_STRETCH * point) < _FARTHEST)
        slopes = np.linalg.lstsq(products, moves * (ma @ ma) / layers[:, 0].sum())[0]
        slopes = slopes[1:] - np.outer(ma[1:], slopes[0])
        return np.pad(slopes, ((2, self.layout.count - size - 1), (0, 0)))

    def admissible(self, coefficients: np.ndarray) -> bool:
        return True

    def start(self, errors: np.ndarray) -> np.ndarray:
        """By Whittle's likelihood, where the periodogram's mean is linear in the variances."""
        from scipy.optimize import nnls

        seen = np.flatnonzero(~np.isnan(errors))
        count = (seen[-1] + 1 - seen[0]) // self.period * self.period
        cycles = np.interp(np.arange(count) + seen[-1] + 1 - count, seen, errors[seen])
        cycles = cycles.reshape(-1, self.period)
        steps = np.arange(1, count // 2 + 1)
        steps = steps[steps * self.period % count > 0]
        power = (
            np.abs(np.fft.rfft((cycles - cycles.mean(0)).ravel() * np.hanning(count))[steps]) ** 2
        )
        lag = np.exp(2j * np.pi * steps / count)
        gains = 1 + 0 * lag, 1 + _FAST[1] * lag, 1 + _SLOW[1] * lag, 1 - lag, 1 - lag**self.period
        spectra, fitted = 1 / np.abs(gains[: 1 + self.free.sum()]).T ** 2, np.ones(len(steps))
        fitted, least = spectra.sum(1), _LEAST_AT_FIRST[: spectra.shape[1]]
        power = power / max(power.mean(), np.finfo(float).tiny) + np.finfo(float).eps
        for _ in range(_REWEIGHTINGS):
            variances = nnls(spectra / fitted[:, None], power / fitted)[0]
            variances = np.maximum(variances, least * variances.sum())
            fitted = spectra @ variances
        return np.pad(np.log(variances[1:] / variances[0]) / _STRETCH, (0, SIZE + 1 - len(least)))


def _variances(point: np.ndarray) -> np.ndarray:
    return np.exp(np.r_[0, _STRETCH * point].clip(-_FARTHEST, _FARTHEST))


@cache
def _autocovariances(period: int) -> np.ndarray:
    """Of each layer, after the differences and the AR polynomial, at lags of both signs."""
    difference = np.r_[1, np.zeros(period - 1), -1]
    filters = [np.convolve(x, difference) for x in (_AR, _SLOW, _FAST)]
    filters += [np.convolve(_AR, np.ones(period)), _AR * (period > 1)]
    return np.array([np.pad(np.convolve(x, x[::-1]), period + 3 - len(x)) for x in filters])
