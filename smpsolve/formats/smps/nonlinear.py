"""The NONLINEAR section of a core: ``kind column row coefficient [parameter]``."""

from collections.abc import Container

import numpy as np

from smpsolve.base.errors import Location
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import quote, suggestion
from smpsolve.problem.terms import NO_TERMS, OBJECTIVE, TermKind, Terms

_DEFAULT_PARAMETERS = {TermKind.LOG: 0.0, TermKind.EXP: 1.0, TermKind.ENT: 0.0}


def read_terms(
    sections: list[Section],
    known: Container[str],
    columns: Names,
    rows: Names,
    constraint: list[int],
) -> tuple[Terms, dict[int, Location]]:
    """The terms, and the location of each. Terms in a dropped row or times 0 are left out."""
    terms: list[tuple[int, int, int, float, float]] = []
    origin: dict[int, Location] = {}
    for section in sections:
        source = section.source
        for line, fields in section.records(known):
            if len(fields) not in (4, 5):
                raise section.malformed(
                    line, "a kind, a column, a row, a coefficient and perhaps a parameter,"
                )
            kind, parameter = _read_function(section, line, fields[0], fields[4:])
            column = columns.require(source, line, fields[1])
            row = constraint[rows.require(source, line, fields[2])]
            if (coefficient := source.number(line, fields[3])) and row >= OBJECTIVE:
                origin[len(terms)] = source.location(line)
                terms.append((kind, column, row, coefficient, parameter))
    return (Terms(*map(np.array, zip(*terms, strict=True))) if terms else NO_TERMS), origin


def _read_function(section: Section, line: int, name: str, given: list[str]) -> tuple[int, float]:
    source, kinds = section.source, TermKind.__members__
    if name.upper() not in kinds:
        hint = suggestion(name, kinds) or "; the kinds are LOG, EXP, POW and ENT"
        raise source.error(line, f"unknown kind of term {quote(name)}{hint}")
    kind = kinds[name.upper()]
    if given and kind == TermKind.ENT:
        raise source.error(line, "an ENT term takes no parameter")
    if not given and kind == TermKind.POW:
        raise source.error(line, "a POW term needs its power, after the coefficient")
    return int(kind), source.number(line, given[0]) if given else _DEFAULT_PARAMETERS[kind]
