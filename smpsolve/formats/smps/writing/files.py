"""Write a problem to disk."""

from contextlib import ExitStack
from pathlib import Path

from smpsolve.base.atomic import atomic_text
from smpsolve.base.errors import InputError
from smpsolve.formats.smps.writing.core_text import core_lines
from smpsolve.formats.smps.writing.name_map import NameMap, plain_names
from smpsolve.formats.smps.writing.stoch_text import StochText
from smpsolve.formats.smps.writing.time_text import time_lines
from smpsolve.problem.core import Core
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Kind

_EXTENSIONS = (".cor", ".tim", ".sto")


def smps_paths(stem: Path) -> list[Path]:
    name = stem.stem if stem.suffix.lower() in _EXTENSIONS else stem.name
    return [stem.parent / (name + extension) for extension in _EXTENSIONS]


def write_smps(problem: Problem, stem: Path) -> list[Path]:
    """Write the core, time and stoch files. None is replaced until all three are complete."""
    if problem.core.functions:
        raise InputError("a problem with Python functions has no SMPS form")
    names = NameMap.of(problem.core, apart=bool((problem.entries.kind == Kind.QUADRATIC).any()))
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


def write_mps(core: Core, path: Path) -> None:
    with atomic_text(path) as file:
        file.writelines(core_lines(core, NameMap.of(core)))
