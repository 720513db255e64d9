"""Check certificates of infeasibility (Farkas multipliers) and of unboundedness (rays)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags
from smpsolve.base.frozen import frozen_value
from smpsolve.check import optimality
from smpsolve.check.limits import largest_side
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.recession import recession_stages
from smpsolve.program.rescaling import StageUnits
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import MappedSolution, NodeValues, TreeSolution
from smpsolve.runtime.parallel.traversal import traverse
from smpsolve.runtime.parallel.workers import Workers

# A Farkas certificate must rule out every solution up to this many times the size of the data.
_REACH = 1e6
_MARGIN = 1e-9
_FLAT = 1e-12
_NOISE = 1e-8
#: The largest violation allowed to a ray. A row that the ray crosses this slowly would stop it only
#: at ten billion times the size of the data.
RAY_TOLERANCE = 1e-10
# A ray is exact if, once its entries below the first figure are set to 0, it violates no row by
# more than the second.
_CLEAN_ENTRY, _CLEAN_VIOLATION = 1e-6, 1e-13

measure = partial(optimality.measure, is_certificate=True)


def proves_infeasible(program: Program, certificate: TreeSolution, workers: Workers) -> bool:
    """Whether the multipliers y bound a zero objective from below by a positive number."""
    program, certificate = _in_natural_units(program, certificate)
    # A row that is not known to be convex can prove nothing.
    stages = (stage.without_rows(stage.nonconvex_rows) for stage in program.stages)
    feasibility = Program(program.tree, tuple(stage.without_objective() for stage in stages))
    if feasibility.is_nonlinear:
        # Convex rows are replaced by their tangents at the point. A feasible point may lie
        # exponentially far out, so no dual infeasibility at all is allowed.
        found = measure(feasibility, _Rescaled(certificate, 1.0, 1.0, least_y=_NOISE), workers)
        return found.bound > _MARGIN * found.bound_terms and found.dual_infeasibility == 0

    def is_proof(noise: float) -> bool:
        found = measure(
            feasibility, _Rescaled(certificate, 0.0, 1.0, least_weighted_y=noise), workers
        )
        reach = _REACH * largest_side(program)
        return found.bound > _MARGIN * found.bound_terms + reach * found.dual_infeasibility

    # An interior-point method leaves noise in the multipliers that should be 0. Any multipliers
    # that pass are a proof, so they are tried a second time with the noise removed.
    return is_proof(0.0) or is_proof(
        _NOISE * traverse(program, certificate, _LargestMultiplier(), workers)
    )


def proves_improving(program: Program, ray: TreeSolution, workers: Workers) -> bool:
    """Whether the ray's x lowers the cost, and no constraint or curvature stops it."""
    program, ray = _in_natural_units(program, ray)
    stages, sublinear = zip(*recession_stages(program), strict=True)
    cone = Program(program.tree, tuple(map(_homogeneous, stages)))
    size = measure(cone, ray, workers).largest
    if not 0 < size < np.inf:
        return False
    found = measure(cone, _Rescaled(ray, 1 / size, 0.0), workers)
    cost = max(stage.cost.magnitude().max(initial=0.0) for stage in program.stages)
    largest_hessian = max(
        stage.hessian.values.magnitude().max(initial=0.0) for stage in program.stages
    )
    if found.primal <= RAY_TOLERANCE:
        if abs(found.curvature) > _FLAT * largest_hessian:
            least = largest_hessian * max(100 * found.primal, _MARGIN)
            return program.is_indefinite and found.curvature < -least
        # The gain must stand well clear of anything that the ray's small violations could buy.
        if found.objective < -cost * max(100 * found.primal, _FLAT):
            return True
        clean = _Rescaled(ray, 1 / size, 0.0, least_x=_NOISE)
        if any(map(np.any, sublinear)) and _gains_sublinearly(cone, sublinear, clean, workers):
            return True
    return _is_exact_improving_ray(
        cone, _Rescaled(ray, 1 / size, 0.0, least_x=_CLEAN_ENTRY), workers
    )


def _in_natural_units(program: Program, solution: TreeSolution) -> tuple[Program, TreeSolution]:
    """Rescale both, so that the tolerances here mean the same for every row and column."""
    if program.is_nonlinear:
        return program, solution
    units = StageUnits.natural(program)
    return units.scaled(program), MappedSolution(solution, units.inverse().from_scaled)


def _is_exact_improving_ray(cone: Program, ray: TreeSolution, workers: Workers) -> bool:
    """Whether the ray violates nothing, and gains more than the rounding in its own cost.

    This test accepts a ray whose gain is tiny only because its nodes are rare.
    """
    found = measure(cone, ray, workers)
    absolute = cone.with_stages(
        replace(
            stage,
            cost=RandomVector.combine(np.abs, stage.cost),
            hessian=stage.hessian.absolute,
            coupling=stage.coupling.absolute,
        )
        for stage in cone.stages
    )
    moves = MappedSolution(ray, lambda block: (np.abs(block.x), block.y, block.anchor))
    terms = measure(absolute, moves, workers)
    return (
        found.primal <= _CLEAN_VIOLATION
        and abs(found.curvature) <= _FLAT * terms.curvature
        and found.objective - found.curvature < -_MARGIN * (terms.objective - terms.curvature)
    )


def _gains_sublinearly(
    cone: Program, sublinear: Sequence[Flags], ray: TreeSolution, workers: Workers
) -> bool:
    """Whether a logarithm or a root gains without bound along the ray.

    The ray must have no linear cost, since any positive cost would overtake such a gain.
    """

    def along_the_ray(costs: Iterable[RandomVector]) -> float:
        pairs = zip(cone.stages, costs, strict=True)
        priced = cone.with_stages(replace(s.without_objective(), cost=cost) for s, cost in pairs)
        return measure(priced, ray, workers).objective

    moved = along_the_ray(RandomVector.fixed(own.astype(float)) for own in sublinear)
    return (
        moved > _MARGIN
        and measure(cone, ray, workers).primal <= RAY_TOLERANCE
        and along_the_ray(stage.cost for stage in cone.stages) <= 0
    )


def _homogeneous(stage: StageData) -> StageData:
    """The stage's recession cone: every finite limit becomes 0."""
    sides = {
        name: getattr(stage, name).with_infinities_as(np.positive, finite=0.0)
        for name in ("lower", "upper", "row_lower", "row_upper")
    }
    return replace(stage, constant=RandomVector.full(1, 0.0), **sides)


@frozen_value
class _Rescaled:
    """A solution with x and y multiplied by constants, and with its small entries set to 0."""

    solution: TreeSolution
    on_x: float
    on_y: float
    #: Values below these become 0.
    least_x: float = 0.0
    least_y: float = 0.0
    least_weighted_y: float = 0.0

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        inner = self.solution.decide(nodes, above.memo if above else None)
        x, y = self.on_x * inner.x, self.on_y * inner.y
        x[np.abs(x) < self.least_x], y[np.abs(y) < self.least_y] = 0.0, 0.0
        y[np.abs(y) * nodes.weight[:, None] < self.least_weighted_y] = 0.0
        return NodeValues(nodes, x, y, x, inner)


class _LargestMultiplier:
    """A visitor that finds the largest multiplier of the extensive form."""

    def enter(self, block: NodeValues, above: float | None) -> float:
        return float((np.abs(block.y) * block.nodes.weight[:, None]).max(initial=0.0))

    def leave(self, own: float, below: list[float]) -> float:
        return max([own, *below])
