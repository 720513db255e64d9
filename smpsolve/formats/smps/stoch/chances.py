"""CHANCE and ICC: rows that must hold with a probability, or have a small expected violation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smpsolve.formats.smps.core_file import CoreFile
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.sets import FirstSet
from smpsolve.formats.smps.source import quote
from smpsolve.problem.chance_constraints import ChanceConstraint
from smpsolve.problem.core import Core, RowKind
from smpsolve.problem.problem import Periods

_NOT_CONVEX = {
    ("ICC", "G"): "an expected violation can only be limited from above, with L",
    ("CHANCE", "JL"): "a joint probability can only be limited from below, with JG",
}


class ChanceReader:
    """Reads the chance constraints, and adjusts the core and the periods to suit them."""

    def __init__(self, sections: list[Section], file: CoreFile) -> None:
        self.file = file
        self._sets = {section.keyword: FirstSet(section.keyword) for section in sections}
        self._line_of: dict[int, int] = {}
        self._reversed: list[int] = []
        self.chances = tuple(chance for section in sections for chance in self._read(section))

    def core(self) -> Core:
        """The core with the rows of code L reversed.

        A row that may hold with probability at most p becomes the reverse row, which must hold with
        probability at least 1 - p.
        """
        kind = self.file.core.row_kind.copy()
        kind[self._reversed] *= -1
        return replace(self.file.core, row_kind=kind)

    def deferred_rows(self, periods: Periods) -> list[int]:
        """The chance rows that the time file puts in the first period."""
        return [row for row in self._line_of if periods.of_row[row] == 0]

    def periods(self, stated: Periods) -> Periods:
        """Move first-period chance rows to the second period, where their random data are known."""
        if not (deferred := self.deferred_rows(stated)):
            return stated
        of_row = stated.of_row.copy()
        of_row[deferred] = 1
        names = stated.names if len(stated) > 1 else [*stated.names, f"{stated.names[0]}+"]
        return Periods(names, of_row, stated.of_column)

    def _read(self, section: Section) -> Iterator[ChanceConstraint]:
        groups: list[tuple[int, list[str], list[tuple[int, str]]]] = []
        for line, fields in section.records(self.file):
            if len(fields) == 1 and groups and groups[-1][1][0].upper().startswith("J"):
                groups[-1][2].append((line, fields[0]))
            elif len(fields) in (3, 4):
                groups.append((line, fields, []))
            else:
                raise section.malformed(line, "a code, a set, a row and a number")
        for line, fields, listed in groups:
            own_set = fields[1] if len(fields) == 4 else ""
            if self._sets[section.keyword].admits(section.source, line, own_set):
                yield self._chance(section, line, fields, listed)

    def _chance(
        self, section: Section, line: int, fields: list[str], listed: list[tuple[int, str]]
    ) -> ChanceConstraint:
        source, code, name = section.source, fields[0].upper(), fields[-2]
        is_integrated, level = section.keyword == "ICC", source.number(line, fields[-1])
        if cause := _NOT_CONVEX.get((section.keyword, code)):
            raise source.error(line, cause)
        if code not in (("L",) if is_integrated else ("G", "L", "JG")):
            raise section.malformed(line, "the code L" if is_integrated else "the code G, L or JG")
        if level < 0 or (level > 1 and not is_integrated):
            limits = "an expected violation" if is_integrated else "a probability"
            raise source.error(line, f"{fields[-1]} cannot be {limits}")
        if code == "JG" and not listed:
            raise source.error(
                line, f"{quote(name)} lists no rows; give one row on each line below it"
            )
        rows = tuple(self._claim(section, *named) for named in listed or [(line, name)])
        if code == "L" and not is_integrated:
            level = 1 - level
            self._reverse(section, line, rows[0], level)
        if code != "JG":
            name = self.file.core.row_names[rows[0]]
        return ChanceConstraint(name, rows, level, is_integrated, source.location(line))

    def _claim(self, section: Section, line: int, name: str) -> int:
        """The number of the named row, which may be in only one chance constraint."""
        source = section.source
        row = int(self.file.constraint[self.file.rows.require(source, line, name)])
        if row < 0:
            raise source.error(line, f"{quote(name)} is an N row, which is not a constraint")
        if (first := self._line_of.setdefault(row, line)) != line:
            cause = f"{quote(name)} is already in a chance constraint, on line {first + 1}"
            raise source.error(line, cause)
        return row

    def _reverse(self, section: Section, line: int, row: int, level: float) -> None:
        core, source = self.file.core, section.source
        if core.row_kind[row] == RowKind.E or not np.isnan(core.row_range[row]):
            raise source.error(line, "the code L needs a row with only one side")
        self._reversed.append(row)
        meaning = (
            f"the reverse of {quote(core.row_names[row])} must hold with probability {level:g}"
        )
        source.warn(line, "reversed chance", f"L limits a probability from above, so {meaning}")
