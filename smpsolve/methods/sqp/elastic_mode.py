"""When the rows may be missed, and at what price."""

import numpy as np

from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.stall import StallDetector
from smpsolve.methods.sqp.subproblem import Step

# A low first price would let the objective pull the point to where the rows have no slope.
_FIRST_PRICE, _MOST_PRICE = 1e4, 1e8
_UNSTRETCHED, _BARELY_STRETCHED = 1e-9, 1e-6


class ElasticMode:
    def __init__(self) -> None:
        self.price = _FIRST_PRICE

    @property
    def are_spent(self) -> bool:
        return self.price > _MOST_PRICE

    def have_failed(self, point: Iterate) -> bool:
        return self.are_spent and point.stretch > _BARELY_STRETCHED

    def are_needed(self, point: Iterate, step: Step | None) -> bool:
        """Whether the rows' linearisation cannot be met, or only with vast multipliers."""
        if point.price is not None or step is None:
            return point.price is None
        pairs = zip(point.levels, step.y, strict=True)
        curved = (np.abs(own.y + move)[:, own.stage.curved_rows] for own, move in pairs)
        return any((sizes > 10 * self.price).any() for sizes in curved)

    def steered(self, point: Iterate, headway: StallDetector) -> Iterate:
        """Leave the mode once no row is stretched. Raise the price if the search settles before."""
        if point.price is None:
            return point
        if point.stretch <= _UNSTRETCHED:
            return point.priced_at(None)
        is_settled = point.residual <= 0.1 * min(point.stretch, 1.0) * point.price**0.5
        if not (is_settled or headway.has_ceased):
            return point
        self.price *= 10
        headway.restart()
        return point.priced_at(self.price)
