"""Choose engines from the shape of a problem: its sizes, depth, randomness and curvature."""

from typing import NamedTuple

import numpy as np

from smpsolve.model.capacity import usable_memory
from smpsolve.model.problem import Problem
from smpsolve.model.randomness import Independent, Kind
from smpsolve.model.shape import StageShape, stage_shapes

# In rows, columns and nonzeros: what an outside solver finishes before a kernel has paid off.
_TINY_LINEAR = 12_000
_TINY_QUADRATIC = 1_000
_LARGEST_EXTENSIVE = 5_000_000
# Stages this large are better left to a general solver, unless there are many of them.
_LARGE_STAGE = 20_000
_FEW_NODES = 8
# Cuts are abandoned once they have cost this many solves a node, about two interior-point runs.
_PROBE_SOLVES = 60
_CURVED_PROBE_SOLVES = 6
_PROBE_ALLOWANCE = 3_000
_MANY_NODES = 2_000
_TINY_INTEGER = 2_000
_WORTH_SPLITTING = 4


class Choice(NamedTuple):
    method: str
    reason: str
    #: The node solves after which the next choice takes over, if there is such a limit.
    budget: int | None = None


def rank_engines(problem: Problem, favours_nested: bool = False) -> list[Choice]:
    """The engines that ``auto`` tries, in order, until one's answer passes the check."""
    shapes = stage_shapes(problem)
    size = sum(shape.nodes * _node_size(shape) for shape in shapes)
    if problem.needs_search:
        return _rank_searches(problem, size)
    is_quadratic = any(shape.quadratic for shape in shapes)
    cuts = "newton" if is_quadratic else "nested"
    extensive = [Choice("extensive", "")] * (size <= _LARGEST_EXTENSIVE)

    if favours_nested and not is_quadratic and size <= _TINY_LINEAR:
        return [Choice("nested", "it can use ranks and checkpoints"), *extensive]
    if size <= (_TINY_QUADRATIC if is_quadratic else _TINY_LINEAR):
        return [
            Choice("extensive", "the whole problem is tiny"),
            Choice(cuts, ""),
            Choice("interior", ""),
            Choice("nested", ""),
        ]
    if problem.scenarios == 1 or (
        problem.nodes <= _FEW_NODES and size > _LARGE_STAGE * problem.stages
    ):
        return [
            Choice("extensive", "there are too few scenarios to gain from splitting"),
            Choice(cuts, ""),
            Choice("interior", ""),
        ]
    if _interior_bytes(shapes) > usable_memory() / 2:
        return [Choice("nested", "the tree is too large to factorise, but cuts can sweep it")]
    if reason := _reason_against_cuts(problem, shapes):
        return [Choice("interior", reason), *extensive, Choice(cuts, ""), Choice("nested", "")]
    reason = "the objective is linear, which cuts model exactly"
    if is_quadratic:
        reason = "little of the objective is curved, and many nodes can share their cuts"
    budget = (_CURVED_PROBE_SOLVES if is_quadratic else _PROBE_SOLVES) * sum(
        problem.node_counts
    ) + _PROBE_ALLOWANCE
    return [Choice("nested", reason, budget), Choice("interior", ""), *extensive, Choice(cuts, "")]


def _rank_searches(problem: Problem, size: int) -> list[Choice]:
    if obstacle := obstacle_to_benders(problem):
        return [Choice("extensive", obstacle)]
    if size <= _TINY_INTEGER or problem.scenarios < _WORTH_SPLITTING:
        reason = "there are too few scenarios to gain from splitting"
        return [Choice("extensive", reason), Choice("nested", "")]
    return [Choice("nested", "the search can keep to the first stage"), Choice("extensive", "")]


def obstacle_to_benders(problem: Problem) -> str | None:
    core, of_column, entries = problem.core, problem.periods.of_column, problem.entries
    if problem.chances or problem.has_joint_threshold:
        return "a chance constraint ties the scenarios together"
    if problem.stages != 2:
        return "integer columns are decomposed only with two stages"
    later = core.matrix.column[problem.periods.of_row[core.matrix.row] == 1]
    used = np.concatenate([later, entries.column[entries.kind == Kind.COEFFICIENT]])
    is_binary = core.integer & (core.lower > -1) & (core.upper < 2)
    if core.integer[of_column == 1].any() and not is_binary[used[of_column[used] == 0]].all():
        return "integer recourse is decomposed only if the first stage acts on it through binaries"
    return None


def _reason_against_cuts(problem: Problem, shapes: list[StageShape]) -> str | None:
    curved, columns = (sum(getattr(s, key) for s in shapes) for key in ("quadratic", "columns"))
    shares_cuts = isinstance(problem.randomness, Independent) and problem.nodes >= _MANY_NODES
    only_rhs = (problem.entries.kind == Kind.RHS).all()
    if curved and not (shares_cuts and only_rhs and 2 * curved < columns):
        return "the objective is curved, which cuts model poorly"
    entries = problem.entries
    coefficients = entries.kind == Kind.COEFFICIENT
    in_recourse = (
        problem.periods.of_column[entries.column[coefficients]] == entries.period[coefficients]
    )
    cells = sum(shape.rows * shape.columns for shape in shapes[1:])
    if problem.stages > 2 and 4 * np.count_nonzero(in_recourse) > cells > 0:
        return "the recourse matrices are dense and random, so nodes have little in common"
    return None


def _node_size(shape: StageShape) -> int:
    return shape.rows + shape.columns + shape.nonzeros + shape.quadratic


def _interior_bytes(shapes: list[StageShape]) -> int:
    """A rough figure, with some fill. The engine works out its own before it allocates."""
    return sum(
        8
        * shape.nodes
        * (15 * (shape.rows + shape.columns) + 4 * _node_size(shape) + shape.states**2)
        for shape in shapes
    )
