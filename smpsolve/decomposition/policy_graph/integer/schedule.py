"""Choose the family of cuts for each pass: the cheapest that still raises the bound."""

import math
from enum import IntEnum
from typing import NamedTuple

from smpsolve.decomposition.policy_graph.integer.settings import SETTINGS

_LEAST_TOLERANCE = 1e-7


class CutFamily(IntEnum):
    """The families of cuts, cheapest first."""

    BENDERS = 0
    STRENGTHENED = 1
    LAGRANGIAN = 2


class Strength(NamedTuple):
    """The cuts that a pass asks for, and how far below their best each may stay."""

    family: CutFamily
    tolerance: float


def next_strength(bounds: list[float], gap: float, least_size: float, stages: int) -> Strength:
    """The strength that follows from the bound after each pass so far, and from nothing else.

    ``gap`` is relative to the bound, or to ``least_size`` if that is larger.
    """

    def allowed(bound: float) -> float:
        return gap * max(abs(bound) if math.isfinite(bound) else 0.0, least_size)

    family, first, window = CutFamily.BENDERS, 0, SETTINGS.flat_passes
    for k, bound in enumerate(bounds):
        if family == CutFamily.LAGRANGIAN:
            break
        if k >= first + window and bound <= bounds[k - window] + SETTINGS.flat_share * allowed(
            bound
        ):
            family, first = CutFamily(family + 1), k
    tolerance = SETTINGS.dual_gap_share * allowed(bounds[-1] if bounds else 0.0) / stages
    return Strength(family, max(tolerance, _LEAST_TOLERANCE))
