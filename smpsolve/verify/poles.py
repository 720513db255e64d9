"""Explain a failure by a term that a policy holds where it is infinite."""

import numpy as np

from smpsolve.model.curves import CurvePoint
from smpsolve.model.policy import Block, Policy
from smpsolve.model.program import Program, Stage
from smpsolve.parallel.walk import for_each_block
from smpsolve.verify.violations import WithStates

_AT_THE_EDGE = 1e-7


def require_clear_of_poles(program: Program, policy: Policy) -> None:
    def visit(block: Block) -> None:
        _require_finite(program.stages[block.nodes.stage], block)

    if program.is_nonlinear:
        for_each_block(program, WithStates(program, policy), visit)


def _require_finite(stage: Stage, block: Block) -> None:
    for curve in stage.curves:
        point = curve.at(block.nodes, block.x, block.memo.received)
        is_near = point.u - curve.edge <= _AT_THE_EDGE * np.maximum(np.abs(point.u), 1.0)
        if is_near.any():
            on_the_edge = CurvePoint(curve, block.nodes, np.where(is_near, curve.edge, point.u))
            for k, output in np.argwhere(is_near & ~np.isfinite(on_the_edge.values()))[:1]:
                cause = f"its column is driven to {curve.edge[output]:g}, the edge of its domain"
                raise curve.fault(block.nodes, k, output, cause)
