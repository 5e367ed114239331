"""Each series of a search as two standardised samples: without a constant, and with one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jsarima.core.layout import SHORT_SEASON
from jsarima.regression import refusals
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import OK
from jsarima.regression.spec import Spec
from jsarima.regression.standardize import Standardized, standardize
from jsarima.runtime import kernels
from jsarima.selection.search import Search

# Shorter series are padded to this, so that they share its graphs. The filter skips the padding.
_SHORTEST = 128


class Pairs(NamedTuple):
    """Entries that share a graph."""

    rows: np.ndarray
    data: Standardized  # two rows for each, whose last regressor is zeros and then the constant
    has_constant: np.ndarray  # whether each may have one


def paired_samples(
    entries: Estimates, y: np.ndarray, exog: np.ndarray, search: Search, *, constant: bool
) -> tuple[Estimates, list[Pairs]]:
    """The entries with the degenerate and the exact ones settled, and the samples of the others."""
    period, design = search.layout.period, entries.model.design
    columns, used = np.r_[design.required], entries.model.columns[:, design.required].sum(1)
    usual_lag = search.options.max_d + period * (1 < period <= SHORT_SEASON)
    longest_lag = int(np.max(entries.model.lost, initial=usual_lag))
    measured, settled, shapes = [], [], defaultdict(list)
    for spec, rows in entries.model.by_differences_and_trend():
        smallest = spec.within(spec.layout.with_terms(()))
        part = refusals.by_size(entries.take(rows), smallest, y[rows], used[rows] + 1, spec.layout)
        measured.append((rows, part))
        for group, bare, full in _without_and_with(spec, y, exog, rows[part.usable], constant):
            has_constant = ~full.collinear[:, -1] & (full.nobs >= used[group] + 2)
            checked = refusals.degenerate(part.take(rows.searchsorted(group)), spec, bare, columns)
            checked = _with_exact_fits(checked, bare, full, has_constant)
            settled.append((group, checked))
            live = np.flatnonzero(checked.status == OK)
            paired = jax.tree.map(lambda a, b: np.stack([a, b], 1), bare, full)
            paired = kernels.rows_of(_with_longest_lag(paired, longest_lag), live)
            key = tuple(None if x is None else x.shape[1:] for x in paired.sample)
            shapes[key].append(Pairs(group[live], paired, has_constant[live]))
    groups = (jax.tree.map(lambda *x: np.concatenate(x), *parts) for parts in shapes.values())
    return entries.updated(measured + settled), [
        x._replace(data=jax.tree.map(lambda a: a.reshape(2 * len(a), *a.shape[2:]), x.data))
        for x in groups
        if len(x.rows)
    ]


def with_regression(entries: Estimates, constant: np.ndarray, beta: np.ndarray) -> Estimates:
    """With the coefficients of a sample's regressors, the last of which is the constant."""
    model = entries.model.with_constant(constant)
    beta = np.hstack([model.trend * beta[:, -1:], beta[:, :-1]])
    columns = np.r_[model.design.trend, model.design.required]
    return replace(entries, model=model).with_values((..., columns), beta=beta)


def _without_and_with(
    spec: Spec, y: np.ndarray, exog: np.ndarray, rows: np.ndarray, constant: bool
) -> Iterator[tuple[np.ndarray, Standardized, Standardized]]:
    def with_column(column: np.ndarray) -> Iterator[tuple[np.ndarray, Standardized]]:
        x = np.concatenate([exog, np.broadcast_to(column[:, None], (*y.shape, 1))], axis=2)
        return standardize(spec, y, x, rows, use_dummies=True, shortest=_SHORTEST)

    order = len(spec.lags)
    column = np.arange(1.0, y.shape[1] + 1) ** order * (constant and order < 2)
    variants = zip(with_column(0 * column), with_column(column), strict=True)
    return ((group, bare, full) for (group, bare), (_, full) in variants)


def _with_exact_fits(
    entries: Estimates, bare: Standardized, full: Standardized, has_constant: np.ndarray
) -> Estimates:
    """Settle the series that the regression fits exactly, with a constant only if they need it."""
    constant = full.exact & has_constant & ~bare.exact
    exact = (bare.exact | constant) & entries.usable
    if not exact.any():
        return entries
    beta = np.where(constant[:, None], full.least_squares, bare.least_squares)
    fits = (
        with_regression(entries, constant, beta).with_model(arma=False).with_values(coefficients=0)
    )
    return refusals.exact(entries.updated([(np.flatnonzero(exact), fits.take(exact))]), exact)


def _with_longest_lag(paired: Standardized, lag: int) -> Standardized:
    """Pad the differencing polynomial, so that series with gaps share a graph whatever d and D."""
    polynomial = paired.sample.differencing
    if polynomial is not None:
        polynomial = np.pad(polynomial, ((0, 0), (0, 0), (0, lag + 1 - polynomial.shape[2])))
    return paired._replace(sample=paired.sample._replace(differencing=polynomial))
