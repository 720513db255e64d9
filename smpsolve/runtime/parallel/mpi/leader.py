"""Rank 0, which does its own part of the work and handles the others' replies when it polls."""

import itertools
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from smpsolve.runtime.parallel.mpi.channel import Channel, Reply, Tag, backoff
from smpsolve.runtime.parallel.mpi.follower import Follower, held
from smpsolve.runtime.parallel.ranks import Held, Item, PerRank, Ranks, Value, do_nothing
from smpsolve.runtime.parallel.subprocess import end_with_parent
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.runtime.statistics import Statistics

Request = Callable[[Follower], Any]


class _RemoteError(BaseException):
    """Wraps another rank's error, so that the handlers in this rank's own work do not catch it."""


class Leader(Ranks):
    """The ranks as rank 0 sees them. It sends every request and collects every reply."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        end_with_parent()
        self.count, self._channel = channel.count, channel
        self._keys = itertools.count()
        self._posted: list[bytes] = []
        self._busy: set[int] = set()
        self._on_reply: Callable[[int, Any], None] | None = None
        self._remote_statistics = Statistics()
        self._exchanging, self._channel_lock = threading.RLock(), threading.Lock()
        self.statistics.counters["ranks"] = self.count

    @property
    def idle(self) -> int:
        return 1 if self._on_reply else self.count

    def threads(self, wanted: int | None) -> int:
        if wanted:
            self.post(lambda follower: setattr(follower.workers, "count", wanted))
        return wanted or self._channel.cores

    def host(self, own: Held, make: Callable[[Workers], Held]) -> PerRank[Held]:
        if self.idle == 1:
            return PerRank(own)
        key = next(self._keys)
        self.post(lambda follower: follower.keep(key, make))
        per_rank = _OnEveryRank(own, self, key)
        release = self._channel.pack(lambda follower: follower.release(key))
        weakref.finalize(per_rank, self._posted.append, release)
        return per_rank

    def post(self, request: Request) -> None:
        self._posted.append(self._channel.pack(request))

    def each(self, request: Request, own: Callable[[], Any], poll: Callable[[], None]) -> list[Any]:
        values: list[Any] = [None] * self.count
        with self._exchange(values.__setitem__, poll):
            self._ask_all(request)
            values[0] = own()
        return values

    def map_dynamic(
        self,
        task: Callable[[Item], Value],
        items: Iterator[Item],
        receive: Callable[[Item, Value], None],
        poll: Callable[[], None],
        between: Callable[[], None],
    ) -> None:
        assigned: dict[int, Item] = {}

        def on_reply(rank: int, value: Value) -> None:
            finished = [assigned.pop(rank)] if rank in assigned else []
            for item in itertools.islice(items, 1):
                assigned[rank] = item
                self._ask(rank, _on_item(item))
            for item in finished:
                receive(item, value)

        with self._exchange(on_reply, poll):
            own = list(itertools.islice(items, 1))
            self._ask_all(lambda follower: setattr(follower, "task", task))
            while own:
                value = task(own[0])
                with self._channel_lock:
                    receive(own[0], value)
                between()
                self.poll()
                own = list(itertools.islice(items, 1))

    def poll(self) -> None:
        if not (self._busy and self._channel_lock.acquire(blocking=False)):
            return
        try:
            while self._on_reply and (arrived := self._collect()):
                rank, reply = arrived
                if reply.error:
                    raise _RemoteError(reply.error)
                self._on_reply(rank, reply.value)
        finally:
            self._channel_lock.release()

    def dismiss(self, exit_code: int) -> None:
        """End the other ranks: by force if some did not stop when they were asked to."""
        if self._busy:
            self._channel.abort(exit_code or 1)
        for rank in range(1, self.count):
            self._channel.send(rank, Tag.DISMISS)

    @contextmanager
    def _exchange(
        self, on_reply: Callable[[int, Any], None], poll: Callable[[], None]
    ) -> Iterator[None]:
        """One round of requests and replies. However the block ends, every rank is then idle."""
        with self._exchanging:
            if self._busy:  # a second Ctrl-C has cut the last exchange short
                raise KeyboardInterrupt
            self._on_reply = on_reply
            try:
                yield
                self._wait(poll)
            except _RemoteError as relayed:
                raise relayed.args[0] from None
            finally:
                self._on_reply = None
                self._cancel()
                self.statistics.absorb(self._remote_statistics)

    def _wait(self, poll: Callable[[], None]) -> None:
        pause = backoff()
        self.poll()
        while self._busy:
            pause()
            poll()
            self.poll()

    def _cancel(self) -> None:
        for rank in self._busy:
            self._channel.send(rank, Tag.CANCEL)
        pause = backoff()
        while self._busy:
            if not self._collect():
                pause()

    def _ask_all(self, request: Request) -> None:
        channel, asked = self._channel, self._channel.pack(request)
        posted = self._posted[:]
        del self._posted[: len(posted)]
        calls = [*posted, asked]
        self._busy.update(range(1, self.count))
        for rank in self._busy:
            channel.send(rank, Tag.LISTEN)
        channel.broadcast(calls)
        self._remote_statistics.counters.update(exchanges=1, bytes_broadcast=sum(map(len, calls)))

    def _ask(self, rank: int, request: Request) -> None:
        self._busy.add(rank)
        self._channel.send(rank, Tag.REQUEST, self._channel.pack(request))
        self._remote_statistics.counters.update(items_dealt=1)

    def _collect(self) -> tuple[int, Reply] | None:
        if (message := self._channel.take()) is None:
            return None
        self._busy.remove(message.sender)
        reply: Reply = self._channel.unpack(message.payload)
        self._remote_statistics.absorb(reply.statistics)
        self._remote_statistics.counters.update(bytes_gathered=len(message.payload))
        return message.sender, reply


def _on_item(item: object) -> Request:
    return lambda follower: follower.task(item)


class _OnEveryRank(PerRank[Held]):
    """Rank 0's handle on an object on every rank. Sent to a rank, it becomes that rank's own."""

    def __init__(self, own: Held, leader: Leader, key: int) -> None:
        super().__init__(own, 0, leader.count)
        self._leader, self._key = leader, key

    def __reduce__(self) -> tuple[Any, ...]:
        return held, (self._key,)

    def post(self, function: Callable[[Held], object]) -> None:
        self._leader.post(lambda _: function(self.own))

    def each(
        self, function: Callable[[Held], Value], poll: Callable[[], None] = do_nothing
    ) -> list[Value]:
        return self._leader.each(lambda _: function(self.own), lambda: function(self.own), poll)

    def map_dynamic(
        self,
        function: Callable[[Held, Item], Value],
        items: Iterable[Item],
        receive: Callable[[Item, Value], None],
        poll: Callable[[], None] = do_nothing,
        between: Callable[[], None] = do_nothing,
    ) -> None:
        def task(item: Item) -> Value:
            return function(self.own, item)

        self._leader.map_dynamic(task, iter(items), receive, poll, between)
