"""The order in which a search visits the models, and which of them it fits exactly."""

import numpy as np

from jsarima.estimation.maximize import worth_screening
from jsarima.selection.board import Board

# How many models each round may fit exactly. Every round waits for its slowest problem.
_ROUNDS, _DEAR_ROUNDS = (4, 8), (2, 2)
_MARGIN, _DOUBT = 0.5, 0.3  # see `_fit_shortlist`


def search_exactly(board: Board, allowed: np.ndarray) -> None:
    """Fit every model that the search visits, until each series' best is confirmed."""
    _explore(board, allowed)
    while board.visit(board.grid.neighbours[board.best()], allowed) or _confirm_leaders(board, 1):
        pass


def search_with_screen(board: Board, screen: Board, allowed: np.ndarray) -> None:
    """Search by the approximate likelihood, and fit exactly only the models that might win."""
    _explore(screen, allowed)
    _descend(screen, allowed)
    for done, most in enumerate(_DEAR_ROUNDS if worth_screening(board.grid.layout) else _ROUNDS):
        if done:  # the exact best may differ from the screen's
            screen.visit(board.grid.neighbours[board.best()], allowed)
        _fit_shortlist(board, screen, allowed, most, np.ones(len(allowed), bool))
    leaders = 1
    while True:
        while _fit_shortlist(board, screen, allowed, _ROUNDS[0], _unsettled(board, screen)):
            pass
        if not _confirm_leaders(board, leaders):
            return
        leaders *= 2


def _descend(screen: Board, allowed: np.ndarray) -> None:
    while screen.visit(screen.grid.neighbours[screen.best()], allowed):
        pass


def _unsettled(board: Board, screen: Board) -> np.ndarray:
    """The series with no accepted model, or whose screen has moved on to other seasonal orders."""
    series, favourite = np.arange(len(board.nobs)), screen.best()
    untried = ~board.tried[series, favourite] & board.spoiled.any(1)
    return np.isinf(board.ranking[series, board.best()]) | (
        untried & _promising(board, screen, series, favourite)
    )


def _promising(board: Board, screen: Board, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return screen.ranking[rows, cells] < screen.score[rows, board.best()[rows]]


def _explore(board: Board, allowed: np.ndarray) -> None:
    grid = board.grid
    if board.search.options.stepwise:
        largest = np.column_stack([(allowed * order).max(1) for order in grid.size_by_axis])
        board.visit(grid.first_cells(largest[:, :-1], largest[:, -1]), allowed)
    else:
        for size in range(grid.size.max() + 1):
            board.visit(np.flatnonzero(grid.size == size), allowed)


def _fit_shortlist(
    board: Board, screen: Board, allowed: np.ndarray, most: int, active: np.ndarray
) -> bool:
    """Fit the screened cells whose exact score may be below the best so far, if there are any.

    The screen's error is taken to be that at the best cell, give or take a margin. The margin
    grows with how much its errors have varied on this series, which is how a poor approximation
    shows, whether roots near the circle, sharp peaks, gaps or regressors are the cause.
    """
    rows, cells = np.nonzero(screen.tried)
    scores, done, best = screen.score[rows, cells], board.tried[rows, cells], board.best()
    with np.errstate(invalid="ignore"):
        errors = board.score[rows, cells] - scores
    known, first = done & np.isfinite(errors), np.searchsorted(rows, np.arange(len(best)))
    high, low = (f.reduceat(np.where(known, errors, np.nan), first) for f in (np.fmax, np.fmin))
    series = np.arange(len(best))
    accepted = np.isfinite(board.ranking[series, best])
    bar = screen.score[series, best] + _MARGIN + _DOUBT * np.nan_to_num(high - low)
    doomed = (
        board.spoiled[rows, board.grid.seasonal[cells]]
        & _never_accepted(board)[rows, board.grid.seasonal[cells]]
    )
    listed = ~done & active[rows] & (((scores < bar[rows]) & ~doomed) | ~accepted[rows])
    rows, cells = rows[listed], cells[listed]
    order = np.lexsort((scores[listed], doomed[listed] | (screen.rejection[rows, cells] > 0), rows))
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    rows, cells = rows[order[rank < most]], cells[order[rank < most]]
    board.fit(rows, cells, screen.coefficients[rows, cells])
    if board.spoiled[rows].any():
        # The screen cannot see that the exact maximum has a seasonal root on the circle. Other
        # models with those seasonal orders would have it too, so it looks elsewhere.
        doomed = (board.spoiled & _never_accepted(board))[:, board.grid.seasonal]
        screen.ranking[doomed] = np.inf
        _descend(screen, allowed & ~doomed)
    return len(rows) > 0


def _never_accepted(board: Board) -> np.ndarray:
    """For each series and seasonal orders."""
    never, (rows, cells) = np.ones_like(board.spoiled), np.nonzero(np.isfinite(board.ranking))
    never[rows, board.grid.seasonal[cells]] = False
    return never


def _confirm_leaders(board: Board, count: int) -> bool:
    """Where the best model is not confirmed, confirm so many of the best. It may lose its place,
    if a higher maximum has a root on the unit circle."""
    rows = np.flatnonzero(~board.confirmed[np.arange(len(board.nobs)), board.best()])
    cells = (
        np.argsort(board.ranking[rows], axis=1, kind="stable")[:, :count]
        if count > 1
        else board.best()[rows, None]
    )
    listed = (
        np.isfinite(board.ranking[rows[:, None], cells]) & ~board.confirmed[rows[:, None], cells]
    )
    listed[:, 0] = True
    board.confirm(rows[np.nonzero(listed)[0]], cells[listed])
    return len(rows) > 0
