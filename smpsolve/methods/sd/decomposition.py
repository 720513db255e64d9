"""The main loop of stochastic decomposition, which makes one replication.

Each iteration solves only the newest outcome. The recourse of every other outcome is bounded by the
best dual vertex found so far. Old cuts are extended to a new outcome in the same way, so they need
not be scaled towards an assumed lower bound on the recourse, as Higle and Sen's are.
"""

from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.errors import InputError
from smpsolve.decomposition.cuts.cost_to_go import node_resources
from smpsolve.decomposition.cuts.master import ONLY_NODE
from smpsolve.decomposition.sampling.incumbent import Replication
from smpsolve.interface.context import Context
from smpsolve.interface.run import Run
from smpsolve.kernels.simplex.records import CutTable
from smpsolve.methods.sd.dual_vertices import DualVertices
from smpsolve.methods.sd.settings import SETTINGS
from smpsolve.problem.problem import Problem
from smpsolve.program.flat import SolverStatus
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.subproblems.batch import NO_CURVATURE, NO_CUTS, Box, new_nodes
from smpsolve.subproblems.stage_solver import StageSolver
from smpsolve.transform.preparation import prepare
from smpsolve.transform.sampling import with_outcomes
from smpsolve.transform.scaling import scale


@dataclass(eq=False)
class _Cut:
    """A cut on the mean recourse of the outcomes so far, made at the state ``outgoing``."""

    outgoing: Floats
    #: The dual vertex that the cut uses for each outcome.
    chosen: Indices
    intercept: float
    slope: Floats


