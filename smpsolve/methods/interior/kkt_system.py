"""The iterate of the homogeneous embedding, and the solves with its KKT system."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.resources import format_count, require_memory
from smpsolve.interface.context import Context
from smpsolve.kernels import INTERIOR, KernelError, native
from smpsolve.kernels.interior import ENTRY_POINTS, sweeps
from smpsolve.kernels.interior import records as r
from smpsolve.kernels.layout import prepacked
from smpsolve.methods.interior.layout import by_node, bytes_needed, lay_out
from smpsolve.methods.interior.smooth import SmoothStage
from smpsolve.methods.interior.standard_form import standard_form
from smpsolve.methods.interior.symbolic import analyse
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.parallel.background import in_background

# A factorisation of more operations may take long enough to delay a stop.
_MOST_UNPOLLED_OPERATIONS = 5e8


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
    #: The longest step that keeps s, z, tau and kappa positive.
    longest: float


def _library(context: Context) -> native.Library | None:
    """The compiled kernels, or None if they cannot be compiled and must run as Python."""
    try:
        return native.load(INTERIOR, context.announce, context.poll)
    except KernelError as error:
        context.warn_always(native.failure_warning(error))
        return None


def _interpret(kernel: Callable[[r.BlockRange], None], run: r.BlockRange) -> None:
    with np.errstate(all="ignore"):  # as in machine code
        kernel(run)


class KktSystem:
    """Holds the iterate, and runs the kernels that factorise and solve along the tree."""

    def __init__(self, program: Program, context: Context, regularisation: float) -> None:
        self.program, self.context = program, context
        tree = program.tree
        forms = [standard_form(stage) for stage in program.stages]
        patterns = in_background(lambda: analyse(forms, context.poll), context.poll)
        operations = sum(
            count * np.square(np.diff(pattern.start), dtype=float).sum()
            for count, pattern in zip(tree.node_counts, patterns, strict=True)
        )
        self._is_slow = operations > _MOST_UNPOLLED_OPERATIONS
        purpose = f"the interior-point method on {format_count(program.nodes)} nodes"
        require_memory(bytes_needed(tree, forms, patterns), purpose)
        library = _library(context)

        self._reals, self._integers = np.zeros(r.REALS), np.zeros(3, np.int64)
        self.regularise(regularisation)
        self._ranges = lay_out(
            tree, forms, patterns, r.SweepParameters(self._reals, self._integers)
        )
        self._sums = [run.sums for runs in self._ranges for run in runs]
        packed = [[prepacked(run) for run in runs] for runs in self._ranges]
        self._calls: dict[object, list[list[Callable[[], None]]]] = {
            kernel: [[library.bind(kernel, run) for run in runs] for runs in packed]
            if library
            else [[partial(_interpret, kernel, run) for run in runs] for runs in self._ranges]
            for kernel in ENTRY_POINTS
        }
        weights = [tree.nodes(t) for t in range(len(tree))]
        self._pairs = 1 + sum(
            n.weight.sum() * p.bounds for n, p in zip(weights, patterns, strict=True)
        )
        self.constant = self._stated_constant = program.offset + sum(
            float(nodes.weight @ stage.constant.at(nodes.branch)[:, 0])
            for nodes, stage in zip(weights, program.stages, strict=True)
        )
        stages = zip(program.stages, weights, forms, self._ranges, strict=True)
        self.smooth = [
            SmoothStage(s, nodes, form, runs[0]) for s, nodes, form, runs in stages if s.functions
        ]
        self.tau = self.kappa = 1.0
        #: How many times each direction is refined against the unregularised equations.
        self.refinements = 0
        self._gap_residual = self._scaling_gap_change = 0.0
        self._run_on_all_stages(sweeps.advance)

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
        self._run_by_stage(reversed(self._calls[sweeps.factor_upward]))
        self.context.statistics.counters["factorisations"] += self.program.nodes
        sums = self._totals()
        linear, quadratic, dual = sums[[r.LINEAR, r.QUADRATIC, r.DUAL]]
        self._gap_residual = self.kappa + linear + quadratic / self.tau - dual
        mu = (sums[r.COMPLEMENTARITY] + self.tau * self.kappa) / self._pairs
        return Residuals(linear, quadratic, dual, mu, *sums[[r.PRIMAL_RESIDUAL, r.DUAL_RESIDUAL]])

    def affine_direction(self) -> Direction:
        self._set_task(r.PREDICT, r.FIRST, reduction=1.0)
        self._run_by_stage(self._calls[sweeps.solve_downward])
        sums = self._totals()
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

    def gondzio_direction(self, source: Direction, target: float, length: float) -> Direction:
        """Push the products that a step of ``length`` would reach back towards ``target``."""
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

    def advance(self, direction: Direction, length: float) -> None:
        self._set_task(r.PREDICT, direction.slot, direction.reduction + direction.growth)
        self._reals[[r.GROWTH, r.LENGTH]] = direction.growth, length
        self._run_on_all_stages(sweeps.advance)
        for own in self.smooth:
            own.absorb()
        self.tau *= 1 + length * direction.growth
        self.kappa += length * direction.kappa_change

    def first_stage(self) -> Floats:
        """The root's decision at the present point."""
        point = self._ranges[0][0].blocks.point
        return point[0, : self.program.stages[0].columns, 0] / self.tau

    def solution(self, scale: float) -> StoredSolution:
        """The point times ``scale``."""
        x, y = [], []
        for stage, count, runs in zip(
            self.program.stages, self.program.tree.node_counts, self._ranges, strict=True
        ):
            point, first_row = runs[0].blocks.point, runs[0].pattern.columns
            x.append(by_node(point[:, : stage.columns], scale)[:count])
            y.append(by_node(point[:, first_row:], -scale)[:count])
        return StoredSolution(x, y)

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
        self._run_on_all_stages(sweeps.combine)
        steepest = np.max(
            [self._totals()[r.INVERSE_STEP], -growth, -kappa_change / self.kappa, 1e-3]
        )
        return Direction(slot, reduction, growth, kappa_change, 1 / steepest)

    def _refined(self, slot: int, reduction: float) -> float:
        self._set_task(r.REFINE, slot, reduction)
        self.context.statistics.counters["refinements"] += self.refinements
        return [self._solve() for _ in range(self.refinements)][-1]

    def _solve(self) -> float:
        self._run_by_stage(reversed(self._calls[sweeps.correct_upward]))
        self._run_by_stage(self._calls[sweeps.solve_downward])
        return self._totals()[r.GAP_CHANGE]

    def _set_task(self, task: int, slot: int, reduction: float) -> None:
        self._integers[r.TASK], self._integers[r.SLOT], self._reals[r.REDUCTION] = (
            task,
            slot,
            reduction,
        )

    def _run_by_stage(self, stages: Iterable[list[Callable[[], None]]]) -> None:
        for calls in stages:
            self.context.workers.map(self._call_stoppably if self._is_slow else _call, calls)

    def _call_stoppably(self, kernel: Callable[[], None]) -> None:
        self.context.poll()
        in_background(kernel, self.context.poll)

    def _run_on_all_stages(self, kernel: Callable[[r.BlockRange], None]) -> None:
        calls = [call for calls in reversed(self._calls[kernel]) for call in calls]
        self._run_by_stage(
            [calls] if len(calls) > len(self._ranges) else [[call] for call in calls]
        )

    def _totals(self) -> Floats:
        sums = np.array(self._sums)
        added, largest = sums[:, : r.ADDED_SUMS], sums[:, r.ADDED_SUMS :]
        return np.concatenate([added.sum(axis=(0, 2)), largest.max(axis=(0, 2))])


def _call(kernel: Callable[[], None]) -> None:
    kernel()
