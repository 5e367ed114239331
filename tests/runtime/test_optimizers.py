import optax
import pytest
from numpy.testing import assert_allclose

import jsarima as js

pytestmark = pytest.mark.full_effort

Y = js.datasets.load("nile")


@pytest.mark.filterwarnings("ignore:.*max_steps")  # decay may keep the gradient from vanishing
def test_weight_decay_leaves_fixed_values_alone():
    model, fixed = js.SARIMA((1, 0, 1)), {"ar.L1": 0.95}
    fit = model.fit(Y, fixed=fixed, optimizer=optax.adamw(0.05), max_steps=500)
    assert fit.params["ar.L1"] == 0.95
    assert_allclose(fit.params["ma.L1"], -0.675, atol=1e-3)


@pytest.mark.slow
def test_a_line_search_works_in_float32():
    fits = js.SARIMA((0, 1, 1)).fit_batch([Y], optimizer=optax.lbfgs(), dtype="float32")
    assert fits.status.tolist() == ["ok"]
    assert_allclose(fits.loglik, -632.5456, atol=1e-3)


@pytest.mark.parametrize(
    ("optimizer", "name"),
    [
        (optax.lookahead(optax.adam(0.1), 5, 0.5), "lookahead"),
        (optax.contrib.dpsgd(0.1, 1.0, 1.0, 0), "differentially_private"),
        (optax.contrib.sophia(0.1), "sophia"),
    ],
)
def test_optimisers_that_cannot_work_are_refused_by_name(optimizer, name):
    with pytest.raises(ValueError, match=f"{name}.*optax.lbfgs"):
        js.SARIMA((0, 1, 1)).fit(Y, optimizer=optimizer)
