"""Find a nonlinear term that a solution drives to a point where it is infinite."""

import numpy as np

from smpsolve.base.errors import DomainError
from smpsolve.check.limits import largest_side
from smpsolve.check.violations import WithStates
from smpsolve.program.nonlinear import FunctionValues
from smpsolve.program.program import Program
from smpsolve.program.rescaling import StageUnits
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.runtime.parallel.traversal import for_each_block

_AT_THE_EDGE = 1e-7


def singularity_in(
    program: Program, solution: TreeSolution, gains_only: bool = False
) -> DomainError | None:
    """The error for the first term that is infinite at the edge of its domain and lies there.

    With ``gains_only``, a singularity counts only if the objective falls to minus infinity at it.
    """
    faults: list[DomainError] = []
    data = 1.0 if gains_only else largest_side(program)

    def visit(block: NodeValues) -> None:
        for function in program.stages[block.nodes.stage].functions:
            u = function.at(block.nodes, block.x, block.memo.received).u
            sizes = np.append(StageUnits.natural(program).columns[block.nodes.stage], np.inf)
            near = _AT_THE_EDGE * np.minimum(data, 16 * sizes[function.column])
            if (is_near := u - function.edge <= near).any():
                at_edge = FunctionValues(
                    function, block.nodes, np.where(is_near, function.edge, u)
                ).values()
                is_singular = (
                    (at_edge == -np.inf) & (not function.is_in_rows)
                    if gains_only
                    else np.isinf(at_edge)
                )
                for k, term in np.argwhere(is_near & is_singular)[:1]:
                    cause = (
                        f"its column is driven to {function.edge[term]:g}, the edge of its domain"
                    )
                    faults.append(function.fault(block.nodes, k, term, cause))

    if program.is_nonlinear:
        for_each_block(program, WithStates(program, solution), visit)
    return next(iter(faults), None)
