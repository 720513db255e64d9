"""Check integrality and chance constraints, which the dual bound does not cover."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags
from smpsolve.check.activity import row_activity
from smpsolve.check.check_result import TOLERANCE, CheckResult
from smpsolve.check.limits import LowerUpper
from smpsolve.check.optimality import measure
from smpsolve.check.tolerances import Floors
from smpsolve.check.violations import WithStates, row_excess
from smpsolve.problem.chance_constraints import INTEGRAL_TOLERANCE, SUM_TOLERANCE, ChanceConstraint
from smpsolve.problem.problem import Problem
from smpsolve.program.program import Program, StageData
from smpsolve.program.staging import integer_columns
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.runtime.parallel.workers import Workers


def measure_with_integrality(
    problem: Problem, program: Program, solution: TreeSolution, workers: Workers
) -> CheckResult:
    """The cost, and the worst violation of any row, bound, integrality or chance constraint.

    The result has no bound and no dual residual.
    """
    found = measure(with_hard_rows_only(problem, program), solution, workers)
    worst = np.max(
        [found.primal, *integrality_and_chance_faults(problem, program, solution).values()]
    )
    return replace(found, primal=float(worst), bound=-np.inf, dual=np.nan)


def integrality_and_chance_faults(
    problem: Problem, program: Program, solution: TreeSolution
) -> dict[str, float]:
    """Each violated integrality or chance constraint, in words, with the size of the violation."""
    faults = {}
    stage_values = _values_by_stage(program, solution)
    for t, (block, integer) in enumerate(
        zip(stage_values, integer_columns(problem, program), strict=True)
    ):
        distance = (np.abs(block.x - block.x.round()) * integer).max(axis=0)
        for j in np.argsort(-distance)[:1]:
            name = problem.column_names(t)[j] if integer[j] else ""
            faults[f"'{name}' is not a whole number"] = float(distance[j])
    for chance, value in _achieved(problem, program, stage_values):
        if chance.is_integrated:
            excess = (value - chance.level) / max(1.0, chance.level)
            faults[f"'{chance.name}' is missed by {value:.6g} on average"] = excess
            continue
        allowed = SUM_TOLERANCE if chance in problem.chances else INTEGRAL_TOLERANCE
        if value < chance.level - allowed:
            shortfall = max(chance.level - value, 2 * TOLERANCE)
            faults[f"'{chance.name}' holds with a probability of only {value:.6g}"] = shortfall
    return {fault: size for fault, size in faults.items() if not size <= TOLERANCE}


def achieved(
    problem: Problem, program: Program, solution: TreeSolution
) -> list[tuple[ChanceConstraint, float]]:
    """Each chance constraint's probability, or expected violation."""
    return _achieved(problem, program, _values_by_stage(program, solution))


def _achieved(
    problem: Problem, program: Program, stage_values: list[NodeValues]
) -> list[tuple[ChanceConstraint, float]]:
    values = [(t.chance, t.probability(stage_values[0].x[0])) for t in problem.rhs_chances]
    for chance in problem.chances:
        measured = _expected_violation if chance.is_integrated else _probability
        values.append((chance, measured(problem, program, stage_values, chance)))
    return values


def with_hard_rows_only(problem: Problem, program: Program) -> Program:
    """The program with the rows of its chance constraints made free."""
    soft = [row for chance in problem.chances for row in chance.rows]

    def freed(t: int, stage: StageData) -> StageData:
        is_soft = np.zeros(stage.rows, bool)
        is_soft[: len(problem.periods.rows[t])] = np.isin(problem.periods.rows[t], soft)
        return stage.without_rows(is_soft)

    return program.with_stages(freed(*pair) for pair in enumerate(program.stages))


def _values_by_stage(program: Program, solution: TreeSolution) -> list[NodeValues]:
    blocks: list[NodeValues] = []
    for t in range(len(program.stages)):
        above = blocks[-1] if blocks else None
        blocks.append(WithStates(program, solution).decide(program.tree.nodes(t), above))
    return blocks


def _probability(
    problem: Problem, program: Program, stage_values: list[NodeValues], chance: ChanceConstraint
) -> float:
    holds: Flags = np.ones(1, bool)
    last, floors = problem.periods.of_row[list(chance.rows)].max(), Floors.of(program)
    for block, rows in zip(stage_values[: last + 1], problem.periods.rows, strict=False):
        own = np.flatnonzero(np.isin(rows, chance.rows))
        holds = holds[block.nodes.parent]
        if len(own):
            holds &= (row_excess(program, floors, block)[:, own] <= TOLERANCE).all(1)
    return float(np.average(holds, weights=stage_values[last].nodes.weight))


def _expected_violation(
    problem: Problem, program: Program, stage_values: list[NodeValues], chance: ChanceConstraint
) -> float:
    t = problem.periods.of_row[chance.rows[0]]
    stage, block, branch = program.stages[t], stage_values[t], stage_values[t].nodes.branch
    activity = row_activity(stage, block.nodes, block.memo.received, block.x).value()
    excess = LowerUpper(stage.row_lower, stage.row_upper).excess(branch, activity)
    own = excess[:, np.searchsorted(problem.periods.rows[t], chance.rows[0])]
    return float(np.average(own.clip(0), weights=block.nodes.weight))
