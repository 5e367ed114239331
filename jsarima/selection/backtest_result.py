"""The forecasts and scores of a backtest."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jsarima.aliases import FrameOut, SeriesOut
from jsarima.data.panel import Panel
from jsarima.facade import unwrap
from jsarima.regression.outcome import Outcome
from jsarima.results.forecast import Forecast, read_levels
from jsarima.results.summary import Summary, summarize
from jsarima.selection import scores


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns. Frames are of the kind that came in.

    >>> import jsarima as js
    >>> result = js.backtest(js.SARIMA((0, 1, 1)), js.datasets.load("nile"), h=2, windows=20)
    >>> result.summary().table.loc["MASE"].round(2).to_dict()
    {'model': 0.78, 'seasonal naive': 0.96}
    """

    _panel: Panel
    _label: str
    _ends: np.ndarray  # (series, windows): the length of the series up to each origin
    _outcome: Outcome  # for each series and window
    _columns: dict[str, np.ndarray]  # (series, windows, h)
    _losses: dict[str, dict[str, np.ndarray]]  # likewise, by forecaster and score

    @property
    def forecasts(self) -> FrameOut:
        """A row for each series, origin and step: the last date seen (`cutoff`), `horizon`, the
        outcome `y`, the forecast with its limits, and the seasonal naive forecast."""
        series, windows, steps = np.nonzero(
            (self._ends > 0)[..., None] | np.zeros(self._shape, bool)
        )
        ends = self._ends[series, windows]
        cutoffs = self._panel.frame_at(series, ends - 1, {})[self._panel.time_col]
        values = {name: x[series, windows, steps] for name, x in self._columns.items()}
        frame = self._panel.frame_at(series, ends + steps, {"horizon": steps + 1} | values)
        if isinstance(frame, pd.DataFrame):
            frame.insert(2, "cutoff", cutoffs)
            return frame
        return frame.insert_column(2, cutoffs.alias("cutoff"))

    @property
    def scores(self) -> FrameOut:
        """The scores by forecaster and horizon.

        They are MAE, RMSE, sMAPE, MASE, CRPS, MSIS, coverage (per cent), the scaled pinball loss of
        the deciles, RMSSE, and the bias of the mean (per cent of the outcomes).
        """
        steps = pd.RangeIndex(1, self._shape[2] + 1, name="horizon")
        tables = {name: pd.DataFrame(self._mean(name, (0, 1)), steps) for name in self._losses}
        return self._panel.native(pd.concat(tables, names=["forecaster"]))

    @property
    def failures(self) -> FrameOut:
        """The series and windows that have no forecast, with the status and the reason."""
        at = np.flatnonzero(~self._outcome.usable)
        series, windows = np.divmod(at, self._shape[1])
        table = {self._panel.id_col: self._panel.ids[series], "window": windows}
        table |= {
            "status": self._outcome.names[at],
            "reason": self._outcome.reasons[at],
        }
        return self._panel.native(pd.DataFrame(table))

    def summary(self) -> Summary:
        """The scores over all horizons, beside those of the seasonal naive forecast."""
        table = pd.DataFrame(
            {name: self._mean(name, (0, 1, 2)) for name in self._losses}, dtype=float
        )
        series, windows, h = self._shape
        facts = {"series": series, "windows": windows, "horizon": h}
        facts["points scored"] = int(np.isfinite(self._losses["model"]["MAE"]).sum())
        failed = np.count_nonzero(~self._outcome.usable)
        notes = [f"{failed:,} windows have no forecast: see .failures."] * bool(failed)
        model, naive = (np.isfinite(loss["MAE"]).sum() for loss in self._losses.values())
        notes += [f"Too few seasons were seen for {model - naive:,} naive forecasts."] * (
            naive < model
        ).item()
        return summarize(f"Backtest of {self._label}", facts, table, notes)

    def conformal_interval(
        self, forecast: Forecast, level: float = 95, *, pooled: bool = False
    ) -> tuple[SeriesOut, SeriesOut]:
        """Limits for a new forecast of the same series, from this backtest's errors.

        At each horizon they are the mean, plus or minus the standard error times a quantile of
        the past errors over their standard errors. `pooled` takes it over all the series.
        """
        (level,), h, ids = read_levels(level), self._shape[2], unwrap(forecast).panel.ids
        if forecast.horizon > h:
            raise ValueError(f"The backtest reaches {h} steps ahead: forecast no further.")
        past = scores.standardized_errors(self._columns)[..., : forecast.horizon]
        if pooled:
            past = past.reshape(1, -1, forecast.horizon)
        elif len(ids) > 1 or len(self._panel) > 1:
            rows = self._panel.ids.get_indexer(ids)
            if (rows < 0).any():
                raise ValueError(
                    f"The backtest lacks series {ids[rows < 0][0]!r}. Try pooled=True."
                )
            past = past[rows]
        factor = scores.conformal_quantile(past, level)
        if np.isnan(factor).any(1).all():
            needed = math.ceil(level / (100 - level) - 1e-9)
            raise ValueError(
                f"Conformal limits at {level:g}% need {needed} errors "
                "at each horizon. Use more windows, a lower level, or pooled=True on many series."
            )
        reach = forecast.stderr * (factor if np.ndim(forecast.mean) > 1 else factor[0])
        plain = (np.atleast_2d(forecast.mean + sign * reach) for sign in (-1, 1))
        bounds = unwrap(forecast).mixture.attainable(*plain)
        lower, upper = (0 * reach + x.reshape(reach.shape) for x in bounds)
        if isinstance(lower, pd.Series):
            return lower.rename(f"lower_{level:g}"), upper.rename(f"upper_{level:g}")
        return lower, upper

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._columns["y"].shape

    def _mean(self, forecaster: str, axes: tuple[int, ...]) -> dict[str, np.ndarray]:
        return scores.means(self._losses[forecaster], self._columns["y"], axes)
