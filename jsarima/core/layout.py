"""A model as a list of factors, and where each factor's coefficients lie in one vector."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jsarima.core.autocovariance import fractional_autocovariance, state_covariance
from jsarima.core.constraints import ar_to_pacf, pacf_to_ar
from jsarima.core.polynomials import AnyArray, LagPolynomial, monic

SIDES = ("ar", "ma")
FIELDS = ("ar", "ma", "seasonal_ar", "seasonal_ma")  # of `Params`, in the vector's order

SHORT_SEASON = 30  # up to this period, a season's terms cost too little for a graph without them

Order = int | Sequence[int]  # the lags from 1 to a number, or chosen ones


@dataclass(frozen=True)
class Factor:
    """The terms of a model at one period: phi(B^s) (1 - B^s)^differences, and theta(B^s).

    The regular part is the factor of period 1. Lags count periods.
    """

    period: int = 1
    ar: tuple[int, ...] = ()
    ma: tuple[int, ...] = ()
    differences: int = 0

    @classmethod
    def of(cls, p: Order = 0, d: int = 0, q: Order = 0, period: int = 1) -> "Factor":
        ar, ma = (tuple(range(1, x + 1) if isinstance(x, int) else x) for x in (p, q))
        return cls(period, ar, ma, d)

    @property
    def order(self) -> tuple[Order, int, Order]:
        """(p, d, q), as `of` takes them."""
        p, q = (lags if _skips(lags) else len(lags) for lags in (self.ar, self.ma))
        return p, self.differences, q

    @property
    def is_empty(self) -> bool:
        return not (self.ar or self.ma or self.differences)


class Block(NamedTuple):
    """The AR or the MA polynomial of one factor."""

    side: str
    period: int
    lags: tuple[int, ...]
    start: int

    @property
    def at(self) -> slice:
        return slice(self.start, self.start + len(self.lags))

    @property
    def sign(self) -> int:
        """Multiplying the coefficients by this gives them the signs of an AR polynomial."""
        return 1 if self.side == "ar" else -1

    @property
    def field(self) -> str:
        return "seasonal_" * (self.period > 1) + self.side

    @property
    def skips(self) -> bool:
        """Whether some lag below the longest is left out."""
        return _skips(self.lags)

    def dense(self, coefficients: AnyArray) -> AnyArray:
        """Its part of the vector, with zeros at the lags that are left out."""
        part: Any = coefficients[self.at]
        if not self.skips:  # a transposed table is several times slower to work on than its copy
            return part.copy() if isinstance(coefficients, np.ndarray) else part
        xp, parts = part.__array_namespace__(), []
        for i, left_out in enumerate(np.diff(self.lags, prepend=0) - 1):
            parts += [xp.zeros((left_out, *part.shape[1:]), dtype=part.dtype), part[i : i + 1]]
        return xp.concat(parts)

    def partials(self, coefficients: AnyArray) -> AnyArray:
        """Its partial autocorrelations. They lie in (-1, 1) if no root is within the circle."""
        return self.sign * ar_to_pacf(self.sign * self.dense(coefficients))

    def inverse_roots(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse roots of the polynomial in B^period, for one vector of coefficients."""
        return np.roots(np.r_[1, -self.sign * self.dense(coefficients)])


class Process(NamedTuple):
    """A stationary Gaussian process with unit innovation variance."""

    ar: tuple[LagPolynomial, ...]
    ma: tuple[LagPolynomial, ...]
    covariance: Float[Array, "state *batch"]  # of the state with the observation


