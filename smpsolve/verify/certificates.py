"""Check the proofs that a program has no feasible policy, or no bounded one."""

from dataclasses import dataclass, replace

import numpy as np

from smpsolve.model.field import Field
from smpsolve.model.matrix import Matrix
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
    costless = Program(program.tree, tuple(map(_without_objective, program.stages)))
    found = measure(costless, _Rescaled(certificate, 0.0, 1.0), workers)
    return found.bound > _MARGIN * found.bound_terms + _REACH * largest_side(program) * found.leak


def proves_improving(program: Program, ray: Policy, workers: Workers) -> bool:
    """Whether x is a direction that lowers the cost, and that no constraint or curvature stops."""
    cone = Program(program.tree, tuple(map(_homogeneous, program.stages)))
    size = measure(cone, ray, workers).largest
    if not 0 < size < np.inf:
        return False
    found = measure(cone, _Rescaled(ray, 1 / size, 0.0), workers)
    cost = max(stage.cost.magnitude().max(initial=0.0) for stage in program.stages)
    bend = max(stage.hessian.values.magnitude().max(initial=0.0) for stage in program.stages)
    # The gain must stand well clear of anything that the ray's small violations could buy.
    noise = cost * max(100 * found.primal, _FLAT)
    is_flat = abs(found.curvature) <= _FLAT * bend
    return found.primal <= TOLERANCE and is_flat and found.objective < -noise


def _without_objective(stage: Stage) -> Stage:
    return replace(
        stage,
        constant=Field.full(1, 0.0),
        cost=Field.full(stage.columns, 0.0),
        hessian=Matrix.zero(*stage.hessian.shape),
        coupling=Matrix.zero(*stage.coupling.shape),
    )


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
