"""Progressive hedging on a convex program, which converges to an optimum and its multipliers."""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.scenarios.bundles import Bundles
from smpsolve.decomposition.scenarios.solver import Answers, BundleSolver
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.ph.acceleration import Anderson
from smpsolve.methods.ph.consensus import Consensus
from smpsolve.methods.ph.policies import Incumbent, expectation, fix_by_stage, within_bounds
from smpsolve.methods.ph.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.checkpoints.store import CheckpointStore, Saved

_STALLED = MethodResult(TerminationStatus.STALLED)


def solve_continuous(bundles: Bundles, context: Context, store: CheckpointStore) -> MethodResult:
    """Without an optimum this stalls, and the driver then looks for a certificate."""
    solver, saved = BundleSolver(bundles, context), store.loaded
    incumbent = Incumbent(context, saved)
    if saved and saved["bundles"] == [len(bundles), len(bundles.linked)]:
        consensus = Consensus.restored(bundles, saved)
    else:
        alone = solver.solve()
        if (alone.outcome == SolverStatus.INFEASIBLE).any():
            return MethodResult(TerminationStatus.INFEASIBLE)
        consensus = Consensus.starting_at(bundles, alone)
        incumbent.raise_bound(expectation(bundles, alone.bound))
        context.offer_first_stage(bundles.probability @ alone.x[:, bundles.copies[0].columns[0]])
    hedging = _Hedging(solver, consensus, incumbent, context)
    with store.saving(hedging.saved):
        return hedging.run(store)


class _Hedging:
    def __init__(
        self, solver: BundleSolver, consensus: Consensus, incumbent: Incumbent, context: Context
    ) -> None:
        self.bundles, self.solver, self.context = solver.bundles, solver, context
        self.consensus, self.incumbent = consensus, incumbent

    def saved(self) -> Saved:
        shape = {"bundles": [len(self.bundles), len(self.bundles.linked)]}
        return shape | self.consensus.saved() | self.incumbent.saved()

    def run(self, store: CheckpointStore) -> MethodResult:
        context, consensus, incumbent = self.context, self.consensus, self.incumbent
        anderson, progress = Anderson(consensus.metric), _Progress()
        iteration, next_review = 0, 1.0
        while True:
            context.proceed()
            iteration += 1
            answers = self._solve_proximal()
            if not answers.is_solved.all():
                return _STALLED
            residual = answers.x[:, self.bundles.linked] - consensus.mean
            error = float((np.abs(residual) / (1 + np.abs(consensus.mean))).max(initial=0.0))
            is_last = error <= SETTINGS.least_residual
            is_last |= progress.has_stalled(consensus.norm(residual), incumbent.gap)
            is_review = is_last or iteration >= next_review
            result = self._review(answers, error) if is_review else _STALLED
            context.iteration(
                incumbent.bound, incumbent.value, residual=error, penalty=consensus.penalty
            )
            if is_last or result.termination == TerminationStatus.OPTIMAL:
                return result

            if is_review:
                next_review += max(SETTINGS.review_interval, SETTINGS.review_growth * iteration)
            if is_review and iteration > 1 and consensus.balance():
                anderson.restart()
            else:
                consensus.move_to(anderson.next_point(consensus.point, residual))
            if not np.abs(consensus.point).max(initial=0.0) <= SETTINGS.divergence:
                return _STALLED
            store.save(self.saved)

    def _solve_proximal(
        self, lower: Floats | float = -np.inf, upper: Floats | float = np.inf
    ) -> Answers:
        shift, curvature = self.consensus.proximal_terms()
        return self.solver.solve(shift, lower, upper, curvature=curvature)

    def _review(self, answers: Answers, error: float) -> MethodResult:
        """Improve the bound and the policy, and have the check judge the best solution."""
        bundles, context, incumbent = self.bundles, self.context, self.incumbent
        mean = bundles.mean_solution(answers.x, answers.y)
        context.offer_first_stage(mean.x[0][0])
        if error <= SETTINGS.residual_to_check:
            incumbent.consider(mean, context.value_of(mean))
            if context.accepts(result := MethodResult(TerminationStatus.OPTIMAL, mean)):
                incumbent.raise_bound(context.measure(mean).bound / context.objective_unit)
                return result
        self._find_policy(answers.x[:, bundles.linked])
        relaxed = self.solver.solve(self.consensus.prices())
        incumbent.raise_bound(expectation(bundles, relaxed.bound))
        if incumbent.policy is None:
            return MethodResult(TerminationStatus.STALLED, mean)

        # The Lagrangian's multipliers are dual feasible, and the proximal ones only in the limit.
        has_duals = relaxed.is_solved.all() and not bundles.stage.is_quadratic
        y = bundles.mean_solution(relaxed.x, relaxed.y).y if has_duals else mean.y
        best = StoredSolution(incumbent.policy.x, y, mean.x)
        context.offer(lambda: best, incumbent.bound)
        result = MethodResult(TerminationStatus.OPTIMAL, best)
        is_optimal = incumbent.is_optimal and context.accepts(result)
        return result if is_optimal else MethodResult(TerminationStatus.STALLED, best)

    def _find_policy(self, linked_values: Floats) -> None:
        bundles = self.bundles

        def mean(values: Floats) -> Floats:
            return within_bounds(bundles, bundles.mean(values))

        fixed = fix_by_stage(bundles, mean(linked_values), mean, self._solve_proximal)
        if fixed is not None and (priced := self.solver.solve(0.0, fixed, fixed)).is_solved.all():
            policy = bundles.policy(priced.x)
            self.incumbent.consider(policy, self.context.value_of(policy))


class _Progress:
    """Counts the iterations since the residual or the gap last halved."""

    def __init__(self) -> None:
        self._least, self._waited = np.full(2, math.inf), 0

    def has_stalled(self, residual: float, gap: float) -> bool:
        now = np.array([residual, max(gap, 0.0)])
        has_halved = now < self._least / 2
        self._least[has_halved] = now[has_halved]
        self._waited = 0 if has_halved.any() else self._waited + 1
        return self._waited >= SETTINGS.patience
