"""The periods of a series that has no dates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jsarima.aliases import OneSeries
from jsarima.analysis._reading import between, centred
from jsarima.analysis._transforms import polynomial_residuals
from jsarima.data.inputs import read_series
from jsarima.limits import SEASONS

_LONGEST = 1000
_ROUNDING = 1e-10
_OVERSAMPLING = 16  # a harmonic seldom falls on a Fourier frequency
_NEIGHBOURS = 10  # Fourier frequencies on either side that give the background
_PEAK_HEIGHTS = 6.0, 40.0, 1000.0  # weak to strong, as multiples of the background
_TAIL = 8.0  # an estimated background makes the ratios Pareto with about this shape
_BLUR = 3  # Fourier frequencies on either side of a harmonic that an evolving season spreads over
_UNNESTED = 7.0  # log odds against a season that is no multiple of the known ones
_LEAST_CYCLES = 3  # of a season within a longer one; two are only a strong second harmonic
_DOMINANT, _BY_CHANCE = 5.0, 1e-4  # an F ratio and its p-value


def find_period(
    y: OneSeries, *, max_period: int | None = None, several: bool = False
) -> int | tuple[int, ...]:
    """The length of the season, from the values alone, or 1 if no season stands out.

    A season of length s puts peaks in the periodogram at the frequencies k / s. Each s up to
    `max_period` (by default a third of the series, and at most 1,000) is scored by the odds that
    there are peaks at these frequencies, against the spectrum around them.

    Where seasons nest, the result is the longest. With `several` it is a tuple of up to three,
    such as (24, 168), which need not divide one another; it is empty if none stands out.

    >>> from jsarima import analysis, datasets
    >>> analysis.find_period(datasets.load("air_passengers").to_numpy())
    12
    >>> analysis.find_period(datasets.load("air_passengers").to_numpy(), several=True)
    (12,)
    """
    w = centred(read_series(y).values, "find_period", minimum=12)[0]
    if max_period is None:
        max_period = min(len(w) // 3, _LONGEST)
    longest = between(max_period, "max_period", 2, len(w) // 2)
    w = polynomial_residuals(w, 1)
    return _every_season(w, longest) if several else _longest_season(w, longest)


def _longest_season(w: np.ndarray, longest: int) -> int:
    """Strong peaks hide weak ones, so take each season out and look again, at its multiples."""
    period = 1
    while longer := _likeliest(w, range(2 * period, longest + 1, period), [period]):
        period, w = longer, _without_season(w, longer)
    return period


def _every_season(w: np.ndarray, longest: int) -> tuple[int, ...]:
    known: list[int] = []
    while len(known) < SEASONS:
        new = [s for s in range(2, longest + 1) if all(season % s for season in known)]
        if not (period := _likeliest(w, new, known)):
            break
        while divisor := _dominant_divisor(w, period, known):
            period = divisor
        known = [s for s in known if period % s or period >= _LEAST_CYCLES * s] + [period]
        for season in known[::-1]:
            w = _without_season(w, season)
    return tuple(sorted(known))


def _likeliest(w: np.ndarray, periods: Sequence[int], known: list[int]) -> int | None:
    """The period with the best odds beside the known ones, if they are better than even."""
    if not periods or np.nanmax(np.abs(w)) <= _ROUNDING:
        return None
    evidence = _evidence_of_a_peak(_peak_ratio(_prewhiten(w)))
    odds = [
        _log_odds(period, _new_harmonics(period, known, len(w)), evidence)
        - _UNNESTED * any(period % season for season in known)
        for period in periods
    ]
    return periods[int(np.argmax(odds))] if max(odds) > 0 else None


def _without_season(w: np.ndarray, period: int) -> np.ndarray:
    means = pd.Series(w).groupby(np.arange(len(w)) % period).transform("mean")
    return polynomial_residuals(w - means.to_numpy(), 1)


def _new_harmonics(period: int, known: list[int], length: int) -> np.ndarray:
    """The k for which the frequency k / period belongs to no known season."""
    k = np.arange(1, period // 2 + 1)
    for season in known:
        apart = np.minimum(k * season % period, -k * season % period) / (period * season)
        k = k[apart * length > (_BLUR if period % season else 0)]
    return k


def _dominant_divisor(w: np.ndarray, period: int, known: list[int]) -> int | None:
    """A shorter season within this one: its harmonics are far stronger than the others."""
    from scipy.special import fdtrc

    k, white = _new_harmonics(period, known, len(w)), _prewhiten(w)
    cycle = np.bincount(np.arange(len(white)) % period, white - white.mean())
    power = np.abs(np.fft.rfft(cycle))[k] ** 2
    power = np.maximum(power, _ROUNDING * power.max())
    misfits = {}
    for cycles in range(_LEAST_CYCLES, period // 2 + 1):
        inside, outside = power[k % cycles == 0], power[k % cycles > 0]
        if not (len(inside) and len(outside)):
            continue
        ratio = inside.mean() / outside.mean()
        if ratio > _DOMINANT and fdtrc(2 * len(inside), 2 * len(outside), ratio) < _BY_CHANCE:
            misfits[cycles] = sum(len(x) * np.log(x.mean()) for x in (inside, outside))
    if not misfits:
        return None
    # A long smooth season is measured only roughly, so the shorter need not divide it exactly.
    shorter = round(period / min(misfits, key=misfits.__getitem__))
    return _likeliest(w, [shorter], known)


def _log_odds(period: int, harmonics: np.ndarray, evidence: np.ndarray) -> float:
    """The log odds of a season, from the harmonics that it adds to the known ones. A rough season
    has peaks at about half of them, and a smooth one at the first few."""
    at_harmonics = evidence[np.rint(harmonics / period * 2 * (len(evidence) - 1)).astype(int)]
    count = np.arange(1, len(at_harmonics) + 1)
    rough = np.sum(np.logaddexp(0, at_harmonics) - np.log(2))
    smooth = np.logaddexp.reduce(np.cumsum(at_harmonics) - np.log(count * (count + 1)))
    prior = -np.log(4 * period)  # white noise then shows a season about once in fifty
    return np.logaddexp(rough, smooth) - np.log(2) + prior


def _evidence_of_a_peak(ratio: np.ndarray) -> np.ndarray:
    """The log Bayes factor at each frequency."""

    def log_density(height: float) -> np.ndarray:
        return -(_TAIL + 1) * np.log1p(ratio / height / _TAIL) - np.log(height)

    peaks = np.logaddexp.reduce([log_density(height) for height in _PEAK_HEIGHTS])
    return peaks - np.log(len(_PEAK_HEIGHTS)) - log_density(1.0)


def _prewhiten(w: np.ndarray) -> np.ndarray:
    """The residuals of an AR(1), 0 at gaps. A flat spectrum leaks little and smooths well."""
    before, after = np.where(np.isnan(w[:-1] + w[1:]), 0.0, [w[:-1], w[1:]])
    if not before.any():
        raise ValueError("find_period needs neighbouring observations, and the gaps leave too few.")
    return after - np.clip(before @ after / (before @ before), 0, 1) * before


def _peak_ratio(w: np.ndarray) -> np.ndarray:
    """The periodogram over its running median, scaled to a mean of 1 where there is no peak."""
    from scipy.ndimage import median_filter

    power = np.abs(np.fft.rfft(w - w.mean(), _OVERSAMPLING * len(w))) ** 2
    coarse, step = power[:: _OVERSAMPLING // 4], _OVERSAMPLING // 4
    median = median_filter(coarse, 8 * _NEIGHBOURS + 1, mode="mirror")
    background = np.repeat(median, step)[: len(power)] / np.log(2)
    return power / np.maximum(background, np.finfo(float).tiny)
