"""Whether draws can be trusted, in numbers and in words.

R-hat and the effective sample size are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021): on split chains of normal scores.
"""

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

from jsarima.regression.spec import Spec

R_HAT, ESS = 1.01, 400
# Draws pile up on the circle if half lie this near it, and a twentieth this much nearer still.
_NEAR, _NEARER = 0.15, 0.15
_ROOT_WORK = 2**25  # draws times the cube of a block's degree


def effective_size(x: np.ndarray) -> np.ndarray:
    """The ESS of the mean of draws (chains, draws, ...). It can exceed the number of draws."""
    total = x.shape[0] * x.shape[1]
    with np.errstate(all="ignore"):
        return total / np.nan_to_num(total / effective_sample_size(x), nan=total).clip(
            1 / np.log10(total)
        )


def convergence(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bulk effective sample size and R-hat of draws (chains, draws, variables)."""
    half = x.shape[1] // 2
    split = np.concatenate([x[:, :half], x[:, -half:]])
    bulk, tails = _scores(split), _scores(np.abs(split - np.median(split, axis=(0, 1))))
    with np.errstate(all="ignore"):
        return effective_size(bulk), np.fmax(gelman_rubin(bulk), gelman_rubin(tails))


def _scores(x: np.ndarray) -> np.ndarray:
    ranks = pd.DataFrame(x.reshape(-1, x.shape[2])).rank().to_numpy()
    return ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(x.shape)


def describe(draws: pd.DataFrame, chains: int | None) -> pd.DataFrame:
    """Each column's moments and quantiles, with its ESS and R-hat if it comes from chains."""
    quantiles = {f"{p:g}%": draws.quantile(p / 100) for p in (2.5, 50, 97.5)}
    table = pd.DataFrame({"mean": draws.mean(), "sd": draws.std(), **quantiles})
    if chains:
        ess, r_hat = convergence(draws.to_numpy().reshape(chains, -1, draws.shape[1]))
        table = table.assign(ess=ess.round().astype(int), r_hat=r_hat.round(3))
    return table


def sampling_faults(
    ess: float, r_hat: float, divergences: int, way_out: str, enough: float, agreed: float
) -> list[str]:
    """What went wrong with Markov chains, given their worst ESS and R-hat."""
    faults = []
    if divergences:
        faults.append(
            f"{divergences:,} of the sampler's steps diverged, so it may have missed part of the "
            "posterior. Use `sample` with target_accept=0.99, or a simpler model."
        )
    if not r_hat <= agreed:
        faults.append(
            f"The chains disagree (R-hat is {r_hat:.3f}, above {agreed}). {way_out}, or drop AR "
            "and MA terms that cancel."
        )
    if ess < enough:
        faults.append(
            f"The draws are worth only {ess:.0f} independent ones (an effective sample size below "
            f"{enough:.0f}), so summaries are rough. {way_out}."
        )
    return faults


def unit_circle_notes(spec: Spec, coefficients: np.ndarray) -> list[str]:
    """A note for each block whose draws (draws, count) pile up against the unit circle."""
    notes = []
    for block in spec.layout.blocks:
        name, sign = "seasonal " * (block.period > 1) + block.side.upper(), block.sign
        differenced = block.period in spec.lags
        count = np.clip(_ROOT_WORK // block.lags[-1] ** 3, 100, 2000)
        draws = sign * block.dense(coefficients[:: -(-len(coefficients) // count)].T).T
        companion = np.tile(np.eye(draws.shape[1], k=-1), (len(draws), 1, 1))
        companion[:, 0] = draws
        roots = np.linalg.eigvals(companion)
        outermost = roots[np.arange(len(roots)), np.abs(roots).argmax(1)]
        closest, typical = np.quantile(1 - np.abs(outermost), [0.05, 0.5])
        if typical < _NEAR and closest < _NEARER * typical:
            note = f"The posterior of the {name} terms piles up on the unit circle"
            kind, at_one = name[:-2], np.median(np.abs(outermost - 1)) < _NEAR
            if at_one and sign > 0:
                note += f": the series may need a further {kind}difference"
            elif at_one and differenced:
                rival = "seasonal dummies" if kind else "a trend"
                note += f": the series is probably over-differenced. Try {rival} in place of a "
                note += f"{kind}difference"
            notes.append(f"{note}.")
    if spec.fractional and np.median(coefficients[:, -1]) > 0.47:
        notes.append("The posterior of d piles up at 0.5: the series may need a difference.")
    return notes
