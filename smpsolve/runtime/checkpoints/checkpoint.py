"""A checkpoint file: which problem it belongs to, its sections, and when to write it."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from smpsolve.base.atomic import check_outputs, remove_drafts
from smpsolve.base.errors import InputError, Location
from smpsolve.problem.problem import Problem
from smpsolve.runtime.checkpoints.container import read_container, refusal, write_container
from smpsolve.runtime.checkpoints.fingerprints import problem_fingerprint
from smpsolve.runtime.checkpoints.lock import locked
from smpsolve.runtime.checkpoints.store import CheckpointStore, Saved

# The wait between saves is a tenth of the time so far, kept within these seconds. It is lengthened
# if saving would otherwise take more than this share of the time.
_SHORTEST_WAIT, _LONGEST_WAIT = 0.5, 60.0
_SHARE_OF_TIME = 0.05


class Checkpoint:
    """A checkpoint file for one problem.

    It has a section for each method and its settings, so that no run overwrites another's progress.
    """

    def __init__(self, path: Path, problem: Problem, warn: Callable[[str], None]) -> None:
        self.path, self._warn = path, warn
        self._contents: Saved = {
            "problem": problem_fingerprint(problem),
            "units": "chosen",
            "stages": "merged",
            "rows": "reduced",
            "sections": {},
        }
        if path.exists():
            found = read_container(path)
            if found.get("problem") != self._contents["problem"]:
                raise refusal(path, "this checkpoint is of another problem")
            self._contents = found
        remove_drafts(path)
        self._opened = self._due = time.monotonic()
        self._had_progress = bool(self._contents["sections"])

    @property
    def has_geometric_units(self) -> bool:
        """Files without a "units" key hold cuts in geometric units, with all far limits kept."""
        return "units" not in self._contents

    @property
    def allows_merging(self) -> bool:
        """Files without a "stages" key hold progress for each of the user's own stages."""
        return "stages" in self._contents

    @property
    def allows_reductions(self) -> bool:
        """Files without a "rows" key hold progress on large stages that were not presolved."""
        return "rows" in self._contents

    def section_names(self, method: str) -> list[str]:
        """The settings, as JSON, of each section that the method has."""
        names = (name.partition(" ") for name in self._contents["sections"])
        return [settings for own, _, settings in names if own == method]

    def section(
        self, method: str, settings: dict[str, object], announce: Callable[[str], None]
    ) -> CheckpointStore:
        name = f"{method} {json.dumps(settings, sort_keys=True)}"
        loaded = self._contents["sections"].get(name)
        if loaded is not None:
            announce(f"resuming from {self.path}")
        elif self._had_progress:
            self._warn(
                f"{self.path} has progress only from other methods or settings, so this solve "
                "starts afresh and keeps that progress; use the earlier options to resume it"
            )
        self._had_progress = False
        return _Section(self, name, loaded)

    def save(self, name: str, progress: Callable[[], Saved], now: bool) -> None:
        if not now and time.monotonic() < self._due:
            return
        began = time.monotonic()
        self._contents["sections"][name] = progress()
        try:
            write_container(self.path, self._contents)
        except InputError as error:  # a full disk is no reason to lose the solve as well
            self._warn(f"progress was not saved: {error}")
        ended = time.monotonic()
        wait = min(max((ended - self._opened) / 10, _SHORTEST_WAIT), _LONGEST_WAIT)
        self._due = ended + max(wait, (ended - began) / _SHARE_OF_TIME)


@contextmanager
def open_checkpoint(
    path: Path, problem: Problem, warn: Callable[[str], None]
) -> Iterator[Checkpoint]:
    """The checkpoint at ``path``, which no other solve can open until the block ends."""
    check_outputs([path], problem.files)
    if path.exists() and not path.is_file():
        raise InputError("a checkpoint must be an ordinary file", Location(str(path)))
    with locked(path, warn):
        yield Checkpoint(path, problem, warn)


@dataclass
class _Section(CheckpointStore):
    """One method's section of a checkpoint file."""

    checkpoint: Checkpoint
    name: str
    loaded: Saved | None
    is_persistent = True

    def save(self, progress: Callable[[], Saved], now: bool = False) -> None:
        self.checkpoint.save(self.name, progress, now)
