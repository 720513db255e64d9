"""Fallbacks for QP subproblems: OSQP guesses an active set for the kernel, or PIQP solves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.kernels.simplex import records
from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.runtime.parallel.subprocess import interruptibly
from smpsolve.subproblems.batch import Batch

# Beyond these the external solvers reject a program, some by printing on standard output.
_LARGEST_ENTRY, _LARGEST_SIDE = 1e14, 1e20
# A QP with more rows, columns and nonzeros is worth the cost of starting a process for it.
_LARGEST_IN_PROCESS = 50_000


def solve_stoppably(
    solver: Callable[[FlatProgram], FlatAnswer], program: FlatProgram, poll: Callable[[], None]
) -> FlatAnswer:
    """Solve a large QP in a child process, since PIQP and OSQP hold the GIL as they factorise."""
    call = partial(solver, program)
    return interruptibly(call, poll) if program.size > _LARGEST_IN_PROCESS else call()


def guess_active_set(
    batch: Batch,
    node: int,
    poll: Callable[[], None] = do_nothing,
    seed: records.NodeTable | None = None,
) -> bool:
    """Have OSQP estimate the solution, and store its active set as the node's starting point.

    Given a ``seed``, OSQP is warm-started from the node's last answer, or else from the seed's.
    """
    from smpsolve.subproblems.osqp import estimate_with_osqp

    program, nodes, rows = batch.program(node), batch.nodes, batch.stage.rows
    if _is_out_of_range(program):
        return False
    start = None if seed is None else _warm_start(batch, node, program, seed)
    answer = solve_stoppably(partial(estimate_with_osqp, start=start), program, poll)
    if answer.outcome != SolverStatus.SOLVED:
        return False
    row, column, value = program.matrix
    activity = np.bincount(row, value * answer.x[column], program.shape[0])
    point = np.concatenate([activity, answer.x])
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    # A side holds if its multiplier exceeds its slack, which is OSQP's own rule for polishing.
    at_lower, at_upper = point - lower < answer.y, upper - point < -answer.y
    on_rows, on_columns = slice(len(activity)), slice(len(activity), None)
    columns = np.select([at_lower, at_upper], [records.AT_LOWER, records.AT_UPPER], records.BASIC)
    # A logical is minus its row's activity, so their sides are swapped.
    logicals = np.select([at_lower, at_upper], [records.AT_UPPER, records.AT_LOWER], records.BASIC)
    nodes.status[node, :-1] = np.concatenate([columns[on_columns], logicals[:rows]])
    nodes.x[node], nodes.theta[node] = np.split(answer.x, [batch.stage.columns])
    active = batch.cuts_of(node)[at_lower[on_rows][rows:]][: max(nodes.cut.shape[1] - 1, 0)]
    nodes.cut[node] = -1
    nodes.cut[node, : len(active)] = active
    return True


def _warm_start(
    batch: Batch, node: int, program: FlatProgram, seed: records.NodeTable
) -> FlatAnswer | None:
    """An earlier optimum, with the bounds' multipliers that its row multipliers now imply."""
    nodes, k = (
        (batch.nodes, node) if batch.nodes.outcome[node] == SolverStatus.SOLVED else (seed, 0)
    )
    if nodes.outcome[k] != SolverStatus.SOLVED:
        return None
    x = np.concatenate([nodes.x[k], nodes.theta[k]])
    on_cuts = (batch.cuts_of(node)[:, None] == nodes.cut[k]) @ nodes.weight[k]
    y = np.concatenate([nodes.y[k], on_cuts])
    matrix, hessian = program.matrix, program.hessian
    reduced = (
        program.cost
        + np.bincount(hessian.row, hessian.value * x[hessian.column], len(x))
        - np.bincount(matrix.column, matrix.value * y[matrix.row], len(x))
    )
    holds = np.where(reduced > 0, x <= program.lower, x >= program.upper)
    return FlatAnswer(SolverStatus.SOLVED, x, np.concatenate([y, reduced * holds]))


def solve_with_ipm(batch: Batch, node: int, poll: Callable[[], None] = do_nothing) -> None:
    """Solve with PIQP. The node is marked infeasible only if HiGHS proves that it is."""
    from smpsolve.subproblems.highs import LinearProgram
    from smpsolve.subproblems.piqp import solve_with_piqp

    program = batch.program(node)
    if _is_out_of_range(program):
        batch.nodes.outcome[node] = SolverStatus.UNSOLVED
        return
    answer = solve_stoppably(partial(solve_with_piqp, tolerance=1e-10, careful=True), program, poll)
    if answer.outcome != SolverStatus.SOLVED:
        feasibility = LinearProgram(
            replace(program, cost=np.zeros_like(program.cost)), poll
        ).solve()
        if feasibility.outcome == SolverStatus.INFEASIBLE:
            answer = feasibility
        elif answer.outcome == SolverStatus.INFEASIBLE:
            answer = answer._replace(outcome=SolverStatus.UNSOLVED)
    batch.record(node, answer, batch.cuts_of(node))
    batch.complete(np.array([node]))
    batch.nodes.status[node] = records.UNSET


def _is_out_of_range(program: FlatProgram) -> bool:
    sides = np.concatenate([program.row_lower, program.row_upper])
    entries = np.concatenate([program.cost, program.matrix.value, program.hessian.value])
    has_huge_entry = not np.abs(entries).max(initial=0.0) <= _LARGEST_ENTRY
    return has_huge_entry or np.abs(sides[~np.isinf(sides)]).max(initial=0.0) > _LARGEST_SIDE
