"""The limits of Linux control groups, versions 1 and 2, as containers and SLURM set them.

A limit on any group above the process's own holds too, so all of them are read.
"""

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def cpu_quotas() -> dict[Path, float]:
    """The groups that limit this process's CPU time, each with the number of cores it allows."""
    quotas = {}
    for group in _groups(_PROCESS, "cpu"):
        words = _words(group / "cpu.max") or (
            _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        )
        with suppress(ValueError):  # no quota is written "max" in version 2, and -1 in version 1
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                quotas[group] = quota / period
    return quotas


def memory_limits() -> list[int]:
    """The limits on this process's memory, in bytes."""
    return _memory_limits(_PROCESS)


@cache  # asked for before every large allocation
def _memory_limits(process: Path) -> list[int]:
    words = []
    for group in _groups(process, "memory"):
        if limit := _words(group / "memory.limit_in_bytes"):
            # Version 1 also tells the limit of groups that a container cannot see.
            limit += re.findall(r"hierarchical_memory_limit (\d+)", _text(group / "memory.stat"))
        words += limit or _words(group / "memory.max")
    return [int(word) for word in words if word.isdecimal()]


@cache
def _groups(process: Path, controller: str) -> list[Path]:
    """The folders of the process's group and of those above it, as far up as they are mounted."""
    # Lines are "number:controllers:path". Version 2 has one hierarchy, which names no controller.
    entries = [line.split(":", 2) for line in _text(process / "cgroup").splitlines()]
    paths = {name: e[2] for e in entries if len(e) == 3 for name in e[1].split(",")}
    version_1 = controller in paths
    own = PurePosixPath(paths.get(controller if version_1 else "", "/"))
    kind = rf"cgroup \S* (?:\S*,)?{controller}(?:,|$)" if version_1 else "cgroup2 "
    groups = []
    for line in _text(process / "mountinfo").splitlines():
        mount, _, filesystem = line.partition(" - ")
        if filesystem.startswith("cgroup") and re.match(kind, filesystem):
            # A container mounts only its own part of the hierarchy, which starts at ``root``.
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            is_below = own.is_relative_to(root) and ".." not in own.parts
            steps = own.relative_to(root).parts if is_below else ()
            groups += [Path(folder, *steps[:depth]) for depth in range(len(steps) + 1)]
    return groups


def _unescaped(field: str) -> str:
    """A path from mountinfo, which writes blanks and backslashes in octal."""
    if "\\" not in field:
        return field
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
