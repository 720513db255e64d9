"""The level set of the master's cut model, and projection on it."""

import numpy as np

from smpsolve.base.arrays import Floats, run_starts
from smpsolve.decomposition.cuts.master import ONLY_NODE, Master
from smpsolve.decomposition.cuts.projection import Inequality, project
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.kernels.simplex.records import PRIMAL_TOLERANCE
from smpsolve.program.program import StageData
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes

_NEGLIGIBLE = 1e-12


class FirstStage:
    """A linear first stage in dense form, with its equations eliminated.

    The columns of ``directions`` span the moves that keep the equations, and are orthonormal in the
    norm of the projection. ``normals`` holds the other bounds and rows.
    """

    def __init__(self, stage: StageData) -> None:
        no_box = Box.around(np.zeros(stage.columns), np.inf)
        flat = Batch(stage, new_nodes(stage, 0, ONLY_NODE), NO_CUTS, no_box).program(0)
        self.cost, self.constant = flat.cost, float(stage.constant.at(ONLY_NODE)[0, 0])
        self.bounds, self.outgoing = (flat.lower, flat.upper), stage.outgoing
        matrix = np.zeros(flat.shape)
        np.add.at(matrix, (flat.matrix.row, flat.matrix.column), flat.matrix.value)
        normals = np.vstack([np.eye(stage.columns), matrix])
        lower = np.concatenate([flat.lower, flat.row_lower])
        upper = np.concatenate([flat.upper, flat.row_upper])
        is_equation = lower == upper

        self._unit = unit = np.full(stage.columns, 1 / SETTINGS.local_column_weight)
        unit[self.outgoing] = 1.0
        self._equations, self._targets = normals[is_equation], lower[is_equation]
        left, values, right = np.linalg.svd(self._equations * unit)
        rank = np.count_nonzero(values > _NEGLIGIBLE * values.max(initial=0.0))
        self.directions = unit[:, None] * right[rank:].T
        self._inverse = unit[:, None] * right[:rank].T / values[:rank] @ left[:, :rank].T

        reduced = normals @ self.directions
        can_move = np.abs(reduced).sum(axis=1) > _NEGLIGIBLE * (np.abs(normals) @ unit)
        kept = can_move & ~is_equation & (np.isfinite(lower) | np.isfinite(upper))
        self.normals, self.reduced_normals = normals[kept], reduced[kept]
        self.lower, self.upper = lower[kept], upper[kept]

    def on_equations(self, x: Floats) -> Floats:
        """Remove the rounding errors in the equations, which would add up from step to step."""
        return x - self._inverse @ (self._equations @ x - self._targets)

    def length(self, move: Floats) -> float:
        return float(np.linalg.norm(move / self._unit))


class LevelSet:
    """The feasible first-stage decisions whose cost by the cuts is at most ``level``.

    It has an inequality for each way of choosing one cut for every theta, so the thetas need not be
    variables. The level may be exceeded by ``slack``, which spares most of those inequalities.
    Points are written as steps from ``centre``, along the first stage's ``directions``.
    """

    def __init__(
        self, master: Master, first: FirstStage, centre: Floats, level: float, slack: float
    ) -> None:
        centre = first.on_equations(centre)
        self._first, self._centre = first, centre
        # The master's minimiser is in the set, so only rounding could lead farther than it is.
        self._reach = 2 * first.length(master.x - centre)
        self._pool, self._poll = master.pool, master.cost_to_go.context.poll
        cuts, live = master.pool.cuts, master.pool.table.order
        live = live[np.argsort(cuts.theta[live], kind="stable")]
        theta, slope = cuts.theta[live], cuts.slope[live]
        height = cuts.intercept[live] + slope @ centre[first.outgoing]
        self._to_state = first.directions[first.outgoing]

        rays = np.count_nonzero(theta < 0)
        activity = first.normals @ centre
        self._normals = np.vstack([first.reduced_normals, slope[:rays] @ self._to_state])
        self._lower = np.concatenate([first.lower - activity, np.full(rays, -np.inf)])
        self._upper = np.concatenate([first.upper - activity, -height[:rays]])

        self._cuts, self._slope, self._height = live[rays:], slope[rays:], height[rays:]
        self._cost = first.cost @ first.directions
        centre_cost = master.total(float(first.constant + first.cost @ centre))
        self._level = (level - centre_cost) / master.weight
        self._slack = slack / master.weight
        theta = theta[rays:]
        self._start = run_starts(theta)
        position = np.arange(len(theta)) - self._start[theta]
        #: Room for the cuts' heights, in one row for each theta.
        self._by_theta = np.full((len(self._start), position.max() + 1), -np.inf)
        self._place = np.ravel_multi_index((theta, position), self._by_theta.shape)

    def nearest_point(self) -> Floats | None:
        """The projection of the centre, or None if it was not found."""
        size = len(self._cost)
        step = project(np.zeros(size), self._separate, SETTINGS.projection_steps * (size + 10))
        if step is None or not np.linalg.norm(step) <= self._reach:
            return None
        return (self._centre + self._first.directions @ step).clip(*self._first.bounds)

    def _separate(self, step: Floats) -> Inequality | None:
        self._poll()
        return self._violated_constraint(step) or self._violated_level(step)

    def _violated_constraint(self, step: Floats) -> Inequality | None:
        activity = self._normals @ step
        violation = np.maximum(activity - self._upper, self._lower - activity)
        if violation.max(initial=0.0) <= PRIMAL_TOLERANCE / 10:
            return None
        k = violation.argmax()
        if activity[k] > self._upper[k]:
            return Inequality(self._normals[k], self._upper[k])
        return Inequality(-self._normals[k], -self._lower[k])

    def _violated_level(self, step: Floats) -> Inequality | None:
        heights = self._height + self._slope @ (self._to_state @ step)
        self._by_theta.put(self._place, heights)
        highest = self._start + self._by_theta.argmax(axis=1)
        if self._cost @ step + heights[highest].sum() <= self._level + self._slack:
            self._pool.note_active(self._cuts[highest])
            return None
        normal = self._cost + self._slope[highest].sum(axis=0) @ self._to_state
        return Inequality(normal, self._level - self._height[highest].sum())
