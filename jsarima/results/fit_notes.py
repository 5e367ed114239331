"""What a user should know about a fit before trusting it."""

from collections.abc import Iterator

from jsarima.core.layout import Block
from jsarima.data.closed import Closed
from jsarima.data.notes import about_dates
from jsarima.data.panel import Panel
from jsarima.estimation.rounding import NOTICEABLE, rounding_error
from jsarima.regression.estimates import Estimates
from jsarima.regression.outcome import EXACT
from jsarima.regression.spec import Spec

# Moduli of a block's inverse roots, in its own lag.
_ON_THE_CIRCLE, _NEAR_THE_CIRCLE = 0.995, 0.95
_NEARLY_NONSTATIONARY_D = 0.49
_CLOSED_NAMED = 8


def about_fit(entry: Estimates) -> list[str]:
    """The notes on a single entry, which must be in its own layout."""
    notes = [*filter(None, entry.outcome.reasons)]
    if entry.status[0] == EXACT:
        return notes
    spec, layout = entry.model.spec(0), entry.model.layout
    for block in sorted(layout.blocks, key=lambda block: (block.period, block.sign)):
        notes += _of_root(block, _outermost_root(block, entry), spec)
    if rounding_error(layout, entry.values.coefficients, entry.values.nobs)[0] > NOTICEABLE:
        notes.append(
            "The AR roots are so near the unit circle that rounding limits the accuracy of the "
            "estimates and the log-likelihood. Difference the series."
        )
    if on_boundary(entry):
        notes.append("Standard errors and tests do not hold for a coefficient on the boundary.")
    if any(entry.values.nobs[0] <= block.period > 1 for block in layout.blocks):
        notes.append(
            "Only one period is left after differencing, too little to estimate seasonal terms."
        )
    if layout.fractional and abs(d := entry.values.coefficients[0, -1]) > _NEARLY_NONSTATIONARY_D:
        cure = (
            "Difference the series, and add 1 to d" if d > 0 else "It is probably over-differenced"
        )
        notes.append(f"d is at the edge of the range (-0.5, 0.5). {cure}.")
    return notes


def about_data(panel: Panel, entries: Estimates) -> list[str]:
    """For the models of one series or of a batch, what their dates do to their seasons."""
    specs = [spec for spec, _ in entries.model.by_differences_and_trend()]
    seasonal_terms = any(".S." in name for name in entries.model.layout.names)
    return about_dates(panel, seasonal_terms or any(lag > 1 for s in specs for lag in s.lags))


def about_closed(closed: Closed) -> list[str]:
    """For a single series."""
    names, notes = closed.names(0), []
    if names:
        more = f" and {len(names) - _CLOSED_NAMED} more" * (len(names) > _CLOSED_NAMED)
        notes.append(
            f"The series is always zero at these times: {', '.join(names[:_CLOSED_NAMED])}{more}. "
            "They are forecast as zero, and the model sees only the others."
        )
    if (launch := closed.launch[0] - closed.data.elapsed[0]) > 0 and closed.launch[0]:
        start = closed.data.calendar.label(0, launch)
        notes.append(f"The series begins at {start}: the model ignores the zeros before it.")
    return notes


def on_boundary(entry: Estimates) -> list[str]:
    """The estimated MA coefficients whose polynomial has a root on the unit circle."""
    moving_averages = (block for block in entry.model.layout.blocks if block.side == "ma")
    blocks = [block for block in moving_averages if _place(_outermost_root(block, entry)) == "on"]
    names = [name for block in blocks for name in entry.model.layout.names[block.at]]
    return [name for name in names if name not in entry.values.fixed]


def _of_root(block: Block, root: complex, spec: Spec) -> Iterator[str]:
    kind, side = "seasonal " * (block.period > 1), block.side.upper()
    subject = f"A seasonal {side} root" if kind else f"An {side} root"
    subject += f" at period {block.period}" * (bool(kind) and spec.layout.has_several_seasons)
    if block.side == "ar":
        if abs(root) > _ON_THE_CIRCLE and abs(root - 1) < 1 - _NEAR_THE_CIRCLE:
            yield f"{subject} is near 1: the series may need a further {kind}difference."
    elif abs(root) > _NEAR_THE_CIRCLE:
        note = f"{subject} is {_place(root)} the unit circle"
        if block.period in spec.lags and abs(root - 1) < 2 * (1 - _NEAR_THE_CIRCLE):
            rival = "seasonal dummies" if kind else "a trend"
            note += f": the series is probably over-differenced. Try {rival} in place of a "
            note += f"{kind}difference"
        yield f"{note}."


def _place(root: complex) -> str:
    return "on" if abs(root) > _ON_THE_CIRCLE else "near"


def _outermost_root(block: Block, entry: Estimates) -> complex:
    """The inverse root of the largest modulus, or the one at 1 if that is as large."""
    roots = block.inverse_roots(entry.values.coefficients[0])
    return max(roots, key=lambda root: abs(root) + 1e-3 * root.real, default=0)
