"""A solution's standard errors, which after `apply` are those of the data that it came from."""

import numpy as np

from jsarima.estimation import covariance
from jsarima.results.solution import Solution


def of_one(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The correlations and the standard errors of a single series' `Estimates.parameters`."""
    source, (at,) = solution.origin or solution, _sources(solution)
    (correlation,), (stderr,) = covariance.covariances(
        source.panel, source.entries, vectorised=False, kind=solution.options.covariance
    )
    return correlation[np.ix_(at, at)], np.where(at < 0, np.nan, stderr[at])


def of_each(solution: Solution) -> np.ndarray:
    """The standard errors of a batch."""
    source, at = solution.origin or solution, _sources(solution)
    stderr = covariance.standard_errors(source.panel, source.entries, solution.options.covariance)
    return np.where(at < 0, np.nan, np.take_along_axis(stderr, at, axis=1))


def _sources(solution: Solution) -> np.ndarray:
    """Each parameter's column in the origin, or -1. Shocks move, and are known by their sizes."""
    entries, source = solution.entries, (solution.origin or solution).entries
    columns, at = np.tile(np.arange(len(source.names)), (len(entries), 1)), source.of_shocks
    if solution.origin is None or not source.shocks.places:
        return columns
    same = entries.shocks.sizes[..., None] == source.shocks.sizes[:, None]
    shocks = np.where(same.any(2), at.start + same.argmax(2), -1)
    return np.hstack([columns[:, : at.start], shocks, columns[:, at.stop :]])
