"""The steps of an automatic search, for a block of series at a time."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from jsarima import limits
from jsarima.core.layout import SHORT_SEASON
from jsarima.data.panel import Panel
from jsarima.estimation.effects import differ, with_effects_of
from jsarima.prediction.ensemble import Ensemble
from jsarima.regression.block import Block, split
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent
from jsarima.regression.outcome import OK, Note
from jsarima.results.candidates import Candidates
from jsarima.results.solution import Solution
from jsarima.runtime import kernels, workers
from jsarima.selection.averaging import MODELS_OF_THE_SEARCH, average_models
from jsarima.selection.calendar_average import average_with_calendar
from jsarima.selection.differences import choose_differences, hides_a_season, lowered
from jsarima.selection.options import fit_options
from jsarima.selection.orders import effect_search, search_orders
from jsarima.selection.search import Search

_BOARD_NUMBERS = 2**24
_CYCLES_FOR_A_PILOT = 2.5
_GROSS = 10.0  # a t statistic
_SHORT = Note("The series is short ({seen} observations), so the search left out {left_out}.")
HIDDEN_SEASON = Note(
    "One season of the period is never observed, so there is no seasonal difference, and the "
    "forecasts for that season mean little."
)


def choose(panel: Panel, search: Search, progress: bool | None) -> Solution:
    layout = search.layout
    cells = 2 * math.prod(len(block.lags) + 1 for block in layout.blocks)
    numbers = 2 * cells * (layout.count + Design.of(panel).required.stop + 3)
    limits.check_size(2 * numbers, "The search", "Lower max_p, max_q, max_P or max_Q.")
    parts = split(panel, int(np.clip(_BOARD_NUMBERS // numbers, 1, kernels.block_size())))
    # A bar of series would stand still while the only one is searched.
    of_models, of_series = (progress, False) if len(parts) == 1 else (False, progress)
    with workers.progress_bar("Searching", None, of_models, " models") as advance:
        work = partial(_choose_in_block, panel, replace(search, advance=advance))
        best, candidates, averages = zip(
            *workers.each_block(work, parts, "Searching", of_series), strict=True
        )
    chosen, average = Estimates.join(best), None
    used = chosen.model.arma.any(0)
    if search.options.average:
        average = Ensemble.of(members for part in averages for members in part)
        used |= average.arima.entries.model.arma.any(0)
    # Forecasts share one graph whatever was chosen, but for the terms of long seasons.
    layout = layout.keeping(used | np.array([x[1] <= SHORT_SEASON for x in layout.terms], bool))
    return Solution(
        panel,
        chosen.within(layout),
        "automatic SARIMA" + ", averaged" * search.options.average,
        search.vectorised,
        fit_options(search.options).lasting(),
        Candidates.join(candidates),
        average and average.with_entries(average.arima.entries.within(layout)),
    ).without_unused()


def _choose_in_block(
    panel: Panel, search: Search, series: np.ndarray
) -> tuple[Estimates, Candidates, Ensemble | None]:
    block, average = Block.of(panel, np.sort(series)), None
    blank = block.blank(search.largest, levelled=search.options.constant)
    blank = blank.with_almanac(search.offer.almanac)
    leaders, candidates = (_search_with_effects if search.offer else _search)(block, search, blank)
    best = _best(leaders)
    if search.offer:
        best = effect_search(block, search).joint(best, every_start=False)
        candidates = candidates.rescored(best)
    if search.offer.almanac:  # the others were scored on the series less the calendar's effects
        candidates = candidates.screened_but(best)
    if search.options.average and search.offer.almanac:
        candidates, average = average_with_calendar(block, search, best, candidates)
    elif search.options.average:
        candidates, average = average_models(block, search, best, leaders, candidates)
    else:
        candidates = candidates.weighted(best, np.ones(len(best)))
    hidden = hides_a_season(block.y, search.layout.period) & (best.status == OK)
    return _noted_if_short(best, search).noted(hidden, HIDDEN_SEASON), candidates, average


def _search(block: Block, search: Search, entries: Estimates) -> tuple[Estimates, Candidates]:
    """Differences and then the leading orders, for the series less their effects."""
    y, exog = block.cleaned(entries), block.required(entries)
    entries = entries.with_model(differences=choose_differences(y, exog, search))
    keep = MODELS_OF_THE_SEARCH if search.options.average and not search.offer.almanac else 1
    return search_orders(entries, y, exog, search, keep)


def _search_with_effects(
    block: Block, search: Search, blank: Estimates
) -> tuple[Estimates, Candidates]:
    """Search with a pilot's effects, and again where the chosen model finds different ones."""
    entries = with_effects_of(blank, _pilot(block, search, blank))
    leaders, candidates = _search(block, search, entries)
    if search.offer.almanac:
        return leaders, candidates
    revised = effect_search(block, search).chosen(_best(leaders))
    changed = differ(revised, entries)
    if not changed.any():
        return leaders, candidates
    if search.shocks_are_dear:
        kept = leaders.take(~np.isin(leaders.series, revised.series[changed]))
        return Estimates.join([kept, revised.take(changed)]), candidates
    again, tried = _search(block, search, with_effects_of(entries, revised).take(changed))
    leaders = leaders.take(~np.isin(leaders.series, again.series))
    candidates = candidates.take(~np.isin(candidates.series, again.series))
    return Estimates.join([leaders, again]), Candidates.join([candidates, tried])


