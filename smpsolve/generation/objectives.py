"""Give a generated problem a nonlinear objective, in place of its quadratic one."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.problem.core import Triplets
from smpsolve.problem.problem import Problem
from smpsolve.problem.terms import OBJECTIVE, TermKind, Terms

#: For each name: the term of every column, its coefficient and its parameter.
CONVEX_TERMS = {
    "log": (TermKind.LOG, -1.0, 0.0),
    "entropy": (TermKind.ENT, 1.0, 0.0),
    "exp": (TermKind.EXP, 1.0, 1.0),
    "power": (TermKind.POW, 1.0, 1.5),
}
_UPPER_BOUND = 10.0


def with_convex_terms(problem: Problem, objective: str) -> Problem:
    """Replace the objective by one convex term for each column, and bound the columns above."""
    core, every = problem.core, np.arange(len(problem.core.cost))
    changed = replace(
        core,
        cost=np.zeros(len(every)),
        upper=np.minimum(core.upper, _UPPER_BOUND),
        quadratic=Triplets._make(array[:0] for array in core.quadratic),
    )
    kind, coefficient, parameter = CONVEX_TERMS[objective]
    return with_terms(
        replace(problem, core=changed), kind, every, OBJECTIVE, coefficient, parameter
    )


def with_terms(
    problem: Problem,
    kind: TermKind,
    column: Indices,
    row: Indices | int,
    coefficient: Floats | float,
    parameter: float = 0.0,
) -> Problem:
    """Add a nonlinear term of one kind in each of the given columns."""
    each = np.ones(len(column), np.int64)
    added = kind * each, column, row * each, coefficient * each, float(parameter) * each
    terms = Terms._make(map(np.concatenate, zip(problem.core.terms, added, strict=True)))
    return replace(problem, core=replace(problem.core, terms=terms))
