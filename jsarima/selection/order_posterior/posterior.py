"""The posterior over orders of one series, and those of a batch."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jsarima.aliases import Exog, FilePath, FrameOut, ManySeries, OneSeries, SeriesOut
from jsarima.data import extend
from jsarima.facade import Facade
from jsarima.model import SARIMA, model_of
from jsarima.regression.outcome import STATUSES
from jsarima.regression.spec import TREND_NAMES
from jsarima.results.collection import Collection
from jsarima.results.fit_notes import about_data
from jsarima.results.forecast import Forecast
from jsarima.results.summary import Summary, summarize
from jsarima.selection.order_posterior.prior import order_columns
from jsarima.selection.order_posterior.sampling import continued
from jsarima.selection.order_posterior.tables import Orders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS_SHOWN, _LEAST_SHOWN = 10, 0.05
_GIVEN = (
    "The probabilities are given the differences and any transform, which evidence cannot compare."
)


class OrderPosterior:
    """The probability of each model of one series, as `AutoSARIMA.sample` returns it.

    Every probability is given the differences and the transform, and given that the model is one
    of those visited. `unvisited` says what the others may hold.

    >>> import jsarima as js
    >>> orders = js.AutoSARIMA(max_p=1, max_q=1).sample(js.datasets.load("nile"))
    >>> orders.models[["model", "probability"]].head(2).round(1)
                             model  probability
    0  SARIMA(0,1,1) without drift          0.8
    1  SARIMA(1,1,1) without drift          0.2
    >>> lower, upper = orders.forecast(5).interval(95)
    """

    def __init__(self, orders: Orders) -> None:
        self._orders, self._panel, self._entry = orders, orders.solution.panel, orders.entries
        if not self._entry.usable[0]:
            raise ValueError(self._entry.outcome.reason(0))

    @property
    def models(self) -> pd.DataFrame:
        """A row for each visited model, the most probable first.

        `stderr` is the Monte Carlo error of `probability`, and `prior` the prior probability.
        `log_evidence` is what `Posterior.log_evidence` estimates for that model. The orders
        follow, and `constant` says whether there is a mean or a drift.
        """
        return _models(self._orders)

    @property
    def model(self) -> SARIMA:
        """The most probable model."""
        return model_of(self._orders.solution.spec)  # type: ignore[return-value]

    @property
    def inclusion(self) -> pd.DataFrame:
        """The `probability` that the model has each term, and its Monte Carlo `stderr`.

        Orders have no holes, so that of ar.L2 is the probability that p is at least 2. The
        unvisited models are mostly large, so a probability may be too low by up to `unvisited`.
        """
        probability, stderr = (x.iloc[0] for x in _inclusion(self._orders))
        return pd.DataFrame({"probability": probability, "stderr": stderr}).dropna()

    @property
    def unvisited(self) -> float:
        """How much probability the models that `models` leaves out may hold.

        It is a generous estimate from their approximate evidences, and not a bound.
        """
        return float(self._orders.unvisited[0])

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw: its model, and its parameters, with 0 for those that it lacks."""
        draws = self._orders.draws
        table = pd.DataFrame(draws.parameters, columns=draws.names)
        table["sigma"] = np.sqrt(table.pop("sigma2"))
        table = table.loc[:, draws.present.any(0)]
        table.insert(0, "model", draws.model.labels(), allow_duplicates=True)
        return table

    @property
    def status(self) -> str:
        """One of "ok", "exact" (the series has no noise) and "not_converged" (see `notes`)."""
        return STATUSES[self._entry.status[0]]

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the probabilities, in words. The summary prints them."""
        return [*filter(None, self._entry.outcome.reasons), *about_data(self._panel, self._entry)]

    def summary(self) -> Summary:
        """The most probable models, the likely terms, the prior, and what was left unvisited."""
        models, lam, ess = self.models, self._entry.model.scale.lam[0], self._orders.ess[0]
        table = models.set_index("model").rename_axis(None).head(_MODELS_SHOWN)
        table = table[["probability", "stderr", "prior", "log_evidence"]].round(4)
        facts: dict[str, object] = {"observations": int(self._entry.values.nobs[0])}
        facts |= {} if np.isnan(lam) else {"Box-Cox": f"{lam:.4g}"}
        facts |= {"models visited": len(models), "the rest may hold": f"{self.unvisited:.2g}"}
        facts |= {} if np.isnan(ess) else {"ESS": round(ess)}
        facts["prior weight"] = self._orders.prior
        terms = self.inclusion["probability"]
        likely = terms[terms >= _LEAST_SHOWN].sort_values(ascending=False, kind="stable")
        listed = ", ".join(f"{name} {value:.2f}" for name, value in likely.items())
        notes = [f"The likeliest terms are {listed}."] if listed else []
        of = "" if self._panel.name is None else f" for {self._panel.name}"
        return summarize(f"Posterior over orders{of}", facts, table, [*notes, _GIVEN, *self.notes])

    def forecast(self, h: int, exog: Exog = None) -> Forecast:
        """Forecast `h` steps, as the mixture of the exact forecasts of all the draws."""
        return Forecast(self._orders.solution.forecast(h, exog), many=False)

    def simulate(self, h: int, paths: int = 1000, seed: int = 0, exog: Exog = None) -> SeriesOut:
        """Sample paths (paths, h), each from a draw of the model and its parameters."""
        return self._orders.solution.simulate(h, paths, seed, exog)

    def append(self, new_y: OneSeries, exog: Exog = None) -> "OrderPosterior":
        """The posterior given further observations, sampled afresh with the same options.

        Lambda and the differences stay as they are, so the probabilities can be compared.

        >>> import jsarima as js
        >>> y = js.datasets.load("nile")
        >>> print(js.AutoSARIMA(max_p=1, max_q=1).sample(y[:90]).append(y[90:]).model)
        SARIMA(0,1,1) without drift
        """
        panel = extend.append(self._panel, new_y, exog)
        later = OrderPosterior(continued(self._orders, panel, False))
        if later.status == "not_converged":
            warnings.warn(later.notes[0], stacklevel=2)
        return later

    def plot(self) -> "Figure":
        """Draw the likeliest models' probabilities and the terms', and return the figure."""
        from jsarima.plots import _posterior

        return _posterior.orders(self.models.set_index("model").head(_MODELS_SHOWN), self.inclusion)

    def save(self, path: FilePath) -> None:
        """Write the models, the draws and the data to one file, atomically. `js.load` reads it."""
        self._orders.save(path, "orders")

    def __repr__(self) -> str:
        shares = self._orders.models.probability
        return f"<OrderPosterior of {len(shares):,} models: {shares[0]:.0%} for {self.model}>"


class OrderPosteriorBatch(Collection[OrderPosterior], Facade[Orders]):
    """A posterior over orders for each series, as `AutoSARIMA.sample_batch` returns it.

    Arrays and frames follow the order of `ids`, with NaN for a series that has no posterior.
    `orders[i]` is the `OrderPosterior` at a position, and `orders["name"]` the one with that id.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile")
    >>> orders = js.AutoSARIMA(max_p=1, max_q=1).sample_batch({"all": y, "early": y[:90]})
    >>> orders.inclusion["ma.L1"].round(1).tolist(), orders.forecast(5).mean.shape
    ([1.0, 1.0], (2, 5))
    """

    _noun = "posterior"

    def __init__(self, orders: Orders) -> None:
        super().__init__(orders.solution.panel, orders.entries.outcome, orders.entries.values.nobs)
        self._state: Orders = orders
        self._orders, self._entries = orders, orders.entries

    @property
    def models(self) -> FrameOut:
        """Every series' `OrderPosterior.models`, as one long frame with the ids."""
        table = _models(self._orders)
        ids = self.ids.take(self._orders.models.series).rename(self.ids.name or self._panel.id_col)
        return self._panel.native(table.set_axis(ids))

    @property
    def inclusion(self) -> FrameOut:
        """A frame of the probability that each series' model has each term."""
        table = _inclusion(self._orders)[0]
        return self._frame(table.to_numpy(), table.columns)

    @property
    def unvisited(self) -> np.ndarray:
        """As `OrderPosterior.unvisited`."""
        return self._orders.unvisited.copy()

    def to_frame(self) -> FrameOut:
        """A row for each series: its status, its most probable model, and the diagnostics."""
        return self._panel.native(self._table())

    def summary(self) -> Summary:
        """How the terms' probabilities and the diagnostics are spread over the series."""
        facts = self._table()[["probability", "stderr", "visited", "unvisited", "ess"]]
        facts = facts.rename(columns={"probability": "best model", "stderr": "its stderr"})
        table = pd.concat([_inclusion(self._orders)[0], facts.reset_index(drop=True)], axis=1)
        table = table.quantile([0, 0.25, 0.5, 0.75, 1]).T.round(3)
        table = table.set_axis(["min", "25%", "50%", "75%", "max"], axis=1)
        facts = self._counts() | {"prior weight": self._orders.prior}
        title = f"Posteriors over orders, of {len(self):,} series"
        return summarize(title, facts, table, [_GIVEN, *self._notes()])

    def forecast(self, h: int, exog: Exog = None, *, progress: bool | None = None) -> Forecast:
        """Forecast `h` steps of every series, mixing the exact forecasts of its draws."""
        return Forecast(self._orders.solution.forecast(h, exog, progress), many=True)

    def append(
        self, new: ManySeries, exog: Exog = None, *, progress: bool | None = None
    ) -> "OrderPosteriorBatch":
        """As `OrderPosterior.append`, with observations that come as for `BatchFit.append`."""
        panel = extend.append(self._panel, new, exog)
        return OrderPosteriorBatch(continued(self._orders, panel, progress))

    def plot(self) -> "Figure":
        """Draw `inclusion`, with a row for each series, and return the figure."""
        from jsarima.plots import _posterior

        table = _inclusion(self._orders)[0].set_axis(self.ids)
        if table.isna().all(axis=None):
            raise ValueError("No series has a posterior with terms to draw. See to_frame().")
        return _posterior.inclusion(table)

    def save(self, path: FilePath) -> None:
        """Write the models, the draws and the data to one file, atomically. `js.load` reads it."""
        self._orders.save(path, "orders_batch")

    def __repr__(self) -> str:
        return self._describe(f"{len(self):,} series")

    def _about_data(self) -> list[str]:
        return about_data(self._panel, self._entries)

    def _member(self, row: int) -> OrderPosterior:
        return OrderPosterior(self._orders.one(row))

    def _table(self) -> pd.DataFrame:
        orders, entries = self._orders, self._entries
        usable, first, sizes = np.unique(
            orders.models.series, return_index=True, return_counts=True
        )
        numbers = np.full((3, len(self)), np.nan)
        numbers[:, usable] = orders.models.probability[first], orders.models.stderr[first], sizes
        columns = {name: getattr(self, name) for name in ("status", "reason", "nobs")}
        columns["model"] = np.where(entries.usable, entries.model.labels(), "")
        columns |= dict(zip(("probability", "stderr", "visited"), numbers, strict=True))
        return pd.DataFrame(columns | {"unvisited": orders.unvisited, "ess": orders.ess}, self.ids)


