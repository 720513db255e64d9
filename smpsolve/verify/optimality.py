"""Measure a policy: its cost and feasibility from x, and a bound on the optimum from y.

For any multipliers y and any anchor a, convexity gives x'Qx/2 >= a'Qx - a'Qa/2, so the optimum
is at least

    - a'Qa/2 + sum of y times the row side it presses on + sum of d times the bound it presses on,

where d = c + Qa - A'y. A d that presses on no bound is a dual residual.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smpsolve.model.arrays import Floats, Indices, dot_rows, sum_runs
from smpsolve.model.policy import Block, Policy
from smpsolve.model.program import Program, Stage
from smpsolve.model.result import relative_gap
from smpsolve.parallel.walk import walk
from smpsolve.parallel.workers import Workers
from smpsolve.verify.sides import Sides, largest_side, row_sizes

#: The largest relative residual, primal or dual, of a solution that is called optimal.
TOLERANCE = 1e-7
#: A gap this small is rounding, and is accepted even if less was asked for.
LEAST_GAP = 1e-13
# A reduced cost this small, relative to its terms, is rounding and not a claim about a far bound.
_ROUNDING = 1e-10
# Terms count in full up to this many times the data, and beyond that only for their rounding.
_MOST_GROWTH = 1e3
_RUNAWAY_SHARE = 1e-6
# Where a rare node could hide a ray that no likely node shares, it counts at least this much.
_RARE_NODE_EMPHASIS = 1e-3


@dataclass(frozen=True)
class Measurement:
    objective: float = 0.0
    bound: float = 0.0
    primal: float = 0.0
    dual: float = 0.0
    #: For certificates: the objective's quadratic part, the absolute sum of the bound's terms,
    #: the absolute sum of the reduced costs that press on no bound, and the largest value.
    curvature: float = 0.0
    bound_terms: float = 0.0
    leak: float = 0.0
    largest: float = 0.0

    def __add__(self, other: "Measurement") -> "Measurement":
        worst = ("primal", "dual", "largest")
        return Measurement(**{
            key: float((np.maximum if key in worst else np.add)(value, getattr(other, key)))
            for key, value in vars(self).items()
        })  # fmt: skip

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def is_feasible(self) -> bool:
        return self.primal <= TOLERANCE

    @property
    def has_bound(self) -> bool:
        return self.dual <= TOLERANCE

    def is_optimal(self, gap: float) -> bool:
        return self.is_feasible and self.has_bound and self.gap <= max(gap, LEAST_GAP)


def measure(
    program: Program,
    policy: Policy,
    workers: Workers,
    on_block: Callable[[int], None] = lambda nodes: None,
) -> Measurement:
    """Walk the whole tree once. ``on_block`` is told the size of each block as it is reached."""
    total = walk(program, policy, _Check(program, on_block), workers).measurement
    return total + Measurement(program.offset, program.offset)


@dataclass(frozen=True)
class _Entered:
    block: Block
    measurement: Measurement
    #: The state that these nodes leave, at x and at the anchor.
    passed: Floats
    passed_anchor: Floats
    #: The Lagrangian's gradient over s and over x, before the children's part is added. Each is
    #: a pair, the second of which adds up the terms' absolute values.
    on_state: tuple[Floats, Floats]
    on_x: tuple[Floats, Floats]


@dataclass(frozen=True)
class _Left:
    measurement: Measurement
    parents: Indices
    #: What the block adds to the gradient over its parents' passed state, and the terms' size.
    pull: Floats
    pull_size: Floats


class _Check:
    def __init__(self, program: Program, on_block: Callable[[int], None]) -> None:
        self.program, self.on_block = program, on_block
        self.row_floor = [np.minimum(row_sizes(stage), 1.0) for stage in program.stages]
        self.cost_floor = _cost_floor(program)
        self.largest_cost = max(1.0, *(s.cost.magnitude().max(initial=0.0) for s in program.stages))
        self.largest_side = largest_side(program)
        self.is_quadratic = program.is_quadratic
        fixed_dual = all(stage.has_fixed_dual for stage in program.stages)
        self.least_emphasis = 0.0 if fixed_dual else _RARE_NODE_EMPHASIS

    def enter(self, block: Block, above: _Entered | None) -> _Entered:
        self.on_block(len(block.nodes))
        nodes, x, anchor = block.nodes, block.x, block.anchor
        stage, branch = self.program.stages[nodes.stage], nodes.branch
        state = above.passed[nodes.parent] if above else np.zeros((1, 0))
        anchor_state = state
        if above and self.is_quadratic:
            anchor_state = above.passed_anchor[nodes.parent]

        with np.errstate(all="ignore"):  # a solution that is not finite measures as NaN, and fails
            rows = Sides(stage.row_lower, stage.row_upper, branch)
            y = rows.admissible(block.y)
            pressure = rows.pressure(y)
            cost, constant = stage.cost.at(branch), stage.constant.at(branch)[:, 0]
            curvature = _quadratic(stage, branch, state, x)
            lost = curvature if anchor is x and anchor_state is state else None
            lost = _quadratic(stage, branch, anchor_state, anchor) if lost is None else lost
            measurement = Measurement(
                objective=nodes.weight @ (constant + dot_rows(cost, x) + curvature),
                bound=nodes.weight @ (constant + pressure.sum(axis=1) - lost),
                primal=self._violation(nodes.stage, branch, rows, state, x),
                curvature=nodes.weight @ curvature,
                bound_terms=nodes.weight @ np.abs(pressure).sum(axis=1),
                largest=max(x.max(initial=0.0), -x.min(initial=0.0)),
            )
            on_state, on_x = _gradient(stage, branch, cost, y, anchor_state, anchor)
        passed = stage.pass_on(state, x)
        return _Entered(block, measurement, passed, stage.pass_on(anchor_state, anchor), on_state, on_x)

    def leave(self, entered: _Entered, below: list[_Left]) -> _Left:
        nodes = entered.block.nodes
        stage = self.program.stages[nodes.stage]
        own = stage.passed >= stage.states
        measurement = entered.measurement
        with np.errstate(all="ignore"):
            pulls = np.zeros((2, len(nodes), len(stage.passed)))
            for child in below:
                measurement += child.measurement
                pulls[0, child.parents] += child.pull
                pulls[1, child.parents] += child.pull_size
            for pull, on_x, on_state in zip(pulls, entered.on_x, entered.on_state, strict=True):
                on_x[:, stage.links[own]] += pull[:, own]
                on_state[:, stage.passed[~own]] += pull[:, ~own]
            measurement += self._price_bounds(entered.block, *entered.on_x)

            probability = self.program.tree.probability(nodes)[:, None]
            parents, pull = sum_runs(nodes.parent, probability * entered.on_state[0])
            _, pull_size = sum_runs(nodes.parent, probability * entered.on_state[1])
        return _Left(measurement, parents, pull, pull_size)

    def _violation(self, t: int, branch: Indices, rows: Sides, state: Floats, x: Floats) -> float:
        """The largest violation, relative to the size of the terms that it is the difference of."""
        stage = self.program.stages[t]
        activity = stage.recourse.apply(branch, x) + stage.technology.apply(branch, state)
        size = np.abs(x)
        terms = stage.recourse.absolute.apply(branch, size)
        terms += stage.technology.absolute.apply(branch, np.abs(state))
        of_rows = rows.excess(activity) / _scale(terms, self.row_floor[t], self.largest_side)
        of_bounds = Sides(stage.lower, stage.upper, branch).excess(x)
        of_bounds /= _scale(size, 1.0, self.largest_side)
        return float(np.maximum(of_rows.max(initial=0.0), of_bounds.max(initial=0.0)))

    def _price_bounds(self, block: Block, reduced: Floats, terms: Floats) -> Measurement:
        nodes = block.nodes
        stage = self.program.stages[nodes.stage]
        bounds = Sides(stage.lower, stage.upper, nodes.branch)
        size = np.abs(reduced)
        significant = size > _ROUNDING * terms
        pressing = bounds.admissible(reduced) * significant
        pressure = bounds.pressure(pressing)
        # What presses on no bound is priced at the policy's own value, and counted as a residual.
        loose = reduced - pressing
        size = np.abs(loose, out=size)
        leak = dot_rows(size, significant)
        size /= _scale(terms, self.cost_floor, self.largest_cost)
        likelihood = nodes.weight * float(self.program.tree.node_counts[nodes.stage])
        emphasis = np.clip(likelihood, self.least_emphasis, 1.0)
        return Measurement(
            bound=nodes.weight @ (pressure.sum(axis=1) + dot_rows(loose, block.x)),
            dual=(emphasis * size.max(axis=1, initial=0.0)).max(),
            bound_terms=nodes.weight @ np.abs(pressure, out=pressure).sum(axis=1),
            leak=nodes.weight @ leak,
        )


def _scale(terms: Floats, floor: Floats | float, data: float) -> Floats:
    """What a residual is relative to: its terms, unless they dwarf the problem's own numbers.

    Otherwise a point that runs off to infinity would make any residual look small.
    """
    if terms.max(initial=0.0) > _MOST_GROWTH * data:
        terms = np.minimum(terms, _MOST_GROWTH * data + _RUNAWAY_SHARE * terms)
    return np.maximum(terms, floor, out=terms)


def _quadratic(stage: Stage, branch: Indices, state: Floats, x: Floats) -> Floats:
    if not stage.is_quadratic:
        return np.zeros(len(x))
    return dot_rows(x, stage.hessian.apply(branch, x) / 2 + stage.coupling.apply(branch, state))


def _gradient(
    stage: Stage, branch: Indices, cost: Floats, y: Floats, state: Floats, x: Floats
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The gradient of a node's cost less y'(rows), over s and over x, each with its terms' size."""
    negated, size = -y, np.abs(y)
    on_state = stage.technology.transposed.apply(branch, negated)
    state_terms = stage.technology.transposed.absolute.apply(branch, size)
    on_x = stage.recourse.transposed.apply(branch, negated)
    x_terms = stage.recourse.transposed.absolute.apply(branch, size)
    on_x += cost
    x_terms += np.abs(cost if stage.cost.is_random else stage.cost.base)
    for matrix, point, gradient, terms in (
        (stage.hessian, x, on_x, x_terms),
        (stage.coupling, state, on_x, x_terms),
        (stage.coupling.transposed, x, on_state, state_terms),
    ):
        if matrix.nonzeros:
            gradient += matrix.apply(branch, point)
            terms += matrix.absolute.apply(branch, np.abs(point))
    return (on_state, state_terms), (on_x, x_terms)


def _cost_floor(program: Program) -> float:
    """The size below which a reduced cost is compared with a typical cost, and not its terms."""
    costs = np.concatenate([stage.cost.magnitude() for stage in program.stages])
    costs = costs[costs > 0]
    return min(1.0, float(np.exp(np.log(costs).mean()))) if len(costs) else 1.0
