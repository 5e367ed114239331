"""Any of our models as one of `StatsForecast`'s."""

import copy
import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from jsarima.adapters import _unforked
from jsarima.aliases import Option
from jsarima.estimation.options import Options
from jsarima.facade import unwrap
from jsarima.model import ARFIMA, SARIMA
from jsarima.results.fit import Fit
from jsarima.results.forecast import Forecast
from jsarima.selection.auto import AutoSARIMA

__all__ = ["Model"]

Columns = dict[str, np.ndarray]
Level = Sequence[float] | None
Window = tuple[int, np.ndarray]  # a position in the fitted series, and the values from there on


class Conformal(Protocol):
    """StatsForecast's `ConformalIntervals`."""

    n_windows: int
    h: int
    method: str


class Model:
    """A model for `StatsForecast(models=[...])`, with levels, fitted values and cross-validation.

    StatsForecast passes no dates, so give an `AutoSARIMA` its period.

    Args:
        model: A `SARIMA`, an `ARFIMA` or an `AutoSARIMA`, which is the default.
        alias: The name of its columns; by default that of the model's class.
        prediction_intervals: A `ConformalIntervals`, for such limits in place of the model's own.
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

    def __init__(
        self,
        model: SARIMA | ARFIMA | AutoSARIMA | None = None,
        alias: str | None = None,
        *,
        prediction_intervals: Conformal | None = None,
        **options: Option,
    ) -> None:
        model = AutoSARIMA() if model is None else model
        if not isinstance(model, SARIMA | ARFIMA | AutoSARIMA):
            raise TypeError(f"model must be a SARIMA, an ARFIMA or an AutoSARIMA, not {model!r}.")
        inspect.signature(model.fit).bind(None, None, **options)  # a misspelt option fails here
        if Options(**options).calendar or getattr(model, "calendar", False):
            raise ValueError(
                "StatsForecast passes a model no dates: leave out calendar=, and put calendar "
                "effects in columns of df."
            )
        if getattr(model, "share", False) is True:
            raise ValueError(
                "StatsForecast passes a model one series at a time, so they cannot share: leave "
                "out share=True, or give the whole frame to js.forecast."
            )
        self.model, self.alias, self._options = model, alias or type(model).__name__, options
        self.prediction_intervals = prediction_intervals  # StatsForecast may set it later

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> "Model":
        """A copy, to be fitted to another series."""
        return copy.copy(self)

    def fit(self, y: np.ndarray, X: np.ndarray | None = None) -> "Model":
        """Fit one series."""
        with self._reported():
            self.model_, self._errors = self._fitted(y, X), self._past_errors(y, X)
        self._slid_to: Window | None = None
        return self

    def predict(self, h: int, X: np.ndarray | None = None, level: Level = None) -> Columns:
        """Forecast `h` steps, with the regressors' future values `X`."""
        return self._ahead(self.model_, h, X, level, self._errors)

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
        with self._reported():
            fit, errors = self._fitted(y, X), None if level is None else self._past_errors(y, X)
            within = _unforked.call(_within, fit, 0, level) if fitted else {}
            return self._ahead(fit, h, X_future, level, errors) | within

    def forward(
        self,
        y: np.ndarray,
        h: int,
        X: np.ndarray | None = None,
        X_future: np.ndarray | None = None,
        level: Level = None,
        fitted: bool = False,
    ) -> Columns:
        """Forecast another series, or a later window of this one, with the fitted parameters."""
        y = np.asarray(y, float)
        start = self._start_of(y, h, X, X_future)
        fit = _unforked.call(_apply, self.model_, y, X, start)
        errors = None if level is None else self._past_errors(y, X)
        within = _unforked.call(_within, fit, start, level) if fitted else {}
        return self._ahead(fit, h, X_future, level, errors) | within

    def simulate(
        self,
        h: int,
        n_paths: int,
        y: np.ndarray | None = None,
        X: np.ndarray | None = None,
        X_future: np.ndarray | None = None,
        seed: int | None = None,
        error_distribution: str = "normal",
        error_params: Mapping[str, float] | None = None,
    ) -> np.ndarray:
        """Sample paths (n_paths, h), from a new fit to `y` or else from `model_`."""
        if error_distribution != "normal" or error_params:
            raise ValueError(
                f"{self} has normal errors: leave out error_distribution= and error_params=."
            )
        fit = self.model_ if y is None else self._fitted(y, X)
        seed = int(np.random.default_rng().integers(2**31) if seed is None else seed)
        return _unforked.call(Fit.simulate, fit, h, n_paths, seed, X_future)

    @contextmanager
    def _reported(self) -> Iterator[None]:
        """Warn of an error too, since StatsForecast may catch it and say nothing."""
        try:
            yield
        except Exception as error:
            message = f"{self} failed, so any fallback_model answers under its name: {error}"
            warnings.warn(message, stacklevel=4)
            raise

    def _fitted(self, y: np.ndarray, X: np.ndarray | None) -> Fit:
        return _unforked.call(_fit, self.model, y, X, self._options)

    def _past_errors(self, y: np.ndarray, X: np.ndarray | None) -> np.ndarray | None:
        """For conformal limits: the absolute errors (windows, h) at the end of the series."""
        if (conformal := self.prediction_intervals) is None:
            return None
        h, errors = conformal.h, []
        if (windows := min(conformal.n_windows, (len(y) - 1) // h)) < 2:
            raise ValueError(f"Conformal limits need {2 * h + 1} points, and there are {len(y)}.")
        for end in range(len(y) - windows * h, len(y), h):
            past, future = (None, None) if X is None else (X[:end], X[end : end + h])
            mean = self._ahead(self._fitted(y[:end], past), h, future, None, None)["mean"]
            errors.append(abs(mean - y[end : end + h]))
        return np.array(errors)

    def _ahead(
        self, fit: Fit, h: int, X: np.ndarray | None, level: Level, errors: np.ndarray | None
    ) -> Columns:
        if level is None or errors is None or self.prediction_intervals is None:
            return _unforked.call(_ahead, fit, h, X, level)
        mean = _unforked.call(_ahead, fit, h, X, None)["mean"]
        floor = 0 if unwrap(fit).floored[0] else -np.inf
        reaches = _reaches(errors, self.prediction_intervals.method, h, level)
        limits = {
            x: (np.maximum(mean - reach, floor), mean + reach) for x, reach in reaches.items()
        }
        return {"mean": mean} | _limit_columns(limits, "")

    def _start_of(
        self, y: np.ndarray, h: int, X: np.ndarray | None, X_future: np.ndarray | None
    ) -> int:
        """The position of `y` in the fitted series, or 0 if it is another series.

        A window has no dates to say how far it has slid. Its overlap with the fitted values does,
        or that with the window before it. Cross-validation begins with the fitted values.
        """
        fitted = 0, unwrap(self.model_).panel.values
        shared, start = max(_overlap(x, y) for x in (fitted, self._slid_to or fitted))
        if shared:
            self._slid_to = start, y.copy()
        elif self._slid_to and _unforked.call(_depends_on_time, self.model_, y, h, X, X_future):
            raise ValueError(
                f"{self} has a trend or shocks that depend on the time, which it cannot tell from "
                "windows that do not overlap. Use refit=True, or an input_size of at least "
                "step_size + 2. For another series, use model_.apply."
            )
        return start


def _overlap(window: Window, y: np.ndarray) -> tuple[int, int]:
    """The most points, two or more, that `y` shares with a window, and where `y` then starts."""
    start, old = window
    for k in np.flatnonzero(np.isclose(old[:-1], y[0], 0, 0, equal_nan=True)).tolist():
        if np.array_equal(shared := old[k:][: len(y)], y[: len(old) - k], equal_nan=True):
            return len(shared), start + k
    return 0, 0


def _reaches(errors: np.ndarray, method: str, h: int, level: Sequence[float]) -> dict[float, Any]:
    """How far StatsForecast's conformal limits lie from the mean, for each level."""
    if errors.shape[1] == 1:  # its own models use the errors of one step for every step
        errors = errors.repeat(h, axis=1)
    if (lacking := max(0, h - errors.shape[1])) > 0:
        message = f"The last {lacking} steps have no limits: use ConformalIntervals(h={h})."
        warnings.warn(message, stacklevel=4)
    if method == "conformal_distribution":
        sample, shares = np.vstack([-errors, errors]), {x: 0.5 + x / 200 for x in level}
    elif method == "conformal_error":
        sample, shares = errors, {x: x / 100 for x in level}
    else:
        raise ValueError(f"There are no limits by {method!r}: use 'conformal_distribution'.")
    unknown = np.full(lacking, np.nan)
    return {x: np.r_[np.nanquantile(sample, p, axis=0)[:h], unknown] for x, p in shares.items()}


def _fit(
    model: SARIMA | ARFIMA | AutoSARIMA,
    y: np.ndarray,
    X: np.ndarray | None,
    options: dict[str, Any],
) -> Fit:
    return model.fit(y, X, **options)


def _apply(fit: Fit, y: np.ndarray, X: np.ndarray | None, start: int) -> Fit:
    """The fit on data from `start` on. Gaps before it keep the trend and any shocks in phase."""
    y = np.pad(y, (start, 0), constant_values=np.nan)
    return fit.apply(y, X if X is None else np.pad(X, ((start, 0), (0, 0))))


def _depends_on_time(
    fit: Fit, y: np.ndarray, h: int, X: np.ndarray | None, X_future: np.ndarray | None
) -> bool:
    end = len(unwrap(fit).panel.values)
    first, *later = (_apply(fit, y, X, at).forecast(h, X_future).mean for at in (0, end, end + 1))
    return not np.allclose(later, first, rtol=1e-6, atol=1e-6 * np.nanstd(y))


def _ahead(fit: Fit, h: int, X: np.ndarray | None, level: Level) -> Columns:
    return _columns(fit.forecast(h, X), level, "mean", "")


def _within(fit: Fit, start: int, level: Level) -> Columns:
    return _columns(fit.predict(start), level, "fitted", "fitted-")


def _columns(forecast: Forecast, level: Level, centre: str, prefix: str) -> Columns:
    limits = {percent: forecast.interval(percent) for percent in (() if level is None else level)}
    return {centre: forecast.mean} | _limit_columns(limits, prefix)


def _limit_columns(limits: dict[float, tuple[np.ndarray, np.ndarray]], prefix: str) -> Columns:
    """In StatsForecast's order, from the lowest to the highest."""
    lower = {f"{prefix}lo-{x}": limits[x][0] for x in sorted(limits, reverse=True)}
    return lower | {f"{prefix}hi-{x}": limits[x][1] for x in sorted(limits)}
