"""Learn from series of one frequency: their seasons, their autoregressions, and how far to trust
each, by its forecasts from earlier origins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jsarima.estimation.pool_rival import rival_forecasts
from jsarima.estimation.pool_seasons import common_season
from jsarima.prediction.pooled import predictions, rooted_where
from jsarima.regression.pool import Autoregression, Frequency, Lessons, Season
from jsarima.runtime.blas import one_thread

FEWEST_SERIES = 5
CYCLES_TO_SHOW = 2  # a series with no more borrows that season
RECENT = 48  # the points of each series that an autoregression is fitted to, and judged on
_MOST_LAGS, _LAGS_WITHOUT_A_SEASON, _LAGS_BESIDE_A_BORROWED = 72, 4, 12
_POINTS_FOR_A_LAG = 10
_REWEIGHTINGS, _SMALL_ERROR = 8, 0.1
_WEIGHTS, _BLENDS = (
    np.r_[0, np.linspace(0.1, 0.9, 17)],
    np.linspace(0, 1, 5),
)  # the latter of two stand-ins
_HANDICAP = 0.02  # about how much better than its stand-ins a series' own average is
_LEAST_GAIN = 0.004  # a smaller one at two origins is as likely a loss at the next
_MOST_ZEROS, _CLOSED = 0.2, 0.1  # a share of the points; a seasonal factor
_MOST_SAY, _LOUD = 3, 0.85  # no series' loss counts for more than so many times this quantile
# Where the batch shows a season but no dynamics, a short series' level is smoothed exponentially.
_SMOOTHING = Autoregression(tuple((-(0.7 ** np.arange(1, 12))).tolist()), 0.0, 1, 0.5)
_STABLE = 0.999  # the largest inverse root


class Teacher(NamedTuple):
    """The last points of one series."""

    y: np.ndarray
    phases: tuple[float, ...]  # of the first of them, in each cycle


class _Sample(NamedTuple):
    y: np.ndarray  # (series, time), ending together
    phases: np.ndarray  # (cycles, series, time)

    @property
    def rooted(self) -> np.ndarray:
        return np.asarray(~(self.y < 0).any(1))

    def lent(self, seasons: tuple[Season, ...], shown: int) -> np.ndarray:
        """The factors of the seasons after the first few."""
        each = [x.at(at) for x, at in zip(seasons[shown:], self.phases[shown:], strict=True)]
        return np.where(self.rooted[:, None], np.prod([np.ones(self.y.shape), *each], 0), 1)

    def working(self, factors: np.ndarray | float = 1) -> np.ndarray:
        return rooted_where(self.y / factors, self.rooted)


class _Origin(NamedTuple):
    end: int
    h: int
    seasons: tuple[Season, ...]  # as they were known there


def longest_span(cycles: Sequence[float]) -> int:
    """How many points a teacher needs at most."""
    return int(np.clip(4 * max(cycles, default=1), 150, 1200))


def learned(frequency: Frequency, teachers: Sequence[Teacher]) -> Lessons:
    width, cycles = max(len(x.y) for x in teachers), frequency.cycles
    y = np.array([np.r_[np.full(width - len(x.y), np.nan), x.y] for x in teachers])
    starts = np.array([np.subtract(x.phases, width - len(x.y)) for x in teachers]).T
    phases = starts[..., None] + np.arange(width)
    with one_thread():
        seasons = _seasons(y, phases, cycles)
        # Zeros that the seasons explain, as at closed times, do not make a series a slow mover.
        is_open = _Sample(y, phases).lent(seasons, 0) > _CLOSED
        dense = ((y == 0) & is_open).sum(1) <= _MOST_ZEROS * (~np.isnan(y) & is_open).sum(1)
        h = _horizon(sorted(len(x.y) for x in teachers)[-FEWEST_SERIES], seasons)
        ends = (end for end in (width - h, width - h - h // 2) if end > 1)
        origins = [_Origin(end, h, _seasons(y[:, :end], phases, cycles)) for end in ends]
        sample = _Sample(y[dense], phases[:, dense])
        fitted = (
            _for_series_that_show(k, sample, seasons, origins) for k in range(len(cycles) + 1)
        )
        return Lessons(frequency, len(teachers), seasons, tuple(fitted))


def usual_change(z: np.ndarray, cycle: int) -> np.ndarray:
    """Each row's mean absolute change over the cycle, or failing that over a step; else NaN."""
    found = np.full(len(z), np.nan)
    for lag in 1, cycle:
        changes = np.abs(z[:, lag:] - z[:, :-lag])
        total = np.nancumsum(np.c_[0 * found, changes], 1)[:, -1]
        count = (~np.isnan(changes)).sum(1)
        found = np.where(total > 0, total / count.clip(1), found)
    return found


def _horizon(length: int, seasons: tuple[Season, ...]) -> int:
    """Of the tests. It is short enough that series of this length show the seasons before them."""
    usual = np.clip(2 * round(min((x.period for x in seasons), default=1)), 6, 14)
    spare = length - 1.5 * max((x.period for x in seasons if x.factors), default=0)
    return int(np.clip(spare / 1.5, 2, usual))


def _seasons(y: np.ndarray, phases: np.ndarray, cycles: Sequence[float]) -> tuple[Season, ...]:
    """Each from what the shorter ones leave."""
    rows, seasons = ~(y < 0).any(1), []
    y = y[rows]
    for period, phase in zip(cycles, phases[:, rows, : y.shape[1]], strict=True):
        seasons.append(common_season(y, phase, period))
        y = y / seasons[-1].at(phase)
    return tuple(seasons)


