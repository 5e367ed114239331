"""The forecast of one series or of a batch."""

import textwrap
from collections.abc import Sequence
from functools import cached_property
from html import escape
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import FitOut, FrameOut, Levels, SeriesKey, SeriesOut
from jsarima.data.panel import Panel
from jsarima.facade import Facade
from jsarima.prediction.joint import Source, summed
from jsarima.prediction.mixture import Mixture
from jsarima.results import totals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Prediction(NamedTuple):
    panel: Panel  # the steps follow the end of each of its series
    mixture: Mixture
    label: str
    observed: Panel  # all the data, which predictions within the sample are drawn over
    sources: tuple[Source, ...] = ()  # of the steps' joint distribution, if it is known


class Forecast(Facade[Prediction]):
    """The predictive distribution of each step ahead, on the scale of the data.

    For one series, values are a dated Series if pandas came in, and an array otherwise. For a
    batch they are arrays of shape (series, h), with NaN for a series that could not be fitted.

    >>> import jsarima as js
    >>> y = js.datasets.load("air_passengers")
    >>> forecast = js.SARIMA((0, 1, 1), (0, 1, 1, 12), box_cox=0).fit(y).forecast(2)
    >>> forecast.to_frame(95).round(1)
                 mean  stderr  lower_95  upper_95
    ...
    1961-01-01  450.7    16.6     419.1     484.0
    1961-02-01  426.1    18.2     391.5     463.0
    """

    def __init__(
        self, prediction: Prediction, fit: FitOut = None, notes: Sequence[str] = (), *, many: bool
    ) -> None:
        """With `many`, the results have the shape of a batch's."""
        self._state: Prediction = prediction
        self._panel, self._mixture = prediction.panel, prediction.mixture
        self._fit, self._notes, self._many = fit, notes, many

    @property
    def fit(self) -> FitOut:
        """The `Fit` or `BatchFit` whose forecast this is; None for any other kind of forecast."""
        return self._fit

    @property
    def notes(self) -> list[str]:
        """What `js.forecast` did, or how totals were made, in words. Other forecasts have none."""
        return list(self._notes)

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return self._mixture.horizon

    @property
    def mean(self) -> SeriesOut:
        """The expected value.

        After a Box-Cox transform it lies above the `median`, which is the plain back-transform.
        With a negative lambda there is no expected value, and this is the median too.
        """
        return self._wrap(self._moments[0], "mean")

    @property
    def median(self) -> SeriesOut:
        """The value that the outcome is as likely to exceed as to fall short of."""
        return self._wrap(self._mixture.quantile(0.5), "median")

    @property
    def stderr(self) -> SeriesOut:
        """The standard deviation of the outcome."""
        return self._wrap(self._moments[1], "stderr")

    def quantile(self, probability: float) -> SeriesOut:
        """The value that the outcome falls short of with this probability, such as 0.9."""
        if not (isinstance(probability, Real) and 0 < probability < 1):
            raise ValueError(
                f"probability must be one number between 0 and 1, not {probability!r}."
            )
        return self._wrap(self._mixture.quantile(probability), f"quantile_{probability:g}")

    def interval(self, level: float = 95) -> tuple[SeriesOut, SeriesOut]:
        """The lower and upper limits that hold the outcome with `level` per cent probability."""
        if np.ndim(level):
            raise ValueError("interval takes one level. For several, use to_frame(levels).")
        lower, upper = (self._wrap(x, name) for name, x in _limits(self._mixture, level).items())
        return lower, upper

    def to_frame(self, levels: Levels = (80, 95)) -> FrameOut:
        """Mean, standard error and limits: a row for each step, or a long frame for a batch.

        It is a polars frame if polars came in.
        """
        columns = self._columns(levels)
        if self._many:
            return self._panel.future_frame(columns)
        return self._panel.native(self._table(columns))

    def total(
        self, by: int | str | None = None, *, paths: int = 10_000, seed: int = 0
    ) -> "Forecast":
        """The distribution of the sum of the steps, with the correlation of their errors.

        It is exact for normal forecasts and their mixtures. Otherwise only the mean is exact, and
        the rest comes from sample paths.

        Args:
            by: A number of steps, or a frequency of pandas such as "YS", for a total of each. A
                period that has begun includes what was observed, and one that the forecast does
                not complete is left out.
            paths, seed: For a forecast that is not normal.

        >>> import jsarima as js
        >>> y = js.datasets.load("air_passengers")[:"1960-06"]
        >>> forecast = js.SARIMA((0, 1, 1), (0, 1, 1, 12)).fit(y).forecast(18)
        >>> forecast.total("YS").mean.round().tolist()
        [5787.0, 6483.0]
        """
        if isinstance(by, str):
            return self._summed(totals.by_period(self._panel, self.horizon, by), paths, seed)
        size = self.horizon if by is None else by
        return self._summed(totals.by_steps(self._panel, self.horizon, size), paths, seed)

    def cumulative(self, *, paths: int = 10_000, seed: int = 0) -> "Forecast":
        """At each step, the distribution of the sum from the first step to it. See `total`."""
        return self._summed(totals.running(self._panel, self.horizon), paths, seed)

    def plot(
        self,
        *,
        levels: Levels = (80, 95),
        history: int | None = None,
        series: SeriesKey = 0,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the last `history` points, then the forecast in its limits, and return the axes.

        In a batch, `series` picks one by position or id.
        """
        from jsarima import plots

        row = self._panel.row_of(series)
        panel, data = self._panel.take([row]), self._state.observed.take([row])
        mixture, index = self._mixture.take([row]), panel.future_index(0, self.horizon)
        bands = {
            level: tuple(pd.Series(x[0], index) for x in _limits(mixture, level).values())
            for level in read_levels(levels)
        }
        past, first = pd.Series(data.values, data.index(0), name=data.name), len(panel.values)
        shown = max(6 * self.horizon, 60) if history is None else history
        past = past.iloc[max(0, first - shown) : first + self.horizon]
        mean = pd.Series(mixture.moments()[0][0], index)
        return plots.fan(mean, bands, history=past, ax=ax, title=self._state.label)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        table = [] if self._many else [str(self._table(self._columns(95)))]
        notes = (
            textwrap.fill(note, 88, initial_indent="- ", subsequent_indent="  ")
            for note in self._notes
        )
        return "\n".join([self._heading, *table, *notes])

    def _repr_html_(self) -> str:
        table = "" if self._many else self._table(self._columns(95)).to_html(max_rows=24)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes)
        return f"<p><strong>{escape(self._heading)}</strong></p>{table}{notes}"

    def _summed(self, plan: totals.Totals, paths: int, seed: int) -> "Forecast":
        if not self._state.sources:
            raise ValueError(
                "Totals need the steps that `forecast` gives, and these are predictions or totals. "
                "Take them of fit.forecast(h)."
            )
        paths = limits.whole_number(paths, "paths", 100, limits.NUMBERS // self.horizon)
        seed = limits.whole_number(seed, "seed")
        mixture, sampled = summed(self._state.sources, self._mixture, plan.sums, paths, seed)
        accuracy = (
            f"The forecast is not normal, so the limits and standard errors come from {paths:,} "
            f"paths. A limit's probability has a standard error of {50 / paths**0.5:.2g}% at most."
        )
        prediction = Prediction(
            plan.past, mixture, f"{plan.title}, from {self._state.label}", plan.past
        )
        return Forecast(
            prediction, self._fit, plan.notes + [accuracy] * bool(sampled.any()), many=self._many
        )

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self._mixture.moments()

    @property
    def _heading(self) -> str:
        of = f" of {len(self._panel):,} series" if self._many else ""
        heading = f"Forecast{of}, {self.horizon} steps: {self._state.label}"
        if not self._mixture.has_transform.any():
            return heading
        centres = "means" if self._mixture.has_mean.all() else "medians"
        return f"{heading} ({centres}, on the original scale)"

    def _columns(self, levels: Levels) -> dict[str, np.ndarray]:
        columns = dict(zip(("mean", "stderr"), self._moments, strict=True))
        for level in read_levels(levels):
            columns |= _limits(self._mixture, level)
        return columns

    def _table(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        index = self._panel.future_index(0, self.horizon)
        if self._panel.kind != "pandas":
            index = index.rename(index.name or self._panel.time_col)
        return pd.DataFrame({name: x[0] for name, x in columns.items()}, index)

    def _wrap(self, values: np.ndarray, name: str) -> SeriesOut:
        return values.copy() if self._many else self._panel.wrap_future(values[0].copy(), name)


def read_levels(levels: Levels) -> tuple[float, ...]:
    """One or several percentages, checked."""
    given: tuple[Any, ...] = (
        tuple(levels) if np.iterable(levels) and not isinstance(levels, str) else (levels,)
    )
    for level in given:
        if not (isinstance(level, Real) and 1 <= float(level) < 100):
            raise ValueError(
                f"A level is a percentage from 1 to below 100, like 95; got {level!r}."
            )
    return tuple(float(level) for level in given)


def _limits(mixture: Mixture, level: float) -> dict[str, np.ndarray]:
    (level,) = read_levels(level)
    return dict(zip((f"lower_{level:g}", f"upper_{level:g}"), mixture.limits(level), strict=True))
