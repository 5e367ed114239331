"""Fit errors that are a sum of layers, beside a shrunk calendar, without being swayed by outliers.

Sales and visits have far more stray points than a search for shocks should list. So any point that
lies far from what its neighbours imply is replaced by that value, as an additive outlier whose size
is held while the model is fitted again.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from jsarima.data.panel import Panel
from jsarima.estimation import gls
from jsarima.estimation.outliers import mostly_equal
from jsarima.estimation.shrinking import Shrinker
from jsarima.prediction.layered import Layered
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.layers import SIZE, Layers
from jsarima.regression.shocks import AO, NONE
from jsarima.runtime.blas import one_thread

_MOST_STRAYS = 0.08  # as a share of the points
_GROSS = 8  # standard deviations
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class LayeredFit:
    block: Block
    vectorised: bool
    stray: float  # in robust standard deviations; infinite if no point is
    yearly: bool = True  # whether the calendar has the year's groups

    def start(
        self, like: Estimates, period: int, seasonal: np.ndarray
    ) -> tuple[Estimates, np.ndarray]:
        """Entries with these transforms and effects, of which the `seasonal` have the period."""
        entries = (
            like.with_model(arma=False)
            .with_values(coefficients=0)
            .within(Layers.layout_for(period))
        )
        differences = np.column_stack([~seasonal, seasonal])[:, : 1 + (period > 1)]
        model = entries.model.put(..., differences=differences).with_constant(False)
        entries = replace(entries, model=model).with_values((..., model.design.trend), beta=0)
        errors = self._errors(entries)
        entries = entries.with_values(nobs=(~np.isnan(errors)).sum(1) - model.lost)
        points = [x.start(row) for x, row in zip(_charts(entries), errors, strict=True)]
        return at(entries, np.array(points)), np.array(points)

    def without_year(self, members: Layered, period: int) -> Layered:
        """The layers now carry all the slow swings. The stray points stay the same."""
        entries = replace(members.entries, calendar=members.entries.shrunk.without("year"))
        entries, points = self.start(entries, period, entries.model.lost > 1)
        entries = Shrinker(self.block, holds_outliers=True).effects(entries)
        return self._as_members(entries, points).put(..., yearly=False)

    def fitted(self, entries: Estimates, points: np.ndarray, *, climbs: bool) -> Layered:
        """Unless it `climbs`, the layers and the calendar keep their variances."""
        shrinker = Shrinker(self.block, holds_outliers=True, yearly=self.yearly)
        entries = self._without_strays(entries)
        if climbs:
            return self._as_members(*shrinker.maximised_in(_charts(entries), entries, points))
        return self._as_members(shrinker.effects(entries), points)

    def _as_members(self, entries: Estimates, points: np.ndarray) -> Layered:
        shocks, nobs, rows = entries.shocks, entries.values.nobs, len(entries)
        strays = shocks.kinds == AO
        # A point that was replaced has no error left, and what was estimated has errors of its own.
        left = np.maximum(nobs - shocks.present.sum(1) - 2 * SIZE, nobs / 2)
        sigma2 = entries.values.sigma2 * nobs / left
        # One gross error must not sway the moments for good.
        bound, count = _GROSS * np.sqrt(sigma2)[:, None], np.maximum(strays.sum(1), 1)
        sizes = shocks.sizes.clip(-bound, bound) * strays
        mean = sizes.sum(1) / (count + 1)
        return Layered(
            entries.series,
            np.ones(rows),
            entries.with_values(sigma2=sigma2),
            np.full(rows, np.inf),
            points,
            strays.sum(1) / nobs,
            mean,
            (sizes**2).sum(1) / count - mean**2,
            np.full(rows, self.stray),
            np.full(rows, self.yearly),
        )

    def _errors(self, entries: Estimates) -> np.ndarray:
        y, block = self.block.transformed(entries), self.block
        return (
            y
            - entries.mean(block.columns(entries))
            - entries.calendar_effect(block.panel, y.shape[1])
        )

    def _without_strays(self, entries: Estimates) -> Estimates:
        """With new ones in place of the entries' additive outliers."""
        entries = replace(entries, shocks=entries.shocks.only(entries.shocks.kinds != AO).trimmed())
        y, x, changed = self.block.original(entries), self.block.columns(entries), []
        if np.isinf(self.stray):
            return entries
        most = (_MOST_STRAYS * (~np.isnan(y)).sum(1)).astype(int) * ~mostly_equal(y)
        bare, errors = replace(entries, calendar=None), self._errors(entries)
        with one_thread():
            for rows, data in gls.groups(bare, errors, x, self.vectorised):
                part, sizes = entries.take(rows), _distances(data)
                times = np.argsort(-sizes, axis=1, kind="stable")[:, : most.max()]
                kept = np.take_along_axis(sizes, times, 1) > self.stray
                kept &= np.arange(times.shape[1]) < most[rows, None]
                times, kinds = (times + data.first[:, None]) * kept, np.where(kept, AO, NONE)
                strays = part.shocks.replaced(times, kinds, 0.0 * times).trimmed()
                strays = gls.least_squares(replace(part, shocks=strays), data).shocks
                changed.append((rows, replace(part, shocks=part.shocks.beside(strays))))
        return entries.updated(changed)


def refitted(members: Layered, panel: Panel) -> Layered:
    """Each keeps its weight, its transform and its lasting shocks."""
    parts = []
    for rows in np.arange(len(members))[:, None]:
        one, block = members.take(rows), Block.of(panel, members.series[rows])
        fit = LayeredFit(block, False, float(one.stray[0]), bool(one.yearly[0]))
        entry = one.entries.with_values(length=panel.lengths[one.series])
        parts.append((rows, replace(fit.fitted(entry, one.point, climbs=True), weight=one.weight)))
    return members.updated(parts)


def at(entries: Estimates, points: np.ndarray) -> Estimates:
    """With the coefficients that these variances of the layers give."""
    values = np.array(
        [x.coefficients(point) for x, point in zip(_charts(entries), points, strict=True)]
    )
    return entries.with_model(arma=values != 0).with_values(coefficients=values)


def _charts(entries: Estimates) -> list[Layers]:
    return [Layers(entries.model.layout, int(lag)) for lag in entries.model.lost]


def _distances(data: gls.Group) -> np.ndarray:
    """Of each point from what all the others imply, in robust standard deviations."""
    weighted, norms = data.precision.times(data.y[:, None])[:, 0], data.precision.diagonal()
    counts = data.observed & (norms > _ROUNDING * norms.max(1, keepdims=True))
    sizes = np.abs(weighted) / np.sqrt(np.where(counts, norms, np.nan))
    usual = np.maximum(
        np.nanmedian(sizes, 1), _ROUNDING * np.nanmax(sizes, 1)
    ) / NormalDist().inv_cdf(0.75)
    return np.nan_to_num(sizes / np.where(usual > 0, usual, np.inf)[:, None])
