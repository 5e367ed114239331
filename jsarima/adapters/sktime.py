"""Our models as sktime forecasters. A panel or a hierarchy is fitted as one batch."""

from collections.abc import Sequence
from typing import Any

from jsarima.adapters._forecaster import Forecaster
from jsarima.aliases import Order, Periods, SeasonalOrder
from jsarima.data.terms import Term
from jsarima.model import SARIMA
from jsarima.selection.auto import AutoSARIMA

__all__ = ["AutoSARIMAForecaster", "SARIMAForecaster"]


class SARIMAForecaster(Forecaster):
    """`js.SARIMA` for sktime, with intervals, quantiles, updates and exogenous data.

    Args:
        order, seasonal_order, trend, box_cox, shift: As in `js.SARIMA`.
        outliers, critical, calendar, country: As in its `fit`.
        terms: Terms from `js.regressors`, which join any `X`.
        options: A dict of any further arguments of the model or its fit, such as `fixed`.

    Attributes:
        fit_: The `Fit`, or for a panel the `BatchFit`, with the series in the order of the data.

    >>> import jsarima as js
    >>> from jsarima.adapters.sktime import SARIMAForecaster
    >>> y = js.datasets.load("air_passengers").to_period()
    >>> forecaster = SARIMAForecaster((0, 1, 1), (0, 1, 1, 12), box_cox=0).fit(y)
    >>> forecaster.predict([1, 2]).round(1).tolist()
    [450.7, 426.1]
    """

    _model_class = SARIMA

    def __init__(
        self,
        order: Order = (0, 0, 0),
        seasonal_order: SeasonalOrder = (0, 0, 0, 0),
        trend: str | None = None,
        box_cox: float | str | None = None,
        shift: float = 0.0,
        outliers: bool | Sequence[str] = False,
        critical: float | None = None,
        calendar: bool | str = False,
        country: str | None = None,
        terms: Term | Sequence[Term] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self._keep(locals())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Small models for sktime's `check_estimator`."""
        return [{"order": (1, 0, 0)}, {"order": (1, 0, 0), "trend": "n"}]


class AutoSARIMAForecaster(Forecaster):
    """`js.AutoSARIMA` for sktime, with the same arguments.

    `terms`, `options` and `fit_` are as in `SARIMAForecaster`.

    >>> import jsarima as js
    >>> from jsarima.adapters.sktime import AutoSARIMAForecaster
    >>> forecaster = AutoSARIMAForecaster(criterion="bic").fit(js.datasets.load("nile").to_period())
    >>> print(forecaster.fit_.model)
    SARIMA(0,1,1) without drift
    """

    _model_class = AutoSARIMA

    def __init__(
        self,
        period: Periods | str = None,
        d: int | None = None,
        D: int | Sequence[int] | None = None,
        max_p: int = 5,
        max_q: int = 5,
        max_P: int = 2,
        max_Q: int = 2,
        max_d: int = 2,
        test: str = "kpss",
        seasonal_test: str = "strength",
        constant: bool = True,
        criterion: str = "aicc",
        stepwise: bool = True,
        exact: bool = False,
        nonnegative: bool = False,
        box_cox: float | str | None = None,
        shift: float = 0.0,
        average: bool = False,
        outliers: bool | Sequence[str] = False,
        critical: float | None = None,
        calendar: bool | str = False,
        country: str | None = None,
        terms: Term | Sequence[Term] | None = None,
        options: dict[str, Any] | None = None,
        covariance: str = "hessian",
        counts: bool = False,
        share: bool = False,
    ) -> None:
        self._keep(locals())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Small searches for sktime's `check_estimator`."""
        small = {"period": 1, "max_p": 1, "max_q": 0, "d": 0}
        return [small, small | {"criterion": "bic"}]
