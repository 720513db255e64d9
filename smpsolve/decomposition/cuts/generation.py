"""Generate cuts from solved children, and select those worth keeping."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import (
    Flags,
    Floats,
    Indices,
    distinct,
    dot_rows,
    members,
    run_starts,
    spread,
)
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.pool import CutDuals, Cuts
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, NodeTable
from smpsolve.program.flat import SolverStatus

_NEGLIGIBLE_SLOPE = 1e-12


class CandidateCuts(NamedTuple):
    """The cuts that some children could give: one row for each group of consecutive children.

    A rank reports nothing else about its children. A group that is split among ranks has a row from
    each, with the same ``group_key``, and ``joined`` adds those rows up.
    """

    group_key: Indices
    #: The position of the group's first child among the children on all the ranks.
    position: Indices
    first_branch: Indices
    branches: Indices
    owner: Indices
    theta: Indices
    scale: Floats
    #: The cut has this height and slope at this state. The height is -inf if unproved.
    state: Floats
    height: Floats
    slope: Floats
    estimate: Floats
    weight: Floats

    @staticmethod
    def joined(parts: Sequence["CandidateCuts"]) -> "CandidateCuts":
        rows = CandidateCuts(*map(np.concatenate, zip(*parts, strict=True)))
        start = run_starts(rows.group_key)
        if len(start) == len(rows.group_key):
            return rows
        added = ("branches", "height", "slope")
        return rows.take(start)._replace(
            **{name: np.add.reduceat(getattr(rows, name), start) for name in added}
        )

    def take(self, kept: Indices) -> "CandidateCuts":
        return CandidateCuts._make(array[kept] for array in self)

    def shortfall(self) -> Floats:
        return _shortfall(self.height, self.estimate)

    def as_cuts(self) -> Cuts:
        intercept = self.height - dot_rows(self.slope, self.state)
        first_slot = np.cumsum(self.branches) - self.branches
        made_of = self.first_branch, self.branches, first_slot, self.scale
        return Cuts(self.owner, self.theta, intercept, self.slope, *made_of)

    def cut_duals(self, children: NodeTable, first: int, is_quadratic: bool) -> CutDuals | None:
        """The dual solutions behind these cuts, as far as they are among one rank's ``children``.

        ``first`` is the position of that rank's first child among the children on all ranks.
        """
        low, high = np.clip(
            [self.position, self.position + self.branches], first, first + len(children.y)
        )
        chosen = spread(low - first, high - low)[1]
        if not len(chosen):
            return None
        slots = np.clip(first - self.position, 0, self.branches).sum() + np.arange(len(chosen))
        return CutDuals.of(children, chosen, slots, is_quadratic and self.theta[0] >= 0)


@frozen
class CutGroups:
    """Groups of consecutive solved children. Each gives a cut for one theta at one trial state."""

    children: NodeTable
    probability: Floats
    #: Whether each child's value is a true lower bound on its subtree's cost.
    is_bound: Flags
    start: Indices
    #: Equal for the parts of a group on different ranks, and different for adjacent groups.
    key: Indices
    #: Feasibility cuts go to a group's graph node, and optimality cuts to its owner.
    graph_node: Indices
    owner: Indices
    theta: Indices
    #: Each group's cost by the present cuts, and the weight of its parent in the objective.
    estimate: Floats
    weight: Floats

    @property
    def sizes(self) -> Indices:
        return np.diff(self.start, append=len(self.probability))

    def expectation(self, values: Floats) -> Floats:
        weights = self.probability.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(weights * values, self.start, axis=0)

    def shortfall(self) -> Floats:
        """How far each estimate lies below what the children prove; 0 if they prove nothing."""
        return _shortfall(self._height(), self.estimate)

    def optimality_candidates(self, threshold: float, first: int = 0) -> CandidateCuts:
        """The cuts violated by more than ``threshold``, and those of the first and last groups.

        Those two groups may continue on another rank, so their violation is not yet known.
        """
        children, height = self.children, self._height()
        is_offered = _shortfall(height, self.estimate) > threshold
        is_offered[[0, -1]] = True
        return CandidateCuts(
            group_key=self.key,
            position=first + self.start,
            first_branch=children.branch[self.start],
            branches=self.sizes,
            owner=self.owner,
            theta=self.theta,
            scale=np.ones(len(height)),
            state=children.state[self.start],
            height=height,
            slope=self.expectation(children.slope),
            estimate=self.estimate,
            weight=self.weight,
        ).take(np.flatnonzero(is_offered))

    def feasibility_candidates(self, live: Flags, first: int = 0) -> CandidateCuts:
        """The best feasibility cuts from the live children that are infeasible."""
        children = self.children
        failed = np.flatnonzero(live & (children.outcome == SolverStatus.INFEASIBLE))
        slope, violation = _cleaned(children.slope[failed]), children.value[failed]
        size = np.abs(slope).max(axis=1, initial=0.0)
        # Never scaled down: the parent must see at least the violation that the child saw.
        scale = 1 / np.minimum(np.where(size > 0, size, violation), 1.0)
        each = np.ones(len(failed), np.int64)
        candidates = CandidateCuts(
            group_key=first + failed,
            position=first + failed,
            first_branch=children.branch[failed],
            branches=each,
            owner=self.graph_node[np.searchsorted(self.start, failed, side="right") - 1],
            theta=FEASIBILITY_CUT * each,
            scale=scale / self.probability[failed],
            state=children.state[failed],
            height=violation * scale,
            slope=slope * scale[:, None],
            estimate=np.zeros(len(failed)),
            weight=np.ones(len(failed)),
        )
        return best_for_feasibility(candidates)

    def _height(self) -> Floats:
        proved = np.logical_and.reduceat(self.is_bound, self.start)
        return np.where(proved, self.expectation(self.children.value), -np.inf)


def best_for_optimality(candidates: CandidateCuts, thetas: int, threshold: float) -> CandidateCuts:
    """Select a few cuts that raise the estimates that are too low by more than ``threshold``."""
    useful = candidates.take(np.flatnonzero(candidates.shortfall() > threshold))
    useful = useful._replace(slope=_cleaned(useful.slope))
    return _choose(
        useful, useful.owner * thetas + useful.theta, threshold, SETTINGS.max_optimality_cuts
    )


def best_for_feasibility(candidates: CandidateCuts) -> CandidateCuts:
    return _choose(candidates, candidates.owner, 0.0, SETTINGS.max_feasibility_cuts)


def _shortfall(height: Floats, estimate: Floats) -> Floats:
    return np.subtract(height, estimate, out=np.zeros(len(height)), where=height > -np.inf)


def _cleaned(slope: Floats) -> Floats:
    """Zero the entries that are only rounding error, which would make a cut needlessly dense."""
    size = np.abs(slope)
    return np.where(
        size > _NEGLIGIBLE_SLOPE * np.minimum(size.max(1, initial=0.0), 1.0)[:, None], slope, 0.0
    )


def _choose(candidates: CandidateCuts, key: Indices, threshold: float, most: int) -> CandidateCuts:
    """Among candidates with the same key, select a few that remove the worst violations."""
    keys = distinct(key)
    if len(keys) == len(key):
        return candidates
    competing = members(np.searchsorted(keys, key), len(keys))
    chosen = [
        own[_greedy(candidates.take(own), threshold, most)] if len(own) > 1 else own
        for own in competing
    ]
    return candidates.take(np.sort(np.concatenate(chosen)))


def _greedy(competing: CandidateCuts, threshold: float, most: int) -> list[int]:
    state, slope, height = competing.state, competing.slope, competing.height
    # A first cut has an infinite violation, and only the others' heights to be judged by.
    left = np.minimum(competing.shortfall(), 1e100)
    enough = np.maximum(threshold, (1 - SETTINGS.covered_share) * np.where(left < 1e100, left, 0.0))
    chosen: list[int] = []
    while len(chosen) < most and (open_ := left > enough).any():
        k = int(np.where(open_, left * competing.weight, -1.0).argmax())
        chosen.append(k)
        covered = height[k] + (state - state[k]) @ slope[k]
        # Cuts from one state differ in direction, and only a parallel one is redundant there.
        same_state = (state == state[k]).all(axis=1) if threshold == 0.0 else False
        distinct_there = same_state & (np.abs(slope - slope[k]).max(axis=1, initial=0.0) > 1e-9)
        left = np.where(distinct_there, left, np.minimum(left, height - covered))
        left[k] = 0.0
    return chosen
