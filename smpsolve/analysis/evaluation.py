"""Find the expected cost of a given first-stage decision, or the scenarios in which it fails."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import name_scenario, scenario_costs
from smpsolve.base.arrays import Floats
from smpsolve.driver.execute import solve_exactly
from smpsolve.driver.selection import Attempt
from smpsolve.interface.run import Run
from smpsolve.results.result import Result, Status
from smpsolve.transform.phase_one import elastic
from smpsolve.transform.preparation import ROUNDING, Prepared

_MOST_LISTED = 100
_VIOLATION_TOLERANCE = 1e-7


def evaluate(
    run: Run, prepared: Prepared, x: Floats, attempts: list[Attempt] | None = None
) -> Result:
    """Fix the first stage at ``x``, and optimise the later stages.

    A decision read from a file has been rounded. If it fails as written, it is tried again with
    each value free to move by that rounding.
    """
    result = solve_exactly(run, prepared.with_first_stage_fixed(x), attempts)
    if result.status not in (Status.INFEASIBLE, Status.FAILED, Status.INACCURATE):
        return result
    nearby = prepared.with_first_stage_fixed(x, ROUNDING)
    result = solve_exactly(run, nearby, attempts)
    if result.status == Status.OPTIMAL:
        run.warn(f"the decision is feasible only to within rounding ({ROUNDING:g} of each value)")
    if result.status == Status.INFEASIBLE and result.diagnosis and "rows" in result.diagnosis:
        return replace(result, diagnosis=result.diagnosis | _failing_scenarios(run, nearby))
    return result


def _failing_scenarios(run: Run, fixed: Prepared) -> dict[str, Any]:
    """The scenarios in which the fixed decision is infeasible, as keys for the ``diagnosis``.

    The phase-1 problem minimises the expected violation of the rows. A scenario counts as
    infeasible if that problem's solution still violates a row along its path.
    """
    if fixed.problem.chances or fixed.problem.has_joint_chance:
        return {}
    relaxed = fixed.changed_to(elastic(fixed.program).program)
    solution = solve_exactly(run.subsolve(gap=1e-9), relaxed).solution
    if solution is None:
        return {}
    violations = scenario_costs(solution, run.workers)
    failing = np.flatnonzero(
        violations.cost > _VIOLATION_TOLERANCE * max(1.0, violations.cost.max())
    )
    worst = failing[np.argsort(-violations.cost[failing], kind="stable")[:_MOST_LISTED]].tolist()
    return {
        "infeasible_scenarios": len(failing),
        "infeasible_probability": float(violations.probability[failing].sum()),
        "scenarios": [
            name_scenario(solution, violations, k) | {"violation": float(violations.cost[k])}
            for k in worst
        ],
    }
