"""Each point's log predictive density when it, or all from it on, is held out."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from jsarima import limits
from jsarima.bayes import _pareto as pareto, _pointwise as pointwise, _sampling as sampling
from jsarima.bayes._draws import Draws
from jsarima.bayes._heavy_tails import Paths
from jsarima.bayes._targets import Pasts
from jsarima.data.panel import Panel
from jsarima.regression.extent import Extent
from jsarima.regression.outcome import NOT_CONVERGED

_REFIT_DRAWS = 2200  # with as many, Pareto k's threshold is 0.7
_FEWEST = 0.1  # the share of the draws that their weights must leave effective
_POINTS_AT_ONCE = 64


def leave_one_out(draws: Draws) -> pd.DataFrame:
    draws.require_noise("predictive densities")
    if draws.student:
        raise ValueError(
            "With Student t errors, a point's density given the later ones has no closed form, so "
            "there is no leave-one-out score. Use leave-future-out (method='lfo') or the evidence."
        )
    density = pointwise.given_others(draws.panel, draws.table()).T
    known = np.flatnonzero(np.isfinite(density).all(1))
    elpd, k = np.full((2, len(density)), np.nan)
    for part in np.split(known, range(_POINTS_AT_ONCE, len(known), _POINTS_AT_ONCE)):
        weights, k[part] = pareto.smooth(-density[part])
        elpd[part] = _log_mean(density[part], weights)
    threshold = pareto.threshold(density.shape[1])
    if poor := (k > threshold).sum():
        warnings.warn(
            f"Leave-one-out is unreliable at {poor} point(s), whose Pareto k is above "
            f"{threshold:.2g}. Look for outliers, or use leave-future-out, which refits.",
            stacklevel=3,
        )
    return pd.DataFrame({"elpd": elpd + draws.jacobian, "pareto_k": k}, draws.panel.index(0))


def leave_future_out(draws: Draws, start: int | None, threshold: float) -> pd.DataFrame:
    """Forward from `start`, reweighting the last fit's draws by the points since."""
    draws.require_noise("predictive densities")
    if draws.population is not None:
        raise ValueError("A pooled series cannot be refitted alone. Use leave-one-out.")
    panel, length = draws.panel, len(draws.panel.values)
    (first,), (span,), _ = Extent.of(panel.values[None])
    t = first + span // 2 if start is None else limits.whole_number(start, "start", 1, length - 1)
    to_score = (np.arange(length) >= t) & ~np.isnan(panel.values)
    refits, (elpd, k) = _Refits(draws), np.full((2, length), np.nan)
    refitted = np.zeros(length, bool)
    while t < first + span:
        if (refit := refits.sample(t, t)) is None:
            t += 1
            continue
        scores, shapes, ruled = _forward(_given_past(refit, panel).T[t:], threshold)
        refitted[t], last = True, t + len(scores) - 1
        if ruled:
            before = refit if last == t else refits.sample(last, last)
            scores[-1] = _evidence(refits.sample(last + 1, last)) - _evidence(before)
        elpd[t : last + 1], k[t : last + 1] = scores, shapes
        t = last + 1
    elpd += draws.jacobian
    if refits.rough:
        warnings.warn(f"The chains of {refits.rough} refit(s) did not mix well.", stacklevel=3)
    if (lost := np.flatnonzero(to_score & np.isnan(elpd))).size:
        warnings.warn(
            f"{draws.spec} cannot score {len(lost)} of the {to_score.sum()} points from the start, "
            f"the last of them at {panel.index(0)[lost[-1]]}: their past is too short or has no "
            "noise, or they have no density. They are left out.",
            stacklevel=3,
        )
    return pd.DataFrame({"elpd": elpd, "pareto_k": k, "refitted": refitted}, panel.index(0))


class _Refits:
    """Posteriors of a series' beginnings."""

    def __init__(self, draws: Draws) -> None:
        self.whole, self.rough = draws.anew(draws.panel), 0
        self.pasts, self.entries = Pasts(self.whole), draws.entries

    def sample(self, end: int, known: int) -> Draws | None:
        """See `Pasts.target`."""
        if (target := self.pasts.target(end, known)) is None:
            return None
        refit = self.whole.anew(self.whole.panel.window(0, 0, end), _REFIT_DRAWS)
        refit = refit.with_entries(replace(refit.entries, model=self.entries.model))
        sampling.quickly(refit, np.zeros(1, int), target)
        refit = refit.finished()
        self.rough += refit.entries.status[0] == NOT_CONVERGED
        return refit if refit.entries.usable[0] else None


def _log_mean(density: np.ndarray, weights: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return logsumexp(density + np.log(weights), axis=1)


def _evidence(refit: Draws | None) -> float:
    return np.nan if refit is None else refit.facts["log_evidence"][0]


def _given_past(refit: Draws, panel: Panel) -> np.ndarray:
    if not refit.student:
        return pointwise.given_past(panel, refit.table())
    paths = Paths(refit, slice(None), panel)
    return paths.log_densities(paths.drawn(np.random.default_rng(refit.seed))).T


def _forward(density: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """Scores and Pareto k of the points (time, draws), up to one that spoils the weights.

    A few draws may then rule that point's own score, as after a jump. The last result says so.
    """
    gaps = np.isnan(density).all(1)
    density = np.where(gaps[:, None], 0, np.fmax(density, -1e300))
    log_weights = np.cumsum(density, axis=0)
    weights = np.full((1, density.shape[1]), 1 / density.shape[1])
    scores, shapes, ruled = [], [np.array([np.nan])], False
    for start in range(0, len(density), _POINTS_AT_ONCE):
        at = slice(start, start + _POINTS_AT_ONCE)
        after, k = pareto.smooth(log_weights[at])
        k[~log_weights[at].any(1)] = 0  # only gaps so far
        few = 1 / (after**2).sum(1) < _FEWEST * after.shape[1]
        weights = np.vstack([weights[-1:], after])
        means = np.where(gaps[at], np.nan, _log_mean(density[at], weights[:-1]))
        spoiled = (k > threshold) | (few & (threshold < 1))
        end = np.append(spoiled, True).argmax() + 1
        scores.append(means[:end])
        shapes.append(k[:end])
        if spoiled.any():
            ruled = not gaps[at][end - 1] and (few | (k > pareto.RELIABLE))[end - 1]
            break
    return np.concatenate(scores), np.concatenate(shapes)[:-1], ruled
