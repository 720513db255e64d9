"""Which entry of the core a line of the stoch file refers to."""

import math
from array import array
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.errors import InputError
from smpsolve.formats.smps.core_file import DROPPED, CoreFile
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import Source, quote, suggestion
from smpsolve.formats.smps.time_file import anticipation
from smpsolve.problem.core import Triplets
from smpsolve.problem.problem import Periods
from smpsolve.problem.randomness import Entries, Kind
from smpsolve.problem.terms import OBJECTIVE

_BOUND_CODES = {"UP": (Kind.UPPER,), "LO": (Kind.LOWER,), "FX": (Kind.LOWER, Kind.UPPER)}
_BOUND_ROWS = {"BDU": Kind.UPPER, "BDL": Kind.LOWER}
_MAY_BE_INFINITE = (Kind.RHS, Kind.RANGE, Kind.LOWER, Kind.UPPER)


class EntryTable:
    """Resolves the names on stoch lines to entries of the core, and numbers those entries."""

    def __init__(self, source: Source, core: CoreFile, periods: Periods) -> None:
        self.source, self.file, self.periods = source, core, periods
        self.period_names = Names("period", periods.names)
        self.keys: list[tuple[Kind, int, int]] = []
        self.period: list[int] = []
        #: Pairs of names that stand for exactly one entry, so that most lines cost one look-up.
        self.known: dict[tuple[str, str], int] = {}
        self._number: dict[tuple[Kind, int, int], int] = {}
        self._core_values = array("d")
        self._rhs_names: set[str] = set()
        self._guessed_rhs: tuple[int, str] | None = None

    def arrays(self) -> Entries:
        kind, row, column = np.array(self.keys, np.int64).reshape(-1, 3).T
        return Entries(kind, row, column, np.array(self.period, np.int64))

    def split(self, line: int, fields: list[str]) -> tuple[list[int], list[str]]:
        """The entries that a line starts by naming, and the fields after the names."""
        is_column_entry = fields[0] in self.file.columns.index and fields[1] in self.file
        if fields[0].upper() in _BOUND_CODES and not is_column_entry:
            return self._split_bound(line, fields)
        return self._resolve(line, fields[0], fields[1]), fields[2:]

    def assignments(
        self, section: Section, line: int, fields: list[str]
    ) -> Iterator[tuple[int, float]]:
        """The entries and values on a line of a block, scenario or node."""
        expected = "two names and a value, with perhaps a second name and value,"
        if len(fields) < 3:
            raise section.malformed(line, expected)
        entries, rest = self.split(line, fields)
        if len(rest) not in (1, 3):
            raise section.malformed(line, expected)
        for entry in entries:
            yield entry, self.value(line, entry, rest[0])
        if len(rest) == 3:
            for entry in self._resolve(line, fields[0], rest[1]):
                yield entry, self.value(line, entry, rest[2])

    def value(self, line: int, entry: int, field: str) -> float:
        read = self.source.limit if self.keys[entry][0] in _MAY_BE_INFINITE else self.source.number
        return read(line, field)

    def in_core_terms(self, mode: str, entries: Indices, stated: Floats, lines: Indices) -> Floats:
        """The values that the entries take, given what the file states and the section's mode."""
        is_constant = entries == self._number.get((Kind.CONSTANT, -1, -1), -1)
        values = np.where(is_constant, -stated, stated)
        if mode != "REPLACE":
            core = self.core_values()[entries]
            with np.errstate(invalid="ignore"):
                values = core + values if mode == "ADD" else core * stated
        for k in np.flatnonzero(np.isnan(values))[:1]:
            raise self.source.error(lines[k], f"{mode} cannot be applied to the core's value here")
        return values

    def affine_in_core_terms(
        self, mode: str, entries: Indices, stated: Floats, line: int
    ) -> tuple[Floats, Floats]:
        """The values of ``in_core_terms``, and their derivatives with respect to ``stated``."""
        values = self.in_core_terms(mode, entries, stated, np.full(len(entries), line))
        if np.isinf(values).any():
            raise self.source.error(
                line, f"{mode} cannot be applied to an infinite value in the core"
            )
        is_constant = entries == self._number.get((Kind.CONSTANT, -1, -1), -1)
        return values, self.core_values()[entries] if mode == "MULTIPLY" else np.where(
            is_constant, -1.0, 1.0
        )

    def core_values(self) -> Floats:
        self._core_values.extend(
            self._core_value(*key) for key in self.keys[len(self._core_values) :]
        )
        return np.array(self._core_values)

    def describe(self, entry: int) -> str:
        kind, row, column = self.keys[entry]
        core = self.file.core
        first = core.column_names if kind == Kind.QUADRATIC else core.row_names
        names = [quote(first[row])] if row >= 0 else []
        names += [quote(core.column_names[column])] if column >= 0 else []
        what = {Kind.RHS: "right-hand side", Kind.LOWER: "lower bound", Kind.UPPER: "upper bound"}
        return (
            f"the {what.get(kind, kind.name.lower())} of {' and '.join(names) or 'the objective'}"
        )

    def refuse_ambiguous_rhs_name(self) -> None:
        """Refuse an unknown name that was taken for the RHS set if the file also uses another."""
        if self._guessed_rhs and len(self._rhs_names) > 1:
            raise self.file.columns.unknown(self.source, *self._guessed_rhs)

    def _split_bound(self, line: int, fields: list[str]) -> tuple[list[int], list[str]]:
        """As ``split``, for a line that starts with UP, LO or FX. Its set name may be blank."""
        columns, bounds = self.file.columns, self.file.bounds.set
        has_set = len(fields) > 3 and (
            bounds.is_named(fields[1]) or columns.find(fields[1]) is None
        )
        name, *rest = fields[1 + has_set :]
        column = columns.require(self.source, line, name)
        if has_set and fields[1] in bounds.ignored:
            return [], rest
        return [self._entry(kind, -1, column) for kind in _BOUND_CODES[fields[0].upper()]], rest

    def _resolve(self, line: int, first: str, second: str) -> list[int]:
        if (first, second) not in self.known:
            if bounds := self._bounds_named_by_set(line, first, second):
                return bounds
            key = self._identify(line, first, second)
            if key is None:
                return []
            # In column 1 such a name starts a comment, which the bulk reader could not detect.
            if first[0] in "*!":
                return [self._entry(*key)]
            self.known[first, second] = self._entry(*key)
        return [self.known[first, second]]

    def _bounds_named_by_set(self, line: int, first: str, second: str) -> list[int]:
        """The entries of a line that names a column and the BOUNDS set, but no bound code.

        Such a line refers to the bound that the core gives for that column. Any other line gives an
        empty list.
        """
        file, is_set = self.file, self.file.bounds.set.is_named
        if is_set(second) and file.rows.find(second) is None and file.columns.find(second) is None:
            name = first
        elif is_set(first) and file.rows.find(second) is None and file.columns.find(first) is None:
            name = second
        else:
            return []
        column = file.columns.require(self.source, line, name)
        if not (code := file.bounds.code.get(column)):
            stated = "no bound" if code is None else "more than one bound"
            cause = f"the core gives {stated} for {quote(name)}, so it is unclear which is meant"
            remedy = f"start the line with UP, LO or FX, then {file.bounds.set.name} {name}"
            raise self.source.error(line, f"{cause}; {remedy}")
        entries = [self._entry(kind, -1, column) for kind in _BOUND_CODES[code]]
        if len(entries) == 1 and first[0] not in "*!":
            self.known[first, second] = entries[0]
        return entries

    def _identify(self, line: int, first: str, second: str) -> tuple[Kind, int, int] | None:
        """The kind, row and column that two names refer to, or None if the line is ignored."""
        file = self.file
        is_rhs = file.rhs_set.is_named(first) or first.upper() in ("RHS", "RIGHT")
        is_range = file.range_set.is_named(first) or first.upper() in ("RANGE", "RANGES")
        column = file.columns.index.get(first) if is_rhs or is_range else file.columns.find(first)
        if column is not None:
            if first in (file.rhs_set.name, file.range_set.name):
                raise self.source.error(line, f"{quote(first)} names both a column and a set")
            return self._column_entry(line, column, second)

        if file.rows.find(second) is None and not (is_rhs or is_range):
            raise file.columns.unknown(self.source, line, first)
        row = file.constraint[file.rows.require(self.source, line, second)]
        if first in file.rhs_set.ignored | file.range_set.ignored and not (is_rhs or is_range):
            self.source.warn(line, "ignored set", f"set {quote(first)} is ignored, as in the core")
            return None
        if is_range and not (is_rhs and row >= 0 and math.isnan(file.core.row_range[row])):
            if is_rhs:
                raise self.source.error(line, f"{quote(first)} names both the RHS and RANGES sets")
            return (Kind.RANGE, row, -1) if row >= 0 else None
        if not is_rhs:
            self._guess_rhs(line, first, row)
        self._rhs_names.add(first.casefold())
        return {OBJECTIVE: (Kind.CONSTANT, -1, -1), DROPPED: None}.get(row, (Kind.RHS, row, -1))

    def _guess_rhs(self, line: int, name: str, row: int) -> None:
        """Take an unknown name for the RHS set, unless it is more likely a misspelt column."""
        if self._guessed_rhs and self._guessed_rhs[1] == name and row != OBJECTIVE:
            return
        like_a_column = not name.upper().startswith("RHS") and suggestion(
            name, self.file.columns.index
        )
        if like_a_column or row == OBJECTIVE or self._guessed_rhs:
            raise self.file.columns.unknown(self.source, line, name)
        self._guessed_rhs = line, name
        self.source.warn(line, "RHS name", f"{quote(name)} is taken for the right-hand side's name")

    def _column_entry(self, line: int, column: int, second: str) -> tuple[Kind, int, int] | None:
        file = self.file
        is_column = second in file.columns.index and second not in file.rows.index
        if column in file.columns.unlisted and second.upper() not in _BOUND_ROWS:
            raise self._unlisted(line, column)
        if not is_column and (named_row := file.rows.find(second)) is not None:
            row = file.constraint[named_row]
            if row < 0:
                return (Kind.COST, -1, column) if row == OBJECTIVE else None
            if self.periods.of_column[column] > self.periods.of_row[row]:
                raise self.source.error(line, anticipation(self.periods, file, row, column))
            return Kind.COEFFICIENT, row, column
        if (other := file.columns.find(second)) is not None:
            if other in file.columns.unlisted:
                raise self._unlisted(line, other)
            return Kind.QUADRATIC, max(column, other), min(column, other)
        if second.upper() in _BOUND_ROWS:
            return _BOUND_ROWS[second.upper()], -1, column
        raise file.rows.unknown(self.source, line, second)

    def _unlisted(self, line: int, column: int) -> InputError:
        """The error for a random entry in a column that COLUMNS lacks, whose period is a guess."""
        name = quote(self.file.core.column_names[column])
        cause = f"{name} is not in the core's COLUMNS, so only its bounds may be random"
        return self.source.error(line, f"{cause}; give it an entry there, which may be 0")

    def _entry(self, kind: Kind, row: int, column: int) -> int:
        key = kind, row, column
        if key not in self._number:
            self._number[key] = len(self.keys)
            self.keys.append(key)
            self.period.append(int(self._period_of(*key)))
        return self._number[key]

    def _period_of(self, kind: Kind, row: int, column: int) -> int:
        periods = self.periods
        if kind == Kind.CONSTANT:
            return len(periods) - 1
        if kind == Kind.QUADRATIC:
            return max(periods.of_column[row], periods.of_column[column])
        return periods.of_row[row] if row >= 0 else periods.of_column[column]

    def _core_value(self, kind: Kind, row: int, column: int) -> float:
        core = self.file.core
        if kind in (Kind.COEFFICIENT, Kind.QUADRATIC):
            return self._matrices[kind].get(row * len(core.cost) + column, 0.0)
        if kind == Kind.CONSTANT:
            return core.constant
        if kind == Kind.RANGE and math.isnan(core.row_range[row]):
            return math.inf if core.row_kind[row] else 0.0
        vectors = (core.rhs, core.row_range, core.cost, core.lower, core.upper)
        return vectors[kind][max(row, column)]

    @cached_property
    def _matrices(self) -> dict[Kind, dict[int, float]]:
        def by_place(matrix: Triplets) -> dict[int, float]:
            places = matrix.row * len(core.cost) + matrix.column
            return dict(zip(places.tolist(), matrix.value.tolist(), strict=True))

        core = self.file.core
        return {Kind.COEFFICIENT: by_place(core.matrix), Kind.QUADRATIC: by_place(core.quadratic)}
