"""The core file: MPS, with a quadratic objective and nonlinear terms."""

import math
from array import array
from typing import cast

import numpy as np

from smpsolve.base.errors import Location
from smpsolve.base.frozen import frozen_value
from smpsolve.formats.smps.bounds import Bounds
from smpsolve.formats.smps.columns import Columns
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.nonlinear import read_terms
from smpsolve.formats.smps.quadratic import read_quadratic
from smpsolve.formats.smps.records import Grammar, Section, in_either_layout
from smpsolve.formats.smps.sense import is_maximized
from smpsolve.formats.smps.sets import FirstSet
from smpsolve.formats.smps.source import Source, plain_numbers, quote
from smpsolve.problem.core import Core, RowKind, Triplets
from smpsolve.problem.terms import OBJECTIVE

#: What a name in the ROWS section stands for, if it is neither a constraint nor the OBJECTIVE.
DROPPED = -2

_LINES_IN_BULK = 1024
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QUADS", "HESSIAN")
# Lazy constraints and user cuts differ from other rows only in when a MIP solver adds them.
_ROWS = ("ROWS", "LAZYCONS", "USERCUTS")
_GRAMMAR = Grammar(
    "core",
    bare=(*_ROWS, "COLUMNS", "RHS", "RANGES", "BOUNDS", "NONLINEAR", "ENDATA"),
    worded=("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", *_QUADRATIC),
    refused={
        "SOS": "special ordered sets",
        "SETS": "special ordered sets",
        "QCMATRIX": "quadratic rows",
        "CSECTION": "conic constraints",
        "INDICATORS": "indicator constraints",
        "GENCONS": "general constraints",
        "PWLOBJ": "piecewise linear objectives",
        "NODES": "network sections",
        "ARCS": "network sections",
    },
)


@frozen_value
class CoreFile:
    """A core, with the names by which the other two files refer to it."""

    core: Core
    source: Source
    #: Every name in the ROWS section.
    rows: Names
    #: For each of those names, the number of its constraint, or OBJECTIVE or DROPPED.
    constraint: list[int]
    columns: Columns
    rhs_set: FirstSet
    range_set: FirstSet
    bounds: Bounds
    #: The line of each entry of the matrix.
    matrix_lines: list[int]

    def __contains__(self, name: object) -> bool:
        return name in self.rows.index or name in self.columns.index


def read_core(source: Source) -> CoreFile:
    return in_either_layout(source, _GRAMMAR, lambda sections: _CoreReader(source).read(sections))


