"""Refuse the series that a model cannot take, each with the reason and the way out."""

from itertools import compress

import numpy as np

from jsarima import limits
from jsarima.core.layout import Layout
from jsarima.data.panel import Panel
from jsarima.data.rows import listed
from jsarima.regression.estimates import Estimates
from jsarima.regression.extent import Extent
from jsarima.regression.outcome import BAD_DATA, EXACT, TOO_SHORT, Note
from jsarima.regression.spec import Spec
from jsarima.regression.standardize import Standardized

_SMALLEST, _LARGEST, _LEAST_POWER = 1e-150, 1e140, np.log(1e-10)

_UNREADABLE = Note("{problem}", BAD_DATA)
_NOT_POSITIVE = Note(
    "The Box-Cox transform needs positive data, but {name} is {value:g} at {time}. "
    "Add a constant with shift=, or drop box_cox.",
    BAD_DATA,
)
_ROUNDED_AWAY = Note(
    "In these units, the Box-Cox transform rounds y away. Scale it to be near 1.", BAD_DATA
)
_TOO_LARGE = Note("y is too large to square in float64. Change its units.", BAD_DATA)
_TOO_SMALL = Note("y varies too little for float64. Change its units.", BAD_DATA)
_TOO_SHORT = Note(
    "The series is too short: {spec} needs at least {needed} observations ({start} to start from, "
    "and more than its {estimated} parameters), and there are {seen}. Use a smaller model or fewer "
    "differences.",
    TOO_SHORT,
)
_TOO_LONG = Note(
    "{spec} takes at most {most:,} points, not {span:,}. Use the latest, or aggregate them.",
    BAD_DATA,
)
_GAPS_IN_CSS = Note(
    "The conditional sum of squares cannot handle gaps in a series. Use method='ml'.", BAD_DATA
)
GAPS_IN_LONG_MEMORY = Note("ARFIMA cannot handle gaps in a series. Fill them first.", BAD_DATA)
_HIDDEN_SEASON = Note(
    "The gaps leave a season of the period with too few observations to undo the differences. "
    "Drop the seasonal difference, or use the period without that season.",
    BAD_DATA,
)
_COLLINEAR = Note(
    "The regressor {name!r} is collinear: {after}it is zero or a combination of the columns before "
    "it ({before}). Drop it.",
    BAD_DATA,
)
_DROPPED = Note("The model leaves out what this data cannot tell from its other terms: {names}.")
_FOLLOWS_EXACTLY = Note(
    "The series follows the model exactly (it is constant, linear or periodic), so the "
    "forecasts continue it with no uncertainty and the ARMA terms are not estimated.",
    EXACT,
)


def by_values(entries: Estimates, panel: Panel, y: np.ndarray) -> Estimates:
    """Refuse data that could not be read, or that the entry's scale cannot take."""
    series, scale = entries.series, entries.model.scale
    if panel.problems:
        unread = np.isin(series, list(panel.problems))
        entries = entries.refused(unread, _UNREADABLE, problem=lambda i: panel.problems[series[i]])
    ends = np.column_stack([np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1)])
    if scale.has_transform.any():
        shifted, lam = scale.shifted(y), scale.lam[:, None]
        outside = ((shifted < 0) & ~np.isnan(lam)) | ((shifted == 0) & (lam <= 0))
        entries = entries.refused(
            outside.any(1),
            _NOT_POSITIVE,
            name="y + shift" if scale.shift else "y",
            value=lambda i: shifted[i, outside[i].argmax()],
            time=lambda i: panel.index(series[i])[outside[i].argmax()],
        )
        # In y^lam - 1, the 1 would swamp the data.
        positive = np.where(scale.shifted(ends) > 0, scale.shifted(ends), np.nan)
        power = np.fmax.reduce(np.nan_to_num(lam) * np.log(positive), axis=1)
        entries = entries.refused(power < _LEAST_POWER, _ROUNDED_AWAY)
    return entries.refused((np.abs(scale.transformed(ends)) > _LARGEST).any(1), _TOO_LARGE)


def by_size(
    entries: Estimates,
    spec: Spec,
    y: np.ndarray,
    estimated: np.ndarray,
    largest: Layout | None = None,
) -> Estimates:
    """Count the observations, and refuse the series whose length or gaps the model cannot take."""
    extent, lost, layout = Extent.of(y), sum(spec.lags), spec.layout
    conditional = entries.values.method == "css"
    start = lost + (layout.degrees[0] if conditional else 0)
    needed = start + estimated + 1
    facts = {"needed": needed, "start": start, "estimated": estimated, "seen": extent.seen}
    entries = entries.refused(extent.seen < needed, _TOO_SHORT, spec=spec, **facts)
    if conditional or layout.fractional:
        entries = entries.refused(
            extent.has_gaps, _GAPS_IN_CSS if conditional else GAPS_IN_LONG_MEMORY
        )
    columns = len(entries.model.design) + entries.shocks.places
    most = limits.NUMBERS // (6 * (largest or layout).state_size(1, lost) + 4 * columns)
    most = limits.LONG_MEMORY_LENGTH if layout.fractional else most
    entries = entries.refused(extent.span > most, _TOO_LONG, spec=spec, most=most, span=extent.span)
    return entries.with_values(nobs=np.maximum(extent.seen - lost, 0))


def degenerate(
    entries: Estimates, spec: Spec, data: Standardized, columns: np.ndarray
) -> Estimates:
    """Refuse a regression on these columns that has no unique solution, or too little noise."""
    names = [entries.model.design.names[column] for column in columns]
    collinear = data.collinear[:, : len(columns)] & entries.model.columns[:, columns]
    if collinear.any():
        dropped = collinear & entries.model.design.where(lambda group: group.may_drop)[columns]
        kept, collinear = entries.model.columns[:, columns] & ~dropped, collinear & ~dropped
        entries = entries.with_model((..., columns), columns=kept).noted(
            dropped.any(1), _DROPPED, names=lambda i: listed(list(compress(names, dropped[i])))
        )
    entries = entries.refused(data.unidentified, _HIDDEN_SEASON).refused(
        collinear.any(1),
        _COLLINEAR,
        after="after differencing " if spec.lags else "",
        name=lambda i: names[collinear[i].argmax()],
        before=lambda i: ", ".join(names[: collinear[i].argmax()]) or "none",
    )
    return entries.refused(~data.exact & (data.scale < _SMALLEST), _TOO_SMALL)


def exact(entries: Estimates, rows: np.ndarray) -> Estimates:
    """Mark the series that the differences and regressors leave nothing of to model."""
    if not rows.any():
        return entries
    return entries.with_values(rows, sigma2=0, loglik=np.inf).noted(rows, _FOLLOWS_EXACTLY)
