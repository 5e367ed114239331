"""Where the optimiser starts.

An ARMA likelihood has local optima of known kinds. An MA root on the unit circle is always a
stationary point. An AR root that nearly cancels an MA root adds a narrow peak or dip to the
spectrum, at any frequency that happens to help. And a slow cycle can pass for a trend. There are
starts for each kind.
"""

from functools import cache
from itertools import cycle

import numpy as np

from jsarima.core.process import Layout

Pacf = tuple[tuple[float, ...], tuple[float, ...]]  # of an AR block and its MA block

_PLAIN: Pacf = (), (-0.3,)
_PLAIN_SEASONAL: Pacf = (), (-0.5,)
_ON_THE_CIRCLE: Pacf = (), (-0.95,)
_CANCELLING: list[Pacf] = [((0.8,), (-0.95,)), ((-0.8,), (0.95,))]
_CANCELLING_SEASONAL: list[Pacf] = [((0.3,), (-0.9,)), ((0.95,), (-0.7,)), ((-0.7,), (0.5,))]
_PAIRS_NEAR_THE_CIRCLE: list[Pacf] = [((), (0, 0.95)), ((), (0.9, 0.5))]
_SLOW_CYCLE: Pacf = (0.99, -0.97), (-0.97,)
_FREQUENCIES = np.pi * (np.arange(6) + 0.25) / 5.5


@cache
def default_starts(layout: Layout) -> np.ndarray:
    """Coefficients (starts, count), the plainest first."""
    p, q, P, Q = layout.sizes
    regular = _CANCELLING if p and q else [_ON_THE_CIRCLE] if q else []
    seasonal = _CANCELLING_SEASONAL if P and Q else [_ON_THE_CIRCLE] if Q else []
    regular = regular + [_PLAIN] * (len(seasonal) - len(regular))
    pairs = [(_PLAIN, _PLAIN_SEASONAL), *zip(regular, cycle(seasonal or [_PLAIN_SEASONAL]))]
    if q == 2 and p < 2:
        pairs += [(pacf, _PLAIN_SEASONAL) for pacf in _PAIRS_NEAR_THE_CIRCLE]
    if p >= 2 and q:
        pairs.append((_SLOW_CYCLE, _PLAIN_SEASONAL))
    if min(p, q) >= 2:
        pairs += [(_dip(frequency), _PLAIN_SEASONAL) for frequency in _FREQUENCIES]
    if min(P, Q) >= 2:
        pairs += [(_PLAIN, _dip(frequency)) for frequency in _FREQUENCIES[1::3]]
    starts = [_fill(layout, regular + seasonal) for regular, seasonal in pairs]
    if layout.fractional and p:  # long memory and an AR root near 1 compete to explain persistence
        starts[0][-1] = 0.4
        starts.append(np.append(_fill(layout, ((0.9,), (), (), ()))[:-1], -0.3))
    found = layout.from_pacf(np.array(starts).T).T
    if q >= 3:  # a long MA may stand in for persistence, with its roots bunched or spread out
        persistent = np.zeros((2, layout.count))
        persistent[:, layout.slices[1]] = np.poly([-0.7] * q)[1:], 0.95 ** np.arange(1, q + 1)
        found = np.vstack([found, persistent])
    return found


def _dip(frequency: float) -> Pacf:
    """Complex MA roots near the circle at this frequency, and AR roots just behind them."""

    def pacf(modulus: float) -> tuple[float, float]:
        return 2 * modulus * np.cos(frequency) / (1 + modulus**2), -(modulus**2)

    return pacf(0.93), tuple(-x for x in pacf(0.98))


def _fill(layout: Layout, blocks: tuple[tuple[float, ...], ...]) -> np.ndarray:
    pacf = np.zeros(layout.count)
    for at, block in zip(layout.slices, blocks, strict=True):
        pacf[at][: len(block)] = block[: at.stop - at.start]
    return pacf
