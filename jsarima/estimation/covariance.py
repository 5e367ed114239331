"""The covariance of the estimates, from autodiff of the exact log-likelihood.

With its Hessian H, and the sum S of the outer products of each point's gradient, the kinds are
-H^-1, S^-1 and the sandwich H^-1 S H^-1 (White 1982).
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jsarima.core.layout import Layout
from jsarima.core.likelihood import Innovations, Sample, innovations, log_likelihood, sum_of_squares
from jsarima.core.polynomials import difference
from jsarima.data.panel import Panel
from jsarima.estimation import marginal_covariance
from jsarima.estimation.curvature import inverse_information
from jsarima.estimation.maximize import lanes_for
from jsarima.estimation.objective import Objective
from jsarima.estimation.precision import inverse_root
from jsarima.regression.design import combined, padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import EXACT
from jsarima.regression.spec import Spec
from jsarima.regression.standardize import Standardized, standardize
from jsarima.runtime import kernels, workers
from jsarima.runtime.compilation import Effort

_FEW_POINTS = 9  # a pulse has 8 after three differences


def standard_errors(panel: Panel, entries: Estimates, kind: str) -> np.ndarray:
    """Of a batch, as `Estimates.parameters`. See `covariances` for which are NaN."""
    stderr: np.ndarray = np.full(entries.parameters.shape, np.nan)

    def work(rows: np.ndarray) -> None:
        stderr[rows] = covariances(panel, entries.take(rows), vectorised=True, kind=kind)[1]

    parts = workers.blocks(entries.values.length, kernels.block_size(), stderr.shape[1])
    workers.each_block(work, parts, "Standard errors")
    return stderr


def covariances(
    panel: Panel, entries: Estimates, *, vectorised: bool, kind: str = "hessian"
) -> tuple[np.ndarray, np.ndarray]:
    """Correlations and standard errors of `Estimates.parameters`; apart, lest squares overflow.

    They are NaN for parameters that are absent or fixed, and for those along which the
    likelihood does not curve downwards by more than rounding.
    """
    y, x = padded(panel, entries.series)
    y[np.arange(y.shape[1]) >= entries.values.length[:, None]] = np.nan
    given, (entries, x) = entries, entries.flattened(x)
    names, design = entries.names, entries.model.design
    estimated = entries.present & ~np.isin(names, entries.values.fixed)
    held = np.where(estimated[:, : len(design)], 0, entries.values.beta)
    y = entries.model.scale.transformed(y) - combined(x, held)
    correlation = np.full((len(entries), len(names), len(names)), np.nan)
    stderr, live = np.full(estimated.shape, np.nan), entries.usable & (entries.status != EXACT)
    for row in np.flatnonzero(live & given.has_calendar):
        matrix = marginal_covariance.covariance(panel, given.take(np.array([row])))
        stderr[row], live[row] = np.sqrt(matrix.diagonal()), False
        correlation[row] = matrix / stderr[row] / stderr[row, :, None]

    for spec, rows in entries.model.by_differences_and_trend():
        columns = design.estimated(spec, entries.values.fixed)
        places, free_x = np.r_[columns, len(design) : len(names)], x[..., columns]
        for group, data in standardize(spec, y, free_x, rows[live[rows]], use_dummies=True):
            at, in_order = (group[:, None], places), data.sample
            if kind != "hessian" and in_order.dummies is not None:  # they mix the points' errors
                in_order = next(standardize(spec, y, free_x, group))[1].sample
            rare = _rare(spec, y[group], free_x[group]) if kind != "hessian" else None
            correlation[np.ix_(group, places, places)], stderr[at] = _covariances(
                entries.take(group), data, in_order, columns, estimated[at], rare, kind, vectorised
            )
    return correlation, stderr


def has_rare_columns(panel: Panel, entry: Estimates) -> bool:
    y, x = padded(panel, entry.series)
    flat, x = entry.flattened(x)
    y[:, entry.values.length[0] :], spec = np.nan, entry.model.spec(0)
    return bool(_rare(spec, y, x[..., flat.model.design.estimated(spec, entry.values.fixed)]).any())


def _rare(spec: Spec, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Which columns rest, after the differences, on so few points that the fit leaves those with
    no residual to speak of. Their gradients then say nothing of their variance."""
    x = difference(np.where(np.isnan(y)[..., None], np.nan, x).swapaxes(0, 1), spec.lags)
    size = np.fmax.reduce(np.abs(x), axis=0, initial=0)
    squares = np.nan_to_num(x / np.where(size > 0, size, 1)) ** 2
    return (size > 0) & (squares.sum(0) ** 2 < _FEW_POINTS * (squares**2).sum(0))


