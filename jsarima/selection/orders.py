"""Search the orders of a block of series, given their transforms and differences."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from jsarima.core.layout import SHORT_SEASON
from jsarima.estimation.effects import EffectSearch
from jsarima.estimation.objective import Objective
from jsarima.estimation.shrinking import Shrinker
from jsarima.estimation.shrunk_effects import search_for
from jsarima.estimation.starts import off_the_circle
from jsarima.regression.block import Block
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent
from jsarima.regression.outcome import FAILED, FALLBACK, Note
from jsarima.regression.standardize import Standardized
from jsarima.results.candidates import SCREENED, Candidates
from jsarima.runtime import kernels, precompile
from jsarima.selection import stepwise
from jsarima.selection.board import Board
from jsarima.selection.differences import hides_a_season
from jsarima.selection.grid import NOISE, NOISE_WITH_CONSTANT, grid_of
from jsarima.selection.samples import paired_samples, with_regression
from jsarima.selection.search import Search

NO_MODEL = Note("No model has a likelihood on this series.", FAILED)
_SIMPLEST = Note("The series is too short to compare models, so this is the simplest.", FALLBACK)


def search_orders(
    entries: Estimates, y: np.ndarray, exog: np.ndarray, search: Search, keep: int
) -> tuple[Estimates, Candidates]:
    """Up to `keep` accepted models for each entry, best first, and the record of all tried.

    The entries hold the differences and lambda. One that cannot be searched comes back with its
    reason.
    """
    entries = entries.with_model(arma=False)
    entries, groups = paired_samples(entries, y, exog, search, constant=search.options.constant)
    kept, tried, searched = [], [], np.zeros(len(entries), bool)
    for rows, data, has_constant in groups:
        part, screen = entries.take(rows), None
        board = new_board(part, y[rows], data, search)
        allowed = allowed_cells(part, y[rows], has_constant, search)
        if search.options.exact:
            stepwise.search_exactly(board, allowed)
        else:
            screen = new_board(part, y[rows], data, search, approximate=True)
            with _compiling_meanwhile(data, search, approximate=False):
                stepwise.search_with_screen(board, screen, allowed)
            _confirm_fallbacks(board, allowed)
        kept.append(_leaders(part, board, keep))
        tried.append(_candidates(part, board, screen))
        searched[rows] = True
    rest = entries.take(~searched)
    tried.append(Candidates.of(rest.take(rest.usable), search.options.criterion))
    return Estimates.join([rest, *kept]), Candidates.join(tried)


def fit_orders(
    entries: Estimates, y: np.ndarray, exog: np.ndarray, search: Search, *, every_start: bool
) -> Estimates:
    """Fit each entry's own model. The graphs of the search serve, so nothing more is compiled."""
    entries, constant = (
        entries.with_outcome(entries.outcome.reopened()),
        entries.model.trend.sum(1) > 0,
    )
    (entries, groups), fitted = paired_samples(entries, y, exog, search, constant=True), []
    for rows, data, has_constant in groups:
        part = entries.take(rows)
        board = new_board(part, y[rows], data, search)
        at = (
            np.arange(len(rows)),
            board.grid.cells_of(part.model.arma, constant[rows] & has_constant),
        )
        board.coefficients[at] = off_the_circle(Objective(search.layout), part.values.coefficients)
        # Only a pilot model is fitted from every start, and a search follows it.
        with _compiling_meanwhile(data, search, approximate=True) if every_start else nullcontext():
            board.confirm(*at, every_start=every_start)
        fitted.append((rows, _with_cells(part, board, at)))
    return entries.updated(fitted)


def effect_search(block: Block, search: Search) -> EffectSearch:
    """The search for effects, which fits its models by `fit_orders`."""

    def fit(entries: Estimates, *, every_start: bool) -> Estimates:
        y, exog = block.cleaned(entries), block.required(entries)
        return fit_orders(entries, y, exog, search, every_start=every_start)

    effects = search_for(block, search.offer, fit, search.vectorised, Shrinker(block))
    if search.shocks_are_dear:
        return replace(effects, most_revisions=1, most_alternations=1)
    return effects


def new_board(
    entries: Estimates,
    y: np.ndarray,
    data: Standardized,
    search: Search,
    *,
    approximate: bool = False,
) -> Board:
    others = entries.present.sum(1) - entries.model.arma.sum(1) - entries.model.trend.sum(1)
    # Where gaps hide a season, a root near 1 takes the place of the difference that they rule out.
    excused = hides_a_season(y, search.layout.period)
    return Board(data, others, excused, search, approximate=approximate)


