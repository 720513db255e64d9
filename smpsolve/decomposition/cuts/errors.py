"""The two ways in which a search by cuts can break off."""

from collections.abc import Callable

from smpsolve.interface.context import Observer
from smpsolve.interface.results import Claim, Finding


class UnboundedSuspicion(Exception):
    """Cuts from ever farther away have not bounded a node."""


class NodeFailure(Exception):
    """No back end could solve a node."""


def despite_setbacks(search: Callable[[], Finding], observer: Observer) -> Finding:
    try:
        return search()
    except UnboundedSuspicion:
        return Finding(Claim.UNBOUNDED)
    except NodeFailure as failure:
        observer.announce(str(failure))
        return Finding(Claim.STALLED)
