"""Check a solution: its cost and feasibility from x, and a lower bound on the optimum from y.

For any multipliers y and any linearisation point a (the solution's ``anchor``), convexity gives
x'Qx/2 >= a'Qx - a'Qa/2, so the optimum is at least

    - a'Qa/2 + sum of y times the row limit it selects + sum of d times the bound it selects,

where d = c + Qa - A'y are the reduced costs. A positive multiplier selects the lower limit, and a
negative one the upper limit. Convex nonlinear functions are replaced by their tangents at a in the
same way.

A reduced cost that selects an infinite bound is a dual residual. If the rows imply a finite bound
on that column, the implied bound is used, so the sum stays valid however rare the node is. If they
do not, nothing limits what the column could gain, and the residual must be within tolerance at
every node.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Floats, Indices, column_extremes, dot_rows, sum_runs
from smpsolve.base.frozen import frozen_value
from smpsolve.base.polling import polled
from smpsolve.check.activity import ProductSum, row_activity
from smpsolve.check.check_result import TOLERANCE, CheckResult
from smpsolve.check.limits import LowerUpper, largest_side
from smpsolve.check.nonlinear import Tangent, nonlinear_cost, tangent
from smpsolve.check.tolerances import Floors, cost_sizes, usual_cost
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.program import Program, StageData
from smpsolve.program.recession import slowest_gain
from smpsolve.program.templates import Templates
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.runtime.parallel.traversal import Scheduler, Traversal
from smpsolve.runtime.parallel.workers import Workers

# A residual this small against the least scale is reported as it is, which saves adding up its
# terms.
_NEGLIGIBLE_RESIDUAL = 1e-11
# A reduced cost this small, relative to its terms, is rounding and is not priced at a far bound.
_ROUNDING = 1e-10
# A residual's terms count in full up to this many times the data. Beyond that only a small share of
# them counts, to allow for their rounding.
_MOST_GROWTH = 1e3
_RUNAWAY_SHARE = 1e-6
# A bound this many times its column's scale is far: multiplied by the rounding in a reduced cost,
# it would spoil the dual objective.
_FAR = 1e5
# What doubling a column may gain, as a share of the least coefficient of a logarithm or a root.
_SHARE_OF_A_GAIN = 1e-4


def measure(
    program: Program,
    solution: TreeSolution,
    workers: Workers,
    on_block: Callable[[int], None] = do_nothing,
    scheduler: Scheduler | None = None,
    is_certificate: bool = False,
) -> CheckResult:
    """Check a solution in one traversal of the tree.

    ``on_block`` is called with the size of each block as it is reached. A certificate must be in
    natural units, and is checked without implied bounds.
    """
    traversal = Traversal(
        program, solution, _CheckVisitor(program, is_certificate), workers, on_block
    )
    figures, *_ = scheduler.schedule(traversal) if scheduler else traversal.whole()
    with np.errstate(invalid="ignore"):
        found = CheckResult.of(figures) + CheckResult(program.offset, program.offset)
    unseen = abs(found.probability / program.tree.leaf_probability() - 1)
    if abs(found.nodes - program.nodes) > 0.5 or unseen > 1e-9:
        # A method may schedule the traversal itself. If it skips or repeats nodes, the check fails.
        return replace(found, primal=np.inf, dual=np.inf, dual_infeasibility=np.inf)
    return found


@frozen_value
class _BlockCheck:
    """What the check computes for a block on the way down, and needs again on the way up."""

    block: NodeValues
    check: CheckResult
    #: The multipliers, with 0 for any that selects an infinite limit.
    y: Floats
    #: The incoming state at the linearisation point; then the outgoing state, at x and at that
    #: point.
    anchor_state: Floats
    outgoing_state: Floats
    outgoing_anchor: Floats
    tangent: Tangent | None


#: A subtree's check result; its top block's parents; what the block adds to the reduced costs of
#: their outgoing state; and the size of those terms. They are plain arrays because checkpoints hold
#: them.
_SubtreeSummary = tuple[Floats, Indices, Floats, Floats]


class _CheckVisitor:
    """Measures the rows and the cost on the way down the tree.

    Reduced costs depend on the children's multipliers, so they are measured on the way up.
    """

    def __init__(self, program: Program, is_certificate: bool) -> None:
        self.program, self.is_certificate = program, is_certificate
        self.is_nonlinear = program.is_nonlinear
        self.slowest_gain = slowest_gain(program)
        self.has_anchors = program.is_quadratic or self.is_nonlinear
        self.rows = [
            LowerUpper(stage.row_lower, stage.row_upper) for stage in polled(program.stages)
        ]
        self.bounds = [LowerUpper(stage.lower, stage.upper) for stage in polled(program.stages)]
        self.floors = Floors.as_stated(program) if is_certificate else Floors.of(program)
        pairs = zip(self.bounds, self.floors.values, strict=True)
        self.is_far = [bounds.magnitude > _FAR * floor for bounds, floor in pairs]
        self.largest_side = largest_side(program)
        self.largest_cost = max(1.0, cost_sizes(program).max())
        self.least_cost = usual_cost(program)

    @cached_property
    def implied(self) -> list[tuple[Floats, Floats]]:
        """Each stage's implied bounds. Exact multipliers never need them."""
        system = Templates.of(self.program)
        stated = system.lower.least, system.upper.greatest
        lower, upper = stated if self.is_certificate else implied_bounds(system)
        return list(zip(*map(system.columns_by_stage, (lower, upper)), strict=True))

    @np.errstate(all="ignore")  # a solution that is not finite measures as NaN, and fails
    def enter(self, block: NodeValues, above: _BlockCheck | None) -> _BlockCheck:
        nodes, x, anchor = block.nodes, block.x, block.anchor
        t, branch, weight = nodes.stage, nodes.branch, nodes.weight
        stage, rows = self.program.stages[t], self.rows[t]
        state = above.outgoing_state[nodes.parent] if above else np.zeros((1, 0))
        anchor_state = above.outgoing_anchor[nodes.parent] if above and self.has_anchors else state

        y = block.y - rows.dual_infeasible_part(branch, block.y)
        dual_terms = rows.dual_objective_terms(branch, y[:, rows.nonzero])
        constant = weight @ stage.constant.at(branch)[:, 0]
        extremes = column_extremes(x)
        bound_violation = self._bound_violation(
            t, branch, x if self.bounds[t].is_random else extremes
        )
        linear = dot_rows(stage.cost.at(branch), x) if stage.cost.is_random else x @ stage.cost.base
        curvature = float(weight @ _quadratic(stage, branch, state, x))
        anchor_term = weight @ _quadratic(stage, branch, anchor_state, anchor)
        activity, linearisation = row_activity(stage, nodes, state, x), None
        if stage.functions:
            linear = linear + nonlinear_cost(stage, nodes, state, x)
            linearisation = tangent(stage, nodes, anchor_state, anchor, y)
            anchor_term -= weight @ linearisation.intercept
        check = CheckResult(
            objective=float(constant + weight @ linear + curvature),
            bound=constant + (weight @ dual_terms).sum() - anchor_term,
            primal=np.maximum(self._row_violation(t, activity), bound_violation),
            curvature=curvature,
            bound_terms=(weight @ np.abs(dual_terms)).sum(),
            largest=np.abs(extremes).max(initial=0.0),
            kkt=self._row_complementarity(t, activity, y) if self.is_nonlinear else 0.0,
            nodes=len(nodes),
            probability=weight.sum() if t + 1 == len(self.program.stages) else 0.0,
        )
        outgoing_state = stage.outgoing_state(state, x), stage.outgoing_state(anchor_state, anchor)
        return _BlockCheck(block, check, y, anchor_state, *outgoing_state, linearisation)

    @np.errstate(all="ignore")
    def leave(self, entered: _BlockCheck, below: list[_SubtreeSummary]) -> _SubtreeSummary:
        block, nodes = entered.block, entered.block.nodes
        stage = self.program.stages[nodes.stage]
        check = entered.check
        gradient, gradient_size = np.zeros((2, len(nodes), len(stage.state_index)))
        for figures, parents, child_gradient, child_size in below:
            check += CheckResult.of(figures)
            gradient[parents] += child_gradient
            gradient_size[parents] += child_size

        own = stage.state_index >= stage.states
        negated = -entered.y
        products = [
            (stage.recourse.transposed, negated),
            (stage.hessian, block.anchor),
            (stage.coupling, entered.anchor_state),
        ]
        on_x = ProductSum(
            nodes.branch, products, stage.outgoing[own], gradient[:, own], gradient_size[:, own]
        )
        products = [
            (stage.technology.transposed, negated),
            (stage.coupling.transposed, block.anchor),
        ]
        on_state = ProductSum(
            nodes.branch,
            products,
            stage.state_index[~own],
            gradient[:, ~own],
            gradient_size[:, ~own],
        )
        if entered.tangent:
            on_x = replace(on_x, nonlinear=entered.tangent.on_x)
            on_state = replace(on_state, nonlinear=entered.tangent.on_state)
        check += self._column_terms(block, on_x)

        probability = self.program.tree.probability(nodes)[:, None]
        parents, gradient = sum_runs(nodes.parent, probability * on_state.value())
        gradient_size = sum_runs(nodes.parent, probability * on_state.size())[1]
        return check.figures(), parents, gradient, gradient_size

    def _row_violation(self, t: int, activity: ProductSum) -> float:
        """The largest violation, relative to the size of the terms that it is the difference of."""
        rows, floor, value = self.rows[t], self.floors.rows[t], activity.value()
        at_most = (rows.largest_excess(activity.branch, value) / floor).max(initial=0.0)
        if at_most <= _NEGLIGIBLE_RESIDUAL:
            return float(at_most)
        excess = rows.excess(activity.branch, value)
        return float((excess / _scale(activity.size(), floor, self.largest_side)).max())

    def _row_complementarity(self, t: int, activity: ProductSum, y: Floats) -> float:
        """The largest, over the rows, of the lesser of relative multiplier and relative slack."""
        size = _scale(activity.size(), 1.0, self.largest_side)
        slack = self.rows[t].slack(activity.branch, activity.value(), y) / size
        return float(np.minimum(slack, np.abs(y) * size / self.least_cost).max(initial=0.0))

    def _bound_violation(self, t: int, branch: Indices, x: Floats) -> float:
        excess = self.bounds[t].excess(branch, x)
        size = _scale(np.abs(x), self.floors.values[t], self.largest_side)
        return float((excess / size).max(initial=0.0))

    def _column_terms(self, block: NodeValues, on_x: ProductSum) -> CheckResult:
        """The columns' part of the bound, and the dual residual."""
        nodes, branch, weight = block.nodes, block.nodes.branch, block.nodes.weight
        t = nodes.stage
        cost, bounds, floor = self.program.stages[t].cost, self.bounds[t], self.floors.costs[t]
        reduced = on_x.value()
        reduced += cost.at(branch)
        at_x = infeasible = bounds.dual_infeasible_part(branch, reduced)
        found = CheckResult(dual=(np.abs(column_extremes(infeasible)) / floor).max(initial=0.0))
        if self.is_certificate or self.is_far[t].any() or not found.dual <= _NEGLIGIBLE_RESIDUAL:
            terms = on_x.size() + np.abs(cost.at(branch))
            least = 0.0 if self.is_certificate else floor
            significant = np.abs(reduced) > _ROUNDING * np.maximum(terms, least)
            found = self._dual_residual(
                block, np.where(significant, infeasible, 0.0), infeasible, terms
            )
            if self.is_far[t].any():
                is_far = self.is_far[t] & (infeasible == 0)
                found += self._within_far_bounds(block, np.where(is_far & significant, reduced, 0))
                at_x = np.where(is_far, reduced, infeasible)
                infeasible = np.where(significant, infeasible, at_x)
        dual_terms = bounds.dual_objective_terms(
            branch, reduced[:, bounds.nonzero] - at_x[:, bounds.nonzero]
        )
        # The other reduced costs are priced at the solution's own x. What their columns could gain
        # by moving has been subtracted above.
        bound = (weight @ dual_terms).sum() + weight @ dot_rows(at_x, block.x)
        found += CheckResult(bound=bound, bound_terms=(weight @ np.abs(dual_terms)).sum())
        return (
            found + self._nonlinear_residuals(block, on_x, reduced, infeasible)
            if self.is_nonlinear
            else found
        )

    def _dual_residual(
        self, block: NodeValues, significant: Floats, infeasible: Floats, terms: Floats
    ) -> CheckResult:
        """Price each reduced cost that selects an infinite bound at the implied bound instead."""
        t, weight = block.nodes.stage, block.nodes.weight
        relative = np.abs(infeasible) / _scale(terms, self.floors.costs[t], self.largest_cost)
        if not significant.any():
            return CheckResult(dual=relative.max(initial=0.0))
        gain = _gain(significant, block.x, np.where(significant > 0, *self.implied[t]))
        is_charged = np.isfinite(gain)
        # A residual that is priced at an implied bound leaves the dual bound valid. It only makes
        # the reported duals less exact, which matters less at a node that is rarer than average.
        likelihood = np.minimum(weight * float(self.program.tree.node_counts[t]), 1.0)
        relative *= np.where(is_charged, likelihood[:, None], 1.0)
        return CheckResult(
            bound=-float(weight @ gain.sum(axis=1, where=is_charged)),
            dual=relative.max(),
            dual_infeasibility=weight @ np.abs(significant).sum(axis=1),
        )

    def _within_far_bounds(self, block: NodeValues, reduced: Floats) -> CheckResult:
        """Price reduced costs at their far bounds, or at implied bounds where those are nearer."""
        if not reduced.any():
            return CheckResult()
        t, weight = block.nodes.stage, block.nodes.weight
        stated = self.bounds[t].selected_limit(block.nodes.branch, reduced)
        lower, upper = self.implied[t]
        side = np.where(reduced > 0, np.maximum(stated, lower), np.minimum(stated, upper))
        side = np.where(reduced == 0, 0.0, side)
        return CheckResult(
            bound=float(weight @ dot_rows(reduced, side - block.x)),
            bound_terms=weight @ np.abs(reduced * side).sum(axis=1),
        )

    def _nonlinear_residuals(
        self, block: NodeValues, on_x: ProductSum, reduced: Floats, infeasible: Floats
    ) -> CheckResult:
        """The KKT residual, and a stricter dual residual for nonlinear programs.

        Far out, a logarithm's slope vanishes although its gain is unbounded. So a residual is also
        measured by what doubling its column would gain, which must be far less than any logarithm
        in the objective gives.
        """
        nodes, bounds = block.nodes, self.bounds[block.nodes.stage]
        doubling = np.abs(infeasible * block.x).sum(axis=1)
        size = np.maximum(np.abs(block.x), 1.0)
        terms = on_x.size() + np.abs(self.program.stages[nodes.stage].cost.at(nodes.branch))
        relative = np.abs(reduced) / _scale(terms, self.least_cost / size, self.largest_cost)
        return CheckResult(
            bound=-nodes.weight @ doubling,
            dual=TOLERANCE * doubling.max() / (_SHARE_OF_A_GAIN * self.slowest_gain),
            kkt=np.minimum(bounds.slack(nodes.branch, block.x, reduced) / size, relative).max(
                initial=0.0
            ),
        )


