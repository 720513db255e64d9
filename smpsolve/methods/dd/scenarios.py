"""A subproblem for each scenario: a MIP with its own copy of the whole first stage."""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices, dot_rows
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.decomposition.recourse_pricing import RecoursePricer
from smpsolve.decomposition.scenarios.bundles import Bundles, bundle_scenarios
from smpsolve.decomposition.scenarios.solver import BundleSolver
from smpsolve.interface.context import Context
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.heuristics import PrimalHeuristics
from smpsolve.methods.dd.linking import Linking
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.methods.dd.setup_rows import setup_rows, with_rows
from smpsolve.methods.dd.subproblems import Incumbent, Mixture
from smpsolve.program.flat import FlatProgram, SolverStatus
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.subproblems.integer_solver import EXACT

_FAILURE = "a scenario's MIP could not be solved; try --method extensive"


class ScenarioSubproblems:
    """The ``solution`` of a cut has the first stage's columns, and then the scenario's own."""

    def __init__(self, linking: Linking, incumbent: Incumbent, context: Context) -> None:
        self._column, self._context = linking.column, context
        bundles = _strengthened_scenarios(linking)
        self._stage, self._integer = bundles.stage, bundles.integer
        # Refinement fixes the recourse's columns too, so every column may be changed.
        self._solver = BundleSolver(replace(bundles, linked=np.arange(len(self._integer))), context)
        self._probability, self.share = bundles.probability, _shares(bundles)
        self.has_copy = np.ones((len(bundles), len(linking.column)), bool)
        pricer = RecoursePricer(linking.program, linking.integer, context)
        self._heuristics = PrimalHeuristics(linking, pricer, incumbent, context)

    def solve(self, multipliers: Floats, box: Box, tolerance: float) -> tuple[float, Cuts]:
        each = np.arange(len(self._probability))
        shift, limits = self._shift(multipliers), self._limits(box, len(each))
        tolerances = EXACT._replace(relative_gap=0.0, absolute_gap=tolerance)
        answers = self._solver.solve(shift, *limits, tolerances=tolerances)
        cuts = self._cuts(each, answers.x).take(answers.is_solved)
        if (answers.outcome == SolverStatus.INFEASIBLE).any():
            return math.inf, cuts
        if (answers.outcome == SolverStatus.UNSOLVED).any():
            raise SubproblemError(_FAILURE)
        if answers.is_solved.all():
            return float(self._probability @ answers.bound), cuts

        unbounded = each[~answers.is_solved]
        no_cost = -self._stage.cost.at(unbounded)
        feasible = self._solver.solve(no_cost, *limits.at(unbounded), chosen=unbounded)
        if (feasible.outcome == SolverStatus.INFEASIBLE).any():
            return math.inf, cuts
        if not feasible.is_solved.all():
            raise SubproblemError(_FAILURE)
        rays = np.array([self._ray(s, shift[s], limits.at(s)) for s in unbounded.tolist()])
        cuts = cuts.joined(self._cuts(unbounded, feasible.x))
        return -math.inf, cuts.joined(self._cuts(unbounded, rays, is_ray=True))

    def separation(self, direction: Floats, box: Box) -> float:
        each = np.arange(len(direction))
        shift = self._shift(direction) - self._stage.cost.at(each)
        bounds = self._solver.solve(shift, *self._limits(box, len(each))).bound
        return float(self._probability @ (bounds - self._stage.constant.at(each)[:, 0]))

    def refine(self, multipliers: Floats, box: Box, mixture: Mixture) -> Cuts | None:
        """Solve the LPs that remain when the integer columns are fixed as in known solutions."""
        known = mixture.heaviest(SETTINGS.refined_solutions)
        patterns = np.column_stack([known.owner, known.solution[:, self._integer]])
        known = known.take(np.unique(patterns, axis=0, return_index=True)[1])
        limits = self._limits(box, len(known.owner))
        for side in limits:
            side[:, self._integer] = known.solution[:, self._integer]
        shift = self._shift(multipliers)[known.owner]
        answers = self._solver.solve(shift, *limits, chosen=known.owner, relax=True)
        x = np.where(self._integer, known.solution, answers.x)
        return self._cuts(known.owner, x).take(answers.is_solved)

    def try_decisions(self, mixture: Mixture) -> None:
        self._heuristics.run(mixture)

    def _shift(self, multipliers: Floats) -> Floats:
        """The change in each scenario's costs, which are not weighted by its probability."""
        shift = np.zeros((len(multipliers), len(self._integer)))
        shift[:, self._column] = multipliers / self._probability[:, None]
        return shift

    def _limits(self, box: Box, count: int) -> Box:
        limits = Box.around(np.zeros((count, len(self._integer))), np.inf)
        limits.floor[:, self._column], limits.ceiling[:, self._column] = box
        return limits

    def _cuts(self, owner: Indices, x: Floats, is_ray: bool = False) -> Cuts:
        constant = 0.0 if is_ray else self._stage.constant.at(owner)[:, 0]
        cost = self._probability[owner] * (constant + dot_rows(self._stage.cost.at(owner), x))
        return Cuts(owner, cost, x[:, self._column], np.full(len(owner), is_ray), x)

    def _ray(self, scenario: int, shift: Floats, limits: Box) -> Floats:
        """The steepest ray of an unbounded scenario that moves no linked column by more than 1."""
        node = new_nodes(self._stage, 0, np.array([scenario]))
        flat = Batch(self._stage, node, NO_CUTS, limits).program(0)
        lower, upper, row_lower, row_upper = (
            np.where(np.isfinite(side), 0.0, side)
            for side in (flat.lower, flat.upper, flat.row_lower, flat.row_upper)
        )
        for side in (lower, upper):
            side[self._column] = side[self._column].clip(-1.0, 1.0)
        cone = FlatProgram(
            flat.cost + shift, lower, upper, row_lower, row_upper, flat.matrix, flat.hessian
        )
        answer = LinearProgram(cone, self._context.poll).solve()
        if answer.outcome != SolverStatus.SOLVED:
            raise SubproblemError(_FAILURE)
        return answer.x


def _strengthened_scenarios(linking: Linking) -> Bundles:
    """The setup rows are derived without the tenders, whose rows would hide dominance."""
    bundles = bundle_scenarios(linking.program, linking.integer)
    own, with_tenders = linking.original.stages[0].columns, len(linking.integer[0])
    column = np.delete(np.arange(bundles.stage.columns), np.s_[own:with_tenders])
    integer = [linking.integer[0][:own], linking.integer[1]]
    rows = setup_rows(bundle_scenarios(linking.original, integer))
    return replace(bundles, stage=with_rows(bundles.stage, rows, column))


def _shares(scenarios: Bundles) -> Floats:
    """Each scenario's probability, or more for a rare one with large costs or quantities."""
    stage, each = scenarios.stage, np.arange(len(scenarios))
    limits = np.abs(np.hstack([stage.row_lower.at(each), stage.row_upper.at(each)]))
    quantity = limits.max(axis=1, where=np.isfinite(limits), initial=1.0)
    stake = scenarios.probability * quantity * np.abs(stage.cost.at(each)).max(axis=1, initial=1.0)
    return np.maximum(scenarios.probability, stake / stake.sum())
