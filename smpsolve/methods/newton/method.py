"""The main loop, at the root: find a direction, search along it, take a serious or a null step."""

import numpy as np

from smpsolve.base.arrays import Floats, distinct
from smpsolve.base.resources import format_count, require_memory
from smpsolve.decomposition.cuts.artificial_bounds import FARTHEST
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel
from smpsolve.decomposition.cuts.dual_recovery import (
    DualRecovery,
    KktSolution,
    SolutionWithCutDuals,
)
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, catching_failures
from smpsolve.decomposition.cuts.initial_cuts import add_initial_cuts, expected_path, solve_small
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.sampled_passes import shares_cuts
from smpsolve.decomposition.cuts.stopping import StoppingTest
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.newton.direction import DirectionFinder, TrialStep, first_radii, updated_radii
from smpsolve.methods.newton.line_search import LinePoint, search_line
from smpsolve.methods.newton.recourse_oracle import Evaluation, RecourseOracle
from smpsolve.methods.newton.sampled_start import add_sampled_cuts
from smpsolve.methods.newton.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.transform.expected_value import representative_tree
from smpsolve.transform.preparation import Prepared


def solve(problem: Prepared, context: Context) -> MethodResult:
    program = problem.program
    values = program.total(
        lambda s: 4 * (s.rows + s.columns + 2 * s.states) + 3 * len(s.state_index) ** 2
    )
    require_memory(24 * values, f"the Newton method on {format_count(program.nodes)} nodes")
    cost_to_go = CostToGoModel(program, context, SETTINGS.max_thetas, curved=True)
    return catching_failures(_GeneralizedNewton(cost_to_go, context).run, context)


def _is_mostly_linear(program: Program) -> bool:
    """Whether so few columns have curvature that the cost-to-go is sure to have kinks."""
    curved = sum(len(distinct(stage.hessian.column)) for stage in program.stages)
    return curved < SETTINGS.least_curved_share * sum(stage.columns for stage in program.stages)


