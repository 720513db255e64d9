"""Long calls can be stopped. Each one here would never end, or is stopped at its first poll."""

import io
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import smpsolve
from smpsolve.cli import options, reading_limit
from smpsolve.cli.main import run
from smpsolve.driver import certify
from smpsolve.generation.dense_tree import dense_tree
from smpsolve.interface.run import Run
from smpsolve.methods.extensive.settings import SETTINGS as EXTENSIVE
from smpsolve.methods.interior import kkt_system, sweeper
from smpsolve.methods.interior.elimination import eliminate
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram, SolverStatus
from smpsolve.runtime.parallel import background
from smpsolve.runtime.parallel import subprocess as children
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.subproblems import highs, mixed_integer, osqp, quadratic
from smpsolve.subproblems.piqp import solve_with_piqp

FARMER = Path(__file__).parents[2] / "data" / "farmer.cor"
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork or POSIX signals")


class Stop(Exception):
    pass


def stop(*_):
    raise Stop


def covering(rows, columns):
    """Minimise c'x subject to Ax >= b and 0 <= x <= 1, with a dense positive A."""
    random = np.random.default_rng(0)
    matrix = random.integers(1, 50, (rows, columns)).astype(float)
    return FlatProgram(
        cost=matrix.mean(axis=0).round() + random.integers(1, 5, columns),
        lower=np.zeros(columns),
        upper=np.ones(columns),
        row_lower=matrix.sum(axis=1) // 2,
        row_upper=np.full(rows, np.inf),
        matrix=Triplets(*np.nonzero(matrix), matrix.ravel()),
        hessian=Triplets(np.zeros(0, int), np.zeros(0, int), np.zeros(0)),
    )


@pytest.fixture(params=[pytest.param(True, marks=posix), False], ids=["forked", "spawned"])
def either_child(request, monkeypatch):
    monkeypatch.setattr(children, "_CAN_FORK", request.param)


@pytest.fixture
def never():
    """A call that lasts until the test is over."""
    over = threading.Event()
    yield lambda *_, **__: over.wait()
    over.set()


def test_a_child_returns_raises_dies_or_is_ended(either_child):
    assert children.interruptibly(os.getpid, do_nothing) != os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        children.interruptibly(partial(int, "x"), do_nothing)
    with pytest.raises(MemoryError):
        children.interruptibly(partial(os._exit, 1), do_nothing)
    with pytest.raises(Stop):
        children.interruptibly(partial(time.sleep, 1e6), stop)


def _stopped_in_worker():
    try:
        children.interruptibly(partial(time.sleep, 1e6), stop)
    except Stop:
        return background.in_background(lambda: "stopped", do_nothing)


@posix
def test_a_pool_worker_can_stop_a_call(either_child):
    background.in_background(int, do_nothing)  # leaves a thread that the worker will not have
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_stopped_in_worker).get(60) == "stopped"


def test_a_search_in_a_child_reports_its_incumbents_and_agrees(either_child, monkeypatch):
    flat, exact = covering(3, 12), mixed_integer.Tolerances(0.0, 1e-9)
    points = (np.arange(4096)[:, None] >> np.arange(12)) & 1
    is_feasible = (points @ flat.matrix.value.reshape(3, 12).T >= flat.row_lower).all(axis=1)
    least = (points[is_feasible] @ flat.cost).min()
    monkeypatch.setattr(mixed_integer, "_LARGEST_IN_PROCESS", 0)
    seen = []
    search = mixed_integer.MixedIntegerSearch(flat, np.ones(12, bool), 0.0, exact, {})
    answer = search.solve(np.inf, lambda *news: seen.append(news))
    assert flat.cost @ answer.x == pytest.approx(least)
    assert min(flat.cost @ x for x, _ in seen if x is not None) == pytest.approx(least)
    assert max(bound for _, bound in seen) <= least + 1e-6


@pytest.mark.parametrize("largest", [0, 10**9], ids=["child", "thread"])
def test_a_search_without_a_watcher_is_stopped(largest, monkeypatch):
    monkeypatch.setattr(mixed_integer, "_LARGEST_IN_PROCESS", largest)
    monkeypatch.setattr(background, "_CANCEL_SECONDS", 60)
    flat, exact = covering(40, 300), mixed_integer.Tolerances(0.0, 0.0)
    search = mixed_integer.MixedIntegerSearch(flat, np.ones(300, bool), 0.0, exact, {}, poll=stop)
    with pytest.raises(Stop):
        search.solve(np.inf)
    assert not background.has_abandoned_calls()


def test_a_large_lp_is_cancelled(monkeypatch):
    monkeypatch.setattr(background, "POLL_SECONDS", 0.001)
    monkeypatch.setattr(background, "_CANCEL_SECONDS", 60)
    lp = highs.LinearProgram(covering(500, 800), stop, presolve="off")
    with pytest.raises(Stop):
        lp.solve()
    assert lp._highs.getModelStatus().name == "kTimeLimit"


