"""NODES: the tree node by node, each a copy of the core or of another node, with changes."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import quote
from smpsolve.formats.smps.stoch.entries import EntryTable
from smpsolve.formats.smps.stoch.inheritance import arrange, inherit, unquoted
from smpsolve.formats.smps.stoch.outcomes import Outcomes, check_value_limit, read_outcomes
from smpsolve.formats.smps.stoch.probabilities import Probabilities
from smpsolve.problem.randomness import ExplicitNodes, ExplicitTree


def read_nodes(
    sections: list[Section], table: EntryTable, checks: Probabilities
) -> ExplicitTree | None:
    for section in sections:
        for line, fields in section.records():
            if fields[0].upper() == "MK" and fields[0] not in table.file:
                cause = "MK nodes, which bring their own matrices, are not supported"
                raise table.source.error(line, cause)
    outcomes = read_outcomes(sections, table, "CP")
    if not outcomes.openers:
        return None
    # Node 0 stands for ROOT as a parent and for the core as a source.
    parent, copied, probability, depth = _read_node_lines(sections[0], outcomes, table, checks)
    lines = np.array([outcomes.openers[0][0]] + [line for line, _ in outcomes.openers])
    periods, source = len(table.periods), table.source
    # The first period's node is either listed, as the only child of ROOT, or is ROOT itself.
    root_is_listed = (parent[1:] == 0).sum() == 1 and depth.max() >= periods
    period = depth - root_is_listed
    _check_shape(table, lines, parent, copied, period)
    probability = _checked_probabilities(lines, parent, probability, checks)

    entry_period, core_values = np.array(table.period, np.int64), table.core_values()
    node = outcomes.outcome + 1
    for k in np.flatnonzero(entry_period[outcomes.entry] != period[node])[:1]:
        cause = f"{table.describe(outcomes.entry[k])} does not belong to this node's period"
        raise source.error(outcomes.line[k], f"{cause}, {table.periods.names[period[node[k]]]}")

    levels, size = [], 0
    number = np.zeros(len(parent), np.int64)
    for own, nodes, listed in zip(
        members(entry_period, periods),
        members(period + 1, periods + 1)[1:],
        members(period[node], periods),
        strict=True,
    ):
        size += len(nodes) * len(own)
        check_value_limit(source, lines[0], size)
        number[nodes] = np.arange(len(nodes))
        stated = np.full((len(nodes) + 1, len(own)), np.nan)
        stated[0] = core_values[own]
        slot = np.searchsorted(own, outcomes.entry[listed])
        stated[number[node[listed]] + 1, slot] = outcomes.value[listed]
        sources = np.concatenate([[0], np.where(copied[nodes], number[copied[nodes]] + 1, 0)])
        values = inherit(stated, sources)[1:]
        levels.append(ExplicitNodes(number[parent[nodes]], probability[nodes], values, nodes))
    return arrange(levels, (fields[1] for _, fields in outcomes.openers))


def _read_node_lines(
    section: Section, outcomes: Outcomes, table: EntryTable, checks: Probabilities
) -> tuple[Indices, Indices, Floats, Indices]:
    """Each node's parent, the node that it copies, its conditional probability and its depth."""
    source, names = table.source, Names("node")
    if len(outcomes.openers) > limits.LISTED_NODES:
        raise source.error(section.line, f"the limit of {limits.LISTED_NODES:,} nodes is exceeded")

    def find(line: int, field: str, reserved: str) -> int:
        if unquoted(field).upper() == reserved and field not in names.index:
            return 0
        return names.require(source, line, unquoted(field)) + 1

    parent, copied, probability, depth = [0], [0], [1.0], [0]
    for line, fields in outcomes.openers:
        if len(fields) != 5:
            raise section.malformed(line, "CP, a node, its parent, a probability and a source")
        if unquoted(fields[1]) in names.index:
            raise source.error(line, f"node {quote(fields[1])} is declared twice")
        parent.append(find(line, fields[2], "ROOT"))
        probability.append(checks.read(line, fields[3]))
        copied.append(find(line, fields[4], "CORFIL"))
        depth.append(depth[parent[-1]] + 1)
        names.index[unquoted(fields[1])] = len(names)
    return np.array(parent), np.array(copied), np.array(probability), np.array(depth)


def _check_shape(
    table: EntryTable, lines: Indices, parent: Indices, copied: Indices, period: Indices
) -> None:
    last = len(table.periods) - 1
    childless = np.bincount(parent[1:], minlength=len(parent)) == 0
    faults = {
        "this node lies beyond the last period": period > last,
        "this node has no children, but is not in the last period": childless & (period < last),
        "this node copies one of another period": (copied > 0) & (period[copied] != period),
    }
    for cause, at_fault in faults.items():
        if at_fault.any():
            raise table.source.error(lines[at_fault.argmax()], cause)


def _checked_probabilities(
    lines: Indices, parent: Indices, probability: Floats, checks: Probabilities
) -> Floats:
    """Check the total probability of each node's children, and rescale them if asked to."""
    totals = np.bincount(parent[1:], probability[1:])
    divisor = np.ones_like(totals)
    for node, child in zip(*np.unique(parent[1:], return_index=True), strict=True):
        if probability[node] > 0:
            what = "this node and its siblings"
            divisor[node] = checks.divisor(lines[child + 1], totals[node], what)
    return np.concatenate([[1.0], probability[1:] / divisor[parent[1:]]])