class _GeneralizedNewton:
    """The root's iteration. ``centre`` is the point of the last serious step."""

    def __init__(self, cost_to_go: CostToGoModel, context: Context) -> None:
        self.cost_to_go, self.context = cost_to_go, context
        self.master = Master(cost_to_go)
        self.finder, self.oracle = DirectionFinder(self.master), RecourseOracle(cost_to_go)
        self.outgoing = cost_to_go.program.stages[0].outgoing
        self.counters = self.context.statistics.counters
        self.counters.update(serious_steps=0, null_steps=0)
        self.stopping = StoppingTest(self.master, context)
        self._slow_steps = self._fruitless = self._last_cuts = 0
        self._least_residual = self._last_value = np.inf
        self._is_mostly_linear = _is_mostly_linear(cost_to_go.program)
        self._gaps: list[float] = []

    def run(self) -> MethodResult:
        oracle, master, context = self.oracle, self.master, self.context
        centre = self._start()
        if centre is None:
            return MethodResult(
                TerminationStatus.INFEASIBLE, SolutionWithCutDuals(None, master.certificate())
            )
        context.offer_first_stage(centre.x, centre.value)
        radii = first_radii(centre.x[self.outgoing])
        while not self._has_stalled():
            context.proceed()
            if self._fruitless and oracle.uses_bundle:
                self._raise_the_bound()
            proposal = self._propose(centre, radii)
            direction = proposal.x - centre.x
            decrease = centre.value - proposal.predicted  # as the model predicts it
            step, trial = self._search_line(centre, direction, decrease)
            self.counters["serious_steps" if step else "null_steps"] += 1
            # Resize the trust region only if the predicted decrease exceeds the evaluation's error.
            if trial and proposal.active_pieces and decrease > centre.error + self._allowed_gap():
                ratio = (centre.value - trial.value) / decrease
                radii = updated_radii(radii, direction[self.outgoing], step, ratio)
            if trial and step:
                centre = trial

            residual = self._residual(proposal, step, direction)
            self._report(step, radii, proposal, residual)
            if result := self._accepted(proposal, residual):
                return result
            if trial and not oracle.uses_bundle and self._has_kinks(step, residual):
                centre = self._switch_to_bundle(centre, trial)
            if np.abs(centre.x).max(initial=0.0) > FARTHEST:
                raise PossiblyUnbounded
            self.counters["pruned_cuts"] += self.cost_to_go.prune()
        return MethodResult(TerminationStatus.STALLED, self._bundle_solution())

    def _start(self) -> Evaluation | None:
        """Evaluate a first feasible point, or return None if there is none.

        The candidates are the expected-value decision, the decision of a small representative tree,
        and then the master's solutions as feasibility cuts are added. After sampled passes the
        master knows better than the first two.
        """
        program, master = self.cost_to_go.program, self.master
        path = expected_path(program, self.context)
        self.cost_to_go.centres = path or self.cost_to_go.centres
        if self._is_mostly_linear or not self.oracle.levels:
            self.oracle.switch_to_bundle()
            add_initial_cuts(self.cost_to_go, path or [])
            if shares_cuts(self.cost_to_go):
                add_sampled_cuts(master, self.stopping)
                return self._first_feasible_minimiser()
        elif path:
            self.oracle.start_from(path)
        if path and (centre := self._evaluate(path[0], np.inf)):
            return centre
        small = solve_small(representative_tree(program), self.context)
        if small and (centre := self._evaluate(small.x[0][0], np.inf)):
            return centre
        return self._first_feasible_minimiser()

    def _first_feasible_minimiser(self) -> Evaluation | None:
        master = self.master
        while True:
            master.solve()
            if master.outcome == SolverStatus.INFEASIBLE:
                return None
            if centre := self._evaluate(master.trial_point(), np.inf):
                return centre

    def _propose(self, centre: Evaluation, radii: Floats) -> TrialStep:
        """The Newton step, or the master's minimiser if that step fails or promises too little.

        In the second case the gap is due to a weak bound, which needs cuts farther away. With
        curvature in most columns, though, cuts at the optimum alone close the gap, so Newton steps
        go on for as long as they narrow it.
        """
        master, proposal = self.master, self.finder.propose(centre, radii)
        if proposal and self.oracle.uses_bundle and not self._is_converging():
            by_cuts = master.total(master.at(centre.x).table.value[0])
            to_gain, gap = (
                centre.value - min(proposal.predicted, by_cuts),
                centre.value - master.bound,
            )
            if to_gain >= (
                SETTINGS.worthwhile_share * gap if gap < np.inf else self._allowed_gap()
            ):
                return proposal
        elif proposal:
            return proposal
        self.master.solve()
        x = self.master.trial_point()
        return TrialStep(
            x, self.master.total(self.master.at(x).table.value[0]), centre.piece, None, 0
        )

    def _is_converging(self) -> bool:
        """Record the gap, and return whether a curved problem's last iterations narrowed it."""
        self._gaps.append(self.oracle.best_value - self.master.bound)
        return not self._is_mostly_linear and (
            len(self._gaps) < 3 or self._gaps[-1] < SETTINGS.slow_gap_ratio * self._gaps[-3]
        )

    def _raise_the_bound(self) -> None:
        """Make cutting-plane passes, after an iteration with no better point and no new cut."""
        master = self.master
        for _ in range(SETTINGS.safeguard_passes):
            master.solve()
            if self.stopping.is_met(self.oracle.best_value):
                return
            self.oracle.cutting_plane_pass(master.at(master.trial_point()), self._threshold())
            self.counters["cutting_plane_passes"] += 1

    def _search_line(
        self, centre: Evaluation, direction: Floats, decrease: float
    ) -> tuple[float, Evaluation | None]:
        """The step, which is 0 for a null step, and the last point evaluated if it was feasible."""
        tolerance = max(SETTINGS.inexactness * (decrease - centre.error), self._allowed_gap() / 4)
        trials: list[Evaluation | None] = []

        def sample(step: float) -> LinePoint | None:
            trials.append(trial := self._evaluate(centre.x + step * direction, tolerance))
            return self.finder.along(trial, direction, step) if trial else None

        noise = centre.error + self._allowed_gap()
        if decrease <= centre.error + noise:  # too little to tell from the subtrees' own error
            full = sample(1.0)
            return float(full is not None and full.value <= centre.value + noise), trials[-1]
        start = self.finder.along(centre, direction, 0.0)
        step = search_line(start, decrease, self.finder.longest_step(centre.x, direction), sample)
        return step, trials[-1]

    def _evaluate(self, x: Floats, tolerance: float) -> Evaluation | None:
        self.context.poll()
        return self.oracle.evaluate(self.master.at(x), tolerance, self._threshold())

    def _residual(self, proposal: TrialStep, step: float, direction: Floats) -> float:
        """The error in the models' gradients after a full smooth step, or the direction's size."""
        oracle = self.oracle
        if oracle.uses_bundle or step != 1:
            return float(np.abs(direction).max(initial=0.0))
        return max(oracle.residual, oracle.root_mismatch(proposal.model))

    def _has_kinks(self, step: float, residual: float) -> bool:
        """Record this step, and return whether the smooth iteration has stopped converging."""
        self._slow_steps += residual >= self._least_residual / 2
        self._least_residual = min(self._least_residual, residual)
        return step == 0 or self.oracle.is_cycling or self._slow_steps > SETTINGS.slow_smooth_steps

    def _switch_to_bundle(self, centre: Evaluation, latest: Evaluation) -> Evaluation:
        """Make the first cuts where the subtrees now stand, and then return to the centre."""
        self.oracle.switch_to_bundle()
        restated = self.oracle.backward_sweep(
            self.master.at(latest.x), latest.value, self._threshold()
        )
        return restated if latest is centre else self._evaluate(centre.x, np.inf) or restated

    def _report(self, step: float, radii: Floats, proposal: TrialStep, residual: float) -> None:
        if self.oracle.uses_bundle:
            self.master.solve()
        self.context.offer(self._bundle_solution, self.master.bound)
        self.context.iteration(
            self.master.bound,
            self.oracle.best_value,
            step=step,
            radius=float(radii.max(initial=0.0)),
            pieces=proposal.active_pieces,
            residual=residual,
        )

    def _accepted(self, proposal: TrialStep, residual: float) -> MethodResult | None:
        """The result, if the stopping test is met and the independent check agrees."""
        oracle, cost_to_go, root = self.oracle, self.cost_to_go, proposal.free_solution
        if oracle.uses_bundle and self.stopping.is_met(oracle.best_value):
            result = MethodResult(TerminationStatus.OPTIMAL, self._bundle_solution())
        elif (
            not oracle.uses_bundle
            and residual <= SETTINGS.stationary_residual
            and root
            and oracle.stationary
        ):
            recovery = DualRecovery(cost_to_go.program, cost_to_go.pools, root)
            result = MethodResult(
                TerminationStatus.OPTIMAL, KktSolution([root, *oracle.stationary], recovery)
            )
        else:
            return None
        if self.context.accepts(result):
            return result
        self.stopping.tighten()
        return None

    def _has_stalled(self) -> bool:
        """Whether many iterations in a row have found no better value and no new cut."""
        value, cuts = self.oracle.best_value, sum(pool.size for pool in self.cost_to_go.pools)
        has_gained = value < self._last_value - self._threshold() or cuts > self._last_cuts
        self._last_value, self._last_cuts = value, cuts
        self._fruitless = 0 if has_gained else self._fruitless + 1
        return self._fruitless >= SETTINGS.fruitless_iterations

    def _allowed_gap(self) -> float:
        return self.stopping.allowed_gap(self.oracle.best_value)

    def _threshold(self) -> float:
        return self.stopping.cut_threshold(self.oracle.best_value)

    def _bundle_solution(self) -> SolutionWithCutDuals:
        return SolutionWithCutDuals(self.oracle.best_x, self.master.certificate())
