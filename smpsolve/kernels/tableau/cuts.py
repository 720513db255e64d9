"""Find violated cuts: first in a shortlist of recent ones, and only then among them all."""

import math

from smpsolve.kernels.lanes import greater_of, splat
from smpsolve.kernels.layout import LANES, LaneTable
from smpsolve.kernels.simplex.records import CutTable, Template
from smpsolve.kernels.tableau.records import (
    CUTS,
    GROUP,
    NEXT_LISTED,
    PRIMAL_TOLERANCE,
    THETA_TOLERANCE,
    Workspace,
)

_GROUP_CUTS = GROUP * LANES


def load_cuts(w: Workspace, t: Template, cuts: CutTable, first: int, last: int) -> None:
    """Lay the cuts out in lanes. A theta that no cut bounds is held at 0."""
    for j in range(t.columns, t.structurals):
        w.lower[j] = w.upper[j] = 0.0
    count, intercept = last - first, w.dimensions * LANES
    for k in range(count):
        cut, own = cuts.order[first + k], w.cuts[k // LANES][k % LANES :]
        theta = cuts.theta[cut]
        for a in range(t.outgoing):
            own[a * LANES] = cuts.slope[cut, a]
        for a in range(t.thetas):
            own[(t.outgoing + a) * LANES] = -1.0 if a == theta else 0.0
        own[intercept] = cuts.intercept[cut]
        if theta >= 0:
            w.lower[t.columns + theta], w.upper[t.columns + theta] = -math.inf, math.inf
    for k in range(count, _groups(count) * _GROUP_CUTS):
        w.cuts[k // LANES, intercept + k % LANES] = -math.inf
    for k in range(_GROUP_CUTS):
        w.shortlist[k // LANES, intercept + k % LANES] = -math.inf
    w.state[CUTS], w.state[NEXT_LISTED] = count, 0


def coefficient(w: Workspace, cut: int, a: int) -> float:
    """The cut's coefficient of argument a, or its intercept if a is the number of arguments."""
    return w.cuts[cut // LANES, a * LANES + cut % LANES]


def value_of(w: Workspace, variable: int) -> float:
    place = w.place[variable]
    return w.basic_value[place] if place >= 0 else w.nonbasic_value[-1 - place]


def cut_activity(w: Workspace, cut: int) -> float:
    """Theta less the slope times the state, which must be at least the intercept."""
    activity = 0.0
    for a in range(w.dimensions):
        activity -= coefficient(w, cut, a) * value_of(w, w.argument[a])
    return activity


def violated_cut(w: Workspace, t: Template) -> int:
    """A cut that the present point violates, or -1 if there is none."""
    if not w.state[CUTS]:
        return -1
    for a in range(w.dimensions):
        value = value_of(w, w.argument[a])
        w.point[a] = value + THETA_TOLERANCE * abs(value) if a >= t.outgoing else value
    _measure_group(w, w.shortlist_lanes, 0)
    chosen, worst = -1, PRIMAL_TOLERANCE
    for lane in range(LANES):
        if w.group_excess[lane] > worst:
            chosen, worst = lane, w.group_excess[lane]
    if chosen >= 0:
        return w.listed[_worst_in_lane(w, 0, chosen)]
    return _search_all(w)


def _search_all(w: Workspace) -> int:
    """Shortlist the most violated cut of each lane, and return the worst of those."""
    groups = _groups(w.state[CUTS])
    for group in range(groups):
        _measure_group(w, w.cuts_lanes, group)
    chosen, worst = -1, 0.0
    for lane in range(LANES):
        found, excess = -1, PRIMAL_TOLERANCE
        for group in range(groups):
            if w.group_excess[group * LANES + lane] > excess:
                found, excess = group, w.group_excess[group * LANES + lane]
        if found >= 0:
            cut = _worst_in_lane(w, found, lane)
            _add_to_shortlist(w, cut)
            if excess > worst:
                chosen, worst = cut, excess
    return chosen


def _measure_group(w: Workspace, cuts: LaneTable, group: int) -> None:
    """Four blocks at a time, so that no addition waits for the last."""
    worst = splat(-math.inf)
    for k in range(group * GROUP, (group + 1) * GROUP, 4):
        first, second = cuts[k, w.dimensions], cuts[k + 1, w.dimensions]
        third, fourth = cuts[k + 2, w.dimensions], cuts[k + 3, w.dimensions]
        for a in range(w.dimensions):
            value = w.point[a]
            first, second = first + value * cuts[k, a], second + value * cuts[k + 1, a]
            third, fourth = third + value * cuts[k + 2, a], fourth + value * cuts[k + 3, a]
        w.excess_lanes[k], w.excess_lanes[k + 1] = first, second
        w.excess_lanes[k + 2], w.excess_lanes[k + 3] = third, fourth
        worst = greater_of(greater_of(greater_of(first, second), greater_of(third, fourth)), worst)
    w.group_excess_lanes[group] = worst


def _worst_in_lane(w: Workspace, group: int, lane: int) -> int:
    chosen = group * _GROUP_CUTS + lane
    for k in range(chosen + LANES, (group + 1) * _GROUP_CUTS, LANES):
        chosen = k if w.excess[k] > w.excess[chosen] else chosen
    return chosen


def _add_to_shortlist(w: Workspace, cut: int) -> None:
    k = w.state[NEXT_LISTED]
    for a in range(w.dimensions + 1):
        w.shortlist[k // LANES, a * LANES + k % LANES] = coefficient(w, cut, a)
    w.listed[k], w.state[NEXT_LISTED] = cut, (k + 1) % _GROUP_CUTS


def _groups(cuts: int) -> int:
    return (cuts + _GROUP_CUTS - 1) // _GROUP_CUTS
