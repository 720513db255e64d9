"""Maximise many small Lagrangian duals side by side, by a level method.

Each dual has a model: the least of the planes that its MIPs have given. A step goes to the point
nearest to the best multipliers, in the 1-norm, at which the model reaches a chosen level. A dual
at a binary state has optima that run off to infinity, and short steps find a flat one among them,
whose cut also says something about other states.

Reference: Lemaréchal, Nemirovskii and Nesterov, "New variants of bundle methods", 1995.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, dot_rows
from smpsolve.decomposition.policy_graph.integer.relaxation import Evaluation
from smpsolve.decomposition.policy_graph.integer.settings import SETTINGS
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, CutTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.subproblems.batch import Box, new_nodes
from smpsolve.subproblems.node_lps import NodeLPs
from smpsolve.subproblems.stage_solver import Resources


class Duals(NamedTuple):
    """One row for each dual. ``maximise`` improves the first three in place."""

    #: The best multipliers so far, and the value that is proven for them.
    multipliers: Floats
    value: Floats
    #: No multipliers give more than this.
    ceiling: Floats
    #: The largest absolute value of a multiplier.
    limit: Floats


class LevelMethod:
    """Solves duals that have ``size`` multipliers each."""

    def __init__(self, size: int, resources: Resources) -> None:
        self._lps = NodeLPs(_step_stage(size), 1, resources)

    def maximise(
        self,
        evaluate: Callable[[Indices, Floats], Evaluation],
        duals: Duals,
        tolerance: float,
        steps: int,
    ) -> None:
        """Evaluate each dual up to ``steps`` times, or until it is within ``tolerance``."""
        self._lps.adopt_kernel()
        best, value, ceiling, limit = duals
        count, size = best.shape
        intercepts, gradients = np.zeros((count, 0)), np.zeros((count, 0, size))
        active, trial, level, radius = np.arange(count), best.copy(), value.copy(), 2 * limit
        while len(active):
            found = evaluate(active, trial)
            # Multipliers at which the MIP is unbounded give no plane, so the step is shortened.
            is_lost = found.intercept == np.inf
            radius[active[is_lost]] = np.abs(trial - best[active])[is_lost].max(1, initial=0.0) / 2
            is_better = found.bound > value[active]
            best[active[is_better]] = trial[is_better]
            value[active[is_better]] = found.bound[is_better]
            intercepts = np.column_stack([intercepts, found.intercept])
            gradients = np.concatenate([gradients, found.gradient[:, None]], axis=1)

            goes_on = (value[active] + tolerance < ceiling[active]) & (radius[active] > 0)
            if intercepts.shape[1] == steps or not goes_on.any():
                break
            share = np.where(found.bound >= level - tolerance, 1.0, SETTINGS.cautious_level)[
                goes_on
            ]
            active, intercepts, gradients = active[goes_on], intercepts[goes_on], gradients[goes_on]
            models = _Models(self._lps, duals, active, intercepts, gradients, radius[active])
            gap = models.greatest_rise()
            rise = share * (gap - tolerance / 2).clip(0.0)
            step = models.shortest_step(rise)

            goes_on = (gap > tolerance) & np.isfinite(step).all(axis=1)
            trial, level = (best[active] + step)[goes_on], (value[active] + rise)[goes_on]
            active, intercepts, gradients = active[goes_on], intercepts[goes_on], gradients[goes_on]


class _Models:
    """The models of the active duals, as LPs in a step's positive and negative parts and a rise.

    Each plane is a feasibility cut: the rise above the best value is at most the plane's.
    """

    def __init__(
        self,
        lps: NodeLPs,
        duals: Duals,
        active: Indices,
        intercepts: Floats,
        gradients: Floats,
        radius: Floats,
    ) -> None:
        best, value, ceiling, limit = (array[active] for array in duals)
        dual, plane = np.nonzero(intercepts < np.inf)
        gradient, each = gradients[dual, plane], np.arange(len(active))
        height = intercepts[dual, plane] + dot_rows(gradient, best[dual]) - value[dual]
        slope = np.column_stack([-gradient, gradient, np.ones(len(dual))])
        kinds = np.full(len(dual), FEASIBILITY_CUT)
        self._cuts = CutTable(slope, -height.clip(0.0), kinds, np.arange(len(dual)))
        self._lps, self._nodes = lps, new_nodes(lps.stage, 1, np.zeros_like(each))
        self._nodes.first_cut[:] = np.searchsorted(dual, each)
        self._nodes.last_cut[:] = np.searchsorted(dual, each, side="right")
        room = (limit[:, None] + np.hstack([-best, best])).clip(0.0, radius[:, None])
        self._box = Box(np.zeros_like(self._nodes.x), np.column_stack([room, ceiling - value]))

    def greatest_rise(self) -> Floats:
        """How far each model's maximum lies above the best value; 0 if its LP fails."""
        cost = np.zeros_like(self._nodes.x)
        cost[:, -1] = -1.0
        return np.nan_to_num(self._solve(cost)[:, -1])

    def shortest_step(self, rise: Floats) -> Floats:
        """The shortest step on which each model rises so far; NaN if its LP fails."""
        self._box.floor[:, -1] = self._box.ceiling[:, -1] = rise
        self._nodes.status[:], self._nodes.cut[:] = 0, -1
        forwards, backwards = np.hsplit(self._solve(np.ones_like(self._nodes.x))[:, :-1], 2)
        return forwards - backwards

    def _solve(self, cost: Floats) -> Floats:
        self._lps.solve(self._nodes, self._cuts, cost, self._box)
        return np.where(self._nodes.outcome[:, None] == SolverStatus.SOLVED, self._nodes.x, np.nan)


def _step_stage(size: int) -> StageData:
    """A stage without rows, whose columns are all outgoing so that cuts can bind them."""
    columns = 2 * size + 1
    return StageData(
        constant=RandomVector.full(1, 0.0),
        cost=RandomVector.full(columns, 0.0),
        lower=RandomVector.full(columns, 0.0),
        upper=RandomVector.full(columns, np.inf),
        row_lower=RandomVector.full(0, 0.0),
        row_upper=RandomVector.full(0, 0.0),
        recourse=RandomMatrix.zero(0, columns),
        technology=RandomMatrix.zero(0, 0),
        hessian=RandomMatrix.zero(columns, columns),
        coupling=RandomMatrix.zero(columns, 0),
        state_index=np.arange(columns),
    )
