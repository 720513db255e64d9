"""The cores and memory available to this process, and a check that work fits in memory."""

import math
import os
import sys
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from smpsolve.base.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 16 << 30


def usable_cores() -> int:
    """The number of cores that this process is allowed to run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_memory() -> int:
    """The least of the machine's memory, the container's and the process's own limit, in bytes."""
    if sys.platform == "win32":
        return _ASSUMED_MEMORY
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: int, purpose: str) -> None:
    """Raise ``TooLargeError`` if ``needed`` bytes are not available. Call it before allocating."""
    available = usable_memory()
    if needed > available:
        raise TooLargeError(
            f"{purpose} is too large: it needs about {Decimal(needed) / 2**30:.3g} GB of memory, "
            f"and {available / 2**30:.3g} GB is available"
        )


def format_count(count: float) -> str:
    """Format a count with thousands separators, or in scientific notation from 1e15."""
    if count == math.inf:
        return "infinitely many"
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.3g}"
