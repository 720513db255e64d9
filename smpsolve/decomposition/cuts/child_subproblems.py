"""Solve the children of selected nodes across the MPI ranks, to build cuts for those nodes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes
from smpsolve.decomposition.cuts.distributed import DistributedCuts, LocalChildren
from smpsolve.program.flat import SolverStatus
from smpsolve.program.tree import Nodes
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.ranks import Value

# The checkpoint format's names for the fields of ``TrialStates``.
_SAVED_KEYS = "number", "branch", "weight", "solved", "links", "theta"


class TrialStates(NamedTuple):
    """Some nodes of one stage, reduced to their outgoing states and cost-to-go estimates."""

    number: Indices
    branch: Indices
    weight: Floats
    solved: Flags
    outgoing: Floats
    theta: Floats

    @staticmethod
    def of(
        cost_to_go: CostToGoModel, level: StageNodes, chosen: Indices | slice = slice(None)
    ) -> "TrialStates":
        nodes, table = level.nodes.take(chosen), level.table
        outgoing = table.x[chosen][:, cost_to_go.program.stages[nodes.stage].outgoing]
        return TrialStates(
            nodes.number,
            nodes.branch,
            nodes.weight,
            level.solved[chosen],
            outgoing,
            table.theta[chosen],
        )

    def saved(self) -> Saved:
        return dict(zip(_SAVED_KEYS, self, strict=True))

    @staticmethod
    def restored(saved: Saved) -> "TrialStates":
        return TrialStates(*(saved[key] for key in _SAVED_KEYS))

    @staticmethod
    def joined(parts: Sequence["TrialStates"]) -> "TrialStates":
        return TrialStates(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, kept: Indices) -> "TrialStates":
        return TrialStates._make(array[kept] for array in self)

    def as_stage_nodes(self, cost_to_go: CostToGoModel, t: int) -> StageNodes:
        """Expand to nodes of stage t, in which only the outgoing columns and thetas are set."""
        no_parent = np.zeros_like(self.number)
        level = cost_to_go.stage_nodes(Nodes(t, self.number, self.branch, no_parent, self.weight))
        level.table.x[:, cost_to_go.program.stages[t].outgoing] = self.outgoing
        level.table.theta[:], level.table.outcome[self.solved] = (
            self.theta,
            SolverStatus.SOLVED,
        )
        return level


class ChildSubproblems:
    """Solves every child subproblem of selected parent nodes, in order to build cuts for them.

    The children are divided evenly among the MPI ranks.
    """

    def __init__(self, distributed: DistributedCuts) -> None:
        self.distributed = distributed
        self._parts = distributed.host(_LocalPart)

    def solve(
        self,
        t: int,
        trial_states: TrialStates,
        inspect: Callable[[CostToGoModel, LocalChildren], Value],
    ) -> list[Value]:
        """Solve the children of nodes of stage t, and apply ``inspect`` to each rank's part."""

        def solve(part: _LocalPart) -> list[Value]:
            local = part.solve(t, trial_states)
            return [inspect(part.cost_to_go, local)] if local else []

        return [seen for part in self.distributed.each(self._parts, solve) for seen in part]

    def cut(self, t: int, threshold: float) -> int:
        """Add to stage t the cuts from the children last solved, and return how many."""
        added = self.distributed.add_cuts(
            t, self._parts, lambda part: part.children_of[t], threshold
        )
        self._parts.everywhere(lambda part: part.children_of.pop(t))
        return added


class _LocalPart:
    """One rank's part of the children, kept for each stage until their cuts are made."""

    def __init__(self, cost_to_go: CostToGoModel, rank: int, ranks: int) -> None:
        self.cost_to_go, self.rank, self.ranks = cost_to_go, rank, ranks
        self.children_of: dict[int, LocalChildren | None] = {}

    def solve(self, t: int, trial_states: TrialStates) -> LocalChildren | None:
        cost_to_go, tree = self.cost_to_go, self.cost_to_go.tree
        parents = trial_states.as_stage_nodes(cost_to_go, t)
        count = int(tree.child_counts(parents.nodes).sum())
        first, last = (-(-count * rank // self.ranks) for rank in (self.rank, self.rank + 1))
        self.children_of[t] = None
        if first < last:
            children = cost_to_go.stage_nodes(tree.children(parents.nodes, slice(first, last)))
            cost_to_go.follow(parents, children)
            cost_to_go.refresh(children)
            self.children_of[t] = LocalChildren(parents, children, first)
        return self.children_of[t]
