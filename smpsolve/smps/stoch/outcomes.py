"""The form that BLOCKS, SCENARIOS and NODES share: a line opens an outcome, and entries follow."""

from array import array
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from smpsolve.model.arrays import Floats, Indices
from smpsolve.smps import limits
from smpsolve.smps.records import Record, Section
from smpsolve.smps.source import INFINITE, Source, looks_numeric
from smpsolve.smps.stoch.entries import EntryTable, mode_of


@dataclass(frozen=True)
class Outcomes:
    """The opening lines, and for each value stated: its outcome, entry, value and line."""

    openers: list[Record]
    outcome: Indices
    entry: Indices
    value: Floats
    line: Indices


def read_outcomes(sections: list[Section], table: EntryTable, codes: Collection[str]) -> Outcomes:
    openers: list[Record] = []
    parts = [_read_section(section, table, codes, openers) for section in sections]
    entry, value, line = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    outcome = np.searchsorted([opener for opener, _ in openers], line) - 1
    outcomes = Outcomes(openers, outcome, entry, value, line)
    _refuse_contradictions(outcomes, table)
    return outcomes


def _read_section(
    section: Section, table: EntryTable, codes: Collection[str], openers: list[Record]
) -> tuple[Indices, Floats, Indices]:
    mode = mode_of(section)
    entries, values, lines = array("q"), array("d"), array("q")
    known, opened = table.known, False
    texts = section.source.lines[section.line + 1 : section.stop]
    # Nearly every line repeats a pair of names met before. That path is kept free of calls, and
    # anything at all unusual falls through to the general one.
    quick = not section.fixed
    for line, text in enumerate(texts, start=section.line + 1):
        if opened and quick:
            try:
                first, second, field = text.split()
                entry, value = known[first, second], float(field)
            except (ValueError, KeyError):
                pass
            else:
                if -INFINITE < value < INFINITE and "_" not in field and text[0] not in "*!":
                    entries.append(entry)
                    values.append(value)
                    lines.append(line)
                    continue
        fields = section.fields(line, table.file)
        if not fields:
            continue
        if fields[0].upper() in codes and not _is_entry(fields, table):
            openers.append((line, fields))
            opened = True
        elif not opened:
            raise section.malformed(line, f"a line that starts with {next(iter(codes))} first")
        else:
            for entry, value in table.assignments(section, line, fields):
                entries.append(entry)
                values.append(value)
                lines.append(line)
    stated, where = np.array(entries), np.array(lines)
    return stated, table.in_core_terms(mode, stated, np.array(values), where), where


def _is_entry(fields: list[str], table: EntryTable) -> bool:
    """Whether a line that starts with an opener's code is about a column of that name."""
    return (
        fields[0] in table.file.columns.index
        and len(fields) in (3, 5)
        and fields[1] in table.file
        and looks_numeric(fields[2])
    )


def _refuse_contradictions(outcomes: Outcomes, table: EntryTable) -> None:
    place = outcomes.outcome * len(table.keys) + outcomes.entry
    order = np.argsort(place, kind="stable")
    value = outcomes.value[order]
    for k in np.flatnonzero((np.diff(place[order]) == 0) & (value[1:] != value[:-1]))[:1]:
        first, again = order[k], order[k + 1]
        what = table.describe(outcomes.entry[first])
        cause = f"{what} already has another value, on line {outcomes.line[first] + 1}"
        raise table.source.error(outcomes.line[again], cause)


def require_room(source: Source, line: int, values: int) -> None:
    if values > limits.RANDOM_VALUES:
        raise source.error(line, f"the limit of {limits.RANDOM_VALUES:,} random values is exceeded")
