"""The shocks and terms of fitted models, as users see them."""

from dataclasses import replace

import numpy as np

from jsarima.data.panel import Panel
from jsarima.data.terms import Regressor, decay, pulse, step
from jsarima.regression.design import padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.shocks import LS, NAMES, TC
from jsarima.results import calendar_effects


def table(entries: Estimates, stderr: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict]:
    """Each shock's series and position, and its columns. `stderr` is that of the shocks alone."""
    shocks = entries.shocks
    at = np.nonzero(shocks.present & entries.usable[:, None])
    columns = {"kind": np.array(NAMES)[shocks.kinds[at]], "effect": shocks.sizes[at]}
    return (
        at[0],
        shocks.times[at],
        columns | {"stderr": stderr[at], "t": columns["effect"] / stderr[at]},
    )


def cleaned(panel: Panel, entries: Estimates) -> np.ndarray:
    """The panel's values less the shocks, end to end. Other points keep every digit."""
    values = panel.values.copy()
    for row in np.flatnonzero(entries.shocks.present.any(1) & entries.usable).tolist():
        y, scale = (
            values[panel.offsets[row] : panel.offsets[row + 1]],
            entries.model.scale.take([row]),
        )
        effect = entries.shocks.take([row]).effect(len(y))
        y[:] = np.where(effect == 0, y, scale.restored(scale.transformed(y[None]) - effect))[0]
    return values


def labels(panel: Panel, entry: Estimates) -> list[str]:
    """The parameter name of each of one series' shocks."""
    return [f"{NAMES[kind]}[{when(panel, time)}]" for time, kind in _of(entry)]


def when(panel: Panel, position: int) -> str:
    return str(panel.index(0)[position]).removesuffix(" 00:00:00")


def terms(panel: Panel, entry: Estimates) -> list[Regressor]:
    """One series' terms, which count from where they began, and one for each of its shocks."""
    kept = [
        replace(x, optional=False, elapsed=x.elapsed + int(panel.elapsed[0])) for x in panel.terms
    ]
    kept += calendar_effects.terms(entry)
    if _needs_a_level(panel, entry):
        kept.append(step(panel.index(0)[0]))
    for time, kind in _of(entry):
        at = panel.index(0)[time]
        kept.append(
            step(at) if kind == LS else decay(at, entry.shocks.decay) if kind == TC else pulse(at)
        )
    return kept


def beta(panel: Panel, entry: Estimates) -> np.ndarray:
    """The coefficients of the trend, the given regressors and `terms`, for the pure functions.

    Their drift counts from the series' first point, so the level takes up any earlier steps.
    """
    design, (beta,) = entry.model.design, entry.values.beta
    const, drift = beta[design.trend]
    level = const + drift * panel.elapsed[0] * panel.drift_runs_on
    trend = np.array([level, drift])[entry.model.trend[0]]
    return np.r_[
        trend,
        beta[design.exog],
        [1.0] * int(entry.has_calendar[0]),
        [level] * _needs_a_level(panel, entry),
        entry.shocks.sizes[0],
    ]


def _needs_a_level(panel: Panel, entry: Estimates) -> bool:
    """Whether a drift began before the series, with no mean or difference to take that up."""
    began = panel.drift_runs_on and panel.elapsed[0] != 0
    return bool(began and entry.model.spec(0).trend == "t" and not entry.model.lost[0])


def as_regressors(panel: Panel, entry: Estimates) -> tuple[Panel, np.ndarray]:
    """One series with a given regressor for each column and shock that its fit uses.

    Also returns the coefficients of that panel's design. A shrunk calendar is one column.
    """
    flat, (x,) = entry.flattened(padded(panel, entry.series)[1])
    design, names = flat.model.design, [*entry.model.design.names, *labels(panel, entry)]
    used = np.arange(len(design))[design.exog][flat.model.columns[0, design.exog]]
    plain = replace(panel, exog=x[:, used], exog_names=tuple(names[i] for i in used), terms=())
    beta = flat.values.beta[0, np.r_[design.trend, used]]
    if not entry.has_calendar[0]:
        return plain, beta
    exog = np.column_stack([plain.exog, np.ravel(entry.calendar_effect(panel, len(x)))])
    return replace(plain, exog=exog, exog_names=(*plain.exog_names, "calendar")), np.r_[beta, 1]


def _of(entry: Estimates) -> list[tuple[int, int]]:
    shocks = entry.shocks
    return list(
        zip(
            shocks.times[shocks.present].tolist(),
            shocks.kinds[shocks.present].tolist(),
            strict=True,
        )
    )
