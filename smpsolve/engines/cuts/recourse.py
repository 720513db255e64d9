"""The cut model of every stage's future, and the steps of a pass that use and improve it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from smpsolve.engines.contract import Observer
from smpsolve.engines.cuts.making import Families, add_feasibility_cuts, add_optimality_cuts
from smpsolve.engines.cuts.pool import CutPool
from smpsolve.kernels import native
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.model.arrays import Flags, Floats, Indices, run_starts
from smpsolve.model.flat import Outcome
from smpsolve.model.program import Program
from smpsolve.model.tree import Nodes
from smpsolve.nodal.batch import Box, new_nodes
from smpsolve.nodal.stage_solver import Resources, StageSolver

#: Beyond this distance, in scaled units, a program is suspected of being unbounded.
FARTHEST = 1e9
_FIRST_REACH = 1e2
_KERNEL = "smpsolve.kernels.simplex"
# The fewest nodes for which the kernel repays loading it, and for which a user would wait for it.
_WORTH_LOADING = 16
_WORTH_COMPILING = 1000


class UnboundedSuspicion(Exception):
    """Cuts from ever farther away have not bounded a node."""


class NodeFailure(Exception):
    """No back end could solve a node."""


@dataclass(frozen=True, eq=False)
class Layer:
    """Some nodes of one stage, with their latest solutions."""

    nodes: Nodes
    future: Indices
    table: NodeTable
    #: The version of its future's cuts that each node was solved with, or -1.
    version: Indices
    #: Whether the node's parent has a solution, and so has left it a state.
    live: Flags
    #: Whether the node's value is a true lower bound on the cost of its subtree.
    is_bound: Flags

    @property
    def solved(self) -> Flags:
        return self.live & (self.table.outcome == Outcome.SOLVED)

    @property
    def cost(self) -> float:
        """The weighted cost of the nodes' own decisions; infinite unless all have one."""
        return float(self.nodes.weight @ self.table.cost) if self.solved.all() else np.inf


