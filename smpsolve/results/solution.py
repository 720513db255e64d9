"""The public view of a solution: values and duals by stage or by node, under the user's names."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.resources import require_memory
from smpsolve.problem.problem import Problem
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues, TreeSolution

# A solution with at most this many numbers is gathered whole, so that reading it stage by stage
# takes one traversal of the tree and not one for each stage.
_GATHERED_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Decisions:
    """The solution at one stage, with a row for each node, or at one node, without that axis."""

    stage: int
    node: Indices
    #: -1 in the first stage.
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

    #: The problem as it was solved, in which the user's stages may be merged.
    problem: Problem
    #: Builds the tree and its solution on demand, since that can cost more than the solve.
    _listed: Callable[[], tuple[Program, TreeSolution]]
    #: Whether the multipliers passed the check. If not, they are not reported.
    has_duals: bool
    _walk: Callable[[Program, TreeSolution, Callable[[NodeValues], None]], None]
    _gathered: dict[int, Decisions] = field(default_factory=dict)
    #: The values and duals that have been read from the tree, by stage of ``problem``.
    _tables: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def program(self) -> Program:
        return self._listed()[0]

    @property
    def on_tree(self) -> TreeSolution:
        return self._listed()[1]

    def for_each_block(self, visit: Callable[[NodeValues, Indices], None]) -> None:
        """Visit blocks of the user's own stages, each with its parents' numbers in their stage."""
        problem, tree = self.problem, self.program.tree

        def split(block: NodeValues) -> None:
            nodes, parents = block.nodes, tree.parent_numbers(block.nodes)
            if not problem.merged_from:
                visit(block, parents)
                return
            for t in problem.user_stages(nodes.stage):
                rows, columns = problem.positions(nodes.stage, t)
                own = Nodes(t, nodes.number, nodes.branch, nodes.parent, nodes.weight)
                x, y, anchor = block.x[:, columns], block.y[:, rows], block.anchor[:, columns]
                visit(NodeValues(own, x, y, anchor), parents)
                parents = nodes.number

        self._walk(*self._listed(), split)

    def stage(self, stage: int) -> Decisions:
        stages = self.problem.unmerged.stages
        if not 1 <= stage <= stages:
            raise IndexError(f"stages run from 1 to {stages}, not {stage}")
        if stage not in self._gathered:
            self._gathered[stage] = self._gather(stage - 1 + self.problem.has_empty_root)
        return self._gathered[stage]

    def node(self, node: int) -> Decisions:
        problem = self.problem.unmerged
        if not 0 <= node < problem.nodes:
            raise IndexError(f"nodes run from 0 to {problem.nodes - 1}, not {node}")
        whole = self.stage(problem.stage_number(bisect_right(problem.first_nodes, node) - 1))
        k = node - whole.node[0]
        rows = {
            key: value[k] for key, value in vars(whole).items() if isinstance(value, np.ndarray)
        }
        return Decisions(**(vars(whole) | rows))

    def _gather(self, t: int) -> Decisions:
        problem, user = self.problem, self.problem.unmerged
        stage = bisect_right(problem.runs, t, key=lambda run: run.start) - 1 if problem.runs else t
        if stage not in self._tables:
            self._read_tables(stage)
        (x, y), nodes, first = self._tables[stage], self.program.tree.nodes(stage), user.first_nodes
        if problem.merged_from:
            rows, columns = problem.positions(stage, t)
            x, y = x[:, columns], y[:, rows]
        parent = nodes.parent if t == problem.user_stages(stage).start else nodes.number
        return Decisions(
            stage=user.stage_number(t),
            node=first[t] + nodes.number,
            parent=first[t - 1] + parent if t else np.array([-1]),
            probability=nodes.weight.copy(),
            column_names=user.column_names(t),
            values=x,
            row_names=user.row_names(t),
            duals=y if self.has_duals else None,
        )

    def _read_tables(self, wanted: int) -> None:
        problem, program, tables = self.problem, self.program, {}
        is_small = program.total(lambda stage: stage.rows + stage.columns) <= _GATHERED_AT_ONCE
        for t in range(len(problem.periods)) if is_small else [wanted]:
            stage, count = program.stages[t], problem.node_counts[t]
            if not is_small:
                subject = (
                    f"the solution of stage {problem.stage_number(problem.user_stages(t).start)}"
                )
                require_memory(8 * count * (stage.rows + stage.columns + 8), subject)
            tables[t] = np.empty((count, stage.columns)), np.empty((count, stage.rows))

        def keep(block: NodeValues) -> None:
            if block.nodes.stage in tables:
                x, y = tables[block.nodes.stage]
                x[block.nodes.number], y[block.nodes.number] = block.x, problem.sign * block.y + 0.0

        self._walk(*self._listed(), keep)
        self._tables.update(tables)
