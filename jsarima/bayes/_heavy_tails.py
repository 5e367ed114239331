"""What draws with Student t errors say of their one series, and of its future.

Each draw holds its own backcasts and gaps, so it knows every innovation so far. All is on the
transformed scale, with time first and the draws last.
"""

import numpy as np
import scipy
from scipy.special import gammaincinv

from jsarima import limits
from jsarima.aliases import Rows
from jsarima.bayes import _backcasts as backcasts
from jsarima.bayes._backcasts import History
from jsarima.bayes._draws import Draws
from jsarima.bayes._student import by_scale, log_t
from jsarima.core.polynomials import difference, differencing_polynomial
from jsarima.data.panel import Panel
from jsarima.regression.design import padded


class Paths:
    """Some of the draws, run over a panel that is their series or continues it."""

    def __init__(
        self,
        draws: Draws,
        picks: Rows,
        panel: Panel | None = None,
        future: np.ndarray | None = None,
    ) -> None:
        panel, entries, spec = panel or draws.panel, draws.table(picks), draws.spec
        y, (x,) = padded(panel, np.zeros(1, int), future)
        limits.check_size(6 * y.size * len(entries), "These draws' paths", "Ask for fewer draws.")
        self.sigma, self.nu = draws.values[0, picks, -2:].T
        self.trend, self.before = x @ entries.values.beta.T, backcasts.count(spec)
        self.z = draws.entries.model.scale.transformed(y)[0]
        extended = backcasts.extended(spec, draws.panel.values)
        self.known = (
            len(extended) - self.before
        )  # up to the last observation that the draws have seen
        errors = np.pad((self.z[:, None] - self.trend)[: self.known], ((self.before, 0), (0, 0)))
        errors[np.isnan(extended)] = draws.unseen[0][picks].T
        self.past = History.of(spec, entries.values.coefficients.T, errors)

    @property
    def steps(self) -> int:
        return len(self.z) - self.known

    def run(self, shocks: np.ndarray | float) -> History:
        """To the end. At each gap the innovation is a shock (steps, draws), times sigma."""
        values = (self.z[:, None] - self.trend)[self.known :]
        return self.past.continued(values, np.broadcast_to(shocks * self.sigma, values.shape))

    def drawn(self, rng: np.random.Generator) -> History:
        return self.run(rng.standard_t(self.nu, (self.steps, len(self.nu))))

    def series(self, history: History) -> np.ndarray:
        return history.errors[self.before :] + self.trend

    def innovations(self, history: History) -> np.ndarray:
        """At each observed point, and NaN at the gaps."""
        return np.where(np.isnan(self.z)[:, None], np.nan, history.innovations[-len(self.z) :])

    def log_densities(self, history: History) -> np.ndarray:
        """Of each point, given the draw and the points before it."""
        return log_t((self.innovations(history) / self.sigma) ** 2, self.nu) - np.log(self.sigma)

    def weights(self) -> np.ndarray:
        """The posterior mean of one over each innovation's squared scale; NaN at the gaps."""
        spec, coefficients, errors, _ = self.past
        white = backcasts.whitened(
            spec.layout, coefficients, difference(errors, spec.lags)[:, None]
        )
        squares, sizes = by_scale(white[0][..., 0] / self.sigma[:, None], backcasts.opening(spec))
        weights = ((self.nu[:, None] + sizes) / (self.nu[:, None] + squares)).mean(0)
        return np.where(np.isnan(self.z), np.nan, np.pad(weights, (0, self.steps)))

    def ahead(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Normal forecasts of the steps after the last observation, given their scales: the
        centres and standard deviations. Then those with each scale at its mean.

        At each step the draws share out the scale's quantiles, which steadies the tails.
        """
        spec, count = self.past.spec, len(self.nu)
        impulse = scipy.signal.lfilter(
            [1], differencing_polynomial(spec.lags), np.eye(1, self.steps)[0]
        )
        psi = backcasts.filtered(spec.layout, self.past.coefficients, impulse[:, None], ar=-1, ma=1)
        ranks = rng.permuted(np.tile(np.arange(count), (self.steps, 1)), axis=1)
        scales = self.nu / 2 / gammaincinv(self.nu / 2, (ranks + 0.5) / count)
        # The newest innovation's share is a floor, which rounding in the transform may not cross.
        variance = np.maximum(
            scipy.signal.fftconvolve(psi**2, scales, axes=0)[: self.steps], scales
        )
        # A draw of nu near 2 would swamp a transformed series' moments, so all share one factor.
        unit = (psi**2).cumsum(0) * self.sigma**2
        factor = (unit * self.nu / (self.nu - 2)).mean(1) / unit.mean(1)
        centre = self.series(self.run(0.0))[self.known :]
        return centre, self.sigma * np.sqrt(variance), np.sqrt(unit * factor[:, None])


def noise(draws: Draws, picks: Rows, length: int, rng: np.random.Generator) -> np.ndarray:
    """For each draw, `length` fresh points of the differenced series' errors, summed from zero."""
    spec, (sigma, nu) = draws.spec, draws.values[0, picks, -2:].T
    before = backcasts.count(spec)
    weights = rng.chisquare(nu, (before + length, len(nu))) / nu
    weights[: backcasts.opening(spec)] = weights[:1]
    innovations = sigma * rng.standard_normal(weights.shape) / np.sqrt(weights)
    w = backcasts.coloured(spec.layout, draws.table(picks).values.coefficients.T, innovations)[
        before:
    ]
    return scipy.signal.lfilter([1], differencing_polynomial(spec.lags), w, axis=0)
