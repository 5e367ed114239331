"""The search of `js.forecast`: everything is on, as far as the data's dates allow."""

from collections.abc import Collection
from dataclasses import replace

from jsarima.data.panel import Panel
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.policy import policy_for
from jsarima.selection.seasons import seasons_for

# Removing a slight shock, which is often part of a trend, costs a forecast more than it gains.
SEARCH = AutoSARIMA(average=True, nonnegative=True, outliers=True, critical=5.0, calendar=True)


def suited(search: AutoSARIMA, panel: Panel, asked: Collection[str]) -> AutoSARIMA:
    """For series of one frequency. The options that the user `asked` for stay as they are."""
    if search.country is not None and panel.lacks_dates:
        raise ValueError("country needs dates: give the series a date index or column.")
    period = "all" if search.period is None and panel.seasons else search.period
    calendar = search.calendar and ("calendar" in asked or not panel.lacks_dates)
    search = replace(search, period=period, calendar=calendar)
    policy = policy_for(len(seasons_for(period, panel, search.D, exact=search.exact).lagged))
    if policy.suits_shocks or "outliers" in asked or "critical" in asked:
        return search
    return replace(search, outliers=False, critical=None)
