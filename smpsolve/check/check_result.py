"""The figures that the check computes for a solution, and the tests that they must pass."""

from dataclasses import fields

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen_value
from smpsolve.results.result import relative_gap

#: The largest relative residual, primal or dual, of a solution that is called optimal.
TOLERANCE = 1e-7
#: A gap this small is rounding, and is accepted even if less was asked for.
LEAST_GAP = 1e-13

_COMBINED_BY_MAXIMUM = ("primal", "dual", "largest", "kkt")


@frozen_value
class CheckResult:
    """A solution's objective, the lower bound from its duals, and its worst relative residuals."""

    objective: float = 0.0
    bound: float = 0.0
    primal: float = 0.0
    dual: float = 0.0
    #: For certificates: the objective's quadratic part, the absolute sum of the bound's terms, the
    #: absolute sum of the reduced costs whose bound is infinite, and the largest value in x.
    curvature: float = 0.0
    bound_terms: float = 0.0
    dual_infeasibility: float = 0.0
    largest: float = 0.0
    #: For a nonlinear program: the worst failure of stationarity or complementarity at any node.
    kkt: float = 0.0
    #: How many nodes were seen, and the probability of the leaves among them.
    nodes: float = 0.0
    probability: float = 0.0

    @staticmethod
    def of(figures: Floats) -> "CheckResult":
        """The inverse of ``figures``.

        Checkpoints of version 1 may lack ``nodes`` and ``probability``, which are then NaN.
        """
        missing = len(fields(CheckResult)) - len(figures)
        return CheckResult(*figures.tolist(), *[np.nan] * missing)

    def figures(self) -> Floats:
        return np.array(list(vars(self).values()))

    def __add__(self, other: "CheckResult") -> "CheckResult":
        """The result for two parts of a tree together. NaN in either stays NaN."""
        joined = {
            key: float(
                (np.maximum if key in _COMBINED_BY_MAXIMUM else np.add)(own, getattr(other, key))
            )
            for key, own in vars(self).items()
        }
        return CheckResult(**joined)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def is_feasible(self) -> bool:
        return self.primal <= TOLERANCE

    @property
    def has_bound(self) -> bool:
        return self.dual <= TOLERANCE

    @property
    def kkt_residual(self) -> float:
        return float(np.maximum(self.primal, self.kkt))

    def refutes(self, bound: float) -> bool:
        """Whether the solution is feasible, and beats a lower bound by more than rounding."""
        is_beyond = bound > self.objective and relative_gap(self.objective, bound) > 10 * TOLERANCE
        return self.is_feasible and is_beyond

    def is_stationary(self, tolerance: float) -> bool:
        is_finite = np.isfinite(self.objective)
        return bool(self.is_feasible and is_finite and self.kkt <= max(tolerance, LEAST_GAP))

    def is_optimal(self, gap: float) -> bool:
        return self.is_feasible and self.has_bound and self.gap <= max(gap, LEAST_GAP)
