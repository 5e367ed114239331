"""What `share=True` gains, and what it costs.

python -m benchmarks.sharing [scores] [short] [time] [memory]
"""

import sys
import tracemalloc
import warnings

import numpy as np

from benchmarks import business, series
from benchmarks.business import COUNTS, PROBABILITIES, TASKS, Task
from benchmarks.common import describe_machine, m3, simulated, table, timed

M3 = {"yearly": 1, "quarterly": 4, "monthly": 12}
# The bikes and the births are too few series to share.
BUSINESS = [name for name in TASKS | COUNTS if not name.startswith(("bike", "births"))]
CUTS = {"quarterly": 4, "monthly": 12, "hospital_monthly": 12, "carparts_monthly": 12}
CUTS |= {"nn5_weekly": 40, "walmart_weekly": 40, "nn5_daily": 200}


def jobs(name):
    """A task and its period for each origin, so that none learns from a later one."""
    if name in BUSINESS:
        task, origins = business.read(name), (TASKS | COUNTS)[name][2]
        rows = (slice(i, None, origins) for i in range(origins))
        return [
            (task._replace(past=task.past[x], future=task.future[x], scale=task.scale[x]), None)
            for x in rows
        ]
    past, future, lag = series.hourly() if name == "hourly" else (*m3(name), M3[name])
    scale = np.array([np.abs(y[lag:] - y[:-lag]).mean() for y in past])
    return [(Task(past, past, future, scale, future.shape[1], None, lag), M3.get(name, (24, 168)))]


def forecast(task, period, share):
    import jsarima as js

    with warnings.catch_warnings(action="ignore"):
        return js.forecast(
            task.past, task.h, period, country=task.country, share=share, progress=False
        )


def compared(name, cut=None):
    """MASE of the median and pinball loss. With `cut`, of every third series, made that short."""
    scores, scored = [], slice(None, None, 3 if cut else 1)
    for task, period in jobs(name):
        past = [y[-cut:] if cut and i % 3 == 0 else y for i, y in enumerate(task.past)]
        truth = task._replace(future=task.future[scored], scale=task.scale[scored])
        for share in False, True:
            found = forecast(task._replace(past=past), period, share)
            quantiles = np.stack([found.quantile(p) for p in PROBABILITIES], 1)
            scores.append(truth.scores(quantiles[scored])[1::-1])
    before, after = np.reshape(scores, (-1, 2, 2)).mean(0)
    return [
        x
        for a, b in zip(before, after, strict=True)
        for x in (f"{a:.3f}", f"{b:.3f}", f"{b / a - 1:+.1%}")
    ]


def times(name):
    task, period = jobs(name)[-1]
    runs = [
        timed(lambda x=x: forecast(task, period, x).to_frame())[0]
        for x in (True, *[False, True] * 2)
    ]
    alone, shared = min(runs[1::2]), min(runs[2::2])
    return f"{alone:.1f}", f"{shared:.1f}", f"{shared / alone - 1:+.0%}"


def memory(count):
    """Of learning alone."""
    from jsarima.data.inputs import read_panel
    from jsarima.selection import teachers

    panel = read_panel(1000 + simulated(count, 120), None)
    tracemalloc.start()
    teachers.pool_of(teachers.nominees(panel, 12))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{count:,}", f"{panel.values.nbytes / 1e6:.0f}", f"{peak / 1e6:.0f}"


if __name__ == "__main__":
    describe_machine()
    words = set(sys.argv[1:]) or {"scores", "short", "time", "memory"}
    header = ["MASE", "shared", "change", "pinball", "shared", "change"]
    if "scores" in words:
        table(["collection", *header], ([x, *compared(x)] for x in (*M3, "hourly", *BUSINESS)))
    if "short" in words:
        table(["collection", "cut to", *header], ([x, n, *compared(x, n)] for x, n in CUTS.items()))
    if "time" in words:
        names = *M3, "hospital_monthly", "nn5_daily"
        table(["warm", "alone, s", "shared, s", "change"], ([x, *times(x)] for x in names))
    if "memory" in words:
        table(["series", "data, MB", "learning, MB"], map(memory, (1000, 10_000, 100_000)))
