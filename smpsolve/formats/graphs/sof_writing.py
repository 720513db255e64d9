"""Write a problem as StochOptFormat 1.0, with one subproblem a stage. No tree is expanded."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.atomic import atomic_text
from smpsolve.base.errors import InputError
from smpsolve.base.resources import require_memory
from smpsolve.formats.graphs.mof_writing import Json, StageSubproblem
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Lattice
from smpsolve.program.staging import integer_columns, stage_program
from smpsolve.program.tabulation import by_outcome
from smpsolve.program.tree import Tree
from smpsolve.transform.preparation import reformulate

_BYTES_PER_VALUE = 200


class _Node(NamedTuple):
    """A node of the written graph. Its realizations are some of its stage's branches."""

    name: str
    branches: range
    probability: Floats
    successors: dict[str, float]


def write_sof(problem: Problem, path: Path) -> None:
    document = _document(reformulate(problem))
    with atomic_text(path) as file:
        # One line for each node and each subproblem: readable, and quick to write.
        parts = []
        for key, value in document.items():
            if key in ("nodes", "subproblems"):
                lines = (f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in value.items())
                parts.append(f'"{key}": {{\n' + ",\n".join(lines) + "\n}")
            else:
                parts.append(f'"{key}": {json.dumps(value)}')
        file.write("{\n" + ",\n".join(parts) + "\n}\n")


def _document(problem: Problem) -> Json:
    _refuse_what_has_no_form(problem)
    lattice = problem.randomness if isinstance(problem.randomness, Lattice) else None
    program = stage_program(by_outcome(problem) if lattice else problem)
    pairs = zip(program.tree.stages, np.bincount(problem.entries.period).tolist(), strict=False)
    require_memory(sum(len(own) * n for own, n in pairs) * _BYTES_PER_VALUE, "the list of outcomes")
    layers = list(
        _lattice_nodes(problem, lattice) if lattice else _tree_nodes(problem, program.tree)
    )
    slots = [f"state_{k + 1}" for k in range(max(stage.states for stage in program.stages))]
    first, integer = int(problem.has_empty_root), integer_columns(problem, program)
    nodes, subproblems = {}, {}
    for t in range(first, len(problem.periods)):
        stage, name = program.stages[t], f"stage_{problem.stage_number(t)}"
        outgoing = stage.state_index
        if problem.cycle and t + 1 == len(problem.periods):
            leaving = problem.cycle.columns[:, 1]
            outgoing = stage.states + problem.periods.columns[t].searchsorted(leaving)
        subproblem = StageSubproblem(stage, problem.column_names(t), problem.row_names(t), slots)
        offset = program.offset * (t == first)
        subproblems[name] = subproblem.document(outgoing, integer[t], problem.sign, offset)
        for node in layers[t]:
            nodes[node.name] = {"subproblem": name, **_node_keys(node, subproblem.draws)}
    (root,) = layers[0]
    successors = root.successors if first else {root.name: float(root.probability.sum())}
    return {
        "name": problem.name,
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": dict.fromkeys(slots, 0.0), "successors": successors},
        "nodes": nodes,
        "subproblems": subproblems,
    }


def _refuse_what_has_no_form(problem: Problem) -> None:
    if not problem.is_finite:
        raise InputError("StochOptFormat has no continuous distributions; add --samples")
    for chance in (*problem.chances, *(own.chance for own in problem.rhs_chances if own.is_joint)):
        message = f"StochOptFormat cannot state the chance constraint '{chance.name}'"
        raise InputError(message, chance.origin)
    if problem.core.is_nonlinear:
        origin = next(iter(problem.core.term_origin.values()), None)
        raise InputError("nonlinear terms are not written as StochOptFormat; use SMPS", origin)


def _node_keys(node: _Node, draws: dict[str, Floats]) -> Json:
    keys: Json = {"successors": node.successors} if node.successors else {}
    if draws:
        shares = (node.probability / node.probability.sum()).tolist()
        keys["realizations"] = [
            {"probability": share, "support": {name: float(own[b]) for name, own in draws.items()}}
            for b, share in zip(node.branches, shares, strict=True)
        ]
    return keys


def _node_names(problem: Problem, t: int, names: list[str]) -> list[str]:
    stage = str(problem.stage_number(t))
    return [f"{stage}:{name}" for name in names] if len(names) > 1 else [stage]


def _lattice_nodes(problem: Problem, lattice: Lattice) -> Iterator[list[_Node]]:
    """A node for each Markov state."""
    names = [_node_names(problem, t, level.names) for t, level in enumerate(lattice.levels)]
    arcs = [(level.transition, own) for level, own in zip(lattice.levels, names, strict=True)][1:]
    cycle, ended = lattice.cycle, np.zeros((len(names[-1]), 0))
    arcs.append((cycle.transition, names[cycle.period]) if cycle else (ended, []))
    for level, own, (transition, targets) in zip(lattice.levels, names, arcs, strict=True):
        yield [
            _Node(
                name,
                range(level.start[k], level.start[k + 1]),
                level.probability[level.start[k] : level.start[k + 1]],
                {target: p for target, p in zip(targets, transition[k].tolist(), strict=True) if p},
            )
            for k, name in enumerate(own)
        ]


def _tree_nodes(problem: Problem, tree: Tree) -> Iterator[list[_Node]]:
    """A node for each run of branches that leave the same graph node and lead to the same one."""
    runs, names, sources = [], [], []
    for t, stage in enumerate(tree.stages):
        source = np.repeat(np.arange(len(stage.counts)), stage.counts)
        changes = (np.diff(source) != 0) | (np.diff(stage.graph_node) != 0)
        starts = [0, *(np.flatnonzero(changes) + 1).tolist()]
        runs.append([range(a, b) for a, b in zip(starts, [*starts[1:], len(stage)], strict=True)])
        names.append(_node_names(problem, t, [str(k + 1) for k in range(len(starts))]))
        sources.append(source[starts].tolist())
    for t, stage in enumerate(tree.stages):
        leaving: dict[int, dict[str, float]] = {}
        if t + 1 < len(tree):
            for run, name, above in zip(runs[t + 1], names[t + 1], sources[t + 1], strict=True):
                total = tree.stages[t + 1].probability[run.start : run.stop].sum()
                leaving.setdefault(above, {})[name] = float(total)
        yield [
            _Node(
                name,
                run,
                stage.probability[run.start : run.stop],
                leaving.get(int(stage.graph_node[run.start]), {}),
            )
            for run, name in zip(runs[t], names[t], strict=True)
        ]
