"""Maximise one series' marginal likelihood, in its ARMA coefficients and its groups' variances.

Given the coefficients, Fisher's scoring finds the variances without running the filter again. BFGS
climbs that profile, from the metric of the coefficients' asymptotic information.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from jsarima.estimation.objective import Objective
from jsarima.regression.marginal import Columns, Ridge, Whitened
from jsarima.runtime import workers

# A group's variance times its information: where it starts, and its bounds. The least stands for 0.
_FIRST, _LEAST, _MOST = 1.0, 1e-10, 1e11
_MOST_SCORINGS, _MOST_STEPS, _MOST_HALVINGS = 30, 100, 12
_LONGEST_STEP, _NUDGE = 0.5, 1e-6  # in a chart's coordinates
_SIDES = -_NUDGE, _NUDGE
_FREQUENCIES = 512
_ALIKE = 1e-6  # what is left of the information of a group that others imitate


class Chart(Protocol):
    """Coordinates for the coefficients."""

    def coefficients(self, point: np.ndarray, /) -> np.ndarray: ...

    def jacobian(self, point: np.ndarray, /) -> np.ndarray: ...

    def admissible(self, coefficients: np.ndarray, /) -> bool: ...


class ArmaChart(NamedTuple):
    """The coordinates in which any ARMA model is fitted."""

    objective: Objective

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self.objective.coefficients(point))

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        low, high = (self.coefficients(point[:, None] + x * np.eye(len(point))) for x in _SIDES)
        return (high - low) / (2 * _NUDGE)

    def admissible(self, coefficients: np.ndarray) -> bool:
        return bool(self.objective.admissible(coefficients))


class Summit(NamedTuple):
    coefficients: np.ndarray
    variances: np.ndarray  # of the groups, over sigma2
    whitened: Whitened
    ridge: Ridge
    sigma2: float
    loglik: float
    negligible: np.ndarray  # which variances are as good as zero
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Evidence:
    columns: Columns  # the series, the free columns and the shrunk ones
    shapes: np.ndarray  # (groups, shrunk columns)
    tolerance: float  # of the log-likelihood
    sigma2: float = 0.0  # if it is fixed

    def at(self, coefficients: np.ndarray, variances: np.ndarray, *, revise: bool) -> Summit:
        """With `revise`, at the best variances for these coefficients. NaN ones have no start."""
        whitened = self.columns.whitened(coefficients)
        gram = whitened.errors.T @ whitened.errors
        if not np.isfinite(whitened.log_det):
            gram = np.eye(len(gram))

        free = len(gram) - self.shapes.shape[1]
        information = self.shapes @ (shrunk := gram[free:, free:]).diagonal()
        # The differences may remove a group's columns, which then leave only rounding.
        unit = 1 / np.where(information > 1e-16 * whitened.nobs, information, np.inf)

        def summit(variances: np.ndarray) -> Summit:
            ridge = Ridge.of(gram, variances @ self.shapes)
            sigma2 = self.sigma2 or ridge.squares / whitened.nobs
            loglik = np.fmax(ridge.loglik(whitened, sigma2), -np.inf)
            negligible = variances <= 2 * _LEAST * unit
            return Summit(coefficients, variances, whitened, ridge, sigma2, loglik, negligible)

        if not revise:
            return summit(variances)
        variances = np.where(np.isnan(variances), _FIRST * unit, variances)
        best = summit(variances.clip(_LEAST * unit, _MOST * unit))
        for _ in range(_MOST_SCORINGS if np.isfinite(best.loglik) else 0):
            step, promise = self._scoring_step(best, shrunk, _LEAST * unit)
            if promise < self.tolerance / 10:  # such steps cost little
                break
            step = np.minimum(step, _MOST * unit - best.variances)
            trials = (summit(best.variances + step / 2**i) for i in range(_MOST_HALVINGS))
            if (better := next((x for x in trials if x.loglik > best.loglik), None)) is None:
                break
            best = better
        return best

    def maximum(
        self,
        chart: Chart,
        point: np.ndarray,
        free: np.ndarray,
        variances: np.ndarray,
        most_steps: int | None,
    ) -> tuple[Summit, np.ndarray]:
        """With its point. Only the `free` coordinates move."""
        best = self.at(chart.coefficients(point), variances, revise=True)
        if not (free.any() and np.isfinite(best.loglik)):
            return best, point
        moves = np.eye(len(point))[:, free]

        def gradient_at(point: np.ndarray, summit: Summit) -> np.ndarray:
            weights = summit.ridge.slopes(summit.whitened, summit.sigma2)
            return (
                self.columns.gradient(summit.coefficients, weights) @ chart.jacobian(point) @ moves
            )

        ways = chart.jacobian(point) @ moves
        low, high = (self._log_spectrum(best.coefficients[:, None] + x * ways) for x in _SIDES)
        slopes, nobs = (high - low) / (2 * _NUDGE), best.whitened.nobs
        inverse = np.linalg.inv(nobs / 2 * slopes.T @ slopes / len(slopes) + np.eye(free.sum()))
        gradient = gradient_at(point, best)
        for _ in range(most_steps or _MOST_STEPS):
            workers.stop_if_cancelled()
            step = -inverse @ gradient
            if not -step @ gradient / 2 > self.tolerance:
                return best, point
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            for _ in range(_MOST_HALVINGS):
                coefficients = chart.coefficients(point + moves @ step)
                if chart.admissible(coefficients):
                    trial = self.at(coefficients, best.variances, revise=True)
                    if trial.loglik > best.loglik:
                        break
                step /= 3
            else:
                return best, point
            if trial.loglik - best.loglik < 2 * self.tolerance:
                return trial, point + moves @ step
            point, best, before = point + moves @ step, trial, gradient
            gradient = gradient_at(point, best)
            if (curvature := step @ (gradient - before)) > 0:
                turn = np.eye(len(step)) - np.outer(step, gradient - before) / curvature
                inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        return best._replace(converged=False), point

    def _scoring_step(
        self, summit: Summit, gram: np.ndarray, least: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The step that keeps each variance at its `least` or more, and the gain it promises."""
        from scipy.optimize import nnls

        ridge, variances = summit.ridge, summit.variances
        prior = ridge.deviations**2
        shares = variances[:, None] * self.shapes / np.where(prior > 0, prior, 1)
        # I - C^-1, with a diagonal that keeps its digits where a variance is tiny.
        learned = -ridge.inverse
        np.fill_diagonal(learned, (ridge.inverse * gram) @ ridge.deviations * ridge.deviations)
        score = shares @ (ridge.standardized**2 / summit.sigma2 - learned.diagonal()) / 2
        information = shares @ learned**2 @ shares.T / 2
        live = information.diagonal() > 0
        if not live.any():
            return 0 * variances, 0.0
        size = np.sqrt(information.diagonal()[live])
        score, information = score[live] / size, information[live][:, live] / np.outer(size, size)
        values, axes = np.linalg.eigh(information)
        root = (axes * np.sqrt(values.clip(_ALIKE))).T
        room = (1 - least[live] / variances[live]) * size
        move = nnls(root, root @ room + np.linalg.solve(root.T, score))[0] - room
        step = np.zeros(len(variances))
        step[live] = np.maximum(variances[live] * (1 + move / size), least[live]) - variances[live]
        return step, move @ score - move @ information @ move / 2

    def _log_spectrum(self, coefficients: np.ndarray) -> np.ndarray:
        """(frequencies, models), for coefficients (count, models)."""
        layout = self.columns.layout
        count = min(_FREQUENCIES, self.columns.length // 2 + 1) | 1
        angles = np.pi * (np.arange(count)[:, None] + 0.3) / count
        total = np.zeros((count, coefficients.shape[1]))
        for block in layout.blocks:
            waves = np.exp(1j * angles * block.period * np.array(block.lags))
            total -= (
                2 * block.sign * np.log(np.abs(1 - block.sign * waves @ coefficients[block.at]))
            )
        if layout.fractional:
            total -= 2 * coefficients[-1] * np.log(2 * np.sin(angles / 2))
        return total
