"""Read a problem from its files."""

from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path

from smpsolve.base.errors import InputError
from smpsolve.formats.smps.core_file import CoreFile, read_core
from smpsolve.formats.smps.locating import Files, locate
from smpsolve.formats.smps.source import Source
from smpsolve.formats.smps.stoch.stoch_file import read_stoch
from smpsolve.formats.smps.time_file import read_time, single_period
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import IndependentBlocks

PathName = str | PathLike[str]


def read(
    path: PathName,
    time: PathName | None = None,
    stoch: PathName | None = None,
    *,
    maximize: bool = False,
    normalize: bool = False,
) -> Problem:
    """Read a stochastic program.

    ``path`` is any one of the three SMPS files, their stem, a ``.smps`` list, or a lone MPS or QPS
    file. The others are found beside it unless ``time`` or ``stoch`` names them. ``maximize``
    overrides the file's sense, and ``normalize`` rescales probabilities to add up to 1.

    ``path`` may also be ``NAME.sof.json`` (StochOptFormat) or ``NAME.problem.json`` (MSPFormat).

    Raises ``InputError``, with the file, line and cause, if the problem cannot be read.
    """
    return read_files(find_files(path, time, stoch), maximize=maximize, normalize=normalize)


def find_files(
    path: PathName, time: PathName | None = None, stoch: PathName | None = None
) -> Files:
    @cache
    def core_of(path: Path) -> CoreFile:
        return read_core(Source.load(path))

    def fit(files: Files) -> int | None:
        """Score files that read by minus the number of periods from the last random one on.

        This prefers a time file that does not add deterministic periods after the stoch file's.
        """
        try:
            problem = assemble(core_of(files.core), *_load_others(files), normalize=True)
        except InputError:
            return None
        periods = problem.entries.period
        return int(periods.max()) - len(problem.periods) if len(periods) else -len(problem.periods)

    return locate(Path(path), Path(time) if time else None, Path(stoch) if stoch else None, fit)


def read_files(files: Files, *, maximize: bool = False, normalize: bool = False) -> Problem:
    try:
        problem = (_read_json if files.is_json else _read_smps)(files, normalize)
    except MemoryError:
        raise InputError(f"there is not enough memory to read {files.paths()[-1]}") from None
    name = problem.name or files.core.name.partition(".")[0]
    core = replace(problem.core, name=name, maximize=maximize or problem.core.maximize)
    return replace(problem, core=core, files=tuple(path.absolute() for path in files.paths()))


def _read_smps(files: Files, normalize: bool) -> Problem:
    return assemble(read_core(Source.load(files.core)), *_load_others(files), normalize)


def _read_json(files: Files, normalize: bool) -> Problem:
    from smpsolve.formats.graphs.document import Document
    from smpsolve.formats.graphs.reading import read_graph

    document = Document.load(files.core)
    return read_graph(document, Document.load(files.stoch) if files.stoch else None, normalize)


def assemble(core: CoreFile, time: Source | None, stoch: Source | None, normalize: bool) -> Problem:
    """Read the time and stoch files, and combine them with the core into a problem."""
    periods = read_time(time, core) if time else single_period(core)
    if stoch:
        problem = read_stoch(stoch, core, periods, normalize)
    else:
        problem = Problem(core.core, periods, IndependentBlocks(len(periods)))
        if time:
            time.warn(None, "stoch", "no stoch file was found, so the problem is deterministic")
    sources = filter(None, (core.source, time, stoch))
    return replace(problem, warnings=tuple(w for s in sources for w in s.warnings.texts()))


def _load_others(files: Files) -> tuple[Source | None, Source | None]:
    time, stoch = (Source.load(path) if path else None for path in (files.time, files.stoch))
    return time, stoch
