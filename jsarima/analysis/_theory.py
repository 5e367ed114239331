"""What a model and its parameters imply: correlations, psi and pi weights, and roots."""

from functools import partial

import jax
import numpy as np
import pandas as pd

from jsarima.analysis._long_memory import fractional_weights
from jsarima.core.autocovariance import autocovariance, fractional_autocovariance
from jsarima.core.layout import Block, Layout
from jsarima.core.params import Params
from jsarima.core.polynomials import differencing_polynomial, monic
from jsarima.estimation.autoregression import durbin_levinson, lag_polynomial
from jsarima.estimation.classical import power_series
from jsarima.facade import Facade, unwrap
from jsarima.limits import whole_number
from jsarima.regression.spec import Spec
from jsarima.runtime import settings

Model = Facade[Spec]  # a SARIMA or an ARFIMA
_ON_THE_CIRCLE = 1e-12


def theoretical_acf(
    model: Model, params: Params, lags: int, *, covariance: bool = False
) -> np.ndarray:
    """The ACF of the differenced series, from lag 0, or with `covariance` its autocovariances.

    >>> import jsarima as js
    >>> js.analysis.theoretical_acf(js.SARIMA((1, 0, 0)), js.Params(ar=[0.5]), 3)
    array([1.   , 0.5  , 0.25 , 0.125])
    """
    gamma = _autocovariance(model, params, lags, "ar")
    if not covariance:
        return gamma / gamma[0]
    if not 0 < float(params.sigma2) < np.inf:
        raise ValueError(f"sigma2 must be positive and finite, not {params.sigma2}.")
    return gamma * float(params.sigma2)


def theoretical_pacf(model: Model, params: Params, lags: int) -> np.ndarray:
    """The PACF of the differenced series, from lag 0.

    >>> import jsarima as js
    >>> js.analysis.theoretical_pacf(js.SARIMA((0, 0, 1)), js.Params(ma=[1.0]), 3).round(3)
    array([ 1.   ,  0.5  , -0.333,  0.25 ])
    """
    return np.append(1.0, durbin_levinson(theoretical_acf(model, params, lags))[1])


def theoretical_iacf(model: Model, params: Params, lags: int) -> np.ndarray:
    """The inverse ACF of the differenced series, from lag 0: the ACF with AR and MA swapped.

    >>> import jsarima as js
    >>> js.analysis.theoretical_iacf(js.SARIMA((1, 0, 0)), js.Params(ar=[0.5]), 2)
    array([ 1. , -0.4,  0. ])
    """
    gamma = _autocovariance(model, params, lags, "ma")
    return gamma / gamma[0]


def psi_weights(model: Model, params: Params, lags: int) -> np.ndarray:
    """The weights in y = (psi[0] + psi[1] B + ...) e, differences included, with psi[0] = 1.

    Given a long past, the forecast variance at lead h is sigma2 * sum(psi[:h] ** 2).

    >>> import jsarima as js
    >>> js.analysis.psi_weights(js.SARIMA((0, 1, 1)), js.Params(ma=[-0.4]), 3)
    array([1. , 0.6, 0.6, 0.6])
    """
    ar, ma = _polynomials(model, params, lags)
    return power_series(ma, ar, lags + 1)


def pi_weights(model: Model, params: Params, lags: int) -> np.ndarray:
    """The weights in (pi[0] + pi[1] B + ...) y = e, differences included, with pi[0] = 1.

    The forecast of the next point gives the one k steps before it the weight -pi[k].

    >>> import jsarima as js
    >>> js.analysis.pi_weights(js.SARIMA((0, 1, 1)), js.Params(ma=[-0.5]), 3)
    array([ 1.   , -0.5  , -0.25 , -0.125])
    """
    ar, ma = _polynomials(model, params, lags)
    return power_series(ar, ma, lags + 1)


