"""Make cuts from solved children, and choose those worth keeping."""

from dataclasses import dataclass

import numpy as np

from smpsolve.engines.cuts.pool import CutPool, Cuts, Evidence
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, NodeTable
from smpsolve.model.arrays import Flags, Floats, Indices, distinct, dot_rows, members, spread
from smpsolve.model.flat import Outcome

_MOST_PER_FUTURE = 100
_MOST_FEASIBILITY_PER_FUTURE = 20
# A candidate is passed over once the cuts already chosen cover this much of its violation.
_COVERED = 0.9
_NEGLIGIBLE_SLOPE = 1e-12


@dataclass(frozen=True, eq=False)
class Families:
    """Runs of solved children, each of which estimates one theta of one future at one state."""

    children: NodeTable
    probability: Floats
    #: Whether each child's value is a true lower bound on its subtree's cost.
    is_bound: Flags
    start: Indices
    #: Feasibility cuts go to a run's future, and optimality cuts to its owner.
    future: Indices
    owner: Indices
    theta: Indices
    #: What the cuts so far say that each run costs, and how much each run matters.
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
        proved = np.logical_and.reduceat(self.is_bound, self.start)
        return np.where(proved, self.expectation(self.children.value) - self.estimate, 0.0)


def add_optimality_cuts(
    pool: CutPool, families: Families, threshold: float, quadratic: bool
) -> int:
    """Cut off the estimates that are too low by more than ``threshold``; return how many."""
    children, shortfall = families.children, families.shortfall()
    useful = np.flatnonzero(shortfall > threshold)
    if not len(useful):
        return 0
    start = families.start[useful]
    state, slope = children.state[start], _cleaned(families.expectation(children.slope)[useful])
    height = families.expectation(children.value)[useful]
    intercept = height - dot_rows(slope, state)
    key = families.owner[useful] * pool.thetas + families.theta[useful]
    candidates = _Candidates(state, slope, intercept, shortfall[useful], families.weight[useful])
    chosen = candidates.choose(key, threshold, _MOST_PER_FUTURE)

    useful, sizes = useful[chosen], families.sizes[useful[chosen]]
    cuts = Cuts(
        owner=families.owner[useful],
        theta=families.theta[useful],
        intercept=intercept[chosen],
        slope=slope[chosen],
        first_branch=children.branch[start[chosen]],
        branches=sizes,
        first_slot=np.cumsum(sizes) - sizes,
        scale=np.ones(len(useful)),
    )
    pool.add(cuts, Evidence.of(children, spread(start[chosen], sizes)[1], quadratic))
    return len(useful)


def add_feasibility_cuts(pool: CutPool, families: Families, live: Flags) -> int:
    """Cut off the states at which live children are infeasible; return how many cuts."""
    children = families.children
    failed = np.flatnonzero(live & (children.outcome == Outcome.INFEASIBLE))
    if not len(failed):
        return 0
    future = families.future[np.searchsorted(families.start, failed, side="right") - 1]
    slope, violation = _cleaned(children.slope[failed]), children.value[failed]
    size = np.abs(slope).max(axis=1, initial=0.0)
    # Never scaled down: the parent must see at least the violation that the child saw.
    scale = 1 / np.minimum(np.where(size > 0, size, violation), 1.0)
    state, slope, violation = children.state[failed], slope * scale[:, None], violation * scale
    intercept = violation - dot_rows(slope, state)
    candidates = _Candidates(state, slope, intercept, violation, np.ones(len(failed)))
    chosen = candidates.choose(future, 0.0, _MOST_FEASIBILITY_PER_FUTURE)

    failed, each = failed[chosen], np.ones(len(chosen), np.int64)
    cuts = Cuts(
        owner=future[chosen],
        theta=FEASIBILITY_CUT * each,
        intercept=intercept[chosen],
        slope=slope[chosen],
        first_branch=children.branch[failed],
        branches=each,
        first_slot=np.arange(len(chosen)),
        scale=scale[chosen] / families.probability[failed],
    )
    pool.add(cuts, Evidence.of(children, failed, is_quadratic=False))
    return len(chosen)


def _cleaned(slope: Floats) -> Floats:
    """Without the entries that are only rounding, which would make a cut needlessly dense."""
    size = np.abs(slope)
    return np.where(
        size > _NEGLIGIBLE_SLOPE * np.minimum(size.max(1, initial=0.0), 1.0)[:, None], slope, 0.0
    )


@dataclass(frozen=True, eq=False)
class _Candidates:
    state: Floats
    slope: Floats
    intercept: Floats
    violation: Floats
    weight: Floats

    def choose(self, key: Indices, threshold: float, most: int) -> Indices:
        """Among those with the same key, a few that between them cover the worst violations."""
        keys = distinct(key)
        if len(keys) == len(key):
            return np.arange(len(key))
        rivals = members(np.searchsorted(keys, key), len(keys))
        return np.sort(np.concatenate([self._greedy(own, threshold, most) for own in rivals]))

    def _greedy(self, own: Indices, threshold: float, most: int) -> Indices:
        if len(own) == 1:
            return own
        state, slope = self.state[own], self.slope[own]
        height = self.intercept[own] + dot_rows(slope, state)
        # A first cut has an infinite violation, and only the others' heights to be judged by.
        left = np.minimum(self.violation[own], 1e100)
        enough = np.maximum(threshold, (1 - _COVERED) * np.where(left < 1e100, left, 0.0))
        chosen: list[int] = []
        while len(chosen) < most and (open_ := left > enough).any():
            k = int(np.where(open_, left * self.weight[own], -1.0).argmax())
            chosen.append(k)
            covered = self.intercept[own[k]] + state @ slope[k]
            # Cuts from one state differ in direction, and only a parallel one is redundant there.
            same_state = (state == state[k]).all(axis=1) if threshold == 0.0 else False
            distinct_there = same_state & (np.abs(slope - slope[k]).max(axis=1, initial=0.0) > 1e-9)
            left = np.where(distinct_there, left, np.minimum(left, height - covered))
            left[k] = 0.0
        return own[chosen]
