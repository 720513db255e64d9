"""Write a policy as JSON, and read it back for the problem that it was trained on.

``policy.schema.json`` describes the file.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.atomic import atomic_text
from smpsolve.base.errors import InputError, Location
from smpsolve.formats.policy.fingerprint import PARTS, fingerprint
from smpsolve.formats.smps.source import quote
from smpsolve.problem.horizon import markov_names
from smpsolve.problem.problem import Problem
from smpsolve.results.cuts import NodeCuts, StageCuts, TrainedCuts
from smpsolve.results.json_text import as_json
from smpsolve.results.policy import NestedRisk, PolicyRecord, Sample

FORMAT_NAME = "smpsolve policy"
#: Files of every released version must stay readable.
FORMAT_VERSION = 1
_PROGRESS_KEYS = ("seconds", "bound", "cost")
_KINDS = {dict: "an object", list: "a list", str: "a string", bool: "true or false", int: "a count"}


def write_policy(record: PolicyRecord, problem: Problem, path: Path) -> None:
    with atomic_text(path) as file:
        file.writelines(_text(record, problem))


def read_policy(path: Path, problem: Problem) -> PolicyRecord:
    """The policy in a file. Refuses one that is damaged, or was made for another problem."""
    document = _document(path)
    try:
        _require_same_problem(_Field(document).child("problem"), problem, path)
        return _record(_Field(document), problem)
    except _Damaged as fault:
        raise InputError(f"the policy is damaged: {fault}", Location(str(path))) from None


def _text(record: PolicyRecord, problem: Problem) -> Iterator[str]:
    """The file's text, with one cut a line so that people and line tools can read it."""
    cuts = record.cuts
    head = {
        "format": FORMAT_NAME,
        "schema": FORMAT_VERSION,
        "problem": {key: getattr(problem, key) for key in ("name", "sense", "stages")}
        | {"fingerprint": fingerprint(problem)},
        "risk": record.risk and record.risk._asdict(),
        "relaxed": record.is_relaxed,
        "sample": record.sample and record.sample._asdict(),
        "bound": cuts.bound,
        "passes": cuts.passes,
        "checksum": None if record.is_edited else _checksum(record),
    }
    yield "{\n"
    yield from (f' "{key}": {as_json(value)},\n' for key, value in head.items())
    if problem.has_empty_root:
        yield f' "start": {_node_text(cuts.stages[0].nodes[0], (), None)},\n'
    yield ' "stages": ['
    for t in range(problem.has_empty_root, len(cuts.stages)):
        own, number = cuts.stages[t], problem.stage_number(t)
        about = {"stage": number, "period": problem.periods.names[t], "states": own.states}
        names: Sequence[str | None] = markov_names(problem, t) or (None,)
        nodes = zip(own.nodes, names, strict=True)
        listed = _listed([_node_text(node, own.states, name) for node, name in nodes], 3)
        yield f'{"," * (number > 1)}\n  {as_json(about)[:-1]}, "nodes": {listed},'
        yield f'\n   "trial_states": {as_json(own.trial_states.tolist())}}}'
    lines = [as_json(dict(zip(_PROGRESS_KEYS, row, strict=True))) for row in record.progress]
    yield f'],\n "progress": {_listed(lines, 2)}\n}}\n'


def _node_text(node: NodeCuts, states: Sequence[str], markov_state: str | None) -> str:
    # The names are encoded once, since a policy may have a million slopes.
    keys = [f"{json.dumps(name)}: " for name in states]

    def listed(intercept: Floats, slope: Floats) -> str:
        cuts = zip((intercept + 0.0).tolist(), (slope + 0.0).tolist(), strict=True)
        slopes = ((a, ", ".join(map("{}{}".format, keys, row))) for a, row in cuts)
        return _listed([f'{{"intercept": {a}, "slopes": {{{b}}}}}' for a, b in slopes], 4)

    about = as_json({"markov_state": markov_state, "floor": node.floor + 0.0})[:-1]
    feasibility = listed(node.feasibility_intercept, node.feasibility_slope)
    optimality = listed(node.intercept, node.slope)
    return f'{about}, "cuts": {optimality}, "feasibility_cuts": {feasibility}}}'


def _listed(items: list[str], indent: int) -> str:
    return "[" + ",".join(f"\n{' ' * indent}{item}" for item in items) + "]"


def _checksum(record: PolicyRecord) -> str:
    """A digest of the numbers that the bound rests on. It survives a change of layout."""
    cuts = record.cuts
    bound = math.inf if cuts.bound is None else cuts.bound
    parts: list[Any] = [[bound, cuts.is_sampled, record.is_relaxed, *(record.risk or ())]]
    for node in (node for stage in cuts.stages for node in stage.nodes):
        parts += [[abs(node.floor) if math.isinf(node.floor) else node.floor], node.intercept]
        parts += [node.slope, node.feasibility_intercept, node.feasibility_slope]
    digest = hashlib.sha256(json.dumps([stage.states for stage in cuts.stages]).encode())
    for numbers in (np.asarray(part, float) + 0.0 for part in parts):
        digest.update(b"%d:" % numbers.size + numbers.astype("<f8").tobytes())
    return digest.hexdigest()[:32]