class _CoreReader:
    """Builds a ``CoreFile`` from the sections of a core."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.rows, self.columns = Names("row"), Columns()
        self.row_codes: list[str] = []
        self.constraint: list[int] = []
        self.entry_rows, self.entry_columns = array("q"), array("q")
        self.entry_values, self.entry_lines = array("d"), array("q")
        self.integer_origin: dict[int, Location] = {}

    def __contains__(self, name: object) -> bool:
        return name in self.rows.index or name in self.columns.index

    def read(self, sections: list[Section]) -> CoreFile:
        def named(*keywords: str) -> list[Section]:
            return [section for section in sections if section.keyword in keywords]

        self._check_section_order(sections)
        for section in named(*_ROWS):
            self._read_rows(section)
        objective = self._choose_objective(named("OBJNAME"))
        for section in named("COLUMNS"):
            self._read_columns(section)

        rhs_set, range_set = FirstSet("RHS"), FirstSet("RANGES")
        rhs = self._read_row_values(named("RHS"), rhs_set, 0.0)
        ranges = self._read_row_values(named("RANGES"), range_set, math.nan)
        bounds = Bounds(self.source, self.columns, self.integer_origin)
        bounds.read(named("BOUNDS"))
        quadratic, quadratic_origin = read_quadratic(named(*_QUADRATIC), self.columns, objective)
        if not self.columns:
            raise self.source.error(None, "the core has no columns")
        lower, upper = bounds.arrays()
        terms, term_origin = read_terms(
            named("NONLINEAR"), self, self.columns, self.rows, self.constraint
        )

        constraint = np.array(self.constraint, np.int64)
        kept = np.flatnonzero(constraint >= 0)
        cost, matrix, matrix_lines = self._gather_entries()
        integer = np.zeros(len(self.columns), bool)
        integer[list(self.integer_origin)] = True
        row_names = list(self.rows.index)
        rows_line = next((section.line for section in named(*_ROWS)), 0)
        core = Core(
            name=next((title.words[0] for title in named("NAME") if title.words), ""),
            maximize=is_maximized(self.source, named("OBJSENSE", "OBJSENS"), rows_line, objective),
            objective_name=objective,
            row_names=[row_names[i] for i in kept],
            column_names=list(self.columns.index),
            constant=0.0 - float(np.sum(np.array(rhs)[constraint == OBJECTIVE])),
            cost=cost,
            lower=lower,
            upper=upper,
            integer=integer,
            row_kind=np.array([RowKind[self.row_codes[i]] for i in kept], np.int64),
            rhs=np.array(rhs)[kept],
            row_range=np.array(ranges)[kept],
            matrix=matrix,
            quadratic=quadratic,
            terms=terms,
            term_origin=term_origin,
            file=self.source.name,
            integer_origin=self.integer_origin,
            quadratic_origin=quadratic_origin,
        )
        names = (self.rows, self.constraint, self.columns)
        return CoreFile(core, self.source, *names, rhs_set, range_set, bounds, matrix_lines)

    def _check_section_order(self, sections: list[Section]) -> None:
        ended = False
        for section in sections:
            if ended and section.keyword not in ("NAME", "ENDATA", *_QUADRATIC):
                raise self.source.error(section.line, f"{section.keyword} comes after ENDATA")
            if section.keyword in ("NAME", "ENDATA"):
                section.require_empty()
            ended = ended or section.keyword == "ENDATA"
        if sections[-1].keyword != "ENDATA":
            raise self.source.error(self.source.last_line(), "no ENDATA: the file is cut short")

    def _read_rows(self, section: Section) -> None:
        for line, fields in section.records(declares=2):
            code = fields[0].upper()
            if len(fields) != 2 or code not in ("N", "L", "G", "E"):
                raise section.malformed(line, "a row type (N, L, G or E) and a name")
            if fields[1] in self.rows.index:
                raise self.source.error(line, f"row {quote(fields[1])} is declared twice")
            self.rows.index[fields[1]] = len(self.rows)
            self.row_codes.append(code)

    def _choose_objective(self, sections: list[Section]) -> str:
        free = [i for i, code in enumerate(self.row_codes) if code == "N"]
        objective = free[0] if free else None
        for section in sections:
            line, name = section.sole_word()
            objective = self.rows.require(self.source, line, name)
            if objective not in free:
                raise self.source.error(line, f"the objective {quote(name)} is not an N row")
        constraints = iter(range(len(self.row_codes)))
        self.constraint = [DROPPED if code == "N" else next(constraints) for code in self.row_codes]
        if objective is None:
            self.source.warn(
                None, "objective", "there is no N row, so the objective has no linear cost"
            )
            return ""
        self.constraint[objective] = OBJECTIVE
        return list(self.rows.index)[objective]

    def _read_columns(self, section: Section) -> None:
        integer = False
        for part in section.parts(_LINES_IN_BULK):
            if integer or not self._read_columns_in_bulk(part):
                integer = self._read_columns_by_line(part, integer)

    def _read_columns_in_bulk(self, section: Section) -> bool:
        """Read the lines at once if each has a column, a row and a plain number; say if it did."""
        if not (table := section.as_table(3)):
            return False
        names, row_names, numbers = table
        rows, values = list(map(self.rows.index.get, row_names)), plain_numbers(numbers)
        if values is None or None in rows:
            return False
        columns = self.columns.index
        for name in dict.fromkeys(names):
            columns.setdefault(name, len(columns))
        self.entry_rows.fromlist(cast(list[int], rows))
        self.entry_columns.fromlist(list(map(columns.__getitem__, names)))
        self.entry_values.fromlist(values)
        self.entry_lines.extend(range(section.line + 1, section.stop))
        return True

    def _read_columns_by_line(self, section: Section, integer: bool) -> bool:
        """``integer`` says whether an INTORG marker is open. Returns the same after these lines."""
        rows, columns, source = self.rows.index, self.columns.index, self.source
        for line, fields in section.records(self, declares=1):
            if (
                len(fields) > 1
                and fields[-2] not in rows
                and _unquoted_upper(fields[-2]) == "MARKER"
            ):
                if _unquoted_upper(fields[-1]) not in ("INTORG", "INTEND"):
                    raise source.error(
                        line, "only INTORG and INTEND markers are supported, not SOS"
                    )
                integer = _unquoted_upper(fields[-1]) == "INTORG"
                continue
            if len(fields) not in (3, 5):
                raise section.malformed(line, "a column, then one or two pairs of row and value,")
            column = columns.setdefault(fields[0], len(columns))
            if integer and column not in self.integer_origin:
                self.integer_origin[column] = source.location(line)
            for k in range(1, len(fields), 2):
                row = rows.get(fields[k])
                self.entry_rows.append(
                    self.rows.require(source, line, fields[k]) if row is None else row
                )
                self.entry_columns.append(column)
                self.entry_values.append(source.number(line, fields[k + 1]))
                self.entry_lines.append(line)
        return integer

    def _gather_entries(self) -> tuple[np.ndarray, Triplets, list[int]]:
        """The cost vector, the matrix, and the line of each matrix entry. Refuses a duplicate."""
        row, column = np.array(self.entry_rows), np.array(self.entry_columns)
        value, lines = np.array(self.entry_values), np.array(self.entry_lines)
        place = column * len(self.rows) + row
        order = np.argsort(place, kind="stable")
        for k in np.flatnonzero(np.diff(place[order]) == 0)[:1]:
            first, again = order[k], order[k + 1]
            raise self.source.error(
                lines[again],
                f"column {quote(list(self.columns.index)[column[first]])} already has an entry in "
                f"row {quote(list(self.rows.index)[row[first]])}, on line {lines[first] + 1}",
            )
        row = np.array(self.constraint, np.int64)[row]
        cost = np.zeros(len(self.columns))
        cost[column[row == OBJECTIVE]] = value[row == OBJECTIVE]
        kept = (row >= 0) & (value != 0)
        return cost, Triplets(row[kept], column[kept], value[kept]), lines[kept].tolist()

    def _read_row_values(
        self, sections: list[Section], chosen: FirstSet, default: float
    ) -> list[float]:
        values = [default] * len(self.rows)
        given: dict[int, int] = {}
        for section in sections:
            for line, fields in section.records(self, declares=1):
                if not 2 <= len(fields) <= 5:
                    raise section.malformed(line, "a set name, then pairs of row and value,")
                named = len(fields) % 2
                pairs = [
                    (name, self.rows.require(self.source, line, name), field)
                    for name, field in zip(fields[named::2], fields[named + 1 :: 2], strict=True)
                ]
                if not chosen.admits(self.source, line, fields[0] if named else ""):
                    continue
                for name, row, field in pairs:
                    is_constant = self.constraint[row] == OBJECTIVE
                    value = (self.source.number if is_constant else self.source.limit)(line, field)
                    if row in given and value != values[row]:
                        cause = f"row {quote(name)} already has a value, on line {given[row] + 1}"
                        raise self.source.error(line, cause)
                    values[row], given[row] = value, line
        return values


def _unquoted_upper(word: str) -> str:
    return word.strip("'\"").upper()
