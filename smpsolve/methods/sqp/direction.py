"""Pose and solve each iteration's QP, with the curvature and care that the last steps call for."""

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
        """Of the last QP."""
        return self._benders.passes if self._benders else 0

    def step_from(self, point: Iterate) -> Step | None:
        """In a small unit the cuts at a kink are steep. If they defeat the master, it grows."""
        pairs = zip(self._hessians, point.levels, strict=True)
        hessians = [own.at(level, self._shift) for own, level in pairs]
        expected = min(point.residual, max(self._last_move, point.violation))
        unit = float(np.clip(expected, SETTINGS.least_unit, 1.0))
        while True:
            try:
                return self._solved(Subproblem(point, hessians, unit))
            except (SubproblemError, PossiblyUnbounded):
                if unit == 1:
                    return None
                unit = min(100 * unit, 1.0)

    def update(self, before: Iterate, after: Iterate, length: float, is_slow: bool) -> None:
        """The shift acts as a trust region does. After a setback, everything is made safer."""
        for hessian, old, new in zip(self._hessians, before.levels, after.levels, strict=True):
            hessian.update(old, new)
        if length == 1:
            is_fast = after.residual < before.residual / 10
            floor = min(self._shift, SETTINGS.harmless_shift) if is_fast else SETTINGS.least_shift
            self._shift = max(self._shift / 10, floor)
        elif length < 0.25:
            self._shift = min(max(10 * self._shift, SETTINGS.harmless_shift), SETTINGS.most_shift)
        if not length:
            self._accuracy = max(self._accuracy / 100, SETTINGS.finest_accuracy)
            self._hessians = self._new_hessians()
        is_exact = any(isinstance(hessian, ExactHessian) for hessian in self._hessians)
        if is_slow and is_exact and not self.program.is_convex:
            self.context.warn("exact Hessians, once flattened, were slow; switching to BFGS")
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
