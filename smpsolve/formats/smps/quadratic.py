"""The quadratic sections of a core, read as the lower triangle of Q."""

import math
from functools import cache

import numpy as np

from smpsolve.base.errors import Location
from smpsolve.formats.smps.columns import Columns
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import quote
from smpsolve.problem.core import Triplets

_Given = dict[tuple[int, int], tuple[float, int]]


def read_quadratic(
    sections: list[Section], columns: Columns, objective: str
) -> tuple[Triplets, dict[int, Location]]:
    """Q's lower triangle, and where each column first appears in it."""
    triangle: dict[tuple[int, int], float] = {}
    origin: dict[int, Location] = {}
    given: _Given = {}
    for section in sections:
        source = section.source
        if section.words and section.words[0].casefold() != objective.casefold():
            row = quote(section.words[0])
            raise source.error(section.line, f"quadratic rows, such as {row}, are not supported")
        own = _read_entries(section, columns, given)
        for (i, j), (value, line) in own.items():
            if i not in origin:
                origin[i] = source.location(line)
            origin.setdefault(j, origin[i])
            triangle[max(i, j), min(i, j)] = value
            if i != j:
                _check_mirror(section, line, value, given.get((j, i)))
    places = np.array(list(triangle), np.int64).reshape(-1, 2)
    return Triplets(places[:, 0], places[:, 1], np.array(list(triangle.values()), float)), origin


def _read_entries(section: Section, columns: Columns, given: _Given) -> _Given:
    source = section.source
    own: _Given = {}

    @cache
    def squared() -> set[str]:
        return {fields[0] for _, fields in section.records() if fields[0] in fields[1::2]}

    def column(line: int, name: str) -> int:
        if (found := columns.find(name)) is not None:
            return found
        # A column of a convex Q has a diagonal entry, so a name without one is a misspelling.
        if name not in squared():
            raise columns.unknown(source, line, name)
        return columns.add_unlisted(source, line, name)

    for line, fields in section.records(columns.index):
        if len(fields) not in (3, 5):
            raise section.malformed(line, "a column, then one or two pairs of column and value,")
        i = column(line, fields[0])
        for k in range(1, len(fields), 2):
            place = i, column(line, fields[k])
            if place in given:
                cause = f"this entry of Q is already given on line {given[place][1] + 1}"
                raise source.error(line, cause)
            own[place] = given[place] = source.number(line, fields[k + 1]), line
    return own


def _check_mirror(
    section: Section, line: int, value: float, mirror: tuple[float, int] | None
) -> None:
    """Check an off-diagonal entry against its mirror image, which only QMATRIX must list."""
    source, whole = section.source, section.keyword == "QMATRIX"
    if mirror is None:
        if whole and value:
            cause = "QMATRIX must list both triangles of Q, and this entry has no mirror image"
            raise source.error(line, f"{cause}; use QUADOBJ for one triangle")
    elif not math.isclose(value, mirror[0], rel_tol=1e-12):
        raise source.error(line, f"Q is not symmetric: line {mirror[1] + 1} gives {mirror[0]:g}")
    elif not whole and line > mirror[1]:
        message = f"{section.keyword} lists both triangles of Q; the pair is counted once"
        source.warn(line, "both triangles", message)
