"""What each check of a fit suggests doing next, in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from jsarima import analysis
from jsarima.core.layout import SIDES, Layout
from jsarima.regression.estimates import Estimates

Test = analysis.HypothesisTest | None
Tests = Mapping[str, Test]
Term = tuple[str, int, int]  # as in `Layout.terms`

_MOST_LISTED = 6
_SHORT_LAG = 3
_UNDAMPED = 1.01  # the modulus of an AR root whose cycle hardly dies out
_BY_SEASONAL_TERMS = (
    "Try a further seasonal AR or MA term, or a seasonal difference if it dies out slowly."
)
_BY_REGRESSORS = "This model can take no seasonal term at that period: try js.regressors.fourier."


def of_autocorrelation(
    overall: Test, seasonal: Mapping[int, Test], layout: Layout, overfit: str
) -> Iterator[str]:
    """From the Ljung-Box tests, overall and by period. `layout` is from `at_periods`, and
    `overfit` is the call that tries terms at those periods."""
    if overall is None:
        yield "There are too few residuals to test for autocorrelation. Prefer a small model."
    elif overall.rejects():
        yield (
            f"Autocorrelation remains up to lag {overall.lags}, so the forecasts can be improved. "
            f"{overfit} shows which further term helps most."
        )
    else:
        yield f"There is no evidence of autocorrelation up to lag {overall.lags} as a whole."
    for period, test in seasonal.items():
        if test is None and overall is not None:
            yield f"There are too few seasons to test the multiples of lag {period} on their own."
        elif test is not None and test.rejects():
            cure = _BY_SEASONAL_TERMS if period in layout.periods else _BY_REGRESSORS
            yield f"Autocorrelation remains at the multiples of lag {period}. {cure}"


def of_spikes(
    spikes: pd.Series, expected: float, layout: Layout, periods: Sequence[int], overfit: str
) -> Iterator[str]:
    if len(spikes):
        listed = _listed([f"{lag} ({value:+.2f})" for lag, value in spikes.items()])
        advice = _advice_on_lags(spikes.index, layout, periods, overfit)
        yield (
            f"The residual ACF stands out at lag{'s' * (len(spikes) > 1)} {listed}; chance alone "
            f"gives about {expected:.1f} such lags. {advice}"
        )


def _advice_on_lags(lags: pd.Index, layout: Layout, periods: Sequence[int], overfit: str) -> str:
    larger = suggested_layouts(lags, layout, periods)
    terms = [name_of(added_terms(layout, wider)[-1], layout) for wider in larger]
    advice = [f"Try {' or '.join(terms)}: {overfit} tests each."] if terms else []
    if any(period not in layout.periods and _seasons(lags, period) for period in periods):
        advice.append(_BY_REGRESSORS)
    return " ".join(advice) or (
        "Ignore a lag that is neither short nor seasonal, unless it has a meaning."
    )


def suggested_layouts(lags: pd.Index, layout: Layout, periods: Sequence[int]) -> list[Layout]:
    """For the first short lag and the first of each season, a larger AR side and a larger MA side:
    one that reaches the lag, or has one more term if it does already."""
    spikes = {1: [lag for lag in lags if lag <= _SHORT_LAG and (lag == 1 or lag not in periods)]}
    spikes |= {s: _seasons(lags, s) for s in periods if s in layout.periods[1:]}
    return [
        with_more(layout, [(side, period)], reach=at[0])
        for period, at in spikes.items()
        for side in SIDES
        if at
    ]


def with_more(layout: Layout, blocks: Iterable[tuple[str, int]], reach: int = 0) -> Layout:
    """Lengthen each of these blocks, given by side and period, by one lag or further to `reach`.

    A block of chosen lags that skips `reach` gains just that lag.
    """
    terms = list(layout.terms)
    for block in blocks:
        lags = [term[2] for term in layout.terms if term[:2] == block]
        longest = max(lags, default=0)
        if 0 < reach < longest and reach not in lags:
            terms.append((*block, reach))
        else:
            terms += [(*block, lag) for lag in range(longest + 1, max(longest + 1, reach) + 1)]
    return layout.with_terms(terms)


def added_terms(layout: Layout, larger: Layout) -> list[Term]:
    return [term for term in larger.terms if term not in layout.terms]


def name_of(term: Term, layout: Layout) -> str:
    """A further term's name, which tells it from any that another season could add at its lag."""
    wider = with_more(layout, [(term[0], period) for period in layout.periods], reach=2)
    wider = wider.with_terms([*wider.terms, term])
    return wider.names[wider.terms.index(term)]


