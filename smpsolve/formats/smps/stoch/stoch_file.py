"""Split the stoch file into sections, and pass each to its reader."""

from smpsolve.formats.smps.core_file import CoreFile
from smpsolve.formats.smps.records import Grammar, Section, in_either_layout
from smpsolve.formats.smps.source import Source
from smpsolve.formats.smps.stoch.blocks import read_blocks
from smpsolve.formats.smps.stoch.chances import ChanceReader
from smpsolve.formats.smps.stoch.continuous import ContinuousReader
from smpsolve.formats.smps.stoch.entries import EntryTable
from smpsolve.formats.smps.stoch.headers import distribution_of
from smpsolve.formats.smps.stoch.indep import read_indep
from smpsolve.formats.smps.stoch.independent import BlockCollector
from smpsolve.formats.smps.stoch.nodes import read_nodes
from smpsolve.formats.smps.stoch.penalties import read_penalties
from smpsolve.formats.smps.stoch.probabilities import Probabilities
from smpsolve.formats.smps.stoch.scenarios import read_scenarios
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import ExplicitTree, IndependentBlocks

_TREES = {"INDEP": "blocks", "BLOCKS": "blocks", "SCENARIOS": "scenarios", "NODES": "nodes"}
_TREES["DISTRIB"] = "blocks"
_GRAMMAR = Grammar(
    "stoch",
    bare=("SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC", "ENDATA"),
    worded=("STOCH", "NAME", *_TREES),
    refused={},
)


def read_stoch(source: Source, core: CoreFile, periods: Periods, normalize: bool) -> Problem:
    return in_either_layout(
        source, _GRAMMAR, lambda sections: _read(sections, core, periods, normalize)
    )


def _read(sections: list[Section], core: CoreFile, periods: Periods, normalize: bool) -> Problem:
    def named(*keywords: str) -> list[Section]:
        return [section for section in sections if section.keyword in keywords]

    source = sections[0].source
    _check_section_order(sections)
    chances = ChanceReader(named("CHANCE", "ICC"), core)
    deferred, periods = chances.deferred_rows(periods), chances.periods(periods)
    table = EntryTable(source, core, periods)
    checks = Probabilities(source, normalize, lacks_endata=not named("ENDATA"))

    randomness: IndependentBlocks | ExplicitTree | None
    if named("SCENARIOS"):
        randomness = read_scenarios(named("SCENARIOS"), table, checks)
    elif named("NODES"):
        randomness = read_nodes(named("NODES"), table, checks)
    else:
        randomness = _read_independent_blocks(
            named("INDEP", "BLOCKS", "DISTRIB"), BlockCollector(table, checks, deferred)
        )
    table.refuse_ambiguous_rhs_name()
    penalties = read_penalties(named("SIMPLE", "ROBUST", "PLINQUAD"), core)
    if checks.lacks_endata and not table.keys and not (penalties or chances.chances):
        raise source.error(source.last_line(), "no data and no ENDATA: the file is cut short")
    randomness = randomness or IndependentBlocks(len(periods))
    return Problem(
        chances.core(), periods, randomness, table.arrays(), penalties, chances=chances.chances
    )


def _read_independent_blocks(
    sections: list[Section], collector: BlockCollector
) -> IndependentBlocks:
    def discrete(keyword: str) -> list[Section]:
        return [s for s in sections if s.keyword == keyword and distribution_of(s) == "DISCRETE"]

    read_indep(discrete("INDEP"), collector)
    if discrete("BLOCKS"):
        read_blocks(discrete("BLOCKS"), collector)
    ContinuousReader(collector).read(
        [s for s in sections if s.keyword == "DISTRIB" or distribution_of(s) != "DISCRETE"]
    )
    return IndependentBlocks(
        len(collector.table.periods), collector.in_file_order(), tuple(collector.linear)
    )


def _check_section_order(sections: list[Section]) -> None:
    source = sections[0].source
    if sections[0].keyword not in ("STOCH", "NAME"):
        source.warn(sections[0].line, "name", "the STOCH line is missing")
    ended, first_tree = False, None
    for section in sections:
        if ended and section.keyword != "ENDATA":
            raise source.error(section.line, f"{section.keyword} comes after ENDATA")
        if section.keyword in ("STOCH", "NAME", "ENDATA"):
            section.require_empty()
        if section.keyword in _TREES:
            distribution_of(section)
            first_tree = first_tree or section.keyword
            if _TREES[section.keyword] != _TREES[first_tree]:
                cause = f"{section.keyword} and {first_tree} cannot be mixed in one file"
                raise source.error(section.line, cause)
        ended = ended or section.keyword == "ENDATA"
    if not ended:
        source.warn(source.last_line(), "ENDATA", "no ENDATA: the file may be cut short")
