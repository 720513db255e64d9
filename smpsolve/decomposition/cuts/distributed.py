"""Keep the same cuts on every MPI rank, when the children that generate them are spread out.

Rank 0 chooses the cuts, so every rank numbers them alike. The dual solutions that prove a cut stay
on the ranks that found them until the check needs them elsewhere.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes
from smpsolve.decomposition.cuts.generation import (
    CandidateCuts,
    best_for_feasibility,
    best_for_optimality,
)
from smpsolve.decomposition.cuts.initial_cuts import expected_path
from smpsolve.decomposition.cuts.pool import CutDuals
from smpsolve.interface.context import Context, WorkerContext
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.ranks import Held, PerRank, Value

#: A stage, and a key of ``cut_duals`` in its pool.
Source = tuple[int, int]


class LocalChildren(NamedTuple):
    """One rank's part of a level's children, with their parents."""

    parents: StageNodes
    children: StageNodes
    #: The position of its first child among all the level's.
    first: int


class DistributedCuts:
    """A copy of the cost-to-go model on each rank, kept in step with that of rank 0."""

    def __init__(self, cost_to_go: CostToGoModel) -> None:
        self.cost_to_go, self.pools = cost_to_go, cost_to_go.pools
        program, thetas = cost_to_go.program, len(cost_to_go.groups)
        compiled = cost_to_go.resources.library is not None
        node_solver = cost_to_go.context.node_solver
        self._ranks = cost_to_go.context.workers.ranks
        self.copies = self._ranks.host(
            cost_to_go,
            lambda workers: CostToGoModel(
                program, WorkerContext(workers, node_solver), thetas, compiled=compiled
            ),
        )
        self._cuts_sent = [0] * len(self.pools)
        #: The cut duals that are split among the ranks, and whether each part can stay where it is.
        self._in_parts: dict[Source, bool] = {}
        self._duals_sent: set[Source] = set()

    def host(self, make: Callable[[CostToGoModel, int, int], Held]) -> PerRank[Held]:
        """Build an object on each rank, as ``make(cost_to_go, rank, number of ranks)``."""
        copies = self.copies
        self._send_cuts()
        own = make(self.cost_to_go, 0, copies.count)
        return self._ranks.host(own, lambda _: make(copies.own, copies.rank, copies.count))

    def each(self, per_rank: PerRank[Held], function: Callable[[Held], Value]) -> list[Value]:
        """Bring every rank's cuts up to date, then apply ``function`` to each rank's object."""
        self._send_cuts()
        return per_rank.each(function, self.cost_to_go.context.poll)

    def centre_on_expected_value(self, context: Context) -> list[Floats] | None:
        """Centre every rank's artificial bounds on the expected-value solution, and return it."""
        if path := expected_path(self.cost_to_go.program, context):
            self.copies.everywhere(lambda own: setattr(own, "centres", path))
        return path

    def add_cuts(
        self,
        t: int,
        per_rank: PerRank[Held],
        children_of: Callable[[Held], LocalChildren | None],
        threshold: float,
        stays: bool = False,
    ) -> int:
        """Solve the stale children of stage t, add their cuts on every rank, and return how many.

        ``stays`` says that each child will be checked on the rank that solves it, so that its dual
        solution may not have to be sent.
        """
        copies, pool = self.copies, self.pools[t]
        threshold /= pool.thetas
        parts = self.each(
            per_rank, lambda own: _candidates(copies.own, children_of(own), threshold)
        )
        optimality, feasibility = map(CandidateCuts.joined, zip(*filter(None, parts), strict=True))
        optimality = best_for_optimality(optimality, pool.thetas, threshold)
        feasibility = best_for_feasibility(feasibility) if len(parts) > 1 else feasibility

        def adopt(candidates: CandidateCuts) -> None:
            if copies.count > 1:
                is_private = pool.graph_nodes == self.cost_to_go.tree.node_counts[t]
                self._in_parts[t, pool.size] = stays and is_private
            per_rank.everywhere(lambda own: _adopt(copies.own, t, candidates, children_of(own)))
            self._cuts_sent[t] = pool.size

        for candidates in (optimality, feasibility):
            if len(candidates.owner):
                adopt(candidates)
        return self.cost_to_go.count_cuts(optimality, feasibility)

    def prune(self) -> None:
        """Withdraw the cuts that have long been inactive on every rank."""
        used = self.each(self.copies, lambda own: [pool.last_used for pool in own.pools])
        latest = [np.max(by_rank, axis=0) for by_rank in zip(*used, strict=True)]

        def prune(own: CostToGoModel) -> int:
            for pool, last_used in zip(own.pools, latest, strict=True):
                pool.last_used[:] = last_used
            return own.prune()

        self.copies.post(prune)
        self.cost_to_go.context.statistics.counters["pruned_cuts"] += prune(self.cost_to_go)

    def share_cut_duals(self) -> None:
        """Send every rank the cut duals that the check of its nodes may need."""
        for (t, key), whole in self._gathered(lambda stays: not stays).items():
            self.pools[t].cut_duals[key] = whole
            del self._in_parts[t, key]
        held = {(t, key) for t, pool in enumerate(self.pools) for key in pool.cut_duals}
        new = held - self._in_parts.keys() - self._duals_sent
        self._duals_sent |= new
        sent = [(t, key, self.pools[t].cut_duals[key]) for t, key in new]

        def store(own: CostToGoModel) -> None:
            for t, key, cut_duals in sent:
                own.pools[t].cut_duals[key] = cut_duals

        self._send_cuts()
        self.copies.post(store)

    def saved(self) -> list[Saved]:
        """The pools with all their cut duals, so that any number of ranks can resume from them."""
        cut_duals = [dict(pool.cut_duals) for pool in self.pools]
        for (t, key), whole in self._gathered(lambda stays: True).items():
            cut_duals[t][key] = whole
        stages = zip(self.pools, cut_duals, self.cost_to_go.artificial_bounds, strict=True)
        return [pool.saved(own) | {"lookout": box.saved()} for pool, own, box in stages]

    def restore(self, saved: list[Saved]) -> None:
        for pool, box, own in zip(
            self.pools, self.cost_to_go.artificial_bounds, saved, strict=True
        ):
            pool.restore(own)
            box.restore(own["lookout"])
        counters = self.cost_to_go.context.statistics.counters
        counters["resumed_cuts"] += sum(pool.size for pool in self.pools)

    def _gathered(self, is_wanted: Callable[[bool], bool]) -> dict[Source, CutDuals]:
        sources = [source for source, stays in self._in_parts.items() if is_wanted(stays)]
        if not sources:
            return {}
        self._send_cuts()
        by_rank = self.copies.each(lambda own: [own.pools[t].cut_duals.get(k) for t, k in sources])
        parts = (list(filter(None, each)) for each in zip(*by_rank, strict=True))
        return {s: CutDuals.joined(own) for s, own in zip(sources, parts, strict=True) if own}

    def _send_cuts(self) -> None:
        """Send the other ranks the cuts that rank 0 has made on its own."""
        if self.copies.count == 1:
            return
        pairs = enumerate(zip(self.pools, self._cuts_sent, strict=True))
        unsent = [(t, pool.since(sent)) for t, (pool, sent) in pairs if sent < pool.size]
        self._cuts_sent = [pool.size for pool in self.pools]

        def extend(own: CostToGoModel) -> None:
            for t, rows in unsent:
                own.pools[t].extend(*rows)

        if unsent:
            self.copies.post(extend)


def _candidates(
    cost_to_go: CostToGoModel, local: LocalChildren | None, threshold: float
) -> tuple[CandidateCuts, CandidateCuts] | None:
    if local is None:
        return None
    parents, children, first = local
    cost_to_go.refresh(children)
    cut_groups = cost_to_go.cut_groups(parents, children)
    optimality = cut_groups.optimality_candidates(threshold, first)
    return optimality, cut_groups.feasibility_candidates(children.live, first)


def _adopt(
    cost_to_go: CostToGoModel, t: int, candidates: CandidateCuts, local: LocalChildren | None
) -> None:
    cut_duals = (
        candidates.cut_duals(local.children.table, local.first, cost_to_go.is_quadratic)
        if local
        else None
    )
    cost_to_go.pools[t].add(candidates.as_cuts(), cut_duals)
