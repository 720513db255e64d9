"""SIMPLE, ROBUST and PLINQUAD: rows that may be violated at a cost."""

import math

from smpsolve.formats.smps.core_file import CoreFile
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.sets import FirstSet
from smpsolve.formats.smps.source import quote
from smpsolve.problem.core import RowKind
from smpsolve.problem.problem import Penalty

_SIDES = {"PL": True, "MI": False}


def read_penalties(sections: list[Section], file: CoreFile) -> tuple[Penalty, ...]:
    penalties: dict[tuple[int, bool], tuple[int, Penalty]] = {}
    sets = {section.keyword: FirstSet(section.keyword) for section in sections}
    for section in sections:
        source = section.source
        for line, fields in section.records(file):
            coded = (
                section.keyword == "PLINQUAD" and len(fields) > 3 and fields[0].upper() in _SIDES
            )
            side = _SIDES[fields.pop(0).upper()] if coded else None
            if len(fields) not in (3, 4):
                raise section.malformed(line, "a set, a row and two numbers")
            row = file.constraint[file.rows.require(source, line, fields[-3])]
            if row < 0:
                raise source.error(
                    line, f"{quote(fields[-3])} is an N row, which is not a constraint"
                )
            if not sets[section.keyword].admits(
                source, line, fields[0] if len(fields) == 4 else ""
            ):
                continue
            numbers = source.number(line, fields[-2]), source.number(line, fields[-1])
            if section.keyword != "PLINQUAD":
                new = _two_sided(section, line, file, row, *numbers)
            else:
                new = [_linear_quadratic(section, line, file, row, side, *numbers)]
            for penalty in new:
                first, _ = penalties.setdefault((row, penalty.above), (line, penalty))
                if first != line:
                    cause = f"this side of the row already has a penalty, on line {first + 1}"
                    raise source.error(line, cause)
    return tuple(penalty for _, penalty in penalties.values())


def _two_sided(
    section: Section, line: int, file: CoreFile, row: int, below: float, above: float
) -> list[Penalty]:
    is_linear = section.keyword == "SIMPLE"
    if (below + above if is_linear else min(below, above)) < 0:
        raise section.source.error(
            line, "these penalties are not convex: they reward violating the row"
        )
    if not math.isnan(file.core.row_range[row]):
        raise section.source.error(line, f"{section.keyword} cannot apply to a row with a range")
    shapes = ((math.inf, price) if is_linear else (price, math.inf) for price in (below, above))
    return [Penalty(row, side, *shape) for side, shape in zip((False, True), shapes, strict=True)]


def _linear_quadratic(
    section: Section, line: int, file: CoreFile, row: int, above: bool | None, a: float, b: float
) -> Penalty:
    kind, source = file.core.row_kind[row], section.source
    if kind == RowKind.E and above is None:
        raise source.error(line, "an E row needs PL (above it) or MI (below it) to pick a side")
    if a < 0 and b < 0:
        raise source.error(
            line, "with both numbers negative the penalty has no linear or quadratic part"
        )
    if kind != RowKind.E:
        above = bool(kind == RowKind.L)
    return Penalty(row, bool(above), a if a >= 0 else math.inf, b if b >= 0 else math.inf)