class StochasticDecomposition:
    """One replication, which runs for at least ``min_iterations``."""

    def __init__(
        self, run: Run, problem: Problem, min_iterations: int, random: np.random.Generator
    ) -> None:
        self.run, self.min_iterations, self.random = run, min_iterations, random
        outcomes = with_outcomes(
            problem,
            lambda r: r.as_block(
                np.vstack(
                    [r.draw(min_iterations, random) for _ in range(SETTINGS.iteration_factor)]
                )
                if r.period
                else r.mean()[None]
            ),
        )
        prepared = prepare(outcomes)
        run.poll()
        self.form = prepared.augmented.then(scale)
        self.context = Context(run, prepared, self.form, is_silent=True)
        self.first, self.second = self.form.program.stages
        self.outcomes = len(self.form.program.tree.stages[1])
        self.mass = float(self.form.program.tree.stages[1].probability.sum())
        resources = node_resources(self.context, compiled=True)
        self.subproblems = StageSolver(self.second, 0, resources)
        self.masters = StageSolver(self.first, 1, resources, curved=True)
        self.root = new_nodes(self.first, 1, ONLY_NODE)
        #: The newest outcome's two subproblems: at the candidate and at the incumbent.
        self.pair = new_nodes(self.second, 0, np.zeros(2, np.int64))
        self.vertices = DualVertices(
            self.second, SETTINGS.iteration_factor * min_iterations, self.mass
        )
        self.cuts: list[_Cut] = []
        #: The weight of the master's proximal term. A greater weight gives shorter steps.
        self.weight = 1.0
        self._incumbent: Floats | None = None

    def decision_so_far(self) -> Floats | None:
        """The incumbent in the user's units, or None before the first iteration has ended."""
        return None if self._incumbent is None else self._restored(self._incumbent)

    def solve(self, start: Floats | None, gap: float) -> Replication:
        """A first-stage decision in the user's units, and a bound on its sample's optimum."""
        centre = (
            np.zeros(self.first.columns)
            if start is None
            else start / self._restored(np.ones(self.first.columns))
        )
        incumbent = candidate = self._proximal_point(centre)
        predicted_decrease, tolerance, ran_out = 0.0, 0.0, True
        for k in range(1, SETTINGS.iteration_factor * self.min_iterations + 1):
            self.context.poll()
            self._observe(k, candidate, incumbent)
            # The candidate wins if enough of its predicted decrease survives the new cuts.
            is_better = (
                self._model(incumbent) - self._model(candidate)
                > SETTINGS.acceptance * predicted_decrease
                > 0
            )
            incumbent = self._incumbent = candidate if is_better else incumbent
            # Gains within the noise must not lengthen the steps, or the test could never pass.
            is_progress = is_better and predicted_decrease > SETTINGS.noise_share * tolerance
            factor = SETTINGS.weight_decrease if is_progress else SETTINGS.weight_increase
            self.weight = min(max(self.weight * factor, SETTINGS.min_weight), SETTINGS.max_weight)
            candidate, value = self._proximal_point(incumbent), self._model(incumbent)
            predicted_decrease = value - self._model(candidate)
            tolerance = SETTINGS.gap_share * gap * max(abs(value), 1 / self.form.objective_unit)
            is_test_due = (
                k >= self.min_iterations
                and (k - self.min_iterations) % SETTINGS.test_interval == 0
                and predicted_decrease <= tolerance
            )
            if is_test_due and self._passes_bootstrap(incumbent, candidate, tolerance):
                ran_out = False
                break
        self.run.statistics.counters.update(outcomes=k, dual_vertices=self.vertices.size)
        bound = self.form.program.offset + self._lower_bound(incumbent, tolerance)
        x = self._restored(incumbent)
        return Replication(x, self.form.objective_unit * bound, ran_out=ran_out)

    def _observe(self, k: int, *points: Floats) -> None:
        """Solve a new outcome at the points, and bring the cuts up to date with it."""
        outgoing = np.array(points)[:, self.first.outgoing]
        self.pair.branch[:], self.pair.state[:] = (k - 1) % self.outcomes, outgoing
        self.subproblems.solve(self.pair, np.arange(2), NO_CUTS)
        if (self.pair.outcome != SolverStatus.SOLVED).any():
            fault = (
                "infeasible"
                if (self.pair.outcome == SolverStatus.INFEASIBLE).any()
                else "unbounded"
            )
            raise InputError(
                f"stochastic decomposition needs complete recourse, and an outcome is {fault}; "
                "use --method saa"
            )
        self.vertices.add(self.pair)
        # Only the cuts that were active in the last master are kept.
        self.cuts = [self.cuts[j] for j in self.root.cut[0] if j >= 0]
        if self.cuts:
            chosen, intercepts, slopes = self.vertices.best_for_newest(
                np.array([cut.outgoing for cut in self.cuts])
            )
            for cut, vertex, intercept, slope in zip(
                self.cuts, chosen, intercepts, slopes, strict=True
            ):
                cut.chosen[k - 1] = vertex
                cut.intercept += (intercept - cut.intercept) / k
                cut.slope = cut.slope + (slope - cut.slope) / k
        self.root.cut[0] = np.where(self.root.cut[0] >= 0, np.arange(self.root.cut.shape[1]), -1)
        self.cuts += map(self._cut_at, outgoing)

    def _cut_at(self, outgoing: Floats) -> _Cut:
        chosen = self.vertices.best_at(outgoing)
        intercept, slope = self.vertices.cut(
            chosen, np.full((1, self.vertices.seen), 1 / self.vertices.seen)
        )
        return _Cut(outgoing, chosen, float(intercept[0]), slope[0])

    def _table(self) -> CutTable:
        count = len(self.cuts)
        self.root.last_cut[0] = count
        slope = np.array([cut.slope for cut in self.cuts]).reshape(
            count, len(self.first.state_index)
        )
        return CutTable(
            slope,
            np.array([cut.intercept for cut in self.cuts], float),
            np.zeros(count, np.int64),
            np.arange(count),
        )

    def _model(self, x: Floats) -> float:
        """The first-stage cost of x, plus the cuts' estimate of its recourse."""
        first, outgoing = self.first, x[self.first.outgoing]
        own = first.cost.base @ x + x @ first.hessian.apply(ONLY_NODE, x[None])[0] / 2
        return float(own + max(cut.intercept + cut.slope @ outgoing for cut in self.cuts))

    def _proximal_point(self, centre: Floats) -> Floats:
        """Solve the master with a proximal term around ``centre``."""
        outgoing = centre[self.first.outgoing]
        proximal_term = NO_CURVATURE._replace(
            has_pieces=1,
            piece=ONLY_NODE,
            gradient=-self.weight * outgoing[None],
            hessian=self.weight * np.eye(len(outgoing)).reshape(1, -1),
        )
        self.masters.solve(self.root, ONLY_NODE, self._table(), curvature=proximal_term)
        if self.root.outcome[0] != SolverStatus.SOLVED:
            raise InputError(
                "stochastic decomposition needs a feasible, bounded first stage; use --method saa"
            )
        return self.root.x[0].copy()

    def _passes_bootstrap(self, incumbent: Floats, candidate: Floats, tolerance: float) -> bool:
        """Whether the master's multipliers still prove the incumbent good on resampled outcomes."""
        seen, outgoing = self.vertices.seen, incumbent[self.first.outgoing]
        draws = (
            self.random.multinomial(seen, np.full(seen, 1 / seen), SETTINGS.bootstrap_replicates)
            / seen
        )
        intercepts, slopes = map(
            np.array, zip(*(self.vertices.cut(cut.chosen, draws) for cut in self.cuts), strict=True)
        )
        table, multiplier = self._table(), np.zeros(len(self.cuts))
        active = self.root.cut[0] >= 0
        multiplier[self.root.cut[0, active]] = self.root.weight[0, active]
        heights, resampled = (
            table.intercept + table.slope @ outgoing,
            intercepts + slopes @ outgoing,
        )

        # For each resample, bound the proximal master from above at the incumbent, and from below
        # by its dual at the present multipliers.
        step = candidate[self.first.outgoing] - outgoing
        drift = np.tensordot(multiplier, slopes - table.slope[:, None], 1) - self.weight * step
        upper = self._model(incumbent) - heights.max() + resampled.max(axis=0)
        lower = (
            self._model(candidate)
            + self.weight * step @ step
            + multiplier @ (resampled - heights[:, None])
        )
        lower -= (drift**2).sum(axis=1) / (2 * self.weight)
        return bool((upper - lower <= tolerance).mean() >= SETTINGS.passing_share)

    def _lower_bound(self, incumbent: Floats, tolerance: float) -> float:
        """Bound the sample's optimum by the master without its proximal term.

        Cuts are added until that bound is within the tolerance of the best value found.
        """
        self.root = new_nodes(self.first, 1, ONLY_NODE)
        solver = StageSolver(
            self.first, 1, node_resources(self.context, compiled=self.first.is_quadratic)
        )
        target, bound, outgoing = self._model(incumbent) - tolerance, -np.inf, self.first.outgoing
        for attempt in range(20 + 4 * len(outgoing)):
            self.context.poll()
            solver.solve(self.root, ONLY_NODE, self._table())
            if self.root.outcome[0] == SolverStatus.SOLVED:
                bound = float(self.root.value[0])
            else:
                solver.solve(
                    self.root,
                    ONLY_NODE,
                    self._table(),
                    Box.around(incumbent, 2.0 ** min(attempt, 20)),
                )
            if bound >= target:
                break
            far = self.root.x[0]
            near = incumbent + SETTINGS.bounding_step * (far - incumbent)
            self.cuts += [self._cut_at(near[outgoing]), self._cut_at(far[outgoing])]
            incumbent = min(incumbent, near, far.copy(), key=self._model)
            target = self._model(incumbent) - tolerance
        return bound

    def _restored(self, x: Floats) -> Floats:
        root = StoredSolution([x[None]], [np.zeros((1, self.first.rows))])
        return self.form.restore(root).decide(self.form.program.tree.root(), None).x[0]
