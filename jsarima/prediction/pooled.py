"""Members whose autoregression a whole batch has learned (Montero-Manso and Hyndman 2021)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from jsarima import limits
from jsarima.data.panel import Panel
from jsarima.prediction.members import Members
from jsarima.prediction.normal import Normal
from jsarima.prediction.predict import steps_to_simulate
from jsarima.regression.extent import aligned
from jsarima.regression.pool import Borrowed
from jsarima.regression.scale import Scale
from jsarima.runtime import workers

_SERIES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Pooled(Members):
    """It models the changes in the series, over any borrowed season and under any root."""

    coefficients: np.ndarray  # (rows, lags), from lag 1
    drift: np.ndarray
    sigma: np.ndarray
    cycle: np.ndarray  # the season that its lags cover, or 1
    rooted: np.ndarray  # whether it takes the square root, as of a series that is never negative
    borrowed: Borrowed

    label: ClassVar = "the batch's autoregression"

    @property
    def has_phase(self) -> bool:
        return bool(self.borrowed.present.any())

    def forecast(
        self, panel: Panel, future: np.ndarray, vectorised: bool, progress: bool | None
    ) -> Normal:
        def work(rows: np.ndarray) -> Normal:
            ends, h = panel.lengths[self.series[rows]], future.shape[1]
            through = self.take(rows).predicted(panel, h)
            return through.each_step(lambda x: aligned(x, ends, h, np.nan))

        blocks = workers.blocks(panel.lengths[self.series], _SERIES_AT_ONCE)
        parts = Normal.stack(workers.each_block(work, blocks, "Forecasting", False))
        return parts.take(np.argsort(np.concatenate(blocks)))

    def one_step(self, panel: Panel, vectorised: bool) -> Normal:
        return self.predicted(panel, 0)

    def paths(
        self, panel: Panel, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        h, steps = future.shape[1], self.forecast(panel, future, False, False)
        span = steps_to_simulate(panel, h)
        limits.check_size(count * span, f"{count:,} paths", "Ask for fewer at a time.")
        psi = _psi(self.coefficients, span)[0]
        waves = np.fft.rfft(rng.standard_normal((count, span)), 2 * span) * np.fft.rfft(
            psi, 2 * span
        )
        scores = (np.fft.irfft(waves)[:, :span] / np.sqrt((psi**2).cumsum()))[:, -h:]
        return steps.scale.restored((steps.centre + steps.spread * scores)[None])[0]

    def continued(self, panel: Panel, vectorised: bool) -> Self:
        return self.take(~(self.rooted & panel.ever_negative[self.series]))

    def refitted(self, panel: Panel) -> Self:
        return self

    def notes(self, panel: Panel) -> list[str]:
        return [
            f"An autoregression that its batch learned has {self.weight[0]:.0%} of the weight"
            + (", and brings the batch's season." if self.has_phase else ".")
        ]

    def working(self, panel: Panel, h: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The values that it models and the borrowed factors, through `h` further steps."""
        y = panel.padded(self.series, int(panel.lengths[self.series].max(initial=1)) + h)[0]
        factors = self.borrowed.factors(panel.elapsed[self.series], y.shape[1])
        return rooted_where(y / factors, self.rooted), factors

    def predicted(self, panel: Panel, h: int) -> Normal:
        """Each point given those before it. A gap's own prediction stands in for it."""
        z, factors = self.working(panel, h)
        centre, time = (
            predictions(z, self.coefficients, self.drift, self.cycle),
            np.arange(z.shape[1]),
        )
        unseen = time - np.maximum.accumulate(np.where(np.isnan(z), 0, time), 1)
        unseen = np.hstack([0 * unseen[:, :1], unseen[:, :-1]])
        variances = (_psi(self.coefficients, unseen.max() + 1) ** 2).cumsum(1)
        spread = self.sigma[:, None] * np.sqrt(np.take_along_axis(variances, unseen, 1))
        # Box and Cox's square root is 2 (sqrt(y) - 1).
        slope = np.where(self.rooted[:, None], 2 * np.sqrt(factors), factors)
        scale = Scale(np.where(self.rooted, 0.5, np.nan))
        return Normal(self.weight, slope * centre - 2 * self.rooted[:, None], slope * spread, scale)


def predictions(
    z: np.ndarray, coefficients: np.ndarray, drift: np.ndarray, cycle: np.ndarray
) -> np.ndarray:
    """(rows, time). Lags before a series' start repeat its first cycle, or else take its mean."""
    lags, found = coefficients.shape[1] + 1, np.empty(z.shape)
    recent = np.full((len(z), lags), np.nan)  # from lag 1
    for t in range(z.shape[1]):
        window, starting = recent, np.flatnonzero(np.isnan(recent[:, -1]))
        if len(starting):
            window = recent.copy()
            window[starting] = _completed(recent[starting], cycle[starting])
        # A running sum has the same digits at any padding.
        changes = ((window[:, :-1] - window[:, 1:]) * coefficients).cumsum(1)[:, -1]
        found[:, t] = window[:, 0] + changes + drift
        recent = np.column_stack(
            [np.where(np.isnan(z[:, t]), found[:, t], z[:, t]), recent[:, :-1]]
        )
    return found


def rooted_where(y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where(rows[:, None], np.sqrt(np.abs(y)), y)


def _completed(recent: np.ndarray, cycle: np.ndarray) -> np.ndarray:
    known, lag = (~np.isnan(recent)).sum(1, keepdims=True), np.arange(recent.shape[1])
    source = lag - cycle[:, None] * ((lag - known) // cycle[:, None] + 1)
    mean = np.nancumsum(recent, 1)[:, -1:] / np.where(known, known, np.nan)
    repeats = (source >= 0) & (cycle[:, None] > 1)
    earlier = np.take_along_axis(recent, np.minimum(source, lag).clip(0), 1)
    return np.where(lag < known, recent, np.where(repeats, earlier, mean))


def _psi(coefficients: np.ndarray, count: int) -> np.ndarray:
    """What an error adds to the points from its own on."""
    lags = coefficients.shape[1]
    changes = np.zeros((len(coefficients), lags + count))
    changes[:, lags] = 1
    for t in range(1, count):
        changes[:, lags + t] = (changes[:, t : lags + t][:, ::-1] * coefficients).cumsum(1)[:, -1]
    return changes[:, lags:].cumsum(1)