def _seasons(lags: pd.Index, period: int) -> list[int]:
    return [count for count in (1, 2) if count * period in lags]


def of_outliers(outliers: pd.DataFrame) -> Iterator[str]:
    if len(outliers):
        listed = [
            f"{str(at).removesuffix(' 00:00:00')} ({z:+.1f}, Bonferroni p {_stated(pvalue)})"
            for at, z, pvalue in outliers.sort_values("pvalue").itertuples()
        ]
        kind = "Outlier" if outliers["pvalue"].min() <= 0.05 else "Possible outlier"
        yield (
            f"{kind}{'s' * (len(listed) > 1)} at {_listed(listed)}. Set a wrong value to NaN; "
            "model an event with js.regressors.pulse, or a lasting shift with js.regressors.step."
        )


def _stated(pvalue: float) -> str:
    return "< 0.001" if pvalue < 0.001 else f"= {pvalue:.3f}"


def of_normality(tests: Tests, has_outliers: bool, is_transformed: bool) -> Iterator[str]:
    # One test decides: Jarque-Bera's p-value is sound only where Shapiro-Wilk's is not given.
    test = tests["shapiro_wilk"] or tests["jarque_bera"]
    if test is not None and test.rejects():
        cure = "Try another box_cox." if is_transformed else 'Try box_cox="auto" on positive data.'
        yield (
            "The residuals are not normal, so forecast limits may be off. "
            + ("Deal with the outliers first." if has_outliers else cure)
        )


def of_roots(notes: list[str], roots: pd.DataFrame) -> list[str]:
    """The fit's own notes, each with a next step, and the AR cycles that hardly die out."""
    advice = " The model may have a term too many, or a cycle that js.regressors.fourier suits."
    findings = [note + advice * note.endswith("the unit circle.") for note in notes]
    undamped = roots[(roots["side"] == "ar") & ~roots["seasonal"] & (roots["modulus"] < _UNDAMPED)]
    cycles = dict.fromkeys(f"{steps:.4g}" for steps in undamped["period"] if np.isfinite(steps))
    if cycles:
        findings.append(
            f"AR roots near the unit circle give a cycle of {_listed(list(cycles))} steps that "
            "hardly dies out. Try a seasonal difference, or js.regressors.fourier."
        )
    return findings


def common_factors(entry: Estimates) -> pd.DataFrame:
    """Inverse roots, each in its own block's lag, that are closer than the sample can tell."""
    near = np.clip(2 / np.sqrt(entry.values.nobs[0]), 0.1, 0.25)
    roots = {
        (b.side, b.period): b.inverse_roots(entry.values.coefficients[0])
        for b in entry.model.layout.blocks
    }
    # One of each conjugate pair is enough.
    roots = {block: z[(z.imag >= 0) & (z != 0)] for block, z in roots.items()}
    pairs = [
        (period > 1, a, m, abs(a - m), period)
        for period in entry.model.layout.periods
        for a in roots.get(("ar", period), ())
        for m in roots.get(("ma", period), ())
        if abs(a - m) < near
    ]
    types = {"seasonal": bool, "ar": complex, "ma": complex, "distance": float, "season": int}
    table = pd.DataFrame(pairs, columns=list(types)).astype(types)
    return table if entry.model.layout.has_several_seasons else table.drop(columns="season")


def of_common_factors(factors: pd.DataFrame) -> Iterator[str]:
    for _, pairs in factors.groupby("season" if "season" in factors else "seasonal"):
        nearest = pairs.sort_values("distance").iloc[0]
        ar, ma = (f"{z:.2f}" if z.imag else f"{z.real:.2f}" for z in nearest[["ar", "ma"]])
        kind, orders = ("Seasonal ", "P and Q") if nearest["seasonal"] else ("", "p and q")
        orders += f" at period {nearest['season']}" if kind and "season" in nearest else ""
        yield (
            f"{kind}AR and MA factors nearly cancel (inverse roots {ar} and {ma}), so their "
            f"coefficients are poorly determined. Lower both {orders}, and compare the AICc."
        )


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
