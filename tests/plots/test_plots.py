import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import stats

from jsarima import analysis, datasets, plots

AIR = datasets.load("air_passengers").astype(float)
NOISE = np.random.default_rng(0).normal(size=80)
NASTY = r"cost $\frac{ in $"


@pytest.fixture(autouse=True)
def every_figure_renders_and_no_setting_changes():
    plt.close("all")
    before = dict(mpl.rcParams)
    yield
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")
    assert dict(mpl.rcParams) == before


def drawn(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-28", periods=8, tz="Europe/Paris"),
        pd.period_range("2020", periods=8, freq="Q"),
        pd.RangeIndex(1990, 1998),
        pd.timedelta_range(0, periods=8, freq="15min"),
    ],
)
def test_fan_follows_its_history(index):
    y, given = pd.Series(np.arange(8.0), index, name=NASTY), plt.subplots()[1]
    mean = y.iloc[5:]
    bands = {95: (mean - 2, mean + 2), 80: (mean - 1, mean + 1)}
    assert plots.fan(mean, bands, history=y.iloc[:5], ax=given, title=NASTY) is given
    assert (
        drawn(given, "Observed").get_xydata()[-1, 0] < drawn(given, "Forecast").get_xydata()[0, 0]
    )
    heights = drawn(given, "95%").get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (3, 9)
    assert drawn(given, "80%").get_zorder() > drawn(given, "95%").get_zorder()


def test_fan_of_one_step_with_an_infinite_limit():
    ax = plots.fan([5], {95: ([3], [np.inf])}, history=[1, np.nan, 2])
    np.testing.assert_array_equal(
        drawn(ax, "95%").get_segments(), [[[3, 3], [3, ax.get_ylim()[1]]]]
    )


def test_an_undated_forecast_follows_a_dated_history():
    ax = plots.fan(pd.Series([5.0, 6.0]), {}, history=AIR[:3])
    assert drawn(ax, "Observed").get_xydata()[:, 0].tolist() == [0, 1, 2]
    assert drawn(ax, "Forecast").get_xydata()[:, 0].tolist() == [3, 4]


def test_a_title_of_the_user_replaces_ours():
    ax = plots.fan([5], {}, title="Ours")
    ax.set_title("Theirs")
    assert [ax.get_title(side) for side in ("left", "center", "right")] == ["", "Theirs", ""]


def test_symbols_follow_the_calendar_and_skip_gaps():
    y = AIR[2:16].drop(AIR.index[4]).rename(NASTY)
    assert "".join(text.get_text() for text in plots.series(y).texts) == "MAJJASONDJFMA"
    assert [text.get_text() for text in plots.series([4, 6, 5, 7], 3).texts] == list("1231")
    assert not plots.series(NOISE).texts


def test_seasons_are_grouped_by_the_calendar():
    y = AIR[5:]
    months = y.groupby(y.index.month)
    bars = [bar.get_segments()[0][0, 1] for bar in plots.subseries(y).collections]
    np.testing.assert_allclose(bars, months.mean())
    ax = plots.seasonal_boxplot(y)
    medians = [line.get_ydata()[0] for line in ax.lines if line.get_linewidth() == 1.8]
    np.testing.assert_allclose(medians, months.median())
    assert ax.get_xticklabels()[0].get_text() == "Jan"


def test_correlogram_marks_seasons_and_overlays_theory():
    result, theory = analysis.acf(AIR), 0.9 ** np.arange(50)
    ax = result.plot(theory=theory, bartlett=True)
    seasonal = drawn(ax, "Seasonal lag").get_xydata()
    np.testing.assert_array_equal(seasonal, [[k, result[k]] for k in (12, 24, 36)])
    np.testing.assert_array_equal(drawn(ax, "Model").get_ydata(), theory[1:37])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == result.bartlett_band[-1]


def test_decomposition_draws_each_part():
    parts = analysis.decompose(AIR, method="classical")
    panels = parts.plot().axes
    assert [ax.get_ylabel() for ax in panels] == ["Observed", "Trend", "Seasonal", "Remainder"]
    np.testing.assert_array_equal(panels[1].lines[0].get_ydata(), parts.trend)


def test_inverse_roots_keeps_explosive_ones_in_view():
    ax = plots.inverse_roots(ar_roots=[2j], ma_roots=[0.5])
    np.testing.assert_allclose(drawn(ax, "AR").get_xydata(), [[0, -0.5]])
    assert ax.get_xlim()[1] > 2


def test_diagnostics_show_the_outlier_and_the_p_values():
    residuals = np.r_[np.nan, NOISE, 5]
    figure = plots.diagnostics(residuals, fitted=np.arange(82), period=4, fitted_terms=2)
    panels = {ax.get_title(): ax for ax in figure.axes}
    assert len(panels) == 6
    np.testing.assert_array_equal(
        panels["Standardised residuals"].lines[-1].get_xydata(), [[81, 5]]
    )
    pvalues = dict(
        np.concatenate([line.get_xydata() for line in panels["Ljung-Box test"].lines[:2]])
    )
    assert min(pvalues) == 3
    assert pvalues[8] == pytest.approx(analysis.ljung_box(residuals, 8, 2).pvalue)


def test_diagnostics_of_very_few_residuals():
    assert len(plots.diagnostics(NOISE[:5], fitted_terms=4).axes) == 5


def test_surface_contours_are_likelihood_ratio_regions():
    x, y = np.linspace(-5, 5, 101), np.linspace(-9, 9, 121)
    loglik = 7 - (x**2 + y[:, None] ** 2 / 4) / 2
    loglik[0, 0] = -np.inf
    ax = plots.surface(x, y, loglik, names=(NASTY, "b"), optimum=(0, 0))
    edge = ax.collections[0].get_paths()[2].vertices
    squared = edge[:, 0] ** 2 + edge[:, 1] ** 2 / 4
    assert squared.max() == pytest.approx(stats.chi2.ppf(0.95, 2), rel=1e-2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.fan([1, 2], {95: ([0], [3])}), "as long as the forecast"),
        (lambda: plots.fan([[1, 2]], {}), "one series"),
        (lambda: plots.subseries(NOISE), "period="),
        (lambda: plots.diagnostics(NOISE, fitted=[1, 2]), "as long as the residuals"),
        (lambda: plots.diagnostics(np.zeros(30)), "constant"),
        (lambda: plots.surface([1, 2], [1, 2, 3], np.ones((2, 3)), names="ab"), "shape"),
        (lambda: plots.decomposition(pd.DataFrame({"trend": [1]})), "lacks"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
