"""SDDP's passes: forward along sampled paths to find trial states, and backward to cut at them."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.policy_graph.backward import (
    Risk,
    add_feasibility_cuts,
    add_optimality_cuts,
)
from smpsolve.decomposition.policy_graph.history import History
from smpsolve.decomposition.policy_graph.integer.schedule import Strength, next_strength
from smpsolve.decomposition.policy_graph.ranks import SolverOnRanks
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.decomposition.policy_graph.simulation import Simulator
from smpsolve.kernels.simplex.records import INFEASIBLE, SOLVED
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.subproblems.tableau import tableau_entries


class FirstStageInfeasible(Exception):
    """No first-stage decision is feasible for all the training outcomes."""


class Trainer:
    """Improves the pools of a solver, one pass at a time."""

    def __init__(self, ranks: SolverOnRanks, risk: Risk | None, gap: float) -> None:
        self._gap = gap
        self.ranks, self.solver, self.risk = ranks, ranks.solver, risk
        self.graph, self.pools = self.solver.graph, self.solver.pools
        self.history = History()
        work = [
            len(stage.markov) * tableau_entries(stage.data, 1) * (1 + stage.data.states)
            for stage in self.graph.stages
        ]
        self._usual_paths = SETTINGS.stage_work * len(work) // sum(work)

    def solve_first_stage(self) -> None:
        """Bring ``root``, and the scaled ``bound``, up to date with the cuts."""
        self.root, bound = self.solver.first_stage()
        if self.root.outcome[0] == INFEASIBLE:
            raise FirstStageInfeasible
        # Selection may drop a cut that the best bound rested on, but that bound still holds.
        self.bound = max(bound, self.history.bound)

    def make_pass(self, random: np.random.Generator) -> None:
        history = self.history
        is_measuring = self._is_measuring()
        simulator = Simulator(self.solver, self.root, least_weight=1.0)
        children = self.ranks.children if is_measuring else None
        paths = simulator.follow(random, 1, self._paths(), children, keeps_states=True)
        strength = self.strength()
        added = sum(self._cut(t, states, strength) for t, states in reversed(paths.trial_states))
        self._select_cuts()
        self.solve_first_stage()

        if is_measuring:
            history.add_measurement(paths)
        history.bounds.append(self.bound)
        history.last_cut = history.passes if added else history.last_cut
        self.solver.resources.counters["sampled_passes"] += 1
        if strength:
            self.solver.resources.counters[f"{strength.family.name.lower()}_passes"] += 1

    def strength(self) -> Strength | None:
        """The cuts that integer stages give in the next pass, if the graph has such stages."""
        graph = self.graph
        if not graph.has_integers:
            return None
        least_size = 1 / graph.objective_unit
        return next_strength(self.history.bounds, self._gap, least_size, len(graph.stages))

    def saved(self) -> Saved:
        return {"pools": [pool.saved() for pool in self.pools], "history": self.history.saved()}

    def restore(self, saved: Saved) -> None:
        for pool, own in zip(self.pools, saved["pools"], strict=True):
            pool.restore(own)
        self.history = History.restored(saved["history"])

    def _paths(self) -> int:
        """Few at first, while each pass changes the policy a lot."""
        passes = self.history.earlier + self.history.passes
        paths = min(self._usual_paths, 2 * passes) + passes // SETTINGS.passes_per_path
        paths = min(max(paths, SETTINGS.least_paths), SETTINGS.most_paths)
        return (paths + paths % 2) * self.ranks.count

    def _is_measuring(self) -> bool:
        """Measurements start dense, and thin out to one in ``measuring_interval`` passes."""
        history = self.history
        since = history.passes - history.measured[-1] if history.measured else np.inf
        return since > min(history.passes // 4, SETTINGS.measuring_interval - 1)

    def _cut(self, t: int, states: Floats, strength: Strength | None) -> int:
        """Solve each outcome of stage t once at each state, and cut for all that lead to it."""
        if strength:
            states = self.solver.integer.new_states(t, states, self.pools, strength)
            if not len(states):
                return 0
        children, counters, added = (
            self.ranks.children(t, states, strength),
            self.solver.resources.counters,
            0,
        )
        is_bound = (children.status == SOLVED) & self.pools[t].is_complete[
            self.graph.stages[t].markov
        ]
        for parent in self.graph.parents(t):
            pool, arcs = self.pools[parent], self.graph.stages[parent].arcs
            size, probability = pool.size, arcs
            if self.risk:
                # A child without a bound counts as the worst, so that it holds back the cut.
                probability = self.risk.worst_case(arcs, np.where(is_bound, children.value, np.inf))
            counters["optimality_cuts"] += add_optimality_cuts(
                pool,
                probability,
                states,
                children,
                is_bound,
                strength.tolerance if strength else 0.0,
            )
            if (children.status == INFEASIBLE).any():
                counters["feasibility_cuts"] += add_feasibility_cuts(pool, arcs, states, children)
            added += pool.size - size
        self.history.solves += is_bound.size
        self.history.steps += 1
        return added

    def _select_cuts(self) -> None:
        resources = self.solver.resources

        def select(t: int) -> int:
            resources.poll()
            return self.pools[t].select()

        due = [t for t, pool in enumerate(self.pools) if pool.is_due_for_selection]
        resources.counters["pruned_cuts"] += sum(resources.workers.map(select, due))
