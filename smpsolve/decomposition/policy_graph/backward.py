"""Turn the children of some trial states into cuts for every Markov state that leads to them."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, dot_rows
from smpsolve.decomposition.policy_graph.node_solver import Children
from smpsolve.decomposition.policy_graph.pools import CutRows, Pool
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, INFEASIBLE, PRIMAL_TOLERANCE

_NEGLIGIBLE_SLOPE = 1e-12
_MOST_FEASIBILITY_CUTS = 20


class Risk(NamedTuple):
    """The measure (1 - weight) E + weight CVaR, of the worst 1 - alpha, applied at every node."""

    alpha: float
    weight: float

    def worst_case(self, arcs: Floats, value: Floats) -> Floats:
        """The probabilities whose mean is the measure: by state, by parent and by outcome."""
        tail = np.empty((len(value), *arcs.shape))
        mass = arcs.sum(axis=1, keepdims=True)
        for own, worst_first in zip(tail, np.argsort(-value, axis=1, kind="stable"), strict=True):
            reached = np.minimum(arcs[:, worst_first].cumsum(axis=1) / (1 - self.alpha), mass)
            own[:, worst_first] = np.diff(reached, axis=1, prepend=0.0)
        return (1 - self.weight) * arcs + self.weight * tail


def group_starts(outcomes: int, thetas: int) -> Indices:
    """The first of the consecutive outcomes that each theta stands for."""
    return np.arange(thetas) * outcomes // thetas


def add_optimality_cuts(
    pool: Pool,
    probability: Floats,
    states: Floats,
    children: Children,
    is_bound: Flags,
    least_gain: float = 0.0,
) -> int:
    """Add the cuts that raise a cost-to-go at their trial state, and return how many.

    ``probability`` is by parent and outcome, and perhaps first by state. A parent gets no cut at a
    state where the value of one of its children is no bound, or where it gains at most
    ``least_gain``.
    """
    shape = len(states), pool.owners, pool.thetas
    if pool.thetas > 1:
        outcomes = is_bound.shape[1]
        sizes = np.diff(group_starts(outcomes, pool.thetas), append=outcomes)
        in_group = np.repeat(np.eye(pool.thetas), sizes, axis=1)
        probability = (probability[:, None] * in_group).reshape(-1, outcomes)
    height = (probability @ children.value[:, :, None]).reshape(shape)
    slope = (probability @ children.slope).reshape(*shape, states.shape[1])
    margin = np.maximum(SETTINGS.least_gain * (np.abs(height) + 1), least_gain / pool.thetas)
    is_useful = height - margin > pool.heights(states)
    if not is_bound.all():
        is_useful &= (probability @ ~is_bound[:, :, None]).reshape(shape) == 0
    state, owner, theta = is_useful.nonzero()
    if len(state):
        slope = _cleaned(slope[is_useful])
        intercept = height[is_useful] - dot_rows(slope, states[state])
        pool.add(CutRows(owner, theta, intercept, slope), states[is_useful.any(axis=(1, 2))])
    return len(state)


def add_feasibility_cuts(pool: Pool, arcs: Floats, states: Floats, children: Children) -> int:
    """Cut off the states at which a child is infeasible, for its parents. Returns how many cuts."""
    state, outcome = (children.status == INFEASIBLE).nonzero()
    slope, violation = _cleaned(children.slope[state, outcome]), children.value[state, outcome]
    size = np.abs(slope).max(axis=1, initial=0.0)
    # Never scaled down: the parent must see at least the violation that the child saw.
    scale = 1 / np.minimum(np.where(size > 0, size, violation), 1.0)
    slope, violation, points = slope * scale[:, None], violation * scale, states[state]
    intercept, known, chosen = violation - dot_rows(slope, points), pool.cuts, []
    for owner in range(pool.owners):
        old = (known.owner == owner) & (known.theta == FEASIBILITY_CUT)
        covered = (points @ known.slope[old].T + known.intercept[old]).max(axis=1, initial=0.0)
        left = np.where(arcs[owner, outcome] > 0, violation - covered, 0.0)
        for _ in range(_MOST_FEASIBILITY_CUTS):
            if left[k := int(left.argmax())] <= PRIMAL_TOLERANCE:
                break
            chosen.append((owner, k))
            left = np.minimum(left, violation - points @ slope[k] - intercept[k])
            left[k] = 0.0
    if chosen:
        owners, kept = np.array(chosen).T
        pool.add(CutRows(owners, np.full(len(kept), FEASIBILITY_CUT), intercept[kept], slope[kept]))
    return len(chosen)


def _cleaned(slope: Floats) -> Floats:
    """Zero the entries that are only rounding error, which would make a cut needlessly dense."""
    size = np.abs(slope)
    least = _NEGLIGIBLE_SLOPE * np.minimum(size.max(axis=1, initial=0.0, keepdims=True), 1.0)
    return np.where(size > least, slope, 0.0)
