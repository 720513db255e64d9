"""The master problem: the first stage's linear part, with a pool of cuts on its thetas."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, distinct
from smpsolve.decomposition.cuts.cost_to_go import node_resources, worth_compiling
from smpsolve.decomposition.cuts.master import ONLY_NODE
from smpsolve.interface.context import Context
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, CutTable, NodeTable
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.flat import FlatProgram
from smpsolve.program.program import Program
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.subproblems.batch import Batch, Box, new_nodes
from smpsolve.subproblems.branch_and_bound import INTEGRALITY
from smpsolve.subproblems.mixed_integer import LARGEST_M
from smpsolve.subproblems.node_lps import NodeLPs

_LEAST_VIOLATION = 1e-8


class Master:
    """Solves the master's LP within many boxes at once. Its values are the whole objective's.

    The kernel brings a cut into an LP only when it is violated, so a large pool costs little.
    """

    def __init__(self, program: Program, integer: Flags, thetas: int, context: Context) -> None:
        first, weight = program.stages[0], float(program.tree.root().weight[0])
        #: The columns that cuts may have: the state, and those with a quadratic cost.
        self.linked = distinct(np.concatenate([first.outgoing, first.hessian.row]))
        self.stage = replace(
            first,
            cost=first.cost.scaled(weight),
            constant=RandomVector.fixed(program.offset + weight * first.constant.base),
            hessian=RandomMatrix.zero(first.columns, first.columns),
            state_index=first.states + self.linked,
        )
        self.is_integer, self.integer, self.thetas = integer, np.flatnonzero(integer), thetas
        lower, upper = first.lower.base, first.upper.base
        self.box = Box(
            np.where(integer, np.ceil(lower - INTEGRALITY), lower),
            np.where(integer, np.floor(upper + INTEGRALITY), upper),
        )
        no_cuts = np.zeros(0, np.int64)
        self.cuts = CutTable(np.zeros((0, len(self.linked))), np.zeros(0), no_cuts, no_cuts)
        resources = node_resources(context, worth_compiling(len(self.integer) ** 2))
        # The solves that are counted are the scenarios'. The search counts its own nodes.
        self._resources = replace(resources, nodal_solves=Counter())
        self._lps = NodeLPs(self.stage, thetas, self._resources)

    @property
    def size(self) -> int:
        return len(self.cuts.theta)

    @property
    def is_bounding(self) -> bool:
        """Whether every theta has a cut. One without is held at 0, so values are then no bounds."""
        return bool(np.isin(np.arange(self.thetas), self.cuts.theta).all())

    @property
    def has_big_m(self) -> bool:
        """Whether an integer column has a coefficient that makes its LP tolerance matter."""
        matrix = self.stage.recourse
        in_rows = matrix.values.magnitude()[self.is_integer[matrix.column]]
        return bool(in_rows.max(initial=0.0) > LARGEST_M)

    def estimates(self, x: Floats) -> Floats:
        """The least value of each theta that the cuts allow at a point."""
        heights = np.full(self.thetas + 1, -np.inf)  # the last is for the feasibility cuts
        cuts = self.cuts
        np.maximum.at(heights, cuts.theta, cuts.intercept + cuts.slope @ x[self.linked])
        return heights

    def add_violated(
        self, theta: Indices, height: Floats, slope: Floats, x: Floats, tolerance: float
    ) -> None:
        """Add those cuts  theta >= height + slope'(linked - x)  that are new at x."""
        is_new = height > self.estimates(x)[theta] + max(tolerance, _LEAST_VIOLATION)
        if is_new.any():
            slope = slope[is_new]
            self._append(slope, height[is_new] - slope @ x[self.linked], theta[is_new])

    def exclude(self, violation: Floats, slope: Floats, x: Floats) -> None:
        """Add the feasibility cuts  0 >= violation + slope'(linked - x),  unless x is cut off."""
        if self.estimates(x)[FEASIBILITY_CUT] < violation.max() / 2:
            theta = np.full(len(violation), FEASIBILITY_CUT)
            self._append(slope, violation - slope @ x[self.linked], theta)

    def new_nodes(self, count: int) -> NodeTable:
        return new_nodes(self.stage, self.thetas, np.zeros(count, np.int64))

    def solve(
        self, nodes: NodeTable, lower: Floats, upper: Floats, reach: float = math.inf
    ) -> None:
        """Solve nodes in place, each within its own bounds on the integer columns.

        A missing bound is put at ``reach`` from 0, or from the other bound if that is nearer.
        """
        count = len(nodes.branch)
        floor, ceiling = (np.tile(side, (count, 1)) for side in self.box)
        floor[:, self.integer], ceiling[:, self.integer] = lower, upper
        if reach < math.inf:
            floor = np.where(np.isinf(floor), np.minimum(ceiling, 0.0) - reach, floor)
            ceiling = np.where(np.isinf(ceiling), np.maximum(floor, 0.0) + reach, ceiling)
        cost, nodes.last_cut[:] = self.stage.cost.at(nodes.branch), self.size
        self._lps.adopt_kernel()

        def solve_task(first: int) -> None:
            own = slice(first, first + SETTINGS.task_nodes)
            views = NodeTable._make(array[own] for array in nodes)
            self._lps.solve(views, self.cuts, cost[own], Box(floor[own], ceiling[own]))

        self._resources.workers.map(solve_task, range(0, count, SETTINGS.task_nodes))

    def reduced_costs(self, nodes: NodeTable) -> Floats:
        """Those of the integer columns, at solved nodes."""
        reduced = self.stage.cost.base - self.stage.recourse.transposed.apply(nodes.branch, nodes.y)
        used = (nodes.cut >= 0).any(axis=0)
        cut, weight = nodes.cut[:, used], np.where(nodes.cut >= 0, nodes.weight, 0.0)[:, used]
        reduced[:, self.linked] += np.einsum("kc,kcs->ks", weight, self.cuts.slope[cut])
        return reduced[:, self.integer]

    def rounded(self, x: Floats) -> Floats:
        return np.where(self.is_integer, x.round(), x) + 0.0

    def flat(self) -> FlatProgram:
        """The master with all its cuts as rows, and the thetas as its last columns."""
        node = new_nodes(self.stage, self.thetas, ONLY_NODE)
        node.last_cut[:] = self.size
        unlimited = Box.around(np.zeros(self.stage.columns), math.inf)
        return Batch(self.stage, node, self.cuts, unlimited).program(0)

    def saved(self) -> Saved:
        cuts = self.cuts
        return {"slope": cuts.slope, "intercept": cuts.intercept, "theta": cuts.theta}

    def restore(self, saved: Saved) -> None:
        self._append(saved["slope"], saved["intercept"], saved["theta"])

    def _append(self, slope: Floats, intercept: Floats, theta: Indices) -> None:
        cuts = self.cuts
        self.cuts = CutTable(
            np.concatenate([cuts.slope, slope]),
            np.concatenate([cuts.intercept, intercept]),
            np.concatenate([cuts.theta, theta]),
            np.arange(self.size + len(theta)),
        )
