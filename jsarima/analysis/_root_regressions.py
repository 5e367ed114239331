"""The regressions behind the unit-root tests, with their choice of lags."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jsarima.analysis._frequencies import pair_blocks, seasonal_waves
from jsarima.analysis._least_squares import (
    Deterministic,
    Regression,
    difference,
    lag_products,
    lagged,
    regress,
)
from jsarima.analysis._null import simulate, simulation_shape
from jsarima.limits import whole_number

_MIN_DF = 5


class Family(NamedTuple):
    """A kind of unit-root regression."""

    # (rows, period) -> the response, and the terms whose coefficients are zero under the null
    terms: Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]
    # (response, terms, lags, fixed regressors) -> the statistics, and the number of equations
    statistics: Callable[[np.ndarray, np.ndarray, int, Deterministic], tuple[np.ndarray, int]]
    # Differences that the null hypothesis takes beside the seasonal one.
    differences: tuple[int, ...]


class Specification(NamedTuple):
    family: Family
    period: int
    fixed: Deterministic
    lags: int
    choose: bool  # whether `lags` is only the most that AIC may choose


def specify(
    values: np.ndarray,
    test: str,
    family: Family,
    period: int,
    fixed: Deterministic,
    lags: int | None,
    max_lags: int | None,
    *,
    ceiling: int | None = None,
) -> Specification:
    """Decide the number of lags, and check that the sample is long enough for them."""
    if lags is not None and max_lags is not None:
        raise ValueError("Pass lags to fix the number of lags or max_lags to choose it, not both.")
    response, terms = family.terms(values[None], period)
    usable = ~np.isnan(response[0]) & ~np.isnan(terms[0]).any(axis=0)
    times = np.arange(len(values))
    since_missing = times - np.maximum.accumulate(np.where(np.isnan(response[0]), times, -1))

    def spare(count: int) -> int:
        equations = times[usable & (since_missing > count)]
        return len(equations) - count - terms.shape[1] - fixed.seasons - fixed.slope

    if lags is not None:
        most = whole_number(lags, "lags")
    else:
        if max_lags is None:
            max_lags = ceiling or math.ceil(12 * (len(values) / 100) ** 0.25)  # Schwert (1989)
        most = min(whole_number(max_lags, "max_lags"), len(values))
        while most and spare(most) < max(_MIN_DF, spare(0) / 2):
            most -= 1
    if spare(most) < _MIN_DF:
        remedies = ["use a longer series"]
        remedies += ["fill the gaps, each of which spoils several"] * bool(np.isnan(values).any())
        remedies += ["use fewer lags"] * (most > 0)
        raise ValueError(
            f"The series is too short: {test} needs {_MIN_DF - spare(most)} more usable "
            f"observations than these {np.count_nonzero(~np.isnan(values))} give. "
            f"{', or '.join(remedies).capitalize()}."
        )
    return Specification(family, period, fixed, most, choose=lags is None and most > 0)


def observe(values: np.ndarray, spec: Specification) -> tuple[np.ndarray, int, int]:
    """Return one series' statistics, its lags and its number of equations."""
    response, terms = spec.family.terms(values[None], spec.period)
    lags = int(_choose_lags(response, terms, spec)[0])
    statistics, nobs = spec.family.statistics(response, terms, lags, spec.fixed)
    return statistics[0], lags, nobs


def null_draws(values: np.ndarray, spec: Specification, nobs: int) -> np.ndarray:
    """Simulate the whole procedure, the choice of lags included, at this length and these gaps."""
    shape = simulation_shape(values, nobs, enough=max(600, 50 * spec.period, 20 * spec.lags))
    width = spec.lags + 3 + (spec.period if spec.family is HEGY else 2)
    integrate = (spec.period, *spec.family.differences)
    statistics = _hegy_of_complete_noise if spec.family is HEGY and not shape[1] else _statistics
    return simulate(statistics, (spec,), shape, width=width, integrate=integrate)


def _statistics(rows: np.ndarray, spec: Specification) -> np.ndarray:
    """The statistics of every row, in no particular order."""
    response, terms = spec.family.terms(rows, spec.period)
    chosen = _choose_lags(response, terms, spec)
    return np.concatenate(
        [
            spec.family.statistics(response[chosen == k], terms[chosen == k], k, spec.fixed)[0]
            for k in np.unique(chosen)
        ]
    )


def _choose_lags(response: np.ndarray, terms: np.ndarray, spec: Specification) -> np.ndarray:
    """Minimise AIC over the equations that all the candidates share."""
    if not spec.choose:
        return np.full(len(response), spec.lags)
    fit = regress(response, [terms, lagged(response, spec.lags)], spec.fixed)
    return _least_aic(fit, spec.lags)


