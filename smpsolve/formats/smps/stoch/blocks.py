"""BLOCKS: groups of entries that vary together."""

import numpy as np

from smpsolve.base.arrays import distinct, members
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import quote
from smpsolve.formats.smps.stoch.independent import BlockCollector
from smpsolve.formats.smps.stoch.outcomes import check_value_limit, read_outcomes


def read_blocks(sections: list[Section], collector: BlockCollector) -> None:
    """Add each discrete block to the collector.

    An entry that a realisation omits takes its value from the block's first realisation, or from
    the core if that omits it too.
    """
    table = collector.table
    outcomes = read_outcomes(sections, table, "BL")
    blocks: dict[str, int] = {}
    block_of, probability = [], []
    stated: list[tuple[int, str | None]] = []
    for line, fields in outcomes.openers:
        if len(fields) not in (3, 4):
            raise sections[0].malformed(line, "BL, a block, a period and a probability")
        block_of.append(blocks.setdefault(fields[1], len(blocks)))
        probability.append(collector.probabilities.read(line, fields[-1]))
        stated.append((line, fields[2] if len(fields) == 4 else None))
    if not blocks:
        return

    block, probabilities = np.array(block_of), np.array(probability)
    core_values = table.core_values()
    realisations = members(block, len(blocks))
    listings = members(block[outcomes.outcome], len(blocks))
    size = 0
    for name, own, listed in zip(blocks, realisations, listings, strict=True):
        entries = distinct(outcomes.entry[listed])
        size += len(own) * len(entries)
        check_value_limit(table.source, stated[own[0]][0], size)
        values = np.full((len(own), len(entries)), np.nan)
        rows = np.searchsorted(own, outcomes.outcome[listed])
        values[rows, np.searchsorted(entries, outcomes.entry[listed])] = outcomes.value[listed]
        first = np.where(np.isnan(values[0]), core_values[entries], values[0])
        values = np.where(np.isnan(values), first, values)
        what = f"block {quote(name)}"
        collector.add(what, [stated[k] for k in own], entries, probabilities[own], values)
