"""NumPyro's No-U-Turn sampler, with chains side by side.

The chains move in coordinates that a proposal has already whitened, so warm-up has little left to
learn. They run a segment at a time: the graph then serves any number of draws, and Ctrl-C works.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo
from tqdm import trange

from jsarima.bayes._density import Plan, Series, Target, log_density
from jsarima.bayes._metropolis import QUIET_SECONDS, Settings, leap
from jsarima.bayes._proposal import Proposal
from jsarima.runtime import kernels, workers
from jsarima.runtime.compilation import fused

_SEGMENT = 100
_SIDE_BY_SIDE = 4
_CANDIDATES = 64  # for a chain's jump between segments
_FIRST_STEP, _SPACING = 0.5, 1e-5


def sample(
    target: Target, proposal: Proposal, settings: Settings
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points (series, chains, draws, dimension), and statistics by ArviZ's names."""
    chains, size = settings.chains, target.dimension
    owner = np.arange(len(target)).repeat(chains)
    shared = target.repeated_leaves(len(owner)), kernels.rows_of(target.series, owner)
    point, step = proposal.draw(target, chains), np.full(len(owner), _FIRST_STEP)
    covariance, warming = proposal.moments()[1], -(-settings.warmup // _SEGMENT)
    segments = []
    count, show = warming + -(-settings.draws // _SEGMENT), settings.progress
    bar = workers.bar_style(show, QUIET_SECONDS)
    for segment in trange(count, desc="NUTS", unit_scale=_SEGMENT, **bar):
        point = point.reshape(len(target), chains, size)
        point, value = leap(target, proposal, point, None, _CANDIDATES)
        root = np.linalg.cholesky(covariance)
        parts = point, value, _slopes(target, point, root)
        state = tuple(x.reshape(len(owner), *x.shape[2:]) for x in parts)
        keys = target.random("integers", 0, 2**32, (chains, 2), np.uint32).reshape(-1, 2)
        accept = np.full(len(owner), settings.target_accept * (segment < warming))
        items = *shared, state, root[owner], step, accept, keys
        points, stats = kernels.run(kernel, target.plan, items, _SIDE_BY_SIDE, shared=False)
        point, step = points[:, -1], stats["step_size"][:, -1]
        if segment >= warming:
            segments.append((points, stats))
        elif segment < warming - 1:
            seen = points.reshape(len(target), -1, size)
            seen = seen - seen.mean(1, keepdims=True)
            trust = seen.shape[1] / (seen.shape[1] + 50 * size)
            covariance = covariance + trust * (seen.mT @ seen / seen.shape[1] - covariance)

    def join(*parts: np.ndarray) -> np.ndarray:
        whole = np.concatenate(parts, axis=1)[:, : settings.draws]
        return whole.reshape(len(target), chains, *whole.shape[1:])

    return jax.tree.map(join, *segments)


def _slopes(target: Target, points: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The log density's gradient in whitened coordinates, by central differences.

    A segment needs one to start from, and a second copy in the graph takes seconds to compile.
    """
    steps = _SPACING * np.stack([root.mT, -root.mT], axis=1)
    around = points[:, :, None, None] + steps[:, None]
    values = target.log_density(around.reshape(len(target), -1, target.dimension))
    values = np.maximum(values, -1e300).reshape(around.shape[:-1])
    return (values[:, :, 0] - values[:, :, 1]) / (2 * _SPACING)


def kernel(plan: Plan, items: PyTree) -> PyTree:
    """One segment of each chain. An `accept` of 0 means that the step size stays as it is."""

    def chain(leaves: PyTree, series: Series, *state: PyTree) -> PyTree:
        (start, value, slopes), root, step, accept, key = state

        def place(z: jax.Array) -> jax.Array:
            return start + (root * z).sum(1)

        def energy(z: jax.Array) -> jax.Array:
            return -log_density(plan, leaves, series, place(z), 0 * series.centre)[0]

        @jax.custom_jvp
        def potential(z: jax.Array) -> jax.Array:
            return energy(z)

        @potential.defjvp
        def _(primals: PyTree, tangents: PyTree) -> tuple[jax.Array, jax.Array]:
            value, gradient = fused(jax.value_and_grad(energy))(*primals)
            return value, (gradient * tangents[0]).sum()

        init, transition = hmc(potential)
        first = init(
            ParamInfo(jnp.zeros_like(start), -value, -slopes),
            _SEGMENT,
            step,
            adapt_mass_matrix=False,
            target_accept_prob=accept,
            trajectory_length=None,
            rng_key=jax.random.wrap_key_data(key, impl="threefry2x32"),
        )

        def advance(old: HMCState, _: None) -> tuple[HMCState, PyTree]:
            new = transition(old)
            stats = {"lp": -new.potential_energy, "energy": new.energy, "diverging": new.diverging}
            stats |= {"n_steps": new.num_steps, "acceptance_rate": new.accept_prob}
            return new, (place(new.z), stats | {"step_size": new.adapt_state.step_size})

        first = first._replace(i=jnp.where(accept > 0, first.i, _SEGMENT))
        return lax.scan(advance, first, length=_SEGMENT)[1]

    return jax.vmap(chain)(*items)
