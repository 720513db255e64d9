"""Derive a floor under each cost-to-go, from the least that each later stage can cost."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats
from smpsolve.base.errors import InputError
from smpsolve.decomposition.policy_graph.backward import group_starts
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.node_solver import NodeSolver
from smpsolve.decomposition.policy_graph.pools import CutRows
from smpsolve.kernels.simplex.records import SOLVED
from smpsolve.program.implied_bounds import least_products
from smpsolve.program.program import StageData
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.subproblems.dual_bounds import prove_values
from smpsolve.subproblems.stage_solver import Resources, StageSolver
from smpsolve.transform.augment import with_free_state
from smpsolve.transform.far_limits import FAR


def add_floors(solver: NodeSolver) -> None:
    """Add each finite floor to its pool. They hold for risk too, which is never below the mean."""
    graph = solver.graph
    least = _least_costs(graph, solver.resources)
    after = _floors_after_last(graph, least)
    for t in reversed(range(len(graph.stages))):
        stage, pool = graph.stages[t], solver.pools[t]
        if stage.successor is None:
            continue
        if stage is graph.stages[-1]:
            floors = np.repeat(after[:, None] / pool.thetas, pool.thetas, axis=1)
        else:
            value = least[t + 1] + after[graph.stages[t + 1].markov]
            terms = np.multiply(
                stage.arcs, value, out=np.zeros_like(stage.arcs), where=stage.arcs > 0
            )
            floors = np.add.reduceat(terms, group_starts(len(value), pool.thetas), axis=1)
        after = floors.sum(axis=1)
        owner, theta = np.isfinite(floors).nonzero()
        flat = np.zeros((len(owner), len(stage.data.outgoing)))
        pool.add(CutRows(owner, theta, floors[owner, theta], flat))


def _floors_after_last(graph: PolicyGraph, least: list[Floats]) -> Floats:
    """On a cycle these solve f = a + M f, where a is the least cost of a lap and M its discount."""
    last = graph.stages[-1]
    count = len(last.markov_names)
    if last.successor is None:
        return np.zeros(count)
    lap, reach, before = np.zeros(count), np.eye(count), last
    for t in range(last.successor, len(graph.stages)):
        if not np.isfinite(least[t]).all():
            raise InputError(
                f"an infinite horizon needs a limit on what a stage can gain, and stage "
                f"{graph.problem.stage_number(t)} has none; give its states and columns bounds"
            )
        stage, by_outcome = graph.stages[t], reach @ before.arcs
        lap += by_outcome @ least[t]
        reach, before = by_outcome @ np.eye(len(stage.markov_names))[stage.markov], stage
    if np.abs(np.linalg.eigvals(reach)).max() >= 1 - 1e-12:
        raise InputError("a cycle needs a discount: make the probabilities of its arcs less than 1")
    return np.linalg.solve(np.eye(count) - reach, lap).astype(float)


def _least_costs(graph: PolicyGraph, resources: Resources) -> list[Floats]:
    """For each outcome of each stage, a bound on its cost that holds at every state."""
    least = [_by_bounds(stage.data) + np.zeros(len(stage.markov)) for stage in graph.stages]
    # Where no column can gain anything, the rows could add little.
    for t, stage in enumerate(graph.stages):
        if t and least[t].min() < stage.data.constant.least():
            relaxed = with_free_state(stage.data, *graph.state_bounds(t))
            relaxed = replace(relaxed, state_index=NO_INDICES)
            nodes = new_nodes(relaxed, 0, np.arange(len(least[t])))
            StageSolver(relaxed, 0, resources).solve(nodes, stage.order, NO_CUTS)
            no_box = Box.around(np.zeros(relaxed.columns), np.inf)
            prove_values(Batch(relaxed, nodes, NO_CUTS, no_box), stage.order, resources.poll)
            least[t] = np.maximum(np.where(nodes.outcome == SOLVED, nodes.value, -np.inf), least[t])
    # A floor that rests on a limit which stands for infinity would only spoil the cuts' digits.
    far = np.inf if graph.is_cyclic else FAR**2
    return [np.where(own < -far, -np.inf, own) for own in least]


def _by_bounds(stage: StageData) -> float:
    """The least cost within the columns' bounds. A convex quadratic term is never negative."""
    ranges = stage.cost.least(), stage.cost.greatest(), stage.lower.least(), stage.upper.greatest()
    return float(stage.constant.least()[0] + least_products(*ranges).sum())
