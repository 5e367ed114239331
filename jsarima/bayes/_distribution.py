"""A SARIMA series as a NumPyro distribution, and that of its future or its gaps given the rest."""

import math
from collections.abc import Callable
from typing import Any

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
from jsarima.model import ARFIMA, SARIMA
from jsarima.prediction import pure
from jsarima.runtime import settings

_EVENT_AXES = Params(1, 1, 1, 1, sigma2=0, beta=1, d=1)


def from_pacf(params: Params, model: SARIMA | None = None) -> Params:
    """Read the ARMA blocks as partial autocorrelations, and turn them into coefficients.

    Any values in (-1, 1) give a stationary, invertible model, so this is where priors belong.
    A first-order block stays as it is. The lags are along the last axis. With several seasons, give
    the `model`, so that each is read by itself. Its chosen lags have no such form, and are kept.

    >>> import jsarima as js
    >>> js.bayes.from_pacf(js.Params(ar=[0.5, 0.5])).ar.tolist()
    [0.25, 0.5]
    """

    def convert(name: str) -> Any:
        pacf = jnp.moveaxis(jnp.atleast_1d(jnp.asarray(getattr(params, name))), -1, 0)
        sign, parts = 1 if name.endswith("ar") else -1, [(len(pacf), False)]
        if model is not None:
            parts = [(len(b.lags), b.skips) for b in model._state.layout.blocks if b.field == name]
            _check_lags(model, name, (*pacf.shape[1:], len(pacf)))
        if not len(pacf):
            return ()
        blocks = jnp.split(pacf, np.cumsum([size for size, _ in parts])[:-1])
        pairs = zip(blocks, parts, strict=True)
        found = [x if skips else sign * pacf_to_ar(sign * x) for x, (_, skips) in pairs]
        return jnp.moveaxis(jnp.concatenate(found), 0, -1)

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
        exog: Any = None,
        scales: Any = None,
        initial: Any = None,
        validate_args: bool | None = None,
    ) -> None:
        if not isinstance(model, SARIMA | ARFIMA) or not isinstance(params, Params):
            raise TypeError("SARIMADistribution takes a js.SARIMA, then js.Params, then a length.")
        lost = sum(model._state.lags)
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
        batch_shape = jnp.broadcast_shapes(*(shape for _, shape in self._arguments()))
        Distribution.__init__(self, batch_shape, (length,), validate_args=validate_args)

    @property
    def support(self) -> constraints.Constraint:
        """Real series, or those above -shift under a Box-Cox transform, with NaN for a gap."""
        shift = self.model._state.shift
        above = constraints.greater_than(-shift) if shift else constraints.positive
        return WithGaps(above if self._is_bent else constraints.real)

    @property
    def mean(self) -> Array:
        """Of each point, on the original scale. With a negative lambda there is none."""
        return self._moments(self._from_the_start)[0]

    @property
    def variance(self) -> Array:
        """Likewise. It is zero for the points that the differences start from."""
        return self._moments(self._from_the_start)[1]

    @settings.unchecked()
    def log_prob(self, value: Any) -> Array:  # type: ignore[override]
        """The log density of series along the last axis; -inf outside the parameter space."""

        def one(y: Any, params: Params, exog: Any, scales: Any, _: Any) -> Array:
            density = self.model.log_prob(params, y, exog, scales=scales)
            return self._with_jacobian(density, y, lambda: counted(self._lags, y))

        return self._map(one, (_checked(value, self.event_shape), 1))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Exact draws, of shape sample_shape + batch_shape + (length,)."""

        def one(key: Array, params: Params, exog: Any, scales: Any, initial: Any) -> Array:
            if scales is None and initial is None:
                return self.model.simulate(params, self.event_shape[0], key, exog)
            y, start = self._opening(params, exog, initial)
            drawn = conditional.future(self.model._state, params, y, start, key, exog, scales)
            return jnp.concatenate([y[:start], drawn])

        return self._map(one, _keys(key, (*sample_shape, *self.batch_shape)))

    @settings.unchecked()
    def given(
        self, y: Any, h: int | None = None, *, exog: Any = None, scales: Any = None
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
        y, h, own = _as_array(y, 1), limits.horizon(h), self.scales
        n = limits.whole_number(y.shape[-1], "The length of y", sum(self._lags))
        if scales is not None:
            own, scales = jnp.ones(n) if own is None else own, _as_array(scales, 1)
        exog = _continued("exog", self.exog, _as_rows(exog), n, h, -2)
        scales = _continued("scales", own, scales, n, h, -1)
        whole = SARIMADistribution(self.model, self.params, n + h, exog=exog, scales=scales)
        y = jnp.concatenate([y, jnp.full((*y.shape[:-1], h), jnp.nan)], axis=-1)
        return _Given(whole, y, range(n, n + h))

    @property
    def _lags(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.model._state.lags

    @property
    def _is_bent(self) -> bool:
        return self.model._state.box_cox not in (None, 1)

    def _with_jacobian(self, density: Array, y: Any, which: Callable[[], Any]) -> Array:
        if not self._is_bent:
            return density
        spec = self.model._state
        jacobian = (float(spec.box_cox) - 1) * jnp.log(jnp.where(which(), y + spec.shift, 1)).sum()  # type: ignore[arg-type]
        return jnp.where(jnp.isfinite(jacobian), density + jacobian, jnp.nan)

    def _opening(self, params: Params, exog: Any, initial: Any) -> tuple[Array, int]:
        """A series that has only the points which the differences start from, and their number."""
        (length,), start = self.event_shape, sum(self._lags)
        if initial is None:
            initial = self.model.simulate(params, length, 0, exog)[:start]
        return jnp.concatenate([initial, jnp.full(length - start, jnp.nan)]), start

    def _from_the_start(self, params: Params, exog: Any, scales: Any, initial: Any) -> Array:
        y, start = self._opening(params, exog, initial)
        rest = self.model.predict(params, y[:start], len(y) - start, exog, scales=scales)
        return jnp.hstack([jnp.stack([y[:start], 0 * y[:start]]), jnp.stack(rest)])

    def _moments(self, function: Callable[..., Array], *more: tuple[Any, int]) -> Array:
        if self._is_bent and float(self.model._state.box_cox) < 0:  # type: ignore[arg-type]
            raise NotImplementedError("With a negative lambda there is no mean and no variance.")
        return jnp.moveaxis(self._map(function, *more), -2, 0)

    def _arguments(self, *more: tuple[Any, int]) -> list[tuple[Any, tuple[int, ...]]]:
        """Arrays that come with their numbers of event axes, then our own, with batch shapes."""
        own = zip(
            (*self.params, self.exog, self.scales, self.initial),
            (*_EVENT_AXES, 2, 1, 1),
            strict=True,
        )
        return [(x, () if x is None else x.shape[: x.ndim - axes]) for x, axes in (*more, *own)]

    def _map(self, function: Callable[..., Array], *more: tuple[Any, int]) -> Array:
        """`function(*more, params, exog, scales, initial)` over all the batch axes."""
        arguments = self._arguments(*more)
        whole = jnp.broadcast_shapes(*(own for _, own in arguments))

        def flat(x: Any, own: tuple[int, ...]) -> Array:
            event = x.shape[len(own) :]
            return jnp.broadcast_to(x, whole + event).reshape(math.prod(whole), *event)

        def one(batched: dict[int, Array]) -> Array:
            each = [batched.get(i, x) for i, (x, _) in enumerate(arguments)]
            return function(*each[: len(more)], Params(*each[len(more) : -3]), *each[-3:])

        with settings.unchecked():
            if not whole:
                return one({})
            found = jax.vmap(one)({i: flat(x, own) for i, (x, own) in enumerate(arguments) if own})
            return found.reshape(whole + found.shape[1:])


class _Given(OfSeries):
    """Some of a series' points, given the observed ones: a `range` at its end, or any gaps."""

    pytree_data_fields = ("whole", "y")
    pytree_aux_fields = ("unknown",)
    _lags = ()

    def __init__(self, whole: SARIMADistribution, y: Any, unknown: range | tuple[int, ...]) -> None:
        self.whole, self.y, self.unknown = whole, _as_array(y, 1), unknown
        batch_shape = jnp.broadcast_shapes(whole.batch_shape, self.y.shape[:-1])
        Distribution.__init__(self, batch_shape, (len(unknown),))

    @property
    def support(self) -> constraints.Constraint:
        return self.whole.support

    @property
    def mean(self) -> Array:
        return self.whole._moments(self._moments, (self.y, 1))[0]

    @property
    def variance(self) -> Array:
        return self.whole._moments(self._moments, (self.y, 1))[1]

    @settings.unchecked()
    def log_prob(self, value: Any) -> Array:  # type: ignore[override]
        def one(value: Any, y: Array, params: Params, exog: Any, scales: Any, _: Any) -> Array:
            both = jnp.stack([y.at[np.array(self.unknown)].set(value), y])
            joint, rest = jax.vmap(lambda y: pure.log_prob(spec, params, y, exog, scales))(both)
            density = jnp.where(jnp.isneginf(rest), rest, joint - rest)
            return self.whole._with_jacobian(density, value, lambda: ~jnp.isnan(value))

        spec = self.whole.model._state
        return self.whole._map(one, (_checked(value, self.event_shape), 1), (self.y, 1))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        def one(key: Array, y: Array, params: Params, exog: Any, scales: Any, _: Any) -> Array:
            if isinstance(self.unknown, range):
                return conditional.future(spec, params, y, self.unknown.start, key, exog, scales)
            return conditional.gaps(spec, params, y, self.unknown, exog, scales).draw(key)

        spec = self.whole.model._state
        return self.whole._map(one, _keys(key, (*sample_shape, *self.batch_shape)), (self.y, 1))

    def _moments(self, y: Array, params: Params, exog: Any, scales: Any, _: Any) -> Array:
        spec, unknown = self.whole.model._state, self.unknown
        if isinstance(unknown, range):
            return jnp.stack(
                pure.predict(spec, params, y[: unknown.start], len(unknown), exog, scales)
            )
        return jnp.stack(conditional.gaps(spec, params, y, unknown, exog, scales).moments())


