"""Tests of a model's residuals: for autocorrelation, and for normality."""

import numpy as np

from jsarima.aliases import OneSeries, WholePeriods
from jsarima.analysis._reading import (
    as_periods,
    read_sample,
    require_length,
    require_period,
)
from jsarima.analysis._verdict import HypothesisTest
from jsarima.limits import whole_number


def ljung_box(
    residuals: OneSeries,
    lags: int | None = None,
    fitted_terms: int = 0,
    *,
    period: WholePeriods = None,
    seasonal: bool = False,
) -> HypothesisTest:
    """Test whether residuals are uncorrelated (Ljung and Box 1978).

    The statistic is n (n + 2) times the sum of r_k^2 / (n - k). Gaps keep their place in time, and
    n - k becomes the number of pairs observed k steps apart.

    Args:
        residuals: The series to test.
        lags: The longest lag. By default two seasons, or 10 if that is more, within a fifth of the
            sample, but at least 3 more than `fitted_terms`.
        fitted_terms: The number of AR and MA coefficients estimated, each of which costs a degree
            of freedom. Means, regressors and the variance do not count.
        period: The length of the season; by default that of the dates. Of several, the longest
            sets the default `lags`, and `seasonal` takes one at a time.
        seasonal: Use only the multiples of the period, by default three of them within half the
            sample. `fitted_terms` should then count the seasonal coefficients alone.

    >>> from jsarima import analysis, datasets
    >>> result = analysis.ljung_box(datasets.load("nile"), lags=10)
    >>> round(result.statistic, 2), result.df, result.rejects()
    (88.13, 10, True)
    """
    return _portmanteau(residuals, lags, fitted_terms, period, seasonal, corrected=True)


def box_pierce(
    residuals: OneSeries,
    lags: int | None = None,
    fitted_terms: int = 0,
    *,
    period: WholePeriods = None,
    seasonal: bool = False,
) -> HypothesisTest:
    """Test whether residuals are uncorrelated, by n times the sum of r_k^2 (Box and Pierce 1970).

    It rejects too seldom in small samples, which `ljung_box` corrects. The arguments are the same.

    >>> from jsarima import analysis, datasets
    >>> round(analysis.box_pierce(datasets.load("nile"), lags=10).statistic, 2)
    83.23
    """
    return _portmanteau(residuals, lags, fitted_terms, period, seasonal, corrected=False)


def shapiro_wilk(residuals: OneSeries) -> HypothesisTest:
    """Test whether residuals are normal (Shapiro and Wilk 1965). Gaps are left out.

    >>> from jsarima import analysis, datasets
    >>> round(analysis.shapiro_wilk(datasets.load("nile")).statistic, 3)
    0.973
    """
    from scipy.stats import shapiro

    values = read_sample(residuals, "shapiro_wilk", minimum=3).observed
    return _normality("Shapiro-Wilk test", shapiro(values / values.std()), len(values))


def jarque_bera(residuals: OneSeries) -> HypothesisTest:
    """Test whether skewness and kurtosis are those of a normal (Jarque and Bera 1980).

    Its chi-squared p-value is too large in small samples, where `shapiro_wilk` is better. Gaps are
    left out.

    >>> from jsarima import analysis, datasets
    >>> analysis.jarque_bera(datasets.load("nile")).rejects()
    False
    """
    from scipy import stats

    values = read_sample(residuals, "jarque_bera", minimum=4).observed
    return _normality("Jarque-Bera test", stats.jarque_bera(values), len(values), df=2)


def _normality(
    name: str, outcome: tuple[float, float], nobs: int, df: int | None = None
) -> HypothesisTest:
    statistic, pvalue = outcome
    return HypothesisTest(
        name=name,
        statistic=float(statistic),
        pvalue=float(pvalue),
        null="the residuals are normally distributed",
        nobs=nobs,
        df=df,
        _if_rejected="the residuals are not normal; look for outliers, or try a transform",
        _otherwise="no evidence against normality",
    )


def _portmanteau(
    residuals: OneSeries,
    lags: int | None,
    fitted_terms: int,
    period: WholePeriods,
    seasonal: bool,
    *,
    corrected: bool,
) -> HypothesisTest:
    from scipy.special import chdtrc

    test = "ljung_box" if corrected else "box_pierce"
    fitted_terms = whole_number(fitted_terms, "fitted_terms")
    period = period if seasonal else max(as_periods(period), default=None)
    sample = read_sample(residuals, test, minimum=4, period=period)
    n, span = len(sample.observed), len(sample.values)
    step = require_period(sample.period, f"{test} at seasonal lags") if seasonal else 1
    require_length(span, step * (fitted_terms + 1) + 1, f"{test} with these terms and lags")
    if lags is None:
        if seasonal:
            count = max(min(3, n // (2 * step)), fitted_terms + 1)
        else:
            count = max(min(max(10, 2 * (sample.period or 0)), n // 5), fitted_terms + 3)
        lags = min(count * step, span - 1)
    elif whole_number(lags, "lags", 1) >= span:
        raise ValueError(f"lags={lags} is too many for {span} residuals: use {span - 1} or fewer.")

    values, seen = np.nan_to_num(sample.values), ~np.isnan(sample.values)
    tested = np.arange(step, lags + 1, step)
    pairs = np.array([np.count_nonzero(seen[k:] & seen[:-k]) for k in tested], dtype=int)
    tested, pairs = tested[pairs > 0], pairs[pairs > 0]
    df = len(tested) - fitted_terms
    if df < 1:
        raise ValueError(
            f"{test} has no degrees of freedom: lags={lags} gives {len(tested)} autocorrelations "
            f"for fitted_terms={fitted_terms}. Use more lags."
        )
    correlations = np.array([values[k:] @ values[:-k] for k in tested]) / (values @ values)
    scale = n + 2 if corrected else n * (span - tested) / span
    statistic = n * np.sum(scale * correlations**2 / pairs)
    where = "at the seasonal lags up to" if seasonal else "up to lag"
    return HypothesisTest(
        name="Ljung-Box test" if corrected else "Box-Pierce test",
        statistic=float(statistic),
        pvalue=float(chdtrc(df, statistic)),
        null=f"the residuals are uncorrelated {where} {tested[-1]}",
        nobs=n,
        lags=int(tested[-1]),
        df=df,
        _if_rejected=f"autocorrelation remains; try more {'seasonal ' * seasonal}AR or MA terms",
        _otherwise="no evidence of autocorrelation",
    )
