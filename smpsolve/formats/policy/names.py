"""The names of random entries, and how one name can stand for a column or entry in every stage."""

import re
from collections.abc import Sequence

import numpy as np

from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Kind

# What may follow a name to tell its stage, as in LEVEL03, level_3, level[3] or level@3.
_STAGE_SUFFIX = r"(?:[\W_]*\d+\W*)?"
_WILDCARDS = {"*": ".*", "?": "."}


def entry_names(problem: Problem, period: int) -> list[str]:
    """A name for each random entry of a period, in the order of ``problem.entries``."""
    entries, core = problem.entries, problem.core
    rows, columns = core.row_names, core.column_names

    def name(kind: int, row: int, column: int) -> str:
        match kind:
            case Kind.RHS:
                return rows[row]
            case Kind.RANGE:
                return f"{rows[row]}:range"
            case Kind.COST:
                return f"{columns[column]}:{core.objective_name}"
            case Kind.LOWER | Kind.UPPER:
                return f"{columns[column]}:{Kind(kind).name.lower()}"
            case Kind.COEFFICIENT:
                return f"{columns[column]}:{rows[row]}"
            case Kind.QUADRATIC:
                return f"{columns[column]}:{columns[row]}"
        return f"{core.objective_name}:constant"

    own = np.flatnonzero(entries.period == period)
    return list(map(name, entries.kind[own], entries.row[own], entries.column[own]))


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that ``wanted`` may stand for.

    The first rule that fits any name decides: the name itself, the name in another letter case, and
    the name with wildcards or without the stage's number at the end of each part.
    """
    if wanted in names:
        return [names.index(wanted)]
    folded = wanted.casefold()
    if same := [k for k, name in enumerate(names) if name.casefold() == folded]:
        return same
    pattern = re.compile(":".join(map(_part_pattern, folded.split(":"))), re.DOTALL)
    return [k for k, name in enumerate(names) if pattern.fullmatch(name.casefold())]


def _part_pattern(part: str) -> str:
    text = "".join(_WILDCARDS.get(letter) or re.escape(letter) for letter in part)
    if _WILDCARDS.keys() & set(part):
        return re.sub(r"(?:\.\*)+", ".*", text)
    # Without a separator, R1 would also stand for R12.
    return text + (r"(?:[\W_]+\d+\W*)?" if part[-1:].isdigit() else _STAGE_SUFFIX)
