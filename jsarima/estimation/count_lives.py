"""Weigh the ways to smooth one series of counts: how fast, how dispersed, and since when.

Each is scored by the probabilities that it gave to the points before it saw them.
"""

from typing import NamedTuple

import numpy as np

from jsarima.prediction.negative_binomial import log_probability
from jsarima.regression.rate import Level, smoothed

VARIANTS, LUMPS = 6, 2  # that a series keeps; that it may have cut down
# How many points a level remembers, and the prior weights. Fast smoothing serves the next step
# better than the later ones.
_MEMORIES = np.array([2.5, 4.5, 8, 15, 35, 100, 300, np.inf])
_PRIORS = np.array([0.2, 0.5, 1, 1, 1, 1, 1, 2])
# Dispersions beyond Poisson's, as multiples of Pearson's estimate or of the least.
_MULTIPLES, _LEAST_UNIT = np.array([0, 1 / 8, 0.3, 0.6, 1, 1.6, 3, 6]), 0.4
_MOST_QUADRATIC = 5.0
_POISSON, _NEW_LIFE = 0.5, 0.05  # prior probabilities
_SHORTEST_LIFE, _SHORTEST_SPELL, _LEAST_RATIO, _MOST_LIVES, _FEWEST_OTHERS = 6, 3, 3.0, 5, 3
_LONG_LIFE = 30  # a life needs one in so many of the points before it, up to so many
_LIFE_OVER_A_STOCK_OUT, _LONGEST_STOCK_OUT = 30, 10  # for its mean length, in points


class Variants(NamedTuple):
    score: np.ndarray  # the log of the prior weight times the likelihood
    discount: np.ndarray
    start: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray

    @property
    def evidence(self) -> float:
        return float(np.logaddexp.reduce(self.score))

    @property
    def shares(self) -> np.ndarray:
        return np.exp(self.score - self.evidence)

    def after(self, earlier: float) -> "Variants":
        """With the score of the points before their life."""
        return self._replace(score=self.score + earlier)


def likeliest(y: np.ndarray, factors: np.ndarray) -> Variants:
    """The best few, in order. A life begins with the series, after its launch, or at a break."""
    seen = np.flatnonzero(~np.isnan(y))
    penalty, sold = np.log(len(seen) / _NEW_LIFE), seen[y[seen] > 0]
    found, start, earlier = [_life(y, factors, seen[0])], int(seen[0]), 0.0
    if len(sold) and sold[0] > seen[0]:
        # A life that began with a sale would overrate the rate, so it begins after the first.
        later = seen[seen > sold[0]]
        launch = int(later[0] if len(later) else sold[0])
        before = _vague(y[sold[0]] - 1) * (launch > sold[0]) - penalty
        found.append(_life(y, factors, launch).after(before))
        if found[1].evidence > found[0].evidence:
            start, earlier = launch, before
    for _ in range(_MOST_LIVES):
        if not (cut := _break(y[start:], factors[start:])):
            break
        old = _life(y[: start + cut], factors[: start + cut], start)
        start, earlier = start + cut, earlier + old.evidence - penalty
        new = _life(y, factors, start).after(earlier)
        found.append(new if sold[-1] >= start else _or_out_of_stock(new, old, len(y) - start))
        if found[-1].evidence < max(x.evidence for x in found):
            break
    every = Variants(*map(np.concatenate, zip(*found, strict=True)))
    best = np.argsort(-every.score, kind="stable")[:VARIANTS]
    kept = Variants(*(np.resize(x[best], VARIANTS) for x in every))
    return kept._replace(score=np.where(np.arange(VARIANTS) < len(best), kept.score, -np.inf))


