"""A fixed seasonal pattern and a halved slope, as the Theta method takes out of a series."""

from dataclasses import dataclass, replace

import numpy as np

from jsarima.regression.extent import Extent
from jsarima.table import Table


@dataclass(frozen=True, eq=False)
class Pattern(Table):
    levels: np.ndarray  # (rows, period): by position modulo the period; mostly there are none
    halves_slope: np.ndarray  # whether the drift is half the least-squares slope

    @classmethod
    def none(cls, rows: int) -> "Pattern":
        return cls(np.zeros((rows, 0)), np.zeros(rows, bool))

    @property
    def present(self) -> np.ndarray:
        return np.asarray(self.levels.any(1))

    @property
    def parameters(self) -> np.ndarray:
        """The levels sum to zero, so one of them is no parameter."""
        return self.present * (self.levels.shape[1] - 1)

    def effect(self, length: int) -> np.ndarray:
        rows, period = self.levels.shape
        return self.levels[:, np.arange(length) % period] if period else np.zeros((rows, length))

    def moved(self, offsets: np.ndarray) -> "Pattern":
        """For series that start so many points later."""
        period = self.levels.shape[1]
        seasons = (np.arange(period) + offsets[:, None]) % max(period, 1)
        return replace(self, levels=np.take_along_axis(self.levels, seasons, axis=1))

    def estimated(self, y: np.ndarray, seasonal: np.ndarray) -> tuple["Pattern", np.ndarray]:
        """With the patterns of the `seasonal` rows of y, and also each row's halved slope or 0."""
        pattern, period = self, self.levels.shape[1]
        if seasonal.any():
            pattern = self.put(seasonal, levels=shrunk_pattern(y[seasonal], period))
        return pattern, np.where(self.halves_slope, _slope(y - pattern.effect(y.shape[1])) / 2, 0)


def shrunk_pattern(y: np.ndarray, period: int) -> np.ndarray:
    """Each season's mean distance from a centred moving average, by position modulo the period.

    The means shrink towards zero by the share of their variance that noise would give, as James
    and Stein's estimate does. A series without a season then gets little or none.
    """
    seen, half = ~np.isnan(y), period // 2
    length = y.shape[1] - 2 * half

    def window_sums(x: np.ndarray) -> np.ndarray:
        """Over a period about each point, and over one a step later if the period is even."""
        sums = np.pad(x, ((0, 0), (1, 0))).cumsum(1)
        sums = sums[:, period:] - sums[:, :-period]
        return sums[:, :length] + sums[:, -length:]

    level = y[np.arange(len(y)), seen.argmax(1), None]
    counts, ends = window_sums(seen), Extent.of(y)
    trend = window_sums(np.where(seen, y - level, 0)) / np.maximum(counts, 1)
    time = np.arange(length)
    whole = (time >= ends.first[:, None]) & (time + 2 * half < (ends.first + ends.span)[:, None])
    distance = np.where(whole, (y - level)[:, half : half + length] - trend, np.nan)
    spare = (0, 0), (half, -(half + length) % period)
    cycles = np.pad(distance, spare, constant_values=np.nan).reshape(len(y), -1, period)
    count = (~np.isnan(cycles)).sum(1)
    means = np.nansum(cycles, 1) / np.maximum(count, 1)
    seasons = np.maximum((count > 0).sum(1), 2)
    noise = np.nansum((cycles - means[:, None]) ** 2, 1).sum(1) / np.maximum(
        count.sum(1) - seasons, 1
    )
    means = (means - (means.sum(1) / seasons)[:, None]) * (count > 0)
    signal = (count * means**2).sum(1) / (seasons - 1)
    return means * (np.maximum(signal - noise, 0) / np.where(signal > 0, signal, 1))[:, None]


def _slope(y: np.ndarray) -> np.ndarray:
    """Of each row's least-squares line. The sums run in order, so padding changes no digit."""

    def total(x: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(y), 0, x).cumsum(1)[:, -1:]

    time = np.arange(y.shape[1]) + 0 * y
    time -= total(time) / total(np.ones_like(y))
    return (total(time * y) / total(time**2))[:, 0]
