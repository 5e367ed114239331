"""Whether a fit's residuals look like white noise, and what to do if they do not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jsarima import analysis, limits
from jsarima.aliases import WholePeriods
from jsarima.analysis import HypothesisTest
from jsarima.analysis._reading import as_periods, one_or_several
from jsarima.core.layout import Factor, Layout
from jsarima.facade import unwrap
from jsarima.regression.spec import Spec
from jsarima.results import advice
from jsarima.results.fit import Fit
from jsarima.results.summary import Summary, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL, _OUTLIER_LEVEL = 0.05, 0.1
_MOST_FOR_SHAPIRO = 5000  # its p-value was never calibrated for more
_SEASONAL_LAGS = 3
_PORTMANTEAU = analysis.ljung_box, analysis.box_pierce

_Pair = tuple[advice.Test, ...]  # the outcomes of those two


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis:
    """The checks of a fit, as `Fit.diagnose` returns them. A test that cannot be made is None.

    Attributes:
        ljung_box, box_pierce: Tests for autocorrelation in the standardised residuals.
        seasonal_ljung_box, seasonal_box_pierce: The same at multiples of the (shortest) period.
        seasonal_tests: That pair of tests for each season, by period.
        shapiro_wilk, jarque_bera: Tests of normality.
        autocorrelations: Those outside the 95% band of white noise, by lag.
        outliers: By date, the standardised residuals whose Bonferroni p-value is 0.1 or less.
        roots: As `js.analysis.roots`.
        common_factors: Pairs of an AR and an MA inverse root that nearly cancel.
        findings: What stands out and what to try next, in words.

    >>> import jsarima as js
    >>> y = js.datasets.load("air_passengers")
    >>> diagnosis = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0).fit(y).diagnose()
    >>> diagnosis.ljung_box.df, diagnosis.ljung_box.rejects(), len(diagnosis.outliers)
    (22, False, 0)
    """

    ljung_box: HypothesisTest | None
    box_pierce: HypothesisTest | None
    seasonal_ljung_box: HypothesisTest | None
    seasonal_box_pierce: HypothesisTest | None
    seasonal_tests: dict[int, _Pair]
    shapiro_wilk: HypothesisTest | None
    jarque_bera: HypothesisTest | None
    autocorrelations: pd.Series
    outliers: pd.DataFrame
    roots: pd.DataFrame
    common_factors: pd.DataFrame
    findings: list[str]
    _title: str
    _residuals: pd.Series
    _fitted: np.ndarray
    _periods: tuple[int, ...]
    _terms: int

    def to_frame(self) -> pd.DataFrame:
        """A row for each test that could be made."""
        tests = {"Ljung-Box": self.ljung_box, "Box-Pierce": self.box_pierce}
        for period, pair in self.seasonal_tests.items():
            at = f"multiples of {period}" if len(self.seasonal_tests) > 1 else "seasonal lags"
            tests[f"Ljung-Box, {at}"], tests[f"Box-Pierce, {at}"] = pair
        tests |= {"Shapiro-Wilk": self.shapiro_wilk, "Jarque-Bera": self.jarque_bera}
        made = {label: test for label, test in tests.items() if test}
        types = {"statistic": "float64", "lags": "Int64", "df": "Int64", "pvalue": "float64"}
        columns = {name: [getattr(test, name) for test in made.values()] for name in types}
        return pd.DataFrame(columns, list(made)).astype(types)

    def plot(self) -> "Figure":
        """Draw the residuals over time, their ACF, their distribution and the Ljung-Box tests."""
        from jsarima import plots

        if not self._residuals.any():
            raise ValueError(
                "The series follows the model exactly: there are no residuals to draw."
            )
        return plots.diagnostics(
            self._residuals, fitted=self._fitted, period=self._periods, fitted_terms=self._terms
        )

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _summary(self) -> Summary:
        table = self.to_frame().astype(float)
        remarks = dict.fromkeys(table.index[table["pvalue"] <= _LEVEL], "rejects")
        table["statistic"] = table["statistic"].map("{:.3f}".format)
        table["pvalue"] = table["pvalue"].map(lambda p: "<0.0001" if p < 1e-4 else f"{p:.4f}")
        if table.empty:
            table = pd.DataFrame({"tests": ["none"]}, [""])
        facts = {"residuals": int(self._residuals.count()), "outliers": len(self.outliers)}
        return summarize(self._title, facts, table, self.findings, remarks)


def diagnose(fit: Fit, lags: int | None, period: WholePeriods) -> Diagnosis:
    panel, entry, periods = unwrap(fit).panel, unwrap(fit).entries, seasons_of(fit, period)
    residuals = np.asarray(fit.standardized_residuals)
    count, layout = np.count_nonzero(~np.isnan(residuals)), entry.model.spec(0).layout
    terms = sum(name not in entry.values.fixed for name in layout.names)

    overall: _Pair = (None, None)
    seasonal = dict.fromkeys(periods, overall)
    normality: dict[str, advice.Test] = {"shapiro_wilk": None, "jarque_bera": None}
    spikes, expected = find_spikes(fit, periods)
    dated = pd.Series(residuals, panel.index(0), name="standardized_residual")
    outliers = _outliers(dated)
    factors = advice.common_factors(entry)
    roots = analysis.roots(fit.model, fit.to_params())
    findings = advice.of_roots(fit.notes, roots)
    if fit.status != "exact":
        long_lags = _long_lags(layout, entry.values.fixed)
        overall = _overall_tests(residuals, lags, terms, periods, layout)
        seasonal = {season: _seasonal_tests(residuals, season, long_lags) for season in periods}
        if count <= _MOST_FOR_SHAPIRO:
            normality["shapiro_wilk"] = _if_possible(analysis.shapiro_wilk, residuals)
        normality["jarque_bera"] = _if_possible(analysis.jarque_bera, residuals)
        extensible = at_periods(entry.model.spec(0), periods)
        further = set(extensible.periods[1:]) - set(seasons_of(fit, None))
        overfit = f"fit.overfit(period={one_or_several(periods)})" if further else "fit.overfit()"
        by_period = {season: pair[0] for season, pair in seasonal.items()}
        findings = [
            *advice.of_autocorrelation(overall[0], by_period, extensible, overfit),
            *advice.of_spikes(spikes, expected, extensible, periods, overfit),
            *advice.of_outliers(outliers),
            *advice.of_normality(normality, len(outliers) > 0, entry.model.scale.has_transform[0]),
            *findings,
            *advice.of_common_factors(factors),
        ]
    of = "" if panel.name is None else f" for {panel.name}"
    shortest = next(iter(seasonal.values()), (None, None))
    return Diagnosis(
        ljung_box=overall[0],
        box_pierce=overall[1],
        seasonal_ljung_box=shortest[0],
        seasonal_box_pierce=shortest[1],
        seasonal_tests=seasonal,
        **normality,
        autocorrelations=spikes,
        outliers=outliers,
        roots=roots,
        common_factors=factors,
        findings=findings,
        _title=f"Checks of {entry.model.spec(0)}{of}",
        _residuals=dated,
        _fitted=np.asarray(fit.fitted),
        _periods=periods,
        _terms=terms,
    )


def seasons_of(fit: Fit, period: WholePeriods) -> tuple[int, ...]:
    """The periods given, or else the model's, or else that of the dates; the shortest first."""
    if period is None:
        period = unwrap(fit).spec.layout.periods[1:] or unwrap(fit).panel.period
    return tuple(sorted(season for season in as_periods(period, limits.PERIOD) if season > 1))


