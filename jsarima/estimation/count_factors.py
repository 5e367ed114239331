"""Offer one series of counts the effects that it has the sales and the span to learn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jsarima.calendars.almanac import YEAR, Almanac
from jsarima.data.panel import Panel
from jsarima.estimation.count_effects import Group, estimated
from jsarima.regression.design import Design
from jsarima.regression.pool import Borrowed
from jsarima.regression.rate import Factors, waves_of
from jsarima.regression.shrunk import Shrunk, days_of

FEWEST_SALES = 3  # points above zero, for a season or a term to be chosen
LEAST_CYCLES = 1.5  # that a series must span, to learn a season
_BEYOND = np.log(10)  # how far a factor may go above those that were fitted
_GIVEN = 0.3  # the least prior variance of a regressor's effect in logs, over its range


class _Prior(NamedTuple):
    first: int  # the first of the columns that it covers
    deviations: np.ndarray  # of their effects, where its variance is 1
    least: float = 0.0
    of_the_almanac: int = -1  # which of its groups this is

    @property
    def places(self) -> np.ndarray:
        return self.first + np.flatnonzero(self.deviations)

    @property
    def scales(self) -> np.ndarray:
        return self.deviations[self.deviations > 0]


def factors_of(
    panel: Panel,
    row: int,
    y: np.ndarray,
    periods: Sequence[float],
    almanac: Almanac | None,
    lives: np.ndarray,
) -> tuple[Factors, np.ndarray]:
    """With the factor of each point, as the other points alone would give it."""
    points, design = slice(panel.offsets[row], panel.offsets[row + 1]), Design.of(panel)
    given = panel.exog[points, : design.required.stop - design.exog.start]
    waves = [waves_of(panel.elapsed[row] + np.arange(len(y)), period) for period in periods]
    columns = np.hstack([*(values for values, _ in waves), np.nan_to_num(given)])
    edges = [columns.shape[1] - given.shape[1], columns.shape[1]]
    calendar = Shrunk.none(almanac, 1) if almanac else None
    blank = Factors(
        periods=np.array([periods], float),
        waves=np.zeros((1, edges[0])),
        beta=np.zeros((1, given.shape[1])),
        constant=np.zeros(1),
        highest=np.zeros(1),
        calendar=calendar,
        borrowed=Borrowed.none(1),
    )

    used = np.flatnonzero(~np.isnan(y) & (np.nancumsum(y) > 0))
    priors = list(_of_regressors(given[used], edges[0])) if len(used) else []
    if np.count_nonzero(y[used]) >= FEWEST_SALES:
        priors += _of_seasons(periods, [k for _, k in waves], used[-1] + 1 - used[0])
        if calendar:
            columns = np.hstack([columns, calendar.columns(0, panel, row, 0, len(y))])
            first, stop = days_of(panel, row, used[0], used[-1] + 1)
            priors += _of_the_calendar(calendar.almanac, int(stop[-1] - first[0]), edges[1])
    if not priors:
        return blank, np.ones(len(y))

    centred, beta = columns - columns[used].mean(0), np.zeros(columns.shape[1])
    groups = [Group(centred[np.ix_(used, x.places)] * x.scales, x.least) for x in priors]
    effects = estimated(
        y[used], groups, lives[used], _within_seasons(y[used], used, [*periods, panel.period or 1])
    )
    for prior, variance, found in zip(priors, effects.variances, effects.coefficients, strict=True):
        beta[prior.places] += prior.scales * found
        if calendar and variance and prior.of_the_almanac >= 0:
            calendar = calendar.put((..., prior.of_the_almanac), variances=variance)
            calendar = calendar.put(..., effects=beta[edges[1] :])
    logs = centred @ beta
    typical = np.log(np.exp(logs[used]).mean())
    highest = np.array([logs[used].max() - typical + _BEYOND])
    logs[used] = effects.left_out
    of_waves, of_given, _ = np.hsplit(beta[None], edges)
    constant = np.array([-typical - columns[used].mean(0) @ beta])
    factors = replace(blank, waves=of_waves, beta=of_given, constant=constant)
    return replace(factors, highest=highest, calendar=calendar), np.exp(
        np.minimum(logs - typical, highest)
    )


def _within_seasons(y: np.ndarray, time: np.ndarray, periods: Sequence[float]) -> float:
    """The variance over the mean among points of the same season, at the period where it is least.

    A strong season would otherwise pass for dispersion, and so hide itself.
    """
    least = np.inf
    for period in {round(x) for x in periods if 1 < x <= len(y) / LEAST_CYCLES}:
        counts, sums = (np.bincount(time % period, x)[time % period] for x in (None, y))
        if expected := (y * (1 - 1 / counts)).sum():
            least = min(least, ((y - sums / counts) ** 2).sum() / expected)
    return max(least, 1)


def _of_regressors(x: np.ndarray, first: int) -> Iterator[_Prior]:
    for column, reach in enumerate(np.ptp(x, axis=0), first):
        if reach > 0:
            yield _Prior(column, np.array([1 / reach]), _GIVEN)


def _of_seasons(
    periods: Sequence[float], harmonics: list[np.ndarray], span: int
) -> Iterator[_Prior]:
    """Each has a smooth part and a rough one."""
    first = 0
    for period, k in zip(periods, harmonics, strict=True):
        if span >= LEAST_CYCLES * period:
            yield from (_Prior(first, 1 / k), _Prior(first, np.full(len(k), np.sqrt(2 / len(k)))))
        first += len(k)


def _of_the_calendar(almanac: Almanac, days: int, first: int) -> Iterator[_Prior]:
    too_short = (almanac.group_parts == "year") & (days < LEAST_CYCLES * YEAR)
    for group in np.flatnonzero(almanac.learnable(days) & ~too_short).tolist():
        yield _Prior(first, np.sqrt(almanac.shapes[group]), of_the_almanac=group)
