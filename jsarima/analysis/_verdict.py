"""What a hypothesis test returns."""

from dataclasses import dataclass
from html import escape

import pandas as pd

LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HypothesisTest:
    """The outcome of a test. It prints its null hypothesis and its verdict at the 5% level.

    Attributes:
        name: The test.
        statistic: Its statistic.
        pvalue: The chance of a statistic so extreme under the null hypothesis.
        null: The null hypothesis, in words.
        nobs: The number of observations that entered the statistic.
        lags: The number of lags used, where the test has any.
        df: The degrees of freedom of a chi-squared statistic, or of an F's numerator.
        table: The statistic and p-value at each frequency, where the test has them.

    >>> from jsarima import analysis, datasets
    >>> result = analysis.kpss(datasets.load("nile"))
    >>> result
    KPSS test: statistic 0.9654, p = 0.003 (100 observations, 4 lags)
    Null hypothesis: the series is stationary around a level.
    Rejected at the 5% level: the series is not stationary around a level; try a difference.
    >>> result.rejects(alpha=0.001)
    False
    """

    name: str
    statistic: float
    pvalue: float
    null: str
    nobs: int
    lags: int | None = None
    df: int | None = None
    table: pd.DataFrame | None = None
    _if_rejected: str
    _otherwise: str
    _draws: int | None = None  # the size of the simulation behind the p-value

    def rejects(self, *, alpha: float = LEVEL) -> bool:
        """Whether the null hypothesis is rejected at this significance level."""
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, such as 0.05; got {alpha!r}.")
        return self.pvalue <= alpha

    @property
    def verdict(self) -> str:
        """The conclusion at the 5% level, in words."""
        if self.rejects():
            return f"Rejected at the {LEVEL:.0%} level: {self._if_rejected}."
        return f"Not rejected at the {LEVEL:.0%} level: {self._otherwise}."

    def __repr__(self) -> str:
        lines = self._lines()
        if self.table is not None:
            lines.append(self.table.to_string(float_format="{:.4f}".format))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        first, *rest = map(escape, self._lines())
        text = "<br>".join([f"<strong>{first}</strong>", *rest])
        table = "" if self.table is None else self.table.to_html(float_format="{:.4f}".format)
        return f"<div><p>{text}</p>{table}</div>"

    def _lines(self) -> list[str]:
        counts = [
            (self.nobs, "observation", "observations"),
            (self.lags, "lag", "lags"),
            (self.df, "degree of freedom", "degrees of freedom"),
            (self._draws, "simulation", "simulations"),
        ]
        basis = ", ".join(
            f"{n} {one if n == 1 else many}" for n, one, many in counts if n is not None
        )
        pvalue = "p < 0.0001" if self.pvalue < 1e-4 else f"p = {self.pvalue:.2g}"
        return [
            f"{self.name}: statistic {self.statistic:.4g}, {pvalue} ({basis})",
            f"Null hypothesis: {self.null}.",
            self.verdict,
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MemoryEstimate(HypothesisTest):
    """An estimate of the fractional order `d`, with a test of short memory (d = 0).

    Attributes:
        d: The estimate.
        stderr: Its standard error, where the method has one.

    >>> from jsarima import analysis, datasets
    >>> estimate = analysis.gph(datasets.load("nile"))
    >>> round(estimate.d, 2), round(estimate.hurst, 2)
    (0.39, 0.89)
    """

    d: float
    stderr: float | None = None

    @property
    def hurst(self) -> float:
        """The Hurst exponent, d + 1/2."""
        return self.d + 0.5

    def _lines(self) -> list[str]:
        error = "" if self.stderr is None else f" (standard error {self.stderr:.3f})"
        return [f"d = {self.d:.3f}{error}, Hurst exponent {self.hurst:.3f}", *super()._lines()]
