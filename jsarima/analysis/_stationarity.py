"""Tests whose null hypothesis is stationarity: KPSS, and Canova-Hansen for the season."""

import numpy as np

from jsarima.aliases import OneSeries
from jsarima.analysis._frequencies import (
    frequency_names,
    frequency_table,
    pair_blocks,
    seasonal_waves,
)
from jsarima.analysis._least_squares import (
    Deterministic,
    checked_cholesky,
    remove_regressor,
    require_noise,
)
from jsarima.analysis._null import (
    LARGE_SAMPLE,
    kpss_limit_pvalue,
    simulate,
    simulated_pvalue,
    simulation_shape,
)
from jsarima.analysis._reading import check_trend, read_sample, read_seasonal
from jsarima.analysis._verdict import HypothesisTest
from jsarima.limits import whole_number


def kpss(y: OneSeries, *, trend: str = "c", lags: int | None = None) -> HypothesisTest:
    """Test for stationarity (Kwiatkowski, Phillips, Schmidt and Shin 1992).

    The statistic is the mean square of the residuals' partial sums, over n times their long-run
    variance. A small p-value calls for a difference. Gaps are left out.

    Args:
        y: The series.
        trend: Stationarity around a level, "c", or around a line, "ct".
        lags: Autocovariances in the long-run variance; by default 4 (n / 100)^(1/4).

    >>> from jsarima import analysis, datasets
    >>> nile = datasets.load("nile")
    >>> analysis.kpss(nile).rejects(), analysis.kpss(nile.diff()).rejects()
    (True, False)
    """
    check_trend(trend)
    sample = read_sample(y, "kpss", minimum=8)
    nobs = len(sample.observed)
    lags = check_bandwidth(lags, int(4 * (nobs / 100) ** 0.25), nobs)
    fixed = Deterministic.of(trend)
    statistic = _kpss_statistics(sample.values[None], fixed, lags)[0]
    draws = None
    # Gaps bend a trend in the time scale of what was observed, which changes the limiting law.
    if nobs >= LARGE_SAMPLE and (sample.complete or not fixed.slope):
        pvalue = kpss_limit_pvalue(statistic, slope=fixed.slope)
    else:
        shape = simulation_shape(sample.values, nobs, enough=nobs)
        draws = simulate(_kpss_statistics, (fixed, lags), shape, width=4)
        pvalue = float(simulated_pvalue(statistic, draws, upper=True))
    state = f"stationary around a {'linear trend' if fixed.slope else 'level'}"
    return HypothesisTest(
        name="KPSS test",
        statistic=float(statistic),
        pvalue=pvalue,
        null=f"the series is {state}",
        nobs=nobs,
        lags=lags,
        _if_rejected=f"the series is not {state}; try a difference",
        _otherwise="no evidence that the series needs a difference",
        _draws=None if draws is None else len(draws),
    )


