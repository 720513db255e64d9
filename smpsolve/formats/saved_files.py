"""Read back what users have saved: solution files, and first-stage decisions."""

import json
import math
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.errors import InputError, Location
from smpsolve.base.resources import require_memory
from smpsolve.formats.smps.decoding import load_text
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.source import Source, quote
from smpsolve.formats.solution_file import FORMAT_VERSION
from smpsolve.formats.spreadsheet import Sheet, from_cell
from smpsolve.problem.problem import RANDOM_FIRST_STAGE, Problem
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.results.saved import SavedSolution

_PARTS = {"values": "value", "duals": "dual", "anchors": "anchor"}


class _Entry(NamedTuple):
    """One number in a saved file. ``part`` is a key of ``_PARTS``. JSON entries have no line."""

    line: int | None
    node: int
    part: str
    name: str
    number: float


def read_decision(path: Path, problem: Problem) -> dict[str, float]:
    """First-stage values by name, from a JSON result or solution, or a name,value CSV."""
    if problem.has_empty_root:
        raise InputError(RANDOM_FIRST_STAGE)
    names = problem.column_names(0)
    columns = Names("first-stage column", names)
    if (document := _json_document(path)) is not None:
        source, stated = Source(str(path), ""), document.get("first_stage", document)
        if not isinstance(stated, dict):
            raise source.error(None, "the file has no first-stage decision")
        entries = list(_json_entries(source, 0, "values", stated))
    else:
        sheet = Sheet(path, ("name", "value"), headless=True)
        source, entries = (
            sheet.source,
            [e for e in _csv_entries(sheet) if (e.node, e.part) == (0, "values")],
        )
    decision: dict[str, float] = {}
    for line, _, _, name, number in entries:
        if decision.setdefault(names[columns.require(source, line, name)], number) != number:
            raise source.error(line, f"{quote(name)} is given two values")
    if not decision:
        raise source.error(None, "the file has no first-stage decision")
    return decision


def read_solution(path: Path, solved: Problem) -> SavedSolution:
    """Read a CSV or JSON solution file. Every value must be given, and all duals or none.

    An anchor is the point at which the objective is linearised to compute the bound. Where the file
    gives none, it is the column's value. The file has the user's own stages, and the result has
    those of ``solved``, in which they may be merged.
    """
    problem, objective = solved.unmerged, None
    if (document := _json_document(path)) is not None:
        source = Source(str(path), "")
        entries, objective = _json_nodes(source, document), document.get("objective")
    else:
        sheet = Sheet(path, ("node", "name", "value"))
        source, entries = sheet.source, _csv_entries(sheet)

    columns = [
        Names(f"stage-{problem.stage_number(t)} column", problem.column_names(t))
        for t in range(len(problem.periods))
    ]
    rows = [
        Names(f"stage-{problem.stage_number(t)} row", problem.row_names(t))
        for t in range(len(problem.periods))
    ]
    names = {"values": columns, "duals": rows, "anchors": columns}
    shapes = {
        part: list(zip(problem.node_counts, map(len, names[part]), strict=True)) for part in _PARTS
    }
    require_memory(8 * sum(a * b for part in shapes.values() for a, b in part), "the solution")
    tables = {part: [np.full(shape, np.nan) for shape in shapes[part]] for part in _PARTS}
    for line, node, part, name, number in entries:
        if not 0 <= node < problem.nodes:
            raise source.error(line, f"there is no node {node}; the last is {problem.nodes - 1}")
        t = bisect_right(problem.first_nodes, node) - 1
        place = node - problem.first_nodes[t], names[part][t].require(source, line, name)
        if not math.isnan(tables[part][t][place]) and tables[part][t][place] != number:
            raise source.error(line, f"{quote(name)} has two {part} at node {node}")
        tables[part][t][place] = number

    has_duals = any(not np.isnan(y).all() for y in tables["duals"]) or not any(map(len, rows))
    for part in ("values", "duals")[: 1 + has_duals]:
        for t, table in enumerate(tables[part]):
            for k, j in np.argwhere(np.isnan(table))[:1]:
                name, node = quote(list(names[part][t].index)[j]), problem.first_nodes[t] + k
                raise source.error(None, f"{name} has no {_PARTS[part]} at node {node}")
    x, y = tables["values"], [problem.sign * np.nan_to_num(table) for table in tables["duals"]]
    anchor = [np.where(np.isnan(a), own, a) for a, own in zip(tables["anchors"], x, strict=True)]
    if solved.merged_from:
        x, anchor = (_merged(own, problem.periods.columns, solved.runs) for own in (x, anchor))
        y = _merged(y, problem.periods.rows, solved.runs)
    return SavedSolution(
        StoredSolution(x, y, anchor), has_duals, objective if _is_number(objective) else None
    )


def _merged(tables: list[Floats], members: list[Indices], runs: tuple[range, ...]) -> list[Floats]:
    """Join the tables of each run of stages, with their rows or columns in the core's order."""
    return [
        np.hstack([tables[t] for t in run])[:, np.concatenate([members[t] for t in run]).argsort()]
        for run in runs
    ]


def _csv_entries(sheet: Sheet) -> Iterator[_Entry]:
    for line, row in sheet.rows():
        if row.get("schema"):
            _require_known_version(sheet.source, line, sheet.whole_number(line, row["schema"]))
        node = sheet.whole_number(line, row["node"]) if "node" in row else 0
        given = [part for part, column in _PARTS.items() if row.get(column)]
        if not given and row.get("kind", "").casefold() != "row":
            raise sheet.source.error(line, f"{quote(row['name'])} has no value")
        for part in given:
            yield _Entry(
                line, node, part, from_cell(row["name"]), sheet.number(line, row[_PARTS[part]])
            )


def _json_document(path: Path) -> dict[str, Any] | None:
    text = load_text(path)
    if not text.lstrip().startswith("{"):
        return None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        where = Location(str(path), getattr(error, "lineno", None))
        raise InputError(f"this is not valid JSON: {getattr(error, 'msg', error)}", where) from None
    if "first_stage" in document or "nodes" in document:
        _require_known_version(Source(str(path), ""), None, document.get("schema", FORMAT_VERSION))
    return document


def _json_nodes(source: Source, document: dict[str, Any]) -> Iterator[_Entry]:
    if not isinstance(document.get("nodes"), list):
        raise source.error(
            None, "this is not a solution file, which --solution writes: it has no nodes"
        )
    for node in document["nodes"]:
        if not (isinstance(node, dict) and isinstance(node.get("node"), int)):
            raise source.error(None, 'each entry of "nodes" needs a whole number under "node"')
        for part in _PARTS:
            yield from _json_entries(source, node["node"], part, node.get(part) or {})


def _json_entries(source: Source, node: int, part: str, stated: Any) -> Iterator[_Entry]:
    if not isinstance(stated, dict):
        raise source.error(None, f"the {part} of node {node} must map names to numbers")
    for name, number in stated.items():
        if not _is_number(number):
            raise source.error(None, f"{quote(name)} at node {node} is not a finite number")
        yield _Entry(None, node, part, name, float(number))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _require_known_version(source: Source, line: int | None, version: Any) -> None:
    if version != FORMAT_VERSION:
        raise source.error(
            line, f"this file has format version {version}, which needs a later smpsolve"
        )