def at_periods(spec: Spec, periods: tuple[int, ...]) -> Layout:
    """The model's layout, with as many of these periods as it can take seasonal terms at."""
    if spec.fractional:
        return spec.layout
    kept = {f.period: f for f in spec.factors if f.period == 1 or not f.is_empty}
    factors = [*kept.values(), *(Factor(period) for period in periods if period not in kept)]
    return Layout(tuple(sorted(factors[: 1 + limits.SEASONS], key=lambda factor: factor.period)))


def find_spikes(fit: Fit, periods: tuple[int, ...]) -> tuple[pd.Series, float]:
    """The residual autocorrelations outside the band, and how many there would be by chance."""
    try:
        acf = analysis.acf(np.asarray(fit.standardized_residuals), period=periods)
    except ValueError:  # no noise, too few residuals, or gaps that leave some lag no pairs
        return pd.Series([], pd.Index([], int, name="lag"), float, "acf"), 0.0
    return acf.to_frame()["acf"].loc[acf.significant], _LEVEL * (len(acf) - 1)


def _long_lags(layout: Layout, fixed: tuple[str, ...]) -> list[int]:
    """The lag, in steps, of each estimated coefficient that is seasonal or was chosen."""
    return [
        block.period * lag
        for block in layout.blocks
        for lag, name in zip(block.lags, layout.names[block.at], strict=True)
        if (block.period > 1 or block.skips) and name not in fixed
    ]


def _overall_tests(
    residuals: np.ndarray, lags: int | None, terms: int, periods: tuple[int, ...], layout: Layout
) -> _Pair:
    if lags is not None:
        return tuple(test(residuals, lags, terms) for test in _PORTMANTEAU)
    # A coefficient costs its degree of freedom at its own lag, so the test should reach that.
    chosen = [block.period * block.lags[-1] for block in layout.blocks if block.skips]
    longest = max((*periods, *chosen), default=1)
    wanted = [2 * longest, *[longest] * (len(periods) > 1 or bool(chosen))]
    most = np.isfinite(residuals).sum() / 4  # as Box and Jenkins advise
    lags = next((lag for lag in wanted if max(10, terms + 3) <= lag <= most), None)
    return tuple(
        _if_possible(test, residuals, lags, terms, period=longest) for test in _PORTMANTEAU
    )


def _seasonal_tests(residuals: np.ndarray, period: int, long_lags: list[int]) -> _Pair:
    """Test a period's first multiples. Only coefficients at those lags cost degrees of freedom."""
    count = max(1, min(_SEASONAL_LAGS, np.isfinite(residuals).sum() // (2 * period)))
    multiples = [lag // period for lag in long_lags if lag % period == 0]
    while count <= (terms := sum(multiple <= count for multiple in multiples)):
        count += 1
    return tuple(
        _if_possible(test, residuals, count * period, terms, period=period, seasonal=True)
        for test in _PORTMANTEAU
    )


def _if_possible(
    test: Callable[..., HypothesisTest], *args: object, **options: object
) -> HypothesisTest | None:
    try:
        return test(*args, **options)
    except ValueError:  # too few residuals, or no season
        return None


def _outliers(residuals: pd.Series) -> pd.DataFrame:
    """Bonferroni's p-value bounds the chance that any of so many normal residuals is as large."""
    from scipy.special import ndtr

    table = residuals.to_frame().assign(pvalue=2 * residuals.count() * ndtr(-residuals.abs()))
    return table[table["pvalue"] <= _OUTLIER_LEVEL]
