"""The BOUNDS section of a core."""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import Location
from smpsolve.formats.smps.columns import Columns
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.sets import FirstSet
from smpsolve.formats.smps.source import Source, looks_numeric, quote

#: The codes that take a number, each with the continuous code for the same side.
_VALUED = {"UP": "UP", "LO": "LO", "FX": "FX", "LI": "LO", "UI": "UP"}
_IMPLIED = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


class Bounds:
    """Reads the column bounds, and adds the columns with BV, LI or UI bounds to ``integer``."""

    def __init__(self, source: Source, columns: Columns, integer: dict[int, Location]) -> None:
        self.source, self.columns, self.integer = source, columns, integer
        self.set = FirstSet("BOUNDS")
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        #: The code of the lines that give a column a number; blank if they have different codes.
        self.code: dict[int, str] = {}

    def read(self, sections: list[Section]) -> None:
        negative: dict[int, tuple[int, str]] = {}
        for section in sections:
            for line, fields in section.records(self.columns.index, declares=2):
                code, set_name, name, value = self._parse(section, line, fields)
                if not self.set.admits(self.source, line, set_name):
                    continue
                column = self.columns.index.get(name)
                if column is None:
                    column = self._other_column(line, set_name, name)
                if code in _IMPLIED:
                    lower, upper = _IMPLIED[code]
                else:
                    side = _VALUED[code]
                    lower, upper = None if side == "UP" else value, None if side == "LO" else value
                    self.code[column] = side if self.code.get(column, side) == side else ""
                if lower is not None:
                    self._lower[column] = lower
                if upper is not None:
                    self._upper[column] = upper
                    if upper < 0:
                        negative[column] = line, name
                if code in ("BV", "LI", "UI"):
                    self.integer.setdefault(column, self.source.location(line))

        for column, (line, name) in negative.items():
            if self._upper[column] < 0 and column not in self._lower:
                self._lower[column] = -math.inf
                message = (
                    f"{quote(name)} has a negative upper bound, so its lower bound is -infinity"
                )
                self.source.warn(line, "negative upper bound", message)
        self._warn_of_default_integer_bounds()

    def arrays(self) -> tuple[Floats, Floats]:
        """Every column's lower and upper bound."""
        lower, upper = np.zeros(len(self.columns)), np.full(len(self.columns), math.inf)
        lower[list(self._lower)] = list(self._lower.values())
        upper[list(self._upper)] = list(self._upper.values())
        return lower, upper

    def _other_column(self, line: int, set_name: str, name: str) -> int:
        """The column for a name that COLUMNS does not have in just this spelling."""
        if (column := self.columns.find(name)) is not None:
            message = f"{quote(name)} is taken for the column that differs from it in letter case"
            self.source.warn(line, "letter case", message)
            return column
        if not set_name and self.set.name:  # more likely a line that lacks a field
            raise self.columns.unknown(self.source, line, name)
        return self.columns.add_unlisted(self.source, line, name)

    def _warn_of_default_integer_bounds(self) -> None:
        if bare := self.integer.keys() - self._lower.keys() - self._upper.keys():
            first = min(bare)
            name = quote(list(self.columns.index)[first])
            others = f", like {len(bare) - 1} more," if len(bare) > 1 else ""
            message = (
                f"integer column {name}{others} has no bounds and "
                "is read as [0, infinity), though HiGHS and SCIP take it as binary; "
                "give it a PL or BV bound"
            )
            self.source.warn((self.integer[first].line or 1) - 1, "integer bounds", message)

    def _parse(self, section: Section, line: int, fields: list[str]) -> tuple[str, str, str, float]:
        """The code, set, column and value of a line, in which the set may be blank."""
        code, names, value = fields[0].upper(), fields[1:], math.nan
        if code in ("SC", "SI"):
            raise self.source.error(line, f"semi-continuous bounds ({code}) are not supported")
        if code in _VALUED and len(names) > 1:
            value = self.source.limit(line, names.pop())
        elif code not in _IMPLIED:
            codes = ", ".join([*_VALUED, *_IMPLIED])
            raise section.malformed(line, f"a bound type ({codes}), a set, a column and a value")
        elif self._ends_in_needless_value(names):
            names.pop()
        if len(names) not in (1, 2):
            raise section.malformed(line, "a bound type, a set, a column and a value")
        return code, names[0] if len(names) == 2 else "", names[-1], value

    def _ends_in_needless_value(self, names: list[str]) -> bool:
        """Whether a line whose code takes no value, such as FR or BV, has one all the same."""
        if len(names) not in (2, 3) or not looks_numeric(names[-1]):
            return False
        return len(names) == 3 or not (
            names[1] in self.columns.index or self.set.is_named(names[0])
        )
