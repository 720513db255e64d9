"""The ``--log`` file, which gets each iteration as it ends."""

from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from smpsolve.base.atomic import atomic_bytes
from smpsolve.base.errors import InputError
from smpsolve.results.json_text import as_json
from smpsolve.results.monitor import Iteration


class IterationLog:
    """A JSON Lines file that can be followed. A failure to write it never stops the solve."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: list[bytes] = []
        self._file: BinaryIO | None = None
        self._failure: OSError | None = None
        self._older: bytes | None = None

    def start(self) -> None:
        """Empty the file, once. It is rewritten in place, so that ``tail -f`` keeps following."""
        if self._file or self._failure:
            return
        try:
            older = self.path.read_bytes() if self.path.is_file() else None
            self._file = self.path.open("wb")
            self._older = older
        except OSError as error:
            self._failure = error

    def add(self, iteration: Iteration) -> None:
        record = {"schema": 1, **vars(iteration), **iteration.details}
        del record["details"]
        self._lines.append(f"{as_json(record)}\n".encode())
        self.start()
        if self._file and not self._failure:
            try:
                self._file.write(self._lines[-1])
                self._file.flush()
            except OSError as error:
                self._failure = error

    def finish(self) -> None:
        """Complete the log. If lines were lost, write the whole file again, or raise."""
        self.start()
        self.close()
        if self._failure or not self.path.exists():
            if (
                self._failure and self.path.exists() and not self.path.is_file()
            ):  # a pipe cannot start again
                raise self._failure
            with atomic_bytes(self.path) as file:
                file.writelines(self._lines)

    def restore_older(self) -> None:
        """Put back the log that this one replaced, if there was one."""
        self.close()
        if self._older is not None:
            with suppress(InputError), atomic_bytes(self.path) as file:
                file.write(self._older)

    def close(self) -> None:
        try:
            if self._file:
                self._file.close()
        except OSError as error:
            self._failure = error
