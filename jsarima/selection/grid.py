"""The orders that a search may visit, and the moves between them."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from jsarima.core.layout import Layout

NOISE, NOISE_WITH_CONSTANT = 0, 1  # the cells without ARMA terms

# Where a stepwise search begins, besides those two (Hyndman and Khandakar 2008).
_FIRST = (
    {"ar": 1, "seasonal_ar": 1},
    {"ma": 1, "seasonal_ma": 1},
    {"ar": 2, "ma": 2, "seasonal_ar": 1, "seasonal_ma": 1},
)


class Grid(NamedTuple):
    """A cell for each choice of the blocks' orders, without and with a mean or drift.

    A move changes one factor's orders by at most 1 each, or adds or drops the constant. Where it
    would leave the grid, it stays in its cell.
    """

    layout: Layout
    orders: np.ndarray  # (cells, blocks)
    constant: np.ndarray  # (cells,)
    arma: np.ndarray  # (cells, coefficients)
    seasonal: np.ndarray  # (cells,): the same number for cells with the same seasonal orders
    neighbours: np.ndarray  # (cells, moves)
    nested: np.ndarray  # (cells, moves), by the moves that only drop terms

    @property
    def size(self) -> np.ndarray:
        """How many coefficients each cell has, with the constant."""
        return self.orders.sum(1) + self.constant

    @property
    def size_by_axis(self) -> np.ndarray:
        """The orders of each block, then the constant: (blocks + 1, cells)."""
        return np.vstack([self.orders.T, self.constant]).astype(np.int8)

    def cells_of(self, arma: np.ndarray, constant: np.ndarray) -> np.ndarray:
        orders = np.array([arma[:, block.at].sum(1) for block in self.layout.blocks], int)
        return _strides(self.layout)[:-1] @ orders.reshape(-1, len(arma)) + constant

    def first_cells(self, largest: np.ndarray, constant: np.ndarray) -> np.ndarray:
        """(series, cells), given each series' largest orders and whether it may have a constant."""
        usual = [[first.get(b.field, 0) for b in self.layout.blocks] for first in ({}, *_FIRST)]
        orders = np.minimum(np.array(usual, int), largest[:, None])
        cells = orders @ _strides(self.layout)[:-1] + constant[:, None]
        return np.column_stack([np.full(len(cells), NOISE), cells])


@cache
def grid_of(layout: Layout) -> Grid:
    shape, moves = _shape(layout), _moves(layout)
    places = np.indices(shape).reshape(len(shape), -1).T
    moved = places[:, None] + moves
    inside = ((moved >= 0) & (moved < shape)).all(2, keepdims=True)
    neighbours = np.where(inside, moved, places[:, None]) @ _strides(layout)
    orders, constant = places[:, :-1], places[:, -1] > 0
    arma = np.zeros((len(orders), layout.count), bool)
    for block, order in zip(layout.blocks, orders.T, strict=True):
        arma[:, block.at] = order[:, None] >= block.lags
    of_seasons = orders * [block.period > 1 for block in layout.blocks]
    seasonal = np.unique(of_seasons @ _strides(layout)[:-1], return_inverse=True)[1]
    return Grid(
        layout, orders, constant, arma, seasonal, neighbours, neighbours[:, (moves <= 0).all(1)]
    )


def _shape(layout: Layout) -> tuple[int, ...]:
    return *(len(block.lags) + 1 for block in layout.blocks), 2


def _strides(layout: Layout) -> np.ndarray:
    return np.cumprod([1, *_shape(layout)[:0:-1]])[::-1]


def _moves(layout: Layout) -> np.ndarray:
    """The axes of the grid are the blocks, then the constant, which has a period of none."""
    periods = [*(block.period for block in layout.blocks), None]
    moves = (
        move
        for period in dict.fromkeys(periods)
        for move in product(*((-1, 0, 1) if axis == period else (0,) for axis in periods))
    )
    return np.array([move for move in moves if any(move)])
