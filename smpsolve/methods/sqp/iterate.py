"""The SQP iterate, with the functions and derivatives at it. Slacks make every row an equation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Floats, add_at, dot_rows
from smpsolve.base.errors import DomainError
from smpsolve.base.frozen import frozen
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.program.nonlinear import FunctionValues, first_fault
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.transform.augment import add_elastics, add_slacks


@frozen
class StageIterate:
    """One stage's part of an iterate. ``z`` holds the columns, then slacks, then any elastics."""

    stage: StageData
    nodes: Nodes
    z: Floats
    y: Floats
    state: Floats

    @cached_property
    def functions(self) -> list[FunctionValues]:
        return [function.at(self.nodes, self.z) for function in self.stage.functions]

    @cached_property
    def values(self) -> tuple[Floats, Floats]:
        """Each node's cost, and the residual of each of its rows."""
        stage, branch, z = self.stage, self.nodes.branch, self.z
        cost = dot_rows(stage.cost.at(branch) + stage.hessian.apply(branch, z) / 2, z)
        residual = stage.recourse.apply(branch, z) + stage.technology.apply(branch, self.state)
        residual -= stage.row_lower.at(branch)
        for point in self.functions:
            if point.function.is_in_rows:
                add_at(residual, point.function.row, point.values())
            else:
                cost += point.values().sum(axis=1)
        return cost + stage.constant.at(branch)[:, 0], residual

    @cached_property
    def function_jacobians(self) -> list[Floats]:
        return [point.jacobian() for point in self.functions]

    def gradient(self, y: Floats) -> Floats:
        """The gradient of each node's own part of the Lagrangian, at the multipliers y."""
        stage, branch = self.stage, self.nodes.branch
        total = stage.cost.at(branch) + stage.hessian.apply(branch, self.z)
        total -= stage.recourse.transposed.apply(branch, y)
        for point, slopes in zip(self.functions, self.function_jacobians, strict=True):
            weights = point.weights(y)[:, point.function.formula.jacobian_pattern[0]]
            add_at(total, point.function.jacobian_places[1], weights * slopes)
        return total

    def jacobian(self) -> RandomMatrix:
        pairs = zip(self.stage.functions, self.function_jacobians, strict=True)
        curved = [
            (*function.jacobian_places[:2], slopes)
            for function, slopes in pairs
            if function.is_in_rows
        ]
        linear = self.stage.recourse
        return (
            RandomMatrix.summed(linear.shape, [linear.entries(self.nodes.branch), *curved])
            if curved
            else linear
        )

    def bounds(self) -> tuple[Floats, Floats]:
        return self.stage.lower.at(self.nodes.branch), self.stage.upper.at(self.nodes.branch)


