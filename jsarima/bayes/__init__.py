"""Bayesian SARIMA: posteriors, their averages, and a distribution for NumPyro models.

`SARIMA.sample`, `sample_batch`, `sample_pooled` and `sample_prior` are the ways in, and
`js.compare` ranks what they return.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from jsarima.bayes._comparison import average_forecast

if TYPE_CHECKING:
    from jsarima.bayes._batch import PooledPosterior, PosteriorBatch
    from jsarima.bayes._distribution import SARIMADistribution, from_pacf
    from jsarima.bayes._evidence import Evidence
    from jsarima.bayes._posterior import Posterior

__all__ = [
    "Evidence",
    "PooledPosterior",
    "Posterior",
    "PosteriorBatch",
    "SARIMADistribution",
    "average_forecast",
    "from_pacf",
]

# These bring in NumPyro, which comparing and averaging maximum-likelihood fits can do without.
_LAZY_NAMES = {
    "Evidence": "evidence",
    "PooledPosterior": "batch",
    "Posterior": "posterior",
    "PosteriorBatch": "batch",
    "SARIMADistribution": "distribution",
    "from_pacf": "distribution",
}


def __getattr__(name: str) -> object:
    if name in _LAZY_NAMES:
        return getattr(import_module(f"jsarima.bayes._{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module 'jsarima.bayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
