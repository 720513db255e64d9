"""Elastic mode, in which rows may be violated at a linear penalty so that the QP is feasible."""

import numpy as np

from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.methods.sqp.stall import StallDetector
from smpsolve.methods.sqp.subproblem import Step


class ElasticMode:
    """Decides when to enter and leave elastic mode, and when to raise its penalty."""

    def __init__(self) -> None:
        self.penalty = SETTINGS.first_elastic_penalty

    @property
    def is_exhausted(self) -> bool:
        return self.penalty > SETTINGS.max_elastic_penalty

    def has_failed(self, point: Iterate) -> bool:
        """Whether rows are still violated at the largest penalty, which suggests infeasibility."""
        return self.is_exhausted and point.largest_elastic > SETTINGS.infeasible_elastic

    def is_needed(self, point: Iterate, step: Step | None) -> bool:
        """Whether the linearised rows are infeasible, or can be met only with huge multipliers."""
        if point.penalty is not None or step is None:
            return point.penalty is None
        pairs = zip(point.levels, step.y, strict=True)
        curved = (np.abs(own.y + move)[:, own.stage.curved_rows] for own, move in pairs)
        return any((sizes > 10 * self.penalty).any() for sizes in curved)

    def updated(self, point: Iterate, stall: StallDetector) -> Iterate:
        """Leave the mode once no row is violated. Raise the penalty if progress ends first."""
        if point.penalty is None:
            return point
        if point.largest_elastic <= SETTINGS.zero_elastic:
            return point.with_penalty(None)
        is_settled = point.residual <= 0.1 * min(point.largest_elastic, 1.0) * point.penalty**0.5
        if not (is_settled or stall.has_stalled):
            return point
        self.penalty *= 10
        stall.restart()
        return point.with_penalty(self.penalty)
