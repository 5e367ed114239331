"""The exact posterior density of every model of one series, from a graph that they all share."""

from dataclasses import replace
from functools import cache

import numpy as np

from jsarima.bayes._density import Plan, Series, Target
from jsarima.bayes._priors import LOG_ROOT_TWO_PI
from jsarima.bayes._unknowns import read_unknowns
from jsarima.core.layout import Layout
from jsarima.selection.grid import Grid

# Shorter series are padded to this, so that they share its graph. The filter skips the padding.
_SHORTEST = 128


class Densities:
    """Prior times likelihood, for the cells of a grid. Points are as in `proposal`.

    `white` has the density of the model without ARMA terms, by whether it has a mean or drift. The
    priors are thus the defaults of `SARIMA.sample`.
    """

    def __init__(self, grid: Grid, white: dict[bool, Target]) -> None:
        self.grid = grid
        self.targets = {key: _widened(x, grid.layout, key) for key, x in white.items()}
        self.first = self.targets[min(white)]

    def evaluate(
        self, cells: np.ndarray, points: np.ndarray, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log density at each point, in its own cell, and the parameters there.

        Those are the constant, the other betas, the coefficients and sigma. Beta is integrated out
        of the density, and is drawn if there is an `rng`.
        """
        grid, betas = self.grid, self.first.series.centre.shape[1]
        values, parameters = np.empty(len(cells)), np.empty((len(cells), betas + points.shape[1]))
        for constant, target in self.targets.items():
            if len(rows := np.flatnonzero(grid.constant[cells] == constant)):
                noise = rng.standard_normal((len(rows), betas)) if rng else 0.0
                (value,), (at_points,) = target.evaluate(
                    points[None, rows] - target.series.offset, noise
                )
                values[rows], parameters[rows] = value + target.constant, at_points
        # The shared density has a prior for each absent term too, which is normal and at its peak.
        absent = grid.layout.count - grid.orders.sum(1)
        return values + absent[cells] * LOG_ROOT_TWO_PI, parameters

    @property
    def work(self) -> int:
        """About how many multiplications a value takes."""
        sample, layout = self.first.series.sample, self.grid.layout
        _, length, columns = sample.values.shape
        if sample.differencing is None:
            return length * layout.state_size(length) * (2 + columns)
        return length * layout.state_size(length, sample.differencing.shape[1] - 1) ** 2


def _widened(white: Target, layout: Layout, has_constant: bool) -> Target:
    """With coordinates for the layout's terms, before that of sigma."""
    series = white.series if has_constant else _with_idle_constant(white.series)
    sample = series.sample
    if sample.differencing is None:
        spare = (0, 0), (0, max(0, _SHORTEST - sample.observed.shape[1]))
        values, observed = np.pad(sample.values, (*spare, (0, 0))), np.pad(sample.observed, spare)
        sample = sample._replace(values=values, observed=observed)
    low, high, offset = (
        np.pad(x, ((0, 0), (layout.count, 0)), constant_values=fill)
        for x, fill in ((series.low, -1), (series.high, 1), (series.offset, 0))
    )
    series = series._replace(sample=sample, low=low, high=high, offset=offset)
    return replace(white, plan=_plan(layout), series=series)


def _with_idle_constant(series: Series) -> Series:
    """With a first regressor of zeros. Its prior integrates to 1, so no density changes."""

    def bordered(matrix: np.ndarray) -> np.ndarray:
        padded = np.pad(matrix, ((0, 0), (1, 0), (1, 0)))
        padded[:, 0, 0] = 1
        return padded

    return series._replace(
        sample=series.sample._replace(values=np.insert(series.sample.values, 1, 0, axis=2)),
        least_squares=np.insert(series.least_squares, 0, 0, axis=1),
        centre=np.insert(series.centre, 0, 0, axis=1),
        to_beta=bordered(series.to_beta),
        from_beta=bordered(series.from_beta),
        sharpness=bordered(series.sharpness),
    )


@cache
def _plan(layout: Layout) -> Plan:
    return read_unknowns(layout, [], False, {}, {}).plan
