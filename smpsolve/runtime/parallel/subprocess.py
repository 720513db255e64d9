"""Run a call that cannot be interrupted in a process that can be ended."""

import ctypes
import signal
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")

_POLL_SECONDS = 0.05


def interruptibly(call: Callable[[], Value], poll: Callable[[], None]) -> Value:
    """The value of ``call``. Meanwhile ``poll`` is called, and whatever it raises ends the work."""
    if sys.platform != "linux":  # only there is it safe to fork without starting afresh
        return call()
    import multiprocessing

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def serve() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        end_with_parent()
        sender.send(call())

    if multiprocessing.current_process().daemon:
        return call()
    process = context.Process(target=serve, daemon=True)
    with warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
        process.start()
    sender.close()
    try:
        while not receiver.poll(_POLL_SECONDS):
            poll()
        return receiver.recv()
    except EOFError:
        raise MemoryError("the solver's process died, most likely for want of memory") from None
    finally:
        process.kill()
        process.join()
        receiver.close()


def end_with_parent() -> None:
    """Have this process killed if its parent dies, where the system can do that."""
    set_parent_death_signal = 1
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
