"""The form that BLOCKS, SCENARIOS and NODES share: a line opens an outcome, and entries follow."""

from array import array
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Floats, Indices, spread
from smpsolve.base.frozen import frozen_value
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.records import Record, Section
from smpsolve.formats.smps.source import Source, looks_numeric, plain_numbers
from smpsolve.formats.smps.stoch.entries import EntryTable
from smpsolve.formats.smps.stoch.headers import mode_of


@frozen_value
class Outcomes:
    """The lines that open outcomes, and parallel arrays with one item for each stated value."""

    openers: list[Record]
    outcome: Indices
    entry: Indices
    value: Floats
    line: Indices


def read_outcomes(sections: list[Section], table: EntryTable, code: str) -> Outcomes:
    openers: list[Record] = []
    parts = [_SectionReader(section, table).read(code, openers) for section in sections]
    entry, value, line = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    outcome = np.searchsorted([opener for opener, _ in openers], line) - 1
    outcomes = Outcomes(openers, outcome, entry, value, line)
    _refuse_contradictions(outcomes, table)
    return outcomes


class _SectionReader:
    """Reads the outcomes of one section.

    Most outcomes repeat the names of an earlier one. Those are read in bulk, which is faster than
    reading line by line.
    """

    def __init__(self, section: Section, table: EntryTable) -> None:
        self.section, self.table = section, table
        self.entries, self.values = array("q"), array("d")
        #: Each run of values from consecutive lines: its first line, and its length.
        self.runs = array("q")
        #: The names and entries of outcomes read in bulk, keyed by count of names and first pair.
        self.patterns: dict[tuple[int, str, str], tuple[list[str], array[int]]] = {}

    def read(self, code: str, openers: list[Record]) -> tuple[Indices, Floats, Indices]:
        section, table, source = self.section, self.table, self.section.source
        mode, own = mode_of(section), []
        for line in source.that_may_start_with([code], section.line + 1, section.stop):
            fields = section.fields(source[line], table.file)
            if fields and opens(fields, code, table):
                own.append((line, fields))
        ends = [line for line, _ in own] + [section.stop]
        for line, text in source.between(section.line + 1, ends[0]):
            if section.fields(text):
                raise section.malformed(line, f"a line that starts with {code} first")
        for opener, stop in pairwise(ends):
            if not self._read_in_bulk(opener + 1, stop):
                self._read_by_line(opener + 1, stop)

        openers += own
        entries, runs = np.array(self.entries), np.array(self.runs)
        lines = spread(runs[0::2], runs[1::2])[1]
        return entries, table.in_core_terms(mode, entries, np.array(self.values), lines), lines

    def _read_in_bulk(self, start: int, stop: int) -> bool:
        """Read the lines at once if each has two known names and a plain number; say if it did."""
        names = self.section.source.span(start, stop).split()
        if self.section.fixed or not names or len(names) != 3 * (stop - start):
            return False
        numbers = names[2::3]
        del names[2::3]
        key = len(names), names[0], names[1]
        try:
            if key not in self.patterns or self.patterns[key][0] != names:
                pairs = zip(names[0::2], names[1::2], strict=True)
                self.patterns[key] = names, array("q", map(self.table.known.__getitem__, pairs))
        except KeyError:
            return False
        if (values := plain_numbers(numbers)) is None:
            return False
        self.entries += self.patterns[key][1]
        self.values.fromlist(values)
        self.runs.extend((start, len(values)))
        return True

    def _read_by_line(self, start: int, stop: int) -> None:
        for line, text in self.section.source.between(start, stop):
            if fields := self.section.fields(text, self.table.file):
                for entry, value in self.table.assignments(self.section, line, fields):
                    self.entries.append(entry)
                    self.values.append(value)
                    self.runs.extend((line, 1))


def opens(fields: list[str], code: str, table: EntryTable) -> bool:
    """Whether a line starts with a code, and is not about a column of that name."""
    return fields[0].upper() == code and not (
        fields[0] in table.file.columns.index
        and len(fields) in (3, 5)
        and fields[1] in table.file
        and looks_numeric(fields[2])
    )


def _refuse_contradictions(outcomes: Outcomes, table: EntryTable) -> None:
    place = outcomes.outcome * len(table.keys) + outcomes.entry
    if (place[1:] > place[:-1]).all():
        return
    order = np.argsort(place, kind="stable")
    value = outcomes.value[order]
    for k in np.flatnonzero((np.diff(place[order]) == 0) & (value[1:] != value[:-1]))[:1]:
        first, again = order[k], order[k + 1]
        what = table.describe(outcomes.entry[first])
        cause = f"{what} already has another value, on line {outcomes.line[first] + 1}"
        raise table.source.error(outcomes.line[again], cause)


def check_value_limit(source: Source, line: int, values: int) -> None:
    if values > limits.RANDOM_VALUES:
        raise source.error(line, f"the limit of {limits.RANDOM_VALUES:,} random values is exceeded")
