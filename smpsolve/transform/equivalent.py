"""The extensive form as a core of its own, in the user's names, sense and units."""

import numpy as np

from smpsolve.base.arrays import Indices, sum_runs
from smpsolve.base.errors import InputError
from smpsolve.base.resources import format_count, require_memory
from smpsolve.problem.core import Core, Triplets, as_mps_rows
from smpsolve.problem.problem import Problem
from smpsolve.problem.terms import NO_TERMS, OBJECTIVE, Terms
from smpsolve.program.program import Program
from smpsolve.program.staging import stage_program
from smpsolve.transform.chance_big_m import with_chance_rows
from smpsolve.transform.extensive_form import extensive_form, extensive_size
from smpsolve.transform.preparation import reformulate

_BYTES_PER_ITEM = 200


def deterministic_equivalent(problem: Problem) -> Core:
    """The extensive form as a core. Rows and columns below the root are named ``name@node``."""
    problem = reformulate(problem)
    for chance in (threshold.chance for threshold in problem.rhs_chances if threshold.is_joint):
        raise InputError(f"'{chance.name}' is not linear, so it has no MPS form", chance.origin)
    program = stage_program(problem)
    purpose = f"the extensive form of {format_count(program.variables)} columns"
    require_memory(extensive_size(program) * _BYTES_PER_ITEM, purpose)
    form = extensive_form(program)
    (flat, integer), first = with_chance_rows(problem, form), problem.first_nodes
    added = [range(1, 1 + more) for more in np.subtract(flat.shape, form.flat.shape)]

    def copies(names: list[list[str]]) -> list[str]:
        return [
            f"{name}@{node}" if node else name
            for t, own in enumerate(names)
            for node in range(first[t], first[t + 1])
            for name in own
        ]

    stages = range(len(problem.periods))
    kind, (rhs,), (row_range,) = as_mps_rows(flat.row_lower[None], flat.row_upper[None])
    return Core(
        name=problem.name,
        maximize=problem.core.maximize,
        objective_name=problem.core.objective_name,
        row_names=copies([problem.row_names(t) for t in stages])
        + [f"CHANCE.R{k}" for k in added[0]],
        column_names=copies([problem.column_names(t) for t in stages])
        + [f"CHANCE.C{k}" for k in added[1]],
        constant=problem.sign * form.constant,
        cost=problem.sign * flat.cost,
        lower=flat.lower,
        upper=flat.upper,
        integer=integer,
        row_kind=kind,
        rhs=rhs,
        row_range=row_range,
        matrix=flat.matrix,
        quadratic=_lower_triangle(flat.hessian, len(flat.cost), problem.sign),
        terms=_copied_terms(problem, program),
    )


def _copied_terms(problem: Problem, program: Program) -> Terms:
    """Each nonlinear term copied to every node of its period, in the extensive form's indices."""
    terms, periods, tree = problem.core.terms, problem.periods, program.tree

    def flat(own: list[Indices], t: int, index: int, number: Indices) -> Indices:
        before = sum(
            count * len(each) for count, each in zip(tree.node_counts[:t], own, strict=False)
        )
        return before + number * len(own[t]) + np.searchsorted(own[t], index)

    copies = [NO_TERMS]
    for k, (column, row) in enumerate(zip(terms.column.tolist(), terms.row.tolist(), strict=True)):
        early = periods.of_column[column]
        t = early if row == OBJECTIVE else periods.of_row[row]
        nodes = tree.nodes(t)
        ancestor = nodes.number
        for later in range(t, early, -1):
            ancestor = tree.nodes(later).parent[ancestor]
        copy = terms.take(np.full(len(nodes), k))._replace(
            column=flat(periods.columns, early, column, ancestor)
        )
        if row == OBJECTIVE:
            copies.append(copy._replace(coefficient=copy.coefficient * nodes.weight))
        else:
            copies.append(copy._replace(row=flat(periods.rows, t, row, nodes.number)))
    return Terms(*map(np.concatenate, zip(*copies, strict=True)))


def _lower_triangle(hessian: Triplets, size: int, sign: float) -> Triplets:
    kept = hessian.row >= hessian.column
    place = hessian.row[kept] * size + hessian.column[kept]
    order = np.argsort(place)
    place, value = sum_runs(place[order], hessian.value[kept][order])
    return Triplets(place // size, place % size, sign * value)
