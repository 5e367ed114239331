"""Where a warm batch fit spends its time, on one core, and how far that is from the arithmetic.

python -m benchmarks.breakdown
"""

import time

import numpy as np

import jsarima as js
from benchmarks.common import describe_machine, m3, table, timed
from benchmarks.fitting import MODELS
from jsarima.estimation.queue import Minimum
from jsarima.runtime import kernels, workers


def operations(layout, length):
    """Floating-point operations in the filter's value and gradient, a multiply-add being two.

    A step updates three vectors, and with AR terms applies the transition to two. The reverse pass
    costs twice as much.
    """
    return 3 * length * layout.state_size(length) * 2 * (3 + 2 * bool(layout.degrees[0]))


def peak_rate():
    """Operations a second in a large matrix product, which is as fast as float64 gets here."""
    from threadpoolctl import threadpool_limits

    matrix = np.ones((1500, 1500))
    with threadpool_limits(1):
        return 2 * 1500**3 / timed(lambda: matrix @ matrix, 5)[0]


def profile(model, series):
    """Seconds in all and in the kernel; evaluations; their operations."""
    run, totals = kernels.run, np.zeros(3)

    def measured(kernel, plan, items, *arguments, **options):
        start = time.perf_counter()
        found = run(kernel, plan, items, *arguments, **options)
        seconds, observed = time.perf_counter() - start, items[0].sample.observed
        evaluations = Minimum.from_rows(found, model._state.layout.count).evaluations
        work = operations(model._state.layout, 1) * evaluations
        totals[:] += seconds, evaluations.sum(), work @ observed.sum(1)
        return found

    def once():
        totals[:] = 0
        return timed(lambda: model.fit_batch(series))[0], *totals

    kernels.run = measured
    try:
        with workers.inline():
            return min(once() for _ in range(6))
    finally:
        kernels.run = run


def rows(series, peak):
    for orders in MODELS:
        model = js.SARIMA(*orders)
        total, kernel, evaluations, useful = profile(model, series)
        yield (
            model,
            f"{1e6 * total / len(series):.0f}",
            f"{1 - kernel / total:.0%}",
            f"{evaluations / len(series):.0f}",
            f"{1e6 * kernel / evaluations:.1f}",
            f"{useful / total / peak:.0%}",
        )


if __name__ == "__main__":
    describe_machine()
    peak = peak_rate()
    print(f"A matrix product reaches {peak / 1e9:.0f} GFLOP/s on one core\n")
    header = [
        "model",
        "µs a series",
        "in NumPy",
        "evaluations",
        "µs each",
        "share of peak",
    ]
    table(header, rows(m3("monthly")[0], peak))
