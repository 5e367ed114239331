"""Tests whose null hypothesis is a unit root: Dickey-Fuller, HEGY and OCSB."""

import numpy as np

from jsarima.aliases import OneSeries
from jsarima.analysis._frequencies import frequency_names, frequency_table
from jsarima.analysis._least_squares import Deterministic
from jsarima.analysis._null import LARGE_SAMPLE, simulated_pvalue
from jsarima.analysis._reading import check_trend, read_sample, read_seasonal
from jsarima.analysis._root_regressions import HEGY, OCSB, null_draws, observe, specify
from jsarima.analysis._verdict import LEVEL, HypothesisTest


def adf(
    y: OneSeries, *, trend: str = "c", lags: int | None = None, max_lags: int | None = None
) -> HypothesisTest:
    """Test for a unit root (Dickey and Fuller 1979; Said and Dickey 1984).

    The statistic is the t ratio of the previous level, in a regression of the difference on it and
    on earlier differences. A large p-value leaves a difference in order. Equations that touch a gap
    are left out.

    Args:
        y: The series.
        trend: The alternative is stationary around zero, "n", a level, "c", or a line, "ct".
        lags: The number of lagged differences; by default chosen by AIC.
        max_lags: The most that AIC may choose; by default 12 (n / 100)^(1/4), if the sample allows.

    >>> from jsarima import analysis, datasets
    >>> round(analysis.adf(datasets.load("nile")).statistic, 3)
    -4.049
    """
    check_trend(trend, ("n", "c", "ct"))
    sample = read_sample(y, "adf", minimum=8, centre=trend != "n")
    # With a period of 1, HEGY's regression is Dickey and Fuller's.
    spec = specify(sample.values, "adf", HEGY, 1, Deterministic.of(trend), lags, max_lags)
    statistics, lags, nobs = observe(sample.values, spec)
    draws = None
    if sample.complete and len(sample.values) >= LARGE_SAMPLE:
        from statsmodels.tsa.adfvalues import mackinnonp

        pvalue = mackinnonp(statistics[0], regression=trend)
    else:
        draws = null_draws(sample.values, spec, nobs)
        pvalue = simulated_pvalue(statistics, draws, upper=False)[0]
    centre = {"n": "zero", "c": "a level", "ct": "a linear trend"}[trend]
    return HypothesisTest(
        name="Augmented Dickey-Fuller test",
        statistic=float(statistics[0]),
        pvalue=float(pvalue),
        null="the series has a unit root",
        nobs=nobs,
        lags=lags,
        _if_rejected=f"the series looks stationary around {centre}",
        _otherwise="the series may have a unit root; try a difference",
        _draws=None if draws is None else len(draws),
    )


def hegy(
    y: OneSeries,
    period: int | None = None,
    *,
    trend: str = "ct",
    dummies: bool = True,
    lags: int | None = None,
    max_lags: int | None = None,
) -> HypothesisTest:
    """Test for a unit root at each frequency (Hylleberg, Engle, Granger and Yoo 1990).

    `.statistic` and `.pvalue` are the F test of all the seasonal frequencies. `.table` adds t tests
    at frequencies 0 and pi, F tests at the others, and the F test of them all. Equations that touch
    a gap are left out.

    Args:
        y: The series.
        period: The length of the season; by default that of the dates.
        trend: Nothing, "n", a constant, "c", or a constant and a linear trend, "ct".
        dummies: Whether the alternative has a mean for each season.
        lags: The number of lagged seasonal differences; by default chosen by AIC.
        max_lags: The most that AIC may choose; by default 12 (n / 100)^(1/4), if the sample allows.

    >>> from jsarima import analysis, datasets
    >>> result = analysis.hegy(datasets.load("uk_gas"), lags=1)
    >>> result.rejects(), list(result.table.index)
    (False, ['0', 'pi/2', 'pi', 'seasonal', 'all'])
    """
    check_trend(trend, ("n", "c", "ct"))
    values, period = read_seasonal(y, "hegy", period, cycles=2, centre=trend != "n" or dummies)
    fixed = Deterministic.of(trend, period if dummies else 1)
    spec = specify(values, "hegy", HEGY, period, fixed, lags, max_lags)
    statistics, lags, nobs = observe(values, spec)
    seasonal = frequency_names(period)
    names = ["0", *seasonal, "seasonal", "all"]
    kinds = np.where(np.isin(names, ["0", "pi"]), "t", "F")
    draws = null_draws(values, spec, nobs)
    pvalues = simulated_pvalue(statistics, draws, upper=kinds == "F")
    remaining = [name for name, p in zip(seasonal, pvalues[1:-2], strict=True) if p > LEVEL]
    if not remaining:
        finding = "no seasonal frequency has a unit root, so no seasonal difference is needed"
    else:
        where = ", ".join(remaining) if len(remaining) <= 6 else f"{len(remaining)} of them"
        finding = f"not every seasonal frequency has a unit root, though one may remain at {where}"
    return HypothesisTest(
        name="HEGY test",
        statistic=float(statistics[-2]),
        pvalue=float(pvalues[-2]),
        null=f"the series has a unit root at every seasonal frequency of period {period}",
        nobs=nobs,
        lags=lags,
        table=frequency_table(names, kind=kinds, statistic=statistics, pvalue=pvalues),
        _if_rejected=finding,
        _otherwise="the series may have seasonal unit roots; try a seasonal difference",
        _draws=len(draws),
    )


def ocsb(
    y: OneSeries,
    period: int | None = None,
    *,
    dummies: bool = False,
    lags: int | None = None,
    max_lags: int | None = None,
) -> HypothesisTest:
    """Test whether a seasonal difference is needed (Osborn, Chui, Smith and Birchenhall 1988).

    The doubly differenced series is regressed on its own lags, the last seasonal difference, and
    the ordinary difference one season ago. The statistic is the t ratio of that last term. A large
    p-value leaves a seasonal difference in order. Equations that touch a gap are left out.

    Args:
        y: The series.
        period: The length of the season; by default that of the dates.
        dummies: Whether the alternative has a mean for each season. Without them a strong fixed
            pattern also counts as needing the difference.
        lags: The number of lags of the doubly differenced series; by default chosen by AIC.
        max_lags: The most that AIC may choose; by default 3, if the sample allows.

    >>> from jsarima import analysis, datasets
    >>> analysis.ocsb(datasets.load("uk_gas"), lags=0).rejects()
    False
    """
    values, period = read_seasonal(y, "ocsb", period, cycles=2)
    fixed = Deterministic.of("n", period if dummies else 1)
    spec = specify(values, "ocsb", OCSB, period, fixed, lags, max_lags, ceiling=3)
    statistics, lags, nobs = observe(values, spec)
    draws = null_draws(values, spec, nobs)
    return HypothesisTest(
        name="OCSB test",
        statistic=float(statistics[0]),
        pvalue=float(simulated_pvalue(statistics, draws, upper=False)[0]),
        null=f"the series has a seasonal unit root of period {period}",
        nobs=nobs,
        lags=lags,
        _if_rejected="no seasonal difference is needed",
        _otherwise="the series may have a seasonal unit root; try a seasonal difference",
        _draws=len(draws),
    )
