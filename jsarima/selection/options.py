"""The options of a search, which `AutoSARIMA` explains."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from jsarima import limits
from jsarima.aliases import FitOut, Periods
from jsarima.estimation.options import Options
from jsarima.facade import unwrap
from jsarima.regression.estimates import CRITERIA
from jsarima.regression.orders import read_box_cox, read_shift
from jsarima.regression.pool import Pool
from jsarima.results.batch import BatchFit
from jsarima.results.fit import Fit
from jsarima.selection.difference_tests import SEASONAL_TESTS, TESTS
from jsarima.selection.seasons import read_period


@dataclass(frozen=True)
class SearchOptions:
    period: Periods | str = None
    _: KW_ONLY
    d: int | None = None
    D: int | Sequence[int | None] | None = None
    max_p: int = 5
    max_q: int = 5
    max_P: int = 2
    max_Q: int = 2
    max_d: int = 2
    test: str = "kpss"
    seasonal_test: str = "strength"
    constant: bool = True
    criterion: str = "aicc"
    stepwise: bool = True
    box_cox: float | str | None = None
    shift: float = 0.0
    average: bool = False
    exact: bool = False
    nonnegative: bool = False
    outliers: bool | Sequence[str] = False
    critical: float | None = None
    calendar: bool | str = False
    country: str | None = None
    covariance: str = "hessian"
    counts: bool = False
    share: FitOut = False

    def __post_init__(self) -> None:
        choices = {"test": TESTS, "seasonal_test": SEASONAL_TESTS, "criterion": CRITERIA}
        for name, allowed in choices.items():
            if (given := getattr(self, name)) not in allowed:
                raise ValueError(
                    f"{name} must be one of {', '.join(map(repr, allowed))}, not {given!r}."
                )
        bounds = dict.fromkeys(("max_p", "max_q"), limits.ORDER)
        bounds |= dict.fromkeys(("max_P", "max_Q"), limits.SEASONAL_ORDER)
        bounds |= dict.fromkeys(("max_d", "d"), limits.DIFFERENCES)
        for name, most in bounds.items():
            if getattr(self, name) is not None or name.startswith("max"):
                limits.whole_number(getattr(self, name), name, 0, most)
        for name in "constant", "stepwise", "average", "exact", "nonnegative", "counts":
            if (given := getattr(self, name)) not in (True, False):
                raise ValueError(f"{name} must be True or False, not {given!r}.")
        given_D: Any = self.D
        for count in np.ravel([] if given_D is None else given_D).tolist():
            limits.whole_number(count, "D", 0, limits.DIFFERENCES)
        read_shift(self.shift, read_box_cox(self.box_cox))
        kinds = fit_options(self).shock_kinds
        object.__setattr__(self, "share", _read_share(self.share))
        # Tuples keep the recipe hashable.
        object.__setattr__(self, "period", read_period(self.period))
        object.__setattr__(self, "D", tuple(given_D) if np.ndim(given_D) else given_D)
        object.__setattr__(self, "outliers", kinds if np.ndim(self.outliers) else self.outliers)


def _read_share(given: object) -> bool | Pool:
    if isinstance(given, Fit | BatchFit):
        solution = unwrap(given) if isinstance(given, Fit) else next(iter(unwrap(given)))
        if solution.pool is None:
            raise ValueError(
                "The fits given as share= have shared nothing: fit them with share=True."
            )
        return solution.pool
    if not isinstance(given, bool | np.bool_ | Pool):
        raise ValueError(
            "share must be True, False or the fits of a batch that shared, such as forecast.fit, "
            f"not {type(given).__name__}."
        )
    return given if isinstance(given, Pool) else bool(given)


def fit_options(search: SearchOptions) -> Options:
    """Those that a search shares with a fit: the fields of the same names."""
    shared = (option.name for option in fields(Options) if hasattr(search, option.name))
    return Options(**{name: getattr(search, name) for name in shared})
