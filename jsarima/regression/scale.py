"""The way from the data's scale to a model's, and back."""

from dataclasses import dataclass

import numpy as np

from jsarima.data import boxcox
from jsarima.table import Table


@dataclass(frozen=True, eq=False)
class Scale(Table):
    """A shift, and then a Box-Cox transform. `lam` has the leading axes of the values."""

    lam: np.ndarray  # NaN for no transform
    shift: float = 0.0

    @property
    def has_transform(self) -> np.ndarray:
        return ~np.isnan(self.lam)

    def shifted(self, y: np.ndarray) -> np.ndarray:
        return y + self.shift if self.shift else y

    def transformed(self, y: np.ndarray) -> np.ndarray:
        y, rows = self.shifted(y), self.has_transform
        if rows.any():
            y = y.copy()
            y[rows] = boxcox.transform(y[rows], self.lam[rows])
        return y

    def restored(self, z: np.ndarray) -> np.ndarray:
        rows = self.has_transform
        if rows.any():
            z = np.array(z)
            z[rows] = boxcox.inverse(z[rows], self.lam[rows])
        return z - self.shift

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        """What turns log densities of transformed points into those of y; NaN at a zero."""
        y, lam = self.shifted(y), self.lam[..., None]
        with np.errstate(all="ignore"):
            slope = (lam - 1) * np.log(np.where(y, y, np.nan))
        return np.where(np.isnan(lam) | (lam == 1), 0, slope)