@frozen
class Iterate:
    """The values and multipliers of every node, with one level for each stage."""

    program: Program
    levels: list[StageIterate]
    #: The cost of a unit of violation in any row; None outside elastic mode.
    penalty: float | None = None

    @staticmethod
    def first(program: Program) -> "Iterate":
        """A start within the bounds, with each slack as near its row's activity as they allow."""
        stages = list(map(add_slacks, program.stages))
        z = [_start(stage, program.tree.nodes(t)) for t, stage in enumerate(stages)]
        y = [np.zeros((len(own), stage.rows)) for own, stage in zip(z, stages, strict=True)]
        point = Iterate(program, _levels(program, stages, z, y))
        if fault := point.fault():
            raise fault
        for own, level, stated in zip(z, point.levels, program.stages, strict=True):
            pull = level.stage.recourse.transposed.apply(level.nodes.branch, level.values[1])
            own[:, stated.columns :] -= pull[:, stated.columns :]
        return point.moved_to(z, y)

    def moved_to(self, z: list[Floats], y: list[Floats]) -> "Iterate":
        within = [np.clip(own, *level.bounds()) for own, level in zip(z, self.levels, strict=True)]
        stages = [level.stage for level in self.levels]
        return replace(self, levels=_levels(self.program, stages, within, y))

    def with_penalty(self, penalty: float | None) -> "Iterate":
        """Enter elastic mode or change its penalty; with None, leave it."""
        stages = list(map(add_slacks, self.program.stages))
        stages = stages if penalty is None else [add_elastics(stage, penalty) for stage in stages]
        z = [
            np.pad(level.z, ((0, 0), (0, 2 * stage.rows)))[:, : stage.columns].copy()
            for level, stage in zip(self.levels, stages, strict=True)
        ]
        return Iterate(
            self.program,
            _levels(self.program, stages, z, [level.y for level in self.levels]),
            penalty,
        )

    @property
    def objective(self) -> float:
        return self.program.offset + sum(
            float(own.nodes.weight @ own.values[0]) for own in self.levels
        )

    @cached_property
    def reduced_costs(self) -> list[Floats]:
        """The Lagrangian's gradient at each node, conditional on reaching the node."""
        reduced = [level.gradient(level.y) for level in self.levels]
        for child in self.levels[1:]:
            pull = child.stage.technology.transposed.apply(child.nodes.branch, child.y)
            reduced[0][0, self.levels[0].stage.outgoing] -= (
                self.program.tree.probability(child.nodes) @ pull
            )
        return reduced

    @cached_property
    def residual(self) -> float:
        """The largest violation of the KKT conditions at any node."""
        worst = self.violation
        for level, reduced in zip(self.levels, self.reduced_costs, strict=True):
            lower, upper = level.bounds()
            projected = np.clip(reduced, level.z - upper, level.z - lower)
            worst = np.maximum(worst, np.abs(projected).max(initial=0.0))
        return float(worst)

    @cached_property
    def violations_to_correct(self) -> list[Floats]:
        """The rows' residuals, with zero for those so small that a QP might not correct them."""
        least = min(SETTINGS.negligible_violation, self.residual / 1000)
        return [np.where(np.abs(own.values[1]) > least, own.values[1], 0.0) for own in self.levels]

    @property
    def violation(self) -> float:
        return float(np.max([np.abs(level.values[1]).max(initial=0.0) for level in self.levels]))

    @property
    def size(self) -> float:
        return max(np.abs(level.z).max(initial=0.0) for level in self.levels)

    @property
    def largest_elastic(self) -> float:
        """The largest elastic variable, or 0 outside elastic mode."""
        if self.penalty is None:
            return 0.0
        return max(
            own.z[:, own.stage.columns - 2 * own.stage.rows :].max(initial=0.0)
            for own in self.levels
        )

    def solution(self) -> StoredSolution:
        pairs = zip(self.levels, self.program.stages, strict=True)
        return StoredSolution(
            [own.z[:, : stage.columns] for own, stage in pairs], [own.y for own in self.levels]
        )

    def fault(self) -> DomainError | None:
        return first_fault(point for level in self.levels for point in level.functions)


def _levels(
    program: Program, stages: list[StageData], z: list[Floats], y: list[Floats]
) -> list[StageIterate]:
    levels, outgoing = [], np.zeros((1, 0))
    for t, stage in enumerate(stages):
        nodes = program.tree.nodes(t)
        levels.append(StageIterate(stage, nodes, z[t], y[t], outgoing[nodes.parent]))
        outgoing = z[t][:, stage.outgoing]
    return levels


def _start(stage: StageData, nodes: Nodes) -> Floats:
    z = stage.start().at(nodes.branch)
    nudge = SETTINGS.start_perturbation * (
        0.2 + (1 + np.arange(stage.columns)) * (np.sqrt(5) - 1) / 2 % 0.8
    )
    for function in stage.functions:
        columns, wanted = function.in_columns(function.start)
        nudge[columns[~np.isnan(wanted)]] = 0.0
    return z + nudge * np.minimum(stage.upper.at(nodes.branch) - z, 1.0)
