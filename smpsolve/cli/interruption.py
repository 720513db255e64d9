"""Ctrl-C asks a solve to stop at the next safe point; a second one stops it at once."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def graceful_interruption(interrupt: threading.Event) -> Iterator[None]:
    """Within the block, the first SIGINT or SIGTERM sets ``interrupt`` instead of raising."""

    def ask_to_stop(*_: object) -> None:
        if interrupt.is_set():
            raise KeyboardInterrupt
        interrupt.set()

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {kind: signal.signal(kind, ask_to_stop) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for kind, handler in previous.items():
            signal.signal(kind, handler)
