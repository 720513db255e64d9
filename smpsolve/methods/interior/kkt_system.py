"""The iterate of the homogeneous embedding, and the solves with its KKT system."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.resources import format_count, require_memory
from smpsolve.interface.context import Context
from smpsolve.kernels.interior import records as r
from smpsolve.kernels.interior import sweeps
from smpsolve.kernels.interior.records import Pattern
from smpsolve.methods.interior.distributed import DistributedSweeper
from smpsolve.methods.interior.layout import bytes_needed
from smpsolve.methods.interior.settings import SETTINGS
from smpsolve.methods.interior.smooth import SmoothStage
from smpsolve.methods.interior.standard_form import standard_form
from smpsolve.methods.interior.sweeper import Sweeper, load_kernels
from smpsolve.methods.interior.symbolic import analyse
from smpsolve.program.program import Program
from smpsolve.program.tree import Tree
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.runtime.parallel.background import in_background


@dataclass(frozen=True)
class Residuals:
    """The objective terms, mu and residuals of an iterate, before it is divided by tau."""

    linear: float
    quadratic: float
    dual: float
    mu: float
    primal_residual: float
    dual_residual: float


@dataclass(frozen=True)
class Direction:
    """A search direction: ``growth`` times the iterate, plus the kernels' move in ``slot``."""

    slot: int
    #: The share of the residuals that the whole direction removes.
    reduction: float
    growth: float
    kappa_change: float
    #: The longest steps that keep s and z positive, and with each of them tau and kappa.
    limits: tuple[float, float]

    @property
    def longest(self) -> float:
        return float(np.min(self.limits))


@dataclass(frozen=True)
class Step:
    """How far the primal and the dual variables follow a direction."""

    direction: Direction
    length: float
    dual_length: float
    #: If positive, the step may pass its limits, and each s z is then brought back to about this.
    least_product: float = 0.0

    @property
    def is_shifted(self) -> bool:
        return self.least_product > 0

    @property
    def shorter(self) -> float:
        return float(np.minimum(self.length, self.dual_length))

    @property
    def primal_shrinkage(self) -> float:
        """The factor by which an exact step that is not shifted multiplies the primal residual."""
        return 1 - self.length * self.direction.reduction

    @property
    def dual_shrinkage(self) -> float:
        growth = self.direction.growth
        rescaling = (1 + self.length * growth) / (1 + self.dual_length * growth)
        return (1 - self.dual_length * self.direction.reduction) * rescaling


def _ranks_to_use(program: Program, context: Context) -> int:
    ranks = context.workers.ranks.idle
    if ranks > 1 and program.is_nonlinear:
        context.warn("interior does not run across ranks, so rank 0 works alone")
        return 1
    return ranks if program.tree.node_counts[-1] > 1 else 1


def _branch_weights(tree: Tree) -> Iterator[Floats]:
    """For each stage, the total weight of the nodes on each branch. No node has to be listed."""
    reached: Floats = np.ones(1)
    for transitions in tree.stages:
        weights = np.repeat(reached, transitions.counts) * transitions.probability
        reached = np.bincount(transitions.graph_node, weights).astype(float)
        yield weights


def _with_barrier_weights(patterns: Sequence[Pattern], tree: Tree) -> list[Pattern]:
    """Lighten the barrier of a stage that has many more bounds than all the later ones.

    Weighted by probability alone, that stage would make up nearly all of the gap. The scenarios
    would then have too little smoothing, and each of their kinks would cut a step short.
    """
    weighted, later = [patterns[-1]], patterns[-1].bounds
    for p, nodes in zip(patterns[-2::-1], tree.node_counts[-2::-1], strict=True):
        weight = SETTINGS.max_barrier_ratio * later / max(p.bounds, 1)
        weight = min(max(weight, nodes / tree.node_counts[-1]), 1.0)
        weighted.append(p._replace(barrier_weight=weight))
        later += p.bounds
    return weighted[::-1]


