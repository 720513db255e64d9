"""The time file: which period each row and column belongs to."""

import numpy as np

from smpsolve.base.arrays import Indices, offsets
from smpsolve.base.errors import InputError
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.core_file import CoreFile
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.records import Grammar, Section, in_either_layout
from smpsolve.formats.smps.source import Source, looks_numeric, quote
from smpsolve.problem.problem import Periods
from smpsolve.problem.terms import OBJECTIVE

_GRAMMAR = Grammar("time", ("ROWS", "COLUMNS", "ENDATA"), ("TIME", "NAME", "PERIODS"), {})
_FORMS = ("LP", "IP", "MIP", "QP", "IMPLICIT", "EXPLICIT")


def read_time(source: Source, core: CoreFile) -> Periods:
    periods = in_either_layout(source, _GRAMMAR, lambda sections: _read(sections, core))
    _refuse_anticipation(periods, core)
    return periods


def single_period(core: CoreFile) -> Periods:
    rows, columns = len(core.core.row_names), len(core.columns)
    return Periods(["PERIOD1"], np.zeros(rows, np.int64), np.zeros(columns, np.int64))


def _read(sections: list[Section], core: CoreFile) -> Periods:
    source = sections[0].source
    lists = [section for section in sections if section.keyword == "PERIODS"]
    for section in sections:
        if section.keyword in ("TIME", "NAME", "ENDATA"):
            section.require_empty()
    if len(lists) != 1:
        raise source.error(sections[-1].line, "a time file needs exactly one PERIODS section")
    listing = lists[0]
    for word in listing.words:
        if word.upper() not in _FORMS and not looks_numeric(word):
            raise source.error(listing.line, f"unknown form of PERIODS: {quote(word)}")
    if sections[-1].keyword != "ENDATA":
        source.warn(source.last_line(), "ENDATA", "no ENDATA: the file may be cut short")

    assignments = [section for section in sections if section.keyword in ("ROWS", "COLUMNS")]
    names = _period_names(listing, core, explicit=bool(assignments))
    if assignments:
        of_row, of_column = _assign_explicitly(assignments, names, core)
    else:
        _refuse_unlisted_columns(listing, core, len(names))
        of_row, of_column = _assign_by_first_names(listing, core)
    return Periods(list(names.index), of_row[np.array(core.constraint, int) >= 0], of_column)


def _period_names(listing: Section, core: CoreFile, explicit: bool) -> Names:
    source, names = listing.source, Names("period")
    for line, fields in listing.records(core):
        if len(fields) > 3 and not explicit and fields[0] in core and fields[1] in core:
            fields = [*fields[:2], " ".join(fields[2:])]  # a period such as "Stage 1"
        if len(fields) not in ((1, 3) if explicit else (2, 3)):
            expected = "a period" if explicit else "a first column, a first row and a period"
            raise listing.malformed(line, expected)
        name = fields[-1] if len(fields) != 2 else f"PERIOD{len(names) + 1}"
        if name in names.index:
            raise source.error(line, f"period {quote(name)} is listed twice")
        if len(names) == limits.STAGES:
            raise source.error(line, f"the limit of {limits.STAGES:,} stages is exceeded")
        if len(fields) == 2:
            core.rows.require(source, line, fields[1])
        names.index[name] = len(names)
    if not names:
        raise source.error(listing.line, "no periods are listed in the PERIODS section")
    return names


def _refuse_unlisted_columns(listing: Section, core: CoreFile, periods: int) -> None:
    """Refuse to use a column that COLUMNS lacks, since periods follow the order of COLUMNS."""
    remedy = "give it an entry there, which may be 0"
    for line, fields in listing.records(core):
        if core.columns.find(fields[0]) in core.columns.unlisted:
            cause = f"{quote(fields[0])} is not in the core's COLUMNS, so it cannot start a period"
            raise listing.source.error(line, f"{cause}; {remedy}")
    for column, line in core.columns.unlisted.items():
        if periods > 1 and _is_in_use(core, column):
            name = quote(core.core.column_names[column])
            cause = f"{name} is not in COLUMNS, so the time file gives it no period"
            raise core.source.error(line, f"{cause}; {remedy}")


def _is_in_use(core: CoreFile, unlisted: int) -> bool:
    return unlisted in core.core.quadratic_origin or unlisted in core.core.terms.column


