"""How a program with curves behaves far out, where only rays matter."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags
from smpsolve.problem.terms import Separable
from smpsolve.program.nonlinear import ELSEWHERE
from smpsolve.program.program import Program, Stage


def far_out(program: Program) -> list[tuple[Stage, Flags]]:
    """Stages without curves whose rays are also the program's, each with the columns along which
    a term gains without end. Only whether a bound is finite means anything.

    A column may not move where a term would outgrow any line, nor at all under a curve in a row.
    """
    stages, held = [], np.zeros(0, bool)
    for stage in reversed(program.stages):
        # To the left and to the right, for the state followed by the columns.
        stops = np.zeros((2, stage.states + stage.columns), bool)
        stops[:, stage.passed[held]] = True
        unending = np.zeros(stage.columns, bool)
        for curve in stage.curves:
            left = right = own = curve.column != ELSEWHERE
            if isinstance(curve.function, Separable) and not curve.is_in_rows:
                left, right, slowly = curve.function.growth()
                right = right | (slowly & (curve.factor > 0))
                unending[curve.column[own & slowly & (curve.factor < 0)]] = True
            stops[0, stage.states + curve.column[own & left]] = True
            stops[1, stage.states + curve.column[own & right]] = True
            stops[:, curve.state[curve.state != ELSEWHERE]] = True
        held, (left, right) = stops[0, : stage.states], stops[:, stage.states :]
        lower, upper = stage.lower.overridden(left, 0.0), stage.upper.overridden(right, 0.0)
        stages.append((replace(stage, lower=lower, upper=upper, curves=()), unending))
    return stages[::-1]


def slowest_gain(program: Program) -> float:
    """The least coefficient of a term that could gain without end; infinite if there is none."""
    least = np.inf
    for curve in (curve for stage in program.stages for curve in stage.curves):
        if isinstance(curve.function, Separable) and not curve.is_in_rows:
            gains = curve.function.growth()[2] & (curve.factor < 0) & (curve.high == np.inf)
            least = min(least, np.abs(curve.factor[gains]).min(initial=np.inf))
    return float(least)
