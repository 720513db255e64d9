"""``--mpi``: rank 0 runs the command, and the other ranks do its work and print nothing."""

import contextvars
import signal
import sys
from collections.abc import Callable
from importlib import import_module

from smpsolve.runtime.parallel.ranks import Ranks

_ranks = contextvars.ContextVar[Ranks]("ranks")


def current_ranks() -> Ranks:
    return _ranks.get(None) or Ranks()


def on_rank_zero(command: Callable[[], int]) -> int:
    """Start MPI, and run the command on rank 0.

    The other ranks exit with 0, so that the launcher passes on the command's exit code.
    """
    from smpsolve.runtime.parallel.mpi.channel import Channel
    from smpsolve.runtime.parallel.mpi.follower import Follower
    from smpsolve.runtime.parallel.mpi.leader import Leader

    channel = Channel()
    if channel.rank:
        follower = Follower(channel)
        _unblock_signals()
        # Import now, while rank 0 is reading the problem, so that the solve need not wait for it.
        import_module("smpsolve.decomposition.cuts.distributed")
        follower.serve()
        return 0
    leader, code = Leader(channel), 1
    token = _ranks.set(leader)
    try:
        _unblock_signals()
        return (code := command())
    finally:
        _ranks.reset(token)
        leader.dismiss(code)


def _unblock_signals() -> None:
    """Accept SIGINT and SIGTERM, which ``main`` blocks until MPI has started."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGINT, signal.SIGTERM))
