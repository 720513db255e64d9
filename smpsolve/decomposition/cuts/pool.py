"""The cuts of one stage, each with the dual solutions that prove it."""

import copy
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, distinct, dot_rows, offsets, spread
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.kernels.simplex.records import (
    PRIMAL_TOLERANCE,
    WITHDRAWN,
    CutTable,
    NodeTable,
)
from smpsolve.runtime.checkpoints.store import Saved

_COMPARED_AT_ONCE = 1 << 21


class CutDuals(NamedTuple):
    """The children's dual solutions behind a batch of cuts, or the part of them on one rank.

    Each child has a numbered slot. Consecutive slots with equal duals share a row.
    """

    #: The first slot that each row stands for.
    slot: Indices
    y: Floats
    #: The linearisation point of a quadratic objective; it has no columns for a linear one.
    anchor: Floats
    #: The child's own cuts, ended by -1, and their multipliers.
    cut: Indices
    weight: Floats

    @staticmethod
    def of(children: NodeTable, chosen: Indices, slots: Indices, is_quadratic: bool) -> "CutDuals":
        """Each chosen child stands for the slots from its own to the next one's."""
        is_whole = len(chosen) == len(children.y) and (np.diff(chosen) == 1).all()
        y = children.y if is_whole else children.y[chosen]
        new = np.ones(len(chosen), bool)
        if not is_quadratic and not children.cut.shape[1]:
            new[1:] = (y[1:] != y[:-1]).any(axis=1)
        kept = chosen[new]
        width = (children.cut[kept] >= 0).sum(axis=1).max()
        anchor = children.x[kept] if is_quadratic else np.zeros((len(kept), 0))
        cut, weight = children.cut[kept, :width], children.weight[kept, :width]
        return CutDuals(slots[new], y[new], anchor, cut, weight)

    @staticmethod
    def joined(parts: list["CutDuals"]) -> "CutDuals":
        width = max(part.cut.shape[1] for part in parts)

        def widened(table: np.ndarray, filler: int) -> np.ndarray:
            return np.pad(table, ((0, 0), (0, width - table.shape[1])), constant_values=filler)

        alike = (p._replace(cut=widened(p.cut, -1), weight=widened(p.weight, 0)) for p in parts)
        return CutDuals(*map(np.concatenate, zip(*alike, strict=True)))

    def rows_of(self, slots: Indices) -> Indices:
        return np.searchsorted(self.slot, slots, side="right") - 1


class Cuts(NamedTuple):
    """Cut k says theta >= intercept + slope'(outgoing state); a feasibility cut has 0 for theta.

    A cut is a sum over ``branches`` consecutive branches, of probability times ``scale`` times the
    branch's dual solution. Those solutions are in its ``CutDuals``, from ``first_slot`` on.
    """

    owner: Indices
    theta: Indices
    intercept: Floats
    slope: Floats
    first_branch: Indices
    branches: Indices
    first_slot: Indices
    scale: Floats


