"""Two-stage nonlinear programs of the shape that Kulkarni and Shanbhag (2009) test on."""

from collections.abc import Sequence

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError
from smpsolve.generation.objectives import with_terms
from smpsolve.problem.building import Stage, build
from smpsolve.problem.problem import Problem
from smpsolve.problem.terms import OBJECTIVE, TermKind


def smooth_recourse(
    branching: Sequence[int], rows: int, columns: int, curved_rows: int, seed: int
) -> Problem:
    """A two-stage problem with dense inequalities and convex nonlinear costs.

    Costs are quadratic and quartic in the first stage, and quadratic and exponential in the second.
    The first stage has one row fewer than a scenario. A scenario's ``curved_rows`` have concave
    terms in columns of both stages. Costs and right-hand sides are random.
    """
    if len(branching) != 1 or curved_rows > rows:
        raise InputError(
            "a smooth problem takes one number for --branching, and no more curved rows than rows"
        )
    (count,), random = branching, np.random.default_rng(seed)

    def definite() -> Floats:
        root = random.normal(size=(columns, columns)) / np.sqrt(columns)
        return root @ root.T + 0.2 * np.eye(columns)

    budget = random.uniform(0.1, 1.0, (rows - 1, columns))
    first = Stage(
        -random.uniform(0.5, 2.0, columns),
        quadratic=definite(),
        matrix=budget if rows > 1 else None,
        row_upper=0.7 * budget.sum(axis=1),
    )
    # Every row gains from raising all the columns together, so any shortfall can be made up.
    recourse = random.normal(size=(rows, columns)) / np.sqrt(columns)
    recourse += (1 - recourse.sum(axis=1, keepdims=True)) / columns
    second = Stage(
        quadratic=definite(),
        matrix=recourse,
        technology=random.normal(0.1, 0.4, (rows, columns)),
        cost=random.normal(-0.5, 0.5, (count, columns)),
        row_lower=random.normal(1.0, 0.7, (count, rows)),
        probability=np.full(count, 1 / count),
    )
    problem, x = build([first, second], name=f"smooth-{count}-{seed}"), np.arange(columns)
    problem = with_terms(problem, TermKind.POW, x, OBJECTIVE, 0.25, 4)
    problem = with_terms(problem, TermKind.EXP, columns + x, OBJECTIVE, 1.0, 0.5)
    curved = np.arange(curved_rows)
    problem = with_terms(problem, TermKind.POW, curved % columns, rows - 1 + curved, -0.3, 2)
    return with_terms(problem, TermKind.LOG, columns + curved % columns, rows - 1 + curved, 0.5, 1)
