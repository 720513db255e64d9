"""The finished rows of a batch, kept so that an interrupted run can resume."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from smpsolve.base.errors import InputError, Location
from smpsolve.results.json_text import as_json
from smpsolve.results.result import SCHEMA

_OPENING = b'{"schema": %d, "request": [' % SCHEMA
#: The format of new rows, stored as ``journal``. Rows of version 1 lack that key, and ``files``.
_VERSION = 2

Digests = dict[str, str | None]


class Finished(NamedTuple):
    """A recorded result, with the digests of the files that it came from if the row has them."""

    result: dict[str, Any]
    files: Digests | None


class Journal:
    """The ``--resume`` file: JSON Lines, only ever appended to.

    Each row is a result with its ``request``, which is the problem's name and arguments, and
    the digests of its ``files``. Of several rows for one request, the last counts.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows: dict[str, Finished] = {}
        stored = path.read_bytes() if path.is_file() else b""
        *lines, partial_line = stored.split(b"\n")
        for number, line in enumerate(lines, start=1):
            if line.strip():
                row = self._parse(number, line)
                request, files = row.pop("request"), row.pop("files", None)
                self._rows[as_json(request)] = Finished(row, files)
        # A last line with no newline was being written when the batch was killed; ``add`` drops it.
        if not _OPENING.startswith(partial_line[: len(_OPENING)]):
            raise self._not_a_journal(len(lines) + 1)
        self._complete_size: int | None = len(stored) - len(partial_line)

    def find(self, request: list[str]) -> Finished | None:
        return self._rows.get(as_json(request))

    def add(self, request: list[str], files: Digests, result: dict[str, Any]) -> None:
        row = {"schema": SCHEMA, "request": request, "journal": _VERSION, "files": files} | result
        with self.path.open("ab") as file:
            size = file.tell()
            if self._complete_size is not None and self._complete_size < size:
                size = file.truncate(self._complete_size)
            self._complete_size = size  # if this write fails, the next drops what it left
            file.write(f"{as_json(row)}\n".encode())
            file.flush()
            os.fsync(file.fileno())
        self._complete_size = None

    def _parse(self, number: int, line: bytes) -> dict[str, Any]:
        try:
            row = json.loads(line)
            if row["schema"] == SCHEMA and row["request"] and row["status"]:
                if (version := row.pop("journal", 1)) > _VERSION:
                    cause = f"this row has format version {version}, which needs a later smpsolve"
                    raise InputError(cause, Location(str(self.path), number))
                return dict(row)
        except (ValueError, TypeError, KeyError):
            pass
        raise self._not_a_journal(number)

    def _not_a_journal(self, number: int) -> InputError:
        where = Location(str(self.path), number)
        return InputError(
            "this is not a row of a batch's journal, so the file is left alone; "
            "give --resume another file",
            where,
        )
