"""The results of a batch as progress lines, a summary table and a CSV file."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from smpsolve.base.atomic import atomic_text
from smpsolve.base.errors import InputError, Location
from smpsolve.formats.spreadsheet import as_cell
from smpsolve.report.text import figure, printable, table
from smpsolve.results.result import SCHEMA, Status

Row = dict[str, Any]

_COPIED = (
    "name",
    "status",
    "method",
    "objective",
    "bound",
    "gap",
    "expected",
    "matches",
    "iterations",
    "seconds",
)
_SIZES = ("stages", "scenarios", "nodes")
_MEASURES = ("ev", "eev", "ws", "evpi", "vss")
_MATCH = {True: "yes", False: "NO", None: "-"}


def has_succeeded(row: Row) -> bool:
    return Status(row["status"]).exit_code == 0 and row["matches"] is not False


def progress_line(row: Row, done: int, total: int) -> str:
    mismatch = f", but {figure(row['expected'])} was expected" * (row["matches"] is False)
    outcome = _error_text(row) if row["error"] else figure(row["objective"]) + mismatch
    place = f"[{done:>{len(str(total))}}/{total}]"
    return f"{place} {row['name']}: {row['status']}, {outcome} ({row['seconds']:.1f} s)"


def summary_lines(rows: Sequence[Row], total: int) -> list[str]:
    cells = [("name", "status", "method", "objective", "matches", "seconds")] + [
        (
            r["name"],
            r["status"],
            r["method"] or "-",
            figure(r["objective"]),
            _MATCH[r["matches"]],
            f"{r['seconds']:.2f}",
        )
        for r in rows
    ]
    counts = Counter(row["status"] for row in rows)
    counts["not matching"] = sum(row["matches"] is False for row in rows)
    counts["not run"] = total - len(rows)
    tally = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    errors = [printable(f"{row['name']}: {_error_text(row)}") for row in rows if row["error"]]
    lines = [*table(cells, "<<<>>>", indent=""), ""]
    return [*lines, *errors, *[""] * bool(errors), f"{total} in all: {tally}"]


def _error_text(row: Row) -> str:
    error = row["error"]
    return str(InputError(error["message"], Location(error["file"], error["line"])))


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with atomic_text(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            (*_COPIED, *_SIZES, *_MEASURES, "error", "schema", "error_file", "error_line")
        )
        for row in rows:
            cells = [row[key] for key in _COPIED]
            for part, keys in (
                ("problem", _SIZES),
                ("analysis", _MEASURES),
                ("error", ("message",)),
            ):
                cells += [(row.get(part) or {}).get(key) for key in keys]
            cells += [SCHEMA, *map((row["error"] or {}).get, ("file", "line"))]
            writer.writerow(as_cell(cell) if isinstance(cell, str) else cell for cell in cells)