def allowed_cells(
    entries: Estimates, y: np.ndarray, has_constant: np.ndarray, search: Search
) -> np.ndarray:
    """The cells that each series may visit. No lag reaches beyond a third of its length."""
    layout, differences, seen = search.layout, entries.model.differences, Extent.of(y).seen
    grid, needs_mean = grid_of(layout), _needs_mean(entries, y) & has_constant
    may_drift = seen >= search.policy.cycles_for_a_drift * layout.periods[-1]
    has_constant = has_constant & (may_drift | ~differences.any(1))
    allowed = np.where(grid.constant, has_constant[:, None], ~needs_mean[:, None])
    for block, orders in zip(layout.blocks, grid.orders.T, strict=True):
        largest = seen // 3 // block.period
        if block.period in search.smooth_seasons:  # its terms only go with its difference
            largest *= differences[:, layout.periods.index(block.period)] > 0
        allowed &= orders <= largest[:, None]
    return allowed


def _compiling_meanwhile(
    data: Standardized, search: Search, *, approximate: bool
) -> AbstractContextManager[None]:
    """A search needs the screen's kernel and the exact one, so one compiles beside the other."""

    def fit_one_model() -> None:
        one, first = np.zeros(1, int), kernels.rows_of(data, np.arange(2))
        board = Board(
            first, one + 1, one > 0, replace(search, advance=int), approximate=approximate
        )
        board.fit(one, one + NOISE, board.coefficients[one, NOISE])

    # With a long season, the kernels depend on the models that the search comes to.
    if search.options.exact or max(search.layout.periods) > SHORT_SEASON:
        return nullcontext()
    return precompile.in_background(fit_one_model, certain=True)


def _confirm_fallbacks(board: Board, allowed: np.ndarray) -> None:
    """`_leaders` asks whether a mean can be scored. On a very short series, find out exactly."""
    rows = np.flatnonzero(board.nobs < board.others + 4)
    rows = rows[allowed[rows, NOISE_WITH_CONSTANT] & ~board.tried[rows, NOISE_WITH_CONSTANT]]
    cells = np.full(len(rows), NOISE_WITH_CONSTANT)
    board.fit(rows, cells, board.coefficients[rows, cells])


def _needs_mean(entries: Estimates, y: np.ndarray) -> np.ndarray:
    """Zero is no candidate for the mean of a series that never crosses it, nor on a transformed
    scale, where it stands for one of the user's units."""
    model = entries.model
    one_sided = ~((y > 0).any(1) & (y < 0).any(1)) & (not model.design.names[model.design.required])
    return ~model.differences.any(1) & (one_sided | model.scale.has_transform)


def _leaders(entries: Estimates, board: Board, keep: int) -> Estimates:
    ranking = board.ranking
    cells = (
        board.best()[:, None] if keep == 1 else np.argsort(ranking, axis=1, kind="stable")[:, :keep]
    )
    kept = np.isfinite(np.take_along_axis(ranking, cells, 1))
    # With too few points to score even a mean, white noise about that mean is all there is.
    has_mean = np.isfinite(board.loglik[:, NOISE_WITH_CONSTANT]) & ~entries.model.differences.any(1)
    fallback = ~kept[:, 0] | (has_mean & np.isinf(ranking[:, NOISE_WITH_CONSTANT]))
    cells[fallback, 0] = np.where(has_mean, NOISE_WITH_CONSTANT, NOISE)[fallback]
    kept[fallback], kept[:, 0] = False, True
    rows, places = np.nonzero(kept)
    return _with_cells(
        entries.noted(fallback, _SIMPLEST).take(rows), board, (rows, cells[rows, places])
    )


def _with_cells(entries: Estimates, board: Board, at: tuple[np.ndarray, np.ndarray]) -> Estimates:
    """Each entry as the model in one cell of the board."""
    entries = with_regression(entries, board.grid.constant[at[1]], board.beta[at])
    entries = entries.with_model(arma=board.grid.arma[at[1]]).with_values(
        coefficients=board.coefficients[at], sigma2=board.sigma2[at], loglik=board.loglik[at]
    )
    return entries.overruled(~np.isfinite(board.loglik[at]), NO_MODEL)


def _candidates(entries: Estimates, board: Board, screen: Board | None) -> Candidates:
    """A model that was only screened has no exact likelihood, and so no criterion either."""
    at = rows, cells = np.nonzero(board.tried | (screen is not None and screen.tried))
    model = entries.model.on(Design()).take(rows).put(..., arma=board.grid.arma[cells])
    loglik, score = (np.where(np.isinf(x[at]), np.nan, x[at]) for x in (board.loglik, board.score))
    return Candidates(
        board.search.options.criterion,
        entries.series[rows],
        model.with_constant(board.grid.constant[cells]),
        np.zeros(len(rows), bool),
        loglik,
        score,
        np.where(board.tried[at], board.rejection[at], SCREENED).astype(np.int8),
        np.zeros(len(rows)),
    )
