"""What our sktime forecasters share: from its containers and horizons to ours, and back."""

import inspect
import warnings
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

try:
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
except ImportError as error:
    raise ImportError('This adapter needs sktime: pip install "jsarima[sktime]"') from error

from jsarima.aliases import FitOut
from jsarima.facade import unwrap
from jsarima.prediction.mixture import Mixture
from jsarima.results import spans
from jsarima.results.batches import Batch

_CONTAINERS = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_KEYS = {"id_col": "unique_id", "time_col": "ds", "target_col": "y"}


class Forecaster(BaseForecaster):
    """A subclass names its `_model_class`. Its parameters go to that class, or else to its fit."""

    _model_class: ClassVar[Any]
    _tags: ClassVar[dict[str, Any]] = {
        "authors": "jsarima developers",
        "maintainers": "jsarima developers",
        "y_inner_mtype": _CONTAINERS,
        "X_inner_mtype": _CONTAINERS,
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
    }

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store the constructor's arguments as they are, which is how sktime clones."""
        for name in inspect.signature(type(self)).parameters:
            setattr(self, name, arguments[name])
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon) -> "Forecaster":
        defaults = inspect.signature(type(self)).parameters
        given = {
            k: v for k, v in self.get_params(deep=False).items() if v is not defaults[k].default
        }
        terms, options = given.pop("terms", ()), given.pop("options", {}) | given
        of_the_model = {field.name for field in fields(self._model_class)} & options.keys()
        model = self._model_class(**{name: options.pop(name) for name in of_the_model})
        self._observed, self._regressors = y, X
        terms = list(terms) if isinstance(terms, list | tuple) else [terms]
        data, exog = self._data()
        fit = model.fit_batch if y.index.nlevels > 1 else model.fit
        return self._settle(fit(data, [*exog, *terms], **options))

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> "Forecaster":
        merged = _merged(self._observed, y)
        self._observed = (
            merged[merged.index.get_level_values(-1) <= self.cutoff[0]]
            if y.index.nlevels == 1
            else merged
        )
        if X is not None and self._regressors is not None:
            self._regressors = _merged(self._regressors, X)
        # Neither an average nor a list of shocks can be brought up to date without a search.
        if update_params and (any(part.average for part in self._batch()) or self.outliers):
            return self._fit(self._observed, self._regressors, None)
        fit = self.fit_.apply(*self._data())
        return self._settle(fit.refit() if update_params else fit)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None = None) -> pd.DataFrame:
        mixture, at, index = self._distribution(fh, X)
        return pd.DataFrame(mixture.moments()[0][at], index, self._observed.columns)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        if cov:
            raise NotImplementedError("For covariances between steps, use fit_.simulate.")
        mixture, at, index = self._distribution(fh, X)
        return pd.DataFrame(mixture.moments()[1][at] ** 2, index, self._get_varnames())

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        mixture, at, index = self._distribution(fh, X)
        columns = pd.MultiIndex.from_product([self._get_varnames(), alpha])
        return pd.DataFrame(np.transpose([mixture.quantile(p)[at] for p in alpha]), index, columns)

    def _get_fitted_params(self) -> dict[str, Any]:
        return {"fit": self.fit_, "params": self.fit_.params}

    def _settle(self, fit: FitOut) -> "Forecaster":
        self.fit_ = fit
        outcome = self._batch().each(lambda part: part.entries.outcome)
        if len(failed := np.flatnonzero(~outcome.usable)):
            warnings.warn(
                f"{len(failed):,} series have no fit, and are forecast as NaN. For "
                f"{self._instances()[1][failed[0]]!r}: {outcome.reason(failed[0])}",
                stacklevel=4,
            )
        return self

    def _batch(self) -> Batch:
        state = unwrap(self.fit_)
        return state if isinstance(state, Batch) else Batch.whole(state)

    def _instances(self) -> tuple[np.ndarray, pd.Index]:
        """The number of each row's series, and the label of each series."""
        index = self._observed.index
        if index.nlevels == 1:
            return np.zeros(len(index), int), pd.RangeIndex(1)
        return index.droplevel(-1).factorize()

    def _data(self) -> tuple[Any, list[Any]]:
        """One series or a long frame, and its `exog`."""
        y, X = self._observed.iloc[:, 0], self._regressors
        if X is not None:
            X = X.reindex(y.index).rename(
                columns=lambda name: (
                    f"X[{name}]" if name in _KEYS.values() or not isinstance(name, str) else name
                )
            )
        if y.index.nlevels == 1:
            return y, [] if X is None else [X]
        long = {"unique_id": self._instances()[0], "ds": y.index.get_level_values(-1), "y": y.array}
        given = {} if X is None else {name: X[name].array for name in X}
        return pd.DataFrame(long | given), list(given)

    def _distribution(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None
    ) -> tuple[Mixture, tuple[np.ndarray, ...], pd.Index]:
        """Predictions that cover the horizon, the place of each wanted point, and their labels."""
        batch = self._batch()
        steps, index = self._horizon(fh)
        series, lengths = np.arange(len(steps))[:, None] + 0 * steps, batch.panel.lengths
        future, ahead = None, steps > 0
        if self._regressors is not None and ahead.any():
            # A step's regressors bear on that step alone, so those that are not wanted need none.
            future = np.zeros((len(steps), steps.max(), self._regressors.shape[1]))
            known = self._regressors if X is None else _merged(self._regressors, X)
            wanted = known[self._regressors.columns].reindex(index[ahead.ravel()])
            if wanted.isna().any(axis=None):
                lacking = wanted.index[wanted.isna().any(axis=1)][0]
                raise ValueError(
                    f"X must hold the regressors of each step in fh, and lacks {lacking}."
                )
            future[series[ahead], steps[ahead] - 1] = wanted.to_numpy(float)
        first, last = (lengths - 1 + x for x in (steps.min(1), steps.max(1)))
        mixture = spans.over_span(batch, first, last, lengths, future)
        # The span of a series without a fit counts for nothing, and its values are all NaN.
        places = np.minimum(steps - steps.min(1, keepdims=True), mixture.horizon - 1)
        return mixture, (series.ravel(), places.ravel()), index

    def _horizon(self, fh: ForecastingHorizon) -> tuple[np.ndarray, pd.Index]:
        """The steps (series, fh) from each series' own last point, and sktime's labels for them."""
        observed, (numbers, labels) = self._observed.index, self._instances()
        ends = pd.Series(observed.get_level_values(-1)).groupby(numbers).max()
        which, distinct = ends.factorize()
        cutoffs = [self._cutoff_at(distinct[[i]]) for i in range(len(distinct))]
        steps = np.array([fh.to_relative(cutoff).to_numpy() for cutoff in cutoffs], int)[which]
        first, *rest = (fh.to_absolute_index(cutoff) for cutoff in cutoffs)
        if observed.nlevels == 1:
            return steps, first.rename(observed.name)
        times = first.append(rest)[(which[:, None] * len(fh) + np.arange(len(fh))).ravel()]
        owners = labels.repeat(len(fh))
        levels = [owners.get_level_values(level) for level in range(owners.nlevels)]
        return steps, pd.MultiIndex.from_arrays([*levels, times], names=observed.names)

    def _cutoff_at(self, end: pd.Index) -> pd.Index:
        """sktime reads the step from a cutoff's `freq`, which dates with gaps have lost."""
        if not isinstance(end, pd.DatetimeIndex):
            return end
        freq = self.cutoff.freq or unwrap(self.fit_).panel.future_index(0, 3).freq
        return pd.DatetimeIndex(end, freq=freq)


def _merged(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """New rows replace old ones, and leave them their places."""
    both = pd.concat(
        [old, new.set_axis(old.columns, axis=1) if old.shape[1] == new.shape[1] == 1 else new]
    )
    latest = both[~both.index.duplicated(keep="last")]
    return latest.sort_index() if old.index.nlevels == 1 else latest.reindex(both.index.unique())
