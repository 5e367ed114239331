"""Find the shocks in series whose ARMA coefficients are held fixed.

The method is that of X-13 (after Chang, Tiao and Chen 1988): add the shock with the largest t
statistic against a robust scale, repeat, and then delete backwards. Here the adding goes on below
the critical value, which uncovers shocks that mask each other, and a shock may be exchanged for a
better one. Every t statistic is that of exact generalised least squares.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jsarima.estimation.precision import DEPENDENT, Precision, against_shocks
from jsarima.regression import shocks
from jsarima.regression.shocks import NONE

_FALSE_ALARMS, _LONGEST_IN_X13 = 0.05, 1020
_MOST, _POINTS_FOR_EACH = 30, 8
_ON_TRIAL = 0.85  # the share of the critical value at which a shock is added
# A gross shock distorts the coefficients, so much smaller ones wait for the next fit.
_LESSER = 0.15  # of its squared t statistic
_ROUNDING = 1e-6
_NORMAL = NormalDist()


class Rules(NamedTuple):
    """For each row."""

    allowed: np.ndarray  # (rows, kinds, time): where a shock may be
    critical: np.ndarray
    most: np.ndarray
    dof: np.ndarray  # of the residuals, without shocks


def critical_value(points: np.ndarray) -> np.ndarray:
    """X-13's default. For series too long for X-13, the one that lets in no more false alarms.

    It is a curve through the exact 5% point of the larger of two normal statistics, and through
    Ljung's (1993) approximation to that of the largest of 100 and of 200.
    """

    def basis(n: np.ndarray) -> np.ndarray:
        root = np.sqrt(2 * np.log(n))
        return np.array([np.ones(len(n)), root, np.log(4 * np.pi * np.log(n)) / (2 * root)])

    _, root, offset = knots = basis(np.array([2, 100, 200]))
    values = root - offset - np.log(-np.log(2 - np.sqrt(1 + _FALSE_ALARMS)) / 2) / root
    values[0] = _NORMAL.inv_cdf((1 + np.sqrt(1 - _FALSE_ALARMS)) / 2)
    curve = np.linalg.solve(knots.T, values) @ basis(points.clip(2, _LONGEST_IN_X13))
    tails = np.array([_NORMAL.cdf(-x) for x in curve]) / np.maximum(1, points / _LONGEST_IN_X13)
    return -np.array([_NORMAL.inv_cdf(tail) for tail in tails])


def most_shocks(nobs: np.ndarray) -> np.ndarray:
    return np.minimum(nobs // _POINTS_FOR_EACH, _MOST)


def mostly_equal(y: np.ndarray) -> np.ndarray:
    """Whether half of a row's values are the same, which leaves it no robust scale."""
    ordered, seen = np.sort(y, axis=1), (~np.isnan(y)).sum(1)
    middle = [ordered[np.arange(len(y)), at.clip(0)] for at in ((seen - 1) // 2, seen // 2)]
    return 2 * np.max([(y == value[:, None]).sum(1) for value in middle], axis=0) >= seen


def find_shocks(
    precision: Precision,
    y: np.ndarray,
    rules: Rules,
    rate: float,
    times: np.ndarray,
    kinds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The times and kinds of each row's shocks, in order of time, starting from those given."""
    search = _Search(precision, y, rules, rate)
    for time, kind in zip(times.T, kinds.T, strict=True):
        rows = np.flatnonzero(kind != NONE)
        search.add(rows, kind[rows] * y.shape[1] + time[rows])
    search.add_forwards()
    search.delete_backwards()
    kinds, times = np.divmod(search.chosen, y.shape[1])
    order = np.argsort(np.where(kinds == NONE, np.inf, times + kinds / 4), axis=1)
    order = order[:, : (kinds != NONE).sum(1).max()]
    times = np.where(kinds == NONE, 0, times)
    return np.take_along_axis(times, order, 1), np.take_along_axis(kinds, order, 1)


class _Regression(NamedTuple):
    """Of some rows on their chosen shocks. Candidates are numbered by kind, then time."""

    effects: np.ndarray  # (rows, places)
    variances: np.ndarray  # likewise, over sigma2
    shares: np.ndarray  # (rows, places, candidates): each candidate's regression on the chosen
    products: np.ndarray  # (rows, candidates): of what is left of it with the residuals
    norms: np.ndarray  # likewise: its squared norm
    squares: np.ndarray  # (rows,): of the residuals


class _Search:
    """Stepwise regression, in which every row that is not done takes one step at a time."""

    def __init__(self, precision: Precision, y: np.ndarray, rules: Rules, rate: float) -> None:
        self.precision, self.rules, self.rate, self.length = precision, rules, rate, y.shape[1]
        weighted = precision.times(y[:, None])[:, 0]
        self.squares = (weighted * y).sum(1)
        self.products = against_shocks(weighted, rate).reshape(len(y), -1)
        self.norms, self.sizes = (x.reshape(len(y), -1) for x in precision.of_shocks(rate))
        # A shock that the differences remove has only rounding for its size.
        self.sizes = np.maximum(
            self.sizes, 1e-3 * self.sizes[:, : self.length].max(1, keepdims=True)
        )
        # Of shocks that the data cannot tell apart, as at the last point, the first kind is taken.
        preference = 1 - _ROUNDING * np.arange(len(shocks.KINDS))[:, None]
        self.preference = (rules.allowed * preference).reshape(len(y), -1)
        self.chosen = np.full((len(y), 0), NONE)
        self.crossed = np.zeros((len(y), 0, self.norms.shape[1]))  # each chosen with each candidate

    def add(self, rows: np.ndarray, candidates: np.ndarray) -> None:
        if not len(rows):
            return
        if (self.chosen[rows] != NONE).all(1).any():
            self.chosen = np.pad(self.chosen, ((0, 0), (0, 2)), constant_values=NONE)
            self.crossed = np.pad(self.crossed, ((0, 0), (0, 2), (0, 0)))
        at, (kinds, times) = (rows, self.chosen[rows].argmin(1)), np.divmod(candidates, self.length)
        x = shocks.columns(times, kinds, self.rate, self.length)[:, None]
        crossed = against_shocks(self.precision.take(rows).times(x), self.rate)
        self.chosen[at], self.crossed[at] = candidates, crossed.reshape(len(rows), -1)

    def drop(self, rows: np.ndarray, places: np.ndarray) -> None:
        self.chosen[rows, places], self.crossed[rows, places] = NONE, 0

    def add_forwards(self) -> None:
        rows, largest = np.arange(len(self.chosen)), np.zeros(len(self.chosen))
        while len(rows):
            regression = self._regression(rows)
            gains = self._gains(rows, regression.products, regression.norms)
            best, gain = gains.argmax(1), gains.max(1)
            largest[rows] = np.maximum(largest[rows], gain)
            needed = (_ON_TRIAL * self.rules.critical[rows]) ** 2 * self._robust_variance(
                rows, regression
            )
            room = (self.chosen[rows] != NONE).sum(1) < self.rules.most[rows]
            adding = room & (gain > needed) & (gain > _LESSER * largest[rows])
            rows = rows[adding]
            self.add(rows, best[adding])

    def delete_backwards(self) -> None:
        """Make the best exchange if one gains, and otherwise drop the weakest if it is too weak."""
        rows = np.flatnonzero((self.chosen != NONE).any(1))
        for _ in range(4 * _MOST):
            if not len(rows):
                return
            regression, used = self._regression(rows), self.chosen[rows] != NONE
            losses = np.where(used, regression.effects**2 / regression.variances, np.inf)
            shares = regression.shares / regression.variances[..., None]
            without = (
                regression.products[:, None] + shares * regression.effects[..., None],
                regression.norms[:, None] + shares * regression.shares,
            )
            gains = self._gains(rows[:, None], *without)
            profit = gains.max(2) / losses
            exchanging, place = profit.max(1) > 1 + _ROUNDING, profit.argmax(1)
            variance = self._floored(
                rows, regression.squares / (self.rules.dof[rows] - used.sum(1))
            )
            weak = losses.min(1) < self.rules.critical[rows] ** 2 * variance
            moving = exchanging | weak
            self.drop(rows[moving], np.where(exchanging, place, losses.argmin(1))[moving])
            self.add(rows[exchanging], gains[exchanging, place[exchanging]].argmax(1))
            rows = rows[moving & (self.chosen[rows] != NONE).any(1)]

    def _regression(self, rows: np.ndarray) -> _Regression:
        chosen, crossed = self.chosen[rows], self.crossed[rows]
        used = chosen != NONE
        gram = np.take_along_axis(crossed, chosen[:, None], 2) * used[:, None]
        # A shock carried over from another model may now be explained by the others.
        ridge = np.where(used, DEPENDENT / 1e3 * np.take_along_axis(self.sizes[rows], chosen, 1), 1)
        inverse = np.linalg.inv(gram + ridge[:, None] * np.eye(used.shape[1]))
        chosen_products = np.take_along_axis(self.products[rows], chosen, 1) * used
        effects, shares = (inverse @ chosen_products[..., None])[..., 0], inverse @ crossed
        return _Regression(
            effects,
            np.einsum("rii->ri", inverse),
            shares,
            self.products[rows] - (effects[:, None] @ crossed)[:, 0],
            self.norms[rows] - np.einsum("rpc,rpc->rc", shares, crossed),
            self.squares[rows] - (effects * chosen_products).sum(1),
        )

    def _gains(self, rows: np.ndarray, products: np.ndarray, norms: np.ndarray) -> np.ndarray:
        """How much each candidate would lower the sum of squares."""
        free = norms > _ROUNDING * self.sizes[rows]
        return products**2 / np.where(free, norms, np.inf) * self.preference[rows]

    def _robust_variance(self, rows: np.ndarray, regression: _Regression) -> np.ndarray:
        """From the median of the additive outliers' statistics, each with variance sigma2."""
        products, norms, sizes = (
            x[:, : self.length] for x in (regression.products, regression.norms, self.sizes[rows])
        )
        free = norms > _ROUNDING * sizes
        ordered = np.sort(np.where(free, products**2 / np.where(free, norms, 1), np.inf), axis=1)
        median = ordered[np.arange(len(rows)), free.sum(1) // 2]
        return self._floored(rows, median / _NORMAL.inv_cdf(0.75) ** 2)

    def _floored(self, rows: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return np.maximum(variance, _ROUNDING**2 * self.squares[rows])
