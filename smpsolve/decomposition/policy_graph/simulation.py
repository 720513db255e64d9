"""Follow a policy along sampled paths, in training's forward passes and afterwards."""

from collections.abc import Callable, Iterator
from dataclasses import field, replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats, Indices, dot_rows
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.policy_graph.node_solver import Children, NodeSolver
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.kernels.simplex.records import INFEASIBLE, SOLVED, NodeTable
from smpsolve.subproblems.batch import take_nodes
from smpsolve.transform.sampling import StageDistribution

#: Solves every outcome of a stage at some states.
ChildSolver = Callable[[int, Floats], Children]


class Visit(NamedTuple):
    """One step of the paths that have not ended. Each array has a row for each of them."""

    stage: int
    path: Indices
    markov: Indices
    #: The values of the stage's random entries.
    values: Floats
    #: What the stage's cost counts for in the path's: its discount, as a rule.
    weight: Floats
    nodes: NodeTable
    #: The outcome, if it is a listed one. It was drawn by row ``parent`` of ``arcs``.
    outcome: Indices | None = None
    arcs: Floats | None = None
    parent: Indices = NO_INDICES


class Paths(NamedTuple):
    """What some paths cost, in scaled units: inf if infeasible."""

    cost: Floats
    #: For each path, a term of mean zero that explains most of its cost's noise. It may be 0.
    control: Floats
    #: Set if a path, or an outcome that it might have met, was infeasible.
    met_infeasibility: bool
    #: In order of time: a stage, and the states in which it was reached, if these were asked for.
    trial_states: list[tuple[int, Floats]]


@frozen
class Simulator:
    """Samples paths through the graph, and decides at each step from the path's past alone."""

    solver: NodeSolver
    #: The first stage's solution, if it is already known.
    root: NodeTable | None = None
    #: The stages whose outcomes are drawn from these distributions, and not from those listed.
    distributions: dict[int, StageDistribution] = field(default_factory=dict)
    #: On a cycle, a path of less weight than this goes on only by Russian roulette.
    least_weight: float = SETTINGS.least_weight

    def visits(self, random: np.random.Generator, batches: int, width: int) -> Iterator[Visit]:
        """The steps of ``batches`` independent Latin hypercubes, of ``width`` paths each."""
        graph, count = self.solver.graph, batches * width
        first = np.zeros(count, np.int64)
        root = take_nodes(self.root or self.solver.first_stage()[0], first)
        values, weight = graph.stages[0].values[first], np.full(count, graph.root_weight)
        visit: Visit | None = Visit(0, np.arange(count), first, values, weight, root)
        while visit:
            yield visit
            visit = self._step(visit, random, batches, width)

    def follow(
        self,
        random: np.random.Generator,
        batches: int,
        width: int,
        children: ChildSolver | None = None,
        keeps_states: bool = False,
    ) -> Paths:
        """Add up each path's cost. With ``children``, work out its control variate too."""
        cost = np.full(batches * width, self.solver.graph.offset)
        control, is_infeasible, trial_states = np.zeros(len(cost)), False, []
        ahead, graph = np.zeros(len(cost)), self.solver.graph
        # The controls take out the roulette's noise too, so their paths may as well be short.
        simulator = replace(self, least_weight=1.0) if children else self
        for visit in simulator.visits(random, batches, width):
            nodes = visit.nodes
            if children and graph.is_cyclic:
                # The cost-to-go is taken off now, and given back to the paths that go on.
                mass = graph.stages[visit.stage].arcs.sum(axis=1)[visit.markov]
                theta = nodes.theta.sum(axis=1) * (mass > 0)
                control[visit.path] += visit.weight * (ahead[visit.path] - theta)
                ahead[visit.path] = theta / np.where(mass > 0, mass, 1.0)
            cost[visit.path] += np.where(nodes.outcome == SOLVED, visit.weight * nodes.cost, np.inf)
            if visit.stage and (keeps_states or children):
                states, number = distinct_rows(nodes.state)
                trial_states += [(visit.stage, states)] * keeps_states
                if children and visit.outcome is not None:
                    surprise, is_at_risk = _surprise(visit, children(visit.stage, states), number)
                    control[visit.path] += visit.weight * surprise
                    is_infeasible |= is_at_risk
        return Paths(cost, control, is_infeasible or bool(np.isinf(cost).any()), trial_states)

    def _step(
        self, visit: Visit, random: np.random.Generator, batches: int, width: int
    ) -> Visit | None:
        solver, before = self.solver, self.solver.graph.stages[visit.stage]
        if (t := before.successor) is None:
            return None
        mass = before.arcs.sum(axis=1)[visit.markov]
        weight = visit.weight * mass * (visit.nodes.outcome == SOLVED)
        if t <= visit.stage:
            level = _strata(random, batches, width)[visit.path] * self.least_weight
            weight = np.where(level < weight, np.maximum(weight, self.least_weight), 0.0)
        if not len(alive := weight.nonzero()[0]):
            return None
        stage, path, weight = solver.graph.stages[t], visit.path[alive], weight[alive]
        state = visit.nodes.x[:, before.data.outgoing][alive]
        if distribution := self.distributions.get(t):
            drawn = np.vstack([distribution.draw(width, random) for _ in range(batches)])
            values, markov = drawn[path][:, np.argsort(distribution.entries)], np.zeros_like(path)
            return Visit(
                t, path, markov, values, weight, solver.decide_given(t, markov, state, values)
            )
        parent, level = visit.markov[alive], _strata(random, batches, width)[path]
        outcome = stage.order[_quantiles(before.arcs[:, stage.order], parent, level)]
        markov = stage.markov[outcome]
        nodes = solver.decide(t, markov, state, outcome)
        return Visit(
            t, path, markov, stage.values[outcome], weight, nodes, outcome, before.arcs, parent
        )


def distinct_rows(table: Floats) -> tuple[Floats, Indices]:
    """The distinct rows in the order of their first use, and each row's number among them."""
    numbers: dict[bytes, int] = {}
    number = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in table])
    rows = np.empty((len(numbers), table.shape[1]))
    rows[number] = table
    return rows, number


def _surprise(visit: Visit, children: Children, number: Indices) -> tuple[Floats, bool]:
    """How much worse each drawn outcome is than expected, by the cuts, and if any is infeasible.

    Whatever the cuts, these terms have mean zero. Once the cuts are exact, they add up to the whole
    difference between a path's cost and the mean cost.
    """
    assert visit.arcs is not None
    probability, status = visit.arcs[visit.parent], children.status[number]
    value = np.where(status == SOLVED, children.value[number], 0.0)
    mean = dot_rows(probability, value) / probability.sum(axis=1)
    surprise = value[np.arange(len(number)), visit.outcome] - mean
    has_values = ((status == SOLVED) | (probability == 0)).all(axis=1)
    return surprise * has_values, bool(((status == INFEASIBLE) & (probability > 0)).any())


def _strata(random: np.random.Generator, batches: int, width: int) -> Floats:
    """Uniform numbers, of which each batch has one in each of ``width`` equal intervals."""
    keys, within = random.random((2, batches, width))
    return ((keys.argsort(axis=1) + within) / width).ravel()


def _quantiles(weights: Floats, row: Indices, level: Floats) -> Indices:
    """For each level, the first place at which that share of its row's weight is exceeded."""
    total = weights.cumsum().reshape(weights.shape)
    end = total[row, -1]
    start = np.where(row > 0, total[row - 1, -1], 0.0)
    reached = np.minimum(start + level * (end - start), np.nextafter(end, 0.0))
    return np.searchsorted(total.ravel(), reached, side="right") % weights.shape[1]
