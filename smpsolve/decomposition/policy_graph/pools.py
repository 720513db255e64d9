"""The cuts after one stage, for all its Markov states, and their level-one selection."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, members, offsets
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.kernels.simplex.records import CutTable, NodeTable
from smpsolve.runtime.checkpoints.store import Saved

_COMPARED_AT_ONCE = 1 << 15


class CutRows(NamedTuple):
    """In Markov state ``owner``, theta >= intercept + slope'x. Checkpoints store these names.

    A feasibility cut has -1 for its theta, which then stands for 0.
    """

    owner: Indices
    theta: Indices
    intercept: Floats
    slope: Floats


class Pool:
    """A stage's cuts. Each Markov state's cost-to-go is the sum of ``thetas`` variables.

    A cut without a slope is a floor. Floors and feasibility cuts are never dropped.
    """

    def __init__(self, owners: int, states: int, thetas: int, most_trial_states: int) -> None:
        self.owners, self.thetas, self.size = owners, thetas, 0
        #: This changes whenever the cuts are renumbered.
        self.generation = 0
        self._most_trial_states, self._new_states = most_trial_states, 0
        whole = np.zeros(0, np.int64)
        self._stored = CutRows(whole, whole, np.zeros(0), np.zeros((0, states)))
        self._trial_states = [np.zeros((0, states))]
        self._bounded = np.zeros((owners, thetas), bool)
        self._index()

    @property
    def cuts(self) -> CutRows:
        return CutRows._make(array[: self.size] for array in self._stored)

    @property
    def trial_states(self) -> Floats:
        """The latest states at which cuts were made."""
        self._trial_states = [np.concatenate(self._trial_states)[-self._most_trial_states :]]
        return self._trial_states[0]

    @property
    def is_complete(self) -> Flags:
        """Whether every theta of each owner has a cut, without which a value is no bound."""
        return np.asarray(self._bounded.all(axis=1))

    @property
    def is_due_for_selection(self) -> bool:
        if self._new_states < SETTINGS.least_new_states:
            return False
        # Cuts that were loaded without their states wait until there are enough to judge them by.
        states = len(self.trial_states)
        is_enough = 2 * states * self._bounded.size >= self.size
        is_enough |= states == self._most_trial_states
        return is_enough and self._new_states >= SETTINGS.selection_growth * states

    def add(self, cuts: CutRows, trial_states: Floats | None = None) -> None:
        if trial_states is not None:
            self._trial_states.append(trial_states)
            self._new_states += len(trial_states)
        size = self.size + len(cuts.owner)
        if size > len(self._stored.owner):
            self._stored = CutRows._make(_grown(a, size + size // 4 + 16) for a in self.cuts)
        for stored, new in zip(self._stored, cuts, strict=True):
            stored[self.size : size] = new
        self.size = size
        if not self._bounded.all():
            self._bounded[cuts.owner[cuts.theta >= 0], cuts.theta[cuts.theta >= 0]] = True
        self._index()

    def assign(self, nodes: NodeTable, markov: Indices) -> CutTable:
        """Give each node the cuts of its Markov state."""
        nodes.first_cut[:], nodes.last_cut[:] = self._start[markov], self._start[markov + 1]
        return self.table

    def heights(self, states: Floats) -> Floats:
        """The least value that the cuts allow, by state, owner and theta."""
        cuts, count = self.cuts, self._bounded.size
        height = cuts.slope @ states.T + cuts.intercept[:, None]
        if count == 1:
            own = height if self._has_no_feasibility_cut else height[cuts.theta >= 0]
            return np.ascontiguousarray(own.T).max(axis=1, initial=-np.inf).reshape(-1, 1, 1)
        key = np.where(cuts.theta >= 0, cuts.owner * self.thetas + cuts.theta, count)
        sizes = np.bincount(key, minlength=count + 1)
        highest = np.full((count + 1, len(states)), -np.inf)
        if self.size:
            ordered = height[np.argsort(key, kind="stable")]
            highest[sizes > 0] = np.maximum.reduceat(ordered, offsets(sizes)[:-1][sizes > 0])
        return highest[:count].T.reshape(len(states), self.owners, self.thetas)

    def highest(self, chosen: Indices, states: Floats) -> Indices:
        """For each state, which of the chosen cuts is the highest there."""
        planes = np.vstack([self._stored.slope[chosen].T, self._stored.intercept[chosen]])
        points = np.column_stack([states, np.ones(len(states))])
        step = max(_COMPARED_AT_ONCE // len(chosen), 16)
        parts = [
            (points[k : k + step] @ planes).argmax(axis=1) for k in range(0, len(points), step)
        ]
        return chosen[np.concatenate(parts)]

    def select(self) -> int:
        """Drop the cuts that are not the highest at any trial state, and return how many."""
        cuts, states = self.cuts, self.trial_states
        is_kept = (cuts.theta < 0) | ~cuts.slope.any(axis=1)
        key = np.where(cuts.theta < 0, 0, 1 + cuts.owner * self.thetas + cuts.theta)
        for rivals in members(key, 1)[1:]:
            if len(rivals):
                is_kept[self.highest(rivals, states)] = True
        self._stored = CutRows._make(array[is_kept] for array in cuts)
        self.size, self._new_states = len(self._stored.owner), 0
        self.generation += 1
        self._index()
        return len(is_kept) - self.size

    def saved(self) -> Saved:
        return {"cuts": self.cuts._asdict(), "states": self.trial_states, "new": self._new_states}

    def restore(self, saved: Saved) -> None:
        self.add(CutRows(**saved["cuts"]), saved["states"])
        self._new_states = saved["new"]

    def _index(self) -> None:
        owner, theta, intercept, slope = self.cuts
        self.table = CutTable(slope, intercept, theta, np.argsort(owner, kind="stable"))
        self._start = np.searchsorted(owner[self.table.order], np.arange(self.owners + 1))
        self._has_no_feasibility_cut = theta.min(initial=0) >= 0


def new_pools(graph: PolicyGraph, has_multiple_cuts: bool = False) -> list[Pool]:
    """Empty pools. With multiple cuts, a cost-to-go may have a theta for each group of outcomes."""
    pools = []
    cut_bytes = sum(8 * len(s.markov_names) * (2 * len(s.data.outgoing) + 4) for s in graph.stages)
    most = max(min(SETTINGS.pool_bytes // cut_bytes, SETTINGS.most_trial_states), 1)
    is_short = len(graph.stages) <= SETTINGS.most_stages_for_thetas and not graph.is_cyclic
    for t, stage in enumerate(graph.stages):
        wanted = SETTINGS.first_stage_thetas if t == 0 and is_short else SETTINGS.later_thetas
        thetas = min(wanted if has_multiple_cuts else 1, stage.arcs.shape[1])
        pools.append(Pool(len(stage.markov_names), len(stage.data.outgoing), thetas, most))
    return pools


def _grown(array: np.ndarray, length: int) -> np.ndarray:
    grown = np.empty((length, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown
