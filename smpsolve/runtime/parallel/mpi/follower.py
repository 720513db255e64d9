"""A rank other than 0, which holds objects and runs requests for rank 0, and prints nothing."""

import signal
import threading
from collections.abc import Callable
from typing import Any

from smpsolve.runtime.parallel.mpi.channel import Channel, Message, Reply, Tag, backoff
from smpsolve.runtime.parallel.ranks import PerRank, Ranks
from smpsolve.runtime.parallel.subprocess import end_with_parent
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.runtime.statistics import Statistics

#: What this process holds for rank 0, by the keys that rank 0 gave.
_held: dict[int, PerRank[Any]] = {}


class Cancelled(BaseException):
    """Rank 0 has cancelled the work. It is no ``Exception``, so that methods do not catch it."""


def held(key: int) -> PerRank[Any]:
    return _held[key]


class Follower(Ranks):
    """The ranks as a rank other than 0 sees them."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel, self._lock = channel, threading.Lock()
        self._may_stop = False
        for kind in (signal.SIGINT, signal.SIGTERM):  # these are rank 0's to answer
            signal.signal(kind, signal.SIG_IGN)
        end_with_parent()
        self.workers = Workers(channel.cores, self)
        #: The function that ``map_dynamic`` applies to each item that it sends here.
        self.task: Callable[[Any], Any] = lambda item: None

    def serve(self) -> None:
        """Answer requests until rank 0 dismisses this rank."""
        channel = self._channel
        with self.workers:
            while (message := self._next()).tag != Tag.DISMISS:
                if message.tag != Tag.CANCEL:
                    calls = channel.listen() if message.tag == Tag.LISTEN else [message.payload]
                    channel.send(0, Tag.REPLY, self._answer(calls))

    def keep(self, key: int, make: Callable[[Workers], object]) -> None:
        _held[key] = PerRank(make(self.workers), self._channel.rank, self._channel.count)

    def release(self, key: int) -> None:
        _held.pop(key, None)

    def poll(self) -> None:
        with self._lock:
            if self._may_stop and self._channel.has(Tag.CANCEL):
                raise Cancelled

    def _next(self) -> Message:
        pause = backoff()
        while (message := self._channel.take()) is None:
            pause()
        return message

    def _answer(self, calls: list[bytearray]) -> bytes:
        """Run the calls in order, and pack the last one's value or the first error.

        All but the last were posted earlier. They cannot be cancelled, since later calls rely on
        them.
        """
        channel, done = self._channel, Statistics()
        try:
            while len(calls) > 1:
                channel.unpack(calls.pop(0))(self)
            self._may_stop = True
            value = channel.unpack(calls.pop())(self)
            done.absorb(self.statistics)
            return channel.pack(Reply(value, None, done))
        except (Exception, Cancelled) as error:
            error.add_note(f"on rank {channel.rank}")
            done.absorb(self.statistics)
            return channel.pack(Reply(None, self._portable(error), done))
        finally:
            self._may_stop = False

    def _portable(self, error: BaseException) -> BaseException:
        try:
            return self._channel.unpack(self._channel.pack(error))
        except Exception:
            return RuntimeError(f"{error!r} on rank {self._channel.rank}")
