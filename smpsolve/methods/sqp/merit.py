"""The line search, in the point and its multipliers together, on an augmented Lagrangian."""

import math

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows
from smpsolve.base.errors import DomainError
from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.methods.sqp.subproblem import Step

_ROUNDING = 1e-14


class AugmentedLagrangian:
    """The merit function: the expectation of cost - y'c + penalty c'c / 2, for row residuals c."""

    def __init__(self, start: Iterate) -> None:
        self._tolerable = SETTINGS.max_violation_growth * max(start.violation, 1.0)
        self._tolerable = math.inf if start.program.is_convex else self._tolerable
        self.penalty, self._margin = 0.0, 1.0
        #: Where the last search found a function undefined, if it did.
        self.fault: DomainError | None = None

    def search(self, point: Iterate, step: Step) -> tuple[float, Iterate]:
        """Return the step length and the new iterate. The length is 0 if no trial is acceptable."""
        slope, before = self._descent(point, step), self._by_node(point)
        noise = _ROUNDING * (
            1 + _expected(point, [_size(own.values[0], own.z, own.y) for own in point.levels])
        )
        length, self.fault = _longest(point, step), None
        for _ in range(SETTINGS.max_trials):
            trial = point.moved_to(
                [own.z + length * move for own, move in zip(point.levels, step.z, strict=True)],
                [own.y + length * move for own, move in zip(point.levels, step.y, strict=True)],
            )
            rise = _expected(point, list(map(np.subtract, self._by_node(trial), before)))
            is_gain = rise <= SETTINGS.sufficient_decrease * length * min(slope, 0.0) + noise
            # Near a solution the merit changes by less than the QP's own errors.
            is_gain = is_gain or (
                rise <= SETTINGS.noise_factor * noise and trial.residual < point.residual / 2
            )
            if not math.isfinite(rise) or (is_gain and not math.isfinite(trial.residual)):
                self.fault, length = trial.fault(), length / 4
            elif trial.violation > max(self._tolerable, point.violation):
                length /= 2
            elif is_gain:
                return length, trial
            else:  # backtrack to the minimum of the interpolating parabola
                length *= float(np.clip(-slope * length / (2 * (rise - slope * length)), 0.1, 0.5))
        return 0.0, point

    def _descent(self, point: Iterate, step: Step) -> float:
        """Set the penalty so that the slope along p is at most -p'Hp / 2, and return the slope."""
        missed = [level.values[1] for level in point.levels]
        slope = _expected(point, list(map(dot_rows, point.reduced_costs, step.z)))
        slope -= _expected(point, list(map(dot_rows, missed, step.y)))
        squares = _expected(point, list(map(dot_rows, missed, point.violations_to_correct)))
        needed = max(slope + step.curvature / 2, 0.0) / squares if squares > _ROUNDING**2 else 0.0
        if self.penalty < needed:
            self.penalty = min(2 * needed, SETTINGS.max_merit_penalty)
        elif self.penalty > 4 * (needed + self._margin):
            # A high penalty keeps steps short. The margin grows, so that it cannot fall for ever.
            self.penalty = math.sqrt(self.penalty * (needed + self._margin))
            self._margin *= 2
        return slope - self.penalty * squares

    def _by_node(self, point: Iterate) -> list[Floats]:
        triples = ((*level.values, level.y) for level in point.levels)
        return [
            cost + dot_rows(self.penalty / 2 * missed - y, missed) for cost, missed, y in triples
        ]


def _longest(point: Iterate, step: Step) -> float:
    if point.program.is_convex:
        return 1.0
    parts = zip(point.levels, step.z, point.program.stages, strict=True)
    moves = ((np.abs(move) / (1 + np.abs(own.z)))[:, : stage.columns] for own, move, stage in parts)
    return SETTINGS.max_relative_step / max(
        SETTINGS.max_relative_step, *(float(each.max(initial=0.0)) for each in moves)
    )


def _size(cost: Floats, z: Floats, y: Floats) -> Floats:
    return np.abs(cost) + (1 + np.abs(y).sum(axis=1)) * np.abs(z).max(axis=1, initial=0.0)


def _expected(point: Iterate, by_node: list[Floats]) -> float:
    return sum(
        float(own.nodes.weight @ each) for own, each in zip(point.levels, by_node, strict=True)
    )
