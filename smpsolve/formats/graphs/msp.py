"""Read MSPFormat: a problem file with every stage written out, and a lattice file."""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.resources import require_memory
from smpsolve.formats.graphs.assembly import GraphStage, MarkovState, assemble, simplified
from smpsolve.formats.graphs.document import Value
from smpsolve.formats.graphs.node_model import NodeModel, Place, Polynomial, constant, plus, times
from smpsolve.formats.graphs.probabilities import divisor
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.source import INFINITE, quote, suggestion
from smpsolve.problem.core import RowKind
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Kind

_ROW_KINDS = {"EQ": RowKind.E, "LEQ": RowKind.L, "GEQ": RowKind.G}
_VARIABLE_TYPES = ("CONTINUOUS", "INTEGER", "BINARY")
_INFINITIES = ("inf", "+inf", "-inf")
# Limits on one expression: the depth of its lists, and its factors when multiplied out.
_MOST_NESTING = 50
_MOST_FACTORS = 10_000
# Nodes whose arcs differ by no more than this have the same successors.
_SAME_PROBABILITY = 1e-13


def read_msp(problem: Value, lattice: Value, normalize: bool) -> Problem:
    version = problem.get("version")
    if version and not version.text().replace(" ", "").upper().startswith("MSMLP1"):
        raise version.error(f"smpsolve reads MSMLP 1.1, not {quote(version.text())}")
    problem.expect_keys("version", "name", "maximize", "variables", "constraints")
    models = _read_models(problem)
    layers = _nodes_by_stage(lattice, len(models))
    stages, reached = [], np.zeros(0, bool)
    for t, (model, nodes) in enumerate(zip(models, layers, strict=True)):
        transition = np.full((1, len(nodes)), 1 / len(nodes))
        if t:
            before = [n for n, kept in zip(layers[t - 1].values(), reached, strict=True) if kept]
            transition = _transition(before, nodes, normalize)
        reached = transition.sum(axis=0) > 0
        states = _markov_states(model, nodes)
        stages.append(
            GraphStage(transition[:, reached], [states[k] for k in np.flatnonzero(reached)])
        )
    if all(_has_equal_rows(stage.transition) for stage in stages):
        stages = [_pooled(stage) for stage in stages]
    maximize = problem.require("maximize").flag()
    name, file = problem.text_of("name"), problem.document.name
    return simplified(assemble(_with_certain_start(stages), name, maximize, file))


def _read_models(problem: Value) -> list[NodeModel]:
    models: list[NodeModel] = []
    for variable in problem.require("variables").elements():
        t = variable.require("stage").whole(limits.STAGES)
        models += [NodeModel() for _ in range(len(models), t + 1)]
        _add_variable(models[t], variable)
    if not models:
        raise problem.error("the problem has no variables")
    for constraint in problem.require("constraints").elements():
        _add_constraint(models, constraint)
    return models


def _add_variable(model: NodeModel, variable: Value) -> None:
    variable.expect_keys("name", "stage", "obj", "lb", "ub", "type")
    name = variable.require("name").text()
    if name in model.columns:
        raise variable.error(f"this stage already has a variable {quote(name)}")
    kind = stated.keyword(_VARIABLE_TYPES) if (stated := variable.get("type")) else "CONTINUOUS"
    bounds = [
        _expression(variable.require("lb"), -math.inf),
        _expression(variable.require("ub"), math.inf),
    ]
    if kind == "BINARY":
        for side, (row_kind, tighter) in enumerate(((RowKind.G, max), (RowKind.L, min))):
            if any(bounds[side]):  # a random bound cannot be clipped, so it becomes a row
                row = model.add_row(f"{name}.{('lb', 'ub')[side]}", row_kind)
                model.add(Place(Kind.COEFFICIENT, row, name), constant(1.0))
                model.add(Place(Kind.RHS, row), bounds[side])
                bounds[side] = constant(side)
            bounds[side] = constant(tighter(bounds[side][()], side))
    model.add_column(name, *bounds)
    model.columns[name] = kind != "CONTINUOUS"
    model.add(Place(Kind.COST, None, name), _expression(variable.require("obj")))


def _add_constraint(models: list[NodeModel], constraint: Value) -> None:
    constraint.expect_keys("name", "type", "lhs", "rhs")
    kind = _ROW_KINDS[constraint.require("type").keyword(_ROW_KINDS)]
    terms = []
    for term in constraint.require("lhs").elements():
        t = term.require("stage").whole(len(models))
        name = term.require("name").choice(f"stage-{t} variable", models[t].columns)
        terms.append((t, name, _expression(term.require("coefficient"))))
    stage = max((t for t, _, _ in terms), default=0)
    model = models[stage]
    row = model.add_row(constraint.text_of("name"), kind)
    no_limit = None if kind == RowKind.E else -kind * math.inf
    model.add(Place(Kind.RHS, row), _expression(constraint.require("rhs"), no_limit))
    for t, name, coefficient in terms:
        model.add(Place(Kind.COEFFICIENT, row, name, stage - t), coefficient)


