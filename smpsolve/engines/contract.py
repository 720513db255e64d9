"""What an engine is given, and what it gives back."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from smpsolve.model.options import Options
from smpsolve.model.policy import Policy
from smpsolve.model.program import Program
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


@dataclass
class Statistics:
    counters: Counter[str] = field(default_factory=Counter)
    nodal_solves: Counter[str] = field(default_factory=Counter)

    def to_dict(self) -> dict[str, Any]:
        solves = {name: int(count) for name, count in self.nodal_solves.items() if count}
        return {"nodal_solves": solves, **{k: int(n) for k, n in self.counters.items()}}


class Observer(Protocol):
    """An engine's link to the world. Objective values are in the units of the engine's program.

    ``iteration`` and ``poll`` raise when a limit is reached or the user interrupts; an engine
    lets that pass, having offered its best policy beforehand.
    """

    workers: Workers
    statistics: Statistics

    def iteration(self, bound: float, value: float, **details: float) -> None:
        """Report a finished iteration: a bound, the best value, and the method's own columns."""

    def proceed(self) -> None:
        """Ask to begin another iteration."""

    def poll(self) -> None:
        """Give the time limit and Ctrl-C a chance."""

    def progress(self, task: str, done: int, total: int) -> None:
        """Report headway within a long iteration, and poll."""

    def announce(self, text: str) -> None:
        """Tell the user why there is a pause."""

    def seconds_left(self) -> float:
        """Until the time limit; infinite without one."""

    def allowed_gap(self, value: float) -> float:
        """The distance between a value and its bound that the user's gap allows."""

    def offer(self, policy: Callable[[], Policy] | None, bound: float) -> None:
        """Leave a valid bound, and a way to make any better policy, in case of a stop."""

    def accepts(self, finding: Finding) -> bool:
        """Put a finding to the independent check."""


Engine = Callable[[Program, Options, Observer], Finding]
