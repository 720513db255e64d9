"""Write a problem to disk."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from smpsolve.base.atomic import atomic_text
from smpsolve.base.errors import InputError
from smpsolve.base.resources import format_count
from smpsolve.formats.smps.writing.core_text import core_lines
from smpsolve.formats.smps.writing.name_map import NameMap, plain_names
from smpsolve.formats.smps.writing.stoch_text import StochText
from smpsolve.formats.smps.writing.time_text import time_lines
from smpsolve.problem.core import Core
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Kind, Lattice
from smpsolve.transform.explicit_tree import with_explicit_tree

_EXTENSIONS = (".cor", ".tim", ".sto")
_MOST_LISTED_NODES = 1_000_000


def smps_paths(stem: Path) -> list[Path]:
    name = stem.stem if stem.suffix.lower() in _EXTENSIONS else stem.name
    return [stem.parent / (name + extension) for extension in _EXTENSIONS]


def write_smps(problem: Problem, stem: Path) -> list[Path]:
    """Write the core, time and stoch files. None is replaced until all three are complete."""
    if problem.core.functions:
        raise InputError("a problem with Python functions has no SMPS form")
    if isinstance(problem.randomness, Lattice):
        problem = _as_tree(problem)
    names = NameMap.of(
        _with_stages_in_names(problem), apart=bool((problem.entries.kind == Kind.QUADRATIC).any())
    )
    periods = plain_names(problem.periods.names, set())
    texts = (
        core_lines(problem.core, names),
        time_lines(problem.periods, names, periods),
        StochText(problem, names, periods).lines(),
    )
    with ExitStack() as files:
        for path, lines in zip(smps_paths(stem), texts, strict=True):
            files.enter_context(atomic_text(path)).writelines(lines)
    return smps_paths(stem)


def _as_tree(problem: Problem) -> Problem:
    """A lattice with its nodes listed, since SMPS has no Markov chains."""
    if problem.cycle or problem.is_discounted:
        shape = "cyclic" if problem.cycle else "discounted"
        raise InputError(f"a {shape} graph has no SMPS form; convert it to NAME.sof.json")
    if problem.nodes > _MOST_LISTED_NODES:
        raise InputError(
            f"SMPS has no Markov chains, and this one's {format_count(problem.nodes)} nodes are "
            "too many to list; convert it to NAME.sof.json"
        )
    return with_explicit_tree(problem)


def _with_stages_in_names(problem: Problem) -> Core:
    """The core with a name such as x@3 for each row or column whose name other stages use too."""
    core, periods = problem.core, problem.periods
    return replace(
        core,
        row_names=problem.labels(core.row_names, periods.of_row),
        column_names=problem.labels(core.column_names, periods.of_column),
    )


def write_mps(core: Core, path: Path) -> None:
    with atomic_text(path) as file:
        file.writelines(core_lines(core, NameMap.of(core)))