def _assign_by_first_names(listing: Section, core: CoreFile) -> tuple[Indices, Indices]:
    """The implicit form, in which each period runs from its first row and column to the next's."""
    constraint = np.array(core.constraint, np.int64)
    constraints_before = offsets((constraint >= 0).astype(np.int64))
    first_rows: list[int | None] = []
    first_columns: list[int | None] = []
    for t, (line, fields) in enumerate(listing.records(core)):
        is_absent = fields[0] not in core.columns.index and fields[0].upper() in (
            "RHS",
            core.rhs_set.name.upper(),
        )
        first_columns.append(
            None if is_absent else core.columns.require(listing.source, line, fields[0])
        )
        row = core.rows.find(fields[1])
        if row is not None and constraint[row] == OBJECTIVE:
            # The objective opens the first period, and elsewhere stands in for a missing row.
            row = 0 if t == 0 else row if constraints_before[row] else None
        first_rows.append(None if row is None else int(constraints_before[row]))
    of_column = _divide(listing, core, 0, first_columns, len(core.columns))
    of_constraint = _divide(listing, core, 1, first_rows, int(constraints_before[-1]))
    _refuse_misspelt_rows(listing, core, of_constraint, of_column)
    of_row = np.zeros(len(constraint), np.int64)
    of_row[constraint >= 0] = of_constraint
    return of_row, of_column


def _divide(
    listing: Section, core: CoreFile, field: int, firsts: list[int | None], size: int
) -> Indices:
    """The period of each column (``field`` 0) or row (1), given the first one of each period.

    A period whose first is None has no columns, or no rows.
    """
    source, names = listing.source, (core.columns, core.rows)[field]
    period = np.zeros(size, np.int64)
    previous, before = 0, 0
    for t, ((line, fields), first) in enumerate(zip(listing.records(core), firsts, strict=True)):
        name = fields[field]
        if first is None:
            continue
        if first < previous:
            cause = f"{names.kind} {quote(name)} comes before the previous period's in the core"
            raise source.error(line, f"{cause}; reorder the core, or use an explicit time file")
        if t == 0 and first > 0:
            raise source.error(line, f"the {names.kind}s before {quote(name)} are in no period")
        period[previous:first] = before
        previous, before = first, t
    period[previous:] = before
    return period


def _refuse_misspelt_rows(
    listing: Section, core: CoreFile, of_row: Indices, of_column: Indices
) -> None:
    """Decide whether an unknown first row marks a period without rows, or is a misspelling.

    It is a misspelling if an earlier period's rows would then use this period's columns, or if the
    first period has rows after all.
    """
    matrix = core.core.matrix
    anticipated = set(of_column[matrix.column][of_column[matrix.column] > of_row[matrix.row]])
    for t, (line, fields) in enumerate(listing.records(core)):
        if core.rows.find(fields[1]) is None:
            if t in anticipated or (t == 0 and (of_row == 0).any()):
                raise core.rows.unknown(listing.source, line, fields[1])
            message = f"there is no row {quote(fields[1])}, so this period has no rows"
            listing.source.warn(line, "no rows", message)


def _assign_explicitly(
    sections: list[Section], periods: Names, core: CoreFile
) -> tuple[Indices, Indices]:
    source = sections[0].source
    of_row = np.full(len(core.rows), -1)
    of_column = np.full(len(core.columns), -1)
    for section in sections:
        names, assigned = (
            (core.rows, of_row) if section.keyword == "ROWS" else (core.columns, of_column)
        )
        for line, fields in section.records(core):
            if len(fields) != 2:
                raise section.malformed(line, f"a {names.kind} and its period")
            index = names.require(source, line, fields[0])
            period = periods.require(source, line, fields[1])
            if assigned[index] not in (-1, period):
                raise source.error(line, f"{names.kind} {quote(fields[0])} is in two periods")
            assigned[index] = period
    of_row[np.array(core.constraint, int) < 0] = 0
    for column in core.columns.unlisted:
        if of_column[column] < 0 and not _is_in_use(core, column):
            of_column[column] = len(periods) - 1
    for names, assigned in ((core.rows, of_row), (core.columns, of_column)):
        for index in np.flatnonzero(assigned < 0)[:1]:
            name = quote(list(names.index)[index])
            raise source.error(source.last_line(), f"{names.kind} {name} is given no period")
    return of_row, of_column


def _refuse_anticipation(periods: Periods, file: CoreFile) -> None:
    """Refuse a row that uses a column of a later period, whose value is not yet decided."""
    row, column, _ = file.core.matrix
    for k in np.flatnonzero(periods.of_column[column] > periods.of_row[row])[:1]:
        cause = anticipation(periods, file, int(row[k]), int(column[k]))
        raise file.source.error(file.matrix_lines[k], cause)
    terms = file.core.terms
    in_rows = np.flatnonzero(terms.row != OBJECTIVE)
    is_early = periods.of_column[terms.column[in_rows]] > periods.of_row[terms.row[in_rows]]
    for k in in_rows[is_early][:1].tolist():
        cause = anticipation(periods, file, terms.row[k], terms.column[k])
        raise InputError(cause, file.core.term_origin[k])


def anticipation(periods: Periods, file: CoreFile, row: int, column: int) -> str:
    return (
        f"row {quote(file.core.row_names[row])} of period {periods.names[periods.of_row[row]]} "
        f"uses column {quote(file.core.column_names[column])} of the later period "
        f"{periods.names[periods.of_column[column]]}"
    )
