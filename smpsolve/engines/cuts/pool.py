"""The cuts of one stage, each with the dual solutions that prove it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, WITHDRAWN, CutTable, NodeTable
from smpsolve.model.arrays import Floats, Indices, distinct, offsets

_IDLE_PASSES = 12


@dataclass(frozen=True, eq=False)
class Evidence:
    """Dual solutions of children. Slot s uses row ``record[s]``, as neighbours often agree."""

    record: Indices
    y: Floats
    #: Where a quadratic objective was linearised; no columns for a linear one.
    anchor: Floats
    #: The child's own cuts, ended by -1, and their multipliers.
    cut: Indices
    weight: Floats

    @staticmethod
    def of(children: NodeTable, slots: Indices, is_quadratic: bool) -> "Evidence":
        y = children.y if len(slots) == len(children.y) and (np.diff(slots) == 1).all() else None
        y = children.y[slots] if y is None else y
        new = np.ones(len(slots), bool)
        if not is_quadratic and not children.cut.shape[1]:
            new[1:] = (y[1:] != y[:-1]).any(axis=1)
        kept = slots[new]
        width = (children.cut[kept] >= 0).sum(axis=1).max()
        anchor = children.x[kept] if is_quadratic else np.zeros((len(kept), 0))
        cut, weight = children.cut[kept, :width], children.weight[kept, :width]
        return Evidence(np.cumsum(new) - 1, y[new], anchor, cut, weight)


class Cuts(NamedTuple):
    """Cut k says theta >= intercept + slope'(links), with 0 for theta in a feasibility cut.

    It is the sum, over ``branches`` consecutive branches, of probability times ``scale`` times
    the dual solutions in as many consecutive slots of its evidence.
    """

    future: Indices
    theta: Indices
    intercept: Floats
    slope: Floats
    first_branch: Indices
    branches: Indices
    first_slot: Indices
    scale: Floats


class CutPool:
    """Cuts are only ever appended, so that a cut's number stays valid wherever it is cited."""

    def __init__(self, futures: int, links: int, thetas: int) -> None:
        self.thetas = thetas
        self.size = 0
        #: Counts the changes to each future's cuts, so that nodes know when to solve again.
        self.version = np.zeros(futures, np.int64)
        #: Whether every theta of a future has a cut, without which a node's value is no bound.
        self.is_complete = np.full(futures, thetas == 0)
        self.evidence: dict[int, Evidence] = {}
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        self.cuts = Cuts(whole, whole, real, np.zeros((0, links)), whole, whole, whole, real)
        #: For each cut: its key in ``evidence``, and the last pass in which a node leant on it.
        self.source, self._last_used = whole, whole
        self._bounded = np.zeros((futures, thetas), bool)
        self._pass = 0
        self._index()

    def add(self, cuts: Cuts, evidence: Evidence) -> None:
        count = len(cuts.future)
        self.evidence[self.size] = evidence
        self.cuts = Cuts(*map(self._appended, self.cuts, cuts))
        self.source = self._appended(self.source, np.full(count, self.size))
        self._last_used = self._appended(self._last_used, np.full(count, self._pass))
        self.size += count
        self.version[cuts.future] += 1
        bounding = cuts.theta != FEASIBILITY_CUT
        self._bounded[cuts.future[bounding], cuts.theta[bounding]] = True
        self.is_complete = self._bounded.all(axis=1)
        self._index()

    def assign(self, nodes: NodeTable, future: Indices) -> None:
        """Point each node at the cuts of its future."""
        if self.thetas:
            nodes.first_cut[:], nodes.last_cut[:] = self._start[future], self._start[future + 1]

    def note_use(self, nodes: NodeTable) -> None:
        self._last_used[nodes.cut[nodes.cut >= 0]] = self._pass

    def prune(self, forget: bool) -> int:
        """End a pass, and withdraw the optimality cuts that have long been idle in crowded pools.

        ``forget`` also frees their evidence, which is safe only where no other cut can cite them.
        """
        self._pass += 1
        live = self.table.order
        future, theta = self.cuts.future[live], self.cuts.theta[live]
        crowded = np.diff(self._start) > 3 * (self.cuts.slope.shape[1] + self.thetas)
        idle = (self._last_used[live] < self._pass - _IDLE_PASSES) & (theta >= 0) & crowded[future]
        still_bounded = np.zeros_like(self._bounded)
        still_bounded[future[~idle & (theta >= 0)], theta[~idle & (theta >= 0)]] = True
        withdrawn = live[idle][still_bounded[future[idle], theta[idle]]]
        if len(withdrawn):
            self.cuts.theta[withdrawn] = WITHDRAWN
            self._index()
            if forget:
                cited = distinct(self.source[self.table.order]).tolist()
                self.evidence = {key: self.evidence[key] for key in cited}
        return len(withdrawn)

    def _index(self) -> None:
        live = np.flatnonzero(self.cuts.theta[: self.size] != WITHDRAWN)
        future = self.cuts.future[live]
        order = live[np.argsort(future, kind="stable")]
        self.table = CutTable(self.cuts.slope, self.cuts.intercept, self.cuts.theta, order)
        self._start = offsets(np.bincount(future, minlength=len(self.version)))

    def _appended(self, stored: np.ndarray, new: np.ndarray) -> np.ndarray:
        if self.size + len(new) > len(stored):
            grown = np.zeros((2 * (self.size + len(new)), *stored.shape[1:]), stored.dtype)
            grown[: self.size] = stored[: self.size]
            stored = grown
        stored[self.size : self.size + len(new)] = new
        return stored
