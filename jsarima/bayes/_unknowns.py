"""A model's parameters as the samplers see them: which are fixed, and what priors the rest have."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from jsarima.bayes import _region as region
from jsarima.bayes._density import Plan, inside
from jsarima.bayes._priors import LEAST_NU, Prior, Priors, read_prior, unconstrain
from jsarima.core.layout import Block, Layout
from jsarima.estimation.starts import default_starts
from jsarima.regression.spec import Spec
from jsarima.runtime import settings

_FURTHER_STARTS = 4  # for a model with raw blocks, drawn from its prior


@dataclass(frozen=True, eq=False)
class Unknowns:
    plan: Plan
    priors: dict[str, Prior]  # those that replace the defaults
    held: np.ndarray  # for each term, as `Plan` has them; NaN where it is free
    held_beta: np.ndarray  # likewise, for each of the model's regressors
    bounds: np.ndarray  # (2, terms)
    regions: dict[Block, region.Region]  # of the raw blocks

    @cached_property
    def leaves(self) -> tuple[np.ndarray, ...]:
        return tuple(jax.tree.leaves(self.priors))

    @property
    def log_mass(self) -> tuple[float, float]:
        """The log prior mass of the raw blocks' admissible regions, and its Monte Carlo error."""
        regions = self.regions.values()
        return sum(x.log_mass for x in regions), sum(x.stderr**2 for x in regions) ** 0.5

    @cached_property
    def starts(self) -> np.ndarray:
        """Points to climb from: those of maximum likelihood, moved into any raw block's region."""
        layout, free = self.plan.layout, np.array(self.plan.free)
        starts = default_starts(layout).T
        if self.regions:
            starts = np.pad(starts, ((0, 0), (0, _FURTHER_STARTS)))
        terms = np.zeros((len(free), starts.shape[1]))
        terms[: layout.count] = layout.to_pacf(starts)
        for block, block_region in self.regions.items():
            held, (low, high) = self.held[block.at, None], self.bounds[:, block.at, None]
            terms[block.at] = np.where(np.isnan(held), starts[block.at], held)
            bounded = (terms[block.at].clip(low, high) == terms[block.at]).all(0)
            kept = inside(block, terms) & bounded
            kept[-_FURTHER_STARTS:] = False
            drawn = np.resize(block_region.draws, (len(kept), len(block.lags))).T
            terms[block.at] = np.where(kept, terms[block.at], drawn)
        points = unconstrain(terms.T, self.bounds[0], self.bounds[1], 0.02)[0]
        points[:, layout.count :] = 0
        sampled = len(self.priors["beta"].low) if "beta" in self.priors else 0
        return np.pad(points[:, free], ((0, 0), (sampled, 0)))


def term_names(layout: Layout, student: bool) -> list[str]:
    return [*layout.names, "sigma", *["nu"] * student]


def variables(layout: Layout, student: bool) -> dict[str, list[int]]:
    """The names that priors and ArviZ know, beta aside, and the terms of each."""
    by_field = {name: list(range(at.start, at.stop)) for name, at in layout.fields.items()}
    single = list(enumerate(term_names(layout, student)))[len(layout.terms) :]
    return {name: at for name, at in by_field.items() if at} | {name: [i] for i, name in single}


def is_raw(block: Block, singled: bool) -> bool:
    """Partial autocorrelations cannot leave out a lag, or single out one coefficient of several."""
    return len(block.lags) > 1 and (block.skips or singled)


def read_errors(errors: object, spec: Spec) -> bool:
    """Check the option `errors`, and return whether they are Student t."""
    if errors not in ("normal", "student"):
        raise ValueError(f"errors must be 'normal' or 'student', not {errors!r}.")
    if errors == "student" and spec.fractional:
        raise ValueError(
            "With long memory no finite past fixes the innovations, so they cannot be Student t. "
            "Use normal errors, or a SARIMA model."
        )
    return errors == "student"