def _with_expected_scores(
    scores: np.ndarray, directions: np.ndarray, curved: np.ndarray
) -> np.ndarray:
    """Scores whose part along some `directions` (rows, count, size) has the variance that the
    Hessian implies. `curved` is the information times each direction."""
    root = inverse_root(curved @ directions.mT)
    pulled = (root @ curved).mT
    return np.concatenate([scores - pulled @ (root @ directions @ scores), pulled], axis=2)


def _covariances(
    entries: Estimates,
    data: Standardized,
    in_order: Sample,
    columns: np.ndarray,
    free: np.ndarray,
    rare: np.ndarray | None,
    kind: str,
    vectorised: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Over the free columns of the design, the coefficients and sigma2."""
    count, size, m = *free.shape, len(columns)
    layout, values = entries.model.layout, entries.values
    offset = values.beta[:, columns] - data.least_squares
    beta = np.linalg.solve(data.to_beta, offset[..., None])[..., 0]
    point = np.column_stack([beta, values.coefficients, values.sigma2 / data.scale**2])

    def along(
        derivative: Callable[..., jax.Array],
        sample: Sample,
        directions: np.ndarray,
        rows: np.ndarray,
    ) -> np.ndarray:
        length, cheap = sample.observed.shape[1], sample.differencing is None
        return kernels.run_lanes(
            derivative,
            layout,
            (point[rows], directions, kernels.rows_of(sample, rows)),
            lanes_for(Objective(layout), sample, vectorised),
            shared=vectorised,
            work=20 * length * layout.state_size(length) if cheap else np.inf,
            effort=Effort.FULL,
            fuse=not layout.fractional,
        )

    def information_times(directions: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if kind == "opg":
            return np.einsum(
                "rit,rt->ri", scores[rows], np.einsum("rit,ri->rt", scores[rows], directions)
            )
        return -along(_hessian_product, data.sample, directions, rows)

    if kind != "hessian":
        scores, (rows, axes) = np.zeros((count, size, in_order.observed.shape[1])), free.nonzero()
        if len(rows):
            scores[rows, axes] = along(_pointwise_slopes, in_order, np.eye(size)[axes], rows)
    if rare is not None and len((at := np.nonzero(rare & free[:, :m]))[0]):
        directions, curved = np.zeros((2, count, m, size))
        moves = np.linalg.inv(data.to_beta).mT[at]
        directions[at[0], at[1], :m] = moves / np.abs(moves).max(1, keepdims=True)
        curved[at] = -along(_hessian_product, data.sample, directions[at], at[0]) * free[at[0]]
        scores = _with_expected_scores(np.nan_to_num(scores), directions, curved)
    natural = np.ones_like(point)
    natural[:, -1] = point[:, -1]
    covariance, known = inverse_information(information_times, free, natural)
    if kind == "robust":
        influence = covariance @ np.nan_to_num(scores)
        covariance = influence @ influence.mT

    # Each row of the map to the user's units, as a direction and a size.
    jacobian = np.tile(np.eye(size), (count, 1, 1))
    jacobian[:, :m, :m], jacobian[:, -1, -1] = data.to_beta, data.scale**2
    units = np.abs(jacobian).max(2)
    jacobian /= units[..., None]
    covariance = jacobian @ covariance @ jacobian.mT
    known = ~((jacobian != 0) & ~known[:, None]).any(2)
    deviation = np.sqrt(np.where(known, np.einsum("rii->ri", covariance), np.nan))
    return covariance / deviation[:, None] / deviation[..., None], deviation * units


def _filtered(
    layout: Layout, point: jax.Array, sample: Sample, *, reverse_only: bool
) -> Innovations:
    m = sample.values.shape[1] - 1
    errors = sample.values[:, :1] - (sample.values[:, 1:] * point[:m]).sum(1, keepdims=True)
    return innovations(
        layout, point[m:-1], sample._replace(values=errors), reverse_only=reverse_only
    )


def _pointwise_slopes(layout: Layout, items: PyTree) -> jax.Array:
    """The derivative, along a direction, of each point's log density given those before it."""
    point, direction, sample = items

    def densities(point: jax.Array) -> jax.Array:
        filtered = _filtered(layout, point, sample, reverse_only=False)
        precision = jnp.where(filtered.precision > 0, filtered.precision / point[-1], 1)
        return (
            (filtered.precision > 0)
            * (jnp.log(precision) - precision * filtered.errors[:, 0] ** 2)
            / 2
        )

    return jax.jvp(densities, (point,), (direction,))[1]


def _hessian_product(layout: Layout, items: PyTree) -> jax.Array:
    point, direction, sample = items

    def loglik(point: jax.Array) -> jax.Array:
        filtered = _filtered(layout, point, sample, reverse_only=True)
        return log_likelihood(filtered, sum_of_squares(filtered, point[:0]), point[-1]).sum()

    # For why long memory needs forward mode, see `Objective.evaluate`.
    gradient = jax.jacfwd(loglik) if layout.fractional else jax.grad(loglik)
    return jax.jvp(gradient, (point,), (direction,))[1]
