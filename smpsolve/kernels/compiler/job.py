"""The compiler's process, which fills the cache and tells its parent nothing in any other way."""

import os
import sys
from pathlib import Path

from smpsolve.kernels.cache import Cache

# Long enough to outlast a process that is only testing the lock.
_LOCK_SECONDS = 1.0
_LONGEST_CAUSE = 300


def main(folder: str, niceness: str, *packages: str) -> None:
    """Compile those of the packages that the cache lacks, unless another process is doing so."""
    if sys.platform != "win32":
        os.nice(int(niceness))
    os.umask(0o022)  # a cache made by root, as in a container image, serves every user
    cache = Cache(Path(folder))
    with cache.lock(_LOCK_SECONDS) as is_only_compiler:
        for package in packages:
            if is_only_compiler and cache.read(package) is None:
                _compile(package, cache)


def _compile(package: str, cache: Cache) -> None:
    earlier = cache.failures(package)
    # Recorded beforehand, because a process that crashes or is killed can record nothing.
    cache.record_failures(package, [*earlier, "the compiler was ended before it had finished"])
    try:
        from smpsolve.kernels.compiler.building import compile_package

        cache.write(package, compile_package(package))
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        cache.record_failures(package, [*earlier, cause[:_LONGEST_CAUSE]])
