"""Which seasons a search models by lags, and which by Fourier terms."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from jsarima import limits
from jsarima.aliases import Option, Periods
from jsarima.data.panel import Panel
from jsarima.regression.orders import check_periods

Period = float | tuple[float, ...] | str | None

# A week of half hours. Longer seasons come round too seldom to estimate a lag from, and are smooth.
LONGEST_FOR_LAGS = 336


class Seasons(NamedTuple):
    lagged: tuple[int, ...]  # those that may have differences and ARMA terms
    smooth: tuple[float, ...]  # those that may have Fourier terms
    differences: tuple[int | None, ...]  # as given, for each of the lagged


def read_period(given: Option) -> Period:
    """In its one canonical form: None, "all", a number, or several in ascending order."""
    if given is None or (isinstance(given, str) and given == "all"):
        return given
    several = np.ndim(given) > 0 or isinstance(given, set)
    periods = sorted(_one_period(x) for x in (given if several else [given]))
    periods = [period for period in periods if period > 1] or [1]
    check_periods(periods, "period")
    if not several and isinstance(periods[0], int):
        limits.whole_number(
            periods[0],
            "period",
            1,
            limits.PERIOD,
            f"For fourier terms at so long a period, give period=[{given}].",
        )
    return tuple(periods) if len(periods) > 1 or periods[0] > limits.PERIOD else periods[0]


def seasons_for(period: Periods | str, panel: Panel, D: Option, *, exact: bool) -> Seasons:
    """A long whole period gets no Fourier terms if `D` differences it, or the search is `exact`."""
    if isinstance(period, str):
        if not (periods := panel.seasons) and panel.lacks_dates:
            raise ValueError(
                'period="all" takes the seasons from the dates, and the data has none. '
                "Give the periods, such as period=(24, 168)."
            )
    else:
        periods = period if isinstance(period, tuple) else (period or panel.period or 1,)
    whole = [s for s in periods if isinstance(s, int) and 1 < s <= limits.PERIOD]
    if np.any(D) and not whole:
        raise ValueError("A seasonal difference needs a period: give period=, such as 12.")
    counts = D if np.ndim(D) else [D if D is None or s == whole[0] else 0 for s in whole]
    if len(counts) != len(whole):
        raise ValueError(
            f"D must have a number for each of the whole periods {tuple(whole)}, not {D}."
        )
    given = dict(zip(whole, counts, strict=True))
    plain = [s for s in whole if exact or given[s] or s <= LONGEST_FOR_LAGS]
    smooth = tuple(s for s in periods if s > 1 and s not in plain)
    # A long season that is not smooth still needs its difference, unless a shorter one has that.
    lagged = tuple(plain or whole[:1])
    return Seasons(lagged, smooth, tuple(given[s] for s in lagged))


def _one_period(given: Option) -> float:
    given = given.item() if getattr(given, "shape", None) == () else given
    number = isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given)
    if not (number and (given == 1 or 2 <= given <= limits.LENGTH)):
        raise ValueError(
            f'period must be 1, a number from 2 up, a list of them or "all", not {given!r}.'
        )
    return int(given) if given == int(given) else float(given)
