"""Messages between ranks. Functions travel by value, so a closure can be sent."""

import os
import socket
import time
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

from smpsolve.base.errors import InputError
from smpsolve.base.resources import usable_cores
from smpsolve.runtime.statistics import Statistics

# Where launchers state how many processes they have started.
_LAUNCHED = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2e-5, 5e-3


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
        #: The cores that this rank may use, shared out among the ranks that may use them too.
        self.cores = max(
            usable_cores() // self._world.allgather(_host_and_cores()).count(_host_and_cores()), 1
        )

    def send(self, rank: int, tag: Tag, payload: bytes = b"") -> None:
        self._world.Send([payload, self._mpi.BYTE], rank, tag)

    def broadcast(self, payloads: list[bytes]) -> None:
        self._world.bcast([len(payload) for payload in payloads])
        for payload in payloads:
            self._world.Bcast([payload, self._mpi.BYTE])

    def listen(self) -> list[bytearray]:
        """What rank 0 is broadcasting."""
        payloads = list(map(bytearray, self._world.bcast(None)))
        for payload in payloads:
            self._world.Bcast([payload, self._mpi.BYTE])
        return payloads

    def has(self, tag: Tag) -> bool:
        return self._world.Iprobe(self._mpi.ANY_SOURCE, tag)

    def take(self) -> Message | None:
        """The next message, if one has come."""
        status = self._mpi.Status()
        if not self._world.Iprobe(self._mpi.ANY_SOURCE, self._mpi.ANY_TAG, status):
            return None
        payload = bytearray(status.Get_count(self._mpi.BYTE))
        self._world.Recv([payload, self._mpi.BYTE], status.source, status.tag)
        return Message(status.source, Tag(status.tag), payload)

    def abort(self, code: int) -> None:
        self._world.Abort(code)


def backoff() -> Callable[[], None]:
    """A pause that grows with the wait. MPI's own wait would spin on a core that others need."""
    started = time.monotonic()
    return lambda: time.sleep(
        min(_SHORTEST_PAUSE + (time.monotonic() - started) / 16, _LONGEST_PAUSE)
    )


def _host_and_cores() -> object:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return socket.gethostname(), cores
