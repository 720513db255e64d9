"""The adapter to OSQP, a first-order solver that finds the active set of a node's QP."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus
from smpsolve.subproblems.sparse_form import constraint_matrix, upper_hessian

_MOST_ITERATIONS = 1000
_USABLE = ("solved", "solved inaccurate", "maximum iterations reached")
# What OSQP puts in a solution in place of NaN.
_NO_VALUE = 2143289344.0
# OSQP swaps the process's SIGINT handler while it runs, which two threads must not do at once.
_ONE_AT_A_TIME = threading.Lock()


def estimate_with_osqp(program: FlatProgram, start: FlatAnswer | None = None) -> FlatAnswer:
    """An approximate solution, whose y has the rows' multipliers followed by the bounds'.

    ``start`` is a warm start in the same form.

    OSQP's certificates of infeasibility are approximate too, so they are reported as unsolved. Each
    call sets the solver up afresh, because OSQP's ``update`` ignores array strides and silently
    drops crossed bounds.
    """
    rows, columns = program.shape
    nothing = FlatAnswer(SolverStatus.UNSOLVED, np.zeros(columns), np.zeros(rows + columns))
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    if not columns or (lower > upper).any():
        return nothing
    matrix = sparse.vstack([constraint_matrix(program), sparse.identity(columns)], format="csc")
    solver = osqp.OSQP()
    settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": _MOST_ITERATIONS, "verbose": False}
    # A fixed interval, since the default adapts to timings and so is not repeatable.
    settings["adaptive_rho_interval"] = 50
    try:
        cost = np.ascontiguousarray(program.cost)
        solver.setup(upper_hessian(program), cost, matrix, lower, upper, **settings)
    except osqp.OSQPException:
        return nothing
    if start is not None:
        solver.warm_start(x=np.ascontiguousarray(start.x), y=-start.y)
    with _ONE_AT_A_TIME, redirect_stdout(_OtherThreadsOnly(sys.stdout)):
        result = solver.solve(raise_error=False)
        took_signal = result.info.status == "interrupted" or _signal_flag(solver.ext.__file__)()
    if took_signal:
        signal.raise_signal(signal.SIGINT)
    if result.info.status not in _USABLE or not (np.abs(result.x) < _NO_VALUE).all():
        return nothing
    return FlatAnswer(
        SolverStatus.SOLVED, np.array(result.x), -np.array(result.y), result.info.iter
    )


@cache
def _signal_flag(library: str) -> Callable[[], int]:
    """Reads whether OSQP took a SIGINT. Its status misses one that follows its last iteration."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)


class _OtherThreadsOnly:
    """A stream that drops what this thread writes: OSQP announces a SIGINT even when quiet."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._muted = stream, threading.get_ident()

    def write(self, text: str) -> int:
        is_dropped = self._stream is None or threading.get_ident() == self._muted
        return len(text) if is_dropped else self._stream.write(text)

    def flush(self) -> None:
        if self._stream is not None:
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
