"""A choice of model for each row, within a common layout and design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jsarima.core.layout import Layout
from jsarima.regression.design import Design
from jsarima.regression.scale import Scale
from jsarima.regression.spec import Spec
from jsarima.table import Table


@dataclass(frozen=True, eq=False)
class Models(Table):
    layout: Layout
    design: Design
    arma: np.ndarray  # which of the layout's coefficients the model has
    differences: np.ndarray  # at each of the layout's periods
    columns: np.ndarray  # which of the design's columns it has
    scale: Scale

    @classmethod
    def of(cls, spec: Spec, design: Design, rows: int) -> "Models":
        """One model in every row, with no optional column. An automatic lambda is yet to choose."""
        lam = np.nan if isinstance(spec.box_cox, str | None) else spec.box_cox
        columns = design.named(set(spec.regressor_names(design.names[design.required])))
        return cls(
            spec.layout,
            design,
            np.ones((rows, spec.layout.count), bool),
            np.full((rows, len(spec.factors)), spec.differences, np.int8),
            np.full((rows, len(design)), columns),
            Scale(np.full(rows, lam, float), spec.shift),
        )

    @property
    def trend(self) -> np.ndarray:
        """Whether each model has a mean, and whether a drift."""
        return self.columns[:, self.design.trend]

    @property
    def lost(self) -> np.ndarray:
        """How many points each model's differences use up."""
        return self.differences @ np.array(self.layout.periods)

    def spec(self, row: int) -> Spec:
        lam = float(self.scale.lam[row]) if self.scale.has_transform[row] else None
        return replace(self._untransformed(row), box_cox=lam, shift=self.scale.shift)

    def labels(self) -> np.ndarray:
        """Each model's orders and trend, in words."""
        rows = np.hstack([self.arma, self.differences, self.trend]).astype(np.int8)
        _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return np.array([str(self._untransformed(row)) for row in first], object)[which.ravel()]

    def by_differences_and_trend(self) -> Iterator[tuple[Spec, np.ndarray]]:
        """The rows that share their regression, with a spec that has the common layout."""
        columns = np.hstack([self.trend, self.differences])
        keys = columns @ 8 ** np.arange(columns.shape[1])
        for key in np.unique(keys):
            rows = np.flatnonzero(keys == key)
            yield Spec.of(self.layout, self.differences[rows[0]], self.trend[rows[0]]), rows

    def with_constant(self, constant: np.ndarray | bool) -> "Models":
        """A constant is a mean without differences, a drift with one, and nothing with more."""
        trend = (self.differences.sum(1, keepdims=True) == (0, 1)) & np.reshape(constant, (-1, 1))
        return self.put((..., self.design.trend), columns=trend)

    def within(self, layout: Layout) -> "Models":
        """The same models in another layout that holds them."""
        differences = np.zeros((len(self), len(layout.periods)), np.int8)
        for counts, period in zip(self.differences.T, self.layout.periods, strict=True):
            differences[:, np.equal(layout.periods, period)] = counts[:, None]
        arma = self.layout.carry(self.arma, layout)
        return replace(self, layout=layout, arma=arma, differences=differences)

    def on(self, design: Design) -> "Models":
        """With only the columns of a narrower design."""
        return replace(self, design=design, columns=self.columns[:, self.design.places_of(design)])

    def _untransformed(self, row: int) -> Spec:
        return Spec.of(self.layout.keeping(self.arma[row]), self.differences[row], self.trend[row])
