"""The exceptions that end a cutting-plane method early."""

from collections.abc import Callable

from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus


class PossiblyUnbounded(Exception):
    """A subproblem is still unbounded after cuts at ever more distant trial points."""


class SubproblemError(Exception):
    """No solver could solve a subproblem."""


def catching_failures(search: Callable[[], MethodResult], context: Context) -> MethodResult:
    """Run a method's loop, and turn either exception into the matching result."""
    try:
        return search()
    except PossiblyUnbounded:
        return MethodResult(TerminationStatus.UNBOUNDED)
    except SubproblemError as failure:
        context.announce(str(failure))
        return MethodResult(TerminationStatus.STALLED)
