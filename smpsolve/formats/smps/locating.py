"""Find the core, time and stoch files of a problem from any one of them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from smpsolve.base.errors import InputError, Location
from smpsolve.base.frozen import frozen_value
from smpsolve.formats.smps.source import Source, suggestion

_KINDS = {
    "core": (".cor", ".core", ".mps", ".qps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoc", ".stoch", ".sce"),
    "list": (".smps",),
    "graph": (".sof.json", ".problem.json"),
    "lattice": (".lattice.json",),
}
# When the user names a stem, the kind of file that identifies the problem best is tried first.
_STEM_PRIORITY = ("list", "stoch", "core", "time", "graph")
_STANDS_ALONE = (".mps", ".qps")
_COMPRESSED = (".gz", ".bz2", ".xz")
_HEADERS = {"ROWS": "core", "PERIODS": "time", "TIME": "time", "STOCH": "stoch"}
_HEADERS |= dict.fromkeys(("INDEP", "BLOCKS", "SCENARIOS", "NODES"), "stoch")
_MOST_TRIED = 64


@frozen_value
class Files:
    """The paths of a problem's files. A lone MPS file has no time or stoch file.

    A JSON problem is the ``core``, and its lattice, if it has one, is the ``stoch``.
    """

    core: Path
    time: Path | None = None
    stoch: Path | None = None

    @property
    def is_json(self) -> bool:
        return _is_json(self.core)

    def paths(self) -> list[Path]:
        return [path for path in (self.core, self.time, self.stoch) if path]


#: Scores how well some files go together. Higher is better, and None means that they do not read.
Fit = Callable[[Files], int | None]


def locate(path: Path, time: Path | None, stoch: Path | None, fit: Fit) -> Files:
    """The files of the problem that ``path`` belongs to; ``time`` and ``stoch`` override."""
    path = _complete_stem(path)
    for given in (time, stoch):
        if given and not _exists(given):
            raise _missing(given)
    if _is_json(path):
        return _json_files(path, time, stoch)
    kind = _kind_by_extension(path) or ("core" if time and stoch else _kind_by_contents(path))
    if kind == "list":
        listed = _read_list(path)
        return Files(listed.core, time or listed.time, stoch or listed.stoch)
    core = path if kind == "core" else None
    time = time or (path if kind == "time" else None)
    stoch = stoch or (path if kind == "stoch" else None)
    if core and time and stoch:
        return Files(core, time, stoch)
    folder = _Folder(path, stoch)
    if core and not (time or stoch) and _split(core)[1] in _STANDS_ALONE:
        time = _at_most_one(folder.with_stem("time", _stem(core)), path, "time")
        if not time and not folder.with_stem("stoch", _stem(core)):
            return Files(core)
    stoch = stoch or folder.stoch_for(core, time, fit)
    return folder.complete(core, time, stoch, fit)


def _json_files(path: Path, time: Path | None, lattice: Path | None) -> Files:
    def beside(ending: str, remedy: str) -> Path:
        same = [other for other in _listing(path.parent) if _split(other) == (_stem(path), ending)]
        if not same:
            raise _error(path, f"there is no {plain_stem(path)}{ending} beside it; {remedy}")
        return same[0]  # any others are compressed copies

    ending = _split(path)[1]
    if time or (lattice and ending == ".sof.json"):
        raise _error(path, f"this JSON problem takes no {'time' if time else 'stoch'} file")
    if ending == ".lattice.json":
        return Files(beside(".problem.json", "name the problem, and this with --stoch"), None, path)
    if ending == ".problem.json":
        lattice = lattice or beside(".lattice.json", "name the lattice with --stoch")
    return Files(path, None, lattice)


def candidate_files(path: Path, time: Path | None = None, stoch: Path | None = None) -> set[Path]:
    """Every file that ``locate`` could choose for a problem, found without parsing any."""
    found = {named for named in (path, time, stoch) if named and _exists(named)}

    def note(files: Files) -> None:
        found.update(files.paths())

    with suppress(InputError):
        note(locate(path, time, stoch, note))
    return found


def problems_in(folder: Path) -> list[Path]:
    """One file for each problem under a folder: its stoch, JSON and lone MPS files."""
    found = []
    for beside in _files_by_folder(folder):
        found += _without_copies(beside["stoch"]) + _without_copies(beside["graph"])
        if not beside["time"]:
            found += [
                path for path in _without_copies(beside["core"]) if _split(path)[1] in _STANDS_ALONE
            ]
    return found


def unused_files(folder: Path, files_of: Callable[[Path], set[Path]]) -> list[Path]:
    """The core and time files under a folder that belong to none of its problems.

    ``files_of`` gives the files that go with a stoch file. It is asked only where names differ.
    """
    unused = []
    for beside in _files_by_folder(folder):
        cores, times = _without_copies(beside["core"]), _without_copies(beside["time"])
        if not times:
            cores = [path for path in cores if _split(path)[1] not in _STANDS_ALONE]
        complete = (
            set(map(_stem, beside["stoch"])) & set(map(_stem, cores)) & set(map(_stem, times))
        )
        left = {path for path in (*cores, *times) if _stem(path) not in complete}
        for stoch in _without_copies(beside["stoch"]):
            if left and _stem(stoch) not in complete:
                left -= files_of(stoch)
        unused += sorted(left)
    return unused


def _files_by_folder(folder: Path) -> Iterator[dict[str | None, list[Path]]]:
    """The files, by kind, of a folder and of each one below it that is not hidden."""
    for place in sorted([folder, *(path for path in folder.rglob("*") if path.is_dir())]):
        if not any(part.startswith(".") for part in place.relative_to(folder).parts):
            yield _Folder(place / "any", None).files


def is_problem_file(path: Path) -> bool:
    return _kind_by_extension(path) is not None and _exists(path)


def plain_stem(path: Path) -> str:
    return path.name[: len(_stem(path))]


class _Folder:
    """The files in the folder of the one that the user named, grouped by kind."""

    def __init__(self, named: Path, stoch: Path | None) -> None:
        self.named = named
        self.files: dict[str | None, list[Path]] = {kind: [] for kind in (*_KINDS, None)}
        for path in _listing(named.parent):
            self.files[_kind_by_extension(path)].append(path)
        if stoch and not self.files["time"]:
            self.files["time"] = [
                p for p in _listing(stoch.parent) if _kind_by_extension(p) == "time"
            ]

    def with_stem(self, kind: str, stem: str) -> list[Path]:
        return _without_copies([path for path in self.files[kind] if _stem(path) == stem])

    def leading(self, kind: str, path: Path) -> list[Path]:
        """The files of a kind whose stem is the longest prefix of the stem of ``path``."""
        stems = [_stem(other) for other in self.files[kind] if _stem(path).startswith(_stem(other))]
        return self.with_stem(kind, max(stems, key=len)) if stems else []

    def stoch_for(self, core: Path | None, time: Path | None, fit: Fit) -> Path | None:
        """The stoch file of a core or a time file: by name, and failing that by contents."""
        kind, owner = ("time", time) if time and not core else ("core", core)
        assert owner is not None
        for named in filter(None, (core, time)):
            if same := self.with_stem("stoch", _stem(named)):
                return _at_most_one(same, self.named, "stoch")
        leads = {path: list(map(_stem, self.leading(kind, path))) for path in self.files["stoch"]}
        by_name = _without_copies([path for path, stems in leads.items() if _stem(owner) in stems])
        if time:
            by_name = [p for p in by_name if _stem(p).startswith(_stem(time))] or by_name
        if by_name:
            return _at_most_one(by_name, self.named, "stoch")
        unclaimed = [path for path, stems in leads.items() if not stems][:_MOST_TRIED]
        fitting = [
            path
            for path in unclaimed
            if any(fit(files) is not None for files in self._candidates(core, time, path))
        ]
        return _at_most_one(fitting, self.named, "stoch")

    def complete(self, core: Path | None, time: Path | None, stoch: Path | None, fit: Fit) -> Files:
        """Fill in a missing core or time file, choosing by ``fit`` if the names allow several."""
        candidates = self._candidates(core, time, stoch)
        if len(candidates) > 1:
            scores = [fit(files) for files in candidates[:_MOST_TRIED]]
            best = max((score for score in scores if score is not None), default=None)
            if best is not None:
                candidates = [
                    f for f, score in zip(candidates, scores, strict=False) if score == best
                ]
        if not candidates:
            kind = "time" if core or self.files["core"] else "core"
            remedy = "name it with --time" if kind == "time" else "name all three files"
            extensions = " or ".join(_KINDS[kind][:2])
            raise _error(self.named, f"no {kind} file ({extensions}) was found beside it; {remedy}")
        _at_most_one(sorted({files.core for files in candidates}), self.named, "core")
        _at_most_one([files.time for files in candidates if files.time], self.named, "time")
        return candidates[0]

    def _candidates(self, core: Path | None, time: Path | None, stoch: Path | None) -> list[Files]:
        """Every way to supply the missing files that their names allow."""
        times = [time] if time else self._times(core, stoch)
        return [
            Files(each_core, each_time, stoch)
            for each_time in times
            for each_core in ([core] if core else self._cores(each_time, stoch))
        ]

    def _times(self, core: Path | None, stoch: Path | None) -> list[Path]:
        for named in filter(None, (stoch, core)):
            if found := self.leading("time", named):
                return found
        if core:  # leave out those that are named after another core
            own = [p for p in self.files["time"] if self.leading("core", p) in ([], [core])]
            return _without_copies(own)
        return _without_copies(self.files["time"])

    def _cores(self, time: Path, stoch: Path | None) -> list[Path]:
        by_name = (stoch and self.leading("core", stoch)) or self.leading("core", time)
        return by_name or _without_copies(self.files["core"])


def _split(path: Path) -> tuple[str, str]:
    """The stem and the extension, in lower case, without that of any compression."""
    plain = Path(path.stem) if path.suffix.lower() in _COMPRESSED else path
    stem, ending = plain.stem.lower(), plain.suffix.lower()
    if ending == ".json" and (inner := Path(stem).suffix) in (".sof", ".problem", ".lattice"):
        return stem.removesuffix(inner), inner + ending
    return stem, ending


def _is_json(path: Path) -> bool:
    return _split(path)[1].endswith(".json")


def _stem(path: Path) -> str:
    return _split(path)[0]


def _kind_by_extension(path: Path) -> str | None:
    return next((kind for kind, endings in _KINDS.items() if _split(path)[1] in endings), None)


def _kind_by_contents(path: Path) -> str:
    source = Source.load(path)
    for _, line in source.between(0, min(source.count, 1000)):
        if (words := line.split()) and words[0].upper() in _HEADERS:
            return _HEADERS[words[0].upper()]
    return "core"


def _without_copies(paths: list[Path]) -> list[Path]:
    """Leave out a compressed copy of another file, and an .mps file named like a .cor file."""
    names = {path.name for path in paths}
    cores = {_stem(path) for path in paths if _split(path)[1] not in _STANDS_ALONE}
    return [
        path
        for path in paths
        if not (path.suffix.lower() in _COMPRESSED and path.stem in names)
        and not (_split(path)[1] in _STANDS_ALONE and _stem(path) in cores)
    ]


def _at_most_one(paths: list[Path], named: Path, kind: str) -> Path | None:
    if len(paths) > 1:
        remedy = "name all three files" if kind == "core" else f"choose one with --{kind}"
        listed = ", ".join(path.name for path in paths[:20]) + (", ..." if paths[20:] else "")
        raise _error(named, f"several {kind} files fit: {listed}; {remedy}")
    return paths[0] if paths else None


def _complete_stem(path: Path) -> Path:
    """``path`` if it is a file, or else the file with that stem whose kind has priority."""
    if _exists(path):
        return path
    same = [other for other in _listing(path.parent) if _stem(other) == path.name.lower()]
    for kind in _STEM_PRIORITY:
        if found := _without_copies([other for other in same if _kind_by_extension(other) == kind]):
            return _at_most_one(found, path, kind) or path
    raise _missing(path, as_stem=_kind_by_extension(path) is None)


def _read_list(path: Path) -> Files:
    source = Source.load(path)
    found: list[Path] = []
    for line, text in source.between(0, source.count):
        if not text.strip() or text.lstrip()[0] in "*!#":
            continue
        whole = path.parent / text.strip().replace("\\", "/")
        for file in [whole] if _exists(whole) else [path.parent / name for name in text.split()]:
            if not _exists(file):
                raise source.error(line, f"the listed file {file} does not exist")
            found.append(file)
    if len(found) != 3:
        raise source.error(None, f"a .smps file lists three files, not {len(found)}")
    by_kind = {_kind_by_extension(file): file for file in found}
    if set(by_kind) == {"core", "time", "stoch"}:
        return Files(by_kind["core"], by_kind["time"], by_kind["stoch"])
    return Files(*found)


def _exists(path: Path) -> bool:
    try:
        return path.exists() and not path.is_dir()
    except (OSError, ValueError):
        return False


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.name[0] != "." and _exists(path))
    except (OSError, ValueError):
        return []


def _missing(path: Path, as_stem: bool = False) -> InputError:
    if _listing(path):
        return _error(path, "this is a folder; name one of the problem's files")
    beside = _listing(path.parent)
    names, tried = [other.name for other in beside], ""
    if as_stem:
        names += [plain_stem(other) for other in beside if _kind_by_extension(other)]
        endings = (ending for kind in _STEM_PRIORITY for ending in _KINDS[kind])
        tried = (
            f"; also tried {', '.join(path.name + ending for ending in endings)}, "
            f"each in any letter case and with {', '.join(_COMPRESSED[:-1])} or {_COMPRESSED[-1]}"
        )
    return _error(path, f"no such file{tried}{suggestion(path.name, names)}")


def _error(path: Path, message: str) -> InputError:
    return InputError(message, Location(str(path)))