def _for_series_that_show(
    shown: int, sample: _Sample, seasons: tuple[Season, ...], origins: list[_Origin]
) -> Autoregression | None:
    """They show the first few seasons, and borrow the rest."""
    cycle = max((round(x.period) for x in seasons[:shown] if x.period + 3 <= _MOST_LAGS), default=1)
    lengths = [3 * cycle, 2 * cycle + 1, cycle + 3] if cycle > 1 else [_LAGS_WITHOUT_A_SEASON]
    if shown < len(seasons) and cycle == 1:
        lengths.insert(0, _LAGS_BESIDE_A_BORROWED)
    earliest = sample.working()[:, : min((x.end for x in origins), default=0)]
    lags = next((x for x in lengths if x <= _MOST_LAGS and _can_learn(earliest, cycle, x)), 0)
    if not lags:
        return _SMOOTHING if not shown and any(x.factors for x in seasons) else None
    losses = np.sum([_losses(sample, origin, shown, cycle, lags) for origin in origins], 0).min(0)
    gains = losses.min() < (1 - _LEAST_GAIN) * losses[0]
    weight = gains * _WEIGHTS[(losses * (1 + _HANDICAP * _WEIGHTS)).argmin()]
    if shown == len(seasons):  # a few series say little of so slight a gain
        weight *= len(sample.y) / (len(sample.y) + FEWEST_SERIES)
    coefficients, constant = _regression(sample.working(sample.lent(seasons, shown)), cycle, lags)
    return Autoregression(tuple(coefficients.tolist()), constant, cycle, float(weight))


def _losses(sample: _Sample, origin: _Origin, shown: int, cycle: int, lags: int) -> np.ndarray:
    """Scaled absolute errors (blends, weights), when all is learned from before an origin."""
    (end, h, seasons), borrows = origin, shown < len(origin.seasons)
    factors = sample.lent(seasons, shown)
    z, own = sample.working(factors)[:, :end], sample.working()[:, :end]
    coefficients, constant = _regression(z, cycle, lags)
    if borrows:  # the test is on series cut as short as those that would borrow
        kept = (1 + np.arange(len(z)) % 3) * max(round(seasons[shown].period) // 2, 3)
        z, own = (np.where(np.arange(end) < end - kept[:, None], np.nan, x) for x in (z, own))
    size, change = usual_change(sample.y[:, :end], cycle), usual_change(z, cycle)
    if len(rows := np.flatnonzero(change * size > 0)) < FEWEST_SERIES:
        return np.zeros((len(_BLENDS), len(_WEIGHTS)))

    ahead = np.pad(z[rows, -2 * lags :], ((0, 0), (0, h)), constant_values=np.nan)
    model = np.tile(coefficients, (len(rows), 1)), constant * change[rows], 0 * rows + cycle
    rivals = rival_forecasts(own[rows], cycle, h, not borrows)
    every = np.array([*rivals, predictions(ahead, *model)[:, -h:]])
    cautious, chosen, pooled = np.where(sample.rooted[rows, None], every.clip(0) ** 2, every)
    pooled, actual = pooled * factors[rows, end : end + h], sample.y[rows, end : end + h]
    blends = (cautious + share * (chosen - cautious) for share in _BLENDS)
    errors = (actual - x - _WEIGHTS[:, None, None] * (pooled - x) for x in blends)
    losses = np.array([np.nansum(np.abs(x), 2) / size[rows] for x in errors])
    worst = losses.max((0, 1))
    most = _MOST_SAY * np.quantile(worst, _LOUD, method="lower")
    return losses @ np.divide(most, worst, out=np.ones(len(rows)), where=worst > most)


def _windows(z: np.ndarray, cycle: int, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Recent runs of changes without gaps, the latest first, and the series of each."""
    changes = np.diff(z[:, -(lags + RECENT) :]) / usual_change(z, cycle)[:, None]
    windows = np.lib.stride_tricks.sliding_window_view(changes, lags, 1)[..., ::-1]
    whole = ~np.isnan(windows).any(2)
    return windows[whole], np.nonzero(whole)[0]


def _can_learn(z: np.ndarray, cycle: int, lags: int) -> bool:
    series = _windows(z, cycle, lags)[1] if z.shape[1] > lags else np.zeros(0)
    return len(series) >= _POINTS_FOR_A_LAG * lags and len(np.unique(series)) >= FEWEST_SERIES


def _regression(z: np.ndarray, cycle: int, lags: int) -> tuple[np.ndarray, float]:
    """By least absolute deviations, with a slight ridge. An unstable root is drawn in."""
    windows = _windows(z, cycle, lags)[0]
    target, x = windows[:, 0], np.column_stack([windows[:, 1:], np.ones(len(windows))])
    weights = 1 / np.abs(windows).max(1, initial=1)
    for _ in range(_REWEIGHTINGS):
        weighted = x.T * weights
        beta = np.linalg.solve(weighted @ x + np.eye(lags), weighted @ target)
        weights = 1 / np.maximum(np.abs(target - x @ beta), _SMALL_ERROR)
    reach = np.abs(np.roots(np.r_[1, -beta[:-1]])).max(initial=_STABLE)
    return beta[:-1] * (_STABLE / reach) ** np.arange(1, lags), float(beta[-1])