def _life(y: np.ndarray, factors: np.ndarray, start: int) -> Variants:
    """A variant for each memory, with the mean of its dispersions under their likelihood."""
    y, factors = y[start:], factors[start:]
    tried = (len(y) > _MEMORIES) | np.isinf(_MEMORIES)
    discount, scored = 1 - 1 / _MEMORIES[tried], np.flatnonzero(~np.isnan(y))[1:]
    level = smoothed(y, factors, discount[:, None], np.zeros(1, int))
    level, later = Level(*(x[:, None, scored] for x in level)), y[scored]
    # The variance may grow with the mean, as that of lumps does, or with its square.
    expected = level.mean * (1 + level.doubt)
    total, squares = (np.maximum(x.sum(2), 1e-9) for x in (expected, expected * level.mean))
    unit = np.maximum(((later - level.mean) ** 2).sum(2) / total - 1, _LEAST_UNIT)
    linear = np.minimum(unit * np.r_[_MULTIPLES, 0 * _MULTIPLES[1:]], np.nanmax(y) + 1)
    quadratic = unit * total / squares * np.r_[0 * _MULTIPLES, _MULTIPLES[1:]]
    quadratic = np.minimum(quadratic, _MOST_QUADRATIC)
    others = 2 * len(_MULTIPLES) - 2
    priors = np.r_[_POISSON, np.full(others, (1 - _POISSON) / others)]
    excess = level.excess(linear[..., None], quadratic[..., None])
    scores = log_probability(later, level.mean, excess).sum(2) + np.log(priors)
    each = np.logaddexp.reduce(scores, 1)
    shares = np.exp(scores - each[:, None])
    return Variants(
        each + np.log(_PRIORS[tried] / _PRIORS[tried].sum()) + _vague(y[0]),
        discount,
        np.full(len(discount), start),
        *((shares * x).sum(1) for x in (linear, quadratic)),
    )


def _or_out_of_stock(dead: Variants, old: Variants, spell: int) -> Variants:
    """Sales that have stopped may resume at their old rate: less likely as the spell lasts."""
    fading = min((dead.start[0] - old.start[0]) / _LIFE_OVER_A_STOCK_OUT, _LONGEST_STOCK_OUT)
    resumed = Variants(*(x[-1:] for x in old))._replace(
        score=np.array([dead.evidence - spell / fading])
    )
    both = zip(dead.after(np.log1p(-np.exp(-spell / fading))), resumed, strict=True)
    return Variants(*map(np.concatenate, both))


def lumps_of(y: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of up to two sales that dwarf all others, or -1, and what each is cut down to."""
    sizes = np.nan_to_num(y) / np.maximum(factors, 1)
    order, places = np.argsort(-sizes, kind="stable"), np.full(LUMPS, -1)
    for count in range(min(LUMPS, int(np.count_nonzero(sizes)) - _FEWEST_OTHERS), 0, -1):
        ceiling = _LEAST_RATIO * (sizes[order[count]] + 1)
        if (
            sizes[order[count - 1]] > ceiling and np.ptp(order[:count]) != 1
        ):  # neighbours are a rise
            places[:count] = order[:count]
            return places, np.ceil(ceiling * np.maximum(factors[places], 1))
    return places, np.zeros(LUMPS)


def _vague(count: float) -> float:
    """The log probability of a count whose size is unknown."""
    return float(-np.log((count + 1) * (count + 2)))


def _break(y: np.ndarray, factors: np.ndarray) -> int:
    """Where the rate most plainly leaps to one that the series has not had for so long; else 0."""
    seen = np.flatnonzero(~np.isnan(y))
    if len(seen) <= _SHORTEST_LIFE:
        return 0
    sales, exposure = (np.r_[0, x[seen].cumsum()] for x in (y, factors))
    cuts = np.arange(1, len(seen) - _SHORTEST_SPELL + 1)
    shortest = np.clip(len(seen) // _LONG_LIFE, _SHORTEST_LIFE, _LONG_LIFE)
    cuts = cuts[(cuts <= len(seen) - shortest) | (sales[cuts] == sales[-1])]
    sums = np.array([sales[cuts], sales[-1] - sales[cuts]])
    rates = np.maximum(sums, 0.5) / [exposure[cuts], exposure[-1] - exposure[cuts]]
    gains = (sums * np.log(rates / max(sales[-1], 0.5) * exposure[-1])).sum(0)  # under Poisson
    cut, (old, new) = cuts[gains.argmax()], rates[:, gains.argmax()]
    if new > old:  # a rise must stand without its largest points
        new = max(np.sort(y[seen[cut:]])[:-LUMPS].sum() / (exposure[-1] - exposure[cut]), old)
    if max(old / new, new / old) < _LEAST_RATIO or gains.max() < np.log(len(seen) / _NEW_LIFE):
        return 0
    # A spell as low as one that the series has come out of is no new life, and likewise a high one.
    length = len(seen) - cut
    ends = np.arange(length, cut + 1)
    spells = (sales[ends] - sales[ends - length]) / (exposure[ends] - exposure[ends - length])
    return 0 if (spells <= new if new < old else spells >= new).any() else int(seen[cut])
