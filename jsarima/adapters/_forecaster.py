"""What our sktime forecasters share: from its containers and horizons to ours, and back."""

import inspect
import warnings
from contextlib import suppress
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

try:
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
    from sktime.utils.deep_equals import deep_equals
except ImportError as error:
    raise ImportError('This adapter needs sktime: pip install "jsarima[sktime]"') from error

from jsarima.aliases import FitOut
from jsarima.calendars.axis import NAT, Times, read_times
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

    def _settings(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, together with those in `options`."""
        defaults = {k: x.default for k, x in inspect.signature(type(self)).parameters.items()}
        given = {k: x for k, x in self.get_params(deep=False).items() if _differ(x, defaults[k])}
        options = given.pop("options", {})
        if twice := [
            name for name in given if _differ(given[name], options.get(name, given[name]))
        ]:
            raise ValueError(f"{twice[0]} is given twice: remove it from options.")
        return options | given

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon) -> "Forecaster":
        self._history, self._observed, self._regressors = y, y, X
        return self._estimate()

    def _estimate(self) -> "Forecaster":
        options = self._settings()
        terms = options.pop("terms", ())
        of_the_model = {field.name for field in fields(self._model_class)} & options.keys()
        model = self._model_class(**{name: options.pop(name) for name in of_the_model})
        terms = list(terms) if isinstance(terms, list | tuple) else [terms]
        data, exog = self._data()
        fit = model.fit_batch if self._observed.index.nlevels > 1 else model.fit
        self._estimated = fit(data, [*exog, *terms], **options)
        return self._settle(self._estimated)

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> "Forecaster":
        self._observed = self._history = _merged(self._history, y)
        if y.index.nlevels == 1:  # old rows move sktime's cutoff back, and the later ones wait
            self._observed = self._history.loc[: self.cutoff[0]]
        if X is not None and self._regressors is not None:
            self._regressors = _merged(self._regressors, X)
        # Neither an average nor a list of shocks can be brought up to date without a search.
        searched = any(part.average for part in self._batch()) or self._settings().get("outliers")
        if update_params and searched:
            return self._estimate()
        fit = self._estimated.apply(*self._data())
        if update_params:
            fit = self._estimated = fit.refit()
        return self._settle(fit)

    def _set_cutoff_from_y(self, y: pd.DataFrame) -> None:
        """sktime would guess the frequency anew, and take three weekdays for daily data."""
        super()._set_cutoff_from_y(y)
        if not self.is_fitted:
            self._freq = getattr(self.cutoff, "freq", None)
        elif isinstance(self.cutoff, pd.DatetimeIndex):
            self._set_cutoff(_with_freq(self.cutoff, self._freq))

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
            # Backwards, so that the first counts of two hours that a local clock shows alike.
            future[series[ahead][::-1], steps[ahead][::-1] - 1] = wanted.to_numpy(float)[::-1]
        first, last = (lengths - 1 + x for x in (steps.min(1), steps.max(1)))
        mixture = spans.over_span(batch, first, last, lengths, future)
        # The span of a series without a fit counts for nothing, and its values are all NaN.
        places = np.minimum(steps - steps.min(1, keepdims=True), mixture.horizon - 1)
        return mixture, (series.ravel(), places.ravel()), index

    def _horizon(self, fh: ForecastingHorizon) -> tuple[np.ndarray, pd.Index]:
        """The steps (series, fh) from each series' own last point, and their labels.

        Each label is looked up in the fit's calendar, whose steps need not be those of sktime.
        """
        observed, (numbers, owners) = self._observed.index, self._instances()
        panel, rows = self._batch().panel, np.arange(len(owners)).repeat(len(fh))
        ends = pd.Index(pd.Series(observed.get_level_values(-1)).groupby(numbers).max())
        which, _ = pd.MultiIndex.from_arrays([ends, panel.calendar.frequencies()[1]]).factorize()
        examples = np.unique(which, return_index=True)[1]
        first, *rest = (self._times(fh, row, ends[[row]]) for row in examples)
        times = first.append(rest)[(which[:, None] * len(fh) + np.arange(len(fh))).ravel()]
        positions = np.where(panel.calendar.known[rows], self._positions(rows, times), 0)
        for at in np.flatnonzero(positions == NAT)[:1]:
            whose = f"series {owners[rows[at]]!r}" if observed.nlevels > 1 else "the series"
            raise ValueError(
                f"fh holds {times[at]}, which is none of the times of {whose}, past or future: "
                "leave it out, or give fh as whole numbers of steps."
            )
        steps = (positions + 1 - panel.lengths[rows]).reshape(len(owners), len(fh))
        if observed.nlevels == 1:
            return steps, first.rename(observed.name)
        levels = [owners.get_level_values(level)[rows] for level in range(owners.nlevels)]
        return steps, pd.MultiIndex.from_arrays([*levels, times], names=observed.names)

    def _times(self, fh: ForecastingHorizon, row: int, end: pd.Index) -> pd.Index:
        """The labels that the horizon stands for, in a series whose last label is `end`."""
        wanted, panel = fh.to_pandas(), self._batch().panel
        if not fh.is_relative:
            return wanted
        if wanted.dtype.kind not in "iu":
            if end.dtype.kind in "iu":
                raise ValueError("The series is indexed by numbers: give fh as whole steps.")
            return pd.Index([end[0] + span for span in wanted])
        rows, known = np.full(len(fh), row), panel.calendar.known
        if isinstance(end, pd.DatetimeIndex):
            # pandas' offset knows the days on which a panel is closed, and a local clock's zone.
            shared = self._freq if np.ptp(panel.frequencies) == 0 else None
            own = panel.future_index(row if known[row] else int(known.argmax()), 3)
            if freq := shared or getattr(own, "freq", None):
                times = pd.DatetimeIndex([end[0] + int(step) * freq for step in wanted])
                regular = freq.is_on_offset(end[0]) and NAT not in self._positions(rows, times)
                if regular or not known[row]:
                    return _with_freq(times, freq)
        if not known[row]:  # it has no fit, and its forecasts are NaN
            return fh.to_absolute_index(end)
        axis, times = panel.calendar.labels(rows, panel.lengths[row] - 1 + wanted.to_numpy())
        if axis and axis.clock_of and end.tz:
            return axis.zoned.labels(axis.zoned.from_wall(times.asi8)).tz_convert(end.tz)
        return times

    def _positions(self, rows: np.ndarray, times: pd.Index) -> np.ndarray:
        """As `Calendar.locate`, but the hour that a local clock repeats has a place too."""
        calendar = self._batch().panel.calendar
        axis = calendar.axis(0)
        return calendar.locate(rows, Times(axis, read_times(times).on(axis)))


def _differ(one: object, other: object) -> bool:
    """By value, since sktime's `clone` copies even the defaults."""
    return one is not other and not deep_equals(one, other)


def _with_freq(times: pd.DatetimeIndex, freq: pd.DateOffset | None) -> pd.DatetimeIndex:
    """The times with this frequency if they follow it, and else with none."""
    with suppress(ValueError):
        return pd.DatetimeIndex(times, freq=freq)
    return pd.DatetimeIndex(times, freq=None)


def _merged(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """New rows replace old ones, and leave them their places."""
    both = pd.concat(
        [old, new.set_axis(old.columns, axis=1) if old.shape[1] == new.shape[1] == 1 else new]
    )
    latest = both[~both.index.duplicated(keep="last")]
    if old.index.nlevels > 1:
        return latest.reindex(both.index.unique())
    if isinstance(old.index, pd.DatetimeIndex) and old.index.freq:  # a stated calendar stays
        regular = latest.sort_index().asfreq(old.index.freq)
        if latest.index.isin(regular.index).all():
            return regular
    return latest.sort_index()
