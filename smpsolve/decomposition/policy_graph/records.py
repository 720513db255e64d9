"""Convert between a graph's pools and the record of its cuts in the user's terms."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, members
from smpsolve.base.errors import InputError
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.node_solver import NodeSolver
from smpsolve.decomposition.policy_graph.pools import CutRows, Pool, new_pools
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.interface.run import Stopped
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT
from smpsolve.results.cuts import NodeCuts, StageCuts, TrainedCuts
from smpsolve.runtime.parallel.ranks import do_nothing

_MOST_KELLEY_STEPS = 200


def record_of(
    graph: PolicyGraph, pools: list[Pool], bound: float, passes: int, is_sampled: bool = False
) -> TrainedCuts:
    """``bound`` is scaled. Every unit is a power of two, so nothing is rounded."""
    unit, stages = graph.problem.sign * graph.objective_unit, []
    for stage, pool in zip(graph.stages, pools, strict=True):
        cuts, nodes = _as_single_cuts(pool, pool.trial_states), []
        slope = cuts.slope / stage.outgoing_unit
        for own in members(cuts.owner, pool.owners):
            limiting, bounding = own[cuts.theta[own] < 0], own[cuts.theta[own] >= 0]
            is_flat = ~slope[bounding].any(axis=1)
            floor = cuts.intercept[bounding[is_flat]].max(initial=-math.inf)
            sloped = bounding[~is_flat]
            optimality = unit * cuts.intercept[sloped] + 0.0, unit * slope[sloped] + 0.0
            feasibility = cuts.intercept[limiting], slope[limiting]
            nodes.append(NodeCuts(float(unit * floor) + 0.0, *optimality, *feasibility))
        names = tuple(graph.problem.column_labels(stage.outgoing_columns))
        stages.append(StageCuts(names, tuple(nodes), pool.trial_states * stage.outgoing_unit))
    is_bound = math.isfinite(bound) and not is_sampled
    return TrainedCuts(tuple(stages), unit * bound + 0.0 if is_bound else None, passes, is_sampled)


def pools_from(graph: PolicyGraph, record: TrainedCuts) -> list[Pool]:
    """Raises ``InputError`` if the record's stages, states or Markov states are not the graph's."""
    pools, unit = new_pools(graph), graph.problem.sign * graph.objective_unit
    if len(record.stages) != len(pools):
        raise InputError("the policy has another number of stages than this problem")
    for t, (stage, pool, given) in enumerate(zip(graph.stages, pools, record.stages, strict=True)):
        names = tuple(graph.problem.column_labels(stage.outgoing_columns))
        if tuple(given.states) != names or len(given.nodes) != pool.owners:
            number = graph.problem.stage_number(t)
            raise InputError(f"the policy's states after stage {number} are not this problem's")
        if pool.thetas:
            parts = [_rows(k, own, unit, stage.outgoing_unit) for k, own in enumerate(given.nodes)]
            cuts = CutRows(*map(np.concatenate, zip(*parts, strict=True)))
            pool.add(cuts, given.trial_states / stage.outgoing_unit)
    return pools


def _rows(owner: int, node: NodeCuts, unit: float, state_unit: Floats) -> CutRows:
    floor = [node.floor] if math.isfinite(node.floor) else []
    bounding = np.concatenate([floor, node.intercept]) / unit
    flat = np.zeros((len(floor), len(state_unit)))
    slope = np.vstack([flat, node.slope / unit, node.feasibility_slope]) * state_unit
    theta = np.where(np.arange(len(slope)) < len(bounding), 0, FEASIBILITY_CUT)
    intercept = np.concatenate([bounding, node.feasibility_intercept])
    return CutRows(np.full(len(slope), owner), theta, intercept, slope)


def with_single_cuts(solver: NodeSolver, poll: Callable[[], None]) -> list[Pool]:
    """The pools with one theta in the first stage, and the cuts that keep its decision optimal.

    Those are found by Kelley's method on the sum of the thetas, which solves no later stage.
    """
    graph, (multiple, *later) = solver.graph, solver.pools
    if multiple.thetas <= 1 or not multiple.is_complete[0]:
        return solver.pools
    single = new_pools(graph)[0]
    single.add(_as_single_cuts(multiple, multiple.trial_states), multiple.trial_states)
    resources = replace(solver.resources, poll=poll, progress=do_nothing)
    first = NodeSolver(graph, [single, *later], resources)
    with suppress(Stopped, PossiblyUnbounded, SubproblemError):  # the cuts so far are valid
        for _ in range(_MOST_KELLEY_STEPS):
            state = first.first_stage()[0].x[:, graph.stages[0].data.outgoing]
            height = multiple.heights(state).sum()
            if height - SETTINGS.least_gain * (abs(height) + 1) <= single.heights(state).sum():
                break
            cuts = _as_single_cuts(multiple, state)
            single.add(CutRows._make(array[cuts.theta >= 0] for array in cuts), state)
    return first.pools


def _as_single_cuts(pool: Pool, states: Floats) -> CutRows:
    """The cuts with one theta. At each of the states, the highest cuts of all the thetas add up."""
    cuts = pool.cuts
    if pool.thetas <= 1:
        return cuts
    parts = [CutRows._make(array[cuts.theta < 0] for array in cuts)]
    for owner in np.flatnonzero(pool.is_complete) if len(states) else ():
        own = np.where(cuts.owner == owner, cuts.theta, -1)
        terms = [pool.highest(np.flatnonzero(own == k), states) for k in range(pool.thetas)]
        each = np.zeros(len(states), np.int64)
        parts.append(
            CutRows(each + owner, each, cuts.intercept[terms].sum(0), cuts.slope[terms].sum(0))
        )
    return CutRows(*map(np.concatenate, zip(*parts, strict=True)))
