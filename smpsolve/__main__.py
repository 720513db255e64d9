"""The ``smpsolve`` command."""

import atexit
import gc
import os
import signal
import sys

from smpsolve.base import allocator, library_threads


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if "--mpi" in sys.argv and sys.platform != "win32":
        # A rank that died before MPI had started would leave the others waiting for it.
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
    if sys.platform == "win32":
        # Ctrl-Break is the one request to stop that a program can send to another there.
        signal.signal(signal.SIGBREAK, lambda *_: signal.raise_signal(signal.SIGINT))
    library_threads.limit_at_start()
    allocator.avoid_page_faults()
    gc.disable()  # importing makes many objects and no garbage
    code: int | None = None
    atexit.register(lambda: _skip_teardown(code))  # registered first, so it is called last
    try:
        from smpsolve.cli.main import run
        from smpsolve.runtime.parallel.background import has_abandoned_calls
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    gc.freeze()
    gc.enable()
    code = run()
    if has_abandoned_calls():  # a normal exit would wait for them; the output is already flushed
        if mpi := sys.modules.get("mpi4py.MPI"):
            mpi.Finalize()
        os._exit(code)
    raise SystemExit(code)


def _skip_teardown(code: int | None) -> None:
    """End a finished command without freeing its modules one by one. MPI needs the usual exit."""
    if code is not None and "mpi4py.MPI" not in sys.modules:
        os._exit(code)


if __name__ == "__main__":
    main()
