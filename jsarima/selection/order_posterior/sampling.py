"""From a panel to its posteriors over orders, a block of series at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from jsarima import limits
from jsarima.bayes._density import Target
from jsarima.bayes._draws import Draws
from jsarima.bayes._targets import read_targets
from jsarima.data.panel import Panel
from jsarima.prediction.arima import Drawn
from jsarima.prediction.ensemble import Ensemble
from jsarima.regression.block import Block, split
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import BAD_DATA, NOT_CONVERGED, TOO_SHORT, Note
from jsarima.regression.spec import Spec
from jsarima.results.solution import Solution
from jsarima.runtime import workers
from jsarima.selection.differences import choose_differences
from jsarima.selection.grid import grid_of
from jsarima.selection.options import SearchOptions, fit_options
from jsarima.selection.order_posterior import prior as priors
from jsarima.selection.order_posterior.densities import Densities
from jsarima.selection.order_posterior.sampler import (
    LEAST_ESS,
    MOST_UNVISITED,
    Sampled,
    Sampler,
    Screened,
)
from jsarima.selection.order_posterior.tables import Orders, Request, Visited
from jsarima.selection.orders import NO_MODEL, allowed_cells, new_board
from jsarima.selection.samples import Pairs, paired_samples, with_regression
from jsarima.selection.search import Search

_MOST_MODELS, _BOARD_CELLS = 10_000, 2**15
# The Monte Carlo budget of a series, in multiplications. It buys packets, within bounds.
_ALONE, _IN_A_BATCH = 2**25, 0
_FEWEST_PACKETS, _MOST_PACKETS = 160, 2000
_FEW = Note(
    "The series is too short for the posterior of even the smallest model. Use fit.", TOO_SHORT
)
_RULED_OUT = Note(
    "The prior rules out every model that the series' length and differences allow. Give weight "
    "to smaller models, with and without a constant.",
    BAD_DATA,
)
_ROUGH = Note(
    "The probabilities are rough: the effective sample size is {ess:.0f}, and the unvisited models "
    "may hold {unvisited:.0%}. Raise effort, or lower max_p, max_q, max_P or max_Q.",
    NOT_CONVERGED,
)


class _Result(NamedTuple):
    """Of some series."""

    entries: Estimates  # the most probable models
    draws: Estimates
    visited: Visited
    unvisited: np.ndarray
    ess: np.ndarray


def sample(
    panel: Panel,
    search: Search,
    prior: priors.OrderPrior,
    draws: int,
    effort: float,
    seed: int,
    progress: bool | None,
) -> Orders:
    _refuse_what_only_a_search_takes(search)
    cells = 2 * math.prod(len(block.lags) + 1 for block in search.layout.blocks)
    if cells > _MOST_MODELS:
        raise ValueError(
            f"These bounds give {cells:,} models, and a posterior over orders takes at most "
            f"{_MOST_MODELS:,}. Lower max_p, max_q, max_P or max_Q."
        )
    weights = priors.log_weights(prior, grid_of(search.layout))
    request = Request(search, weights, draws, effort, seed).checked()
    return _sample_panel(panel, request, priors.describe(prior), None, progress)


def continued(orders: Orders, panel: Panel, progress: bool | None) -> Orders:
    """Sample the longer series afresh, on the scales and with the differences that they had."""
    if orders.request is None:
        raise ValueError(
            "This posterior's file, from an earlier jsarima, lacks the prior on orders. Call "
            "AutoSARIMA.sample on the whole series, with the d, D and box_cox of its model."
        )
    return _sample_panel(panel, orders.request, orders.prior, orders.entries, progress)


def _sample_panel(
    panel: Panel, request: Request, prior: str, earlier: Estimates | None, progress: bool | None
) -> Orders:
    search, draws, cells = request.search, request.draws, len(request.log_weights)
    numbers = 2 * len(panel) * draws * (search.layout.count + len(panel.exog_names) + 12)
    what = f"{draws:,} draws of {len(panel):,} series"
    limits.check_size(numbers, what, "Ask for fewer draws, or split the batch.")
    work = partial(_sample_block, panel, request, earlier)
    blocks = workers.each_block(work, split(panel, _BOARD_CELLS // cells), "Sampling", progress)
    entries, drawn, visited, *facts = zip(*(x for block in blocks for x in block), strict=True)
    order = np.argsort(np.concatenate([part.series for part in entries]))
    solution = Solution(
        panel,
        Estimates.join(entries),
        "Posterior over orders",
        options=fit_options(search.options).lasting(),
        average=Ensemble(Drawn.of(Estimates.join(drawn))),
    )
    unvisited, ess = (np.concatenate(x)[order] for x in facts)
    return Orders(solution, Visited.join(visited), unvisited, ess, prior, request)


def _refuse_what_only_a_search_takes(search: Search) -> None:
    if search.options.average:
        raise ValueError("A posterior's forecasts already mix the models. Drop average=True.")
    if search.options.share:
        raise ValueError("A posterior over orders rests on its own series alone. Drop share.")
    if search.options.counts:
        raise ValueError("A posterior over orders has only normal errors. Drop counts=True.")
    if search.options.criterion != SearchOptions.criterion:
        raise ValueError(
            "A posterior weighs models by their evidence, so drop criterion. To favour smaller "
            "models, give a smaller prior, like prior=0.2."
        )
    if search.options.covariance != SearchOptions.covariance:
        raise ValueError("A posterior has draws in place of standard errors, so drop covariance.")
    if search.offer or search.smooth_seasons:
        periods = [s for s in search.layout.periods[1:] if s not in search.smooth_seasons]
        plain = f"js.AutoSARIMA(period={periods if len(periods) > 1 else max(periods, default=1)})"
        raise ValueError(
            "A posterior over orders does not choose outliers, calendar terms or Fourier "
            f"terms. Let this recipe's `fit` choose them, then call {plain}.sample(y, "
            "exog=fit.terms). A batch takes js.regressors terms as exog."
        )


def _blank_entries(block: Block, search: Search, earlier: Estimates | None) -> Estimates:
    """Entries with their lambda and differences: the `earlier` ones, where there were any."""
    old = None if earlier is None else earlier.take(block.series)
    lam = None if old is None else np.where(old.usable, old.model.scale.lam, np.nan)
    entries = block.blank(search.largest, lam=lam)
    chosen = choose_differences(block.transformed(entries), block.required(entries), search)
    if old is not None:
        chosen[old.usable] = old.model.differences[old.usable]
    return entries.with_model(differences=chosen, arma=False)


def _sample_block(
    panel: Panel, request: Request, earlier: Estimates | None, series: np.ndarray
) -> list[_Result]:
    search, log_weights = request.search, request.log_weights
    block, grid = Block.of(panel, np.sort(series)), grid_of(search.layout)
    entries = _blank_entries(block, search, earlier)
    y, exog = block.transformed(entries), block.required(entries)
    entries, groups = paired_samples(entries, y, exog, search, constant=search.options.constant)
    screens = dict(_screens(entries, y, groups, search, log_weights))
    whites = _white_noise(panel, entries, list(screens), search, request.seed)
    results, is_sampled = [], np.zeros(len(entries), bool)
    for row, (screened, allowed) in screens.items():
        allowed &= np.isin(grid.constant, list(whites[row]))
        if not allowed.any():
            entries = entries.refused([row], _RULED_OUT if np.isinf(log_weights).any() else _FEW)
            continue
        densities = Densities(grid, whites[row])
        log_prior = log_softmax(np.where(allowed, log_weights, -np.inf))
        budget = _IN_A_BATCH if search.vectorised else _ALONE
        packets = min(max(budget // densities.work, _FEWEST_PACKETS), _MOST_PACKETS)
        everywhere = search.options.exact or not search.options.stepwise
        sampler = Sampler(densities, screened, log_prior)
        sampled = sampler.run(round(request.effort * packets), request.draws, everywhere=everywhere)
        if sampled is None:
            entries = entries.refused([row], NO_MODEL)
            continue
        is_sampled[row] = True
        results.append(_of_sampled(entries.take([row]), sampled, log_prior))
    return [*results, _of_unsampled(entries.take(~is_sampled))]


def _screens(
    entries: Estimates, y: np.ndarray, groups: list[Pairs], search: Search, log_weights: np.ndarray
) -> Iterator[tuple[int, tuple[Screened, np.ndarray]]]:
    """For each entry that has noise to model, every cell's screen and whether it is allowed."""
    for rows, data, has_constant in groups:
        part = entries.take(rows)
        board = new_board(part, y[rows], data, search, approximate=True)
        allowed = allowed_cells(part, y[rows], has_constant, search) & np.isfinite(log_weights)
        for size in range(board.grid.size.max() + 1):
            board.visit(np.flatnonzero(board.grid.size == size), allowed)
        allowed &= np.isfinite(board.loglik)
        for i, row in enumerate(rows.tolist()):
            cells = board.coefficients[i], board.sigma2[i], board.loglik[i], int(board.nobs[i])
            yield row, (Screened(*cells), allowed[i])


