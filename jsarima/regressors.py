"""Regressors that extend themselves into the forecast. Pass them as `exog=`."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec

from jsarima.data.terms import (
    Regressor,
    Term,
    calendar_effects,
    interventions,
    public_holidays,
    seasons,
)

__all__ = [
    "Term",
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
