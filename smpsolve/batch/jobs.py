"""Find the problems of a batch in folders, files and CSV manifests."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

from smpsolve.base.errors import InputError, Location
from smpsolve.formats.smps.locating import candidate_files, plain_stem, problems_in, unused_files
from smpsolve.formats.smps.reading import find_files
from smpsolve.formats.spreadsheet import Sheet, from_cell

_DEFAULT_TOLERANCE = 1e-6
# Larger files are parsed only by a child process, which has the limits on time and memory.
_MOST_BYTES_PARSED = 2**20


@dataclass(frozen=True)
class Job:
    """One problem of a batch, with the objective that the manifest expects, if any."""

    name: str
    path: Path
    time: Path | None = None
    stoch: Path | None = None
    expected: float | None = None
    tolerance: float = _DEFAULT_TOLERANCE
    #: The job's row of the manifest, by column. Empty if the job is not from a manifest.
    cells: dict[str, str] = field(default_factory=dict)

    def arguments(self) -> list[str]:
        """The arguments that name this problem to ``smpsolve solve``."""
        named = (("--time", self.time), ("--stoch", self.stoch))
        options = [f"{option}={path.absolute()}" for option, path in named if path]
        return [str(self.path.absolute()), *options]

    def digests(self) -> dict[str, str | None]:
        """The SHA-256 of each of the problem's files, by path, or None if it cannot be read."""
        paths = sorted(candidate_files(self.path, self.time, self.stoch))
        return {str(path.resolve()): _digest(path) for path in paths}

    def matches(self, objective: float | None) -> bool | None:
        """Whether the objective is the expected one, or None if none is expected."""
        if self.expected is None:
            return None
        allowed = self.tolerance * max(1.0, abs(self.expected))
        return objective is not None and abs(objective - self.expected) <= allowed


def find_jobs(
    targets: Sequence[Path], patterns: Sequence[str], conditions: Sequence[str]
) -> list[Job]:
    """The targets' problems that pass ``--filter`` (patterns) and ``--where`` (conditions)."""
    jobs = [job for target in targets for job in _jobs_of(target)]
    for condition in conditions:
        column, equals, wanted = (part.strip().casefold() for part in condition.partition("="))
        if not equals or not any(column in job.cells for job in jobs):
            raise InputError(
                f"--where takes COLUMN=VALUE for a column of the manifest, not {condition!r}"
            )
        jobs = [job for job in jobs if job.cells.get(column, "").casefold() in wanted.split(",")]
    globs = [p.casefold() if set(p) & set("*?[") else f"*{p.casefold()}*" for p in patterns] or [
        "*"
    ]
    jobs = [job for job in jobs if any(fnmatchcase(job.name.casefold(), glob) for glob in globs)]
    if not jobs:
        raise InputError("no problems were found; check the targets, and any --filter or --where")
    return list(_with_distinct_names(jobs))


def files_without_a_problem(targets: Sequence[Path]) -> list[Path]:
    """The core and time files in the targets' folders that no job would read."""
    folders = filter(Path.is_dir, targets)
    return [path for folder in folders for path in unused_files(folder, _files_of)]


def _files_of(stoch: Path) -> set[Path]:
    candidates = candidate_files(stoch)
    with suppress(InputError, OSError):
        if sum(path.stat().st_size for path in candidates) <= _MOST_BYTES_PARSED:
            return set(find_files(stoch).paths())
    return candidates


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():  # reading a pipe would take its contents from the solve
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _jobs_of(target: Path) -> list[Job]:
    if target.is_dir():
        paths = problems_in(target)
        return [Job((p.parent.relative_to(target) / plain_stem(p)).as_posix(), p) for p in paths]
    if target.suffix.lower() in (".csv", ".tsv"):
        return list(_read_manifest(target))
    if not target.parent.is_dir():
        raise InputError("no such file or folder", Location(str(target)))
    return [Job(plain_stem(target), target)]


def _read_manifest(path: Path) -> Iterator[Job]:
    sheet = Sheet(path, ("core",))
    for line, row in sheet.rows():
        core, time, stoch = (
            path.parent / from_cell(row[key]).replace("\\", "/") if row.get(key) else None
            for key in ("core", "time", "stoch")
        )
        if core is None:
            raise sheet.source.error(
                line, "this row has no core; name the problem's file in that column"
            )
        expected = sheet.number(line, row["objective"]) if row.get("objective") else None
        tolerance = (
            sheet.number(line, row["tolerance"]) if row.get("tolerance") else _DEFAULT_TOLERANCE
        )
        name = from_cell(row.get("name", "")) or plain_stem(stoch or core)
        yield Job(name, core, time, stoch, expected, tolerance, row)


def _with_distinct_names(jobs: list[Job]) -> Iterator[Job]:
    seen: Counter[str] = Counter()
    for job in jobs:
        seen[job.name] += 1
        yield job if seen[job.name] == 1 else replace(job, name=f"{job.name} ({seen[job.name]})")
