"""The predictive distribution: for each series and step, a weighted mixture of components.

A maximum-likelihood forecast has one component, a posterior one for each draw, and an average one
for each member.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Self

import numpy as np

from jsarima.aliases import Rows
from jsarima.prediction import rounding, whole as wholes
from jsarima.prediction.components import Components
from jsarima.prediction.crossing import crossing

_NUMBERS_AT_ONCE = 2**17
_WIDE, _CERTAIN = 95, 1e-9  # a level, and a standard deviation
_SLIGHT = 1e-7  # the tails that a score can do without
PROBITS = np.linspace(-4, 4, 65)  # with their weights, a rule for means over a normal variable
PROBIT_WEIGHTS = np.exp(-(PROBITS**2) / 2) / np.exp(-(PROBITS**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Mixture:
    """Its results are (series, h), with NaN for a series that has no forecast."""

    kinds: tuple[Components, ...]  # a series' weights sum to 1 over them all
    floored: np.ndarray  # (series,): whether negative outcomes count as zero
    zero: np.ndarray | None = None  # (series, 1, h): 1 at a step that is zero for certain
    whole: np.ndarray | None = None  # (series,): whether outcomes are rounded to whole numbers

    @classmethod
    def gather(
        cls,
        members: Sequence[tuple[np.ndarray, Components]],
        floored: np.ndarray,
        whole: np.ndarray | None = None,
    ) -> Self:
        """From lists of components, each with the series that they belong to.

        A list may hold several components in a row for each of those.
        """
        kinds = _by_kind(members, len(floored))
        total = sum(kind.weight.cumsum(1)[:, -1:] for kind in kinds)  # the same at any padding
        shared = tuple(replace(kind, weight=kind.weight / total) for kind in kinds)
        return cls(shared, floored, whole=whole if whole is not None and whole.any() else None)

    @classmethod
    def join(cls, parts: Sequence[tuple[np.ndarray, "Mixture"]]) -> "Mixture":
        """From mixtures that each hold the series at some rows."""
        if len(parts) == 1:
            return parts[0][1]
        (floored, whole), members = np.zeros((2, sum(len(rows) for rows, _ in parts)), bool), []
        for rows, mixture in parts:
            floored[rows] = mixture.floored
            whole[rows] = mixture.whole is not None and mixture.whole
            members += [
                (rows[np.nonzero(x.weight)[0]], x.take(x.weight > 0)) for x in mixture.kinds
            ]
        joined = cls(_by_kind(members, len(floored)), floored, whole=whole if whole.any() else None)
        if all(mixture.zero is None for _, mixture in parts):
            return joined
        zero = np.zeros((len(floored), 1, joined.horizon))
        for rows, mixture in parts:
            zero[rows] = 0 if mixture.zero is None else mixture.zero
        return replace(joined, zero=zero)

    @classmethod
    def blend(cls, mixtures: Sequence[Self], shares: np.ndarray) -> Self:
        """All their components, by shares that sum to 1. A floor stays if they all have one."""
        pairs = zip(mixtures, shares, strict=True)
        kinds = (replace(x, weight=share * x.weight) for one, share in pairs for x in one.kinds)
        return cls(tuple(kinds), np.all([mixture.floored for mixture in mixtures], axis=0))

    @cached_property
    def horizon(self) -> int:
        return next(x.shape[2] for x in vars(self.kinds[0]).values() if getattr(x, "ndim", 0) > 2)

    @property
    def weight(self) -> np.ndarray:
        return np.hstack([kind.weight for kind in self.kinds])

    @property
    def has_transform(self) -> np.ndarray:
        return self.each(lambda kind: kind.has_transform).sum(1) > 0

    @property
    def has_mean(self) -> np.ndarray:
        return self.each(lambda kind: ~kind.has_mean).sum(1) == 0

    @property
    def least(self) -> np.ndarray:
        """The least outcome that each series can have."""
        least = self.each(lambda kind: kind.least).min(1)
        return np.where(self.floored, np.maximum(least, 0), least)

    def take(self, rows: Rows) -> "Mixture":
        zero, whole = (None if x is None else x[rows] for x in (self.zero, self.whole))
        kinds = [kind.take(rows) for kind in self.kinds]
        used = [kind for kind in kinds if kind.weight.any()] or kinds
        return Mixture(tuple(used), self.floored[rows], zero, whole)

    def points(self, rows: np.ndarray, steps: np.ndarray) -> "Mixture":
        """Some steps of some series, each as a series of one step."""
        kinds = (
            x.map(lambda a: a[rows, :, steps, None] if a.ndim > 2 else a[rows]) for x in self.kinds
        )
        return Mixture(tuple(kinds), self.floored[rows])

    def apart(self, whole: np.ndarray) -> Iterator[tuple[np.ndarray, "Mixture", bool]]:
        """The series that are whole and then the others, with their rows, and before rounding."""
        for is_whole in np.unique(whole).tolist():
            yield whole == is_whole, replace(self.take(whole == is_whole), whole=None), is_whole

    def each_step(self, change: Callable[[np.ndarray], np.ndarray]) -> "Mixture":
        kinds = tuple(kind.each_step(change) for kind in self.kinds)
        return replace(self, kinds=kinds, zero=None if self.zero is None else change(self.zero))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and standard deviation. Where a component has no mean, the median stands in."""
        weight, floored = self.weight[..., None], self.floored[:, None]

        def of_kind(kind: Components) -> np.ndarray:
            both = np.stack(kind.moments(floored), -1)
            return (
                both
                if self.whole is None or kind.is_whole
                else rounding.moments(kind, both, self.whole)
            )

        mean, variance = np.moveaxis(self.each(of_kind), -1, 0)
        overall = (weight * mean).sum(1)
        if mean.shape[1] > 1:
            variance = variance + (mean - overall[:, None]) ** 2
        if len(unbounded := np.flatnonzero(~self.has_mean)):
            overall[unbounded] = self.take(unbounded).quantile(0.5)
        return self.zeroed(overall), self.zeroed(np.sqrt((weight * variance).sum(1)))

    def mean_of_medians(self) -> np.ndarray:
        return (self.weight[..., None] * self.each(lambda kind: kind.quantile(0.5))).sum(1)

    def quantile(self, probability: float) -> np.ndarray:
        count, each = len(self.floored), sum(kind.weight.shape[1] for kind in self.kinds)
        size = max(1, _NUMBERS_AT_ONCE // (each * self.horizon))
        starts = range(0, count, size)
        parts = (self.take(slice(i, i + size)) for i in starts) if count > size else [self]
        values = np.concatenate([_quantile(part, probability) for part in parts])
        return self.zeroed(np.where(self.floored[:, None], np.maximum(values, 0), values))

    def limits(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The quantiles that hold `level` per cent between them.

        One count may hold that much by itself. Wide limits then take in the next too, unless the
        outcome is certain.
        """
        tail = (100 - level) / 200
        lower, upper = self.quantile(tail), self.quantile(1 - tail)
        if self.whole is not None and level >= _WIDE:
            rows = np.flatnonzero(self.whole & (lower == upper).any(1))
            if len(rows):
                upper[rows] += (lower == upper)[rows] & (self.take(rows).moments()[1] > _CERTAIN)
        return lower, upper

    def attainable(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Other limits (series, h), raised to the least outcome, and widened to whole numbers."""
        lower, whole = (
            np.maximum(lower, self.least[:, None]),
            np.reshape(self.whole is not None and self.whole, (-1, 1)),
        )
        return np.where(whole, np.floor(lower), lower), np.where(whole, np.ceil(upper), upper)

    def tail(self, y: np.ndarray, upper: bool) -> np.ndarray:
        """The probability up to y (series, h), or above it, before any floor or rounding."""
        return (self.weight[..., None] * self.each(lambda x: x.tail(y[:, None], upper))).sum(1)

    def crps(self, actual: np.ndarray) -> np.ndarray:
        """The continuous ranked probability score of each outcome.

        Without a closed form it is twice the pinball loss integrated over probabilities, by a rule
        that is good to about three digits.
        """
        from scipy.special import ndtr

        if self.whole is not None:
            scores = np.empty_like(actual)
            for rows, part, is_whole in self.apart(self.whole):
                scores[rows] = (
                    _whole_crps(part, actual[rows]) if is_whole else part.crps(actual[rows])
                )
            return scores
        is_plain = self.weight.shape[1] == 1 and not self.floored.any() and self.zero is None
        if is_plain and (score := self.kinds[0].crps(actual[:, None])) is not None:
            return score[:, 0]
        total = np.zeros_like(actual)
        for probability, weight in zip(ndtr(PROBITS), PROBIT_WEIGHTS, strict=True):
            error = actual - self.quantile(probability)
            total += 2 * weight * error * (probability - (error < 0))
        return total

    def each(self, method: Callable[[Components], np.ndarray]) -> np.ndarray:
        """A result for every component. A spare one, which has no weight, repeats another's."""
        if len(self.kinds) == 1:
            return method(self.kinds[0])
        values = np.hstack([method(kind) for kind in self.kinds])
        rows, spare = np.nonzero(self.weight == 0)
        values[rows, spare] = values[rows, self.weight.argmax(1)[rows]]
        return values

    def zeroed(self, values: np.ndarray) -> np.ndarray:
        return values if self.zero is None else np.where(self.zero[:, 0] == 1, 0.0, values)


def _quantile(mixture: Mixture, probability: float) -> np.ndarray:
    if mixture.whole is not None:
        values = np.empty((len(mixture.floored), mixture.horizon))
        for rows, part, is_whole in mixture.apart(mixture.whole):
            values[rows] = (_whole_quantile if is_whole else _quantile)(part, probability)
        return values
    if len(mixture.kinds) > 1:
        return _solved(mixture, probability)
    if mixture.weight.shape[1] == 1:
        return mixture.kinds[0].quantile(probability)[:, 0]
    kind, restored = mixture.kinds[0].on_a_common_scale()
    return restored(_solved(replace(mixture, kinds=(kind,)), probability))


def _solved(mixture: Mixture, probability: float) -> np.ndarray:
    from scipy.special import ndtr, ndtri

    upper, score = probability >= 0.5, ndtri(probability)  # the nearer tail keeps its digits
    each = mixture.each(lambda kind: kind.quantile(probability))
    low, high = each.min(1), each.max(1)  # the quantile lies between the components' own
    rows, steps = np.nonzero(low < high)
    points, each = mixture.points(rows, steps), each[rows, :, steps]

    def excess(y: np.ndarray, at: np.ndarray) -> np.ndarray:
        """In normal scores, which makes it nearly linear."""
        left = points.take(at) if len(at) < len(rows) else points
        tail = left.tail(y[:, None], upper)[:, 0].clip(1e-300, 1 - 1e-16)
        return (-1 if upper else 1) * ndtri(tail) - score

    with np.errstate(all="ignore"):
        guess, inner = (points.weight * each).sum(1), ndtr(score + (-1 if upper else 1))
        slopes = each - points.each(lambda kind: kind.quantile(inner))[..., 0]
        width = np.sqrt((points.weight * (slopes**2 + (each - guess[:, None]) ** 2)).sum(1))
        solved = crossing(excess, low[rows, steps], high[rows, steps], guess, width)
    low[rows, steps] = solved
    return low


def _by_kind(
    members: Sequence[tuple[np.ndarray, Components]], count: int
) -> tuple[Components, ...]:
    """In a fixed order, so that a series' sums have the same digits in any batch."""
    by_kind: dict[str, list[tuple[np.ndarray, Components]]] = {}
    for series, components in members:
        pair = series.repeat(len(components) // max(len(series), 1)), components
        by_kind.setdefault(type(components).__name__, []).append(pair)
    return tuple(_by_series(by_kind[name], count) for name in sorted(by_kind))


def _by_series(pairs: list[tuple[np.ndarray, Components]], count: int) -> Components:
    """A row for each series. One with fewer components gets spare ones, which have no weight."""
    series, flat = np.concatenate([x for x, _ in pairs]), Components.stack([x for _, x in pairs])
    if len(pairs) > 1:
        flat = flat.take(np.argsort(series, kind="stable"))
    sizes = np.bincount(series, minlength=count)
    if (sizes == sizes[0]).all():
        return flat.map(lambda x: x.reshape(count, sizes[0], *x.shape[1:]))
    first, place = np.cumsum(sizes) - sizes, np.arange(sizes.max())
    rows = flat.take((first[:, None] + np.minimum(place, sizes[:, None] - 1)).clip(0))
    return replace(rows, weight=rows.weight * (place < sizes[:, None]))


def _whole_quantile(mixture: Mixture, probability: float) -> np.ndarray:
    mean, deviation = replace(mixture, zero=None).moments()
    guess = mean + NormalDist().inv_cdf(probability) * np.where(deviation < np.inf, deviation, 0)
    return wholes.quantiles(_whole_tail(mixture), probability, guess.ravel()).reshape(mean.shape)


def _whole_crps(mixture: Mixture, actual: np.ndarray) -> np.ndarray:
    low, high = (
        mixture.zeroed(_whole_quantile(mixture, p)).ravel() for p in (_SLIGHT, 1 - _SLIGHT)
    )
    return wholes.ranked_score(_whole_tail(mixture), low, high, actual.ravel()).reshape(
        actual.shape
    )


def _whole_tail(mixture: Mixture) -> wholes.Tail:
    def tail(numbers: np.ndarray, at: np.ndarray, upper: bool) -> np.ndarray:
        points = mixture.points(*np.divmod(at, mixture.horizon))
        with np.errstate(all="ignore"):
            return points.tail(numbers[:, None] + 0.5, upper)[:, 0]

    return tail
