"""Fit the model of counts to series: first what acts on each one's mean, and then its level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from jsarima.calendars.almanac import Almanac
from jsarima.data.panel import Panel
from jsarima.estimation.count_factors import LEAST_CYCLES, factors_of
from jsarima.estimation.count_lives import likeliest, lumps_of
from jsarima.prediction.counts import Counts
from jsarima.prediction.negative_binomial import log_probability
from jsarima.regression.rate import cut_down, smoothed
from jsarima.runtime import workers
from jsarima.runtime.blas import one_thread
from jsarima.table import Table

_SERIES_AT_ONCE = 256
_AS_POISSON = 10.0  # sales that are taken to have Poisson's variance, so that a few show no other


@dataclass(frozen=True, eq=False)
class Fitted(Table):
    members: Counts
    log_scores: np.ndarray  # (series, time): NaN but for the points of the present life
    level: np.ndarray  # the mean at the end, without the factors
    spread: np.ndarray  # the errors' variance over Poisson's

    _PADDING: ClassVar = {"log_scores": np.nan}


def fitted(
    panel: Panel,
    series: np.ndarray,
    periods: Sequence[float],
    almanac: Almanac | None,
    progress: bool | None = False,
) -> Fitted:
    """These series, of which there is at least one, are counts and have an observation."""

    def work(rows: np.ndarray) -> Fitted:
        with one_thread():
            return Fitted.stack([_one(panel, x, periods, almanac) for x in series[rows].tolist()])

    blocks = workers.blocks(panel.lengths[series], _SERIES_AT_ONCE)
    every = Fitted.stack(workers.each_block(work, blocks, "Counting", progress))
    return every.take(np.argsort(every.members.series))


def refitted(members: Counts, panel: Panel) -> Counts:
    if not len(members):
        return members
    periods, calendar = members.factors.periods[0].tolist(), members.factors.calendar
    again = fitted(panel, members.series, periods, calendar.almanac if calendar else None)
    borrowed = members.factors.borrowed
    spans = (panel.lengths - panel.first_observed)[members.series]
    outgrown = spans[:, None] >= LEAST_CYCLES * np.array([x.period for x in borrowed.seasons])
    factors = replace(again.members.factors, borrowed=borrowed.put(outgrown, phases=np.nan))
    return replace(again.members, weight=members.weight, factors=factors)


def _one(panel: Panel, row: int, periods: Sequence[float], almanac: Almanac | None) -> Fitted:
    workers.stop_if_cancelled()
    y = panel.values[panel.offsets[row] : panel.offsets[row + 1]]
    factors, left_out = factors_of(panel, row, y, periods, almanac, np.zeros(len(y), bool))
    lumps, ceilings = lumps_of(y, left_out)
    y = cut_down(y[None], lumps[None], ceilings[None])[0]
    variants = likeliest(y, left_out)
    lives = np.arange(len(y)) >= variants.start[0]
    # A leap or a lump may have hidden effects, or passed for some.
    if np.count_nonzero(y[~lives] > 0) > 1 or ceilings.any():
        factors, left_out = factors_of(panel, row, y, periods, almanac, lives)
        variants = likeliest(y, left_out)

    _, discount, start, linear, quadratic = (x[:, None] for x in variants)
    level = smoothed(np.r_[y, np.nan], np.r_[left_out, 1], discount, start)
    present = np.r_[np.where(np.arange(len(y)) > start[0], y, np.nan), np.nan]
    scores = variants.shares @ log_probability(present, level.mean, level.excess(linear, quadratic))
    mean = variants.shares @ level.mean
    seen = ~np.isnan(present + mean)
    squares, sales = ((present - mean)[seen] ** 2).sum(), mean[seen].sum()
    members = Counts(
        series=np.array([row]),
        weight=np.ones(1),
        shares=variants.shares[None],
        discount=discount.T,
        start=start.T + panel.elapsed[row],
        linear=linear.T,
        quadratic=quadratic.T,
        lumps=lumps[None] + panel.elapsed[row],
        ceilings=ceilings[None],
        factors=factors,
    )
    spread = np.array([(squares + _AS_POISSON) / (sales + _AS_POISSON)])
    return Fitted(members, scores[None, :-1], mean[-1:], spread)
