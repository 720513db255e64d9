"""Find the terms that a policy holds where they are infinite."""

import numpy as np

from smpsolve.base.errors import DomainError
from smpsolve.check.limits import largest_side
from smpsolve.check.violations import WithStates
from smpsolve.program.nonlinear import CurvePoint
from smpsolve.program.program import Program
from smpsolve.program.rescaling import StageUnits
from smpsolve.program.tree_solution import Block, Policy
from smpsolve.runtime.parallel.traversal import for_each_block

_AT_THE_EDGE = 1e-7


def pole_in(program: Program, policy: Policy, gains_only: bool = False) -> DomainError | None:
    """``gains_only`` keeps to the poles at which the objective falls without end."""
    faults: list[DomainError] = []
    data = 1.0 if gains_only else largest_side(program)

    def visit(block: Block) -> None:
        for curve in program.stages[block.nodes.stage].curves:
            u = curve.at(block.nodes, block.x, block.memo.received).u
            sizes = np.append(StageUnits.natural(program).columns[block.nodes.stage], np.inf)
            near = _AT_THE_EDGE * np.minimum(data, 16 * sizes[curve.column])
            if (is_near := u - curve.edge <= near).any():
                there = CurvePoint(curve, block.nodes, np.where(is_near, curve.edge, u)).values()
                is_pole = (
                    (there == -np.inf) & (not curve.is_in_rows) if gains_only else np.isinf(there)
                )
                for k, term in np.argwhere(is_near & is_pole)[:1]:
                    cause = f"its column is driven to {curve.edge[term]:g}, the edge of its domain"
                    faults.append(curve.fault(block.nodes, k, term, cause))

    if program.is_nonlinear:
        for_each_block(program, WithStates(program, policy), visit)
    return next(iter(faults), None)
