"""Regressors that are functions of time, so that they extend themselves."""

from jsarima.data.terms.calendar_effects import easter, leap_year, trading_days
from jsarima.data.terms.interventions import decay, pulse, step
from jsarima.data.terms.public_holidays import holidays
from jsarima.data.terms.regressor import Regressor, as_optional, evaluate, refusals
from jsarima.data.terms.role import Role
from jsarima.data.terms.seasons import fourier, local_clock, seasonal_dummies, trend
from jsarima.data.terms.term import Term

__all__ = [
    "Regressor",
    "Role",
    "Term",
    "as_optional",
    "decay",
    "easter",
    "evaluate",
    "fourier",
    "holidays",
    "leap_year",
    "local_clock",
    "pulse",
    "refusals",
    "seasonal_dummies",
    "step",
    "trading_days",
    "trend",
]
