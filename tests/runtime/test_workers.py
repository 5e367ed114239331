import io
import signal
import sys
import threading

import numpy as np
import pytest
from tqdm import trange

from jsarima.runtime import kernels, workers

pytestmark = pytest.mark.full_effort


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "show", "shown"),
    [
        (io.StringIO, None, False),
        (io.StringIO, True, True),
        (Terminal, None, True),
        (Terminal, False, False),
        (Notebook, None, True),
    ],
)
def test_a_bar_is_drawn_only_for_someone_who_watches_or_asks(stream, show, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    list(trange(3, **workers.bar_style(show, quiet_seconds=0)))
    assert bool(sys.stderr.getvalue()) == shown


def test_the_longest_and_shortest_blocks_start_first_and_results_keep_their_order(monkeypatch):
    monkeypatch.setenv("JSARIMA_THREADS", "1")
    started = []
    found = workers.each_block(lambda x: started.append(*x) or x[0], np.arange(4)[:, None], "")
    assert (started, found) == ([0, 3, 1, 2], [0, 1, 2, 3])


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_the_blocks_under_way_and_starts_no_more(ctrl_c):
    started, stopped = [], threading.Event()

    def work(block):
        started.append(block)
        if block[0] == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            for _ in range(3000):
                threading.Event().wait(0.01)
                workers.stop_if_cancelled()
        except BaseException:
            stopped.set()
            raise

    with pytest.raises(KeyboardInterrupt):
        workers.each_block(work, list(np.arange(1000)[:, None]), "", progress=False)
    assert stopped.wait(20)
    assert len(started) <= 2 * workers.cores()


def test_blocks_bound_the_memory_whatever_the_lengths():
    lengths = np.r_[np.full(5000, 100), np.full(40, 10**6)]
    blocks = workers.blocks(lengths, kernels.block_size())
    assert sorted(np.concatenate(blocks)) == list(range(5040))
    assert max(len(block) * lengths[block].max() for block in blocks) <= 2**21
