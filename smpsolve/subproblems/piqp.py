"""The adapter to PIQP, an interior-point solver for quadratic programs."""

import numpy as np
import piqp
from scipy import sparse

from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus
from smpsolve.subproblems.sparse_form import constraint_matrix, upper_hessian

_OUTCOMES = {
    piqp.PIQP_SOLVED: SolverStatus.SOLVED,
    piqp.PIQP_PRIMAL_INFEASIBLE: SolverStatus.INFEASIBLE,
    piqp.PIQP_DUAL_INFEASIBLE: SolverStatus.UNBOUNDED,
}


def solve_with_piqp(program: FlatProgram, tolerance: float, careful: bool = False) -> FlatAnswer:
    """Solve a QP. The status is only a hint: PIQP often calls a badly scaled QP infeasible."""
    matrix = constraint_matrix(program).tocsr()
    equal = program.row_lower == program.row_upper
    ranged = ~equal & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    y = np.zeros(len(equal))
    if not len(program.cost):
        return FlatAnswer(SolverStatus.SOLVED, np.zeros(0), y)
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = tolerance
    settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 10
    settings.iterative_refinement_always_enabled = settings.preconditioner_scale_cost = careful
    settings.eps_primal_inf = settings.eps_dual_inf = 1e-14
    solver.setup(
        upper_hessian(program),
        program.cost,
        sparse.csc_matrix(matrix[equal]),
        program.row_lower[equal],
        sparse.csc_matrix(matrix[ranged]),
        program.row_lower[ranged],
        program.row_upper[ranged],
        program.lower,
        program.upper,
    )
    outcome = _OUTCOMES.get(solver.solve(), SolverStatus.UNSOLVED)
    result = solver.result
    y[equal], y[ranged] = -result.y, result.z_l - result.z_u
    return FlatAnswer(outcome, np.array(result.x), y, result.info.iter)
