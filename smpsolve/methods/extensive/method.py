"""The entry to the extensive form, and the loop that adds rows for normal chance constraints."""

import math

import numpy as np

from smpsolve.base.arrays import Flags, offsets
from smpsolve.base.errors import SolverError
from smpsolve.base.resources import format_count, require_memory
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.extensive.continuous import solve_continuous
from smpsolve.methods.extensive.hyperplanes import with_supporting_hyperplane
from smpsolve.methods.extensive.settings import SETTINGS
from smpsolve.program.flat import FlatProgram
from smpsolve.program.program import Program
from smpsolve.results.result import BoundKind, Status
from smpsolve.transform.chance_big_m import with_chance_rows
from smpsolve.transform.extensive_form import ExtensiveForm, extensive_form, extensive_size
from smpsolve.transform.preparation import Prepared

# Memory for each row, column and nonzero. Branch and bound takes twice as much.
_BYTES_PER_ITEM = 300


def solve(prepared: Prepared, context: Context) -> MethodResult:
    program = prepared.program
    needed = extensive_size(program) * _BYTES_PER_ITEM * (2 if prepared.needs_mip_path else 1)
    require_memory(needed, f"the extensive form of {format_count(program.variables)} columns")
    if prepared.needs_mip_path:
        return _solve_with_linking_rows(prepared, context)
    return solve_continuous(program, context)


def _solve_with_linking_rows(prepared: Prepared, context: Context) -> MethodResult:
    """Solve, cut the solution off if it misses a normal chance constraint, and solve again."""
    problem, form = prepared.problem, extensive_form(prepared.program)
    flat, integer = with_chance_rows(problem, form)
    for _ in range(SETTINGS.max_hyperplane_rounds):
        if integer.any():
            result = _branch_and_bound(prepared, context, form, flat, integer)
        else:
            result = _solve_convex(prepared, context, form, flat)
        if result.termination == TerminationStatus.UNBOUNDED and problem.has_joint_chance:
            raise SolverError("the problem is unbounded or infeasible: give its columns bounds")
        if result.termination != TerminationStatus.OPTIMAL:
            return result
        last_solved = flat
        for threshold in problem.rhs_chances:
            assert context.best is not None
            x = context.best().decide(prepared.program.tree.root(), None).x[0]
            flat = with_supporting_hyperplane(flat, threshold, x)
        if flat is last_solved:  # no hyperplane was needed
            return result
    return MethodResult(TerminationStatus.STALLED)


def _branch_and_bound(
    prepared: Prepared, context: Context, form: ExtensiveForm, flat: FlatProgram, integer: Flags
) -> MethodResult:
    from smpsolve.methods.extensive.branch_and_bound import ExtensiveFormMip

    mip = ExtensiveFormMip(form, flat, integer, context, context.gap, context.is_careful)
    termination, row = mip.solve(), mip.search.big_m_row
    if termination == TerminationStatus.STALLED and row is not None:
        context.warn(
            f"{_describe_row(prepared, row)} has an integer column whose coefficient (a big M) is "
            "too large for the gap to be closed; reduce it, or give bounds to the other columns "
            "of that row"
        )
    return MethodResult(termination)


def _solve_convex(
    prepared: Prepared, context: Context, form: ExtensiveForm, flat: FlatProgram
) -> MethodResult:
    """Solve without integers, as one stage, because the linking rows join the scenarios."""
    context.proceed()
    whole = Program.of_one_stage(flat, form.constant)
    verified = context.solve_relaxation(prepared.relaxed_to(whole))
    if verified.solution is None:
        return MethodResult(TerminationStatus.STALLED)
    block = verified.solution.decide(whole.tree.root(), None)
    solution = form.solution(block.x[0], block.y[0])
    if verified.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return MethodResult(TerminationStatus[verified.status.name], solution, is_verified=True)
    context.offer(lambda: solution, verified.bound, BoundKind.CERTIFIED)
    context.iteration(verified.bound, math.inf)
    return MethodResult(
        TerminationStatus.OPTIMAL
        if verified.status == Status.OPTIMAL
        else TerminationStatus.STALLED
    )


def _describe_row(prepared: Prepared, flat_row: int) -> str:
    program = prepared.program
    heights = np.array([stage.rows for stage in program.stages])
    starts = offsets(heights * np.array(program.tree.node_counts))
    t = int(np.searchsorted(starts, flat_row, side="right")) - 1
    if t >= len(heights):
        return "a chance constraint"
    return f"row '{prepared.problem.row_names(t)[(flat_row - starts[t]) % heights[t]]}'"