def _best(leaders: Estimates) -> Estimates:
    return leaders.take(np.diff(leaders.series, prepend=-1) > 0)


def _pilot(block: Block, search: Search, blank: Estimates) -> Estimates:
    """Find the effects before any choice is made, so that they sway none.

    The pilot model is (1,1,1)(0,1,1) at the shortest season. With MA roots free to reach the
    circle, it can imitate a series that is stationary or has no season too.
    """
    layout, y = search.layout, block.transformed(blank)
    smooth = layout.period in search.smooth_seasons
    seasonal = (Extent.of(y).span >= _CYCLES_FOR_A_PILOT * layout.period) & (not smooth)
    differences = np.zeros_like(blank.model.differences)
    for i, given in enumerate(search.differences):
        differences[:, i] = (1, seasonal, 0, 0)[i] if given is None else given
    differences = lowered(differences, y, block.required(blank), search)
    regular = np.array([term in (("ar", 1, 1), ("ma", 1, 1)) for term in layout.terms], bool)
    seasonal_ma = np.array([term == ("ma", layout.period, 1) for term in layout.terms], bool)
    arma = regular | (seasonal_ma & differences[:, 1:].any(1, keepdims=True))
    model = blank.model.put(..., differences=differences, arma=arma).with_constant(
        differences.sum(1) == 0
    )
    effects = effect_search(block, search)
    if search.shocks_are_dear:  # to this model, a longer season looks like many slight shocks
        critical = max(_GROSS, search.offer.critical or 0)
        effects = replace(effects, offer=replace(search.offer, critical=critical))
    pilot = effects.with_runs(effects.fit(replace(blank, model=model), every_start=True))
    return effects.chosen(pilot, choose_lambda=search.options.box_cox == "auto")


def _noted_if_short(entries: Estimates, search: Search) -> Estimates:
    seen, layout = entries.values.nobs + entries.model.lost, search.layout
    season = min({block.period for block in layout.blocks} - {1, *search.smooth_seasons}, default=0)
    short = seen < 3 * max(season, layout.sizes["ar"], layout.sizes["ma"])
    no_season = (seen <= 2 * season) & ~entries.model.differences[:, 1:].any(1)
    causes, parts = [no_season, seen < 3 * season], ["the season", "seasonal ARMA terms"]
    left_out = np.select(causes, parts, "the higher orders")
    return entries.noted(short & (entries.status == OK), _SHORT, seen=seen, left_out=left_out)
