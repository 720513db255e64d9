"""Use the expected-value problem for a first trial point, and a first cut for every graph node."""

from functools import partial

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel
from smpsolve.interface.context import Context
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.subproblems.quadratic import solve_stoppably
from smpsolve.transform.expected_value import expected_value
from smpsolve.transform.extensive_form import extensive_form


def solve_small(program: Program, context: Context) -> StoredSolution | None:
    """Solve the extensive form of a program of a few nodes, accurately enough for a start."""
    form = extensive_form(program)
    if program.is_quadratic:
        from smpsolve.subproblems.piqp import solve_with_piqp

        piqp = partial(solve_with_piqp, tolerance=1e-9)
        solver, answer = "piqp", solve_stoppably(piqp, form.flat, context.poll)
    else:
        solver, answer = "highs", LinearProgram(form.flat, context.poll).solve()
    context.statistics.nodal_solves[solver] += 1
    return form.solution(answer.x, answer.y) if answer.outcome == SolverStatus.SOLVED else None


def expected_path(program: Program, context: Context) -> list[Floats] | None:
    """Each stage's decision in the expected-value problem, if that has a solution."""
    solution = solve_small(expected_value(program), context)
    return [x[0] for x in solution.x] if solution else None


def add_initial_cuts(cost_to_go: CostToGoModel, path: list[Floats]) -> None:
    """A backward pass at a path's states, which gives a cut to every graph node but the root."""
    for t in range(len(path) - 1, 1, -1):
        children = cost_to_go.every_branch(t, path[t - 1])
        cost_to_go.refresh(children)
        cost_to_go.cut_every_graph_node(children, threshold=0.0)