def _document(path: Path) -> dict[str, Any]:
    where = Location(str(path))
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", where) from None
    except (ValueError, RecursionError) as error:
        cause = f"this is not a policy, as it is not valid JSON: {getattr(error, 'msg', error)}"
        raise InputError(cause, Location(str(path), getattr(error, "lineno", None))) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT_NAME:
        raise InputError("this is not a policy file, which solve --policy writes", where)
    if (version := document.get("schema")) != FORMAT_VERSION:
        cause = f"this policy has format version {version}, which needs a later smpsolve"
        raise InputError(cause, where)
    return document


class _Damaged(Exception):
    """A part of a policy file is missing or has the wrong type."""


class _Field:
    """A JSON value that knows its place in the document, for messages."""

    def __init__(self, value: Any, place: str = "") -> None:
        self.value, self.place = value, place

    def of_type(self, kind: type) -> Any:
        if type(self.value) is not kind:
            raise _Damaged(f"{self.place} must be {_KINDS[kind]}")
        return self.value

    def child(self, key: str) -> "_Field":
        place = f"{self.place}.{key}".removeprefix(".")
        if key not in self.of_type(dict):
            raise _Damaged(f"{place} is missing")
        return _Field(self.value[key], place)

    def items(self, count: int | None = None) -> list["_Field"]:
        if count not in (None, len(self.of_type(list))):
            raise _Damaged(f"{self.place} must have {count} item(s), not {len(self.value)}")
        return [_Field(item, f"{self.place}[{k}]") for k, item in enumerate(self.value)]

    def number(self, if_null: float | None = None) -> float:
        if self.value is None and if_null is not None:
            return if_null
        if not _is_number(self.value):
            raise _Damaged(f"{self.place} must be a finite number")
        return float(self.value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _require_same_problem(stated: _Field, problem: Problem, path: Path) -> None:
    sense, stages = stated.child("sense").of_type(str), stated.child("stages").of_type(int)
    saved, own = stated.child("fingerprint"), fingerprint(problem)
    changed = [words for key, words in PARTS.items() if saved.child(key).value != own[key]]
    if stages != problem.stages:
        cause = f"it has {stages} stages, and this problem has {problem.stages}"
    elif sense != problem.sense:
        cause = f"its sense is {quote(sense)}, and this problem's is {quote(problem.sense)}"
    elif changed:
        cause = f"{changed[0] if PARTS['names'] in changed else ', and '.join(changed)} differ"
    else:
        return
    name = quote(stated.child("name").of_type(str))
    raise InputError(
        f"this policy was made for another problem, {name}: {cause}; its cuts need not hold here, "
        "so train a new policy in another file",
        Location(str(path)),
    )


def _record(document: _Field, problem: Problem) -> PolicyRecord:
    stages = []
    if problem.has_empty_root:
        start = _node(document.child("start"), (), problem.sign)
        stages.append(StageCuts((), (start,), np.empty((0, 0))))
    for stage in document.child("stages").items(problem.stages):
        stages.append(_stage(stage, problem, len(stages)))
    bound, risk = document.child("bound"), document.child("risk")
    sample = _sample(document.child("sample"))
    cuts = TrainedCuts(
        tuple(stages),
        None if bound.value is None else bound.number(),
        document.child("passes").of_type(int),
        sample is not None,
    )
    lines = document.child("progress").items()
    progress = [[line.child(key).number(math.nan) for key in _PROGRESS_KEYS] for line in lines]
    measure = None
    if risk.value is not None:
        measure = NestedRisk(*(risk.child(key).number() for key in NestedRisk._fields))
    is_relaxed = document.child("relaxed").of_type(bool)
    record = PolicyRecord(cuts, measure, is_relaxed, sample, np.reshape(progress, (-1, 3)))
    return replace(record, is_edited=_checksum(record) != document.child("checksum").value)


def _sample(stated: _Field) -> Sample | None:
    if stated.value is None:
        return None
    size = stated.child("samples")
    return Sample(size.value and size.of_type(int), stated.child("seed").of_type(int))


def _stage(stage: _Field, problem: Problem, period: int) -> StageCuts:
    states = tuple(name.of_type(str) for name in stage.child("states").items())
    names = markov_names(problem, period)
    nodes = stage.child("nodes").items(len(names) if names else 1)
    for node, name in zip(nodes, names or (), strict=False):
        if (stated := node.child("markov_state")).value != name:
            raise _Damaged(f"{stated.place} must be {quote(name)}, as in the problem")
    trials = [
        [value.number() for value in state.items(len(states))]
        for state in stage.child("trial_states").items()
    ]
    cuts = tuple(_node(node, states, problem.sign) for node in nodes)
    return StageCuts(states, cuts, np.reshape(trials, (len(trials), len(states))))


def _node(node: _Field, states: Sequence[str], sign: float) -> NodeCuts:
    return NodeCuts(
        node.child("floor").number(-sign * math.inf),
        *_cuts(node.child("cuts"), states),
        *_cuts(node.child("feasibility_cuts"), states),
    )


def _cuts(listed: _Field, states: Sequence[str]) -> tuple[Floats, Floats]:
    cuts = listed.items()
    intercept, slope = np.empty(len(cuts)), np.empty((len(cuts), len(states)))
    for k, cut in enumerate(cuts):
        slopes = cut.child("slopes")
        row = list(map(slopes.of_type(dict).get, states))
        if len(slopes.value) != len(states) or not all(map(_is_number, row)):
            raise _Damaged(f"{slopes.place} must give each of the stage's states a finite number")
        intercept[k], slope[k] = cut.child("intercept").number(), row
    return intercept, slope
