"""Members for counts: negative binomial outcomes about a rate that `regression.rate` smooths."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from jsarima import limits, ragged
from jsarima.data.panel import Panel
from jsarima.prediction import negative_binomial
from jsarima.prediction.members import Members
from jsarima.prediction.negative_binomial import NegativeBinomial
from jsarima.regression.design import Design, padded
from jsarima.regression.rate import Factors, Level, cut_down, smoothed
from jsarima.runtime import workers

SMALL = 100  # the size up to which counts are forecast as whole numbers
_SLIGHT = 0.05  # a share
_RECENT, _SERIES_AT_ONCE = 11, 128
_PARTS = {
    "year": "the time of year",
    "month": "the days of the month",
    "dates": "fixed dates",
    "easter": "Easter",
    "holidays": "holidays",
}


@dataclass(frozen=True, eq=False)
class Counts(Members):
    """A row for each series. The arrays (rows, variants) hold its likeliest ways to smooth."""

    shares: np.ndarray  # which sum to 1, the largest first
    discount: np.ndarray
    start: np.ndarray  # of the series' present life, counting the points `elapsed`
    linear: np.ndarray  # see `Level.excess`
    quadratic: np.ndarray
    lumps: np.ndarray  # (rows, 2): where a sale dwarfed the others, counted as `start` is
    ceilings: np.ndarray  # what the level takes each for; 0 in a spare place
    factors: Factors

    label: ClassVar = "negative binomial counts"

    @property
    def has_phase(self) -> bool:
        factors, calendar = self.factors, self.factors.calendar
        seasonal = factors.waves.any() or factors.borrowed.present.any()
        return bool(seasonal or (calendar is not None and calendar.present.any()))

    def forecast(
        self, panel: Panel, future: np.ndarray, vectorised: bool, progress: bool | None
    ) -> NegativeBinomial:
        def work(rows: np.ndarray) -> NegativeBinomial:
            part = self.take(rows)
            return part.distribution(part.ahead(panel, future))

        blocks = workers.blocks(panel.lengths[self.series], _SERIES_AT_ONCE)
        parts = NegativeBinomial.stack(workers.each_block(work, blocks, "Forecasting", progress))
        return parts.take(np.argsort(np.concatenate(blocks).repeat(self._variants), kind="stable"))

    def one_step(self, panel: Panel, vectorised: bool) -> NegativeBinomial:
        return self.distribution(self.level(panel))

    def paths(
        self, panel: Panel, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The level wanders as a random walk does."""
        limits.check_size(count * future.shape[1], f"{count:,} paths", "Ask for fewer at a time.")
        level, picks = (
            self.ahead(panel, future),
            rng.choice(self._variants, count, p=self.shares[0]),
        )
        steps, drawn = self.distribution(level), np.empty((count, future.shape[1]))
        for variant in np.unique(picks).tolist():
            rows, doubt, growth = (
                picks == variant,
                level.doubt[0, variant],
                level.growth[0, variant],
            )
            moves = rng.standard_normal(drawn[rows].shape) * np.sqrt(np.diff(growth, prepend=0))
            own = NegativeBinomial(np.ones(1), steps.mean[variant], steps.excess[variant])
            levels = moves.cumsum(1) / np.sqrt(growth)
            drawn[rows] = negative_binomial.paths(own, doubt / (1 + doubt), levels, rng)
        return drawn

    def continued(self, panel: Panel, vectorised: bool) -> Self:
        return self.take(are_counts(panel)[self.series])

    def refitted(self, panel: Panel) -> Self:
        from jsarima.estimation.count_fit import refitted

        return refitted(self, panel)  # type: ignore[return-value]

    def notes(self, panel: Panel) -> list[str]:
        factors, calendar = self.factors, self.factors.calendar
        acting = ["the season"] * bool(factors.waves.any())
        acting += ["its batch's season"] * bool(factors.borrowed.present[0])
        acting += [name for part, name in _PARTS.items() if calendar and calendar.has(part)[0]]
        acting += ["the regressors"] * bool(factors.beta.any())
        notes = [
            f"The series holds counts, so {self.weight[0]:.0%} of the forecast is a negative "
            "binomial distribution about a smoothed mean"
            + (f", which follows {', '.join(acting)}." if acting else ".")
        ]
        start = self.start[0, self.shares[0] > _SLIGHT].max()
        share, at = self.shares[0] @ (self.start[0] >= start), start - panel.elapsed[0]
        if panel.first_observed[0] < at < panel.lengths[0]:
            first, has_stopped = panel.calendar.label(0, at), not np.nansum(panel.values[at:])
            if has_stopped and np.nansum(panel.values[at - 1 : at]) and share < 1 - _SLIGHT:
                notes.append(
                    f"Nothing has sold since {first}. The forecast gives {share:.0%} to sales "
                    "having ended. If it is only out of stock, make those points gaps."
                )
            elif share > 1 - _SLIGHT:
                notes.append(f"Its level comes from its present life, from {first} on.")
        for place, ceiling in zip(self.lumps[0] - panel.elapsed[0], self.ceilings[0], strict=True):
            if 0 <= place < panel.lengths[0] and 0 < ceiling < panel.values[place]:
                when = panel.calendar.label(0, place)
                notes.append(f"The sale at {when} dwarfs the others, so it counts as {ceiling:g}.")
        return notes

    def level(self, panel: Panel, future: np.ndarray | None = None) -> Level:
        """Arrays (rows, variants, time), through any `future` steps."""
        y, x = padded(panel, self.series, future)
        h = 0 if future is None else future.shape[1]
        factors = self.factors.of(panel, self.series, x[..., Design.of(panel).exog], h)
        start, lumps = (x - panel.elapsed[self.series, None] for x in (self.start, self.lumps))
        y = cut_down(y, lumps, self.ceilings)
        return smoothed(y[:, None], factors[:, None], self.discount[..., None], start[..., None])

    def ahead(self, panel: Panel, future: np.ndarray) -> Level:
        at = panel.lengths[self.series, None, None] + np.arange(future.shape[1])
        return Level(*(np.take_along_axis(x, at, 2) for x in self.level(panel, future)))

    def distribution(self, level: Level) -> NegativeBinomial:
        excess = level.excess(self.linear[..., None], self.quadratic[..., None])
        return NegativeBinomial(
            (self.weight[:, None] * self.shares).ravel(),
            *(x.reshape(-1, x.shape[2]) for x in (level.mean, excess)),
        )

    @property
    def _variants(self) -> int:
        return self.shares.shape[1]


def are_small_counts(panel: Panel) -> np.ndarray:
    """Whether each series holds counts, and its recent ones are small."""
    small = are_counts(panel) & (recent_median(panel) < SMALL)
    small[list(panel.problems)] = False
    return small


def recent_median(panel: Panel) -> np.ndarray:
    """Of each series' last few observations; infinite if it has none."""
    counts, seen = panel.observed_before(panel.lengths), panel.values[~np.isnan(panel.values)]
    back = np.arange(1, _RECENT + 1)
    last = np.r_[seen, np.inf][
        np.where(back <= counts[:, None], counts.cumsum()[:, None] - back, -1)
    ]
    return np.sort(last, 1)[np.arange(len(panel)), np.minimum(counts, _RECENT) // 2]


def are_counts(panel: Panel) -> np.ndarray:
    """Which series hold only whole numbers that are not negative."""
    y = np.nan_to_num(panel.values, posinf=-1)
    other = (y < 0) | (y != np.floor(y)) | (y > 2**40)
    return np.bincount(ragged.owners(panel.lengths), other, len(panel)) == 0
