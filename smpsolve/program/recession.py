"""The recession directions of a program with nonlinear functions, for tests of unboundedness."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags
from smpsolve.problem.terms import Separable
from smpsolve.program.nonlinear import ELSEWHERE
from smpsolve.program.program import Program, StageData


def recession_stages(program: Program) -> list[tuple[StageData, Flags]]:
    """Stages without nonlinear functions, each of whose rays is also a ray of the program.

    Each stage comes with flags for the columns along which an objective term, such as -ln x, falls
    without bound but sublinearly. In the bounds returned, only finiteness matters.

    A column may not move in a direction in which its term grows at least linearly in size, or
    raises the cost without bound. An argument of a user function or of a nonlinear row may not move
    at all.
    """
    stages, held = [], np.zeros(0, bool)
    for stage in reversed(program.stages):
        # Row 0 blocks a decrease and row 1 an increase, over the state and then the columns.
        blocked = np.zeros((2, stage.states + stage.columns), bool)
        blocked[:, stage.state_index[held]] = True
        sublinear_gain = np.zeros(stage.columns, bool)
        for function in stage.functions:
            left = right = own = function.column != ELSEWHERE
            if isinstance(function.formula, Separable) and not function.is_in_rows:
                left, right, sublinear = function.formula.growth()
                right = right | (sublinear & (function.factor > 0))
                sublinear_gain[function.column[own & sublinear & (function.factor < 0)]] = True
            blocked[0, stage.states + function.column[own & left]] = True
            blocked[1, stage.states + function.column[own & right]] = True
            blocked[:, function.state[function.state != ELSEWHERE]] = True
        held, (left, right) = blocked[0, : stage.states], blocked[:, stage.states :]
        lower, upper = stage.lower.overridden(left, 0.0), stage.upper.overridden(right, 0.0)
        stages.append((replace(stage, lower=lower, upper=upper, functions=()), sublinear_gain))
    return stages[::-1]


def slowest_gain(program: Program) -> float:
    """The least coefficient among objective terms that can fall sublinearly without bound.

    It is infinite if there is no such term.
    """
    least = np.inf
    for function in (function for stage in program.stages for function in stage.functions):
        if isinstance(function.formula, Separable) and not function.is_in_rows:
            gains = function.formula.growth()[2] & (function.factor < 0) & (function.high == np.inf)
            least = min(least, np.abs(function.factor[gains]).min(initial=np.inf))
    return float(least)
