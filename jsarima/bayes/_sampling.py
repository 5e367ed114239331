"""Sample the posteriors of a panel, a block of series at a time."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real

import numpy as np

from jsarima import limits
from jsarima.bayes import (
    _diagnostics as diagnostics,
    _importance as importance,
    _metropolis as metropolis,
    _nuts as nuts,
    _student as student,
)
from jsarima.bayes._density import Target, is_dear
from jsarima.bayes._draws import IMPORTANCE, METROPOLIS, NUTS, Draws
from jsarima.bayes._evidence import Evidence, bridge
from jsarima.bayes._metropolis import Settings
from jsarima.bayes._modes import find_modes
from jsarima.bayes._proposal import Proposal
from jsarima.bayes._targets import read_targets
from jsarima.core.polynomials import difference
from jsarima.regression.design import padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import BAD_DATA, EXACT, FAILED, NOT_CONVERGED, Note
from jsarima.runtime import kernels, workers

# Fills in the draws of some rows, given their densities.
Sampler = Callable[[Draws, np.ndarray, Target], None]

FEWEST_DRAWS, MOST_DRAWS = 20, 10**6
_BLOCK_NUMBERS = 2**17  # draws times dimension, over the series of a block
_TRIES, _DEAR_TRIES = 32, 4  # at each step of a chain
_WAYS = 3  # in which the components of a proposal that has failed are split
_NO_VALUE = Note(
    "The posterior has no finite density at any start. Check the priors' units and range.", FAILED
)
_TIES = Note(
    "Two thirds or more of the differences are equal, so with Student t errors sigma would "
    "collapse to zero. Use normal errors, or a prior that keeps sigma away from zero.",
    BAD_DATA,
)


def read_settings(
    chains: int, draws: int, warmup: int, accept: float, progress: bool | None
) -> Settings:
    if not (isinstance(accept, Real) and 0 < accept < 1):
        raise ValueError(f"target_accept must lie between 0 and 1, like 0.95, not {accept!r}.")
    return Settings(
        limits.whole_number(chains, "chains", 1, 1024),
        limits.whole_number(draws, "draws", FEWEST_DRAWS, MOST_DRAWS),
        limits.whole_number(warmup, "warmup", 1, MOST_DRAWS),
        float(accept),
        progress,
    )


def read_draws(draws: int, least: int = 4 * FEWEST_DRAWS) -> int:
    """How many to keep for each series."""
    return limits.whole_number(draws, "draws", least, MOST_DRAWS)


def sample_series(draws: Draws, settings: Settings) -> Draws:
    """Fill in blank draws by Markov chains."""
    if settings.target_accept != Settings().target_accept and not _suits_nuts(draws):
        warnings.warn(
            "target_accept has no effect here, since the sampler is multiple-try Metropolis and "
            "not NUTS. Leave it out. If the chains mix poorly, raise draws or warmup.",
            stacklevel=3,
        )
    draws.facts["chains"][:] = settings.chains
    return fill(draws, partial(by_chains, settings), False)


def sample_panel(draws: Draws, progress: bool | None = False) -> Draws:
    """Fill in blank draws by the quickest way that passes its check."""
    return fill(draws, quickly, progress)


def fill(draws: Draws, sampler: Sampler, progress: bool | None) -> Draws:
    """Run a sampler on every series that has a posterior, and give the others their status."""

    def work(block: np.ndarray) -> Estimates:
        entries, targets = targets_of(draws, block)
        # A sampler needs each series' lambda and columns, by its row in the panel.
        chosen = draws.entries.with_model(block, columns=entries.model.columns)
        known = draws.with_entries(chosen.with_lambda(entries.model.scale.lam, block))
        for rows, target in targets:
            sampler(known, rows, target)
        return entries

    most = max(1, _BLOCK_NUMBERS // (max(1000, draws.values.shape[1]) * draws.values.shape[2]))
    parts = workers.blocks(
        draws.panel.lengths, 1 if draws.student else most, 1 + len(draws.columns)
    )
    entries = Estimates.join(workers.each_block(work, parts, "Sampling", progress))
    return draws.with_entries(entries).finished()


def targets_of(
    draws: Draws, block: np.ndarray
) -> tuple[Estimates, list[tuple[np.ndarray, Target]]]:
    """Some series' entries, and the densities left to sample. Exact series are filled in."""
    entries, targets = read_targets(draws, block)
    exact = entries.status == EXACT
    terms = np.tile(np.nan_to_num(draws.unknowns.held), (exact.sum(), 1))
    terms[:, draws.spec.layout.count + 1 :] = np.nan  # without noise, nu means nothing
    draws.values[block[exact]] = np.hstack([entries.values.beta[exact][:, draws.columns], terms])[
        :, None
    ]
    draws.record(block[exact], log_evidence=np.inf, evidence_stderr=0)
    return entries, [(block[group], target) for group, target in targets]


