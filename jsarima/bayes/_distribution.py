"""A SARIMA series as a NumPyro distribution, and that of its future or its gaps given the rest."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from numpyro.distributions import Distribution, constraints

from jsarima import limits
from jsarima.bayes import _conditional as conditional
from jsarima.bayes._support import OfSeries, WithGaps, counted
from jsarima.core.constraints import pacf_to_ar
from jsarima.core.layout import FIELDS
from jsarima.core.params import Params
from jsarima.facade import unwrap
from jsarima.model import ARFIMA, SARIMA
from jsarima.prediction import pure
from jsarima.prediction.pure import Values
from jsarima.runtime import settings

_EVENT_AXES = Params(1, 1, 1, 1, sigma2=0, beta=1, d=1)
_WithAxes = tuple[np.ndarray | Array, int]  # an array, and its number of event axes


class _Member(NamedTuple):
    """The arguments of one distribution in a batch."""

    params: Params
    exog: Array | None
    scales: Array | None
    initial: Array | None


def from_pacf(params: Params, model: SARIMA | None = None) -> Params:
    """Read the ARMA blocks as partial autocorrelations, and turn them into coefficients.

    Any values in (-1, 1) give a stationary, invertible model, so this is where priors belong.
    A first-order block stays as it is. The lags are along the last axis. With several seasons, give
    the `model`, so that each is read by itself. Its chosen lags have no such form, and are kept.

    >>> import jsarima as js
    >>> js.bayes.from_pacf(js.Params(ar=[0.5, 0.5])).ar.tolist()
    [0.25, 0.5]
    """

    def convert(name: str) -> Array | tuple[()]:
        pacf = jnp.moveaxis(jnp.atleast_1d(jnp.asarray(getattr(params, name))), -1, 0)
        sign, parts = 1 if name.endswith("ar") else -1, [(len(pacf), False)]
        if model is not None:
            parts = [(len(b.lags), b.skips) for b in unwrap(model).layout.blocks if b.field == name]
            _check_lags(model, name, (*pacf.shape[1:], len(pacf)))
        if not len(pacf):
            return ()
        blocks = jnp.split(pacf, np.cumsum([size for size, _ in parts])[:-1])
        pairs = zip(blocks, parts, strict=True)
        coefficients = [x if skips else sign * pacf_to_ar(sign * x) for x, (_, skips) in pairs]
        return jnp.moveaxis(jnp.concatenate(coefficients), 0, -1)

    return params._replace(**{name: convert(name) for name in FIELDS})


class SARIMADistribution(OfSeries):
    """The distribution of `length` points of a model, for use in any NumPyro model.

    `log_prob` is the exact likelihood, with NaN as a gap. With differences it is that of the
    points after the first d + sD, so their level needs no prior.
    With a Box-Cox transform it is the density on the original scale: unlike `model.log_prob` it
    includes the Jacobian, and it is NaN at a zero, which has no density.

    Args:
        model: The orders, trend and transform.
        params: Leading axes are batch axes, and broadcast: `ma` is (..., q), `sigma2` is (...).
        length: The number of points.
        exog: Regressors, (length,) or (..., length, k).
        scales: A factor on each innovation's standard deviation, (..., length).
        initial: A series whose first d + sD points start `sample`, `mean` and `variance`. Pass
            the data, for replicates of it. Without it the differences start from zeros.

    >>> import jax, jax.numpy as jnp, jsarima as js
    >>> params = js.Params(ma=jnp.array([[-0.4], [0.2]]), sigma2=0.5)
    >>> errors = js.bayes.SARIMADistribution(js.SARIMA((0, 1, 1)), params, 30)
    >>> y = errors.sample(jax.random.key(0), (5,))
    >>> y.shape, errors.log_prob(y).shape
    ((5, 2, 30), (5, 2))
    """

    pytree_data_fields = ("params", "exog", "scales", "initial")
    pytree_aux_fields = ("model",)

    def __init__(
        self,
        model: SARIMA | ARFIMA,
        params: Params,
        length: int,
        *,
        exog: Values | None = None,
        scales: Values | None = None,
        initial: Values | None = None,
        validate_args: bool | None = None,
    ) -> None:
        if not isinstance(model, SARIMA | ARFIMA) or not isinstance(params, Params):
            raise TypeError("SARIMADistribution takes a js.SARIMA, then js.Params, then a length.")
        lost = sum(unwrap(model).lags)
        length = limits.whole_number(length, "length", lost + 1, limits.LENGTH)
        self.model, self.params = model, Params(*map(_as_array, params, _EVENT_AXES))
        for name in FIELDS:
            _check_lags(model, name, getattr(self.params, name).shape)
        self.exog, self.scales = _as_rows(exog), None if scales is None else _as_array(scales, 1)
        self.initial = None if initial is None else _as_array(initial, 1)[..., :lost]
        if self.scales is not None and self.scales.shape[-1] != length:
            raise ValueError(
                f"scales must have the shape (..., {length}), not {self.scales.shape}."
            )
        if initial is not None and (self.initial.shape[-1] < lost or _has_gaps(initial, lost)):  # type: ignore[union-attr]
            raise ValueError(f"initial must begin with {lost} points that have no gap: fill it in.")
        batch_shape = jnp.broadcast_shapes(*(shape for _, shape in _arguments(self)))
        Distribution.__init__(self, batch_shape, (length,), validate_args=validate_args)

    @property
    def support(self) -> constraints.Constraint:
        """Real series, or those above -shift under a Box-Cox transform, with NaN for a gap."""
        shift = self.model.shift
        above = constraints.greater_than(-shift) if shift else constraints.positive
        return WithGaps(constraints.real if self.model.box_cox in (None, 1) else above)

    @property
    def mean(self) -> Array:
        """The mean of each point, on the original scale. With a negative lambda there is none."""
        return _moments(self, self._from_the_start)[0]

    @property
    def variance(self) -> Array:
        """The variance of each point. It is zero for those that the differences start from."""
        return _moments(self, self._from_the_start)[1]

    @settings.unchecked()
    def log_prob(self, value: Values) -> Array:  # type: ignore[override]
        """The log density of series along the last axis; -inf outside the parameter space."""

        def one(y: Array, member: _Member) -> Array:
            density = self.model.log_prob(member.params, y, member.exog, scales=member.scales)
            return _with_jacobian(self.model, density, y, lambda: counted(self._lags, y))

        return _map(self, one, (_checked(value, self.event_shape), 1))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Exact draws, of shape sample_shape + batch_shape + (length,)."""

        def one(key: Array, member: _Member) -> Array:
            params, exog, scales, initial = member
            if scales is None and initial is None:
                return self.model.simulate(params, self.event_shape[0], key, exog)
            y, start = self._opening(member)
            drawn = conditional.future(unwrap(self.model), params, y, start, key, exog, scales)
            return jnp.concatenate([y[:start], drawn])

        return _map(self, one, _keys(key, (*sample_shape, *self.batch_shape)))

    @settings.unchecked()
    def given(
        self,
        y: Values,
        h: int | None = None,
        *,
        exog: Values | None = None,
        scales: Values | None = None,
    ) -> Distribution:
        """The distribution of the `h` points after `y`, or without `h`, of the values in its gaps.

        It has `sample`, `log_prob`, `mean` and `variance`, on the original scale. `exog` and
        `scales` are those of the `h` steps, unless this distribution's own reach that far.

        >>> import jsarima as js
        >>> walk = js.bayes.SARIMADistribution(js.SARIMA((0, 1, 0)), js.Params(sigma2=4.0), 3)
        >>> future = walk.given([7.0, 9.0, 8.0], 2)
        >>> future.mean.tolist(), future.variance.tolist()
        ([8.0, 8.0], [4.0, 8.0])
        >>> round(float(walk.given([7.0, float("nan"), 8.0]).mean[0]), 3)
        7.5
        """
        if h is None:
            if exog is not None or scales is not None:
                raise ValueError("Here exog and scales are those of the future. Give h too.")
            return _Given(self, y, _gaps_of(_checked(y, self.event_shape)))
        y, h, past_scales = _as_array(y, 1), limits.horizon(h), self.scales
        n = limits.whole_number(y.shape[-1], "The length of y", sum(self._lags))
        if scales is not None:
            past_scales = jnp.ones(n) if past_scales is None else past_scales
            scales = _as_array(scales, 1)
        exog = _continued("exog", self.exog, _as_rows(exog), n, h, -2)
        scales = _continued("scales", past_scales, scales, n, h, -1)
        whole = SARIMADistribution(self.model, self.params, n + h, exog=exog, scales=scales)
        y = jnp.concatenate([y, jnp.full((*y.shape[:-1], h), jnp.nan)], axis=-1)
        return _Given(whole, y, range(n, n + h))

    @property
    def _lags(self) -> tuple[int, ...]:  # type: ignore[override]
        return unwrap(self.model).lags

    def _opening(self, member: _Member) -> tuple[Array, int]:
        """A series that has only the points which the differences start from, and their number."""
        (length,), start, initial = self.event_shape, sum(self._lags), member.initial
        if initial is None:
            initial = self.model.simulate(member.params, length, 0, member.exog)[:start]
        return jnp.concatenate([initial, jnp.full(length - start, jnp.nan)]), start

    def _from_the_start(self, member: _Member) -> Array:
        (params, exog, scales, _), (y, start) = member, self._opening(member)
        rest = self.model.predict(params, y[:start], len(y) - start, exog, scales=scales)
        return jnp.hstack([jnp.stack([y[:start], 0 * y[:start]]), jnp.stack(rest)])


