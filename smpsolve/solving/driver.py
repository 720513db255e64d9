"""Solve a problem exactly: try engines until one's answer is proved, and report."""

import math
from dataclasses import replace
from typing import Any

from smpsolve.model.arrays import Floats
from smpsolve.model.errors import TooLargeError
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result, Status, relative_gap
from smpsolve.model.solution import Solution
from smpsolve.parallel.walk import for_each_block
from smpsolve.solving.conclusion import Conclusion, conclude
from smpsolve.solving.diagnosis import conflicting_rows, crossed_limits, improving_columns
from smpsolve.solving.nonlinear import rank_smooth_engines
from smpsolve.solving.preparation import Prepared
from smpsolve.solving.run import OverBudget, Run
from smpsolve.solving.selection import Choice, rank_engines


def solve_exactly(run: Run, prepared: Prepared, choices: list[Choice] | None = None) -> Result:
    """Solve with the given engines, or else with the one named in the options or chosen by auto."""
    is_special = prepared.problem.needs_search
    if prepared.program.is_nonlinear:
        choices = rank_smooth_engines(prepared.problem, prepared.program, run.options.method)
    elif (choices is None or is_special) and run.options.method == "auto":
        is_long = run.checkpoint is not None or run.workers.ranks.idle > 1
        choices = rank_engines(prepared.problem, is_long and not run.is_aside)
    choices = choices or [Choice(run.options.method, "as asked")]
    if diagnosis := crossed_limits(prepared.problem, prepared.program):
        choice, result = choices[0], Result(status=Status.INFEASIBLE, diagnosis=diagnosis)
    else:
        choice, conclusion = _first_to_succeed(run, prepared, choices)
        run.budget = None
        result = _report(run, prepared, choice.method, conclusion)
    return replace(result, method=choice.method, method_reason=choice.reason)


def _first_to_succeed(
    run: Run, prepared: Prepared, choices: list[Choice]
) -> tuple[Choice, Conclusion]:
    failures: list[tuple[Choice, Conclusion]] = []
    refusals: list[TooLargeError] = []
    setback, failed = "", set()
    for choice in choices:
        if choice.method in failed:  # only one that ran out of its budget is worth another run
            continue
        if setback:
            run.warn(f"{setback}; switching to {choice.method}")
            choice = choice._replace(reason=setback)
        run.monitor.method_chosen(choice.method, choice.reason)
        if not run.is_aside and (choice.method != "nested" or prepared.problem.needs_search):
            _warn_of_limits(run, "a search" if prepared.problem.needs_search else choice.method)
        run.budget = None if choice.budget is None else run.nodal_solves + choice.budget
        try:
            conclusion = _conclude(run, choice.method, prepared)
        except OverBudget:
            setback = f"{choice.method} was converging slowly"
            continue
        except (TooLargeError, MemoryError) as error:
            cause = TooLargeError(f"the problem is too large: {choice.method} ran out of memory")
            refusals.append(error if isinstance(error, TooLargeError) else cause)
            setback = f"{choice.method} did not fit in memory"
            continue
        for _, earlier in failures:
            conclusion = conclusion.after(earlier)
        if conclusion.is_settled:
            return choice, conclusion
        failures.append((choice, conclusion))
        failed.add(choice.method)
        setback = f"the answer of {choice.method} did not pass the check"
    if not failures:
        raise refusals[0]
    return min(failures, key=lambda failure: failure[1].shortfall)


def _warn_of_limits(run: Run, engine: str) -> None:
    if run.workers.ranks.idle > 1:
        run.warn(f"{engine} does not run across ranks, so rank 0 works alone")
    if run.checkpoint:
        run.warn(f"{engine} keeps no checkpoint, so its progress is not saved")


def _conclude(run: Run, method: str, prepared: Prepared) -> Conclusion:
    if prepared.problem.needs_search:
        from smpsolve.solving.search import search

        return search(run, method, prepared)
    return conclude(run, method, prepared.program, prepared.carried, prepared.problem.sign)


def _report(run: Run, prepared: Prepared, method: str, conclusion: Conclusion) -> Result:
    problem, program, policy = prepared.problem, prepared.program, conclusion.policy
    status, found = conclusion.status, conclusion.measurement
    if policy and status in (Status.INFEASIBLE, Status.UNBOUNDED):
        explain = conflicting_rows if status == Status.INFEASIBLE else improving_columns
        return Result(status=status, diagnosis=explain(problem, program, policy, run.workers))
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Result(
            status=status, diagnosis={"rows" if status == Status.INFEASIBLE else "columns": []}
        )

    figures: dict[str, Any] = {}
    bound = _reported_bound(run, conclusion)
    if math.isfinite(bound):
        figures["bound"] = problem.sign * bound + 0.0
        figures["bound_kind"] = conclusion.bound_kind.value
    if found:
        figures["residuals"] = {
            "primal": found.primal,
            "dual": None if problem.needs_search else found.dual,
        }
        if method == "sqp" and program.is_nonlinear:
            figures["residuals"]["kkt"] = found.kkt_residual
    if policy and (found is None or found.is_feasible or status == Status.INACCURATE):
        figures["first_stage"] = named_first_stage(
            problem, policy.decide(program.tree.root(), None).x[0]
        )
    if policy and found and "first_stage" in figures:
        figures["objective"] = problem.sign * found.objective + 0.0
        has_duals = found.has_bound if program.is_convex else status == Status.LOCALLY_OPTIMAL
        figures["solution"] = Solution(
            problem, lambda: (program, policy), has_duals, for_each_block
        )
        if "bound" in figures:
            figures["gap"] = relative_gap(found.objective, bound)
    return Result(status=status, **figures)


def _reported_bound(run: Run, conclusion: Conclusion) -> float:
    """Never beyond the cost of a feasible policy. A bound that is clearly so is not reported."""
    found, bound = conclusion.measurement, conclusion.bound
    if found is None or not bound > found.objective:
        return bound
    if conclusion.status == Status.OPTIMAL or not found.refutes(bound):
        return found.objective if found.is_feasible else bound
    run.warn("a feasible policy beats the bound that was found, so no bound is reported")
    return -math.inf


def named_first_stage(problem: Problem, x: Floats) -> dict[str, float]:
    """Without the columns that transforms have added."""
    stated = len(problem.core.column_names) - problem.added_columns
    columns = problem.periods.columns[0].tolist()
    names = problem.core.column_names
    return {
        names[j]: value + 0.0 for j, value in zip(columns, x.tolist(), strict=False) if j < stated
    }
