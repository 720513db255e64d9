"""Run a sampling method, and report its estimate."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.driver.projection import project
from smpsolve.driver.selection import Attempt
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.context import Context
from smpsolve.interface.results import TerminationStatus
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Lattice
from smpsolve.results.estimate import CONFIDENCE, Estimate, SimulatedCosts, UpperEstimate
from smpsolve.results.result import BoundKind, Result, Status
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import at_the_mean

_STATUS = {
    TerminationStatus.ESTIMATED: Status.ESTIMATED,
    TerminationStatus.INFEASIBLE: Status.INFEASIBLE,
}


def solve_by_sampling(
    run: Run, prepared: Prepared, attempt: Attempt
) -> tuple[Result, Estimate | None]:
    """The result, and the estimate behind it, whose simulated costs an analysis needs."""
    problem, context, run.method = prepared.problem, Context(run, prepared), attempt.method.name
    run.monitor.method_chosen(run.method, attempt.reason)
    try:
        claimed = attempt.method.solve(prepared, context)
        estimate = claimed.estimate
        result = Result(
            status=_STATUS.get(claimed.termination, Status.FAILED), diagnosis=claimed.diagnosis
        )
    except Stopped as stop:
        estimate, result = context.estimate, Result(status=stop.status)
        is_lattice = isinstance(problem.randomness, Lattice)
        if estimate is None and prepared.first_stage is None and not is_lattice:
            estimate = _any_decision(problem)
        if math.isfinite(context.bound):
            bound = problem.sign * context.bound
            result = replace(result, bound=bound, bound_kind=context.bound_kind.value)
    if estimate:
        result = _with_estimate(run, problem, result, estimate)
    return replace(result, method=attempt.method.name, method_reason=attempt.reason), estimate


def _any_decision(problem: Problem) -> Estimate | None:
    """A point that satisfies the first stage alone, for when not even one scenario was solved."""
    mean = Prepared(at_the_mean(problem))
    x = project(mean, np.zeros(mean.program.stages[0].columns), SETTINGS.least_projection_seconds)
    if x is None:
        return None
    return Estimate(None, UpperEstimate(x, SimulatedCosts(np.empty((0, 0)))), 0, 0)


def _with_estimate(run: Run, problem: Problem, result: Result, found: Estimate) -> Result:
    paths, upper, sign = found.evaluated.paths, found.upper, problem.sign
    if paths.failed_share:
        run.warn(
            "the decision is infeasible with an estimated probability of "
            f"{paths.failed_share:.3g}; the objective is the mean over the other outcomes"
        )
    if not paths.cost.size:
        run.warn(
            "the cost of the decision is unknown, because no path was simulated after the stop; "
            "evaluate can estimate it"
        )
    # "lower" is the lower of the two numbers, so in a maximisation it is the decision's.
    intervals = [found.lower, upper if paths.cost.size else None][:: int(sign)]
    ends = [interval.signed(sign) if interval else None for interval in intervals]
    estimate: dict[str, Any] = {"confidence": CONFIDENCE, "lower": ends[0], "upper": ends[1]}
    estimate |= {"samples": found.samples or None, "replications": found.replications or None}
    estimate |= {"paths": paths.cost.size, "infeasible_probability": paths.failed_share}
    kind = BoundKind.STATISTICAL if found.replications else BoundKind.SOLVER
    # By chance the lower estimate may exceed the upper one. The smaller is still a bound.
    bound = min(found.lower.mean, upper.mean) if found.lower else -math.inf
    if found.is_nested_risk:
        bound = found.lower.mean if found.lower else -math.inf
        run.warn(
            "under nested risk the objective is the policy's simulated mean cost, which is no "
            "bound on the risk-adjusted optimum, so there is no gap"
        )
    has_objective = math.isfinite(upper.mean) and result.status != Status.INFEASIBLE
    if not found.lower and result.bound is not None:
        bound, kind = sign * result.bound, BoundKind.SOLVER
    decision = problem.named_first_stage(found.evaluated.x)
    return replace(
        result,
        objective=sign * upper.mean if has_objective else None,
        bound=sign * bound if math.isfinite(bound) else None,
        bound_kind=kind.value if math.isfinite(bound) else None,
        gap=found.gap if math.isfinite(found.gap) else None,
        first_stage={name: value for name, value in decision.items() if not math.isnan(value)},
        estimate=estimate if any(ends) else None,
    )
