"""Give up reading a problem at the time limit."""

import time
from collections.abc import Callable

from smpsolve.results.result import Result, Status, StopReason
from smpsolve.runtime.parallel.background import in_background
from smpsolve.runtime.parallel.ranks import Value

# Reading always has this long, so that a small problem is described even under a limit of 0.
_LEAST_SECONDS = 1.0


class ReadingStopped(Exception):
    """The time limit came before the problem had been read."""

    def __init__(self, seconds: float) -> None:
        warning = "the time limit came while the problem was being read; raise --time-limit"
        self.result = Result(
            status=Status.LIMIT,
            stop_reason=StopReason.TIME.value,
            seconds=seconds,
            warnings=[warning],
        )


class ReadingLimit:
    """A command's time limit, if it has one, and the moment from which that counts."""

    def __init__(self, seconds: float | None) -> None:
        self.seconds, self.started = seconds, time.perf_counter()

    def within(self, read: Callable[[], Value]) -> Value:
        """The value of ``read``, which is abandoned at the limit even if it waits on a pipe."""
        return read() if self.seconds is None else in_background(read, self._poll)

    def _poll(self) -> None:
        assert self.seconds is not None
        if (elapsed := time.perf_counter() - self.started) > max(_LEAST_SECONDS, self.seconds):
            raise ReadingStopped(elapsed)
