"""The same cuts on every rank, made from children that are spread over the ranks.

Rank 0 chooses the cuts, and so every rank numbers them alike. The dual solutions that prove a cut
stay with the ranks that found them, until a check needs them elsewhere.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse
from smpsolve.decomposition.cuts.generation import Offers, best_for_feasibility, best_for_optimality
from smpsolve.decomposition.cuts.initial_cuts import expected_path
from smpsolve.decomposition.cuts.pool import Evidence
from smpsolve.interface.context import Observer, Workplace
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.ranks import Held, Hosted, Value

#: A stage, and the key of some evidence in its pool.
Source = tuple[int, int]


class Level(NamedTuple):
    """One rank's part of a level's children, with their parents."""

    parents: Layer
    children: Layer
    #: The position of its first child among all the level's.
    first: int


class Team:
    def __init__(self, recourse: Recourse) -> None:
        self.recourse, self.pools = recourse, recourse.pools
        program, thetas = recourse.program, len(recourse.groups)
        compiled = recourse.resources.library is not None
        self._ranks = recourse.observer.workers.ranks
        self.copies = self._ranks.host(
            recourse,
            lambda workers: Recourse(program, Workplace(workers), thetas, compiled=compiled),
        )
        self._cuts_sent = [0] * len(self.pools)
        #: Evidence of which each rank has a part, and whether no rank will need the others'.
        self._in_parts: dict[Source, bool] = {}
        self._evidence_sent: set[Source] = set()

    def host(self, make: Callable[[Recourse, int, int], Held]) -> Hosted[Held]:
        """On each rank, what ``make`` returns given its recourse, its rank and their number."""
        copies = self.copies
        self._send_cuts()
        own = make(self.recourse, 0, copies.count)
        return self._ranks.host(own, lambda _: make(copies.own, copies.rank, copies.count))

    def each(self, hosted: Hosted[Held], function: Callable[[Held], Value]) -> list[Value]:
        self._send_cuts()
        return hosted.each(function, self.recourse.observer.poll)

    def centre_on_the_mean(self, observer: Observer) -> list[Floats] | None:
        """Solve the expected-value problem, and have every rank look for trial points near it."""
        if path := expected_path(self.recourse.program, observer):
            self.copies.everywhere(lambda own: setattr(own, "centres", path))
        return path

    def learn(
        self,
        t: int,
        hosted: Hosted[Held],
        level_of: Callable[[Held], Level | None],
        threshold: float,
        stays: bool = False,
    ) -> int:
        """Solve a level's stale children, and cut stage t by them; return how many cuts.

        ``stays`` says that the children's ranks are also the ones that will check them.
        """
        copies, pool = self.copies, self.pools[t]
        threshold /= pool.thetas
        parts = self.each(hosted, lambda own: _offers(copies.own, level_of(own), threshold))
        optimality, feasibility = map(Offers.joined, zip(*filter(None, parts), strict=True))
        optimality = best_for_optimality(optimality, pool.thetas, threshold)
        feasibility = best_for_feasibility(feasibility) if len(parts) > 1 else feasibility

        def adopt(offers: Offers) -> None:
            if copies.count > 1:
                is_private = pool.futures == self.recourse.tree.node_counts[t]
                self._in_parts[t, pool.size] = stays and is_private
            hosted.everywhere(lambda own: _adopt(copies.own, t, offers, level_of(own)))
            self._cuts_sent[t] = pool.size

        for offers in (optimality, feasibility):
            if len(offers.owner):
                adopt(offers)
        return self.recourse.count_cuts(optimality, feasibility)

    def prune(self) -> None:
        """A cut is idle only if it has been so on every rank."""
        used = self.each(self.copies, lambda own: [pool.last_used for pool in own.pools])
        latest = [np.max(by_rank, axis=0) for by_rank in zip(*used, strict=True)]

        def prune(own: Recourse) -> int:
            for pool, last_used in zip(own.pools, latest, strict=True):
                pool.last_used[:] = last_used
            return own.prune()

        self.copies.post(prune)
        self.recourse.observer.statistics.counters["pruned_cuts"] += prune(self.recourse)

    def share_evidence(self) -> None:
        """Give every rank what a check of its nodes may cite."""
        for (t, key), whole in self._gathered(lambda stays: not stays).items():
            self.pools[t].evidence[key] = whole
            del self._in_parts[t, key]
        held = {(t, key) for t, pool in enumerate(self.pools) for key in pool.evidence}
        new = held - self._in_parts.keys() - self._evidence_sent
        self._evidence_sent |= new
        sent = [(t, key, self.pools[t].evidence[key]) for t, key in new]

        def store(own: Recourse) -> None:
            for t, key, evidence in sent:
                own.pools[t].evidence[key] = evidence

        self._send_cuts()
        self.copies.post(store)

    def saved(self) -> list[Saved]:
        """The pools with all their evidence, as any number of ranks can resume from them."""
        evidence = [dict(pool.evidence) for pool in self.pools]
        for (t, key), whole in self._gathered(lambda stays: True).items():
            evidence[t][key] = whole
        stages = zip(self.pools, evidence, self.recourse.lookouts, strict=True)
        return [pool.saved(own) | {"lookout": lookout.saved()} for pool, own, lookout in stages]

    def restore(self, saved: list[Saved]) -> None:
        for pool, lookout, own in zip(self.pools, self.recourse.lookouts, saved, strict=True):
            pool.restore(own)
            lookout.restore(own["lookout"])
        counters = self.recourse.observer.statistics.counters
        counters["resumed_cuts"] += sum(pool.size for pool in self.pools)

    def _gathered(self, is_wanted: Callable[[bool], bool]) -> dict[Source, Evidence]:
        sources = [source for source, stays in self._in_parts.items() if is_wanted(stays)]
        if not sources:
            return {}
        self._send_cuts()
        by_rank = self.copies.each(lambda own: [own.pools[t].evidence.get(k) for t, k in sources])
        parts = (list(filter(None, each)) for each in zip(*by_rank, strict=True))
        return {s: Evidence.joined(own) for s, own in zip(sources, parts, strict=True) if own}

    def _send_cuts(self) -> None:
        """Post the cuts that rank 0 has made alone."""
        if self.copies.count == 1:
            return
        pairs = enumerate(zip(self.pools, self._cuts_sent, strict=True))
        news = [(t, pool.since(sent)) for t, (pool, sent) in pairs if sent < pool.size]
        self._cuts_sent = [pool.size for pool in self.pools]

        def extend(own: Recourse) -> None:
            for t, rows in news:
                own.pools[t].extend(*rows)

        if news:
            self.copies.post(extend)


def _offers(
    recourse: Recourse, level: Level | None, threshold: float
) -> tuple[Offers, Offers] | None:
    if level is None:
        return None
    parents, children, first = level
    recourse.refresh(children)
    families = recourse.families(parents, children)
    optimality = families.optimality_offers(threshold, first)
    return optimality, families.feasibility_offers(children.live, first)


def _adopt(recourse: Recourse, t: int, offers: Offers, level: Level | None) -> None:
    evidence = (
        offers.evidence(level.children.table, level.first, recourse.is_quadratic) if level else None
    )
    recourse.pools[t].add(offers.as_cuts(), evidence)
