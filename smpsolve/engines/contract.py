"""What an engine is given, and what it gives back."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, Protocol

from smpsolve.model.memory import Memory
from smpsolve.model.options import Options
from smpsolve.model.policy import Policy
from smpsolve.model.program import Program
from smpsolve.model.statistics import Statistics
from smpsolve.parallel.workers import Workers


class Claim(Enum):
    """How an engine thinks it has ended. Only the check turns that into a status."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()


class Finding(NamedTuple):
    claim: Claim
    #: The solution, the Farkas certificate (in y) or the ray (in x), if the engine has one.
    policy: Policy | None = None


class Workplace(Protocol):
    """What solving nodes takes, on any rank.

    ``poll`` raises when a limit is reached or the user interrupts; an engine lets that pass,
    having offered its best policy beforehand.
    """

    workers: Workers
    statistics: Statistics

    def poll(self) -> None:
        """Give the time limit and Ctrl-C a chance."""

    def progress(self, task: str, done: int, total: int) -> None:
        """Report headway within a long iteration, and poll."""

    def announce(self, text: str) -> None:
        """Tell the user why there is a pause."""

    def seconds_left(self) -> float:
        """Until the time limit; infinite without one."""


class Unwatched:
    """The workplace of a rank other than 0, which has no clock and no user."""

    def __init__(self, workers: Workers) -> None:
        self.workers, self.statistics = workers, workers.ranks.statistics

    def poll(self) -> None:
        self.workers.ranks.poll()

    def progress(self, task: str, done: int, total: int) -> None:
        self.poll()

    def announce(self, text: str) -> None:
        pass

    def seconds_left(self) -> float:
        return math.inf


class Observer(Workplace, Protocol):
    """An engine's link to the world. Objective values are in the units of the engine's program."""

    def memory(self, program: Program) -> Memory:
        """Where progress on a program is saved."""

    def iteration(self, bound: float, value: float, **details: float) -> None:
        """Report a finished iteration: a bound, the best value, and the method's own columns."""

    def warn(self, text: str) -> None:
        """Put a warning in the result."""

    def proceed(self) -> None:
        """Ask to begin another iteration."""

    def allowed_gap(self, value: float) -> float:
        """The distance between a value and its bound that the user's gap allows."""

    def offer(self, policy: Callable[[], Policy] | None, bound: float) -> None:
        """Leave a valid bound, and a way to make any better policy, in case of a stop."""

    def accepts(self, finding: Finding) -> bool:
        """Put a finding to the independent check."""

    def value_of(self, policy: Policy) -> float:
        """A policy's cost by that check; infinite if it is not feasible."""


Engine = Callable[[Program, Options, Observer], Finding]
