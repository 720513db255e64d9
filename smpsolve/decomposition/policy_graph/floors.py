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
from smpsolve.program.implied_bounds import implied_bounds, least_products
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.templates import Templates
from smpsolve.subproblems.batch import NO_CUTS, new_nodes
from smpsolve.subproblems.stage_solver import Resources, StageSolver
from smpsolve.transform.augment import add_columns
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
    return np.linalg.solve(np.eye(count) - reach, lap)


def _least_costs(graph: PolicyGraph, resources: Resources) -> list[Floats]:
    """For each outcome of each stage, a bound on its cost that holds at every state."""
    least = [_by_bounds(stage.data) + np.zeros(len(stage.markov)) for stage in graph.stages]
    # Where no column can gain anything, the rows could add little.
    loose = [
        t for t, s in enumerate(graph.stages) if t and least[t].min() < s.data.constant.least()
    ]
    if loose:
        lower, upper = _column_ranges(graph)
        for t in loose:
            parents = [(p, graph.stages[p].data.outgoing) for p in graph.parents(t)]
            low = np.min([lower[p][outgoing] for p, outgoing in parents], axis=0)
            high = np.max([upper[p][outgoing] for p, outgoing in parents], axis=0)
            relaxed = _with_free_state(graph.stages[t].data, low, high)
            nodes = new_nodes(relaxed, 0, np.arange(len(least[t])))
            StageSolver(relaxed, 0, resources).solve(nodes, graph.stages[t].order, NO_CUTS)
            least[t] = np.where(nodes.outcome == SOLVED, nodes.value, least[t])
    # A floor that rests on a limit which stands for infinity would only spoil the cuts' digits.
    far = np.inf if graph.is_cyclic else FAR**2
    return [np.where(own < -far, -np.inf, own) for own in least]


def _by_bounds(stage: StageData) -> float:
    """The least cost within the columns' bounds. A convex quadratic term is never negative."""
    ranges = stage.cost.least(), stage.cost.greatest(), stage.lower.least(), stage.upper.greatest()
    return float(stage.constant.least()[0] + least_products(*ranges).sum())


def _column_ranges(graph: PolicyGraph) -> tuple[list[Floats], list[Floats]]:
    """Bounds on each stage's columns. Those that rows imply would hold only for a first lap."""
    system = Templates.of(graph.program)
    lower, upper = system.lower.least, system.upper.greatest
    if not graph.is_cyclic:
        low, high = implied_bounds(system)
        lower, upper = np.where(low > -FAR, low, lower), np.where(high < FAR, high, upper)
    return system.columns_by_stage(lower), system.columns_by_stage(upper)


def _with_free_state(stage: StageData, lower: Floats, upper: Floats) -> StageData:
    """The stage alone, with its incoming state as further columns within the given bounds."""
    bounds = RandomVector.fixed(lower), RandomVector.fixed(upper)
    wider = add_columns(stage, stage.states, 0.0, *bounds, stage.technology)
    return replace(
        wider,
        technology=RandomMatrix.zero(wider.rows, 0),
        coupling=RandomMatrix.zero(wider.columns, 0),
        state_index=NO_INDICES,
    )
