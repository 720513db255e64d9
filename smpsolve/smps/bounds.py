"""The BOUNDS section of a core."""

import math

import numpy as np

from smpsolve.model.errors import Location
from smpsolve.smps.names import Names
from smpsolve.smps.records import Section
from smpsolve.smps.sets import FirstSet
from smpsolve.smps.source import Source, looks_numeric, quote

_VALUED = ("UP", "LO", "FX", "LI", "UI")
_IMPLIED = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


class Bounds:
    def __init__(self, source: Source, columns: Names, integer: dict[int, Location]) -> None:
        self.source, self.columns, self.integer = source, columns, integer
        self.lower, self.upper = np.zeros(len(columns)), np.full(len(columns), math.inf)
        self.set = FirstSet("BOUNDS")

    def read(self, sections: list[Section]) -> None:
        has_lower: set[int] = set()
        upper_lines: dict[int, tuple[int, str]] = {}
        for section in sections:
            for line, fields in section.records(self.columns.index, declares=2):
                code, set_name, name, value = self._parse(section, line, fields)
                column = self.columns.require(self.source, line, name)
                if not self.set.admits(self.source, line, set_name):
                    continue
                lower, upper = _IMPLIED.get(code) or (
                    None if code in ("UP", "UI") else value,
                    None if code in ("LO", "LI") else value,
                )
                if lower is not None:
                    self.lower[column] = lower
                    has_lower.add(column)
                if upper is not None:
                    self.upper[column] = upper
                    upper_lines[column] = line, name
                if code in ("BV", "LI", "UI"):
                    self.integer.setdefault(column, self.source.location(line))

        for column, (line, name) in upper_lines.items():
            if self.upper[column] < 0 and column not in has_lower:
                self.lower[column] = -math.inf
                message = f"{quote(name)} has a negative upper bound, so its lower is -infinity"
                self.source.warn(line, "negative upper bound", message)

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
        elif len(names) == 3 or (len(names) == 2 and self._is_needless_value(names[1])):
            names.pop()
        if len(names) not in (1, 2):
            raise section.malformed(line, "a bound type, a set, a column and a value")
        return code, names[0] if len(names) == 2 else "", names[-1], value

    def _is_needless_value(self, field: str) -> bool:
        return looks_numeric(field) and field not in self.columns.index
