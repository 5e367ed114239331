"""Find the series whose numbers cannot be used."""

import numpy as np

from jsarima import limits, ragged
from jsarima.calendars.calendar import Calendar
from jsarima.data.terms import Regressor


def find_problems(
    values: np.ndarray,
    offsets: np.ndarray,
    exog: np.ndarray,
    names: tuple[str, ...],
    calendar: Calendar,
    faults: dict[int, str],
    terms: tuple[Regressor, ...] = (),
) -> dict[int, str]:
    """The first thing wrong with each series, starting with the `faults` found in reading it."""
    problems = dict(faults)
    lengths, observed = offsets[1:] - offsets[:-1], np.isfinite(values)
    if len(values) > limits.LENGTH:
        for row in np.flatnonzero(lengths > limits.LENGTH).tolist():
            problems.setdefault(
                row,
                f"the series has {lengths[row]:,} points, and the limit is {limits.LENGTH:,}: "
                "aggregate it, or keep its recent part",
            )
    if not lengths.all():
        for row in np.flatnonzero(lengths == 0).tolist():
            problems.setdefault(row, "the series is empty")
    if not observed.all():
        for row, point in ragged.first_flagged(np.isinf(values), offsets):
            at = calendar.label(row, point - offsets[row])
            problems.setdefault(row, f"the series has an infinite value at {at}: use NaN for a gap")
        rows = np.flatnonzero(lengths)
        for row in rows[~np.logical_or.reduceat(observed, offsets[rows])].tolist():
            problems.setdefault(row, "the series has no numbers: every value is missing (NaN)")
    if names and not (finite := np.isfinite(exog)).all():
        for row, point in ragged.first_flagged(observed & ~finite.all(axis=1), offsets):
            if row not in problems:
                at = calendar.label(row, point - offsets[row])
                problems[row] = missing_term(exog[point], names, terms, at) or (
                    f"{unusable(exog[point], names)} at {at}, where y is observed"
                )
    return dict(sorted(problems.items()))


def missing_term(
    regressors: np.ndarray, names: tuple[str, ...], terms: tuple[Regressor, ...], at: str
) -> str | None:
    """Why a point's first regressor that is not finite is so, if a term explains it."""
    name = names[np.isfinite(regressors).argmin()]
    reason = next((term.why_missing() for term in terms if name in term.names), None)
    return reason and f"the series reaches {at}, but {reason}"


def unusable(regressors: np.ndarray, names: tuple[str, ...]) -> str:
    """Name the first of a point's regressors that is not finite."""
    column = np.isfinite(regressors).argmin()
    state = "missing" if np.isnan(regressors[column]) else "infinite"
    return f"regressor {names[column]!r} is {state}"
