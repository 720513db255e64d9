"""The public view of a solution: values and duals by stage or by node, under the user's names."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.resources import require_memory
from smpsolve.problem.problem import Problem
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import NodeValues, TreeSolution


@dataclass(frozen=True, eq=False)
class Decisions:
    """The solution at one stage, with a row for each node, or at one node, without that axis."""

    stage: int
    node: Indices
    #: -1 at the root.
    parent: Indices
    #: The probability of reaching the node.
    probability: Floats
    column_names: list[str]
    values: Floats
    row_names: list[str]
    #: The change in the objective for a unit more on a row's limit, given that the node is
    #: reached. None if the duals have not been verified.
    duals: Floats | None


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The decisions at every node. Only ``stage`` and ``node`` are public.

    Stages count from 1, and nodes from 0 at the root, stage after stage, as in solution files.
    """

    problem: Problem
    #: Builds the tree and its solution on demand, since that can cost more than the solve.
    _listed: Callable[[], tuple[Program, TreeSolution]]
    #: Whether the multipliers passed the check. If not, they are not reported.
    has_duals: bool
    _walk: Callable[[Program, TreeSolution, Callable[[NodeValues], None]], None]
    _gathered: dict[int, Decisions] = field(default_factory=dict)

    @property
    def program(self) -> Program:
        return self._listed()[0]

    @property
    def on_tree(self) -> TreeSolution:
        return self._listed()[1]

    def for_each_block(self, visit: Callable[[NodeValues], None]) -> None:
        self._walk(*self._listed(), visit)

    def stage(self, stage: int) -> Decisions:
        if not 1 <= stage <= self.problem.stages:
            raise IndexError(f"stages run from 1 to {self.problem.stages}, not {stage}")
        if stage not in self._gathered:
            self._gathered[stage] = self._gather(stage - 1)
        return self._gathered[stage]

    def node(self, node: int) -> Decisions:
        if not 0 <= node < self.problem.nodes:
            raise IndexError(f"nodes run from 0 to {self.problem.nodes - 1}, not {node}")
        whole = self.stage(bisect_right(self.problem.first_nodes, node))
        k = node - whole.node[0]
        rows = {
            key: value[k] for key, value in vars(whole).items() if isinstance(value, np.ndarray)
        }
        return Decisions(**(vars(whole) | rows))

    def _gather(self, t: int) -> Decisions:
        problem, stage, count = self.problem, self.program.stages[t], self.problem.node_counts[t]
        require_memory(
            8 * count * (stage.rows + stage.columns + 8), f"the solution of stage {t + 1}"
        )
        x, y = np.empty((count, stage.columns)), np.empty((count, stage.rows))

        def keep(block: NodeValues) -> None:
            if block.nodes.stage == t:
                x[block.nodes.number], y[block.nodes.number] = block.x, problem.sign * block.y + 0.0

        self.for_each_block(keep)
        nodes, first = self.program.tree.nodes(t), problem.first_nodes
        return Decisions(
            stage=t + 1,
            node=first[t] + nodes.number,
            parent=first[t - 1] + nodes.parent if t else np.array([-1]),
            probability=nodes.weight.copy(),
            column_names=problem.column_names(t),
            values=x,
            row_names=problem.row_names(t),
            duals=y if self.has_duals else None,
        )
