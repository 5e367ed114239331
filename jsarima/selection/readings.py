"""Mix the readings of a recent shock, whose kind the data has had no time to show."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from jsarima.prediction.arima import Arima
from jsarima.regression.block import Block
from jsarima.regression.extent import Extent
from jsarima.regression.shocks import AO, LS, NONE, RUN, TC
from jsarima.selection.search import Search

_SHORTEST_CYCLE, _LEAST_CHANCE = 4, 0.05

Kind = TypeVar("Kind", bound=Arima)


def mixed(block: Block, search: Search, members: Kind) -> Kind:
    """With a member for each reading that the kinds of shock in the search allow."""

    def last() -> np.ndarray:
        return Extent.of(block.original(members.entries)).last

    if "LS" in search.offer.shock_kinds and len(members):
        members = _with_last_point_both_ways(members, last(), "RUN" in search.offer.shock_kinds)
    if "RUN" in search.offer.shock_kinds and len(members):
        members = _with_shifts_that_may_pass(members, last(), search.layout.periods[-1])
    return members


def _with_last_point_both_ways(members: Kind, last: np.ndarray, learns: bool) -> Kind:
    """A shock at the last point fits as well whether it passes or stays.

    Each gets half, or if the search `learns`, its share of the series' earlier shocks by Laplace's
    rule of succession.
    """
    shocks = members.entries.shocks
    doubtful = shocks.at(last) & (shocks.kinds == AO)
    passed, stayed = (
        1 + learns * (x & ~doubtful).sum(1) for x in (shocks.kinds == AO, shocks.kinds == LS)
    )
    members, source, second = _doubled(members, doubtful.any(1) * stayed / (passed + stayed))
    shocks = members.entries.shocks.put(doubtful[source] & second[:, None], kinds=LS)
    return replace(members, entries=replace(members.entries, shocks=shocks))


def _with_shifts_that_may_pass(members: Kind, last: np.ndarray, period: int) -> Kind:
    """A recent shift fits just as well as a run that is about to end.

    The two start at even odds. If a run's length is exponential, with a mean of half a cycle, its
    odds fall by a factor of e for each half cycle that the shift has lasted.
    """
    shocks = members.entries.shocks
    ages = last[:, None] - shocks.times
    odds = np.exp(-2 * ages.clip(0) / max(period, _SHORTEST_CYCLE))
    doubtful = np.isin(shocks.kinds, (LS, TC)) & (ages > 0) & (odds > _LEAST_CHANCE)
    doubtful &= (doubtful & (shocks.kinds == LS)).any(1, keepdims=True)
    if not doubtful.any():
        return members
    odds = np.where(doubtful & (shocks.kinds == LS), odds, 0).max(1)
    members, source, second = _doubled(members, odds / (1 + odds))
    shocks, passing = members.entries.shocks, doubtful[source] & second[:, None]
    times = last[source, None] - np.arange(ages[doubtful].max() + 1)[::-1]
    sizes = np.take_along_axis(shocks.only(passing).effect(last.max() + 1), times.clip(0), 1)
    run = shocks.replaced(times, np.where((sizes != 0) & (times >= 0), RUN, NONE), sizes)
    return replace(
        members, entries=replace(members.entries, shocks=shocks.only(~passing).beside(run))
    )


def _doubled(members: Kind, chance: np.ndarray) -> tuple[Kind, np.ndarray, np.ndarray]:
    """With a second copy of each member that has a `chance`, which takes that share of its weight.

    Also returns each row's source, and whether it is a second copy.
    """
    source = np.arange(len(members)).repeat(1 + (chance > 0))
    second = np.diff(source, prepend=-1) == 0
    shares = np.where(second, chance[source], 1 - chance[source])
    return replace(members.take(source), weight=members.weight[source] * shares), source, second
