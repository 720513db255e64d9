"""Messages between ranks. Functions travel by value, so a closure can be sent."""

import os
import socket
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from smpsolve.base.errors import InputError
from smpsolve.base.resources import core_limits
from smpsolve.runtime.statistics import Statistics

# Where launchers state how many processes they have started.
_LAUNCHED = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2e-5, 5e-3
#: Before version 4, MPI counts bytes in 32 bits, so a longer message travels in chunks.
CHUNK_BYTES = 1 << 30


class Tag(IntEnum):
    """The kinds of message."""

    #: A request to all follows, by broadcast.
    LISTEN = 1
    REQUEST = 2
    REPLY = 3
    CANCEL = 4
    DISMISS = 5


class Message(NamedTuple):
    """A message that has arrived, still serialised."""

    sender: int
    tag: Tag
    payload: bytearray


class Reply(NamedTuple):
    """A rank's value or error for a request, with the counts of the work that it did."""

    value: Any
    error: BaseException | None
    statistics: Statistics


class Channel:
    """This rank's connection to the others. Creating it starts MPI. Use it from one thread at a
    time.
    """

    def __init__(self) -> None:
        try:
            import cloudpickle
            from mpi4py import MPI
        except (ImportError, RuntimeError):
            advice = "install smpsolve with its mpi extra"
            raise InputError(f"--mpi needs mpi4py and an MPI library: {advice}") from None
        self._mpi, self._world = MPI, MPI.COMM_WORLD
        self.pack: Callable[[object], bytes] = cloudpickle.dumps
        self.unpack: Callable[[bytes | bytearray], Any] = cloudpickle.loads
        self.rank: int = self._world.Get_rank()
        self.count: int = self._world.Get_size()
        if self.count == 1 and any(os.environ.get(name, "1") != "1" for name in _LAUNCHED):
            raise InputError(
                "this launcher does not belong to the MPI library that mpi4py found; "
                "start the job with that library's mpiexec"
            )
        limits = {(socket.gethostname(), key): cores for key, cores in core_limits().items()}
        #: The cores that this rank may use, shared out among the ranks that may use them too.
        self.cores = share_of_cores(self._world.allgather(limits), self.rank)

    def send(self, rank: int, tag: Tag, payload: bytes = b"") -> None:
        for chunk in _chunks(payload):
            self._world.Send([chunk, self._mpi.BYTE], rank, tag)

    def broadcast(self, payloads: list[bytes]) -> None:
        self._world.bcast([len(payload) for payload in payloads])
        self._broadcast_chunks(payloads)

    def listen(self) -> list[bytearray]:
        """What rank 0 is broadcasting."""
        payloads = list(map(bytearray, self._world.bcast(None)))
        self._broadcast_chunks(payloads)
        return payloads

    def has(self, tag: Tag) -> bool:
        return self._world.Iprobe(self._mpi.ANY_SOURCE, tag)

    def take(self) -> Message | None:
        """The next message, if one has come."""
        status = self._mpi.Status()
        if not self._world.Iprobe(self._mpi.ANY_SOURCE, self._mpi.ANY_TAG, status):
            return None
        payload = chunk = self._receive(status)
        while len(chunk) == CHUNK_BYTES:
            self._world.Probe(status.source, status.tag, status)
            chunk = self._receive(status)
            payload += chunk
        return Message(status.source, Tag(status.tag), payload)

    def abort(self, code: int) -> None:
        self._world.Abort(code)

    def _receive(self, status: Any) -> bytearray:
        chunk = bytearray(status.Get_count(self._mpi.BYTE))
        self._world.Recv([chunk, self._mpi.BYTE], status.source, status.tag)
        return chunk

    def _broadcast_chunks(self, payloads: Sequence[bytes | bytearray]) -> None:
        for payload in payloads:
            for chunk in _chunks(payload):
                self._world.Bcast([chunk, self._mpi.BYTE])


def backoff() -> Callable[[], None]:
    """A pause that grows with the wait. MPI's own wait would spin on a core that others need."""
    started = time.monotonic()
    return lambda: time.sleep(
        min(_SHORTEST_PAUSE + (time.monotonic() - started) / 16, _LONGEST_PAUSE)
    )


def share_of_cores(limits: Sequence[dict[Hashable, float]], rank: int) -> int:
    """A rank's cores, if each of its limits is divided among all the ranks that have it."""
    shares = (cores / sum(key in other for other in limits) for key, cores in limits[rank].items())
    return max(int(min(shares)), 1)


def _chunks(payload: bytes | bytearray) -> Iterator[memoryview]:
    """Views of the payload. The last is shorter than a chunk, even if empty, and marks the end."""
    for start in range(0, len(payload) + 1, CHUNK_BYTES):
        yield memoryview(payload)[start : start + CHUNK_BYTES]
