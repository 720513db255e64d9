"""Ctrl-C asks a solve to stop at the next safe point; a second one stops it at once."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from smpsolve.results.result import Status

_SIGNALS = signal.SIGINT, signal.SIGTERM
# After a second signal, the time that is allowed for removing temporary files and child processes.
_UNWIND_SECONDS = 0.5


@contextmanager
def graceful_interruption(interrupt: threading.Event) -> Iterator[None]:
    """Within the block, the first SIGINT or SIGTERM sets ``interrupt`` instead of raising.

    The second raises ``KeyboardInterrupt``, and ends the process unless that soon ends the block.
    """

    def ask_to_stop(*_: object) -> None:
        if interrupt.is_set():
            raise KeyboardInterrupt
        interrupt.set()

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with _exit_at_second_signal():
        previous = {kind: signal.signal(kind, ask_to_stop) for kind in _SIGNALS}
        try:
            yield
        finally:
            for kind, handler in previous.items():
                signal.signal(kind, handler)


@contextmanager
def _exit_at_second_signal() -> Iterator[None]:
    """Count signals on a thread, since no handler runs while the main one is in native code."""
    receiver, sender = socket.socketpair()
    has_left = threading.Event()

    def watch() -> None:
        count = 0
        with receiver:
            while count < 2 and (numbers := receiver.recv(16)):
                count += sum(number in _SIGNALS for number in numbers)
            if not has_left.wait(_UNWIND_SECONDS):
                os._exit(Status.INTERRUPTED.exit_code)

    sender.setblocking(False)
    previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_left.set()
        signal.set_wakeup_fd(previous)
        sender.close()
