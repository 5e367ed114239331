import threading

import numpy as np
import pytest

import jsarima as js
from jsarima.runtime import compilation

pytestmark = pytest.mark.full_effort

Y = np.random.default_rng(0).normal(size=40).cumsum()


@pytest.fixture
def compiled(forget, monkeypatch):
    """The thread that compiles each executable."""
    threads, compile = [], compilation._compile

    def spy(*args):
        threads.append(threading.current_thread().name)
        return compile(*args)

    monkeypatch.setattr(compilation, "_compile", spy)
    monkeypatch.setenv("JSARIMA_THREADS", "2")
    return threads


def test_a_first_fit_leaves_nothing_to_compile_for_its_summary_and_forecast(compiled):
    running = threading.active_count()
    fit = js.SARIMA((0, 1, 1), trend="t", box_cox=0).fit(Y + 50, fixed={"drift": 0})
    assert threading.active_count() <= running
    assert compiled[1:] == ["jsarima"] * 2
    assert np.isfinite([fit.stderr["ma.L1"], *fit.forecast(12).mean, fit.residuals[-1]]).all()
    assert len(compiled) == 3


def test_a_slow_kernel_waits_until_it_is_wanted(compiled):
    js.SARIMA((0, 1, 0)).fit(np.where(np.arange(40) == 9, np.nan, Y))
    assert compiled[1:] == ["jsarima"]  # the forecast's, but not the Hessian's with gaps


def test_one_core_compiles_only_what_is_asked_for(compiled, monkeypatch):
    monkeypatch.setenv("JSARIMA_THREADS", "1")
    js.SARIMA((0, 1, 0)).fit(Y)
    assert len(compiled) == 1
