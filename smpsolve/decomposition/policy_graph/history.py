"""What the passes of training have shown: the running cost, and whether progress has stalled."""

import math
from dataclasses import asdict, dataclass, field

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.decomposition.policy_graph.simulation import Paths
from smpsolve.runtime.checkpoints.store import Saved

_LEAST_MEASURED_PASSES = 2


@dataclass
class History:
    """The figures of this policy's passes, in scaled units. Checkpoints store these names."""

    #: The best bound after each pass.
    bounds: list[float] = field(default_factory=list)
    #: For each pass that measured the policy: its number, and its paths' costs and controls.
    measured: list[int] = field(default_factory=list)
    costs: list[Floats] = field(default_factory=list)
    controls: list[Floats] = field(default_factory=list)
    #: The number of passes when the latest cut was added, and the subproblems solved for cuts.
    last_cut: int = 0
    solves: int = 0
    #: The stages that backward passes have gone through.
    steps: int = 0
    #: The passes of an earlier training, from whose cuts this one started.
    earlier: int = 0

    def saved(self) -> Saved:
        return asdict(self) | {"bounds": np.array(self.bounds)}

    @staticmethod
    def restored(saved: Saved) -> "History":
        return History(**saved | {"bounds": saved["bounds"].tolist()})

    @property
    def passes(self) -> int:
        return len(self.bounds)

    @property
    def bound(self) -> float:
        return self.bounds[-1] if self.bounds else -math.inf

    @property
    def is_quiet(self) -> bool:
        """Whether the passes have ceased to add cuts."""
        return self.passes - self.last_cut >= SETTINGS.quiet_passes

    def add_measurement(self, paths: Paths) -> None:
        self.measured.append(self.passes)
        self.costs.append(paths.cost + (math.inf if paths.met_infeasibility else 0.0))
        self.controls.append(paths.control)

    def recent(self, passes: int | None = None) -> tuple[Floats, Floats]:
        """The costs and controls that make up the running cost, now or after so many passes."""
        passes = self.passes if passes is None else passes
        since = passes * (1 - SETTINGS.running_share)
        first, last = np.searchsorted(self.measured, [since, passes]).tolist()
        first = max(min(first, last - _LEAST_MEASURED_PASSES), 0)
        cost, control = ([np.zeros(0), *own[first:last]] for own in (self.costs, self.controls))
        return np.concatenate(cost), np.concatenate(control)

    def running_cost(self, passes: int | None = None) -> tuple[float, float]:
        """The mean cost of the recent policies, and its standard error."""
        cost, control = self.recent(passes)
        if len(cost) < 2 or np.isinf(cost).any():
            return math.inf, 0.0
        return float((cost - control).mean()), float((cost - control).std() / len(cost) ** 0.5)

    def has_stalled(self, states: int, least_move: float, patience: float = 1.0) -> bool:
        """Whether neither the bound nor the cost has moved over the latter half of the passes."""
        half = self.passes // 2
        if self.last_cut <= half and half >= patience * SETTINGS.quiet_stall_passes:
            return True
        if half < patience * max(SETTINGS.stall_passes, SETTINGS.stall_passes_per_state * states):
            return False
        (then, old_error), (now, error) = self.running_cost(half), self.running_cost()
        has_risen = self.bound > self.bounds[half] + least_move
        return not (has_risen or now < then - least_move - math.hypot(old_error, error))
