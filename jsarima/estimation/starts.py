"""Where the optimiser starts.

An ARMA likelihood has local optima of known kinds. An MA root on the unit circle is always a
stationary point. An AR root that nearly cancels an MA root adds a narrow peak or dip to the
spectrum, at any frequency that happens to help. And a slow cycle can pass for a trend. There are
starts for each kind.
"""

from functools import cache
from itertools import cycle

import numpy as np

from jsarima.core.layout import SIDES, Factor, Layout
from jsarima.estimation.objective import Objective

Pacf = tuple[tuple[float, ...], tuple[float, ...]]  # of an AR block and its MA block

_PLAIN: Pacf = (), (-0.3,)
_PLAIN_SEASONAL: Pacf = (), (-0.5,)
_ON_THE_CIRCLE: Pacf = (), (-0.95,)
_CANCELLING: list[Pacf] = [((0.8,), (-0.95,)), ((-0.8,), (0.95,))]
_CANCELLING_SEASONAL: list[Pacf] = [((0.3,), (-0.9,)), ((0.95,), (-0.7,)), ((-0.7,), (0.5,))]
_PAIRS_NEAR_THE_CIRCLE: list[Pacf] = [((), (0, 0.95)), ((), (0.9, 0.5))]
_SLOW_CYCLE: Pacf = (0.99, -0.97), (-0.97,)
_AS_GOOD_AS_ON_THE_CIRCLE, _INSIDE = 0.99, {"ma": 0.82, "seasonal_ma": 0.65}
_WARM = {"ar": 0.9999, "ma": 0.97}
_FREQUENCIES = np.pi * (np.arange(6) + 0.25) / 5.5


@cache
def default_starts(layout: Layout) -> np.ndarray:
    """Coefficients (starts, count), the plainest first."""
    regular, *seasons = layout.factors
    p, q = len(regular.ar), len(regular.ma)
    plain = [_PLAIN] + [_PLAIN_SEASONAL] * len(seasons)

    def varied(factor: int, pacf: Pacf) -> list[Pacf]:
        return [*plain[:factor], pacf, *plain[factor + 1 :]]

    # The factors' optima hardly depend on each other, so one start tries a kind in each.
    kinds = [_CANCELLING if p and q else [_ON_THE_CIRCLE] if q else []]
    kinds += [
        _CANCELLING_SEASONAL if s.ar and s.ma else [_ON_THE_CIRCLE] * bool(s.ma) for s in seasons
    ]
    kinds[0] = kinds[0] + [_PLAIN] * (max(map(len, kinds)) - len(kinds[0]))
    turns = (cycle(of_season or [_PLAIN_SEASONAL]) for of_season in kinds[1:])
    starts = [plain, *map(list, zip(kinds[0], *turns, strict=False))]
    for i, factor in enumerate(layout.factors):
        starts += [varied(i, pacf) for pacf in _for_higher_orders(factor)]
    filled = [_fill(layout, start) for start in starts]
    if layout.fractional and p:  # long memory and an AR root near 1 compete to explain persistence
        filled[0][-1] = 0.4
        filled.append(np.append(_fill(layout, [((0.9,), ())])[:-1], -0.3))
    coefficients = layout.from_pacf(np.array(filled).T).T
    for block in layout.blocks:
        if block.side == "ma" and (order := len(block.lags)) >= 3:
            # A long MA can imitate persistence, with its roots bunched or spread out.
            persistent = np.zeros((2, layout.count))
            persistent[:, block.at] = np.poly([-0.7] * order)[1:], 0.95 ** np.arange(1, order + 1)
            coefficients = np.vstack([coefficients, persistent])
    for block in layout.blocks:
        if block.skips:  # coefficients whose sizes sum to less than 1 are always admissible
            total = np.abs(coefficients[:, block.at]).sum(1, keepdims=True)
            coefficients[:, block.at] /= np.maximum(total / 0.95, 1)
    return coefficients


def with_starts_inside(
    layout: Layout, starts: np.ndarray, owner: np.ndarray, leaders: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Further starts and their owners, changed so as to look inside the circle too.

    A search that ends with an MA root on the circle may have stepped over a higher maximum just
    inside. In a factor without AR terms, the start that would lead to the circle again looks
    there. Otherwise that takes one more start.
    """
    pacf, tried = layout.to_pacf(leaders.T).T, layout.to_pacf(starts.T).T
    inside, more = pacf.copy(), np.zeros(len(leaders), bool)
    first = np.diff(owner, prepend=-1) > 0
    for block in (block for block in layout.blocks if block.side == "ma"):
        limit = _INSIDE[block.field]
        on_circle = np.abs(pacf[:, block.at]) > _AS_GOOD_AS_ON_THE_CIRCLE
        inside[:, block.at] = np.where(on_circle, limit, 1) * pacf[:, block.at]
        has_ar = free[
            :, [i for i, term in enumerate(layout.terms) if term[:2] == ("ar", block.period)]
        ].any(1)
        spare = on_circle.any(1) & ~has_ar & (pacf[:, block.start] < 0) & on_circle[:, 0]
        reused = first & spare[owner]
        tried[reused, block.at] = inside[owner[reused], block.at]
        more |= on_circle.any(1) & ~spare
    tried = np.vstack([tried, inside[more]])
    return layout.from_pacf(tried.T).T, np.concatenate([owner, np.flatnonzero(more)])


def off_the_circle(objective: Objective, coefficients: np.ndarray) -> np.ndarray:
    """Move earlier estimates off the unit circle, where a zero gradient would hold them."""
    pacf = objective.layout.to_pacf(coefficients.T)
    for block in objective.layout.blocks:
        if block not in objective.raw:
            pacf[block.at] = pacf[block.at].clip(-_WARM[block.side], _WARM[block.side])
    return objective.layout.from_pacf(pacf).T


def _for_higher_orders(factor: Factor) -> list[Pacf]:
    p, q = len(factor.ar), len(factor.ma)
    frequencies = _FREQUENCIES if factor.period == 1 else _FREQUENCIES[1::3]
    return [
        *(_PAIRS_NEAR_THE_CIRCLE if q == 2 and p < 2 else []),
        *([_SLOW_CYCLE] if p >= 2 and q else []),
        *(map(_dip, frequencies) if min(p, q) >= 2 else []),
    ]


def _dip(frequency: float) -> Pacf:
    """Complex MA roots near the circle at this frequency, and AR roots just behind them."""

    def pacf(modulus: float) -> tuple[float, float]:
        return 2 * modulus * np.cos(frequency) / (1 + modulus**2), -(modulus**2)

    return pacf(0.93), tuple(-x for x in pacf(0.98))


def _fill(layout: Layout, start: list[Pacf]) -> np.ndarray:
    """All the partial autocorrelations, given the first few of each factor. The rest are zero."""
    pacf = np.zeros(layout.count)
    for block in layout.blocks:
        first = start[layout.periods.index(block.period)][SIDES.index(block.side)]
        pacf[block.at][: len(first)] = first[: len(block.lags)]
    return pacf
