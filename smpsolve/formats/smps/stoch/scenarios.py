"""SCENARIOS: paths through the tree, each branching from an earlier one in some period."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members, sum_by
from smpsolve.base.frozen import frozen_value
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import quote
from smpsolve.formats.smps.stoch.entries import EntryTable
from smpsolve.formats.smps.stoch.inheritance import arrange, inherit, unquoted
from smpsolve.formats.smps.stoch.outcomes import Outcomes, check_value_limit, read_outcomes
from smpsolve.formats.smps.stoch.probabilities import Probabilities
from smpsolve.problem.randomness import ExplicitNodes, ExplicitTree

_UNSTATED = -1


@frozen_value
class _Paths:
    """The scenarios as paths. Path 0 is the core, with probability 0; scenario k is path k + 1."""

    parent: Indices
    probability: Floats
    #: The first period in which a path has a node to itself.
    branch_period: Indices


def read_scenarios(
    sections: list[Section], table: EntryTable, checks: Probabilities
) -> ExplicitTree | None:
    outcomes = read_outcomes(sections, table, "SC")
    if not outcomes.openers:
        return None
    paths = _read_paths(sections[0], outcomes, table, checks)
    periods, source, line = len(table.periods), table.source, outcomes.openers[0][0]
    if (periods - paths.branch_period).sum() > limits.LISTED_NODES:
        raise source.error(line, f"the limit of {limits.LISTED_NODES:,} nodes is exceeded")

    entry_period, core_values = np.array(table.period, np.int64), table.core_values()
    entries = members(entry_period, periods)
    listings = members(entry_period[outcomes.entry], periods)
    levels = []
    node_above, size = np.zeros_like(paths.parent), 0
    weight_above: Floats = np.ones(1)
    for t, (own, listed) in enumerate(zip(entries, listings, strict=True)):
        owners = np.flatnonzero(
            (paths.branch_period <= t) & (t > 0) | (np.arange(len(paths.parent)) == 0)
        )
        node = np.searchsorted(owners, _nearest_owner(paths, owners))
        size += len(owners) * len(own)
        check_value_limit(source, line, size)

        path, slot = outcomes.outcome[listed] + 1, np.searchsorted(own, outcomes.entry[listed])
        stated = np.full((len(owners), len(own)), np.nan)
        stated[0] = core_values[own]
        # Assign in reverse order, so that if two lines disagree the error points at the later one.
        counts = np.flatnonzero(paths.branch_period[path] <= t)[::-1]
        stated[node[path[counts]], slot[counts]] = outcomes.value[listed[counts]]
        values = inherit(stated, node[paths.parent[owners]])
        for k in listed[values[node[path], slot] != outcomes.value[listed]][:1]:
            raise source.error(
                outcomes.line[k],
                f"{table.describe(outcomes.entry[k])} belongs to period {table.periods.names[t]}, "
                "where this scenario still shares a node that has another value",
            )

        weight = sum_by(node, paths.probability, len(owners))
        above = weight_above[node_above[owners]]
        conditional = np.divide(weight, above, out=np.zeros_like(weight), where=above > 0)
        levels.append(ExplicitNodes(node_above[owners], conditional, values, owners))
        node_above, weight_above = node, weight
    return arrange(levels, (fields[1] for _, fields in outcomes.openers))


def _read_paths(
    section: Section, outcomes: Outcomes, table: EntryTable, checks: Probabilities
) -> _Paths:
    source, names = table.source, Names("parent scenario")
    parent, probability, branch_period = [0], [0.0], [0]
    for line, fields in outcomes.openers:
        if len(fields) not in (4, 5, 6):
            raise section.malformed(line, "SC, a scenario, its parent, a probability and a period")
        name, parent_name = unquoted(fields[1]), unquoted(fields[2])
        if name in names.index:
            raise source.error(line, f"scenario {quote(name)} is declared twice")
        is_root = parent_name.upper() == "ROOT" and fields[2] not in names.index
        parent.append(0 if is_root else names.require(source, line, parent_name) + 1)
        probability.append(checks.read(line, fields[3]))
        branch_period.append(_stated_period(table, line, fields[4:]))
        names.index[name] = len(names)
    divisor = checks.divisor(outcomes.openers[0][0], sum(probability), "the scenarios")
    paths = _Paths(np.array(parent), np.array(probability) / divisor, np.array(branch_period))
    if (unstated := paths.branch_period == _UNSTATED).any():
        paths.branch_period[unstated] = _first_differences(paths.parent, outcomes, table)[unstated]
    return paths


def _stated_period(table: EntryTable, line: int, words: list[str]) -> int:
    # A second word is either to be ignored, or the rest of a name such as "Stage 2".
    for name in (*words[:1], unquoted(" ".join(words))):
        if (period := table.period_names.find(name)) is not None:
            return period
    fault = f"period {quote(words[0])} is not in the time file" if words else "no period is given"
    message = f"{fault}; the first in which the scenario differs from its parent is used"
    table.source.warn(line, "unknown period", message)
    return _UNSTATED


def _first_differences(parent: Indices, outcomes: Outcomes, table: EntryTable) -> Indices:
    """The first period in which each path differs from its parent, or else the last period."""
    periods, entry_period = len(table.periods), np.array(table.period, np.int64)
    first, core_values = np.full(len(parent), periods - 1), table.core_values()
    listings = members(entry_period[outcomes.entry], periods)
    for t, (own, listed) in enumerate(zip(members(entry_period, periods), listings, strict=True)):
        if not len(listed):
            continue
        check_value_limit(table.source, outcomes.openers[0][0], len(parent) * len(own))
        path, slot = outcomes.outcome[listed] + 1, np.searchsorted(own, outcomes.entry[listed])
        stated = np.full((len(parent), len(own)), np.nan)
        stated[0], stated[path, slot] = core_values[own], outcomes.value[listed]
        # The core is not a scenario, so any value that a child of ROOT lists counts as different.
        differs = inherit(stated, parent)[parent[path], slot] != outcomes.value[listed]
        leaving = path[differs | (parent[path] == 0)]
        first[leaving] = np.minimum(first[leaving], t)
    return first


def _nearest_owner(paths: _Paths, owners: Indices) -> Indices:
    """For each path, the owner whose node it shares: itself, or else its nearest ancestor.

    The owners are the paths that have a node of their own in the period.
    """
    nearest = paths.parent.copy()
    nearest[owners] = owners
    while (nearest != (further := nearest[nearest])).any():
        nearest = further
    return nearest
