"""Any of our models as one of `StatsForecast`'s."""

import copy
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from jsarima.adapters import _unforked
from jsarima.aliases import Option
from jsarima.facade import unwrap
from jsarima.model import ARFIMA, SARIMA
from jsarima.results.fit import Fit
from jsarima.results.forecast import Forecast
from jsarima.selection.auto import AutoSARIMA

__all__ = ["Model"]

Columns = dict[str, np.ndarray]
Level = Sequence[float] | None


class Model:
    """A model for `StatsForecast(models=[...])`, with levels, fitted values and cross-validation.

    StatsForecast passes no dates, so give an `AutoSARIMA` its period.

    Args:
        model: A `SARIMA`, an `ARFIMA` or an `AutoSARIMA`, which is the default.
        alias: The name of its columns; by default that of the model's class.
        options: For the model's `fit`, such as `outliers=True`.

    Attributes:
        model_: The `Fit`, once `fit` has run.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile").to_numpy()
    >>> columns = Model(js.SARIMA((1, 0, 1))).forecast(y, h=1, level=[95])
    >>> {name: round(x.item()) for name, x in columns.items()}
    {'mean': 800, 'lo-95': 524, 'hi-95': 1077}
    """

    uses_exog = True
    prediction_intervals: Any = None  # StatsForecast sets it to ask for conformal limits

    def __init__(
        self,
        model: SARIMA | ARFIMA | AutoSARIMA | None = None,
        alias: str | None = None,
        **options: Option,
    ) -> None:
        model = AutoSARIMA() if model is None else model
        if not isinstance(model, SARIMA | ARFIMA | AutoSARIMA):
            raise TypeError(f"model must be a SARIMA, an ARFIMA or an AutoSARIMA, not {model!r}.")
        inspect.signature(model.fit).bind(None, None, **options)  # a misspelt option fails here
        self.model, self.alias, self._options = model, alias or type(model).__name__, options

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> "Model":
        """A copy, to be fitted to another series."""
        return copy.copy(self)

    def fit(self, y: np.ndarray, X: np.ndarray | None = None) -> "Model":
        """Fit one series."""
        if self.prediction_intervals is not None:
            raise ValueError(
                f"{self} has limits of its own: pass level= without prediction_intervals=. "
                "For conformal limits, use js.backtest(conformal=True)."
            )
        self.model_ = _unforked.call(_fit, self.model, y, X, self._options)
        return self

    def predict(self, h: int, X: np.ndarray | None = None, level: Level = None) -> Columns:
        """Forecast `h` steps, with the regressors' future values `X`."""
        return _unforked.call(_ahead, self.model_, h, X, level)

    def predict_in_sample(self, level: Level = None) -> Columns:
        """One-step predictions; NaN for the points that differences use up."""
        return _unforked.call(_within, self.model_, 0, level)

    def forecast(
        self,
        y: np.ndarray,
        h: int,
        X: np.ndarray | None = None,
        X_future: np.ndarray | None = None,
        level: Level = None,
        fitted: bool = False,
    ) -> Columns:
        """Fit and forecast, and keep nothing."""
        copied = self.new().fit(y, X)
        return copied.predict(h, X_future, level) | (
            copied.predict_in_sample(level) if fitted else {}
        )

    def forward(
        self,
        y: np.ndarray,
        h: int,
        X: np.ndarray | None = None,
        X_future: np.ndarray | None = None,
        level: Level = None,
        fitted: bool = False,
    ) -> Columns:
        """Forecast another series with the fitted parameters."""
        fit, skipped = _unforked.call(_apply, self.model_, y, X)
        within = _unforked.call(_within, fit, skipped, level) if fitted else {}
        return _unforked.call(_ahead, fit, h, X_future, level) | within


def _fit(
    model: SARIMA | ARFIMA | AutoSARIMA,
    y: np.ndarray,
    X: np.ndarray | None,
    options: dict[str, Any],
) -> Fit:
    return model.fit(y, X, **options)


def _apply(fit: Fit, y: np.ndarray, X: np.ndarray | None) -> tuple[Fit, int]:
    """The fit on new data, and how many gaps were put before it.

    A window that has slid along the fitted series has no dates to say so. Its overlap does, and
    gaps in place of the points that it dropped keep terms of time in phase.
    """
    old, y = unwrap(fit).panel.values, np.asarray(y, float)
    starts = np.flatnonzero(old[:-1] == y[0])
    overlap = (k for k in starts if np.array_equal(old[k:][: len(y)], y[: len(old) - k], True))
    skipped = int(next(overlap, 0))
    y = np.pad(y, (skipped, 0), constant_values=np.nan)
    return fit.apply(y, X if X is None else np.pad(X, ((skipped, 0), (0, 0)))), skipped


def _ahead(fit: Fit, h: int, X: np.ndarray | None, level: Level) -> Columns:
    return _columns(fit.forecast(h, X), level, "mean", "")


def _within(fit: Fit, start: int, level: Level) -> Columns:
    return _columns(fit.predict(start), level, "fitted", "fitted-")


def _columns(forecast: Forecast, level: Level, centre: str, prefix: str) -> Columns:
    """In StatsForecast's order: the centre, then the limits from the lowest to the highest."""
    limits = {
        percent: forecast.interval(percent) for percent in sorted(() if level is None else level)
    }
    lower = {f"{prefix}lo-{percent}": limits[percent][0] for percent in reversed(limits)}
    return (
        {centre: forecast.mean}
        | lower
        | {f"{prefix}hi-{percent}": limits[percent][1] for percent in limits}
    )
