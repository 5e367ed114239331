"""Seasonal ARIMA in JAX: exact, differentiable and batched.

The public interface is `__all__`, here and in the modules that it lists. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jsarima import analysis, bayes, datasets, distributed, plots, regressors
    from jsarima.bayes._comparison import compare
    from jsarima.core.params import Params
    from jsarima.files.csv import read_csv
    from jsarima.files.tables import read_table
    from jsarima.loading import load
    from jsarima.model import ARFIMA, SARIMA
    from jsarima.results.batch import BatchFit
    from jsarima.results.diagnosis import Diagnosis
    from jsarima.results.fit import Fit
    from jsarima.results.forecast import Forecast
    from jsarima.results.summary import Summary
    from jsarima.runtime.cache import enable_cache
    from jsarima.selection.auto import AutoSARIMA, auto_sarima, auto_sarima_batch
    from jsarima.selection.backtest import backtest
    from jsarima.selection.backtest_result import Backtest
    from jsarima.selection.best import forecast
    from jsarima.selection.order_posterior.posterior import OrderPosterior, OrderPosteriorBatch

__version__ = "0.1.0"

__all__ = [
    "ARFIMA",
    "SARIMA",
    "AutoSARIMA",
    "Backtest",
    "BatchFit",
    "Diagnosis",
    "Fit",
    "Forecast",
    "OrderPosterior",
    "OrderPosteriorBatch",
    "Params",
    "Summary",
    "analysis",
    "auto_sarima",
    "auto_sarima_batch",
    "backtest",
    "bayes",
    "compare",
    "datasets",
    "distributed",
    "enable_cache",
    "forecast",
    "load",
    "plots",
    "read_csv",
    "read_table",
    "regressors",
]

# Everything loads on first use, so that nobody waits for what they do not need.
_LAZY_MODULES = ("analysis", "bayes", "datasets", "distributed", "plots", "regressors")
_LAZY_NAMES = {
    "Params": "core.params",
    "enable_cache": "runtime.cache",
    "ARFIMA": "model",
    "SARIMA": "model",
    "BatchFit": "results.batch",
    "Fit": "results.fit",
    "Forecast": "results.forecast",
    "Summary": "results.summary",
    "AutoSARIMA": "selection.auto",
    "auto_sarima": "selection.auto",
    "auto_sarima_batch": "selection.auto",
    "OrderPosterior": "selection.order_posterior.posterior",
    "OrderPosteriorBatch": "selection.order_posterior.posterior",
    "Backtest": "selection.backtest_result",
    "backtest": "selection.backtest",
    "forecast": "selection.best",
    "compare": "bayes._comparison",
    "Diagnosis": "results.diagnosis",
    "load": "loading",
    "read_csv": "files.csv",
    "read_table": "files.tables",
}


def __getattr__(name: str) -> object:
    if name in _LAZY_MODULES:
        return import_module(f"jsarima.{name}")
    if name in _LAZY_NAMES:
        return getattr(import_module(f"jsarima.{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module 'jsarima' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
