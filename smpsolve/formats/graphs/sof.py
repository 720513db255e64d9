"""Read StochOptFormat: a policy graph whose nodes have MathOptFormat subproblems.

The layouts of versions 0.1, 0.2 and 1.0 are told apart by their keys.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.resources import require_memory
from smpsolve.formats.graphs.assembly import (
    GraphStage,
    MarkovState,
    assemble,
    certain_state,
    simplified,
)
from smpsolve.formats.graphs.document import Value
from smpsolve.formats.graphs.mof import Subproblem
from smpsolve.formats.graphs.node_model import NodeModel, Place, constant
from smpsolve.formats.graphs.probabilities import ROUNDING, divisor
from smpsolve.formats.graphs.unrolling import Arcs, reachable_from, unroll
from smpsolve.formats.smps.source import quote
from smpsolve.problem.core import RowKind
from smpsolve.problem.problem import Problem
from smpsolve.problem.random_variables import Visit
from smpsolve.problem.randomness import Cycle, Kind, Lattice
from smpsolve.transform.penalties import unused_name

_KEYS = "version", "name", "author", "date", "description", "root", "nodes", "subproblems", "edges"
_SCENARIO_KEYS = "validation_scenarios", "test_scenarios"
_SUBPROBLEM_KEYS = "subproblem", "state_variables", "random_variables"
_BYTES_PER_NUMBER = 500


def read_sof(file: Value, normalize: bool) -> Problem:
    version = file.require("version")
    major, minor = (version.require(part).whole(10**6) for part in ("major", "minor"))
    if major > 1:
        raise version.error(f"smpsolve reads StochOptFormat up to 1.0, not {major}.{minor}")
    file.expect_keys(*_KEYS, *_SCENARIO_KEYS)
    return _Reader(file, normalize).problem()


class _Reader:
    """The graph of one file, and the subproblems and outcomes of the nodes that can be reached."""

    def __init__(self, file: Value, normalize: bool) -> None:
        self.file, self.normalize, root = file, normalize, file.require("root")
        root.expect_keys("name", "state_variables", "successors")
        self.initial = {
            name: (
                value.require("initial_value") if isinstance(value.raw, dict) else value
            ).number()
            for name, value in root.items_of("state_variables")
        }
        self.nodes = dict(file.require("nodes").items())
        self.first, self.arcs = self._read_arcs(root)
        self._shared: dict[str, Subproblem] = {}
        reached = reachable_from(self.first, self.arcs)
        self.subproblems = {name: self._subproblem(self.nodes[name]) for name in reached}
        self.outcomes = {name: self._outcomes(name) for name in reached}
        for name in (name for name in self.nodes if name not in self.subproblems):
            self.nodes[name].warn("unreached", "no arc leads to this node, so it is ignored")
        self.layers, self.repeats_from = unroll(self.first, self.arcs, file.require("nodes"))
        #: The name of the node that stands in after one without successors.
        self.end = unused_name("END", set(self.nodes))

    def _read_arcs(self, root: Value) -> tuple[Arcs, dict[str, Arcs]]:
        sources: dict[str | None, Value] = {None: root}
        sources.update(self.nodes.items())
        arcs: dict[str | None, Arcs] = {name: {} for name in sources}
        for name, source in sources.items():
            for target, arc in source.items_of("successors"):
                if target not in self.nodes:
                    raise arc.unknown("node", target, self.nodes)
                arcs[name][target] = arc.probability()
        for edge in self.file.elements_of("edges"):
            start, target = edge.require("from"), edge.require("to").choice("node", self.nodes)
            is_root = start.text() == root.text_of("name")
            own = arcs[None if is_root else start.choice("node", self.nodes)]
            own[target] = own.get(target, 0.0) + edge.require("probability").probability()
        for name, own in arcs.items():
            total = math.fsum(own.values())  # a total below 1 is a discount, and is kept
            scale = divisor(sources[name], total, self.normalize) if total > 1 else 1.0
            scale = total if len(own) == 1 and abs(total - 1) <= ROUNDING else scale
            arcs[name] = {target: p / scale for target, p in own.items() if p > 0}
        if not arcs[None]:
            raise root.error("the root has no successors")
        return arcs[None], {name: arcs[name] for name in self.nodes}

    def _subproblem(self, node: Value) -> Subproblem:
        key = node.require("subproblem")
        if not isinstance(key.raw, str):
            node.expect_keys("successors", "realizations", *_SUBPROBLEM_KEYS)
            return Subproblem(node, list(self.initial))
        node.expect_keys("successors", "realizations", "subproblem")
        listed = self.file.require("subproblems")
        if (name := key.choice("subproblem", listed.mapping())) not in self._shared:
            listed.require(name).expect_keys(*_SUBPROBLEM_KEYS)
            self._shared[name] = Subproblem(listed.require(name), list(self.initial))
        return self._shared[name]

    def _outcomes(self, name: str) -> tuple[Floats, Floats]:
        """The probabilities of a node's realizations, and the values of its random variables."""
        node, variables = self.nodes[name], self.subproblems[name].random_variables
        realizations = node.elements_of("realizations")
        if not realizations:
            if variables:
                raise node.error(f"no realizations give a value to {quote(variables[0])}")
            return np.ones(1), np.empty((1, 0))
        probability = np.array([each.require("probability").probability() for each in realizations])
        probability /= divisor(node.require("realizations"), probability.sum(), self.normalize)
        support = np.array([_support(each, variables) for each in realizations])
        if len(kept := np.flatnonzero(probability)) == 1 or not variables:
            return np.ones(1), support[kept[:1]]
        return probability[kept], support[kept]

    def problem(self) -> Problem:
        sizes = (sum(len(s.model.numbers) for s in self._distinct(own)) for own in self.layers)
        require_memory(_BYTES_PER_NUMBER * sum(sizes), "the graph, stage by stage,")
        stages: list[GraphStage] = []
        outgoing: list[dict[str, str]] = []
        for layer in self.layers:
            models, leaving = self._linked_models(layer, outgoing[-1] if outgoing else None)
            states = [self._markov_state(name, models) for name in layer]
            arcs = self._arcs_from(stages[-1]) if stages else [self.first]
            if not all(arcs):
                states.append(certain_state(self.end))
            stages.append(GraphStage(_matrix([a or {self.end: 1.0} for a in arcs], states), states))
            outgoing.append(leaving)
        name, file = self.file.text_of("name"), self.file.document.name
        problem = assemble(stages, name, self._maximizes(), file)
        if self.repeats_from is not None:
            problem = self._with_cycle(problem, self.repeats_from, stages, outgoing)
        scenarios = self.file.elements_of(*_SCENARIO_KEYS)
        paths = tuple(self._visits(problem, stages, scenario) for scenario in scenarios)
        return simplified(replace(problem, validation_scenarios=paths))

    def _distinct(self, layer: tuple[str, ...]) -> list[Subproblem]:
        return list(dict.fromkeys(self.subproblems[name] for name in layer))

    def _arcs_from(self, stage: GraphStage) -> list[Arcs]:
        return [self.arcs.get(state.name, {}) for state in stage.states]

    def _markov_state(self, name: str, models: dict[Subproblem, NodeModel]) -> MarkovState:
        subproblem, (probability, support) = self.subproblems[name], self.outcomes[name]
        variables = subproblem.random_variables
        return MarkovState(name, models[subproblem], probability, variables, support)

    def _linked_models(
        self, layer: tuple[str, ...], incoming: dict[str, str] | None
    ) -> tuple[dict[Subproblem, NodeModel], dict[str, str]]:
        """A stage's models, tied to the stage before, and the column in which each state leaves."""
        models = {subproblem: subproblem.model.copy() for subproblem in self._distinct(layer)}
        outgoing: dict[str, str] = {}
        taken, used = {name for model in models.values() for name in model.columns}, set[str]()
        for state, value in self.initial.items():
            names = {subproblem.states[state].outgoing for subproblem in models}
            # The next stage needs one column for each state, whichever node it follows.
            needs_copy = len(names) > 1 or names <= used
            outgoing[state] = unused_name(f"{state}.out", taken) if needs_copy else names.pop()
            used.add(outgoing[state])
            for subproblem, model in models.items():
                own = subproblem.states[state]
                row = model.add_row(state, RowKind.E)
                model.add(Place(Kind.COEFFICIENT, row, own.incoming), constant(1.0))
                if incoming is None:
                    model.add(Place(Kind.RHS, row), constant(value))
                else:
                    model.add(Place(Kind.COEFFICIENT, row, incoming[state], 1), constant(-1.0))
                if needs_copy:
                    model.add_column(outgoing[state], constant(-math.inf), constant(math.inf))
                    row = model.add_row(outgoing[state], RowKind.E)
                    model.add(Place(Kind.COEFFICIENT, row, outgoing[state]), constant(1.0))
                    model.add(Place(Kind.COEFFICIENT, row, own.outgoing), constant(-1.0))
        return models, outgoing

    def _maximizes(self) -> bool:
        senses = {own.sense: own for own in self.subproblems.values()}
        if "min" in senses and "max" in senses:
            raise senses["max"].stated.error(
                "this subproblem maximises and another minimises; smpsolve needs one sense"
            )
        return "max" in senses

    def _with_cycle(
        self, problem: Problem, t: int, stages: list[GraphStage], outgoing: list[dict[str, str]]
    ) -> Problem:
        def state_columns(stage: int) -> list[int]:
            period = stage + problem.has_empty_root
            own = zip(problem.column_names(period), problem.periods.columns[period], strict=True)
            return list(map(dict(own).__getitem__, outgoing[stage].values()))

        pairs = sorted(zip(state_columns(t - 1), state_columns(len(stages) - 1), strict=True))
        transition = _matrix(self._arcs_from(stages[-1]), stages[t].states)
        columns = np.array(pairs, np.int64).reshape(-1, 2)
        cycle = Cycle(t + problem.has_empty_root, transition, columns)
        assert isinstance(problem.randomness, Lattice)
        return replace(problem, randomness=replace(problem.randomness, cycle=cycle))

    def _visits(
        self, problem: Problem, stages: list[GraphStage], scenario: Value
    ) -> tuple[Visit, ...]:
        steps = scenario.require("scenario") if isinstance(scenario.raw, dict) else scenario
        visits, t, arcs = [], 0, self.first
        for step in steps.elements():
            node = step.require("node")
            if (name := node.choice("node", self.nodes)) not in arcs:
                raise node.error(f"no arc leads to {quote(name)} from the step before")
            k, period = self.layers[t].index(name), t + problem.has_empty_root
            state = stages[t].states[k]
            support = state.support
            if len(support) > 1 or step.items_of("support"):
                support = np.array([_support(step, state.variables)])
            if period == 0 and (support != state.support).any():
                step.warn("first", "the first node is certain, so its own realization is used")
            visits.append(Visit(period, k, problem.random_variables[period][k].at(support)[0]))
            t, arcs = t + 1 if t + 1 < len(stages) else self.repeats_from or 0, self.arcs[name]
        return tuple(visits)


def _support(holder: Value, variables: list[str]) -> list[float]:
    if not (variables or holder.get("support")):
        return []
    support = holder.require("support")
    values = [support.require(name).number() for name in variables]
    if len(support.mapping()) > len(variables):
        name = next(name for name, _ in support.items() if name not in variables)
        support.warn("support", f"{quote(name)} is not among the random_variables, and is ignored")
    return values


def _matrix(arcs: list[Arcs], states: list[MarkovState]) -> Floats:
    require_memory(24 * len(arcs) * len(states), "the table of arcs between two stages")
    position = {state.name: k for k, state in enumerate(states)}
    transition = np.zeros((len(arcs), len(states)))
    for row, own in zip(transition, arcs, strict=True):
        row[[position[name] for name in own]] = list(own.values())
    return transition
