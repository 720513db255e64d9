"""The master problem of the proximal bundle method, by an interior-point method.

The master moves the multipliers, whose sum over the subproblems stays 0, to maximise the bundle's
model less a proximal term. Its dual mixes each subproblem's solutions with weights w:

    minimise  sum of  c'w + |r|²/2   where  r = V'w - B z,  e'w = 1,  w >= 0

Here c has the cuts' heights at the centre, z is the mean copy, B has the square roots of the step
sizes, V is B times the copies, and e marks the cuts that are not rays. The multipliers move by B r.
Only z joins the subproblems, so a Newton step takes one small inverse for each, and one for z.
"""

from contextlib import suppress

import numpy as np

from smpsolve.base.arrays import Floats, sum_by
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.methods.dd.subproblems import Mixture

_TO_BOUNDARY = 0.99
_LEAST_RELATIVE_GAP = 1e-13


def solve_master(cuts: Cuts, centre: Floats, step: Floats, rise: float) -> tuple[Floats, Mixture]:
    """The next multipliers. ``step`` has a size for each, and ``rise`` is the least that matters.

    The cuts are in order of owner. Any multipliers that sum to 0 give a valid bound, so an
    inaccurate answer can only cost time.
    """
    counts = np.bincount(cuts.owner, minlength=len(centre))
    # Each subproblem repeats its cuts until it has as many as the others.
    slot = (np.cumsum(counts) - counts)[:, None] + np.arange(counts.max()) % counts[:, None]
    is_point = ~cuts.is_ray
    heights = cuts.heights(centre) - is_point * cuts.model(centre)[cuts.owner]
    lowest = np.where(is_point, heights, np.inf)[slot].argmin(axis=1)
    origin = (step * cuts.copy[slot[np.arange(len(slot)), lowest]]).sum(axis=0) / step.sum(axis=0)
    root = np.sqrt(step)
    copies = (cuts.copy - is_point[:, None] * origin)[slot] * root[:, None]

    unit = max(float(heights.mean() + (copies**2).sum(axis=2).mean()), rise / len(centre))
    matrix: Floats = np.dstack([copies / unit**0.5, np.where(is_point[slot], -1.0, 0.0)])
    point = _InteriorPoint(heights[slot] / unit, matrix, root / unit**0.5)
    point.solve(rise / unit)

    multipliers = centre + root * unit**0.5 * point.y[:, :-1]
    multipliers -= step * (multipliers.sum(axis=0) / step.sum(axis=0))
    weight = sum_by(slot.ravel(), point.w.ravel(), len(heights))
    return multipliers, Mixture(cuts, weight, origin + point.z)


class _InteriorPoint:
    """Mehrotra's method, with A = [V, -e], y = (r, the model's values), and slacks s = c + A y."""

    def __init__(self, c: Floats, a: Floats, b: Floats) -> None:
        self.c, self.a, self.b = c, a, b
        self.w, self.s = np.full(c.shape, 1 / c.shape[1]), np.abs(c) + 1.0
        self.y, self.z = np.zeros((len(c), a.shape[2])), np.zeros(b.shape[1])
        self.y[:, -1] = -1.0

    def solve(self, rise: float) -> None:
        infeasibility = 1.0
        with suppress(np.linalg.LinAlgError, FloatingPointError), np.errstate(invalid="raise"):
            for _ in range(SETTINGS.most_master_iterations):
                gap = float((self.w * self.s).sum()) + infeasibility
                wanted = SETTINGS.master_accuracy * max(rise, float((self.y[:, :-1] ** 2).sum()))
                if gap <= max(wanted, _LEAST_RELATIVE_GAP * self.c.size):
                    break
                infeasibility *= 1 - self._iterate()

    def _iterate(self) -> float:
        """Take one predictor-corrector step, and return its length."""
        a, b, w, s, y = self.a, self.b, self.w, self.s, self.y
        transposed, each = a.transpose(0, 2, 1), np.arange(b.shape[1])
        normal = transposed @ (a * (w / s)[..., None])
        normal[:, each, each] += 1.0
        inverse = np.linalg.inv(normal)
        coupling = inverse[:, :, :-1] * b[:, None]
        schur = np.linalg.inv((b[..., None] * coupling[:, :-1]).sum(axis=0))
        dual_residual = self.c + _times(a, y) - s
        residual = _times(transposed, w)
        residual[:, :-1] -= y[:, :-1] + b * self.z
        residual[:, -1] += 1.0

        def direction(change: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            dy = _times(inverse, residual + _times(transposed, (change - w * dual_residual) / s))
            dz = schur @ (b * (y + dy)[:, :-1]).sum(axis=0)
            dy -= coupling @ dz
            ds = _times(a, dy) + dual_residual
            return (change - w * ds) / s, ds, dy, dz

        def longest(dw: Floats, ds: Floats) -> float:
            return 1 / max(float((-dw / w).max()), float((-ds / s).max()), _TO_BOUNDARY)

        dw, ds, *_ = direction(-w * s)
        length, mean = min(longest(dw, ds), 1.0), (w * s).mean()
        target = mean * (((w + length * dw) * (s + length * ds)).mean() / mean) ** 3
        dw, ds, dy, dz = direction(target - w * s - length * dw * ds)
        length = _TO_BOUNDARY * longest(dw, ds)
        self.w, self.s = w + length * dw, s + length * ds
        self.y, self.z = y + length * dy, self.z + length * dz
        return length


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
