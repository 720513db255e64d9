"""Price a given first-stage decision, or find the scenarios in which it fails."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import name_scenario, scenario_costs
from smpsolve.model.arrays import Floats
from smpsolve.model.field import Field
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result, Status
from smpsolve.solving.driver import solve_exactly
from smpsolve.solving.preparation import Prepared
from smpsolve.solving.run import Run
from smpsolve.transform.auxiliary import elastic

#: A decision that is infeasible as written may move by this share, for the rounding in its file.
ROUNDING = 1e-6
_MOST_LISTED = 100
_VIOLATED = 1e-7


def as_vector(problem: Problem, decision: dict[str, float]) -> Floats:
    """The first stage's values, with NaN for the columns that are left to the solver."""
    return np.array([decision.get(name, np.nan) for name in problem.column_names(0)], float)


def evaluate(run: Run, prepared: Prepared, x: Floats) -> Result:
    """The best that the later stages can make of x."""
    result = solve_exactly(run, holding(prepared, x, 0.0))
    if result.status not in (Status.INFEASIBLE, Status.FAILED, Status.INACCURATE):
        return result
    nearby = holding(prepared, x, ROUNDING)
    result = solve_exactly(run, nearby)
    if result.status == Status.OPTIMAL:
        run.warn(f"the decision is feasible only to within rounding ({ROUNDING:g} of each value)")
    if result.status == Status.INFEASIBLE and result.diagnosis and "rows" in result.diagnosis:
        return replace(result, diagnosis=result.diagnosis | _failing_scenarios(run, nearby))
    return result


def holding(prepared: Prepared, x: Floats, play: float) -> Prepared:
    root, *later = prepared.program.stages
    room = play * np.maximum(np.abs(x), 1.0)
    lower, upper = np.fmax(root.lower.base, x - room), np.fmin(root.upper.base, x + room)
    held = replace(root, lower=Field.fixed(lower), upper=Field.fixed(upper))
    return prepared.changed_to(prepared.program.with_stages([held, *later]))


def _failing_scenarios(run: Run, held: Prepared) -> dict[str, Any]:
    """Those along which the policy that misses the rows by least, on average, still misses them."""
    if held.problem.chances or held.problem.has_joint_threshold:
        return {}
    relaxed = held.changed_to(elastic(held.program).program)
    solution = solve_exactly(run.aside(gap=1e-9), relaxed).solution
    if solution is None:
        return {}
    missed = scenario_costs(solution, run.workers)
    failing = np.flatnonzero(missed.cost > _VIOLATED * max(1.0, missed.cost.max()))
    worst = failing[np.argsort(-missed.cost[failing], kind="stable")[:_MOST_LISTED]].tolist()
    return {
        "infeasible_scenarios": len(failing),
        "infeasible_probability": float(missed.probability[failing].sum()),
        "scenarios": [
            name_scenario(solution, missed, k) | {"violation": float(missed.cost[k])} for k in worst
        ],
    }
