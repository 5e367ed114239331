"""Draws as ArviZ data: an `InferenceData` up to ArviZ 0.23, and a `DataTree` from 1.0."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jsarima.aliases import ArvizData
from jsarima.bayes import _pointwise as pointwise, _prior_draws as prior_draws
from jsarima.bayes._draws import Draws
from jsarima.bayes._predictive import replicates
from jsarima.bayes._unknowns import variables
from jsarima.regression.outcome import EXACT

if TYPE_CHECKING:
    from xarray import Dataset

_MOST_WORK = 2**27  # draws times points times gaps, for the groups that have a value for each point


def posterior_data(draws: Draws) -> ArvizData:
    chains, panel = draws.facts["chains"][0], draws.panel
    groups, kept = {"posterior": _variables(draws, chains)}, ~np.isnan(panel.values)
    if draws.stats:
        groups["sample_stats"] = _dataset({k: ((), x) for k, x in draws.stats.items()}, {})
    if draws.entries.status[0] == EXACT:
        return _assemble(draws, groups, kept)
    if draws.priors is not None and draws.population is None:
        densities = prior_draws.log_priors(draws).items()
        varying = {name: ((), x.reshape(chains, -1)) for name, x in densities}
        groups["log_prior"] = _dataset({x: varying[x] for x in map(str, groups["posterior"])}, {})
    if draws.values.shape[1] * len(panel.values) * (1 + pointwise.gaps_within(panel)) > _MOST_WORK:
        warnings.warn(
            "The series is so long, or has so many gaps, that idata leaves out the pointwise "
            "log-likelihood and the replicates. Sample fewer draws to have them, or call "
            "leave_one_out().",
            stacklevel=4,
        )
        return _assemble(draws, groups, kept)

    rng = np.random.default_rng(draws.seed)
    whole = draws.restored(replicates(draws, slice(None), rng))
    series = {"posterior_predictive": whole, "replicates": whole}
    if not draws.student:
        errors, precision = pointwise.moments_given_others(panel, draws.table())
        series["log_likelihood"] = pointwise.log_normal(errors, precision) + draws.jacobian
        kept = np.isfinite(series["log_likelihood"]).all(0)
        z = draws.transformed - errors
        z += rng.standard_normal(z.shape) / np.sqrt(precision)
        series["posterior_predictive"] = draws.restored(z)
    for name, values in series.items():
        values = values[:, kept].reshape(chains, -1, kept.sum())
        groups[name] = _dataset({"y": (("time",), values)}, {"time": _time(draws)[kept]})
    if not draws.student:
        groups["log_likelihood"].attrs["density"] = "of each point, given all the others"
        groups["posterior_predictive"].attrs["draws"] = "of each point, given all the others"
    return _assemble(draws, groups, kept)


def prior_data(blank: Draws) -> ArvizData:
    """Fill blank draws from the priors, and draw a series for each."""
    draws, rng = prior_draws.fill(blank)
    series = draws.restored(replicates(draws, slice(None), rng))[None]
    predictive = _dataset({"y": (("time",), series)}, {"time": _time(draws)})
    groups = {"prior": _variables(draws, 1), "prior_predictive": predictive}
    return _assemble(draws, groups, np.ones(series.shape[2], bool))


def _time(draws: Draws) -> pd.Index:
    """In a type that netCDF can hold: periods by their starts, and zoned times in UTC."""
    index = draws.panel.index(0)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        index = index.tz_convert(None)
    return index.rename("time")


def _variables(draws: Draws, chains: int) -> "Dataset":
    """Those that are not fixed."""
    values, layout = draws.values[0].reshape(chains, -1, draws.values.shape[2]), draws.spec.layout
    first, varying, names = len(draws.columns), draws.varying[0], draws.names
    arrays, coords = dict[str, Any](), dict[str, Any]()
    if at := [i for i in range(first) if varying[i]]:
        arrays["beta"], coords["regressor"] = (
            (("regressor",), values[..., at]),
            [names[i] for i in at],
        )
    lags = np.array([period * lag for _, period, lag in layout.terms])
    for name, places in variables(layout, draws.student).items():
        if not (at := [i for i in places if varying[first + i]]):
            continue
        drawn = values[..., first:][..., at]
        if name in layout.fields:
            arrays[name], coords[f"{name}_lag"] = ((f"{name}_lag",), drawn), lags[at]
            if len(set(lags[at])) < len(at):  # two seasons share a lag
                coords[f"{name}_lag"] = [names[first + i] for i in at]
        else:
            arrays[name] = (), drawn[..., 0]
    return _dataset(arrays, coords)


def _dataset(variables: dict[str, Any], coords: dict[str, Any]) -> "Dataset":
    """From arrays (chains, draws, ...), each with the names of its further axes."""
    import xarray

    chains, draws = next(iter(variables.values()))[1].shape[:2]
    named = {name: (("chain", "draw", *dims), x.copy()) for name, (dims, x) in variables.items()}
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)} | coords
    return xarray.Dataset(named, coords, {"inference_library": "jsarima"})


def _assemble(draws: Draws, groups: dict[str, Any], kept: np.ndarray) -> ArvizData:
    import arviz
    import xarray

    observed = {"y": ("time", draws.panel.values[kept])}
    groups["observed_data"] = xarray.Dataset(observed, {"time": _time(draws)[kept]})
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)
