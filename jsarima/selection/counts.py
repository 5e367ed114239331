"""Give series of counts a distribution on the whole numbers.

A slow mover gets the model of counts alone. Larger counts mix it with the search's forecast,
rounded, by how well each predicted the points. Its share falls to nothing as the counts grow.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jsarima import ragged
from jsarima.data.panel import Panel
from jsarima.data.with_terms import almanac_for, is_a_year
from jsarima.estimation.count_factors import FEWEST_SALES
from jsarima.estimation.count_fit import Fitted, fitted
from jsarima.prediction.counts import SMALL, are_small_counts, recent_median
from jsarima.prediction.ensemble import Ensemble
from jsarima.prediction.mixture import Mixture
from jsarima.regression.outcome import EXACT, Note
from jsarima.results.batches import Batch, part_of
from jsarima.results.solution import Solution
from jsarima.runtime import kernels, workers
from jsarima.selection import weights
from jsarima.selection.options import SearchOptions
from jsarima.selection.seasons import seasons_for

_SLOW = 2.5  # a level
_TOO_REGULAR = 0.6  # the errors' variance over Poisson's, below which a count model is too wide
_FADES, _EVEN = 12.0, 25.0  # the levels at which its share starts to fade, and the odds are even
_TEMPERATURE, _FAR_OUT = 4.0, 1.5  # what divides a log score; a loss in it for each point
_LEAST_PROBABILITY = 1e-12
_ALONE = Note("It is forecast by a model of counts alone, and the SARIMA only describes its past.")


def with_counts(
    options: SearchOptions,
    panel: Panel,
    search: Callable[[SearchOptions, Panel], Solution],
    progress: bool | None,
) -> Batch:
    """For series of one frequency, whose period `options` gives."""
    sales = np.bincount(ragged.owners(panel.lengths), np.nan_to_num(panel.values) != 0, len(panel))
    series = np.flatnonzero(are_small_counts(panel))
    # A few sales among zeros show no term and no season, whether they are whole or not.
    plain = (sales < FEWEST_SALES) & (panel.observed_before(panel.lengths) > 4 * sales)
    if len(series):
        counted = _fitted(options, panel, series, progress)
        plain[series] |= (counted.level < _SLOW) & (counted.spread > _TOO_REGULAR)
    # The steps of a count that seldom moves are its noise. As shocks, they would leave it none.
    steady = np.isin(np.arange(len(panel)), series) & _seldom_moves(panel) & bool(options.outliers)
    searches = options, replace(options, outliers=False, critical=None), _plainest(options)
    kinds, parts = np.where(plain, 2, steady), []
    for kind in np.unique(kinds).tolist():
        rows = np.flatnonzero(kinds == kind)
        solution = search(
            searches[kind], panel if len(rows) == len(panel) else part_of(panel, rows)
        )
        entries = solution.entries
        mixes = np.flatnonzero(np.isin(rows, series) & entries.usable & (entries.status != EXACT))
        if len(mixes):
            own = counted.take(series.searchsorted(rows[mixes]))
            own = replace(own, members=own.members.renumbered(mixes))
            solution = _alone(solution, own) if plain[rows[0]] else _mixed(solution, own)
        parts.append((rows, solution))
    return Batch.joined(panel, parts)


def _fitted(
    options: SearchOptions, panel: Panel, series: np.ndarray, progress: bool | None
) -> Fitted:
    lagged, smooth, _ = seasons_for(options.period, panel, None, exact=False)
    almanac = almanac_for(panel, options.country) if options.calendar else None
    periods = [s for s in sorted({*lagged, *smooth}) if not (almanac and is_a_year(panel, s))]
    return fitted(panel, series, periods, almanac, progress)


def _seldom_moves(panel: Panel) -> np.ndarray:
    stays = np.diff(np.where(np.isinf(panel.values), np.nan, panel.values), prepend=np.nan) == 0
    stays[panel.offsets[:-1][panel.lengths > 0]] = False
    repeats = np.bincount(ragged.owners(panel.lengths), stays, len(panel))
    return 2 * repeats > panel.observed_before(panel.lengths)


def _plainest(options: SearchOptions) -> SearchOptions:
    effects = {"outliers": False, "critical": None, "calendar": False, "country": None}
    orders = {"period": 1, "D": None, "max_p": 0, "max_q": min(options.max_q, 1)}
    return replace(options, average=False, **effects, **orders)  # type: ignore[arg-type]


def _alone(solution: Solution, counted: Fitted) -> Solution:
    entries = solution.entries.noted(counted.members.series, _ALONE)
    return weights.joined_by(replace(solution, entries=entries), counted.members)


def _mixed(solution: Solution, counted: Fitted) -> Solution:
    from scipy.special import expit

    members = counted.members
    # Where most points are zero, the sales come in lumps, and their mean does not show their kind.
    is_lumpy = recent_median(solution.panel)[members.series] == 0
    size = np.where(is_lumpy, np.minimum(counted.level, _SLOW), counted.level)
    prior = 2 * np.log(_EVEN / size)
    prior = np.where(counted.spread > _TOO_REGULAR, prior, np.minimum(prior, 0))
    advantage, points = _advantage(solution, counted), (~np.isnan(counted.log_scores)).sum(1)
    most = (np.log(SMALL / size) / np.log(SMALL / _FADES)).clip(0, 1)
    # The search keeps its part, unless it is far out, as it can be in a series' new life.
    most = (most > 0) * most ** (_FAR_OUT - advantage / points.clip(1)).clip(0, 1)
    share = most * expit(prior + advantage / _TEMPERATURE)
    return weights.joined_by(solution, replace(members, weight=share))


def _advantage(solution: Solution, counted: Fitted) -> np.ndarray:
    """The count model's log score less the rounded search's, which foresees no shock."""
    panel, series = solution.panel, counted.members.series
    blind = solution.ensemble.map(lambda members: members.knowing(0 * panel.lengths))

    def work(rows: np.ndarray) -> np.ndarray:
        part = panel.take(series[rows])
        ensemble = blind.map(lambda members: members.of_series(series[rows]))
        y = part.padded(np.arange(len(part)), part.lengths.max())[0]
        ours = counted.log_scores[rows, : y.shape[1]]
        gains = ours - np.log(_probabilities(ensemble, part, y, solution.vectorised))
        spent = np.concatenate([members.weight * members.parameters for members in ensemble])
        # A running sum has the same digits at any padding.
        return np.nancumsum(gains, 1)[:, -1] + np.bincount(ensemble.series, spent)

    blocks = workers.blocks(panel.lengths[series], kernels.block_size())
    found = np.concatenate(workers.each_block(work, blocks, "Weighing", False))
    return found[np.argsort(np.concatenate(blocks))]


def _probabilities(ensemble: Ensemble, panel: Panel, y: np.ndarray, vectorised: bool) -> np.ndarray:
    def padded(x: np.ndarray) -> np.ndarray:
        return np.pad(x, ((0, 0), (0, y.shape[1] - x.shape[1])), constant_values=np.nan)

    kinds = [(x.series, x.one_step(panel, vectorised).each_step(padded)) for x in ensemble]
    mixture = Mixture.gather(kinds, np.ones(len(panel), bool))
    with np.errstate(all="ignore"):
        above, from_here = (mixture.tail(y + side, upper=True) for side in (0.5, -0.5))
    return np.maximum(np.where(y == 0, 1, from_here) - above, _LEAST_PROBABILITY)
