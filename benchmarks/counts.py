"""Counts: `js.forecast` beside statsforecast's methods for intermittent demand, and on simulations.

python -m benchmarks.counts [--no-peers]
"""

import sys
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.business import COUNTS, PROBABILITIES, read
from benchmarks.common import describe_machine, table, timed

PEERS = {"CrostonOptimized": (), "CrostonSBA": (), "TSB": (0.1, 0.1), "ADIDA": ()}


def of_the_mean(task, mean):
    """RMSSE, MASE and bias."""
    scale = np.array([(y.diff(task.period) ** 2).mean() for y in task.past])
    error = mean - task.future
    rmsse, mase = np.sqrt((error**2).mean(1) / scale), np.abs(error).mean(1) / task.scale
    return f"{rmsse.mean():.3f}", f"{mase.mean():.3f}", f"{error.sum() / task.future.sum():+.0%}"


def real(with_peers):
    import jsarima as js

    def ours(task):
        forecast = js.forecast(task.past, task.h, progress=False)
        return forecast.mean, np.stack([forecast.quantile(p) for p in PROBABILITIES], 1)

    for name in COUNTS:
        task = read(name)
        seconds, (mean, quantiles) = timed(partial(ours, task), 2)
        pinball, _, coverage = task.scores(quantiles)
        yield (
            name,
            "js.forecast",
            f"{seconds:.1f}",
            *of_the_mean(task, mean),
            f"{pinball:.3f}",
            f"{coverage:.1%}",
        )
        for peer in PEERS if with_peers else ():
            work = partial(peers.statsforecast_mean, peer, PEERS[peer], task.h)
            seconds, mean = peers.on_every_core(work, [y.to_numpy() for y in task.past])
            yield "", peer, f"{seconds:.1f}", *of_the_mean(task, np.array(mean)), "", ""


def simulated(series=500, points=120, h=12):
    """The randomised probability transform is uniform if each tenth holds 10% of the outcomes."""
    import jsarima as js
    from jsarima.facade import unwrap

    rng = np.random.default_rng(0)
    for mean, size in (0.05, 1e9), (0.5, 1e9), (0.5, 0.3), (3, 1e9), (3, 1), (20, 1e9), (20, 3):
        y = rng.negative_binomial(size, size / (size + mean), (series, points + h))
        past, future = np.hsplit(y, [points])
        forecast = js.forecast(list(past), h, 12, progress=False)
        low, high = (unwrap(forecast).mixture.tail(future + x, False) for x in (-0.5, 0.5))
        transform = rng.uniform(np.where(future == 0, 0, low), high)
        tenths = np.histogram(transform, 10, (0, 1))[0] / future.size
        kind = "Poisson" if size > 1e6 else f"negative binomial of size {size}"
        yield (
            kind,
            mean,
            f"{forecast.mean.mean() / mean:.3f}",
            f"{tenths.min():.1%} to {tenths.max():.1%}",
        )


if __name__ == "__main__":
    describe_machine()
    header = ["collection", "by", "warm, s", "RMSSE", "MASE", "bias", "pinball", "95% limits cover"]
    table(header, real("--no-peers" not in sys.argv))
    table(["outcomes", "mean", "forecast over it", "each tenth holds"], simulated())
