"""The average of a search that has a shrunk calendar.

Every member pays for its calendar with passes over a hundred columns, so there are few. They are
the chosen model and errors in layers, each on both scales, and the layers without the year,
which a trend can pass for. They share by the losses of their forecasts from earlier origins.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jsarima.calendars.almanac import DAY, MONTH
from jsarima.data.with_terms import is_a_year
from jsarima.estimation.layered_fit import LayeredFit, at
from jsarima.estimation.shrinking import FEWEST_POINTS, Shrinker
from jsarima.prediction.arima import Arima
from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.layered import Layered
from jsarima.regression.block import Block
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import OK, Outcome
from jsarima.results.candidates import Candidates
from jsarima.selection import far_ahead, readings, weights
from jsarima.selection.differences import feasible
from jsarima.selection.rivals import on_the_other_scale, trusted
from jsarima.selection.search import Search
from jsarima.selection.standard_models import STANDARD_MODELS, fit_standard_models

_PRIOR_OF_AN_ARIMA = 0.15  # where errors in layers have 1
_ALIKE = 0.15  # the difference in log loss that is as likely chance as not
_STRAY, _USUAL_CRITICAL = 0.6, 5.0  # a stray point's distance, as a share of a shock's
_LONGEST_PERIOD, _FEWEST_CYCLES = 7, 3
_DAYS_AHEAD, _WEEKS_AHEAD, _MONTHS_AHEAD = 56, 13, 6


def average_with_calendar(
    block: Block, search: Search, best: Estimates, candidates: Candidates
) -> tuple[Candidates, Ensemble]:
    """All the candidates with their weights, and the members, for each series' chosen model."""
    mixes = best.take(best.status == OK)
    mixes = mixes.with_outcome(Outcome.ok(len(mixes)))
    moved = Shrinker(block).effects(on_the_other_scale(block, search, mixes, zeros=True))
    moved = moved.take(trusted(block, search, moved))
    layered = list(_layered(block, search, mixes, moved))
    rest = mixes.take(~np.isin(mixes.series, layered[0].series if layered else []))
    rivals = Arima.of(moved)
    if len(rest):
        standard = fit_standard_models(block, search, rest, STANDARD_MODELS)
        standard = replace(standard, entries=Shrinker(block).effects(standard.entries))
        rivals = Arima.stack([rivals, standard.take(trusted(block, search, standard.entries))])
    arima = Arima.stack([Arima.of(best), rivals]).ordered()
    arima = replace(arima, weight=arima.weight * _PRIOR_OF_AN_ARIMA).widened()
    ensemble = weights.pruned(_weighed(block, search, Ensemble.of([arima, *layered])))
    candidates = candidates.including(rivals.entries)
    candidates = candidates.weighted(ensemble.arima.entries, ensemble.arima.weight)
    return candidates, ensemble.map(lambda members: readings.mixed(block, search, members))


def _layered(block: Block, search: Search, mixes: Estimates, moved: Estimates) -> Iterator[Layered]:
    """For the series that are long enough, if the options leave room for such errors."""
    options, period = search.options, search.layout.period
    period = 1 if is_a_year(block.panel, period) and mixes.shrunk.almanac.step != MONTH else period
    is_open = options.d is None and options.D is None and options.max_d > 0
    is_open &= options.max_p >= 2 and options.max_q >= 3 and (options.max_Q > 0 or period == 1)
    if (
        not is_open
        or period > _LONGEST_PERIOD
        or search.layout.has_several_seasons
        or search.offer.choices
    ):
        return
    mixes = mixes.take(mixes.values.nobs >= FEWEST_POINTS + period)
    if not len(mixes):
        return
    y, differences = block.transformed(mixes), np.zeros_like(mixes.model.differences)
    differences[:, -1] = 1
    seasonal = feasible(differences, y, block.required(mixes), search) & (period > 1)
    stray = (
        _STRAY * (options.critical or _USUAL_CRITICAL)
        if "AO" in search.offer.shock_kinds
        else np.inf
    )
    fit = LayeredFit(block, search.vectorised, stray)
    members = fit.fitted(*fit.start(mixes, period, seasonal), climbs=True)
    yield members
    if len(moved := moved.take(np.isin(moved.series, mixes.series))):
        rows = mixes.series.searchsorted(moved.series)
        entries, points = fit.start(moved, period, seasonal[rows])[0], members.point[rows]
        other = fit.fitted(at(entries, points), points, climbs=False)
        yield (other := other.take(trusted(block, search, other.entries)))
        members = members.updated([(mixes.series.searchsorted(other.series), other)])
    members = members.take(members.entries.shrunk.has("year"))
    if len(members):
        yield fit.without_year(members, period)


def _weighed(block: Block, search: Search, ensemble: Ensemble) -> Ensemble:
    almanac = ensemble.arima.entries.shrunk.almanac
    leads = {DAY: _DAYS_AHEAD, MONTH: _MONTHS_AHEAD}.get(almanac.step, _WEEKS_AHEAD)
    alone = np.bincount(ensemble.series)[ensemble.series] == 1
    rivals, losses = ensemble.only(~alone), np.ones(len(alone))
    losses[~alone] = np.concatenate(
        [[], *(far_ahead.losses(block, x.entries, leads) for x in rivals.arimas)]
    )
    logs = np.log(np.where(losses > 0, losses, 1))
    excess = logs + weights.largest(-logs, ensemble.series)
    scores = np.log(ensemble.weight) - (excess / _ALIKE) ** 2 / 2
    return ensemble.reweighted(weights.softmax(scores, ensemble.series))