def _least_aic(fit: Regression, most: int) -> np.ndarray:
    """How many of the last `most` regressors to keep."""
    gains = np.column_stack([fit.effects[:, -most:] ** 2, fit.rss])
    rss = np.cumsum(gains[:, ::-1], axis=1)[:, ::-1]
    return np.argmin(fit.nobs * np.log(rss) + 2 * np.arange(most + 1), axis=1)


def _hegy_terms(rows: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Filter the last season's values so that each term keeps the unit root of one frequency."""
    past = np.ascontiguousarray(lagged(rows, period))
    return difference(rows, period), _hegy_filters(period) @ past


@lru_cache(maxsize=1)
def _hegy_filters(period: int) -> np.ndarray:
    return np.vstack([np.ones(period), seasonal_waves(np.arange(1, period + 1), period)])


def _hegy_statistics(
    response: np.ndarray, terms: np.ndarray, lags: int, fixed: Deterministic
) -> tuple[np.ndarray, int]:
    fit = regress(response, [lagged(response, lags), terms], fixed)
    return _by_frequency(fit, lags), fit.nobs


def _hegy_of_complete_noise(rows: np.ndarray, spec: Specification) -> np.ndarray:
    """`_statistics`, far sooner at a long period: HEGY's regression is an autoregression of order
    period + lags in other coordinates, so only its cross-products need changing."""
    period, fixed, n = spec.period, spec.fixed, rows.shape[1]

    def fit(products: np.ndarray, lags: int) -> Regression:
        response_last = np.roll(products, (-1, -1), axis=(1, 2))
        return Regression.of(response_last, n - period - lags, fixed.seasons + fixed.slope)

    def in_hegy_terms(products: np.ndarray, lags: int) -> np.ndarray:
        differences = products[:, : lags + 1] - products[:, period:]
        terms = _hegy_filters(period) @ products[:, 1 : period + 1]
        return np.concatenate([differences, terms], axis=1).mT

    chosen = np.full(len(rows), spec.lags)
    if spec.choose:
        longest = fit(lag_products(rows, period + spec.lags, fixed), spec.lags)
        chosen = _least_aic(longest, spec.lags)
    statistics = []
    for lags in np.unique(chosen):
        products = lag_products(rows[chosen == lags], period + lags, fixed)
        products = in_hegy_terms(in_hegy_terms(products, lags), lags)
        statistics.append(_by_frequency(fit(products, lags), lags))
    return np.concatenate(statistics)


def _by_frequency(fit: Regression, lags: int) -> np.ndarray:
    """HEGY's statistics: frequency 0, each seasonal frequency, those jointly, and all jointly."""
    effects = fit.scaled_effects[:, lags:]
    period = effects.shape[1]
    if period == 1:
        return effects
    inverse = np.linalg.inv(fit.factor[:, lags:, lags:])
    coefficients, covariance = (effects[:, None] @ inverse)[:, 0], inverse.mT @ inverse
    t = coefficients / np.sqrt(np.linalg.diagonal(covariance))
    pairs = coefficients[:, 1 : period - 1 + period % 2].reshape(len(t), -1, 2, 1)
    wald = (pairs * np.linalg.solve(pair_blocks(covariance[:, 1:, 1:]), pairs)).sum(axis=(2, 3))
    at_pi = [t[:, -1]] if period % 2 == 0 else []
    joint = [np.mean(effects[:, 1:] ** 2, axis=1), np.mean(effects**2, axis=1)]
    return np.column_stack([t[:, 0], wald / 2, *at_pi, *joint])


def _ocsb_terms(rows: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    seasonal, ordinary = difference(rows, period), difference(rows, 1)
    terms = np.stack([lagged(seasonal, 1)[:, -1], lagged(ordinary, period)[:, -1]], axis=1)
    return difference(seasonal, 1), terms


def _ocsb_statistics(
    response: np.ndarray, terms: np.ndarray, lags: int, fixed: Deterministic
) -> tuple[np.ndarray, int]:
    """Pass both terms through the response's own autoregression, then test the second."""
    past = lagged(response, lags)
    if lags:
        first = regress(response, [past], fixed)
        ar = np.linalg.solve(first.factor.mT, first.effects[..., None])
        predicted = [(ar * lagged(terms[:, k], lags)).sum(axis=1) for k in range(2)]
        terms = terms - np.stack(predicted, axis=1)
    fit = regress(response, [past, terms], fixed)
    return fit.scaled_effects[:, -1:], fit.nobs


HEGY = Family(_hegy_terms, _hegy_statistics, differences=())
OCSB = Family(_ocsb_terms, _ocsb_statistics, differences=(1,))
