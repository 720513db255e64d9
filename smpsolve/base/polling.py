"""Let loops over the stages notice a time limit or an interrupt, without being handed the run."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

# A stage takes about a millisecond in any one loop. Shorter loops than this are never stopped.
_STAGES_PER_POLL = 64
_poll: ContextVar[Callable[[], None] | None] = ContextVar("poll", default=None)


@contextmanager
def polling(poll: Callable[[], None] | None) -> Iterator[None]:
    """Within this block and thread, ``polled`` calls ``poll``, which may raise. None pauses it."""
    token = _poll.set(poll)
    try:
        yield
    finally:
        _poll.reset(token)


def polled(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with a poll every so often."""
    for count, item in enumerate(items, start=1):
        if count % _STAGES_PER_POLL == 0:
            poll()
        yield item


def poll() -> None:
    """Call what the enclosing ``polling`` block was given, if anything."""
    if own := _poll.get():
        own()
