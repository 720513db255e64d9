"""Explain an infeasible or unbounded problem in the user's names."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.polling import polled
from smpsolve.check.check_result import TOLERANCE
from smpsolve.check.limits import row_sizes
from smpsolve.check.tolerances import Floors
from smpsolve.check.violations import WithStates, bound_excess, row_excess
from smpsolve.problem.problem import Problem
from smpsolve.program.program import Program
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.runtime.parallel.traversal import traverse
from smpsolve.runtime.parallel.workers import Workers

_MOST_LISTED = 100
_NEGLIGIBLE = 1e-6


class _Entry(NamedTuple):
    """A value at one row or column (``position``) of one node (``number`` within its stage)."""

    value: float
    stage: int
    number: int
    position: int


def conflicting_rows(
    problem: Problem, program: Program, certificate: TreeSolution, workers: Workers
) -> dict[str, Any]:
    """The rows that a Farkas certificate combines, weighted as if each had unit coefficients."""
    sizes = [row_sizes(stage) for stage in program.stages]

    def share(block: NodeValues) -> Floats:
        return block.nodes.weight[:, None] * block.y * sizes[block.nodes.stage]

    entries = traverse(program, certificate, _TopEntries(share), workers)
    rows = _describe(problem, entries, "row")
    return {"rows": [row | {"side": "lower" if value > 0 else "upper"} for row, value in rows]}


def improving_columns(
    problem: Problem, program: Program, ray: TreeSolution, workers: Workers
) -> dict[str, Any]:
    """The columns that move along an improving ray, and by how much."""
    entries = traverse(program, ray, _TopEntries(lambda block: block.x), workers)
    columns = _describe(problem, entries, "column")
    return {"columns": [column | {"direction": value} for column, value in columns]}


def worst_violations(
    problem: Problem, program: Program, solution: TreeSolution, workers: Workers
) -> list[dict[str, Any]]:
    """The rows and bounds that a solution violates most, relative to their own sizes."""
    found: list[dict[str, Any]] = []
    floors = Floors.of(program)
    for kind, measured in (("row", row_excess), ("column", bound_excess)):
        excess = partial(measured, program, floors)
        entries = traverse(program, WithStates(program, solution), _TopEntries(excess), workers)
        entries = [entry for entry in entries if entry.value > TOLERANCE]
        for (item, _), entry in zip(_describe(problem, entries, kind), entries, strict=False):
            del item["weight"]
            found.append(item | {"kind": kind, "violation": entry.value})
    return sorted(found, key=lambda item: -item["violation"])[:_MOST_LISTED]


def crossed_limits(problem: Problem, program: Program) -> dict[str, Any] | None:
    """A row or column whose lower limit is above its upper limit, if there is one."""
    for t, stage in polled(enumerate(program.stages)):
        for kind, lower, upper in (
            ("column", stage.lower, stage.upper),
            ("row", stage.row_lower, stage.row_upper),
        ):
            if not _are_crossed(lower.greatest(), upper.least()).any():
                continue
            crossed = RandomVector.combine(_are_crossed, lower, upper)
            if crossed.greatest().any():
                position = np.flatnonzero(crossed.greatest())[:1]
                branch = int(crossed.take(position).table().argmax())
                entry = _Entry(1.0, t, program.tree.first_node(t, branch), int(position[0]))
                return {f"{kind}s": [item for item, _ in _describe(problem, [entry], kind)]}
    return None


def _are_crossed(lower: Floats, upper: Floats) -> Floats:
    return ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).astype(float)


class _TopEntries:
    """A visitor that keeps the largest entries of some quantity over the whole tree."""

    def __init__(self, quantity: Callable[[NodeValues], Floats]) -> None:
        self.quantity = quantity

    def enter(self, block: NodeValues, above: list[_Entry] | None) -> list[_Entry]:
        values, nodes = self.quantity(block), block.nodes
        order = np.argsort(-np.abs(values), axis=None, kind="stable")[:_MOST_LISTED]
        places = zip(*np.divmod(order, max(values.shape[1], 1)), strict=True)
        return [
            _Entry(float(values[k, j]), nodes.stage, int(nodes.number[k]), int(j))
            for k, j in places
        ]

    def leave(self, own: list[_Entry], below: list[list[_Entry]]) -> list[_Entry]:
        entries = own + [entry for part in below for entry in part]
        return sorted(entries, key=lambda entry: -abs(entry.value))[:_MOST_LISTED]


def _describe(
    problem: Problem, entries: list[_Entry], kind: str
) -> list[tuple[dict[str, Any], float]]:
    """Name each entry that is not negligible, and give its value relative to the largest."""
    largest = abs(entries[0].value) if entries else 0.0
    return [
        (
            _locate(problem, entry, kind) | {"weight": abs(entry.value) / largest},
            entry.value / largest,
        )
        for entry in entries
        if abs(entry.value) > _NEGLIGIBLE * largest
    ]


def _locate(problem: Problem, entry: _Entry, kind: str) -> dict[str, Any]:
    """The name, stage and node by which the user knows a "row" or a "column" at a node."""
    core, own, user = problem.core, problem.periods, problem.unmerged.periods
    names, members, stage_of = (
        (core.row_names, own.rows, user.of_row)
        if kind == "row"
        else (core.column_names, own.columns, user.of_column)
    )
    index = members[entry.stage][entry.position]
    # What was added after merging, such as a row of CVaR, belongs to the last of the user's stages.
    stage = int(stage_of[index]) if index < len(stage_of) else problem.user_stages(entry.stage)[-1]
    node, scenario = problem.user_node(entry.stage, entry.number, stage)
    number = problem.stage_number(stage)
    return {"name": names[index], "stage": number, "node": node, "scenario": scenario}
