"""One call for the best forecast that we know how to make."""

from jsarima import limits
from jsarima.aliases import Exog, FitOut, ManySeries, Periods
from jsarima.data import columns
from jsarima.data.inputs import read_panel, read_series
from jsarima.facade import unwrap
from jsarima.results.batches import Batch
from jsarima.results.forecast import Forecast
from jsarima.selection.description import describe, describe_limits
from jsarima.selection.recipe import BEST


def forecast(
    data: ManySeries,
    h: int,
    period: Periods | str = None,
    exog: Exog = None,
    future: Exog = None,
    country: str | None = None,
    *,
    share: FitOut = False,
    progress: bool | None = None,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
) -> Forecast:
    """Forecast one series or many, as well as jsarima can.

    It searches for a model with every season that the dates suggest, learns the calendar's effects,
    removes gross shocks, and averages models across transforms. A time that is always zero is
    forecast as zero, a series that has never been negative gets no negative forecast, and small
    counts get a distribution on the whole numbers. The result's `notes` say what was done, and its
    `fit` can be inspected and saved.

    Args:
        data: One series, or many in any form that `SARIMA.fit_batch` takes.
        h: The number of steps.
        period: As in `AutoSARIMA`. Give it for seasonal data without dates.
        exog: Regressors or terms, as in `SARIMA.fit`.
        future: The regressors' values over the `h` steps.
        country: Whose public holidays to try, such as "US".
        share: Let the series learn from each other. For new series, give an earlier such
            forecast's `fit`.

    >>> import jsarima as js
    >>> forecast = js.forecast(js.datasets.load("air_passengers"), 12)
    >>> forecast.to_frame(95).shape, forecast.fit.terms[0]
    ((12, 4), trading_days(1))
    """
    limits.horizon(h)
    recipe, many = (
        BEST.changed(period=period, country=country, share=share),
        not columns.is_one_series(data),
    )
    if many:
        keys = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
        panel = read_panel(data, exog, recipe.reads_own_weeks, **keys)
        fit: FitOut = recipe.fit_batch(panel, progress=progress)
    else:
        fit = recipe.fit(read_series(data, exog, recipe.reads_own_weeks), progress=progress)
    batch = unwrap(fit) if many else Batch.whole(unwrap(fit))
    limited = (note for part in batch for note in describe_limits(part, period is not None))
    notes = [*describe(fit), *dict.fromkeys(limited)]
    return Forecast(batch.forecast(h, future, progress if many else None), fit, notes, many=many)
