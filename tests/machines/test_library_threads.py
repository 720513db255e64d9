"""BLAS and OpenMP run on one thread during a solve, and as before after it."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from smpsolve.runtime.parallel.workers import Workers
from tests.samples import ROOT


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads(monkeypatch):
    """A caller that has limited OpenBLAS by its variable, which says nothing of the others."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS cannot be given two threads")
        yield


def test_a_caller_gets_its_threads_back(two_threads):
    with Workers(2) as workers:
        assert workers.map(blas_threads, range(4)) == [{1}] * 4
    assert blas_threads() == {2}


def test_the_last_of_overlapping_solves_lifts_the_limit(two_threads):
    with ExitStack() as second:
        with Workers():
            second.enter_context(Workers())
        assert blas_threads() == {1}
    assert blas_threads() == {2}


def test_the_command_sets_every_variable_before_numpy_loads():
    names = ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    program = f"""
import os, sys
from smpsolve.__main__ import main
assert "numpy" not in sys.modules
try:
    main()
finally:
    print(*(os.environ[name] for name in {names}))
"""
    command = [sys.executable, "-c", program, "--version"]
    environment = os.environ | dict.fromkeys(names, "7")
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert run.stdout.endswith("1 1 1 1\n"), run.stderr
