"""The public view of a trained policy, and the record of it that a file holds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.results.cuts import TrainedCuts

if TYPE_CHECKING:
    from smpsolve.results.result import Result


class NestedRisk(NamedTuple):
    """The measure that is applied at every node: (1 - weight) E + weight CVaR at level alpha."""

    alpha: float
    weight: float


class Sample(NamedTuple):
    """The options that chose the outcomes for training. ``samples`` is None for the default."""

    samples: int | None
    seed: int


@frozen
class PolicyRecord:
    """Cuts, and how they were trained."""

    cuts: TrainedCuts
    risk: NestedRisk | None
    is_relaxed: bool
    #: None if the cuts come from all the outcomes.
    sample: Sample | None
    #: Some iterations of all the training so far, as rows of seconds, bound and cost.
    progress: Floats
    #: Set if the cuts in a file are not those that were saved, and so prove no bound.
    is_edited: bool = False


@dataclass(frozen=True)
class StageDecision:
    """What a policy does at one stage, in the problem's own names, units and sense."""

    stage: int
    #: None if the stage has no Markov states.
    markov_state: str | None
    values: dict[str, float]
    #: The change in ``cost + cost_to_go`` for a unit more on a row's limit. None with integers.
    duals: dict[str, float] | None
    #: The outgoing state, which the next stage's ``decide`` takes.
    state: dict[str, float]
    cost: float
    #: What the cuts expect the later stages to cost.
    cost_to_go: float


class Policy(ABC):
    """A rule that decides at every stage. It comes from ``Result.policy`` or ``load_policy``.

    Stages count from 1. Bad arguments raise ``InputError``.
    """

    @abstractmethod
    def save(self, path: str | PathLike[str]) -> None:
        """Write the policy as JSON, for ``load_policy`` and ``--policy``."""

    @abstractmethod
    def decide(
        self,
        stage: int,
        state: Mapping[str, float] | None = None,
        outcome: Mapping[str, float] | None = None,
        markov_state: str | None = None,
    ) -> StageDecision:
        """The decision at a stage, given the incoming state and the stage's random values.

        The values need not be among the problem's outcomes. Without ``markov_state``, that of the
        nearest outcome is used. Raises ``InputError`` if there is no feasible decision.
        """

    @abstractmethod
    def cost_to_go(
        self, stage: int, state: Mapping[str, float], markov_state: str | None = None
    ) -> tuple[float, dict[str, float]]:
        """The cuts' value of the later stages at a stage's outgoing state, and its slopes."""

    @abstractmethod
    def simulate(
        self,
        paths: int | None = None,
        *,
        seed: int = 0,
        history: str | PathLike[str] | None = None,
        output: str | PathLike[str] | None = None,
        time_limit: float | None = None,
        workers: int | None = None,
    ) -> "Result":
        """Run the policy on many paths. The arguments are the command's options."""
