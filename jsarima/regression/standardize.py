"""Put regressions into a form that does not depend on units, and find the degenerate ones."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from jsarima.core.likelihood import Sample
from jsarima.core.polynomials import difference, differencing_polynomial
from jsarima.regression.extent import Extent, aligned
from jsarima.regression.spec import Spec
from jsarima.runtime.kernels import bucket

# What is left of a column, relative to its largest value, when only rounding is left.
_EXACT, _COLLINEAR = 5e-14, 1e-11
_LONG_STATE, _DUMMY_NUMBERS = 48, 2**27


class Standardized(NamedTuple):
    """Samples of one shape, with the series along the first axis.

    Column 0 is the least-squares residual over `scale`, and the others are orthogonal regressors,
    each with a mean square of 1. The user's beta is `least_squares + to_beta @ beta`.
    """

    sample: Sample
    nobs: np.ndarray
    scale: np.ndarray
    least_squares: np.ndarray
    to_beta: np.ndarray
    exact: np.ndarray  # the differences and regressors leave nothing to model
    collinear: np.ndarray  # for each regressor: it adds nothing to the differences and those before
    unidentified: np.ndarray  # the gaps hide a starting value of the differences

    def beta(self, standardized: np.ndarray) -> np.ndarray:
        return self.least_squares + (self.to_beta * standardized[:, None]).sum(2)


def standardize(
    spec: Spec,
    y: np.ndarray,
    x: np.ndarray,
    rows: np.ndarray,
    *,
    use_dummies: bool = False,
    shortest: int = 1,
) -> Iterator[tuple[np.ndarray, Standardized]]:
    """Group `rows` of y and x by the filter and the length bucket that they need.

    With `use_dummies`, gaps become `Sample.dummies` where that is cheaper. Samples are padded to
    at least the `shortest` length.
    """
    extent, lost = Extent.of(y), sum(spec.lags)
    lengths = bucket(np.where(extent.has_gaps, extent.span, extent.span - lost).clip(shortest))
    dummies = use_dummies * _dummy_columns(spec, extent.span - extent.seen, lengths)
    keys = (lengths * _DUMMY_NUMBERS + dummies + extent.has_gaps)[rows]
    for key in np.unique(keys):
        group = rows[keys == key]
        length, gaps = int(lengths[group[0]]), bool(extent.has_gaps[group[0]])
        columns = np.concatenate([y[group, :, None], x[group]], axis=2)
        columns = aligned(columns, extent.first[group], length + (0 if gaps else lost), np.nan)
        data = _standardize(spec, columns, gaps)
        if count := dummies[group[0]]:
            data = data._replace(sample=_with_dummies(spec, data.sample, extent.span[group], count))
        yield group, data


def _dummy_columns(spec: Spec, gaps: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """How many dummy columns each series gets for its gaps; 0 to use the covariance filter."""
    state = spec.layout.state_size(0, sum(spec.lags))
    if state < _LONG_STATE:
        return np.zeros_like(gaps)
    columns = np.select([gaps <= 8, gaps <= 24, gaps <= 48], [8, 24, 48], bucket(gaps))
    cheaper = 2 * columns <= state
    affordable = lengths * columns**2 <= _DUMMY_NUMBERS
    return np.where((gaps > 0) & (gaps <= columns) & cheaper & affordable, columns, 0)


def _with_dummies(spec: Spec, sample: Sample, span: np.ndarray, count: int) -> Sample:
    time, lost = np.arange(sample.observed.shape[1]), sum(spec.lags)
    gaps = ~sample.observed & (time < span[:, None])
    indicators = gaps[..., None] & (gaps.cumsum(1)[..., None] == np.arange(1, count + 1))
    observed = time < span[:, None] - lost

    def differenced(x: np.ndarray) -> np.ndarray:
        x = difference(x.swapaxes(0, 1).astype(float), spec.lags).swapaxes(0, 1)
        return np.pad(x, ((0, 0), (0, lost), (0, 0))) * observed[..., None]

    return Sample(differenced(sample.values), observed, None, differenced(indicators))


def _standardize(spec: Spec, columns: np.ndarray, gaps: bool) -> Standardized:
    observed = ~np.isnan(columns[..., 0])
    # Time goes last here, so that each series' sums are the same whatever else is in the block.
    levels = np.ascontiguousarray(np.where(observed[..., None], columns, 0).transpose(0, 2, 1))
    size = np.abs(levels).max(2)
    unit = np.ldexp(1.0, np.frexp(size)[1] - 1)  # a power of two, so dividing by it is exact
    levels /= unit[..., None]
    nobs = observed.sum(1) - sum(spec.lags)
    if gaps:
        values, unidentified = _without_null_space(spec, levels, observed)
        polynomial = np.tile(differencing_polynomial(spec.lags), (len(values), 1))
    else:
        observed = observed[:, sum(spec.lags) :]
        values = np.ascontiguousarray(difference(levels.T, spec.lags).T) * observed[:, None]
        unidentified, polynomial = np.zeros(len(values), bool), None

    residual, regressors, triangle, projection = _orthogonalise(values, nobs)
    scale = np.sqrt((residual**2).sum(1) / nobs)
    exact = scale <= _EXACT
    collinear = np.einsum("rii->ri", triangle) == 0
    inverse = np.linalg.inv(triangle + collinear[:, None] * np.eye(triangle.shape[1]))
    inverse *= unit[:, :1, None] / unit[:, 1:, None]
    scale = np.where(exact, 1, scale)
    values = np.concatenate([(residual / scale[:, None])[:, None], regressors], axis=1)
    return Standardized(
        Sample(values.transpose(0, 2, 1), observed, polynomial),
        nobs,
        scale * unit[:, 0],
        (inverse * projection[:, None]).sum(2),
        inverse * scale[:, None, None],
        exact,
        collinear,
        unidentified,
    )


def _orthogonalise(values: np.ndarray, nobs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Gram-Schmidt, twice over for accuracy: the regressors in order, then the series.

    Unlike a library QR, it leaves a collinear column as zeros and the later ones unharmed.
    """
    count = values.shape[1] - 1
    columns, triangle = np.roll(values, -1, axis=1), np.zeros((len(values), count + 1, count + 1))
    for j in range(count + 1):
        column, earlier = columns[:, j], columns[:, :j]
        for _ in range(2 if j else 0):
            shares = (earlier * column[:, None]).sum(2) / nobs[:, None]
            column -= (earlier * shares[..., None]).sum(1)
            triangle[:, :j, j] += shares
        if j < count:
            norm = np.sqrt((column**2).sum(1) / nobs)
            triangle[:, j, j] = np.where(norm > _COLLINEAR, norm, 0)
            column /= np.where(norm > _COLLINEAR, norm, np.inf)[:, None]
    return columns[:, -1], columns[:, :-1], triangle[:, :-1, :-1], triangle[:, :-1, -1]