def _gain(reduced: Floats, x: Floats, side: Floats) -> Floats:
    """What each column would gain by moving from x to the bound that its reduced cost selects."""
    return np.where(reduced == 0, 0.0, np.maximum(reduced * (x - side), 0.0))


def _scale(terms: Floats, floor: Floats | float, data: float) -> Floats:
    """What a residual is relative to: its terms, unless they dwarf the problem's own numbers.

    Otherwise a point that runs off to infinity would make any residual look small.
    """
    if terms.max(initial=0.0) > _MOST_GROWTH * data:
        terms = np.minimum(terms, _MOST_GROWTH * data + _RUNAWAY_SHARE * terms)
    return np.maximum(terms, floor, out=terms)


def node_costs(stage: StageData, nodes: Nodes, state: Floats, x: Floats) -> Floats:
    """Each node's stage cost, not weighted by its probability."""
    branch = nodes.branch
    linear = dot_rows(stage.cost.at(branch), x)
    if stage.functions:
        linear += nonlinear_cost(stage, nodes, state, x)
    return stage.constant.at(branch)[:, 0] + linear + _quadratic(stage, branch, state, x)


def _quadratic(stage: StageData, branch: Indices, state: Floats, x: Floats) -> Floats:
    if not stage.is_quadratic:
        return np.zeros(len(x))
    value = dot_rows(x, stage.hessian.apply(branch, x)) / 2
    return (
        value + dot_rows(x, stage.coupling.apply(branch, state))
        if stage.coupling.nonzeros
        else value
    )