class Recourse:
    """``groups`` says where each run of the root's children starts; each gets its own theta."""

    def __init__(
        self, program: Program, observer: Observer, groups: Indices, curved: bool = False
    ) -> None:
        self.program, self.tree, self.observer, self.groups = program, program.tree, observer, groups
        self.is_quadratic = program.is_quadratic
        last = len(program.stages) - 1
        thetas = [len(groups) if t == 0 else 1 for t in range(last)] + [0]
        futures = [len(branching.counts) for branching in self.tree.stages[1:]] + [1]
        links = [len(stage.passed) for stage in program.stages]
        self.pools = list(map(CutPool, futures, links, thetas))
        self.resources = self._resources(curved)
        self.solvers = [
            StageSolver(stage, count, self.resources, curved)
            for stage, count in zip(program.stages, thetas, strict=True)
        ]
        #: Where to look, and how far, for a trial point of a node that its cuts leave unbounded.
        self.centres: list[Floats] = [np.zeros(stage.columns) for stage in program.stages]
        self._reach = [_FIRST_REACH] * len(program.stages)

    def _resources(self, curved: bool) -> Resources:
        observer, library = self.observer, None
        nodes = self.program.nodes
        pays = nodes >= _WORTH_COMPILING or (nodes >= _WORTH_LOADING and native.is_compiled(_KERNEL))
        if curved or self.is_quadratic or pays:
            library = native.load(_KERNEL, observer.announce, observer.poll)
        statistics = observer.statistics
        return Resources(
            observer.workers,
            lambda done, total: observer.progress("solving nodes", done, total),
            statistics.nodal_solves,
            statistics.counters,
            library,
        )

    def root_solver(self, curved: bool = False) -> StageSolver:
        """A linear root goes to HiGHS, which is better with its many dense cuts."""
        stage = self.program.stages[0]
        resources = self.resources
        if not (curved or stage.is_quadratic):
            resources = replace(resources, library=None)
        return StageSolver(stage, self.pools[0].thetas, resources, curved)

    def layer(self, nodes: Nodes) -> Layer:
        stage, count = self.program.stages[nodes.stage], len(nodes)
        table = new_nodes(stage, self.pools[nodes.stage].thetas, nodes.branch)
        future = self.tree.futures(nodes)
        return Layer(nodes, future, table, np.full(count, -1), np.ones(count, bool), np.zeros(count, bool))

    def follow(self, parents: Layer, children: Layer) -> None:
        """Give children their parents' decisions as their states."""
        stage = self.program.stages[parents.nodes.stage]
        self.set_states(children, parents.table.x[:, stage.links])
        children.live[:] = parents.solved[children.nodes.parent]

    def set_states(self, children: Layer, by_parent: Floats) -> None:
        parent = children.nodes.parent
        first = run_starts(parent)
        moved = np.zeros(len(by_parent), bool)
        moved[parent[first]] = (children.table.state[first] != by_parent[parent[first]]).any(axis=1)
        np.take(by_parent, parent, axis=0, out=children.table.state, mode="clip")
        children.version[moved[parent]] = -1

    def refresh(self, layer: Layer) -> None:
        """Solve the live nodes whose state or cuts have changed since they were last solved."""
        t, table = layer.nodes.stage, layer.table
        pool = self.pools[t]
        version = pool.version[layer.future]
        stale = np.flatnonzero(layer.live & (layer.version != version))
        pool.assign(table, layer.future)
        self.solvers[t].solve(table, self.in_solving_order(layer, stale), pool.table)
        outcome = table.outcome[stale]
        layer.version[stale] = version[stale]
        layer.is_bound[stale] = (outcome == Outcome.SOLVED) & pool.is_complete[layer.future[stale]]
        if (outcome == Outcome.UNSOLVED).any():
            raise NodeFailure(f"a node of stage {t + 1} could not be solved")
        unbounded = stale[outcome == Outcome.UNBOUNDED]
        if len(unbounded):
            self.look_afar(t, self.solvers[t], table, unbounded)
            layer.version[unbounded] = -1
        pool.note_use(table)

    def in_solving_order(self, layer: Layer, chosen: Indices) -> Indices:
        import os
        if os.environ.get("ORD") and len(self.tree.stages[layer.nodes.stage].counts) == 1:
            return chosen[np.argsort(layer.nodes.branch[chosen], kind="stable")]
        return chosen

    def look_afar(self, t: int, solver: StageSolver, table: NodeTable, unbounded: Indices) -> None:
        """Find trial points for unbounded nodes within a box, which grows each time it is used.

        The box only proposes where to make the next cuts. No cut or bound ever rests on it.
        """
        while len(unbounded):
            if self._reach[t] > FARTHEST or not self.pools[t].thetas:
                raise UnboundedSuspicion
            box = Box.around(self.centres[t], self._reach[t])
            solver.solve(table, unbounded, self.pools[t].table, box)
            unbounded = unbounded[table.outcome[unbounded] != Outcome.SOLVED]
            self._reach[t] *= 10 if len(unbounded) else 2

    def families(self, parents: Layer, children: Layer) -> Families:
        """Children by the theta that they are to improve, with the parents' estimates of them."""
        t, parent = parents.nodes.stage, children.nodes.parent
        start = self.groups if t == 0 else run_starts(parent)
        theta = np.arange(len(start)) if t == 0 else np.zeros_like(start)
        owner = parent[start]
        future = parents.future[owner]
        has_estimate = self.pools[t].is_complete[future]
        estimate = np.where(has_estimate, parents.table.theta[owner, theta], -np.inf)
        return Families(
            children.table,
            self.tree.probability(children.nodes),
            children.is_bound & children.live,
            start,
            future,
            theta,
            estimate,
            parents.nodes.weight[owner],
        )

    def learn(self, t: int, families: Families, live: Flags, threshold: float) -> int:
        """Add to stage t's pool the cuts that some children justify; return how many."""
        pool, counters = self.pools[t], self.observer.statistics.counters
        optimality = add_optimality_cuts(pool, families, threshold / pool.thetas, self.is_quadratic)
        feasibility = add_feasibility_cuts(pool, families, live)
        counters.update(optimality_cuts=optimality, feasibility_cuts=feasibility)
        return optimality + feasibility

    def forward(self, layers: list[Layer]) -> float:
        """Carry the first layer's decisions down, and return the cost of the policy."""
        for parents, children in pairwise(layers):
            self.follow(parents, children)
            self.refresh(children)
        return self.program.offset + sum(layer.cost for layer in layers)

    def backward(self, layers: list[Layer], threshold: float) -> int:
        """Carry cuts up from the last layer to the first, and return how many were added."""
        added = 0
        for parents, children in reversed(list(pairwise(layers))):
            self.refresh(children)
            families = self.families(parents, children)
            added += self.learn(parents.nodes.stage, families, children.live, threshold)
        return added

    def prune(self) -> None:
        withdrawn = sum(pool.prune(forget=t == 0) for t, pool in enumerate(self.pools[:-1]))
        self.observer.statistics.counters["pruned_cuts"] += withdrawn
