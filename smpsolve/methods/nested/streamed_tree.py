"""The policy of a tree too large to store: each block is solved from the cuts as it is read."""

import copy
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, run_starts
from smpsolve.decomposition.cuts.child_subproblems import Broods, Heads
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse
from smpsolve.decomposition.cuts.distributed import Team
from smpsolve.decomposition.cuts.dual_recovery import CutCertificate
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.flat import Outcome
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import Block
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.runtime.parallel.tasks import Finished, Ledger, walk_in_pieces
from smpsolve.runtime.parallel.traversal import Context, Summary, Walk

_LESSONS_PER_STAGE = 400
_LESSONS_PER_BLOCK = 8


class Recipe(NamedTuple):
    """With the cuts, all that a streamed policy follows from, on any rank and in any run."""

    x: Floats
    #: The root's solution with its cuts, if that proves a bound.
    proof: NodeTable | None
    #: The node that each stage's solves start from.
    seeds: list[NodeTable]
    threshold: float

    def saved(self) -> Saved:
        proof, seeds = self.proof and self.proof._asdict(), [s._asdict() for s in self.seeds]
        return {"x": self.x, "proof": proof, "seeds": seeds, "threshold": self.threshold}

    @staticmethod
    def of(saved: Saved) -> "Recipe":
        proof = saved["proof"] and NodeTable(**saved["proof"])
        seeds = [NodeTable(**seed) for seed in saved["seeds"]]
        return Recipe(saved["x"], proof, seeds, saved["threshold"])


class _Lessons:
    """For each stage, the nodes that most underestimate their children."""

    def __init__(self) -> None:
        self.by_stage: dict[int, tuple[Floats, Heads]] = {}
        self._lock = threading.Lock()

    def add(self, t: int, importance: Floats, heads: Heads) -> None:
        with self._lock:
            if t in self.by_stage:
                importance = np.concatenate([self.by_stage[t][0], importance])
                heads = Heads.joined([self.by_stage[t][1], heads])
            order = np.lexsort((heads.number, -importance))
            order = order[run_starts(heads.number[order])][:_LESSONS_PER_STAGE]
            self.by_stage[t] = importance[order], heads.take(order)

    def merge(self, others: dict[int, tuple[Floats, Heads]]) -> None:
        for t, lessons in others.items():
            self.add(t, *lessons)

    def taken(self) -> dict[int, tuple[Floats, Heads]]:
        with self._lock:
            lessons, self.by_stage = self.by_stage, {}
        return lessons


class StreamedPolicy:
    """Reading it also finds where the cuts fall shortest, for ``teach`` to mend."""

    def __init__(self, team: Team, recipe: Recipe, root: Layer) -> None:
        team.share_evidence()
        self.team, self.recipe = team, recipe
        self._readers = team.host(lambda recourse, *_: _Reader(recourse, recipe, root))
        self._ledger: Ledger = {}
        self._lessons = _Lessons()
        #: If set, the sweep goes in pieces, and calls this after each.
        self.on_piece: Callable[[], None] | None = None

    def __getstate__(self) -> Saved:
        return {"_readers": self._readers}  # other ranks only read it

    def itself(self) -> "StreamedPolicy":
        return self

    def decide(self, nodes: Nodes, above: Block | None) -> Block:
        return self._readers.own.decide(nodes, above)

    def conduct(self, walk: Walk[Context, Summary]) -> Summary:
        readers = self._readers
        if readers.count == 1 and not self.on_piece:
            return walk.whole()

        def on_piece(lessons: dict[int, tuple[Floats, Heads]]) -> None:
            self._lessons.merge(lessons)
            (self.on_piece or do_nothing)()

        return walk_in_pieces(walk, self._ledger, lambda: readers.own.lessons.taken(), on_piece)

    def teach(self, broods: Broods) -> None:
        """Solve the underestimated families again, from the last stage up, and cut by them."""
        self._lessons.merge(self._readers.own.lessons.taken())
        for t, (_, heads) in sorted(self._lessons.taken().items(), reverse=True):
            broods.solve(t, heads.take(np.argsort(heads.number)), do_nothing)
            broods.cut(t, self.recipe.threshold)

    def saved(self) -> Saved:
        lessons = [
            [t, weights, heads._asdict()]
            for t, (weights, heads) in list(self._lessons.by_stage.items())
        ]
        finished = [[path, *entry] for path, entry in self._ledger.items()]
        return self.recipe.saved() | {"finished": finished, "lessons": lessons}

    def restore(self, saved: Saved) -> None:
        for path, *entry in saved["finished"]:
            self._ledger[tuple(map(tuple, path))] = Finished(*entry)
        self._lessons.merge(
            {t: (weights, Heads(**heads)) for t, weights, heads in saved["lessons"]}
        )
        counters = self.team.recourse.observer.statistics.counters
        counters["resumed_nodes"] += sum(entry.nodes for entry in self._ledger.values())


class _Reader:
    """One rank's copy of the policy. Later cuts do not change it."""

    def __init__(self, recourse: Recourse, recipe: Recipe, root: Layer) -> None:
        self.recourse, self.root, self.threshold = recourse, root, recipe.threshold
        self.pools = list(map(copy.copy, recourse.pools))
        self.solvers = [
            s.starting_from(seed) for s, seed in zip(recourse.solvers, recipe.seeds, strict=True)
        ]
        self.certificate = CutCertificate(recourse.program, self.pools, recipe.proof)
        self.lessons = _Lessons()

    def decide(self, nodes: Nodes, above: Block | None) -> Block:
        parents, mixture = above.memo if above else (None, None)
        layer = self._solve(parents, nodes) if parents else self.root
        if parents and nodes.stage > 1:  # every sampled pass solves all the root's children anyway
            self._find_lessons(parents, layer)
        x = layer.table.x
        x[~layer.solved] = np.nan
        y, anchor, mixture = self.certificate.block(nodes, x, mixture)
        return Block(nodes, x, y, anchor, (layer, mixture))

    def _solve(self, parents: Layer, nodes: Nodes) -> Layer:
        recourse = self.recourse
        layer, pool = recourse.layer(nodes), self.pools[nodes.stage]
        recourse.follow(parents, layer)
        pool.assign(layer.table, layer.future)
        order = recourse.in_solving_order(layer, np.flatnonzero(layer.live))
        self.solvers[nodes.stage].solve_in_isolation(layer.table, order, pool.table)
        layer.is_bound[:] = layer.solved & pool.is_complete[layer.future]
        return layer

    def _find_lessons(self, parents: Layer, children: Layer) -> None:
        families = self.recourse.families(parents, children)
        owner = children.nodes.parent[families.start]
        is_whole = families.sizes == self.recourse.tree.child_counts(parents.nodes)[owner]
        shortfall = np.where(is_whole, families.shortfall(), 0.0)
        importance = np.where(shortfall > self.threshold, shortfall * families.weight, 0.0)
        infeasible = children.live & (children.table.outcome == Outcome.INFEASIBLE)
        importance[np.logical_or.reduceat(infeasible, families.start)] = np.inf
        worst = np.argsort(-importance, kind="stable")[:_LESSONS_PER_BLOCK]
        if len(worst := worst[importance[worst] > 0]):
            heads = Heads.of(self.recourse, parents, owner[worst])
            self.lessons.add(parents.nodes.stage, importance[worst], heads)
