"""Fixed models on all M3 monthly series, and on one series, beside the peers.

python -m benchmarks.fitting [--rustima-only]
"""

import argparse

import numpy as np
import pandas as pd

import jsarima as js
from benchmarks import peers
from benchmarks.common import AIRLINE, TEXTBOOK, describe_machine, m3, table, timed

MODELS = AIRLINE, ((1, 1, 1), (1, 1, 1, 12)), ((2, 1, 2), (1, 1, 1, 12))
OPTIMA = TEXTBOOK.parent / "reference" / "m3_monthly_optima.csv"


def batch(column, series, rustima_only):
    orders, model = MODELS[column], js.SARIMA(*MODELS[column])
    runs = {}
    for dtype in "float64", "float32":
        cold, _ = timed(lambda dtype=dtype: model.fit_batch(series, dtype=dtype, progress=False))
        warm, fits = timed(
            lambda dtype=dtype: model.fit_batch(series, dtype=dtype, progress=False), 5
        )
        troubled = (fits.status != "ok").sum()
        runs[f"jsarima {dtype} (cold: {cold:.1f} s; not ok: {troubled})"] = warm, fits.loglik
    if column < 2:
        method = peers.fastest_rustima_method(series[::20], *orders)
        runs[f"rustima, fastest method ({method})"] = peers.rustima_fit(series, *orders, method, 2)
    if column < 2 and not rustima_only:
        runs["rustima, default method"] = peers.rustima_fit(series, *orders, None)
        runs["statsforecast"] = peers.statsforecast_fit(series, *orders)
        runs["statsmodels"] = peers.statsmodels_fit(series, *orders)
        if peers.HAS_R:
            runs["R"] = peers.r_fit(series, *orders)

    if OPTIMA.exists():
        best, basis = pd.read_csv(OPTIMA).iloc[:, 1 + column].to_numpy(), "the reference optimum"
    else:
        best = np.nanmax([loglik for _, loglik in runs.values()], 0)
        basis = "the best in this table"
    ours = next(iter(runs.values()))[0]
    table(
        [str(model), "warm, s", "times ours", f"within 0.01 of {basis}", "failed"],
        (
            (
                name,
                f"{s:.3g}",
                f"{s / ours:.1f}",
                f"{np.mean(x > best - 0.01):.1%}",
                np.isnan(x).sum(),
            )
            for name, (s, x) in runs.items()
        ),
    )


def single(orders):
    y, model = np.log(js.datasets.load("air_passengers").to_numpy()), js.SARIMA(*orders)
    method = peers.fastest_rustima_method([y], *orders)
    runs = {"jsarima": timed(lambda: [model.fit(y).loglik], 300)}
    runs["rustima"] = peers.rustima_fit([y], *orders, method, 300)
    if peers.HAS_R:
        seconds, loglik = peers.r_fit([y] * 20, *orders, cores=1)
        runs["R"] = seconds / 20, loglik
    for name, (seconds, loglik) in runs.items():
        yield model, name, f"{1e3 * seconds:.2f}", f"{loglik[0]:.4f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rustima-only", action="store_true", help="leave out the slower peers")
    options, series = parser.parse_args(), m3("monthly")[0]
    describe_machine()
    for column in range(len(MODELS)):
        batch(column, series, options.rustima_only)
    header = ["log air passengers", "by", "warm, ms", "log-likelihood"]
    table(header, (row for orders in MODELS[:2] for row in single(orders)))
