"""Open with the expected-value problem: a first trial point, and a first cut for every future."""

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import Recourse
from smpsolve.interface.context import Observer
from smpsolve.program.flat import Outcome
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import StoredPolicy
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.transform.expected_value import expected_value
from smpsolve.transform.extensive_form import extensive_form


def solve_small(program: Program, observer: Observer) -> StoredPolicy | None:
    """Solve a program of a few nodes as one, to a starting point's accuracy."""
    form = extensive_form(program)
    if program.is_quadratic:
        from smpsolve.subproblems.piqp import solve_with_piqp

        solver, answer = "piqp", solve_with_piqp(form.flat, tolerance=1e-9)
    else:
        solver, answer = "highs", LinearProgram(form.flat).solve()
    observer.statistics.nodal_solves[solver] += 1
    return form.policy(answer.x, answer.y) if answer.outcome == Outcome.SOLVED else None


def expected_path(program: Program, observer: Observer) -> list[Floats] | None:
    """Each stage's decision in the expected-value problem, if that has a solution."""
    policy = solve_small(expected_value(program), observer)
    return [x[0] for x in policy.x] if policy else None


def cut_along(recourse: Recourse, path: list[Floats]) -> None:
    """Go backwards along a path, cutting every future below the root's at the path's state."""
    for t in range(len(path) - 1, 1, -1):
        children = recourse.every_branch(t, path[t - 1])
        recourse.refresh(children)
        recourse.cut_every_future(children, threshold=0.0)
