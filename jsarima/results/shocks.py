"""The shocks of fitted models, as users see them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jsarima.data.panel import Panel
from jsarima.data.terms import Term, as_optional, decay, pulse, step
from jsarima.regression import design
from jsarima.regression.estimates import Estimates
from jsarima.regression.shocks import AO, KINDS, LS, NONE
from jsarima.regression.spec import TREND_NAMES

# Each shock counts towards the forecasts' variance as a residual of so many standard deviations.
_AS_A_RESIDUAL = 5


def with_their_risk(entries: Estimates) -> Estimates:
    """For forecasts, with a larger sigma2: a series that has had shocks will have more.

    Counting the shocks in full would let one gross error widen every limit for good.
    """
    if not entries.shock_kinds.size:
        return entries
    count = (entries.shock_kinds != NONE).sum(1)
    growth = 1 + count * _AS_A_RESIDUAL**2 / np.maximum(entries.nobs, 1)
    return replace(entries, sigma2=entries.sigma2 * growth)


def table(panel: Panel, entries: Estimates, stderr: np.ndarray, *, batched: bool) -> Any:
    """A row for each shock. `stderr` is laid out as `Estimates.parameters`."""
    rows, places = np.nonzero((entries.shock_kinds != NONE) & entries.usable[:, None])
    at, times = (rows, entries.design_width + places), entries.shock_times[rows, places]
    kinds = np.array(KINDS)[entries.shock_kinds[rows, places]]
    columns = {"kind": kinds, "effect": entries.beta[at], "stderr": stderr[at]}
    columns["t"] = entries.beta[at] / stderr[at]
    if batched:
        return replace(panel, time_col="time").frame_at(rows, times, columns)
    return panel.native(pd.DataFrame({"time": panel.index(0)[times]} | columns))


def cleaned(panel: Panel, entries: Estimates) -> np.ndarray:
    """The panel's values less the shocks, end to end. Other points keep every digit."""
    values, rows = (
        panel.values.copy(),
        np.flatnonzero((entries.shock_kinds != NONE).any(1) & entries.usable),
    )
    for row in rows:
        own, entry = values[panel.offsets[row] : panel.offsets[row + 1]], entries.take([row])
        effects = entry.shocks(len(own))
        less = design.restored(
            panel, design.transformed(own[None] + panel.shift, entry.lam) - effects, entry.lam
        )
        own[:] = np.where(effects == 0, own, less)[0]
    return values


def labels(panel: Panel, entry: Estimates) -> list[str]:
    """The parameter name of each of one series' shocks."""
    return [f"{KINDS[kind]}[{when(panel, time)}]" for time, kind in _of(entry)]


def when(panel: Panel, position: int) -> str:
    return str(panel.index(0)[position]).removesuffix(" 00:00:00")


def terms(panel: Panel, entry: Estimates) -> list[Term]:
    """The panel's terms that one series' model uses, and one for each of its shocks."""
    used = {
        name
        for name, has in zip(
            panel.exog_names, entry.regressors[0, len(TREND_NAMES) :], strict=False
        )
        if has
    }
    found = [
        term.narrowed(used)
        for term in as_optional(panel.terms, False)
        if used & set(term.names) or not term.names
    ]
    for time, kind in _of(entry):
        at = panel.index(0)[time]
        found.append(
            pulse(at) if kind == AO else step(at) if kind == LS else decay(at, entry.decay)
        )
    return [Term(regressor) for regressor in found]


def as_regressors(panel: Panel, entry: Estimates) -> tuple[Panel, Estimates]:
    """One series' fit, with a given regressor for each term and shock that it uses."""
    first = len(TREND_NAMES)
    at = first + np.flatnonzero(entry.regressors[0, first:])
    if len(at) == len(panel.exog_names) == entry.beta.shape[1] - first:
        return panel, entry
    names = np.array([*TREND_NAMES, *panel.exog_names, *labels(panel, entry)])[at]
    x = design.with_shocks(entry, design.padded(panel, entry.series)[1])[0][:, at]
    bare = entry.with_shocks(entry.shock_times[:, :0], entry.shock_kinds[:, :0])
    at = np.r_[:first, at]
    plain = replace(bare, regressors=entry.regressors[:, at], beta=entry.beta[:, at])
    return replace(panel, exog=x, exog_names=tuple(names.tolist()), terms=()), plain


def at_the_end(entries: Estimates, last: np.ndarray) -> np.ndarray:
    """Which places hold a shock at the `last` observed position of each entry."""
    return (entries.shock_kinds != NONE) & (entries.shock_times == last[:, None])


def _of(entry: Estimates) -> list[tuple[int, int]]:
    pairs = zip(entry.shock_times[0].tolist(), entry.shock_kinds[0].tolist(), strict=True)
    return [(time, kind) for time, kind in pairs if kind != NONE]