class KktSystem:
    """Holds the iterate, and runs the kernels that factorise and solve along the tree."""

    def __init__(self, program: Program, context: Context, regularisation: float) -> None:
        self.program, self.context = program, context
        tree = program.tree
        forms = [standard_form(stage) for stage in program.stages]
        library = load_kernels(context)
        patterns = in_background(lambda: analyse(forms, context.poll, library), context.poll)
        patterns = _with_barrier_weights(patterns, tree)
        ranks = _ranks_to_use(program, context)
        purpose = f"the interior-point method on {format_count(program.nodes)} nodes"
        require_memory(bytes_needed(tree, forms, patterns) // ranks, purpose)

        self._reals, self._integers = np.zeros(r.REALS), np.zeros(3, np.int64)
        self.regularise(regularisation)
        parameters = r.SweepParameters(self._reals, self._integers)
        self._sweeper: Sweeper | DistributedSweeper
        self.smooth: list[SmoothStage] = []
        if ranks > 1:
            self._sweeper = DistributedSweeper(program, forms, patterns, parameters, context)
        else:
            self._sweeper = Sweeper(tree, forms, patterns, parameters, context)
            self.smooth = [
                SmoothStage(stage, tree.nodes(t), forms[t], self._sweeper.ranges[t][0])
                for t, stage in enumerate(program.stages)
                if stage.functions
            ]
        weights = list(_branch_weights(tree))
        #: The products s z, counted by their weights: times mu, this is the duality gap.
        self.pairs = 1 + sum(
            w.sum() * p.bounds * p.barrier_weight for w, p in zip(weights, patterns, strict=True)
        )
        self.constant = self._stated_constant = program.offset + sum(
            float(w @ stage.constant.at(np.arange(len(w)))[:, 0])
            for w, stage in zip(weights, program.stages, strict=True)
        )
        self._is_linear = not (program.is_quadratic or program.is_nonlinear)
        self.tau = self.kappa = 1.0
        #: How many times each direction is refined against the unregularised equations.
        self.refinements = 0
        self._gap_residual = self._scaling_gap_change = 0.0
        self._sweeper.run(sweeps.advance)

    @property
    def regularisation(self) -> float:
        return float(self._reals[r.PRIMAL_SHIFT])

    @property
    def model_error(self) -> float:
        """The largest dual residual that the quadratic model's error caused in the last step."""
        return max((own.error for own in self.smooth), default=0.0)

    def regularise(self, shift: float) -> None:
        """Set the diagonal shift of later factorisations."""
        self._reals[[r.PRIMAL_SHIFT, r.DUAL_SHIFT]] = shift

    def update(self) -> Residuals:
        """Measure the point and factorise its Newton system, in one sweep up the tree."""
        self._reals[r.TAU] = self.tau
        self.constant = self._stated_constant + sum(
            own.update_model(self.tau) for own in self.smooth
        )
        self._sweeper.run(sweeps.factor_upward)
        self.context.statistics.counters["factorisations"] += self.program.nodes
        sums = self._sweeper.totals()
        linear, quadratic, dual = sums[[r.LINEAR, r.QUADRATIC, r.DUAL]]
        self._gap_residual = self.kappa + linear + quadratic / self.tau - dual
        mu = (sums[r.COMPLEMENTARITY] + self.tau * self.kappa) / self.pairs
        return Residuals(linear, quadratic, dual, mu, *sums[[r.PRIMAL_RESIDUAL, r.DUAL_RESIDUAL]])

    def affine_direction(self) -> Direction:
        self._set_task(r.PREDICT, r.FIRST, reduction=1.0)
        self._sweeper.run(sweeps.solve_downward)
        sums = self._sweeper.totals()
        self._scaling_gap_change = sums[r.SCALING_GAP_CHANGE]
        if self.refinements:
            self._scaling_gap_change = self._refined(r.SCALING, 1.0)
        return self._completed(r.FIRST, 1.0, -self.tau * self.kappa, sums[r.GAP_CHANGE])

    def mehrotra_direction(
        self, affine: Direction, centring: float, mu: float, trust: float
    ) -> Direction:
        """Aim at the products ``centring`` times mu, less ``trust`` times the second-order term."""
        second_order = self.tau * affine.growth * affine.kappa_change
        aim = centring * mu - self.tau * self.kappa - trust * second_order
        return self._corrected(r.MEHROTRA, affine, 1 - centring, centring * mu, trust, aim)

    def gondzio_direction(
        self, source: Direction, target: float, length: float, dual_length: float
    ) -> Direction:
        """Push the products that steps of these lengths would reach back towards ``target``."""
        self._reals[r.DUAL_LENGTH] = dual_length
        tau_change = self.tau * source.growth
        reached = (self.tau + length * tau_change) * (self.kappa + length * source.kappa_change)
        aim = self.kappa * tau_change + self.tau * source.kappa_change
        aim += max(np.clip(reached, target / 10, 10 * target) - reached, -10 * target)
        return self._corrected(r.GONDZIO, source, source.reduction, target, length, aim)

    def nonlinear_residual(self, direction: Direction | None = None, length: float = 0.0) -> float:
        """The norm of the nonlinear stages' true dual residual, now or after the given step."""
        if direction is None:
            return float(np.sqrt(sum(own.squared_residual() for own in self.smooth)))
        scale, shrink = 1 + length * direction.growth, 1 - length * direction.reduction
        arguments = direction.slot, length, shrink, scale, scale * self.tau
        return float(np.sqrt(sum(own.squared_residual_after(*arguments) for own in self.smooth)))

    def advance(self, step: Step) -> None:
        direction, length = step.direction, step.length
        self._reals[[r.DUAL_LENGTH, r.LEAST_PRODUCT]] = step.dual_length, step.least_product
        self._set_task(r.PREDICT, direction.slot, direction.reduction + direction.growth)
        self._reals[[r.GROWTH, r.LENGTH]] = direction.growth, length
        self._sweeper.run(sweeps.advance)
        for own in self.smooth:
            own.absorb()
        self.tau *= 1 + length * direction.growth
        self.kappa += step.shorter * direction.kappa_change

    def first_stage(self) -> Floats:
        """The root's decision at the present point."""
        return self._sweeper.first_stage(self.program.stages[0].columns) / self.tau

    def solution(self, scale: float, noise: float = 0.0) -> TreeSolution:
        """The point times ``scale``. A value within ``noise`` of 0 or of a bound is put there."""
        return self._sweeper.solution(
            [stage.columns for stage in self.program.stages], scale, noise
        )

    def _corrected(
        self,
        task: int,
        source: Direction,
        reduction: float,
        target: float,
        length: float,
        aim: float,
    ) -> Direction:
        slot = r.FIRST + r.SECOND - source.slot
        self._set_task(task, slot, reduction)
        self._integers[r.SOURCE] = source.slot
        self._reals[[r.SOURCE_REDUCTION, r.GROWTH]] = (
            source.reduction + source.growth,
            source.growth,
        )
        self._reals[[r.TARGET, r.LENGTH]] = target, length
        return self._completed(slot, reduction, aim, self._solve())

    def _completed(self, slot: int, reduction: float, aim: float, gap_change: float) -> Direction:
        """Solve the gap equation for the change in tau, and add that part to the direction."""
        if self.refinements:
            gap_change = self._refined(slot, reduction)
        growth = (-reduction * self._gap_residual - aim / self.tau - gap_change) / min(
            self._scaling_gap_change + self._gap_residual - 2 * self.kappa, -self.kappa
        )
        kappa_change = aim / self.tau - self.kappa * growth
        self._set_task(r.PREDICT, slot, reduction + growth)
        self._reals[[r.GROWTH, r.MIXING]] = growth
        self._sweeper.run(sweeps.combine)
        steepest = np.maximum(
            self._sweeper.totals()[[r.INVERSE_STEP, r.INVERSE_DUAL_STEP]],
            np.max([-growth, -kappa_change / self.kappa, 1e-3]),
        )
        if not self._is_linear:  # a Hessian ties the dual residual to the primal step
            steepest[:] = steepest.max()
        return Direction(slot, reduction, growth, kappa_change, (1 / steepest[0], 1 / steepest[1]))

    def _refined(self, slot: int, reduction: float) -> float:
        self._set_task(r.REFINE, slot, reduction)
        self.context.statistics.counters["refinements"] += self.refinements
        return [self._solve() for _ in range(self.refinements)][-1]

    def _solve(self) -> float:
        self._sweeper.run(sweeps.correct_upward)
        self._sweeper.run(sweeps.solve_downward)
        return self._sweeper.totals()[r.GAP_CHANGE]

    def _set_task(self, task: int, slot: int, reduction: float) -> None:
        self._integers[r.TASK], self._integers[r.SLOT], self._reals[r.REDUCTION] = (
            task,
            slot,
            reduction,
        )
