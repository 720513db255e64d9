"""Solve a problem exactly: try methods until an answer passes the check, and report it."""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from smpsolve.base.errors import TooLargeError
from smpsolve.base.polling import polling
from smpsolve.check.diagnosis import conflicting_rows, crossed_limits, improving_columns
from smpsolve.driver.certify import certify, certify_once
from smpsolve.driver.certify_mip import certify_mip
from smpsolve.driver.decision import reserving_time, with_decision
from smpsolve.driver.forecasts import CutTrial
from smpsolve.driver.integer_trial import IntegerTrial
from smpsolve.driver.plan import plan_subproblem
from smpsolve.driver.selection import Attempt, avoiding_the_compiler, quick_fallback
from smpsolve.interface.method import Method
from smpsolve.interface.results import VerifiedResult
from smpsolve.interface.run import Run, Stopped, WorkLimit
from smpsolve.methods.registry import METHODS
from smpsolve.results.result import Result, Status, relative_gap
from smpsolve.results.solution import Solution
from smpsolve.runtime.parallel.traversal import for_each_block
from smpsolve.transform.preparation import Prepared


class ExactDriver:
    """Solves the subproblems that methods ask for."""

    def solve(self, run: Run, problem: Prepared, skips_trial: bool = False) -> Result:
        return solve_exactly(run, problem, plan_subproblem(problem, skips_trial))

    def solve_relaxation(self, run: Run, problem: Prepared) -> VerifiedResult:
        return certify(run, METHODS[run.method], problem)


def solve_exactly(run: Run, prepared: Prepared, attempts: list[Attempt] | None = None) -> Result:
    """Make the planned attempts in turn. Without any, the plan is that of ``auto``."""
    attempts = avoiding_the_compiler(run, prepared, attempts or plan_subproblem(prepared))
    try:
        with polling(run.poll):
            diagnosis = crossed_limits(prepared.problem, prepared.program)
    except Stopped as stop:
        first = attempts[0]
        return Result(status=stop.status, method=first.method.name, method_reason=first.reason)
    if diagnosis:
        attempt, result = attempts[0], Result(status=Status.INFEASIBLE, diagnosis=diagnosis)
    else:
        attempt, verified = _solve_and_decide(run, prepared, attempts)
        result = _report(run, prepared, attempt.method, verified)
    return replace(result, method=attempt.method.name, method_reason=attempt.reason)


def _solve_and_decide(
    run: Run, prepared: Prepared, attempts: list[Attempt]
) -> tuple[Attempt, VerifiedResult]:
    """Make the attempts. If the user's own problem is stopped, find it a decision all the same."""
    with nullcontext() if run.is_subsolve else reserving_time(run, prepared):
        attempt, verified = _first_to_succeed(run, prepared, attempts)
    run.trial = run.inherited = None
    if verified.status == Status.INTERRUPTED:
        run.monitor.interrupt.set()  # a KeyboardInterrupt has not, and must stop what follows too
    if verified.is_stopped and not run.is_subsolve:
        verified = with_decision(run, prepared, verified, lambda *task: _first_to_succeed(*task)[1])
    return attempt, verified


