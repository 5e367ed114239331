"""The models that a search has fitted, for series whose differences are settled."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from jsarima.core.layout import SHORT_SEASON, SIDES, Layout
from jsarima.estimation import whittle
from jsarima.estimation.maximize import (
    TOLERANCE,
    Maxima,
    Maximiser,
    maximize,
    race,
    screened_starts,
    worth_screening,
)
from jsarima.estimation.objective import Objective, Problem
from jsarima.estimation.rounding import RUINOUS, rounding_error
from jsarima.estimation.starts import default_starts
from jsarima.regression.estimates import penalty
from jsarima.regression.standardize import Standardized
from jsarima.results.candidates import ACCEPTED, AR_ROOT, MA_ROOT, NO_VALUE, TOO_FEW, UNCONVERGED
from jsarima.runtime import kernels
from jsarima.selection.grid import grid_of
from jsarima.selection.search import Search

_ROUGH_TOLERANCE = 1e-6  # enough to rank models
_SHORTLIST_TOLERANCE, _SCREEN_TOLERANCE, _SHORT_STEPS = 1e-5, 1e-4, 30
_MAX_STEPS = 300
_CANDIDATES_AT_ONCE = 8192
# Forecasts are unstable with a root within this modulus (Hyndman and Khandakar 2008).
_SAFE_MODULUS = 1.01


class Board:
    """A cell for each series and orders, filled in as the models are fitted.

    `data` has two rows for each series: without a mean or drift, and with one, as the last
    regressor. `others` counts each series' parameters besides those of a cell. A series that is
    `excused` may have seasonal roots on the unit circle. An `approximate` board fits by Whittle's
    likelihood.
    """

    def __init__(
        self,
        data: Standardized,
        others: np.ndarray,
        excused: np.ndarray,
        search: Search,
        *,
        approximate: bool = False,
    ) -> None:
        self.data, self.search, self.approximate = data, search, approximate
        self.others, self.excused, self.nobs = others, excused, data.nobs[::2]
        self.samples = whittle.periodogram(data.sample, data.nobs) if approximate else data.sample
        self.grid = grid_of(search.layout)
        shape = len(self.nobs), len(self.grid.orders)
        self.tried, self.confirmed = np.zeros((2, *shape), bool)
        self.rejection = np.zeros(shape, np.int8)
        # The criterion, and the same where the model is accepted and otherwise infinite.
        self.score, self.ranking = np.full((2, *shape), np.inf)
        self.loglik, self.sigma2 = np.full(shape, -np.inf), np.zeros(shape)
        # For each series and seasonal orders, whether a seasonal root has spoiled such a model.
        self.spoiled = np.zeros((shape[0], self.grid.seasonal.max() + 1), bool)
        self.coefficients = np.zeros((*shape, search.layout.count))
        self.beta = np.zeros((*shape, data.least_squares.shape[1]))

    def best(self) -> np.ndarray:
        """Each series' accepted cell with the lowest criterion; of equals, the simplest."""
        return self.ranking.argmin(1)

    def visit(self, cells: np.ndarray, allowed: np.ndarray) -> bool:
        """Fit those of each series' cells that are new, and say whether there were any.

        Each starts from the best model nested in it, or failing that from the best so far.
        """
        series, layout = np.arange(len(allowed))[:, None], self.search.layout
        new = np.zeros_like(allowed)
        new[series, cells] = allowed[series, cells] & ~self.tried[series, cells]
        rows, cells = np.nonzero(new)
        nested = self.grid.nested[cells]
        scores = self.ranking[rows[:, None], nested]
        parents = nested[np.arange(len(rows)), scores.argmin(1)]
        parents = np.where(np.isfinite(scores.min(1)), parents, self.best()[rows])
        known = self.tried[rows, parents, None]
        self.fit(
            rows,
            cells,
            np.where(known, self.coefficients[rows, parents], default_starts(layout)[0]),
        )
        return len(rows) > 0

    def fit(self, rows: np.ndarray, cells: np.ndarray, starts: np.ndarray) -> None:
        """From one start each, and only well enough to rank the models."""
        arma, layout = self.grid.arma[cells], self.search.layout
        self.tried[rows, cells] = True
        enough = self.nobs[rows] >= self._parameters(rows, cells) + 2 * arma.any(1)
        self.rejection[rows[~enough], cells[~enough]] = TOO_FEW
        starts = layout.from_pacf((layout.to_pacf(starts.T).T.clip(-0.99, 0.99) * arma).T).T
        rows, cells, starts = rows[enough], cells[enough], starts[enough]
        tolerance = _ROUGH_TOLERANCE if self.search.options.exact else _SHORTLIST_TOLERANCE
        tolerance = _SCREEN_TOLERANCE if self.approximate else tolerance

        def climb(maximiser: Maximiser, problems: Problem, at: np.ndarray) -> Maxima:
            carried = layout.carry(starts[at], maximiser.objective.layout)
            if self.search.options.exact:
                return maximize(maximiser, problems, carried, tolerance)
            # One slow problem keeps all the lanes waiting. Should it lead, `confirm` finishes it.
            maxima = maximize(
                replace(maximiser, max_steps=_SHORT_STEPS), problems, carried, tolerance
            )
            return maxima._replace(converged=maxima.converged | True)

        self._in_small_layouts(climb, rows, cells)

    def confirm(self, rows: np.ndarray, cells: np.ndarray, *, every_start: bool = True) -> None:
        """Fit as `SARIMA.fit` would, and from the coefficients in the cells too."""
        self.tried[rows, cells] = self.confirmed[rows, cells] = True

        def climb(maximiser: Maximiser, problems: Problem, at: np.ndarray) -> Maxima:
            small, (kinds, which) = (
                maximiser.objective.layout,
                np.unique(cells[at], return_inverse=True),
            )
            warm = self.search.layout.carry(self.coefficients[rows[at], cells[at]], small)
            leaders = maximize(maximiser, problems, warm, TOLERANCE)
            if not every_start:
                return leaders
            layouts = (self.search.layout.keeping(self.grid.arma[cell]) for cell in kinds)
            usual = [layout.carry(default_starts(layout), small) for layout in layouts]
            owner = np.repeat(np.arange(len(at)), [len(usual[i]) for i in which])
            starts = np.vstack([usual[i] for i in which])
            if worth_screening(small):
                starts, owner = screened_starts(maximiser, problems, starts, owner)
            return race(maximiser, problems, leaders, starts, owner, TOLERANCE)

        self._in_small_layouts(climb, rows, cells)

    def _in_small_layouts(
        self,
        climb: Callable[[Maximiser, Problem, np.ndarray], Maxima],
        rows: np.ndarray,
        cells: np.ndarray,
    ) -> None:
        """Record `climb(maximiser, problems, their places)` for each group that shares a graph."""
        search = self.search
        for layout, places in self._layouts(cells):
            objective = whittle.Whittle(layout) if self.approximate else Objective(layout)
            maximiser = Maximiser(objective, search.vectorised, max_steps=_MAX_STEPS)
            for start in range(0, len(places), _CANDIDATES_AT_ONCE):
                at = places[start : start + _CANDIDATES_AT_ONCE]
                sample = kernels.rows_of(self.samples, 2 * rows[at] + self.grid.constant[cells[at]])
                free = search.layout.carry(self.grid.arma[cells[at]], layout)
                maxima = climb(maximiser, Problem(sample, free, np.zeros(len(at))), at)
                coefficients = layout.carry(maxima.coefficients, search.layout)
                self._record(rows[at], cells[at], maxima._replace(coefficients=coefficients))
                search.advance(len(at))

    def _layouts(self, cells: np.ndarray) -> Iterator[tuple[Layout, np.ndarray]]:
        """The layout to fit each cell in. A smaller one runs faster, but is one more to compile.

        The seasonal orders set the size of the state. So there is a layout for each longest lag,
        but one series, which spends most of its time compiling, has one for each longest season.
        """
        layout = self.search.layout
        if self.approximate or not len(cells):
            yield layout, np.arange(len(cells))
            return
        periods, lags = np.array([term[1:] for term in layout.terms], int).reshape(-1, 2).T
        reach = np.where(periods > 1, periods * lags if self.search.vectorised else periods, 0)
        least = layout.period * (layout.period <= SHORT_SEASON)
        longest = np.max(self.grid.arma[cells] * reach, axis=1, initial=least)
        for lag in np.unique(longest):
            yield layout.keeping(reach <= lag), np.flatnonzero(longest == lag)

    def _record(self, rows: np.ndarray, cells: np.ndarray, maxima: Maxima) -> None:
        at, search = (rows, cells), self.search
        light = self.data._replace(sample=None)  # type: ignore[arg-type]
        data = kernels.rows_of(light, 2 * rows + self.grid.constant[cells])
        self.coefficients[at], self.sigma2[at] = maxima.coefficients, maxima.sigma2 * data.scale**2
        if not self.approximate:
            self.beta[at] = data.beta(maxima.beta)
        self.loglik[at] = loglik = maxima.loglik - data.nobs * np.log(data.scale)
        score = (
            penalty(search.options.criterion, self._parameters(rows, cells), data.nobs) - 2 * loglik
        )
        regular, seasonal = _near_unit_roots(search.layout, maxima.coefficients)
        seasonal &= ~self.excused[rows]
        spoiled = seasonal.any(0) & search.policy.rejects_roots
        self.spoiled[rows[spoiled], self.grid.seasonal[cells[spoiled]]] = True
        ar, ma = (regular | seasonal) & search.policy.rejects_roots
        if not search.policy.rejects_roots:
            ar |= rounding_error(search.layout, maxima.coefficients, data.nobs) > RUINOUS
        causes = [np.isinf(maxima.loglik), np.isinf(score), ar, ma, ~maxima.converged]
        rejection = np.select(causes, [NO_VALUE, TOO_FEW, AR_ROOT, MA_ROOT, UNCONVERGED])
        self.score[at], self.rejection[at] = score, rejection
        self.ranking[at] = np.where(rejection == ACCEPTED, score, np.inf)

    def _parameters(self, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.grid.size[cells] + self.others[rows]


def _near_unit_roots(layout: Layout, coefficients: np.ndarray) -> np.ndarray:
    """Whether each model has a root within the safe modulus: (regular or seasonal, sides, models).

    A seasonal root is measured in B^s, or a long period would rule out every seasonal term.
    Scaling the lag operator by the modulus moves such a root inside the unit circle.
    """
    lags = np.array([lag for _, _, lag in layout.terms])
    scaled = np.ascontiguousarray((coefficients * _SAFE_MODULUS**lags).T)
    near = np.zeros((2, len(SIDES), len(coefficients)), bool)
    for block in layout.blocks:
        outside = (np.abs(block.partials(scaled)) >= 1).any(0)
        near[int(block.period > 1), SIDES.index(block.side)] |= outside
    return near
