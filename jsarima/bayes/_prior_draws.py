"""The priors of one series: draws from them, and their density at the posterior's draws."""

import numpy as np

from jsarima.bayes import _sampling as sampling
from jsarima.bayes._density import Target
from jsarima.bayes._draws import Draws
from jsarima.bayes._priors import LEAST_NU, LOG_ROOT_TWO_PI, NU_RATE, log_prior_of_nu
from jsarima.bayes._unknowns import variables
from jsarima.regression.outcome import EXACT
from jsarima.runtime import kernels, settings


def fill(blank: Draws) -> tuple[Draws, np.random.Generator]:
    """Draws from the priors, and the series' generator to go on with."""
    (draws, target), unknowns, layout = _read(blank), blank.unknowns, blank.spec.layout
    series, (rng,), count = (
        kernels.rows_of(target.series, 0),
        target.generators,
        draws.values.shape[1],
    )
    if "beta" in unknowns.priors:
        beta = unknowns.priors["beta"].draw(count, rng)
    else:
        standardized = rng.normal(series.centre, 1, (count, len(series.centre))) * series.width
        beta = series.least_squares + standardized @ series.to_beta.T
    terms = rng.uniform(-1, 1, (count, len(unknowns.held)))
    terms[:, len(layout.terms) : layout.count] /= 2
    terms[:, layout.count] = series.width * series.scale * np.abs(rng.standard_normal(count))
    terms[:, layout.count + 1 :] = LEAST_NU + rng.gamma(2, 1 / NU_RATE, (count, 1))
    for name, at in unknowns.plan.places:
        terms[:, at] = unknowns.priors[name].draw(count, rng)
    for block, region in unknowns.regions.items():
        terms[:, block.at] = rng.choice(region.draws, count)
    terms = np.where(unknowns.plan.free, terms, unknowns.held)
    terms[:, : layout.count] = unknowns.plan.coefficients(terms.T).T
    draws.store(np.zeros(1, int), np.hstack([beta, terms])[None])
    return draws, rng


def log_priors(draws: Draws) -> dict[str, np.ndarray]:
    """Each variable's log prior at each draw, in the terms that the prior is stated in.

    Those of a raw block leave out the constant that its cut brings.
    """
    unknowns, layout, regressors = draws.unknowns, draws.spec.layout, len(draws.columns)
    beta, terms = np.split(draws.values[0].T.copy(), [regressors])
    each = np.zeros_like(terms)
    for block in layout.blocks:
        if block not in unknowns.plan.raw:
            terms[block.at], each[block.at] = layout.to_pacf(terms)[block.at], -np.log(2)
    densities = default_log_priors(draws, None)
    each[layout.count] = densities.pop("sigma", 0)
    each[layout.count + 1 :] = log_prior_of_nu(terms[layout.count + 1 :])
    with settings.standard():
        for name, at in unknowns.plan.places:
            each[list(at)] = unknowns.priors[name].log_probs(terms[list(at)])
        if "beta" in unknowns.priors:
            free = np.isnan(unknowns.held_beta)
            density = np.asarray(unknowns.priors["beta"].log_probs(beta[free]))
            used = draws.present[0, :regressors][free]
            densities["beta"] = (density[used] if len(density) == len(used) else density).sum(0)
    each[~np.array(unknowns.plan.free)] = 0
    return densities | {
        name: each[at].sum(0) for name, at in variables(layout, draws.student).items()
    }


def default_log_priors(draws: Draws, target: Target | None) -> dict[str, np.ndarray]:
    """Those of beta and sigma, if they are the defaults: by the draws' own data, or a target's."""
    target, unknowns, densities = target or _read(draws.anew(draws.panel))[1], draws.unknowns, {}
    series, (values,) = kernels.rows_of(target.series, 0), draws.values
    free = np.flatnonzero(np.isnan(unknowns.held_beta))
    if len(free) and "beta" not in unknowns.priors:
        root, used = series.sharpness @ series.from_beta, draws.present[0, free]
        scores = (values[:, free] - series.least_squares) @ root.T - series.centre
        densities["beta"] = (np.log(np.abs(np.diag(root))) - scores**2 / 2 - LOG_ROOT_TWO_PI) @ used
    if "sigma" not in (*unknowns.priors, *draws.fixed):
        width, sigma = series.width * series.scale, values[:, -1 - draws.student]
        densities["sigma"] = np.log(2 / width) - LOG_ROOT_TWO_PI - (sigma / width) ** 2 / 2
    return densities


def _read(blank: Draws) -> tuple[Draws, Target]:
    entry, targets = sampling.targets_of(blank, np.zeros(1, int))
    if entry.status[0] == EXACT:
        raise ValueError("The series has no noise, so it gives the priors no scale.")
    if not targets:
        raise ValueError(entry.outcome.reason(0))
    return blank.with_entries(entry), targets[0][1]
