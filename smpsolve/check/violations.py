"""Each row's and column's own violation, for telling a user where a solution fails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen_value
from smpsolve.check.activity import row_activity
from smpsolve.check.limits import LowerUpper
from smpsolve.check.tolerances import Floors
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues, TreeSolution


class States(NamedTuple):
    """A block of the underlying solution, with the states of its nodes."""

    inner: NodeValues
    #: The incoming state, and the outgoing state.
    received: Floats
    outgoing: Floats


@frozen_value
class WithStates:
    """A solution whose blocks have their ``States`` as their memo."""

    program: Program
    solution: TreeSolution

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        block = self.solution.decide(nodes, above.memo.inner if above else None)
        state = above.memo.outgoing[nodes.parent] if above else np.zeros((1, 0))
        outgoing = self.program.stages[nodes.stage].outgoing_state(state, block.x)
        return replace(block, memo=States(block, state, outgoing))


def row_excess(program: Program, floors: Floors, block: NodeValues) -> Floats:
    """Each row's violation at each node, relative to the size of the row's terms."""
    stage, branch = program.stages[block.nodes.stage], block.nodes.branch
    activity = row_activity(stage, block.nodes, block.memo.received, block.x)
    excess = LowerUpper(stage.row_lower, stage.row_upper).excess(branch, activity.value())
    floor = floors.rows[block.nodes.stage]
    return np.maximum(excess, 0.0) / np.maximum(activity.size(), floor)


def bound_excess(program: Program, floors: Floors, block: NodeValues) -> Floats:
    """Each column's violation of its bounds at each node, relative to its value."""
    stage = program.stages[block.nodes.stage]
    excess = LowerUpper(stage.lower, stage.upper).excess(block.nodes.branch, block.x)
    floor = floors.values[block.nodes.stage]
    return np.maximum(excess, 0.0) / np.maximum(np.abs(block.x), floor)
