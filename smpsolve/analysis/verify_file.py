"""Check a saved solution against its problem."""

import math
from dataclasses import replace
from typing import Any

from smpsolve.check.check_result import TOLERANCE
from smpsolve.check.diagnosis import worst_violations
from smpsolve.check.integrality_and_chance import integrality_and_chance_faults, with_hard_rows_only
from smpsolve.check.optimality import measure
from smpsolve.results.result import SCHEMA, relative_gap
from smpsolve.results.saved import SavedSolution
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.transform.preparation import Prepared


def verify_solution(
    prepared: Prepared, saved: SavedSolution, gap: float, workers: Workers
) -> dict[str, Any]:
    """The document that ``verify`` prints.

    Its status is inaccurate if any fault is found. Otherwise it is optimal, locally_optimal for a
    nonconvex problem, or feasible if there are no duals that could prove more.
    """
    problem, program = prepared.problem, prepared.program
    saved = replace(saved, has_duals=saved.has_duals and not problem.needs_mip_path)
    program = with_hard_rows_only(problem, program) if problem.chances else program
    found = measure(program, saved.solution, workers)
    objective = problem.sign * found.objective + 0.0
    is_local = saved.has_duals and not program.is_convex
    has_bound = saved.has_duals and found.has_bound and not is_local
    faults: list[str] = []
    if problem.needs_mip_path:
        faults += integrality_and_chance_faults(problem, prepared.program, saved.solution)
    if not found.is_feasible:
        faults.append(f"the values are infeasible, by {found.primal:.3g}")
    if found.is_feasible and not math.isfinite(found.objective):
        faults.append("the objective is not defined at the values")
    if is_local and found.is_feasible and not found.is_stationary(gap):
        faults.append(f"the duals leave a KKT residual of {found.kkt:.3g}, more than {gap:g}")
    if saved.has_duals and not (has_bound or is_local):
        faults.append(f"the duals are infeasible, by {found.dual:.3g}")
    if has_bound and found.is_feasible and not found.is_optimal(gap):
        faults.append(f"the duals leave a gap of {found.gap:.3g}, more than {gap:g}")
    if saved.objective is not None and relative_gap(objective, saved.objective) > TOLERANCE:
        faults.append(f"the file states the objective {saved.objective:.10g}")
    passed = "locally_optimal" if is_local else "optimal" if has_bound else "feasible"
    residuals = {"primal": found.primal, "dual": found.dual if saved.has_duals else None}
    if is_local:
        residuals["kkt"] = found.kkt_residual
    return {
        "schema": SCHEMA,
        "status": "inaccurate" if faults else passed,
        "objective": objective,
        "bound": problem.sign * found.bound + 0.0 if has_bound else None,
        "gap": found.gap if has_bound else None,
        "problem": problem.unmerged.summary(),
        "residuals": residuals,
        "faults": faults,
        "violations": []
        if found.is_feasible
        else worst_violations(problem, program, saved.solution, workers),
    }