class CutPool:
    """The cuts of one stage. They are only ever appended, so a cut's number stays valid."""

    def __init__(self, graph_nodes: int, outgoing: int, thetas: int, private: int = 0) -> None:
        """A cut's *owner* is a graph node, or one of ``private`` tree nodes numbered after them."""
        self.thetas, self.graph_nodes = thetas, graph_nodes
        owners = graph_nodes + private
        self.size = 0
        #: The size of the pool when each owner last got a cut.
        self.version = np.zeros(owners, np.int64)
        #: Whether every theta of an owner has a cut, without which a node's value is no bound.
        self.is_complete: Flags = np.full(owners, thetas == 0)
        self.cut_duals: dict[int, CutDuals] = {}
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        self.cuts = Cuts(whole, whole, real, np.zeros((0, outgoing)), whole, whole, whole, real)
        #: For each cut: its key in ``cut_duals``, and the last pass in which it was active.
        self.source, self._last_used = whole, whole
        self._bounded = np.zeros((owners, thetas), bool)
        self._pass = 0
        #: The first cuts are one slot for each theta of each node, for ``set_tangents``.
        self.tangents = 0
        self._index()

    @property
    def last_used(self) -> Indices:
        return self._last_used[: self.size]

    def add(self, cuts: Cuts, cut_duals: CutDuals | None) -> None:
        if cut_duals:
            self.cut_duals[self.size] = cut_duals
        self.extend(cuts, np.full(len(cuts.owner), self.size))

    def since(self, size: int) -> tuple[Cuts, Indices]:
        """The arguments with which ``extend`` brings a copy of that size up to date."""
        new = slice(size, self.size)
        return Cuts._make(array[new] for array in self.cuts), self.source[new]

    def without_cut_duals(self) -> "CutPool":
        """A copy of the present cuts: enough to make decisions but not to prove a bound."""
        twin = copy.copy(self)
        twin.cut_duals = {}
        return twin

    def saved(self, cut_duals: dict[int, CutDuals]) -> Saved:
        cuts, source = self.since(0)
        duals = [[key, own._asdict()] for key, own in cut_duals.items()]
        return {"cuts": cuts._asdict(), "source": source, "evidence": duals}

    def restore(self, saved: Saved) -> None:
        self.extend(Cuts(**saved["cuts"]), saved["source"])
        self.cut_duals.update((key, CutDuals(**own)) for key, own in saved["evidence"])

    def extend(self, cuts: Cuts, source: Indices) -> None:
        count = len(cuts.owner)
        self.cuts = Cuts(*map(self._appended, self.cuts, cuts))
        self.source = self._appended(self.source, source)
        self._last_used = self._appended(self._last_used, np.full(count, self._pass))
        self.size += count
        self.version[cuts.owner] = self.size
        bounding = cuts.theta >= 0
        self._bounded[cuts.owner[bounding], cuts.theta[bounding]] = True
        self.is_complete = np.asarray(self._bounded.all(axis=1))
        self._index()

    def assign(
        self,
        nodes: NodeTable,
        graph_node: Indices,
        owner: Indices | None = None,
        tangents: bool = False,
    ) -> CutTable:
        """Give each node its graph node's cuts, its private cuts and, if asked, its tangents."""
        if not self.thetas:
            return self.table
        order, start, counts = self.table.order, self._start, np.diff(self._start)
        ranges = [(start[graph_node], counts[graph_node])]
        if owner is not None and start[self.graph_nodes] < start[-1]:
            ranges.append((start[owner], counts[owner] * (owner != graph_node)))
        if tangents:
            first = len(order) + self.thetas * np.arange(len(graph_node))
            ranges.append((first, np.full(len(graph_node), self.thetas)))
            order = np.concatenate([order, np.arange(self.tangents)])
        if len(ranges) == 1:
            nodes.first_cut[:], nodes.last_cut[:] = start[graph_node], start[graph_node + 1]
            return self.table
        firsts, sizes = (np.column_stack(parts).ravel() for parts in zip(*ranges, strict=True))
        ends = offsets(sizes)[:: len(ranges)]
        nodes.first_cut[:], nodes.last_cut[:] = ends[:-1], ends[1:]
        return self.table._replace(order=order[spread(firsts, sizes)[1]])

    def reserve_tangents(self, nodes: int) -> None:
        """Set aside the slots for ``set_tangents``, before any cut is made."""
        count = self.tangents = nodes * self.thetas
        blank = (np.zeros((count, *array.shape[1:]), array.dtype) for array in self.cuts)
        self.cuts = Cuts._make(blank)._replace(theta=np.tile(np.arange(self.thetas), nodes))
        self.source, self._last_used = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.size = count
        self._index()

    def set_tangents(self, slope: Floats, intercept: Floats) -> None:
        """Give each theta of each node an unproved cut, which ``assign`` includes only if asked."""
        self.cuts.slope[: self.tangents], self.cuts.intercept[: self.tangents] = slope, intercept

    def is_violated(self, outgoing: Floats, theta: Floats, since: int) -> Flags:
        """Whether each point violates a cut of graph node 0 that is numbered ``since`` or later."""
        since = max(since, self.tangents)
        new = since + np.flatnonzero(self.cuts.owner[since : self.size] == 0)
        violated = np.zeros(len(outgoing), bool)
        padded = np.column_stack([theta, np.full(len(theta), np.inf), np.zeros(len(theta))])
        for part in np.array_split(new, 1 + len(new) * len(outgoing) // _COMPARED_AT_ONCE):
            height = outgoing @ self.cuts.slope[part].T + self.cuts.intercept[part]
            # A withdrawn cut's theta is -2 and a feasibility cut's -1, which pick the padding.
            violated |= (height > padded[:, self.cuts.theta[part]] + PRIMAL_TOLERANCE).any(axis=1)
        return violated

    def heights(self, graph_node: Indices, owner: Indices, outgoing: Floats) -> Floats:
        """The least value that the cuts allow each theta of each node, at its outgoing state."""
        heights = np.full((len(outgoing), self.thetas), -np.inf)
        order = self.table.order[self.cuts.theta[self.table.order] >= 0]
        start = offsets(np.bincount(self.cuts.owner[order], minlength=len(self.version)))
        for key in (graph_node, owner) if (graph_node != owner).any() else (graph_node,):
            node, position = spread(start[key], np.diff(start)[key])
            cut = order[position]
            height = self.cuts.intercept[cut] + dot_rows(self.cuts.slope[cut], outgoing[node])
            np.maximum.at(heights, (node, self.cuts.theta[cut]), height)
        return heights

    def note_use(self, nodes: NodeTable) -> None:
        self.note_active(nodes.cut[nodes.cut >= 0])

    def note_active(self, cuts: Indices) -> None:
        self._last_used[cuts] = self._pass

    def prune(self, forget: bool) -> int:
        """End a pass, and withdraw long inactive optimality cuts from owners that have many cuts.

        ``forget`` also frees their cut duals. That is safe only at the root, because elsewhere the
        duals of an earlier stage's cuts may refer to them.
        """
        self._pass += 1
        live = self.table.order
        owner, theta = self.cuts.owner[live], self.cuts.theta[live]
        crowded = np.diff(self._start) > 3 * (self.cuts.slope.shape[1] + self.thetas)
        idle = (
            (self._last_used[live] < self._pass - SETTINGS.idle_passes)
            & (theta >= 0)
            & crowded[owner]
        )
        still_bounded = np.zeros_like(self._bounded)
        still_bounded[owner[~idle & (theta >= 0)], theta[~idle & (theta >= 0)]] = True
        withdrawn = live[idle][still_bounded[owner[idle], theta[idle]]]
        if len(withdrawn):
            self.cuts.theta[withdrawn] = WITHDRAWN
            self._index()
            if forget:
                cited = set(distinct(self.source[self.table.order]).tolist())
                self.cut_duals = {key: own for key, own in self.cut_duals.items() if key in cited}
        return len(withdrawn)

    def _index(self) -> None:
        live = self.tangents + np.flatnonzero(
            self.cuts.theta[self.tangents : self.size] != WITHDRAWN
        )
        owner = self.cuts.owner[live]
        order = live[np.argsort(owner, kind="stable")]
        self.table = CutTable(self.cuts.slope, self.cuts.intercept, self.cuts.theta, order)
        self._start = offsets(np.bincount(owner, minlength=len(self.version)))

    def _appended(self, stored: np.ndarray, new: np.ndarray) -> np.ndarray:
        if self.size + len(new) > len(stored):
            grown = np.zeros((2 * (self.size + len(new)), *stored.shape[1:]), stored.dtype)
            grown[: self.size] = stored[: self.size]
            stored = grown
        stored[self.size : self.size + len(new)] = new
        return stored
