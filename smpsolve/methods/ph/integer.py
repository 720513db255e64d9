"""Progressive hedging with integer columns, in the Frank-Wolfe form of Boland et al. (2018).

The proximal QP of a bundle is solved over the convex hull of its known integer solutions. One MIP,
with the multipliers but no penalty, then gives both a new vertex and the Lagrangian bound. The
multipliers thus approach the best such bound, which those of the plain method need not do.
"""

import math
from hashlib import sha256

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.decomposition.scenarios.solver import Answers, BundleSolver
from smpsolve.interface.context import Context
from smpsolve.interface.results import TerminationStatus
from smpsolve.methods.ph.consensus import Consensus
from smpsolve.methods.ph.hulls import Hulls
from smpsolve.methods.ph.policies import (
    Incumbent,
    expectation,
    fix_by_stage,
    nearest_copies,
    within_bounds,
)
from smpsolve.methods.ph.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.runtime.checkpoints.store import CheckpointStore, Saved
from smpsolve.subproblems.integer_solver import EXACT
from smpsolve.subproblems.mixed_integer import Tolerances


class IntegerHedging:
    """Improves an incumbent's policy and bound, until they meet or stop moving."""

    consensus: Consensus
    hulls: Hulls

    def __init__(self, solver: BundleSolver, incumbent: Incumbent, context: Context) -> None:
        self.bundles, self.solver = solver.bundles, solver
        self.incumbent, self.context = incumbent, context
        self._is_integer = self.bundles.integer[self.bundles.linked]
        self._tried: set[bytes] = set()
        #: The bound at the present multipliers, if it is known.
        self._bound = -math.inf
        #: The value and the bound after each round.
        self._history: list[list[float]] = []

    def saved(self) -> Saved:
        shape = {"bundles": [len(self.bundles), len(self.bundles.linked)]}
        own = shape | {"history": np.array(self._history), "at": np.array([self._bound])}
        return own | self.consensus.saved() | self.hulls.saved() | self.incumbent.saved()

    def run(self, store: CheckpointStore) -> TerminationStatus:
        bundles, context, incumbent, saved = (
            self.bundles,
            self.context,
            self.incumbent,
            store.loaded,
        )
        if saved and saved["bundles"] == [len(bundles), len(bundles.linked)]:
            self.consensus, self.hulls = Consensus.restored(bundles, saved), Hulls.restored(saved)
            self._history, self._bound = saved["history"].tolist(), float(saved["at"][0])
        elif not self._start():
            return TerminationStatus.INFEASIBLE
        with store.saving(self.saved):
            while not _has_stalled(self._history):
                context.proceed()
                before = self.consensus.multipliers
                for _ in range(SETTINGS.hull_steps):
                    residual = self._step_on_hulls()
                predicted = expectation(bundles, self.hulls.least(self.consensus.prices()))
                bound, vertices = self._add_vertices()
                self._judge_step(before, predicted, bound)
                self._find_policies(vertices)
                context.iteration(
                    incumbent.bound,
                    incumbent.value,
                    residual=self.consensus.norm(residual),
                    penalty=self.consensus.penalty,
                )
                if incumbent.is_optimal:
                    return TerminationStatus.OPTIMAL
                self._history.append([incumbent.value, incumbent.bound])
                store.save(self.saved)
        return TerminationStatus.STALLED

    def _start(self) -> bool:
        """Solve each bundle alone. Returns whether all are feasible."""
        bundles = self.bundles
        alone = self.solver.solve(tolerances=self._tolerances())
        if (alone.outcome == SolverStatus.INFEASIBLE).any():
            return False
        self._bound = expectation(bundles, alone.bound)
        self.incumbent.raise_bound(self._bound)
        self.consensus = Consensus.starting_at(bundles, alone)
        alone = self._bounded(alone, np.zeros_like(bundles.weight))
        self.consensus.move_to(self.consensus.mean)
        self.hulls = Hulls.of(alone.x[:, bundles.linked], alone.value)
        self._find_policies(alone.x[:, bundles.linked])
        return True

    def _step_on_hulls(self) -> Floats:
        consensus = self.consensus
        residual = self.hulls.minimise(*consensus.proximal_terms()) - consensus.mean
        consensus.move_to(consensus.point + residual)
        return residual

    def _judge_step(self, before: Floats, predicted: float, bound: float) -> None:
        """Adapt the penalty to how well the hulls foresaw the bound, and take back a bad step."""
        consensus, factor = self.consensus, SETTINGS.integer_penalty_change
        if self._bound > -math.inf:
            promised, error = predicted - self._bound, predicted - bound
            if bound < self._bound - self._tolerances().absolute_gap:
                consensus.change_penalty(1 / factor if error > 2 * promised else 1.0, before)
                return
            if error <= promised / 2:
                consensus.change_penalty(factor, consensus.multipliers)
        self._bound = bound

    def _add_vertices(self) -> tuple[float, Floats]:
        """Solve the Lagrangian MIPs. Returns their bound, and their linked values."""
        prices = self.consensus.prices()
        answers = self.solver.solve(prices, tolerances=self._tolerances())
        bound = expectation(self.bundles, answers.bound)
        self.incumbent.raise_bound(bound)
        answers = self._bounded(answers, prices)
        values = answers.x[:, self.bundles.linked]
        self.hulls.add(values, answers.value - dot_rows(prices, values))
        return bound, values

    def _bounded(self, answers: Answers, prices: Floats) -> Answers:
        """Give each unbounded bundle its best solution in a box around the mean."""
        mean, radius = self.consensus.mean, SETTINGS.box_radius
        while len(chosen := np.flatnonzero(~answers.is_solved)):
            if radius > SETTINGS.divergence:
                raise SubproblemError(
                    "a scenario's MIP could not be solved; try --method extensive"
                )
            centre, reach = mean[chosen], radius * (1 + np.abs(mean[chosen]))
            boxed = self.solver.solve(prices[chosen], centre - reach, centre + reach, chosen=chosen)
            for whole, part in zip(answers, boxed, strict=True):
                whole[chosen] = part
            radius *= radius
        return answers

    def _find_policies(self, values: Floats) -> None:
        """Try the rounded mean, and the untried vertex nearest to it, as the first decision."""
        bundles, mean = self.bundles, self.consensus.mean
        is_first = bundles.linked_stage == 0
        distance = ((values - mean)[:, is_first] ** 2).sum(axis=1)
        for nearest in values[np.argsort(distance, kind="stable")]:
            if self._try(np.where(is_first, nearest, mean)):
                break
        if not self.incumbent.is_optimal:
            self._try(within_bounds(bundles, np.where(self._is_integer, mean.round(), mean)))
        if (
            self.incumbent.policy is None
        ):  # what every scenario needs is often the most that any does
            for extreme in (values.max(axis=0), values.min(axis=0)):
                self._try(np.where(is_first, extreme, mean))

    def _try(self, proposed: Floats) -> bool:
        """Complete a first decision to a policy, and price that. Returns whether it was new."""
        bundles, solver, incumbent = self.bundles, self.solver, self.incumbent
        is_first = bundles.linked_stage == 0
        # The later stages follow the multipliers, so they are part of what is tried.
        guide = self.consensus.multipliers[:, ~is_first]
        trial = np.append(proposed[0, is_first].round(9), guide.round(6)) + 0.0  # -0 is 0
        key = sha256(trial.tobytes()).digest()
        if key in self._tried:
            return False
        self._tried.add(key)

        def solve(lower: Floats, upper: Floats) -> Answers:
            prices = self.consensus.prices()
            answers = solver.solve(prices, lower, upper, tolerances=self._tolerances())
            is_unbounded = (answers.outcome == SolverStatus.UNBOUNDED).any()
            return solver.solve(0.0, lower, upper) if is_unbounded else answers

        def nearest(values: Floats) -> Floats:
            return nearest_copies(bundles, values, bundles.mean(values))

        fixed = fix_by_stage(bundles, proposed, nearest, solve)
        if fixed is None:
            return True
        relaxed = solver.solve(0.0, fixed, fixed, relax=True)
        if expectation(bundles, relaxed.bound) < incumbent.value:
            priced = solver.solve(0.0, fixed, fixed, tolerances=self._tolerances())
            if priced.is_solved.all():
                self.hulls.add(fixed, priced.value)
                incumbent.consider(bundles.policy(priced.x), expectation(bundles, priced.value))
        return True

    def _tolerances(self) -> Tolerances:
        value, bound = self.incumbent.value, self.incumbent.bound
        allowed = self.context.allowed_gap(min(abs(value), abs(bound)))
        return EXACT._replace(
            absolute_gap=max(SETTINGS.mip_gap_share * allowed, EXACT.absolute_gap)
        )


def _has_stalled(history: list[list[float]]) -> bool:
    """Whether the last rounds, each a value and a bound, have closed too little of the gap."""
    if len(history) <= SETTINGS.integer_patience:
        return False
    (old_value, old_bound), (value, bound) = history[-1 - SETTINGS.integer_patience], history[-1]
    return not value - bound < (1 - SETTINGS.least_progress) * (old_value - old_bound)
