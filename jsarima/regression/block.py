"""Some of a panel's series, padded and ready to fit. Fits, searches and samplers all start here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from jsarima.core.layout import Layout
from jsarima.data import boxcox
from jsarima.data.panel import Panel
from jsarima.data.rows import listed
from jsarima.regression import refusals
from jsarima.regression.design import Design, combined, padded
from jsarima.regression.estimates import Estimates
from jsarima.regression.models import Models
from jsarima.regression.outcome import Note
from jsarima.regression.spec import TREND_NAMES, Spec
from jsarima.runtime import kernels, workers

Result = TypeVar("Result")

_IDLE = Note("The model leaves out what never changes where y is observed: {names}.")


@dataclass(frozen=True, eq=False)
class Block:
    """Its methods take entries for any of its series, and give a row for each entry."""

    panel: Panel
    series: np.ndarray
    y: np.ndarray  # (series, time), as given
    x: np.ndarray  # (series, time, columns)
    offset: np.ndarray | None = None  # as y: what is taken off the transformed series

    @classmethod
    def of(cls, panel: Panel, series: np.ndarray) -> "Block":
        return cls(panel, series, *padded(panel, series))

    def blank(
        self,
        spec: Spec,
        fixed: Mapping[str, float] | None = None,
        *,
        lam: np.ndarray | None = None,
        levelled: bool = False,
    ) -> Estimates:
        """An entry for each series, with its lambda and `fixed` values. Bad data is refused.

        An automatic lambda is chosen unless `lam` has one. For `levelled`, see `idle`.
        """
        design, fixed = Design.of(self.panel), fixed or {}
        model, lengths = Models.of(spec, design, len(self.series)), self.panel.lengths[self.series]
        entries = Estimates.blank(model, self.series, lengths, self.period(spec.layout))
        if fixed:
            values = replace(entries.values, fixed=tuple(fixed)).put(..., beta=design.filled(fixed))
            entries = replace(entries, values=values)
        if spec.box_cox == "auto":
            chosen = self._lambdas(model.scale.shifted(self.y), spec.layout)
            entries = entries.with_lambda(
                chosen if lam is None else np.where(np.isnan(lam), chosen, lam)
            )
        entries = refusals.by_values(entries, self.panel, self.y)
        if not self.panel.exog_names:
            return entries
        idle, names = self.idle(entries, levelled), np.array(design.names[design.required])
        entries = entries.with_model((..., design.required), columns=~idle)
        return entries.noted(
            idle.any(1) & entries.usable, _IDLE, names=lambda i: listed(names[idle[i]].tolist())
        )

    def period(self, layout: Layout) -> int | None:
        """The model's shortest season, or else that of the dates."""
        return layout.period if layout.period > 1 else self.panel.period

    def idle(self, entries: Estimates, levelled: bool = False) -> np.ndarray:
        """Which required columns the data says nothing of, and have no fixed coefficient.

        They are zero wherever y is observed. Or they belong to a term and are constant there, in a
        model that has a mean or differences, or that will be `levelled` by one of those.
        """
        model, seen = entries.model, ~np.isnan(self.original(entries))
        design, x = model.design, self.x[self._rows(entries), :, model.design.required]
        levelled = levelled | model.trend[:, :1] | (model.lost[:, None] > 0)
        is_term = design.where(lambda group: group.is_term)[design.required]
        level = x[np.arange(len(x)), seen.argmax(1)] * (is_term & levelled)
        moves = ((x != level[:, None]) & seen[..., None]).any(1) & entries.usable[:, None]
        return ~moves & ~design.named(entries.values.fixed)[design.required]

    def original(self, entries: Estimates) -> np.ndarray:
        return self.y[self._rows(entries)]

    def transformed(self, entries: Estimates) -> np.ndarray:
        """The series on each entry's scale, or all gaps for one that was refused."""
        y = np.where(entries.usable[:, None], self.original(entries), np.nan)
        z = entries.model.scale.transformed(y)
        return z if self.offset is None else z - self.offset[self._rows(entries)]

    def cleaned(self, entries: Estimates) -> np.ndarray:
        """The transformed series less their optional terms, shocks and shrunk calendar."""
        optional, y = entries.model.design.optional, self.transformed(entries)
        if entries.calendar is not None:
            y = y - entries.calendar_effect(self.panel, y.shape[1])
        if not (entries.shocks.places or entries.model.columns[:, optional].any()):
            return y
        terms = combined(self.x[self._rows(entries), :, optional], entries.values.beta[:, optional])
        return y - (terms + entries.shocks.effect(y.shape[1]))

    def less_fixed(self, entries: Estimates, y: np.ndarray) -> np.ndarray:
        """y less the columns whose coefficients were given."""
        beta = entries.values.beta * entries.model.design.named(entries.values.fixed)
        return y - combined(self.columns(entries), beta) if beta.any() else y

    def columns(self, entries: Estimates) -> np.ndarray:
        """The design, with zeros for a required column that an entry leaves out."""
        x, required = self.x[self._rows(entries)], entries.model.design.required
        if not entries.model.columns[:, required].all():
            x = x.copy()
            x[..., required] *= entries.model.columns[:, None, required]
        return x

    def required(self, entries: Estimates) -> np.ndarray:
        """Likewise, only those that the user asked for, without the mean and the drift."""
        required = entries.model.design.required
        return self.x[self._rows(entries), :, required] * entries.model.columns[:, None, required]

    def _lambdas(self, y: np.ndarray, layout: Layout) -> np.ndarray:
        """Guerrero's, by the model's shortest season or else by each series' own."""
        periods = (
            self.panel.periods[self.series]
            if layout.period == 1
            else np.full(len(y), layout.period)
        )
        lam = np.empty(len(y))
        for period in np.unique(periods).tolist():
            lam[periods == period] = boxcox.choose_lambda(y[periods == period], period)
        return lam

    def _rows(self, entries: Estimates) -> np.ndarray | slice:
        if np.array_equal(entries.series, self.series):
            return slice(None)
        order = np.argsort(self.series)
        return order[np.searchsorted(self.series, entries.series, sorter=order)]


def split(panel: Panel, most: int | None = None) -> list[np.ndarray]:
    """The series of each block, which holds at `most` so many."""
    return workers.blocks(panel.lengths, most or kernels.block_size(), 1 + len(panel.exog_names))


def each_block_of(
    entries: Estimates,
    lengths: np.ndarray,
    work: Callable[[np.ndarray], Result],
    label: str,
    progress: bool | None = None,
) -> list[Result]:
    """`work(rows)` for blocks of the usable entries, given the length of each."""
    usable, columns = np.flatnonzero(entries.usable), entries.of_shocks.stop
    parts = workers.blocks(lengths[usable], kernels.block_size(), columns)
    return workers.each_block(work, [usable[part] for part in parts], label, progress)


def check_names(layout: Layout, exog_names: tuple[str, ...]) -> None:
    if clashes := set(exog_names) & {*TREND_NAMES, *layout.names, "sigma2"}:
        raise ValueError(f"{min(clashes)!r} names a parameter of the model: rename that regressor.")
