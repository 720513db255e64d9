"""The folder that keeps compiled kernels between runs, and the names of its entries."""

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import EnumMeta
from functools import cache
from importlib import import_module
from numbers import Number
from pathlib import Path

from smpsolve.base.atomic import atomic_bytes, remove_drafts
from smpsolve.base.frozen import frozen_value
from smpsolve.kernels import elf

_HOME = Path(__file__).parent
_SHARED_SOURCES = (
    "lanes.py",
    "layout.py",
    "compiler/building.py",
    "compiler/pointers.py",
    "compiler/vectors.py",
)
_CHECKSUM_BYTES = 4


@frozen_value
class Cache:
    """A folder with each package's machine code, or else the causes of its failures to compile."""

    folder: Path

    def read(self, package: str) -> bytes | None:
        """The machine code, or None if it is absent, damaged or made for another key."""
        try:
            stored = self.entry(package).read_bytes()
        except OSError:
            return None
        checksum, machine_code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        is_sound = machine_code and checksum == _checksum(package, machine_code)
        return machine_code if is_sound else None

    def write(self, package: str, machine_code: bytes) -> None:
        remove_drafts(self.entry(package))
        with atomic_bytes(self.entry(package)) as file:
            file.write(_checksum(package, machine_code) + machine_code)
        self._failure_log(package).unlink(missing_ok=True)

    def entry(self, package: str) -> Path:
        return self.folder / f"{key(package)}.bin"

    def failures(self, package: str) -> list[str]:
        """The cause of each compilation that has failed, oldest first."""
        try:
            return self._failure_log(package).read_text("utf-8", "replace").splitlines()
        except OSError:
            return []

    def record_failures(self, package: str, causes: list[str]) -> None:
        with atomic_bytes(self._failure_log(package)) as file:
            file.write("\n".join(causes).encode(errors="replace"))

    def create(self) -> None:
        """Make the folder, readable by all. Raises ``OSError`` if no file can be written there."""
        import tempfile

        missing = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
        self.folder.mkdir(parents=True, exist_ok=True)
        for path in missing:
            with suppress(OSError):  # some file systems have no modes
                path.chmod(0o755)
        tempfile.TemporaryFile(dir=self.folder).close()

    @contextmanager
    def lock(self, seconds: float) -> Iterator[bool]:
        """Try for so long to become the folder's only compiler, and yield whether that worked."""
        import filelock

        with ExitStack() as stack:
            is_free = True
            try:
                stack.enter_context(filelock.FileLock(self.folder / "compiler.lock", seconds))
            except filelock.Timeout:
                is_free = False
            except (OSError, NotImplementedError):
                pass  # without locks work may be repeated, but entries are still written whole
            yield is_free

    def _failure_log(self, package: str) -> Path:
        return self.entry(package).with_suffix(".failed")


def user_cache() -> Cache:
    """The user's cache. It is not in the installation, which may be read-only."""
    if chosen := os.environ.get("SMPSOLVE_CACHE"):
        return Cache(Path(chosen).absolute())
    import platformdirs

    with suppress(RuntimeError):
        if (folder := platformdirs.user_cache_path("smpsolve", appauthor=False)).is_absolute():
            return Cache(folder)
    return Cache(Path(os.devnull))  # the user has no home folder


@cache
def key(package: str) -> str:
    """A name that changes with the kernels' code and constants, LLVM and the processor."""
    import llvmlite

    name = package.rpartition(".")[2]
    paths = [*(_HOME / shared for shared in _SHARED_SOURCES), *sorted((_HOME / name).glob("*.py"))]
    source = b"".join(_without_docstrings(path.read_bytes()) for path in paths)
    source += repr(_constants(package)).encode()
    target = f"{llvmlite.__version__} {_processor()}".encode()
    digests = zlib.crc32(source), zlib.adler32(source), zlib.crc32(target)
    return f"{name}-{''.join(f'{digest:08x}' for digest in digests)}"


def _processor() -> str:
    """The system and its instruction sets. Linux tells them sooner than LLVM can be loaded."""
    if elf.IS_NATIVE:
        with suppress(OSError), open("/proc/cpuinfo", encoding="latin-1") as lines:
            if flags := next((line for line in lines if line.startswith("flags")), None):
                return f"x86_64-linux {flags}"
    import llvmlite.binding as llvm

    return f"{llvm.get_process_triple()} {host_features()}"


def host_features() -> str:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


def _without_docstrings(source: bytes) -> bytes:
    """Parsing would slow start-up, so these sources use triple quotes for docstrings only."""
    return b"".join(source.split(b'"""')[::2])


def _constants(package: str) -> list[tuple[str, str, object]]:
    """The global values that numba builds into the code, wherever they were imported from."""
    import_module(package)
    return [
        (module, name, list(value) if isinstance(value, EnumMeta) else value)
        for module in sorted(name for name in list(sys.modules) if name.startswith(f"{package}."))
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, (Number, tuple, EnumMeta))
    ]


def _checksum(package: str, machine_code: bytes) -> bytes:
    return zlib.crc32(key(package).encode() + machine_code).to_bytes(_CHECKSUM_BYTES)