@dataclass(frozen=True)
class Layout:
    """The stationary part of a model: the regular factor, then the seasons, the shortest first.

    A vector of coefficients holds AR, MA, each season's AR, each season's MA, and a fractional d.
    A zero leaves its term out, so one layout, and one graph, serves all the models nested in it.
    """

    factors: tuple[Factor, ...] = (Factor(),)
    fractional: bool = False

    def __post_init__(self) -> None:
        stationary = tuple(replace(factor, differences=0) for factor in self.factors)
        object.__setattr__(self, "factors", stationary)

    @classmethod
    def of(
        cls, p: Order = 0, q: Order = 0, P: Order = 0, Q: Order = 0, period: int = 1
    ) -> "Layout":
        """The layout of these orders, with at most one season."""
        return cls((Factor.of(p, 0, q), Factor.of(P, 0, Q, period))[: 1 + (period > 1)])

    @property
    def periods(self) -> tuple[int, ...]:
        """The period of each factor. The first is 1, for the regular one."""
        return tuple(factor.period for factor in self.factors)

    @property
    def period(self) -> int:
        """The shortest season, or 1."""
        return self.periods[:2][-1]

    @property
    def has_several_seasons(self) -> bool:
        return len(self.factors) > 2

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The factors' AR and MA polynomials, without those that have no terms."""
        blocks, start = [], 0
        for factors in self.factors[:1], self.factors[1:]:
            for side in SIDES:
                for factor in factors:
                    if lags := getattr(factor, side):
                        blocks.append(Block(side, factor.period, lags, start))
                        start += len(lags)
        return tuple(blocks)

    @cached_property
    def terms(self) -> tuple[tuple[str, int, int], ...]:
        """The side, period and lag of each ARMA coefficient."""
        return tuple((b.side, b.period, lag) for b in self.blocks for lag in b.lags)

    @property
    def count(self) -> int:
        return len(self.terms) + self.fractional

    @cached_property
    def fields(self) -> dict[str, slice]:
        """Where each of `FIELDS` lies."""
        places, start = {}, 0
        for name in FIELDS:
            size = sum(len(block.lags) for block in self.blocks if block.field == name)
            places[name], start = slice(start, start + size), start + size
        return places

    @property
    def sizes(self) -> dict[str, int]:
        return {name: at.stop - at.start for name, at in self.fields.items()}

    @property
    def names(self) -> list[str]:
        """By lag. Where two seasons share a lag, the shorter also gives its period: ar.S12.L24."""
        names, seen = [], Counter[str]()
        for side, period, lag in reversed(self.terms):
            name = f"{side}{'.S' * (period > 1)}.L{period * lag}"
            names.append(name.replace(".S", f".S{period}") if seen[name] else name)
            seen[name] += 1
        return names[::-1] + ["d"] * self.fractional

    @cached_property
    def degrees(self) -> tuple[int, int]:
        """The degrees of the AR and the MA polynomial, once their factors are multiplied out."""
        ar, ma = (sum(b.period * b.lags[-1] for b in self.blocks if b.side == s) for s in SIDES)
        return ar, ma

    def state_size(self, length: int, differenced: int = 0) -> int:
        """The filters' state size on `length` points, with differences of that total lag."""
        if self.fractional:
            return length
        return 1 + max(self.degrees[0] + differenced, self.degrees[1])

    def with_terms(self, terms: Iterable[tuple[str, int, int]]) -> "Layout":
        """The same periods, with just these terms."""
        ordered = sorted(set(terms))

        def lags(side: str, period: int) -> tuple[int, ...]:
            return tuple(term[2] for term in ordered if term[:2] == (side, period))

        factors = tuple(Factor(s, lags("ar", s), lags("ma", s)) for s in self.periods)
        return Layout(factors, self.fractional)

    def keeping(self, kept: np.ndarray | np.bool_) -> "Layout":
        """The layout with only the coefficients that a mask marks."""
        return self.with_terms(
            term for term, keep in zip(self.terms, np.ravel(kept), strict=False) if keep
        )

    def carry(self, values: np.ndarray, other: "Layout") -> np.ndarray:
        """Move the last axis to the other layout, with zeros for the terms that are new there."""
        ours, theirs = ([*x.terms, *["d"] * x.fractional] for x in (self, other))
        shared = [term for term in theirs if term in ours]
        moved = np.zeros((*values.shape[:-1], other.count), values.dtype)
        moved[..., [theirs.index(t) for t in shared]] = values[..., [ours.index(t) for t in shared]]
        return moved

    def from_pacf(self, pacf: AnyArray) -> AnyArray:
        """Coefficients from each block's partial autocorrelations.

        MA blocks keep their sign, so a first-order block is its own partial autocorrelation. A
        block that skips lags has no such coordinates, and passes through as it is.
        """
        blocks: list = [
            pacf[b.at] if b.skips else b.sign * pacf_to_ar(b.sign * pacf[b.at]) for b in self.blocks
        ]
        return pacf.__array_namespace__().concat([*blocks, pacf[len(self.terms) :]])

    def to_pacf(self, coefficients: AnyArray) -> AnyArray:
        """The inverse of `from_pacf`."""
        blocks: list = [
            coefficients[b.at] if b.skips else b.partials(coefficients) for b in self.blocks
        ]
        return coefficients.__array_namespace__().concat([*blocks, coefficients[len(self.terms) :]])

    def polynomials(
        self, coefficients: Array
    ) -> tuple[tuple[LagPolynomial, ...], tuple[LagPolynomial, ...]]:
        """The factors of the AR polynomial (none without AR terms) and of the MA polynomial."""
        ar, ma = (
            tuple(
                monic(block.period, -block.sign * coefficients[block.at], block.lags)
                for block in self.blocks
                if block.side == side
            )
            for side in SIDES
        )
        return ar, ma or (monic(1, coefficients[:0], ()),)

    def process(self, coefficients: Float[Array, "count *batch"], length: int) -> Process:
        """The process, as far as `length` observations can tell."""
        ar, ma = self.polynomials(coefficients)
        if self.fractional:
            # On n points, any stationary process is an MA(n-1) with the same autocovariances.
            return Process((), (), fractional_autocovariance(ar, ma, coefficients[-1], length - 1))
        return Process(ar, ma, state_covariance(ar, ma))


def _skips(lags: tuple[int, ...]) -> bool:
    return bool(lags) and lags[-1] != len(lags)
