"""Tests of whether a series is seasonal at all."""

import numpy as np

from jsarima.aliases import OneSeries
from jsarima.analysis._least_squares import Deterministic, require_noise
from jsarima.analysis._reading import check_trend, read_seasonal
from jsarima.analysis._verdict import HypothesisTest


def seasonal_f_test(
    y: OneSeries, period: int | None = None, *, trend: str = "ct"
) -> HypothesisTest:
    """Test whether the seasons have equal means, by the F test on seasonal dummies.

    The errors are taken to be uncorrelated, so difference a wandering series first. Gaps are left
    out.

    Args:
        y: The series.
        period: The length of the season; by default that of the dates.
        trend: "ct" allows a linear trend; "c" is the one-way analysis of variance.

    >>> from jsarima import analysis, datasets
    >>> analysis.seasonal_f_test(datasets.load("air_passengers")).rejects()
    True
    """
    from scipy.special import fdtrc

    values, times, period = _observations(y, "seasonal_f_test", period, trend)
    plain, seasonal = Deterministic.of(trend), Deterministic.of(trend, period)
    restricted = plain.remove(values, times)
    residuals = require_noise(seasonal.remove(values, times))
    df, residual_df = seasonal.size(times) - plain.size(times), len(times) - seasonal.size(times)
    statistic = np.sum((restricted - residuals) ** 2) / df / (np.sum(residuals**2) / residual_df)
    pvalue = fdtrc(df, residual_df, statistic)
    return _result("Seasonal F test", "mean", period, statistic, pvalue, len(times), df)


def kruskal_wallis(y: OneSeries, period: int | None = None, *, trend: str = "ct") -> HypothesisTest:
    """Test whether the seasons have one distribution, by ranks (Kruskal and Wallis 1952).

    It resists outliers better than `seasonal_f_test`, and also takes the errors to be uncorrelated.
    Gaps are left out.

    Args:
        y: The series.
        period: The length of the season; by default that of the dates.
        trend: "ct" ranks the deviations from a fitted line; "c" ranks the values themselves. Use
            "c" where many values are equal: the line breaks their ties, which costs power.

    >>> from jsarima import analysis, datasets
    >>> analysis.kruskal_wallis(datasets.load("air_passengers")).rejects()
    True
    """
    from scipy.stats import kruskal

    values, times, period = _observations(y, "kruskal_wallis", period, trend)
    if trend == "ct":
        values = require_noise(Deterministic.of(trend).remove(values, times))
    groups = [values[times % period == season] for season in np.unique(times % period)]
    statistic, pvalue = kruskal(*groups)
    df = len(groups) - 1
    return _result("Kruskal-Wallis test", "distribution", period, statistic, pvalue, len(times), df)


def _observations(
    y: OneSeries, test: str, period: int | None, trend: str
) -> tuple[np.ndarray, np.ndarray, int]:
    check_trend(trend)
    values, period = read_seasonal(y, test, period, cycles=2)
    times = np.flatnonzero(~np.isnan(values))
    if np.ptp(times % period) == 0:
        raise ValueError(f"Only one season is ever observed, so {test} has nothing to compare.")
    return values[times], times, period


def _result(
    name: str, feature: str, period: int, statistic: float, pvalue: float, nobs: int, df: int
) -> HypothesisTest:
    return HypothesisTest(
        name=name,
        statistic=float(statistic),
        pvalue=float(pvalue),
        null=f"all {period} seasons have the same {feature}",
        nobs=nobs,
        df=df,
        _if_rejected="the series is seasonal",
        _otherwise="no evidence of a seasonal pattern",
    )
