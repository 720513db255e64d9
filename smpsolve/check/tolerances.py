"""The least scales for relative residuals, used where a residual's own terms are tiny."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.check.limits import row_sizes
from smpsolve.program.program import Program
from smpsolve.program.rescaling import StageUnits

# Natural sizes are only estimates, so a floor may be this many times the natural size.
_LEEWAY = 16.0


@frozen
class Floors:
    """For each stage, the least scale of each row's activity, column's value and reduced cost."""

    rows: list[Floats]
    values: list[Floats]
    costs: list[Floats]

    @staticmethod
    def as_stated(program: Program) -> "Floors":
        """The floors for a program whose values are near 1."""
        cost = usual_cost(program)
        return Floors(
            [np.minimum(row_sizes(stage), 1.0) for stage in polled(program.stages)],
            [np.ones(stage.columns) for stage in program.stages],
            [np.full(stage.columns, cost) for stage in program.stages],
        )

    @staticmethod
    def of(program: Program) -> "Floors":
        """The floors, lowered where a model's values are small: 1e-8 is a large error in TWh."""
        stated, units = Floors.as_stated(program), StageUnits.natural(program)

        def lowered(floors: list[Floats], sizes: list[Floats]) -> list[Floats]:
            return [np.minimum(a, _LEEWAY * b) for a, b in zip(floors, sizes, strict=True)]

        return Floors(
            lowered(stated.rows, units.rows),
            lowered(stated.values, units.columns),
            lowered(stated.costs, [units.objective / size for size in units.columns]),
        )


def usual_cost(program: Program) -> float:
    """The geometric mean of the objective's coefficients, but at most 1."""
    return min(1.0, float(np.exp(np.log(cost_sizes(program)).mean())))


def cost_sizes(program: Program) -> Floats:
    """The objective's nonzero coefficients in absolute value, or a single 1 if it has none."""
    functions = (
        function
        for stage in program.stages
        for function in stage.functions
        if not function.is_in_rows
    )
    costs = [stage.cost.magnitude() for stage in polled(program.stages)]
    sizes = np.concatenate([*costs, *(np.abs(function.factor) for function in functions)])
    return sizes[sizes > 0] if sizes.any() else np.ones(1)
