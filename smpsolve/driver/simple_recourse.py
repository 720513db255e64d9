"""Solve a problem with simple recourse, whose second stage separates into one problem a row."""

from dataclasses import replace
from functools import cache

from smpsolve.driver.execute import solve_exactly
from smpsolve.driver.selection import Attempt
from smpsolve.interface.run import Run
from smpsolve.program.program import Program
from smpsolve.program.staging import stage_program
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.results.result import Result
from smpsolve.results.solution import Solution
from smpsolve.runtime.parallel.traversal import for_each_block
from smpsolve.transform.preparation import prepare
from smpsolve.transform.simple_recourse import SeparableRecourse


def solve_separable(run: Run, split: SeparableRecourse, attempts: list[Attempt]) -> Result:
    """Solve and check the separated problem.

    The tree of joint outcomes can be huge, so it is built only if the user reads the solution.
    """
    original = split.original
    run.monitor.announce(
        f"the recourse is simple, so its {len(split.rows):,} rows are solved apart"
    )
    run.statistics.counters["simple_recourse_rows"] = len(split.rows)
    result = solve_exactly(run, prepare(split.problem), attempts)
    for row in (result.diagnosis or {}).get("rows", []):
        if row["stage"] == 2:
            row["name"] = row["scenario"]
    if result.first_stage:
        stated = set(
            original.core.column_names[: len(original.core.column_names) - original.added_columns]
        )
        result = replace(
            result, first_stage={k: v for k, v in result.first_stage.items() if k in stated}
        )
    if not (apart := result.solution):
        return result

    @cache
    def jointly() -> tuple[Program, TreeSolution]:
        root = apart.on_tree.decide(apart.program.tree.root(), None)
        children = apart.on_tree.decide(apart.program.tree.nodes(1), root)
        return stage_program(original), split.joint_solution(root, children)

    return replace(result, solution=Solution(original, jointly, apart.has_duals, for_each_block))