def canova_hansen(
    y: OneSeries,
    period: int | None = None,
    *,
    trend: str = "c",
    lags: int | None = None,
    autoregressive: bool = True,
) -> HypothesisTest:
    """Test whether the seasonal pattern is stable (Canova and Hansen 1995).

    This is KPSS at the seasonal frequencies. `.statistic` and `.pvalue` test them jointly, and
    `.table` one by one. A small p-value calls for a seasonal difference. Gaps are left out.

    Args:
        y: The series.
        period: The length of the season; by default that of the dates.
        trend: "c", or "ct" to allow a linear trend beside the seasonal means.
        lags: Autocovariances in the long-run variance; by default period (n / 100)^(1/4).
        autoregressive: Regress on the previous value too. Without it, a trend or an ordinary unit
            root swamps the residuals and hides a changing season.

    >>> from jsarima import analysis, datasets
    >>> result = analysis.canova_hansen(datasets.load("uk_gas"))
    >>> result.rejects(), list(result.table.index)
    (True, ['pi/2', 'pi', 'seasonal'])
    """
    check_trend(trend)
    values, period = read_seasonal(y, "canova_hansen", period, cycles=3)
    times = _usable_times(values, autoregressive)
    if np.bincount(times % period, minlength=period).min() < 2 or len(times) < period + 6:
        raise ValueError(
            "The series is too short, or has too many gaps: canova_hansen needs "
            f"{period + 6} usable observations and two in every season. Fill the gaps, or use a "
            "longer series."
        )
    nobs = len(times)
    lags = check_bandwidth(lags, min(round(period * (nobs / 100) ** 0.25), nobs // 3), nobs)
    model = (Deterministic.of(trend, period), bool(autoregressive))
    statistics = _canova_hansen_statistics(values[None], *model, lags)[0]
    shape = simulation_shape(values, nobs, enough=max(600, 50 * period))
    # The null distribution depends on the lags through their share of the sample.
    simulated_lags = round(lags * min(1, shape[0] / nobs))
    draws = simulate(_canova_hansen_statistics, (*model, simulated_lags), shape, width=2 * period)
    pvalues = simulated_pvalue(statistics, draws, upper=True)
    names = [*frequency_names(period), "seasonal"]
    return HypothesisTest(
        name="Canova-Hansen test",
        statistic=float(statistics[-1]),
        pvalue=float(pvalues[-1]),
        null=f"the seasonal pattern of period {period} is stable",
        nobs=nobs,
        lags=lags,
        table=frequency_table(names, statistic=statistics, pvalue=pvalues),
        _if_rejected="the pattern changes over time; try a seasonal difference",
        _otherwise="no evidence that the pattern changes over time",
        _draws=len(draws),
    )


def kpss_rows(residuals: np.ndarray, lags: int) -> np.ndarray:
    """The KPSS statistic of each row of complete residuals."""
    sums = np.cumsum(residuals, axis=-1)
    variance = np.square(bartlett_windows(sums, lags)).sum(axis=-1)
    return np.square(sums).sum(axis=-1) / (residuals.shape[-1] * variance)


def bartlett_windows(sums: np.ndarray, lags: int) -> np.ndarray:
    """From partial sums, make terms whose squares add up to n times the long-run variance.

    Two points k apart share lags + 1 - k of the windows of that width, which is Bartlett's weight.
    So the estimate costs O(n) at any number of lags, and cannot be negative.
    """
    windows = np.concatenate([sums, np.repeat(sums[..., -1:], lags, axis=-1)], axis=-1)
    windows[..., lags + 1 :] -= sums[..., :-1]
    return windows / np.sqrt(lags + 1)


def check_bandwidth(lags: int | None, default: int, nobs: int) -> int:
    lags = default if lags is None else whole_number(lags, "lags")
    if lags > nobs // 2:
        raise ValueError(
            f"lags={lags} is too many for {nobs} observations: use {nobs // 2} or fewer."
        )
    return lags


def _usable_times(series: np.ndarray, autoregressive: bool) -> np.ndarray:
    if autoregressive:
        return 1 + np.flatnonzero(~np.isnan(np.diff(series)))
    return np.flatnonzero(~np.isnan(series))


def _kpss_statistics(rows: np.ndarray, fixed: Deterministic, lags: int) -> np.ndarray:
    times = _usable_times(rows[0], autoregressive=False)
    return kpss_rows(require_noise(fixed.remove(rows.take(times, axis=1), times)), lags)


def _canova_hansen_statistics(
    rows: np.ndarray, fixed: Deterministic, autoregressive: bool, lags: int
) -> np.ndarray:
    """The statistic at each seasonal frequency, then the joint one."""
    period = fixed.seasons
    times = _usable_times(rows[0], autoregressive)
    residuals = fixed.remove(rows.take(times, axis=1), times)
    if autoregressive:
        previous = require_noise(fixed.remove(rows.take(times - 1, axis=1), times))
        residuals = remove_regressor(residuals, previous)
    waves = seasonal_waves(np.arange(period), period).take(times % period, axis=1)
    sums = np.cumsum(require_noise(residuals)[:, None] * waves, axis=-1)
    windows = bartlett_windows(sums, lags)
    variance, drift = windows @ windows.mT, sums @ sums.mT / len(times)
    checked_cholesky(variance, windows.shape[-1])

    parts = [np.linalg.trace(np.linalg.solve(pair_blocks(variance), pair_blocks(drift)))]
    if period % 2 == 0:
        parts.append(drift[:, -1, -1] / variance[:, -1, -1])
    return np.column_stack([*parts, np.linalg.trace(np.linalg.solve(variance, drift))])
