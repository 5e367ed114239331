"""Send fitted series through a filter: grouped by the graph that each needs, and padded to it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jsarima.core import forecast, likelihood
from jsarima.core.layout import SHORT_SEASON, Layout
from jsarima.core.likelihood import Innovations, Sample
from jsarima.core.polynomials import differencing_polynomial
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent, aligned
from jsarima.runtime import kernels

_SHORTEST, _LONGEST_ROUNDED = 256, 4096


class Run(NamedTuple):
    """Series that share a graph, in levels, each from its first observed point."""

    layout: Layout
    rows: np.ndarray
    first: np.ndarray
    end: np.ndarray  # of each row of the sample, its forecasts included
    coefficients: np.ndarray
    sample: Sample
    horizon: int  # as in `forecast.predictions`: 0 for the covariance filter
    vectorised: bool

    def predictions(self) -> tuple[np.ndarray, np.ndarray]:
        """Means and variances (rows, time), for sigma2 = 1."""
        return self._launch(_predictions, (self.horizon, 0), self.sample, self.end)

    def forecasts(self, h: int) -> tuple[np.ndarray, np.ndarray]:
        """The last `h` of each row's `predictions`."""
        if not self.vectorised:  # one graph then serves its residuals too
            steps = self.end[:, None] + np.arange(-h, 0)
            mean, variance = (np.take_along_axis(x, steps, 1) for x in self.predictions())
            return mean, variance
        last = int(kernels.bucket(h))
        mean, variance = self._launch(_predictions, (self.horizon, last), self.sample, self.end)
        return mean[:, last - h :], variance[:, last - h :]

    def of_columns(self, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a single row: `predictions` of other values (pieces, time, columns) in its place."""
        run = kernels.rows_of(self[1:6], np.zeros(len(pieces), int))
        copies = Run(self.layout, *run, self.horizon, self.vectorised)
        sample = copies.sample._replace(values=pieces)
        return copies._launch(_of_columns, (self.horizon > 0,), sample, copies.end)

    def paths(self, values: np.ndarray, simulated: np.ndarray) -> np.ndarray:
        """See `forecast.simulate`."""
        sample = self.sample._replace(values=values)
        return self._launch(_paths, (self.horizon > 0,), sample, simulated, self.end)

    def innovations(self) -> Innovations:
        """With the rows last, as the core's sums want them."""
        sample = _differenced(self.sample) if self.horizon else self.sample
        return kernels.batch_last(self._launch(_innovations, (), sample))

    def _launch(
        self, kernel: Callable[..., PyTree], options: tuple, sample: Sample, *more: np.ndarray
    ) -> PyTree:
        _, length, columns = sample.values.shape
        state = self.layout.state_size(length, np.shape(self.sample.differencing)[1] - 1)  # type: ignore[arg-type]
        step = state * (2 * columns + (8 if self.horizon else state))
        stored = length * (3 * columns + (0 if self.horizon else state)) + 4 * step
        return kernels.run_lanes(
            kernel,
            self.layout,
            (self.coefficients, sample, *more),
            kernels.lane_count(stored, vectorised=self.vectorised),
            shared=self.vectorised,
            work=length * step,
            options=options,
            fuse=not self.layout.fractional,
        )


def runs(
    entries: Estimates, errors: np.ndarray, lengths: np.ndarray, lag: int, *, vectorised: bool
) -> Iterator[Run]:
    """The usable entries' errors through `lengths` points, with differences of at most `lag`."""
    polynomials, lost = np.zeros((len(entries), lag + 1)), np.zeros(len(entries), int)
    for spec, rows in entries.model.by_differences_and_trend():
        lost[rows] = sum(spec.lags)
        polynomials[rows, : sum(spec.lags) + 1] = differencing_polynomial(spec.lags)
    extent, layout = Extent.of(errors), entries.model.layout
    ends = lengths - extent.first
    buckets, horizons = kernels.bucket(ends), kernels.bucket(ends - extent.span)
    state = buckets if layout.fractional else layout.state_size(0, lag)
    # The fast forecast variances cost h^2, so for a long horizon the covariance filter wins.
    cheaper = horizons <= np.maximum(kernels.bucket(0), state * np.sqrt(buckets) / 2)
    horizons *= cheaper & ~extent.has_gaps & (extent.span >= lost)
    if not layout.fractional:
        # The fast recursions skip the padding, so fewer lengths cost little but spare compiling.
        coarse = np.maximum(_SHORTEST, 4 ** np.ceil(np.log2(buckets) / 2).astype(int))
        buckets = np.where((horizons > 0) & (buckets <= _LONGEST_ROUNDED), coarse, buckets)

    keys = np.where(entries.usable, buckets + horizons // 2, 0)
    for key in np.unique(keys[keys > 0]):
        rows = np.flatnonzero(keys == key)
        first, horizon = extent.first[rows], int(horizons[rows[0]])
        seen, length = ~np.isnan(errors[rows]), buckets[rows[0]]
        values = aligned(np.where(seen, errors[rows], 0), first, length, 0)
        sample = Sample(values[..., None], aligned(seen, first, length, False), polynomials[rows])
        yield Run(
            layout,
            rows,
            first,
            ends[rows],
            entries.values.coefficients[rows],
            sample,
            horizon,
            vectorised,
        )


def longest_lag(entries: Estimates) -> int:
    """The differences' total lag. A search's models all get its longest, to share one graph."""
    period = entries.model.layout.period
    usual = 0 if entries.model.arma.all() else 2 + period * (1 < period <= SHORT_SEASON)
    return int(np.max(entries.model.lost, initial=usual))


def _differenced(sample: Sample) -> Sample:
    """The same sample, which has no gaps, after each row's own differences."""
    polynomials, length = np.asarray(sample.differencing), sample.observed.shape[1]
    values, lost = np.zeros_like(sample.values), np.zeros(len(polynomials), int)
    for lag in np.flatnonzero(polynomials[:, :length].any(0)):
        values[:, lag:] += polynomials[:, lag, None, None] * sample.values[:, : length - lag]
        lost[polynomials[:, lag] != 0] = lag
    return Sample(aligned(values, lost, length, 0), aligned(sample.observed, lost, length, False))


def _predictions(layout: Layout, items: PyTree, horizon: int, last: int) -> tuple[jax.Array, ...]:
    """At every step, or at the `last` so many before each end."""
    coefficients, sample, end = items
    mean, variance = forecast.predictions(layout, coefficients, sample, horizon=horizon, end=end)
    if not last:
        return mean[:, 0], variance
    steps = jnp.maximum(end + jnp.arange(-last, 0)[:, None], 0)
    return tuple(jnp.take_along_axis(x, steps, 0, mode="clip") for x in (mean[:, 0], variance))


def _of_columns(layout: Layout, items: PyTree, fast: bool) -> tuple[jax.Array, ...]:
    """The variances hold only at the observed points."""
    coefficients, sample, end = items
    return tuple(forecast.predictions(layout, coefficients, sample, horizon=int(fast), end=end))


def _paths(layout: Layout, items: PyTree, fast: bool) -> jax.Array:
    coefficients, sample, simulated, end = items
    return forecast.simulate(layout, coefficients, sample, simulated, fast, end)


def _innovations(layout: Layout, items: PyTree) -> Innovations:
    return likelihood.innovations(layout, *items)
