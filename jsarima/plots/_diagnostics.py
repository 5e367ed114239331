"""The panel of residual checks."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jsarima.aliases import OneSeries, WholePeriods
from jsarima.analysis import acf, ljung_box
from jsarima.analysis._reading import observed_span, read_several
from jsarima.limits import whole_number
from jsarima.plots import _style as style
from jsarima.plots._correlogram import correlogram, lag_axis
from jsarima.plots._time import as_series, time_axis

_MOST_TESTS = 60
_NORMAL = NormalDist()


def diagnostics(
    standardized_residuals: OneSeries,
    *,
    fitted: OneSeries | None = None,
    period: WholePeriods = None,
    fitted_terms: int = 0,
) -> Figure:
    """Draw residuals over time, their ACF, Ljung-Box p-values, a histogram, a normal Q-Q plot
    and, if `fitted` is given, the residuals against the fitted values.

    `fitted_terms` counts the AR and MA coefficients. A residual is marked as an outlier beyond
    the Bonferroni limit, which a normal sample crosses at most one time in twenty. `period`
    may give several seasons.

    >>> import numpy as np
    >>> from jsarima import plots
    >>> figure = plots.diagnostics(np.random.default_rng(0).normal(size=60), period=4)
    """
    panel, period = read_several(standardized_residuals, period)
    residuals, fitted_terms = panel.values, whole_number(fitted_terms, "fitted_terms")
    observed_span(residuals, "the diagnostic panel", minimum=4)
    predicted = None if fitted is None else as_series(fitted)
    if predicted is not None and len(predicted) != len(residuals):
        raise ValueError(
            f"fitted must be as long as the residuals, {len(residuals)}, but has {len(predicted)}."
        )
    correlations, seen = acf(residuals, period=period), residuals[~np.isnan(residuals)]

    bottom = ["histogram", "quantiles"] + ([] if predicted is None else ["fitted"])
    rows = ["time"], ["acf", "tests"], bottom
    figure, ax = style.mosaic([list(np.repeat(row, 6 // len(row))) for row in rows], (7.5, 7.0))
    _over_time(ax["time"], time_axis(ax["time"], panel.index(0)), residuals)
    correlogram(correlations, band=correlations.band, period=period, ax=ax["acf"])
    style.label(ax["acf"], title="Autocorrelation")
    _ljung_box(ax["tests"], residuals, len(correlations) - 1, fitted_terms, period)
    _histogram(ax["histogram"], seen)
    _quantiles(ax["quantiles"], seen)
    if predicted is not None:
        style.baseline(ax["fitted"])
        style.dots(ax["fitted"], predicted, residuals)
        style.label(ax["fitted"], title="Against fitted", x="Fitted value", y="Residual")
    return figure


def _over_time(ax: Axes, x: np.ndarray, residuals: np.ndarray) -> None:
    limit = -_NORMAL.inv_cdf(0.025 / np.count_nonzero(~np.isnan(residuals)))
    style.baseline(ax)
    style.line(ax, x, residuals, linewidth=0.8)
    for level in (-limit, limit):
        ax.axhline(level, color=style.GREY, linewidth=0.8, linestyle="--")
    outlier = np.abs(residuals) > limit
    style.dots(ax, x[outlier], residuals[outlier], color=style.VERMILION, markersize=5, alpha=1)
    style.label(ax, title="Standardised residuals")


def _ljung_box(
    ax: Axes, residuals: np.ndarray, last: int, terms: int, period: WholePeriods
) -> None:
    lags = np.arange(last, terms, -(last // _MOST_TESTS + 1))[::-1]
    pvalues = np.array([ljung_box(residuals, int(lag), terms).pvalue for lag in lags])
    for chosen, colour in (pvalues >= 0.05, style.BLUE), (pvalues < 0.05, style.VERMILION):
        style.dots(ax, lags[chosen], pvalues[chosen], color=colour, alpha=1)
    if not len(lags):
        ax.text(0.5, 0.5, "Too few residuals", ha="center", transform=ax.transAxes)
    ax.axhline(0.05, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.set_ylim(-0.04, 1.04)
    lag_axis(ax, last, period)
    style.label(ax, title="Ljung-Box test", y="p-value")


def _histogram(ax: Axes, residuals: np.ndarray) -> None:
    ax.hist(residuals, "rice", density=True, color=style.tint(0.45), edgecolor="white", lw=0.5)
    grid = np.linspace(-3.5, 3.5, 141)
    style.line(ax, grid, np.array([_NORMAL.pdf(z) for z in grid]))
    style.label(ax, title="Histogram", x="Residual", y="Density")


def _quantiles(ax: Axes, residuals: np.ndarray) -> None:
    n = len(residuals)
    expected = np.array([_NORMAL.inv_cdf((k + 0.5) / n) for k in range(n)])
    style.line(ax, expected[[0, -1]], expected[[0, -1]], color=style.GREY)
    style.dots(ax, expected, np.sort(residuals))
    style.label(ax, title="Normal Q-Q", x="Normal quantile", y="Residual")
