"""INDEP: entries that each have a distribution of their own."""

import numpy as np

from smpsolve.base.arrays import members
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.stoch.headers import mode_of
from smpsolve.formats.smps.stoch.independent import BlockCollector

_EXPECTED = "two names, a value, perhaps a period, and a probability"


def read_indep(sections: list[Section], collector: BlockCollector) -> None:
    table = collector.table
    # A fixed bound names two entries, which vary together.
    variables: dict[tuple[int, ...], int] = {}
    variable, probability, values = [], [], []
    stated: list[tuple[int, str | None]] = []
    for section in sections:
        mode = mode_of(section)
        listed: list[tuple[int, int, float]] = []
        for line, fields in section.records(table.file):
            entries, rest = table.split(line, fields) if len(fields) >= 4 else ([], [])
            if len(rest) not in (2, 3):
                raise section.malformed(line, _EXPECTED)
            if entries:
                variable.append(variables.setdefault(tuple(entries), len(variables)))
                probability.append(collector.probabilities.read(line, rest[-1]))
                stated.append((line, rest[1] if len(rest) == 3 else None))
                value = table.value(line, entries[0], rest[0])
                listed += [(line, entries[0], value), (line, entries[-1], value)]
        if listed:
            lines, listed_entries, numbers = map(np.array, zip(*listed, strict=True))
            values.append(table.in_core_terms(mode, listed_entries, numbers, lines).reshape(-1, 2))
    if not variables:
        return

    all_values, all_probabilities = np.concatenate(values), np.array(probability)
    for key, own in zip(variables, members(np.array(variable), len(variables)), strict=True):
        collector.add(
            table.describe(key[0]),
            [stated[k] for k in own],
            np.array(key),
            all_probabilities[own],
            all_values[own, : len(key)],
        )
