"""Carry a posterior forward to new observations."""

import numpy as np
from scipy.special import logsumexp

from jsarima.bayes import (
    _importance as importance,
    _pareto as pareto,
    _pointwise as pointwise,
    _sampling as sampling,
)
from jsarima.bayes._density import Target
from jsarima.bayes._draws import IMPORTANCE, Draws
from jsarima.bayes._heavy_tails import Paths
from jsarima.bayes._prior_draws import default_log_priors
from jsarima.data.panel import Panel
from jsarima.regression.outcome import OK

_FEWEST = 0.25  # the share of the draws that must stay effective


def continued(draws: Draws, panel: Panel) -> Draws:
    """One series' draws for a panel in which it runs on: reweighted if they can be, or else new."""
    if draws.population is not None:
        raise ValueError("A pooled series cannot move on alone. Run sample_pooled on all the data.")

    def update(new: Draws, rows: np.ndarray, target: Target) -> None:
        alike = draws.entries.status[0] == OK and np.array_equal(new.present, draws.present)
        if not (alike and _reweigh(draws, new, target)):
            sampling.quickly(new, rows, target)

    return sampling.fill(draws.anew(panel), update, progress=False)


def _reweigh(old: Draws, new: Draws, target: Target) -> bool:
    """Fill in `new`, unless the weights fail their check."""
    (rng,), (values,), end = target.generators, old.values, len(old.panel.values)
    if old.student:
        paths = Paths(old, slice(None), new.panel)
        history = paths.drawn(rng)
        density = paths.log_densities(history).T[:, end:]
        last = np.flatnonzero(~np.isnan(paths.z))[-1]
        gaps = paths.known + np.flatnonzero(np.isnan(paths.z[paths.known : last]))
        unseen = np.hstack([old.unseen[0], history.errors[paths.before + gaps].T])
    else:
        density = pointwise.given_past(new.panel, old.table())[:, end:]
    seen = ~np.isnan(new.panel.values[end:])
    # The default priors take their scale from the data, so they move too.
    before, after = (default_log_priors(old, x).values() for x in (None, target))
    log_weights = density[:, seen].sum(1) + sum(after) - sum(before)
    if not np.isfinite(log_weights).all():
        return False

    weights, (k,) = pareto.smooth(log_weights[None])
    (copies,) = importance.copies(weights, len(values), rng.random(1))
    # Draws that earlier resampling has repeated count once.
    group = np.unique(values[:, len(old.columns) :], axis=0, return_inverse=True)[1].ravel()
    share = (np.bincount(group) ** 2).sum() / (np.bincount(group, copies) ** 2).sum()
    ess = old.facts["ess"][0] * min(1, share)
    if not (k < pareto.threshold(len(values)) and ess >= _FEWEST * len(values)):
        return False

    kept = np.arange(len(values)).repeat(copies)
    new.values[0] = values[kept]
    if old.student:
        new.unseen[0] = unseen[kept]
    gain = logsumexp(log_weights, b=1 / len(values)) + new.jacobian[end:][seen].sum()
    variance = (len(values) * (weights**2).sum() - 1) / old.facts["ess"][0]
    value, stderr = old.facts["log_evidence"] + gain, old.facts["evidence_stderr"]
    facts = {"log_evidence": value, "evidence_stderr": np.sqrt(stderr**2 + max(variance, 0))}
    new.record(np.zeros(1, int), sampler=IMPORTANCE, ess=ess, pareto_k=k, **facts)
    return True
