"""The peers at their fastest exact settings, on every core. Each returns seconds and its answers.

Start-up (imports, worker processes, just-in-time compilation) is never counted against a peer.
"""

import multiprocessing
import os
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import CORES, timed

HAS_R = shutil.which("Rscript") is not None
_WARM_UP_POINTS = 400
RUSTIMA_METHODS = "nelder-mead", "lbfgsb", "lbfgsb-strict", "lbfgsb_single", "bfgs", "trust-region"


def rustima_fit(series, order, seasonal, method, repeats=1):
    import rustima

    options = {"simple_differencing": True, "concentrate_scale": True, "method": method}
    with warnings.catch_warnings(action="ignore"):
        seconds, fits = timed(
            lambda: rustima.sarimax_batch_fit(series, order, seasonal, **options), repeats
        )
    return seconds, np.array([fit.get("loglike", np.nan) for fit in fits])


def fastest_rustima_method(series, order, seasonal):
    return min(
        RUSTIMA_METHODS, key=lambda method: rustima_fit(series, order, seasonal, method, 2)[0]
    )


def statsmodels_fit(series, order, seasonal):
    return on_every_core(partial(_statsmodels, order, seasonal), series)


def statsforecast_fit(series, order, seasonal):
    return on_every_core(partial(_statsforecast, order, seasonal), series)


def statsforecast_auto(series, period, h):
    return on_every_core(partial(_statsforecast_auto, period, h), series)


def statsforecast_mstl(series, periods, h):
    return on_every_core(partial(_statsforecast_mstl, periods, h), series)


def statsforecast_quantiles(name, period, h, probabilities, y):
    """One series' (probabilities, h), which must lie in pairs about the median."""
    from statsforecast import models

    levels = [round(100 * abs(2 * p - 1)) for p in probabilities]
    model = getattr(models, name)(season_length=period)
    found = model.forecast(y, h, level=sorted(set(levels) - {0}))
    sides = ("lo" if p < 0.5 else "hi" for p in probabilities)
    keys = (f"{side}-{x}" if x else "mean" for side, x in zip(sides, levels, strict=True))
    return np.array([found[key] for key in keys])


def statsforecast_mean(name, arguments, h, y):
    from statsforecast import models

    return getattr(models, name)(*arguments).forecast(y, h)["mean"]


def r_fit(series, order, seasonal, cores=CORES):
    """On the differenced series, where R's likelihood is exact and its state is smallest."""
    (p, _, q), (P, _, Q, s) = order, seasonal
    call = (
        f"arima(y, c({p},0,{q}), list(order=c({P},0,{Q}), period={s}), include.mean=FALSE)$loglik"
    )
    seconds, found = _in_r(call, 1, [_differenced(y, order, seasonal) for y in series], cores)
    return seconds, found[:, 0]


def _differenced(y, order, seasonal):
    for lag in [1] * order[1] + [seasonal[3]] * seasonal[1]:
        y = y[lag:] - y[:-lag]
    return y


def _statsmodels(order, seasonal, y):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    model = SARIMAX(
        y, order=order, seasonal_order=seasonal, simple_differencing=True, concentrate_scale=True
    )
    return model.loglike(model.fit(disp=False, return_params=True))


def _statsforecast(order, seasonal, y):
    from statsforecast.models import ARIMA

    (p, _, q), (P, _, Q, s) = order, seasonal
    model = ARIMA((p, 0, q), s, (P, 0, Q), include_mean=False)
    return model.fit(_differenced(y, order, seasonal)).model_["loglik"]


def _statsforecast_auto(period, h, y):
    from statsforecast.models import AutoARIMA

    return _with_limits(AutoARIMA(season_length=period), y, h)


def _statsforecast_mstl(periods, h, y):
    from statsforecast.models import MSTL

    return _with_limits(MSTL(periods), y, h)


def _with_limits(model, y, h):
    found = model.forecast(y, h, level=[95])
    return [np.asarray(found[name]) for name in ("mean", "lo-95", "hi-95")]


def _quietly(function, y):
    with warnings.catch_warnings(action="ignore"):
        try:
            return function(y)
        except (ValueError, RuntimeError, np.linalg.LinAlgError):
            return np.nan


def _warm_up(function, y, ready):
    _quietly(function, y)
    ready.wait()


def on_every_core(function, series):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, which have a core each
    context = multiprocessing.get_context("spawn")
    ready = context.Barrier(CORES + 1)
    with context.Pool(CORES, _warm_up, (function, series[0][:_WARM_UP_POINTS], ready)) as pool:
        ready.wait(600)
        seconds, found = timed(
            lambda: pool.map(partial(_quietly, function), series, chunksize=1 + len(series) // 100)
        )
    return seconds, np.array(np.broadcast_arrays(*found))


def _in_r(call, width, series, cores):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "series"), Path(folder, "found")
        source.write_text("".join(" ".join(map(str, y.tolist())) + "\n" for y in series))
        script = f"""
            series <- lapply(strsplit(readLines("{source}"), " "), as.numeric)
            one <- function(y) tryCatch(suppressWarnings({call}), error=\\(e) rep(NaN, {width}))
            invisible(one(series[[1]]))
            seconds <- system.time(found <- parallel::mclapply(series, one, mc.cores={cores}))[[3]]
            writeLines(sprintf("%.17g", c(seconds, unlist(found))), "{target}")"""
        subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, check=True)
        numbers = np.loadtxt(target)
    return numbers[0], numbers[1:].reshape(len(series), width)
