"""Keep two running solves from sharing a checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from smpsolve.base.errors import InputError, Location


@contextmanager
def locked(path: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Hold the checkpoint's lock within the block, or refuse if another solve holds it.

    The lock is on a file beside the checkpoint, because each save replaces the checkpoint itself.
    The operating system releases it however the process ends, so the file alone locks nothing.
    """
    from filelock import FileLock, Timeout

    target = path.resolve()
    # A soft lock is the mere existence of a file, and could outlive a solve that was killed.
    lock = FileLock(target.with_name(f".{target.name[:200]}.lock"), fallback_to_soft=False)
    with ExitStack() as held:
        try:
            held.enter_context(lock.acquire(blocking=False))
        except Timeout:
            raise InputError(
                "another solve is using this checkpoint; wait for it to end, or name another file",
                Location(str(path)),
            ) from None
        except (OSError, NotImplementedError) as error:
            warn(f"{path} cannot be locked ({error}), so make sure that no other solve uses it")
        yield
