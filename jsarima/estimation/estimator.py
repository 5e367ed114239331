"""Estimate one model's ARMA coefficients, sigma2 and required regressors on a block of series."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jsarima.core.polynomials import difference
from jsarima.estimation import classical
from jsarima.estimation.given_values import read_fixed, read_starts
from jsarima.estimation.maximize import MAX_STEPS, Maximiser, from_starts
from jsarima.estimation.objective import Objective, Problem
from jsarima.estimation.options import Options
from jsarima.estimation.starts import off_the_circle
from jsarima.regression import refusals
from jsarima.regression.block import Block, check_names
from jsarima.regression.design import Design, combined
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import FAILED, NOT_CONVERGED, OK, Note
from jsarima.regression.spec import Spec
from jsarima.regression.standardize import Standardized, standardize
from jsarima.runtime import kernels

_CLASSICAL = ("yule_walker", "innovations", "hannan_rissanen")
_METHODS = ("ml", "css", *_CLASSICAL)
_STEPS_OF_OTHER_OPTIMISERS = 10_000
_NO_START = Note(
    "The likelihood has no value at the start, whose AR roots are on or outside the unit circle. "
    "Difference the series, or give another start.",
    FAILED,
)
_OUT_OF_STEPS = Note(
    "The optimiser ran out of steps before it converged. Raise max_steps, or drop a term.",
    NOT_CONVERGED,
)


@dataclass(frozen=True, eq=False)
class Estimator:
    spec: Spec
    method: str
    maximiser: Maximiser
    fixed: dict[str, float]
    free: np.ndarray  # for each ARMA coefficient
    starts: np.ndarray  # (1 or series, starts, count), with the fixed values in place

    @classmethod
    def of(
        cls, spec: Spec, design: Design, options: Options, ids: pd.Index | None = None
    ) -> "Estimator":
        """The options, checked against the model. A batch gives its `ids`, and is vectorised."""
        layout, names = spec.layout, spec.names(design.names[design.required])
        check_names(layout, design.names[design.exog])
        method, fixed = _read_method(options.method, spec), read_fixed(options.fixed, names)
        free = np.array([name not in fixed for name in layout.names], bool)
        is_plain = free.all() and options.start is None and options.optimizer is None
        if method in _CLASSICAL and not is_plain:
            raise ValueError(
                f"{method} takes no start, optimizer or fixed ARMA term: use method='ml'."
            )
        if method in _CLASSICAL and options.max_steps is not None:
            warnings.warn(f"{method} runs no optimiser, so max_steps does nothing.", stacklevel=4)
        with_fixed = tuple(block for block in layout.blocks if not free[block.at].all())
        objective = Objective(layout, with_fixed, method == "css")
        usual_steps = MAX_STEPS if options.optimizer is None else _STEPS_OF_OTHER_OPTIMISERS
        steps, dtype = int(options.max_steps or usual_steps), np.dtype(options.dtype).name
        maximiser = Maximiser(objective, ids is not None, options.optimizer, steps, dtype)
        starts = read_starts(
            objective, [*names, *design.names[design.optional]], fixed, options.start, ids
        )
        return cls(spec, method, maximiser, fixed, free, starts)

    def in_double_precision(self) -> "Estimator":
        return replace(self, maximiser=replace(self.maximiser, dtype="float64"))

    def fit(self, block: Block, entries: Estimates, *, every_start: bool) -> Estimates:
        """Fit the series less their effects. Without `every_start`, from the entries' estimates."""
        entries = entries.with_outcome(entries.outcome.reopened())
        columns = entries.model.design.estimated(self.spec, self.fixed)
        y, x = (
            block.less_fixed(entries, block.cleaned(entries)),
            block.columns(entries)[..., columns],
        )
        usable, fitted = np.flatnonzero(entries.usable), []
        for rows, data in standardize(self.spec, y, x, usable, use_dummies=True):
            group = refusals.degenerate(entries.take(rows), self.spec, data, columns)
            group = group.with_values((..., columns), beta=data.least_squares)
            if "sigma2" not in self.fixed and (exact := data.exact & group.usable).any():
                held = np.where(self.free, 0, self.starts[0, 0])
                group = refusals.exact(group.with_values(exact, coefficients=held), exact)
            if self.method in _CLASSICAL:
                group = self._classically(group, y[rows] - combined(x[rows], data.least_squares))
            if len(live := np.flatnonzero(group.status == OK)):
                best = self._maximised(group.take(live), kernels.rows_of(data, live), every_start)
                group = group.updated([(live, best)])
            fitted.append((rows, group))
        return entries.updated(fitted)

    def _classically(self, entries: Estimates, errors: np.ndarray) -> Estimates:
        coefficients, failures, layout = entries.values.coefficients.copy(), {}, self.spec.layout
        for row in np.flatnonzero(entries.status == OK).tolist() if layout.count else ():
            w = difference(errors[row, : entries.values.length[row]], self.spec.lags)
            try:
                coefficients[row] = classical.estimate(self.method, w, layout)[0]
            except ValueError as error:
                failures[row] = str(error)
        entries = entries.refused(list(failures), Note("{cause}", FAILED), cause=failures.get)
        return entries.with_values(coefficients=coefficients)

    def _maximised(self, entries: Estimates, data: Standardized, every_start: bool) -> Estimates:
        """With the maxima of their standardised samples, in the user's units."""
        maximiser, free, present = self.maximiser, self.free, entries.values.coefficients
        if self.method in _CLASSICAL:  # only the likelihood at those estimates is left to find
            maximiser, free, starts = (
                replace(maximiser, max_steps=MAX_STEPS),
                ~free,
                present[:, None],
            )
        elif every_start:
            starts = self.starts[entries.series * (len(self.starts) > 1)]
        else:
            starts = off_the_circle(maximiser.objective, present)[:, None]
        sigma2 = self.fixed.get("sigma2", 0) / data.scale**2
        problems = Problem(data.sample, free & entries.model.arma, sigma2)  # type: ignore[arg-type]
        best = from_starts(maximiser, problems, starts)
        beta = entries.values.beta.copy()
        beta[:, entries.model.design.estimated(self.spec, self.fixed)] = data.beta(best.beta)
        entries = entries.with_values(
            coefficients=best.coefficients,
            beta=beta,
            sigma2=self.fixed.get("sigma2", best.sigma2 * data.scale**2),
            loglik=best.loglik - data.nobs * np.log(data.scale),
        )
        failed = ~np.isfinite(best.loglik)
        return entries.refused(failed, _NO_START).noted(~best.converged & ~failed, _OUT_OF_STEPS)


def _read_method(method: str, spec: Spec) -> str:
    allowed = ("ml",) if spec.layout.fractional else _METHODS
    name = str(method).lower().replace("-", "_")
    if name not in allowed:
        raise ValueError(f"method must be one of {', '.join(map(repr, allowed))}, not {method!r}.")
    skips = any(block.skips for block in spec.layout.blocks)
    if name in _CLASSICAL and (spec.layout.has_several_seasons or skips):
        raise ValueError(f"{name} takes one season and no chosen lags: use method='ml' or 'css'.")
    return name
