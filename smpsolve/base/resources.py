"""The cores and memory available to this process, and a check that work fits in memory."""

import math
import os
import sys
from collections.abc import Hashable
from decimal import Decimal

from smpsolve.base import cgroups
from smpsolve.base.errors import TooLargeError


def usable_cores() -> int:
    """How many cores this process can keep busy. A part of a core counts as one."""
    return math.ceil(min(core_limits().values()))


def core_limits() -> dict[Hashable, float]:
    """Each limit on this process's cores, by a key that is equal in processes that share it."""
    limits: dict[Hashable, float] = {}
    if sys.platform == "linux":
        cores = os.sched_getaffinity(0)
        # Containers give different groups the same path, but not the same inode.
        limits |= {group.stat().st_ino: quota for group, quota in cgroups.cpu_quotas().items()}
    else:
        import psutil

        process = psutil.Process()
        has_affinity = hasattr(process, "cpu_affinity")  # macOS has none
        cores = process.cpu_affinity() if has_affinity else range(os.cpu_count() or 1)
    limits[frozenset(cores)] = max(len(cores), 1)
    return limits


def usable_memory() -> int:
    """The least of the machine's memory, its control groups' limits and the process's, in bytes."""
    if sys.platform == "linux":  # without psutil, whose import would slow every start
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
        limits += cgroups.memory_limits()
    else:
        import psutil

        limits = [psutil.virtual_memory().total]
    if sys.platform not in ("win32", "darwin"):  # macOS has these limits but does not keep to them
        import resource

        kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
        limits += [resource.getrlimit(kind)[0] for kind in kinds]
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
