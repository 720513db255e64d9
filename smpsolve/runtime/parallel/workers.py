"""A pool of threads. The solvers and kernels that they call release the GIL."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any

from smpsolve.base import library_threads
from smpsolve.runtime.parallel.ranks import Item, Ranks, Value


class Workers:
    """The threads of this process, including the calling one, and the solve's MPI ``ranks``.

    Use as a context manager.
    """

    def __init__(self, count: int = 1, ranks: Ranks | None = None) -> None:
        self.count, self.ranks = count, ranks or Ranks()
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._busy = False
        self._cleanup = ExitStack()
        self._limit_libraries: Callable[[], object] = lambda: None

    def __enter__(self) -> "Workers":
        self._limit_libraries = self._cleanup.enter_context(library_threads.limited())
        return self

    def __exit__(self, *_: object) -> None:
        for _thread in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()
        self._threads.clear()
        self._cleanup.close()

    @property
    def idle(self) -> int:
        """How many workers a call to ``map`` would have now."""
        return 1 if self._busy else self.count

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Apply a function to each item. A nested call runs on its caller's thread."""
        other_threads = min(self.idle, len(items)) - 1
        if other_threads <= 0:
            return [function(item) for item in items]
        results: list[Any] = [None] * len(items)
        errors: list[BaseException] = []
        positions = iter(range(len(items)))
        finished: SimpleQueue[None] = SimpleQueue()

        def drain() -> None:
            try:
                for k in positions:
                    if not errors:
                        results[k] = function(items[k])
            except BaseException as error:
                errors.append(error)
            finished.put(None)

        self._busy = True
        try:
            self._start_threads(other_threads)
            for _ in range(other_threads):
                self._jobs.put(drain)
            drain()
            for _ in range(other_threads + 1):
                finished.get()
        finally:
            self._busy = False
        if errors:
            raise errors[0]
        return results

    def _start_threads(self, count: int) -> None:
        def serve() -> None:
            self._limit_libraries()
            while job := self._jobs.get():
                job()

        while len(self._threads) < count:
            self._threads.append(threading.Thread(target=serve, daemon=True))
            self._threads[-1].start()
