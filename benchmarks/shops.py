"""Shops' weekly and daily data: `js.forecast` beside the seasonal naive forecast and statsforecast.

python -m benchmarks.shops [--no-peers] [scores] [time] [length] [names of collections]
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.business import PROBABILITIES, TASKS, read
from benchmarks.common import describe_machine, in_new_process, table

PEERS = "SeasonalNaive", "AutoETS", "Theta", "MSTL"


def ours(task):
    """Quantiles (cases, probabilities, h)."""
    import jsarima as js

    with warnings.catch_warnings(action="ignore"):
        forecast = js.forecast(task.past, task.h, country=task.country, progress=False)
    return np.stack([forecast.quantile(p) for p in PROBABILITIES], 1)


def theirs(name, task):
    series = [y.to_numpy() for y in task.past]
    work = partial(peers.statsforecast_quantiles, name, task.period, task.h, PROBABILITIES)
    return peers.on_every_core(work, series)[1]


def scores(names, with_peers):
    for name in names:
        task = read(name)
        found = [ours(task), *(theirs(peer, task) for peer in PEERS * with_peers)]
        pinball, mase, coverage = task.scores(found[0])
        others = (f"{task.scores(x)[0]:.3f}" for x in found[1:])
        yield name, len(task.past), f"{pinball:.3f}", f"{mase:.3f}", f"{coverage:.1%}", *others


def processor_time(who):
    """Of NN5's daily series, after a run that has compiled whatever it needs."""
    task = read("nn5_daily")

    def ets(series):
        work = partial(peers.statsforecast_quantiles, "AutoETS", 7, task.h, PROBABILITIES)
        return np.array([work(y.to_numpy()) for y in series])

    work = partial(ours, task) if who == "js.forecast" else partial(ets, task.past)
    work() if who == "js.forecast" else ets(task.past[:2])
    runs = []
    for _ in range(2):
        start = np.array([time.process_time(), time.perf_counter()])
        found = work()
        runs.append(np.array([time.process_time(), time.perf_counter()]) - start)
    return [f"{x:.1f}" for x in np.min(runs, 0)] + [f"{task.scores(found)[0]:.3f}"]


def one_long_series(days):
    """The births, or for more days than they have, a simulated series. From before the import."""
    y = read("births_daily").whole[0]
    if days > len(y):
        t, rng = np.arange(days), np.random.default_rng(0)
        wave = 9 * np.sin(2 * np.pi * t / 365.2425) + 6 * (t % 7 > 4) + rng.normal(size=days)
        y = pd.Series(100 + wave, pd.date_range(end="2020", periods=days))
    start = time.perf_counter()
    import jsarima as js

    js.forecast(y[-days:], 30, country="US").to_frame()
    cold = time.perf_counter()
    js.forecast(y[-days:], 30, country="US").to_frame()
    return f"{cold - start:.1f}", f"{time.perf_counter() - cold:.2f}"


def lengths():
    for days in 730, 1826, 7305, 29_220:
        found, memory = in_new_process("shops", "one_long_series", days)
        yield f"{days:,}", *found, f"{memory:.2f}"


if __name__ == "__main__":
    describe_machine()
    words, with_peers = set(sys.argv[1:]) - {"--no-peers"}, "--no-peers" not in sys.argv
    if not words or words & {"scores", *TASKS}:
        header = ["collection", "forecasts", "pinball", "MASE", "95% limits cover"]
        names = [name for name in TASKS if name in words] or TASKS
        table([*header, *PEERS * with_peers], scores(names, with_peers))
    if not words or "time" in words:
        who = ["js.forecast", *["AutoETS"] * with_peers]
        rows = ([x, *in_new_process("shops", "processor_time", x)[0]] for x in who)
        table(["NN5 daily, warm", "processor, s", "clock, s", "pinball"], rows)
    if not words or "length" in words:
        table(["days", "cold, s", "warm, s", "GB"], lengths())
