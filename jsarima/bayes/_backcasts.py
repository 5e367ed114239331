"""A series' innovations as an exact function of its values, once those that it lacks are given.

Put enough unseen values before the first point, fill the gaps, and no state is left in doubt: the
innovations follow by plain recursion (Box and Jenkins' backcasting). They are linear in the unseen
values, and their density can be any. Arrays have time first and the draws last.
"""

from typing import NamedTuple

import numpy as np

from jsarima.core.layout import Layout
from jsarima.core.polynomials import difference, differencing_polynomial
from jsarima.regression.spec import Spec


def count(spec: Spec) -> int:
    """How many values go before the first point."""
    ar, ma = spec.layout.degrees
    return max(ar + sum(spec.lags), ma)


def opening(spec: Spec) -> int:
    """How many innovations share the first point's scale: its own, and those before it."""
    return count(spec) - sum(spec.lags) + 1


def extended(spec: Spec, z: np.ndarray) -> np.ndarray:
    """A series from its backcasts to its last observation, with NaN at each unseen value."""
    return np.r_[np.full(count(spec), np.nan), z[: np.flatnonzero(~np.isnan(z))[-1] + 1]]


def filtered(layout: Layout, coefficients: np.ndarray, x: np.ndarray, **powers: int) -> np.ndarray:
    """Multiply by the `ar` or `ma` polynomial where its power is 1, and divide where it is -1."""
    x = x + np.zeros(coefficients.shape[1:])
    for block in layout.blocks:
        power, period = powers.get(block.side, 0), block.period
        shifts = period * np.array(block.lags)
        terms = list(zip(shifts.tolist(), -block.sign * coefficients[block.at], strict=True))
        if power > 0:
            source = x.copy()
            for lag, coefficient in terms:
                x[lag:] += coefficient * source[:-lag]
        elif power < 0:
            for start in range(period, len(x), period):
                part = x[start : start + period]
                for lag, coefficient in terms:
                    if lag <= start:
                        part -= coefficient * x[start - lag : start - lag + len(part)]
    return x


def polynomial(layout: Layout, coefficients: np.ndarray, side: str) -> np.ndarray:
    """One side, multiplied out."""
    impulse = np.eye(layout.degrees[side == "ma"] + 1, 1)
    return filtered(layout, coefficients, impulse, **{side: 1})


def stationary_start(layout: Layout, coefficients: np.ndarray) -> np.ndarray:
    """Matrices (draws, p, p) that whiten the first p values of the AR process.

    Each row predicts a value from those before it, by Levinson's recursion run downwards.
    """
    ar, precision = -polynomial(layout, coefficients, "ar")[1:], 1.0
    whitening = np.zeros((len(ar), *ar.shape))
    for order in reversed(range(len(ar))):
        last = ar[order]
        ar = (ar[:order] + last * ar[:order][::-1]) / (1 - last**2)
        precision = precision * (1 - last**2)
        whitening[order, :order], whitening[order, order] = -ar[::-1], 1
        whitening[order] *= np.sqrt(precision)
    return np.moveaxis(whitening, -1, 0)


def whitened(layout: Layout, coefficients: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, ...]:
    """Innovations (draws, time, columns) of differences (time, columns, 1 or draws).

    The first p stand for the whole past of the AR process. Also returns the log Jacobian.
    """
    autoregression = filtered(layout, coefficients, w, ma=-1)
    innovations = np.moveaxis(filtered(layout, coefficients, autoregression, ar=1), -1, 0)
    start = stationary_start(layout, coefficients)
    innovations[:, : start.shape[1]] = start @ np.moveaxis(autoregression[: start.shape[1]], -1, 0)
    return innovations, np.log(np.einsum("dii->di", start)).sum(1)


def coloured(layout: Layout, coefficients: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """The inverse of `whitened`, for one column of innovations (time, draws)."""
    start, innovations = stationary_start(layout, coefficients), innovations.copy()
    first = np.linalg.solve(start, innovations[: start.shape[1]].T[..., None])[..., 0].T
    innovations[: len(first)] = filtered(layout, coefficients, first, ar=1)
    return filtered(layout, coefficients, innovations, ar=-1, ma=1)


class History(NamedTuple):
    """For each draw, a series less its regression, with the backcasts first and without gaps."""

    spec: Spec
    coefficients: np.ndarray
    errors: np.ndarray
    innovations: np.ndarray  # they end where the errors do

    @classmethod
    def of(cls, spec: Spec, coefficients: np.ndarray, errors: np.ndarray) -> "History":
        w = difference(errors, spec.lags)
        return cls(spec, coefficients, errors, filtered(spec.layout, coefficients, w, ar=1, ma=-1))

    def continued(self, values: np.ndarray, shocks: np.ndarray) -> "History":
        """Append errors (steps, draws). Where one is NaN, simulate it from that step's shock."""
        layout, steps, differences = self.spec.layout, len(values), self.spec.lags
        ar = np.zeros((layout.degrees[0] + sum(differences) + 1, 1))
        ar[: sum(differences) + 1, 0] = differencing_polynomial(differences)
        ar = -filtered(layout, self.coefficients, ar, ar=1)[:0:-1]
        ma = polynomial(layout, self.coefficients, "ma")[:0:-1]
        errors = np.vstack([self.errors, values])
        innovations = np.vstack([self.innovations, shocks])
        for step in range(steps):
            i, j = len(self.errors) + step, len(self.innovations) + step
            from_errors = (ar * errors[i - len(ar) : i]).sum(0)
            mean = from_errors + (ma * innovations[j - len(ma) : j]).sum(0)
            gap = np.isnan(errors[i])
            innovations[j] = np.where(gap, innovations[j], errors[i] - mean)
            errors[i] = np.where(gap, mean + innovations[j], errors[i])
        return self._replace(errors=errors, innovations=innovations)
