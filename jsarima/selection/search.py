"""A search's options, and what they come to for one panel."""

from collections.abc import Callable
from dataclasses import dataclass

from jsarima.aliases import Periods
from jsarima.core.layout import Layout
from jsarima.data.panel import Panel
from jsarima.estimation.offer import Offer, offered
from jsarima.regression.block import check_names
from jsarima.regression.orders import read_factors
from jsarima.regression.spec import Spec
from jsarima.selection.options import SearchOptions, fit_options
from jsarima.selection.policy import Policy, policy_for
from jsarima.selection.seasons import seasons_for


@dataclass(frozen=True)
class Search:
    options: SearchOptions
    policy: Policy
    layout: Layout  # the largest orders, and the periods
    differences: tuple[int | None, ...]  # at each period; None to choose by a test
    smooth_seasons: tuple[float, ...]  # the periods of the optional Fourier terms
    offer: Offer
    vectorised: bool  # whether kernels fit many models side by side
    advance: Callable[[int], object] = int  # is told how many more models have been fitted

    @property
    def shocks_are_dear(self) -> bool:
        """With lags at several seasons each fit is slow, so the shocks are revised only once."""
        return self.layout.has_several_seasons and bool(self.offer.shock_kinds)

    @property
    def largest(self) -> Spec:
        """The model that holds all the others, without its differences."""
        options = self.options
        return Spec(self.layout.factors, box_cox=options.box_cox, shift=float(options.shift))


def planned(
    options: SearchOptions, panel: Panel, period: Periods | str, *, vectorised: bool
) -> tuple[Panel, Search]:
    """The panel with any optional terms, and the search of it."""
    lagged, smooth, D = seasons_for(period, panel, options.D, exact=options.exact)
    policy = policy_for(len(lagged))
    most = [1 if season in smooth else policy.most_seasonal_order for season in lagged]
    seasons = [
        (min(options.max_P, order), count or 0, min(options.max_Q, order), season)
        for season, order, count in zip(lagged, most, D, strict=True)
    ]
    layout = Layout(read_factors((options.max_p, options.d or 0, options.max_q), seasons))
    panel, offer = offered(panel, fit_options(options), smooth)
    check_names(layout, panel.exog_names)
    return panel, Search(options, policy, layout, (options.d, *D), smooth, offer, vectorised)
