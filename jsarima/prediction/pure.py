"""A model's pure functions: check the arguments' shapes, remove the regression, call the core."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import ArrayLike

from jsarima import limits
from jsarima.aliases import Exog
from jsarima.core import boxcox, forecast, series
from jsarima.core.layout import FIELDS
from jsarima.core.likelihood import Sample
from jsarima.core.params import Params
from jsarima.core.polynomials import differencing_polynomial
from jsarima.data.exog import split
from jsarima.data.extend import future_exog
from jsarima.data.inputs import read_series
from jsarima.data.terms.seasons import LocalClock
from jsarima.regression.spec import Spec
from jsarima.runtime import settings

Values = ArrayLike | Array  # which JAX may be tracing


class Regression(NamedTuple):
    """A model's arguments, checked and in one floating type, with the regression taken out of y."""

    coefficients: Array
    sigma2: Array
    errors: Array
    trend: Array  # through the steps ahead, as the scales are
    scales: Array | None
    invalid: Array  # the data or the scales are such that nothing has a value


def regression(
    spec: Spec, params: Params, y: Values, h: int, exog: Values | None, scales: Values | None
) -> Regression:
    coefficients, sigma2, beta, y = _unpack(spec, params, y)
    design = _design(spec, beta, exog, len(y) + h)
    errors, invalid = _errors(spec, y, beta, design[: len(y)])
    scales, unusable = _scales(spec, scales, errors, len(y) + h)
    return Regression(coefficients, sigma2, errors, design @ beta, scales, invalid | unusable)


@settings.unchecked()
def log_prob(
    spec: Spec, params: Params, y: Values, exog: Exog, scales: Values | None = None
) -> Array:
    values, exog = _read(y, exog, scales, 0)
    if len(values) <= sum(spec.lags):
        raise ValueError(
            f"{spec} needs more than {sum(spec.lags)} points, and y has {len(values)}."
        )
    has_gaps = None if isinstance(values, jax.core.Tracer) else bool(np.isnan(values).any())
    coefficients, sigma2, errors, _, scales, invalid = regression(
        spec, params, values, 0, exog, scales
    )
    value = series.log_density(
        spec.layout, spec.lags, coefficients, sigma2, errors, has_gaps, scales
    )
    return jnp.where(invalid, jnp.nan, value)


@settings.unchecked()
def predict(
    spec: Spec, params: Params, y: Values, h: int, exog: Exog, scales: Values | None = None
) -> tuple[Array, Array]:
    h = limits.horizon(h)
    values, exog = _read(y, exog, scales, h)
    if len(values) < sum(spec.lags):
        raise ValueError(f"{spec} needs {sum(spec.lags)} points, and y has {len(values)}.")
    coefficients, sigma2, errors, trend, scales, invalid = regression(
        spec, params, values, h, exog, scales
    )
    mean, variance = series.forecast_moments(
        spec.layout, spec.lags, coefficients, sigma2, errors, h, scales
    )
    mean, variance = (jnp.where(invalid, jnp.nan, x) for x in (mean + trend[-h:], variance))
    return restored_moments(spec, mean, variance)


@settings.unchecked()
def simulate(spec: Spec, params: Params, n: int, seed: int | Array, exog: Exog) -> Array:
    n = limits.whole_number(n, "n", 1, limits.LENGTH)
    _, exog = _read(np.zeros(n), exog, None, 0)
    coefficients, sigma2, beta, _ = _unpack(spec, params, 0.0)
    is_number = np.ndim(seed) == 0 and jnp.issubdtype(jnp.result_type(seed), jnp.integer)
    key = jax.random.key(seed) if is_number else seed
    drawn = jnp.arange(n) >= sum(spec.lags)
    shocks = jnp.where(drawn, jax.random.normal(key, (n,), sigma2.dtype), 0)
    polynomial = jnp.asarray(differencing_polynomial(spec.lags), sigma2.dtype)
    sample = Sample(shocks[:, None], ~drawn, polynomial)
    # Rounding errors build up in the fast recursions, too quickly for float32.
    fast = spec.layout.fractional or sigma2.dtype == np.float64
    path = simulate_path(spec.layout, coefficients, sample, drawn, fast=fast)
    y = jnp.sqrt(sigma2) * path[:, 0] + _design(spec, beta, exog, n) @ beta
    y = jnp.where(series.outside(spec.layout, coefficients, sigma2), jnp.nan, y)
    return restored(spec, y)


def restored(spec: Spec, z: Array) -> Array:
    """Undo the Box-Cox transform and the shift."""
    return z if spec.box_cox is None else boxcox.inverse(z, spec.box_cox) - spec.shift


def restored_moments(spec: Spec, mean: Array, variance: Array) -> tuple[Array, Array]:
    if spec.box_cox is not None:
        mean, variance = boxcox.moments(mean, variance, spec.box_cox)
    return mean - spec.shift, variance


simulate_path = jax.jit(forecast.simulate, static_argnames=("layout", "fast"))


