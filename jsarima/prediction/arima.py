"""Regressions with ARIMA errors as members: one fit, an average's models, or posterior draws."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from jsarima import limits
from jsarima.data.panel import Panel
from jsarima.prediction import calendar_doubt, predict
from jsarima.prediction.members import Members
from jsarima.prediction.moving import moved
from jsarima.prediction.normal import Normal, StudentT
from jsarima.prediction.sums import Sums
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import OK
from jsarima.regression.scale import Scale
from jsarima.regression.shocks import Shocks

# Each shock counts towards the forecasts' variance as a residual of so many standard deviations.
_AS_A_RESIDUAL = 5
_LEAST_DOF = 4
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Arima(Members):
    """Each forecast is normal, but for the averages of format 1, which have a finite `dof`."""

    entries: Estimates
    dof: np.ndarray

    label: ClassVar = "SARIMA"

    @classmethod
    def of(cls, entries: Estimates, weight: np.ndarray | float = 1.0) -> Self:
        return cls(
            entries.series, weight + np.zeros(len(entries)), entries, np.full(len(entries), np.inf)
        )

    @property
    def parameters(self) -> np.ndarray:
        return self.entries.present.sum(1) + self.entries.pattern.parameters

    @property
    def has_phase(self) -> bool:
        return bool(self.entries.pattern.levels.any())

    @property
    def is_normal(self) -> np.ndarray:
        return ~self.entries.model.scale.has_transform & np.isinf(self.dof)

    def summed(self, panel: Panel, future: np.ndarray, sums: Sums, vectorised: bool) -> Normal:
        """The sums of the steps, where every member is normal."""
        steps = self.forecast(panel, future, vectorised, False)
        centre = sums.known + sums.of(steps.centre - steps.scale.shift)
        variance = 0 * centre
        for rows, errors in predict.loadings(panel, self.entries, future.shape[1], vectorised):
            variance[rows] += (sums.take(rows).of(errors) ** 2).cumsum(1)[:, -1]
        return Normal(self.weight, centre, np.sqrt(variance), Scale(steps.scale.lam))

    def forecast(
        self, panel: Panel, future: np.ndarray, vectorised: bool, progress: bool | None
    ) -> Normal:
        how = {"vectorised": vectorised, "progress": progress}
        return self._components(*predict.forecasts(panel, self.entries, future, **how))  # type: ignore[arg-type]

    def one_step(self, panel: Panel, vectorised: bool) -> Normal:
        mean, deviation = predict.one_step(panel, self.entries, vectorised=vectorised)
        if self.entries.has_calendar.any():
            added = calendar_doubt.added_variance(panel, self.entries, mean.shape[1])
            deviation = np.sqrt(deviation**2 + added)
        return self._components(mean, deviation)

    def paths(
        self, panel: Panel, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        picks = rng.choice(len(self), count, p=self.weight / self.weight.sum())
        steps = predict.steps_to_simulate(panel, future.shape[1])
        limits.check_size(count * steps, f"{count:,} paths", "Ask for fewer at a time.")
        noise, paths = rng.standard_normal((count, steps)), np.empty((count, future.shape[1]))
        for member in np.unique(picks):
            rows, entry, dof = picks == member, self.entries.take([member]), self.dof[member]
            if np.isfinite(dof):
                noise[rows] /= np.sqrt(rng.chisquare(dof, (rows.sum(), 1)) / dof)
            further = self._further_errors(member, panel, (rows.sum(), future.shape[1]), rng)
            paths[rows] = predict.sample_paths(panel, entry, future, noise[None, rows], further)[0]
        return paths

    def moved(self, old: Panel, new: Panel, offsets: np.ndarray) -> Self:
        return replace(self, entries=moved(self.entries, old, new, offsets))

    def knowing(self, points: np.ndarray) -> Self:
        shocks = self.entries.shocks
        shocks = shocks.only(shocks.times < points[self.series, None])
        return replace(self, entries=replace(self.entries, shocks=shocks))

    def continued(self, panel: Panel, vectorised: bool) -> Self:
        entries = predict.with_likelihood(panel, self.entries, vectorised=vectorised)
        return replace(self, entries=entries)

    def widened(self) -> Self:
        """For an average: wider for the shocks, and for what was estimated.

        With k coefficients from n points, they add k/n to the variance (Akaike's final prediction
        error), and an uncertain sigma gives it the variance of a t on n - k degrees of freedom.
        """
        entries, n, k = self.entries, self.entries.values.nobs, self.parameters - 1
        growth = np.maximum((n + k) / np.maximum(n - k - 2, _LEAST_DOF), 1)
        sigma2 = entries.values.sigma2 * shock_risk(entries.shocks, n)
        sigma2 = sigma2 * np.where(entries.status == OK, growth, 1)
        return self.of(entries.with_values(sigma2=sigma2), self.weight)

    def renumbered(self, series: np.ndarray) -> Self:
        return replace(self, series=series, entries=replace(self.entries, series=series))

    def _further_errors(
        self, member: int, panel: Panel, shape: tuple[int, int], rng: np.random.Generator
    ) -> np.ndarray | float:
        """What a member's paths (count, h) have besides its innovations."""
        if not self.entries.has_calendar[member]:
            return 0.0
        loadings = calendar_doubt.loadings(panel, self.entries.take([member]), shape[1])
        return rng.standard_normal((shape[0], loadings.shape[1])) @ loadings.T

    def _components(self, centre: np.ndarray, spread: np.ndarray) -> Normal:
        parts = self.weight, centre, spread, self.entries.model.scale
        return Normal(*parts) if np.isinf(self.dof).all() else StudentT(*parts, self.dof)


@dataclass(frozen=True, eq=False)
class Drawn(Arima):
    """Draws from a posterior, of equal weight. Each takes its turn at a path, side by side."""

    def paths(
        self, panel: Panel, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        each = self._paths_in_a_pass(count)
        picks = np.resize(rng.permutation(len(self)), count if each == 1 else min(count, len(self)))
        h, steps = future.shape[1], predict.steps_to_simulate(panel, future.shape[1])
        size, paths = max(1, _NUMBERS_AT_ONCE // ((len(panel.values) + h) * each)), []
        for start in range(0, len(picks), size):
            entries = self.entries.take(picks[start : start + size])
            noise = rng.standard_normal((len(entries), each, steps))
            paths.append(predict.sample_paths(panel, entries, future, noise))
        return np.concatenate(paths).swapaxes(0, 1).reshape(-1, h)[:count]

    def _paths_in_a_pass(self, count: int) -> int:
        """How many of the paths a draw makes in one pass of the filter."""
        return 1


def shock_risk(shocks: Shocks, nobs: np.ndarray) -> np.ndarray:
    """A factor on sigma2 for forecasts: a series that has had shocks will have more.

    Counting the shocks in full would let one gross error widen every limit for good.
    """
    return 1 + shocks.events * _AS_A_RESIDUAL**2 / np.maximum(nobs, 1)