class _Given(OfSeries):
    """Some of a series' points, given the observed ones: a `range` at its end, or any gaps."""

    pytree_data_fields = ("whole", "y")
    pytree_aux_fields = ("unknown",)
    _lags = ()

    def __init__(
        self, whole: SARIMADistribution, y: Values, unknown: range | tuple[int, ...]
    ) -> None:
        self.whole, self.y, self.unknown = whole, _as_array(y, 1), unknown
        batch_shape = jnp.broadcast_shapes(whole.batch_shape, self.y.shape[:-1])
        Distribution.__init__(self, batch_shape, (len(unknown),))

    @property
    def support(self) -> constraints.Constraint:
        return self.whole.support

    @property
    def mean(self) -> Array:
        return _moments(self.whole, self._given_y, (self.y, 1))[0]

    @property
    def variance(self) -> Array:
        return _moments(self.whole, self._given_y, (self.y, 1))[1]

    @settings.unchecked()
    def log_prob(self, value: Values) -> Array:  # type: ignore[override]
        def one(value: Array, y: Array, member: _Member) -> Array:
            params, exog, scales, _ = member
            filled = y.at[np.array(self.unknown)].set(value)
            if spec.fractional:
                density = conditional.long_memory(spec, params, filled, self.unknown, exog, scales)
            else:
                both = jnp.stack([filled, y])
                joint, rest = jax.vmap(lambda y: pure.log_prob(spec, params, y, exog, scales))(both)
                density = jnp.where(jnp.isneginf(rest), rest, joint - rest)
            return _with_jacobian(self.whole.model, density, value, lambda: ~jnp.isnan(value))

        spec = unwrap(self.whole.model)
        return _map(self.whole, one, (_checked(value, self.event_shape), 1), (self.y, 1))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def one(key: Array, y: Array, member: _Member) -> Array:
            params, exog, scales, _ = member
            if isinstance(self.unknown, range):
                return conditional.future(spec, params, y, self.unknown.start, key, exog, scales)
            return conditional.gaps(spec, params, y, self.unknown, exog, scales).draw(key)

        spec = unwrap(self.whole.model)
        return _map(self.whole, one, _keys(key, (*sample_shape, *self.batch_shape)), (self.y, 1))

    def _given_y(self, y: Array, member: _Member) -> Array:
        spec, unknown, (params, exog, scales, _) = unwrap(self.whole.model), self.unknown, member
        if isinstance(unknown, range):
            past = y[: unknown.start]
            return jnp.stack(pure.predict(spec, params, past, len(unknown), exog, scales))
        return jnp.stack(conditional.gaps(spec, params, y, unknown, exog, scales).moments())


