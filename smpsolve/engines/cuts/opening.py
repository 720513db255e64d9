"""Open with the expected-value problem: a first trial point, and a first cut for every future."""

import numpy as np

from smpsolve.engines.contract import Observer
from smpsolve.engines.cuts.making import Families
from smpsolve.engines.cuts.recourse import Recourse
from smpsolve.model.arrays import Floats
from smpsolve.model.flat import Outcome
from smpsolve.model.policy import StoredPolicy
from smpsolve.model.program import Program
from smpsolve.model.tree import Nodes
from smpsolve.nodal.highs import LinearProgram
from smpsolve.transform.auxiliary import expected_value
from smpsolve.transform.extensive_form import extensive_form


def solve_small(program: Program, observer: Observer) -> StoredPolicy | None:
    """Solve a program of a few nodes as one, to a starting point's accuracy."""
    form = extensive_form(program)
    if program.is_quadratic:
        from smpsolve.nodal.piqp import solve_with_piqp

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
    stages = recourse.program.stages
    for t in range(len(stages) - 1, 1, -1):
        branching = recourse.tree.stages[t]
        futures = np.arange(len(branching.counts))
        branches = np.arange(len(branching))
        parent = np.repeat(futures, branching.counts)
        children = recourse.layer(Nodes(t, branches, branches, parent, branching.probability))
        children.table.state[:] = path[t - 1][stages[t - 1].links]
        recourse.refresh(children)
        families = Families(
            children.table,
            branching.probability,
            children.is_bound,
            branching.start[:-1],
            futures,
            theta=np.zeros_like(futures),
            estimate=np.full(len(futures), -np.inf),
            weight=np.ones(len(futures)),
        )
        recourse.learn(t - 1, families, children.live, threshold=0.0)