def proposals(
    draws: Draws, rows: np.ndarray, target: Target
) -> Iterator[tuple[np.ndarray, Target, Proposal]]:
    """The series that have a density somewhere, if any do, with a proposal adapted to each."""
    modes = find_modes(target, draws.unknowns.starts)
    live = np.isfinite(modes.value).any(1)
    draws.faults.update(dict.fromkeys(rows[~live].tolist(), _NO_VALUE))
    if live.any():
        target = target.take(live)
        proposal = Proposal.around(target, kernels.rows_of(modes, live))
        yield rows[live], target, importance.adapt(target, proposal)


def quickly(draws: Draws, rows: np.ndarray, target: Target) -> None:
    """By importance sampling, and by chains where that fails its check or cannot serve."""
    count = draws.values.shape[1]
    settings = Settings(draws=max(1000, -(-count // 4)))
    if draws.student:
        draws.facts["chains"][rows] = math.gcd(count, settings.chains)
        _with_heavy_tails(settings._replace(draws=max(500, -(-count // 4))), draws, rows, target)
        return
    for failed, part, proposal in by_importance(draws, rows, target):
        draws.facts["chains"][failed] = math.gcd(count, settings.chains)
        proposal = importance.adapt(part, proposal.split(part, _WAYS), effort=8)
        _by_metropolis(settings, draws, failed, part, proposal)


def by_importance(
    draws: Draws, rows: np.ndarray, target: Target
) -> list[tuple[np.ndarray, Target, Proposal]]:
    """Enter every series' draws and evidence. Returns those that failed the check, if any did."""
    unreliable = []
    for live, part, proposal in proposals(draws, rows, target):
        weighed, proposal = importance.sample(part, proposal, draws.values.shape[1])
        facts = weighed._asdict()
        draws.store(live, part.parameters(facts.pop("points")), sampler=IMPORTANCE, **facts)
        if (failed := ~weighed.reliable).any():
            unreliable.append((live[failed], part.take(failed), kernels.rows_of(proposal, failed)))
    return unreliable


def _suits_nuts(draws: Draws) -> bool:
    """Not if the density has latent values or edges, or if its gradient is dear."""
    return not (draws.student or draws.unknowns.plan.raw or draws.spec.fractional)


def by_chains(settings: Settings, draws: Draws, rows: np.ndarray, target: Target) -> None:
    if draws.student:
        _with_heavy_tails(settings, draws, rows, target)
        return
    sampler = _by_nuts if _suits_nuts(draws) else _by_metropolis
    for part in proposals(draws, rows, target):
        sampler(settings, draws, *part)


def _by_nuts(
    settings: Settings, draws: Draws, rows: np.ndarray, target: Target, proposal: Proposal
) -> None:
    points, stats = nuts.sample(target, proposal, settings)
    draws.record(rows, sampler=NUTS, divergences=stats["diverging"].sum((1, 2)))
    draws.stats.update({name: x[0] for name, x in stats.items()})
    evidence = bridge(target, proposal, points, stats["lp"])
    _enter(
        draws, rows, target.parameters(points.reshape(len(rows), -1, target.dimension)), evidence
    )


def _by_metropolis(
    settings: Settings, draws: Draws, rows: np.ndarray, target: Target, proposal: Proposal
) -> None:
    tries = _DEAR_TRIES if is_dear(draws.spec.layout) else _TRIES
    points, values, proposal = metropolis.sample(target, proposal, settings, tries)
    draws.record(rows, sampler=METROPOLIS)
    evidence = bridge(target, proposal, points, values)
    _enter(
        draws, rows, target.parameters(points.reshape(len(rows), -1, target.dimension)), evidence
    )


def _with_heavy_tails(settings: Settings, draws: Draws, rows: np.ndarray, priors: Target) -> None:
    for row, terms, proposal in student_proposals(draws, rows, priors):
        evidence = student.sample(terms, proposal, settings)
        parameters, unseen = terms.draws()
        draws.record(row, sampler=METROPOLIS)
        draws.unseen[row.item()] = _thinned(draws, unseen)[0]
        _enter(draws, row, parameters, evidence)


def student_proposals(
    draws: Draws, rows: np.ndarray, priors: Target
) -> Iterator[tuple[np.ndarray, student.Terms, Proposal]]:
    """As `proposals`, with Student t errors, and so one series at a time."""
    for i, row in enumerate(rows.tolist()):
        prepared = _prepare_student(draws, rows[[i]], priors.take([i]))
        if isinstance(prepared, Note):
            draws.faults[row] = prepared
        else:
            yield rows[[i]], *prepared


def _prepare_student(
    draws: Draws, rows: np.ndarray, prior: Target
) -> tuple[student.Terms, Proposal] | Note:
    spec, (y, x) = draws.spec, padded(draws.panel, rows)
    x = x * draws.entries.model.columns[rows, None]
    held = x[0][:, draws.columns] @ np.nan_to_num(draws.unknowns.held_beta)
    z = draws.entries.model.scale.take(rows).transformed(y)[0] - held
    w = difference(z, spec.lags)
    ties = np.unique(w[~np.isnan(w)], return_counts=True)[1]
    floor = draws.fixed.get("sigma", draws.unknowns.bounds[0, -2])
    if floor == 0 and ties.sum() > 3 and 3 * ties.max() >= 2 * ties.sum():
        return _TIES
    if reason := student.too_large(spec, z):
        return Note(reason, BAD_DATA)
    x = x[0][:, draws.free_columns]
    return student.prepare(prior, spec, z, x, draws.unknowns.starts) or _NO_VALUE


def _thinned(draws: Draws, values: np.ndarray) -> np.ndarray:
    kept = draws.values.shape[1]
    return values[:, np.arange(kept) * values.shape[1] // kept]


def _enter(draws: Draws, rows: np.ndarray, parameters: np.ndarray, evidence: Evidence) -> None:
    """Keep as many of the chains' draws as were asked for, and judge them."""
    facts = {"log_evidence": evidence.value, "evidence_stderr": evidence.stderr}
    draws.store(rows, _thinned(draws, parameters), **facts)
    kept, enough = draws.values.shape[1], float(diagnostics.ESS)
    if kept < parameters.shape[1]:
        enough = min(enough, importance.ENOUGH * kept)
    for row in rows:
        judge(draws, row, "Ask for more draws", enough, diagnostics.R_HAT)


def judge(draws: Draws, row: int, way_out: str, enough: float, agreed: float) -> None:
    """Enter the ESS and R-hat of one series' chains, and their faults as its reason."""
    values = draws.values[row][:, draws.varying[row]]
    chains = values.reshape(draws.facts["chains"][row], -1, values.shape[1])
    ess, r_hat = diagnostics.convergence(chains)
    draws.record(np.array(row), ess=ess.min(), r_hat=r_hat.max())
    worst = ess.min(), r_hat.max(), draws.facts["divergences"][row]
    if faults := diagnostics.sampling_faults(*worst, way_out, enough, agreed):
        draws.faults[row] = Note(" ".join(faults), NOT_CONVERGED)
