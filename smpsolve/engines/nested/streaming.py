"""The policy of a tree too large to store: each block is solved from the cuts as it is read."""

import heapq
import math
import threading
from dataclasses import dataclass, field

import numpy as np

from smpsolve.engines.cuts.certificate import CutCertificate
from smpsolve.engines.cuts.making import Families
from smpsolve.engines.cuts.recourse import Layer, Recourse
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.model.arrays import offsets
from smpsolve.model.flat import Outcome
from smpsolve.model.policy import Block
from smpsolve.model.tree import Nodes
from smpsolve.nodal.batch import take_nodes

_LESSONS_PER_STAGE = 400
_LESSONS_PER_BLOCK = 8
_BY_FAMILY = ("future", "owner", "theta", "estimate", "weight")


@dataclass(order=True)
class _Lesson:
    """One family whose parent underestimated it."""

    importance: float
    number: int
    family: Families = field(compare=False)


class StreamedPolicy:
    """Reading it also finds where the cuts fall shortest, for ``teach`` to mend."""

    def __init__(
        self, recourse: Recourse, root: Layer, certificate: CutCertificate, threshold: float
    ) -> None:
        self.recourse, self.root, self.certificate = recourse, root, certificate
        self.threshold = threshold
        self._costs: dict[tuple[int, int], float] = {}
        self._lessons: list[list[_Lesson]] = [[] for _ in recourse.program.stages]
        self._lock = threading.Lock()

    @property
    def value(self) -> float:
        """The policy's cost, once it has all been read."""
        return self.recourse.program.offset + math.fsum(self._costs.values())

    def itself(self) -> "StreamedPolicy":
        return self

    def decide(self, nodes: Nodes, above: Block | None) -> Block:
        parents, mixture = above.memo if above else (None, None)
        layer = self._solve(parents, nodes) if parents else self.root
        key = nodes.stage, int(nodes.number[0])
        if key not in self._costs:
            self._costs[key] = layer.cost
            if parents:
                self._collect(parents, layer)
        x = layer.table.x
        x[~layer.solved] = np.nan
        y, anchor, mixture = self.certificate.block(nodes, x, mixture)
        return Block(nodes, x, y, anchor, (layer, mixture))

    def teach(self) -> int:
        """Add the cuts that reading has found, and return how many."""
        added = 0
        for t, lessons in enumerate(self._lessons):
            if lessons:
                families = _joined([lesson.family for lesson in sorted(lessons)])
                live = np.ones(len(families.probability), bool)
                added += self.recourse.learn(t, families, live, self.threshold)
        return added

    def _solve(self, parents: Layer, nodes: Nodes) -> Layer:
        recourse = self.recourse
        layer, pool = recourse.layer(nodes), recourse.pools[nodes.stage]
        recourse.follow(parents, layer)
        pool.assign(layer.table, layer.future)
        solver = recourse.solvers[nodes.stage]
        solver.solve_in_isolation(
            layer.table, recourse.in_solving_order(layer, np.flatnonzero(layer.live)), pool.table
        )
        layer.is_bound[:] = layer.solved & pool.is_complete[layer.future]
        return layer

    def _collect(self, parents: Layer, children: Layer) -> None:
        t, tree = parents.nodes.stage, self.recourse.tree
        if t == 0:  # every sampled pass solves all the root's children anyway
            return
        families = self.recourse.families(parents, children)
        owner = children.nodes.parent[families.start]
        is_whole = families.sizes == tree.child_counts(parents.nodes)[owner]
        shortfall = np.where(is_whole, families.shortfall(), 0.0)
        importance = np.where(shortfall > self.threshold, shortfall * families.weight, 0.0)
        infeasible = children.live & (children.table.outcome == Outcome.INFEASIBLE)
        importance[np.logical_or.reduceat(infeasible, families.start)] = np.inf
        for k in np.argsort(-importance, kind="stable")[:_LESSONS_PER_BLOCK]:
            if importance[k] > 0:
                number = int(children.nodes.number[families.start[k]])
                with self._lock:
                    heapq.heappush(
                        self._lessons[t], _Lesson(importance[k], number, _one(families, k))
                    )
                    if len(self._lessons[t]) > _LESSONS_PER_STAGE:
                        heapq.heappop(self._lessons[t])


def _one(families: Families, k: int) -> Families:
    own, run = families.start[k] + np.arange(families.sizes[k]), [k]
    return Families(
        take_nodes(families.children, own),
        families.probability[own],
        families.is_bound[own],
        np.zeros(1, np.int64),
        *(getattr(families, name)[run] for name in _BY_FAMILY),
    )


def _joined(parts: list[Families]) -> Families:
    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    children = NodeTable(*map(np.concatenate, zip(*(part.children for part in parts), strict=True)))
    start = offsets(np.array([len(part.probability) for part in parts]))[:-1]
    by_family = map(column, _BY_FAMILY)
    return Families(children, column("probability"), column("is_bound"), start, *by_family)
