"""Users' code in helper processes."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import psutil
import pytest
import xarray as xr

import gpu_rods
from gpu_rods import InputError
from gpu_rods._running import helpers, lanes
from gpu_rods._user.functions.effects import Watch

from ..configs import wall

CONFIG = wall(realizations=9000)
EDGES = np.linspace(-8, 8, 5)


@pytest.fixture
def helped(monkeypatch):
    """Helpers start at once, and this process waits for them. Lists their batches."""
    monkeypatch.setattr(helpers, "WORTHWHILE_SECONDS", 0)
    finished, has_tried, run = [], threading.Event(), lanes.Lanes.run

    def noting(lane):
        def tally(span):
            try:
                finished.append(lane.tally(span))
                return finished[-1]
            finally:
                has_tried.set()

        return lane._replace(tally=tally)

    def helpers_first(self, own, others=()):
        own = [lane._replace(is_ready=has_tried.wait) for lane in own] if others else own
        return run(self, own, [noting(lane) for lane in others])

    monkeypatch.setattr(lanes.Lanes, "run", helpers_first)
    return finished


def helper_processes(parent=None):
    children = psutil.Process(parent).children(recursive=True)
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


@pytest.mark.slow
def test_they_give_the_bits_of_one_process_and_leave(helped, caplog):
    config = CONFIG | {"kick": [{"times": [0.5], "function": "f"}]}
    keys = {"kicks": {"f": lambda rods: rods.v + rods.rng.normal(size=rods.v.shape)}}
    keys["initial"] = lambda rng, size: (np.arange(9.0), rng.normal(size=(size, 9)))
    keys["observables"] = {"g": lambda rods: [np.histogram(x, EDGES)[0] for x in rods.x]}
    with caplog.at_level("INFO", "gpu_rods"):
        found = gpu_rods.run(config, threads=2, **keys)
    assert helped and "now runs in 2 processes" in caplog.text and not helper_processes()
    xr.testing.assert_equal(found, gpu_rods.run(config, processes=False, **keys))


@pytest.mark.slow
def test_a_side_effect_reaches_the_user_however_late_it_comes(helped):
    hits = []

    def search(rods):
        if rods.time == 0:
            hits.extend(k for k in rods.realization.tolist() if k >= 40 and k % 20 == 0)
        return rods.count

    found = gpu_rods.run(CONFIG, threads=2, observables={"search": search})
    assert hits == list(range(40, 9000, 20)) and not helped
    xr.testing.assert_equal(found, gpu_rods.run(CONFIG, observables={"search": lambda r: r.count}))


@pytest.mark.slow
def test_a_failure_in_a_helper_is_reported_as_ever(helped, tmp_path):
    def fragile(rods):
        return np.where(rods.realization == 100, np.inf, 1)

    with pytest.raises(InputError, match="for realization 100 at t = 0, returned inf"):
        gpu_rods.run(CONFIG, tmp_path / "a.zarr", threads=2, observables={"f": fragile})
    assert gpu_rods.open_result(tmp_path / "a.zarr").realizations >= 100


@pytest.mark.slow
def test_a_helper_may_die(helped):
    parent, leave, own = os.getpid(), os._exit, os.getpid

    def count(rods):
        return rods.count if own() == parent or rods.realization[-1] < 99 else leave(1)

    found = gpu_rods.run(CONFIG, threads=2, processes=True, observables={"count": count})
    assert found.complete and not helped


@pytest.mark.slow
def test_a_process_that_may_have_no_children_does_without(monkeypatch, caplog):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with caplog.at_level("INFO", "gpu_rods"):
        found = gpu_rods.run(
            CONFIG, threads=2, processes=True, observables={"n": lambda r: r.count}
        )
    assert found.complete and "no process can be started" in caplog.text


class Logbook:
    def __init__(self):
        self.calls = 0

    def __call__(self, rods):
        self.calls += 1


def test_what_counts_as_a_side_effect():
    table, book = np.zeros(3), Logbook()
    for function in (lambda _: table.fill(1), book, lambda _: book(0)):
        watch = Watch([function])
        assert not watch.doubt()
        function(None)
        assert watch.doubt() == "it changes its variables"
    assert Watch([lambda rods: print(rods)]).doubt() == "it uses print"
    assert Watch([lambda rods: np.save("a", rods.x)]).doubt() == "it uses save"
    assert Watch([lambda rods: sys.stderr]).doubt() == "it uses sys"
    large = np.zeros(10**7)
    assert Watch([lambda rods: large]).doubt() == "it holds large tables"
    assert "cannot be copied" in Watch([lambda rods, lock=threading.Lock(): 0]).doubt()  # noqa: B008


SCRIPT = """
import os, gpu_rods
parent = os.getpid()
def count(rods):
    if os.getpid() != parent:
        print("helping", flush=True)
    return rods.count
gpu_rods.run("doyon-spohn-3", "a.zarr", "cpu", 2, realizations=10**12, processes=True,
             observables={"count": count})
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_no_process_is_left_behind(tmp_path, number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, start_new_session=True, **pipes
    ) as run:
        assert run.stdout.readline() == "helping\n"
        assert len(helper_processes(run.pid)) == 1
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
        errors = run.communicate()[1]  # the pipes close only when every child has gone
    assert errors.count("Traceback") == (number == signal.SIGINT)


def late(action):
    """A function that does it only in the run's own last realizations."""

    def function(rods):
        if rods.realization[-1] > 4000:
            action()
        return rods.count

    return {"f": function}


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_caller_s_settings_hold_in_every_process(helped, processes):
    keys = {"processes": processes, "threads": 2}
    with np.errstate(over="raise"), pytest.raises(InputError, match="FloatingPointError"):
        gpu_rods.run(CONFIG, observables=late(lambda: np.exp(np.full(1, 1e3))), **keys)
    warn = late(lambda: warnings.warn("my own words", stacklevel=1))
    with pytest.warns(UserWarning, match="my own words"):
        gpu_rods.run(CONFIG, observables=warn, **keys)
    with warnings.catch_warnings(), pytest.raises(InputError, match="my own words"):
        warnings.filterwarnings("error", "my own")
        gpu_rods.run(CONFIG, observables=warn, **keys)


@pytest.mark.slow
def test_a_helper_finds_the_caller_s_modules_and_keeps_to_its_cores(helped, tmp_path, monkeypatch):
    (tmp_path / "my_scale.py").write_text("FACTOR = 3")
    with monkeypatch.context() as passing:
        passing.syspath_prepend(tmp_path)
        monkeypatch.setitem(sys.modules, "my_scale", __import__("my_scale"))
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    parent = os.getpid()

    def function(rods):
        import my_scale

        assert os.getpid() == parent or os.environ["OPENBLAS_NUM_THREADS"] == "1"
        return my_scale.FACTOR * rods.count

    gpu_rods.run(CONFIG, observables={"f": function}, processes=True, threads=2)
    assert helped


@pytest.mark.slow
def test_a_gpu_s_host_code_gets_the_other_cores(helped, emulated_gpu):
    keys = {"observables": {"f": lambda rods: rods.x[:, 0]}, "threads": 2, "realizations": 4000}
    found = gpu_rods.run(CONFIG, backend="cuda", processes=True, **keys)
    assert helped
    xr.testing.assert_equal(found, gpu_rods.run(CONFIG, backend="cpu", processes=False, **keys))
