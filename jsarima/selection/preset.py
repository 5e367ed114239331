"""The search of `js.forecast`: everything is on, as far as the data's dates allow."""

from dataclasses import replace

from jsarima.data.panel import Panel
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.policy import policy_for
from jsarima.selection.seasons import seasons_for

# Removing a slight shock, which is often part of a trend, costs a forecast more than it gains.
SEARCH = AutoSARIMA(average=True, nonnegative=True, outliers=True, critical=5.0, calendar=True)


def suited(search: AutoSARIMA, panel: Panel) -> AutoSARIMA:
    if search.country is not None and not panel.has_dates:
        raise ValueError("country needs dates: give the series a date index or column.")
    period = "all" if search.period is None and panel.seasons else search.period
    search = replace(search, period=period, calendar=search.calendar and panel.has_dates)
    policy = policy_for(len(seasons_for(period, panel, search.D, exact=search.exact).lagged))
    return search if policy.suits_shocks else replace(search, outliers=False, critical=None)
