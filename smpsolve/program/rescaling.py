"""A program restated in other units, and its solutions converted either way."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.program.nonlinear import NonlinearFunction
from smpsolve.program.program import Program, StageData
from smpsolve.program.templates import Templates
from smpsolve.program.tree_solution import NodeValues
from smpsolve.program.units import Units, natural_units

# Where a unit exceeds _LARGE, scaled values below _NOISE are set to 0. Otherwise unscaling would
# magnify a solver's rounding error into a violation.
_LARGE, _NOISE = 2.0**13, 1e-12


@frozen
class StageUnits:
    """The size of each stage's rows and columns, and of the objective, as powers of two."""

    rows: list[Floats]
    columns: list[Floats]
    objective: float

    @staticmethod
    def of(units: Units, system: Templates) -> "StageUnits":
        rows, columns = system.rows_by_stage(units.row), system.columns_by_stage(units.column)
        return StageUnits(rows, columns, units.objective)

    @staticmethod
    def natural(program: Program) -> "StageUnits":
        """The program's natural units, cached because the methods and the check both need them."""
        if "_natural_units" not in vars(program):
            system = Templates.of(program)
            vars(program)["_natural_units"] = StageUnits.of(natural_units(system), system)
        return vars(program)["_natural_units"]

    def scaled(self, program: Program) -> Program:
        """The program in which each of these sizes is 1."""
        stages, state = [], np.zeros(0)
        for stage, row, column in zip(program.stages, self.rows, self.columns, strict=True):
            stages.append(scaled_stage(stage, 1 / row, column, state, self.objective))
            state = np.concatenate([state, column])[stage.state_index]
        return replace(program, stages=tuple(stages), offset=program.offset / self.objective)

    def from_scaled(self, block: NodeValues) -> tuple[Floats, Floats, Floats]:
        """Convert a block's x, y and linearisation point from scaled to original units."""
        t = block.nodes.stage
        x = block.x * self.columns[t]
        if self.columns[t].max(initial=0.0) > _LARGE:
            x[np.abs(block.x) < _NOISE] = 0.0
        anchor = x if block.anchor is block.x else block.anchor * self.columns[t]
        return x, block.y * (self.objective / self.rows[t]), anchor

    def inverse(self) -> "StageUnits":
        rows, columns = [1 / row for row in self.rows], [1 / own for own in self.columns]
        return StageUnits(rows, columns, 1 / self.objective)


def scaled_stage(
    stage: StageData, row: Floats, column: Floats, state: Floats, unit: float
) -> StageData:
    """Multiply the rows by ``row``, and measure the columns, state and cost in the given units."""
    return replace(
        stage,
        constant=stage.constant.scaled(1 / unit),
        cost=stage.cost.scaled(column / unit),
        lower=stage.lower.scaled(1 / column),
        upper=stage.upper.scaled(1 / column),
        row_lower=stage.row_lower.scaled(row),
        row_upper=stage.row_upper.scaled(row),
        recourse=stage.recourse.scaled(row, column),
        technology=stage.technology.scaled(row, state),
        hessian=stage.hessian.scaled(column / unit, column),
        coupling=stage.coupling.scaled(column / unit, state),
        functions=tuple(
            _scaled_function(function, row, column, unit) for function in stage.functions
        ),
    )


def _scaled_function(
    function: NonlinearFunction, row: Floats, column: Floats, unit: float
) -> NonlinearFunction:
    """The function in new units. Index -1 (no column, or the objective) reads the last entry."""
    scale = function.scale * np.append(column, 1.0)[function.column]
    return replace(
        function, scale=scale, factor=function.factor * np.append(row, 1 / unit)[function.row]
    )
