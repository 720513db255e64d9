"""Output files that appear whole or not at all, and never in the place of an input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from smpsolve.model.errors import InputError, Location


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
            draft = _draft(path)
            draft.touch()
            draft.unlink()


@contextmanager
def atomic_text(path: Path) -> Iterator[TextIO]:
    """A file that takes the place of ``path`` once the block has ended without an error."""
    with _failures_as_input_errors(path):
        if _is_stream(path):
            with path.open("w", encoding="utf-8", newline="") as stream:
                yield stream
            return
        draft = _draft(path)
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)


def _draft(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name[:100]}.{os.getpid()}.part")


def _is_stream(path: Path) -> bool:
    """A device or a pipe, such as /dev/null, which must be written to and not replaced."""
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