def _first_to_succeed(
    run: Run, prepared: Prepared, attempts: list[Attempt]
) -> tuple[Attempt, VerifiedResult]:
    """The first attempt with a settled result. If there is none, the one that came nearest."""
    failures: list[tuple[Attempt, VerifiedResult]] = []
    refusals: list[TooLargeError] = []
    switch_reason, verify = "", certify_mip if prepared.needs_mip_path else certify
    trial = IntegerTrial if prepared.needs_mip_path else CutTrial
    queue = list(attempts)
    while queue:
        attempt = queue.pop(0)
        method, name = attempt.method, attempt.method.name
        fallback = quick_fallback(prepared, queue)
        if switch_reason:
            run.warn(f"{switch_reason}; switching to {name}")
            attempt = attempt._replace(reason=switch_reason)
        run.monitor.method_chosen(name, attempt.reason)
        if not run.is_subsolve:
            _warn_of_unused_options(run, method)
        run.trial = trial(run, prepared) if attempt.is_trial and queue else None
        try:
            verified = (certify_once if fallback else verify)(run, method, prepared)
        except WorkLimit:
            run.abandoned_trial, switch_reason = True, f"{name} was converging slowly"
            continue
        except (TooLargeError, MemoryError) as error:
            cause = TooLargeError(f"the problem is too large: {name} ran out of memory")
            refusals.append(error if isinstance(error, TooLargeError) else cause)
            switch_reason = f"{name} did not fit in memory"
            continue
        for _, earlier in failures:
            verified = verified.after(earlier)
        if verified.is_settled:
            return attempt, verified
        failures.append((attempt, verified))
        # A method is run again only if it was abandoned on trial, or had no retries.
        queue = [other for other in queue if other.method is not method and other is not fallback]
        if fallback:
            queue[:0] = fallback, attempt
        switch_reason = f"the answer of {name} did not pass the check"
    if not failures:
        raise refusals[0]
    return min(failures, key=lambda failure: failure[1].shortfall)


def _warn_of_unused_options(run: Run, method: Method) -> None:
    if run.workers.ranks.idle > 1 and not method.supports.uses_ranks:
        run.warn(f"{method.name} does not run across ranks, so rank 0 works alone")
    if run.checkpoint and not method.supports.uses_checkpoints:
        run.warn(f"{method.name} keeps no checkpoint, so its progress is not saved")


def _report(run: Run, prepared: Prepared, method: Method, verified: VerifiedResult) -> Result:
    problem, program, solution = prepared.problem, prepared.program, verified.solution
    status, found = verified.status, verified.check
    if solution and status in (Status.INFEASIBLE, Status.UNBOUNDED):
        explain = conflicting_rows if status == Status.INFEASIBLE else improving_columns
        return Result(status=status, diagnosis=explain(problem, program, solution, run.workers))
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Result(
            status=status, diagnosis={"rows" if status == Status.INFEASIBLE else "columns": []}
        )

    figures: dict[str, Any] = {}
    bound = _reported_bound(run, verified)
    is_own = verified.source is None and verified.first_stage is None
    if verified.source:
        run.warn(f"the decision comes from {verified.source}, and was priced after the stop")
    if math.isfinite(bound):
        figures["bound"] = problem.sign * bound + 0.0
        figures["bound_kind"] = verified.bound_kind.value
    if found:
        figures["residuals"] = {
            "primal": found.primal,
            "dual": None if problem.needs_mip_path or not is_own else found.dual,
        }
        if method.supports.is_local and program.is_nonlinear and is_own:
            figures["residuals"]["kkt"] = found.kkt_residual
    if solution and (found is None or found.is_feasible or status == Status.INACCURATE):
        figures["first_stage"] = problem.named_first_stage(
            solution.decide(program.tree.root(), None).x[0]
        )
    elif verified.first_stage is not None:
        figures["first_stage"] = problem.named_first_stage(verified.first_stage)
    if found and "first_stage" in figures:
        figures["objective"] = problem.sign * found.objective + 0.0
        if "bound" in figures:
            figures["gap"] = relative_gap(found.objective, bound)
    if solution and found and "first_stage" in figures:
        has_duals = found.has_bound if program.is_convex else status == Status.LOCALLY_OPTIMAL
        figures["solution"] = Solution(
            problem, lambda: (program, solution), has_duals, for_each_block
        )
    return Result(status=status, **figures)


def _reported_bound(run: Run, verified: VerifiedResult) -> float:
    """The bound, capped at a feasible solution's cost, or -inf if that cost clearly refutes it."""
    found, bound = verified.check, verified.bound
    if found is None or not bound > found.objective:
        return bound
    if verified.status == Status.OPTIMAL or not found.refutes(bound):
        return found.objective if found.is_feasible else bound
    run.warn("a feasible solution beats the bound that was found, so no bound is reported")
    return -math.inf
