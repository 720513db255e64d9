"""Check the proofs that a program has no feasible policy, or no bounded one."""

from dataclasses import dataclass, replace

import numpy as np

from smpsolve.model.curves import ELSEWHERE
from smpsolve.model.field import Field
from smpsolve.model.policy import Block, Policy
from smpsolve.model.program import Program, Stage
from smpsolve.model.tree import Nodes
from smpsolve.parallel.workers import Workers
from smpsolve.verify.measurement import TOLERANCE
from smpsolve.verify.optimality import measure
from smpsolve.verify.sides import largest_side

# A Farkas certificate must rule out every policy up to this many times the size of the data.
_REACH = 1e6
_MARGIN = 1e-9
_FLAT = 1e-12


def proves_infeasible(program: Program, certificate: Policy, workers: Workers) -> bool:
    """Whether the multipliers y bound a zero objective from below by a positive number."""
    # A row that is not known to be convex can prove nothing.
    stages = (stage.without_rows(stage.nonconvex_rows) for stage in program.stages)
    costless = Program(program.tree, tuple(stage.without_objective() for stage in stages))
    # Convex rows are replaced by their tangents, which needs the point.
    found = measure(costless, _Rescaled(certificate, float(costless.is_nonlinear), 1.0), workers)
    return found.bound > _MARGIN * found.bound_terms + _REACH * largest_side(program) * found.leak


def proves_improving(program: Program, ray: Policy, workers: Workers) -> bool:
    """Whether x is a direction that lowers the cost, and that no constraint or curvature stops."""
    if any((curve.state != ELSEWHERE).any() for stage in program.stages for curve in stage.curves):
        return False
    far_out, unending = zip(*(stage.far_out() for stage in program.stages), strict=True)
    cone = Program(program.tree, tuple(map(_homogeneous, far_out)))
    size = measure(cone, ray, workers).largest
    if not 0 < size < np.inf:
        return False
    found = measure(cone, _Rescaled(ray, 1 / size, 0.0), workers)
    cost = max(stage.cost.magnitude().max(initial=0.0) for stage in program.stages)
    bend = max(stage.hessian.values.magnitude().max(initial=0.0) for stage in program.stages)
    # The gain must stand well clear of anything that the ray's small violations could buy.
    noise = cost * max(100 * found.primal, _FLAT)
    is_flat = abs(found.curvature) <= _FLAT * bend
    if not found.primal <= TOLERANCE:
        return False
    if not is_flat:
        return program.is_indefinite and found.curvature < -bend * max(100 * found.primal, _MARGIN)
    if found.objective < -noise or not any(map(np.any, unending)):
        return found.objective < -noise
    # A logarithm or a root gains without end along a ray that costs nothing.
    gains = (
        replace(s.without_objective(), cost=Field.fixed(1.0 * own))
        for s, own in zip(cone.stages, unending, strict=True)
    )
    moved = measure(cone.with_stages(gains), _Rescaled(ray, 1 / size, 0.0), workers).objective
    return found.objective <= _FLAT * cost * moved and moved > max(_REACH * found.primal, _MARGIN)


def _homogeneous(stage: Stage) -> Stage:
    sides = {
        name: getattr(stage, name).with_infinities_as(np.positive, finite=0.0)
        for name in ("lower", "upper", "row_lower", "row_upper")
    }
    return replace(stage, constant=Field.full(1, 0.0), **sides)


@dataclass(frozen=True)
class _Rescaled:
    policy: Policy
    on_x: float
    on_y: float

    def decide(self, nodes: Nodes, above: Block | None) -> Block:
        inner = self.policy.decide(nodes, above.memo if above else None)
        x = self.on_x * inner.x
        return Block(nodes, x, self.on_y * inner.y, x, inner)