def _as_array(value: Any, axes: int) -> Array:
    array = jnp.asarray(value if isinstance(value, jax.Array | list | tuple) else np.asarray(value))
    return jnp.atleast_1d(array) if axes else array


def _as_rows(exog: Any) -> Array | None:
    exog = None if exog is None else _as_array(exog, 1)
    return exog[:, None] if exog is not None and exog.ndim == 1 else exog


def _keys(key: Array, shape: tuple[int, ...]) -> tuple[Array, int]:
    """A key for each draw, and the event axes of one: an old-style key is a pair of integers."""
    return jax.random.split(key, shape) if shape else key, key.ndim


def _checked(value: Any, event_shape: tuple[int, ...]) -> Any:
    value = value if isinstance(value, jax.Array) else np.asarray(value)
    if value.shape[-1:] != event_shape:
        raise ValueError(
            f"The series must have {event_shape[0]} points along its last axis, "
            f"not the shape {value.shape}."
        )
    return value


def _check_lags(model: SARIMA | ARFIMA, name: str, shape: tuple[int, ...]) -> None:
    if shape[-1] != (size := model._state.layout.sizes[name]):
        raise ValueError(
            f"{model} needs params.{name} of shape (..., {size}), not {shape}: "
            "the lags go along the last axis."
        )


