"""The extensive form, solved as one program: by HiGHS if it is linear, and by PIQP if not."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.extensive.progress import polling_with_progress
from smpsolve.methods.extensive.settings import SETTINGS
from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus
from smpsolve.program.program import Program
from smpsolve.runtime.parallel.subprocess import interruptibly
from smpsolve.transform.extensive_form import ExtensiveForm, extensive_form, extensive_size

_Attempt = tuple[str, float, Callable[[FlatProgram], FlatAnswer]]


def solve_continuous(program: Program, context: Context) -> MethodResult:
    size = extensive_size(program)
    result = MethodResult(TerminationStatus.STALLED)
    for solver, objective_scale, run in _attempts(program):
        context.proceed()
        form = extensive_form(program, objective_scale)
        call = partial(run, form.flat)
        poll = polling_with_progress(context, solver)
        answer = interruptibly(call, poll) if size > SETTINGS.max_size_in_process else call()
        context.statistics.nodal_solves[solver] += 1
        context.statistics.counters["solver_iterations"] += answer.iterations

        solution = form.solution(answer.x, answer.y)
        value = form.objective(answer.x) if answer.outcome == SolverStatus.SOLVED else math.inf
        context.iteration(-math.inf, value)
        if answer.outcome == SolverStatus.INFEASIBLE:
            result = MethodResult(
                TerminationStatus.INFEASIBLE, solution if solver == "highs" else None
            )
        elif answer.outcome == SolverStatus.UNBOUNDED:
            result = MethodResult(TerminationStatus.UNBOUNDED)
        elif context.accepts(MethodResult(TerminationStatus.OPTIMAL, solution)):
            return MethodResult(TerminationStatus.OPTIMAL, solution)
        else:
            result = MethodResult(TerminationStatus.STALLED, solution)
            if solver == "highs" and (refined := _refined(form, answer, context)):
                return refined
        # PIQP's claims of infeasibility or unboundedness can be wrong, so it tries again.
        if solver == "highs" and result.termination != TerminationStatus.STALLED:
            break
    return result


def _refined(form: ExtensiveForm, answer: FlatAnswer, context: Context) -> MethodResult | None:
    """The first iterative refinement of an LP's answer that passes the check, if any does."""
    from smpsolve.subproblems.refinement import refinements

    if answer.outcome != SolverStatus.SOLVED:
        return None
    for better in refinements(form.flat, answer, context.poll):
        context.statistics.counters["refinements"] += 1
        if context.accepts(
            result := MethodResult(TerminationStatus.OPTIMAL, form.solution(better.x, better.y))
        ):
            return result
    return None


def _attempts(program: Program) -> Iterator[_Attempt]:
    """The solver, objective scale and call of each attempt, in order of increasing care.

    Costs weighted by path probabilities can fall below a solver's tolerances. The objective is
    therefore scaled up until a typical leaf's costs have their unweighted size, and for an LP's
    later attempts until the rarest leaf's do.
    """
    weight = program.tree.nodes(len(program.stages) - 1).weight
    typical = 1 / weight.mean()
    rarest = min(1 / weight.min(), SETTINGS.max_objective_scale)
    if program.is_quadratic:
        from smpsolve.subproblems.piqp import solve_with_piqp

        yield "piqp", typical, partial(solve_with_piqp, tolerance=1e-9)
        yield "piqp", typical, partial(solve_with_piqp, tolerance=1e-12, careful=True)
        yield "piqp", 1.0, partial(solve_with_piqp, tolerance=1e-13, careful=True)
    else:
        yield "highs", typical, partial(_solve_with_highs, tolerance=1e-9, presolve="on")
        yield "highs", rarest, partial(_solve_with_highs, tolerance=1e-10, presolve="on")
        yield "highs", rarest, partial(_solve_with_highs, tolerance=1e-10, presolve="off")


def _solve_with_highs(flat: FlatProgram, tolerance: float, presolve: str) -> FlatAnswer:
    from smpsolve.subproblems.highs import LinearProgram

    lp = LinearProgram(
        flat,
        presolve=presolve,
        primal_feasibility_tolerance=tolerance,
        dual_feasibility_tolerance=tolerance,
    )
    return lp.solve()._replace(iterations=lp.iterations)
