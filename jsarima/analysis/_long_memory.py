"""Long memory: fractional differences, and two estimates of their order."""

import math
from numbers import Real

import numpy as np

from jsarima.aliases import OneSeries, SeriesOut
from jsarima.analysis._least_squares import require_noise
from jsarima.analysis._null import simulate, simulated_pvalue
from jsarima.analysis._reading import read_sample
from jsarima.analysis._rows import varies
from jsarima.analysis._stationarity import bartlett_windows, check_bandwidth
from jsarima.analysis._verdict import MemoryEstimate
from jsarima.data.inputs import read_series
from jsarima.limits import whole_number

_SMALLEST_BLOCK = 8
_LO_LARGE_SAMPLE = 1000  # V nears its limiting law slowly
# A Gaussian walk's maximum falls short of Brownian motion's by -zeta(1/2) / sqrt(2 pi) steps'
# standard deviations (Siegmund 1979).
_OVERSHOOT = 0.5826
_SHORT_MEMORY = "the series has short memory (d = 0)"
_NO_EVIDENCE = "no evidence of long memory"


def fractional_difference(y: OneSeries, d: float, *, demean: bool = True) -> SeriesOut:
    """Apply (1 - B)^d, taking the values before the start to be at the mean.

    The result is as long as `y`. A negative `d` integrates.

    Args:
        y: The series, with no gaps between its first and last observations.
        d: The order, any real number.
        demean: Subtract the mean first. With False the values before the start are zero, and
            the order -d undoes the order d exactly.

    >>> from jsarima import analysis
    >>> analysis.fractional_difference([1, 0, 0, 0], 0.5, demean=False)
    array([ 1.    , -0.5   , -0.125 , -0.0625])
    """
    from scipy.signal import convolve

    if not isinstance(d, Real) or not math.isfinite(d):
        raise ValueError(f"d must be a finite number; got {d!r}.")
    panel = read_series(y)
    result = panel.values.copy()
    seen = np.flatnonzero(~np.isnan(result))
    span = slice(seen[0], seen[-1] + 1)
    values = _require_complete(result[span], "fractional_difference")
    weights = fractional_weights(d, len(values) - 1)
    # The FFT spreads the largest terms' rounding error everywhere, so not for growing weights.
    method = "direct" if d < -1 else "auto"
    centred = values - values.mean() if demean else values
    result[span] = convolve(centred, weights, method=method)[: len(values)]
    return panel.wrap(result)


def fractional_weights(d: float, lags: int) -> np.ndarray:
    """The coefficients of (1 - B)^d up to B^lags, or to the last that is not zero."""
    k = np.arange(lags)
    return np.trim_zeros(np.cumprod(np.append(1.0, (k - d) / (k + 1))), "b")


def gph(y: OneSeries, *, frequencies: int | None = None) -> MemoryEstimate:
    """Estimate d from the slope of the log periodogram (Geweke and Porter-Hudak 1983).

    The standard error is the asymptotic one, and the statistic is d over it.

    Args:
        y: The series, without gaps.
        frequencies: How many of the lowest Fourier frequencies to use; by default sqrt(n). More
            give a smaller variance, and more bias from short-run and seasonal correlation.

    >>> from jsarima import analysis, datasets
    >>> estimate = analysis.gph(datasets.load("nile"))
    >>> round(estimate.d, 3), round(estimate.stderr, 3)
    (0.39, 0.294)
    """
    values = _require_complete(read_sample(y, "gph", minimum=16).values, "gph")
    n = len(values)
    count = math.isqrt(n) if frequencies is None else frequencies
    if whole_number(count, "frequencies", 3) > (n - 1) // 2:
        raise ValueError(f"frequencies must be at most {(n - 1) // 2} for {n} observations.")
    amplitudes = np.abs(np.fft.rfft(values)[1 : count + 1]) / np.sqrt(n)
    require_noise(amplitudes[:, None])
    gain = np.log(2 * np.sin(np.pi * np.arange(1, count + 1) / n))
    gain -= gain.mean()
    d = float(-gain @ np.log(amplitudes) / (gain @ gain))
    stderr = math.pi / math.sqrt(24 * gain @ gain)
    return MemoryEstimate(
        name="Geweke-Porter-Hudak test",
        d=d,
        stderr=stderr,
        statistic=d / stderr,
        pvalue=math.erfc(abs(d) / stderr / math.sqrt(2)),
        null=_SHORT_MEMORY,
        nobs=n,
        _if_rejected=_finding(persistent=d > 0),
        _otherwise=_NO_EVIDENCE,
    )


