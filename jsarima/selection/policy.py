"""How a search treats one season, and how it treats several."""

from typing import NamedTuple

from jsarima import limits


class Policy(NamedTuple):
    most_seasonal_order: int
    rejects_roots: bool  # whether a root near the unit circle rules a model out
    cycles_for_a_drift: int  # of the longest season, that a series needs to be given a drift
    seasons_in_kpss: int  # how many of the longest season the test for d allows correlation over


ONE_SEASON = Policy(limits.SEASONAL_ORDER, True, 0, 0)

SEVERAL_SEASONS = Policy(
    most_seasonal_order=1,
    # Such series have short steps, so their swings last hundreds of them, and a season without a
    # difference needs such roots to persist.
    rejects_roots=False,
    # What looks like a drift over a few weeks of hours is a swing, which seldom goes on.
    cycles_for_a_drift=10,
    # The seasons that keep no difference leave slow swings, which are no sign of a unit root.
    seasons_in_kpss=1,
)


def policy_for(lagged_seasons: int) -> Policy:
    return SEVERAL_SEASONS if lagged_seasons > 1 else ONE_SEASON
