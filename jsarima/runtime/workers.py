"""Work through many series in blocks: on every core, in bounded memory, and interruptibly."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from jsarima.runtime import devices, settings

Result = TypeVar("Result")

_BLOCK_NUMBERS = 2**11  # the data allowed for each series that a block may hold
_MOST_NUMBERS = 2**25  # the most data in any block
_OVERHEAD, _LEAST_WORK = 30, 2**13  # in points: a series' fixed cost, and the least for a thread
# Blocks for an accelerator take more of the host's memory, so fewer are prepared at a time.
_LARGER_BLOCKS, _THREADS_FOR_AN_ACCELERATOR = 8, 4
_NOTEBOOKS = "ipykernel", "google.colab", "marimo"
_QUIET_SECONDS = 3

_worker = threading.local()


def cores() -> int:
    """How many threads to use: JSARIMA_THREADS, or the cores that this process may run on."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(os.environ.get("JSARIMA_THREADS") or available or 1))


def blocks(lengths: np.ndarray, most: int, columns: int = 1) -> list[np.ndarray]:
    """Split series into blocks of like length and like work, the longest first.

    Lanes stand idle at the end of every call, so blocks are as few as keeps each core of a CPU
    busy, with at `most` so many series. An accelerator gets fewer and larger ones still.
    """
    order = np.argsort(-lengths, kind="stable")
    if len(order) <= 1:
        return [order] * len(order)
    placement = devices.placement(len(order))
    most = min(most * (_LARGER_BLOCKS if placement.accelerated else 1), placement.block_size)
    threads = 1 if placement.accelerated else cores()
    work = np.cumsum(lengths[order] + _OVERHEAD)
    share = max(_LEAST_WORK, work[-1] / (threads * -(-len(order) // (threads * most))))
    parts, start = [], 0
    while start < len(order):
        numbers = max(1, lengths[order[start]] * columns)
        fitting = min(most, min(most * _BLOCK_NUMBERS, _MOST_NUMBERS) // numbers)
        enough = np.searchsorted(work, (work[start - 1] if start else 0) + share) + 1 - start
        parts.append(order[start : start + max(1, min(fitting, enough))])
        start += len(parts[-1])
    return parts


def each_block(
    work: Callable[[np.ndarray], Result],
    parts: Sequence[np.ndarray],
    label: str,
    progress: bool | None = None,
) -> list[Result]:
    """`work(block)` for each block, in order. XLA and NumPy release the GIL, so threads serve.

    For `progress`, see `bar_style`. If a device runs out of memory, `work` is called again.
    """
    settings.refuse_after_fork()
    total = sum(map(len, parts))
    placement = devices.placement(total)
    attempt = partial(_within_memory, work, placement)
    if hasattr(_worker, "cancelled") or (len(parts) == 1 and not progress):
        with inline():
            return [attempt(block) for block in parts]
    cancelled = threading.Event()

    def start_thread() -> None:
        _worker.cancelled = cancelled

    # The shortest block starts second. It most likely needs another graph than the longest, and
    # then the two compile side by side.
    order = sorted(range(len(parts)), key=lambda i: 0 < i < len(parts) - 1)
    threads = min(cores(), _THREADS_FOR_AN_ACCELERATOR) if placement.accelerated else cores()
    pool = ThreadPoolExecutor(threads, "jsarima", start_thread)
    try:
        with progress_bar(label, total, progress) as advance:
            running = {i: pool.submit(attempt, parts[i]) for i in order}
            for i, future in running.items():
                future.result()
                advance(len(parts[i]))
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)  # a compilation cannot be cut short
    return [running[i].result() for i in range(len(parts))]


def _within_memory(
    work: Callable[[np.ndarray], Result], placement: devices.Placement, block: np.ndarray
) -> Result:
    """Work on a block, with a quarter of the lanes each time that an accelerator runs out."""
    while True:
        try:
            with devices.placed(placement):
                return work(block)
        except (RuntimeError, ValueError) as error:  # JAX raises either
            if not (placement.accelerated and devices.is_out_of_memory(error)):
                raise
            if placement.most_lanes == 1:
                raise MemoryError(
                    f"{placement.batch[0]} has too little free memory for even one series. Free "
                    "some, or run on the CPU inside `with jax.default_device('cpu'):`."
                ) from error
        placement = placement._replace(most_lanes=max(1, placement.most_lanes // 4))


@contextmanager
def inline() -> Iterator[None]:
    """Keep the work inside on this thread, without a progress bar of its own."""
    if hasattr(_worker, "cancelled"):
        yield
        return
    _worker.cancelled = threading.Event()
    try:
        yield
    finally:
        del _worker.cancelled


def stop_if_cancelled() -> None:
    """Leave a block early, after Ctrl-C or an error in another."""
    if hasattr(_worker, "cancelled") and _worker.cancelled.is_set():
        raise CancelledError


def bar_style(show: bool | None, quiet_seconds: float = _QUIET_SECONDS) -> dict[str, Any]:
    """Options for a tqdm bar on standard error.

    Unless `show` says otherwise, it appears once the work is slow, and only in a terminal or a
    notebook, since a log would keep every redraw. It then obeys TQDM_DISABLE too.
    """
    if show is None and _someone_is_watching():
        return {"delay": quiet_seconds, "leave": False}
    return {"disable": not show}


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith(_NOTEBOOKS)
    return in_notebook or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def progress_bar(
    label: str, total: int | None, show: bool | None, unit: str = ""
) -> Iterator[Callable[[int], object]]:
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, **bar_style(show)) as bar:
        yield bar.update
