"""The text of a core, in free MPS."""

from collections.abc import Iterator

import numpy as np

from smpsolve.formats.smps.writing.name_map import NameMap, line, number
from smpsolve.problem.core import Core, RowKind
from smpsolve.problem.terms import TermKind
from smpsolve.program.flat import compressed


def core_lines(core: Core, names: NameMap) -> Iterator[str]:
    yield f"NAME          {names.problem}\n"
    if core.maximize:
        yield "OBJSENSE\n    MAX\n"
    yield "ROWS\n" + line(names.objective, code="N")
    for name, kind in zip(names.rows, core.row_kind.tolist(), strict=True):
        yield line(name, code=RowKind(kind).name)
    yield from _columns(core, names)

    yield "RHS\n"
    if core.constant:
        yield line("RHS", names.objective, number(-core.constant))
    for i in np.flatnonzero(core.rhs):
        yield line("RHS", names.rows[i], number(core.rhs[i]))
    ranged = np.flatnonzero(~np.isnan(core.row_range))
    yield "RANGES\n" * bool(len(ranged))
    for i in ranged:
        yield line("RANGE", names.rows[i], number(core.row_range[i]))
    yield from _bounds(core, names)

    row, column, value = core.quadratic
    yield "QUADOBJ\n" * bool(len(value))
    for k in np.lexsort((row, column)):
        yield line(names.columns[column[k]], names.columns[row[k]], number(value[k]))
    yield "NONLINEAR\n" * bool(len(core.terms.kind))
    rows = [*names.rows, names.objective]
    for kind, j, i, *numbers in zip(*(array.tolist() for array in core.terms), strict=True):
        stated = numbers[:1] if kind == TermKind.ENT else numbers
        yield line(TermKind(kind).name, names.columns[j], rows[i], *map(number, stated))
    yield "ENDATA\n"


def _columns(core: Core, names: NameMap) -> Iterator[str]:
    yield "COLUMNS\n"
    start, row, order = compressed(core.matrix.column, core.matrix.row, len(names.columns))
    value = core.matrix.value[order]
    for j, name in enumerate(names.columns):
        if core.integer[j] and not (j and core.integer[j - 1]):
            yield line("MARKER", "'MARKER'", "", "'INTORG'")
        if core.cost[j] or start[j] == start[j + 1]:
            yield line(name, names.objective, number(core.cost[j]))
        for k in range(start[j], start[j + 1]):
            yield line(name, names.rows[row[k]], number(value[k]))
        if core.integer[j] and not core.integer[j + 1 : j + 2].any():
            yield line("MARKER", "'MARKER'", "", "'INTEND'")


def _bounds(core: Core, names: NameMap) -> Iterator[str]:
    # Readers disagree on an integer column's default bounds, and on what a negative UP implies.
    stated = np.flatnonzero((core.lower != 0) | (core.upper != np.inf) | core.integer)
    yield "BOUNDS\n" * bool(len(stated))
    for j in stated:
        name, lower, upper = names.columns[j], core.lower[j], core.upper[j]
        if lower == upper:
            yield line("BOUND", name, number(lower), code="FX")
        elif lower == -np.inf and upper == np.inf:
            yield line("BOUND", name, code="FR")
        else:
            if lower == -np.inf:
                yield line("BOUND", name, code="MI")
            elif lower or upper < 0:
                yield line("BOUND", name, number(lower), code="LO")
            if upper < np.inf:
                yield line("BOUND", name, number(upper), code="UP")
            elif core.integer[j]:
                yield line("BOUND", name, code="PL")
