"""Write every node's values and duals to CSV or JSON, one block of nodes at a time.

An anchor is the point at which the objective is linearised to compute the bound. Anchors are
written only for blocks in which they differ from the values.
"""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from smpsolve.base.arrays import Indices
from smpsolve.base.atomic import atomic_text
from smpsolve.base.errors import InputError, Location
from smpsolve.formats.spreadsheet import as_cell
from smpsolve.program.tree_solution import NodeValues
from smpsolve.results.json_text import as_json
from smpsolve.results.result import Result
from smpsolve.results.solution import Solution

#: The version of both formats. Files of every released version must stay readable.
FORMAT_VERSION = 1
CSV_HEADER = (
    "stage",
    "node",
    "parent",
    "probability",
    "kind",
    "name",
    "value",
    "dual",
    "anchor",
    "schema",
)


def solution_format(path: Path) -> str:
    if path.suffix.lower() not in (".csv", ".json"):
        raise InputError("a solution file must end in .csv or .json", Location(str(path)))
    return path.suffix.lower()


def write_solution(result: Result, path: Path) -> None:
    assert result.solution is not None
    with atomic_text(path) as file:
        if solution_format(path) == ".csv":
            _write_csv(result.solution, file)
        else:
            _write_json(result, result.solution, file)


def _write_csv(solution: Solution, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(CSV_HEADER)

    def write(node: dict[str, Any]) -> None:
        place = node["stage"], node["node"], node["parent"], node["probability"]
        anchors = node.get("anchors", {})
        writer.writerows(
            (*place, "column", as_cell(name), value, None, anchors.get(name), FORMAT_VERSION)
            for name, value in node["values"].items()
        )
        writer.writerows(
            (*place, "row", as_cell(name), None, dual, None, FORMAT_VERSION)
            for name, dual in node.get("duals", {}).items()
        )

    _for_each_node(solution, write)


def _write_json(result: Result, solution: Solution, file: TextIO) -> None:
    document = result.to_dict()
    head = {
        key: document[key] for key in ("status", "objective", "bound", "problem", "first_stage")
    }
    if result.risk:  # the file's objective is always the plain expectation of its values
        head |= {"objective": result.risk["expectation"], "bound": None, "risk": result.risk}
    file.write(as_json({"schema": FORMAT_VERSION, **head}).removesuffix("}") + ', "nodes": [')
    _for_each_node(
        solution, lambda node: file.write(f"{',' * bool(node['node'])}\n{as_json(node)}")
    )
    file.write("\n]}\n")


def _for_each_node(solution: Solution, write: Callable[[dict[str, Any]], object]) -> None:
    def write_block(block: NodeValues, parents: Indices) -> None:
        if not solution.problem.stage_number(block.nodes.stage):
            return  # the empty root
        for node in _records(solution, block, parents):
            write(node)

    solution.for_each_block(write_block)


def _records(solution: Solution, block: NodeValues, parents: Indices) -> Iterator[dict[str, Any]]:
    problem, nodes, t = solution.problem.unmerged, block.nodes, block.nodes.stage
    columns, rows = problem.column_names(t), problem.row_names(t)
    tables = {"values": (columns, block.x + 0.0)}
    if solution.has_duals:
        tables["duals"] = rows, problem.sign * block.y + 0.0
        if (block.anchor != block.x).any():
            tables["anchors"] = columns, block.anchor + 0.0
    above = (problem.first_nodes[t - 1] + parents).tolist()
    for k, (number, weight) in enumerate(
        zip(nodes.number.tolist(), nodes.weight.tolist(), strict=True)
    ):
        yield {
            "node": problem.first_nodes[t] + number,
            "stage": problem.stage_number(t),
            "parent": above[k] if problem.stage_number(t) > 1 else None,
            "probability": weight,
            **{
                key: dict(zip(names, table[k].tolist(), strict=True))
                for key, (names, table) in tables.items()
            },
        }