def rescaled_range(y: OneSeries, *, lags: int | None = None) -> MemoryEstimate:
    """Estimate the Hurst exponent by rescaled ranges, and test for long memory (Lo 1991).

    `.hurst` is 1/2 plus the slope, against the log of the block length, of the log of R/S over its
    expectation for white noise (Anis and Lloyd 1976). Short-run correlation inflates it.
    `.statistic` is Lo's V, which allows for that: the range of the partial sums over the root of n
    times the long-run variance. The p-value is two-sided.

    Args:
        y: The series, without gaps.
        lags: Autocovariances in the long-run variance; by default from the first autocorrelation
            (Andrews 1991). With 0, V is the classical R/S over sqrt(n).

    >>> from jsarima import analysis, datasets
    >>> analysis.rescaled_range(datasets.load("nile")).hurst > 0.7
    True
    """
    sample = read_sample(y, "rescaled_range", minimum=4 * _SMALLEST_BLOCK)
    values = _require_complete(sample.values, "rescaled_range")
    n = len(values)
    fixed_lags = None if lags is None else check_bandwidth(lags, 0, n)
    statistic = float(_lo_statistics(values[None], fixed_lags)[0])
    draws = None
    if n >= _LO_LARGE_SAMPLE:
        below, above = _bridge_range_tails(statistic + 2 * _OVERSHOOT / math.sqrt(n))
    else:
        draws = simulate(_lo_statistics, (fixed_lags,), (n, ()), width=4)
        below, above = simulated_pvalue(statistic, draws[:, None], upper=np.array([False, True]))
    return MemoryEstimate(
        name="Lo's rescaled range test",
        d=_excess_growth(values),
        statistic=statistic,
        pvalue=float(min(1, 2 * below, 2 * above)),
        null=_SHORT_MEMORY,
        nobs=n,
        lags=int(_andrews_lags(values)) if fixed_lags is None else fixed_lags,
        _if_rejected=_finding(persistent=above < below),
        _otherwise=_NO_EVIDENCE,
        _draws=None if draws is None else len(draws),
    )


def _andrews_lags(centred: np.ndarray) -> np.ndarray:
    n = centred.shape[-1]
    rho = np.vecdot(centred[..., 1:], centred[..., :-1]) / np.vecdot(centred, centred)
    return np.minimum(np.cbrt(1.5 * n * (2 * rho / (1 - rho**2)) ** 2), n // 4).astype(int)


def _lo_statistics(rows: np.ndarray, lags: int | None) -> np.ndarray:
    """Lo's V for every row, in no particular order."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    chosen = _andrews_lags(rows) if lags is None else np.full(len(rows), lags)
    statistics = []
    for count in np.unique(chosen):
        sums = rows[chosen == count].cumsum(axis=1)
        statistics.append(
            np.ptp(sums, axis=1) / np.linalg.norm(bartlett_windows(sums, count), axis=1)
        )
    return np.concatenate(statistics)


def _excess_growth(values: np.ndarray) -> float:
    """How much faster than for white noise the log of R/S grows with the log of block length."""
    n = len(values)
    sizes = np.unique(n // np.geomspace(1, n // _SMALLEST_BLOCK, 16).round().astype(int))
    points = []
    for size in sizes:
        # Blocks are spread evenly from end to end, so that no remainder is dropped.
        starts = np.linspace(0, n - size, math.ceil(n / size)).round().astype(int)
        blocks = values[starts[:, None] + np.arange(size)]
        blocks = blocks[varies(blocks)]
        if len(blocks):
            blocks -= blocks.mean(axis=1, keepdims=True)
            ratio = np.mean(np.ptp(blocks.cumsum(axis=1), axis=1) / blocks.std(axis=1))
            points.append((size, ratio / _expected_rescaled_range(size)))
    if len(points) < 2:
        raise ValueError("The series is constant within blocks, so it has no rescaled range.")
    log_size, log_ratio = np.log(points).T
    return float(np.polyfit(log_size, log_ratio, deg=1)[0])


def _expected_rescaled_range(n: int) -> float:
    k = np.arange(1, n)
    factor = math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
    return factor * np.sqrt((n - k) / k).sum()


def _bridge_range_tails(v: float) -> tuple[float, float]:
    """Both tails of a Brownian bridge's range (Feller 1951), each by the series that suits it."""
    k = np.arange(1, 11)
    if v < 1:
        terms = k**2 * np.exp(-((np.pi * k / v) ** 2) / 2)
        below = float(math.sqrt(2) * math.pi**2.5 / v**3 * terms.sum())
        return below, 1 - below
    above = float(2 * np.sum((4 * (k * v) ** 2 - 1) * np.exp(-2 * (k * v) ** 2)))
    return 1 - above, above


def _finding(*, persistent: bool) -> str:
    if persistent:
        return "the series has long memory, a trend or a unit root"
    return "the series is antipersistent, perhaps from too many differences"


def _require_complete(values: np.ndarray, method: str) -> np.ndarray:
    if np.isnan(values).any():
        raise ValueError(
            f"{method} cannot skip gaps, and the series has {np.isnan(values).sum()}. Fill them "
            "first, for instance with a fitted model's interpolate(), or use a stretch without any."
        )
    return values
