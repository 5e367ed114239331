"""Quantiles and moments of mixtures, against SciPy's distributions."""

import numpy as np
import pytest
from helpers import mixture_of
from hypothesis import given, strategies as st
from scipy import special, stats

from jsarima.prediction.mixture import Mixture


def tail(mixture, x, side):
    """The probability below x, or with a side of -1 above it."""
    (kind,) = mixture.kinds
    fields = kind.centre, kind.spread, kind.weight, kind.scale.lam, getattr(kind, "dof", np.inf)
    centre, scale, weight, lam, dof = map(np.ravel, fields)
    z = np.where(np.isnan(lam), x, special.boxcox(x, lam) if x >= 0 else -np.inf)
    return weight @ stats.t.cdf(side * (z - centre) / scale, dof)


@given(
    st.lists(
        st.tuples(
            st.floats(-1, 30),
            st.floats(0.01, 5),
            st.floats(0.001, 1),
            st.sampled_from([np.nan, 0, 0.5]),
            st.sampled_from([np.inf, 4]),
        ),
        min_size=2,
        max_size=5,
    ),
    st.sampled_from([1e-5, 0.025, 0.5, 0.9, 1 - 1e-5]),
)
def test_the_distribution_crosses_the_probability_at_its_quantile(components, probability):
    mixture, side = mixture_of(*components), 1 if probability < 0.5 else -1
    x, wanted = mixture.quantile(probability).item(), min(probability, 1 - probability)
    margin = side * (1e-12 * abs(x) + 1e-300)
    assert tail(mixture, x - margin, side) < wanted * (1 + 1e-11)
    assert tail(mixture, x + margin, side) > wanted * (1 - 1e-11)


def test_a_component_without_an_upper_limit_leaves_the_mixture_one():
    mixture = mixture_of((5, 1, 0.95, np.nan, np.inf), (0.8, 0.2, 0.05, -1, np.inf))
    assert tail(mixture, mixture.quantile(0.98).item(), -1) == pytest.approx(0.02, rel=1e-12)
    assert mixture.quantile(0.995).item() == np.inf  # 0.05 * 16% lies beyond every number


def test_quantiles_fall_on_atoms():
    points = mixture_of((1, 0, 0.3, np.nan, np.inf), (4, 0, 0.7, np.nan, np.inf))
    assert [points.quantile(p).item() for p in (0.2, 0.4)] == pytest.approx([1, 4], rel=1e-15)
    clipped = mixture_of((-2, 1, 0.5, 0.5, np.inf), (1, 1, 0.5, np.nan, np.inf))
    assert clipped.quantile(0.1).item() == 0


def test_with_a_negative_lambda_the_mean_is_the_median():
    mixture = mixture_of(*((centre, 0.1, 1, -1, np.inf) for centre in (0.5, 0.8, 1.1)))
    assert mixture.moments()[0].item() == pytest.approx(1 / (1 - 0.8))


def test_components_with_their_own_shifts():
    centre, scale, weight, shift = np.array([[0.2, 1.0], [0.9, 0.5], [0.4, 0.6], [1.0, 3.0]])
    parts = [mixture_of((centre[i], scale[i], 1, 0, np.inf), shift=shift[i]) for i in (0, 1)]
    mixture = Mixture.blend(parts, weight)
    each = stats.lognorm(scale, -shift, np.exp(centre))
    assert weight @ each.cdf(mixture.quantile(0.1).item()) == pytest.approx(0.1, abs=1e-12)
    assert mixture.moments()[0].item() == pytest.approx(weight @ each.mean())
    grid = np.linspace(0, 400, 400_001)
    beyond = each.sf(grid[:, None]) @ weight
    mean, square = np.trapezoid(beyond, grid), np.trapezoid(2 * grid * beyond, grid)
    floored = Mixture(mixture.kinds, np.array([True])).moments()
    np.testing.assert_allclose(np.ravel(floored), [mean, np.sqrt(square - mean**2)], rtol=2e-3)
