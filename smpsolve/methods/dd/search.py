"""Branch and bound on the linked quantities, with the best bound first."""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.interface.context import Context
from smpsolve.interface.results import TerminationStatus
from smpsolve.methods.dd.bundle import BundleMethod, Node
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.linking import Linking
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.methods.dd.subproblems import Incumbent, Mixture, Subproblems
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.subproblems.batch import Box

_SAVED_VERSION = 1
# A continuous quantity is split at its mean, moved this far towards the middle of its copies.
_CENTRING = 0.25
# A linked quantity is scaled by the width of its box, up to this much in the scaled program.
_LARGEST_SIZE = 2.0


class Search:
    """The tree of Carøe and Schultz. Its solutions and bounds go to the context."""

    def __init__(
        self, linking: Linking, subproblems: Subproblems, incumbent: Incumbent, context: Context
    ) -> None:
        self._subproblems, self._incumbent, self._context = subproblems, incumbent, context
        self._is_integer = linking.is_integer
        self._size = np.clip(linking.box.ceiling - linking.box.floor, 1.0, _LARGEST_SIZE)
        self._bundle = BundleMethod(subproblems, self._size, incumbent, context, self._report)
        self._store = context.checkpoint_store(linking.program)
        self._open = [Node(linking.box, -math.inf, np.zeros(subproblems.has_copy.shape))]
        #: The least bound of the nodes that are no longer open.
        self._closed_bound = math.inf

    @property
    def bound(self) -> float:
        return min(self._incumbent.value, self._closed_bound, *(node.bound for node in self._open))

    def run(self) -> TerminationStatus:
        self._resume(self._store.loaded)
        with self._store.saving(self._progress):
            while self._open:
                node = min(self._open, key=lambda node: node.bound)
                children = self._explore(node) if node.bound < self._incumbent.cutoff else []
                if not children:
                    self._closed_bound = min(self._closed_bound, node.bound)
                self._open.remove(node)
                self._open += children
        if self.bound == math.inf:
            return TerminationStatus.INFEASIBLE
        self._report()
        is_closed = self._incumbent.value - self.bound <= self._incumbent.allowed_gap
        return TerminationStatus.OPTIMAL if is_closed else TerminationStatus.STALLED

    def _explore(self, node: Node) -> list[Node]:
        """Bound a node, and return its children if it stays open and its copies disagree."""
        self._context.statistics.counters["search_nodes"] += 1
        for share in (SETTINGS.least_rise_share, SETTINGS.least_rise_share / 100):
            mixture = self._bundle.maximise(node, share)
            if mixture is None:
                break
            if boxes := self._split(node.box, mixture):
                assert node.cuts is not None
                has_copy = self._subproblems.has_copy
                return [replace(node, box=b, cuts=node.cuts.within(b, has_copy)) for b in boxes]
        return []

    def _split(self, box: Box, mixture: Mixture) -> list[Box]:
        """Split the quantity whose copies are most dispersed, taking integer columns first."""
        cuts, weight, mean = mixture
        is_used = (weight >= SETTINGS.least_weight) & ~cuts.is_ray
        owner, copy = cuts.owner[is_used], cuts.copy[is_used].clip(*box)
        has_copy = self._subproblems.has_copy[owner]
        low = copy.min(axis=0, where=has_copy, initial=np.inf)
        high = copy.max(axis=0, where=has_copy, initial=-np.inf)
        disagrees = high - low > SETTINGS.agreement * self._size
        if not disagrees.any():
            return []
        if (disagrees & self._is_integer).any():
            disagrees &= self._is_integer
        mass = weight[is_used] * self._subproblems.share[owner]
        dispersion = mass @ (has_copy * np.abs(copy - mean)) / self._size
        j = int(np.where(disagrees, dispersion, -1.0).argmax())
        at = float(np.clip(mean[j], low[j], high[j]))
        if self._is_integer[j]:
            below = min(math.floor(at), high[j] - 1)
            above = below + 1
        else:
            below = above = at + _CENTRING * ((low[j] + high[j]) / 2 - at)
        return [
            Box(box.floor, _with_entry(box.ceiling, j, below)),
            Box(_with_entry(box.floor, j, above), box.ceiling),
        ]

    def _report(self) -> None:
        if (bound := self.bound) < math.inf:
            self._context.offer(None, bound)
            self._context.iteration(bound, self._incumbent.value, open=len(self._open))
        self._store.save(self._progress)

    def _progress(self) -> Saved:
        return {
            "version": _SAVED_VERSION,
            "incumbent": self._incumbent.decisions,
            "closed_bound": np.array([self._closed_bound]),
            "open": [
                {
                    "box": list(node.box),
                    "bound_and_step": np.array([node.bound, node.step]),
                    "centre": node.centre,
                    "cuts": node.cuts._asdict() if node.cuts else None,
                }
                for node in self._open
            ],
        }

    def _resume(self, saved: Saved | None) -> None:
        if saved is None or saved["version"] != _SAVED_VERSION:
            return
        if saved["incumbent"]:
            first, recourse = saved["incumbent"]
            self._incumbent.update(first[0], recourse)
        self._closed_bound, self._open = float(saved["closed_bound"][0]), []
        for own in saved["open"]:
            bound, step = own["bound_and_step"].tolist()
            cuts = Cuts(**own["cuts"]) if own["cuts"] else None
            self._open.append(Node(Box(*own["box"]), bound, own["centre"], step, cuts))
        if self.bound < math.inf:
            self._context.offer(None, self.bound)


def _with_entry(vector: Floats, position: int, value: float) -> Floats:
    changed = vector.copy()
    changed[position] = value
    return changed
