"""Notes on what a fit to one series has missed, each with the option that would take it in."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from jsarima.data.with_terms import is_a_year
from jsarima.estimation.outliers import mostly_equal
from jsarima.regression.outcome import OK
from jsarima.results import forecast_warnings, shocks
from jsarima.results.solution import Solution

_FEWEST = 20  # residuals
_GROSS = 5.5  # robust standard deviations
_CLEAR = 4  # standard errors
_FAR_AHEAD = 24
_READINGS = "an outlier", "a shift", "a change that fades"  # by the kind's code
_HARMONICS = np.r_[1:4, 4:12:0.5]
_WITHOUT_DATES: dict[int, tuple[float, ...]] = {24: (168,), 48: (336,), 7: (365.25,)}


def notes(solution: Solution, residuals: np.ndarray) -> list[str]:
    """`residuals` are standardised, and NaN where there is none."""
    if solution.entries.status[0] != OK:
        return []
    missed = [*_shock_at_the_end(solution), *_runaway(solution)]
    if np.count_nonzero(~np.isnan(residuals)) >= _FEWEST:
        missed += [*_gross_outlier(solution, residuals), *_further_seasons(solution, residuals)]
    return missed


def _shock_at_the_end(solution: Solution) -> Iterator[str]:
    panel, entry = solution.panel, solution.entries
    last = np.flatnonzero(~np.isnan(panel.values))[-1:]
    for kind in entry.shocks.kinds[entry.shocks.at(last)]:
        mixed = solution.ensemble.arima.entries.shocks
        kinds = set(mixed.kinds[mixed.at(last)])
        reading = "The forecast mixes both readings."
        if len(kinds) < 2:
            reading = (
                f"It is taken as {_READINGS[kind]}. A search with outliers=True and average=True "
                "mixes both."
            )
        yield (
            f"The last point ({shocks.when(panel, last[0])}) is a shock, and until more data comes "
            f"an outlier cannot be told from a level shift. {reading}"
        )


def _runaway(solution: Solution) -> Iterator[str]:
    panel, entry = solution.panel, solution.entries
    if entry.model.scale.has_transform[0] and not solution.average:
        future = np.zeros((1, _FAR_AHEAD, len(panel.exog_names)))
        future[:] = np.nan_to_num(panel.exog[-1])
        yield from forecast_warnings.of_runaways(panel, entry, solution.predict(future))


def _gross_outlier(solution: Solution, residuals: np.ndarray) -> Iterator[str]:
    if solution.entries.shocks.places or mostly_equal(solution.panel.values[None])[0]:
        return
    sizes = np.abs(residuals)
    scale = np.nanmedian(sizes) / NormalDist().inv_cdf(0.75)
    gross = sizes > _GROSS * scale
    if scale > 0 and gross.any() and gross.sum() < len(sizes) / 10:
        # A shock upsets later predictions too, so the first of the largest is the cause.
        at = int((sizes > 0.7 * np.nanmax(sizes)).argmax())
        yield (
            f"The point at {shocks.when(solution.panel, at)} is a gross outlier, "
            f"{sizes[at] / scale:.0f} robust standard deviations from its prediction, and may "
            "spoil the estimates and forecasts. Fit with outliers=True."
        )


def _further_seasons(solution: Solution, residuals: np.ndarray) -> Iterator[str]:
    """Seasons beyond the usual one: those of the dates, or without dates the week of a day."""
    panel, layout = solution.panel, solution.entries.model.layout
    usual = max(layout.period, panel.period or 1)
    possible = panel.seasons or _WITHOUT_DATES.get(layout.period, ())
    modelled = [*layout.periods[1:], *filter(None, (term.smooth_period for term in panel.terms))]
    if solution.entries.calendar:
        possible = tuple(period for period in possible if not is_a_year(panel, period))
    missed = [
        period
        for period in possible
        if period > 1.5 * usual and not np.isclose(period, modelled, rtol=0.01).any()
        if _has_season(residuals, period)
    ]
    if missed:
        periods = tuple(sorted({usual, *modelled, *missed} - {1}))
        yield (
            f"The residuals show a further season, of period {' and '.join(map(str, missed))}. "
            f"Search with period={periods[0] if len(periods) == 1 else periods}."
        )


def _has_season(residuals: np.ndarray, period: float) -> bool:
    """Whether residuals a period apart are correlated, or its first harmonics are too strong."""
    seen = ~np.isnan(residuals)
    if seen.sum() < 2 * period:
        return False
    r, lag = np.where(seen, residuals - np.nanmean(residuals), 0), round(period)
    r = (r / r[seen].std()).clip(-3, 3)
    pairs = max(1, int((seen[lag:] & seen[:-lag]).sum()))
    if r[lag:] @ r[:-lag] / np.sqrt(pairs) > _CLEAR:
        return True
    waves = np.exp(2j * np.pi * _HARMONICS[:, None] * np.arange(len(r)) / period)
    power = np.abs(waves @ r) ** 2 / seen.sum()  # each is standard exponential for white noise
    # Differences leave little power at low frequencies, so a peak may only show beside the next.
    return bool(power[:3].max() > min(9, 20 * power[3:].mean()))
