"""From a vector of coefficients to the stationary process that the filters see."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from jaxtyping import Array, Float

from jsarima.core.autocovariance import fractional_autocovariance, state_covariance
from jsarima.core.constraints import ar_to_pacf, pacf_to_ar
from jsarima.core.polynomials import AnyArray, Factor, monic

BLOCKS = ("ar", "ma", "seasonal_ar", "seasonal_ma")
SIGNS = (1, -1, 1, -1)  # a block times its sign reads as AR coefficients


class Process(NamedTuple):
    """A stationary Gaussian process with unit innovation variance."""

    ar: tuple[Factor, ...]
    covariance: Float[Array, "state *batch"]  # of the state with the observation


@dataclass(frozen=True)
class Layout:
    """How a coefficient vector divides: ar, ma, seasonal ar, seasonal ma, and a fractional d.

    Trailing zeros in a block lower its order, so one layout serves all the models nested in it.
    """

    p: int = 0
    q: int = 0
    P: int = 0
    Q: int = 0
    period: int = 1
    fractional: bool = False

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        return self.p, self.q, self.P, self.Q

    @property
    def count(self) -> int:
        return sum(self.sizes) + self.fractional

    @property
    def slices(self) -> list[slice]:
        ends = accumulate(self.sizes)
        return [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]

    @property
    def names(self) -> list[str]:
        labels, periods = ("ar", "ma", "ar.S", "ma.S"), (1, 1, self.period, self.period)
        blocks = zip(labels, periods, self.sizes, strict=True)
        lagged = [f"{label}.L{s * (i + 1)}" for label, s, size in blocks for i in range(size)]
        return lagged + ["d"] * self.fractional

    @property
    def degrees(self) -> tuple[int, int]:
        """Of the multiplied-out AR and MA polynomials."""
        return self.p + self.period * self.P, self.q + self.period * self.Q

    def state_size(self, length: int, differenced: int = 0) -> int:
        """The filters' state size on `length` points, with differences of that total lag."""
        if self.fractional:
            return length
        return 1 + max(self.degrees[0] + differenced, self.degrees[1])

    def from_pacf(self, pacf: AnyArray) -> AnyArray:
        """Coefficients from each block's partial autocorrelations.

        MA blocks keep their sign, so a first-order block is its own partial autocorrelation.
        """
        blocks: list = [
            s * pacf_to_ar(s * pacf[at]) for s, at in zip(SIGNS, self.slices, strict=True)
        ]
        return pacf.__array_namespace__().concat([*blocks, pacf[sum(self.sizes) :]])

    def to_pacf(self, coefficients: AnyArray) -> AnyArray:
        """The inverse of `from_pacf`."""
        signed = zip(SIGNS, self.slices, strict=True)
        blocks: list = [s * ar_to_pacf(s * coefficients[at]) for s, at in signed]
        return coefficients.__array_namespace__().concat([*blocks, coefficients[sum(self.sizes) :]])

    def factors(self, coefficients: Array) -> tuple[tuple[Factor, ...], tuple[Factor, ...]]:
        """The factors of the AR polynomial (none without AR terms) and of the MA polynomial."""
        ar, ma, seasonal_ar, seasonal_ma = (coefficients[at] for at in self.slices)

        def present(*blocks: tuple[int, Array]) -> tuple[Factor, ...]:
            return tuple(monic(period, block) for period, block in blocks if len(block))

        ma_factors = present((1, ma), (self.period, seasonal_ma)) or (monic(1, ma),)
        return present((1, -ar), (self.period, -seasonal_ar)), ma_factors

    def process(self, coefficients: Float[Array, "count *batch"], length: int) -> Process:
        """The process, as far as `length` observations can tell."""
        ar, ma = self.factors(coefficients)
        if self.fractional:
            # On n points, any stationary process is an MA(n-1) with the same autocovariances.
            return Process((), fractional_autocovariance(ar, ma, coefficients[-1], length - 1))
        return Process(ar, state_covariance(ar, ma))
