"""The options of a fit. Every verb reads them here, once, whatever the model and the data."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias, TypedDict, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from jsarima import limits
from jsarima.core.params import Params
from jsarima.estimation.optimizer import check_optimizer
from jsarima.regression.shocks import KINDS, NAMES

if TYPE_CHECKING:
    from optax import GradientTransformation

Verb = TypeVar("Verb", bound=Callable[..., object])
Start: TypeAlias = Params | Mapping[str, float] | pd.Series | pd.DataFrame

COVARIANCES = {"hessian": "Hessian", "opg": "outer-product", "robust": "robust"}
SHRUNK = "shrunk"
_LASTING = {"lasting": True}  # marks an option that a fit keeps, and that is saved with it


class Keywords(TypedDict, total=False):
    """The `Options` that `fit` takes, and so `fit_batch`, `backtest` and Dask too."""

    method: str
    optimizer: "GradientTransformation | None"
    fixed: Mapping[str, float] | None
    start: Start | None
    max_steps: int | None
    covariance: str
    outliers: bool | Sequence[str]
    critical: float | None
    calendar: bool | str
    country: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """`SARIMA.fit` explains them. A search takes those that `AutoSARIMA` has a field for."""

    method: str = "ml"
    optimizer: "GradientTransformation | None" = None
    fixed: Mapping[str, float] | None = None
    start: Start | None = None
    max_steps: int | None = None
    covariance: str = field(default="hessian", metadata=_LASTING)
    outliers: bool | Sequence[str] = False
    critical: float | None = None
    calendar: bool | str = False
    country: str | None = None
    dtype: DTypeLike = "float64"
    nonnegative: bool = field(default=False, metadata=_LASTING)
    counts: bool = field(default=False, metadata=_LASTING)

    def __post_init__(self) -> None:
        if not (isinstance(self.covariance, str) and self.covariance in COVARIANCES):
            allowed = ", ".join(map(repr, COVARIANCES))
            raise ValueError(f"covariance must be one of {allowed}, not {self.covariance!r}.")
        _check_critical(self.critical, self.shock_kinds)
        if self.calendar not in (True, False, SHRUNK):
            raise ValueError(f"calendar must be True, False or 'shrunk', not {self.calendar!r}.")
        if self.calendar == SHRUNK and self.covariance != "hessian":
            raise ValueError(
                f"covariance={self.covariance!r} needs a gradient for each point, and a shrunk "
                "calendar ties the points together. Leave covariance out, or give calendar=True."
            )
        if self.country is not None and not self.calendar:
            raise ValueError("country names the holidays of the calendar: give calendar=True too.")
        if self.optimizer is not None:
            check_optimizer(self.optimizer)
        if self.max_steps is not None:
            limits.whole_number(self.max_steps, "max_steps", 1, 10**7)
        if (name := np.dtype(self.dtype).name) not in ("float32", "float64"):
            raise ValueError(f"dtype must be 'float64' or 'float32', not {name!r}.")

    @property
    def shock_kinds(self) -> tuple[str, ...]:
        if isinstance(self.outliers, bool | np.bool_ | None):
            return KINDS if self.outliers else ()
        several = isinstance(self.outliers, Iterable) and not isinstance(self.outliers, str)
        given = list(self.outliers) if several else [self.outliers]
        if not all(isinstance(kind, str) and kind.upper() in NAMES for kind in given):
            raise ValueError(
                f"outliers must be True, False or some of {NAMES}, not {self.outliers!r}."
            )
        return tuple(kind for kind in NAMES if kind in (str(x).upper() for x in given))

    def lasting(self) -> "Options":
        """Only the options that a fit keeps."""
        return Options(**{name: getattr(self, name) for name in LASTING})


LASTING = tuple(option.name for option in fields(Options) if option.metadata == _LASTING)


def check_keywords(verb: str, given: Iterable[str]) -> None:
    for name in given:
        if name not in Keywords.__annotations__:
            raise TypeError(f"{verb}() got an unexpected keyword argument {name!r}")


def shows_keywords(before: str | None = None, but: Sequence[str] = ()) -> Callable[[Verb], Verb]:
    """Have `help` show a verb's `**options` by name, with their defaults, `before` a parameter."""

    def decorate(verb: Verb) -> Verb:
        signature, defaults = inspect.signature(verb), Options()
        *parameters, _ = signature.parameters.values()
        at = list(signature.parameters).index(before) if before else len(parameters)
        parameters[at:at] = (
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=getattr(defaults, name),
                annotation=kind,
            )
            for name, kind in Keywords.__annotations__.items()
            if name not in but
        )
        vars(verb)["__signature__"] = signature.replace(parameters=parameters)
        return verb

    return decorate


def _check_critical(critical: object, kinds: tuple[str, ...]) -> None:
    if critical is None:
        return
    if not (isinstance(critical, Real) and 2 <= float(critical) < math.inf):
        raise ValueError(f"critical must be a t statistic of 2 or more, like 4, not {critical!r}.")
    if not kinds:
        raise ValueError("critical is the threshold for outliers: give outliers=True too.")