def _white_noise(
    panel: Panel, entries: Estimates, rows: list[int], search: Search, seed: int
) -> dict[int, dict[bool, Target]]:
    """The density of each of these entries without ARMA terms, by whether it has a constant."""
    densities: dict[int, dict[bool, Target]] = {entry: {} for entry in rows}
    layout, at = search.layout.with_terms(()), np.array(rows, int)
    for spec, group in entries.model.take(at).by_differences_and_trend():
        alike, order = panel.take(entries.series[at[group]]), len(spec.lags)
        lam = entries.model.scale.lam[at[group]]
        for constant in (False, True) if search.options.constant and order < 2 else (False,):
            trend = constant and order == 0, constant and order == 1
            white = Spec.of(layout, spec.differences, trend)
            white = replace(white, box_cox=search.largest.box_cox, shift=search.largest.shift)
            blank = Draws.blank(white, alike, 1, None, seed)
            blank = blank.with_entries(blank.entries.with_lambda(lam))
            for places, target in read_targets(blank, np.arange(len(alike)))[1]:
                for i, entry in enumerate(at[group[places]].tolist()):
                    densities[entry][constant] = target.take([i])
    return densities


def _of_sampled(entry: Estimates, sampled: Sampled, log_prior: np.ndarray) -> _Result:
    grid, owners = grid_of(entry.model.layout), sampled.owners
    arma, constant = grid.arma[sampled.cells], grid.constant[sampled.cells]
    numbers = np.exp(log_prior[sampled.cells]), sampled.log_evidence, sampled.evidence_stderr
    visited = Visited(entry.series.repeat(len(arma)), arma, constant, sampled.probability, *numbers)

    beta, coefficients, sigma = np.split(sampled.parameters, [-1 - grid.layout.count, -1], 1)
    draws = entry.take(0 * owners).with_model(arma=arma[owners])
    draws = with_regression(draws, constant[owners], np.roll(beta, -1, axis=1))
    draws = draws.with_values(
        beta=draws.values.beta * draws.model.columns,
        coefficients=coefficients * draws.model.arma,
        sigma2=sigma[:, 0] ** 2,
    )

    best, ess, unvisited = sampled.probability.argmax(), sampled.ess, sampled.unvisited
    entry = replace(
        entry, model=entry.model.put(..., arma=arma[best]).with_constant(constant[best])
    )
    if ess < LEAST_ESS or unvisited > MOST_UNVISITED:
        entry = entry.noted([0], _ROUGH, ess=ess, unvisited=unvisited)
    return _Result(entry, draws, visited, np.array([unvisited]), np.array([ess]))


def _of_unsampled(entries: Estimates) -> _Result:
    """A series that follows its differences exactly has that one model; others have none."""
    exact = entries.take(entries.usable)
    numbers = (np.full(len(exact), x, float) for x in (1, np.nan, np.inf, 0))
    visited = Visited(exact.series, exact.model.arma, exact.model.trend.sum(1) > 0, *numbers)
    unknown = np.full(len(entries), np.nan)
    return _Result(entries, entries, visited, np.where(entries.usable, 0, unknown), unknown)