def restore(
    kind: str, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> OrderPosterior | OrderPosteriorBatch:
    """What `save` wrote, from the contents of its file."""
    orders = Orders.restore(meta, arrays, one_series=kind == "orders")
    return OrderPosterior(orders) if kind == "orders" else OrderPosteriorBatch(orders)


def _models(orders: Orders) -> pd.DataFrame:
    models, layout = orders.models, orders.entries.model.layout
    chosen = orders.entries.model.take(models.series).put(..., arma=models.arma)
    names = chosen.with_constant(models.constant).labels()
    shown = "probability", "stderr", "prior", "log_evidence", "evidence_stderr"
    columns = {"model": names} | {name: getattr(models, name) for name in shown}
    return pd.DataFrame(columns | order_columns(layout, models.arma, models.constant), copy=True)


def _inclusion(orders: Orders) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Probabilities and their errors (series, terms). They are NaN where there is no such term."""
    models, entries, trend = (
        orders.models,
        orders.entries,
        orders.entries.model.with_constant(True).trend,
    )
    marks = np.column_stack([models.constant, models.constant, models.arma])
    table = np.array([models.chance(marked, len(entries)) for marked in marks.T])
    possible = np.pad(trend, ((0, 0), (0, entries.model.layout.count)), constant_values=True)
    table = np.where(possible & entries.usable[:, None], table.transpose(1, 2, 0), np.nan)
    names = [*TREND_NAMES, *entries.model.layout.names]
    probability, stderr = (pd.DataFrame(x, columns=names).loc[:, possible.any(0)] for x in table)
    return probability, stderr
