"""The solution of a tree too large to store: each block is solved from the cuts as it is read."""

import copy
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, distinct, run_starts
from smpsolve.decomposition.cuts.child_subproblems import ChildSubproblems, TrialStates
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes
from smpsolve.decomposition.cuts.distributed import DistributedCuts
from smpsolve.decomposition.cuts.dual_recovery import DualRecovery
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.runtime.parallel.tasks import CompletedTasks, TaskResult, traverse_in_tasks
from smpsolve.runtime.parallel.traversal import Inherited, Summary, Traversal, block_size
from smpsolve.subproblems.batch import take_nodes
from smpsolve.subproblems.duplicates import first_alike


class SweepState(NamedTuple):
    """All that is needed, besides the cuts, to reproduce a sweep on any rank and in any run."""

    x: Floats
    #: The root's solution with its cuts, if that proves a bound.
    proof: NodeTable | None
    #: For each stage, the solved node from which its subproblems are warm started.
    seeds: list[NodeTable]
    threshold: float

    def saved(self) -> Saved:
        proof, seeds = self.proof and self.proof._asdict(), [s._asdict() for s in self.seeds]
        return {"x": self.x, "proof": proof, "seeds": seeds, "threshold": self.threshold}

    @staticmethod
    def of(saved: Saved) -> "SweepState":
        proof = saved["proof"] and NodeTable(**saved["proof"])
        seeds = [NodeTable(**seed) for seed in saved["seeds"]]
        return SweepState(saved["x"], proof, seeds, saved["threshold"])


class _CutViolations:
    """For each stage, the nodes whose cuts most underestimate their cost-to-go."""

    def __init__(self) -> None:
        self.by_stage: dict[int, tuple[Floats, TrialStates]] = {}
        self._lock = threading.Lock()

    def add(self, t: int, importance: Floats, trial_states: TrialStates) -> None:
        with self._lock:
            if t in self.by_stage:
                importance = np.concatenate([self.by_stage[t][0], importance])
                trial_states = TrialStates.joined([self.by_stage[t][1], trial_states])
            order = np.lexsort((trial_states.number, -importance))
            order = order[run_starts(trial_states.number[order])][: SETTINGS.violations_per_stage]
            self.by_stage[t] = importance[order], trial_states.take(order)

    def merge(self, others: dict[int, tuple[Floats, TrialStates]]) -> None:
        for t, violations in others.items():
            self.add(t, *violations)

    def taken(self) -> dict[int, tuple[Floats, TrialStates]]:
        """Return the violations and forget them."""
        with self._lock:
            violations, self.by_stage = self.by_stage, {}
        return violations


class StreamedSolution:
    """A solution computed as it is read. Reading also records trial points for ``add_cuts``."""

    def __init__(
        self, distributed: DistributedCuts, sweep_state: SweepState, root: StageNodes
    ) -> None:
        distributed.share_cut_duals()
        self.distributed, self.sweep_state = distributed, sweep_state
        self._evaluators = distributed.host(
            lambda cost_to_go, *_: _LocalEvaluator(cost_to_go, sweep_state, root)
        )
        self._completed: CompletedTasks = {}
        self._violations = _CutViolations()
        #: If set, the sweep is divided into tasks, and this is called after each.
        self.after_task: Callable[[], None] | None = None

    def __getstate__(self) -> Saved:
        return {"_evaluators": self._evaluators}  # other ranks only read it

    def itself(self) -> "StreamedSolution":
        return self

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        return self._evaluators.own.decide(nodes, above)

    def schedule(self, traversal: Traversal[Inherited, Summary]) -> Summary:
        evaluators = self._evaluators
        if evaluators.count == 1 and not self.after_task:
            return traversal.whole()

        def after_task(violations: dict[int, tuple[Floats, TrialStates]]) -> None:
            self._violations.merge(violations)
            (self.after_task or do_nothing)()

        return traverse_in_tasks(
            traversal, self._completed, lambda: evaluators.own.violations.taken(), after_task
        )

    def add_cuts(self, subproblems: ChildSubproblems) -> None:
        """Make a backward pass over the nodes whose cost-to-go was most underestimated."""
        self._violations.merge(self._evaluators.own.violations.taken())
        for t, (_, trial_states) in sorted(self._violations.taken().items(), reverse=True):
            subproblems.solve(t, trial_states.take(np.argsort(trial_states.number)), do_nothing)
            subproblems.cut(t, self.sweep_state.threshold)

    def saved(self) -> Saved:
        violations = [
            [t, weights, trial_states.saved()]
            for t, (weights, trial_states) in list(self._violations.by_stage.items())
        ]
        finished = [[path, *entry] for path, entry in self._completed.items()]
        return self.sweep_state.saved() | {"finished": finished, "lessons": violations}

    def restore(self, saved: Saved) -> None:
        for path, *entry in saved["finished"]:
            self._completed[tuple(map(tuple, path))] = TaskResult(*entry)
        self._violations.merge(
            {
                t: (weights, TrialStates.restored(trial_states))
                for t, weights, trial_states in saved["lessons"]
            }
        )
        counters = self.distributed.cost_to_go.context.statistics.counters
        counters["resumed_nodes"] += sum(entry.nodes for entry in self._completed.values())


