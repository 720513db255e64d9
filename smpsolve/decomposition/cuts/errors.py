"""The two ways in which a search by cuts can break off."""

from collections.abc import Callable

from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus


class PossiblyUnbounded(Exception):
    """Cuts from ever farther away have not bounded a node."""


class SubproblemError(Exception):
    """No back end could solve a node."""


def catching_failures(search: Callable[[], MethodResult], context: Context) -> MethodResult:
    try:
        return search()
    except PossiblyUnbounded:
        return MethodResult(TerminationStatus.UNBOUNDED)
    except SubproblemError as failure:
        context.announce(str(failure))
        return MethodResult(TerminationStatus.STALLED)
