"""Run a call that cannot be interrupted in a process that can be ended.

The process is forked on Linux, and is a fresh interpreter elsewhere. Neither way goes through
``multiprocessing``, which refuses children to a pool's workers and reruns the user's script.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, NoReturn

from smpsolve.runtime.parallel.background import POLL_SECONDS
from smpsolve.runtime.parallel.ranks import Value

# Only on Linux is it safe to fork without starting afresh.
_CAN_FORK = sys.platform == "linux"
_REPORT, _VALUE, _ERROR, _DIED = range(4)
# What start-up scripts print comes before this line, and the child's messages come after it.
_READY = b"smpsolve: ready\n"
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _main; _main()"


def interruptibly(
    call: Callable[..., Value],
    poll: Callable[[], None],
    receive: Callable[..., None] | None = None,
) -> Value:
    """The value of ``call``. Meanwhile ``poll`` is called, and whatever it raises ends the work.

    With ``receive``, the call is given a function to report with, whose arguments are passed to
    ``receive`` in this process. The call, its reports and its value must all be picklable.
    """
    messages: SimpleQueue[tuple[int, Any]] = SimpleQueue()
    with (_forked if _CAN_FORK else _spawned)(call, receive is not None) as connect:
        threading.Thread(target=_relay, args=(connect, messages.put), daemon=True).start()
        while True:
            try:
                kind, content = messages.get(timeout=POLL_SECONDS)
            except Empty:
                poll()
                continue
            if kind == _VALUE:
                return content
            if kind == _ERROR:
                raise content
            if kind == _REPORT and receive:
                receive(*content)
            poll()
            if kind == _DIED:
                raise MemoryError("the solver's process died, most likely for want of memory")


def end_with_parent() -> None:
    """Have this process killed if its parent dies, where the system can do that."""
    set_parent_death_signal = 1
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


def _relay(connect: Callable[[], IO[bytes]], deliver: Callable[[tuple[int, Any]], None]) -> None:
    """Read the child's messages. This needs a thread, as Windows cannot poll a pipe."""
    try:
        with suppress(EOFError, OSError, pickle.UnpicklingError), connect() as pipe:
            while True:
                deliver(pickle.load(pipe))
    finally:
        deliver((_DIED, None))


@contextmanager
def _forked(call: Callable[..., object], reports: bool) -> Iterator[Callable[[], IO[bytes]]]:
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
            child = os.fork()
        if not child:
            _serve(call, reports, writing, threading.Event().wait)
    except OSError:
        os.close(reading)
        raise MemoryError("the solver's process could not be started") from None
    finally:
        os.close(writing)
    try:
        yield lambda: os.fdopen(reading, "rb")
    finally:
        with suppress(ProcessLookupError, ChildProcessError):  # if the caller ignores SIGCHLD
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


@contextmanager
def _spawned(call: Callable[..., object], reports: bool) -> Iterator[Callable[[], IO[bytes]]]:
    import subprocess

    request = pickle.dumps((call, reports), pickle.HIGHEST_PROTOCOL)
    child = subprocess.Popen(
        [sys.executable, "-c", _CHILD, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )

    def connect() -> IO[bytes]:
        assert child.stdin is not None
        assert child.stdout is not None
        if any(line.endswith(_READY) for line in child.stdout):
            with suppress(OSError, ValueError):  # the child has been ended meanwhile
                child.stdin.write(request)
                child.stdin.flush()
        return child.stdout

    try:
        yield connect
    finally:
        child.kill()
        child.wait()
        assert child.stdin is not None
        with suppress(OSError):
            child.stdin.close()


def _main() -> NoReturn:
    """The fresh interpreter. It ends if its input closes, which means that its parent is gone."""
    sys.stdout.flush()
    writing = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.write(writing, _READY)
    call, reports = pickle.load(sys.stdin.buffer)
    _serve(call, reports, writing, sys.stdin.buffer.read)


def _serve(
    call: Callable[..., object], reports: bool, writing: int, wait: Callable[[], object]
) -> NoReturn:
    """Make the call in the child, which lives until the parent kills it or ``wait`` returns."""

    def work() -> None:
        try:
            with open(writing, "wb") as pipe:

                def send(kind: int, content: object) -> None:
                    pipe.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
                    pipe.flush()

                try:
                    send(_VALUE, call(lambda *news: send(_REPORT, news)) if reports else call())
                except Exception as error:
                    send(_ERROR, error)
        finally:
            os._exit(0)

    try:
        signal.set_wakeup_fd(-1)
        for kind in (signal.SIGINT, signal.SIGTERM):  # these are the parent's to answer
            signal.signal(kind, signal.SIG_IGN)
        end_with_parent()
        # On a forked thread, HiGHS would wait for helper threads that only the parent has.
        threading.Thread(target=work, daemon=True).start()
        wait()
    finally:
        os._exit(1)
