"""Build and solve each iteration's QP."""

import numpy as np

from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.interface.context import Context
from smpsolve.methods.sqp.benders import LShaped
from smpsolve.methods.sqp.hessians import DampedBfgs, ExactHessian
from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.methods.sqp.subproblem import Step, Subproblem
from smpsolve.program.program import Program
from smpsolve.runtime.options import Options


class DirectionFinder:
    """Finds the SQP step, and adapts the Hessians, their diagonal shift and the QP's accuracy."""

    def __init__(self, program: Program, options: Options, context: Context) -> None:
        self.program, self.context = program, context
        self._is_inexact = options.sqp_variant == "inexact"
        self._wants_exact = options.sqp_hessian == "exact"
        self._hessians = self._new_hessians()
        self._shift, self._accuracy, self._last_move = (
            SETTINGS.first_shift,
            SETTINGS.first_accuracy,
            np.inf,
        )
        self._benders: LShaped | None = None

    @property
    def passes(self) -> int:
        """The number of L-shaped passes that the last QP took."""
        return self._benders.passes if self._benders else 0

    def step_from(self, point: Iterate) -> Step | None:
        """Solve the QP for the next step. Returns None if it is infeasible or cannot be solved.

        The QP is divided by the KKT residual to gain accuracy, which can make cuts too steep for
        the master. If the solve fails, it is retried with a divisor 100 times larger, up to 1.
        """
        pairs = zip(self._hessians, point.levels, strict=True)
        hessians = [own.at(level, self._shift) for own, level in pairs]
        expected = min(point.residual, max(self._last_move, point.violation))
        unit = float(np.clip(expected, SETTINGS.min_unit, 1.0))
        while True:
            try:
                return self._solved(Subproblem(point, hessians, unit))
            except (SubproblemError, PossiblyUnbounded):
                if unit == 1:
                    return None
                unit = min(100 * unit, 1.0)

    def update(self, before: Iterate, after: Iterate, length: float, is_slow: bool) -> None:
        """Adapt to the result of a line search.

        The shift acts like a trust region: it falls after a full step and rises after a short one.
        A failed search also resets the Hessians and makes the next QP more accurate.
        """
        for hessian, old, new in zip(self._hessians, before.levels, after.levels, strict=True):
            hessian.update(old, new)
        if length == 1:
            is_fast = after.residual < before.residual / 10
            floor = min(self._shift, SETTINGS.harmless_shift) if is_fast else SETTINGS.min_shift
            self._shift = max(self._shift / 10, floor)
        elif length < 0.25:
            self._shift = min(max(10 * self._shift, SETTINGS.harmless_shift), SETTINGS.max_shift)
        if not length:
            self._accuracy = max(self._accuracy / 100, SETTINGS.finest_accuracy)
            self._hessians = self._new_hessians()
        is_exact = any(isinstance(hessian, ExactHessian) for hessian in self._hessians)
        if is_slow and is_exact and not self.program.is_convex:
            self.context.warn(
                "exact Hessians without their negative curvature were slow; switching to BFGS "
                "(--sqp-hessian bfgs uses it from the start)"
            )
            self._wants_exact = False
            self._hessians = self._new_hessians()

    def _solved(self, subproblem: Subproblem) -> Step | None:
        benders = LShaped(subproblem.program, self.context, self._accuracy, self._benders)
        self._benders = benders
        solution = benders.with_inexact_cuts() if self._is_inexact else benders.in_a_trust_region()
        if solution is None:
            return None
        step = subproblem.step(solution)
        self._last_move = max(step.curvature, 0.0) ** 0.5
        return step

    def _new_hessians(self) -> list[ExactHessian | DampedBfgs]:
        program = self.program
        return [
            ExactHessian(stage, program.is_convex and not stage.curved_rows.any())
            if self._wants_exact
            and all(function.formula.has_hessian for function in stage.functions)
            else DampedBfgs(stage, nodes)
            for stage, nodes in zip(program.stages, program.tree.node_counts, strict=True)
        ]
