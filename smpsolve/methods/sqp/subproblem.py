"""The QP of one iteration, as a two-stage program in the step.

Its costs are the Lagrangian's gradient, so its multipliers are the step in the multipliers. Both
steps are measured in a unit about as small as the KKT residual, so that the fixed tolerances of
cuts and subproblem solvers do not limit the final accuracy.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows
from smpsolve.base.frozen import frozen
from smpsolve.methods.sqp.iterate import Iterate, StageIterate
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree_solution import NodeValues, TreeSolution


@frozen
class Step:
    """The changes in the point and in its multipliers, and the model's curvature along it."""

    z: list[Floats]
    y: list[Floats]
    curvature: float


class Subproblem:
    """Builds the QP at an iterate, and converts its solution back to a step."""

    def __init__(self, point: Iterate, hessians: list[RandomMatrix], unit: float) -> None:
        self.unit = unit
        parts = zip(
            point.levels,
            point.reduced_costs,
            point.violations_to_correct,
            hessians,
            [stage.columns for stage in point.program.stages],
            strict=True,
        )
        self.program = Program(point.program.tree, tuple(self._stage(*part) for part in parts))

    def step(self, solution: TreeSolution) -> Step:
        tree, blocks = self.program.tree, list[NodeValues]()
        for t in range(len(tree)):
            blocks.append(solution.decide(tree.nodes(t), blocks[-1] if t else None))
        z = [
            self.unit
            * block.x.clip(stage.lower.at(block.nodes.branch), stage.upper.at(block.nodes.branch))
            for block, stage in zip(blocks, self.program.stages, strict=True)
        ]
        return Step(z, [self.unit * block.y for block in blocks], curvature_along(self.program, z))

    def _stage(
        self,
        level: StageIterate,
        reduced: Floats,
        missed: Floats,
        hessian: RandomMatrix,
        columns: int,
    ) -> StageData:
        lower, upper = self._step_bounds(level, columns)
        rhs = RandomVector.by_branch(-missed / self.unit)
        return replace(
            level.stage,
            constant=RandomVector.full(1, 0.0),
            cost=RandomVector.by_branch(reduced / self.unit),
            lower=RandomVector.by_branch(lower / self.unit),
            upper=RandomVector.by_branch(upper / self.unit),
            row_lower=rhs,
            row_upper=rhs,
            recourse=level.jacobian(),
            hessian=hessian,
            functions=(),
        )

    def _step_bounds(self, level: StageIterate, columns: int) -> tuple[Floats, Floats]:
        """Bounds on the step. Slacks and elastics, which follow ``columns``, have no step limit."""
        reach = min(SETTINGS.step_limit_in_units * self.unit, SETTINGS.step_limit) * (
            1 + np.abs(level.z)
        )
        reach[:, columns:] = np.inf
        lower, upper = (np.clip(side - level.z, -reach, reach) for side in level.bounds())
        for function in level.stage.functions:
            own, edge = function.in_columns(function.edge)
            room = level.z[:, own] - edge
            allowed = np.minimum(
                (1 - SETTINGS.domain_clearance) * room, room - SETTINGS.min_domain_clearance
            ).clip(0)
            np.maximum.at(lower.T, own, -allowed.T)
        return lower, upper


def curvature_along(program: Program, steps: list[Floats]) -> float:
    """The expectation of p'Hp."""
    total = 0.0
    for t, (stage, step) in enumerate(zip(program.stages, steps, strict=True)):
        nodes = program.tree.nodes(t)
        total += float(nodes.weight @ dot_rows(step, stage.hessian.apply(nodes.branch, step)))
    return total
