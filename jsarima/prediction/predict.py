"""Run fitted models over their series, for forecasts, residuals, likelihoods, paths and gaps.

Values are on each model's scale. `future` holds the panel's regressors ahead: (series, h, columns).
"""

from collections.abc import Iterator

import jax
import numpy as np

from jsarima import limits
from jsarima.core import forecast
from jsarima.core.likelihood import log_likelihood, sum_of_squares
from jsarima.data.panel import Panel
from jsarima.prediction import calendar_doubt
from jsarima.prediction.groups import longest_lag, runs
from jsarima.regression import refusals
from jsarima.regression.block import each_block_of
from jsarima.regression.design import padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent, aligned
from jsarima.regression.outcome import EXACT, FAILED, Note
from jsarima.runtime import kernels, settings, workers

_PATHS_AT_ONCE, _PATH_NUMBERS = 256, 2**22
_ERRORS_AT_ONCE = 16
_BROKEN_PATTERN = Note(
    "New points left the exact pattern that was fitted, so sigma2 was re-estimated."
)
_NO_LIKELIHOOD = Note(
    "The AR roots are too near the unit circle for a likelihood. Difference the series.", FAILED
)


def forecasts(
    panel: Panel,
    entries: Estimates,
    future: np.ndarray,
    *,
    vectorised: bool,
    progress: bool | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard deviations (entries, h); NaN without a fit."""
    h, lag, lengths = future.shape[1], longest_lag(entries), panel.lengths[entries.series]
    mean, deviation = np.full((2, len(entries), h), np.nan)

    def work(rows: np.ndarray) -> None:
        part = entries.take(rows)
        errors, trend = _errors(panel, part, future)
        trend = np.take_along_axis(trend, lengths[rows, None] + np.arange(h), 1)
        for run in runs(part, errors, lengths[rows] + h, lag, vectorised=vectorised):
            moments = _in_units(*run.forecasts(h), trend[run.rows], part.values.sigma2[run.rows])
            mean[rows[run.rows]], deviation[rows[run.rows]] = moments
        if part.has_calendar.any():
            added = calendar_doubt.added_variance(panel, part, h, h)
            deviation[rows] = np.sqrt(deviation[rows] ** 2 + added)

    each_block_of(entries, lengths + h, work, "Forecasting", progress)
    return mean, deviation


def one_step(
    panel: Panel, entries: Estimates, *, vectorised: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's prediction and its standard deviation (entries, time).

    They are NaN for the points that the differences use up. A shrunk calendar counts as known.
    """
    (errors, trend), lengths = _errors(panel, entries), panel.lengths[entries.series]
    mean, variance = np.full((2, *errors.shape), np.nan)
    for run in runs(entries, errors, lengths, longest_lag(entries), vectorised=vectorised):
        moments = (aligned(x, -run.first, errors.shape[1], np.nan) for x in run.predictions())
        mean[run.rows], variance[run.rows] = moments
    variance[np.arange(errors.shape[1]) >= lengths[:, None]] = np.nan
    return _in_units(mean, variance, trend, entries.values.sigma2)


def with_likelihood(panel: Panel, entries: Estimates, *, vectorised: bool) -> Estimates:
    """The same parameters, with the log-likelihood and nobs of the series as they now stand."""
    lag, lengths = longest_lag(entries), panel.lengths[entries.series]

    def work(rows: np.ndarray) -> tuple[np.ndarray, Estimates]:
        return rows, _scored(panel, entries.take(rows), lag, vectorised)

    entries = entries.updated(each_block_of(entries, lengths, work, "Filtering"))
    entries = entries.overruled(entries.usable & np.isnan(entries.values.loglik), _NO_LIKELIHOOD)
    return entries.with_values(~entries.usable, loglik=np.nan)


def steps_to_simulate(panel: Panel, h: int) -> int:
    """A path of one series starts at its last observation, which may be before its end."""
    return h + int(np.isnan(panel.values[::-1]).argmin())


def sample_paths(
    panel: Panel,
    entries: Estimates,
    future: np.ndarray,
    noise: np.ndarray,
    further: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Paths (entries, paths, h) of one series, on the scale of the data.

    The standardised innovations `noise` have shape (entries, paths, `steps_to_simulate`). Any
    `further` errors are added on the model's scale.
    """
    (count, paths, drawn), h = noise.shape, future.shape[1]
    errors, trend = _errors(panel, entries, future)
    ends = np.full(count, errors.shape[1])
    (run,) = runs(entries, errors, ends, longest_lag(entries), vectorised=count > 1)
    steps = slice(ends[0] - run.first[0] - drawn, ends[0] - run.first[0])
    simulated = np.zeros_like(run.sample.observed)
    simulated[:, steps] = True
    fitting = int(np.clip(_PATH_NUMBERS // run.sample.values.size, 1, _PATHS_AT_ONCE))
    width, sigma = 1 if paths == 1 else fitting, np.sqrt(entries.values.sigma2)[:, None, None]
    ahead = np.empty_like(noise)
    for start in range(0, paths, width):
        part = noise[:, start : start + width] * sigma
        values = np.repeat(run.sample.values, width, axis=2)
        values[:, steps, : part.shape[1]] = part.mT
        ahead[:, start : start + width] = run.paths(values, simulated)[:, steps, : part.shape[1]].mT
    return entries.model.scale.restored(ahead[..., -h:] + trend[:, None, -h:] + further)


def loadings(
    panel: Panel, entries: Estimates, h: int, vectorised: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """What independent errors add to the steps (rows, errors, h), for a few of each at a time.

    A path is linear in its innovations, so these are the paths of a series of zeros.
    """
    lag, lengths = longest_lag(entries), panel.lengths[entries.series]
    for rows in workers.blocks(lengths + h, kernels.block_size(), _ERRORS_AT_ONCE):
        part = entries.take(rows)
        zeros = 0 * panel.padded(part.series, int(lengths[rows].max()) + h)[0]
        for run in runs(part, zeros, lengths[rows] + h, lag, vectorised=vectorised):
            time, sigma = (
                np.arange(run.sample.observed.shape[1]),
                np.sqrt(part.values.sigma2[run.rows]),
            )
            origin = len(time) - run.sample.observed[:, ::-1].argmax(1)
            simulated = (time >= origin[:, None]) & (time < run.end[:, None])
            steps = (run.end[:, None] + np.arange(-h, 0))[..., None]
            for start in range(0, int((run.end - origin).max()), _ERRORS_AT_ONCE):
                at = origin[:, None, None] + start + np.arange(_ERRORS_AT_ONCE)
                pulses = ((time[:, None] == at) & simulated[..., None]) * sigma[:, None, None]
                yield rows[run.rows], np.take_along_axis(run.paths(pulses, simulated), steps, 1).mT
    for row in np.flatnonzero(entries.has_calendar)[:, None]:
        yield row, calendar_doubt.loadings(panel, entries.take(row), h).T[None]


def smoothed(panel: Panel, entry: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """One series with its gaps filled, and their standard deviations."""
    (errors,), (trend,) = _errors(panel, entry)
    gaps, deviation = np.flatnonzero(np.isnan(errors)), np.zeros(len(errors))
    if len(gaps):
        what = f"Interpolating {len(gaps):,} gaps in {len(errors):,} points"
        limits.check_size(4 * len(gaps) * len(errors), what, "Fit a shorter stretch.")
        lags, (coefficients,) = entry.model.spec(0).lags, entry.values.coefficients
        level = np.nanmedian(errors) if lags else 0.0  # removed to lessen rounding errors
        with settings.standard():
            mean, variance = _smooth(entry.model.layout, coefficients, lags, errors - level, gaps)
        errors[gaps] = np.asarray(mean) + level
        added = calendar_doubt.at_gaps(panel, entry, gaps) if entry.has_calendar[0] else 0
        deviation[gaps] = np.sqrt(np.asarray(variance) * entry.values.sigma2[0] + added)
    unknown = np.isnan(panel.exog).any(1)
    return np.where(unknown, np.nan, errors + trend), np.where(unknown, np.nan, deviation)


_smooth = jax.jit(forecast.smooth, static_argnames=("layout", "lags"))


def _scored(panel: Panel, entries: Estimates, lag: int, vectorised: bool) -> Estimates:
    y, x = padded(panel, entries.series)
    entries = refusals.by_values(entries, panel, y)
    y[~entries.usable] = np.nan
    errors = entries.model.scale.transformed(y) - entries.mean(x)
    gaps = Extent.of(errors).has_gaps & entries.model.layout.fractional
    entries = entries.overruled(gaps, refusals.GAPS_IN_LONG_MEMORY)
    effects = np.abs(entries.values.beta).sum(1) + np.abs(entries.shocks.sizes).sum(1)
    for run in runs(entries, errors, panel.lengths[entries.series], lag, vectorised=vectorised):
        rows, filtered = run.rows, run.innovations()
        squares, nobs = sum_of_squares(filtered, np.zeros(0)), filtered.nobs
        # A series that was exact may have left its pattern; zero variance would deny that.
        size = np.abs(run.sample.values).max((1, 2)) + effects[rows]
        broken = (entries.status[rows] == EXACT) & (squares > nobs * (1e-12 * size) ** 2)
        sigma2 = np.where(broken, squares / nobs, entries.values.sigma2[rows])
        loglik = log_likelihood(filtered, squares, np.where(sigma2 > 0, sigma2, np.nan))
        entries = entries.overruled(rows[broken], _BROKEN_PATTERN).with_values(
            rows, sigma2=sigma2, loglik=np.where(sigma2 > 0, loglik, np.inf), nobs=nobs
        )
    return (
        entries if entries.calendar is None else calendar_doubt.integrated(panel, entries, errors)
    )


def _in_units(
    mean: np.ndarray, variance: np.ndarray, trend: np.ndarray, sigma2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard deviations, from the filter's for a zero mean and sigma2 = 1."""
    variance = np.where(np.isinf(variance), np.nan, variance)
    deviation = np.sqrt(variance * sigma2[:, None])
    return np.where(np.isnan(variance), np.nan, mean + trend), deviation


def _errors(
    panel: Panel, entries: Estimates, future: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The transformed series less its regression, and that regression, through any `future`."""
    scale, h = entries.model.scale, 0 if future is None else future.shape[1]
    effects = entries.shocks.places or entries.pattern.levels.any() or entries.calendar
    if not (effects or entries.values.beta.any()):
        y, _ = panel.padded(entries.series, panel.lengths[entries.series].max(initial=1) + h)
        return scale.transformed(y), np.broadcast_to(0.0, y.shape)
    y, x = padded(panel, entries.series, future)
    trend = entries.mean(x) + entries.calendar_effect(panel, y.shape[1], h)
    return scale.transformed(y) - trend, trend