def read_fixed(fixed: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    """Check the fixed values, named as the draws' columns are. A fit's `sigma2` is accepted too."""
    if fixed is None:
        return {}
    if not hasattr(fixed, "items"):
        raise TypeError(f"fixed must map names to values, like {{{names[0]!r}: 0.5}}.")
    held = {name: float(value) for name, value in fixed.items()}
    if "sigma2" in held and "sigma" not in held:
        held["sigma"] = max(held.pop("sigma2"), 0) ** 0.5
    for name, value in held.items():
        if name not in names:
            raise ValueError(f"fixed names {name!r}, but the parameters are {', '.join(names)}.")
        if not np.isfinite(value):
            raise ValueError(f"Fixed values must be finite, but {name} is {value}.")
    return held


def read_unknowns(
    layout: Layout, regressors: list[str], student: bool, fixed: Mapping[str, float], given: Priors
) -> Unknowns:
    names = term_names(layout, student)
    held = np.array([fixed.get(name, np.nan) for name in names])
    held_beta = np.array([fixed.get(name, np.nan) for name in regressors])
    free, estimated = np.isnan(held), int(np.isnan(held_beta).sum())
    if not (free.any() or (estimated and "beta" in given)):
        raise ValueError(
            "fixed leaves no term to sample. Free sigma, or use fit with these values."
        )
    places = _places(layout, student, free, list(given), estimated > 0)

    singled = ~free | np.isin(names, list(given))
    raw = tuple(b for b in layout.blocks if is_raw(b, singled[b.at].any()))
    bounds = _ranges(layout, student, raw)
    for i in np.flatnonzero(~free & ~((bounds[0] < held) & (held < bounds[1]))):
        low, high = bounds[:, i]
        raise ValueError(f"{names[i]} must lie between {low:g} and {high:g}, not at {held[i]:g}.")

    ranges = {name: bounds[:, list(at)] for name, at in places.items()}
    ranges["beta"] = np.tile([[-np.inf], [np.inf]], estimated)
    with settings.standard():
        priors = {name: read_prior(name, prior, ranges[name]) for name, prior in given.items()}
    for name, at in places.items():
        bounds[:, list(at)] = priors[name].low, priors[name].high
    placed = [(priors[name], at) for name, at in places.items()]
    regions = {block: region.explore(block, held, placed, names) for block in raw}
    structure = jax.tree.structure(priors)
    plan = Plan(layout, tuple(free.tolist()), raw, structure, tuple(sorted(places.items())))
    return Unknowns(plan, priors, held, held_beta, bounds, regions)


def _places(
    layout: Layout, student: bool, free: np.ndarray, given: list[str], has_beta: bool
) -> dict[str, tuple[int, ...]]:
    """The free terms that each given prior is for."""
    every = variables(layout, student) | {name: [i] for i, name in enumerate(layout.names)}
    sampled = {name: tuple(i for i in at if free[i]) for name, at in every.items()}
    known = {name: at for name, at in sampled.items() if at}
    places: dict[str, tuple[int, ...]] = {}
    for name in given:
        if name == "beta" and has_beta:
            continue
        if name not in known:
            listed = ", ".join(["beta"] * has_beta + list(known))
            raise ValueError(f"priors names {name!r}, but this model has {listed} to sample.")
        for other in (x for x, at in places.items() if set(at) & set(known[name])):
            raise ValueError(f"priors names both {other!r} and {name!r}, which overlap. Drop one.")
        places[name] = known[name]
    return places


def _ranges(layout: Layout, student: bool, raw: tuple[Block, ...]) -> np.ndarray:
    """The lowest and the highest value of each term."""
    ranges = [(-1.0, 1.0)] * len(layout.terms) + [(-0.5, 0.5)] * layout.fractional
    bounds = np.array([*ranges, (0, np.inf), *[(LEAST_NU, np.inf)] * student]).T
    for block in raw:
        bounds[:, block.at] *= np.inf
    return bounds
