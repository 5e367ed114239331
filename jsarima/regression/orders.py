"""Check a model's arguments: its orders, trend and transform."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from jsarima import limits
from jsarima.aliases import Option, Order as Orders, SeasonalOrder
from jsarima.core.layout import Factor, Layout, Order


def read_factors(order: Orders, seasonal_order: SeasonalOrder | None) -> tuple[Factor, ...]:
    """The regular factor, then the seasons from the shortest."""
    p, d, q = _parts(order, "order", "pdq")
    regular = Factor.of(
        _order(p, "p in order", limits.ORDER),
        limits.whole_number(d, "d in order", 0, limits.DIFFERENCES),
        _order(q, "q in order", limits.ORDER),
    )
    given: Any = [] if seasonal_order is None else seasonal_order
    several = _is_list(given) and all(map(_is_list, given))
    read = map(_season, given if several else [given])
    seasons = sorted((s for s in read if s.period > 1), key=lambda season: season.period)
    check_periods([season.period for season in seasons], "seasonal_order")
    factors = (regular, *seasons)
    lost = sum(factor.period * factor.differences for factor in factors)
    reach = Layout(factors).state_size(0, lost) - 1
    limits.whole_number(reach, "The longest lag", 0, limits.STATE, limits.LONG_SEASON)
    return factors


def check_periods(periods: list[Any], argument: str) -> None:
    if len(set(periods)) < len(periods):
        twice = next(period for period in periods if periods.count(period) > 1)
        raise ValueError(f"{argument} gives the period {twice} twice. Give each season once.")
    if len(periods) > limits.SEASONS:
        raise ValueError(
            f"{argument} has {len(periods)} seasons, and the most is {limits.SEASONS}. "
            "Model the longest with js.regressors.fourier."
        )


def read_box_cox(value: object) -> float | str | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"box_cox must be a number (0 for logs), 'auto' or None, not {value!r}.")
    return float(value)


def read_shift(value: object, box_cox: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"shift must be a number, such as 1, not {value!r}.")
    if value and box_cox is None:
        raise ValueError("shift comes before a transform, so it needs box_cox: 0 for logs.")
    return float(value)


def read_trend(trend: str | None, differences: int) -> str:
    if trend is None:
        return "n" if differences else "c"
    if trend not in ("n", "c", "t", "ct"):
        raise ValueError(f"trend must be 'n', 'c', 't', 'ct' or None, not {trend!r}.")
    if differences > 1 and trend != "n":
        raise ValueError(
            f'With {differences} differences, neither a mean (trend="c") nor a drift (trend="t") '
            'survives. Use trend="n", or one difference with trend="t".'
        )
    if differences and "c" in trend:
        raise ValueError(
            f'trend="{trend}" has a mean in levels, which differencing removes. For a constant in '
            'the differenced series, which is a drift, use trend="t".'
        )
    return trend


def _season(given: Option) -> Factor:
    P, D, Q, s = _parts(given, "seasonal_order", "PDQs")
    season = Factor.of(
        _order(P, "P in seasonal_order", limits.SEASONAL_ORDER),
        limits.whole_number(D, "D in seasonal_order", 0, limits.DIFFERENCES),
        _order(Q, "Q in seasonal_order", limits.SEASONAL_ORDER),
        limits.whole_number(s, "s in seasonal_order", 0, limits.PERIOD, limits.LONG_SEASON),
    )
    if season.period < 2 and not season.is_empty:
        raise ValueError(f"Seasonal terms need a period s of at least 2, like 12, not {s}.")
    return season


def _parts(given: Option, argument: str, letters: str) -> Sequence[Any]:
    if not _is_list(given) or len(given) != len(letters):
        raise ValueError(f"{argument} must be ({', '.join(letters)}), not {given!r}.")
    return given


def _order(given: Option, name: str, most: int) -> Order:
    """A number of lags, a list of them, or as in statsmodels a 0 or 1 for each."""
    if not _is_list(given):
        return limits.whole_number(given, name, 0, most, "List the lags that it needs.")
    if all(x in (0, 1) for x in given):
        given = [lag for lag, kept in enumerate(given, 1) if kept]
    lags = [limits.whole_number(x, f"A lag of {name}", 1, limits.STATE) for x in given]
    if len(set(lags)) < len(lags) or len(lags) > most:
        raise ValueError(f"{name} must list at most {most} lags, each once, not {lags}.")
    return sorted(lags)


def _is_list(x: object) -> bool:
    return hasattr(x, "__len__") and not isinstance(x, str) and getattr(x, "ndim", 1) > 0
