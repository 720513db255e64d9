"""Dense stages whose recourse matrices are random, as in Berkelaar and others (2003)."""

from collections.abc import Sequence

import numpy as np

from smpsolve.generation.objectives import with_convex_terms
from smpsolve.problem.building import Stage, build
from smpsolve.problem.problem import Problem


def dense_tree(
    branching: Sequence[int], rows: int, columns: int, seed: int, objective: str = "quadratic"
) -> Problem:
    """A problem of equations in nonnegative columns, with a separable convex objective."""
    random = np.random.default_rng(seed)
    stages: list[Stage] = []
    previous = np.zeros(0)
    for outcomes in (1, *branching):
        interior = random.uniform(0.5, 1.5, columns)
        matrices = random.normal(size=(outcomes, rows, columns))
        shape = rows, len(previous)
        technology = 0.5 * random.normal(size=shape) * (random.random(shape) < 0.5)
        rhs = matrices @ interior + technology @ previous
        stages.append(
            Stage(
                random.normal(size=columns),
                quadratic=np.diag(random.uniform(0.5, 2.0, columns)),
                matrix=matrices,
                technology=technology,
                row_lower=rhs,
                row_upper=rhs,
                probability=np.full(outcomes, 1 / outcomes),
            )
        )
        previous = interior
    problem = build(stages, name=f"dense-{rows}x{columns}-{seed}")
    return problem if objective == "quadratic" else with_convex_terms(problem, objective)
