"""Automatic choice of a SARIMA model."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from jsarima.aliases import Exog, ManySeries, OneSeries, Option, Periods
from jsarima.data.inputs import read_panel, read_series
from jsarima.data.panel import Panel
from jsarima.results.batch import BatchFit
from jsarima.results.batches import Batch
from jsarima.results.fit import Fit
from jsarima.results.solution import Solution
from jsarima.selection import sharing
from jsarima.selection.choose import choose
from jsarima.selection.counts import with_counts
from jsarima.selection.differences import exact_periods
from jsarima.selection.options import SearchOptions
from jsarima.selection.search import planned

if TYPE_CHECKING:
    from jsarima.selection.order_posterior.posterior import OrderPosterior, OrderPosteriorBatch


@dataclass(frozen=True)
class AutoSARIMA(SearchOptions):
    """A recipe for choosing a SARIMA model for each series, after Hyndman and Khandakar (2008).

    Tests choose D and then d. A search then chooses the orders, and a mean or drift, by an
    information criterion on the exact likelihood. It goes wherever a fixed model does:
    `js.backtest`, `js.distributed.forecast`.

    Args:
        period: The seasonal period, or up to three; 1 for none. By default it is the dates' usual
            one, and "all" takes every season that they suggest. A period that is not whole, or is
            over 336, enters as Fourier terms whose number is chosen.
        d, D: The differences, if they are not to be chosen by tests. With several periods, D is
            for the shortest, or a list with one for each whole period.
        max_p, max_q, max_P, max_Q, max_d: The bounds of the search. With several seasons, their
            orders are at most 1.
        test: For d: "kpss" or "adf".
        seasonal_test: For D: "strength" (of the STL season), "ocsb", "canova_hansen" or "hegy".
        constant: Whether a mean (if d + D = 0) or a drift (if d + D = 1) may be included.
        criterion: "aicc", "aic", "bic" or "hqic".
        stepwise: Move from the best model to its neighbours. False tries every model.
        box_cox, shift: As in `SARIMA`.
        average: Forecast with a mixture of good models, across differences and transforms, that
            allows for the uncertainty of their parameters. The fit's other attributes remain
            those of the single chosen model.
        exact: Fit every model that the search visits by the exact likelihood. By default an
            approximation screens them first. What is reported is exact either way.
        covariance: For the standard errors, as in `SARIMA.fit`.
        nonnegative: Stop the forecasts at zero for each series that has never been negative.
        counts: Give each series of small whole numbers a distribution on the whole numbers. A slow
            mover gets a negative binomial one alone, and a plain SARIMA in place of the search.
        share: Let the series of a batch learn from each other, so that a result depends on its
            batch. For new series, give the fits of a batch that shared.
        outliers, critical, calendar, country: As in `SARIMA.fit`. The effects are found first, so
            they do not sway the transform, the differences or the orders.

    >>> import jsarima as js
    >>> print(js.AutoSARIMA(criterion="bic").fit(js.datasets.load("nile")).model)
    SARIMA(0,1,1) without drift
    """

    def fit(self, y: OneSeries, exog: Exog = None, *, progress: bool | None = None) -> Fit:
        """Choose and fit a model for one series. See `auto_sarima`."""
        panel = read_series(y, exog)
        sharing.check_one_series(self)
        solve = partial(self._solved, panel, progress, vectorised=False)
        return Fit(sharing.as_asked(self, panel, solve).one(0))

    def fit_batch(
        self,
        data: ManySeries,
        exog: Exog = None,
        *,
        progress: bool | None = None,
        id_col: str = "unique_id",
        time_col: str = "ds",
        target_col: str = "y",
    ) -> BatchFit:
        """Choose and fit a model for each series. The arguments are as in `SARIMA.fit_batch`."""
        panel = read_panel(data, exog, id_col=id_col, time_col=time_col, target_col=target_col)

        def solve_alike(part: Panel) -> Batch:
            return self._solved(part, progress, vectorised=True)

        def solve(part: Panel) -> Batch:
            if self.period or part.period:
                return solve_alike(part)
            return Batch.of(part, solve_alike, exact_periods(part).clip(1))

        return BatchFit(sharing.as_asked(self, panel, partial(Batch.of, panel, solve)))

    def sample(
        self,
        y: OneSeries,
        exog: Exog = None,
        *,
        prior: float | Callable[[Any], float] = 0.5,
        seed: int = 0,
        draws: int = 2000,
        effort: float = 1,
    ) -> "OrderPosterior":
        """The posterior over one series' orders, and over whether it has a mean or drift.

        The transform and the differences are chosen as `fit` chooses them, since evidence cannot
        compare those. Each model's parameters have the default priors of `SARIMA.sample`. With
        `stepwise=False` or `exact=True`, no model is left unvisited.

        Args:
            y, exog: As in `fit`. Every model has all the regressors.
            prior: What each ARMA coefficient multiplies a model's prior weight by, so 1 makes all
                models equally probable. Or a function that gives a model's weight from its
                attributes p, q, P, Q and constant, like `lambda m: m.p + m.q <= 2`.
            seed: The same seed gives the same result.
            draws: How many pairs of a model and its parameters to keep, for forecasts.
            effort: Multiplies the work. Four times as much halves the Monte Carlo errors.

        >>> import jsarima as js
        >>> recipe = js.AutoSARIMA(max_p=1, max_q=1)
        >>> print(recipe.sample(js.datasets.load("nile"), prior=lambda m: m.q == 0).model)
        SARIMA(1,1,0) without drift
        """
        from jsarima.selection.order_posterior import posterior, sampling

        panel = read_series(y, exog)
        panel, search = planned(self, panel, self._period(panel), vectorised=False)
        orders = sampling.sample(panel, search, prior, draws, effort, seed, False)
        sampled = posterior.OrderPosterior(orders)
        if sampled.status == "not_converged":
            warnings.warn(sampled.notes[0], stacklevel=2)
        return sampled

    def sample_batch(
        self,
        data: ManySeries,
        exog: Exog = None,
        *,
        prior: float | Callable[[Any], float] = 0.5,
        seed: int = 0,
        draws: int = 200,
        effort: float = 1,
        progress: bool | None = None,
        id_col: str = "unique_id",
        time_col: str = "ds",
        target_col: str = "y",
    ) -> "OrderPosteriorBatch":
        """A posterior over orders for each series. One that has none gets a status.

        Each gets about a tenth of the work that `sample` gives a monthly series. The arguments are
        those of `sample` and `fit_batch`.
        """
        from jsarima.selection.order_posterior import posterior, sampling

        panel = read_panel(data, exog, id_col=id_col, time_col=time_col, target_col=target_col)
        if self.period in (None, "all") and len(set(panel.frequencies)) > 1:
            raise ValueError(
                "The series have different frequencies, so no one grid of orders serves them all. "
                "Sample each frequency on its own, or give period=."
            )
        panel, search = planned(self, panel, self.period, vectorised=True)
        orders = sampling.sample(panel, search, prior, draws, effort, seed, progress)
        return posterior.OrderPosteriorBatch(orders)

    def _solved(self, panel: Panel, progress: bool | None, *, vectorised: bool) -> Batch:
        """Series that have the same seasons."""

        def search(options: SearchOptions, part: Panel) -> Solution:
            return choose(*planned(options, part, options.period, vectorised=vectorised), progress)

        options = replace(self, period=self._period(panel))
        if self.counts:
            return with_counts(options, panel, search, progress)
        return Batch.whole(search(options, panel))

    def _period(self, panel: Panel) -> Periods | str:
        """For series that are alike. Without dates, one that repeats exactly shows its own."""
        return self.period or panel.period or int(exact_periods(panel.take([0]))[0]) or None


def auto_sarima(
    y: OneSeries, period: Periods | str = None, exog: Exog = None, **options: Option
) -> Fit:
    """Choose and fit a model for one series. The options are `AutoSARIMA`'s, and `progress`.

    `fit.candidates` lists all that was tried, and why any was rejected.

    >>> import jsarima as js
    >>> fit = js.auto_sarima(js.datasets.load("nile"))
    >>> fit.candidates[["model", "aicc"]].head(2).round(1)
                             model    aicc
    0  SARIMA(1,1,1) without drift  1267.5
    1     SARIMA(1,1,1) with drift  1268.1
    """
    progress = options.pop("progress", None)
    return AutoSARIMA(period, **options).fit(y, exog, progress=progress)


def auto_sarima_batch(
    data: ManySeries, period: Periods | str = None, exog: Exog = None, **options: Option
) -> BatchFit:
    """Choose and fit a model for each series.

    The options are those of `AutoSARIMA` and of its `fit_batch`.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile").to_numpy()
    >>> js.auto_sarima_batch([y, 0 * y]).status.tolist()
    ['ok', 'exact']
    """
    names = "progress", "id_col", "time_col", "target_col"
    reading = {name: options.pop(name) for name in names if name in options}
    return AutoSARIMA(period, **options).fit_batch(data, exog, **reading)
