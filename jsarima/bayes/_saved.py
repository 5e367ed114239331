"""Posteriors as JSON and plain arrays. Saved files hold this form, so it may only ever grow."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import numpyro.distributions as dist

from jsarima.aliases import FilePath
from jsarima.bayes import _backcasts as backcasts
from jsarima.bayes._batch import PooledPosterior, PosteriorBatch
from jsarima.bayes._draws import FACTS, NONE, SAMPLERS, Draws, names_of
from jsarima.bayes._pooling import pooled_terms
from jsarima.bayes._posterior import Posterior
from jsarima.bayes._unknowns import read_errors, read_fixed
from jsarima.data.panel import Panel
from jsarima.files import archive
from jsarima.regression.spec import Spec
from jsarima.results import saved
from jsarima.results.solution import Solution
from jsarima.runtime import settings

_KINDS: dict[str, Any] = {
    "posterior": Posterior,
    "posterior_batch": PosteriorBatch,
    "posterior_pooled": PooledPosterior,
}


def save(path: FilePath, kind: str, draws: Draws) -> None:
    meta, arrays = saved.dump(Solution(draws.panel, draws.entries, str(draws.spec)))
    arrays |= {"draws": draws.values} | {f"facts/{name}": x for name, x in draws.facts.items()}
    arrays |= {f"stats/{name}": x for name, x in draws.stats.items()}
    if draws.population is not None:
        arrays["population"] = draws.population
    arrays |= {f"unseen/{row}": x for row, x in draws.unseen.items()}
    held: dict[str, np.ndarray] = {}
    try:
        given = draws.priors
        priors = given and {name: _dump(x, f"priors/{name}", held) for name, x in given.items()}
    except (AttributeError, TypeError, ValueError):
        priors, held = None, {}
    details = {"box_cox": draws.spec.box_cox, "seed": draws.seed, "priors": priors}
    details |= {"errors": "student" if draws.student else "normal", "fixed": draws.fixed}
    archive.write(path, kind, meta | {"posterior": details}, arrays | held)


def restore(
    kind: str, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> Posterior | PosteriorBatch:
    """What `save` wrote, from the contents of its file."""
    if kind not in _KINDS:
        raise ValueError(f"it holds a {kind!r}, which needs a newer jsarima")
    fitted, details = saved.restore(meta, arrays, one_series=kind == "posterior"), meta["posterior"]
    panel, values = fitted.panel, arrays["draws"].astype(float, copy=False)
    spec = replace(fitted.entries.model.spec(0), box_cox=details["box_cox"])
    student = read_errors(details.get("errors", "normal"), spec)
    names = names_of(spec, panel, student)
    fixed = read_fixed(details.get("fixed"), names)
    pooled = len(pooled_terms(spec.layout, fixed))
    unseen = {int(row): x for row, x in saved.within("unseen", arrays).items()}
    facts = {name: arrays[f"facts/{name}"].astype(type(blank)) for name, blank in FACTS.items()}
    if not (
        values.ndim == 3
        and values.shape[::2] == (len(panel), len(names))
        and values.size
        and all(x.shape == (len(panel),) for x in facts.values())
        and np.isin(facts["sampler"], range(len(SAMPLERS))).all()
        and (facts["chains"] > 0).all()
        and not (values.shape[1] % facts["chains"]).any()
        and _fit_the_gaps(spec, panel, unseen, values.shape[1])
        and set(unseen) == set(np.flatnonzero(student & (facts["sampler"] != NONE)))
        and (kind != "posterior_pooled" or arrays["population"].shape[2] == 2 * pooled)
    ):
        raise ValueError("the draws do not fit the model and the data")
    priors = details["priors"] and {
        name: _build(x, arrays) for name, x in details["priors"].items()
    }
    stats = saved.within("stats", arrays)
    rest = priors, int(details["seed"]), stats, arrays.get("population")
    draws = Draws(spec, panel, fitted.entries, values, facts, *rest, student, fixed, unseen)
    return _KINDS[kind](draws)


def _fit_the_gaps(spec: Spec, panel: Panel, unseen: dict[int, np.ndarray], draws: int) -> bool:
    return all(
        0 <= row < len(panel)
        and x.shape == (draws, np.isnan(backcasts.extended(spec, panel.take([row]).values)).sum())
        for row, x in unseen.items()
    )


def _dump(value: object, place: str, arrays: dict[str, np.ndarray]) -> str | dict:
    """One of NumPyro's own distributions as its name and arguments, or an array as its place."""
    if not isinstance(value, dist.Distribution):
        arrays[place] = np.asarray(value, float)
        return place
    while isinstance(value, dist.Independent | dist.ExpandedDistribution):
        value = value.base_dist  # the samplers ignore these wrappers too
    kind = type(value)
    if getattr(dist, kind.__name__, None) is not kind:
        raise TypeError(f"{kind.__name__} is not NumPyro's own")
    names = list(inspect.signature(kind.__init__).parameters)[1:]
    if kind is dist.MultivariateNormal:  # it takes any one of three forms of its covariance
        names = ["loc", "scale_tril"]
    kept = (name for name in names if name != "validate_args")
    arguments = {name: _dump(getattr(value, name), f"{place}/{name}", arrays) for name in kept}
    return {"name": kind.__name__, "arguments": arguments}


def _build(
    description: str | dict, arrays: Mapping[str, np.ndarray]
) -> np.ndarray | dist.Distribution:
    if isinstance(description, str):
        return arrays[description]
    kind = getattr(dist, description["name"])
    if not (isinstance(kind, type) and issubclass(kind, dist.Distribution)):
        raise ValueError(f"{description['name']!r} is no distribution")
    with settings.standard():
        return kind(**{name: _build(x, arrays) for name, x in description["arguments"].items()})