def roots(model: Model, params: Params) -> pd.DataFrame:
    """The roots in B of the AR and MA polynomials, a row for each, without the differences.

    The columns are `side` ("ar" or "ma"), `seasonal`, `root`, `modulus` (above 1 is stationary
    or invertible) and `period`, the length of the root's cycle in steps. With several seasons, a
    last column `season` gives the period of each root's factor, or 1.

    >>> import jsarima as js
    >>> js.analysis.roots(js.SARIMA((0, 0, 1)), js.Params(ma=[0.5]))
      side  seasonal      root  modulus  period
    0   ma     False -2.0+0.0j      2.0     2.0
    """
    layout, coefficients = _read(model, params)
    rows = [
        (block.side, block.period > 1, root, block.period)
        for block in sorted(layout.blocks, key=lambda block: block.side)
        for root in _roots(block, coefficients)
    ]
    table = pd.DataFrame(rows, columns=["side", "seasonal", "root", "season"])
    table = table.astype({"seasonal": bool, "root": complex})
    root, season = table["root"].to_numpy(), table.pop("season")
    with np.errstate(divide="ignore"):
        table = table.assign(modulus=np.abs(root), period=2 * np.pi / np.abs(np.angle(root)))
    return table.assign(season=season) if len(layout.factors) > 2 else table


def _read(model: Model, params: Params) -> tuple[Layout, np.ndarray]:
    """The layout and its ARMA coefficients, checked against each other."""
    if not (isinstance(model, Facade) and isinstance(unwrap(model), Spec)):
        raise TypeError(f"model must be a SARIMA or an ARFIMA, not {type(model).__name__}.")
    layout, parts = unwrap(model).layout, []
    for name, size in layout.sizes.items():
        if not hasattr(params, name):
            raise TypeError(f"params must be a jsarima.Params, not {type(params).__name__}.")
        part = np.atleast_1d(np.asarray(getattr(params, name), dtype=float))
        if part.shape != (size,) or not np.isfinite(part).all():
            raise ValueError(f"This model needs {size} finite values in params.{name}, not {part}.")
        parts.append(part)
    return layout, np.concatenate(parts)


def _memory(model: Model, params: Params) -> float:
    """The fractional d, which is 0 for a SARIMA."""
    if not unwrap(model).layout.fractional:
        return 0.0
    d = np.asarray(params.d, dtype=float)
    if d.size != 1 or not abs(d.item()) < 0.5:
        raise ValueError(f"An ARFIMA needs params.d between -0.5 and 0.5, not {params.d}.")
    return d.item()


def _roots(block: Block, coefficients: np.ndarray) -> np.ndarray:
    """Solving in B^period first keeps every digit, however long the period."""
    inverse, period = block.inverse_roots(coefficients), block.period
    principal = (1 / inverse[inverse != 0]).astype(complex)
    if period == 1:
        return principal
    return np.outer(
        principal ** (1 / period), np.exp(2j * np.pi * np.arange(period) / period)
    ).ravel()


def _autocovariance(model: Model, params: Params, lags: int, divisor: str) -> np.ndarray:
    """The model's autocovariances, or with `divisor="ma"` those with AR and MA swapped."""
    (layout, coefficients), name = _read(model, params), divisor.upper()
    d = _memory(model, params) * (1 if divisor == "ar" else -1)
    inverse_roots = (b.inverse_roots(coefficients) for b in layout.blocks if b.side == divisor)
    if any((np.abs(roots) >= 1 - _ON_THE_CIRCLE).any() for roots in inverse_roots):
        raise ValueError(
            f"An {name} root is on or inside the unit circle, so these correlations do not exist."
        )
    with settings.standard():
        lags = whole_number(lags, "lags")
        gamma = np.array(_compiled_autocovariance(layout, coefficients, d or None, lags, divisor))
    if not np.isfinite(gamma).all():
        raise ValueError(f"An {name} root is too near the unit circle for exact correlations.")
    return gamma


def _polynomials(model: Model, params: Params, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The whole AR polynomial, with the differences (a fractional one to `lags`), and the MA."""
    layout, coefficients = _read(model, params)
    fractional = fractional_weights(_memory(model, params), whole_number(lags, "lags"))
    sides = {"ar": np.convolve(differencing_polynomial(unwrap(model).lags), fractional)}
    sides["ma"] = np.ones(1)
    for block in layout.blocks:
        factor = lag_polynomial(-block.sign * block.dense(coefficients), block.period)
        sides[block.side] = np.convolve(sides[block.side], factor)
    return sides["ar"], sides["ma"]


@partial(jax.jit, static_argnames=("layout", "lags", "divisor"))
def _compiled_autocovariance(
    layout: Layout, coefficients: jax.Array, d: jax.Array | None, lags: int, divisor: str
) -> jax.Array:
    ar, ma = layout.polynomials(coefficients)
    if divisor == "ma":
        ar, ma = ma, ar or (monic(1, coefficients[:0], ()),)
    if d is None:
        return autocovariance(ar, ma, lags)
    return fractional_autocovariance(ar, ma, d, lags)
