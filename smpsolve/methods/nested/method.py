"""The entry to nested decomposition, with integer columns or without."""

from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.nested.continuous import solve_continuous
from smpsolve.program.tree_solution import MappedSolution
from smpsolve.results.result import Status
from smpsolve.transform.far_limits import drop_far_limits
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.scaling import scale


def solve(problem: Prepared, context: Context) -> MethodResult:
    if problem.needs_mip_path:
        return _solve_with_integers(problem, context)
    return solve_continuous(problem.program, context)


def _solve_with_integers(problem: Prepared, context: Context) -> MethodResult:
    from smpsolve.methods.nested.integer_benders import IntegerBenders

    relaxed = context.solve_relaxation(problem.relaxed_to(problem.program))
    if relaxed.status == Status.INFEASIBLE:
        return MethodResult(TerminationStatus.INFEASIBLE, relaxed.solution, is_verified=True)
    if relaxed.solution is None or relaxed.status == Status.UNBOUNDED:
        raise SubproblemError(
            f"the relaxation, which Benders starts from, is {relaxed.status}; "
            "try --method extensive"
        )
    context.offer(None, relaxed.bound)
    form = scale(problem.program, problem.integer_units)
    context.reformulate(form if context.is_careful else form.then(drop_far_limits))
    start = MappedSolution(relaxed.solution, problem.integer_units.inverse().from_scaled)
    benders = IntegerBenders(context.form.program, problem.integer, context)
    return MethodResult(benders.solve(start, context.gap))
