"""Standard output and error that may be full or closed, without ending the command."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class GuardedStream:
    """A stream that records its failure, and sends the text that it lost to ``fallback``.

    A broken pipe is still raised, because it means that the reader wants no more.
    """

    def __init__(self, stream: TextIO, fallback: "GuardedStream | None" = None) -> None:
        self.stream, self._fallback = stream, fallback
        self.failure: OSError | None = None
        self._unflushed: list[str] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        if not self.failure:
            with self._recording_failure():
                self.stream.write(text)
        if self._fallback:
            self._unflushed.append(text)
        return len(text)

    def flush(self) -> None:
        if not self.failure:
            with self._recording_failure():
                self.stream.flush()
        text, self._unflushed = "".join(self._unflushed), []
        if self.failure and self._fallback:
            self._fallback.write(text)

    @contextmanager
    def _recording_failure(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            self.failure = error


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guard both standard streams within the block, and yield standard output."""
    streams = sys.stdout or _stand_in(1), sys.stderr or _stand_in(2)
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    errors = GuardedStream(streams[1])
    output = GuardedStream(streams[0], fallback=errors)
    sys.stdout, sys.stderr = output, errors
    try:
        yield output
    finally:
        sys.stdout, sys.stderr = streams
        for guarded in (output, errors):
            if guarded.failure:
                discard(guarded.stream)


def discard(stream: TextIO) -> None:
    """Send a stream to the null device, or Python would fail again when it flushes at exit."""
    with suppress(io.UnsupportedOperation):
        _open_null_device(stream.fileno(), os.O_WRONLY)


def _stand_in(descriptor: int) -> TextIO:
    """A stream, on which every write fails, for a descriptor that was closed at start-up.

    Otherwise the next file opened would get the descriptor, and whatever a solver prints to it.
    """
    _open_null_device(descriptor, os.O_RDONLY)
    return open(descriptor, "w", encoding="utf-8", closefd=False)


def _open_null_device(descriptor: int, flags: int) -> None:
    opened = os.open(os.devnull, flags)
    if opened != descriptor:
        os.dup2(opened, descriptor)
        os.close(opened)