def _moments(whole: SARIMADistribution, function: Callable[..., Array], *more: _WithAxes) -> Array:
    if _power(whole.model) < 0:
        raise NotImplementedError("With a negative lambda there is no mean and no variance.")
    return jnp.moveaxis(_map(whole, function, *more), -2, 0)


def _arguments(whole: SARIMADistribution, *more: _WithAxes) -> list[tuple]:
    """Each of `more`, and then of the distribution's arguments, paired with its batch shape."""
    arrays = *whole.params, whole.exog, whole.scales, whole.initial
    held = zip(arrays, (*_EVENT_AXES, 2, 1, 1), strict=True)
    return [(x, () if x is None else x.shape[: x.ndim - axes]) for x, axes in (*more, *held)]


def _map(whole: SARIMADistribution, function: Callable[..., Array], *more: _WithAxes) -> Array:
    """Call `function(*more, member)` for each member of the batch."""
    arguments = _arguments(whole, *more)
    shape = jnp.broadcast_shapes(*(batch for _, batch in arguments))

    def flat(x: Array, batch: tuple[int, ...]) -> Array:
        event = x.shape[len(batch) :]
        return jnp.broadcast_to(x, shape + event).reshape(math.prod(shape), *event)

    def one(batched: dict[int, Array]) -> Array:
        each = [batched.get(i, x) for i, (x, _) in enumerate(arguments)]
        return function(*each[: len(more)], _Member(Params(*each[len(more) : -3]), *each[-3:]))

    with settings.unchecked():
        if not shape:
            return one({})
        batched = {i: flat(x, batch) for i, (x, batch) in enumerate(arguments) if batch}
        outputs = jax.vmap(one)(batched)
        return outputs.reshape(shape + outputs.shape[1:])


