"""How a method saves its progress, without knowing where or how often."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: Numbers, strings, None and arrays, in lists and in dictionaries with string keys. What a method
#: puts here is part of the checkpoint format, and every later release must resume from it.
Saved = dict[str, Any]


class CheckpointStore:
    """Where a method saves its progress. This base class, for runs without a file, discards it."""

    is_persistent = False
    #: The progress that an earlier run saved, if any.
    loaded: Saved | None = None

    def save(self, progress: Callable[[], Saved], now: bool = False) -> None:
        """Save if a save is due. The call is otherwise cheap: make it wherever progress is
        consistent.
        """

    @contextmanager
    def saving(self, progress: Callable[[], Saved]) -> Iterator[None]:
        """Save when the block ends: at its end, at a limit, or on a signal."""
        try:
            yield
        except KeyboardInterrupt:  # progress may be inconsistent now, so keep the last save
            raise
        except Exception:
            self.save(progress, now=True)
            raise
        self.save(progress, now=True)
