"""Regressors that extend themselves into the forecast. Pass them as `exog=`."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import ParamSpec

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import OneSeries
from jsarima.data.exog import split
from jsarima.data.extend import future_exog
from jsarima.data.inputs import read_series
from jsarima.data.terms import (
    Regressor,
    Term,
    calendar_effects,
    interventions,
    public_holidays,
    seasons,
)
from jsarima.data.terms.learned_calendar import LearnedCalendar

__all__ = [
    "Term",
    "columns",
    "decay",
    "easter",
    "fourier",
    "holidays",
    "leap_year",
    "local_clock",
    "pulse",
    "seasonal_dummies",
    "step",
    "trading_days",
    "trend",
]

_Arguments = ParamSpec("_Arguments")
RESTORERS: dict[str, Callable[..., Regressor]] = {}  # by kind; each takes `Regressor.saved()`


def _public(
    make: Callable[_Arguments, Regressor], restore: Callable[..., Regressor] | None = None
) -> Callable[_Arguments, Term]:
    """Offer a regressor to users, and let saved files hold it."""

    def make_term(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Term:
        return Term(make(*args, **kwargs))

    RESTORERS[make.__name__] = restore or make
    functools.update_wrapper(make_term, make).__module__ = __name__  # where pickle looks for it
    vars(make_term)["__signature__"] = inspect.signature(make).replace(return_annotation=Term)
    return make_term


def columns(terms: Term | Sequence[Term], y: OneSeries, h: int = 0) -> pd.DataFrame:
    """The values of terms at each point of a series, and at the next `h`, for a model of your own.

    There is a row for each date that `fit` would see, so a date that `y` skips has one too.

    >>> import jsarima as js
    >>> nile = js.datasets.load("nile")
    >>> columns([step("1899"), trend()], nile, h=2).shape
    (102, 2)
    """
    tables, names, regressors = split(terms, 1)
    if tables or names:
        raise TypeError("columns takes terms of js.regressors, such as fit.terms, and no data.")
    panel, h = read_series(y, regressors), limits.whole_number(h, "h", 0, limits.HORIZON)
    values, index = panel.exog, panel.index(0)
    if h:
        values, index = (
            np.vstack([values, future_exog(panel, None, h)[0]]),
            index.append(panel.future_index(0, h)),
        )
    return pd.DataFrame(values, index, list(panel.exog_names))


RESTORERS[LearnedCalendar.kind] = LearnedCalendar.restored  # only `fit.terms` makes one
decay = _public(interventions.decay)
easter = _public(calendar_effects.easter)
fourier = _public(seasons.fourier)
holidays = _public(public_holidays.holidays, public_holidays.Holidays.restored)
leap_year = _public(calendar_effects.leap_year)
local_clock = _public(seasons.local_clock)
pulse = _public(interventions.pulse)
seasonal_dummies = _public(seasons.seasonal_dummies)
step = _public(interventions.step)
trading_days = _public(calendar_effects.trading_days)
trend = _public(seasons.trend)