def _power(model: SARIMA | ARFIMA) -> float:
    """The lambda of the Box-Cox transform. Without one it is 1, which would only shift the data."""
    return 1.0 if model.box_cox is None else float(model.box_cox)


def _with_jacobian(
    model: SARIMA | ARFIMA, density: Array, y: Array, which: Callable[[], Array]
) -> Array:
    """Add the log Jacobian of the Box-Cox transform, at the points that `which` selects."""
    if _power(model) == 1:
        return density
    jacobian = (_power(model) - 1) * jnp.log(jnp.where(which(), y + model.shift, 1)).sum()
    return jnp.where(jnp.isfinite(jacobian), density + jacobian, jnp.nan)


def _as_array(value: Values, axes: int) -> Array:
    array = jnp.asarray(value if isinstance(value, jax.Array | list | tuple) else np.asarray(value))
    return jnp.atleast_1d(array) if axes else array


def _as_rows(exog: Values | None) -> Array | None:
    exog = None if exog is None else _as_array(exog, 1)
    return exog[:, None] if exog is not None and exog.ndim == 1 else exog


def _keys(key: Array, shape: tuple[int, ...]) -> tuple[Array, int]:
    """A key for each draw, and the event axes of one: an old-style key is a pair of integers."""
    return jax.random.split(key, shape) if shape else key, key.ndim


def _checked(value: Values, event_shape: tuple[int, ...]) -> np.ndarray | Array:
    array = value if isinstance(value, jax.Array) else np.asarray(value)
    if array.shape[-1:] != event_shape:
        raise ValueError(
            f"The series must have {event_shape[0]} points along its last axis, "
            f"not the shape {array.shape}."
        )
    return array


def _check_lags(model: SARIMA | ARFIMA, name: str, shape: tuple[int, ...]) -> None:
    if shape[-1] != (size := unwrap(model).layout.sizes[name]):
        raise ValueError(
            f"{model} needs params.{name} of shape (..., {size}), not {shape}: "
            "the lags go along the last axis."
        )


def _has_gaps(y: Values, length: int) -> bool:
    return not isinstance(y, jax.core.Tracer) and np.isnan(np.atleast_1d(y)[..., :length]).any()


def _gaps_of(y: np.ndarray | Array) -> tuple[int, ...]:
    if isinstance(y, jax.core.Tracer):
        raise TypeError("The gaps set the event's shape, so y must be data, not a traced value.")
    gaps = np.isnan(y).reshape(-1, y.shape[-1])
    if not gaps.any():
        raise ValueError("y has no gaps to draw. For its future, give h.")
    if (gaps != gaps[0]).any():
        raise ValueError("The series have their gaps in different places. Take them one at a time.")
    return tuple(np.flatnonzero(gaps[0]).tolist())


def _continued(
    name: str, past: Array | None, future: Array | None, n: int, h: int, axis: int
) -> Array | None:
    """Rows for n points and h steps. Either argument may have them all."""
    if past is None:
        if future is not None:
            raise ValueError(f"The distribution has no {name}, so its future can have none.")
        return None
    if future is not None and future.shape[axis] == n + h:
        return future
    if future is None and past.shape[axis] >= n + h:
        return lax.slice_in_dim(past, 0, n + h, axis=axis)
    if future is None or future.shape[axis] != h or past.shape[axis] < n:
        raise ValueError(
            f"{name} must cover the {n} points of y and {h} steps more: "
            f"pass the rows of those steps as {name}=."
        )
    batch = jnp.broadcast_shapes(past.shape[:axis], future.shape[:axis])
    parts = lax.slice_in_dim(past, 0, n, axis=axis), future
    return jnp.concatenate([jnp.broadcast_to(x, batch + x.shape[axis:]) for x in parts], axis)
