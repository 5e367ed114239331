"""Fit each model with one more term, and test whether the term is needed."""

import math
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from jsarima import limits
from jsarima.aliases import WholePeriods
from jsarima.core.layout import SIDES, Layout
from jsarima.data.panel import Panel
from jsarima.estimation.estimator import Estimator
from jsarima.estimation.fitting import fit_panel
from jsarima.estimation.offer import Offer
from jsarima.estimation.options import Options
from jsarima.facade import unwrap
from jsarima.regression.design import Design
from jsarima.regression.estimates import Estimates
from jsarima.regression.spec import Spec
from jsarima.results import shocks
from jsarima.results.advice import added_terms, name_of, suggested_layouts, with_more
from jsarima.results.diagnosis import at_periods, find_spikes, seasons_of
from jsarima.results.fit import Fit


def overfit(fit: Fit, period: WholePeriods) -> pd.DataFrame:
    if fit.status == "exact":
        raise ValueError("The series follows the model exactly: no further term can improve it.")
    solution = unwrap(fit)
    spec, periods = solution.spec, seasons_of(fit, period)
    layout = at_periods(spec, periods)
    if not set(periods) <= set(layout.periods) and not layout.fractional:
        raise ValueError(
            f"A model takes at most {limits.SEASONS} seasons, and with period={period} this one "
            "would have more. Give fewer, or leave period out."
        )
    terms = dict(zip(spec.layout.names, spec.layout.terms, strict=False))
    held = {terms.get(name, name): fit.params[name] for name in solution.entries.values.fixed}
    blocks = [(side, at) for at in layout.periods for side in SIDES]
    widest = with_more(layout, blocks)

    panel = shocks.as_regressors(solution.panel, solution.entries)[0]
    # The test compares maxima, which a fit by another method, or one appended to, is not.
    nested = _fit_within(spec.within(widest), layout, panel, held, solution.entries)
    rows = {"none": _row(str(spec.within(layout)), nested, np.nan, np.nan)}
    larger = [with_more(layout, [block]) for block in blocks]
    larger += suggested_layouts(find_spikes(fit, periods)[0].index, layout, periods)
    for enlarged in dict.fromkeys(larger):
        *skipped, added = added_terms(layout, enlarged)
        within = widest if set(enlarged.terms) <= set(widest.terms) else enlarged
        zeros = dict.fromkeys(skipped, 0.0)
        entry = _fit_within(spec.within(within), enlarged, panel, held | zeros, nested)
        estimate = entry.values.coefficients[0, within.terms.index(added)]
        label = ", ".join(
            [str(spec.within(enlarged)), *(f"{name_of(x, layout)} = 0" for x in skipped)]
        )
        rows[name_of(added, layout)] = _row(label, entry, estimate, nested.values.loglik[0])
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="added"))


def _fit_within(
    widest: Spec, layout: Layout, panel: Panel, held: dict[Any, float], start: Estimates
) -> Estimates:
    """Fit from `start` and from the usual starts, in the widest layout so as to compile once.

    `held` gives ARMA terms as in `Layout.terms`, since a name can change with the layout.
    """

    def estimator_of(spec: Spec) -> Estimator:
        names = dict(zip(spec.layout.terms, spec.layout.names, strict=False))
        fixed = {names.get(key, key): value for key, value in held.items()}
        return Estimator.of(spec, Design.of(panel), Options(fixed=fixed))

    estimator, wide = estimator_of(widest), widest.layout
    usual = layout.carry(estimator_of(widest.within(layout)).starts[0], wide)
    starts = np.vstack([start.model.layout.carry(start.values.coefficients, wide), usual])[None]
    present = layout.carry(np.ones(layout.count, bool), wide)
    fixed = estimator.fixed | dict.fromkeys(compress(wide.names, ~present), 0.0)
    free = estimator.free & present
    return fit_panel(panel, replace(estimator, fixed=fixed, free=free, starts=starts), Offer())


def _row(label: str, entry: Estimates, estimate: float, nested: float) -> dict[str, object]:
    loglik = entry.values.loglik[0] if entry.usable[0] else np.nan
    statistic = np.maximum(2 * (loglik - nested), 0)  # rounding aside, it is never negative
    return {
        "model": label,
        "estimate": estimate if entry.usable[0] else np.nan,
        "loglik": loglik,
        "aicc": entry.criterion("aicc")[0],
        "statistic": statistic,
        "pvalue": math.erfc(math.sqrt(statistic / 2)),
        "status": entry.outcome.names[0].item(),
    }
