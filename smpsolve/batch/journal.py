"""The finished rows of a batch, kept so that an interrupted run can resume."""

import json
import os
from pathlib import Path
from typing import Any

from smpsolve.base.errors import InputError, Location
from smpsolve.results.json_text import as_json
from smpsolve.results.result import SCHEMA

_OPENING = b'{"schema": %d, "request": [' % SCHEMA


class Journal:
    """The ``--resume`` file: JSON Lines, only ever appended to.

    Each row is a result with its ``request``, which is the problem's name and arguments. A row is
    reused only for an identical request.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows: dict[str, dict[str, Any]] = {}
        stored = path.read_bytes() if path.is_file() else b""
        *lines, partial_line = stored.split(b"\n")
        for number, line in enumerate(lines, start=1):
            if line.strip():
                row = self._parse(number, line)
                self._rows[as_json(row["request"])] = row
        # A last line with no newline was being written when the batch was killed; ``add`` drops it.
        if not _OPENING.startswith(partial_line[: len(_OPENING)]):
            raise self._not_a_journal(len(lines) + 1)
        self._complete_size: int | None = len(stored) - len(partial_line)

    def find(self, request: list[str]) -> dict[str, Any] | None:
        return self._rows.get(as_json(request))

    def add(self, request: list[str], row: dict[str, Any]) -> None:
        with self.path.open("ab") as file:
            if self._complete_size is not None:
                file.truncate(self._complete_size)
                self._complete_size = None
            file.write(f"{as_json({'schema': SCHEMA, 'request': request} | row)}\n".encode())
            file.flush()
            os.fsync(file.fileno())

    def _parse(self, number: int, line: bytes) -> dict[str, Any]:
        try:
            row = json.loads(line)
            if row["schema"] == SCHEMA and row["request"] and row["status"]:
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