def _expression(value: Value, infinity: float | None = None, depth: int = 0) -> Polynomial:
    """A number, a name, or a list of steps. ``infinity`` is the one that it may be, if any."""
    raw = value.raw
    if type(raw) is not list:
        if type(raw) is str and raw.lower() not in _INFINITIES:
            return {(value.text(),): 1.0}
        if math.isinf(number := value.limit()) and number != infinity:
            raise value.error(f"{raw} counts as infinite, which this value cannot be")
        return constant(number)
    if len(raw) == 1 and type(raw[0]) is float and abs(raw[0]) < INFINITE:
        return constant(raw[0])
    if not raw or depth > _MOST_NESTING:
        raise value.error("the lists are nested too deeply" if raw else "the list is empty")
    steps = value.elements()
    if len(steps) == 1 and not isinstance(raw[0], dict):
        return _expression(steps[0], infinity, depth + 1)
    result: Polynomial | None = None
    for step in steps:
        if list(step.mapping()) not in (["ADD"], ["MUL"]):
            raise step.error("a step must have exactly one key, ADD or MUL")
        operand = _expression(step.require("ADD", "MUL"), None, depth + 1)
        if result is None:
            result = operand
        elif "ADD" in step.raw:
            result = plus(result, operand)
        elif _factors(result) * _factors(operand) <= _MOST_FACTORS:
            result = times(result, operand)
        else:
            raise step.error(f"multiplied out, this exceeds the limit of {_MOST_FACTORS:,} factors")
    assert result is not None
    if not all(abs(coefficient) < INFINITE for coefficient in result.values()):
        raise value.error(f"this comes to {INFINITE:g} or more, which counts as infinite")
    return result


def _factors(polynomial: Polynomial) -> int:
    return sum(max(len(monomial), 1) for monomial in polynomial)


def _nodes_by_stage(lattice: Value, stages: int) -> list[dict[str, Value]]:
    layers: list[dict[str, Value]] = [{} for _ in range(stages)]
    for name, node in lattice.items():
        node.expect_keys("stage", "state", "successors")
        if (t := node.require("stage").whole(limits.STAGES)) < stages:
            layers[t][name] = node
        else:
            node.warn("stages", f"the problem ends at stage {stages - 1}, so this node is ignored")
    for t in (t for t, nodes in enumerate(layers) if not nodes):
        raise lattice.error(f"the problem has a stage {t}, but the lattice has no node in it")
    return layers


def _transition(before: list[Value], nodes: dict[str, Value], normalize: bool) -> Floats:
    require_memory(24 * len(before) * len(nodes), "the lattice")
    position = {name: k for k, name in enumerate(nodes)}
    transition, latest = np.zeros((len(before), len(nodes))), None
    for k, node in enumerate(before):
        successors = node.require("successors")
        if (arcs := successors.mapping()) is latest:
            transition[k] = transition[k - 1]
            continue
        is_plain = arcs.keys() <= position.keys() and set(map(type, arcs.values())) <= {float}
        row = np.array(list(arcs.values()) if is_plain else [math.nan])
        if not ((row >= 0) & (row < INFINITE)).all():  # only a fault takes this slower way
            for name, arc in successors.items():
                if name not in nodes:
                    raise arc.error(f"the next stage has no node {quote(name)}")
                arc.probability()
        row /= divisor(successors, float(row.sum()), normalize)
        transition[k, [position[name] for name in arcs]], latest = row, arcs
    return transition


def _markov_states(model: NodeModel, nodes: dict[str, Value]) -> list[MarkovState]:
    used = (name for value in model.numbers.values() for product in value for name in product)
    variables = list(dict.fromkeys(used))
    require_memory(16 * len(nodes) * len(variables), "the lattice")
    states, given = [], set[str]()
    for name, node in nodes.items():
        state = node.require("state")
        values = [found.number() if (found := state.get(key)) else 0.0 for key in variables]
        states.append(MarkovState(name, model, np.ones(1), variables, np.array([values])))
        given.update(state.mapping())
    for name in (name for name in variables if name not in given):
        hint = suggestion(name, given)
        state.warn("names", f"no node of this stage has {quote(name)}, so it counts as 0{hint}")
    return states


def _has_equal_rows(transition: Floats) -> bool:
    return np.allclose(transition, transition[0], rtol=_SAME_PROBABILITY, atol=0.0)


def _pooled(stage: GraphStage) -> GraphStage:
    """A stage that is independent of the others, as one Markov state with many outcomes."""
    support = np.vstack([state.support for state in stage.states])
    probability = stage.transition[0]
    if (support == support[0]).all():
        support, probability = support[:1], np.ones(1)
    state = stage.states[0]._replace(name="1", probability=probability, support=support)
    return GraphStage(np.ones((1, 1)), [state])


def _with_certain_start(stages: list[GraphStage]) -> list[GraphStage]:
    """Merge the nodes of stage 0 if nothing can be learnt from which of them comes up."""
    first, *later = stages
    if len(first.states) == 1 or not _has_equal_rows(later[0].transition):
        return stages
    return [_pooled(first), later[0]._replace(transition=later[0].transition[:1]), *later[1:]]
