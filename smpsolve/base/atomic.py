"""Atomic output files: each is written completely or not at all, and never over an input.

Output goes to a temporary *draft* beside the target, which is renamed when it is complete.
"""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from smpsolve.base.errors import InputError, Location


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, outputs that could not or must not be written."""
    taken = dict.fromkeys(map(_identity, inputs), "is an input file, and is never overwritten")
    for path in outputs:
        if _is_stream(path):
            continue
        if cause := taken.get(_identity(path)):
            raise InputError(f"this output {cause}", Location(str(path)))
        taken[_identity(path)] = "is named twice"
        with _failures_as_input_errors(path):
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            draft = _draft_path(path)
            draft.touch()
            draft.unlink()


def atomic_text(path: Path) -> AbstractContextManager[TextIO]:
    """A file that takes the place of ``path`` once the block has ended without an error."""
    return _atomic(path, mode="w", encoding="utf-8", errors="backslashreplace", newline="")


def atomic_bytes(path: Path) -> AbstractContextManager[BinaryIO]:
    return _atomic(path, mode="wb")


def remove_drafts(path: Path) -> None:
    """Delete the drafts of ``path`` that killed processes have left behind."""
    target = _target(path)
    for draft in target.parent.glob(f".{glob.escape(target.name[:100])}.*.part"):
        if draft.name.removeprefix(f".{target.name[:100]}.").removesuffix(".part").isdigit():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _atomic(path: Path, **open_arguments: Any) -> Iterator[Any]:
    with _failures_as_input_errors(path):
        if _is_stream(path):
            with path.open(**open_arguments) as stream:
                yield stream
            return
        draft = _draft_path(path)
        try:
            with draft.open(**open_arguments) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(_target(path))
        finally:
            draft.unlink(missing_ok=True)


def _target(path: Path) -> Path:
    """The path with symbolic links resolved. A loop of links raises ``OSError``."""
    with suppress(FileNotFoundError):
        path.stat()
    return path.resolve()


def _draft_path(path: Path) -> Path:
    target = _target(path)
    return target.with_name(f".{target.name[:100]}.{os.getpid()}.part")


def _is_stream(path: Path) -> bool:
    """Whether the path is a device or pipe, such as /dev/null, which must not be replaced."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.abspath(path)
    return status.st_dev, status.st_ino


@contextmanager
def _failures_as_input_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write the file: {cause}", Location(str(path))) from None