def _has_gaps(y: Any, length: int) -> bool:
    return not isinstance(y, jax.core.Tracer) and np.isnan(np.atleast_1d(y)[..., :length]).any()


def _gaps_of(y: Any) -> tuple[int, ...]:
    if isinstance(y, jax.core.Tracer):
        raise TypeError("The gaps set the event's shape, so y must be data, not a traced value.")
    gaps = np.isnan(y).reshape(-1, y.shape[-1])
    if not gaps.any():
        raise ValueError("y has no gaps to draw. For its future, give h.")
    if (gaps != gaps[0]).any():
        raise ValueError("The series have their gaps in different places. Take them one at a time.")
    return tuple(np.flatnonzero(gaps[0]).tolist())


def _continued(name: str, own: Any, future: Any, n: int, h: int, axis: int) -> Array | None:
    """Rows for n points and h steps. Either argument may have them all."""
    if own is None:
        if future is not None:
            raise ValueError(f"The distribution has no {name}, so its future can have none.")
        return None
    if future is not None and future.shape[axis] == n + h:
        return future
    if future is None and own.shape[axis] >= n + h:
        return lax.slice_in_dim(own, 0, n + h, axis=axis)
    if future is None or future.shape[axis] != h or own.shape[axis] < n:
        raise ValueError(
            f"{name} must cover the {n} points of y and {h} steps more: "
            f"pass the rows of those steps as {name}=."
        )
    batch = jnp.broadcast_shapes(own.shape[:axis], future.shape[:axis])
    parts = lax.slice_in_dim(own, 0, n, axis=axis), future
    return jnp.concatenate([jnp.broadcast_to(x, batch + x.shape[axis:]) for x in parts], axis)
