"""Ways to a stationary series, and back: differences, Box-Cox and detrending."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from jsarima.aliases import OneSeries, SeriesOut, WholePeriods
from jsarima.analysis._reading import (
    as_sequence,
    read,
    read_several,
    require_length,
    require_period,
)
from jsarima.analysis._rows import unit_free, varies
from jsarima.core import polynomials
from jsarima.data import boxcox
from jsarima.data.inputs import read_series
from jsarima.limits import whole_number


def difference(
    y: OneSeries, d: int = 1, D: int | Sequence[int] = 0, *, period: WholePeriods = None
) -> SeriesOut:
    """(1 - B)^d (1 - B^period)^D y, which is d + period * D points shorter than y.

    A gap makes a gap of each difference that needs it. With several periods, D is one number for
    all of them or has one for each: `D=(1, 0), period=(24, 168)`.

    >>> from jsarima import analysis
    >>> analysis.difference([1, 5, 3, 8, 6, 12], d=0, D=1, period=2)
    array([2., 3., 3., 4.])
    """
    panel, periods = read_several(y, period)
    steps = _steps(d, D, periods)
    require_length(len(panel.values), sum(steps) + 1, "this differencing")
    w = polynomials.difference(panel.values, steps)
    padded = panel.wrap(np.append(np.full(sum(steps), np.nan), w))
    return padded.iloc[sum(steps) :] if isinstance(padded, pd.Series) else padded[sum(steps) :]


def undifference(
    w: OneSeries,
    d: int = 1,
    D: int | Sequence[int] = 0,
    *,
    initial: OneSeries,
    period: WholePeriods = None,
) -> SeriesOut:
    """Undo `difference`: the series that starts with `initial` and has the differences `w`.

    `initial` is the d + period * D values just before `w`. The result is a pandas Series if
    both are. What follows from a gap is unknown, and so is a gap too.

    >>> from jsarima import analysis
    >>> analysis.undifference([2, 3, 3, 4], d=0, D=1, initial=[1, 5], period=2)
    array([ 1.,  5.,  3.,  8.,  6., 12.])
    """
    panel, periods = read_several(w, period)
    steps, start = _steps(d, D, periods), np.array(initial, dtype=float, ndmin=1)
    if start.shape != (sum(steps),):
        raise ValueError(
            f"initial must be the {sum(steps)} values just before the differences, "
            f"but its shape is {start.shape}."
        )
    heads, y = [], panel.values
    for step in steps:
        heads.append(start[:step])
        start = start[step:] - start[:-step]
    for head in reversed(heads):
        y = np.append(head, y)
        by_season = np.pad(y, (0, -len(y) % len(head))).reshape(-1, len(head))
        y = by_season.cumsum(axis=0).ravel()[: len(y)]
    if not (isinstance(w, pd.Series) and isinstance(initial, pd.Series)):
        return y
    index = initial.index.append(panel.index(0))
    if not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            f"initial must end just before the differences start, at {index[len(initial)]}. "
            "To ignore its index, pass an array."
        )
    return pd.Series(y, index, name=w.name)


def _steps(d: int, D: int | Sequence[int], periods: tuple[int, ...]) -> list[int]:
    """The lag of each difference to take."""
    seasons = periods or (1,)
    counts = as_sequence(D, len(seasons))
    if len(counts) != len(seasons):
        raise ValueError(f"D={D} must have one number for each period, and they are {periods}.")
    seasonal = [
        require_period(period, "A seasonal difference")
        for period, count in zip(seasons, counts, strict=True)
        for _ in range(whole_number(count, "D"))
    ]
    return seasonal + [1] * whole_number(d, "d")


@dataclass(frozen=True, eq=False)
class BoxCox:
    """A transformed series (`values`), with the `lam` and `shift` that made it.

    >>> from jsarima import analysis
    >>> analysis.box_cox([0, 3, 8], 0.5, shift=1).inverse([6])
    array([15.])
    """

    values: SeriesOut = field(repr=False)
    lam: float
    shift: float

    def inverse(self, z: OneSeries) -> SeriesOut:
        """Take values of any shape, such as forecasts and their limits, back to the original
        scale. Quantiles map to quantiles, so a normal mean becomes a median."""
        y = boxcox.inverse(z, self.lam) - self.shift
        if isinstance(z, pd.DataFrame):
            return pd.DataFrame(y, z.index, z.columns)
        return pd.Series(y, z.index, name=z.name) if isinstance(z, pd.Series) else y

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)


def box_cox(
    y: OneSeries,
    lam: float | Literal["auto"] = "auto",
    *,
    shift: float = 0.0,
    period: int | None = None,
    bounds: tuple[float, float] = (0.0, 1.0),
) -> BoxCox:
    """((y + shift)^lam - 1) / lam, which is the logarithm at lam = 0.

    "auto" takes the lam within `bounds` that best steadies the spread from one period to the
    next (Guerrero 1993), or 1 if the data cannot tell. y + shift must be positive.

    >>> from jsarima import analysis, datasets
    >>> analysis.box_cox(datasets.load("johnson_johnson"))
    BoxCox(lam=0.154..., shift=0.0)
    """
    panel, period = read(y, period)
    if not _is_finite(shift):
        raise ValueError(f"shift must be a finite number, not {shift!r}.")
    shifted = panel.values + shift
    if np.any(shifted <= 0):
        lowest = np.nanargmin(shifted)
        value = panel.values[lowest]
        raise ValueError(
            f"Box-Cox and the log need positive data, but the value at {panel.index(0)[lowest]} "
            f"is {value:g}. Give a shift above {0 - value:g}, such as shift={1 - value:g}."
        )
    if isinstance(lam, str) and lam == "auto":
        if not (len(bounds) == 2 and all(map(_is_finite, bounds)) and bounds[0] <= bounds[1]):
            raise ValueError(f"bounds must be finite and in the order (low, high), not {bounds}.")
        lam = boxcox.choose_lambda(shifted[None], period, bounds=bounds)[0]
    if not _is_finite(lam):
        raise ValueError(f"lam must be a finite number or 'auto', not {lam!r}.")
    z = boxcox.transform(shifted, lam)
    # Powers far below 1 vanish beside the 1 that is subtracted, and those far above overflow.
    if np.isinf(z).any() or (varies(unit_free(shifted)) and not varies(unit_free(z))):
        raise ValueError(
            f"With lam={lam:g} the transform of these values overflows, or rounds to a constant. "
            "Change their units, to bring them nearer 1."
        )
    return BoxCox(panel.wrap(z), float(lam), float(shift))


def _is_finite(number: object) -> bool:
    return isinstance(number, Real) and bool(np.isfinite(float(number)))


def detrend(y: OneSeries, degree: int = 1) -> SeriesOut:
    """What is left of y after a least-squares polynomial in time. The trend is y less this.

    >>> from jsarima import analysis
    >>> analysis.detrend([2, 1, 2, 5]).round(6)
    array([ 1., -1., -1.,  1.])
    """
    panel = read_series(y)
    return panel.wrap(polynomial_residuals(panel.values, whole_number(degree, "degree")))


def polynomial_residuals(y: np.ndarray, degree: int) -> np.ndarray:
    time = np.flatnonzero(~np.isnan(y))
    require_length(len(time), degree + 2, f"a trend of degree {degree}")
    y = y - np.nanmean(y)  # so that a large level costs no digits
    return y - np.polynomial.Legendre.fit(time, y[time], degree)(np.arange(len(y)))