@pytest.mark.parametrize(
    "solver", [osqp.estimate_with_osqp, partial(solve_with_piqp, tolerance=1e-9)]
)
def test_a_large_qp_is_solved_in_a_child(solver, either_child, monkeypatch):
    monkeypatch.setattr(quadratic, "_LARGEST_IN_PROCESS", 0)
    flat = covering(2, 4)
    answer = quadratic.solve_stoppably(solver, flat, do_nothing)
    assert answer.outcome == SolverStatus.SOLVED
    assert answer.x == pytest.approx(highs.LinearProgram(flat).solve().x, abs=1e-2)


@posix
def test_osqp_passes_on_a_signal_and_prints_nothing(monkeypatch):
    setup, before = osqp.osqp.OSQP.setup, signal.signal(signal.SIGINT, lambda *_: None)
    endless = {"max_iter": 2**31 - 1, "check_termination": 0, "adaptive_rho": False}
    monkeypatch.setattr(osqp.osqp.OSQP, "setup", lambda *a, **k: setup(*a, **k | endless))
    monkeypatch.setattr(sys, "stdout", printed := io.StringIO())
    passed_on, done = [], threading.Event()
    monkeypatch.setattr(signal, "raise_signal", passed_on.append)

    def press():
        while not done.wait(0.01):
            os.kill(os.getpid(), signal.SIGINT)

    (presser := threading.Thread(target=press)).start()
    try:
        osqp.estimate_with_osqp(covering(2, 4))
    finally:
        done.set()
        presser.join()
        signal.signal(signal.SIGINT, before)
    assert (passed_on, printed.getvalue()) == ([signal.SIGINT], "")


def test_the_ordering_polls():
    with pytest.raises(Stop):
        eliminate(np.array([[0], [1]]), np.array([False]), 2, 2, None, stop)


@pytest.mark.parametrize(
    ("module", "name"), [(certify, "remove_fixed_columns"), (kkt_system, "analyse")]
)
def test_preparation_is_abandoned_at_the_limit(module, name, never, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(Run, "seconds", property(lambda _: now[0]))
    monkeypatch.setattr(module, name, lambda *_: (now.insert(0, 1e3), never()))
    assert smpsolve.solve(smpsolve.read(FARMER), "interior", time_limit=10).status == "limit"


def test_slow_sweeps_give_the_same_answer(monkeypatch):
    monkeypatch.setattr(sweeper, "_MOST_UNPOLLED_OPERATIONS", 0)
    assert smpsolve.solve(smpsolve.read(FARMER), "interior").objective == pytest.approx(-108390)


def test_the_check_after_a_stop_is_given_up_in_the_end(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(Run, "seconds", property(lambda _: now[0]))

    def jump(iteration):
        now[0] = 1e3 if np.isfinite(iteration.objective) else 0.0

    problem = dense_tree([3] * 3, 6, 8, seed=0)
    result = smpsolve.solve(problem, "nested", time_limit=10, callback=jump)
    assert (result.status, result.residuals["primal"]) == ("limit", None)
    assert result.first_stage


@pytest.mark.parametrize("step", ["find_files", "read_files"])
@pytest.mark.parametrize("flags", [["--json"], []])
def test_reading_is_abandoned_at_the_limit(step, flags, never, monkeypatch, capsys):
    monkeypatch.setattr(options, step, never)
    monkeypatch.setattr(reading_limit, "time", SimpleNamespace(perf_counter=count(0, 4).__next__))
    assert run([str(FARMER), "--time-limit", "10", *flags]) == 5
    out, err = capsys.readouterr()
    assert json.loads(out)["stop_reason"] == "time" if flags else "limit" in out
    assert "being read" in err


def test_extensive_shows_that_it_is_running(monkeypatch, capsys):
    monkeypatch.setattr(EXTENSIVE, "progress_seconds", 0.0)
    monkeypatch.setattr(EXTENSIVE, "max_size_in_process", 0)
    monkeypatch.setattr(children, "_CAN_FORK", False)
    monkeypatch.setattr(children, "POLL_SECONDS", 0.001)
    assert run([str(FARMER), "--method", "extensive"]) == 0
    assert "has been solving the extensive form" in capsys.readouterr().err


_DEAF = """
import os, signal, threading
from smpsolve.cli.interruption import graceful_interruption
with graceful_interruption(threading.Event()):
    for kind in (signal.SIGINT, signal.SIGTERM):
        try:
            signal.raise_signal(kind)
        except KeyboardInterrupt:
            threading.Event().wait()
"""


def test_a_second_signal_ends_a_process_that_does_not_unwind():
    assert subprocess.run([sys.executable, "-c", _DEAF], timeout=60).returncode == 130
