"""Relax the numbers that stand for infinity, such as a bound of 1e12 among values near 10.

A cut made at such a bound loses all its digits, and an interior-point method starts far from the
solution. The program without these limits is a relaxation: its objective bounds are valid, and a
solution within ``FAR`` of the origin satisfies every limit that was dropped.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, sum_by
from smpsolve.program.flat import FlatProgram
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree_solution import NodeValues
from smpsolve.transform.reformulation import Reformulation

#: In the units of a scaled program.
FAR = 2.0**20
_LARGE_COST, _NEGLIGIBLE = 2.0**14, 1e-9
_SIDES = "lower", "upper", "row_lower", "row_upper"


def drop_far_limits(program: Program) -> Reformulation:
    """Drop the far limits of a scaled program. If it has none, the same program is returned."""
    stages = list(map(_without_far_limits, program.stages))
    if all(new is old for new, old in zip(stages, program.stages, strict=True)):
        return Reformulation(program)

    def clean(block: NodeValues) -> tuple[Floats, Floats, Floats]:
        """Zero the multipliers of dropped limits: noise times a huge limit spoils the bound."""
        stage, branch = stages[block.nodes.stage], block.nodes.branch
        side = np.where(block.y > 0, stage.row_lower.at(branch), stage.row_upper.at(branch))
        return block.x, np.where(np.isinf(side), 0.0, block.y), block.anchor

    return Reformulation.blockwise(program.with_stages(stages), clean)


def cap_penalties(program: Program) -> Reformulation:
    """Reduce the very large costs of nonnegative columns, in a scaled program.

    This is a relaxation too. If those columns end at 0, its solution is the original's.
    """
    capped = [(s.lower.least() == 0) & (s.cost.greatest() > _LARGE_COST) for s in program.stages]
    if not any(map(np.any, capped)):
        return Reformulation(program)

    def cheaper(stage: StageData, own: Flags) -> StageData:
        cost = RandomVector.combine(np.minimum, stage.cost, np.where(own, _LARGE_COST / 4, np.inf))
        return replace(stage, cost=cost)

    def clean(block: NodeValues) -> tuple[Floats, Floats, Floats]:
        x = np.where(capped[block.nodes.stage] & (block.x < _NEGLIGIBLE), 0.0, block.x)
        return x, block.y, x if block.anchor is block.x else block.anchor

    return Reformulation.blockwise(program.with_stages(map(cheaper, program.stages, capped)), clean)


def without_far_limits(flat: FlatProgram) -> FlatProgram:
    """As ``drop_far_limits``, for a scaled ``FlatProgram``."""
    whole = Program.of_one_stage(flat, 0.0).stages[0]
    if (stage := _without_far_limits(whole)) is whole:
        return flat
    return replace(flat, **{name: getattr(stage, name).base for name in _SIDES})


def _without_far_limits(stage: StageData) -> StageData:
    matrices = stage.recourse, stage.technology
    norm = sum(sum_by(m.row, m.values.magnitude(), stage.rows) for m in matrices)
    row_reach = np.where(stage.curved_rows, np.inf, FAR * np.maximum(norm, 1.0))
    column_reach = np.full(stage.columns, FAR)
    relaxed = {
        "lower": _relaxed_side(stage.lower, -1.0, column_reach),
        "upper": _relaxed_side(stage.upper, 1.0, column_reach),
        "row_lower": _relaxed_side(stage.row_lower, -1.0, row_reach),
        "row_upper": _relaxed_side(stage.row_upper, 1.0, row_reach),
    }
    if all(side is getattr(stage, name) for name, side in relaxed.items()):
        return stage
    return replace(stage, **relaxed)  # type: ignore[arg-type]


def _relaxed_side(side: RandomVector, outwards: float, reach: Floats) -> RandomVector:
    if not (side.magnitude() > reach).any():
        return side
    return RandomVector.combine(
        lambda own, most: np.where(outwards * own > most, outwards * np.inf, own), side, reach
    )