class _DistinctChildren(NamedTuple):
    """The solved children of those nodes of a block that leave distinct states."""

    level: StageNodes
    #: For every node of the block, where the children that stand for its own start.
    start: Indices

    def copied_to(self, nodes: Nodes) -> StageNodes:
        """A solved level of any children of the block."""
        level, start = self.level, self.start[nodes.parent]
        rows = start + nodes.branch - level.nodes.branch[start]
        return StageNodes(
            nodes,
            level.graph_node[rows],
            level.owner[rows],
            take_nodes(level.table, rows),
            level.version[rows],
            level.live[rows],
            level.is_bound[rows],
        )


class _LocalEvaluator:
    """Solves nodes on one rank, with the cuts as they stood when the sweep began."""

    def __init__(
        self, cost_to_go: CostToGoModel, sweep_state: SweepState, root: StageNodes
    ) -> None:
        self.cost_to_go, self.root, self.threshold = cost_to_go, root, sweep_state.threshold
        self.pools = list(map(copy.copy, cost_to_go.pools))
        self.solvers = [
            s.starting_from(seed)
            for s, seed in zip(cost_to_go.solvers, sweep_state.seeds, strict=True)
        ]
        self.recovery = DualRecovery(cost_to_go.program, self.pools, sweep_state.proof)
        self.violations = _CutViolations()

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        parents, multipliers, solved = above.memo if above else (None, None, None)
        if solved:
            level = solved.copied_to(nodes)
        else:
            level = self._solve(parents, nodes) if parents else self.root
        if parents and nodes.stage > 1:  # every sampled pass solves all the root's children anyway
            self._find_violations(parents, level)
        x = level.table.x
        x[~level.solved] = np.nan
        y, anchor, multipliers = self.recovery.block(nodes, x, multipliers)
        return NodeValues(nodes, x, y, anchor, (level, multipliers, self._solve_ahead(level)))

    def _solve_ahead(self, parents: StageNodes) -> _DistinctChildren | None:
        """If most of a block's nodes leave the same states as others, solve the rest's children.

        That finds far more repeats than each block of the children could find within itself.
        """
        t, stages, tree = parents.nodes.stage, self.cost_to_go.program.stages, self.cost_to_go.tree
        if t + 1 == len(stages):
            return None
        labels = [parents.graph_node, parents.solved.astype(np.int64)]
        first = first_alike(labels, parents.table.x[:, stages[t].outgoing])
        kept = distinct(first)
        count = tree.child_counts(parents.nodes)[kept].sum()
        most = SETTINGS.blocks_solved_ahead * block_size(stages[t + 1])
        if 2 * len(kept) > len(first) or count > most:
            return None
        children = tree.children(parents.nodes.take(kept))
        children = replace(children, parent=kept[children.parent])
        level = self._solve(parents, children)
        return _DistinctChildren(level, np.searchsorted(children.parent, first))

    def _solve(self, parents: StageNodes, nodes: Nodes) -> StageNodes:
        cost_to_go = self.cost_to_go
        level, pool = cost_to_go.stage_nodes(nodes), self.pools[nodes.stage]
        cost_to_go.follow(parents, level)
        pool.assign(level.table, level.graph_node)
        order = cost_to_go.in_solving_order(level, np.flatnonzero(level.live))
        duplicates = cost_to_go.duplicates(level, order)
        self.solvers[nodes.stage].solve_in_isolation(level.table, duplicates.distinct, pool.table)
        duplicates.copy_solutions(level.table)
        level.is_bound[:] = level.solved & pool.is_complete[level.graph_node]
        return level

    def _find_violations(self, parents: StageNodes, children: StageNodes) -> None:
        cut_groups = self.cost_to_go.cut_groups(parents, children)
        owner = children.nodes.parent[cut_groups.start]
        is_whole = cut_groups.sizes == self.cost_to_go.tree.child_counts(parents.nodes)[owner]
        shortfall = np.where(is_whole, cut_groups.shortfall(), 0.0)
        importance = np.where(shortfall > self.threshold, shortfall * cut_groups.weight, 0.0)
        infeasible = children.live & (children.table.outcome == SolverStatus.INFEASIBLE)
        importance[np.logical_or.reduceat(infeasible, cut_groups.start)] = np.inf
        worst = np.argsort(-importance, kind="stable")[: SETTINGS.violations_per_block]
        if len(worst := worst[importance[worst] > 0]):
            trial_states = TrialStates.of(self.cost_to_go, parents, owner[worst])
            self.violations.add(parents.nodes.stage, importance[worst], trial_states)