def _without_null_space(
    spec: Spec, levels: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Project out what the differences would remove, which leaves the likelihood as it is.

    The longest differences remove a polynomial from each season, which is cheap to project out
    season by season. What the others remove besides is given by `_further_waves`.
    """
    (rows, count, length), period = levels.shape, max(spec.lags, default=1)
    spare = ((0, 0), (0, 0), (0, -length % period))
    seen = np.pad(observed[:, None], spare).reshape(rows, 1, -1, period)
    steps = np.arange(seen[0].size).reshape(-1, period)
    time = steps / observed.sum(1)[:, None, None, None]
    values = np.pad(levels, spare).reshape(rows, count, -1, period)
    basis: list[tuple[np.ndarray, tuple[int, ...]]] = []

    def residual(x: np.ndarray) -> np.ndarray:
        for vector, axes in basis * 2:
            x = x - vector * (vector * x).sum(axes, keepdims=True)
        return x

    by_season = ((seen * time**power, (2,)) for power in range(spec.lags.count(period)))
    further = ((seen * time**power * wave, (2, 3)) for power, wave in _further_waves(spec, steps))
    unidentified = np.zeros(rows, bool)
    for shape, axes in chain(by_season, further):
        vector = residual(shape)
        norm = np.sqrt((vector**2).sum(axes, keepdims=True))
        unidentified |= (norm <= _COLLINEAR).any((1, 2, 3))
        basis.append((vector / np.where(norm > _COLLINEAR, norm, np.inf), axes))
    return residual(values).reshape(rows, count, -1)[..., :length].copy(), unidentified


def _further_waves(spec: Spec, steps: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each unit root of the shorter differences removes a wave times a power of time.

    The power is the number of times that the root has come before.
    """
    roots = Counter[Fraction]()
    for lag in reversed(spec.lags):
        for frequency in (Fraction(k, lag) for k in range(lag // 2 + 1)):
            if lag < max(spec.lags):
                cycles, within = frequency.as_integer_ratio()
                angle = 2 * np.pi * (cycles * steps % within) / within
                waves = (np.cos, np.sin) if within > 2 else (np.cos,)
                yield from ((roots[frequency], wave(angle)) for wave in waves)
            roots[frequency] += 1
