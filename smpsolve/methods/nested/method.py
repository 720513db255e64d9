"""The entry to nested decomposition, with integer columns or without."""

import numpy as np

from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.nested.continuous import solve_continuous
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.program import Program
from smpsolve.program.templates import Templates
from smpsolve.program.tree_solution import MappedSolution
from smpsolve.results.result import Status
from smpsolve.transform.far_limits import FAR, drop_far_limits
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.scaling import scale


def solve(problem: Prepared, context: Context) -> MethodResult:
    if problem.needs_mip_path:
        return _solve_with_integers(problem, context)
    return solve_continuous(problem.program, context)


def _solve_with_integers(problem: Prepared, context: Context) -> MethodResult:
    from smpsolve.methods.nested.integer.branch_and_cut import BranchAndCut

    # With copies of the state, a quadratic objective is convex in each stage on its own.
    separable = problem.augmented
    if separable.program is not problem.program:
        problem = problem.changed_to(separable.program)
    form = separable.then(lambda program: scale(program, problem.integer_units))
    context.reformulate(form if context.is_careful else form.then(drop_far_limits))
    program, start = context.form.program, None
    if context.is_careful or not _has_bounded_first_stage(program):
        relaxed = context.solve_relaxation(problem.relaxed_to(problem.program))
        if relaxed.status == Status.INFEASIBLE:
            return MethodResult(TerminationStatus.INFEASIBLE)
        if relaxed.solution is None or relaxed.status == Status.UNBOUNDED:
            raise SubproblemError(
                f"the relaxation, which Benders starts from, is {relaxed.status}; "
                "try --method extensive"
            )
        context.offer(None, relaxed.bound / context.objective_unit)
        start = MappedSolution(relaxed.solution, problem.integer_units.inverse().from_scaled)
    return MethodResult(BranchAndCut(program, problem.integer, context).solve(start))


def _has_bounded_first_stage(program: Program) -> bool:
    """Whether the first stage's own rows and bounds keep the master bounded without any cuts."""
    first = program.stages[0]
    free = program.stages[1].without_rows(np.ones(program.stages[1].rows, bool))
    bounds = implied_bounds(Templates.of(program.with_stages([first, free])))
    return all((np.abs(side[: first.columns]) <= FAR).all() for side in bounds)
