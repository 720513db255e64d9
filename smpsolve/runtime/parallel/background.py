"""Run a long call on another thread, so that its caller can stop waiting for it.

This suits calls that release the GIL, or that are written in Python. One that holds the GIL, or
may run on for long after it is cancelled, needs ``subprocess.interruptibly``.
"""

import atexit
import contextvars
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from smpsolve.runtime.parallel.ranks import Value, do_nothing

POLL_SECONDS = 0.05
# How long a cancelled call is given to return, before it is abandoned.
_CANCEL_SECONDS = 0.2

# Threads are reused, because HiGHS sets up a task scheduler for each thread that calls it.
_idle: "SimpleQueue[SimpleQueue[_Job]]" = SimpleQueue()
_unfinished: set["_Job"] = set()


class _Job:
    """A call, and its value or exception once ``done`` is set."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call, self.context, self.done = call, contextvars.copy_context(), threading.Event()
        self.value: Any = None
        self.error: BaseException | None = None

    def run(self, inbox: "SimpleQueue[_Job]") -> None:
        try:
            self.value = self.context.run(self.call)
        except BaseException as error:
            self.error = error
        _idle.put(inbox)
        _unfinished.discard(self)
        self.done.set()


def in_background(
    call: Callable[[], Value], poll: Callable[[], None], cancel: Callable[[], object] = do_nothing
) -> Value:
    """The value of ``call``. Meanwhile ``poll`` is called, and whatever it raises ends the wait.

    The call is then asked to ``cancel``, and is left to finish alone if it does not. So nothing
    that it writes to may be used afterwards. A quick call returns before the first poll.
    """
    job = _Job(call)
    _unfinished.add(job)
    _idle_thread().put(job)
    try:
        while not job.done.wait(POLL_SECONDS):
            poll()
    except BaseException:
        if cancel is not do_nothing:
            cancel()
            job.done.wait(_CANCEL_SECONDS)
        raise
    if job.error:
        raise job.error
    return job.value


def has_abandoned_calls() -> bool:
    return bool(_unfinished)


def _idle_thread() -> "SimpleQueue[_Job]":
    """The inbox of a thread that has nothing to do."""
    with suppress(Empty):
        return _idle.get_nowait()
    inbox: SimpleQueue[_Job] = SimpleQueue()

    def serve() -> None:
        while True:
            inbox.get().run(inbox)

    threading.Thread(target=serve, daemon=True).start()
    return inbox


@atexit.register
def _wait_for_abandoned_calls() -> None:
    """Native code can crash if the interpreter is torn down while it runs."""
    with suppress(KeyboardInterrupt):
        for job in list(_unfinished):
            job.done.wait()


def _forget_threads() -> None:
    global _idle
    _idle = SimpleQueue()
    _unfinished.clear()


if hasattr(os, "register_at_fork"):  # a forked process inherits none of the threads
    os.register_at_fork(after_in_child=_forget_threads)
