"""Format names, numbers and data lines so that other MPS readers accept them too."""

import re
from collections.abc import Iterable

from smpsolve.base.frozen import frozen_value
from smpsolve.problem.core import Core

_UNSAFE_CHARACTERS = re.compile(r"[\s'\"\x00-\x1f\x7f-\x9f]|^[$*!]")
# Words that a reader could take for a keyword in some section.
_RESERVED = {"RHS", "RIGHT", "RANGE", "RANGES", "BOUND", "MARKER", "ROOT", "CORFIL", "BDU", "BDL"}
_RESERVED |= {"UP", "LO", "FX", "BL", "SC", "CP", "MK", "PL", "MI", "RV"}
_RESERVED |= {"NAME", "TIME", "PERIODS", "ROWS", "COLUMNS", "ENDATA", "CHANCE", "ICC", "NONLINEAR"}


def number(value: float) -> str:
    """The shortest text that reads back to exactly this value."""
    return repr(max(min(float(value), 1e30), -1e30) + 0.0).removesuffix(".0")


def line(*fields: str, code: str = "") -> str:
    """A data line, which is also valid fixed MPS whenever its fields fit the fixed columns."""
    widths = (8, 8, 13, 8, 0)
    padded = "  ".join(field.ljust(width) for field, width in zip(fields, widths, strict=False))
    return f" {code:<2} {padded}".rstrip() + "\n"


def plain_names(names: Iterable[str], taken: set[str]) -> list[str]:
    """Make names distinct, and free of blanks and reserved words. Valid names are kept."""
    names = list(names)
    keep = []
    for name in names:
        keep.append(
            bool(name)
            and not (_UNSAFE_CHARACTERS.search(name) or name.upper() in _RESERVED or name in taken)
        )
        if keep[-1]:
            taken.add(name)
    for k in (k for k, kept in enumerate(keep) if not kept):
        stem = name = _UNSAFE_CHARACTERS.sub("_", names[k]) or "_"
        count = 0
        while name in taken or name.upper() in _RESERVED:
            count += 1
            name = f"{stem}_{count}"
        taken.add(name)
        names[k] = name
    return names


@frozen_value
class NameMap:
    """The names under which a core is written."""

    problem: str
    objective: str
    rows: list[str]
    columns: list[str]

    @staticmethod
    def of(core: Core, apart: bool = False) -> "NameMap":
        """The names for a core.

        With ``apart``, no column shares a row's name. A stoch file with entries of Q needs that,
        because a line's second name could otherwise be either.
        """
        taken: set[str] = set()
        *rows, objective = plain_names([*core.row_names, core.objective_name or "OBJ"], taken)
        columns = plain_names(core.column_names, taken if apart else set())
        return NameMap(
            _UNSAFE_CHARACTERS.sub("_", core.name) or "PROBLEM", objective, rows, columns
        )