def _read(
    y: Values, exog: Exog, scales: Values | None, h: int
) -> tuple[np.ndarray | Array, Values | None]:
    """The points, and the regressors as one array: those given, and then the terms' columns."""
    tables, names, terms = split(exog, 1)
    values, tables = _as_series(y, *tables, scales), tables + names
    if terms:
        panel = read_series(y if isinstance(y, pd.Series) else np.zeros(len(values)), terms)
        tables.append(np.vstack([panel.exog, *(future_exog(panel, None, h) if h else ())]))
        if any(isinstance(term, LocalClock) for term in terms):
            values = panel.values
    if len(tables) < 2:
        return values, next(iter(tables), None)
    tables = [x if isinstance(x, jax.Array) else np.asarray(x, float) for x in tables]
    return values, (jnp if any(isinstance(x, jax.Array) for x in tables) else np).column_stack(
        tables
    )


def _as_series(y: Values, *beside: object) -> np.ndarray | Array:
    """The points that `fit` would read: masked ones and absent dates are gaps."""
    if isinstance(y, pd.Series):
        dated = read_series(y).values
        if not np.array_equal(dated, y.to_numpy(float, na_value=np.nan), equal_nan=True):
            if any(x is not None for x in beside):
                raise ValueError(
                    "Here exog and scales are matched to y by position, so y needs a row for every "
                    "date, in order. Use sort_index() and asfreq() on both."
                )
            return dated
        return dated.astype(y.dtype) if y.dtype == np.float32 else dated
    if isinstance(y, np.ma.MaskedArray) and np.ma.is_masked(y):
        y = np.where(y.mask, np.nan, y.data)
    values = y if isinstance(y, jax.Array) else np.asarray(y)
    if values.ndim != 1:
        raise ValueError(f"y must be one series, not shape {values.shape}. For many, use jax.vmap.")
    return values


def _unpack(spec: Spec, params: Params, y: Values) -> tuple[Array, ...]:
    """The coefficient vector, sigma2, beta and y, in their common floating type."""
    if spec.box_cox == "auto":
        raise ValueError("box_cox='auto' is settled by fitting. Give a number, or use fit.model.")
    if not isinstance(params, Params):
        raise TypeError(
            f"params must be a js.Params, not {type(params).__name__}; see to_params()."
        )
    names = (*FIELDS, "d", "sigma2")
    sizes = (*spec.layout.sizes.values(), int(spec.layout.fractional), 1)
    parts = [jnp.atleast_1d(jnp.asarray(getattr(params, name))) for name in (*names, "beta")]
    for name, part, size in zip(names, parts, sizes, strict=False):
        if part.shape != (size,):
            raise ValueError(
                f"{spec} needs {size} value(s) in params.{name}, not shape {part.shape}."
            )
    dtype = jnp.result_type(float, y, *(part for part in parts if part.size))
    *blocks, sigma2, beta = (part.astype(dtype) for part in parts)
    return jnp.concatenate(blocks), sigma2[0], beta, jnp.asarray(y, dtype)


def _design(spec: Spec, beta: Array, exog: Values | None, steps: int) -> Array:
    trend = np.column_stack([np.ones(steps), np.arange(1, steps + 1)])[:, [spec.const, spec.drift]]
    design = jnp.asarray(trend, beta.dtype)
    if exog is not None:
        try:
            exog = exog if isinstance(exog, jax.Array) else np.asarray(exog, float)
        except (TypeError, ValueError) as error:
            raise TypeError(
                "Here exog must hold numbers: js.regressors.columns gives those of terms."
            ) from error
        exog = jnp.asarray(exog, beta.dtype)
        if exog.ndim not in (1, 2) or len(exog) != steps:
            raise ValueError(
                f"exog must have {steps} rows, one for each point and each step ahead, "
                f"not shape {exog.shape}."
            )
        design = jnp.column_stack([design, exog])
    if beta.shape != design.shape[1:]:
        columns = [*spec.regressor_names(()), f"{design.shape[1] - trend.shape[1]} of exog"]
        raise ValueError(
            f"params.beta needs {design.shape[1]} value(s) ({', '.join(columns)}), not shape "
            f"{beta.shape}. A model without differences has a mean unless trend='n'."
        )
    return design


def _scales(
    spec: Spec, scales: Values | None, errors: Array, steps: int
) -> tuple[Array | None, Array | bool]:
    """The scales in the errors' floating type, and whether any is not a positive number."""
    if scales is None:
        return None, False
    if spec.fractional:
        raise ValueError("ARFIMA takes no scales, since it has no finite state. Use a SARIMA.")
    scales = jnp.asarray(
        scales if isinstance(scales, jax.Array) else np.asarray(scales), errors.dtype
    )
    if scales.shape != (steps,):
        raise ValueError(
            f"scales must have {steps} values, one for each point and each step ahead, "
            f"not shape {scales.shape}."
        )
    return scales, ~((scales > 0) & jnp.isfinite(scales)).all()


def _errors(spec: Spec, y: Array, beta: Array, design: Array) -> tuple[Array, Array]:
    """y less its regression, and whether a NaN arose that is not a gap."""
    gaps = jnp.isnan(y)
    y = jnp.where(gaps, 1, y + spec.shift)
    z = y if spec.box_cox is None else boxcox.transform(y, spec.box_cox)
    errors = z - jnp.where(gaps[:, None], 0, design) @ beta
    invalid = ~jnp.isfinite(errors).all()
    if spec.layout.fractional:
        invalid |= gaps.any()
    return jnp.where(gaps, jnp.nan, errors), invalid
